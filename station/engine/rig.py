"""Drives the devices of one instrument: it keeps each output as the run wants it, and reads each when it is due."""

import heapq
import math

from ...config.units import format_quantity
from ...drivers.errors import InstrumentError, LinkError, WrongInstrumentError
from ...drivers.roles import Output, Reading, Source, Stress
from ..rack import Rack
from ..setup import Setup
from .contact import Contact
from .control import NEEDS_A_PERSON, POWER_LOST, SWITCHED_OFF, Control
from .device import Device, Row

# A source's readback is a little off its level, and it overshoots its compliance a little.
_TOLERANCE = 0.05
_LEAST_DIFFERENCE = {"voltage": 0.02, "current": 1e-8}


class Rig:
    def __init__(
        self,
        control: Control,
        setup: Setup,
        rack: Rack,
        instruments: list[str],
        sources: dict[Device, Source],
        watch_every: float,
    ) -> None:
        """An output that has not been read for `watch_every` is looked at, to notice if it has gone off."""
        self.instruments = instruments
        self._control, self._clock, self._journal = control, control.clock, control.journal
        self._sources, self._watch_every = sources, watch_every
        self._limits, self._safety = setup.bench.limits, setup.plan.safety
        self._interlocked = any(setup.bench.instruments[name].interlock for name in instruments)
        cells = sorted({device.cell.name for device in sources})
        self._contact = Contact(control, rack, instruments, cells, self._safety.outage)
        self._connected = True
        self._version = -1
        self._queue: list[tuple[float, int, Device]] = []
        self._watch_at = self._clock.now() + watch_every

    def due(self) -> float:
        if not self._connected:
            return self._contact.retry_at
        if self._version != self._control.version:
            return -math.inf
        return min(self._queue[0][0], self._watch_at) if self._queue else self._watch_at

    def step(self) -> None:
        try:
            if not self._connected:
                self._reconnect()
            elif self._version != self._control.version:
                self._reconcile()
            elif self._clock.now() >= self._watch_at:
                self._watch()
            elif self._queue:
                self._serve(heapq.heappop(self._queue)[2])
        except (LinkError, WrongInstrumentError) as error:
            self._connected = False
            self._contact.lose(error)

    def take_over(self, by_person: bool) -> None:
        """Look before touching. If a person has asked to go on, an output found off is no reason to hold."""
        for device in self._sources:
            self._inspect(device, may_hold=not by_person, adopt=True)

    def shut_down(self) -> None:
        failures: list[InstrumentError] = []
        for _ in range(2):
            failures.clear()
            try:
                if not self._connected:
                    self._contact.reconnect()
                    self._connected = True
                    self.take_over(by_person=True)
            except InstrumentError as error:
                failures.append(error)
                if not self._connected:
                    break
            for device in self._sources:
                try:
                    self._switch_off(device)
                except InstrumentError as error:
                    failures.append(error)
                    self._connected = self._connected and not isinstance(error, LinkError)
            if not failures:
                return
        # An instrument that cannot answer may still hear.
        for source in self._sources.values():
            source.off_unconfirmed()
        raise failures[0]

    def _reconnect(self) -> None:
        self._contact.reconnect()
        self.take_over(by_person=False)
        self._connected, self._version = True, -1
        if not any(map(self._is_wanted, self._sources)):
            self._contact.regain()

    def _is_wanted(self, device: Device) -> bool:
        holds = self._control.holds[device.cell.name]
        return device.active and (not holds or (device.needs_pretest and not holds & NEEDS_A_PERSON))

    def _reconcile(self) -> None:
        version, queue = self._control.version, []
        for device in self._sources:
            if self._is_wanted(device):
                queue.append((device.due(self._duration(device)), device.index, device))
            elif device.on:
                self._switch_off(device)
        heapq.heapify(queue)
        self._version, self._queue = version, queue

    def _duration(self, device: Device) -> float:
        return device.cell.duration + self._control.extension

    def _serve(self, device: Device) -> None:
        if device.needs_pretest:
            self._pretest(device)
        elif device.on:
            self._read(device, self._clock.now())
        elif self._check_interlock():
            device.switching_since = self._clock.now()
            self._sources[device].apply(device.stress)
            now = self._clock.now()
            with self._journal.lock:
                device.switched_on(now)
                self._journal.note_change(device)
            self._read(device, now)
        if device.on and device.active:
            heapq.heappush(self._queue, (device.due(self._duration(device)), device.index, device))

    def _pretest(self, device: Device) -> None:
        source = self._sources[device]
        if not self._check_interlock():
            return
        source.apply(device.pretest_stress())
        settled = self._clock.now() + device.cell.measure.settle
        while self._control.ending is None and (left := settled - self._clock.now()) > 1e-6:
            self._clock.sleep(min(left, 0.1))
        now, reading = self._clock.now(), source.read()
        source.off()
        if reading is None:
            self._control.event("output off", device.name, f"{device.name} was switched off in its pre-test.", "error")
            self._control.hold([device.cell.name], SWITCHED_OFF)
        elif self._control.ending is None:
            with self._journal.lock:
                self._store(device, *device.take_pretest(now, reading))
            self._control.announce_change()

    def _read(self, device: Device, now: float) -> None:
        source, journal = self._sources[device], self._journal
        reading = source.read()
        if reading is None or not _agrees(reading, device.stress):
            # Somebody has changed the output, or the reply was damaged in a way that left it well-formed.
            self._inspect(device)
            if not device.on:
                return
            now, reading = self._clock.now(), source.read()
            if reading is None:
                self._inspect(device)
                return
            self._check_limits(device, reading.voltage, reading.current)
        missed = device.missed
        with journal.lock:
            row, news = device.take(now, reading, self._duration(device))
            self._store(device, row, news)
        if not device.active:
            self._switch_off(device)
            journal.hurry()
        # Said for the first, the second, the fourth and so on, so that a slow bench does not flood the log.
        if device.missed != missed and device.missed.bit_length() > missed.bit_length():
            self._control.event("missed", device.name, f"{device.name} has missed {device.missed} readings.", "warning")
        if self._contact.lost_at is not None:
            self._contact.regain()

    def _store(self, device: Device, row: Row, news: str | None) -> None:
        self._journal.add_reading(device, row)
        if news:
            is_doubtful = device.warning or device.state == "excluded"
            self._control.event(device.state, device.name, news, "warning" if is_doubtful else "info")

    def _switch_off(self, device: Device) -> None:
        now = self._clock.now()
        self._sources[device].off()
        if device.on:
            with self._journal.lock:
                device.switched_off(now)
                self._journal.note_change(device)

    def _watch(self) -> None:
        now = self._clock.now()
        self._watch_at = now + self._watch_every / 2
        self._check_interlock()
        for device in self._sources:
            if device.on and now - device.seen_at > self._watch_every:
                self._inspect(device)

    def _inspect(self, device: Device, may_hold: bool = True, adopt: bool = False) -> None:
        """Make what is believed of an output agree with what is found."""
        source, now = self._sources[device], self._clock.now()
        found = source.look()
        if not (found.on and found.is_set_to(device.stress)) and (device.on or found.on):
            # One damaged digit in a reply must not halt a cell.
            found = source.look()
        as_set = found.on and found.is_set_to(device.stress)
        with self._journal.lock:
            if as_set and not device.on and device.switching_since is not None:
                device.switched_on(device.switching_since)
            device.switching_since = None
            was_on = device.on
            if was_on and as_set:
                device.seen_at = now
            elif was_on:
                device.found_off(now)
            self._journal.note_change(device)
        if was_on and not as_set and device.active:
            self._explain_change(device, found, may_hold)
        if device.on and adopt:
            source.adjust(device.stress)
        elif found.on and not device.on:
            source.off()

    def _explain_change(self, device: Device, found: Output, may_hold: bool) -> None:
        reason: str | None = SWITCHED_OFF
        if found.on:
            unit = "V" if found.forces == "voltage" else "A"
            what = f"was found set to {format_quantity(found.level, unit)}, and is switched off"
        elif found.is_set_to(device.stress):
            what = "was found switched off"
        else:
            what = "was found off, and its instrument reset"
            reason = POWER_LOST if self._safety.after_power_loss == "hold" else None
        reason = reason if may_hold else None
        outcome = f'Cell "{device.cell.name}" is paused until you resume.' if reason else "Its stress goes on."
        message = f"{device.name} {what}; the time since it was last seen is uncertain, and not counted. {outcome}"
        self._control.event("output off", device.name, message, "error" if reason else "warning")
        self._control.hold([device.cell.name] if reason else [], reason or "")
        if found.on:
            self._check_limits(device, *((found.level, 0) if found.forces == "voltage" else (0, found.level)))
        elif may_hold:
            self._check_interlock()

    def _check_interlock(self) -> bool:
        if self._interlocked and not next(iter(self._sources.values())).interlock_closed():
            self._control.trip(f"the interlock of {self.instruments[0]} is open")
        return self._control.ending is None

    def _check_limits(self, device: Device, volts: float, amps: float) -> None:
        for value, limit, unit in ((volts, self._limits.voltage, "V"), (amps, self._limits.current, "A")):
            if limit and abs(value) > limit * (1 + _TOLERANCE):
                found, allowed = format_quantity(value, unit), format_quantity(limit, unit)
                self._control.trip(f"{device.name} was at {found}, beyond the bench's limit of {allowed}")


def _agrees(reading: Reading, stress: Stress) -> bool:
    """Whether a source that is set to `stress` could have given this reading."""
    forced, measured = reading[:2] if stress.forces == "voltage" else reading[1::-1]
    slack = _TOLERANCE * abs(stress.level) + _LEAST_DIFFERENCE[stress.forces]
    if abs(measured) > stress.compliance * (1 + _TOLERANCE) or abs(forced) > abs(stress.level) + slack:
        return False
    return reading.in_compliance or not abs(forced - stress.level) > slack
