"""Runs a test to its end in the terminal, showing events as they come and how far it is."""

import contextlib
import os
import sys
import threading
import time
from collections import Counter, deque
from collections.abc import Iterator
from itertools import groupby

import typer
from rich.live import Live
from rich.text import Text

from ....config.errors import as_sentence, listed
from ....config.units import format_duration
from ...engine.session import Outcome, Session
from ...record.run import open_run
from ...record.schema import Event
from ...results.status import status_of
from ...runner.signals import ignore_interrupts
from ...runner.unattended import Interruptions, run_attended
from .detach import report_when_under_way
from .progress_line import hide_progress
from .steering import not_safe
from .terminal import EXIT_FAILED, console, mute, print_json

_STYLES = {"info": "", "warning": "yellow", "error": "bold red"}
_SHOW_EVERY = 0.2


class _Display:
    """Prints in a thread of its own: a terminal that is frozen, or a pipe that nobody reads, must not hold a run up."""

    def __init__(self, session: Session, stderr: bool, interruptions: Interruptions) -> None:
        self._session, self._interruptions, self._screen = session, interruptions, console(stderr)
        self._events: deque[Event] = deque(maxlen=100_000)
        self._closing = threading.Event()
        session.listen(self._events.extend)
        self._thread = threading.Thread(target=self._show, name="display", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()

    def _show(self) -> None:
        screen, closing = self._screen, False
        # Rich answers a broken pipe with SystemExit.
        with (
            contextlib.suppress(OSError, ValueError, SystemExit),
            Live(console=screen, transient=True, auto_refresh=False) as live,
        ):
            while not closing:
                closing = self._closing.wait(_SHOW_EVERY)
                events = [self._events.popleft() for _ in range(len(self._events))]
                for event in survivors_together(events) if screen.is_terminal else events:
                    screen.print(f"{format_duration(event.time):>10}  {event.message}", style=_STYLES[event.severity])
                if screen.is_terminal:
                    # A scripted rehearsal goes on in further sessions.
                    live.update(_progress_line(self._interruptions.session or self._session), refresh=True)


def survivors_together(events: list[Event]) -> Iterator[Event]:
    """A line for each of a board's survivors would scroll its failures off the screen."""

    def manner(event: Event) -> object:
        return event.message.removeprefix(event.subject) if event.kind == "survived" else event

    for _, alike in groupby(events, manner):
        first, *others = alike
        if first.kind == "survived" and len(others) > 2:
            yield first._replace(message=f"{first.message} So did {listed([event.subject for event in others])}.")
        else:
            yield from (first, *others)


def follow(
    session: Session,
    stderr: bool = False,
    by_person: bool = True,
    interruptions: Interruptions | None = None,
) -> Outcome:
    """With `stderr`, standard output is left free for JSON."""
    hide_progress()
    terminals = [number for number in (1, 2) if os.isatty(number)]
    interruptions = interruptions or Interruptions()
    display = _Display(session, stderr, interruptions)
    try:
        return run_attended(session, interruptions, by_person)
    finally:
        display.close()
        # A terminal that has closed is none any more, and writing to it would fail.
        mute(number for number in terminals if not os.isatty(number))


def print_result(session: Session, as_json: bool) -> None:
    try:
        if as_json:
            with open_run(session.folder) as run:
                print_json(status_of(run))
        else:
            print(f"The run is in {session.folder}")
        sys.stdout.flush()
    except OSError:
        mute([1])


def exit_with(outcome: Outcome) -> None:
    """Only a run that has finished, or that a person has stopped, is done."""
    if outcome.is_fault or outcome.state not in ("finished", "stopped"):
        ignore_interrupts()
        lines = [not_safe(problem) for problem in outcome.unsafe]
        lines.append(as_sentence(f"The run is {outcome.state}: {outcome.reason}"))
        if outcome.state == "interrupted":
            lines.append("Carry on with wearout resume, or close it with wearout stop.")
        elif outcome.state == "tripped":
            lines.append("Once the cause is gone, carry on with wearout resume.")
        try:
            print(*lines, sep="\n", file=sys.stderr, flush=True)
        except OSError:
            mute([2])
        raise typer.Exit(EXIT_FAILED)


def _progress_line(session: Session) -> Text:
    now, devices = session.rack.clock.now(), session.devices
    counts = ", ".join(f"{count} {state}" for state, count in Counter(device.fate.state for device in devices).items())
    length = max(device.cell.duration for device in devices) + session.control.extension
    age = max(device.ledger.age(now) for device in devices)
    done = round(20 * min(1, age / length))
    bar = "#" * done + "-" * (20 - done)
    # The last steps, run.h5 and the report, move no device's clock.
    state = "ending" if session.control.ending else session.state()
    turning = "|/-\\"[int(time.monotonic() / _SHOW_EVERY) % 4]
    return Text(f"{turning} {state} [{bar}] {format_duration(age)} of {format_duration(length)}: {counts}", "bold")


def apply_flags(session: Session, detached: bool, no_report: bool) -> None:
    if detached:
        report_when_under_way(session)
    if no_report:
        # Kept with the run, which a guard or a `stop` may be the one to end.
        session.control.remember(no_report=True)
