"""Times, counts, stresses and lives in words, alike on every page."""

import math
from datetime import datetime, timedelta

from ..record.schema import CellRecord, DeviceRecord, RunInfo
from .charts.scales import show

_STRESS_UNITS = {"v": "V", "a": "A", "c": "degC", "k": "K", "pct": "%RH", "day": "a day"}


def show_span(seconds: float) -> str:
    """With no more digits than can be read while they change."""
    if seconds < 120:
        return f"{seconds:.0f} s"
    if seconds < 7200:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:,.{int(seconds < 360_000)}f} h"


def clock_time(info: RunInfo, seconds: float = 0.0) -> datetime:
    """In this computer's time zone."""
    return (datetime.fromisoformat(info.start_time) + timedelta(seconds=min(seconds, 2e10))).astimezone()


def describe_stress(cell: CellRecord) -> str:
    if cell.counts_cycles and {"temperature_max_c", "temperature_swing_k"} <= cell.stresses.keys():
        top = cell.stresses["temperature_max_c"]
        return f"{top - cell.stresses['temperature_swing_k']:g} to {top:g} °C"
    levels = [show(level, _STRESS_UNITS.get(name.rpartition("_")[2], "")) for name, level in cell.stresses.items()]
    changing = " and ".join(name.rpartition("_")[0] for name in cell.changing)
    return ", ".join([f"changing {changing}"] * bool(changing) + levels)


def describe_life(device: DeviceRecord, cell: CellRecord) -> str:
    """The interval in which it failed, or how long it is known to have lasted."""
    unit = "cycles" if cell.counts_cycles else "s"
    lower, upper = life_of(device, cell)
    if lower is None:
        return ""
    first, suffix = show(lower, unit), " cycles" * cell.counts_cycles
    if upper is None:
        return f"> {first}{suffix}"
    last = show(upper, unit)
    if last == first:
        return f"{last}{suffix}"
    number, _, symbol = first.partition(" ")
    return f"{number if last.endswith(f' {symbol}') else first} – {last}{suffix}"


def life_of(device: DeviceRecord, cell: CellRecord) -> tuple[float | None, float | None]:
    return (device.lower_cycles, device.upper_cycles) if cell.counts_cycles else (device.lower_s, device.upper_s)


def breakdown_of(device: DeviceRecord) -> float:
    """The last voltage that it withstood on a ramp, or NaN."""
    return device.results.get("breakdown_voltage_v", math.nan)
