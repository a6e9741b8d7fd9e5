"""What a person can ask of a run, from another terminal."""

import shutil
import subprocess
import sys

import h5py
import pytest

from served_lab import SLACK
from support import example, rehearse, wait_for, write_files
from wearout.station import open_run
from wearout.station.record.folder import known_runs


def test_a_detached_run_is_paused_resumed_amended_and_stopped(lab):
    lab.serve()
    # This returns only if neither the runner nor its guard holds the pipes open.
    started = lab.json("run", lab.plan, "--bench", lab.bench, "--out", lab.run, "--detach", "--no-report")
    assert started["state"] in ("starting", "running")
    assert known_runs() == [lab.run]
    lab.wait_for_readings()

    assert lab.json("pause", lab.run)["state"] == "paused"
    assert (lab.on(), lab.setpoint()) == ("", 60)
    assert "readings; 3 held" in lab.wearout("status", lab.run).stdout
    paused = lab.devices()["A"].stress_s
    lab.wearout("note", "--", lab.run, "-door\nopened [b]")
    assert lab.devices()["A"].stress_s == paused
    lab.wearout("resume", lab.run)
    lab.wait_for_readings()
    assert lab.on() == "ABC"

    lab.wearout("take-off", lab.run, "B", "--reason", "for analysis")
    assert lab.on() == "AC"
    guard, runner = lab.guard(), lab.runner()
    assert not [c for process in (guard, runner) for c in process.net_connections() if c.status == "LISTEN"]
    assert lab.json("stop", lab.run)["state"] == "stopped"
    assert (lab.on(), lab.setpoint()) == ("", 25)
    with h5py.File(lab.run / "run.h5") as file:
        assert file.attrs["state"] == "stopped"
    devices = lab.devices()
    assert (devices["B"].state, devices["B"].reason) == ("survived", "taken off: for analysis")
    assert "Note: -door opened [b]\n" in (lab.run / "run.log").read_text("utf-8")
    assert all(lab.events(kind) for kind in ("paused", "resumed", "taken off", "stopping", "stopped"))
    wait_for(lambda: lab.is_gone(guard) and lab.is_gone(runner))


def test_an_interrupted_run_is_amended_and_runs_to_its_new_end(lab):
    runner = lab.serve().start()
    runner.terminate()
    assert runner.wait() == 3
    lab.wearout("extend", lab.run, "--by", "10min")
    lab.wearout("take-off", lab.run, "C")
    before = lab.truth("C").stress_time
    resumed = lab.resume()
    lab.wait_for_readings("AB")
    lab.wearout("pause", lab.run)
    lab.skip(300)
    lab.wearout("resume", lab.run)
    lab.wait_for_readings("AB")
    lab.skip(900)
    lab.wait_for_readings("AB", more=3)
    lab.skip(300)
    assert resumed.wait() == 0
    assert 1200 <= lab.devices()["A"].lower_s == pytest.approx(lab.truth("A").stress_time, abs=SLACK)
    assert lab.truth("C").stress_time == before


def test_a_request_left_lying_is_ignored_and_a_new_one_is_heard_whatever_the_wall_clock_says(lab):
    runner = lab.serve().start()
    runner.terminate()
    runner.wait()
    (lab.run / "requests").mkdir()
    (lab.run / "requests" / "1-1.json").write_text('{"kind": "stop"}', "utf-8")
    lab.skip(86_400)
    lab.resume()
    assert lab.json("pause", lab.run)["state"] == "paused"
    assert not lab.events("stopping")


def test_a_finished_run_takes_notes_and_gets_its_file_back(lab, zvei_run, tmp_path):
    run = shutil.copytree(zvei_run, tmp_path / "run")
    assert "nothing to resume" in lab.wearout("resume", run, status=2).stderr
    assert "No device is on test" in lab.wearout("extend", run, "--by", "1h", status=2).stderr
    lab.wearout("note", run, "D7 was cracked")
    with open_run(run / "run.h5") as file:
        assert file.events()[-1].message == "Note: D7 was cracked"
    (run / "run.h5").write_bytes(b"damaged")
    assert "rebuilt" in lab.wearout("resume", run).stdout
    with open_run(run / "run.h5") as file:
        assert sum(map(len, file.blocks())) == 600


def test_a_reason_that_ends_in_a_question_gets_no_full_stop(tmp_path):
    rehearse(*example("zvei"), tmp_path / "run", lambda s, _: s.control.end("tripped", "is its interlock open?"))
    assert (tmp_path / "run" / "run.log").read_text("utf-8").endswith("tripped: is its interlock open?\n")


def test_a_detached_start_passes_its_refusal_on(lab, tmp_path):
    plan, _ = example("zvei")
    refused = lab.wearout(
        "run", plan, "--bench", tmp_path / "none.toml", "--out", tmp_path / "run", "--detach", status=2
    )
    assert "none.toml: cannot be read" in refused.stderr


def test_a_rehearsal_under_way_is_paused_watched_and_stopped(lab):
    lab.plan_text = lab.plan_text.replace('"10 min"', '"1000 h"').replace('"0.2 s"', '"1 min"')
    plan, bench = write_files(lab.folder, lab.plan_text, lab.bench_text)
    slowly = "from wearout.station.engine.session import Session\nrun = Session.run\n"
    slowly += "Session.run = lambda session, *a: setattr(session, 'speed', 600) or run(session, *a)"
    runner = lab.spawn("run", plan, "--bench", bench, "--out", lab.run, "--simulate", "--no-report", prelude=slowly)
    wait_for(lambda: (lab.run / "run.log").exists())
    paused = lab.json("pause", lab.run)
    watcher = lab.spawn("status", lab.run, "--watch")
    assert "The run starts" in watcher.stdout.readline()
    lab.wearout("note", lab.run, "later")
    assert (lab.progress().state, lab.events("note")[0].time) == (
        "paused",
        pytest.approx(paused["elapsed_s"], abs=60),
    )
    lab.wearout("stop", lab.run)
    assert (runner.wait(), watcher.wait()) == (0, 0)
    assert "Night (SIMULATED): stopped" in watcher.stdout.read()


def test_status_loads_nothing_heavy(demo_run):
    heavy = "import atexit, sys; atexit.register(lambda: print({'scipy', 'matplotlib', 'PySide6'} & set(sys.modules)))"
    command = [sys.executable, "-c", f"{heavy}; import wearout.station.cli.__main__", "status", demo_run]
    shown = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert "C16" in shown
    assert shown.endswith("set()\n")
