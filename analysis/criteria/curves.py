"""Values that are taken from a swept curve, such as a threshold voltage."""

import math
from collections.abc import Sequence
from itertools import pairwise

Curve = Sequence[tuple[float, float]]
"""Volts and amperes, in the order in which they were read."""

# Volts for a decade of current. Physics allows no less than 60 mV at room temperature, and this at -120 °C.
_LEAST_SWING = 0.03


def voltage_at(curve: Curve, current: float) -> float:
    """Where the current's magnitude first crosses this one, or inf if it never does.

    Between two points the current is taken to be exponential, as it is below a threshold.
    """
    wanted = abs(current)
    for (volts, amps), (next_volts, next_amps) in pairwise((v, abs(i)) for v, i in _known(curve)):
        if min(amps, next_amps) <= wanted <= max(amps, next_amps) and amps != next_amps:
            scale = math.log if amps and next_amps else float
            return volts + (next_volts - volts) * (scale(wanted) - scale(amps)) / (scale(next_amps) - scale(amps))
    return math.inf


def current_at(curve: Curve, voltage: float) -> float:
    """With its sign, or inf if the curve does not reach that voltage. Between two points the curve is straight."""
    for (volts, amps), (next_volts, next_amps) in pairwise(_known(curve)):
        if min(volts, next_volts) <= voltage <= max(volts, next_volts) and volts != next_volts:
            return amps + (next_amps - amps) * (voltage - volts) / (next_volts - volts)
    return math.inf


def _known(curve: Curve) -> Curve:
    return [(volts, amps) for volts, amps in curve if math.isfinite(volts) and math.isfinite(amps)]


def has_step(curve: Curve, noise: float) -> bool:
    """Whether a transistor's current changes between two points by more than its gate can make it."""
    for (volts, amps), (next_volts, next_amps) in pairwise((v, max(abs(i), noise)) for v, i in _known(curve)):
        if abs(math.log10(next_amps / amps)) > max(3.0, abs(next_volts - volts) / _LEAST_SWING):
            return True
    return False
