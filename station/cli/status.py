"""`wearout status`."""

import contextlib
import time
from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Group, RenderableType
from rich.live import Live
from rich.text import Text

from ...config.errors import InputError
from ...config.units import format_duration
from ..record.run import Run, open_run
from ..record.schema import LIVE_STATES, DeviceRecord, restore
from ..results.device_words import ends_in_words, remark_on_device
from ..results.findings import Finding, with_findings
from ..results.status import status_of
from ..results.troubles import Trouble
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
            console().print(_render(status_of(opened)), soft_wrap=False)


def _watch(run: Run) -> None:
    """On a terminal, one screen that is redrawn. Elsewhere, a line for each event."""
    hide_progress()
    screen, seen, unattended = console(), 0, 0.0
    recent: list[str] = []
    with Live(console=screen, transient=True, auto_refresh=False) as live:
        while True:
            now = status_of(run)
            news = [f"{format_duration(event.time):>10}  {event.message}" for event in run.events(seen)]
            seen, recent = seen + len(news), (recent + news)[-_LAST_EVENTS:]
            if screen.is_terminal:
                live.update(_render(now, recent), refresh=True)
            elif news:
                screen.print("\n".join(news))
            unattended = 0.0 if now["state"] in LIVE_STATES else unattended + _WATCH_EVERY
            if unattended > (_WAIT_FOR_GUARD if now["state"] == "interrupted" else 0):
                return
            time.sleep(_WATCH_EVERY)


def _render(status: dict[str, Any], recent: list[str] | None = None) -> RenderableType:
    devices = [_as_counted(device) for device in status["devices"]]
    marks = " (SIMULATED)" * status["simulated"]
    counts = ", ".join(f"{count} {state}" for state, count in Counter(device.state for device in devices).items())
    lines = [
        Text(f"{status['name']}{marks}: {status['state']}{', ' * bool(status['reason'])}{status['reason']}", "bold"),
        Text(f"{format_duration(status['elapsed_s'])} since the start, {status['readings']:,} readings; {counts}"),
    ]
    for trouble in (Trouble(**entry) for entry in status["troubles"]):
        # The first line has said why a run is ending or has stopped.
        if words := _IN_THE_TERMINAL.get(trouble.kind, trouble.advice) if trouble.is_of_state else str(trouble):
            lines.append(Text(words, "bold red" if trouble.gravity == "bad" and not trouble.is_of_state else "yellow"))
    if status["extension_s"]:
        lines.append(Text(f"Extended by {format_duration(status['extension_s'])}"))
    if status["outlook"]:
        lines += map(Text, ["", *status["outlook"]["lines"]])
    if recent:
        lines += map(Text, ["", *recent])
    return Group(*lines, Text(), _device_table(devices))


def _as_counted(device: dict[str, Any]) -> DeviceRecord:
    """With its finding applied, as in every fit."""
    findings = {device["name"]: Finding(device["name"], **device["finding"])} if "finding" in device else {}
    return with_findings([restore(DeviceRecord, device)], findings)[0]


def _device_table(devices: list[DeviceRecord]) -> RenderableType:
    rows = [(d.name, d.cell, d.socket, d.state, *ends_in_words(d), d.readings, remark_on_device(d)) for d in devices]
    return table(("Device", "Cell", "Socket", "State", "Last good", "First bad", "Readings", "Remark"), rows)
