"""When a device has failed. The same judge serves a live run and a stored log."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from .noise import NoiseWatch

# A reading that equals the level in decimal must meet it, even after a division has moved its last bit.
_ROUNDING = 1e-12
LOST_CONTACT = "lost contact"
DRIFTS = ("change", "rise", "shift", "fall")
"""The criteria that are measured from the first good reading."""


@dataclass(frozen=True)
class Criteria:
    """Levels are in the unit of the readings. They are compared by magnitude, unless negative or `signed`."""

    above: float | None = None
    below: float | None = None
    change: float | None = None
    confirm: int = 1
    least_plausible: float | None = None
    jump: float | None = None
    noise: float | None = None
    floor: float = 0.0
    """The meter's own noise, against which neither a jump nor a variance is measured."""
    within: float | None = None
    within_share: float | None = None
    """With either, the `confirm` bad readings must lie within this time of the first, or this share of its time."""
    signed: bool = False
    """Whether `above` and `below` are compared with the signed reading even where they are positive."""
    rise: float | None = None
    fall: float | None = None
    """Shares of the first good reading's magnitude, as `change` is, but one way only."""
    shift: float | None = None
    """From the first good reading, either way, in the unit of the readings."""

    @property
    def has_baseline(self) -> bool:
        return not (self.change is None and self.rise is None and self.fall is None and self.shift is None)

    def compared(self, value: float, level: float) -> float:
        return value if self.signed or level < 0 else abs(value)


class Life(NamedTuple):
    """From the last good reading to the first bad one. `upper` is None for a device that did not fail."""

    lower: float
    upper: float | None = None


