"""Temperature cycles on each kind of controller: its memory is spared, and the air is no faster than planned."""

import numpy as np
import pytest

from support import edited_example, rehearse
from wearout.station import open_run

CYCLES, KELVINS_A_MINUTE = 3, 5
LEGS = 2 * CYCLES + 1
STEPS_OF_30_S = LEGS * 165 / KELVINS_A_MINUTE * 2


@pytest.mark.parametrize(
    ("model", "most_writes"),
    [
        ("watlow-f4t", LEGS + 2),
        ("weiss-simserv", LEGS + 2),
        ("eurotherm-3216", LEGS + 2),
        ("eurotherm-2408", LEGS + 2),
        ("watlow-f4", STEPS_OF_30_S),
    ],
)
def test_cycling_seldom_writes_a_setpoint_and_keeps_the_rate(tmp_path, model, most_writes):
    edits = ["watlow-f4", model, "cycles = 100", f"cycles = {CYCLES}", "15 K/min", f"{KELVINS_A_MINUTE} K/min"]
    outcome, simulated = rehearse(*edited_example("thermal-cycling", tmp_path, *edits), tmp_path / "run")
    assert outcome.state == "finished"
    assert 2 * CYCLES <= simulated.instruments["chamber"].setpoint_writes <= most_writes
    with open_run(tmp_path / "run") as run:
        climate = run.climate("chamber")
    minutes = np.interp(np.arange(0, climate["time"][-1], 60), climate["time"], climate["temperature"])
    assert climate["temperature"][-1] == pytest.approx(25, abs=15), "the way back to idle is part of it"
    assert (minutes.min(), minutes.max()) == (pytest.approx(-40, abs=1), pytest.approx(125, abs=1))
    assert np.abs(np.diff(minutes)).max() == pytest.approx(KELVINS_A_MINUTE, rel=0.1)
