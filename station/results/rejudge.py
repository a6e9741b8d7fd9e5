"""Judges a stored run again, by other criteria."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...analysis.criteria.judge import DRIFTS, LOST_CONTACT, Criteria
from ...analysis.criteria.typed import Asked
from ...analysis.tables.logs.judging import feed
from ...config.errors import InputError, suggest
from ...config.units import format_quantity
from ..record.run import Run
from ..record.schema import (
    AFTER_FAILURE,
    ASIDE,
    BETWEEN_SOAKS,
    COLD_SOAK,
    COMPLIANCE,
    DOUBTFUL,
    LEDGER,
    NOT_JUDGED,
    OFF_CURVE,
    OFF_SCALE,
    OVERFLOW,
    READOUT,
    SETTLING,
    CellRecord,
    DeviceRecord,
    Rows,
    column_of,
)
from .assessment import KINDS, POSTTEST_FAILURE, Assessment, Verdict, criteria_from, floor_of, is_aside, judged_value
from .findings import read_findings, with_findings
from .passes import by_device, readings_of

_DESCRIBED = ("name", "cell", "state", "lower_s", "upper_s", "readings", "reason", "warning")


def recorded_criteria(cell: CellRecord) -> Criteria:
    return criteria_from(cell.criteria)


def criteria_for(cell: CellRecord, asked: Asked) -> Criteria:
    """What was asked, with the cell's own limits of plausibility, and its own confirmation unless another is given."""
    kept = (
        "least_plausible",
        "floor",
        "signed",
        *(() if asked.confirmation else ("confirm", "within", "within_share")),
    )
    own = {name: cell.criteria[name] for name in kept if name in cell.criteria}
    return asked.criteria_for(cell.unit, cell.is_signed, f'Cell "{cell.name}"', own)


def furthest_level(cell: CellRecord, kind: str) -> float | None:
    """The furthest level of a kind of criterion that a failed device's readings can show."""
    level, cut_off = cell.criteria.get(kind), cell.criteria.get("cut_off")
    if cut_off is not None:
        rising = cut_off >= cell.criteria.get("above", math.inf)
        level = cut_off if kind == ("above" if rising else "below") else level if kind in ("above", "below") else None
    if kind == "above" and cell.column == "current" and cell.compliance:
        return min(level or math.inf, cell.compliance)
    return level


def cells_judged_by(run: Run, quantity: str | None) -> list[CellRecord]:
    """Its cells, as they would be with another of their quantities for the judged one."""
    cells = []
    for cell in run.info.cells:
        if quantity and column_of(quantity) not in cell.columns:
            raise InputError(f'Cell "{cell.name}" has not read "{quantity}". {suggest(quantity, cell.columns)}')
        is_other = quantity and column_of(quantity) != cell.column
        cells.append(replace(cell, quantity=quantity or "", criteria={}, aside_criteria=None) if is_other else cell)
    return cells


def rejudge(
    run: Run, criteria: Criteria | Mapping[str, Criteria], settle: float = 0.0, quantity: str | None = None
) -> list[DeviceRecord]:
    """The run's devices as these criteria judge them. Cells that a mapping does not name keep their record.

    Levels are in the readings' unit. Raises `InputError` for a level beyond the one at which devices were cut off.
    """
    cells = {cell.name: cell for cell in cells_judged_by(run, quantity)}
    asked = dict.fromkeys(cells, criteria) if isinstance(criteria, Criteria) else criteria
    devices = run.devices()
    for name, wanted in asked.items():
        if any(device.cell == name and device.state == "failed" for device in devices):
            _refuse_beyond_cut_off(cells[name], wanted)
    spans = dict(by_device(run.ledgers() if any(device.uncertain_s for device in devices) else np.empty(0, LEDGER)))
    hearings = {
        position: _Hearing(
            device, cells[device.cell], asked[device.cell], settle, spans.get(position, np.empty(0, LEDGER))
        )
        for position, device in enumerate(devices)
        if device.cell in asked and device.state not in ("waiting", "excluded")
    }
    aside = _cells_that_read_it_aside(run, devices, quantity) if quantity else set()
    for block in readings_of(run, "Judging the readings"):
        for position, rows in by_device(block):
            if position in hearings and devices[position].cell in aside:
                rows = rows.copy()
                rows["flags"] ^= ASIDE
            if position in hearings:
                hearings[position].take(rows)
    return [hearings[position].record() if position in hearings else device for position, device in enumerate(devices)]


