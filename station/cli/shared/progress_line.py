"""Whenever a command has been silent for a moment, one line says what it is doing, how far it is, and since when."""

import contextlib
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TextIO

from ....config.progress import PROGRESS_FILE, listener

_QUIET_S, _DRAW_EVERY = 0.7, 0.2
_BAR = 20


class _Line:
    def __init__(self, terminal: TextIO | None, file: Path | None) -> None:
        self._terminal, self._file = terminal, file
        self._step: tuple[str, float | None] = ("", None)
        self._began = self._quiet_since = time.monotonic()
        self._width, self._lock, self._ended = 0, threading.RLock(), threading.Event()
        self._thread = threading.Thread(target=self._keep_drawing, name="progress", daemon=True)
        self._thread.start()

    def __call__(self, step: str, share: float | None) -> None:
        self._step = step, share

    def end(self) -> None:
        """A terminal that is frozen must not hold a run up."""
        self._ended.set()
        self._thread.join(1)

    def make_way(self, write: Callable[[str], int], text: str) -> int:
        if self._ended.is_set():
            return write(text)
        with self._lock:
            self._draw("")
            self._quiet_since = time.monotonic()
            return write(text)

    def _keep_drawing(self) -> None:
        with contextlib.suppress(OSError, ValueError):
            while not self._ended.wait(_DRAW_EVERY):
                with self._lock:
                    if time.monotonic() - self._quiet_since > _QUIET_S:
                        self._show(*self._step)
            self._draw("")
            if self._file:
                self._file.unlink()

    def _show(self, step: str, share: float | None) -> None:
        step, percent = step or "Working", "" if share is None else f" {100 * share:.0f} %"
        if self._file:
            self._file.write_text(step + percent, encoding="utf-8")
        bar = "" if share is None else f" [{'#' * round(_BAR * share):-<{_BAR}}]"
        self._draw(f"{step}{bar}{percent}, {time.monotonic() - self._began:.0f} s")

    def _draw(self, text: str) -> None:
        """With spaces and returns alone, which every console knows."""
        if self._terminal and (text or self._width):
            self._terminal.write(f"\r{text:{self._width}}\r")
            self._terminal.flush()
            self._width = len(text)


class _Stream:
    """Standard output or error, which takes the line away before it writes."""

    def __init__(self, stream: TextIO, line: _Line) -> None:
        self._stream, self._line = stream, line

    def write(self, text: str) -> int:
        return self._line.make_way(self._stream.write, text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@contextlib.contextmanager
def showing_progress() -> Iterator[None]:
    """On a terminal, or in the file that the window names."""
    # It is not meant for the processes that this one starts.
    file = os.environ.pop(PROGRESS_FILE, None)
    terminal = sys.stderr if sys.stderr.isatty() else None
    if not (terminal or file):
        yield
        return
    line, streams = _Line(terminal, Path(file) if file else None), (sys.stdout, sys.stderr)
    sys.stdout, sys.stderr = (_Stream(stream, line) for stream in streams)
    token = listener.set(line)
    try:
        yield
    finally:
        line.end()
        listener.reset(token)
        sys.stdout, sys.stderr = streams


def hide_progress() -> None:
    """For a command that from here on has a display of its own, or waits for a person."""
    if isinstance(line := listener.get(), _Line):
        line.end()
