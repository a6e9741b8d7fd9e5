"""A run's status, as `wearout status --json` gives it."""

import math
from typing import Any

from ..record.run import Run
from ..record.schema import DeviceRecord
from .findings import Finding, legible_findings
from .outlook import outlook
from .troubles import troubles_of

_SHOWN = (
    *("name", "cell", "socket", "serial_number", "state", "lower_s", "upper_s", "readings"),
    *("stress_s", "uncertain_s", "last_value", "on", "reason", "warning"),
)


def status_of(run: Run) -> dict[str, Any]:
    info, progress, devices = run.info, run.progress(), run.devices()
    findings = legible_findings(run.path)
    return {
        "name": info.name,
        "state": progress.state,
        "reason": progress.reason,
        "simulated": info.simulated,
        "start_time": info.start_time,
        "elapsed_s": progress.time_s,
        "holds": progress.holds,
        "silent": progress.silent,
        "unsafe": progress.memory.get("unsafe", []),
        "warnings": progress.memory.get("left_hot", []),
        "troubles": [trouble._asdict() for trouble in troubles_of(info, progress, devices)],
        "extension_s": progress.extension_s,
        "readings": sum(device.readings for device in devices),
        "devices": [_describe(device, findings.get(device.name)) for device in devices],
        "outlook": outlook(run),
    }


def _describe(device: DeviceRecord, finding: Finding | None) -> dict[str, Any]:
    shown = {key: getattr(device, key) for key in _SHOWN}
    if device.lower_cycles is not None:
        shown |= {"lower_cycles": device.lower_cycles, "upper_cycles": device.upper_cycles}
    if results := {key: value for key, value in device.results.items() if math.isfinite(value)}:
        shown["results"] = results
    if finding:
        shown["finding"] = {"mode": finding.mode, "treat": finding.treat, "reason": finding.reason}
    return shown
