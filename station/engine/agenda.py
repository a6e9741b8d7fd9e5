"""When each device of a poller next needs its instrument: for a second look, a reading, a sample, or to go on."""

import math
from collections.abc import Mapping

from .control import Control
from .device import Device
from .reader import Reader
from .samples import Sample, sample_due
from .second_look import PATIENCE, SecondLook

# Both lie before the run. Samples come first, since in series they need the chain to themselves.
_SAMPLE_DUE, _SWITCH_ON_DUE = -2.0, -1.0
_MOST_SET_UP_CHECKS = 3


class Agenda:
    def __init__(self, control: Control, reader_of: Mapping[Device, Reader], second_look: SecondLook) -> None:
        self._control, self._reader_of, self._second_look = control, reader_of, second_look
        self._sampling: set[str] = set()
        """Fixtures whose source, or a shared pin, is needed for a sample."""

    def note_samples(self, now: float) -> None:
        devices = self._reader_of
        self._sampling = {d.cell.given.fixture for d in devices if _takes_fixture(d) and sample_due(d, now)}

    def due(self, device: Device, now: float) -> float:
        if suspect := device.suspect:
            is_checked = suspect.is_set_up_right or suspect.set_up_checks >= _MOST_SET_UP_CHECKS
            return suspect.reading.time + PATIENCE * is_checked
        if device.ledger.is_running:
            if device.is_held:
                return math.inf
            due = min(device.due(now, device.end_age(self._control.extension)), device.probe_due())
            return min(due, self._second_look.check_due(device)) if self._second_look.suspects else due
        may_go_on = device.wants_stress() and device.cell.given.fixture not in self._sampling
        if not device.on and ((sample := self.sample_for(device, now)) or may_go_on):
            not_before = device.timetable.not_before
            return not_before if not_before > now else _SAMPLE_DUE if sample else _SWITCH_ON_DUE
        return math.inf

    def sample_for(self, device: Device, now: float) -> Sample | None:
        """The one that is due, if it can be taken now."""
        sample, fixture = sample_due(device, now), device.cell.fixture
        if sample and _takes_fixture(device):
            procedure = self._reader_of[device].bias.procedure
            in_hand = procedure.devices if procedure else [device]
            if any(other.on and other.cell.fixture is fixture and other not in in_hand for other in self._reader_of):
                return None
        return sample


def _takes_fixture(device: Device) -> bool:
    """For its sample, nothing else in its fixture may be on."""
    return device.cell.is_tied or device.cell.wiring in ("series", "shunt")
