"""What a chamber is taken through: soaking, cycling, and the way back to rest. Nothing here speaks to an instrument."""

import math
from abc import ABC, abstractmethod
from typing import Literal, NamedTuple

from ...config.plan import Chamber as ChamberSettings
from ...config.units import format_duration
from ...drivers.moisture import dew_point
from ...drivers.roles import Climate
from ..record.holds import Cause
from ..record.schema import BETWEEN_SOAKS, COLD_SOAK, Evidence
from .chamber_state import NOT_READY, ChamberState
from .control import Control
from .device import Device
from .ledger import Air
from .memory import ChamberMemory

WAITS = (Cause.WARMING, Cause.OUT_OF_BAND, Cause.WET)
SAME_SETPOINT = 0.51
_ROOM = 23.0
_DRY = 0.0
_ABOVE_DEW_POINT, _NEARLY_WET = 5.0, 0.5
_NEAR_IDLE = 15.0
# Devices lag behind the air, and take longer to come back the further they have gone.
_RECOVERY = 3.0
_NEARLY_SOAKED, _TURNED_BACK = 0.8, 0.5
_PURPOSES = {"stress": "stress may start", "tcr": "the lines' resistance is read", "readout": "the readout is taken"}


def soak_time(settings: ChamberSettings, target: float) -> float:
    return min(600.0, 5 * abs(target - _ROOM)) if settings.soak is None else settings.soak


class Place(NamedTuple):
    """A chamber, and what is in it."""

    name: str
    settings: ChamberSettings
    state: ChamberState
    devices: list[Device]


class Setpoint(NamedTuple):
    temperature: float
    humidity: float | None = None
    heading: tuple[float, float] | None = None
    """Where a ramp ends, and its kelvin a minute, for a controller that can ramp by itself."""


def _on_ramp(start: tuple[float, float], target: float, rate: float, now: float) -> Setpoint:
    """`start` is a time and a temperature."""
    most = rate * (now - start[0]) / 60
    level = start[1] + min(max(target - start[1], -most), most)
    return Setpoint(target if abs(target - start[1]) <= most else round(level, 1), None, (target, rate))


class Program(ABC):
    is_steady = False
    """Nothing is expected to change."""

    def __init__(self, control: Control, place: Place) -> None:
        self._control, self._devices = control, place.devices
        self._name, self._settings, self._state = place.name, place.settings, place.state
        self._deadline = control.clock.now() + place.settings.reach_within
        self._shown: tuple[float, float | None] = (math.inf, None)

    @abstractmethod
    def setpoint(self, now: float) -> Setpoint | None: ...

    @abstractmethod
    def follow(self, climate: Climate, dew: float, now: float) -> Air:
        """`climate` has the devices' temperature, and `dew` is the dew point of the air."""

    def _reads(self, climate: Climate) -> str:
        humidity = "" if climate.humidity is None else f" and {100 * climate.humidity:.0f} %RH"
        return f"{self._name} reads {climate.temperature:.1f} °C{humidity}"

    def _roughly(self, climate: Climate, kelvins: float) -> tuple[float, float | None]:
        """Each change begins a span in every device's ledger, so small ones are passed over."""
        temperature, humidity = self._shown
        is_moved = abs(climate.temperature - temperature) > kelvins
        if is_moved or abs((climate.humidity or 0) - (humidity or 0)) > kelvins / 50:
            self._shown = round(climate.temperature, 1), climate.humidity and round(climate.humidity, 2)
        return self._shown

    def _give_up_if_late(self, climate: Climate, now: float, goal: str) -> None:
        if now > self._deadline:
            what = f"{self._reads(climate)}, and has not {goal} in {format_duration(self._settings.reach_within)}"
            self._control.hold(Cause.NOT_REACHED, self._name, self._devices, what)


