"""The task for one chamber: it sets it as its program says, reads it, and tells its devices' ledgers what it finds."""

import math
from dataclasses import replace

from ...config.plan import Chamber as ChamberSettings
from ...drivers.errors import ChamberBusyError, InstrumentError, LinkError, WrongInstrumentError
from ...drivers.moisture import dew_point
from ...drivers.roles import Climate, RampingChamber, can_ramp, obstacle_of, warning_of
from ..bench.clock import VirtualClock
from ..bench.instruments import Rack
from ..bench.setup import Setup
from ..record.holds import HOLDS, Cause
from .chamber_state import NOT_READY
from .connection import Connection
from .control import Control
from .device import Device
from .ledger import UNKNOWN_AIR, Air
from .memory import ChamberMemory, Phase
from .programs import SAME_SETPOINT, WAITS, CoolingDown, Cycling, Place, Program, Setpoint, Soaking
from .samples import still_owing
from .sensors import SensorFault, Sensors
from .twins import confusable_chamber

# A reading that is this late no longer vouches for the air.
_OVERDUE = 10.0
_FRESH_FOR = 1.5
_LOOK_AGAIN_AFTER = 0.5
_COOLING_WITHIN = 600.0
_LASTING = 3600.0
_HANDS_OFF = (Cause.SETPOINT_CHANGED, Cause.CHAMBERS_SWAPPED, Cause.POWER_LOST, Cause.CHAMBER_BUSY)
_STOPPING = (*_HANDS_OFF, *(cause for cause, hold in HOLDS.items() if hold.idles_chamber))


def _is_read_cold(device: Device) -> bool:
    """Heating waits for a pre-test, which is at use conditions, and for a first readout by hand."""
    readout, is_fresh = device.cell.readout, device.timetable.read_out_at is None
    is_by_hand = readout is not None and readout.temperature is None and device.cell.is_read_by_hand_alone
    return device.phase is Phase.PRETEST or (is_by_hand and is_fresh)


def _intervals(settings: ChamberSettings, devices: list[Device], is_rehearsal: bool) -> tuple[float, float]:
    """Between readings, while it moves and while it is steady. A rehearsal would otherwise do little else."""
    if not is_rehearsal:
        return settings.every, settings.every
    duration, cycling = max(device.cell.duration for device in devices), devices[0].cell.given.cycling
    moving = cycling.soak / 6 if cycling else min(duration / 2000, 20.0, settings.grace / 4 or 20.0)
    return max(settings.every, moving), max(settings.every, duration / 400)


