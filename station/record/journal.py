"""Writes the journal. Polling threads only append to lists; one writer commits what has gathered."""

import contextlib
import json
import sqlite3
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pydantic_core

from .ahead import AheadFile, Amendment
from .folder import sync_folder
from .replacing import replace_file
from .schema import JOURNAL, TABLES, TABLES_OF_FORMAT_1, DeviceRecord, Event, Progress, Rows, RunInfo

_SCHEMA = """
CREATE TABLE run (key TEXT PRIMARY KEY, json TEXT NOT NULL);
CREATE TABLE devices (position INTEGER PRIMARY KEY, json TEXT NOT NULL);
CREATE TABLE events (id INTEGER PRIMARY KEY, time REAL, kind TEXT, subject TEXT, message TEXT, severity TEXT);
"""
_ROW_TABLE = "CREATE TABLE {} (end INTEGER PRIMARY KEY, rows BLOB NOT NULL)"
COMMIT_EVERY = 0.1
_MAX_WAITING_ROWS = 50_000


class Journalled(Protocol):
    index: int

    def record(self) -> DeviceRecord: ...


def create_journal(
    folder: Path, info: RunInfo, devices: Sequence[DeviceRecord], memory: Mapping[str, Any] = {}
) -> None:
    """Built under another name, so that a journal that exists is whole."""
    draft = folder / f".{JOURNAL}.part"
    for leftover in folder.glob(f"{draft.name}*"):
        leftover.unlink()
    with contextlib.closing(sqlite3.connect(draft)) as database:
        database.executescript(f"BEGIN; {_SCHEMA}")
        for table in TABLES:
            database.execute(_ROW_TABLE.format(table))
        database.execute("INSERT INTO run VALUES ('info', ?)", [json.dumps(info.as_dict())])
        database.execute("INSERT INTO run VALUES ('progress', ?)", [json.dumps(vars(Progress(memory=dict(memory))))])
        database.executemany("INSERT INTO devices VALUES (?, ?)", enumerate(json.dumps(vars(d)) for d in devices))
        database.commit()
        database.execute("PRAGMA journal_mode = WAL")
    replace_file(draft, folder / JOURNAL)
    sync_folder(folder)


def upgrade_journal(
    folder: Path, info: RunInfo, progress: Progress, devices: Sequence[DeviceRecord], ledgers: Rows
) -> None:
    """From format 1 to the present one, whole or not at all. No stored row or event is touched."""
    with contextlib.closing(sqlite3.connect(folder / JOURNAL, timeout=30)) as database, database:
        database.execute("BEGIN")
        for table in TABLES.keys() - TABLES_OF_FORMAT_1:
            database.execute(_ROW_TABLE.format(table))
        if len(ledgers):
            database.execute("INSERT INTO ledger VALUES (?, ?)", (len(ledgers), ledgers.tobytes()))
        kept = {"info": info.as_dict(), "progress": vars(progress)}
        database.executemany("REPLACE INTO run VALUES (?, ?)", [(key, json.dumps(kept[key])) for key in kept])
        database.executemany("REPLACE INTO devices VALUES (?, ?)", enumerate(json.dumps(vars(d)) for d in devices))


def _json_of(value: object) -> str:
    """pydantic is three times as quick as the standard library, but refuses text that is not valid Unicode."""
    try:
        return pydantic_core.to_json(value, inf_nan_mode="constants").decode()
    except pydantic_core.PydanticSerializationError:
        return json.dumps(value)


