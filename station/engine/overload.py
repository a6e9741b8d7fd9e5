"""Finds the devices that have pulled a shared source into compliance, and takes them off it."""

import math
from collections.abc import Collection, Generator

from ...drivers.roles import Reading
from ..record.holds import Cause
from ..record.schema import OVERLOAD, SETTLING
from . import context
from .bias import Bias, Steps
from .control import Control
from .device import Device
from .second_look import SecondLook
from .shared_circuits import Shared, Shunt


def search(control: Control, bias: Bias, second_look: SecondLook) -> Steps:
    """The time from the source's last good reading until it is switched on again afterwards is doubtful."""
    clock, circuit, devices = control.clock, bias.shared, bias.running
    assert circuit
    settling = max(device.timetable.settled_at for device in devices) - clock.now()
    if not (yield from _stays_overloaded(control, circuit, settling)):
        return
    began, settle = clock.now(), max(device.cell.measure.settle for device in devices)
    with control.journal.lock:
        for device in devices:
            device.end_stress(began, is_seen=False)
        bias.mark_on(devices)

    def overloads(some: list[Device]) -> Generator[float, None, bool]:
        circuit.wire([device.socket for device in some])
        return (yield from _stays_overloaded(control, circuit, settle))

    suspects, culprits, fixture = list(devices), dict[Device, Reading](), devices[0].cell.given.fixture
    if is_read_off := isinstance(circuit, Shunt) or not circuit.can_isolate:
        # Each device's share of what the source gives can be read.
        # Without relays, those that are off test are connected too.
        readings = {d: circuit.read(d.socket) for d in (devices if circuit.can_isolate else bias.devices)}
        to_blame = {d: r for d, r in readings.items() if isinstance(r, Reading) and r.in_compliance}
        culprits = {d: circuit.correct(d.socket, r) for d, r in to_blame.items() if d in devices}
        problem = _problem_left(circuit, fixture, to_blame)
    else:
        problem = f'the source of fixture "{fixture}" is in compliance without any device' * (yield from overloads([]))
    while not (problem or is_read_off) and (yield from overloads(suspects)):
        half = list(suspects)
        while len(half) > 1:
            first = half[: len(half) // 2]
            half = first if (yield from overloads(first)) else half[len(first) :]
        if (yield from overloads(half)) and circuit.total is not None:
            found = {half[0]: circuit.correct(half[0].socket, circuit.total)}
        elif not (found := (yield from _bad_when_alone(control, circuit, suspects, settle))):
            # No single device is to blame, so none may be called failed.
            problem = f'the devices of cell "{half[0].cell.name}" together need more than their compliance'
        suspects, culprits = [device for device in suspects if device not in found], culprits | found
    is_switched_off = circuit.total is None
    bias.switch_off(bias.live)
    with control.journal.lock:
        now = clock.now()
        for device in devices:
            device.ledger.add_doubt(began, now)
        is_common = circuit.is_chain and second_look.is_common_cause(list(culprits), len(devices), now)
        for device, total in culprits.items() if not is_common else ():
            second_look.dismiss(device)
            reading = context.observe(device, now, total)
            second_look.accept(device, reading._replace(flags=reading.flags & ~SETTLING | OVERLOAD), circuit.is_chain)
        control.note_changes(devices)
    if is_switched_off:
        what = f'The source of fixture "{fixture}" was switched off. Its cells are paused until you resume'
        control.hold(Cause.SWITCHED_OFF, devices[0].name, devices, what)
    elif problem:
        control.hold(Cause.OVERLOAD, fixture, devices, problem)
    elif not culprits:
        bias.try_again(Cause.WRONG_LEVEL, devices, f'The source of fixture "{fixture}" was in compliance for a while')
    control.announce_change()


def _problem_left(circuit: Shared, fixture: str, culprits: Collection[Device]) -> str:
    if not culprits:
        is_over = circuit.total is None or not circuit.total.in_compliance
        return "" if is_over else f'the devices of fixture "{fixture}" together need more than their compliance'
    names, way = ", ".join(device.name for device in culprits), "bridged" if circuit.is_chain else "taken out"
    is_or_are = "is" if len(culprits) == 1 else "are"
    return (
        "" if circuit.can_isolate else f'no stress reaches fixture "{fixture}" until {names} {is_or_are} {way} by hand'
    )


def _bad_when_alone(
    control: Control, circuit: Shared, devices: list[Device], settle: float
) -> Generator[float, None, dict[Device, Reading]]:
    """Behind series resistors, it takes several shorts to overload a source. Those that take their share are read."""
    found = {}
    for device in devices:
        circuit.wire([device.socket])
        total, most = circuit.read_total(), device.stages.stress.compliance
        if total and abs(total.voltage if circuit.is_chain else total.current) >= most / len(devices):
            yield control.clock.now() + settle
            if isinstance(measurement := circuit.read(device.socket), Reading):
                measurement = circuit.correct(device.socket, measurement)
                reading = context.observe(device, control.clock.now(), measurement)
                if device.fate.assessment.objection(reading.value, reading.flags):
                    found[device] = measurement
    return found


def _stays_overloaded(control: Control, circuit: Shared, settle: float) -> Generator[float, None, bool]:
    """Compliance that passes within `settle` seconds was a charging current. One damaged reply does not count."""
    deadline, tries = control.clock.now() + settle, 0
    while (total := circuit.read_total()) is not None and total.in_compliance:
        tries, now = tries + 1, control.clock.now()
        if tries > 1 and now >= deadline:
            return True
        yield min(deadline, now + math.ldexp(0.02, min(tries, 4)))
    return False
