"""A lab's own functions, readouts by hand, and `run_test`: real processes, on a bench without instruments."""

import numpy as np
import pytest

from support import example, wait_for, write_files
from wearout.config import InputError
from wearout.station import run_test

BENCH = """
[fixtures.chips]
wiring = "none"
sockets = ["left", "right"]
readings.frequency = { python = "mylab:count", unit = "MHz", timeout = "2 s" }
[fixtures.caps]
wiring = "none"
sockets = "1..2"
readings.esr = { by_hand = true, unit = "ohm" }
"""
COUNTED = """
[[cells]]
name = "chips"
fixture = "chips"
devices = ["L", "R"]
voltage = "1.4 V"
measure = { quantity = "frequency", every = "0.2 s", settle = "0 s" }
failure = { fall = "10 %" }
stop = { after = "10 min" }
"""
BY_HAND = """
[[cells]]
name = "caps"
fixture = "caps"
devices = "C1..C2"
voltage = "10 V"
measure = { quantity = "esr", every = "100 s" }
failure = { rise = "100 %" }
stop = { after = "200 s" }
"""
# It does once what a file named after its socket says.
MYLAB = """
import os, pathlib, time
HERE = pathlib.Path(__file__).parent
with open(HERE / "loads", "a") as loads:
    loads.write(".")
def count(socket):
    print("chatter")
    order = HERE / socket
    what = order.read_text() if order.exists() else ""
    if what in ("hang", "crash", "raise", "text"):
        order.unlink()
    time.sleep(600 * (what == "hang"))
    if what == "crash":
        os._exit(1)
    return 1 / 0 if what == "raise" else "fast" if what == "text" else 80 if what == "slow" else 100
"""


def start(lab, plan):
    (lab.folder / "mylab.py").write_text(MYLAB, encoding="utf-8")
    plan, bench = write_files(lab.folder, plan, BENCH)
    runner = lab.spawn("run", plan, "--bench", bench, "--out", lab.run, "--no-report")
    wait_for(lambda: (lab.run / "run.log").exists() or runner.poll() is not None)
    return runner


def test_a_function_is_loaded_again_only_after_a_hang_or_a_crash_and_fails_nothing(lab):
    start(lab, COUNTED)
    orders = {"raise": "ZeroDivisionError", "text": "no number", "crash": "crashed", "hang": "not returned in 2 s"}
    for number, (order, cause) in enumerate(orders.items(), 1):
        (lab.folder / "left").write_text(order, encoding="utf-8")
        wait_for(lambda number=number: len(lab.events("link back")) >= number)
        assert cause in lab.events("link lost")[number - 1].message
    assert (lab.folder / "loads").read_text("utf-8") == "..."
    (lab.folder / "right").write_text("slow", encoding="utf-8")
    assert "reading 80 MHz" in wait_for(lambda: lab.events("failed"))[0].message
    assert "cannot switch off what is set by hand: 1.4 V" in lab.wearout("stop", lab.run).stdout
    assert [device.state for device in lab.devices().values()] == ["survived", "failed"]
    assert set(lab.readings("L")["frequency"]) == {100}


def test_a_function_that_is_not_there_is_refused_before_the_start(lab):
    plan, bench = write_files(lab.folder, COUNTED, BENCH)
    said = lab.wearout("run", plan, "--bench", bench, "--out", lab.run, status=2).stderr
    assert 'fixture "chips", readings.frequency.python: mylab:count cannot be loaded: ModuleNotFoundError' in said
    assert not lab.run.exists()


def test_a_readout_by_hand_holds_its_cell_through_a_crash_and_is_judged_when_entered(lab):
    def enter(*rows, flags=(), status=0):
        (lab.folder / "values.csv").write_text("\n".join(["device,esr (mohm)", *rows]), encoding="utf-8")
        done = lab.wearout("enter", lab.run, lab.folder / "values.csv", *flags, status=status)
        return done.stdout + done.stderr

    def wait_for_readout():
        wait_for(lambda: lab.progress().holds == {"caps": ["waiting for a readout by hand"]})

    start(lab.serve(), BY_HAND)
    wait_for_readout()
    assert "still waits for C2" in enter("C1,50")
    assert lab.progress().held[0].message.endswith(" of C2")
    enter("C2,60")
    wait_for(lambda: all(device.on for device in lab.devices().values()))
    assert "No readout by hand is due" in enter("C1,50", status=2)
    lab.skip(100)
    wait_for_readout()
    lab.kill_everything()
    lab.skip(50)
    runner = lab.resume()
    wait_for_readout()
    assert "Check the unit" in enter("C1,50000", "C2,60000", status=2)
    enter("C1,101", "C2,61")
    wait_for(lambda: lab.devices()["C2"].on)
    lab.skip(100)
    wait_for_readout()
    enter("C2,62")
    assert runner.wait() == 0
    first, second = lab.devices().values()
    assert (first.state, first.lower_s, second.state) == ("failed", 0, "survived")
    # Nothing says when it was taken off its supply.
    assert 100 <= first.stress_s < 130 and first.upper_s == pytest.approx(first.stress_s + first.uncertain_s)
    assert first.uncertain_s > 50
    np.testing.assert_allclose(lab.readings("C2")["esr"], [0.06, 0.061, 0.062])


def test_run_test_returns_the_ended_run_and_raises_a_refusal(tmp_path):
    with run_test(*example("zvei"), out=tmp_path / "run", simulate=True) as run:
        assert (run.progress().state, {device.state for device in run.devices()}) == ("finished", {"failed"})
    with pytest.raises(InputError, match="run"):
        run_test(*example("zvei"), out=tmp_path / "run", simulate=True)
