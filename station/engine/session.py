"""One process's turn at a run: from its start, or from where it was interrupted, to its end."""

import contextlib
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from ...config.errors import as_sentence
from ...config.units import format_quantity
from ...drivers.errors import InstrumentError
from ...drivers.roles import TOUCH_SAFE, SourceUnit, voltage_left
from ..bench.clock import VirtualClock, uptime
from ..bench.instruments import Rack
from ..bench.make_safe import STILL_HOT, is_left_hot
from ..bench.setup import Setup
from ..record.folder import UNFINISHED
from ..record.hdf5 import finish_file
from ..record.holds import HOLDS, Cause
from ..record.journal import Journal
from ..record.live import Stream
from ..record.log import append_to_log
from ..record.run import JournalRun
from ..record.schema import HDF5, Event, RunState, out_of_reach
from .control import Control
from .device import Device
from .tasks import Tasks
from .watch import CHECK_SET_UP_EVERY
from .workers import Killed, VirtualTime, Worker, run_in_real_time

# The record's clock is brought up to date ever less often while nothing happens.
_PUBLISH_EVERY = (1.0, 5.0)
# How long a rehearsal waits for a hold to clear by itself, once its scripted faults are over.
_REHEARSAL_PATIENCE = 6 * 3600.0
_STOP_PATIENCE, _TO_DISCHARGE = 5.0, 3.0
_FINISHED = "every device has failed or reached its time"


class Outcome(NamedTuple):
    state: RunState
    reason: str
    is_fault: bool
    unsafe: list[str]
    """What could not be confirmed off."""


