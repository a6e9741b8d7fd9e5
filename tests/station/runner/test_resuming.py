"""Everything is killed at once, and the run is taken up again."""

import json
import os
import sqlite3
import time
from dataclasses import replace

import numpy as np
import pytest

import windows_support
from served_lab import SLACK, WINDOWS, interrupt_at_first_failure
from support import example, rehearse, wait_for
from wearout.station import open_run
from wearout.station.runner.resume import resumed_session
from wearout.station.runner.stored import StoredRun

DIE_WHEN_SWITCHING_OFF = """
import os, psutil
from wearout.drivers.sources.smu import Channel
from wearout.station.record.journal import Journal
off = Channel.off
def fatal(self):
    Journal.commit = lambda self: None
    off(self)
    for child in psutil.Process().children():
        child.kill()
    os._exit(9)
Channel.off = fatal
note = Journal.note_ahead
def noting(self, device, *amendment):
    self._committing.acquire(blocking=False)
    if HAS_CHANGED:
        self.note_change(device)
    note(self, device, *amendment)
Journal.note_ahead = noting
"""


def test_a_gap_counts_where_the_output_stayed_on_and_is_uncertain_where_not(lab):
    lab.serve().start()
    lab.kill_everything()
    seen = lab.truth("C").stress_time
    assert lab.json("status", lab.run)["state"] == "interrupted"
    before = lab.devices()
    lab.skip(100)
    broke_at = lab.break_down("A")
    lab.fault("output-key", "usb")
    unseen = lab.truth("C").stress_time - seen
    lab.skip(gap := 100)
    lab.resume()
    lab.wait_for_readings("BC")
    wait_for(lambda: lab.events("failed"))
    lab.kill_everything()
    lab.wearout("stop", lab.run)
    after = lab.devices()
    assert (lab.on(), lab.setpoint(), lab.progress().state) == ("", 25, "stopped")
    assert after["A"].lower_s == before["A"].lower_s < broke_at < after["A"].upper_s
    assert (after["B"].uncertain_s, after["B"].stress_s) == (0, pytest.approx(lab.truth("B").stress_time, abs=SLACK))
    assert after["C"].uncertain_s > 100 + gap
    assert after["C"].stress_s == pytest.approx(lab.truth("C").stress_time - unseen, abs=SLACK)
    assert all(np.all(np.diff(lab.readings(name)["time"]) > 0) for name in "ABC")


def test_a_baseline_and_a_confirmation_count_survive(lab):
    lab.plan_text = lab.plan_text.replace('above = "25 uA"', 'change = "50 %"\nconfirm = 3').replace(
        '"0.2 s"', '"3 min"'
    )
    lab.serve().start()
    lab.break_down("A")
    lab.skip(180)
    wait_for(lambda: lab.devices()["A"].memory["judges"][0]["streak"] == 1)
    lab.kill_everything()
    baselines = lab.devices()["B"].memory["judges"][0]["baselines"]
    lab.resume()
    wait_for(lambda: lab.devices()["A"].memory["judges"][0]["streak"] == 2)
    lab.skip(180)
    wait_for(lambda: lab.events("failed"))
    readings = lab.readings("A")
    bad = readings[abs(readings["current"]) > 1e-6]
    assert (len(bad), bad["stress_time"][0]) == (3, lab.devices()["A"].upper_s)
    assert baselines
    assert lab.devices()["B"].memory["judges"][0]["baselines"] == baselines


@pytest.mark.parametrize("has_changed", [False, True], ids=["its record committed", "its record behind"])
def test_a_device_that_was_switched_off_before_its_verdict_was_committed_is_not_stressed_again(lab, has_changed):
    runner = lab.serve().start(prelude=f"HAS_CHANGED = {has_changed}{DIE_WHEN_SWITCHING_OFF}")
    lab.break_down("A")
    assert runner.wait() == 9
    assert (lab.on(), lab.devices()["A"].state) == ("BC", "stressing")
    stressed = lab.truth("A").stress_time
    lab.resume()
    lab.wait_for_readings("BC")
    device = lab.devices()["A"]
    assert (device.state, lab.truth("A").stress_time) == ("failed", stressed)
    assert (len(readings := lab.readings("A")), readings["stress_time"][-1]) == (device.readings, device.upper_s)


def test_another_instrument_is_refused_until_it_is_accepted(lab):
    lab.serve().start()
    lab.kill_everything()
    with sqlite3.connect(lab.run / "journal.sqlite") as database:
        info = json.loads(database.execute("SELECT json FROM run WHERE key = 'info'").fetchone()[0])
        info["instruments"]["usb"]["serial_number"] = "OLD1"
        info["bench"] = info["bench"].replace(lab.server.addresses["oven"], "/dev/no-such-port")
        database.execute("UPDATE run SET json = ? WHERE key = 'info'", [json.dumps(info)])
    database.close()
    said = lab.wearout("resume", lab.run, status=2).stderr
    assert "where the run had OLD1" in said
    assert "/dev/no-such-port" in said
    assert "outputs may still be on" in said
    assert not lab.events("resumed")
    runner = lab.resume("--accept", "usb", "--bench", lab.bench)
    lab.wait_for_readings()
    assert len(lab.events("instrument")) == 2
    runner.kill()
    wait_for(lambda: len(lab.events("resumed")) == 2)


