"""The task for some instruments: it keeps each source as the run wants it, and has each device read when due."""

import contextlib
import heapq
import math
from collections import Counter
from collections.abc import Iterator

from ...drivers.errors import InstrumentError, LinkError, WrongInstrumentError
from ...drivers.roles import measure_all
from ..bench.clock import VirtualClock
from ..record.holds import Cause
from .agenda import Agenda
from .bias import Bias, Procedure
from .circuits import Circuit, ScanList
from .connection import Connection
from .control import Control
from .device import Device
from .inspection import Inspector
from .reader import Reader
from .routine import Routine, Streak
from .sampler import Sampler
from .samples import sample_due
from .schedule import EARLY
from .second_look import PATIENCE, SecondLook
from .watch import CHECK_SET_UP_EVERY, WATCH_EVERY, watch

_LONGEST_URGENT_WAIT, _WAIT_FOR_CHAMBER = 1.0, 10.0
_MOST_TRIES = 3


class Poller:
    """Holds, faults and people only change what is wanted of a device. This compares that with what is on."""

    def __init__(
        self,
        control: Control,
        instruments: list[str],
        links: list[str],
        readers: dict[Reader, Sampler],
        inspector: Inspector,
        second_look: SecondLook,
        connection: Connection,
        read_total_every: float,
    ) -> None:
        """A shared source is read every `read_total_every`, to notice a device that overloads it."""
        self.instruments, self.links, self.connection = instruments, links, connection
        self.biases = [reader.bias for reader in readers]
        self._control, self._clock, self._lock = control, control.clock, control.journal.lock
        self._inspector, self._second_look, self._read_total_every = inspector, second_look, read_total_every
        self._readers = readers
        self._reader_of = {device: reader for reader in readers for device in reader.bias.devices}
        self._is_connected = True
        self._version = -1
        self._queue: list[tuple[float, int, Device]] = []
        self._watch_at = self._check_set_up_at = self._clock.now()
        self._total_at = math.inf
        self._at_work: Bias | None = None
        self._urgent: Device | None = None
        self._unread: Device | None = None
        """The device that was being read when the link failed."""
        self._failed_readings: Counter[Device] = Counter()
        self._agenda = Agenda(control, self._reader_of, second_look)
        self._refused: set[Bias] = set()
        """These are left alone until the next watch."""
        self._put_off: tuple[Device, float] | None = None
        """A device that `read_ahead` has left to the next step, and when its turn began."""

    def due(self) -> float:
        if self._version != self._control.version or self._put_off:
            return -math.inf
        if not self._is_connected:
            deadlines = [device.suspect.reading.time + PATIENCE for device in self._reader_of if device.suspect]
            return min([self.connection.retry_at, *deadlines]) if self._is_needed else math.inf
        if self._urgent and (procedure := self._reader_of[self._urgent].bias.procedure):
            return procedure.wakes_at
        due = self._watch_at if self._watch_at < self._total_at else self._total_at
        return self._queue[0][0] if self._queue and self._queue[0][0] < due else due

    def step(self) -> None:
        try:
            if self._put_off:
                (device, began), self._put_off = self._put_off, None
                self._serve_after_routine(device, began)
            elif not self._is_connected:
                self._try_to_reconnect()
            elif self._version != self._control.version:
                self._reconcile()
            elif self._urgent:
                self._proceed(self._urgent)
            elif (now := self._clock.now()) >= self._watch_at:
                self._watch(now)
            elif now >= self._total_at:
                self._read_totals(now)
            elif self._queue:
                device = heapq.heappop(self._queue)[2]
                reader = self._reader_of[device]
                if now > device.chamber.witness.fresh_until and self._awaits_chamber(device, now):
                    heapq.heappush(self._queue, (device.chamber.wanted_at + _WAIT_FOR_CHAMBER, device.index, device))
                elif reader.routine and not self._second_look.suspects and self.connection.lost_at is None:
                    self._read_routinely(reader, reader.routine, device, now)
                elif reader.bias.circuit.scan_list:
                    self._scan(device, now)
                else:
                    self._serve(device, now)
        except InstrumentError as error:
            self._handle(error)

    @property
    def is_in_routine(self) -> bool:
        """Unless a reading shows otherwise, nothing that it does next concerns another task."""
        is_calm = self._version == self._control.version and self.connection.lost_at is None and not self._put_off
        return is_calm and all(reader.routine and not reader.bias.procedure for reader in self._readers)

    def read_ahead(self, clock: VirtualClock, until: float) -> None:
        """Takes the routine readings that are due before then. Any other has to wait for its turn among the tasks."""
        queue, devices = self._queue, [device for _, _, device in self._queue]
        until = min(until, self._watch_at, *(device.chamber.witness.fresh_until for device in devices))
        streaks = {d: Streak(routine, clock.time, until) for d in devices if (routine := self._reader_of[d].routine)}
        failure: InstrumentError | None = None
        try:
            while queue:
                due, index, device = queue[0]
                if (now := due if due > clock.time else clock.time) >= until:
                    break
                clock.time = now
                if (following := streaks[device].read(now)) is None:
                    self._put_off = heapq.heappop(queue)[2], now
                    break
                heapq.heapreplace(queue, (following, index, device))
        except InstrumentError as error:
            self._at_work, self._unread, failure = self._reader_of[device].bias, device, error
        for streak in streaks.values():
            streak.end()
        if failure:
            self._handle(failure)

    def take_over(self, by_person: bool, is_start: bool) -> None:
        """Look before touching. If a person has asked to go on, an output found off is no reason to hold."""
        for device in self._reader_of:
            device.timetable.slot = None
        try:
            if self._is_connected:
                self._inspector.check_interlocks(is_start)
                self._inspect_after_gap(may_hold=not by_person)
        except InstrumentError as error:
            self._handle(error)

    def open_interlocks(self) -> list[str]:
        return [name for name, source in self._inspector.interlocks.items() if not source.interlock_closed()]

    def lose(self, error: InstrumentError) -> None:
        self._is_connected, self._urgent = False, None
        for bias in self.biases:
            bias.procedure = None
        self.connection.lose(error)

    def shut_down(self) -> None:
        failure: InstrumentError | None = None
        for _ in range(2):
            try:
                if not self._is_connected and any(bias.may_be_on for bias in self.biases):
                    self.connection.reconnect()
                    self._is_connected = True
                    self._inspect_after_gap(may_hold=False)
            except InstrumentError as error:
                failure = error
            for bias in self.biases:
                try:
                    if self._is_connected or not bias.circuit.sources or (bias.shared and bias.may_be_on):
                        if not self._is_connected and bias.circuit.sources:
                            self.connection.refuse_strangers()
                        going = [device for device in bias.live if not self._bakes_on(device)]
                        bias.switch_off(going, is_seen=self._is_connected or not bias.circuit.sources)
                except InstrumentError as error:
                    failure = error
                    self._is_connected = self._is_connected and not isinstance(error, LinkError)
            if not any(bias.may_be_on for bias in self.biases):
                return
        # An instrument that cannot answer may still hear.
        for bias in self.biases:
            with self._lock:
                bias.note_unconfirmed()
            for source in bias.circuit.all_sources:
                source.off_unconfirmed()
        raise failure or InstrumentError("It does not answer.")

    @property
    def _is_needed(self) -> bool:
        """An interlock guards the whole run, also once its own source has no device left."""
        return bool(self._inspector.interlocks) or any(device.is_busy for device in self._reader_of)

    def _bakes_on(self, device: Device) -> bool:
        """An interruption does not reach an unbiased device in an oven that we cannot set."""
        ending, is_ours = self._control.ending, device.chamber.is_controlled
        may_go_on = ending is not None and ending.state in ("interrupted", "tripped") and device.active
        return may_go_on and not device.is_biased and (not is_ours or device.cell.place in self._control.silent)

    def _handle(self, error: InstrumentError) -> None:
        if isinstance(error, LinkError | WrongInstrumentError):
            self._give_up_if_overdue(self._unread)
            self.lose(error)
            return
        biases = [self._at_work] if self._at_work else self.biases
        devices = [device for bias in biases for device in bias.devices]
        for bias in biases:
            bias.procedure = None
        if (Cause.REFUSED, devices[0].name) in self._control.holds:
            self._refused.update(biases)
        self._urgent, self._version = None, -1
        self._watch_at = self._clock.now() + WATCH_EVERY
        self._control.hold(Cause.REFUSED, devices[0].name, devices, str(error).rstrip("."))

    def _give_up_if_overdue(self, device: Device | None) -> None:
        """An instrument that takes settings but gives no reading must not keep its bias on beyond the test's end."""
        if device is None or not self._is_connected:
            return
        with self._lock:
            if device.active and device.ledger.age(self._clock.now()) >= device.end_age(self._control.extension):
                self._failed_readings[device] += 1
                if self._failed_readings[device] >= _MOST_TRIES:
                    self._control.announce(device, device.retire("its last reading could not be taken"))

    def _try_to_reconnect(self) -> None:
        is_change, self._version = self._version != self._control.version, self._control.version
        for bias in self.biases:
            if not bias.circuit.sources:
                self._follow_climate(bias)
            elif (
                len(self.instruments) > 1
                and bias.live
                and not any(device.wants_stress() for device in bias.live)
                and is_change
            ):
                # It may be only the switch or the meter that is silent.
                with contextlib.suppress(InstrumentError):
                    self.connection.refuse_strangers()
                    bias.switch_off(bias.live, is_seen=False)
        now = self._clock.now()
        with self._lock:
            if self._second_look.review(now):
                self._control.announce_change()
        if now < self.connection.retry_at or not self._is_needed:
            return
        by_person = self.connection.is_resumed
        self.connection.reconnect()
        self._inspect_after_gap(may_hold=not by_person)
        self._is_connected, self._version = True, -1
        if not (self._unread and self._unread.wants_stress() and not self._unread.is_held):
            self._unread = None
            self.connection.regain()

    def _inspect_after_gap(self, may_hold: bool) -> None:
        for bias in self.biases:
            self._at_work = bias
            self._inspector.inspect(bias, may_hold, is_after_gap=True)

    def _follow_climate(self, bias: Bias) -> None:
        """The climate is all of an unbiased device's stress, so its clock follows that even if its meter is silent."""
        for device in bias.devices:
            if bias.procedure and bias.procedure.moves_bias and bias.procedure.is_wanted():
                continue
            if device.on and not device.wants_stress():
                bias.procedure = None
                bias.switch_off([device])
            elif device.wants_stress() and not device.ledger.is_running and not bias.procedure:
                list(bias.switch_on([device]))

    def _reconcile(self) -> None:
        version, self._urgent = self._control.version, None
        for reader in self._readers:
            self._at_work = bias = reader.bias
            if not bias.circuit.sources:
                self._follow_climate(bias)
            elif bias not in self._refused:
                self._switch_off_unwanted(reader)
        self._at_work = None
        if any(cause is Cause.DOOR_OPEN for cause, _ in list(self._control.holds)):
            self._inspector.check_interlocks()
        if self._unread and not (self._unread.wants_stress() and not self._unread.is_held):
            self._unread = None
            self.connection.regain()
        now = self._clock.now()
        with self._lock:
            self._queue = sorted(self._entries(now))
        is_shared = any(bias.shared and bias.running for bias in self.biases)
        self._total_at = min(self._total_at, now + self._read_total_every) if is_shared else math.inf
        self._version = version

    def _switch_off_unwanted(self, reader: Reader) -> None:
        bias, procedure = reader.bias, reader.bias.procedure
        in_hand = procedure.devices if procedure and procedure.moves_bias else []
        unwanted = [d for d in bias.live if d not in in_hand and not (d.wants_stress() and d.ledger.is_running)]
        if procedure and (unwanted or not procedure.is_wanted()):
            bias.procedure, unwanted = None, unwanted + in_hand
        if not unwanted:
            return
        now = self._clock.now()
        if bias.shared and not procedure and now - reader.total_read_at > WATCH_EVERY / 2 and bias.running:
            # Their time since the source's last reading counts only if it still holds.
            bias.shared.read_total()
            reader.vouches(now)
        bias.switch_off(unwanted)
        self._control.journal.hurry()
        cell = unwanted[0].cell
        if cell.by_hand or not any(other.active for other in self._control.devices if other.cell is cell):
            self._control.announce_change()

    def _entries(self, now: float) -> Iterator[tuple[float, int, Device]]:
        self._agenda.note_samples(now)
        for bias in self.biases:
            if procedure := bias.procedure:
                device = procedure.devices[0]
                yield procedure.wakes_at, device.index, device
                if procedure.is_urgent and procedure.wakes_at - now <= _LONGEST_URGENT_WAIT:
                    self._urgent = device
                continue
            for device in bias.devices if bias not in self._refused else ():
                if (due := self._agenda.due(device, now)) < math.inf:
                    yield due, device.index, device

    def _awaits_chamber(self, device: Device, now: float) -> bool:
        """One that is seldom read is read just before its devices, or it might have gone wrong since."""
        chamber = device.chamber
        if not (device.ledger.is_running and device.is_in_context(now)) or self._reader_of[device].bias.procedure:
            return False
        if chamber.wanted_at <= chamber.witness.seen_at and chamber.ask_for_reading(now):
            self._control.announce_change()
        return not device.suspect and now < chamber.wanted_at + _WAIT_FOR_CHAMBER

    def _read_routinely(self, reader: Reader, routine: Routine, device: Device, now: float) -> None:
        self._at_work, self._unread = reader.bias, device
        due, self._unread = routine.read(now), None
        if due is not None:
            heapq.heappush(self._queue, (due, device.index, device))
        else:
            self._serve_after_routine(device, now)

    def _serve_after_routine(self, device: Device, now: float) -> None:
        routine = self._reader_of[device].routine
        assert routine
        try:
            self._serve(device, now)
        finally:
            routine.taken.clear()

    def _scan(self, first: Device, now: float) -> None:
        """Those that are due on one meter are read in one scan, and each gets its share of the time that it took."""
        devices, scan_list = [first], self._scan_list_for(first)
        while scan_list and len(devices) < scan_list.most and self._queue and self._queue[0][0] <= now:
            if self._scan_list_for(self._queue[0][2]) != scan_list:
                break
            devices.append(heapq.heappop(self._queue)[2])
        if scan_list is None or len(devices) == 1:
            return self._serve(first, now)
        self._at_work, self._unread = self._reader_of[first].bias, first
        sockets, scanned = [device.socket for device in devices], dict[Circuit, dict[str, float]]()
        values = measure_all(scan_list.scanner, scan_list.function, sockets, scan_list.nplc, scan_list.four_wire)
        each = (self._clock.now() - now) / len(devices)
        for device, value in zip(devices, values, strict=True):
            scanned.setdefault(self._reader_of[device].bias.circuit, {})[device.socket] = value
        try:
            for circuit, own in scanned.items():
                circuit.note_scan(own)
            for position, device in enumerate(devices):
                if self._scan_list_for(device):
                    self._serve(device, now + position * each)
                else:
                    self._version = -1
        finally:
            for circuit in scanned:
                circuit.note_scan({})

    def _scan_list_for(self, device: Device) -> ScanList | None:
        """None unless all that is due is its next reading."""
        bias = self._reader_of[device].bias
        is_busy = bias.procedure or device.suspect or device.cell.named or bias.stages.ends_at < math.inf
        return None if is_busy or device.is_held or not device.ledger.is_running else bias.circuit.scan_list

    def _serve(self, device: Device, now: float) -> None:
        reader = self._reader_of[device]
        self._at_work = bias = reader.bias
        if device.ledger.is_running and not (bias.procedure or device.suspect):
            self._unread = device
            is_unchanged = self._serve_under_stress(reader, device, now)
            self._unread = None
            if self.connection.lost_at is not None:
                self.connection.regain()
            if is_unchanged:
                heapq.heappush(self._queue, (self._agenda.due(device, now), device.index, device))
                return
        elif bias.procedure:
            self._proceed(device)
        elif (suspect := device.suspect) and now < suspect.reading.time + PATIENCE and not suspect.is_set_up_right:
            reader.look_again(device)
        elif device.suspect:
            with self._lock:
                self._second_look.review(now)
            self._control.announce_change()
        elif self._inspector.check_interlocks() and not reader.awaits_supply(now):
            self._bring_up(reader, device, now)
        self._version = -1
        if not device.active and (device.cell.place or not device.is_busy) and self._is_last_of_its_cell(device):
            self._control.announce_change()

    def _is_last_of_its_cell(self, device: Device) -> bool:
        return device.on or not any(other.active for other in self._control.devices if other.cell is device.cell)

    def _serve_under_stress(self, reader: Reader, device: Device, now: float) -> bool:
        bias, end_age = reader.bias, device.end_age(self._control.extension)
        if device.probe_due() <= now < device.due(now, end_age):
            reader.probe(device, now)
            return True
        if self._second_look.suspects and now < device.due(now, end_age):
            if now >= self._second_look.check_due(device):
                reader.check_lead(device, now)
            return not device.cell.named
        if (device.cell.readout or bias.stages.ends_at < end_age - EARLY) and device.is_in_context(now):
            age = device.ledger.age(now)
            is_readout = age >= device.readout_age(end_age) - EARLY and now >= device.timetable.not_before
            # One that is leaving is read under stress first, so that it can go off from its readout.
            is_readout &= not (device.leaving and device.timetable.slot is None)
            if is_readout and not device.cell.readout_holds_cell:
                if bias.shared and bias.circuit.sources:
                    # A neighbour may have robbed it of its stress during the readout before.
                    bias.shared.read_total()
                    if not reader.check_total(now):
                        return False
                steps, readout = self._readers[reader].read_out(device), device.cell.readout
                pauses = device.cell.readout_level is not None or bool(readout and readout.sweep)
                self._begin(Procedure(steps, [device], device.wants_stress, is_urgent=pauses, moves_bias=pauses))
                return False
            if age >= bias.stages.ends_at - EARLY and bias.stages.ends_at < end_age - EARLY:
                self._end_stage(reader, age)
                return False
        return reader.read(device, now)

    def _end_stage(self, reader: Reader, age: float) -> None:
        """Each device is read at the level that it is leaving, and no device that has just failed gets the next."""
        bias = reader.bias
        for device in bias.running:
            is_read = device.cell.named and device.ledger.stress >= bias.stages.ends_at - EARLY
            if device.ledger.is_running and not (is_read or device.suspect or bias.procedure or self._control.ending):
                reader.read(device, self._clock.now())
        self._switch_off_unwanted(reader)
        # If their cable turns out to be off, they have not had this stage.
        is_in_doubt = any(device.suspect and device.suspect.is_open for device in bias.running)
        if bias.running and not (bias.procedure or self._control.ending or is_in_doubt):
            bias.advance(age)
            if not bias.live:
                self._control.announce_change()

    def _bring_up(self, reader: Reader, device: Device, now: float) -> None:
        bias = reader.bias
        if sample := self._agenda.sample_for(device, now):
            others = [d for d in bias.devices if bias.circuit.samples_together and d is not device]
            group = [device, *(d for d in others if sample_due(d, now) == sample and d.timetable.not_before <= now)]

            def is_wanted() -> bool:
                return all(sample_due(each, self._clock.now()) == sample for each in group)

            self._begin(Procedure(self._readers[reader].sample(group, sample), group, is_wanted))
        elif device.wants_stress():
            going = [other for other in bias.devices if not other.on and other.wants_stress()]
            going = [device, *(other for other in going if other is not device)]

            def may_rise() -> bool:
                return all(each.wants_stress() and not each.leaving for each in going)

            self._begin(Procedure(bias.switch_on(going), going, may_rise))

    def _begin(self, procedure: Procedure) -> None:
        self._reader_of[procedure.devices[0]].bias.procedure = procedure
        self._proceed(procedure.devices[0])

    def _proceed(self, device: Device) -> None:
        reader = self._reader_of[device]
        self._at_work = bias = reader.bias
        self._version, self._urgent = -1, None
        if (procedure := bias.procedure) is None:
            return
        if (wakes_at := next(procedure.steps, None)) is not None:
            procedure.wakes_at = wakes_at
            return
        bias.procedure = None
        is_unread = device.timetable.slot is None and procedure.moves_bias
        if device.ledger.is_running and is_unread and not (device.suspect or device.leaving):
            self._unread = device
            reader.read(device, device.ledger.booked_to)
            self._unread = None

    def _read_totals(self, now: float) -> None:
        for reader in self._readers:
            self._at_work = bias = reader.bias
            is_due = now - reader.total_read_at >= self._read_total_every - EARLY
            if bias.shared and bias.running and is_due and not bias.procedure:
                bias.shared.read_total()
                if not reader.check_total(now):
                    self._version = -1
        self._total_at = self._clock.now() + self._read_total_every

    def _watch(self, now: float) -> None:
        self._at_work, checks_set_up = None, now >= self._check_set_up_at
        if self._refused:
            self._refused, self._version = set(), -1
        self._inspector.check_interlocks()
        for reader in self._readers:
            self._at_work = reader.bias
            if not watch(self._control, self._inspector, reader, now, checks_set_up):
                self._version = -1
        if checks_set_up:
            self._check_set_up_at = now + CHECK_SET_UP_EVERY
        self._watch_at = max(self._clock.now() + WATCH_EVERY, self._control.quiet_until())