def described(run: Run, records: list[DeviceRecord]) -> list[dict[str, Any]]:
    """Each device with all that a fit needs, ready for JSON. The findings of failure analysis are applied."""
    findings = read_findings(run.path)
    cells, devices = {cell.name: cell for cell in run.info.cells}, []
    for record in with_findings(records, findings):
        cell = cells[record.cell]
        keys = (*_DESCRIBED, *(("lower_cycles", "upper_cycles") if cell.counts_cycles else ()))
        device = {key: getattr(record, key) for key in keys} | {"stresses": cell.stresses | record.stresses}
        extras: dict[str, Any] = {"serial_number": record.serial_number, "lot": cell.lot, "changing": cell.changing}
        extras |= {"simulated": run.info.simulated, "mode": record.name in findings and findings[record.name].mode}
        if record.name in findings and findings[record.name].treat == "exclude":
            # One that is still on test has no life either.
            device |= {key: None for key in keys if key.startswith(("lower", "upper"))}
            device |= {"state": "excluded", "reason": f"by a finding: {findings[record.name].reason}"}
        devices.append(device | {key: value for key, value in extras.items() if value})
    return devices


def _cells_that_read_it_aside(run: Run, devices: list[DeviceRecord], quantity: str) -> set[str]:
    """In these, the quantity belongs to the readouts while the run judged the readings under stress, or the reverse."""
    with_readouts = [cell for cell in run.info.cells if cell.has_readout and cell.column != column_of(quantity)]
    cells = {cell.name for cell in with_readouts}
    for block in readings_of(run) if cells else ():
        known = block["device"][(block["flags"] & OFF_CURVE == 0) & ~np.isnan(block[column_of(quantity)])]
        cells -= {devices[position].cell for position in np.unique(known).tolist()}
    return cells | {cell.name for cell in with_readouts if column_of(cell.aside_quantity or "") == column_of(quantity)}


def _refuse_beyond_cut_off(cell: CellRecord, criteria: Criteria) -> None:
    for kind in KINDS:
        level, furthest = getattr(criteria, kind, None), furthest_level(cell, kind)
        if level is None or furthest is None or math.isclose(level, furthest, rel_tol=1e-9):
            continue
        if level < furthest if kind == "below" else level > furthest:
            unit = cell.unit if kind in ("above", "below", "shift") else "fraction" if kind in DRIFTS else "times"
            raise InputError(
                f'Cell "{cell.name}" cut its devices off at {format_quantity(furthest, unit)}, so its readings cannot '
                f"show when they would have reached {format_quantity(level, unit)}. Choose a level up to that one. "
                "A plan's failure.cut_off keeps failed devices on for longer."
            )


