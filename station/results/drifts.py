"""Each device's readings from runs or logs, and the lives that their paths give."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ...analysis.degradation.extrapolation import Degradation, Limit
from ...analysis.life.distributions import Array
from ...analysis.life.lives import Lives
from ...analysis.planning.durations import CYCLES, HOUR
from ...analysis.studies.question import Question
from ...analysis.studies.typed import parsed
from ...analysis.tables.cells.hints import Hints
from ...analysis.tables.cells.numbers import scaled
from ...analysis.tables.logs.log import gather
from ...analysis.tables.logs.traces import read_log
from ...config.errors import InputError, suggest
from ...config.unit_spellings import converted, spelt_unit
from ...config.units import split_quantity
from ..record.measurands import Measurand, measurands_of
from ..record.run import Run, is_run, open_run
from ..record.schema import ASIDE, COMPLIANCE, NOT_JUDGED, OVERFLOW, CellRecord, DeviceRecord, Rows, column_of
from .findings import Finding, read_findings
from .lives import ends_of, question_of, warnings_of
from .passes import by_device, readings_of

_LEVELS = ("above", "below")
_SHARES = {"change": 0, "rise": 1, "fall": -1}


@dataclass
class Drifts:
    """Devices that were read over time, with the limit at which they count as failed."""

    readings: dict[str, tuple[Array, Array]]
    limit: Limit
    unit: str
    """Of the readings and the limit. Empty where a log does not say."""
    time_unit: str | None
    stresses: dict[str, dict[str, float]]
    """By device."""
    nominal: dict[str, dict[str, float]]
    """The levels of each device's cell."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    simulated: bool = False
    failed: dict[str, tuple[float, float]] = field(default_factory=dict)
    """The failures that a run saw, where the limit is the run's own."""
    question: Question = field(default_factory=Question)
    """The first run's plan."""
    unfitted: list[str] = field(default_factory=list)
    """A warning for each law of that plan that these devices cannot fit."""
    labels: dict[str, dict[str, str]] = field(default_factory=dict)
    """Each device's cell and lot, for a run."""
    shift_of: str | None = None
    """The quantity, where the readings are the size of its shift."""

    def lives(self, paths: Degradation) -> Lives:
        return self._ending(paths.lower, paths.upper)

    def unended(self) -> Lives:
        """For the sake of their stresses, before any path is fitted."""
        return self._ending(np.ones(len(self.readings)), np.full(len(self.readings), math.inf))

    def _ending(self, lower: Array, upper: Array) -> Lives:
        if not (names := list(self.readings)):
            raise InputError("There are no readings.")
        columns = [name for name in self.stresses[names[0]] if all(name in each for each in self.stresses.values())]
        levels, nominal = (
            {column: [source[name][column] for name in names] for column in columns}
            for source in (self.stresses, self.nominal)
        )
        return Lives.checked(
            lower,
            upper,
            None,
            levels,
            self.time_unit,
            labels={"device": names} | {key: [own[name] for name in names] for key, own in self.labels.items()},
            nominal=nominal if nominal != levels else None,
        )


def gather_drifts(
    sources: Sequence[Path], hints: Hints, asked: Mapping[str, str], quantity: str | None = None
) -> Drifts:
    """`asked` has the texts of `above`, `below` and `change`, or of `shift`. `quantity` is another of a run's."""
    for key, text in asked.items():
        parsed(f"--{key}", split_quantity, text)
    if len({source.resolve() for source in sources}) < len(sources):
        raise InputError("A source is named twice, which would count its devices twice.")
    with ExitStack() as stack:
        runs = [stack.enter_context(open_run(source)) for source in sources if is_run(source)]
        if not runs:
            if quantity or "shift" in asked:
                raise InputError("--quantity and --shift are for runs. Choose a log's readings with --column.")
            return drifts_in_logs(sources, hints, asked)
        if len(runs) < len(sources):
            raise InputError("Give runs or logs, not both.")
        found = drifts_in_runs(runs, asked, quantity)
        found.question, found.unfitted = question_of(runs[0], found.unended())
        return found