def test_time_goes_by_the_steady_clock_within_a_boot_and_by_the_wall_clock_across_one(lab, monkeypatch):
    lab.serve().start()
    lab.kill_everything()
    run, true_time = StoredRun.read(lab.run), time.time
    rebooted = replace(run, progress=replace(run.progress, memory=run.progress.memory | {"boot": ["another", 0.0]}))
    assert run.now() - SLACK < rebooted.now() < run.now() + SLACK
    monkeypatch.setattr(time, "time", lambda: true_time() + 3600)
    assert run.now() < 600
    assert 3600 < rebooted.now() < 4200
    monkeypatch.setattr(time, "time", lambda: true_time() - 3600)
    assert rebooted.now() > run.last_known


def test_recover_resumes_what_a_restart_cut_off_but_not_what_a_person_did(lab, monkeypatch):
    systemctl = lab.folder / "systemctl"
    systemctl.write_text("#!/bin/sh\necho stopping\n", "utf-8")
    systemctl.chmod(0o755)
    restarting = os.environ | {"PATH": f"{lab.folder}{os.pathsep}{os.environ['PATH']}"}
    runner = lab.serve('[safety]\nafter_reboot = "resume"').start(env=restarting)
    windows_support.end_session(runner, is_restart=True) if WINDOWS else runner.terminate()
    runner.wait()
    assert [result["resumed"] for result in lab.json("recover")] == [True]
    lab.wait_for_readings()
    lab.runner().terminate()
    wait_for(lambda: lab.events("interrupted")[1:])
    assert lab.json("recover") == []
    lab.resume()
    lab.wait_for_readings()
    lab.kill_everything()
    lab.wearout("safe", "--bench", lab.bench)
    assert (lab.progress().reason, len(lab.events("safe"))) == ("wearout safe was called", 1)
    assert lab.json("recover") == []
    lab.wearout("stop", lab.run)
    assert "Stress goes on" not in (lab.run / "run.log").read_text("utf-8").rpartition("switches everything off")[2]


def test_recover_needs_nowhere_to_print(lab):
    lab.serve('[safety]\nafter_reboot = "resume"').start()
    lab.kill_everything()
    lab.wearout("recover", prelude="import sys; sys.stdout = sys.stderr = None")
    lab.wait_for_readings()


def test_recover_leaves_a_run_whose_plan_does_not_ask_for_it(lab):
    lab.serve().start()
    lab.kill_everything()
    assert "is left alone: its plan does not have" in lab.wearout("recover").stdout


def test_a_killed_rehearsal_goes_on_with_devices_of_the_right_age(lab, tmp_path, demo_run):
    plan, bench = example("demo")
    slowly = "from wearout.station.engine import workers, session; workers.SUPERVISE_EVERY = 0.001"
    slowly += "\nrun = session.Session.run\nsession.Session.run = lambda s, *a: setattr(s, 'speed', 3e4) or run(s, *a)"
    runner = lab.spawn("run", plan, "--bench", bench, "--out", lab.run, "--simulate", prelude=slowly)
    wait_for(lambda: (lab.run / "run.log").exists() and lab.events("failed"))
    runner.kill()
    runner.wait()
    no_addresses = "import socket; socket.socket.connect = socket.socket.connect_ex = None"
    assert lab.spawn("resume", lab.run, "--no-report", prelude=no_addresses).wait() == 0
    with open_run(demo_run) as whole:
        for expected, found in zip(whole.devices(), lab.devices().values(), strict=True):
            assert found.state == expected.state
            # The time since its last look is doubtful, and moves its later readings by as much.
            assert found.upper_s == pytest.approx(expected.upper_s, abs=5 + found.uncertain_s)
            assert found.lower_s < (expected.upper_s or np.inf) and expected.lower_s < (found.upper_s or np.inf)


def test_an_interrupted_rehearsal_is_stopped_or_resumed_in_place(lab, tmp_path):
    def interrupt(session, simulated):
        session.control.remember(no_report=True)
        interrupt_at_first_failure(session, simulated)

    assert rehearse(*example("zvei"), tmp_path / "run", interrupt)[0].state == "interrupted"
    with resumed_session(StoredRun.read(tmp_path / "run")) as session:
        assert session.run().state == "finished"
    assert [device.record().upper_s / 3600 for device in session.devices[:3]] == pytest.approx([38, 34, 38], abs=1e-3)
    rehearse(*example("zvei"), tmp_path / "other", interrupt)
    assert "no real instrument" in lab.wearout("safe", "--run", tmp_path / "other").stdout
    assert lab.json("stop", tmp_path / "other")["state"] == "stopped"
