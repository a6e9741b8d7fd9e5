"""What a chamber's keeper tells the devices in it."""

import math
from dataclasses import dataclass

NOT_READY = math.nan


@dataclass
class Conditions:
    """Devices that have no keeper have one of these too, which never changes."""

    ready_at: float | None
    """The target at which the chamber has soaked, or None if it has no target to reach."""
    temperature: float = math.nan
    """For a device's history: the target while the chamber is in its band, and otherwise what is measured."""
    humidity: float = math.nan
    measured: float = math.nan
    """The latest temperature, as exactly as it is known."""
    cycles: float = 0.0
    """Whole only between two cycles."""
    like: str | None = ""
    """Readings with the same mark are at like temperature. None is like no other."""
    is_controlled: bool = False
    cooling_needs_bias: bool = False
    at_rest: bool = True
    """It is near the temperature at which it is left, so that a post-test is at use conditions."""
