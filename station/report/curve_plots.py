"""Pictures of a run's devices: their readings against stress time, cycles or voltage, and their sweeps."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, FuncFormatter, LogLocator, NullFormatter
from numpy.typing import NDArray

from ...analysis.life.distributions import Array
from ...analysis.present.drawing import BLUE, GREY, ORANGE
from ..record.measurands import Measurand, measurands_of
from ..record.run import Run
from ..record.schema import CellRecord, DeviceRecord, Rows
from ..results.lives import plan_of
from ..results.passes import by_device
from ..results.symbols import with_symbols
from .content import shown, time_unit_for
from .criteria_words import when_read
from .plots import LIMIT, PANELS, finish, grid
from .readings_summary import ReadingsSummary

_COLOURS = {"failed": ORANGE, "excluded": GREY}
# Beyond this many points, lines are drawn as a bitmap, which keeps the file small.
_MOST_VECTOR_POINTS = 6000
_PREFIXED = {"A": "A", "V": "V", "ohm": "Ω"}


class _Curve(NamedTuple):
    device: DeviceRecord
    points: Array
    breaks: NDArray[np.intp]
    """The points that follow a lapse of its stress."""


def curve_figures(run: Run, devices: list[DeviceRecord], summary: ReadingsSummary) -> Iterator[Figure]:
    """A panel for each cell and quantity. A ramp's are against voltage."""
    ramps = {cell.name for cell in plan_of(run).cells if cell.ramp and cell.voltage}
    panels = []
    for cell in run.info.cells:
        for measurand in measurands_of(cell):
            members = [
                _Curve(device, curve, np.searchsorted(curve[:, 0], summary.exposure.lapse_ages(position), "right"))
                for position, device in enumerate(devices)
                if device.cell == cell.name and len(curve := summary.curves[measurand].curve(position))
            ]
            panels += [(cell, measurand, members)] * bool(members or measurand.readings == "judged")
    for start in range(0, len(panels), PANELS):
        batch = panels[start : start + PANELS]
        figure, places = grid(len(batch), columns=min(2, len(batch)), height=3.6 if len(panels) == 1 else 2.6)
        for axes, (cell, measurand, members) in zip(places, batch, strict=True):
            for device, curve, _ in members if cell.name in ramps else ():
                stairs = run.history(device.name)
                # A reading ends its stair.
                on = np.maximum(np.searchsorted(stairs["stress_time"], curve[:, 0] - 1e-9) - 1, 0)
                curve[:, 0] = np.abs(stairs["voltage"][on]) if len(stairs) else np.nan
            along = "Voltage (V)" if cell.name in ramps else "Cycles" * cell.counts_cycles
            _draw_curves(axes, cell, measurand, members, along)
        yield figure


