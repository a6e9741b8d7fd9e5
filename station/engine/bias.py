"""One source with its devices. It alone switches them, and so it alone says whether one is on."""

import contextlib
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from ...drivers.errors import RefusedError
from ..record.holds import Cause
from .circuits import Circuit
from .control import Control
from .device import Device
from .shared_circuits import Shared
from .stages import Stages

# Any device on a shared source may have robbed the others of their stress since its last reading.
_TRUST_SHARED_FOR = 1.0
_WAIT_BEFORE_TRY = (0.0, 10.0)

Steps = Iterator[float]
"""Work with waits in it. It yields the time until which it waits, and a hold may end it there."""


@dataclass
class Procedure:
    steps: Steps
    devices: list[Device]
    """Those that go straight off if it is cut short."""
    is_wanted: Callable[[], bool]
    is_urgent: bool = False
    """Its waits are part of a measurement, so nothing else on its link comes between."""
    wakes_at: float = 0.0
    moves_bias: bool = True
    """Otherwise it only waits for a reading, and its device keeps its stress."""


class Bias:
    """A device is `on` from before the command that switches it on until its source has confirmed that it is off."""

    def __init__(self, control: Control, circuit: Circuit, stages: Stages, devices: list[Device]) -> None:
        self.circuit, self.stages, self.devices = circuit, stages, devices
        self.shared = circuit if isinstance(circuit, Shared) else None
        self.procedure: Procedure | None = None
        self.known_at = 0.0
        """When it was last seen or switched."""
        self.is_unknown = False
        """An earlier runner may have switched it on after its last commit."""
        self._control, self._clock, self._journal = control, control.clock, control.journal
        self.tries: Counter[tuple[Cause, str]] = Counter()

    @property
    def live(self) -> list[Device]:
        return [device for device in self.devices if device.on]

    @property
    def running(self) -> list[Device]:
        """Those that have their stress, and not a pre-test, a readout or a bias that is still rising."""
        return [device for device in self.devices if device.ledger.is_running]

    @property
    def may_be_on(self) -> bool:
        return bool(self.circuit.sources) and (self.is_unknown or bool(self.live))

    def mark_on(self, devices: list[Device]) -> None:
        with self._journal.lock:
            self.known_at = self._clock.now()
            for device in devices:
                if device.is_exposed:
                    device.expose(self.known_at, False)
                device.on = True
            self._control.note_changes(devices)
            self.note_exposure(self.known_at)

    def note_unconfirmed(self) -> None:
        """Nobody has reached its source since a runner was lost, so the record must not say that it is off."""
        if self.is_unknown and self.circuit.sources:
            for device in self.devices:
                device.on |= device.is_busy
            self._control.note_changes(self.devices)

    def mark_off(self, devices: list[Device]) -> None:
        with self._journal.lock:
            for device in devices:
                device.note_off()
            self._control.note_changes(devices)

    def switch_on(self, devices: list[Device]) -> Steps:
        """Bias ramps up, unless others have it already. The stress begins once it is at its level."""
        first, *rise = [self.stages.stress] if self.live else self.stages.rise
        is_first = not self.live
        self.mark_on(devices)
        if is_first:
            self.circuit.start(first)
        self.circuit.wire([device.socket for device in self.live])
        for stress in rise:
            yield self._clock.now() + devices[0].cell.given.rise_time / len(rise)
            self.circuit.adjust(stress)
        now = self.known_at = self._clock.now()
        with self._journal.lock:
            for device in devices:
                device.begin_stress(now)
            self._control.note_changes(devices)
            self.note_exposure(now)

    def switch_off(self, devices: list[Device], is_seen: bool = True) -> None:
        """Straight from whatever level they have. `is_seen` says that nothing has put their stress in doubt."""
        now = self._clock.now()
        staying = [device.socket for device in self.live if device not in devices]
        if staying:
            self.circuit.wire(staying)
        else:
            self.circuit.off()
            self.is_unknown = False
        self.book_off(devices, now, is_seen)
        if not staying:
            # With the source off, a relay that sticks harms nothing until it is needed again.
            with contextlib.suppress(RefusedError):
                self.circuit.release()

    def book_off(self, devices: list[Device], now: float, is_seen: bool) -> None:
        """They have been confirmed off."""
        with self._journal.lock:
            for device in devices:
                is_fresh = not self.shared or now - device.ledger.seen_at <= _TRUST_SHARED_FOR
                device.end_stress(now, is_seen and is_fresh)
            self.known_at = now
            self.mark_off(devices)
            self.note_exposure(now)

    def note_exposure(self, now: float) -> None:
        """Of the devices that nothing can take off their stress: alone, or at all."""
        cell = self.devices[0].cell
        if cell.is_biased:
            is_exposed = not (cell.fixture and cell.fixture.switch) if cell.is_external else bool(self.live)
            concerned = self.devices if cell.is_external or not self.circuit.can_isolate else []
        else:
            # Until a person takes them out, they stay in their oven.
            is_exposed = bool(cell.readout and cell.readout.temperature is None and cell.profile.temperatures)
            concerned = self.devices if cell.by_hand else []
        for device in concerned:
            if not device.on and (is_exposed or device.is_exposed):
                device.expose(now, is_exposed)
                self._journal.note_change(device)

    def advance(self, age: float) -> None:
        """On to the next stage. One at another temperature starts with the bias off, until the chamber is there."""
        stages, live = self.stages, self.live
        (level, temperature, _), old = stages.next_stage, stages.stage
        if temperature != old.temperature:
            self.switch_off(live)
        elif live and level != old.level:
            self.circuit.adjust(stages.at(level))
        now = self._clock.now()
        with self._journal.lock:
            stages.advance(age)
            for device in self.devices if (level, temperature) != old[:2] else ():
                device.change_level(now, old)
            self._control.note_changes(self.devices)

    def try_again(self, cause: Cause, devices: list[Device], what: str) -> None:
        """Counts a mishap after which they are set up afresh. The third in a row holds them."""
        subject = devices[0].name
        tries = self.tries[cause, subject] = self.tries[cause, subject] + 1
        if tries > len(_WAIT_BEFORE_TRY):
            del self.tries[cause, subject]
            self._control.hold(cause, subject, devices, f"{what}, for the third time, and is held")
            return
        for device in devices:
            device.timetable.not_before = self._clock.now() + _WAIT_BEFORE_TRY[tries - 1]
        self._control.event("instrument", subject, f"{what}. That does not count, and it is tried again.", "warning")

    def note_success(self, device: Device, is_sample: bool) -> None:
        if self.tries:
            for cause, subject in list(self.tries):
                if (cause is Cause.READOUT_FAILS) == is_sample and (subject == device.name or not is_sample):
                    del self.tries[cause, subject]
