import io
import sys

from support import wait_for, wearout
from wearout.config.progress import PROGRESS_FILE, announce, listener
from wearout.station.cli.shared.progress_line import showing_progress


class Terminal(io.StringIO):
    def isatty(self):
        return True

    def shown(self):
        """Each return goes back to the start of the line, and what follows overwrites it."""
        lines = []
        for line in self.getvalue().split("\n"):
            lines.append("")
            for part in line.split("\r"):
                lines[-1] = part + lines[-1][len(part) :]
        return [line.rstrip() for line in lines]


def test_a_silence_is_filled_and_leaves_no_trace_in_what_is_printed(monkeypatch, tmp_path):
    monkeypatch.setenv(PROGRESS_FILE, str(file := tmp_path / "progress"))
    for stream in ("stdout", "stderr"):
        monkeypatch.setattr(sys, stream, screen := sys.stdout if stream == "stderr" else Terminal())
    with showing_progress():
        announce("Reading", 0.25)
        wait_for(lambda: screen.shown()[0].startswith("Reading [#####---------------] 25 %"))
        wait_for(lambda: file.read_text() == "Reading 25 %")
        print("A note")
        announce("")
        wait_for(lambda: screen.shown()[-1].startswith("Working, "))
    assert screen.shown() == ["A note", ""]
    assert not file.exists()


def test_each_long_step_says_how_far_it_is(zvei_run, tmp_path):
    heard = []
    token = listener.set(lambda step, share: heard.append(step if share is not None else ""))
    wearout("export", zvei_run, "--out", tmp_path / "run.csv")
    wearout("detect", zvei_run, "--above", "10uA")
    wearout("fit", tmp_path / "run.lives.csv", "--plot", tmp_path / "fit.svg")
    wearout("size", "--shape", 2, "--scale", "800h", "--samples", 8, "--duration", "1000h", "--trials", 10)
    listener.reset(token)
    assert set(heard) >= {"Writing the readings", "Judging the readings", "Reading", "Bounding a band", "Simulating"}
