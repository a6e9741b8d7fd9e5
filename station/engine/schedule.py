"""The stress times at which a device is read."""

import math

from ...config.plan import Measure

# A reading this close before a slot was that slot's.
_EARLY = 2e-6


def slot_after(measure: Measure, age: float) -> float:
    """Slots are fixed in advance, so lateness never adds up, and a missed one is skipped."""
    if measure.per_decade:
        return measure.first * math.pow(10, _slots_until(measure, age) / measure.per_decade)
    return _slots_until(measure, age) * measure.every if measure.every else age


def slots_between(measure: Measure, start: float, end: float) -> int:
    """How many lie after `start`, up to and including `end`."""
    return _slots_until(measure, end) - _slots_until(measure, start)


def _slots_until(measure: Measure, age: float) -> int:
    age += _EARLY
    if measure.per_decade:
        return 0 if age < measure.first else math.floor(measure.per_decade * math.log10(age / measure.first)) + 1
    return math.floor(age / measure.every) + 1 if measure.every else 0
