"""A short cut for nearly every reading of a long test: a good leakage, on time, in a steady climate.

It does what `Reader.read` would, with a third of the work, and leaves any other reading to that. A test holds the two
ways against each other.
"""

import math

from ...drivers.roles import Reading
from ..bench.clock import to_tick
from .bias import Bias
from .circuits import Direct
from .control import Control
from .device import Device, Row
from .memory import Phase
from .readings import NEAR_LIMIT, level_tolerance
from .schedule import EARLY, next_multiple

# A smaller share of its usual current may mean that a lead has come off.
_LEAST_SHARE = 0.5
_ALIKE = 1.05


def has_routine(device: Device, bias: Bias) -> bool:
    cell, measure = device.cell, device.cell.measure
    is_special = cell.named or cell.readout or cell.given.cycling or cell.is_external or len(cell.profile.stages) > 1
    is_plain = measure.quantity == "leakage" and measure.every is not None and not (measure.faster or measure.also)
    return isinstance(bias.circuit, Direct) and is_plain and not (is_special or bias.circuit.pins or cell.failure.noise)


class Routine:
    def __init__(self, control: Control, bias: Bias, device: Device, longest_reading: float) -> None:
        self.control, self._clock, self.journal = control, control.clock, control.journal
        self._bias, self.device, self._longest_reading = bias, device, longest_reading
        assert isinstance(bias.circuit, Direct)
        self.taken = bias.circuit.taken
        self.read_source, self.judge = bias.circuit.sources[0].read, device.fate.assessment.judge
        stress, self.every = bias.stages.stress, device.cell.measure.every or math.inf
        self.lowest, self.highest = stress.level - level_tolerance(stress), stress.level + level_tolerance(stress)
        self.most = (1 - NEAR_LIMIT) * stress.compliance
        self.blanks = (math.nan, math.nan, math.nan, *device.no_named)
        """The columns of a row after its current."""

    def read(self, now: float) -> float | None:
        """Returns when the next reading is due. With None it is the reader's turn, which gets what has been read."""
        return self.take(now, self.read_source()) if self.is_steady(now) else None

    def is_steady(self, now: float) -> bool:
        device, bias = self.device, self._bias
        return (
            device.ledger.is_running
            and device.phase is Phase.STRESS
            and device.fate.state == "stressing"
            and device.leads.usual is not None
            and device.leads.lost_at is None
            and device.timetable.slot is not None
            and now >= device.timetable.settled_at
            and not (bias.procedure or bias.tries or device.leaving or device.holds or device.suspect)
            and not (device.ledger.doubt or device.leads.is_unreached)
        )

    def take(self, now: float, reading: Reading | None) -> float | None:
        device = self.device
        with self.journal.lock:
            # Another thread may have changed it during the reading.
            if reading and self._clock.now() - now <= self._longest_reading and self.is_steady(now):
                volts, amps, is_limited, has_overflowed = reading
                size, tick, end = abs(amps), to_tick(now), device.end_age(self.control.extension)
                age, timetable = device.ledger.steady_age(tick), device.timetable
                if (
                    self.lowest < volts < self.highest
                    and _LEAST_SHARE * (device.leads.usual or 0.0) <= size < self.most
                    and age < end - EARLY
                    and age < (timetable.slot or 0.0) + self.every - EARLY
                    and not (is_limited or has_overflowed)
                    and self.judge.objection(size) is None
                ):
                    self.book(now, tick, age, size)
                    self.journal.add_reading(device, (device.index, 0, tick, age, volts, amps, *self.blanks))
                    following = timetable.slot or 0.0
                    return tick + (following - age) if following <= end else device.due(now, end)
        self.taken.append(reading)
        return None

    def book(self, now: float, tick: float, age: float, size: float) -> None:
        device = self.device
        leads, fate = device.leads, device.fate
        device.ledger.book_reading(tick, age)
        device.timetable.note_reading(device.cell.measure, now, age)
        self.judge.accept(age, size)
        leads.learn(size, 0, age)
        leads.peak_current = size if size > leads.peak_current else leads.peak_current
        fate.readings, fate.last_value = fate.readings + 1, size


class Streak:
    """For a block of a rehearsal, in which nothing else can touch the device.

    Readings that are all much alike need no judging one by one, and the last of them books the time of all.
    """

    def __init__(self, routine: Routine, now: float, until: float) -> None:
        self._routine, device, judge = routine, routine.device, routine.judge
        self._read, self._every, usual = routine.read_source, routine.every, device.leads.usual or 0.0
        self._lowest, self._highest = routine.lowest, routine.highest
        self._rows: list[Row] = []
        self._index, self._blanks, self._peak = device.index, routine.blanks, device.leads.peak_current
        self._least, self._most = usual / _ALIKE, min(usual * _ALIKE, routine.most)
        self._slot, self._aged_from = device.timetable.slot or 0.0, device.ledger.booked_to - device.ledger.stress
        self._read_at, self._count = now, device.fate.readings
        # Then any sizes between the two are good, in whatever order they come.
        self._goes_on = (
            routine.is_steady(now)
            and device.ledger.steady_age(until) + self._every < device.end_age(routine.control.extension)
            and device.leads.latest == usual
            and judge.baseline is not None
            and (judge.criteria.jump or math.inf) > _ALIKE**3
            and not any(map(judge.objection, (self._least, usual, self._most)))
        )

    def read(self, now: float) -> float | None:
        if not self._goes_on:
            return self._routine.read(now)
        if reading := self._read():
            volts, amps, is_limited, has_overflowed = reading
            age = (tick := to_tick(now)) - self._aged_from
            if (
                self._lowest < volts < self._highest
                and self._least < (size := abs(amps)) < self._most
                and age < self._slot + self._every - EARLY
                and not (is_limited or has_overflowed)
            ):
                self._rows.append((self._index, 0, tick, age, volts, amps, *self._blanks))
                self._peak = size if size > self._peak else self._peak
                self._read_at, self._slot = now, next_multiple(self._every, age)
                return tick + (self._slot - age)
        self._book()
        return self._routine.take(now, reading)

    def end(self) -> None:
        self._book()
        if (device := self._routine.device).fate.readings > self._count:
            # Its link cannot go back to check its lead, should another device of its fixture have opened before now.
            device.leads.checked_at = device.ledger.booked_to

    def _book(self) -> None:
        routine, device, rows = self._routine, self._routine.device, self._rows
        self._rows, self._goes_on = [], False
        if not rows:
            return
        tick, age, _, amps = rows[-1][2:6]
        with routine.journal.lock:
            # Without a slot, none is counted as missed.
            device.timetable.slot = None
            routine.book(self._read_at, tick, age, abs(amps))
            device.fate.readings += len(rows) - 1
            device.leads.peak_current = self._peak
            routine.journal.add_readings(device, rows)
