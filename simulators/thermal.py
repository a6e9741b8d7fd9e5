"""A chamber's air and its moisture, and the devices that lag behind them."""

import math
from collections.abc import Callable

from ..config.instrument import InstrumentSimulation
from ..config.profile import Cycling
from .truth import Timeline

_ROOM, _ROOM_HUMIDITY = 23.0, 0.4
_SETTLED, _VAPOUR_SETTLED = 0.005, 1e-3
_ARRIVED, _LOOKS_EVERY, _SOAK_MARGIN = 0.2, 0.02, 1.1
_HUMIDITY_CONTROL_WORKS = (5.0, 98.0)
_OVER_THE_COIL = 0.8
"""The cooling coil is the coldest thing inside, and freezes a room's little moisture out down to this humidity."""


def saturation(celsius: float) -> float:
    """The vapour pressure over water in kPa, by Buck's equation."""
    celsius = max(celsius, -150.0)
    return 0.61121 * math.exp((18.678 - celsius / 234.5) * celsius / (257.14 + celsius))


_ROOM_VAPOUR = _ROOM_HUMIDITY * saturation(_ROOM)
_DRIEST_VAPOUR = saturation(2.0)


class Oven:
    """Rate-limited first-order air. A fixture without a chamber sits in one whose setpoint never moves.

    Call `advance` before changing an attribute. Moisture is held as vapour pressure, which lags: so the relative
    humidity rises when the air cools, and devices that trail a rising temperature in humid air get wet.
    """

    def __init__(self, given: InstrumentSimulation) -> None:
        self._given = given
        self.setpoint = self.working_setpoint = self.air = self.load = given.temperature
        self.running = True
        """A chamber that is stopped heads for the room's climate."""
        self.ramp = (math.inf, math.inf)
        """The most kelvins a minute by which the working setpoint rises, and falls."""
        self.humidity_setpoint = given.humidity
        """A fraction, or None while humidity is not controlled."""
        self.drift = 0.0
        """A fault: the air heads for this many kelvins above the setpoint."""
        self.heater_failed = False
        self.door_open = False
        """The air heads for halfway between its setpoint and the room, and for the room's moisture."""
        self.sensor_error = 0.0
        """A fault: kelvins that are added to the reported temperature only."""
        self.sensor_open = False
        self.time = 0.0
        self.followers: list[Callable[[float], None]] = []
        """Called with the time before the load's climate changes, so that they can age by the old one."""
        self._vapour = _ROOM_VAPOUR if given.humidity is None else given.humidity * saturation(given.temperature)
        self._coldest = self.load
        self._settled_under: object = None
        self._cycling: Cycling | None = None
        self._is_hot, self._turns_at = False, math.inf
        self.highest_load_humidity = self.load_humidity
        """The truth: if this ever reached 1, the devices have been wet."""
        self.temperatures = Timeline(self.load, absolute=0.2)
        self.humidities = Timeline(self.load_humidity, absolute=0.01)
        """The truth of the devices' climate. Their humidity is followed only once the chamber has added moisture."""

    @property
    def response_time(self) -> float:
        """How long a change can take to show at its sensors."""
        given = self._given
        return min(3600.0, 10 * (given.time_constant + given.device_lag) + 60 * 80 / given.rate)

    @property
    def humidity(self) -> float:
        return min(1.0, self._vapour_in_air() / saturation(self.air))

    @property
    def load_humidity(self) -> float:
        """The relative humidity at the devices' own temperature. At 1 or more they are wet."""
        return self._vapour_in_air() / saturation(self.load)

    @property
    def is_settled(self) -> bool:
        """Left alone, it stays as it is."""
        gap, vapour_gap = self._gaps(self._moisture()[0])
        return gap < _SETTLED and vapour_gap < _VAPOUR_SETTLED and not self._cycling

    def run_program(self, cycling: Cycling) -> None:
        """Cycles by itself from now on, the cold first. It soaks a little longer than asked, once its load is there."""
        self._cycling, self._is_hot, self._turns_at = cycling, False, math.inf
        self._given = self._given.model_copy(update={"rate": max(self._given.rate, cycling.rate)})

    def advance(self, now: float) -> None:
        while (cycling := self._cycling) and self.time < now:
            if self.time >= self._turns_at:
                self._is_hot, self._turns_at = not self._is_hot, math.inf
            self.setpoint, self.ramp = cycling.hot if self._is_hot else cycling.cold, (cycling.rate, cycling.rate)
            is_soaking = self._turns_at < math.inf
            if not is_soaking and abs(self.load - self.setpoint) < _ARRIVED * cycling.tolerance:
                self._turns_at = self.time + _SOAK_MARGIN * cycling.soak
            self._follow_setpoint(min(now, self._turns_at if is_soaking else self.time + _LOOKS_EVERY * cycling.period))
        self._follow_setpoint(now)

    def _follow_setpoint(self, now: float) -> None:
        causes = (self.setpoint, self.running, self.humidity_setpoint, self.drift, self.heater_failed, self.door_open)
        if self._settled_under == (causes, self.air, self.load):
            self.time = now if now > self.time else self.time
            return
        given, self._settled_under = self._given, None
        shortest = max(given.time_constant, given.device_lag) / 20
        while self.time < now:
            vapour_aim, vapour_lag = self._moisture()
            gap, vapour_gap = self._gaps(vapour_aim)
            if gap < _SETTLED and vapour_gap < _VAPOUR_SETTLED:
                self.working_setpoint, self._vapour, self.time = self.setpoint, vapour_aim, now
                self.air = self.load = self._aim(self.setpoint)
                self._settled_under = causes, self.air, self.load
                return
            # Steps grow as things calm down, which keeps a thousand hours of cycling cheap.
            step = shortest * (1 if gap > 3 else 3 if gap > 0.3 else 10)
            if vapour_gap > 0.02:
                step = min(step, max(shortest, vapour_lag / 10))
            step = min(step, now - self.time)
            self.time = min(now, self.time + step + 1e-9)
            for follower in self.followers:
                follower(self.time)
            self._heat(step)
            self.temperatures.note(self.time, self.load)
            self._vapour += (self._vapour - vapour_aim) * math.expm1(-step / vapour_lag)
            if self._vapour != _ROOM_VAPOUR or self.load < self._coldest:
                self._coldest = min(self._coldest, self.load)
                self.highest_load_humidity = max(self.highest_load_humidity, humidity := self.load_humidity)
                if self._vapour != _ROOM_VAPOUR:
                    self.humidities.note(self.time, humidity)

    def _gaps(self, vapour_aim: float) -> tuple[float, float]:
        """How far it is from settled: in kelvins, and as a share of its moisture."""
        gap = max(abs(self._aim(self.setpoint) - self.air), abs(self.load - self.air))
        return gap, abs(vapour_aim / self._vapour - 1)

    def _heat(self, step: float) -> None:
        given, before, minutes = self._given, self.air, step / 60
        working = self.working_setpoint
        working = min(max(self.setpoint, working - self.ramp[1] * minutes), working + self.ramp[0] * minutes)
        most = given.rate * minutes
        self.air += min(max((before - self._aim(working)) * math.expm1(-step / given.time_constant), -most), most)
        self.load += (self.load - (before + self.air) / 2) * math.expm1(-step / given.device_lag)
        self.working_setpoint = working

    def _aim(self, setpoint: float) -> float:
        aim = setpoint + self.drift if self.running else _ROOM
        aim = (aim + _ROOM) / 2 if self.door_open else aim
        return min(aim, _ROOM) if self.heater_failed else aim

    def _moisture(self) -> tuple[float, float]:
        """The vapour pressure that the air heads for, and its time constant."""
        lag, (low, high) = 1.5 * self._given.time_constant, _HUMIDITY_CONTROL_WORKS
        if self.door_open:
            return _ROOM_VAPOUR, lag
        if self.humidity_setpoint is None or not self.running or not low <= self.air <= high:
            return _ROOM_VAPOUR, 8 * lag
        return max(_DRIEST_VAPOUR, self.humidity_setpoint * saturation(self.air)), lag

    def _vapour_in_air(self) -> float:
        coldest = min(self.air, self.load)
        if self._vapour > 1.2 * _ROOM_VAPOUR or coldest > _ROOM or self.humidity_setpoint:
            return self._vapour
        return min(self._vapour, _OVER_THE_COIL * saturation(coldest))
