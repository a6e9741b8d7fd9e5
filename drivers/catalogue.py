"""Every model that a bench file may name."""

from functools import cache

from . import keithley2400, keithley2450, keithley2600, keithley_switches, keysight34972, watlow_f4
from .roles import InstrumentModel


@cache
def catalogue() -> dict[str, InstrumentModel]:
    families = (keithley2400, keithley2450, keithley2600, keithley_switches, keysight34972, watlow_f4)
    return {model.name: model for family in families for model in family.MODELS}
