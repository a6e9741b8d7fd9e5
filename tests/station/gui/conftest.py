import gc
import sys

import pytest
from window_support import until

from wearout.station.gui.app import make_application
from wearout.station.gui.memory import Memory
from wearout.station.gui.window import Window


@pytest.fixture
def application(qapp, qtbot, tmp_path, monkeypatch):
    """As `wearout gui` sets it up, with a user's folder of its own. `qtbot` fails a test whose slot raises."""
    monkeypatch.setenv("WEAROUT_STATE", str(tmp_path / "state"))
    interval = sys.getswitchinterval()
    yield make_application(Memory())
    sys.setswitchinterval(interval)
    gc.collect()
    gc.unfreeze()
    gc.enable()


@pytest.fixture
def open_window(application):
    windows = []

    def opened(run=None):
        windows.append(window := Window(Memory()))
        if run:
            window.show_run(run)
        window.show()
        window.activateWindow()
        until(lambda: not window.busy)
        return window

    yield opened
    for window in windows:
        until(lambda window=window: not window.commands.busy)
        window.close_anyway()
        window.deleteLater()
    gone = []
    for window in windows:
        window.destroyed.connect(lambda: gone.append(True))
    until(lambda: len(gone) == len(windows))
