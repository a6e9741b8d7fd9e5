"""What a run's state means to a person: the words and figures of the banner."""

import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from ....config.errors import counted
from ...record.envelope import TIME
from ...record.schema import ENDED_STATES, LIVE_STATES, DeviceRecord, Event, Progress, RunInfo
from ...results.symbols import with_symbols
from ...results.troubles import Trouble, is_on_test, troubles_of
from ..wording import show_span
from .snapshots import Snapshot

SILENT_FOR = 10.0
"""A runner writes its progress every second. After so many without, it counts as hung."""
STATE_TONES = {"starting": "accent", "running": "good", "paused": "warning", "interrupted": "bad", "tripped": "bad"}
_SURE_AFTER = 3.0


@dataclass(frozen=True)
class Headline:
    state: str
    tone: str
    stress_s: float
    left_s: float | None
    """At most: it ends sooner if every device fails."""
    newest_age_s: float | None
    counts: Counter[str]
    alarms: list[tuple[str, str]]
    """Each with its tone, the worst first."""


class Ending(NamedTuple):
    """How much sooner than planned the fit expects the run to end, which stays true while the run goes on."""

    at_most_s: float
    likely_s: float
    at_least_s: float

    def left(self, planned_s: float) -> list[float]:
        """The earliest, the likely and the latest end, in stress time from now."""
        return [max(0.0, planned_s - sooner) for sooner in self]


class RunnerSilence:
    """How long ago the runner last wrote. Once it has been seen to, the wall clock no longer matters."""

    def __init__(self) -> None:
        self._written: float | None = None
        self._seen_at = self._before_that = 0.0

    def seconds(self, info: RunInfo, progress: Progress) -> float:
        now = time.monotonic()
        if progress.time_s != self._written:
            by_the_wall = time.time() - datetime.fromisoformat(info.start_time).timestamp() - progress.time_s
            self._before_that = max(0.0, by_the_wall) if self._written is None else 0.0
            self._written, self._seen_at = progress.time_s, now
        watched = now - self._seen_at
        is_sure = watched > _SURE_AFTER or progress.state not in LIVE_STATES
        return watched + self._before_that * is_sure


def is_rehearsal(progress: Progress) -> bool:
    return "rehearsal" in progress.memory


def stress_now(device: DeviceRecord, progress: Progress) -> float:
    is_ageing = device.on and progress.state in LIVE_STATES
    return device.stress_s + max(0.0, progress.time_s - device.seen_s) * is_ageing


def time_left(info: RunInfo, progress: Progress, devices: Sequence[DeviceRecord]) -> float | None:
    durations = {cell.name: cell.duration_s + progress.extension_s for cell in info.cells}
    left = [max(0.0, durations[d.cell] - stress_now(d, progress)) for d in devices if is_on_test(d)]
    return None if progress.state in ENDED_STATES else max(left, default=0.0)


def headline_of(run: Snapshot, silence: float) -> Headline:
    progress, state = run.progress, run.progress.state
    # A rehearsal's time stands still while it is paused.
    stands_still = is_rehearsal(progress) and state == "paused"
    is_hung = state in LIVE_STATES and silence > SILENT_FOR and not stands_still and not progress.reason
    newest = max((points[-1, TIME] for points in run.readings.points if len(points)), default=None)
    is_known = newest is not None and run.loaded == 1 and state not in ENDED_STATES
    return Headline(
        "not responding" if is_hung else state,
        "bad" if is_hung else STATE_TONES.get(state, ""),
        max(stress_now(device, progress) for device in run.devices),
        time_left(run.info, progress, run.devices),
        max(0.0, progress.time_s - (newest or 0)) + silence if is_known else None,
        Counter(device.state for device in run.devices),
        _alarms(run, silence if is_hung else None),
    )


def _alarms(run: Snapshot, hung_for: float | None) -> list[tuple[str, str]]:
    alarms = [
        (trouble.gravity, with_symbols(str(trouble))) for trouble in troubles_of(run.info, run.progress, run.devices)
    ]
    return [("bad", str(hung(hung_for))), *alarms] if hung_for is not None else list(alarms)


def hung(seconds: float) -> Trouble:
    advice = "Outputs may be on, and nothing is watching the devices. All off still works."
    return Trouble("hung", "bad", f"The runner has written nothing for {show_span(seconds)}.", advice)


def news_in(events: Sequence[Event]) -> str:
    counts = {
        "failure": len({event.subject for event in events if event.kind == "failed"}),
        "error": sum(event.severity == "error" for event in events),
        "warning": sum(event.severity == "warning" for event in events),
    }
    return ", ".join(counted(number, noun) for noun, number in counts.items() if number)