class Soaking(Program):
    """Heat while dry, soak, add moisture, and only then allow stress. Devices that lag never get wet that way."""

    def __init__(
        self, control: Control, place: Place, target: float, purpose: Literal["stress", "tcr", "readout"]
    ) -> None:
        super().__init__(control, place)
        self.target, self.purpose = target, purpose
        given = place.devices[0].cell.given
        self._humidity = given.humidity if purpose == "stress" else None
        self._lowest = given.temperature if given.humidity and purpose != "stress" else None
        """A humid chamber is dried for a readout, and cooled no faster than its dew point falls."""
        self._soak = soak_time(place.settings, target)
        self._right = Air("confirmed", target, self._humidity, is_right=True)
        self._is_warm = self._is_ready = False
        self._fell_short = True
        """The last time that it was out of band, it was too cold or too dry."""
        self._coolest = target
        self._in_band_since: float | None = None
        self._left_band_at: float | None = None
        self._unsteady_since: float | None = None

    def begin(self, found: Climate | None = None) -> bool:
        """A chamber that was ready stays so only if it is `found` as it should be. Returns whether it is."""
        is_set = found is not None and (
            not self._state.is_controlled or abs(found.setpoint - self.target) < SAME_SETPOINT
        )
        if found is not None and is_set and self._deviations(found) == (0, 0):
            self._set_ready()
        else:
            self.soak_again()
        return self._is_ready

    def soak_again(self, cause: Cause = Cause.WARMING, what: str = "", stays_moist: bool = False) -> None:
        self._is_ready, self.is_steady, self._is_warm = False, False, stays_moist
        self._in_band_since = self._left_band_at = self._unsteady_since = None
        self._state.ready_at = NOT_READY
        self._control.hold(cause, self._name, self._devices, what)

    def setpoint(self, now: float) -> Setpoint:
        if self._lowest is not None:
            return Setpoint(max(self.target, self._lowest), _DRY)
        return Setpoint(self.target, self._humidity and (self._humidity if self._is_warm else _DRY))

    def follow(self, climate: Climate, dew: float, now: float) -> Air:
        heat, moisture = deviations = self._deviations(climate)
        if self._lowest is not None:
            self._lowest = min(self._lowest, math.ceil(max(dew, -100) + _ABOVE_DEW_POINT))
        if heat or moisture:
            self._fell_short = min(deviations) < 0
        if self._is_ready:
            self._keep(climate, dew, now, heat, moisture)
        else:
            self._approach(climate, now, heat, moisture)
        if self.is_steady:
            return self._right
        is_harsh = max(deviations) > 0
        temperature, humidity = self._roughly(climate, 1.0 if is_harsh else 5.0)
        if not (heat or moisture):
            temperature, humidity = self.target, self._humidity
        evidence: Evidence = "doubtful" if self._fell_short else "confirmed"
        return Air(evidence, temperature, humidity if self._humidity else None, is_harsh=is_harsh)

    def _deviations(self, climate: Climate) -> tuple[int, int]:
        """Of temperature and of humidity: 1 above the band, -1 below it."""
        settings, heat, moisture = self._settings, climate.temperature - self.target, 0.0
        if self._humidity and climate.humidity is not None:
            moisture = climate.humidity - self._humidity
        bands = ((heat, settings.band), (moisture, settings.humidity_band))
        heat_side, moisture_side = ((off > band) - (off < -band) for off, band in bands)
        return heat_side, moisture_side

    def _approach(self, climate: Climate, now: float, heat: int, moisture: int) -> None:
        self._is_warm = self._is_warm and not heat
        if heat or (self._is_warm and moisture):
            self._in_band_since = None
            self._give_up_if_late(climate, now, "come into its band")
            return
        self._in_band_since = now if self._in_band_since is None else self._in_band_since
        if now - self._in_band_since < self._soak:
            return
        soaked = f"{self._reads(climate)} and has soaked"
        if self._humidity and not self._is_warm:
            self._is_warm, self._in_band_since = True, None
            self._control.event("at temperature", self._name, f"{soaked}, so moisture may follow.")
            return
        self._control.event("at temperature", self._name, f"{soaked}, so {_PURPOSES[self.purpose]}.")
        self._set_ready()

    def _keep(self, climate: Climate, dew: float, now: float, heat: int, moisture: int) -> None:
        control, is_out = self._control, bool(heat or moisture)
        if self._humidity:
            # Air that warms up again leaves the devices behind, near the coolest that it has been.
            self._coolest = min(self.target if self.is_steady else self._coolest, climate.temperature)
            if dew >= self._coolest - _NEARLY_WET and (is_out or not self.is_steady or dew > climate.temperature):
                what = f"{self._reads(climate)}, with a dew point of {dew:.1f} °C, so its devices may be getting wet"
                self.soak_again(Cause.WET, f"{what}; bias and stress clock pause until it is back")
                return
        if not is_out:
            self._recover(climate, now)
            return
        if self._unsteady_since is None:
            self._unsteady_since, self.is_steady = now, False
            control.event("out of band", self._name, f"{self._reads(climate)}, which is out of its band.", "warning")
        if self._left_band_at is None or self._in_band_since is not None:
            self._left_band_at, self._in_band_since = now, None
        grace = self._settings.grace
        if now - self._left_band_at >= grace or now - self._unsteady_since >= grace + self._soak:
            is_baked = not (self._fell_short or any(device.is_biased for device in self._devices))
            pausing = "its devices age faster, and their readings" if is_baked else "bias and stress clock"
            what = f"{self._reads(climate)}; {pausing} pause until it is back"
            self.soak_again(Cause.OUT_OF_BAND, what, stays_moist=not heat)

    def _recover(self, climate: Climate, now: float) -> None:
        if self._unsteady_since is None:
            return
        self._in_band_since = now if self._in_band_since is None else self._in_band_since
        away = self._in_band_since - self._unsteady_since
        if now - self._in_band_since >= min(self._soak, _RECOVERY * away):
            message = f"{self._reads(climate)}, back in band after {format_duration(away)}."
            self._control.event("in band", self._name, message)
            self._set_ready()

    def _set_ready(self) -> None:
        self._is_warm = self._is_ready = self.is_steady = True
        self._in_band_since = self._left_band_at = self._unsteady_since = None
        self._state.ready_at, self._deadline = self.target, math.inf
        self._control.release(*WAITS[self.purpose != "stress" :], subject=self._name)


