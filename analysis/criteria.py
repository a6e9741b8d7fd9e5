"""When a device has failed. The same judge serves a live run and a stored log."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

# A reading that equals the level in decimal must meet it, even after a division has moved its last bit.
_ROUNDING = 1e-12
LOST_CONTACT = "lost contact"


@dataclass(frozen=True)
class Criteria:
    """Levels are magnitudes, in the unit of the readings."""

    above: float | None = None
    below: float | None = None
    change: float | None = None
    confirm: int = 1
    least_plausible: float | None = None


class Life(NamedTuple):
    """From the last good reading to the first bad one. `upper` is None for a device that did not fail."""

    lower: float
    upper: float | None = None


class Judge:
    """Takes one device's readings in order. Its whole state is `memory()`, so that a run can be resumed."""

    _REMEMBERED = ("baseline", "last_good", "first_bad", "suspicion", "streak")

    def __init__(self, criteria: Criteria, memory: dict[str, Any] | None = None) -> None:
        self.criteria = criteria
        self.baseline: float | None = None
        self.last_good = 0.0
        self.first_bad: float | None = None
        self.suspicion: str | None = None
        """What the unconfirmed readings since the last good one point to."""
        self.streak = 0
        vars(self).update(memory or {})

    def memory(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._REMEMBERED}

    def objection(self, value: float, saturated: bool = False) -> str | None:
        """The criterion that this reading meets, if any. `saturated` says that the source was at its limit."""
        criteria, size = self.criteria, abs(value)
        if criteria.least_plausible is not None and size < criteria.least_plausible:
            return LOST_CONTACT
        if criteria.above is not None and size >= criteria.above * (1 - _ROUNDING):
            return "above"
        if criteria.below is not None and size <= criteria.below * (1 + _ROUNDING):
            return "below"
        if criteria.change is not None:
            baseline = self.baseline
            # A device that is open or shorted from the start has no baseline to change from.
            if saturated or size == math.inf:
                return "change"
            if baseline is not None and 0 < abs(size - baseline) >= criteria.change * baseline * (1 - 1e3 * _ROUNDING):
                return "change"
        return None

    def see(self, time: float, value: float, saturated: bool = False) -> str | None:
        """Take a reading. Returns the criterion that is now confirmed, or `LOST_CONTACT`. NaN is no reading."""
        if value != value:
            return None
        objection = self.objection(value, saturated)
        if objection is None:
            if self.baseline is None:
                self.baseline = abs(value)
            self.last_good, self.first_bad, self.suspicion, self.streak = time, None, None, 0
            return None
        if self.suspicion is None or (self.suspicion == LOST_CONTACT) != (objection == LOST_CONTACT):
            self.first_bad, self.suspicion, self.streak = time, objection, 0
        self.streak += 1
        return self.suspicion if self.streak >= self.criteria.confirm else None


def judge(criteria: Criteria, times: Iterable[float], values: Iterable[float]) -> Life:
    device = Judge(criteria)
    for time, value in zip(times, values, strict=True):
        if verdict := device.see(time, value):
            return Life(device.last_good, None if verdict == LOST_CONTACT else device.first_bad)
    return Life(device.last_good)