def _draw_curves(axes: Axes, cell: CellRecord, measurand: Measurand, members: list[_Curve], along: str) -> None:
    """`along` labels the first axis, if that is no time."""
    title = f"{cell.name}, {when_read(cell, measurand)}".removesuffix(", ")
    if not members:
        axes.text(0.5, 0.5, "No readings", ha="center", transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
        finish(axes, title, "", "")
        return
    size, time_unit = time_unit_for(max(curve[-1, 0] for _, curve, _ in members))
    size, along = (1.0, along) if along else (size, f"Time under stress ({time_unit})")
    curves = [curve / (size, 1) for _, curve, _ in members]
    criteria = measurand.criteria_in(cell)
    label, levels = _as_drifts(axes, measurand, criteria, curves) or _as_read(axes, measurand, criteria, curves)
    if _is_log_spaced(max(curves, key=len)[:, 0]):
        axes.set_xscale("log", nonpositive="mask")
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    lines, colours = [], []
    for (device, _, breaks), curve in zip(members, curves, strict=True):
        pieces = [piece for piece in np.split(curve, [] if cell.counts_cycles else breaks) if len(piece)]
        lines += pieces
        colours += [_COLOURS.get(device.state, BLUE)] * len(pieces)
    bitmap = _add_lines(axes, lines, colours)
    ends = np.array([line[-1] for line in lines])
    axes.scatter(ends[:, 0], ends[:, 1], s=5, c=colours, zorder=3, rasterized=bitmap)
    for name, level in levels.items():
        axes.axhline(level, color=LIMIT, linestyle="--", linewidth=1)
        where = {"xycoords": ("axes fraction", "data"), "textcoords": "offset points"}
        axes.annotate(name, (0, level), (3, 2), size=7.5, parse_math=False, **where)  # type: ignore[arg-type]
    finish(axes, title, along, label)


def _add_lines(axes: Axes, lines: list[Array], colours: list[str]) -> bool:
    bitmap = sum(map(len, lines)) > _MOST_VECTOR_POINTS
    axes.add_collection(LineCollection(lines, colors=colours, linewidths=0.8, alpha=0.8, rasterized=bitmap))
    axes.autoscale_view()
    return bitmap


def _as_drifts(
    axes: Axes, measurand: Measurand, criteria: dict[str, float], curves: list[Array]
) -> tuple[str, dict[str, float]] | None:
    """Where a criterion is set against the first reading, so are the `curves`. Returns their label, and its levels."""
    name = measurand.quantity
    shares = {kind: 100 * criteria[kind] for kind in ("change", "rise", "fall") if kind in criteria}
    if shares and all(curve[0, 1] for curve in curves):
        ways = {1: ("change", "rise"), -1: ("change", "fall")}
        limits = {sign: min(own) for sign, kinds in ways.items() if (own := [shares[k] for k in kinds if k in shares])}
        label, unit = f"Change in {name} (%)", "%"
        for curve in curves:
            curve[:, 1] = 100 * (curve[:, 1] / curve[0, 1] - 1)
    elif "shift" in criteria:
        limits, unit = dict.fromkeys((1, -1), criteria["shift"]), measurand.unit
        label = _labelled(axes, f"Shift of {name}", unit)
        for curve in curves:
            curve[:, 1] -= curve[0, 1].item()
    else:
        return None
    values, most = np.concatenate(curves)[:, 1], max(limits.values())
    neared = {sign: limit for sign, limit in limits.items() if (sign * values).max() > limit / 4} or limits
    levels = {f"{'+' if sign > 0 else '−'}{shown(limit, unit)}": sign * limit for sign, limit in neared.items()}
    # An open circuit would flatten all the other curves.
    axes.set_ylim(
        max(min(values.min(), *levels.values(), 0), -3 * most) - most / 8,
        min(max(values.max(), *levels.values(), 0), 3 * most) + most / 4,
    )
    return label, levels


def _as_read(
    axes: Axes, measurand: Measurand, criteria: dict[str, float], curves: list[Array]
) -> tuple[str, dict[str, float]]:
    given = {kind: criteria[kind] for kind in ("above", "below") if kind in criteria}
    if not measurand.is_signed:
        given = {kind: abs(level) for kind, level in given.items()}
    _scale_values(axes, np.append(np.concatenate(curves)[:, 1], list(given.values())))
    label = _labelled(
        axes, measurand.quantity if measurand.is_signed else measurand.quantity.capitalize(), measurand.unit
    )
    return label, {f"{kind} {shown(level, measurand.unit)}": level for kind, level in given.items()}


def _labelled(axes: Axes, name: str, unit: str) -> str:
    """A base unit goes to the ticks, with their prefixes, and any other to the label."""
    if unit in _PREFIXED:
        axes.yaxis.set_major_formatter(EngFormatter(_PREFIXED[unit]))
        return name
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.7g}"))
    return f"{name} ({with_symbols(f'1 {unit}')[2:]})" if unit else name


def _scale_values(axes: Axes, values: Array) -> None:
    """The criterion comes last in `values`, and is always in view."""
    positive = values[values > 0]
    if len(positive) and values.min() >= 0 and positive.max() > 30 * min(np.quantile(positive, 0.05), positive[-1]):
        axes.set_yscale("log", nonpositive="mask")
        axes.set_ylim(min(max(positive.min(), np.quantile(positive, 0.02) / 30), positive[-1]) / 2, positive.max() * 4)
        axes.yaxis.set_major_locator(LogLocator(numticks=7))
        axes.yaxis.set_minor_formatter(NullFormatter())
    elif np.ptp(values):
        axes.set_ylim(values.min() - 0.05 * np.ptp(values), values.max() + 0.12 * np.ptp(values))


def _is_log_spaced(times: Array) -> bool:
    later = times[times > 0]
    return len(later) > 5 and bool(np.median(later) < later[-1] / 20)


def sweep_figures(run: Run, devices: list[DeviceRecord]) -> Iterator[Figure]:
    """Each device's first curve and its last."""
    cells = [cell for cell in run.info.cells if cell.sweep is not None]
    kept: dict[int, Rows] = {}
    for block in run.blocks("sweeps") if cells else ():
        for position, rows in by_device(block):
            rows = np.concatenate([kept.get(position, rows[:0]), rows])
            kept[position] = rows[np.isin(rows["time"], rows["time"][[0, -1]])]
    cells = [cell for cell in cells if any(devices[position].cell == cell.name for position in kept)]
    for start in range(0, len(cells), PANELS):
        batch = cells[start : start + PANELS]
        figure, places = grid(len(batch), columns=min(2, len(batch)), height=3.2 if len(cells) == 1 else 2.6)
        for axes, cell in zip(places, batch, strict=True):
            lines, colours = [], []
            for end in (0, -1):
                for position, rows in ((p, rows) for p, rows in kept.items() if devices[p].cell == cell.name):
                    curve = rows[rows["time"] == rows["time"][end]]
                    forces_current = not cell.sweep and cell.forces_current
                    along = curve["voltage" if forces_current else "level"]
                    lines.append(np.column_stack([along, np.abs(curve["current"])]))
                    colours.append(_COLOURS.get(devices[position].state, BLUE) if end else "#bbbbbb")
            currents = np.concatenate(lines)[:, 1]
            _scale_values(axes, np.append(currents[np.isfinite(currents)], 0))
            _add_lines(axes, lines, colours)
            finish(
                axes, cell.name, f"Voltage{f' of {cell.sweep}' * bool(cell.sweep)} (V)", _labelled(axes, "Current", "A")
            )
        yield figure
