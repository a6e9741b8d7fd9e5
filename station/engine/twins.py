"""Chambers of one model that tell no serial number. Only their setpoints show that they have changed ports."""

from ..bench.instruments import Rack
from .memory import ChamberMemory, RunMemory
from .programs import SAME_SETPOINT


def confusable_chamber(name: str, setpoint: float, memory: RunMemory, rack: Rack) -> str | None:
    """Another chamber that this one cannot be told from, if `setpoint` is that one's and not its own."""
    own, instruments = memory.chambers.get(name, ChamberMemory()).setpoint, rack.bench.instruments
    if own is not None and abs(setpoint - own) < SAME_SETPOINT:
        return None
    for other, kept in memory.chambers.items():
        is_twin = other != name and other in instruments and instruments[other].model == instruments[name].model
        if is_twin and kept.setpoint is not None and abs(setpoint - kept.setpoint) < SAME_SETPOINT:
            return other if is_anonymous(name, rack) else None
    return None


def is_anonymous(name: str, rack: Rack) -> bool:
    """Its protocol tells no serial number. One that the bench file gives it proves nothing."""
    serial_number = rack.identities[name].serial_number
    return not serial_number or serial_number == rack.bench.instruments[name].serial_number
