"""Who may speak to an instrument: a lock for each address, and the latch that `safe` sets on it."""

import contextlib
import hashlib
import os
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

from filelock import FileLock, Timeout

from ...config.bench import Bench
from ...config.errors import InputError
from ...config.state import state_folder
from ..record.folder import sync_folder
from ..record.holder import Holder, read_holder, this_process


class InstrumentHeldError(InputError):
    """Another process has an instrument's lock."""


def _keys_of(bench: Bench, name: str) -> set[str]:
    """A serial port is also known by what its name links to, such as /dev/ttyUSB0 for /dev/serial/by-id/..."""
    endpoint = bench.instruments[name].location.endpoint
    spellings = {endpoint, os.path.realpath(endpoint)} if endpoint.startswith("/") else {endpoint}
    return {hashlib.sha256(spelling.encode()).hexdigest()[:24] for spelling in spellings}


class Claim:
    """The system drops these locks when their holder dies, however that happens."""

    def __init__(self, bench: Bench, names: Iterable[str], holder: Holder) -> None:
        self._bench, self._holder = bench, holder
        self._keys = {key: name for name in names for key in _keys_of(bench, name)}
        self._folder = state_folder() / "instruments"
        self._held: dict[str, FileLock] = {}
        self.obstacle: Holder | None = None
        """Who stood in the way of the last attempt, if that is known."""

    def acquire(self, patience: float = 0.5) -> None:
        deadline = time.monotonic() + patience
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            for key in sorted(self._keys.keys() - self._held.keys()):
                self._acquire(key, max(0.0, deadline - time.monotonic()))
        except OSError as error:
            self.release()
            problem = f"{self._folder} cannot be written: {error.strerror}."
            raise InputError(f"{problem} Set WEAROUT_STATE to a folder that can.") from None

    def release(self) -> None:
        while self._held:
            self._held.popitem()[1].release()

    def note_run(self, folder: Path) -> None:
        """Lets `recover` tell whether another run has had these instruments, and so perhaps the sockets, since."""
        for key in self._keys:
            with contextlib.suppress(OSError):
                (self._folder / f"{key}.run").write_bytes(os.fsencode(folder.resolve()))

    def are_last_used_by(self, folder: Path) -> bool:
        return {_run_in(self._folder / f"{key}.run") for key in self._keys} - {None} == {folder.resolve()}

    def _acquire(self, key: str, patience: float) -> None:
        lock, note = FileLock(self._folder / f"{key}.lock", thread_local=False), self._folder / f"{key}.holder"
        try:
            lock.acquire(timeout=patience, poll_interval=0.02)
        except Timeout:
            self.release()
            name, self.obstacle = self._keys[key], read_holder(note)
            raise InstrumentHeldError(
                f"{name} ({self._bench.instruments[name].address}) is in use by {self.obstacle or 'another process'}. "
                "Wait for that to end, or use other instruments."
            ) from None
        self._held[key] = lock
        self._holder.write(note)


@contextlib.contextmanager
def claim(bench: Bench, names: Iterable[str], what: str) -> Iterator[None]:
    """Raises `InputError`, naming the holder, if one of them is in use."""
    claimed = Claim(bench, names, this_process(what))
    claimed.acquire()
    try:
        yield
    finally:
        claimed.release()


def _run_in(note: Path) -> Path | None:
    try:
        return Path(os.fsdecode(note.read_bytes()))
    except OSError:
        return None


class Latch:
    """Says that a person wants these instruments off. Only a person's `run` or `resume` clears it."""

    def __init__(self, bench: Bench, names: Iterable[str]) -> None:
        self._keys = {key for name in names for key in _keys_of(bench, name)}
        self._folder = state_folder() / "latches"

    def set(self) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)
        for key in self._keys:
            (self._folder / key).write_bytes(b"")
        sync_folder(self._folder)

    def clear(self) -> None:
        for path in self._present():
            path.unlink(missing_ok=True)

    def is_set(self) -> bool:
        return bool(self._present())

    def acknowledge(self) -> None:
        """Tells `safe` that the runner is alive and switching off, and so need not be ended."""
        for path in self._present():
            with contextlib.suppress(OSError):
                path.write_bytes(b"heard")

    def is_acknowledged(self) -> bool:
        with contextlib.suppress(OSError):
            return any(path.stat().st_size for path in self._present())
        return False

    def _present(self) -> list[Path]:
        try:
            return [self._folder / key for key in self._keys.intersection(os.listdir(self._folder))]
        except OSError:
            return []
