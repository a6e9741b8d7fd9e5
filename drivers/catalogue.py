"""Every model that a bench file may name."""

from functools import cache
from importlib import import_module

from .roles import InstrumentModel

_FAMILIES = (
    *("keithley2400", "keithley2450", "keithley2600", "keysight_b2900", "keithley6487"),
    *("keithley_switches", "keysight34972"),
    *("watlow_f4", "watlow_f4t", "eurotherm", "espec", "weiss", "modbus_oven"),
)


@cache
def catalogue() -> dict[str, InstrumentModel]:
    return {model.name: model for family in _FAMILIES for model in import_module(f".{family}", __package__).MODELS}
