"""A bad reading switches its device off before anything is committed. This file covers the time between the two.

It is written without waiting for the disk, so it delays nothing, and it outlives a killed process. Without it, a
resumed run could take the device for a good one whose output was found off, and stress it again.
"""

import contextlib
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from .schema import DeviceRecord, restore

_FILE = ".verdicts"
Row = tuple[Any, ...]
_as_json = json.JSONEncoder(default=float).encode


class Amendment(NamedTuple):
    """What a record lacks of a bad reading that is not yet stored."""

    readings: int
    """The record's count of readings. Any later record has the bad one too."""
    memory: dict[str, Any]


@dataclass(eq=False)
class Note:
    index: int
    stored: DeviceRecord
    rows: dict[str, list[Row]]
    """What each table lacks of this device."""

    def record(self) -> DeviceRecord:
        return self.stored


class AheadFile:
    def __init__(self, folder: Path) -> None:
        self._path = folder / _FILE
        self._descriptor: int | None = None
        self._is_taken_up = False

    def note(self, index: int, record: DeviceRecord, waiting: Mapping[str, list[tuple[int, Row]]]) -> None:
        """`waiting` has the device's uncommitted rows, each with the place that it will have in its table."""
        self._append([index, vars(record), waiting])

    def amend(self, index: int, amendment: Amendment) -> None:
        """For a device whose last record is committed."""
        self._append([index, *amendment])

    def _append(self, entry: list[Any]) -> None:
        with contextlib.suppress(OSError):
            if self._descriptor is None:
                self._descriptor = os.open(self._path, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o666)
            os.write(self._descriptor, f"\n{_as_json(entry)}".encode())

    def newer_than(self, committed: list[DeviceRecord], ends: Mapping[str, int]) -> list[Note]:
        """`ends` is how many rows each table has."""
        self._is_taken_up = True
        try:
            lines = self._path.read_bytes().splitlines()
        except OSError:
            return []
        notes = {}
        for line in lines:
            # A power cut may have torn it.
            with contextlib.suppress(ValueError, TypeError, IndexError, KeyError):
                index, stored, waiting = json.loads(line)
                known = committed[index]
                if isinstance(stored, int):
                    if stored == known.readings:
                        notes[index] = Note(index, replace(known, memory=waiting | known.memory), {})
                    continue
                record = restore(DeviceRecord, stored)
                if isinstance(waiting, list):  # format 1 had only readings, and without their places
                    unstored = waiting[known.readings - record.readings :]
                    waiting = {"readings": [(ends["readings"], row) for row in unstored]}
                if record.seen_s > known.seen_s:
                    rows = {name: [tuple(row) for at, row in waiting[name] if at >= ends[name]] for name in waiting}
                    record.readings = known.readings + len(rows["readings"])
                    notes[index] = Note(index, record, rows)
        return list(notes.values())

    def close(self, is_needed: bool) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
        if not is_needed and (self._is_taken_up or self._descriptor is not None):
            with contextlib.suppress(OSError):
                self._path.unlink()
