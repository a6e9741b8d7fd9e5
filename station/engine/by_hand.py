"""Readouts that a person takes: the cell is held until every value is entered. The caller holds the journal's lock."""

import math
from collections.abc import Callable, Mapping

from ...config.errors import InputError, listed, suggest
from ...config.units import format_duration, format_quantity
from ..record.holds import Cause
from ..record.schema import READOUT
from . import context
from .control import Control
from .device import Device
from .readings import Observation
from .samples import is_at_readout_temperature, still_owing
from .second_look import SecondLook

Values = Mapping[str, Mapping[str, float]]
"""By device and quantity, in the quantity's own unit."""
_SLIP = 100.0


class ByHand:
    def __init__(
        self, control: Control, second_look: SecondLook, stand_in: Callable[[str, str, str], float] | None
    ) -> None:
        """In a rehearsal, the `stand_in` reads for the person."""
        self._control, self._second_look, self._stand_in = control, second_look, stand_in
        self._cells: dict[str, list[Device]] = {}
        for device in control.devices:
            if device.cell.by_hand:
                self._cells.setdefault(device.cell.name, []).append(device)

    def review(self) -> None:
        """Asks for the readouts that have come due, and lets the cells go on that have had theirs."""
        control = self._control
        for name, devices in self._cells.items():
            cell = devices[0].cell
            if not any(device.awaiting for device in devices):
                control.release(Cause.BY_HAND, subject=name)
            if (Cause.BY_HAND, name) in control.holds or not still_owing(devices)[0]:
                continue
            owing = [device for device in devices if device.owes_readout and not device.leaving]
            if not (still_owing(devices)[1] or any(device.awaiting for device in devices)) or not owing:
                continue
            if any(device.on or not (device.is_held or self._is_ready(device)) for device in owing):
                continue
            for device in owing if cell.is_read_by_hand_alone and self._is_ready(owing[0]) else ():
                device.awaiting = device.awaiting or context.observe_sample(
                    device, 0.0, math.nan, device.stages.stress, READOUT
                )
            if waiting := [device for device in owing if device.awaiting]:
                self._ask(waiting)

    def enter(self, values: Values, off_for: float = 0.0, anyway: bool = False) -> str:
        """All or nothing. `off_for` is how long the devices were without a stress that wearout cannot switch."""
        control, now = self._control, self._control.clock.now()
        known = {device.name: device for device in control.devices}
        for name in values:
            if name not in known:
                raise InputError(f'This run has no device "{name}". {suggest(name, known)} Nothing was recorded.')
        readouts = {
            known[name]: self._readout(known[name], values[name], now) for name in values if known[name].awaiting
        }
        if not readouts:
            raise InputError("No readout by hand is due for these devices. Nothing was recorded.")
        if not anyway:
            _refuse_slip(readouts)
        for device, readout in readouts.items():
            ledger = device.ledger
            if off_for and device.is_exposed and device.fate.state == "stressing":
                ledger.start(ledger.booked_to, device.stages.levels)
                ledger.end(max(ledger.booked_to, now - off_for))
                ledger.skip(now)
            device.awaiting = None
            self._second_look.accept(device, context.in_context(device, readout))
        for name, devices in self._cells.items():
            if (hold := control.holds.get((Cause.BY_HAND, name))) and (left := [d for d in devices if d.awaiting]):
                hold.message = _awaited(left)
        self.review()
        control.announce_change()
        missing = [device.name for devices in self._cells.values() for device in devices if device.awaiting]
        passed_over = [name for name in values if known[name] not in readouts]
        return (
            f"The operator enters the readout of {listed([device.name for device in readouts])}."
            + f" None is due for {listed(passed_over)}, so that is not recorded." * bool(passed_over)
            + f" The run still waits for {listed(missing)}." * bool(missing)
        )

    def _is_ready(self, device: Device) -> bool:
        readout = device.cell.readout
        if not device.cell.is_read_by_hand_alone:
            return device.awaiting is not None
        return readout is None or readout.temperature is None or is_at_readout_temperature(device)

    def _ask(self, devices: list[Device]) -> None:
        control, cell, what = self._control, devices[0].cell, _awaited(devices)
        control.note_changes(devices)
        if read := self._stand_in:
            control.event("readout", cell.name, f"{what}. A rehearsal takes it by itself.")
            fixture = cell.given.fixture
            self.enter({d.name: {q: read(fixture, d.socket, q) for q in cell.by_hand} for d in devices}, anyway=True)
        else:
            control.hold(Cause.BY_HAND, cell.name, devices, what, is_present=True)

    def _readout(self, device: Device, values: Mapping[str, float], now: float) -> Observation:
        assert device.awaiting
        for name in device.cell.by_hand:
            if math.isnan(values.get(name, math.nan)):
                raise InputError(f"{device.name} has no value of {name}. Nothing was recorded.")
        readout = context.with_named(
            device, device.awaiting, {name: float(values[name]) for name in device.cell.by_hand}
        )
        return readout._replace(time=max(now, device.ledger.booked_to))


def _awaited(devices: list[Device]) -> str:
    cell, age = devices[0].cell, format_duration(max(device.ledger.stress for device in devices))
    when = f"{devices[0].chamber.cycles // 1:.0f} cycles" if cell.given.cycling else age
    when = "before the stress" if devices[0].timetable.read_out_at is None else f"after {when}"
    quantities = " and ".join(f"{name} in {cell.units[name]}" for name in cell.by_hand)
    return f'Cell "{cell.name}" waits for its readout {when}: {quantities} of {listed([d.name for d in devices], 12)}'


def _refuse_slip(readouts: Mapping[Device, Observation]) -> None:
    """A wrong prefix would fail them all, for good."""
    far = []
    for device, readout in readouts.items():
        judge = device.fate.assessment.judge_of(readout.flags)
        first, size = abs(judge.baseline or 0.0) if judge else 0.0, abs(readout.value)
        if first and 0 < size < math.inf and not 1 / _SLIP < size / first < _SLIP:
            far.append((device, readout, first))
    if len(far) > 1 and len(far) == len(readouts):
        device, readout, first = far[0]
        unit = device.cell.units[device.cell.readout_quantity]
        raise InputError(
            f"Every value is far from its first: {device.name} had {format_quantity(first, unit)}, and now has "
            f"{device.fate.show(readout)}. Check the unit. Nothing was recorded; if they are right, add --anyway."
        )
