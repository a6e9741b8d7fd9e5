"""What a person can ask of a run, from another terminal."""

import shutil

import h5py
import pytest

from support import example, wait_for, wearout, wearout_json, write_files
from wearout.station import open_run
from wearout.station.record.folder import known_runs, runner_of


def test_a_detached_run_is_paused_resumed_amended_and_stopped(night):
    night.serve()
    # This returns only if neither the runner nor its guard holds the pipes open.
    started = wearout_json("run", night.plan, "--bench", night.bench, "--out", night.run, "--detach", "--no-report")
    assert started["state"] in ("starting", "running")
    assert known_runs() == [night.run]
    night.wait_for_readings()

    assert wearout_json("pause", night.run)["state"] == "paused"
    assert (night.on(), night.setpoint()) == ("", 60)
    paused = night.devices()["A"].stress_s
    wearout("note", "--", night.run, "-door\nopened [b]")
    assert night.devices()["A"].stress_s == paused
    wearout("resume", night.run)
    night.wait_for_readings()
    assert night.on() == "ABC"

    wearout("take-off", night.run, "B", "--reason", "for analysis")
    assert night.on() == "AC"
    guard, runner = night.guard(), runner_of(night.run).process()
    assert not [c for process in (guard, runner) for c in process.net_connections() if c.status == "LISTEN"]
    assert wearout_json("stop", night.run)["state"] == "stopped"
    assert (night.on(), night.setpoint()) == ("", 25)
    with h5py.File(night.run / "run.h5") as file:
        assert file.attrs["state"] == "stopped"
    devices = night.devices()
    assert (devices["B"].state, devices["B"].reason) == ("survived", "taken off: for analysis")
    assert devices["A"].stress_s == pytest.approx(night.truth("A").stress_time, abs=0.5)
    assert "Note: -door opened [b]\n" in (night.run / "run.log").read_text("utf-8")
    assert all(night.events(kind) for kind in ("paused", "resumed", "taken off", "stopping", "stopped"))
    wait_for(lambda: night.is_gone(guard) and night.is_gone(runner))


def test_an_interrupted_run_is_amended_and_runs_to_its_new_end(night):
    night.plan_text = night.plan_text.replace('"10 min"', '"5 s"')
    runner = night.serve().start()
    runner.terminate()
    assert runner.wait() == 3
    wearout("extend", night.run, "--by", "1s")
    wearout("take-off", night.run, "C")
    before = night.truth("C").stress_time
    resumed = night.resume()
    assert resumed.wait() == 0
    devices = night.devices()
    assert 6 <= devices["A"].lower_s == pytest.approx(night.truth("A").stress_time, abs=0.5)
    assert night.truth("C").stress_time == before


def test_a_finished_run_takes_notes_and_gets_its_file_back(zvei_run, tmp_path):
    run = shutil.copytree(zvei_run, tmp_path / "run")
    assert "nothing to resume" in wearout("resume", run, status=2).stderr
    assert "finished already" in wearout("extend", run, "--by", "1h", status=2).stderr
    wearout("note", run, "D7 was cracked")
    with open_run(run / "run.h5") as file:
        assert file.events()[-1].message == "Note: D7 was cracked"
    (run / "run.h5").write_bytes(b"damaged")
    assert "rebuilt" in wearout("resume", run).stdout
    with open_run(run / "run.h5") as file:
        assert sum(map(len, file.blocks())) == 600


def test_a_detached_start_passes_its_refusal_on(tmp_path):
    plan, _ = example("zvei")
    refused = wearout("run", plan, "--bench", tmp_path / "none.toml", "--out", tmp_path / "run", "--detach", status=2)
    assert "none.toml: cannot be read" in refused.stderr


def test_a_rehearsal_under_way_is_paused_watched_and_stopped(night):
    night.plan_text = night.plan_text.replace('"10 min"', '"1000 h"').replace('"0.2 s"', '"1 min"')
    plan, bench = write_files(night.folder, night.plan_text, night.bench_text)
    slowly = "from wearout.station.engine.session import Session\nrun = Session.run\n"
    slowly += "Session.run = lambda session, *a: setattr(session, 'speed', 600) or run(session, *a)"
    runner = night.spawn("run", plan, "--bench", bench, "--out", night.run, "--simulate", prelude=slowly)
    try:
        wait_for(lambda: (night.run / "run.log").exists())
        paused = wearout_json("pause", night.run)
        watcher = night.spawn("status", night.run, "--watch")
        assert "The run starts" in watcher.stdout.readline()
        assert (night.progress().state, night.progress().time_s) == (
            "paused",
            pytest.approx(paused["elapsed_s"], abs=60),
        )
        wearout("stop", night.run)
        assert (runner.wait(), watcher.wait()) == (0, 0)
        assert "Night (SIMULATED): stopped" in watcher.stdout.read()
    finally:
        night.kill_everything()


def test_status_loads_nothing_heavy(night, demo_run):
    heavy = "import atexit, sys; atexit.register(lambda: print({'scipy', 'matplotlib', 'PySide6'} & set(sys.modules)))"
    shown = night.spawn("status", demo_run, prelude=heavy).communicate()[0]
    assert "C16" in shown
    assert shown.endswith("set()\n")