def drifts_in_logs(paths: Sequence[Path], hints: Hints, asked: Mapping[str, str]) -> Drifts:
    """A bare level is in the column's own unit."""
    stated = [spelt_unit(split_quantity(text)[1]) for key, text in asked.items() if key in _LEVELS]
    logs = [read_log(path, hints, [unit.base for unit in stated if unit], any_time_unit=True) for path in paths]
    labels = [path.stem for path in paths]
    log = logs[0] if len(logs) == 1 else gather(logs, labels if len(set(labels)) == len(labels) else [*map(str, paths)])
    if not log.traces:
        raise InputError("There are no readings.")
    is_bare = bool(stated) and not any(stated)
    units = {trace.spelt if is_bare else trace.unit for trace in log.traces}
    if len(units) > 1:
        listed = ", ".join(sorted(unit or "no unit" for unit in units))
        raise InputError(f"The columns are in different units ({listed}). Choose the devices' with --column.")
    (unit,), per_hour = units, HOUR if logs[0].time_unit == "s" else 1
    readings = {}
    for trace in log.traces:
        times, values = trace.with_overloads()
        readings[trace.name] = times / per_hour, scaled(values, trace.scale) if trace.scale and not is_bare else values
    stresses = {trace.name: trace.stresses for trace in log.traces}
    time_unit = "h" if logs[0].time_unit == "s" else logs[0].time_unit
    return Drifts(
        readings, parse_limit(asked, unit), unit, time_unit, stresses, stresses, log.notes, log.warnings, log.simulated
    )


def drifts_in_runs(runs: Sequence[Run], asked: Mapping[str, str], quantity: str | None = None) -> Drifts:
    """Without anything `asked`, the limit is the plan's. A bare level is in the readings' unit."""
    cells = [cell for run in runs for cell in run.info.cells]
    if changing := next((cell for cell in cells if cell.changing), None):
        raise InputError(f'Cell "{changing.name}" changes its stress, so its drift follows no one path. Use `fit`.')
    if len({(_followed(cell, quantity)[:2], cell.counts_cycles) for cell in cells}) > 1:
        raise InputError("The cells do not all measure one quantity over one kind of time, so they share no path.")
    measurand = _followed(cells[0], quantity)
    unit, planned = measurand.unit, {_planned_limit(cell, _followed(cell, quantity)) for cell in cells}
    limit, is_shift = _asked_limit(asked, measurand) if asked else planned.pop() if len(planned) == 1 else (None, False)
    if limit is None:
        raise InputError("The cells share no level to extrapolate to. Give --above, --below, --change or --shift.")
    found = Drifts({}, limit, unit, CYCLES if cells[0].counts_cycles else "h", {}, {}, labels={"cell": {}, "lot": {}})
    repeats = Counter(device.name for run in runs for device in run.devices())
    for number, run in enumerate(runs, 1):
        by_name = {cell.name: cell for cell in run.info.cells}
        findings = read_findings(run.path)
        for device, curve in _curves(run, findings, quantity):
            name, cell = device.name if repeats[device.name] == 1 else f"{number}: {device.name}", by_name[device.cell]
            found.readings[name] = _shifts(*curve) if is_shift else curve
            found.stresses[name], found.nominal[name] = cell.stresses | device.stresses, device.stresses | cell.stresses
            found.labels["cell"][name], found.labels["lot"][name] = cell.name, cell.lot or run.info.lot or ""
            own = _followed(cell, quantity)
            ends, kept = ends_of(device, cell), findings.get(device.name, Finding(name)).treat == "keep"
            if (
                0 < ends[1] < math.inf
                and (limit, is_shift) == _planned_limit(cell, own)
                and kept
                and _ended_it(device, cell, own)
            ):
                found.failed[name] = ends
        found.warnings += warnings_of(run)
        found.simulated |= run.info.simulated
    if is_shift:
        found.shift_of = measurand.quantity
        found.notes.append(f"The paths are of the size of the shift in {measurand.quantity} from its first reading.")
    return found


def _followed(cell: CellRecord, quantity: str | None) -> Measurand:
    """Without a name, what is judged."""
    own = measurands_of(cell)
    if found := [measurand for measurand in own if measurand.quantity == quantity or quantity is None]:
        return found[0]
    names = [measurand.quantity for measurand in own]
    raise InputError(f'--quantity: cell "{cell.name}" has no "{quantity}". {suggest(str(quantity), names)}')


def _ended_it(device: DeviceRecord, cell: CellRecord, measurand: Measurand) -> bool:
    """Its failure was one of this quantity."""
    by_aside = (device.reason or "").startswith("readout") != cell.judges_readouts
    return cell.aside_quantity is None or by_aside == (measurand.readings != "judged")


def _planned_limit(cell: CellRecord, measurand: Measurand) -> tuple[Limit | None, bool]:
    """And whether it is one of the shift from the first reading."""
    criteria = measurand.criteria_in(cell)
    if "shift" in criteria:
        return Limit(above=criteria["shift"]), True
    share, direction = min(((criteria[key], way) for key, way in _SHARES.items() if key in criteria), default=(None, 0))
    levels = [criteria.get(key) for key in _LEVELS]
    is_given = any(levels) or share
    return Limit(levels[0], levels[1], share, direction, measurand.is_signed) if is_given else None, False


