"""What failure analysis found of a run's devices. It is kept beside the readings, which it never changes."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, get_args

from ...config.errors import InputError, suggest
from ..record.run import Run, open_run
from ..record.schema import DeviceRecord, Event
from .annotations import add_entry, file_beside, now, read_entries, seconds_since

Treatment = Literal["keep", "censor", "exclude"]
_TREATED = {"keep": "", "censor": "it counts as a survivor", "exclude": "it is left out of every fit"}


@dataclass(frozen=True)
class Finding:
    device: str
    mode: str | None = None
    treat: Treatment = "keep"
    """`censor` makes it a survivor of its last good reading, and `exclude` leaves it out of every fit."""
    reason: str = ""
    time: str = ""
    """When this was entered, in UTC."""


def findings_file(run: str | os.PathLike[str]) -> Path:
    return file_beside(run, "findings")


def read_findings(run: str | os.PathLike[str]) -> dict[str, Finding]:
    """The latest finding of each device that has one."""
    latest = {finding.device: finding for finding in read_entries(findings_file(run), _checked)}
    return {name: found for name, found in latest.items() if found.mode or found.reason or found.treat != "keep"}


def legible_findings(run: str | os.PathLike[str]) -> dict[str, Finding]:
    """Whatever has become of their file, a run's state has to be shown. Its outlook says what is wrong."""
    try:
        return read_findings(run)
    except InputError:
        return {}


def record_finding(
    run: str | os.PathLike[str], device: str, mode: str | None = None, treat: Treatment = "keep", reason: str = ""
) -> Finding:
    """It takes the place of the device's earlier finding, which stays in the file. An empty one withdraws that."""
    with open_run(run) as opened:
        require_devices(opened, [device])
    if treat not in get_args(Treatment):
        raise InputError(f'A device cannot be treated as "{treat}". {suggest(treat, get_args(Treatment))}')
    if treat != "keep" and not reason.strip():
        raise InputError(f"To {treat} {device} changes every fit, so it needs a reason.")
    finding = Finding(device, (mode or "").strip() or None, treat, reason.strip(), now())
    add_entry(findings_file(opened.path), _checked, finding, _message(finding))
    return finding


def require_devices(run: Run, wanted: list[str]) -> None:
    names = [record.name for record in run.devices()]
    for name in wanted:
        if name not in names:
            raise InputError(f'This run has no device "{name}". {suggest(name, names)}')


def finding_events(run: Run) -> list[Event]:
    """One for each that was ever entered."""
    return [
        Event(seconds_since(run.info.start_time, found.time), "finding", found.device, _message(found))
        for found in read_entries(findings_file(run.path), _checked)
    ]


def with_findings(devices: list[DeviceRecord], findings: Mapping[str, Finding]) -> list[DeviceRecord]:
    """As every fit counts them. One that is still on test stays so, since it may still have bias."""

    def treated(device: DeviceRecord, finding: Finding) -> DeviceRecord:
        device = replace(device, upper_s=None, upper_cycles=None) if finding.treat != "keep" else device
        if finding.treat == "exclude" and device.state in ("failed", "survived"):
            return replace(
                device, state="excluded", lower_s=None, lower_cycles=None, reason=f"by a finding: {finding.reason}"
            )
        if finding.treat == "censor" and device.state == "failed":
            return replace(device, state="survived", reason=f"censored by a finding: {finding.reason}")
        return device

    return [treated(device, findings[device.name]) if device.name in findings else device for device in devices]


def _message(finding: Finding) -> str:
    if said := "; ".join(filter(None, (finding.mode, _TREATED[finding.treat], finding.reason))):
        return f"Finding for {finding.device}: {said.rstrip('.')}."
    return f"The finding for {finding.device} is withdrawn."


def _checked(**keys: Any) -> Finding:
    entry = Finding(**keys)
    texts = (entry.device, entry.mode or "", entry.reason)
    if entry.treat not in get_args(Treatment) or not all(isinstance(text, str) for text in texts):
        raise ValueError(f"the entry of {entry.device} is not a finding")
    return entry
