"""`--detach`: the same command runs in a process of its own, and this one waits only until it is under way."""

import contextlib
import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from ...runner.processes import COMMAND, start_apart
from .progress_line import hide_progress
from .steering import show_result
from .terminal import EXIT_FAILED, mute

if TYPE_CHECKING:
    from ...engine.session import Session

_UNDER_WAY = b"\0"


def detach(command: str, *arguments: str) -> int:
    """Passes on what it has to say until then, and returns its exit status, or 0 once it is under way."""
    child = start_apart(COMMAND, command, "--detached", *arguments, stderr=subprocess.PIPE)
    assert child.stderr
    said = bytearray()
    with child.stderr as pipe:
        while (byte := pipe.read(1)) not in (b"", _UNDER_WAY):
            said += byte
    hide_progress()
    sys.stderr.buffer.write(said)
    sys.stderr.flush()
    if byte == _UNDER_WAY:
        return 0
    return child.wait() if child.wait() in (0, 2) else EXIT_FAILED


def report_when_under_way(session: "Session") -> None:
    """That is once the instruments are taken over and `status` says so."""
    is_stored: Callable[[], bool] | None = None
    is_reported = False

    def duty() -> None:
        nonlocal is_stored, is_reported
        is_stored = is_stored or session.journal.ask_for_commit()
        if not is_reported and is_stored() and session.control.ending is None:
            is_reported = True
            with contextlib.suppress(OSError):
                sys.stderr.flush()
                os.write(2, _UNDER_WAY)
            mute([2])

    session.duties.append(duty)


def detach_run(folder: Path, as_json: bool, command: str, *arguments: str) -> None:
    sys.stdout.flush()
    if status := detach(command, *arguments):
        raise typer.Exit(status)
    typed = f'"{folder}"' if " " in str(folder) else folder
    show_result(f"The run is in {folder}. Follow it with: wearout status {typed} --watch", folder, as_json)