class Cycling(Program):
    """A soak is time that the measured temperature spends at its extreme, so a chamber that falls short counts none.

    A chamber that is only watched runs its own program, and waits for nothing.
    """

    _AIR = Air("confirmed", is_right=True)

    def __init__(self, control: Control, place: Place, memory: ChamberMemory) -> None:
        super().__init__(control, place)
        cycling = place.devices[0].cell.given.cycling
        assert cycling
        self._cycling, self._done, self._is_hot = cycling, memory.cycles, memory.is_hot
        self._ramp_from: tuple[float, float] | None = None
        self._soaked, self._last, self._was_there = 0.0, control.clock.now(), False
        self._has_called, self._furthest = False, 0.0
        """How much of the way to this extreme a watched chamber has come."""
        if not self._state.is_controlled and memory.seen_at:
            self._last = memory.seen_at
        self._state.cycles, self._state.soak_flag, self._state.ready_at = self._position(), BETWEEN_SOAKS, None
        control.release(*WAITS, subject=place.name)

    @property
    def _extreme(self) -> float:
        return self._cycling.hot if self._is_hot else self._cycling.cold

    def setpoint(self, now: float) -> Setpoint | None:
        return self._ramp_from and _on_ramp(self._ramp_from, self._extreme, self._cycling.rate, now)

    def follow(self, climate: Climate, dew: float, now: float) -> Air:
        cycling, elapsed = self._cycling, now - self._last
        is_there = abs(climate.temperature - self._extreme) <= cycling.tolerance
        # After a silence, nobody knows where the temperature was meanwhile.
        self._soaked += elapsed if is_there and self._was_there and elapsed <= cycling.soak else 0
        self._last, self._was_there = now, is_there
        is_soaked = is_there and self._soaked >= cycling.soak / 2
        self._state.soak_flag = COLD_SOAK * (not self._is_hot) if is_soaked else BETWEEN_SOAKS
        if not self._state.is_controlled:
            self._watch(climate, now, elapsed, is_there)
        elif any(device.active and device.is_held for device in self._devices):
            self._deadline = now + self._settings.reach_within
        elif self._soaked >= cycling.soak and self._ends_cells(now):
            self._turn(now)
        elif self._ramp_from is None:
            self._ramp_from = now, climate.temperature
        elif not is_there:
            self._give_up_if_late(climate, now - cycling.period, f"reached {self._extreme:g} °C")
        return self._AIR

    def _watch(self, climate: Climate, now: float, elapsed: float, is_there: bool) -> None:
        cycling = self._cycling
        way = 1 - abs(climate.temperature - self._extreme) / (cycling.hot - cycling.cold)
        self._furthest = 1.0 if is_there else max(self._furthest, way)
        has_turned_back = way < self._furthest - _TURNED_BACK
        if elapsed > cycling.soak:
            missed = math.ceil(elapsed / cycling.period)
            self._doubt(
                "unwatched",
                f"{self._name} was not watched for {format_duration(elapsed)}, so cycles may be uncounted",
                missed,
            )
        if (is_soaked := self._soaked >= _NEARLY_SOAKED * cycling.soak) or (has_turned_back and self._furthest == 1):
            if not is_soaked:
                self._doubt("soak", f"{self._name} soaks for less than {format_duration(cycling.soak)} in some cycles")
            if self._ends_cells(now) or not is_there:
                self._turn(now)
        elif has_turned_back and self._done + self._is_hot:
            self._furthest = way
            self._doubt(
                "short", f"{self._name} turns back short of an extreme in some cycles, which are not counted", 1
            )
        elif not is_there:
            self._give_up_if_late(climate, now - cycling.period, f"reached {self._extreme:g} °C")

    def _doubt(self, kind: str, what: str, uncounted: int = 0) -> None:
        on_test = [device for device in self._devices if device.active]
        if any(kind not in device.fate.warnings for device in on_test):
            self._control.event("out of band", self._name, f"{what}.", "warning")
        for device in on_test:
            device.fate.warnings[kind] = what
            device.fate.uncounted_cycles += uncounted
        self._control.note_changes(on_test)

    def _ends_cells(self, now: float) -> bool:
        """Calls the devices that have had their cycles, or are due a readout. Returns whether they have been read."""
        if not self._is_hot:
            return True
        extra = round(self._control.extension / self._cycling.period)
        ending = [d for d in self._devices if d.active and self._done + 1 >= (d.cell.stop.cycles or math.inf) + extra]
        if [device for device in ending if device.call_time(now)]:
            self._control.announce_change()
        if not self._has_called:
            self._has_called = True
            for device in (device for device in self._devices if device.active and device.cell.readout):
                every = device.cell.readout and device.cell.readout.cycles
                is_baseline = not self._done and device.cell.is_read_out_hot
                device.timetable.is_called_out |= is_baseline or (self._done + 1) % (every or math.inf) == 0
                self._control.announce_change()
        waiting = [d for d in self._devices if d.active and (d.timetable.is_called_out or d.owes_readout)]
        if ending or waiting:
            self._state.cycles = self._done + 1
        return not (ending or waiting)

    def _turn(self, now: float) -> None:
        self._has_called, self._furthest = False, 0.0
        self._ramp_from, self._soaked, self._was_there = (now, self._extreme), 0.0, False
        self._deadline = now + self._settings.reach_within
        self._done, self._is_hot = self._done + self._is_hot, not self._is_hot
        self._state.cycles, self._state.soak_flag = self._position(), BETWEEN_SOAKS
        self._control.announce_change()

    def _position(self) -> float:
        return self._done + (0.75 if self._is_hot else 0.25)


