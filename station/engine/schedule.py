"""The stress times at which a device is read."""

import math
from bisect import bisect_right

from ...config.procedure import Schedule

# A reading this close before a slot was that slot's.
EARLY = 2e-6


def slot_after(schedule: Schedule, age: float) -> float:
    """Slots are fixed in advance, so lateness never adds up, and a missed one is skipped. Past the last, it is inf."""
    every = schedule.every
    if every is not None:
        return next_multiple(every, age) if every else age
    passed = _slots_until(schedule, age)
    if schedule.per_decade:
        return schedule.first * math.pow(10, passed / schedule.per_decade)
    return schedule.at[passed] if passed < len(schedule.at) else math.inf


def next_multiple(interval: float, age: float) -> float:
    return (math.floor((age + EARLY) / interval) + 1.0) * interval


def slots_between(schedule: Schedule, start: float, end: float) -> int:
    """How many lie after `start`, up to and including `end`."""
    return _slots_until(schedule, end) - _slots_until(schedule, start)


def _slots_until(schedule: Schedule, age: float) -> int:
    age += EARLY
    if schedule.every:
        return math.floor(age / schedule.every) + 1
    if schedule.per_decade:
        return 0 if age < schedule.first else math.floor(schedule.per_decade * math.log10(age / schedule.first)) + 1
    return bisect_right(schedule.at, age)
