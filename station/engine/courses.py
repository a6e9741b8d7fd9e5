"""What a chamber is taken through: holding, cycling, and the way back to rest. Nothing here speaks to an instrument."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

from ...config.plan import Chamber as ChamberSettings
from ...config.units import format_duration
from ...drivers.moisture import dew_point
from ...drivers.roles import Climate
from .conditions import NOT_READY, Conditions
from .control import NEEDS_A_PERSON, OUT_OF_BAND, WARMING, Control
from .device import Device

_ROOM = 23.0
_DRY = 0.0
_ABOVE_DEW_POINT = 5.0
_NEAR_IDLE = 15.0


def soak_time(settings: ChamberSettings, target: float) -> float:
    return min(600.0, 5 * abs(target - _ROOM)) if settings.soak is None else settings.soak


class Place(NamedTuple):
    """A chamber, and what is in it."""

    name: str
    settings: ChamberSettings
    conditions: Conditions
    devices: list[Device]
    cells: list[str]


class Setpoint(NamedTuple):
    temperature: float
    humidity: float | None = None
    heading: tuple[float, float] | None = None
    """Where a ramp ends, and its kelvin a minute, for a controller that can ramp by itself."""


class Course(ABC):
    is_steady = False
    """Nothing is expected to change."""

    def __init__(self, control: Control, place: Place) -> None:
        self._control, self._place = control, place
        self._name, self._settings, self._conditions = place.name, place.settings, place.conditions
        self._deadline = control.clock.now() + place.settings.reach_within

    @abstractmethod
    def setpoint(self, now: float) -> Setpoint | None: ...

    @abstractmethod
    def follow(self, climate: Climate, now: float) -> None: ...

    def _reads(self, climate: Climate) -> str:
        humidity = "" if climate.humidity is None else f" and {100 * climate.humidity:.0f} %RH"
        return f"{self._name} reads {climate.temperature:.1f} °C{humidity}"

    def _give_up_if_late(self, climate: Climate, now: float, goal: str) -> None:
        if now > self._deadline:
            limit = format_duration(self._settings.reach_within)
            self._control.trip(f"{self._reads(climate)}, and has not {goal} in {limit}")


class Holding(Course):
    """Heat while dry, soak, add moisture, and only then allow stress. Devices that lag never get wet that way."""

    def __init__(self, control: Control, place: Place, target: float, is_for_stress: bool) -> None:
        super().__init__(control, place)
        self.target, self.is_for_stress = target, is_for_stress
        self._humidity = place.devices[0].cell.given.humidity
        self._is_warm = self._is_ready = False
        self._in_band_since: float | None = None
        self._left_band_at: float | None = None

    def begin(self, found: Climate | None = None) -> bool:
        """Stress that is under way goes on only if the chamber is `found` as it should be. Returns whether it is."""
        is_set = found is not None and (not self._conditions.is_controlled or abs(found.setpoint - self.target) < 0.51)
        if found is not None and is_set and self._is_warm_now(found) and self._is_moist_now(found):
            self._is_warm = True
            self._set_ready()
        else:
            self._conditions.ready_at = NOT_READY
            self._control.hold(self._place.cells, WARMING)
        return self._is_ready

    def setpoint(self, now: float) -> Setpoint:
        return Setpoint(self.target, self._humidity and (self._humidity if self._is_warm else _DRY))

    def follow(self, climate: Climate, now: float) -> None:
        is_warm, is_moist, reads = self._is_warm_now(climate), self._is_moist_now(climate), self._reads(climate)
        if self._is_ready:
            self._keep(climate, now, is_warm, is_moist)
            return
        self._is_warm = self._is_warm and is_warm
        if not is_warm or (self._is_warm and not is_moist):
            self._in_band_since = None
            self._give_up_if_late(climate, now, "come into its band")
            return
        self._in_band_since = now if self._in_band_since is None else self._in_band_since
        if now - self._in_band_since < soak_time(self._settings, self.target):
            return
        if self._humidity and not self._is_warm:
            self._is_warm, self._in_band_since = True, None
            self._control.event("at temperature", self._name, f"{reads} and has soaked, so moisture may follow.")
            return
        self._is_warm = True
        what = "stress may start" if self.is_for_stress else "the lines' resistance is read"
        self._control.event("at temperature", self._name, f"{reads} and has soaked, so {what}.")
        self._set_ready()

    def _keep(self, climate: Climate, now: float, is_warm: bool, is_moist: bool) -> None:
        control, conditions, reads = self._control, self._conditions, self._reads(climate)
        self.is_steady = is_warm and is_moist
        if is_warm or abs(climate.temperature - conditions.temperature) > 1:
            conditions.temperature = self.target if is_warm else round(climate.temperature, 1)
        if self._humidity and climate.humidity is not None:
            conditions.humidity = self._humidity if is_moist else round(climate.humidity, 2)
        if self.is_steady:
            if self._left_band_at is not None:
                away = format_duration(now - self._left_band_at)
                control.event("in band", self._name, f"{reads}, back in band after {away}.")
            self._left_band_at = None
            return
        if self._left_band_at is None:
            self._left_band_at = now
            control.event("out of band", self._name, f"{reads}, which is out of its band.", "warning")
        if now - self._left_band_at >= self._settings.grace:
            self._is_ready, self._is_warm, self._in_band_since, self._left_band_at = False, is_warm, None, None
            conditions.ready_at = NOT_READY
            control.event("out of band", self._name, f"{reads}; bias and stress clock pause until it is back.", "error")
            control.hold(self._place.cells, OUT_OF_BAND)

    def _set_ready(self) -> None:
        conditions = self._conditions
        self._is_ready, self.is_steady, self._deadline = True, True, math.inf
        conditions.temperature, conditions.humidity = self.target, self._humidity or math.nan
        conditions.ready_at = self.target
        self._control.release(self._place.cells if self.is_for_stress else (), {WARMING, OUT_OF_BAND})

    def _is_warm_now(self, climate: Climate) -> bool:
        return abs(climate.temperature - self.target) <= self._settings.band

    def _is_moist_now(self, climate: Climate) -> bool:
        if not self._humidity or climate.humidity is None:
            return True
        return abs(climate.humidity - self._humidity) <= self._settings.humidity_band


class Cycling(Course):
    """A soak is time that the measured temperature spends at its extreme, so a chamber that falls short counts none."""

    def __init__(self, control: Control, place: Place) -> None:
        super().__init__(control, place)
        cycling = place.devices[0].cell.given.cycling
        assert cycling
        self._cycling = cycling
        with control.journal.lock:
            counts = control.memory.setdefault("cycling", {})
            self._memory = counts.setdefault(place.name, {"done": 0, "is_hot": False})
        self._ramp_from: tuple[float, float] | None = None
        self._soaked, self._last, self._was_there = 0.0, control.clock.now(), False
        self._conditions.cycles, self._conditions.like, self._conditions.ready_at = self._position(), None, None
        control.release(place.cells, {WARMING, OUT_OF_BAND})

    @property
    def _extreme(self) -> float:
        return self._cycling.hot if self._memory["is_hot"] else self._cycling.cold

    def setpoint(self, now: float) -> Setpoint | None:
        if self._ramp_from is None:
            return None
        start, temperature = self._ramp_from
        most = self._cycling.rate * (now - start) / 60
        level = temperature + min(max(self._extreme - temperature, -most), most)
        return Setpoint(round(level, 1), None, (self._extreme, self._cycling.rate))

    def follow(self, climate: Climate, now: float) -> None:
        cycling, conditions, elapsed = self._cycling, self._conditions, now - self._last
        is_there = abs(climate.temperature - self._extreme) <= cycling.tolerance
        # After a silence, nobody knows where the temperature was meanwhile.
        self._soaked += elapsed if is_there and self._was_there and elapsed <= cycling.soak else 0
        self._last, self._was_there = now, is_there
        is_like = is_there and self._soaked >= cycling.soak / 2
        conditions.like = ("" if self._memory["is_hot"] else "cold") if is_like else None
        if any(self._control.holds[cell] & NEEDS_A_PERSON for cell in self._place.cells):
            self._deadline = now + self._settings.reach_within
        elif self._soaked >= cycling.soak and self._ends_cells(now):
            self._turn(now)
        elif self._ramp_from is None:
            self._ramp_from = now, climate.temperature
        elif not is_there:
            self._give_up_if_late(climate, now - cycling.period, f"reached {self._extreme:g} °C")

    def _ends_cells(self, now: float) -> bool:
        """Calls time on the devices that have had their cycles. Returns whether they have had their last reading."""
        if not self._memory["is_hot"]:
            return True
        done = self._memory["done"] + 1
        extra = round(self._control.extension / self._cycling.period)
        ending = [d for d in self._place.devices if d.active and done >= (d.cell.stop.cycles or math.inf) + extra]
        with self._control.journal.lock:
            if [device for device in ending if device.call_time(now)]:
                self._conditions.cycles = done
                self._control.announce_change()
        return not ending

    def _turn(self, now: float) -> None:
        self._ramp_from, self._soaked, self._was_there = (now, self._extreme), 0.0, False
        self._deadline = now + self._settings.reach_within
        with self._control.journal.lock:
            self._memory["done"] += self._memory["is_hot"]
            self._memory["is_hot"] = not self._memory["is_hot"]
            self._conditions.cycles, self._conditions.like = self._position(), None
        self._control.announce_change()

    def _position(self) -> float:
        return float(self._memory["done"] + (0.75 if self._memory["is_hot"] else 0.25))


class Resting(Course):
    """The orderly ending: dry and cool in steps, or cool under bias, or just cool for the post-test."""

    def __init__(self, control: Control, place: Place, idle: float) -> None:
        super().__init__(control, place)
        cool_to = place.settings.cool_under_bias_to
        self._idle = idle if cool_to is None else min(idle, cool_to - place.settings.band)
        self._is_humid = bool(place.devices[0].cell.given.humidity)
        self._lowest: float | None = None if self._is_humid else self._idle
        self.is_done = False

    def setpoint(self, now: float) -> Setpoint | None:
        # The bias goes before the moisture does.
        if self._lowest is None or (self._is_humid and any(device.on for device in self._place.devices)):
            return None
        return Setpoint(self._lowest, _DRY if self._is_humid else None)

    def follow(self, climate: Climate, now: float) -> None:
        conditions, cool_to, devices = self._conditions, self._settings.cool_under_bias_to, self._place.devices
        if self._is_humid:
            dew = dew_point(climate.temperature, climate.humidity) if climate.humidity else -math.inf
            safe = max(self._idle, math.ceil(max(dew, -100) + _ABOVE_DEW_POINT))
            self._lowest = min(safe, climate.setpoint if self._lowest is None else self._lowest)
        if conditions.cooling_needs_bias and cool_to is not None and climate.temperature <= cool_to:
            conditions.cooling_needs_bias = False
            self._control.event("cooled", self._name, f"{self._reads(climate)}, so the bias goes off.")
            self._control.announce_change()
        is_dry = self._lowest is not None and self._lowest <= self._idle
        if not conditions.at_rest and is_dry and abs(climate.temperature - self._idle) <= _NEAR_IDLE:
            conditions.at_rest = True
            self._control.announce_change()
        self.is_done = (conditions.at_rest or not self._is_humid) and not any(device.is_busy for device in devices)
        if any(device.on for device in devices) or not (conditions.at_rest or self.is_done):
            self._give_up_if_late(climate, now, "dried and cooled" if self._is_humid else "cooled")