class CoolingDown(Program):
    """The orderly ending: dry and cool in steps, or cool under bias, or just cool for the post-test.

    After cycles it goes no faster than they did, since a last shock would damage the survivors.
    """

    def __init__(self, control: Control, place: Place, idle: float) -> None:
        super().__init__(control, place)
        cool_to = place.settings.cool_under_bias_to
        self._idle = idle if cool_to is None else min(idle, cool_to - place.settings.band)
        self._is_humid = bool(place.devices[0].cell.given.humidity)
        self._lowest: float | None = None if self._is_humid else self._idle
        self._cycling = place.devices[0].cell.given.cycling
        self._ramp_from: tuple[float, float] | None = None
        self.is_done = False

    def setpoint(self, now: float) -> Setpoint | None:
        if self._cycling:
            return self._ramp_from and _on_ramp(self._ramp_from, self._idle, self._cycling.rate, now)
        # The bias goes before the moisture does.
        if self._lowest is None or (self._is_humid and any(device.on for device in self._devices)):
            return None
        return Setpoint(self._lowest, _DRY if self._is_humid else None)

    def follow(self, climate: Climate, dew: float, now: float) -> Air:
        state, cool_to, devices = self._state, self._settings.cool_under_bias_to, self._devices
        self._ramp_from = self._ramp_from or (now, climate.temperature)
        if self._cycling and (setpoint := self.setpoint(now)) and setpoint.temperature != self._idle:
            self._deadline = now + self._settings.reach_within
        if self._is_humid:
            dew = max(dew, dew_point(climate.temperature, climate.humidity or 0.0), -100)
            safe = max(self._idle, math.ceil(dew + _ABOVE_DEW_POINT))
            self._lowest = min(safe, climate.setpoint if self._lowest is None else self._lowest)
        if state.cools_under_bias and cool_to is not None and climate.temperature <= cool_to:
            state.cools_under_bias = False
            self._control.event("cooled", self._name, f"{self._reads(climate)}, so the bias goes off.")
            self._control.announce_change()
        is_dry = self._lowest is not None and self._lowest <= self._idle
        if not state.at_rest and is_dry and abs(climate.temperature - self._idle) <= _NEAR_IDLE:
            state.at_rest = True
            self._control.announce_change()
        self.is_done = (state.at_rest or not (self._is_humid or self._cycling)) and not any(d.is_busy for d in devices)
        is_cooling_under_bias = state.cools_under_bias and any(device.ledger.is_running for device in devices)
        if is_cooling_under_bias or not (state.at_rest or self.is_done):
            self._give_up_if_late(climate, now, "dried and cooled" if self._is_humid else "cooled")
        return Air("doubtful", self._roughly(climate, 20.0)[0])
