"""A slice of each campaign, which checks its own invariants."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

CAMPAIGNS = Path(__file__).resolve().parents[3] / "campaigns"


def campaign(name, *arguments):
    done = subprocess.run([sys.executable, CAMPAIGNS / name, *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.skipif(os.name != "posix", reason="it starts sessions of processes")
def test_three_kills():
    totals = campaign("kills.py", "--kills", "3")
    assert (totals["kills"], totals["lives"]) == (3, 8)


def test_four_power_cuts():
    assert campaign("power_cuts.py", "--cuts", "4")["cuts"] == 4
