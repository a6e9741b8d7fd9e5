"""Keeps up with a run by reading only what is new. Nothing here touches Qt, so it can work in any thread."""

import contextlib
import time
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ....config.errors import InputError
from ...record.envelope import Array
from ...record.overview import reader_for
from ...record.run import JournalRun, Run, open_run
from ...record.schema import (
    LIVE_STATES,
    TABLES,
    CellRecord,
    DeviceRecord,
    Event,
    Progress,
    Rows,
    RunInfo,
)
from ...record.traces import TraceReader, Traces
from ...results.findings import Finding, read_findings, with_findings
from ...results.kept_criteria import later_events
from ...results.passes import by_device
from .lapses import LapseReader


@dataclass(frozen=True)
class Snapshot:
    """A run at one moment. Nothing in it changes afterwards."""

    path: Path
    info: RunInfo
    progress: Progress
    devices: list[DeviceRecord]
    events: Sequence[Event]
    readings: Traces
    climate: Traces
    baselines: Array
    """The first settled reading of each trace of the readings, or NaN."""
    loaded: float
    """The fraction of its readings that has been read."""
    findings: Mapping[str, Finding]
    lapses: Rows
    """Of the kind `LAPSE`."""
    stairs: Mapping[int, Rows]
    """The history of each device whose voltage is ramped."""
    sweeps: Mapping[int, Rows]
    """Of each device whose readouts have curves."""

    def as_counted(self) -> "Snapshot":
        """With its findings applied to its devices."""
        return replace(self, devices=with_findings(self.devices, self.findings))

    def cell_of(self, device: DeviceRecord) -> CellRecord:
        return next(cell for cell in self.info.cells if cell.name == device.cell)


def _ramped_cells(run: Run) -> set[str]:
    """Without parsing the plan as a whole, which is slow to load."""
    changing = {cell.name for cell in run.info.cells if "voltage_v" in cell.changing}
    cells = tomllib.loads(run.info.plan)["cells"] if changing else ()
    return changing & {str(cell["name"]).strip() for cell in cells if "ramp" in cell}


class _ByDevice:
    """All that a small table has of some devices."""

    def __init__(self, run: Run, table: str, devices: list[int]) -> None:
        self._run, self._table, self._rows_read = run, table, 0
        self._rows = {device: np.empty(0, TABLES[table]) for device in devices}

    def read(self) -> Mapping[int, Rows]:
        for block in self._run.blocks(self._table, self._rows_read) if self._rows else ():
            self._rows_read += len(block)
            news = ((device, rows) for device, rows in by_device(block) if device in self._rows)
            self._rows = self._rows | {device: np.concatenate([self._rows[device], rows]) for device, rows in news}
        return self._rows


class RunReader:
    def __init__(self, path: Path) -> None:
        self._run = open_run(path)
        devices = self._run.devices()
        self._readings, self._climate = reader_for(self._run, devices), TraceReader(self._run, "climate", devices)
        self._events: tuple[Event, ...] = ()
        self._own_events = self._later_events = 0
        self._findings: dict[str, Finding] = {}
        self._written: float | None = None
        self._lapses = LapseReader(self._run, len(devices))
        ramps = _ramped_cells(self._run)
        self._stairs = _ByDevice(self._run, "history", [p for p, device in enumerate(devices) if device.cell in ramps])
        swept = {cell.name for cell in self._run.info.cells if cell.sweep is not None}
        self._sweeps = _ByDevice(self._run, "sweeps", [p for p, device in enumerate(devices) if device.cell in swept])

    def poll(self, seconds: float = 1.0) -> Snapshot:
        """Reads for about so long at most. The next call carries on from there."""
        run, deadline = self._run, time.perf_counter() + seconds
        # In this order, whatever the state says has happened is among the events and the readings.
        progress, devices = self._progress(), run.devices()
        news = run.events(self._own_events)
        self._own_events += len(news)
        # A damaged file of findings must not hide a run under way. The Life panel says what is wrong.
        with contextlib.suppress(InputError):
            self._findings, later = read_findings(run.path), later_events(run)
            news += later[self._later_events :]
            self._later_events = len(later)
        if news:
            self._events += tuple(news)
        done = all(table.read(devices, progress.time_s, deadline) for table in (self._readings, self._climate))
        loaded = 1.0 if done else min(0.99, self._readings.rows_read / max(1, sum(d.readings for d in devices)))
        readings = self._readings.traces()
        return Snapshot(
            path=run.path,
            info=run.info,
            progress=progress,
            devices=devices,
            events=self._events,
            readings=readings,
            climate=self._climate.traces(),
            baselines=self._readings.baselines.copy(),
            loaded=loaded,
            findings=self._findings,
            lapses=self._lapses.read(devices, progress, readings.points if done else ()),
            stairs=self._stairs.read(),
            sweeps=self._sweeps.read(),
        )

    def close(self) -> None:
        self._run.close()

    def _progress(self) -> Progress:
        """Testing the runner's lock takes a tenth of a second. One that wrote since the last look needs no test."""
        run, last = self._run, self._written
        if isinstance(run, JournalRun):
            stored = run.stored_progress()
            self._written = stored.time_s
            if last is not None and stored.time_s > last and stored.state in LIVE_STATES:
                return stored
        return run.progress()
