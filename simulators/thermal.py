"""An oven's air, and the devices that lag behind it."""

import math
from collections.abc import Callable

from ..config.instrument import InstrumentSimulation

_SETTLED = 0.005


class Oven:
    """Rate-limited first-order air. A fixture without a chamber sits in one whose setpoint never moves."""

    def __init__(self, given: InstrumentSimulation) -> None:
        self._given = given
        self.setpoint = self.air = self.load = given.temperature
        self.load_humidity = 0.4
        """The relative humidity at the devices' own temperature. At 1 or more they are wet."""
        self.time = 0.0
        self.followers: list[Callable[[float], None]] = []
        """Called with the time before the load's temperature changes, so that they can age by the old one."""

    def advance(self, now: float) -> None:
        given = self._given
        while self.time < now:
            if abs(self.air - self.setpoint) < _SETTLED and abs(self.load - self.air) < _SETTLED:
                self.air = self.load = self.setpoint
                self.time = now
                return
            step = min(now - self.time, max(given.time_constant, given.device_lag) / 20)
            most = given.rate / 60 * step
            self.air += min(max((self.air - self.setpoint) * math.expm1(-step / given.time_constant), -most), most)
            self.time = min(now, self.time + step + 1e-9)
            for follower in self.followers:
                follower(self.time)
            self.load += (self.load - self.air) * math.expm1(-step / given.device_lag)