def _asked_limit(asked: Mapping[str, str], measurand: Measurand) -> tuple[Limit, bool]:
    if "shift" in asked and len(asked) > 1:
        raise InputError("--shift follows the change from the first reading, so it goes with no other limit.")
    texts = dict(asked)
    for key in texts.keys() - {"change"} if measurand.is_signed else ():
        number, spelt = split_quantity(texts[key])
        level = converted(float(number), spelt or measurand.unit, measurand.unit, key == "shift")
        if level is None:
            raise InputError(f'--{key}: "{texts[key]}" does not fit: the readings are in {measurand.unit}.')
        texts[key] = repr(level)
    if "shift" in texts:
        return Limit(above=abs(parse_limit({"above": texts["shift"]}, measurand.unit).above or 0)), True
    return replace(parse_limit(texts, "" if measurand.is_signed else measurand.unit), signed=measurand.is_signed), False


def _shifts(times: Array, values: Array) -> tuple[Array, Array]:
    """In the direction in which the device has gone, so that noise about the first reading keeps both signs."""
    known = values[np.isfinite(values)]
    if not len(known):
        return times, values
    return times, np.where(np.isinf(values), np.inf, (values - known[0]) * (1 if known[-1] >= known[0] else -1))


def _curves(
    run: Run, findings: Mapping[str, Finding], quantity: str | None
) -> list[tuple[DeviceRecord, tuple[Array, Array]]]:
    devices = run.devices()
    cells = {cell.name: cell for cell in run.info.cells}
    treated = [findings.get(device.name, Finding(device.name)).treat for device in devices]
    parts = defaultdict(list)
    for block in readings_of(run):
        for position, rows in by_device(block):
            if position < len(devices) and devices[position].state != "excluded" and treated[position] != "exclude":
                device, cell = devices[position], cells[devices[position].cell]
                measurand = _followed(cell, quantity)
                parts[position].append(_on_curve(rows, device, cell, measurand, treated[position] == "censor"))
    joined = {position: np.concatenate(parts[position], axis=1) for position in sorted(parts)}
    return [(devices[position], (times, values)) for position, (times, values) in joined.items()]


def _on_curve(rows: Rows, device: DeviceRecord, cell: CellRecord, measurand: Measurand, censored: bool) -> Array:
    """Times and values. What follows a lost contact is dropped, and a failed device off the scale reads inf."""
    rows = rows[measurand.is_among(rows["flags"]) & (rows["flags"] & (NOT_JUDGED & ~ASIDE) == 0)]
    if measurand.is_signed:
        rows = rows[~np.isnan(rows[measurand.quantity])]
    if censored or device.upper_s is None:
        rows = rows[rows["stress_time"] <= (device.lower_s or 0)]
    values = np.array(rows[column_of(measurand.quantity)], dtype=float)
    # The upper end of its life also holds its doubtful time.
    failed = rows["stress_time"] >= (math.inf if device.upper_s is None else device.upper_s - device.uncertain_s - 1e-6)
    if not measurand.is_signed:
        values = np.where(rows["flags"] & (COMPLIANCE | OVERFLOW) != 0, np.where(failed, np.inf, np.nan), values)
    return np.array([rows["cycles"] if cell.counts_cycles else rows["stress_time"] / HOUR, values], dtype=float)


def parse_limit(asked: Mapping[str, str], unit: str) -> Limit:
    if not asked:
        raise InputError("Say what to extrapolate to, with --above, --below or --change.")
    levels = {}
    for key, text in asked.items():
        number, spelt = split_quantity(text)
        given, wanted = spelt_unit(spelt), "fraction" if key == "change" else unit
        if (spelt or key == "change") and (given is None or given.base != wanted):
            need = f"the readings are in {unit}" if unit else "the readings have no unit; give it with --unit"
            raise InputError(f'--{key}: "{text}" does not fit: {"write it like 10%" if key == "change" else need}.')
        level = given.convert(number) if given else float(number)
        # A current's sign says only which way it flows.
        own = given or spelt_unit(unit)
        levels[key] = abs(level) if key == "change" or (own and own.base == "A") else level
    direction = {"+": 1, "-": -1, "−": -1}.get(asked.get("change", "").strip()[:1], 0)
    return Limit(levels.get("above"), levels.get("below"), levels.get("change"), direction)
