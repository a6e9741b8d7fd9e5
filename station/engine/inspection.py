"""Looks at a source and its relays, and makes what is believed of its devices agree with what is found."""

from collections.abc import Mapping

from ...config.bench import Limits
from ...config.safety import Safety
from ...config.units import format_quantity
from ...drivers.roles import Source
from ..record.holds import Cause
from .bias import Bias
from .circuits import Found
from .control import Control
from .device import Device
from .readings import NEAR_LIMIT, agrees


class Inspector:
    def __init__(self, control: Control, limits: Limits, safety: Safety, interlocks: Mapping[str, Source]) -> None:
        self._control, self._limits, self._safety, self.interlocks = control, limits, safety, interlocks

    def check_interlocks(self, is_start: bool = False) -> bool:
        """Returns whether all are closed."""
        control, are_closed = self._control, True
        for name, source in self.interlocks.items():
            # Asked twice, so that one damaged reply does not stop a run.
            if source.interlock_closed() or source.interlock_closed():
                if control.release(Cause.DOOR_OPEN, subject=name):
                    control.event("interlock", name, f"The interlock of {name} is closed again.")
                if tripped := control.holds.get((Cause.INTERLOCK, name)):
                    tripped.is_present = False
                continue
            are_closed = False
            is_live = is_start or any(device.on and device.is_biased for device in control.devices)
            cause = Cause.INTERLOCK if is_live or (Cause.INTERLOCK, name) in control.holds else Cause.DOOR_OPEN
            control.hold(cause, name, control.devices, f"the interlock of {name} is open", is_present=True)
        return are_closed

    def check_limits(self, devices: list[Device], volts: float, amps: float) -> None:
        for value, limit, unit in ((volts, self._limits.voltage, "V"), (amps, self._limits.current, "A")):
            if limit and abs(value) > limit * (1 + NEAR_LIMIT):
                found, allowed, name = format_quantity(value, unit), format_quantity(limit, unit), devices[0].name
                what = f"{name} was at {found}, beyond the bench's limit of {allowed}"
                self._control.hold(Cause.BEYOND_LIMIT, name, devices, what)

    def inspect(self, bias: Bias, may_hold: bool = True, is_after_gap: bool = False) -> bool:
        """Returns whether all was as believed. After a gap, the drivers take over what is found on."""
        circuit, control = bias.circuit, self._control
        if not circuit.sources:
            return True
        now, found = control.clock.now(), circuit.look_with_pins()
        if not self._is_as_believed(bias, found):
            # One damaged digit in a reply must not halt a cell.
            found = circuit.look_with_pins()
        as_believed = self._is_as_believed(bias, found)
        if not as_believed:
            # An interlock that opens may be why an output is off.
            self.check_interlocks()
        with control.journal.lock:
            for device in bias.running if is_after_gap and bias.shared else ():
                if device.ledger.is_unseen:
                    device.ledger.distrust(now)
            lost, strays = self._correct_beliefs(bias, found, now)
        if wanted := [device for device in lost if device.wants_stress() and device.active]:
            self._explain(bias, wanted, found, may_hold, is_after_gap)
        elif unexpected := [device for device in strays if not device.on and not is_after_gap]:
            message = f"{_who(unexpected)} had been switched on by somebody, and is switched off again."
            control.event("output on", unexpected[0].name, message, "warning")
        staying = bias.running
        bias.mark_on(strays)
        if staying and found.meter_is_off and may_hold:
            self._report(staying, "had the meter switched off", Cause.SWITCHED_OFF)
        elif staying and (is_after_gap or not as_believed):
            circuit.wire([device.socket for device in staying])
            circuit.restore_pins()
            circuit.adjust(bias.stages.stress)
            bias.mark_off([device for device in bias.live if device not in staying])
        elif not staying and (bias.live or found.output.on or found.meter_is_on):
            bias.switch_off(bias.live)
        bias.is_unknown = False
        return as_believed

    def _is_as_believed(self, bias: Bias, found: Found) -> bool:
        running, output = {device.socket for device in bias.running}, found.output
        if not running:
            return not output.on and not bias.live
        is_right = output.on and output.is_set_to(bias.stages.stress) and not found.needs_repair
        return is_right and found.connected == running and len(bias.live) == len(running)

    def _correct_beliefs(self, bias: Bias, found: Found, now: float) -> tuple[list[Device], list[Device]]:
        """Returns the devices that have lost their stress, and those that may have had a bias outside of it."""
        output, stress, running = found.output, bias.stages.stress, bias.running
        connected = found.connected if output.on else frozenset()
        strays = [d for d in bias.devices if d not in running and (d.on or d.socket in connected)]
        # A stray socket that overloads the source has left none of the others its stress.
        is_robbed = found.overloaded and connected - {device.socket for device in running}
        reached = connected if output.is_set_to(stress) and not is_robbed else frozenset()
        is_confirmed = found.total is None or (not found.overloaded and agrees(found.total, stress))
        lost = [device for device in running if device.socket not in reached]
        for device in running:
            if device in lost:
                device.end_stress(now, is_seen=False)
            elif is_confirmed:
                device.seen(min(now, bias.shared.monitored_at) if bias.shared and bias.shared.has_monitor else now)
        for device in strays:
            if device.active and not device.suspect:
                device.ledger.add_doubt(bias.known_at, now)
        bias.known_at = now
        self._control.note_changes(lost + strays)
        for device in running:
            self._control.note_seen(device)
        return lost, strays

    def _explain(self, bias: Bias, lost: list[Device], found: Found, may_hold: bool, is_after_gap: bool) -> None:
        output, stages = found.output, bias.stages
        after_power_loss = Cause.POWER_LOST if self._safety.after_power_loss == "hold" else None
        cause: Cause | None = Cause.SWITCHED_OFF
        if output.on and output.is_set_to(stages.stress):
            what = "lost the connection to the source"
            if is_after_gap and len(lost) == 1 and bias.circuit.breaks_to_read and not found.overloaded:
                cause = None
            elif found.overloaded or not bias.running:
                # Relays open when their instrument loses power. In series, that puts every socket into the chain.
                cause = after_power_loss
        elif output.on:
            level = format_quantity(output.level, "V" if output.forces == "voltage" else "A")
            what, cause = f"had the source at {level}", None if stages.may_have_set(output) else cause
            self.check_limits(lost, *((output.level, 0) if output.forces == "voltage" else (0, output.level)))
            for device in lost if abs(output.level) > abs(stages.stress.level) else ():
                device.fate.warnings["level"] = f"its source was found at {level}, so it may have aged faster"
        elif output.is_set_to(stages.stress) or stages.may_have_set(output):
            what = "had the output switched off"
        else:
            what, cause = "had the output off, and the instrument reset", after_power_loss
        self._report(lost, f"{what}; the time since the last look is doubtful", cause if may_hold else None)

    def _report(self, devices: list[Device], what: str, cause: Cause | None) -> None:
        control, name = self._control, devices[0].name
        if cause and not control.ending:
            cells = " and ".join(dict.fromkeys(f'"{device.cell.name}"' for device in devices))
            control.hold(cause, name, devices, f"{_who(devices)} {what}. Cell {cells} is paused until you resume")
        else:
            sequel = "" if control.ending or devices[0].holds else " Stress goes on."
            control.event("output off", name, f"{_who(devices)} {what}.{sequel}", "warning")


def _who(devices: list[Device]) -> str:
    return devices[0].name + f" and {len(devices) - 1} more" * (len(devices) > 1)
