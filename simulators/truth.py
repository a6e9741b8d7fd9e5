"""What really happened to a simulated device or oven, for a run's record to be held against."""

import math
from array import array
from bisect import bisect_right

_WEAR_STEP, _MOST_WEAR = 0.02, 3.0


class Timeline:
    """A value that holds from each of `times` until the next. Changes within the resolution are not kept."""

    def __init__(self, value: float, absolute: float = 0.0, relative: float = 0.0) -> None:
        self.times, self.values = array("d", [-math.inf]), array("d", [value])
        self._absolute, self._relative = absolute, relative
        self.latest = value

    def note(self, time: float, value: float) -> None:
        last = self.latest
        if value != last and abs(value - last) > self._absolute + self._relative * abs(last):
            self.latest = value
            self.times.append(max(time, self.times[-1]))
            self.values.append(value)

    def at(self, time: float) -> float:
        return self.values[bisect_right(self.times, time) - 1]


class DeviceTruth:
    """Times are the simulated bench's. Its temperature is that of its oven's `temperatures`, while it is in there."""

    def __init__(self) -> None:
        self.bias = Timeline(0.0, relative=0.002)
        """The volts or amps, whichever is forced, at its socket. They reach it only while it has contact."""
        self.pins: dict[str, Timeline] = {}
        """The volts at each further pin that has a source."""
        self.contact = Timeline(1.0)
        self.in_oven = Timeline(1.0)
        self._worn_at: list[float] = []
        self._next_wear = _WEAR_STEP

    def note_wear(self, start: float, end: float, before: float, after: float) -> None:
        """Between two times, the share of its life that it has used rose from `before` to `after`."""
        while after >= self._next_wear:
            share = max(0.0, (self._next_wear - before) / (after - before)) if after > before else 0.0
            self._worn_at.append(start + share * (end - start))
            count = len(self._worn_at) + 1
            self._next_wear = count * _WEAR_STEP if count * _WEAR_STEP <= _MOST_WEAR else math.inf

    def worn_at(self, used: float) -> float:
        """When it had used this share of its life, to the nearest 2 %. Infinite if it has not."""
        index = max(1, round(used / _WEAR_STEP)) - 1
        return self._worn_at[index] if index < len(self._worn_at) else math.inf

    def used_by(self, time: float) -> float:
        """The share of its life that it had used by then, rounded up to 2 %."""
        return (bisect_right(self._worn_at, time) + 1) * _WEAR_STEP

    @property
    def failure_time(self) -> float:
        return self.worn_at(1.0)
