"""A slice of campaigns/faults.py. The seeds beyond the first are nights that need more than one fault to go wrong."""

import runpy
from pathlib import Path

import pytest

CAMPAIGN = runpy.run_path(str(Path(__file__).parents[2] / "campaigns" / "faults.py"))


@pytest.mark.parametrize("seed", [*range(14), 76, 148, 169, 204, 218, 232])
def test_a_bad_night_breaks_no_invariant(seed, tmp_path):
    assert CAMPAIGN["bad_night"](seed, tmp_path)[2] == []
