"""Work that must not hold up the window: functions in a thread, and `wearout` commands in processes of their own."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import traceback
import uuid
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, TypeVar

from PySide6.QtCore import QObject, Qt, QTimer, Signal

from ...config.errors import InputError
from ...config.progress import PROGRESS_FILE

Result = TypeVar("Result")
# Without -P, a file such as random.py in the user's folder would stand in for the library's.
COMMAND = (sys.executable, "-P", "-m", "wearout.station.cli")


class Worker(QObject):
    """One thread, for one kind of work. A request replaces the one that still waits, so nothing piles up."""

    _finished = Signal()

    def __init__(self, parent: QObject, on_error: Callable[[str], object]) -> None:
        super().__init__(parent)
        self._on_error = on_error
        self._pool = ThreadPoolExecutor(1, "window")
        self._running: tuple[Future[Any], Callable[[Any], object]] | None = None
        self._waiting: tuple[Callable[[], Any], Callable[[Any], object]] | None = None
        self._closed = False
        self._finished.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    @property
    def busy(self) -> bool:
        return self._running is not None

    def request(self, work: Callable[[], Result], on_result: Callable[[Result], object]) -> None:
        """`on_result` is called in the window's thread."""
        self._waiting = work, on_result
        self._start_next()

    def close(self, last: Callable[[], object] = lambda: None) -> None:
        """Nothing more is delivered. `last` runs in the worker's thread, after the work in hand."""
        if not self._closed:
            self._closed, self._running = True, None
            self._pool.submit(last)
            self._pool.shutdown(wait=False)

    def _start_next(self) -> None:
        if self._waiting and not self._running and not self._closed:
            (work, on_result), self._waiting = self._waiting, None
            future = self._pool.submit(work)
            self._running = future, on_result
            future.add_done_callback(lambda _: None if self._closed else self._finished.emit())

    def _deliver(self) -> None:
        if self._running is None:
            return
        (future, on_result), self._running = self._running, None
        self._start_next()
        error = future.exception()
        if error is None:
            on_result(future.result())
        elif isinstance(error, InputError | OSError):
            self._on_error(str(error))
        else:
            traceback.print_exception(error)
            self._on_error(f"An internal error: {error!r}")


@dataclass(frozen=True)
class Reply:
    status: int
    output: str
    errors: str

    @property
    def ok(self) -> bool:
        return self.status == 0

    @property
    def problem(self) -> str:
        if "Traceback (most recent call last)" in self.errors:
            return f"An internal error: {self.errors.strip().splitlines()[-1]}"
        return self.errors.strip() or self.output.strip() or f"The command ended with status {self.status}."

    def json(self) -> Any:
        try:
            return json.loads(self.output)
        except ValueError:
            return None


@dataclass
class _Running:
    activity: str
    on_reply: Callable[[Reply], object]
    files: list[IO[bytes]]
    progress_file: Path
    progress: str = ""


class Commands(QObject):
    """Starts `wearout` commands. Each goes on to its end even if the window is closed or killed."""

    changed = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._running: dict[subprocess.Popen[bytes], _Running] = {}
        self._when_idle: list[Callable[[], object]] = []
        self._timer = QTimer(self, interval=40)
        self._timer.timeout.connect(self._collect)

    @property
    def busy(self) -> bool:
        return bool(self._running)

    def activities(self) -> list[str]:
        return [each.activity + each.progress for each in self._running.values() if each.activity]

    def start(self, activity: str, arguments: list[object], on_reply: Callable[[Reply], object]) -> None:
        """`activity` is shown meanwhile, unless it is empty."""
        files: list[IO[bytes]] = []
        progress_file = _progress_file()
        try:
            # Files, since a pipe would break when the window goes.
            files += [_scratch_file(), _scratch_file()]
            process = subprocess.Popen(
                [*COMMAND, *map(str, arguments)],
                stdin=subprocess.DEVNULL,
                stdout=files[0],
                stderr=files[1],
                env=os.environ | {"PYTHONIOENCODING": "utf-8", PROGRESS_FILE: str(progress_file)},
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
        except (OSError, ValueError) as error:
            for file in files:
                file.close()
            on_reply(Reply(3, "", f"wearout {arguments[0]} could not be started: {error}"))
            return
        self._running[process] = _Running(activity, on_reply, files, progress_file)
        self._timer.start()
        self.changed.emit()

    def when_idle(self, act: Callable[[], object]) -> None:
        """Once no command has a reply outstanding."""
        self._when_idle.append(act)
        self._timer.start()

    def close(self) -> None:
        """Stops listening. The commands go on."""
        self._timer.stop()
        while self._running:
            for file in self._running.popitem()[1].files:
                file.close()

    def _collect(self) -> None:
        for process in [process for process in self._running if process.poll() is not None]:
            ended = self._running.pop(process)
            self.changed.emit()
            ended.on_reply(Reply(process.returncode, *map(_read_and_close, ended.files)))
        for each in list(self._running.values()):
            with contextlib.suppress(OSError, ValueError):
                said = each.progress_file.read_text(encoding="utf-8")
                progress = f" ({said.lower()})" if said.endswith("%") else ""
                # It is empty while it is written anew.
                if said and progress != each.progress:
                    each.progress = progress
                    self.changed.emit()
        if not self._running:
            self._timer.stop()
            while self._when_idle:
                self._when_idle.pop()()


def _progress_file() -> Path:
    """The command makes it if it takes long, and removes it."""
    try:
        return Path(tempfile.gettempdir(), f"wearout-progress-{uuid.uuid4().hex}")
    except OSError:
        # On a full disk there is no such folder. The command cannot write here either, and goes on all the same.
        return Path()


def _scratch_file() -> IO[bytes]:
    try:
        return tempfile.TemporaryFile()
    except OSError:
        # A full disk must not keep All off from starting.
        return open(os.devnull, "w+b")


def _read_and_close(file: IO[bytes]) -> str:
    with file:
        file.seek(0)
        return file.read().decode("utf-8", "replace")
