"""Whether a chamber's air would wet what is in it."""

import math

from .roles import Climate

MARGIN = 2.0
"""Kelvins by which a device should stay above the dew point."""
_BOILING = 100.0


def dew_point(celsius: float, humidity: float) -> float:
    """By Magnus's formula, for a relative humidity given as a fraction."""
    if humidity <= 0:
        return -math.inf
    exponent = math.log(min(humidity, 1.0)) + 17.62 * celsius / (243.12 + celsius)
    return 243.12 * exponent / (17.62 - exponent)


def would_condense(climate: Climate, celsius: float) -> bool:
    """Whether something at `celsius` might get wet in this air."""
    # Above boiling a humidity sensor means nothing, and one per cent of error would pass for a steam bath.
    if not climate.humidity_setpoint and (climate.setpoint if climate.fault else climate.temperature) > _BOILING:
        return False
    if climate.fault and climate.humidity_setpoint is not None:
        return True
    if climate.humidity is None or not climate.temperature > -200:
        return False
    return dew_point(climate.temperature, climate.humidity) + MARGIN > celsius