class Session:
    """Opening one speaks to no instrument. The caller holds the folder's lock."""

    def __init__(self, setup: Setup, rack: Rack, folder: Path, is_gap_known: bool = True) -> None:
        """`is_gap_known` is False if only the wall clock says how long ago the last runner was lost."""
        self.setup, self.rack, self.folder, self._is_gap_known = setup, rack, folder, is_gap_known
        self.is_rehearsal = isinstance(rack.clock, VirtualClock)
        self.duties: list[Callable[[], None]] = []
        """Called about twenty times a second, in the main thread, while the run goes on."""
        self.before_ending: list[Callable[[], None]] = []
        """Called before the ending is recorded, and also as soon as the journal cannot be written."""
        self.after_ending: list[Callable[[], None]] = []
        """Called once the instruments are let go and the journal is closed."""
        self.interruption: str | None = None
        """Set this to interrupt the run. It takes no lock, so a signal handler may do so."""
        self.speed = math.inf
        """In a rehearsal, the most seconds of virtual time that pass in a real one."""
        self.attended = False
        """Something will resume a rehearsal whose cells all wait for a person, so it is not to end there."""
        self.writes_hdf5 = True
        with JournalRun(folder) as run:
            self.info, records, self.stored_progress = run.info, run.devices(), run.stored_progress()
        self.journal = Journal(folder, self._on_journal_failure, by_itself=not self.is_rehearsal)
        self.journal.listeners.append(lambda events: append_to_log(folder, self.info.start_time, events))
        self.control = Control(rack.clock, self.journal, self.stored_progress)
        if modules_in := self.control.memory.bench_folder:
            rack.functions.folder = Path(modules_in)
        self.tasks = Tasks(self.control, setup, rack, self.info.cells, records)
        self.devices = self.control.devices
        self.control.restore_holds(self.stored_progress.held)
        self.workers = [Worker(self.control, tasks) for tasks in self.tasks.tasks_by_link()]
        memory = self.control.memory
        for bias in self.tasks.biases:
            bias.known_at = self.stored_progress.time_s
            was_at_work = not memory.left_safe and any(device.is_busy for device in bias.devices)
            bias.is_unknown = was_at_work and memory.begun
        self._virtual_time = VirtualTime(self.control, rack.clock) if isinstance(rack.clock, VirtualClock) else None
        self._published: tuple[object, float] = (None, -math.inf)
        self._paused_at = self._stalled_at = math.inf
        self._stands_still, self._changed_at = False, uptime()

    def listen(self, listener: Callable[[list[Event]], None]) -> None:
        """`listener` hears of events once they are on disk. It must not block, since the journal waits for it."""
        self.journal.listeners.append(listener)

    def call_at(self, time: float, action: Callable[[], None]) -> None:
        """In a rehearsal, between two steps. While a call is pending, time goes on even if everything is held."""
        assert self._virtual_time
        self._virtual_time.call_at(time, action)

    def run(self, by_person: bool = True) -> Outcome:
        """Whatever happens, every source is switched off and every chamber left idle before this returns."""
        control = self.control
        with contextlib.suppress(OSError):
            (self.folder / UNFINISHED).unlink()
        with contextlib.ExitStack() as stack:
            if self.writes_hdf5:
                stream = Stream(self.folder, lambda message: control.event("file", HDF5, message, "warning"))
                stack.callback(stream.close)
            try:
                self._take_over(by_person)
                if self._virtual_time:
                    self._virtual_time.run(self.workers, self._decide, self._attend, lambda: self.speed)
                else:
                    run_in_real_time(control, self.workers, self._supervise)
            except Killed:
                self.journal.abandon()
                raise
            except BaseException:
                self._close()
                raise
            self._note_chambers_left_hot()
            outcome = self._close()
        return self._finish(outcome)

    def close_untouched(self) -> Outcome:
        """Records the ending that has been set, without a word to the instruments."""
        return self._finish(self._close())

    def state(self) -> RunState:
        waiting = [device for device in self.devices if device.is_busy]
        if waiting and all(device.holds - {Cause.WARMING} for device in waiting):
            return "paused"
        is_fresh = all(device.fate.state in ("waiting", "excluded") for device in self.devices)
        return "starting" if is_fresh else "running"

    def biased(self, devices: list[Device]) -> list[Device]:
        """Those whose source has not been confirmed off."""
        wanted = set(devices)
        on = [bias.devices if bias.is_unknown else bias.live for bias in self.tasks.biases if bias.may_be_on]
        return [device for group in on for device in group if device in wanted]

    @contextlib.contextmanager
    def booking_gap(self) -> Iterator[bool]:
        """Around the first look at the instruments. Gives whether the time since the last runner is known.

        After a restart, the wall clock may be anything. No stress time is taken from its word.
        """
        is_known, self._is_gap_known = self._is_gap_known, True
        before = {} if is_known else {device: device.ledger.doubt for device in self.devices}
        with self.journal.lock:
            for device in (device for device in before if device.ledger.is_running):
                # Its source's set-up is lost with the restart, and was last checked up to so long before.
                device.ledger.confirm(device.ledger.seen_at - CHECK_SET_UP_EVERY)
                device.ledger.distrust(self.control.clock.now())
                self._warn_of_clock(device)
        yield is_known
        with self.journal.lock:
            for device in (device for device, doubt in before.items() if device.ledger.doubt > doubt):
                self._warn_of_clock(device)

    def _warn_of_clock(self, device: Device) -> None:
        device.fate.warnings["clock"] = "only the wall clock says how long a restart took, so that is doubtful"
        self.journal.note_change(device)

    def _take_over(self, by_person: bool) -> None:
        control, is_start = self.control, not self.control.memory.begun
        with self.journal.lock:
            if is_start:
                count = len(self.devices)
                control.event("started", "", f"The run starts with {count} device{'s' * (count != 1)}.")
            elif control.ending is None:
                control.event("resumed", "", f"The run is resumed {'by the operator' if by_person else 'unattended'}.")
            if by_person and control.ending is None:
                control.clear_for_person()
            control.note_changes(self.devices)
            control.remember(begun=True, left_safe=False, left_hot=(), shutdown=False, unsafe=())
        try:
            with self.booking_gap() as is_gap_known:
                self.tasks.take_over(by_person, is_start, is_gap_known)
        except Exception as error:
            control.end("interrupted", f"an internal error: {error!r}", is_fault=True)
        # Only now, so that a crash in the meantime leaves the last runner's time as the start of the gap.
        control.publish(self.state())

    def _supervise(self) -> None:
        self._attend()
        self._decide()

    def _attend(self) -> bool:
        """Returns whether a rehearsal's time is to stand still."""
        control = self.control
        if self.interruption:
            control.end("interrupted", self.interruption)
        for duty in self.duties:
            duty()
        summary = (control.version, len(control.silent))
        if summary != self._published[0]:
            self._changed_at = uptime()
        every = min(max((uptime() - self._changed_at) / 2, _PUBLISH_EVERY[0]), _PUBLISH_EVERY[1])
        if summary != self._published[0] or uptime() - self._published[1] > every:
            self._published = summary, uptime()
            control.publish(self.state())
        return self._stands_still

    def _decide(self, is_stuck: bool = False) -> bool:
        """Whether the run ends here. Returns whether that may change with time alone."""
        control, now = self.control, self.rack.clock.now()
        with self.journal.lock:
            stopping, leaving = control.memory.stopping, [device for device in self.devices if device.leaving]
            for device in self.devices if stopping else leaving:
                self.tasks.let_leave(device, now)
            if self.tasks.second_look.suspects and self.tasks.second_look.review(now):
                control.announce_change()
            self.tasks.by_hand.review()
            trips = [hold for hold in control.holds.values() if hold.is_trip]
            if self.tasks.is_over():
                control.end("stopped" if stopping else "finished", stopping or _FINISHED)
            elif trips and not stopping and control.is_all_tripped() and any(device.active for device in self.devices):
                control.end("tripped", trips[0].message, is_fault=True)
            is_stalled = stopping and (control.silent or trips or is_stuck) and not leaving
            self._stalled_at = min(self._stalled_at, now) if is_stalled else math.inf
            if now - self._stalled_at > _STOP_PATIENCE or (is_stalled and is_stuck):
                # An orderly ending would wait for ever. The last attempt to switch off says what stays unconfirmed.
                control.end("stopped", stopping)
            is_paused = self.is_rehearsal and bool(control.holds) and self._mind_paused_rehearsal(now, is_stuck)
            if not is_paused:
                self._paused_at, self._stands_still = math.inf, False
            return bool(is_paused or stopping or leaving)

    def _mind_paused_rehearsal(self, now: float, is_stuck: bool) -> bool:
        """Returns whether it is paused."""
        control, waiting = self.control, [device for device in self.devices if device.is_busy]
        has_calls = self._virtual_time is not None and self._virtual_time.has_calls
        # Devices that are not held themselves may wait for one that is, as for its pre-test.
        is_waiting = all(device.holds for device in waiting) and any(device.is_held for device in waiting)
        if not (self.state() == "paused" or is_stuck or is_waiting):
            return False
        if any(Cause.PAUSED in device.holds for device in waiting):
            self._stands_still = not (self.biased(self.devices) or self.attended or has_calls)
        elif not (self.attended or has_calls or self.speed < math.inf):
            self._paused_at = min(self._paused_at, now) if control.quiet_until() == math.inf else math.inf
            needs_a_person = all(any(HOLDS[cause].needs_a_person for cause in device.holds) for device in waiting)
            if is_stuck or (needs_a_person and not control.silent) or now - self._paused_at > _REHEARSAL_PATIENCE:
                causes = sorted({cause for device in waiting for cause in device.holds})
                control.end("interrupted", f"every cell waits for a person: {', '.join(causes)}")
        return True

    def _note_chambers_left_hot(self) -> None:
        control = self.control
        for name in self.setup.instruments:
            with contextlib.suppress(InstrumentError):
                if name not in control.silent and is_left_hot(self.rack, name):
                    control.event("left hot", name, message := f"{name} is {STILL_HOT}.", "error")
                    control.remember(left_hot=(*control.memory.left_hot, message))
                elif charge := self._charge_left(name):
                    control.event("left hot", name, message := f"{name} is off, but {charge}.", "error")
                    control.remember(left_hot=(*control.memory.left_hot, message))

    def _charge_left(self, name: str) -> str | None:
        """A supply that is off holds its charge for a while."""
        limits, driver = self.setup.model_of(name).source, self.rack.drivers[name]
        if name in self.control.silent or not (limits and limits.supply and isinstance(driver, SourceUnit)):
            return None
        used = (
            self.setup.bench.split_channel(c)
            for cell in self.setup.cells
            for c in self.setup.fixture_of(cell).smu_channels
        )
        sources, deadline = (
            [driver.channel(channel) for owner, channel in used if owner == name],
            self.rack.clock.now() + _TO_DISCHARGE,
        )
        while (volts := max((voltage_left(source) or 0.0 for source in sources), default=0.0)) > TOUCH_SAFE:
            if self.rack.clock.now() > deadline:
                return f"STILL CHARGED: {format_quantity(volts, 'V', 3)} on its terminals"
            self.rack.clock.sleep(0.25)
        return None

    def _close(self) -> Outcome:
        self.rack.close()
        for action in self.before_ending:
            action()
        with contextlib.suppress(OSError):
            (self.folder / UNFINISHED).touch()
        outcome = self._record_ending()
        self.journal.close()
        for action in self.after_ending:
            action()
        return outcome

    def _finish(self, outcome: Outcome) -> Outcome:
        if self.journal.failure:
            return outcome._replace(is_fault=True, reason=f"the journal cannot be written: {self.journal.failure}")
        problem = finish_file(self.folder) if self.writes_hdf5 else None
        if not self.writes_hdf5:
            (self.folder / UNFINISHED).unlink(missing_ok=True)
        return outcome._replace(reason=f"{outcome.reason}; {problem}", is_fault=True) if problem else outcome

    def _record_ending(self) -> Outcome:
        control = self.control
        control.end("interrupted", "an internal error", is_fault=True)
        assert control.ending
        state, reason, is_fault = control.ending
        unsafe = [problem for worker in self.workers for problem in worker.unsafe]
        with self.journal.lock:
            self.tasks.second_look.review(control.clock.now(), is_last_chance=True)
            for device in self.devices:
                if device.active and device.leaving:
                    device.retire()
                elif device.active and state != "interrupted":
                    device.retire(f"the run was {state}", reopens="resume" if state == "tripped" else "extend")
                if state in ("finished", "stopped"):
                    device.skip_posttest()
                self.journal.note_change(device)
            if state in ("finished", "stopped"):
                control.release(*Cause)
            for problem in unsafe:
                control.event("unsafe", "", f"{problem} SWITCH IT OFF BY HAND.", "error")
            control.remember(unsafe=tuple(unsafe), left_safe=not unsafe)
            control.event(state, "", as_sentence(f"The run is {state}: {reason}"), "error" if is_fault else "info")
            if left_on := out_of_reach(self.info.cells).strip():
                control.event("left on", "", left_on, "warning")
            control.publish(state, reason)
        return Outcome(state, reason, is_fault or bool(unsafe), unsafe)

    def _on_journal_failure(self, error: Exception) -> None:
        with contextlib.suppress(AttributeError):
            self.control.end("interrupted", f"the journal cannot be written: {error}", is_fault=True)
        for action in self.before_ending:
            action()
