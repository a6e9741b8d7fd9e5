"""Every model that can be simulated."""

from collections.abc import Callable

from . import keithley2400, keithley2450, keithley2600, watlow_f4
from .instrument import SimulatedInstrument, Surroundings

SIMULATORS: dict[str, Callable[[Surroundings], SimulatedInstrument]] = {
    **dict.fromkeys(keithley2400.MODELS, keithley2400.Keithley2400),
    **dict.fromkeys(keithley2450.MODELS, keithley2450.Keithley2450),
    **dict.fromkeys(keithley2600.MODELS, keithley2600.Keithley2600),
    **dict.fromkeys(watlow_f4.MODELS, watlow_f4.WatlowF4),
}
