"""`wearout status`."""

import contextlib
import time
from collections import Counter
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Group, RenderableType
from rich.live import Live
from rich.text import Text

from ...config.errors import InputError
from ...config.units import format_duration
from ..record.run import Run, open_run
from ..record.schema import LIVE_STATES, Progress
from ..results.device_words import condition_of, ends_in_words, remark_on_device
from ..results.findings import legible_findings, with_findings
from ..results.outlook import outlook
from ..results.status import status_of
from ..results.troubles import troubles_of
from .shared.options import AsJson, RunPath
from .shared.progress_line import hide_progress
from .shared.terminal import console, print_json, table

_WATCH_EVERY = 1.0
_LAST_EVENTS = 5
_IN_THE_TERMINAL = {"interrupted": "`wearout resume` carries it on; `wearout stop` ends it and makes the bench safe."}
# A guard takes over well within this, so a run that stays interrupted longer has ended.
_WAIT_FOR_GUARD = 5.0


def status(
    run: RunPath,
    watch: Annotated[bool, typer.Option("--watch", help="Keep it up to date until the run ends, or Ctrl-C.")] = False,
    page: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write it as a web page with the curves, and print nothing.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Show a run's state, and each device's."""
    if watch and as_json:
        raise InputError("--json prints one value, so it cannot go with --watch. Call status again for the next.")
    if page and (watch or as_json):
        raise InputError("--page writes one file, and goes with neither --watch nor --json.")
    with open_run(run) as opened:
        if page:
            from ..report.status_page import write_status_page  # It loads matplotlib.

            write_status_page(opened, page)
            return
        if watch:
            with contextlib.suppress(KeyboardInterrupt):
                _watch(opened)
        if as_json:
            print_json(status_of(opened))
        else:
            console().print(_render(opened, opened.progress()), soft_wrap=False)


def _watch(run: Run) -> None:
    """On a terminal, one screen that is redrawn. Elsewhere, a line for each event."""
    hide_progress()
    screen, seen, unattended = console(), 0, 0.0
    recent: list[str] = []
    with Live(console=screen, transient=True, auto_refresh=False) as live:
        while True:
            progress = run.progress()
            news = [f"{format_duration(event.time):>10}  {event.message}" for event in run.events(seen)]
            seen, recent = seen + len(news), (recent + news)[-_LAST_EVENTS:]
            if screen.is_terminal:
                live.update(_render(run, progress, recent), refresh=True)
            elif news:
                screen.print("\n".join(news))
            unattended = 0.0 if progress.state in LIVE_STATES else unattended + _WATCH_EVERY
            if unattended > (_WAIT_FOR_GUARD if progress.state == "interrupted" else 0):
                return
            time.sleep(_WATCH_EVERY)


def _render(run: Run, progress: Progress, recent: list[str] | None = None) -> RenderableType:
    info, recorded = run.info, run.devices()
    devices, cells = with_findings(recorded, legible_findings(run.path)), {cell.name: cell for cell in info.cells}
    conditions = [condition_of(device, progress) for device in devices]
    counts = ", ".join(f"{count} {condition}" for condition, count in Counter(conditions).items())
    state = ", ".join(filter(None, (progress.state, progress.reason)))
    readings = sum(device.readings for device in devices)
    lines = [
        Text(f"{info.name}{' (SIMULATED)' * info.simulated}: {state}", "bold"),
        Text(f"{format_duration(progress.time_s)} since the start, {readings:,} readings; {counts}"),
    ]
    for trouble in troubles_of(info, progress, recorded):
        # The first line has said why a run is ending or has stopped.
        if words := _IN_THE_TERMINAL.get(trouble.kind, trouble.advice) if trouble.is_of_state else str(trouble):
            lines.append(Text(words, "bold red" if trouble.gravity == "bad" and not trouble.is_of_state else "yellow"))
    if progress.extension_s:
        lines.append(Text(f"Extended by {format_duration(progress.extension_s)}"))
    if ahead := outlook(run):
        lines += map(Text, ["", *ahead["lines"]])
    if recent:
        lines += map(Text, ["", *recent])
    rows = [
        (d.name, d.cell, d.socket, condition, *ends_in_words(d), d.readings, remark_on_device(d, cells[d.cell]))
        for d, condition in zip(devices, conditions, strict=True)
    ]
    headings = ("Device", "Cell", "Socket", "State", "Last good", "First bad", "Readings", "Remark")
    return Group(*lines, Text(), table(headings, rows))
