"""One device's readings and their flags, as a verdict. The run and `detect` both judge through this."""

import math
from dataclasses import fields, replace
from typing import Any, NamedTuple

from ...analysis.criteria.judge import LOST_CONTACT, Criteria, Judge
from ...config.procedure import CRITERIA, ELECTRICAL
from ..record.schema import (
    ASIDE,
    BETWEEN_SOAKS,
    COLD_SOAK,
    COMPLIANCE,
    NEW_LEVEL,
    NOT_JUDGED,
    OFF_SCALE,
    OVERFLOW,
    OVERLOAD,
    READOUT,
    CellRecord,
)

POSTTEST_FAILURE = "post-test"
KINDS = CRITERIA
SATURATED = COMPLIANCE | OVERFLOW
_UNJUDGED = NOT_JUDGED & ~ASIDE
_SHORTEST_LIFE = 2.0**-13


class Verdict(NamedTuple):
    reason: str
    """The criterion that is met, or `LOST_CONTACT`."""
    last_good: float
    first_bad: float

    def upper(self, doubtful: float) -> float:
        """The latest that it can have failed, given its doubtful time up to the first bad reading."""
        return max(self.first_bad + doubtful, self.last_good + _SHORTEST_LIFE)


def criteria_from(stored: dict[str, float], floor: float = 0.0) -> Criteria:
    arguments: dict[str, Any] = {f.name: stored[f.name] for f in fields(Criteria) if f.name in stored}
    return replace(Criteria(**arguments), floor=floor)


def judged_value(cell: CellRecord, quantity: str, flags: int, stored: float) -> float:
    """NaN is none. A device at its source's limit, or off the scale, reads at least that much."""
    unit = ELECTRICAL.get(quantity)
    if unit is None or (unit == "V" and not flags & OVERFLOW):
        return stored
    if flags & OFF_SCALE:
        is_short = not cell.forces_current
        return math.inf if is_short == (unit == "A") else 0.0
    if flags & OVERFLOW:
        # While an SMU picks its own range, an overflow says something of the SMU alone.
        return math.inf if cell.compliance is None else math.nan
    if unit != "A":
        return stored
    if flags & COMPLIANCE and cell.compliance and not cell.forces_current:
        return max(abs(stored), min(cell.compliance, cell.range or math.inf))
    return abs(stored)


def floor_of(quantity: str | None, noise_floor: float) -> float:
    return noise_floor * (ELECTRICAL.get(quantity or "") == "A")


def is_aside(cell: CellRecord, flags: int) -> bool:
    """Judged by the cell's `aside_criteria`. In cycling, the flag also marks readings outside the hot soak."""
    return bool(flags & ASIDE and (not cell.counts_cycles or flags & READOUT or cell.judges_readouts))


class Assessment:
    """In a cell with readouts, `criteria` judge one kind of reading, and `aside_criteria` those flagged as aside."""

    def __init__(
        self,
        cell: CellRecord,
        criteria: Criteria,
        aside_criteria: Criteria | None = None,
        memory: tuple[dict[str, Any] | None, dict[str, Any] | None] = (None, None),
    ) -> None:
        self.judge = Judge(criteria, memory[0])
        self._aside_judge = Judge(aside_criteria, memory[1]) if aside_criteria else None
        self._judges = [self.judge]
        if self._aside_judge and any(getattr(aside_criteria, kind) is not None for kind in KINDS):
            self._judges.append(self._aside_judge)
        self._cell = cell

    def memory(self) -> tuple[dict[str, Any], dict[str, Any] | None]:
        return self.judge.memory(), self._aside_judge.memory() if self._aside_judge else None

    @property
    def last_good(self) -> float:
        """The stress time up to which every criterion vouches for the device."""
        return min(judge.vouched_until for judge in self._judges)

    @property
    def unconfirmed(self) -> str | None:
        """Why a survivor may have been about to fail."""
        if streak := max(judge.streak for judge in self._judges):
            return f"{streak} of its last readings were bad, too few to confirm a failure"
        if any(judge.vouched_until < judge.last_good for judge in self._judges):
            return "its last readings were noisy, too few to confirm a failure"
        return None

    @property
    def is_noisy(self) -> bool:
        """Noise has begun, and is not yet confirmed."""
        return self.judge.criteria.noise is not None and self.judge.vouched_until < self.judge.last_good

    def moments(self) -> set[float | None]:
        """The stress times that may yet become an end of the life."""
        return {time for judge in self._judges for time in (*judge.moments(), judge.vouched_until)}

    def judge_of(self, flags: int) -> Judge | None:
        if flags & ASIDE and is_aside(self._cell, flags):
            return self._aside_judge or (self.judge if flags & OVERLOAD else None)
        return self.judge

    def objection(self, value: float, flags: int) -> str | None:
        """The criterion that this reading would meet if it were judged."""
        judge = self.judge_of(flags)
        return judge.objection(value, bool(flags & SATURATED), like_of(flags)) if judge else None

    def would_decide(self, age: float, value: float, flags: int) -> Verdict | None:
        """As `see`, but changes nothing."""
        judge = self.judge_of(flags)
        if judge is None or flags & _UNJUDGED:
            return None
        return _see(Judge(judge.criteria, judge.memory()), age, value, flags)

    def see(self, age: float, value: float, flags: int) -> Verdict | None:
        if not flags:
            reason = self.judge.see(age, value)
            return Verdict(reason, self.judge.last_good, self.judge.first_bad or 0.0) if reason else None
        judge = self.judge_of(flags)
        if judge and flags & NEW_LEVEL:
            judge.forget_neighbours()
        return None if judge is None or flags & _UNJUDGED else _see(judge, age, value, flags)


def like_of(flags: int) -> str | None:
    """In cycling, a change is measured between readings of the same soak, and not at all between the soaks."""
    return None if flags & BETWEEN_SOAKS else "cold" if flags & COLD_SOAK else ""


def _see(judge: Judge, age: float, value: float, flags: int) -> Verdict | None:
    if flags & OVERLOAD:
        # It robs the others of their stress, so it cannot be kept on until that is confirmed.
        reason = judge.objection(value, True, None)
        first_bad = age if judge.suspicion in (None, LOST_CONTACT) else judge.first_bad or 0.0
        return Verdict("compliance" if reason in (None, LOST_CONTACT) else str(reason), judge.last_good, first_bad)
    if not (reason := judge.see(age, value, bool(flags & SATURATED), like_of(flags))):
        return None
    return Verdict(f"readout {reason}" if flags & READOUT else reason, judge.last_good, judge.first_bad or 0.0)
