"""A slice of the campaign of nights. Each is held against the simulator's truth by `campaigns/night/invariants.py`."""

import runpy
from pathlib import Path

import pytest

CAMPAIGN = runpy.run_path(str(Path(__file__).resolve().parents[3] / "campaigns" / "nights.py"))
Night = CAMPAIGN["Night"]
KEPT = sorted(Path(__file__).with_name("nights").glob("*.toml"))


@pytest.mark.parametrize("seed", range(1, 13))
def test_a_random_night_breaks_no_invariant(seed, tmp_path):
    assert Night.draw(seed).play(tmp_path).breaches == []


@pytest.mark.parametrize("path", KEPT, ids=lambda path: path.stem)
def test_a_night_that_has_shown_a_fault_breaks_no_invariant(path, tmp_path):
    assert Night.read(path).play(tmp_path).breaches == []


@pytest.mark.parametrize(
    ("name", "night"),
    [
        ("readings are judged though their oven has left its band", "a-door-cools-diodes-at-their-reading"),
        ("a lost lead's time counts as stress", "a-board-is-pulled-before-a-restart"),
        ("a source that gives half of its level is believed", "a-weak-output-is-found-at-a-readout"),
        ("an instrument that answers at another's address is taken for it", "a-shared-source-swaps-ports"),
    ],
)
def test_a_fault_of_the_first_release_is_caught(name, night, tmp_path):
    fault = CAMPAIGN["OLD_FAULTS"][name]
    with fault.put_back():
        breaches = Night.read(KEPT[0].with_stem(night)).play(tmp_path).breaches
    assert fault.invariant in dict(breaches)


def test_every_fault_of_the_first_release_can_still_be_put_back():
    for fault in CAMPAIGN["OLD_FAULTS"].values():
        right = getattr(fault.owner, fault.function).__code__
        with fault.put_back():
            assert getattr(fault.owner, fault.function).__code__ is not right
