"""Takes the readings of one source's devices, and makes sure of each that its source was as planned."""

import math
from dataclasses import replace

from ...config.procedure import ELECTRICAL
from ...config.units import format_quantity
from ...drivers.roles import Reading, Stress, changed_settings
from ..record.holds import Cause
from ..record.schema import NOT_JUDGED, OUT_OF_CONTEXT, OVERLOAD, SETTLING
from ..results.assessment import SATURATED
from . import context, judging
from .bias import Bias, Procedure, Steps
from .control import Control
from .device import Device
from .gauges import Gauges
from .inspection import Inspector
from .overload import search
from .readings import NEAR_LIMIT, Measurement, Observation, agrees
from .routine import Routine, has_routine
from .schedule import EARLY
from .second_look import SecondLook
from .shared_circuits import MONITOR_EVERY, Scanned

_TELL_EVERY, _WATCH_LEVEL_EVERY = 0.1, 1.0


class Reader:
    """Its methods return False if something has changed that its poller has to look into."""

    def __init__(
        self,
        control: Control,
        bias: Bias,
        inspector: Inspector,
        second_look: SecondLook,
        gauges: Gauges,
        longest_reading: float,
    ) -> None:
        self._gauges, first = gauges, bias.devices[0]
        self.routine = Routine(control, bias, first, longest_reading) if has_routine(first, bias) else None
        self.bias, self._circuit = bias, bias.circuit
        self._control, self._clock, self._lock = control, control.clock, control.journal.lock
        self._inspector, self._second_look, self._longest_reading = inspector, second_look, longest_reading
        self.total_read_at = self._told_at = self.supply_due = -math.inf
        self._supply_lost_at = math.inf

    def read(self, device: Device, now: float) -> bool:
        """Under stress. If that has to wait for a function of the lab's, it goes on as the bias's procedure."""
        if not device.cell.named:
            return self._read(device, now, None)
        outcome = [False]

        def steps() -> Steps:
            cell, named = device.cell, dict[str, float]()
            if cell.measure.kinds or not cell.judges_readouts:
                if (found := (yield from self._gauges.read(device, cell.measure.quantity))) is None:
                    return
                named = found
            if device.ledger.is_running:
                outcome[0] = self._read(device, self._clock.now() if procedure.wakes_at else now, named)

        procedure = Procedure(steps(), [device], lambda: device.ledger.is_running, moves_bias=False)
        if (wakes_at := next(procedure.steps, None)) is not None:
            procedure.wakes_at, self.bias.procedure = wakes_at, procedure
        return outcome[0]

    def _read(self, device: Device, now: float, named: dict[str, float] | None) -> bool:
        bias, stress = self.bias, self.bias.stages.stress
        measurement = self._circuit.read(device.socket)
        if bias.shared and not self.check_total(now):
            return False
        # Somebody may have changed the output, a reply may have been damaged in a way that left it well-formed,
        # or the computer may have slept since `now`.
        if measurement is None or self._clock.now() - now > self._longest_reading or not _agrees(measurement, stress):
            if not self._inspector.inspect(bias):
                return False
            now, measurement = self._clock.now(), self._circuit.read(device.socket)
            if measurement is None or (bias.shared and not self.check_total(now)):
                return False
            if isinstance(measurement, Reading) and not agrees(measurement, stress):
                return self._take_wrong_level(device, now, measurement)
        if bias.shared and isinstance(measurement, Reading):
            measurement = self._circuit.correct(device.socket, measurement)
        if not self._circuit.pins:
            return self.judge(device, context.observe(device, now, measurement, named))
        if (pins := self._read_pins(device, now)) is None:
            return False
        currents = {device.cell.pin_currents[pin]: pins[pin].current for pin in device.cell.pin_currents}
        reading = context.observe(device, now, measurement, (named or {}) | currents)
        if any(pins[pin].in_compliance for pin in device.cell.pin_currents):
            reading = reading._replace(flags=reading.flags & ~OUT_OF_CONTEXT | OVERLOAD)
        return self.judge(device, reading)

    def _read_pins(self, device: Device, now: float) -> dict[str, Reading] | None:
        """None if one of them was not as planned."""
        readings, is_settled = {}, now >= device.timetable.settled_at - EARLY
        for name, pin in self._circuit.pins.items():
            reading = pin.source.read()
            if reading is None or (is_settled and (reading.in_compliance or not agrees(reading, pin.stress))):
                if not self._inspector.inspect(self.bias) or (reading := pin.source.read()) is None:
                    return None
                if not agrees(reading, pin.stress):
                    found = format_quantity(reading.voltage, "V")
                    self._start_afresh(Cause.WRONG_LEVEL, f"The {name} of {device.name} is at {found}", now)
                    return None
                if reading.in_compliance and pin.is_shared:
                    self._hold_for_shared_pin(device, name, now)
                    return None
            readings[name] = reading
        return readings

    def _hold_for_shared_pin(self, device: Device, pin: str, now: float) -> None:
        fixture = device.cell.given.fixture
        with self._lock:
            for other in self._control.devices:
                if other.cell.given.fixture == fixture and other.ledger.is_running:
                    other.ledger.distrust(now)
        what = f'the {pin} that the devices of fixture "{fixture}" share is in compliance, so one has broken down'
        self._control.hold(Cause.OVERLOAD, fixture, [device], what)

    def awaits_supply(self, now: float) -> bool:
        """Whether the monitor finds an external source away from its level, in which case its devices are held."""
        circuit, bias, control = self.bias.shared, self.bias, self._control
        if not (isinstance(circuit, Scanned) and circuit.is_external and circuit.has_monitor):
            return False
        stress, first = bias.stages.stress, bias.devices[0]
        for _ in range(2):
            size = circuit.read_monitor()
            forced = math.copysign(size, stress.level)
            if agrees(Reading(*((math.nan, forced) if circuit.is_chain else (forced, math.nan))), stress):
                circuit.is_dead, self._supply_lost_at = False, math.inf
                if control.release(Cause.EXTERNAL_OFF, subject=first.cell.given.fixture):
                    control.event("output on", first.name, f"The source of {first.name} is at its level.")
                return False
        # Each look may move a relay, so they get rarer.
        self._supply_lost_at = min(self._supply_lost_at, now)
        self.supply_due = now + min((now - self._supply_lost_at) / 10, MONITOR_EVERY)
        was_dead, circuit.is_dead = circuit.is_dead, size < NEAR_LIMIT * abs(stress.level)
        with self._lock:
            for device in bias.devices:
                self._second_look.dismiss(device)
                if was_dead and circuit.is_dead:
                    device.ledger.skip(now)
                if size > abs(stress.level) and device.fate.state == "stressing":
                    found = format_quantity(forced, device.cell.level_unit)
                    device.fate.warnings["level"] = f"its source was found at {found}, so it may have aged faster"
        if bias.live:
            bias.switch_off(bias.live, is_seen=False)
        with self._lock:
            bias.note_exposure(now)
        found, level = (format_quantity(value, first.cell.level_unit) for value in (forced, stress.level))
        what = f'the source of fixture "{first.cell.given.fixture}" is at {found} in place of {level}'
        control.hold(Cause.EXTERNAL_OFF, first.cell.given.fixture, bias.devices, what)
        return True

    def check_lead(self, device: Device, now: float) -> None:
        """Whether it reads open, for another device's second look. The reading is not stored."""
        if device.cell.measure.quantity not in ELECTRICAL:
            # Its named quantity has to be read for that, which takes a whole reading.
            self.read(device, now)
            return
        measurement = self._circuit.read(device.socket)
        is_open = measurement is not None and context.reads_open(device, context.observe(device, now, measurement))
        with self._lock:
            self._second_look.note_check(device, now, is_open)
            self._review(now)

    def probe(self, device: Device, now: float) -> None:
        """Learns its usual current. The reading is not stored, and one that is amiss is left for the next."""
        reading, size = self._circuit.read(device.socket), 0.0
        if isinstance(reading, Reading) and agrees(reading, self.bias.stages.stress) and device.is_in_context(now):
            is_sound = not (reading.in_compliance or reading.overflow or device.chamber.soak_flag)
            size = abs(reading.current) if is_sound and math.isfinite(reading.current) else 0.0
        with self._lock:
            device.leads.learn_probe(size, device.ledger.age(now), device.fate.noise_floor)

    def check_total(self, now: float) -> bool:
        """Whether a shared source, by its latest reading, gives every device its stress. If not, deals with that."""
        bias, shared = self.bias, self.bias.shared
        assert shared
        if self.vouches(now):
            return True
        if shared.is_external and self.awaits_supply(now):
            return False
        if self._inspector.inspect(bias):
            total, running = shared.total, bias.running
            if total is None or not running or self.vouches(now) or not self.check_set_up(now):
                return False
            if total.in_compliance:
                steps = search(self._control, bias, self._second_look)
                bias.procedure = Procedure(steps, running, lambda: all(device.wants_stress() for device in bias.live))
            elif all(now >= device.timetable.settled_at for device in running):
                self._inspector.check_limits(running, total.voltage, total.current)
                self._start_afresh(Cause.WRONG_LEVEL, _wrong_level(running[0], total), now)
            else:
                # It may be on its way, but their time counts only from its level.
                with self._lock:
                    for device in running:
                        device.ledger.distrust(now)
        return self.total_read_at == now

    def vouches(self, now: float) -> bool:
        """As `check_total`, but only books what is right."""
        shared = self.bias.shared
        if (
            shared is None
            or (total := shared.total) is None
            or total.in_compliance
            or not agrees(total, self.bias.stages.stress)
        ):
            return False
        seen_at = min(now, shared.monitored_at) if shared.has_monitor else now
        # A scan of many devices would otherwise tell each of them of every reading.
        if seen_at - self._told_at >= _TELL_EVERY:
            self._told_at = seen_at
            for device in self.bias.devices:
                device.seen(seen_at)
        self.total_read_at = now
        return True

    def check_set_up(self, right_until: float) -> bool:
        """Range, terminals and the like. If they have been changed, that was at some time after `right_until`."""
        if changes := [change for source in self._circuit.all_sources for change in changed_settings(source)]:
            what = f"The source of {self.bias.devices[0].name} is not set up as planned: {'; '.join(changes)}"
            self._start_afresh(Cause.SET_UP_CHANGED, what, right_until)
        return not changes

    def look_again(self, device: Device) -> None:
        """At a suspect's instrument."""
        with self._lock:
            self._second_look.note_set_up(device, is_right=False)
        shared = self.bias.shared
        if shared and shared.has_monitor and self.bias.running:
            shared.monitored_at = -math.inf
            shared.read_total()
            self.check_total(self._clock.now())
        if self.check_set_up(-math.inf):
            with self._lock:
                self._second_look.note_set_up(device, is_right=True)
                self._review(self._clock.now(), device)

    def judge(self, device: Device, reading: Observation) -> bool:
        second_look, timetable = self._second_look, device.timetable
        missed = timetable.missed
        with self._lock:
            if suspect := judging.doubt(device, reading):
                second_look.begin(device, replace(suspect, is_set_up_right=not self._circuit.sources))
            else:
                second_look.accept(device, reading)
                if second_look.suspects and not reading.flags & SETTLING:
                    second_look.note_check(device, reading.time, context.reads_open(device, reading))
                    self._review(reading.time)
                if not device.active:
                    self._control.journal.note_ahead(device)
        if suspect:
            if suspect.goes_off:
                self.bias.switch_off([device])
            self.look_again(device)
        elif not reading.flags & (NOT_JUDGED | SATURATED):
            self.bias.note_success(device, is_sample=False)
        # Said for the first, the second, the fourth and so on, so that a slow bench does not flood the log.
        if timetable.missed.bit_length() > missed.bit_length():
            message = f"{device.name} has missed {timetable.missed} readings."
            self._control.event("missed", device.name, message, "warning")
        if timetable.owes_readout:
            self._control.announce_change()
        return not suspect and device.active

    def _review(self, now: float, own: Device | None = None) -> None:
        """Other pollers are woken unless all that was settled is this one's `own` device."""
        others = [device for device in self._second_look.suspects if device is not own]
        has_settled = self._second_look.review(now)
        if (has_settled and others) or (own and own.suspect):
            self._control.announce_change()

    def _take_wrong_level(self, device: Device, now: float, measurement: Reading) -> bool:
        self._inspector.check_limits([device], measurement.voltage, measurement.current)
        reading = context.observe(device, now, self._circuit.correct(device.socket, measurement))
        is_on_its_way = bool(reading.flags & SETTLING)
        with self._lock:
            self._control.store(device, judging.dismiss(device, reading))
            if is_on_its_way:
                # Its time counts from the last reading that is off its level, so that must be a late one.
                device.timetable.slot, device.timetable.not_before = None, now + _WATCH_LEVEL_EVERY
        if not is_on_its_way:
            self._start_afresh(Cause.WRONG_LEVEL, _wrong_level(device, measurement), now)
        return False

    def _start_afresh(self, cause: Cause, what: str, right_until: float) -> None:
        """Switches the source off, so that it is set up anew as it goes on again."""
        bias = self.bias
        with self._lock:
            for device in bias.devices:
                if device.suspect:
                    self._second_look.dismiss(device)
                device.ledger.seen_at = max(min(device.ledger.seen_at, right_until), device.ledger.booked_to)
                device.timetable.again_at = self._clock.now()
        bias.try_again(cause, bias.devices, what)
        bias.switch_off(bias.live, is_seen=False)


def _agrees(measurement: Measurement, stress: Stress) -> bool:
    return isinstance(measurement, float) or agrees(measurement, stress)


def forced_level(device: Device, reading: Reading) -> str:
    unit = device.cell.level_unit
    return format_quantity(reading.voltage if unit == "V" else reading.current, unit)


def _wrong_level(device: Device, reading: Reading) -> str:
    level = format_quantity(device.stages.stress.level, device.cell.level_unit)
    return f"The source of {device.name} is set to {level}, and measures {forced_level(device, reading)}"
