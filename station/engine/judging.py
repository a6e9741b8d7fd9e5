"""What a reading does to its device: the time that it books, the verdict, and when the next is due. No I/O."""

import math

from ...analysis.criteria.judge import DRIFTS, LOST_CONTACT
from ...config.procedure import ELECTRICAL
from ...config.units import format_duration
from ..bench.clock import to_tick
from ..record.schema import (
    AFTER_FAILURE,
    ASIDE,
    COMPLIANCE,
    NEW_LEVEL,
    NO_CONTACT,
    NOT_JUDGED,
    OUT_OF_CONTEXT,
    OVERLOAD,
    READOUT,
    SETTLING,
)
from ..results.assessment import SATURATED, Verdict, like_of
from .context import can_fade, quantity_of, reads_open, size_of
from .device import READ_WHILE_COOLING_EVERY, Device, News, Row, Taken
from .leads import OPEN_RATIO
from .memory import Phase, Suspect
from .readings import Observation
from .schedule import EARLY, next_multiple, slot_after


def doubt(device: Device, reading: Observation) -> Suspect | None:
    """A reading that is bad, open or at its source's limit needs a second look."""
    flags, value, assessment = reading.flags, reading.value, device.fate.assessment
    if flags & (SETTLING | OUT_OF_CONTEXT | AFTER_FAILURE):
        return None
    objection, is_open = assessment.objection(value, flags), reads_open(device, reading)
    if not (objection or is_open or flags & (SATURATED | OVERLOAD) or assessment.is_noisy):
        return Suspect(reading, True, False, False) if _is_baseline_in_a_chamber(device, reading) else None
    if objection in DRIFTS and device.noise_floor is not None and not flags & READOUT:
        is_open = is_open or device.leads.has_collapsed(size_of(device, reading))
    if is_open and (objection is None or _is_only_dead(device, reading, objection)):
        reading = reading.flagged(NO_CONTACT)
    is_open = is_open or (objection == LOST_CONTACT and assessment.last_good > 0)
    verdict = assessment.would_decide(device.ledger.age(reading.time), value, reading.flags)
    goes_off = verdict is not None and device.is_biased and _is_cut_off(device, verdict, reading)
    return Suspect(reading, verdict is not None, goes_off, is_open)


def _is_baseline_in_a_chamber(device: Device, reading: Observation) -> bool:
    """Every later reading is compared with it, so it waits for its chamber's next reading as a verdict does."""
    judge = device.fate.assessment.judge
    if judge.baselines or not judge.criteria.has_baseline or reading.flags:
        return False
    return device.chamber.witness.seen_at < reading.time


def needs_protection(device: Device, reading: Observation) -> bool:
    """It is out of context, and would otherwise have been cut off by this reading."""
    if reading.flags & (NOT_JUDGED & ~ASIDE | AFTER_FAILURE) != OUT_OF_CONTEXT or not device.is_biased:
        return False
    age, flags = device.ledger.stress, reading.flags & ~OUT_OF_CONTEXT
    verdict = device.fate.assessment.would_decide(age, reading.value, flags)
    return bool(
        verdict and verdict.reason.endswith(("above", "below", "jump")) and _is_cut_off(device, verdict, reading)
    )


def take(device: Device, reading: Observation, end_age: float, is_open: bool = False) -> Taken:
    """Books the time up to a reading under stress or a readout, and judges it if it is in context."""
    now, flags, ledger, timetable = reading.time, reading.flags, device.ledger, device.timetable
    if device.is_exposed:
        device.expose(now, True)
    was_unreached = device.leads.is_unreached
    device.leads.is_unreached = bool(flags & SETTLING and device.is_biased and reads_open(device, reading))
    if is_open or device.has_lost_its_lead:
        _book_open(device, reading, is_open)
    elif was_unreached or device.leads.is_unreached:
        ledger.take_back(now)
    else:
        ledger.confirm(now)
    age, news, is_judged = ledger.stress, None, not flags & (SETTLING | OUT_OF_CONTEXT | NO_CONTACT)
    if not flags & READOUT:
        _plan_next_reading(device, reading, age)
    elif not flags & OUT_OF_CONTEXT:
        timetable.read_out_at = _nominal_age(device, reading, age)
        timetable.owes_readout = timetable.is_called_out = False
    if flags & NEW_LEVEL:
        device.is_at_new_level = False
    if not flags & AFTER_FAILURE:
        if is_judged and not device.chamber.witness.was_right(now):
            ledger.distrust(now)
        news = _judge(device, reading, age, is_open)
    elif _has_reached_cut_off(device, reading) and not flags & SETTLING:
        device.retire(is_orderly=True)
    if is_judged and not is_open:
        size, floor, fate = size_of(device, reading), device.noise_floor, device.fate
        if floor is not None and fate.state != "failed" and device.leads.is_back_from_noise(size, flags, floor):
            fate.warnings["contact"] = "it read only noise for a while, and that time counts: a lead may have been off"
        if fate.state != "failed" and device.leads.lost_at is not None and fate.assessment.unconfirmed:
            fate.warnings["contact"] = "it reads open at times, as it would with a loose lead, and that counts as bad"
        if fate.state != "failed" and device.leads.has_leapt(size, flags, device.cell.failure.jump):
            fate.warnings["step"] = (
                "its current rose far more at a step than the step explains: it may have broken down"
            )
        device.leads.learn(size, flags, age)
        if reading.named and can_fade(device, flags):
            device.leads.learn_named(reading.value, flags)
    if is_judged and flags & SATURATED:
        device.end_cooling()
    if device.active and _is_over(device, reading, age, end_age):
        ending = device.retire(is_orderly=True)
        news = news if device.fate.state == "failed" else ending
    return row_of(device, reading), news


