import contextlib
import os

import pytest

from night import Night


@pytest.fixture
def night(tmp_path, monkeypatch):
    if os.name != "posix":
        pytest.skip("these tests send POSIX signals, and use pseudo-terminals")
    monkeypatch.setenv("WEAROUT_STATE", str(tmp_path / "state"))
    with contextlib.ExitStack() as stack:
        yield Night(tmp_path, stack)
