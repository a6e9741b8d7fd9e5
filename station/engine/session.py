"""One process's turn at a run: from its start, or from where it was interrupted, to its end."""

import contextlib
import math
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from ...drivers.errors import InstrumentError
from ..rack import Rack
from ..record.hdf5 import Stream, write_finished
from ..record.journal import Journal
from ..record.log import append_to_log
from ..record.run import JournalRun
from ..record.schema import HDF5, Event, RunState
from ..setup import Setup
from .clock import VirtualClock, uptime
from .control import NEEDS_A_PERSON, WARMING, Control
from .crew import Crew
from .workers import Worker, run_in_real_time, run_in_virtual_time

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
        self.speed = math.inf
        """In a rehearsal, the most seconds of virtual time that pass in a real one."""
        with JournalRun(folder) as run:
            info, records, progress = run.info, run.devices(), run.progress()
        self.journal = Journal(folder, self._on_journal_failure)
        self.journal.listeners.append(lambda events: append_to_log(folder, info.start_time, events))
        self.control = Control(rack.clock, self.journal, [cell.name for cell in setup.cells], progress)
        self.crew = Crew(self.control, setup, rack, records)
        self.devices = self.crew.devices
        self.workers = [Worker(self.control, tasks) for tasks in self.crew.tasks_by_link()]
        self._last_known = progress.time_s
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
                run_in_virtual_time(control, clock, self.workers, self._supervise, self.speed)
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
            self.crew.take_over(by_person)
        except Exception as error:
            cause = str(error).rstrip(".") if isinstance(error, InstrumentError) else f"an internal error: {error!r}"
            control.end("interrupted", cause, is_fault=True)

    def _supervise(self) -> None:
        control = self.control
        if self.interruption:
            control.end("interrupted", self.interruption)
        for duty in self.duties:
            duty()
        if ending := self.crew.ending():
            control.end(*ending)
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