class Judge:
    """Takes one device's readings in order. Its whole state is `memory()`, so that a run can be resumed."""

    _REMEMBERED = ("last_good", "first_bad", "suspicion", "streak", "_previous", "_latest_good")

    def __init__(self, criteria: Criteria, memory: dict[str, Any] | None = None) -> None:
        self.criteria = criteria
        self.last_good = 0.0
        self.first_bad: float | None = None
        self.suspicion: str | None = None
        """What the unconfirmed readings since the last good one point to."""
        self.streak = 0
        self._previous: float | None = None
        self._latest_good = 0.0
        memory = memory or {}
        vars(self).update({name: memory[name] for name in self._REMEMBERED if name in memory})
        self.baselines: dict[str, float] = dict(memory.get("baselines", {}))
        """The first good reading under each condition."""
        self._events: list[tuple[float, float, str]] = [tuple(event) for event in memory.get("events", ())]
        self._noise = NoiseWatch(criteria.noise, criteria.floor, memory.get("noise")) if criteria.noise else None
        self._has_window = bool(criteria.within or criteria.within_share)
        self._has_baseline, self._keeps_sign = criteria.has_baseline, criteria.signed or criteria.shift is not None

    @property
    def baseline(self) -> float | None:
        return self.baselines.get("")

    @property
    def previous(self) -> float | None:
        """The size that a jump is measured from."""
        return self._previous

    @property
    def vouched_until(self) -> float:
        """Where a survivor is censored: before any noise that has begun and is not yet confirmed."""
        return min(self.last_good, self._noise.onset[0]) if self._noise and self._noise.onset else self.last_good

    def memory(self) -> dict[str, Any]:
        memory = {name: getattr(self, name) for name in self._REMEMBERED} | {"baselines": dict(self.baselines)}
        if self._events:
            memory["events"] = list(self._events)
        if self._noise:
            memory["noise"] = self._noise.memory()
        return memory

    def moments(self) -> set[float | None]:
        """The times that may yet become an end of the life."""
        return {self.last_good, self.first_bad, self._latest_good, *(t for event in self._events for t in event[:2])}

    def forget_neighbours(self) -> None:
        """The stress has changed, so the next reading is neither a jump nor noise for being unlike the last."""
        # A jump that awaits its confirmation is still measured from the last good reading.
        self._previous = self._previous if self.suspicion == "jump" else None
        if self._noise:
            self._noise = NoiseWatch(self._noise.ratio, self.criteria.floor)

    def objection(self, value: float, saturated: bool = False, like: str | None = "") -> str | None:
        """The criterion that this reading meets, if any. `saturated` says that the source was at its limit."""
        criteria, size = self.criteria, abs(value)
        if criteria.least_plausible is not None and size < criteria.least_plausible:
            return LOST_CONTACT
        above, below = criteria.above, criteria.below
        if above is not None and (
            size == math.inf or criteria.compared(value, above) >= above - abs(above) * _ROUNDING
        ):
            return "above"
        if below is not None and criteria.compared(value, below) <= below + abs(below) * _ROUNDING:
            return "below"
        # A device that is open or shorted from the start has nothing to jump or to change from.
        off_the_scale = saturated or size == math.inf
        if criteria.jump is not None:
            previous = math.inf if self._previous is None else max(self._previous, criteria.floor, 1e-300)
            if off_the_scale or size >= criteria.jump * previous * (1 - _ROUNDING):
                return "jump"
        if self._has_baseline:
            baseline = None if like is None else self.baselines.get(like)
            if off_the_scale:
                return next(kind for kind in DRIFTS if getattr(criteria, kind) is not None)
            if baseline is not None and (drift := self._drift(value, baseline)):
                return drift
        return "noise" if off_the_scale and self._noise else None

    def _drift(self, value: float, baseline: float) -> str | None:
        criteria, size = self.criteria, abs(baseline)
        growth = abs(value) - size
        moved = abs(value - baseline) if self._keeps_sign else abs(growth)
        for kind, amount, unit in (
            ("change", moved, size),
            ("rise", growth, size),
            ("shift", moved, 1.0),
            ("fall", -growth, size),
        ):
            if (level := getattr(criteria, kind)) is not None and 0 < amount >= level * unit * (1 - 1e3 * _ROUNDING):
                return kind
        return None

    def see(self, time: float, value: float, saturated: bool = False, like: str | None = "") -> str | None:
        """Take a reading. Returns the criterion that is now confirmed, or `LOST_CONTACT`. NaN is no reading.

        A change is measured from the first reading with the same `like`, and not at all where that is None.
        """
        if value != value:
            return None
        objection = self.objection(value, saturated, like)
        if objection is None:
            if like is None and self._has_baseline and self.suspicion in (None, *DRIFTS):
                # It cannot show a change, so it neither vouches for the device nor clears it.
                return None
            return self.accept(time, value, like)
        if self._has_window and objection != LOST_CONTACT:
            self._events.append((self._latest_good, time, objection))
            self._follow_window(time)
        else:
            if self.suspicion is None or (self.suspicion == LOST_CONTACT) != (objection == LOST_CONTACT):
                self.first_bad, self.suspicion, self.streak = time, objection, 0
            self.streak += 1
        if self.streak < self.criteria.confirm:
            return None
        # If it was already noisy, the failure began then.
        self.last_good = self.vouched_until
        return self.suspicion

    def accept(self, time: float, value: float, like: str | None = "") -> str | None:
        """As `see`, for a reading that has met no objection."""
        size = abs(value)
        if like is not None and like not in self.baselines:
            self.baselines[like] = value if self._keeps_sign else size
        self._previous = size
        self.last_good = self._latest_good = time
        self.first_bad, self.suspicion, self.streak = None, None, 0
        if self._events:
            self._follow_window(time)
        if self._noise and self._noise.see(time, size):
            assert self._noise.onset
            self.last_good, self.first_bad = self._noise.onset
            return "noise"
        return None

    def _follow_window(self, time: float) -> None:
        criteria, events = self.criteria, self._events
        while events and time - events[0][1] > (criteria.within or (criteria.within_share or 0) * events[0][1]):
            del events[0]
        if events:
            self.last_good, self.first_bad, self.suspicion = events[0]
        self.streak = len(events)


def judge(criteria: Criteria, times: Iterable[float], values: Iterable[float]) -> Life:
    device = Judge(criteria)
    for time, value in zip(times, values, strict=True):
        if verdict := device.see(time, value):
            return Life(device.last_good, None if verdict == LOST_CONTACT else device.first_bad)
    return Life(device.vouched_until)