class _Hearing:
    """One device, judged a block at a time."""

    def __init__(self, device: DeviceRecord, cell: CellRecord, criteria: Criteria, settle: float, spans: Rows) -> None:
        self.device, self.cell, self.settle = device, cell, settle
        self.doubts = spans[spans["evidence"] == DOUBTFUL]
        floor = floor_of(cell.quantity, device.noise_floor)
        criteria = replace(criteria, floor=criteria.floor or floor, signed=criteria.signed or cell.is_signed)
        # What else the run judged by belongs to its own criteria, and not to others.
        self.is_own = _are_alike(criteria, criteria_from(cell.criteria, floor))
        floor = floor_of(cell.aside_quantity or cell.quantity, device.noise_floor)
        aside = criteria_from(cell.aside_criteria, floor) if self.is_own and cell.aside_criteria else None
        self.assessment = Assessment(cell, criteria, aside)
        self.verdict: Verdict | None = None
        self.read_at: dict[float | None, float] = {}
        """The time of each reading that may become an end of the life, by its stress time."""
        self.cycles: dict[float, float] = {0.0: 0.0}
        """The count, from each stress time at which it changed."""

    def take(self, rows: Rows) -> None:
        if self.verdict:
            return
        flags = self._flags(rows)
        # Before any stress, the readings aside are those for a temperature coefficient.
        is_coefficient = (flags & (ASIDE | READOUT) == ASIDE) & (rows["stress_time"] == 0)
        flags[is_coefficient | (rows["stress_time"] < self.settle)] |= SETTLING
        if self.cell.counts_cycles:
            changes = rows[np.diff(rows["cycles"], prepend=-1) > 0]
            self.cycles |= zip(changes["stress_time"].tolist(), changes["cycles"].tolist(), strict=True)
        judged = rows[: self._judge(rows, flags)]
        judged = judged[flags[: len(judged)] & NOT_JUDGED & ~ASIDE == 0]
        moments = self.assessment.moments() | {self.verdict.first_bad if self.verdict else None}
        marked = judged[np.isin(judged["stress_time"], [moment for moment in moments if moment is not None])]
        self.read_at |= zip(marked["stress_time"].tolist(), marked["time"].tolist(), strict=True)

    def _flags(self, rows: Rows) -> NDArray[np.int64]:
        """With those that format 1 lacks."""
        flags: NDArray[np.int64] = rows["flags"].astype(np.int64) & ~AFTER_FAILURE
        ended_it = rows["stress_time"] >= (self.device.upper_s or math.inf)
        flags[(flags & OVERFLOW != 0) & ((flags & COMPLIANCE != 0) | ended_it)] |= OFF_SCALE
        if self.cell.counts_cycles:
            flags[flags & (ASIDE | COLD_SOAK | READOUT) == ASIDE] |= BETWEEN_SOAKS
        return flags

    def _judge(self, rows: Rows, flags: NDArray[np.int64]) -> int:
        """Up to the verdict. Returns how many rows that took, at most. Those without flags go a stretch at a time."""
        cell, judge, ages, start = self.cell, self.assessment.judge, rows["stress_time"], 0
        plain = np.abs(rows["current"]) if cell.column == "current" else rows[cell.column]
        for flagged in [*np.flatnonzero(flags).tolist(), len(rows)]:
            if start < flagged and (reason := feed(judge, ages[start:flagged], plain[start:flagged])):
                self.verdict = Verdict(reason, judge.last_good, judge.first_bad or 0.0)
                return flagged
            if flagged < len(rows):
                row, own = rows[flagged], int(flags[flagged])
                quantity = (is_aside(cell, own) and cell.aside_quantity) or cell.quantity
                value = judged_value(cell, quantity, own, float(row[column_of(quantity)]))
                if verdict := self.assessment.see(float(row["stress_time"]), value, own):
                    self.verdict = verdict
                    return flagged + 1
            start = flagged + 1
        return len(rows)

    def record(self) -> DeviceRecord:
        device, judge, verdict = self.device, self.assessment.judge, self.verdict
        if verdict is None and self.is_own and device.reason == POSTTEST_FAILURE:
            return device
        # What the run noted of the failure that it saw does not hold for another.
        results = {
            name: value for name, value in device.results.items() if not name.startswith(("breakdown", "charge"))
        }
        lower = verdict.last_good if verdict else self.assessment.last_good
        fresh = replace(device, lower_s=lower, upper_s=None, upper_cycles=None, results=results)
        if verdict is None and device.state == "failed" and judge.suspicion not in (None, LOST_CONTACT):
            verdict = Verdict(str(judge.suspicion), judge.last_good, judge.first_bad or 0.0)
            fresh.warning = "it was cut off before these criteria could confirm its failure"
        if verdict and verdict.reason == LOST_CONTACT:
            fresh.state, fresh.reason = "survived", LOST_CONTACT
        elif verdict:
            fresh.state, fresh.reason = "failed", verdict.reason
            fresh.upper_s = verdict.upper(self._doubt_until(self.read_at.get(verdict.first_bad, math.inf)))
        elif device.state == "failed":
            fresh.state, fresh.reason = "stressing" if device.on else "survived", None
            if not device.on:
                fresh.warning = (
                    f"the run cut it off ({device.reason}) before it met this criterion; censoring a device that was "
                    "failing flatters the life"
                )
        if (fresh.lower_s, fresh.upper_s) == (device.lower_s, device.upper_s):
            return replace(fresh, upper_cycles=device.upper_cycles, results=device.results)
        if self.cell.counts_cycles:
            fresh.lower_cycles = self._cycles_at(lower)
            # A failure seen in the course of a cycle has come by that cycle's end.
            fresh.upper_cycles = self._cycles_at(verdict.first_bad) + 1 if verdict and fresh.upper_s else None
        return fresh

    def _doubt_until(self, time: float) -> float:
        return float(np.sum(np.clip(time - self.doubts["start"], 0, self.doubts["end"] - self.doubts["start"])))

    def _cycles_at(self, time: float) -> float:
        return max(count for since, count in self.cycles.items() if since <= time)


def _are_alike(one: Criteria, other: Criteria) -> bool:
    pairs = zip(vars(one).values(), vars(other).values(), strict=True)
    return all(a == b or (a is not None and b is not None and math.isclose(a, b)) for a, b in pairs)
