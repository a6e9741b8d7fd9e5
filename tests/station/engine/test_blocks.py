"""A rehearsal in which each link takes many readings in a row is the same as one in which they take turns."""

from itertools import pairwise

import numpy as np
import pytest

from served_lab import interrupt_at_first_failure
from support import edited_example, rehearse
from wearout.station import open_run
from wearout.station.engine.poller import Poller
from wearout.station.engine.session import Session
from wearout.station.engine.workers import VirtualTime

OXIDE = 'device = "dielectric"\nt63 = "20 h"\nshape = 3'
LINE = 'device = "resistor"\nresistance = "100 kohm"\ncurrent = "50 uA"\nt50 = "15 h"\nsigma = {}'
PULLED = '[[simulation.faults]]\nkind = "pulled-board"\nfixture = "board"\nat = "12.1 h"\nlasts = "2 h"'
CASES = {
    "breakdowns": (OXIDE, 'above = "25 uA"'),
    "breakdowns that are confirmed": (OXIDE, 'above = "25 uA"\nconfirm = 3'),
    "drift": (OXIDE, 'change = "30 %"'),
    "jumps": (OXIDE, "jump = 1.5"),
    "lines that open one by one": (LINE.format(0.3), 'below = "25 uA"'),
    "lines that open a few at a time": (LINE.format(0.02), 'below = "25 uA"'),
    "a pulled board": (f"{OXIDE}\n{PULLED}", 'above = "25 uA"'),
}


def write_setup(folder, devices, failure, stop=""):
    plan, bench = edited_example("zvei", folder, '"1 h"', '"15 min"', 'above = "25 uA"', failure)
    plan.write_text(plan.read_text("utf-8") + stop, "utf-8")
    bench.write_text(bench.read_text("utf-8").partition('device = "replay"')[0] + devices, "utf-8")
    return plan, bench


def stored(folder):
    """The currents come apart: a look at a lead that one run needs and the other does not moves the noise on."""
    with open_run(folder) as run:
        readings = np.concatenate([run.readings(device.name) for device in run.devices()])
        devices = [(d.state, d.lower_s, d.upper_s, d.stress_s, d.uncertain_s, d.warning) for d in run.devices()]
        devices += [(d.readings, d.memory["timetable"], d.memory["ledger"]) for d in run.devices()]
        events = sorted((event.kind, event.subject, event.severity) for event in run.events())
        return (devices, events, readings[["device", "flags", "time", "stress_time"]].tolist()), readings["current"]


def share_read_ahead_if_same(folder, monkeypatch, plan, bench):
    read_ahead, counts = Poller.read_ahead, []

    def counting(self, *arguments):
        before = sum(bias.devices[0].fate.readings for bias in self.biases)
        read_ahead(self, *arguments)
        counts.append(sum(bias.devices[0].fate.readings for bias in self.biases) - before)

    monkeypatch.setattr(Poller, "read_ahead", counting)
    rehearse(plan, bench, folder / "blocks")
    monkeypatch.setattr(VirtualTime, "_read_block", lambda *arguments: False)
    rehearse(plan, bench, folder / "turns")
    (record, currents), (expected, expected_currents) = stored(folder / "blocks"), stored(folder / "turns")
    assert record == expected
    assert currents == pytest.approx(expected_currents, rel=1e-3, abs=1e-12)
    with open_run(folder / "blocks") as run:
        times = [event.time for event in run.events()]
        assert all(later > earlier - 1 for earlier, later in pairwise(times))
        return sum(counts) / sum(device.readings for device in run.devices())


@pytest.mark.parametrize("case", CASES)
def test_a_run_is_the_same(tmp_path, monkeypatch, case):
    assert share_read_ahead_if_same(tmp_path, monkeypatch, *write_setup(tmp_path, *CASES[case])) > 0.3


def test_a_run_in_an_oven_is_the_same(tmp_path, monkeypatch):
    plan, bench = edited_example("htrb", tmp_path, '"2 h"', '"10 min"', '"1000 h"', '"300 h"')
    assert share_read_ahead_if_same(tmp_path, monkeypatch, plan, bench) > 0.3


def test_a_run_that_ends_at_a_share_of_failures_is_the_same(tmp_path, monkeypatch):
    plan, bench = write_setup(tmp_path, *CASES["breakdowns"], stop='fraction = "50 %"')
    assert share_read_ahead_if_same(tmp_path, monkeypatch, plan, bench) == 0


def test_no_device_is_ahead_of_the_run_when_a_person_is_heard_or_the_record_is_stored(tmp_path, monkeypatch):
    attend, leads = Session._attend, []

    def attending(self):
        leads.append(max(device.ledger.booked_to for device in self.devices) - self.rack.clock.now())
        return attend(self)

    monkeypatch.setattr(Session, "_attend", attending)
    monkeypatch.setattr("wearout.station.engine.workers.SUPERVISE_EVERY", 1e-4)
    rehearse(*write_setup(tmp_path, *CASES["breakdowns"]), tmp_path / "run")
    assert len(leads) > 3
    assert max(leads) < 1


def test_an_interruption_inside_a_block_costs_no_device_a_reading(tmp_path):
    plan, bench = write_setup(tmp_path, OXIDE.replace("20 h", "40 h"), 'above = "25 uA"')
    assert rehearse(plan, bench, tmp_path / "run", interrupt_at_first_failure)[0].state == "interrupted"
    with open_run(tmp_path / "run") as run:
        ended_at = run.progress().time_s
        unread = [ended_at - run.readings(device.name)["time"][-1] for device in run.devices() if not device.upper_s]
        assert unread
        assert max(unread) < 15 * 60 + 1
