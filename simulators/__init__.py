"""The instruments at the other end of the wire, and the devices in their sockets."""

from .chamber import SimulatedChamber
from .instrument import LineInstrument

__all__ = ["LineInstrument", "SimulatedChamber"]
