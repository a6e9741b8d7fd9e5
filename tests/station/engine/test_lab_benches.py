"""The examples on the benches that labs have, rehearsed, against what their simulated devices really did."""

import numpy as np
import pytest

from support import edited_example, rehearse, wearout_json
from wearout.station import open_run
from wearout.station.record.schema import READOUT

HOUR = 3600


@pytest.fixture
def rehearsed(tmp_path):
    """Gives the run, each device's record with its simulated twin, and the simulated bench."""
    runs = []

    def run_example(name, *changes):
        outcome, simulated = rehearse(*edited_example(name, tmp_path, *changes), tmp_path / "run")
        assert (outcome.state, outcome.unsafe) == ("finished", []), outcome
        runs.append(run := open_run(tmp_path / "run"))
        fixtures = {cell.name: cell.fixture for cell in run.info.cells}
        return run, [(d, simulated.devices[fixtures[d.cell], d.socket]) for d in run.devices()], simulated

    yield run_example
    for run in runs:
        run.close()


def count_failures(pairs, slack):
    """Each life holds the truth, within this share for noise and for the time of a ramp or a readout."""
    for record, truth in pairs:
        if record.state == "failed":
            assert record.lower_s * (1 - slack) <= truth.failed_at <= record.upper_s * (1 + slack), record
        else:
            assert record.state == "survived"
            assert truth.failed_at is None or truth.failed_at > record.lower_s * (1 - slack), record
    return sum(record.state == "failed" for record, _ in pairs)


def test_burn_in_finds_the_few_that_fail_and_allows_for_the_drops(rehearsed):
    run, pairs, simulated = rehearsed("burn-in", '"4 h"', '"24 h"')
    # Only the last few are still on as the oven is told to cool.
    assert not any(record.uncertain_s for record, _ in pairs[:70])
    assert (len(pairs), 2 <= count_failures(pairs, 1e-3) <= 10) == (77, True)
    for record, truth in pairs:
        last, ohms = run.readings(record.name)[-1], truth.ohms(100, 125, HOUR)
        assert last["current"] == pytest.approx(100 / (ohms + 110e3), rel=5e-3 if ohms > 1e6 else 1e-3)
        assert last["voltage"] == pytest.approx(100 * ohms / (ohms + 110e3), abs=0.02)
    assert not simulated.output("psu").on


def test_insulation_is_read_above_its_bias(rehearsed):
    run, pairs, _ = rehearsed("insulation", 'every = "1 h"', 'every = "8 h"')
    assert count_failures(pairs, 0.01) >= 1
    record, truth = next(pair for pair in pairs if pair[0].state == "survived")
    readings = run.readings(record.name)
    is_readout = readings["flags"] & READOUT != 0
    assert is_readout.sum() >= 7
    assert readings["voltage"][is_readout] == pytest.approx(100, abs=0.1)
    assert readings["voltage"][~is_readout] == pytest.approx(48, abs=0.1)
    assert readings["resistance"][is_readout][0] == pytest.approx(truth._intact, rel=0.01)


def test_leds_fail_when_their_light_has_fallen(rehearsed):
    run, pairs, simulated = rehearsed("led", '"12 h"', '"48 h"')
    assert count_failures(pairs, 0.005) == 6
    light = run.readings("L1")["light"]
    assert (np.nanmax(light), np.nanmin(light) / np.nanmax(light)) == pytest.approx((900, 0.7), rel=0.04)
    assert not simulated.output("psu.2").on


def test_the_drift_of_rings_is_extrapolated_to_their_true_lives(rehearsed, tmp_path):
    _, pairs, _ = rehearsed("ring-oscillator")
    assert count_failures(pairs, 0) == 0
    options = ["--path", "power", "--filter", "--model", "temperature=arrhenius", "--use", "temperature=55C"]
    found = wearout_json("degradation", tmp_path / "run", *options)
    # The truth is each ring's own life, since it has used so much of that in 200 h.
    true_lives = {record.name: 200 / truth.used for record, truth in pairs}
    ratios = [device["lower"] / true_lives[device["name"]] for device in found["devices"]]
    assert (len(ratios), found["exponent"]) == (48, pytest.approx(0.25, abs=0.005))
    assert np.median(ratios) == pytest.approx(1, abs=0.05)
    assert 0.7 < min(ratios) < max(ratios) < 1.4
    assert abs(found["fit"]["coefficients"]["temperature"] - 0.5) < 2 * found["fit"]["coefficient_se"]["temperature"]


def test_readouts_by_hand_find_the_lives(rehearsed):
    run, pairs, _ = rehearsed("by-hand")
    assert count_failures(pairs, 0.005) >= 5
    esr = run.readings("C1")["esr"]
    assert esr[0] == pytest.approx(50, rel=0.2)
    assert esr[-1] > 1.3 * esr[0]
