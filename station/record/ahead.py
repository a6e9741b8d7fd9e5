"""A failed device is switched off before its verdict is committed. This file covers the time between the two.

It is written without waiting for the disk, so it delays nothing, and it outlives a killed process. Without it, a
resumed run could take the device for a good one whose output was found off, and stress it again.
"""

import contextlib
import json
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .schema import DeviceRecord, restore

_FILE = ".verdicts"


@dataclass(eq=False)
class Verdict:
    index: int
    stored: DeviceRecord
    rows: list[tuple[Any, ...]]
    active: bool = False

    def record(self) -> DeviceRecord:
        return self.stored


class AheadFile:
    def __init__(self, folder: Path) -> None:
        self._path = folder / _FILE
        self._descriptor = os.open(self._path, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o666)
        self._noted: set[int] = set()

    def note(self, index: int, record: Callable[[], DeviceRecord], waiting: list[tuple[Any, ...]]) -> None:
        if index not in self._noted:
            self._noted.add(index)
            line = json.dumps([index, vars(record()), [row for row in waiting if row[0] == index]], default=float)
            with contextlib.suppress(OSError):
                os.write(self._descriptor, f"\n{line}".encode())

    def close(self, is_needed: bool) -> None:
        os.close(self._descriptor)
        if not is_needed:
            with contextlib.suppress(OSError):
                self._path.unlink()


def uncommitted_verdicts(folder: Path, committed: list[DeviceRecord]) -> list[Verdict]:
    """Each with the readings that the journal lacks."""
    try:
        lines = (folder / _FILE).read_bytes().splitlines()
    except OSError:
        return []
    verdicts = {}
    for line in lines:
        # A power cut may have torn it.
        with contextlib.suppress(ValueError, TypeError, IndexError):
            index, stored, rows = json.loads(line)
            record, known = restore(DeviceRecord, stored), committed[index]
            if record.readings > known.readings and known.memory.get("active", True):
                missing = [tuple(row) for row in rows[known.readings - record.readings :]]
                record.readings = known.readings + len(missing)
                verdicts[index] = Verdict(index, record, missing)
    return list(verdicts.values())
