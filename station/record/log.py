"""`run.log`: the events, for a person with a text editor."""

from datetime import datetime, timedelta
from pathlib import Path

from .schema import LOG, Event


def utc_of(start_time: str, seconds: float) -> str:
    moment = datetime.fromisoformat(start_time) + timedelta(seconds=min(seconds, 1e11))
    return f"{moment:%Y-%m-%d %H:%M:%S}Z"


def append_to_log(folder: Path, start_time: str, events: list[Event]) -> None:
    with (folder / LOG).open("a", encoding="utf-8") as log:
        log.writelines(f"{utc_of(start_time, event.time)} {event.severity:<7} {event.message}\n" for event in events)
