"""How stresses are named: by column (`voltage_v`) or by quantity (`voltage`)."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from ...config.errors import InputError, refusals_of, suggest
from ...config.units import ABSOLUTE_ZERO, format_quantity, parse_quantity, parse_unit, split_quantity
from .distributions import Array


class StressKind(NamedTuple):
    quantity: str
    column: str
    unit: str
    """The base unit of `config.units`."""
    symbol: str
    per_base_unit: float = 1.0
    word: str = ""
    """Before a level whose unit does not say what it is."""


KINDS = (
    StressKind("voltage", "voltage_v", "V", "V"),
    StressKind("current", "current_a", "A", "A"),
    StressKind("temperature", "temperature_c", "degC", "°C"),
    StressKind("humidity", "humidity_pct", "fraction", "%RH", 100.0),
    StressKind("temperature_swing", "temperature_swing_k", "K", "K", word="swing "),
    StressKind("temperature_max", "temperature_max_c", "degC", "°C", word="peak "),
    StressKind("cycles_per_day", "cycles_per_day", "Hz", "/day", 86_400.0),
    StressKind("dwell", "dwell_min", "s", "min", 1 / 60, "dwell "),
)


RAMP_RATE = "ramp_rate_v_s"
"""The column of a ramp test's rate. No law has it by name, so it is none of the `KINDS`."""


def kind_of(name: str) -> StressKind | None:
    return next((kind for kind in KINDS if name.lower() in (kind.quantity, kind.column)), None)


def same_stress(one: str, other: str) -> bool:
    return one.lower() == other.lower() or (kind_of(one) is not None and kind_of(one) == kind_of(other))


def acts_by_magnitude(name: str) -> bool:
    """Voltages and currents stress a part at either polarity."""
    return name.lower().endswith(("_v", "_a")) or name.lower().startswith(("voltage", "current", "field"))


def is_swing(name: str) -> bool:
    return bool(re.search(r"swing|^(delta|δ|d)[ _]?t[jc]?(\W|_|$)", name.lower()))


def in_kelvin(name: str, levels: Array) -> Array:
    """A temperature is in °C, unless its name ends in another unit, as `junction_k` and `oven (°F)` do."""
    unit = re.search(r"[ _/(\[](?:°|deg ?)?(k|kelvin|f|fahrenheit)[)\]]?$", name.lower())
    if unit is None:
        return levels - ABSOLUTE_ZERO
    return levels if unit[1].startswith("k") else (levels - 32) / 1.8 - ABSOLUTE_ZERO


def seconds_in(time_unit: str | None) -> float | None:
    """None for a life that is not a time, or whose unit is not known."""
    unit = parse_unit(time_unit or "")
    return float(unit.factor) if unit and unit.base == "s" else None


def column_for(name: str, columns: Iterable[str]) -> str:
    """The column that `name` means."""
    known = list(columns)
    for column in known:
        if same_stress(name, column):
            return column
    hint = suggest(name, known) if known else "These lives have no stress columns."
    raise InputError(f'There is no stress "{name}" in the data. {hint}')


def parse_level(stress: str, level: str | float) -> float:
    """A level in its column's unit. A bare number is in that unit already."""
    if not isinstance(level, str):
        return float(level)
    with refusals_of(stress):
        number, unit = split_quantity(level)
        if not unit:
            return float(number)
        kind = kind_of(stress)
        if kind is None:
            raise InputError(f'its unit is not known, so write "{level}" as a bare number.')
        return float(f"{parse_quantity(level, kind.unit).value * kind.per_base_unit:.15g}")


def show_level(stress: str, level: float) -> str:
    """With its unit, where that is known."""
    kind = kind_of(stress)
    if kind and kind.unit == "A":
        return format_quantity(level, "A", 6)
    return f"{level:g} {kind.symbol}" if kind else f"{level:g}{' V/s' * (stress == RAMP_RATE)}"


def describe_levels(levels: dict[str, float]) -> str:
    return ", ".join(
        f"{kind.word if (kind := kind_of(name)) else f'{name} = ' * (name != RAMP_RATE)}{show_level(name, level)}"
        for name, level in levels.items()
    )


def describe_stresses(names: Iterable[str]) -> str:
    words = (kind.quantity.replace("_", " ") if (kind := kind_of(name)) else name for name in names)
    return " and ".join(words).replace(RAMP_RATE, "ramp rate")
