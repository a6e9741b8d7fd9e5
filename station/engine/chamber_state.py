"""What a chamber's task tells the devices in it."""

import math
from dataclasses import dataclass

from .ledger import ClimateWitness

NOT_READY = math.nan


@dataclass
class ChamberState:
    """Devices in no chamber have one of these too, which never changes."""

    witness: ClimateWitness
    ready_at: float | None
    """The target at which the chamber has soaked, or None if it has no target to reach."""
    measured: float = math.nan
    """The latest temperature, as exactly as it is known."""
    cycles: float = 0.0
    """Whole only between two cycles."""
    soak_flag: int = 0
    """In cycling, the flag that tells readings outside the hot soak from those in it."""
    is_controlled: bool = False
    cools_under_bias: bool = False
    at_rest: bool = True
    """It is near the temperature at which it is left, so that a post-test is at use conditions."""
    wanted_at: float = -math.inf
    """A device waits for a reading of the chamber that is no older than this."""

    def ask_for_reading(self, time: float) -> bool:
        """Returns whether that is news to the chamber's task."""
        is_news = self.wanted_at < time
        self.wanted_at = max(self.wanted_at, time)
        return is_news