class ChamberTask:
    def __init__(self, control: Control, setup: Setup, rack: Rack, name: str, devices: list[Device]) -> None:
        """`name` is a chamber's, or that of a thermocouple in an oven that is set by hand."""
        self.name, self.devices = name, devices
        self._control, self._setup, self._rack, self._lock = control, setup, rack, control.journal.lock
        cell, settings = devices[0].cell, setup.plan.chamber
        self._state, self._has_target = devices[0].chamber, bool(cell.temperatures)
        self._place = Place(name, settings, self._state, devices)
        self._driver = rack.chamber(cell.chamber) if cell.chamber else None
        self._sensors = Sensors(control.journal, setup, rack, devices)
        self.instruments = self._sensors.instruments
        self.links = [setup.bench.instruments[instrument].location.bus for instrument in self.instruments]
        self.connection = Connection(control, rack, self.instruments, devices, setup.plan.safety.outage)
        self._is_rehearsal = isinstance(rack.clock, VirtualClock)
        self._every, self._steady_every = _intervals(settings, devices, self._is_rehearsal)
        self._ramp_step = setup.model_of(name).hold_every if cell.chamber else 0.0
        self._memory = control.memory.chambers.get(name, ChamberMemory())
        self._next, self._version, self._resumptions = control.clock.now(), -1, control.resumptions
        self._program: Program | None = None
        self._commanded: Setpoint | None = None
        self._commanded_at = -math.inf
        self._is_ours = control.memory.begun
        """This run may have set it."""
        self._is_made_safe = self._is_in_doubt = False
        self._warning: str | None = None

    @property
    def is_done(self) -> bool:
        is_left_alone = self._held_by(*_STOPPING) or self.connection.is_given_up
        is_left_alone |= self._held_by(Cause.NO_THERMOMETER) and not any(device.is_busy for device in self.devices)
        return self._memory.is_idle or not self._state.is_controlled or is_left_alone

    @property
    def waits_for_devices(self) -> bool:
        """It has cooled down, and some are still to go off or to have their post-test."""
        return isinstance(self._program, CoolingDown) and self._state.at_rest and any(d.is_busy for d in self.devices)

    def faults(self) -> list[str]:
        """Changes nothing."""
        return self._sensors.faults(self._control.clock.now())

    def take_over(self, is_gap_known: bool) -> None:
        if any(device.is_busy for device in self.devices):
            self._remember(is_idle=False)
        if self.connection.lost_at is not None or self._memory.is_idle:
            return
        try:
            climate = self._sensors.read()[-1]
        except InstrumentError as error:
            self.lose(error)
            return
        with self._lock:
            was_ready = self._memory.ready_at is not None
            self._choose_program(climate if was_ready and not climate.fault else None)
            is_under_way = any(device.ledger.is_running for device in self.devices)
            if was_ready and is_under_way and self._state.ready_at is NOT_READY:
                message = (
                    f"{self.name} is found at {climate.temperature:.1f} °C, and was not watched since the gap began."
                )
                self._control.event("out of band", self.name, message, "error")
            self.note_found(climate if is_gap_known else None)

    def note_found(self, climate: Climate | None) -> None:
        """Books the gap since the last runner, by a reading at its end if there is one."""
        kept, settings, humidity = self._memory, self._place.settings, self.devices[0].cell.given.humidity
        is_as_left = climate is not None and not climate.fault
        if climate is not None and kept.ready_at is not None:
            is_as_left &= abs(climate.temperature - kept.ready_at) <= settings.band
            is_as_left &= (
                abs((climate.humidity or humidity or 0) - (humidity or 0)) <= settings.humidity_band or not humidity
            )
            is_as_left &= not abs(climate.setpoint - kept.ready_at) > SAME_SETPOINT or not self._state.is_controlled
        is_right = is_as_left and kept.air is not None and kept.air.is_right
        self._witness(kept.air if kept.air and is_right else UNKNOWN_AIR, self._control.clock.now())

    def lose(self, error: InstrumentError) -> None:
        with self._lock:
            if self._has_target:
                self._state.witness.lose_sight()
            self._sensors.flush()
        self.connection.lose(error)

    def due(self) -> float:
        if self._memory.is_idle and not any(device.is_busy for device in self.devices) and self.connection.lost_at:
            return math.inf
        if self._version != self._control.version:
            return -math.inf
        return self._next if self.connection.lost_at is None else self.connection.retry_at

    def step(self) -> None:
        now, state = self._control.clock.now(), self._state
        with self._lock:
            self._version, program = self._control.version, self._program
            if self._has_target and self.connection.lost_at is None and self._is_rehearsal and now <= self._next:
                # A rehearsal skips readings only where nothing can have happened.
                state.witness.seen_at = max(state.witness.seen_at, min(now, self._control.quiet_until()) - self._every)
            is_resumed = self._follow_person()
            self._choose_program()
            self._mind_devices(now)
            is_changed = is_resumed or self._program is not program or now >= state.wanted_at > state.witness.seen_at
            if state.wanted_at > now:
                # In virtual time, the link of the device that asks may be ahead of this one.
                self._next = min(self._next, state.wanted_at)
            is_changed |= isinstance(program, CoolingDown) and not self._memory.is_idle
            is_changed |= self._needs_idling()
        if now < (
            self.connection.retry_at if self.connection.lost_at is not None else -math.inf if is_changed else self._next
        ):
            return
        try:
            was_lost = self.connection.lost_at is not None
            if was_lost:
                self.connection.reconnect()
                # What it has now says whether it has lost its settings, or is another one.
                self._check_setpoint(self._sensors.read()[0], was_lost)
            self._command(now)
            # Some controllers take seconds over a command.
            now, climates = self._control.clock.now(), self._sensors.read()
            self._check_setpoint(climates[0], was_lost=False)
            if self._driver and self._held_by(Cause.CHAMBER_BUSY):
                self._hold(Cause.CHAMBER_BUSY, "", is_present=obstacle_of(self._driver) is not None)
        except (LinkError, WrongInstrumentError) as error:
            self.lose(error)
        except InstrumentError as error:
            cause = Cause.CHAMBER_BUSY if isinstance(error, ChamberBusyError) else Cause.CHAMBER_FAULT
            self._is_made_safe = self._held_by(cause)
            with self._lock:
                self._witness(UNKNOWN_AIR, now)
            self._hold(cause, str(error).rstrip("."))
            self._next = now + self._every
        else:
            self.connection.regain()
            self._take(climates, now)

    def shut_down(self) -> None:
        with self._lock:
            self._sensors.flush()
        driver = self._driver
        if driver is None or not self._state.is_controlled or not self._is_ours or self._memory.is_idle:
            return
        # Not the whole connection: a dead thermometer must not keep the chamber hot.
        for is_last_try in (self.connection.lost_at is not None, True):
            try:
                if is_last_try:
                    driver.identify()
                if self._commanded is not None or not obstacle_of(driver):
                    driver.make_safe()
                    self.note_idled()
                return
            except LinkError:
                if is_last_try:
                    raise

    def note_idled(self) -> None:
        with self._lock:
            self._witness(UNKNOWN_AIR, self._control.clock.now())
            self._remember(ready_at=None, setpoint=None)

    def _held_by(self, *causes: Cause) -> bool:
        holds = self._control.holds
        return bool(holds) and any((cause, self.name) in holds for cause in causes)

    def _hold(self, cause: Cause, what: str, is_present: bool = False) -> None:
        event = "instrument" if cause is Cause.POWER_LOST else None
        self._control.hold(cause, self.name, self.devices, what, is_present, event=event)
        if cause in _STOPPING:
            with self._lock:
                self._program, self._commanded, self._state.ready_at = None, None, NOT_READY

    def _needs_idling(self) -> bool:
        return not self._is_made_safe and self._held_by(Cause.CHAMBER_FAULT, Cause.NOT_REACHED)

    def _follow_person(self) -> bool:
        """A person's resume also sets a chamber again that somebody has stopped at its panel."""
        is_resumed, self._resumptions = self._resumptions != self._control.resumptions, self._control.resumptions
        if is_resumed and not self._state.witness.air.is_right:
            self._commanded = None
        return is_resumed

    def _choose_program(self, found: Climate | None = None) -> None:
        control, place, program = self._control, self._place, self._program
        active = [device for device in self.devices if device.active]
        if not active:
            control.release(*WAITS, *_HANDS_OFF[:-1], subject=self.name)
        if self._held_by(*_STOPPING):
            self._program, self._state.ready_at = None, NOT_READY
        elif not self._has_target or isinstance(program, CoolingDown):
            return
        elif not active:
            idle = self._setup.bench.instruments[self.name].idle if self._state.is_controlled else None
            self._program = None if idle is None else CoolingDown(control, place, idle)
        elif any(map(_is_read_cold, active)):
            control.hold(Cause.WARMING, self.name, self.devices)
        elif (target := self._readout_temperature(active)) is not None:
            if not (isinstance(program, Soaking) and program.purpose == "readout"):
                self._program = soaking = Soaking(control, place, target, "readout")
                soaking.begin(found if self._memory.ready_at == target else None)
        elif active[0].cell.given.cycling:
            if not isinstance(program, Cycling):
                self._program = Cycling(control, place, self._memory)
        else:
            last = min(active, key=lambda device: (len(device.tcr_points), device.stages.index))
            left = last.tcr_temperatures_left
            target = left[0] if left else last.stages.stage.temperature
            assert target is not None
            if not isinstance(program, Soaking) or program.target != target or program.purpose == "readout":
                self._program = soaking = Soaking(control, place, target, "stress" if len(left) <= 1 else "tcr")
                soaking.begin(found if self._memory.ready_at == target else None)

    def _readout_temperature(self, active: list[Device]) -> float | None:
        """The chamber goes there once all its devices owe a readout, and stays while any does."""
        readout, program = active[0].cell.readout, self._program
        if readout is None or readout.temperature is None or any(device.tcr_temperatures_left for device in active):
            return None
        is_there = program.target == readout.temperature if isinstance(program, Soaking) else False
        is_there |= program is None and self._memory.ready_at == readout.temperature
        some, every = still_owing(active)
        return readout.temperature if every or (some and is_there) else None

    def _mind_devices(self, now: float) -> None:
        control = self._control
        if self._state.witness.is_right(now):
            for device in self.devices:
                if Cause.BAD_OUT_OF_BAND in device.holds:
                    control.release(Cause.BAD_OUT_OF_BAND, subject=device.name)
        cooling = [device for device in self.devices if device.phase is Phase.COOLING]
        if not cooling or isinstance(self._program, CoolingDown):
            return
        # Its bias stays on only for the last few minutes of the others' test.
        on_test = [device for device in self.devices if device.active]
        left = max((d.end_age(control.extension) - d.ledger.age(now) for d in on_test), default=math.inf)
        for device in cooling:
            if left + device.ledger.age(now) - device.end_age(control.extension) > _COOLING_WITHIN or any(
                other.holds for other in on_test
            ):
                device.end_cooling()
                message = f"{device.name} goes off while it is hot, since {self.name} cannot cool yet."
                control.event("cooled", device.name, message, "warning")
                control.announce_change()

    def _command(self, now: float) -> None:
        program, driver, last = self._program, self._driver, self._commanded
        if driver is None or self._memory.is_idle or not self._state.is_controlled:
            return
        if self._needs_idling() or (isinstance(program, CoolingDown) and program.is_done):
            self._is_made_safe = True
            driver.make_safe()
            with self._lock:
                self._end_bakes(now)
                self._remember(is_idle=program is not None, ready_at=None, setpoint=None)
            self._control.announce_change()
            return
        if program is None or (setpoint := program.setpoint(now)) is None or setpoint == last:
            return
        is_step_of_ramp = setpoint.heading and setpoint.temperature != setpoint.heading[0]
        self._is_made_safe, self._is_ours = False, True
        if setpoint.heading and isinstance(driver, RampingChamber) and can_ramp(driver):
            if last is None or last.heading != setpoint.heading:
                driver.ramp(*setpoint.heading)
        elif is_step_of_ramp and now - self._commanded_at < self._ramp_step:
            return
        else:
            driver.hold(setpoint.temperature, setpoint.humidity)
        self._commanded, self._commanded_at = setpoint, now
        self._remember(setpoint=None)
        if isinstance(program, Soaking) and setpoint.temperature == program.target:
            humidity = setpoint.humidity
            moisture = f" and {100 * humidity:g} %RH" if humidity else ", dry" * (humidity == 0)
            self._control.event("setpoint", self.name, f"{self.name} is set to {program.target:g} °C{moisture}.")

    def _end_bakes(self, now: float) -> None:
        for device in self.devices:
            if not device.is_biased and device.on:
                device.end_stress(now)
                device.note_off()
                self._control.journal.note_change(device)

    def _check_setpoint(self, found: Climate, was_lost: bool) -> None:
        """Once the controller has shown what it was sent, any other setpoint is somebody's doing, or a power cut's."""
        driver, commanded, control = self._driver, self._commanded, self._control
        if driver is None or found.fault or not self._state.is_controlled:
            return
        if self._held_by(Cause.CHAMBERS_SWAPPED):
            # Its twin may have been idled meanwhile, so only its own setpoint shows that it is back.
            own = self._memory.setpoint
            self._hold(Cause.CHAMBERS_SWAPPED, "", is_present=own is None or abs(found.setpoint - own) >= SAME_SETPOINT)
        if commanded is None or (commanded.heading and commanded.temperature != commanded.heading[0]):
            return
        if abs(found.setpoint - commanded.temperature) < SAME_SETPOINT:
            if self._memory.setpoint is None:
                self._remember(setpoint=commanded.temperature)
            return
        if self._memory.setpoint is None or driver.read_climate().setpoint != found.setpoint:
            return
        has = f"is set to {found.setpoint:g} °C in place of {commanded.temperature:g} °C"
        pause = "bias and stress clock pause until you resume"
        if obstacle := obstacle_of(driver):
            self._hold(Cause.CHAMBER_BUSY, f"{self.name} {obstacle}; {pause}", is_present=True)
        elif other := confusable_chamber(self.name, found.setpoint, control.memory, self._rack):
            what = f"{self.name} {has}, which is the setpoint of {other}; {pause}"
            self._hold(Cause.CHAMBERS_SWAPPED, what, is_present=True)
        elif was_lost and self._setup.plan.safety.after_power_loss == "continue":
            self._commanded = None
            control.event(
                "instrument", self.name, f"{self.name} has lost its setpoint, and {has}. It is set again.", "warning"
            )
        else:
            how = "has lost its setpoint" if was_lost else "has had its setpoint changed"
            cause = Cause.POWER_LOST if was_lost else Cause.SETPOINT_CHANGED
            self._hold(cause, f"{self.name} {how}, and {has}; {pause}")
            if found.setpoint > commanded.temperature:
                driver.hold(commanded.temperature, commanded.humidity)

    def _take(self, climates: list[Climate], now: float) -> None:
        program, air = self._program, climates[0]
        if self._driver and (warning := warning_of(self._driver)) != self._warning:
            self._warning = warning
            if warning:
                self._control.event("instrument", self.name, f"{self.name} warns: {warning}.", "error")
        with self._lock:
            faults = self._sensors.check(climates, now)
            self._is_in_doubt = any(not fault.is_confirmed for fault in faults)
            if fault := next((fault for fault in faults if fault.is_confirmed), None):
                self._meet(fault)
                self._witness(UNKNOWN_AIR, now)
            elif self._is_in_doubt and self._has_target:
                self._state.witness.lose_sight()
            elif not self._is_in_doubt:
                self._note_sound()
                self._state.measured = climates[-1].temperature
                if program is None and self._held_by(*_STOPPING):
                    self._warn_if_too_hot(climates[-1].temperature)
                dew = dew_point(air.temperature, air.humidity) if air.humidity else -math.inf
                self._witness(program.follow(climates[-1], dew, now) if program else UNKNOWN_AIR, now)
            self._sensors.log(climates, now, is_steady=not faults and (program is None or program.is_steady))
            self._next = min(
                self._next_reading(now), self._state.wanted_at if self._state.wanted_at > now else math.inf
            )
            self._mind_devices(now)

    def _warn_if_too_hot(self, temperature: float) -> None:
        """Heat harms a device also while it is held."""
        for device in self.devices:
            is_hot = temperature > max(device.cell.temperatures, default=math.inf) + self._place.settings.band
            if is_hot and device.active and "heat" not in device.fate.warnings:
                device.fate.warnings["heat"] = (
                    "its chamber was hotter than planned while it was held, which may have aged it"
                )
                self._control.journal.note_change(device)

    def _meet(self, fault: SensorFault) -> None:
        is_live = any(d.on and (d.is_biased or Cause.PAUSED not in d.holds) for d in self.devices)
        if fault.is_danger or is_live or self._held_by(Cause.CHAMBER_FAULT):
            self._hold(Cause.CHAMBER_FAULT, fault.what, is_present=True)
            return
        self._hold(Cause.NO_THERMOMETER, fault.what)
        if isinstance(self._program, Soaking):
            self._program.soak_again()

    def _note_sound(self) -> None:
        control = self._control
        if not control.holds:
            return
        if control.release(Cause.NO_THERMOMETER, subject=self.name):
            control.event("sensor", self.name, f"The temperature of {self.name} can be read again.")
        if hold := control.holds.get((Cause.CHAMBER_FAULT, self.name)):
            hold.is_present = False

    def _witness(self, air: Air, now: float) -> None:
        if not self._has_target:
            return
        state, witness, program = self._state, self._state.witness, self._program
        was_right, is_awaited = witness.is_right(now), now >= state.wanted_at > witness.seen_at
        former, seen_at, fresh_for = witness.air, witness.seen_at, witness.fresh_until - witness.seen_at
        witness.see(now, air, self._next_reading(now) + _OVERDUE, self._setup.plan.safety.outage + self._every)
        witness.fresh_until = max(self._control.clock.now() + _FRESH_FOR, self._control.quiet_until())
        for device in self.devices if former.is_right and witness.air is not former else ():
            # Its stress may have ended meanwhile, and been booked on trust.
            device.ledger.doubt_since(seen_at, least=max(fresh_for, _FRESH_FOR))
            self._control.journal.note_change(device)
        ready_at = None if state.ready_at is NOT_READY else state.ready_at
        if program is not None or not air.is_right:
            self._remember(ready_at=ready_at)
        self._remember(air=witness.air, air_since=max(witness.since, 0.0), seen_at=now)
        if isinstance(program, Cycling):
            self._remember(cycles=int(state.cycles), is_hot=state.cycles % 1 > 0.5)
        if is_awaited or was_right != air.is_right:
            self._control.announce_change()

    def _remember(self, **changes: object) -> None:
        with self._lock:
            self._memory = replace(self._memory, **changes)  # type: ignore[arg-type]
            self._control.remember(chambers=self._control.memory.chambers | {self.name: self._memory})

    def _next_reading(self, now: float) -> float:
        program, is_idle = self._program, self._memory.is_idle
        if self._is_in_doubt:
            return now + min(self._place.settings.every, _LOOK_AGAIN_AFTER)
        if isinstance(program, CoolingDown) and program.is_done and not is_idle:
            return now
        if self._is_rehearsal and self.is_done and not any(device.is_busy for device in self.devices):
            # Virtual time would race on until the end of the run is noticed.
            return math.inf
        is_lasting = now - self._state.witness.since > _LASTING + (self._place.settings.soak or 0)
        is_steady = program is None or program.is_steady or is_idle or (is_lasting and isinstance(program, Soaking))
        is_steady = is_steady and not any(device.phase is Phase.COOLING for device in self.devices)
        later = min(now + self._steady_every, self._control.quiet_until()) if is_steady else now
        return (math.floor(max(now, later - self._every) / self._every + 1e-6) + 1) * self._every
