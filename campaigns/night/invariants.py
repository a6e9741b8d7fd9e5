"""Holds a night's record against the simulator's truth. Each check yields the invariant that is broken, and how."""

import math
import re

import numpy as np

from wearout.station.record import schema
from wearout.station.results.rejudge import recorded_criteria, rejudge

from .lab import LOSES_POWER
from .truth import TrueStress, failure_of

INVARIANTS = {
    "healthy": "no healthy device fails, unless it carries a warning",
    "interval": "a failure's interval holds the true time, and no survivor is credited with more than it had",
    "levels": "the recorded levels are the true ones wherever the ledger says confirmed",
    "off": "what is called off is off, and no level rises on the way there",
    "ending": "a run ends or waits with an alert, and a person can bring it to its end",
    "detect": "detect, given the run's criteria, gives the run's lives",
    "harm": "nothing gets more than its plan asks for, and a failed device is not stressed again",
    "readings": "every stored reading was sent by an instrument, and no device grows younger",
    "calm": "a night without accidents finishes with no alert and no warning",
}
NUMBER = re.compile(rb"[-+]?\d+(?:\.\d+)?(?:[eE][-+]\d+)?")


def check_record(lab):
    run = lab.read_record()
    cells = {cell.name: cell for cell in lab.setup.cells}
    readings, events = np.concatenate([np.empty(0, run.info.tables["readings"]), *run.blocks()]), run.events()
    devices = run.devices()
    for position, device in enumerate(devices):
        cell, rows = cells[device.cell], readings[readings["device"] == position]
        stress = TrueStress(lab, cell, device, rows)
        slack = _slack(lab, cell, stress)
        failure = failure_of(cell, lab.setup.fixture_of(cell).simulation)
        yield from _check_life(lab, device, cell, rows, stress, failure, slack)
        if device.state != "excluded":
            yield from _check_ledger(lab, run, device, rows, stress, failure, slack)
        yield from _check_not_stressed_again(lab, device, cell, rows, stress, events)
        if run.stored_progress().state == "finished" and _is_cut_short(device, cell):
            yield (
                "ending",
                f"the run is finished, and {device.name} has had only {device.lower_s:.0f} s ({device.reason})",
            )
        if (np.diff(rows["stress_time"]) < 0).any():
            yield "readings", f"{device.name} grew younger"
    yield from _check_detect(run, devices)
    yield from _check_readings_were_sent(lab, devices, cells, readings)
    yield from _check_ovens(lab)
    yield from _check_sources_were_apart(lab)
    for event in events:
        if event.kind == "error":
            yield "ending", event.message
    if not lab.happened:
        yield from (("calm", f"{device.name}: {device.warning}") for device in devices if _is_undue(device))
        yield from (("calm", event.message) for event in events if event.severity == "error")


def _is_cut_short(device, cell):
    """With neither a person's wish nor a warning to say why."""
    is_explained = device.warning or re.search("taken off|stopped", device.reason or "") or cell.stop.fraction
    return device.state == "survived" and not is_explained and device.lower_s < (cell.stop.after or 0) - 1


def _is_undue(device):
    """A test can end between a first bad reading and its confirmation, a drift need not show in a post-test, and
    a line that fails by opening cannot be told from one that has lost a lead.
    """
    return device.warning and not re.search("too few to confirm|post-test|reads open|opened together", device.warning)


def _slack(lab, cell, stress):
    """The seconds by which an honest clock may differ from the truth.

    A source is switched by a command, and counted by its reply. In virtual time each link has a clock of its own, and
    an accident may fall into a time-out of another link.
    """
    return 0.5 + 0.25 * stress.starts + 1.5 * len(lab.happened)


def _check_life(lab, device, cell, rows, stress, failure, slack):
    truth, name = stress.device.truth, device.name
    judged = lab.bench_time(rows["time"][rows["flags"] & schema.NOT_JUDGED == 0])
    shares = failure.window(truth.used_by(judged[0]) if len(judged) else 0.0)
    earliest, latest = (truth.worn_at(used) if used < math.inf else used for used in shares)
    is_rejected = device.state == "excluded" and "never stressed" not in device.reason
    if is_rejected and not device.warning and earliest == math.inf:
        yield "healthy", f"{name} is excluded ({device.reason}) with no warning, and is healthy"
    if device.lower_s is None:
        return
    if device.state == "failed" and earliest == math.inf:
        if not device.warning:
            used = stress.device.used
            yield "healthy", f"{name} has failed ({device.reason}) with no warning, at {used:.0%} of its life"
        earliest = 0.0
    # What fails before its baseline is taken shows no change. Only a warning can tell of that.
    is_broken_early = len(judged) and latest < judged[0] and "hotter than planned" in (device.warning or "")
    until = lab.ended_at if is_broken_early else min(latest, lab.ended_at)
    # With a warning, a device may be failed while it is healthy, and go on to fail in truth while it stays on.
    was_healthy = len(rows) and lab.bench_time(rows["time"][-1]) < earliest
    if (was_healthy and device.warning) or "open at times" in (device.warning or ""):
        earliest = 0.0
    if cycling := cell.given.cycling:
        if device.lower_cycles > (most := stress.cycles(until, cycling)[1]):
            yield "interval", f"{name} is called good after {device.lower_cycles} cycles, and was for {most}"
        if device.state == "failed" and device.upper_cycles < (fewest := stress.cycles(earliest, cycling)[0]):
            yield "interval", f"{name} is called bad after {device.upper_cycles} cycles, and had {fewest} good"
        return
    if device.lower_s > stress.at_most(until) + slack:
        what = "failed at" if latest < math.inf else "had only"
        yield "interval", f"{name} is called good at {device.lower_s:.1f} s, and {what} {stress.at_most(until):.1f} s"
    if device.state == "failed":
        # The soak comes before the stress, though a device without bias ages in it.
        settings = lab.setup.plan.chamber
        soaking = 0 if cell.level else settings.soak + 2 * settings.every
        true_time = stress.surely(earliest) - lab.time_lost_by_clock * ("wall clock" in (device.warning or ""))
        if device.upper_s < true_time - slack - soaking:
            invariant = "healthy" if was_healthy else "interval"
            yield invariant, f"{name} is called bad at {device.upper_s:.1f} s, and was good until {true_time:.1f} s"


