"""A chamber's thermometers, and whether their readings can be believed."""

import math
from typing import NamedTuple

from ...config.plan import Chamber as ChamberSettings
from ...config.units import format_duration
from ...drivers.roles import Climate
from ..bench.clock import to_tick
from ..bench.instruments import Rack
from ..bench.setup import Setup
from ..record.journal import Journal
from .climate_log import ClimateLog
from .device import Device

_PLAUSIBLE = (-120.0, 700.0)
_SENSOR_NOISE = 2.0
_RIDE_OUT = 3.0


class SensorFault(NamedTuple):
    what: str
    is_danger: bool
    """The chamber itself may be running away. Otherwise somebody may only have opened it, or unplugged a board."""
    is_confirmed: bool = False


class SensorCheck:
    """A fault is confirmed by the next reading if it is a danger, and otherwise if it lasts for a few seconds."""

    def __init__(self, name: str, settings: ChamberSettings, limit: float | None, is_thermocouple: bool) -> None:
        self._name, self._settings, self._limit, self._is_thermocouple = name, settings, limit, is_thermocouple
        self._believed: tuple[float, float] | None = None
        self._faulty_since: float | None = None

    def see(self, climate: Climate, now: float, hottest_planned: float) -> SensorFault | None:
        fault = self.fault_in(climate, now, hottest_planned)
        if fault is None:
            self._believed, self._faulty_since = (now, climate.temperature), None
            return None
        since = self._faulty_since
        self._faulty_since = now if since is None else since
        is_confirmed = since is not None and (fault.is_danger or now - since >= _RIDE_OUT)
        if is_confirmed:
            # What it reads after this has nothing to be compared with.
            self._believed = None
        return fault._replace(is_confirmed=is_confirmed)

    def fault_in(self, climate: Climate, now: float, hottest_planned: float) -> SensorFault | None:
        name, temperature, is_controller = self._name, climate.temperature, not self._is_thermocouple
        if climate.fault:
            return SensorFault(f"{name} reports a fault: {climate.fault}", is_controller)
        if not _PLAUSIBLE[0] < temperature < _PLAUSIBLE[1]:
            return SensorFault(f"{name} reads {temperature:g} °C, which is not plausible", is_controller)
        if climate.humidity is not None and not -0.05 < climate.humidity < 1.05:
            return SensorFault(f"{name} reads {100 * climate.humidity:g} %RH, which is not plausible", is_controller)
        # A plan may run at the limit itself, and a chamber then wavers around it.
        if self._limit is not None and temperature > max(self._limit, hottest_planned + self._settings.band):
            what = f"{name} reads {temperature:.1f} °C, above the bench's limit of {self._limit:g} °C"
            return SensorFault(what, is_danger=True)
        then, before = self._believed or (-math.inf, temperature)
        elapsed = (now if self._faulty_since is None else self._faulty_since) - then
        if abs(temperature - before) > _SENSOR_NOISE + self._settings.fastest * elapsed / 60:
            what = f"{name} jumped from {before:.1f} to {temperature:.1f} °C in {format_duration(elapsed)}"
            return SensorFault(what, is_danger=False)
        return None


class Sensors:
    """A chamber's own, a thermocouple among its devices, or both. The last stands for the devices."""

    def __init__(self, journal: Journal, setup: Setup, rack: Rack, devices: list[Device]) -> None:
        cell, bench = devices[0].cell, setup.bench
        fixture = next((d.cell.fixture for d in devices if d.cell.fixture and d.cell.fixture.thermocouple), None)
        names = [name for name in (cell.chamber, fixture and fixture.thermocouple) if name]
        self.instruments = bench.with_multiplexers(bench.split_channel(name)[0] for name in names)
        self._driver = rack.chamber(cell.chamber) if cell.chamber else None
        self._read_thermocouple = rack.thermometer(fixture) if fixture else None
        self._hottest = max(cell.temperatures, default=-math.inf)
        limit = bench.limits.temperature
        self._checks = [SensorCheck(name, setup.plan.chamber, limit, name != cell.chamber) for name in names]
        self._logs = {setup.chambers.index(name): ClimateLog(journal) for name in names}

    def read(self) -> list[Climate]:
        climates = [self._driver.read_climate()] if self._driver else []
        if self._read_thermocouple:
            air, temperature = climates[0] if climates else Climate(math.nan, math.nan), self._read_thermocouple()
            fault = None if math.isfinite(temperature) else "it is open"
            climates.append(air._replace(temperature=temperature, fault=fault))
        return climates

    def faults(self, now: float) -> list[str]:
        """Reads them, and changes nothing."""
        pairs = zip(self._checks, self.read(), strict=True)
        return [fault.what for check, climate in pairs if (fault := check.fault_in(climate, now, self._hottest))]

    def check(self, climates: list[Climate], now: float) -> list[SensorFault]:
        pairs = zip(self._checks, climates, strict=True)
        return [fault for check, climate in pairs if (fault := check.see(climate, now, self._hottest))]

    def log(self, climates: list[Climate], now: float, is_steady: bool) -> None:
        for (index, log), climate in zip(self._logs.items(), climates, strict=True):
            if not climate.fault:
                values = [math.nan if value is None else value for value in climate[:4]]
                values[2:] = values[2:] if climate is climates[0] and self._driver else (math.nan, math.nan)
                log.add((index, to_tick(now), *values), is_steady)

    def flush(self) -> None:
        for log in self._logs.values():
            log.flush()