class Journal:
    """Hold `lock` while changing a device and adding its reading, so that each commit is one consistent moment.

    Listeners hear of events only once they are on disk, so that nothing is shown that a power cut could take back.
    """

    def __init__(
        self, folder: Path, on_failure: Callable[[Exception], None] = lambda error: None, by_itself: bool = True
    ) -> None:
        """Without `by_itself`, commits happen only in `keep_up`: in a rehearsal, between one step and the next."""
        self.lock = threading.RLock()
        self.listeners: list[Callable[[list[Event]], None]] = []
        self.failure: Exception | None = None
        self.latest_climate: dict[int, tuple[Any, ...]] = {}
        """Each chamber's latest reading, which is not always stored."""
        self._on_failure = on_failure
        self._database = sqlite3.connect(folder / JOURNAL, timeout=30, check_same_thread=False)
        self._database.execute("PRAGMA journal_mode = WAL")
        self._database.execute("PRAGMA synchronous = FULL")
        (info,) = self._database.execute("SELECT json FROM run WHERE key = 'info'").fetchone()
        self._tables = tables = RunInfo.from_dict(json.loads(info)).tables
        self._ends = {
            table: self._database.execute(f"SELECT max(end) FROM {table}").fetchone()[0] or 0 for table in tables
        }
        self._rows: dict[str, list[tuple[Any, ...]]] = {table: [] for table in tables}
        self._readings = self._rows["readings"]
        self._events: list[Event] = []
        self._changed: set[Journalled] = set()
        self._in_commit: set[Journalled] = set()
        seen = self._database.execute("SELECT json FROM run WHERE key = 'seen'").fetchone()
        self._seen: dict[str, float] = json.loads(seen[0]) if seen else {}
        self._kept: dict[str, Callable[[], object]] = {"seen": lambda: self._seen} if "ledger" in tables else {}
        self._asked = self._done = 0
        self._due_at = 0.0
        self._ahead = AheadFile(folder)
        self._committing = threading.Lock()
        self._wake, self._closing = threading.Event(), False
        self._writer = threading.Thread(target=self._write_until_closed, name="journal", daemon=True)
        if by_itself:
            self._writer.start()

    def add_reading(self, device: Journalled, row: tuple[Any, ...]) -> None:
        """The caller holds `lock`."""
        self._readings.append(row)
        self._changed.add(device)

    def add_readings(self, device: Journalled, rows: list[tuple[Any, ...]]) -> None:
        self._readings += rows
        self._changed.add(device)

    def note_ahead(self, device: Journalled, amendment: Amendment | None = None) -> None:
        """Call before a reading makes a device go off. The caller holds `lock`.

        The `amendment` is all that this reading has changed. It is far quicker to note than the whole record.
        """
        is_committed = device not in self._changed and device not in self._in_commit
        self._changed.add(device)
        if is_committed and amendment:
            return self._ahead.amend(device.index, amendment)
        waiting = {
            table: [(place, row) for place, row in enumerate(rows, self._ends[table]) if row[0] == device.index]
            for table, rows in self._rows.items()
            if table != "climate"
        }
        self._ahead.note(device.index, device.record(), waiting)

    def take_up_notes(self, committed: list[DeviceRecord]) -> list[DeviceRecord]:
        """Adds what a killed runner had only noted ahead, and returns the devices that this concerns."""
        notes = self._ahead.newer_than(committed, self._ends)
        with self.lock:
            for note in notes:
                self._changed.add(note)
                for table, rows in note.rows.items():
                    self._rows[table] += rows
        return [note.stored for note in notes]

    def add_row(self, table: str, row: tuple[Any, ...], can_wait: bool = False) -> None:
        """One that `can_wait` goes with the next commit that something else brings about."""
        with self.lock:
            self._rows[table].append(row)
            self._asked += not can_wait

    def note_age(self, index: int, seen_at: float) -> None:
        """For a device that has only grown older. This can wait too, and takes a few bytes in place of its record."""
        with self.lock:
            self._seen[str(index)] = seen_at

    def add_event(self, event: Event) -> None:
        with self.lock:
            self._events.append(event)

    def note_change(self, device: Journalled) -> None:
        with self.lock:
            self._changed.add(device)

    def set_progress(self, progress: Progress) -> None:
        self.keep("progress", lambda: vars(progress))
        self.ask_for_commit()

    def keep(self, key: str, value: Callable[[], object]) -> None:
        """Every commit stores what `value` gives at its moment."""
        with self.lock:
            self._kept[key] = value

    def ask_for_commit(self) -> Callable[[], bool]:
        """Returns a test of whether everything up to now is on disk."""
        with self.lock:
            self._asked = asked = self._asked + 1
        return lambda: self._done >= asked

    def unwritten_events(self) -> list[Event]:
        with self.lock:
            return self._events.copy()

    def hurry(self) -> None:
        self._wake.set()

    def keep_up(self) -> None:
        """For a producer that is faster than the disk."""
        began = time.monotonic()
        is_due = not self._writer.is_alive() and began > self._due_at
        if (is_due or len(self._readings) > _MAX_WAITING_ROWS) and self.failure is None:
            self.commit()
            # With thousands of devices, a rehearsal would otherwise do little but commit.
            self._due_at = time.monotonic() + min(max(COMMIT_EVERY, 30 * (time.monotonic() - began)), 2.0)

    def close(self) -> None:
        self._closing = True
        self._wake.set()
        if self._writer.is_alive():
            self._writer.join()
        self.commit()
        self._ahead.close(is_needed=self.failure is not None)
        self._database.close()

    def abandon(self) -> None:
        """Lets go of the files as a killed process does."""
        self._ahead.close(is_needed=True)
        self._database.close()

    def commit(self) -> None:
        """What cannot be written is kept for the next try."""
        with self._committing:
            # A failing reading needs the lock before its device goes off, so it is held for one record at a time,
            # and then for the few that have changed again meanwhile.
            with self.lock:
                self._in_commit, self._changed = self._in_commit | self._changed, set()
            devices = {device.index: self._as_json(device) for device in self._in_commit}
            with self.lock:
                rows = {table: waiting.copy() for table, waiting in self._rows.items() if waiting}
                events, asked = self._events.copy(), self._asked
                devices |= {device.index: self._as_json(device) for device in self._changed}
                self._in_commit, self._changed = self._in_commit | self._changed, set()
                if not (events or devices or asked > self._done or (rows and self._closing)):
                    return
                kept = [(key, _json_of(value())) for key, value in self._kept.items()]
            try:
                self._store(rows, events, devices, kept)
            except (sqlite3.Error, OSError) as error:
                self.failure = error
                self._on_failure(error)
                return
            self.failure = None
            with self.lock:
                for table, stored in rows.items():
                    self._ends[table] += len(stored)
                    del self._rows[table][: len(stored)]
                del self._events[: len(events)]
                self._in_commit = set()
            self._done = asked
            for listener in self.listeners if events else ():
                # A closed terminal or a full log must not end the run.
                with contextlib.suppress(OSError):
                    listener(events)

    def _as_json(self, device: Journalled) -> str:
        with self.lock:
            record = device.record()
            self._seen.pop(str(device.index), None)
        return _json_of(vars(record))

    def _store(
        self,
        rows: dict[str, list[tuple[Any, ...]]],
        events: list[Event],
        devices: dict[int, str],
        kept: list[tuple[str, str]],
    ) -> None:
        with self._database as database:
            for table, block in rows.items():
                end = self._ends[table] + len(block)
                database.execute(
                    f"INSERT INTO {table} VALUES (?, ?)", (end, np.array(block, self._tables[table]).tobytes())
                )
            database.executemany("INSERT INTO events VALUES (NULL, ?, ?, ?, ?, ?)", events)
            database.executemany("REPLACE INTO devices VALUES (?, ?)", devices.items())
            database.executemany("REPLACE INTO run VALUES (?, ?)", kept)

    def _write_until_closed(self) -> None:
        began = time.monotonic()
        while not self._closing:
            # The time that a commit takes is part of the interval, so that a slow disk does not add to it.
            self._wake.wait(max(0.01, began + COMMIT_EVERY - time.monotonic()))
            self._wake.clear()
            began = time.monotonic()
            try:
                self.commit()
            except Exception as error:
                self._on_failure(error)