def dismiss(device: Device, reading: Observation, is_bias_in_doubt: bool = True) -> Taken:
    """For a reading that says something of its instrument or its cable, and nothing of the device."""
    if is_bias_in_doubt and device.is_biased:
        device.ledger.take_back(reading.time)
        device.leads.is_unreached |= not reading.flags & READOUT
    if device.ledger.is_running and not reading.flags & READOUT:
        device.timetable.note_unjudged(device.cell.measure, reading.time, device.ledger.stress)
        device.timetable.unjudged_at = max(device.timetable.settled_at, reading.time)
    return row_of(device, reading if reading.flags & SETTLING else reading.flagged(OUT_OF_CONTEXT)), None


def row_of(device: Device, reading: Observation) -> Row:
    """Counts the reading as stored. One in which nothing was read has no row."""
    time, _, flags, volts, amps, ohms, delay, named = reading
    device.ledger.note_reading()
    if not device.has_leads and device.cell.wiring == "none":
        if all(one != one for one in named):
            return ()
        volts = amps = math.nan
    device.fate.count(reading)
    size = device.fate.noise_floor if flags & SATURATED else abs(amps)
    if size > device.leads.peak_current:
        device.leads.peak_current = size
    cycles = device.chamber.cycles // 1 if device.described.counts_cycles else math.nan
    return (
        device.index,
        flags,
        to_tick(time),
        device.ledger.stress,
        volts,
        amps,
        ohms,
        cycles,
        delay,
        *(named or device.no_named),
    )


def _is_only_dead(device: Device, reading: Observation, objection: str) -> bool:
    """No current flows, which says nothing against the device."""
    if ELECTRICAL.get(quantity_of(device, reading.flags)) == "A":
        return objection in DRIFTS
    return (
        device.cell.wiring == "series"
        and device.cell.is_external
        and size_of(device, reading) < (device.leads.usual or 0)
    )


def _book_open(device: Device, reading: Observation, is_open: bool) -> None:
    """No bias reaches a device that is open. But one that fails by opening has had its stress until it did."""
    leads, age = device.leads, device.ledger.age(reading.time)
    verdict = device.fate.assessment.would_decide(age, reading.value, reading.flags)
    has_just_failed = leads.lost_at is None and verdict is not None and verdict.reason != LOST_CONTACT
    if is_open and leads.lost_at is None:
        leads.lost_at = device.ledger.booked_to
    if device.has_lost_its_lead and not (has_just_failed and device.is_biased):
        device.ledger.take_back(reading.time)
    else:
        device.ledger.confirm(reading.time)


def _judge(device: Device, reading: Observation, age: float, is_open: bool) -> News | None:
    fate, flags = device.fate, reading.flags
    position = device.chamber.cycles if device.described.counts_cycles else device.stages.stage.level
    if verdict := fate.judge(reading, age, device.ledger.doubt, position):
        if not device.chamber.witness.was_right(reading.time):
            fate.warnings["context"] = "it failed while its chamber was not as planned"
        if is_open and device.leads.rounds:
            fate.warnings["open"] = "it opened together with most of its fixture, as if their cable had come off"
        elif device.leads.lost_at is not None and verdict.reason != LOST_CONTACT:
            fate.warnings["open"] = "it reads open, as it would with a lost lead"
        elif _is_compared_with_noise(device, verdict, reading):
            fate.warnings["open"] = "it is compared with a reading of only noise, as if a lead had been off then"
        elif _has_vanished(device, reading):
            fate.warnings["open"] = "it reads next to nothing, as it would with a lost lead"
        if remark := device.noise_remark():
            fate.warnings["noise"] = remark
        fate.warnings.pop("compliance", None)
        news = News(*fate.conclude(verdict, reading))
        if verdict.reason == LOST_CONTACT:
            device.phase = Phase.DONE
        elif _is_cut_off(device, verdict, reading):
            device.retire(is_orderly=True)
        return news
    if flags & NO_CONTACT and "lead" not in fate.warnings:
        fate.warnings["lead"] = "it has read open or only noise, and that time does not count: check its leads"
        return News("no contact", f"{device.name} reads {fate.show(reading)}, as if a lead had come off.")
    is_limited = flags & COMPLIANCE and not flags & (NOT_JUDGED & ~ASIDE) and "compliance" not in fate.warnings
    if is_limited and not fate.assessment.objection(reading.value, flags):
        fate.warnings["compliance"] = f"it reached its compliance by {format_duration(age)}, which meets no criterion"
        return News("compliance", f"{device.name} may have broken down: {fate.warnings['compliance']}.")
    if device.cell.measure.faster and not flags & (NOT_JUDGED & ~ASIDE | READOUT):
        _hurry(device, reading, age, device.cell.measure.faster)
    return None


