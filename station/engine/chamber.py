"""Keeps one chamber at its temperature, logs it, and holds its cells' stress while it is not there."""

import math

from ...config.plan import Chamber as ChamberSettings
from ...config.units import format_duration
from ...drivers.errors import LinkError, WrongInstrumentError
from ...drivers.roles import Climate
from ..rack import Rack
from ..setup import Setup
from .clock import to_tick
from .contact import Contact
from .control import OUT_OF_BAND, WARMING, Control
from .device import Device

_ROOM = 23.0
_PLAUSIBLE = (-120.0, 700.0)
_SENSOR_NOISE = 2.0


def soak_time(settings: ChamberSettings, target: float) -> float:
    return min(600.0, 5 * abs(target - _ROOM)) if settings.soak is None else settings.soak


class ChamberKeeper:
    def __init__(
        self, control: Control, setup: Setup, rack: Rack, name: str, devices: list[Device], rehearsal: bool
    ) -> None:
        self.instruments = [name]
        self._control, self._name, self._devices = control, name, devices
        self._driver, self._index = rack.chamber(name), setup.chambers.index(name)
        self._settings, self._limit = setup.plan.chamber, setup.bench.limits.temperature
        self._cells = sorted({device.cell.name for device in devices})
        self._contact = Contact(control, rack, [name], self._cells, setup.plan.safety.outage)
        self._target = devices[0].cell.given.temperature
        self._controlled = self._target is not None and not setup.bench.instruments[name].watch_only
        self._every = self._settings.every
        # A rehearsal of 1000 hours would otherwise spend most of its time reading a steady oven.
        self._steady_every = (
            max(self._every, max(d.cell.duration for d in devices) / 2000) if rehearsal else self._every
        )
        self._next = self._started = control.clock.now()
        self._commanded = self._idle = self._ready = False
        self._last: tuple[float, float] | None = None
        self._in_band_since: float | None = None
        self._left_band_at: float | None = None

    def take_over(self, by_person: bool) -> None:
        """Stress that is under way goes on only if the chamber is still where it should be."""
        climate = self._driver.read_climate()
        if self._target is None:
            return
        was_ready = not any(self._control.holds[cell] & {WARMING, OUT_OF_BAND} for cell in self._cells)
        under_way = was_ready and any(device.on for device in self._devices)
        self._ready = under_way and self._is_in_band(climate)
        if under_way and not self._ready:
            message = f"{self._name} is found at {climate.temperature:.1f} °C, and was not watched since the gap began."
            self._control.event("out of band", self._name, message, "error")
        if not self._ready:
            self._control.hold(self._cells, WARMING)

    def due(self) -> float:
        return self._next

    def step(self) -> None:
        now = self._control.clock.now()
        try:
            if self._contact.lost_at is not None:
                self._contact.reconnect()
            self._command(now)
            climate = self._driver.read_climate()
        except (LinkError, WrongInstrumentError) as error:
            self._contact.lose(error)
            self._next = self._contact.retry_at
            return
        self._contact.regain()
        every = self._steady_every if self._idle or (self._ready and self._left_band_at is None) else self._every
        self._next = (math.floor(now / every + 1e-6) + 1) * every
        if fault := self._fault_in(climate, now):
            self._control.trip(f"{self._name} {fault}")
        if not climate.fault:
            values = [math.nan if value is None else value for value in climate[:4]]
            self._control.journal.add_row("climate", (self._index, to_tick(now), *values))
        if self._target is not None and not (fault or self._idle):
            self._follow(climate, now)

    def shut_down(self) -> None:
        if not self._controlled:
            return None
        if self._contact.lost_at is None:
            try:
                return self._driver.make_safe()
            except LinkError:
                pass
        self._contact.reconnect()
        self._driver.make_safe()

    def _command(self, now: float) -> None:
        if not self._idle and not any(device.active or device.on for device in self._devices):
            if self._controlled:
                self._driver.make_safe()
            self._idle = True
        # The pre-test is at use conditions, so heating waits for it.
        if any(device.needs_pretest for device in self._devices):
            self._started = now
        elif self._controlled and self._target is not None and not (self._commanded or self._idle):
            self._driver.hold(self._target)
            self._commanded = True
            self._control.event("setpoint", self._name, f"{self._name} is set to {self._target:g} °C.")

    def _fault_in(self, climate: Climate, now: float) -> str | None:
        temperature, last = climate.temperature, self._last
        self._last = now, temperature
        if climate.fault:
            return f"reports a fault: {climate.fault}"
        if not _PLAUSIBLE[0] < temperature < _PLAUSIBLE[1]:
            return f"reads {temperature:g} °C, which is not plausible"
        if last and abs(temperature - last[1]) > _SENSOR_NOISE + self._settings.fastest * (now - last[0]) / 60:
            return f"jumped from {last[1]:.1f} to {temperature:.1f} °C in {format_duration(now - last[0])}"
        # A plan may run at the limit itself, and a chamber then wavers around it.
        allowed = -math.inf if self._target is None else self._target + self._settings.band
        if self._limit is not None and temperature > max(self._limit, allowed):
            return f"reads {temperature:.1f} °C, above the bench's limit of {self._limit:g} °C"
        return None

    def _is_in_band(self, climate: Climate) -> bool:
        return self._target is None or abs(climate.temperature - self._target) <= self._settings.band

    def _follow(self, climate: Climate, now: float) -> None:
        control, settings, name = self._control, self._settings, self._name
        reads = f"{name} reads {climate.temperature:.1f} °C"
        if self._is_in_band(climate):
            if self._left_band_at is not None:
                control.event(
                    "in band", name, f"{reads}, back in band after {format_duration(now - self._left_band_at)}."
                )
            self._left_band_at = None
            self._in_band_since = now if self._in_band_since is None else self._in_band_since
            if not self._ready and now - self._in_band_since >= soak_time(settings, self._target or 0.0):
                self._ready, self._started = True, math.inf
                control.event("at temperature", name, f"{reads} and has soaked, so stress may start.")
                control.release(self._cells, {WARMING, OUT_OF_BAND})
            return
        self._in_band_since = None
        if self._ready and self._left_band_at is None:
            self._left_band_at, self._started = now, math.inf
            control.event("out of band", name, f"{reads}, more than {settings.band:g} K from its target.", "warning")
        if self._ready and self._left_band_at is not None and now - self._left_band_at >= settings.grace:
            self._ready = False
            control.event("out of band", name, f"{reads}; bias and stress clock pause until it is back.", "error")
            control.hold(self._cells, OUT_OF_BAND)
        if now - self._started > settings.reach_within:
            control.trip(
                f"{reads}, and has not reached {self._target:g} °C in {format_duration(settings.reach_within)}"
            )
