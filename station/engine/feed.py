"""One source with its devices: switches it, moves its level, and keeps each device's clock in step with that."""

from collections.abc import Iterable

from .bias import Bias
from .circuits import Circuit, Shared
from .control import SWITCHED_OFF, Control
from .device import Device, Taken

# Any device on a shared source may have robbed the others of their stress since its last reading.
_TRUST_SHARED_FOR = 1.0


class Feed:
    def __init__(self, control: Control, circuit: Circuit, bias: Bias, devices: list[Device]) -> None:
        self.circuit, self.bias, self.devices = circuit, bias, devices
        self.shared = circuit if isinstance(circuit, Shared) else None
        self._control, self._clock, self._journal = control, control.clock, control.journal

    @property
    def live(self) -> list[Device]:
        return [device for device in self.devices if device.on]

    def switch_on(self, devices: list[Device]) -> None:
        live, bias = self.live, self.bias
        for device in devices:
            device.switching_since = self._clock.now()
        if not live:
            bias.rise(bias.first_rise, self._clock.now())
            self.circuit.start(bias.stress)
        self.circuit.wire([device.socket for device in live + devices])
        now = self._clock.now()
        with self._journal.lock:
            for device in devices:
                device.switched_on(now)
                self._journal.note_change(device)
            if bias.is_up:
                self._begin_stress(now)

    def rise(self) -> None:
        """One step towards the full level. Once that is on, so is the stress."""
        bias = self.bias
        if not bias.is_up:
            self.circuit.adjust(bias.risen_to(bias.risen + 1))
            bias.rise(bias.risen + 1, self._clock.now())
        with self._journal.lock:
            self._note(self.live)
            if bias.is_up:
                self._begin_stress(self._clock.now())

    def switch_off(self, devices: list[Device]) -> None:
        now = self._clock.now()
        staying = [device.socket for device in self.live if device not in devices]
        if staying:
            self.circuit.wire(staying)
        else:
            self.circuit.off()
        with self._journal.lock:
            for device in devices:
                if device.on and self.shared and now - device.seen_at > _TRUST_SHARED_FOR:
                    device.found_off(now)
                elif device.on:
                    device.switched_off(now)
            self._note(devices)

    def advance(self, age: float) -> None:
        """On to the next stage. One at another temperature starts with the bias off, until the chamber is there."""
        bias, live = self.bias, self.live
        level, temperature, _ = bias.next_stage
        if temperature != bias.stage.temperature:
            self.switch_off(live)
        elif live and level != bias.stage.level:
            self.circuit.adjust(bias.at(level))
        now, moved = self._clock.now(), level != bias.stage.level
        with self._journal.lock:
            bias.advance(age)
            for device in self.live if moved else ():
                device.unsettle(now)
                if not device.cell.given.ramp:
                    device.judge.forget_neighbours()
                self.record_stress(device, now)
            self._note(self.devices)

    def record_stress(self, device: Device, now: float) -> None:
        if row := device.history_row(now):
            self._journal.add_row("history", row)

    def store(self, device: Device, taken: Taken) -> None:
        """The caller holds the journal's lock."""
        row, news = taken
        self._journal.add_reading(device, row)
        if news:
            is_doubtful = device.warning or device.state == "excluded"
            self._control.event(device.state, device.name, news, "warning" if is_doubtful else "info")
            self._stop_at_fraction(device)

    def report_switched_off(self, devices: list[Device]) -> None:
        """For an output that went off while none of its devices was counted as under stress."""
        cells = sorted({device.cell.name for device in self.devices})
        message = f"The output for {devices[0].name} was switched off. Its cell is paused until you resume."
        self._control.event("output off", devices[0].name, message, "error")
        self._control.hold(cells, SWITCHED_OFF)

    def _stop_at_fraction(self, device: Device) -> None:
        fraction, now = device.cell.stop.fraction, self._clock.now()
        if fraction is None or device.state != "failed":
            return
        tested = [other for other in device.cohort if other.state != "excluded"]
        failed = sum(other.state == "failed" for other in tested)
        if failed >= fraction * len(tested) - 1e-9 and [other for other in tested if other.call_time(now)]:
            message = f'{failed} of {len(tested)} have failed in cell "{device.cell.name}", so its test ends.'
            self._control.event("fraction failed", device.cell.name, message)
            self._note(tested)
            self._control.announce_change()

    def _begin_stress(self, now: float) -> None:
        for device in self.live:
            if device.active and not device.is_aging:
                device.begin_stress(now)
                self.record_stress(device, now)

    def _note(self, devices: Iterable[Device]) -> None:
        for device in devices:
            self._journal.note_change(device)
