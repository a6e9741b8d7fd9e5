"""Between a bad reading and its verdict: is it the device, or its instrument, its chamber or its fixture's cable?

The device is off already. Its poller checks the instrument's set-up, its chamber is read afresh, and if it reads open
the other devices of its fixture are read too. Nothing here does I/O; the caller holds the journal's lock.
"""

import math
from dataclasses import replace

from ..record.ahead import Amendment
from ..record.holds import Cause
from ..record.schema import OUT_OF_CONTEXT
from . import context, judging
from .control import Control
from .device import Device
from .memory import Suspect
from .readings import Observation
from .samples import find_self_heating

PATIENCE = 30.0
"""How long a verdict waits for what it has asked for."""
_LEAST_TOGETHER = 3
_READ_AGAIN_AFTER = 5.0
# Most of the others are due in the same scan, and are given the time for that.
_ASK_OTHERS_AFTER = 1.0


class SecondLook:
    def __init__(self, control: Control) -> None:
        self._control = control
        self.suspects = [device for device in control.devices if device.suspect]
        self._fixtures: dict[str, list[Device]] = {}
        for device in control.devices:
            self._fixtures.setdefault(device.cell.given.fixture, []).append(device)

    def accept(self, device: Device, reading: Observation, is_open: bool = False) -> None:
        control = self._control
        control.store(device, judging.take(device, reading, device.end_age(control.extension), is_open))
        if device.tcr_points:
            find_self_heating(device, control)
        if reading.flags & OUT_OF_CONTEXT and judging.needs_protection(device, reading):
            what = f"{device.name} reads {device.fate.show(reading)} while its chamber is not as planned"
            if device.active:
                control.hold(Cause.BAD_OUT_OF_BAND, device.name, [device], f"{what}, so its bias goes off")
            else:
                device.end_cooling()

    def begin(self, device: Device, suspect: Suspect) -> None:
        device.suspect = suspect
        device.seen(suspect.reading.time)
        self.suspects.append(device)
        self.note_check(device, suspect.reading.time, suspect.is_open)
        if suspect.goes_off:
            self._control.journal.note_ahead(device, Amendment(device.fate.readings, {"suspect": vars(suspect)}))

    def note_check(self, device: Device, time: float, is_open: bool) -> None:
        device.leads.checked_at, device.leads.is_open = time, is_open

    def check_due(self, device: Device) -> float:
        """When a suspect needs to know whether this device of its fixture reads open too."""
        asked = [
            other.suspect.reading.time
            for other in self.suspects
            if other.suspect and other.cell.fixture is device.cell.fixture and _asks_the_fixture(other)
        ]
        since = min(asked, default=math.inf)
        if device.leads.checked_at >= since or device.leads.is_believed:
            return math.inf
        return max(since + _ASK_OTHERS_AFTER, device.timetable.settled_at)

    def dismiss(self, device: Device) -> None:
        if suspect := self._close(device):
            self._control.store(device, judging.dismiss(device, suspect.reading))
            self._finish(device)

    def review(self, now: float, is_last_chance: bool = False) -> bool:
        """Settles the suspects of which enough is known. Returns whether there were any."""
        before = len(self.suspects)
        for device in list(self.suspects):
            if (suspect := device.suspect) is None:
                continue
            is_overdue = is_last_chance or now >= suspect.reading.time + PATIENCE
            if not is_overdue and (not suspect.is_set_up_right or self._awaits_chamber(device, suspect)):
                continue
            if _asks_the_fixture(device) and not self._has_no_common_cause(device, now, is_overdue):
                continue
            self._close(device)
            reading = suspect.reading
            if not device.chamber.witness.was_right(reading.time):
                reading = context.out_of_context(device, reading)
            if suspect.decides and not suspect.is_set_up_right:
                device.fate.warnings["set-up"] = "its instrument's set-up could not be checked after its bad reading"
            self.accept(device, reading, suspect.is_open)
            self._finish(device)
        return len(self.suspects) < before

    def note_set_up(self, device: Device, is_right: bool) -> None:
        if device.suspect:
            checks = device.suspect.set_up_checks + 1
            device.suspect = replace(device.suspect, is_set_up_right=is_right, set_up_checks=checks)

    def is_common_cause(self, opened: list[Device], on_test: int, now: float) -> bool:
        """These have opened in one scan, out of so many. If that is most, they are read again, and then held."""
        if len(opened) < 2 or 2 * len(opened) <= on_test or all(device.leads.is_believed for device in opened):
            return False
        control, fixture = self._control, opened[0].cell.given.fixture
        tested = sum(device.fate.state != "excluded" for device in self._fixtures[fixture])
        is_repeated = any(device.leads.rounds for device in opened)
        # The last few of a steep wear-out, and those that had begun to fail, do open together and must not be held.
        sound = [device for device in opened if not device.fate.assessment.unconfirmed]
        stands = len(sound) < _LEAST_TOGETHER or (is_repeated and 2 * len(opened) <= tested)
        what = f'{len(opened)} of the {on_test} devices on test in fixture "{fixture}" read open or only noise'
        for device in opened:
            device.leads.is_believed = stands or is_repeated
        if stands:
            return False
        for device in opened:
            # Without bias too: its board may be out of the oven.
            device.ledger.take_back(now)
            self.dismiss(device)
            device.leads.rounds, device.leads.is_open = device.leads.rounds + 1, False
            device.timetable.slot, device.timetable.again_at = None, now
            device.timetable.not_before = now + _READ_AGAIN_AFTER
        control.note_changes(opened)
        if is_repeated:
            control.hold(
                Cause.DISCONNECTED,
                fixture,
                opened,
                f"{what} again{_broken_chain(self._fixtures[fixture])}, so the fixture is held",
            )
        else:
            control.event("disconnected", fixture, f"{what}. None is judged, and they are read again.", "warning")
        control.announce_change()
        return True

    def _has_no_common_cause(self, device: Device, now: float, is_overdue: bool) -> bool:
        """False also while that is not yet known."""
        assert device.suspect
        since = min(
            other.suspect.reading.time for other in self.suspects if other.suspect and _are_peers(other, device)
        )
        peers = [other for other in self._fixtures[device.cell.given.fixture] if _can_tell(other)]
        heard = [other for other in peers if other.leads.checked_at >= since]
        opened = [other for other in heard if other.leads.is_open]
        most = len(opened) + len(peers) - len(heard)
        if most >= 2 and 2 * most > len(peers) and len(heard) < len(peers) and not is_overdue:
            return False
        if self.is_common_cause(opened, len(heard) if is_overdue else len(peers), now):
            return False
        for other in opened:
            if other.leads.is_believed:
                other.leads.rounds = max(other.leads.rounds, 1)
            other.leads.is_believed = other.leads.is_believed or other.suspect is not None
        return True

    def _awaits_chamber(self, device: Device, suspect: Suspect) -> bool:
        chamber, time = device.chamber, suspect.reading.time
        if not suspect.decides or chamber.witness.seen_at >= time or not chamber.witness.is_right(time):
            return False
        if chamber.ask_for_reading(time):
            self._control.announce_change()
        return True

    def _close(self, device: Device) -> Suspect | None:
        suspect, device.suspect = device.suspect, None
        if suspect:
            self.suspects.remove(device)
        return suspect

    def _finish(self, device: Device) -> None:
        if not device.ledger.is_running:
            device.ledger.end(min(self._control.clock.now(), device.ledger.stopped_at), device.ledger.seen_at)


def _broken_chain(devices: list[Device]) -> str:
    cell, failed = devices[0].cell, ", ".join(device.name for device in devices if device.fate.state == "failed")
    return f", as they would if {failed} had opened the chain and needs bridging" * bool(
        failed and cell.is_tied and cell.wiring == "series"
    )


def _asks_the_fixture(device: Device) -> bool:
    return bool(device.suspect and device.suspect.is_open and not device.leads.is_believed)


def _are_peers(one: Device, other: Device) -> bool:
    return one.cell.fixture is other.cell.fixture and _asks_the_fixture(one)


def _can_tell(device: Device) -> bool:
    """It is under stress, or about to be read again, and has not been open since earlier."""
    is_there = device.ledger.is_running or device.suspect or device.leads.rounds or device.owes_readout
    return device.active and bool(is_there) and not device.leads.is_believed
