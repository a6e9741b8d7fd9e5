"""Crashes and commands that a bench file scripts, through `wearout run --simulate`."""

import json

import pytest

from support import wearout, write_files
from wearout.station import open_run

PLAN = """
[[cells]]
name = "5V"
fixture = "board"
devices = ["D1", "D2"]
voltage = "5 V"
compliance = "100 uA"
[measure]
every = "10 min"
[failure]
above = "25 uA"
[stop]
after = "10 h"
[safety]
"""
BENCH = """
[limits]
voltage = "10 V"
current = "1 mA"
[instruments.smu]
model = "keithley-2636b"
address = "socket://127.0.0.1:5025"
[fixtures.board]
wiring = "direct"
sockets = ["smu.a", "smu.b"]
"""
HOUR = 3600


def play(folder, *faults, safety="", status=0):
    script = "".join(
        "[[simulation.faults]]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in fault.items())
        for fault in faults
    )
    plan, bench = write_files(folder, PLAN + safety, BENCH + script)
    result = wearout("run", plan, "--bench", bench, "--out", folder / "run", "--simulate", "--no-report", status=status)
    return " ".join(result.stdout.split()), *stored(folder)


def stored(folder):
    with open_run(folder / "run" / "run.h5") as run:
        return run.progress(), run.devices()


def at(hours, kind, **keys):
    return {"kind": kind, "at": f"{hours} h", **keys}


def test_commands_are_carried_out_at_their_times_and_a_refusal_is_shown(tmp_path):
    script = [at(1, "pause"), at(3, "resume"), at(4, "take-off", device="D2"), at(5, "take-off", device="D2")]
    script += [at(6, "safe"), at(7, "resume"), at(20, "extend", by="2 h"), at(21, "resume"), at(22, "stop")]
    shown, progress, (first, second) = play(tmp_path, *script)
    assert "The scripted take-off is refused: D2 is off test already" in shown
    assert (progress.state, progress.time_s) == ("stopped", pytest.approx(22 * HOUR, abs=5))
    assert (first.lower_s, second.lower_s) == pytest.approx((11 * HOUR, 2 * HOUR), abs=5)


def test_a_kill_loses_nothing_and_a_power_cut_is_doubtful(tmp_path):
    script = at(1, "kill"), at(2.05, "power-cut", lasts="1 h")
    shown, progress, (first, _) = play(
        tmp_path, *script, safety='after_reboot = "resume"\nafter_power_loss = "continue"'
    )
    assert (shown.count("its guard takes over"), shown.count("Power is cut"), progress.state) == (1, 1, "finished")
    # Its source had last been checked for its set-up within the 10 s before.
    assert (first.lower_s, first.uncertain_s) == pytest.approx((10 * HOUR, HOUR + 10), abs=5)
    assert progress.time_s == pytest.approx(11 * HOUR + 10, abs=5)


def test_a_guard_that_may_not_resume_makes_the_bench_safe(tmp_path):
    shown, progress, devices = play(tmp_path, at(1, "kill"), safety='after_crash = "safe"', status=3)
    assert "The bench is safe." in shown
    assert (progress.state, [device.on for device in devices]) == ("interrupted", [False, False])


@pytest.mark.parametrize("kind", ["pause", "restart"])
def test_a_rehearsal_ends_where_it_would_wait_for_ever_and_can_be_resumed(kind, tmp_path):
    plan, bench = write_files(tmp_path, PLAN, f'{BENCH}[[simulation.faults]]\nkind = "{kind}"\nat = "1 h"\n')
    result = wearout("run", plan, "--bench", bench, "--out", tmp_path / "run", "--simulate", "--no-report", status=3)
    assert "no resume is scripted" in result.stderr
    wearout("resume", tmp_path / "run")
    progress, (first, _) = stored(tmp_path)
    assert (progress.state, first.lower_s) == ("finished", pytest.approx(10 * HOUR, abs=5))