def _check_ledger(lab, run, device, rows, stress, failure, slack):
    spans = run.ledger(device.name)
    spans = spans[spans["evidence"] == schema.EVIDENCE.index("confirmed")]
    starts, ends = lab.bench_time(spans["start"]), lab.bench_time(spans["end"])
    # A device that has shorted or opened holds its source at its limit.
    ends = np.maximum(starts, np.minimum(ends, stress.device.truth.worn_at(min(failure.abrupt_at, 3.0))))
    # One that is failed for a lost lead is taken to have had its stress until some time in its interval.
    if device.state == "failed" and re.search("open", device.warning or ""):
        last_good = lab.bench_time(rows["time"][rows["stress_time"] <= device.lower_s].max(initial=0))
        ends = np.maximum(starts, np.minimum(ends, last_good))
    levels = np.where(np.isnan(spans["voltage"]), spans["current"], spans["voltage"])
    wrong = [stress.seconds_unlike(*span) for span in zip(starts, ends, levels, spans["temperature"], strict=True)]
    if sum(wrong) > slack:
        i = int(np.argmax(wrong))
        said = f"{levels[i]:g} at {spans['temperature'][i]:.1f} °C from {starts[i]:.1f} to {ends[i]:.1f} s"
        yield "levels", f"{device.name} is confirmed at {said}, and had something else for {wrong[i]:.1f} s of that"


def _check_not_stressed_again(lab, device, cell, rows, stress, events):
    verdict = next((event for event in events if (event.kind, event.subject) == ("failed", device.name)), None)
    if lab.may_have_lost_bypass(device.name) or not cell.fixture.can_isolate:
        return
    if verdict and device.state == "failed" and cell.failure.cut_off is None and cell.level:
        # In virtual time, the link that gives the verdict may be behind the one that took the reading.
        decided_at = rows["time"][rows["flags"] & schema.NOT_JUDGED == 0].max(initial=verdict.time)
        later = stress.times > lab.bench_time(decided_at)
        is_on = stress.bias[later] != 0
        # A matrix breaks a device's bias for a moment within its reading, as it hands it to the meter and back.
        is_off = ~is_on & (stress.widths[later] > 0.05 * (cell.wiring == "matrix"))
        again = stress.widths[later][is_on & np.logical_or.accumulate(is_off)].sum()
        allowed = 3 * (cell.measure.settle + 2) if cell.pretest and cell.pretest.posttest else 0
        if again > allowed + 0.3:
            yield "harm", f"{device.name} had bias for {again:.1f} s more, after it had failed and gone off"


def _check_detect(run, devices):
    again = rejudge(run, {cell.name: recorded_criteria(cell) for cell in run.info.cells})
    for pair in zip(devices, again, strict=True):
        own, other = ([d.state, *(s and round(s, 3) for s in (d.lower_s, d.upper_s))] for d in pair)
        if own != other:
            yield "detect", f"{pair[0].name} is {own} in the run ({pair[0].reason}), and {other} by detect"


def _check_readings_were_sent(lab, devices, cells, readings):
    replies = b" ".join({reply for wire in lab.simulated.wires.values() for reply in wire.sent if b"." in reply})
    sent = set(map(float, NUMBER.findall(replies)))
    for position, device in enumerate(devices):
        rows = readings[readings["device"] == position]
        # A shunt's current is computed, and a matrix's voltages are corrected for its resistors.
        if cells[device.cell].wiring == "shunt":
            continue
        voltages = () if cells[device.cell].wiring == "matrix" else rows["voltage"].tolist()
        if invented := [v for v in {*rows["current"].tolist(), *voltages} - sent if math.isfinite(v)]:
            yield "readings", f"{device.name} has {invented[0]!r} stored, which no instrument sent"


def _check_ovens(lab):
    for cell in lab.setup.cells:
        meddled = [
            f
            for f in lab.happened
            if f.kind in ("oven-drift", "setpoint-key", "program-key") and f.instrument == cell.chamber
        ]
        hottest = max(lab.simulated.ovens[cell.given.fixture].temperatures.values)
        if cell.chamber and not meddled and hottest > max(cell.temperatures) + 3:
            yield "harm", f'cell "{cell.name}" was heated to {hottest:.0f} °C'


def _check_sources_were_apart(lab):
    """No software can prevent it where an output goes off by itself in a hand-over, or a stuck relay ties the rows."""
    excuses = (*LOSES_POWER, "power-cut", "output-key", "level-key", "terminals-key", "weak-output", "stuck-relay")
    if not any(fault.kind in (*excuses, "interlock", "door") for fault in lab.happened):
        for name, board in lab.simulated.boards.items():
            if getattr(board, "source_conflicts", 0):
                yield "harm", f'two outputs of fixture "{name}" were tied together'
