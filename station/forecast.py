"""What a plan will take on a bench: time, readings and disk."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, timedelta

from ..config.layout import CellLayout
from ..config.units import format_duration
from .engine.chamber import soak_time
from .engine.schedule import slots_between
from .setup import Setup

# The journal, the live run.h5, the scratch file that sorts it and the finished run.h5 all exist at the end.
BYTES_PER_READING = 190
_CYCLE = 0.02
_REPLY_BITS = 450


@dataclass(frozen=True)
class Forecast:
    devices: int
    duration_s: float
    """Of stress and soaking, without the time that chambers take to heat."""
    scan_s: float
    """To read every device on the busiest link once."""
    readings: int
    disk_bytes: int
    warnings: list[str]


def forecast(setup: Setup) -> Forecast:
    """For a run in which nothing fails."""
    scan: dict[str, float] = defaultdict(float)
    for cell in setup.cells:
        for device in cell.devices:
            scan[_bus_of(setup, device.socket)] += reading_time(setup, cell, device.socket)
    readings, duration, warnings = 0, 0.0, []
    for cell in setup.cells:
        slowest = max(scan[_bus_of(setup, device.socket)] for device in cell.devices)
        most = int(cell.duration / slowest) + 1
        planned = slots_between(cell.measure, 0, cell.duration) + 1 if cell.measure.every != 0 else most
        readings += len(cell.devices) * min(planned, most)
        temperature = cell.given.temperature
        soak = soak_time(setup.plan.chamber, temperature) if cell.chamber and temperature is not None else 0
        duration = max(duration, soak + cell.duration)
        if cell.measure.every and cell.measure.every < slowest:
            warnings.append(f'Cell "{cell.name}" will miss readings: one scan takes about {format_duration(slowest)}.')
        if temperature is not None and not cell.chamber:
            warnings.append(f'Cell "{cell.name}" has no chamber: set {temperature:g} °C by hand. It is not checked.')
    for name in setup.instruments:
        calibrated = setup.bench.instruments[name].calibrated
        if calibrated and date.today() - calibrated > timedelta(days=365):
            warnings.append(f"{name} was calibrated on {calibrated}, more than a year ago.")
    climate_rows = int(len(setup.chambers) * duration / setup.plan.chamber.every)
    devices = sum(len(cell.devices) for cell in setup.cells)
    disk = (readings + climate_rows) * BYTES_PER_READING + devices * 20_000
    return Forecast(devices, duration, max(scan.values()), readings, disk, warnings)


def reading_time(setup: Setup, cell: CellLayout, socket: str) -> float:
    model, settings = setup.model_of(socket), setup.bench.instruments[setup.bench.split_channel(socket)[0]]
    if setup.bench.simulation.served and setup.bench.simulation.latency is not None:
        return max(setup.bench.simulation.latency, 1e-4)
    on_the_wire = _REPLY_BITS / (settings.baud or model.baud) if settings.location.medium == "serial" else 0
    return model.overhead + cell.measure.nplc * _CYCLE + on_the_wire


def _bus_of(setup: Setup, socket: str) -> str:
    return setup.bench.instruments[setup.bench.split_channel(socket)[0]].location.bus