def _is_compared_with_noise(device: Device, verdict: Verdict, reading: Observation) -> bool:
    judge, unit = device.fate.assessment.judge_of(reading.flags), ELECTRICAL.get(quantity_of(device, reading.flags))
    if device.noise_floor is None or judge is None or reading.flags & SATURATED or unit not in ("A", "ohm"):
        return False
    kind = verdict.reason.removeprefix("readout ")
    before = judge.previous if kind == "jump" else judge.baseline if kind in DRIFTS else None
    if before and unit == "ohm":
        before = reading.voltage / before
    return before is not None and abs(before) < 3 * device.noise_floor


def _has_vanished(device: Device, reading: Observation) -> bool:
    """Also a value that a person has read, which gets no second look."""
    judge, is_named = (
        device.fate.assessment.judge_of(reading.flags),
        quantity_of(device, reading.flags) not in ELECTRICAL,
    )
    return bool(is_named and judge and judge.baseline and abs(reading.value) < abs(judge.baseline) / OPEN_RATIO)


def _plan_next_reading(device: Device, reading: Observation, age: float) -> None:
    now, flags, measure, timetable = reading.time, reading.flags, device.cell.measure, device.timetable
    is_owed = timetable.again_at < math.inf
    if device.phase is Phase.COOLING:
        timetable.note_unjudged(measure, now, age, READ_WHILE_COOLING_EVERY)
    elif flags & OUT_OF_CONTEXT or (flags and not device.is_in_context(now)):
        timetable.note_unjudged(measure, now, age)
    else:
        timetable.note_reading(measure, now, age)
    if flags & NO_CONTACT and device.cell.readout and timetable.slot is not None:
        timetable.slot = min(timetable.slot, slot_after(device.cell.readout, age))
    if device.leads.is_unreached:
        timetable.again_at = timetable.unjudged_at = timetable.settled_at
    elif flags & SETTLING and (judge := device.fate.assessment.judge_of(flags)):
        # A suspect is looked at again as soon as it may be judged, and a baseline is taken as early as it can be.
        compares = judge.criteria.has_baseline or judge.criteria.jump or measure.faster or device.tcr_points
        is_bad = (
            flags & OVERLOAD or device.fate.assessment.objection(reading.value, flags) or reads_open(device, reading)
        )
        if is_owed or is_bad or (compares and not judge.baselines):
            timetable.again_at = timetable.unjudged_at = timetable.settled_at


def _hurry(device: Device, reading: Observation, age: float, interval: float) -> None:
    timetable, judge, like = device.timetable, device.fate.assessment.judge_of(reading.flags), like_of(reading.flags)
    if judge is None or timetable.slot is None:
        return
    if baseline := like is not None and judge.baselines.get(like):
        timetable.has_moved = abs(reading.value - baseline) >= device.cell.measure.once_moved * abs(baseline)
    if timetable.has_moved or judge.suspicion:
        timetable.slot = min(timetable.slot, next_multiple(interval, age))


def _is_over(device: Device, reading: Observation, age: float, end_age: float) -> bool:
    """If a readout has to come first, it is owed from here on."""
    flags, holds_cell = reading.flags, device.cell.readout_holds_cell
    if device.leaving and not flags & READOUT:
        return device.readout_age(end_age) == math.inf or not device.is_in_context(reading.time)
    if flags & (SETTLING | OUT_OF_CONTEXT) or (flags & READOUT and not holds_cell):
        return False
    age = _nominal_age(device, reading, age)
    if holds_cell and not flags & READOUT and age >= device.readout_age(end_age) - EARLY:
        device.timetable.owes_readout = True
        return False
    return age >= end_age - EARLY


def _nominal_age(device: Device, reading: Observation, age: float) -> float:
    """Without its lead its stress time stands still, and it must not keep the run going for ever."""
    is_lost = reading.flags & NO_CONTACT and device.has_lost_its_lead
    return age + reading.time - (device.leads.lost_at or 0.0) if is_lost else age


def _is_cut_off(device: Device, verdict: Verdict, reading: Observation) -> bool:
    is_final = verdict.reason == LOST_CONTACT or reading.flags & READOUT or device.phase is Phase.COOLING
    return bool(is_final) or _has_reached_cut_off(device, reading)


def _has_reached_cut_off(device: Device, reading: Observation) -> bool:
    failure = device.cell.failure
    if failure.cut_off is None or reading.flags & (SATURATED | OVERLOAD):
        return True
    level = failure.cut_off.value
    size = device.fate.assessment.judge.criteria.compared(reading.value, level)
    return size >= level if failure.above is not None and failure.cut_off >= failure.above else size <= level
