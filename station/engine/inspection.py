"""Looks at a source and its relays, and makes what is believed of its devices agree with what is found."""

from ...config.bench import Limits
from ...config.safety import Safety
from ...config.units import format_quantity
from .circuits import Found
from .control import POWER_LOST, SWITCHED_OFF, Control
from .device import Device
from .feed import Feed
from .interpret import TOLERANCE


class Inspector:
    def __init__(self, control: Control, limits: Limits, safety: Safety) -> None:
        self._control, self._limits, self._safety = control, limits, safety

    def inspect(self, feed: Feed, may_hold: bool = True, adopt: bool = False) -> bool:
        """Returns whether all was as believed. With `adopt`, the drivers take over what is found on."""
        circuit, control = feed.circuit, self._control
        if not circuit.sources:
            return True
        now, found = control.clock.now(), circuit.look()
        if not self._is_as_believed(feed, found):
            # One damaged digit in a reply must not halt a cell.
            found = circuit.look()
        as_believed = self._is_as_believed(feed, found)
        with control.journal.lock:
            lost = self._correct_beliefs(feed, found, now)
        if lost := [device for device in lost if device.active]:
            self._explain(feed, lost, found, may_hold)
        live = [device.socket for device in feed.live]
        if live and found.meter_is_off and may_hold:
            self._report(feed.live, "had the meter switched off", SWITCHED_OFF)
        elif live and (adopt or not as_believed):
            circuit.wire(live)
            circuit.adjust(feed.bias.stress)
        elif not live and (found.output.on or found.meter_is_on):
            circuit.off()
        return as_believed

    def check_limits(self, name: str, volts: float, amps: float) -> None:
        for value, limit, unit in ((volts, self._limits.voltage, "V"), (amps, self._limits.current, "A")):
            if limit and abs(value) > limit * (1 + TOLERANCE):
                found, allowed = format_quantity(value, unit), format_quantity(limit, unit)
                self._control.trip(f"{name} was at {found}, beyond the bench's limit of {allowed}")

    def _is_as_believed(self, feed: Feed, found: Found) -> bool:
        live, output = {device.socket for device in feed.live}, found.output
        if not live:
            return not output.on
        return output.on and output.is_set_to(feed.bias.stress) and found.connected == live and not found.needs_repair

    def _correct_beliefs(self, feed: Feed, found: Found, now: float) -> list[Device]:
        """Returns the devices that have lost their stress."""
        as_set = found.output.on and found.output.is_set_to(feed.bias.stress)
        known = {device.socket for device in feed.devices if device.on or device.switching_since is not None}
        # A stray socket that overloads the source has left none of the others its stress.
        reached = found.connected if as_set and not (found.overloaded and found.connected - known) else frozenset()
        lost = []
        for device in feed.devices:
            if device.socket not in reached:
                if device.on:
                    device.found_off(now)
                    lost.append(device)
            elif not device.on and device.switching_since is not None:
                device.switched_on(device.switching_since)
                if feed.bias.is_up:
                    device.begin_stress(device.seen_at)
                    feed.record_stress(device, device.seen_at)
            if not device.on and device not in lost and found.output.on and device.socket in found.connected:
                # A fault has cut short a sample or a search, or somebody has switched it on.
                device.uncertain += max(0.0, now - device.seen_at) * device.active
                device.seen_at = now
            if device.on and not found.overloaded:
                if device.active and not device.is_aging and feed.bias.is_up:
                    device.uncertain += max(0.0, now - device.seen_at)
                device.seen_at = now
            device.switching_since = None
            self._control.journal.note_change(device)
        return lost

    def _explain(self, feed: Feed, lost: list[Device], found: Found, may_hold: bool) -> None:
        output, bias = found.output, feed.bias
        after_power_loss = POWER_LOST if self._safety.after_power_loss == "hold" else None
        reason: str | None = SWITCHED_OFF
        if output.on and output.is_set_to(bias.stress):
            what = "lost the connection to the source"
            # Relays open when their instrument loses power. In series, that puts every socket into the chain.
            reason = after_power_loss if found.overloaded or not feed.live else SWITCHED_OFF
        elif output.on:
            level = format_quantity(output.level, "V" if output.forces == "voltage" else "A")
            what, reason = f"had the source at {level}", None if bias.may_have_set(output) else SWITCHED_OFF
            self.check_limits(lost[0].name, *((output.level, 0) if output.forces == "voltage" else (0, output.level)))
        elif output.is_set_to(bias.stress) or bias.may_have_set(output):
            what = "had the output switched off"
        else:
            what, reason = "had the output off, and the instrument reset", after_power_loss
        uncertain = "; the time since the last look is uncertain, and not counted"
        self._report(lost, what + uncertain, reason if may_hold else None)

    def _report(self, devices: list[Device], what: str, reason: str | None) -> None:
        cells = sorted({device.cell.name for device in devices})
        who = devices[0].name + f" and {len(devices) - 1} more" * (len(devices) > 1)
        paused = " ".join(f'Cell "{cell}" is paused until you resume.' for cell in cells)
        sequel = "" if self._control.ending else paused if reason else "Stress goes on."
        message = f"{who} {what}. {sequel}".rstrip()
        self._control.event("output off", devices[0].name, message, "error" if reason else "warning")
        self._control.hold(cells if reason else [], reason or "")
