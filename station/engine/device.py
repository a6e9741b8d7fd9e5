"""One device: whether it wants its stress, when it is read, and what happens to it. Nothing here does I/O."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from ...config.layout import CellLayout
from ...config.profile import Stage
from ..bench.clock import to_tick
from ..record.holds import Cause
from ..record.schema import (
    ASIDE,
    EVIDENCE,
    READOUT,
    CellRecord,
    DeviceRecord,
)
from .chamber_state import ChamberState
from .fate import Fate
from .ledger import Air, Ledger, Span
from .memory import DeviceMemory, Leaving, Phase, Reopening, dump
from .schedule import EARLY, slot_after
from .stages import Stages

Row = tuple[Any, ...]

# A failure needs an age above zero, so the reading taken as stress starts is never judged.
_LEAST_SETTLING = 1e-4
READ_WHILE_COOLING_EVERY = 60.0
_LAST_READING_WITHIN = 60.0
_WAITS_FOR_CHAMBER = frozenset({Cause.WARMING, Cause.OUT_OF_BAND, Cause.WET})
_ON_TEST = (Phase.PRETEST, Phase.STRESS)


class News(NamedTuple):
    kind: str
    message: str


Taken = tuple[Row, News | None]
"""The row to store, and what to announce if the reading decides something."""


class Device:
    def __init__(
        self,
        index: int,
        cell: CellLayout,
        described: CellRecord,
        stored: DeviceRecord,
        memory: DeviceMemory,
        stages: Stages,
        chamber: ChamberState,
        add_row: Callable[[str, Row], None],
        quantities: Sequence[str] = (),
    ) -> None:
        """`quantities` are the named ones of the whole run."""
        self.index, self.name, self.socket = index, stored.name, stored.socket
        self.cell, self.described, self.stages, self.chamber = cell, described, stages, chamber
        self.is_biased, self.quantities = cell.is_biased, quantities
        self.is_exposed, self.awaiting = memory.is_exposed, memory.awaiting
        """It is off as far as the run can make it, and may have its stress all the same."""
        self.on = stored.on and not memory.is_exposed
        """Its source may be on. Only its `Bias` changes this."""
        self.holds: frozenset[Cause] = frozenset()
        """Only the run's `Control` changes these."""
        self.phase, self.suspect, self.leaving = memory.phase, memory.suspect, memory.leaving
        self.ledger = Ledger(
            chamber.witness,
            lambda span: add_row("ledger", _with_nan(self._span_row(span))),
            memory.ledger,
            lambda span: add_row("history", _with_nan((index, span.start, span.stress_time, *span.levels))),
            is_declared=cell.is_external and not (cell.fixture and cell.fixture.monitor),
        )
        self.ledger.seen_at = max(self.ledger.seen_at, stored.seen_s)
        self._recorded_air: Air | None = None
        self.timetable, self.leads = memory.timetable, memory.leads
        self.fate = Fate(cell, described, stored, memory)
        self.tcr_points = list(memory.tcr_points)
        self._reopens, self.is_at_new_level = memory.reopens, memory.is_at_new_level
        self.noise_floor = stored.noise_floor if self.is_biased and cell.forces == "voltage" else None
        self.stress_flags, self.readout_flags = (ASIDE, READOUT) if cell.judges_readouts else (0, READOUT | ASIDE)
        self.quantity, self.no_named = cell.measure.quantity, (math.nan,) * len(quantities)
        self.has_leads = cell.wiring != "none" and (bool(cell.level) or not self.is_biased)
        if cell.is_read_out_hot:
            self.timetable.read_out_at = self.timetable.read_out_at or 0.0
        self._planned = (cell.stop.after or math.inf) if described.counts_cycles else cell.duration
        if self.suspect:
            # It may have been noted ahead on its own.
            self.seen(self.suspect.reading.time)
            self.leads.checked_at, self.leads.is_open = self.suspect.reading.time, self.suspect.is_open

    def record(self) -> DeviceRecord:
        stress, doubt, spans = self.ledger.outlook()
        memory = DeviceMemory(
            *(self.phase, self._reopens, self.ledger.memory(), self.timetable, self.leads, self.stages.memory()),
            **self.fate.memory(),
            suspect=self.suspect,
            leaving=self.leaving,
            is_at_new_level=self.is_at_new_level,
            tcr_points=tuple(self.tcr_points),
            awaiting=self.awaiting,
            is_exposed=self.is_exposed,
        )
        is_steady = (
            self.ledger.is_running
            and spans
            and spans[-1].end == self.ledger.seen_at
            and spans[-1].evidence != "doubtful"
        )
        self._recorded_air = (
            self.chamber.witness.air if is_steady and self.chamber.witness.since <= self.ledger.seen_at else None
        )
        record = self.fate.record(self.ledger)
        record.stress_s, record.uncertain_s, record.seen_s, record.on = stress, doubt, self.ledger.seen_at, self.on
        record.on |= self.is_exposed and self.is_biased and not self.cell.is_external
        record.open_spans, record.memory = [list(self._span_row(span)) for span in spans], dump(memory)
        return record

    @property
    def has_only_aged(self) -> bool:
        """Since its last record, whose last span has grown by as much as the time at which it was seen."""
        witness = self.chamber.witness
        return self._recorded_air is witness.air and self.ledger.is_running and witness.is_right(self.ledger.seen_at)

    # What it wants

    @property
    def active(self) -> bool:
        """It is still to be stressed."""
        return self.phase in _ON_TEST

    @property
    def is_resumable(self) -> bool:
        """It is on test, or was until the run tripped."""
        return self.active or self._reopens == "resume"

    @property
    def is_busy(self) -> bool:
        return self.phase is not Phase.DONE or self.on

    @property
    def is_held(self) -> bool:
        """By something other than the wait for its chamber, which stops no pre-test and no reading without bias."""
        return not self.holds <= _WAITS_FOR_CHAMBER

    @property
    def owes_readout(self) -> bool:
        """It is to have one before it gets any more stress."""
        timetable = self.timetable
        is_owed = self.cell.readout is not None and (timetable.owes_readout or timetable.read_out_at is None)
        return is_owed and self.phase is Phase.STRESS

    @property
    def tcr_temperatures_left(self) -> list[float]:
        tcr, temperature = self.cell.tcr, self.cell.given.temperature
        if tcr is None or temperature is None:
            return []
        return sorted({*tcr.temperatures, temperature})[len(self.tcr_points) :]

    def wants_stress(self) -> bool:
        if self.phase is Phase.COOLING:
            return self.on and self.chamber.cools_under_bias and not self.holds
        if self.phase is not Phase.STRESS or self.owes_readout or self.tcr_temperatures_left:
            return False
        is_ready = self.chamber.ready_at == self.stages.stage.temperature
        if not self.is_biased:
            # A hold stops the readings of an unbiased device, but not its bake.
            return self.on or is_ready
        if self.suspect and (self.suspect.goes_off or not self.on):
            return False
        return is_ready and not self.holds and (self.on or not self.leaving)

    def is_in_context(self, now: float) -> bool:
        return self.phase is Phase.STRESS and self.chamber.witness.is_right(now)

    def end_age(self, extension: float) -> float:
        planned = self._planned + extension + (self.stages.overrun if self.cell.given.ramp else 0.0)
        return planned if planned < self.timetable.called_at else self.timetable.called_at

    def readout_age(self, end_age: float) -> float:
        readout, last = self.cell.readout, self.timetable.read_out_at
        if readout is None or last is None or last >= end_age - EARLY:
            return math.inf
        if self.cell.readout_holds_cell:
            is_pointless = self.leaving is not None
        else:
            is_pointless = self.fate.state == "failed" or self.leads.lost_at is not None
        slot = self.ledger.stress if self.timetable.is_called_out else slot_after(readout, last)
        return math.inf if is_pointless else min(slot, end_age)

    def due(self, now: float, end_age: float) -> float:
        """When a device under stress next needs its instrument."""
        timetable, time_at = self.timetable, self.ledger.time_at
        if (age := timetable.slot) is None:
            return timetable.not_before
        if not self.is_in_context(now):
            return timetable.unjudged_at
        if age > self.stages.ends_at:
            age = self.stages.ends_at
        if self.cell.readout and (readout_age := self.readout_age(end_age)) <= min(age, end_age):
            earliest = max(timetable.not_before, timetable.settled_at * self.cell.readout_holds_cell)
            return min(max(time_at(readout_age), earliest), max(timetable.again_at, timetable.settled_at))
        if age <= end_age and timetable.again_at == math.inf:
            return time_at(age)
        return min(time_at(age), max(min(time_at(end_age), timetable.again_at), timetable.settled_at))

    def probe_due(self) -> float:
        if self.noise_floor is None or (age := self.leads.probe_age(self.noise_floor)) == math.inf:
            return math.inf
        return max(self.ledger.time_at(age), self.timetable.settled_at)

    # What happens to it

    def begin_stress(self, now: float, is_after_readout: bool = False) -> None:
        self.expose(now, False)
        self.ledger.start(now, self.stages.levels)
        self._unsettle(now)
        if not is_after_readout:
            self.timetable.slot = None
        if self.fate.state == "waiting":
            self.fate.state = "stressing"

    def expose(self, now: float, is_exposed: bool) -> None:
        """Books the time since it last was under stress, or since this was last said."""
        if self.is_exposed and self.active and self.fate.state == "stressing":
            self.ledger.add_doubt(self.ledger.booked_to, now)
        if is_exposed:
            self.ledger.skip(now)
        self.is_exposed = is_exposed

    def change_level(self, now: float, old: Stage) -> None:
        if self.ledger.is_running:
            self.end_stress(now)
            self.begin_stress(now, is_after_readout=True)
        self.is_at_new_level = not self.cell.given.ramp
        if self.is_at_new_level and self.cell.failure.jump:
            # Until it has been read at this level, a breakdown has nothing to jump from.
            self.timetable.again_at = self.timetable.settled_at
        self.leads.change_stress(old, self.stages.stage, self.noise_floor)

    def seen(self, now: float) -> None:
        """Its source is found as it should be."""
        if self.ledger.is_running and now > self.ledger.seen_at and not self._is_unreached:
            self.ledger.seen_at = to_tick(now)

    def end_stress(self, now: float, is_seen: bool = True) -> None:
        """Unless its source `is_seen` to have been right until now, the time since it last was is doubtful."""
        if self.suspect:
            # Its verdict, if it gets one, counts only the doubt before its bad reading.
            if is_seen:
                self.seen(now)
            self.ledger.stop(now)
        else:
            self.ledger.end(now, now if is_seen and not self._is_unreached else self.ledger.seen_at)

    def note_off(self) -> None:
        self.on = False
        self.end_cooling()

    def end_cooling(self) -> None:
        if self.phase is Phase.COOLING:
            self.phase = self._phase_after_stress()

    def skip_posttest(self) -> None:
        if not self.active and not self.on:
            self.phase = Phase.DONE

    def call_time(self, now: float) -> bool:
        """Its next reading is its last, and is due now. Returns whether that is news."""
        if not self.active or self.timetable.called_at < math.inf:
            return False
        self.timetable.called_at = max(self.ledger.age(now), _LEAST_SETTLING)
        return True

    def ask_to_leave(self, now: float, reason: str, is_orderly: bool) -> None:
        wait = self.cell.readout.wait if self.cell.readout else 0.0
        self.leaving = Leaving(reason, is_orderly, now + wait + _LAST_READING_WITHIN)
        self.call_time(now)
        self.timetable.slot = None

    def retire(self, reason: str | None = None, is_orderly: bool = False, reopens: Reopening = "extend") -> News:
        """Ends its test. Unless it has failed, it is censored at its last good reading.

        An orderly end goes on to what the plan asks for afterwards: cooling under bias, and the post-test.
        """
        if self.leaving and reason is None:
            reason, is_orderly = self.leaving.reason, self.leaving.is_orderly
            reopens = reopens if is_orderly else None
        fate = self.fate
        cools = is_orderly and fate.state == "stressing" and self.ledger.is_running and self.is_biased
        if cools and self.chamber.cools_under_bias:
            self.phase = Phase.COOLING
            self.timetable.unjudged_at = self.ledger.seen_at + READ_WHILE_COOLING_EVERY
        else:
            self.phase = self._phase_after_stress() if is_orderly else Phase.DONE
        self._reopens = reopens if fate.state != "failed" else None
        self.leaving = self.awaiting = None
        return News(*fate.censor(reason, self.noise_remark()))

    def reopen(self, by: Reopening) -> bool:
        """Puts a survivor on test again. Returns whether it is one that this command can."""
        if self._reopens != by or self.fate.state == "failed" or self.active:
            return False
        needs_pretest = self.cell.pretest is not None and not self.fate.readings
        self.phase, self._reopens = Phase.PRETEST if needs_pretest else Phase.STRESS, None
        self.timetable.called_at = math.inf if by == "extend" else self.timetable.called_at
        self.timetable.owes_readout &= by == "resume"
        self.fate.reopen()
        return True

    @property
    def has_lost_its_lead(self) -> bool:
        """Without bias, that matters only if most of its fixture has, since the board may then be out of the oven."""
        return self.leads.lost_at is not None if self.is_biased else bool(self.leads.rounds)

    @property
    def _is_unreached(self) -> bool:
        """A look at its source then says nothing for it."""
        return self.leads.is_unreached or self.has_lost_its_lead

    def _unsettle(self, now: float) -> None:
        self.timetable.settled_at = to_tick(now + max(self.cell.measure.settle, _LEAST_SETTLING))

    def _phase_after_stress(self) -> Phase:
        pretest, was_stressed = self.cell.pretest, self.fate.state not in ("waiting", "excluded")
        return Phase.POSTTEST if pretest and pretest.posttest and was_stressed else Phase.DONE

    def noise_remark(self) -> str | None:
        floor = self.fate.noise_floor
        if not self.has_leads:
            return None
        return self.leads.remark(floor) if self.noise_floor is not None or self.leads.peak_current < floor else None

    def _span_row(self, span: Span) -> Row:
        return (self.index, EVIDENCE.index(span.evidence), span.start, span.end, span.stress_time, *span.levels)


def _with_nan(row: Row) -> Row:
    return tuple(math.nan if value is None else value for value in row)
