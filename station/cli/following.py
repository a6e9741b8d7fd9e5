"""Runs a session to its end in the terminal, showing events as they come and how far it is."""

import contextlib
import sys
from collections import Counter

import typer
from rich.live import Live
from rich.text import Text

from ...config.units import format_duration
from ..engine.clock import uptime
from ..engine.session import Outcome, Session
from ..record.run import open_run
from ..record.schema import Event
from ..status import status_of
from .signals import on_interrupt
from .terminal import EXIT_FAILED, console, print_json

_STYLES = {"info": "", "warning": "yellow", "error": "bold red"}


def follow(session: Session, stderr: bool = False, by_person: bool = True) -> Outcome:
    """With `stderr`, standard output is left free for JSON."""
    screen = console(stderr)
    on_interrupt(lambda reason: setattr(session, "interruption", reason))

    def show(events: list[Event]) -> None:
        for event in events:
            screen.print(f"{format_duration(event.time):>10}  {event.message}", style=_STYLES[event.severity])

    session.listen(show)
    with Live(console=screen, transient=True, auto_refresh=False) as live:
        shown_at = 0.0

        def refresh() -> None:
            nonlocal shown_at
            if screen.is_terminal and uptime() - shown_at > 0.25:
                shown_at = uptime()
                with contextlib.suppress(OSError):
                    live.update(_progress_line(session), refresh=True)

        session.duties.append(refresh)
        return session.run(by_person)


def print_result(session: Session, as_json: bool) -> None:
    if as_json:
        with open_run(session.folder) as run:
            print_json(status_of(run))
    else:
        print(f"The run is in {session.folder}")


def exit_with(outcome: Outcome) -> None:
    """Only a run that has finished, or that a person has stopped, is done."""
    for problem in outcome.unsafe:
        print(f"NOT SAFE: {problem} Switch it off by hand.", file=sys.stderr)
    if outcome.is_fault or outcome.state not in ("finished", "stopped"):
        print(f"The run is {outcome.state}: {outcome.reason}.", file=sys.stderr)
        raise typer.Exit(EXIT_FAILED)


def _progress_line(session: Session) -> Text:
    now, devices = session.rack.clock.now(), session.devices
    counts = ", ".join(f"{count} {state}" for state, count in Counter(device.state for device in devices).items())
    length = max(device.cell.duration for device in devices) + session.control.extension
    age = max(device.age(now) for device in devices)
    done = round(20 * min(1, age / length))
    bar = "#" * done + "-" * (20 - done)
    return Text(f"{session.state()} [{bar}] {format_duration(age)} of {format_duration(length)}: {counts}", "bold")
