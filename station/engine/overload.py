"""Finds the devices that have pulled a shared source into compliance, and takes them off it."""

import math

from .circuits import Shared
from .control import Control
from .device import Device
from .feed import Feed


class Search:
    """No device ages from the source's last good reading until it is switched on again afterwards."""

    def __init__(self, control: Control, feed: Feed, circuit: Shared) -> None:
        self._control, self._feed, self._circuit = control, feed, circuit
        self._settle = max(device.cell.measure.settle for device in feed.devices)

    def run(self) -> None:
        control, feed, circuit = self._control, self._feed, self._circuit
        suspects, now = feed.live, control.clock.now()
        with control.journal.lock:
            gaps = {device: device.found_off(now) for device in suspects}
            for device in suspects:
                control.journal.note_change(device)
        if self._overloads([]):
            control.trip(
                f'the source of fixture "{suspects[0].cell.given.fixture}" is in compliance without any device'
            )
        while control.ending is None and self._overloads(suspects):
            culprit = self._bisect(suspects)
            if not self._overloads([culprit]) or (reading := circuit.total) is None:
                # No single device is to blame, so none may be called failed.
                if circuit.total is not None and control.ending is None:
                    control.trip(f'the devices of cell "{culprit.cell.name}" together need more than their compliance')
                break
            suspects.remove(culprit)
            with control.journal.lock:
                taken = culprit.take_overload(
                    control.clock.now(), circuit.correct(culprit.socket, reading), gaps[culprit]
                )
                feed.store(culprit, taken)
        if circuit.total is None:
            feed.report_switched_off(feed.devices)
        circuit.off()
        with control.journal.lock:
            for device in suspects:
                # It had its stress for some of the search.
                device.uncertain += control.clock.now() - now
                control.journal.note_change(device)
        control.announce_change()

    def _bisect(self, suspects: list[Device]) -> Device:
        while len(suspects) > 1:
            half = suspects[: len(suspects) // 2]
            suspects = half if self._overloads(half) else suspects[len(half) :]
        return suspects[0]

    def _overloads(self, devices: list[Device]) -> bool:
        self._circuit.wire([device.socket for device in devices])
        return is_overloaded(self._control, self._circuit, self._settle)


def is_overloaded(control: Control, circuit: Shared, settle: float) -> bool:
    """Compliance that passes within `settle` seconds was a charging current. One damaged reply does not count."""
    deadline = control.clock.now() + settle
    for tries in range(1, 10_000):
        total = circuit.read_total()
        if total is None or not total.in_compliance or control.ending:
            return False
        if tries > 1 and control.clock.now() >= deadline:
            break
        control.clock.sleep(min(max(0.0, deadline - control.clock.now()), math.ldexp(0.02, min(tries, 4))))
    return True
