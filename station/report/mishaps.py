"""What went wrong in a run, summed up for a reader who has never seen the station."""

from bisect import bisect_left

from ...config.errors import listed
from ...config.units import format_duration
from ..record.schema import Event
from .content import Table

_STATION = "The station reported a matter of its own, such as a full disk or an alert that was not delivered."
_INSTRUMENT = "An instrument or its set-up needed attention."
_LINK = "An instrument did not answer for a while."
_CLIMATE = "A chamber was outside its tolerance."
_PAUSE = "The operator paused the test."
_OTHER = "The station gave a warning, which the appendix quotes."
_IN_WORDS = {
    "paused": _PAUSE,
    "resumed": "The test was taken up again after an interruption.",
    "resumed anyway": "The test was taken up again, although something had changed meanwhile.",
    "extended": "The test was extended beyond its plan.",
    "stopping": "The operator stopped the test.",
    "taken off": "The operator took a device off test.",
    "crash": "The station's program ended unexpectedly, and was restarted or made safe.",
    "error": "The station's program met an error of its own.",
    "safe": "All outputs were switched off on request.",
    "trip": "A safety check switched the stress off.",
    "interlock": "A safety interlock, such as a door, was open.",
    "link lost": _LINK,
    "outage": _LINK,
    "output off": "A source was found switched off, or at another level.",
    "output on": "A source was found switched on when it should have been off.",
    "unsafe": "A source or a chamber could not be confirmed as switched off.",
    "cooled": "The bias went off before the chamber had cooled as planned.",
    "left hot": "A chamber was left hot.",
    "out of band": _CLIMATE,
    "sensor": "A temperature could not be read.",
    "instrument": _INSTRUMENT,
    "disconnected": "Most devices of a fixture lost contact at once, as when a cable comes off.",
    "readout": "A readout could not be taken as planned.",
    "held": "A device was held until its reading could be repeated under the planned conditions.",
    "missed": "Readings came later than planned.",
    "clock": "The computer's clock was changed. The test's times do not depend on it.",
    **dict.fromkeys(("alert", "disk", "file", "guard", "metrics", "page", "restart", "sleep", "sync"), _STATION),
}
_ENDED_BY = {_LINK: ("link back",), _CLIMATE: ("in band", "at temperature"), _PAUSE: ("resumed",)}
# These are worth a line though nothing was wrong.
_DEEDS = ("paused", "resumed", "extended", "stopping", "taken off", "safe", "held")
# The table of lives and the plots tell these, and a trip has an event of its own.
_TOLD_ELSEWHERE = ("failed", "survived", "excluded", "tripped", "note", "finding", "left on")
ROUTINE = (
    *("failed", "survived", "excluded", "setpoint", "at temperature", "cooled"),
    *("warming", "readout", "started", "step", "cycle", "finished"),
)


def mishaps_in(events: list[Event]) -> dict[str, list[Event]]:
    found: dict[str, list[Event]] = {}
    for event in events:
        if event.kind in _DEEDS or (event.severity != "info" and event.kind not in _TOLD_ELSEWHERE):
            found.setdefault(_IN_WORDS.get(event.kind, _OTHER), []).append(event)
    return found


def warning_of(events: list[Event]) -> str | None:
    """Of those that may have touched the devices."""
    grave = [words for words, own in mishaps_in(events).items() if any(e.severity != "info" for e in own)]
    if grave := [words for words in grave if words != _STATION]:
        more = " There was more." * (len(grave) > 3)
        return f"The test was disturbed. {' '.join(grave[:3])}{more} See Interruptions and notes."
    return None


def mishaps_table(events: list[Event]) -> Table:
    rows = []
    for words, own in mishaps_in(events).items():
        episodes = _episodes(own, [event for event in events if event.kind in _ENDED_BY.get(words, ())])
        when = [
            f"after {format_duration(start)}" + f" for {format_duration(end - start)}" * (end - start >= 1)
            for start, end in episodes
        ]
        where = dict.fromkeys(event.subject for event in own if event.subject)
        rows.append((words, f"{len(episodes):,}", listed(when, 4), listed(list(where), 6)))
    return Table(("What happened", "Times", "When", "Where"), rows)


def _episodes(mishaps: list[Event], endings: list[Event]) -> list[list[float]]:
    """Each lasts until the next ending of its subject, if one comes. Those that overlap are one."""
    ends: dict[str, list[float]] = {}
    for event in endings:
        ends.setdefault(event.subject, []).append(event.time)
    episodes: list[list[float]] = []
    for event in mishaps:
        own = ends.get(event.subject, [])
        end = own[index] if (index := bisect_left(own, event.time)) < len(own) else event.time
        if episodes and event.time <= episodes[-1][1] + 1:
            episodes[-1][1] = max(episodes[-1][1], end)
        else:
            episodes.append([event.time, end])
    return episodes
