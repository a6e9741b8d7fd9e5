"""A device's state, life and remarks in words, for the terminal, the window and the shared page alike."""

import math

from ...config.units import format_duration, format_quantity
from ..record.measurands import Measurand, measurands_of
from ..record.schema import LIVE_STATES, CellRecord, DeviceRecord, Progress
from .doubts import doubt_of

_LEVELS = dict.fromkeys(("above", "below", "shift"), "") | dict.fromkeys(("change", "rise", "fall"), "fraction")
"""Each criterion that has a level, with its unit if that is not the reading's."""
_RESULTS = {
    "breakdown_voltage_v": "breakdown voltage {:.4g} V",
    "charge_c": "charge {:.3g} C",
    "line_temperature_c": "line at {:.1f} °C",
    "self_heating_k": "self-heating {:.1f} K",
    "tcr_per_k": "TCR {:.3g} /K",
}


def condition_of(device: DeviceRecord, progress: Progress) -> str:
    """Its state, except that a device on test may have its stress held, or nobody watching it."""
    if device.state != "stressing":
        return device.state
    if progress.state not in LIVE_STATES:
        return "unwatched" if device.on else "held"
    is_held = (
        any(device.name in hold.devices for hold in progress.held) if progress.held else device.cell in progress.holds
    )
    return "held" if is_held and not device.on else "stressing"


def ends_in_words(device: DeviceRecord) -> list[str]:
    """Its last good reading and its first bad one."""
    if device.lower_cycles is not None:
        return ["" if end is None else f"{end:g} cycles" for end in (device.lower_cycles, device.upper_cycles)]
    return ["" if end is None else format_duration(end) for end in (device.lower_s, device.upper_s)]


def remark_on_device(device: DeviceRecord, cell: CellRecord) -> str:
    """Why it ended, what is in doubt, and what else was found of it."""
    found = [
        _RESULTS[key].format(value) if key in _RESULTS else f"{key} = {value:.4g}"
        for key, value in device.results.items()
        if math.isfinite(value)
    ]
    reason = "" if (device.reason or "") in (device.warning or "") else _with_level(device, cell)
    return "; ".join(filter(None, (reason, doubt_of(device), *found)))


def _failing_measurand(device: DeviceRecord, cell: CellRecord) -> Measurand:
    """The one by whose criteria it failed. In a cell with readouts there may be two."""
    judged, *others = measurands_of(cell)
    is_aside = cell.aside_criteria and (device.reason or "").startswith("readout") != cell.judges_readouts
    return others[0] if is_aside and others else judged


def _with_level(device: DeviceRecord, cell: CellRecord) -> str:
    """Such as "above 10 uA", of a reason that is only the name of a criterion."""
    reason, measurand = device.reason or "", _failing_measurand(device, cell)
    kind = reason.removeprefix("readout ")
    if kind not in _LEVELS or (level := measurand.criteria_in(cell).get(kind)) is None:
        return reason
    return (
        f"{reason}{' of' * (kind not in ('above', 'below'))} {format_quantity(level, _LEVELS[kind] or measurand.unit)}"
    )
