"""Every model that can be simulated."""

from collections.abc import Callable

from . import keithley2400, keithley2450, keithley2600, keithley_switches, keysight34972, watlow_f4
from .instrument import SimulatedInstrument, Surroundings

SIMULATORS: dict[str, Callable[[Surroundings], SimulatedInstrument]] = {
    **dict.fromkeys(keithley2400.MODELS, keithley2400.Keithley2400),
    **dict.fromkeys(keithley2450.MODELS, keithley2450.Keithley2450),
    **dict.fromkeys(keithley2600.MODELS, keithley2600.Keithley2600),
    "keithley-707b": keithley_switches.Keithley707,
    "keithley-708b": keithley_switches.Keithley707,
    "keithley-3706a": keithley_switches.Keithley3706,
    **dict.fromkeys(keysight34972.MODELS, keysight34972.Keysight34972),
    **dict.fromkeys(watlow_f4.MODELS, watlow_f4.WatlowF4),
}
