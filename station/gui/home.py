"""The first page: the runs that this user has had, and the ways to begin another."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QWidget

from ...config.errors import InputError
from ..record.folder import HOLDER, known_runs
from ..record.run import open_run
from ..record.schema import ENDED_STATES, HDF5, JOURNAL
from ..results.findings import legible_findings, with_findings
from ..results.troubles import Trouble, troubles_of
from .background import Worker
from .dialogs import choose_file, choose_folder, from_home
from .prepare.new_test import NewTestPanel
from .settings import Settings
from .watch.headline import STATE_TONES, is_rehearsal, stress_now
from .widgets import STRETCH, Label, Panel, ShortLabel, button, column, framed, row, scrolling
from .wording import clock_time, show_span

_LOOK_EVERY = 3000
_MOST_RUNS = 30


@dataclass(frozen=True)
class Listing:
    path: Path
    name: str
    state: str
    facts: str
    simulated: bool = False
    started: str = ""
    calls: tuple[Trouble, ...] = ()
    """What it needs a person for."""
    written: float | None = None
    """Its own time at its runner's last sign of life. None for a rehearsal, which calls nobody."""
    taken_up: float = 0.0
    """When a process last took its folder. A run that has ended can change only after that has."""

    @property
    def is_open(self) -> bool:
        return self.state not in (*ENDED_STATES, "unreadable")


def _list_runs(paths: Sequence[Path], unchanged: Sequence[Listing]) -> list[Listing]:
    """Those that need a person come first, then those under way; a run that is gone is left out."""
    known = {run.path: run for run in unchanged if run.taken_up == _taken_up(run.path)}
    runs = [known.get(path) or _listing_of(path) for path in dict.fromkeys(paths) if path.exists()]
    runs.sort(key=lambda run: run.started, reverse=True)
    return sorted(runs, key=lambda run: (not (run.calls and run.is_open), not run.is_open))[:_MOST_RUNS]


def _taken_up(path: Path) -> float:
    try:
        return (path / HOLDER).stat().st_mtime
    except OSError:
        return 0.0


def _listing_of(path: Path) -> Listing:
    taken_up = _taken_up(path)
    try:
        with open_run(path) as run:
            info, progress, devices = run.info, run.progress(), with_findings(run.devices(), legible_findings(path))
    except InputError as error:
        return Listing(path, path.name, "unreadable", str(error))
    tested = sum(device.state != "excluded" for device in devices)
    failed, stress = sum(d.state == "failed" for d in devices), max(stress_now(d, progress) for d in devices)
    started = f"started {clock_time(info):%d %b %Y, %H:%M}"
    facts = f"{failed} of {tested} failed  ·  {show_span(stress)} of stress  ·  {started}"
    calls = tuple(trouble for trouble in troubles_of(info, progress, devices) if trouble.calls)
    written = None if is_rehearsal(progress) else progress.time_s
    return Listing(path, info.name, progress.state, facts, info.simulated, info.start_time, calls, written, taken_up)


class _RunCard(QWidget):
    def __init__(self, home: "HomePage", path: Path) -> None:
        super().__init__()
        self.state, self.name, self.facts = Label(look="badge"), ShortLabel(look="strong"), ShortLabel()
        self.state.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.state.setFixedSize(self.fontMetrics().horizontalAdvance("INTERRUPTED") + 22, 26)
        self.simulated = Label("SIMULATED", "tag")
        self.resume = button("Resume…", lambda: home.resume_wanted.emit(path), "primary")
        self.again = button("Run again…", lambda: home.new.run_again(path), about="The same plan, for new devices")
        self.open = button("Open", lambda: home.run_wanted.emit(path))
        title = row(self.name, self.simulated, STRETCH, gap=8)
        self.trouble = ShortLabel()
        texts = column(title, self.facts, self.trouble, ShortLabel(from_home(path), "help"), gap=2)
        line = row(self.state, 6, texts, self.resume, self.again, self.open, margins=(7, 8, 7, 8))
        line.setStretch(2, 1)
        self.setLayout(column(framed(line, "line")))

    def show_run(self, run: Listing) -> None:
        self.state.say(run.state.upper(), STATE_TONES.get(run.state, ""))
        self.name.setText(run.name)
        self.facts.setText(run.facts)
        self.trouble.say_or_hide(*((run.calls[0].what, run.calls[0].gravity) if run.calls else ("",)))
        self.simulated.setVisible(run.simulated)
        self.resume.setVisible(run.state in ("interrupted", "paused", "tripped") and run.path.is_dir())
        self.again.setVisible(run.state in ENDED_STATES)


class HomePage(QWidget):
    run_wanted = Signal(Path)
    resume_wanted = Signal(Path)
    listed = Signal()

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self.runs: list[Listing] = []
        self.cards: dict[Path, _RunCard] = {}
        self._settings = settings
        self._worker = Worker(self, lambda problem: self._empty.say_or_hide(problem, "bad"))
        self._empty = Label(look="muted", wrap=True)
        self._empty.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._empty.setMinimumHeight(240)
        self._list = column(self._empty, STRETCH, gap=0)
        runs, self.new = Panel("Runs"), NewTestPanel(settings)
        runs.head.addStretch(1)
        runs.head.addWidget(button("Open a run's folder…", self.choose_run, about="Ctrl+O"))
        runs.head.addWidget(button("Open a run.h5…", self.choose_file, about="Ctrl+Shift+O"))
        runs.body.addWidget(scrolling(framed(self._list, "sheet")))
        layout = row(runs, self.new, gap=8, margins=(8, 8, 8, 0))
        layout.setStretch(0, 3)
        layout.setStretch(1, 2)
        self.setLayout(layout)
        self._timer = QTimer(self, interval=_LOOK_EVERY)
        self._timer.timeout.connect(self.look)
        self._timer.start()

    @property
    def busy(self) -> bool:
        return self._worker.busy

    def look(self) -> None:
        """It goes on behind the other pages, since All off has to know which runs are open."""
        recent = self._settings.recent_runs()
        ended = [run for run in self.runs if run.state in ENDED_STATES and not self.isVisible()]
        self._worker.request(lambda: _list_runs([*known_runs(), *recent], ended), self._show_runs)

    def choose_run(self) -> None:
        choose_folder(self, "Open a run's folder", self._last_folder(), self.run_wanted.emit)

    def choose_file(self) -> None:
        def chosen(file: Path) -> None:
            self.run_wanted.emit(file.parent if file.name == HDF5 and (file.parent / JOURNAL).exists() else file)

        choose_file(self, "Open a finished run", self._last_folder(), "Runs (*.h5 *.hdf5)", chosen)

    def shut_down(self) -> None:
        self._timer.stop()
        self._worker.close()

    def showEvent(self, event: QShowEvent) -> None:
        self.look()

    def _last_folder(self) -> Path:
        return next((run.path.parent for run in self.runs), Path.cwd())

    def _show_runs(self, runs: list[Listing]) -> None:
        self.runs = runs
        for path in self.cards.keys() - {run.path for run in runs}:
            self.cards.pop(path).deleteLater()
        for position, run in enumerate(runs):
            card = self.cards[run.path] = self.cards.get(run.path) or _RunCard(self, run.path)
            if self._list.indexOf(card) != position:
                self._list.insertWidget(position, card)
            card.show_run(run)
        advice = "No runs yet.\nChoose an example on the right and rehearse it: that needs no instrument."
        self._empty.say_or_hide("" if runs else advice)
        self.listed.emit()
