"""Seconds since the start of the run."""

import sys
import time

# These go on counting while the computer sleeps, and ignore the wall clock.
if sys.platform == "linux":

    def uptime() -> float:
        return time.clock_gettime(time.CLOCK_BOOTTIME)

elif sys.platform == "darwin":

    def uptime() -> float:
        return time.clock_gettime(time.CLOCK_MONOTONIC)

else:
    uptime = time.perf_counter


class RealClock:
    def __init__(self, start: float = 0.0) -> None:
        self._origin = uptime() - start

    def now(self) -> float:
        return uptime() - self._origin

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)


class VirtualClock:
    def __init__(self, start: float = 0.0) -> None:
        self.time = start

    def now(self) -> float:
        return self.time

    def sleep(self, seconds: float) -> None:
        self.time += seconds


def to_tick(seconds: float) -> float:
    """Rounded to about a microsecond in binary, which keeps whole seconds exact and lets times compress."""
    return round(seconds * 1_048_576) / 1_048_576
