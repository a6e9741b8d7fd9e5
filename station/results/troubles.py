"""What is amiss with a run and what to do about it, for the terminal, the window and the shared page alike."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from ...config.errors import as_sentence, listed
from ..record.holds import HOLDS, Cause
from ..record.schema import LIVE_STATES, DeviceRecord, HoldRecord, Progress, RunInfo, out_of_reach

Gravity = Literal["bad", "warning", ""]
_ORDER = ("bad", "warning", "")


class Trouble(NamedTuple):
    kind: str
    """It stays the same for as long as the trouble lasts, whatever becomes of the words."""
    gravity: Gravity
    what: str
    advice: str = ""
    calls: bool = True
    """Somebody should come and look."""

    @property
    def is_of_state(self) -> bool:
        """It only puts the run's state and reason into words."""
        return self.kind in ("interrupted", "tripped", "ending")

    def __str__(self) -> str:
        return f"{self.what} {self.advice}".strip()


def troubles_of(info: RunInfo, progress: Progress, devices: Sequence[DeviceRecord]) -> list[Trouble]:
    """The worst first."""
    found, reason = [], as_sentence(progress.reason) if progress.reason else ""
    if progress.state not in LIVE_STATES:
        if unsafe := " ".join(progress.memory.get("unsafe", ())):
            found.append(Trouble("unsafe", "bad", f"NOT SAFE: {unsafe}", "Switch it off by hand."))
        found += [Trouble("left hot", "warning", text, calls=False) for text in progress.memory.get("left_hot", ())]
    if progress.state == "interrupted":
        found.append(Trouble("interrupted", "bad", f"Nobody is running this test: {reason}", "Resume it, or stop it."))
    elif progress.state == "tripped":
        advice = "Once the cause is gone, resume it." * can_be_reopened(devices, "resume")
        found.append(Trouble("tripped", "bad", f"The run tripped: {reason}", advice))
    elif progress.state in LIVE_STATES:
        found += [Trouble("ending", "", reason[:1].upper() + reason[1:], calls=False)] * bool(reason)
        if progress.silent:
            what = f"No answer from {listed(progress.silent)}."
            found.append(Trouble(what, "bad", what, "Check the power and the cable."))
        found += _of_holds(holds_of(progress, devices), devices)
    looks_off = progress.state not in LIVE_STATES or any(hold.cause != Cause.WARMING for hold in progress.held)
    if looks_off and "rehearsal" not in progress.memory and (what := out_of_reach(info.cells).strip()):
        found.append(Trouble("external", "warning", what, "It may still be on.", calls=False))
    return sorted(found, key=lambda trouble: _ORDER.index(trouble.gravity))


def holds_of(progress: Progress, devices: Sequence[DeviceRecord]) -> list[HoldRecord]:
    """Also for a run of format 1, which names only the cells that are held."""
    return progress.held or [
        HoldRecord(cause, cell, "", [device.name for device in devices if device.cell == cell and is_on_test(device)])
        for cell, causes in progress.holds.items()
        for cause in causes
    ]


def awaiting_readout(progress: Progress, devices: Sequence[DeviceRecord]) -> list[DeviceRecord]:
    """Those whose values a person is to enter now."""
    asked = {name for hold in progress.held if hold.cause == Cause.BY_HAND for name in hold.devices}
    return [device for device in devices if device.name in asked and device.memory.get("awaiting")]


def is_on_test(device: DeviceRecord) -> bool:
    return device.state in ("waiting", "stressing") or (device.state == "failed" and device.on)


def can_be_reopened(devices: Sequence[DeviceRecord], by: Literal["resume", "extend"]) -> bool:
    """For a run that has ended. Format 1 does not say, so there any survivor may do."""
    if any("reopens" in device.memory for device in devices):
        return any(device.memory.get("reopens") in (by, "resume") for device in devices)
    return any(device.state == "survived" for device in devices)


def _of_holds(holds: Sequence[HoldRecord], devices: Sequence[DeviceRecord]) -> list[Trouble]:
    by_cause: dict[str, list[HoldRecord]] = {}
    for hold in holds:
        by_cause.setdefault(hold.cause, []).append(hold)
    troubles = []
    for cause, alike in by_cause.items():
        rule = HOLDS[Cause(cause)] if cause in list(Cause) else None
        messages = list(dict.fromkeys(hold.message.rstrip(".") for hold in alike if hold.message))
        why = messages[0] + f", and {len(messages) - 1} more like it" * (len(messages) > 1) if messages else cause
        whose = _whose({name for hold in alike for name in hold.devices}, devices)
        what = f"{why}." if cause == Cause.BY_HAND and messages else f"Stress is held{whose}: {why}."
        calls = rule is None or rule.alert is not None or (rule.needs_a_person and cause != Cause.PAUSED)
        gravity: Gravity = "bad" if rule and rule.cleared_by == "trip" else "" if cause == Cause.WARMING else "warning"
        advice = rule.advice if rule else ""
        advice += " It then goes on by itself." * bool(rule and calls and not rule.needs_a_person)
        troubles.append(Trouble(cause, gravity, what, advice * (cause != Cause.WARMING), calls))
    return troubles


def _whose(names: set[str], devices: Sequence[DeviceRecord]) -> str:
    """By cell, where whole cells are held."""
    held = [device for device in devices if device.name in names]
    free = {device.cell for device in devices if is_on_test(device) and device.name not in names}
    cells = list(dict.fromkeys(device.cell for device in held))
    if not free:
        return ""
    return f" for {listed([device.name for device in held])}" if free & set(cells) else f" in {listed(cells)}"
