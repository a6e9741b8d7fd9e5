"""The curves that are swept at readouts, each against the earlier ones of its device."""

import html
from typing import NamedTuple

import numpy as np
from PySide6.QtCore import QPointF
from PySide6.QtGui import QPainter

from ...record.envelope import Array
from ...record.schema import Rows
from ..charts.chart import Chart, Frame, Span, draw_note, padded, pen, polyline
from ..charts.scales import Scale, show
from ..selection import Selection
from ..theme import theme
from .snapshots import Snapshot

_MOST_CURVES = 120


class Sweep(NamedTuple):
    device: int
    stress_time: float
    levels: Array
    values: Array
    age: float
    """From 0 for its device's first to 1 for the latest."""


def sweeps_in(rows: Rows, device: int, column: str, most: int) -> list[Sweep]:
    """The first, the latest, and evenly some between them."""
    curves = np.split(rows, np.flatnonzero(np.diff(rows["time"])) + 1) if len(rows) else []
    chosen = np.unique(np.linspace(0, len(curves) - 1, min(most, len(curves))).round().astype(int)).tolist()
    return [
        Sweep(
            device, curves[n]["stress_time"][0], curves[n]["level"], np.abs(curves[n][column]), n / max(chosen[-1], 1)
        )
        for n in chosen
    ]


class SweepChart(Chart):
    def __init__(self, selection: Selection) -> None:
        super().__init__("Sweeps")
        self.sweeps: list[Sweep] = []
        self._selection = selection
        self._asked: tuple[Snapshot, tuple[str, ...], bool] | None = None
        selection.changed.connect(lambda: self._asked and self.show_run(*self._asked))
        self.clicked.connect(self._select)

    def show_run(self, run: Snapshot, cells: tuple[str, ...], log_y: bool) -> None:
        """Of the selected devices every curve, and otherwise each device's first and latest."""
        self._asked, devices = (run, cells, log_y), [p for p in run.sweeps if run.devices[p].cell in cells]
        chosen, cell = [p for p in devices if p in self._selection.devices], run.cell_of(run.devices[devices[0]])
        column, most = (
            "voltage" if cell.forces_current else "current",
            max(2, _MOST_CURVES // len(chosen)) if chosen else 2,
        )
        self.sweeps = [sweep for p in chosen or devices for sweep in sweeps_in(run.sweeps[p], p, column, most)]
        swept = (
            f"Voltage on {html.escape(cell.sweep)}" if cell.sweep else "Current" if cell.forces_current else "Voltage"
        )
        x, y = Scale("A" if swept == "Current" else "V"), Scale("V" if cell.forces_current else "A", log_y)
        self.set_axes(x, y, swept, column.capitalize())
        self.set_message("" if self.sweeps else "No sweep has been taken.")
        self.follow()

    def whole_view(self) -> tuple[Span, Span] | None:
        spans = []
        for axis, parts in (
            (self.x_axis, [s.levels for s in self.sweeps]),
            (self.y_axis, [s.values for s in self.sweeps]),
        ):
            values = np.concatenate([[], *parts])
            values = values[np.isfinite(values) & ((values > 0) | (not axis.mapping.log))]
            if not len(values):
                return None
            low, high = axis.mapping.place([values.min(), values.max()]).tolist()
            spans.append(padded(low, high, 0.04))
        return spans[0], spans[1]

    def draw(self, painter: QPainter, frame: Frame) -> None:
        assert self._asked
        run = self._asked[0]
        for sweep in self.sweeps:
            colour = theme().of_series(run.info.cells.index(run.cell_of(run.devices[sweep.device])))
            painter.setPen(pen(colour, 1.2, 0.3 + 0.7 * sweep.age) if sweep.age else pen("muted", dashed=True))
            painter.drawPolyline(polyline(*self._pixels(sweep, frame)))
        painter.setPen(pen("muted"))
        hint = "" if self.exporting or self._selection.devices else " Select a device for all of its own."
        painter.drawText(QPointF(8, painter.fontMetrics().height()), f"The first is dashed, the latest darkest.{hint}")
        if self.pointer is not None:
            x, y = frame.values_at(self.pointer)
            text = f"{show(x, frame.x_scale.unit)},  {show(y, frame.y_scale.unit)}"
            if near := self._nearest(self.pointer):
                text = f"{run.devices[near.device].name} after {show(near.stress_time, 's')}\n{text}"
            draw_note(painter, frame, self.pointer, text)

    def _pixels(self, sweep: Sweep, frame: Frame) -> tuple[Array, Array]:
        known = np.isfinite(sweep.values)
        return frame.x(sweep.levels[known]), frame.y(sweep.values[known])

    def _nearest(self, pixel: QPointF, reach: float = 14) -> Sweep | None:
        frame, distances = self.frame(), []
        for sweep in self.sweeps:
            x, y = self._pixels(sweep, frame)
            distances.append(np.hypot(x - pixel.x(), y - pixel.y()).min(initial=np.inf))
        return self.sweeps[int(np.argmin(distances))] if min(distances, default=np.inf) <= reach else None

    def _select(self, pixel: QPointF, adding: bool) -> None:
        near = self._nearest(pixel)
        self._selection.click(near.device if near else None, adding)
