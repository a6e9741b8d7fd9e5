"""One process's turn at a run: from its start, or from where it was interrupted, to its end."""

import contextlib
import math
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from ...drivers.errors import InstrumentError
from ...drivers.roles import Source
from ..rack import Rack
from ..record.hdf5 import Stream, write_finished
from ..record.journal import Journal
from ..record.log import append_to_log
from ..record.run import JournalRun
from ..record.schema import HDF5, Event, RunState
from ..setup import Setup
from .chamber import ChamberKeeper
from .clock import VirtualClock, uptime
from .control import NEEDS_A_PERSON, WARMING, Control, Task
from .device import Device
from .rig import Rig
from .workers import Worker, run_in_real_time, run_in_virtual_time

WATCH_EVERY = 2.0
_PUBLISH_EVERY = 1.0


class Outcome(NamedTuple):
    state: RunState
    reason: str
    is_fault: bool
    unsafe: list[str]
    """What could not be confirmed off."""


class Session:
    """The caller holds the folder's lock, and has identified the instruments of `rack`."""

    def __init__(self, setup: Setup, rack: Rack, folder: Path) -> None:
        self.setup, self.rack, self.folder = setup, rack, folder
        self.duties: list[Callable[[], None]] = []
        """Called about twenty times a second, in the main thread, while the run goes on."""
        self.interruption: str | None = None
        """Set this to interrupt the run. It takes no lock, so a signal handler may do so."""
        with JournalRun(folder) as run:
            info, records, progress = run.info, run.devices(), run.progress()
        self.journal = Journal(folder, self._on_journal_failure)
        self.journal.listeners.append(lambda events: append_to_log(folder, info.start_time, events))
        self.control = Control(rack.clock, self.journal, [cell.name for cell in setup.cells], progress)
        cells = {cell.name: cell for cell in setup.cells}
        self.devices = [
            Device(index, cells[record.cell], record, setup.source_limits(record.socket).noise_floor)
            for index, record in enumerate(records)
        ]
        self._is_rehearsal = isinstance(rack.clock, VirtualClock)
        self._last_known = progress.time_s
        self._keepers = [
            ChamberKeeper(self.control, setup, rack, name, self._devices_in(name), self._is_rehearsal)
            for name in setup.chambers
        ]
        self._rigs = self._make_rigs([record.socket for record in records])
        self.workers = self._make_workers()
        self._published: tuple[object, float] = (None, -math.inf)

    def listen(self, listener: Callable[[list[Event]], None]) -> None:
        """`listener` hears of events once they are on disk."""
        self.journal.listeners.append(listener)

    def run(self, by_person: bool = True) -> Outcome:
        """Whatever happens, every source is switched off and every chamber left idle before this returns."""
        control, clock = self.control, self.rack.clock
        stream = Stream(self.folder, lambda message: control.event("file", HDF5, message, "warning"))
        try:
            self._take_over(by_person)
            if isinstance(clock, VirtualClock):
                run_in_virtual_time(control, clock, self.workers, self._supervise)
            else:
                run_in_real_time(control, self.workers, self._supervise)
        finally:
            outcome = self._record_ending()
            stream.close()
            self.journal.close()
            self.rack.close()
        if self.journal.failure:
            return outcome._replace(is_fault=True, reason=f"the journal cannot be written: {self.journal.failure}")
        try:
            write_finished(self.folder)
        except OSError as error:
            problem = f"{HDF5} could not be finished ({error}), but the journal is whole"
            return outcome._replace(reason=f"{outcome.reason}; {problem}")
        return outcome

    def state(self) -> RunState:
        waiting_cells = {device.cell.name for device in self.devices if device.active}
        if waiting_cells and all(self.control.holds[cell] - {WARMING} for cell in waiting_cells):
            return "paused"
        return "starting" if all(device.state in ("waiting", "excluded") for device in self.devices) else "running"

    def _take_over(self, by_person: bool) -> None:
        control = self.control
        if control.memory.get("begun"):
            for device in self.devices:
                # It may have been switched on just after the last commit.
                device.switching_since = self._last_known if device.active and not device.on else None
            control.event("resumed", "", f"The run is resumed by {'the operator' if by_person else 'its guard'}.")
        else:
            control.event("started", "", f"The run starts with {len(self.devices)} devices.")
        control.memory["begun"] = True
        if by_person:
            control.release(control.holds, NEEDS_A_PERSON)
        try:
            for rig in self._rigs:
                rig.take_over(by_person)
            for keeper in self._keepers:
                keeper.take_over(by_person)
        except Exception as error:
            cause = str(error).rstrip(".") if isinstance(error, InstrumentError) else f"an internal error: {error!r}"
            control.end("interrupted", cause, is_fault=True)

    def _supervise(self) -> None:
        control = self.control
        if self.interruption:
            control.end("interrupted", self.interruption)
        for duty in self.duties:
            duty()
        if not any(device.active or device.on for device in self.devices):
            control.end("finished", "every device has failed or reached its time")
        state = self.state()
        summary = (state, control.version, len(control.silent))
        if summary != self._published[0] or uptime() - self._published[1] > _PUBLISH_EVERY:
            self._published = summary, uptime()
            control.publish(state)

    def _record_ending(self) -> Outcome:
        control = self.control
        control.end("interrupted", "an internal error", is_fault=True)
        assert control.ending
        state, reason, is_fault = control.ending
        unsafe = [problem for worker in self.workers for problem in worker.unsafe]
        with self.journal.lock:
            for device in self.devices:
                if device.active and state != "interrupted":
                    device.retire(f"the run was {state}")
                self.journal.note_change(device)
            for problem in unsafe:
                control.event("unsafe", "", f"{problem} SWITCH IT OFF BY HAND.", "error")
            control.event(state, "", f"The run is {state}: {reason}.", "error" if is_fault else "info")
            control.publish(state, reason)
        return Outcome(state, reason, is_fault or bool(unsafe), unsafe)

    def _on_journal_failure(self, error: Exception) -> None:
        with contextlib.suppress(AttributeError):
            self.control.end("interrupted", f"the journal cannot be written: {error}", is_fault=True)

    def _devices_in(self, chamber: str) -> list[Device]:
        return [device for device in self.devices if device.cell.chamber == chamber]

    def _make_rigs(self, sockets: list[str]) -> list[Rig]:
        sources: dict[str, dict[Device, Source]] = {}
        for device, socket in zip(self.devices, sockets, strict=True):
            sources.setdefault(self.setup.bench.split_channel(socket)[0], {})[device] = self.rack.source(socket)
        # In a rehearsal nobody touches an instrument between its readings.
        watch_every = math.inf if self._is_rehearsal else WATCH_EVERY
        return [Rig(self.control, self.setup, self.rack, [name], own, watch_every) for name, own in sources.items()]

    def _make_workers(self) -> list[Worker]:
        groups: list[tuple[set[str], list[Task]]] = []
        tasks: list[Task] = [*self._rigs, *self._keepers]
        for task in tasks:
            buses = {self.setup.bench.instruments[name].location.bus for name in task.instruments}
            sharing = [group for group in groups if group[0] & buses]
            groups = [group for group in groups if not group[0] & buses]
            groups.append((buses.union(*(g[0] for g in sharing)), [*(t for g in sharing for t in g[1]), task]))
        return [Worker(self.control, members) for _, members in groups]
