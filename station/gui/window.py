"""The window: its pages, its menu, and All off."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QCloseEvent
from PySide6.QtWidgets import QApplication, QDialog, QMainWindow, QMenu, QProgressBar, QStackedWidget, QWidget

from ...config.errors import InputError, listed
from ..record.schema import ENDED_STATES, LIVE_STATES
from .all_off import AllOffButton, SwitchingOff
from .attention import Attention
from .background import Commands
from .dialogs import TOML_FILES, ask, choose_file, tell, tell_table
from .home import HomePage
from .settings import Settings
from .theme import DARK, LIGHT, apply_theme, icon, theme
from .watch.headline import is_rehearsal
from .watch.page import WatchPage
from .widgets import Label, ShortLabel, button, column, framed, row, shortcut, toggle

if TYPE_CHECKING:
    # Each is loaded when it is first wanted, so that a run is on the screen sooner.
    from .analyse.page import AnalysisPage
    from .prepare.page import SetupPage

SIZE = (1366, 768)
KEYS = {
    "F12": "All off",
    "Ctrl+1 to 4": "Runs, Set up, Watch, Analyse",
    "Ctrl+O, Ctrl+Shift+O": "Open a run's folder, or a run.h5",
    "Ctrl+N, Ctrl+S": "Open a plan; save the plan and the bench",
    "Ctrl+P, Ctrl+R, Ctrl+.": "Pause, resume, stop",
    "Ctrl+E, Ctrl+T, Ctrl+M": "Extend, take the selected device off, add a note",
    "Ctrl+I": "Enter a readout that is taken by hand",
    "Ctrl+F, Ctrl+K": "Enter a finding, try another criterion",
    "Ctrl+Shift+E, Ctrl+Shift+R": "Export, make the report",
    "X, Y, D, A": "Log time, log readings, change from the first reading, show everything",
    "Alt+1 to 5": "Enlarge a panel",
    "Esc": "Bring the panels back, or select nothing",
    "Ctrl+L": "Light or dark",
    "F1, Ctrl+Q": "These keys; close the window, which leaves a run going",
}


class Window(QMainWindow):
    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self.settings, self.commands = settings, Commands(self)
        self.switching_off = SwitchingOff(self, self.commands)
        self.home, self.attention = HomePage(settings), Attention(self)
        self.setup: SetupPage | None = None
        self.watch: WatchPage | None = None
        self.analysis: AnalysisPage | None = None
        self.pages = QStackedWidget()
        self.pages.addWidget(self.home)
        self.tabs = {
            name: toggle(name, partial(self._show_tab, number), f"Ctrl+{number + 1}", "tab")
            for number, name in enumerate(("Runs", "Set up", "Watch", "Analyse"))
        }
        self.all_off = AllOffButton(self, self.switch_all_off)
        self.targets, self.activity = ShortLabel(look="help"), Label(look="muted")
        self.targets.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.message = ShortLabel(look="muted")
        self._bar = QProgressBar(textVisible=False)
        self._bar.setMaximumWidth(140)
        self._forget = QTimer(self, singleShot=True, interval=12_000)
        self._may_close = False
        self._lay_out()
        self._forget.timeout.connect(self.message.clear)
        self.commands.changed.connect(self._refresh_header)
        self.switching_off.changed.connect(self._show_all_off)
        self.home.listed.connect(self._refresh_header)
        self.home.listed.connect(lambda: self.attention.show_runs(self.home.runs))
        self.attention.run_wanted.connect(self.open_run)
        self.home.run_wanted.connect(self.open_run)
        self.home.resume_wanted.connect(self._resume)
        self.home.new.setup_wanted.connect(self.open_setup)
        if not self.restoreGeometry(settings.get_bytes("geometry")):
            self.resize(*SIZE)
        self._show_page(self.home)
        self.home.look()

    @property
    def busy(self) -> bool:
        """Something on the page is still on its way."""
        parts = self.home, self.watch, self.setup and self.setup.check, self.analysis
        return any(part.busy for part in parts if part)

    def show_run(self, path: Path) -> None:
        """Raises `InputError` if it is no run."""
        page = WatchPage(path.resolve(), self.commands, self.settings)
        self._retire(self.watch)
        self.watch = page
        page.refreshed.connect(self._refresh_header)
        page.said.connect(self.say)
        page.analysis_wanted.connect(lambda path: self.analyse([path]))
        for action in page.run_actions.all.values():
            action.triggered.connect(lambda: self.attention.answer(path.resolve()))
        page.again_wanted.connect(self.home.new.run_again)
        self.settings.note_run(page.run.path)
        self._add(page)
        self._show_all_off()

    def open_run(self, path: Path) -> bool:
        try:
            self.show_run(path)
        except InputError as error:
            tell(self, "It cannot be opened", str(error))
            return False
        return True

    def open_setup(self, plan: Path | None, bench: Path) -> None:
        """Without a plan, for the bench alone."""

        from .prepare.page import SetupPage

        def go_on() -> None:
            try:
                page = SetupPage(plan and plan.absolute(), bench.absolute(), self.commands)
            except InputError as error:
                return tell(self, "It cannot be opened", str(error))
            self._retire(self.setup)
            self.setup = page
            page.launcher.run_started.connect(self.open_run)
            page.launcher.plan_wanted.connect(lambda: self.home.new.new_plan(page.bench.path))
            page.saved.connect(self._note_plan)
            self._note_plan()
            return self._add(page)

        self._unless_unsaved(go_on)

    def analyse(self, sources: Sequence[Path] = ()) -> None:
        """Without `sources`, the page keeps what it has, and an empty one takes the run that is watched."""
        if self.analysis is None:
            from .analyse.page import AnalysisPage

            self.analysis = AnalysisPage(self.commands, self.settings)
            self.analysis.said.connect(self.say)
            self._add(self.analysis)
        if not sources and not self.analysis.sources and self.watch:
            sources = [self.watch.run.path]
        if sources:
            self.analysis.open_sources(sources)
        self._show_page(self.analysis)

    def say(self, message: str) -> None:
        self.message.setText(message)
        self._forget.start()

    def switch_theme(self) -> None:
        application = QApplication.instance()
        assert isinstance(application, QApplication)
        apply_theme(application, LIGHT if theme() is DARK else DARK)
        self.settings.set("theme", theme().name)
        for page in (self.watch, self.setup, self.analysis):
            if page:
                page.restyle()

    def all_off_targets(self) -> dict[str, str]:
        """What All off would switch off: each option for `wearout safe`, with the name of what it reaches.

        That is the test on the screen, while it is open and no rehearsal. Whoever looks at anything else may mean any
        of the runs that are open, so then it is all of them, and the bench of what is on the screen.
        """
        page, watch, setup = self.pages.currentWidget(), self.watch, self.setup
        targets = {f"--run={run.path}": run.name for run in self.home.runs if run.is_open}
        if watch and watch.run.path.is_dir():
            run, option = watch.run, f"--run={watch.run.path}"
            is_open, is_real = run.progress.state not in ENDED_STATES, not is_rehearsal(run.progress)
            targets.pop(option, None)
            if watch.problem and is_real:
                # A journal that cannot be read does not say which bench it is.
                option = f"--bench={run.path / 'bench.toml'}"
            if is_open and is_real and page is watch:
                return {option: run.info.name}
            if is_open or (is_real and (page is watch or not targets)):
                targets[option] = run.info.name
        if setup and (page is setup or setup.launcher.is_busy or not targets):
            bench = setup.bench
            targets[f"--bench={bench.path}"] = str(bench.get(("name",)) or bench.path.name)
        if not targets and (ours := self.home.new.lab_bench()):
            targets[f"--bench={ours}"] = "your bench"
        return targets

    def switch_all_off(self) -> None:
        targets = self.all_off_targets()
        self.switching_off.start(targets)
        live = [run.path for run in self.home.runs if run.state in LIVE_STATES]
        self.attention.expect_interruption(path for path in live if f"--run={path}" in targets)
        if popup := QApplication.activePopupWidget():
            popup.close()
        # A start that is confirmed afterwards would undo it.
        for dialog in self.findChildren(QDialog):
            dialog.reject()
        if not targets:

            def chosen(bench: Path) -> None:
                self.switching_off.start({f"--bench={bench}": bench.name})

            choose_file(self, "Which bench is to be switched off?", Path.cwd(), TOML_FILES, chosen)

    def closeEvent(self, event: QCloseEvent) -> None:
        if self.setup and self.setup.modified and not self._may_close:
            event.ignore()
            self._unless_unsaved(self.close_anyway)
            return
        self.settings.set_bytes("geometry", self.saveGeometry())
        self._retire(self.watch)
        self._retire(self.setup)
        self._retire(self.analysis)
        self.watch = self.setup = self.analysis = None
        self.home.shut_down()
        self.commands.close()

    def close_anyway(self) -> None:
        self._may_close = True
        self.close()

    def _lay_out(self) -> None:
        self.setWindowIcon(icon("wearout"))
        logo, more = Label(), button("More", lambda: None, "tool")
        logo.setPixmap(icon("wearout").pixmap(22, 22))
        more.setProperty("opens", "menu")
        more.setMenu(menu := QMenu(more))
        for text, keys, act in (
            ("Open a run's folder…", "Ctrl+O", self.home.choose_run),
            ("Open a run.h5…", "Ctrl+Shift+O", self.home.choose_file),
            ("Open a plan…", "Ctrl+N", self.home.new.choose_plan),
            ("Light or dark", "Ctrl+L", self.switch_theme),
            ("Keyboard shortcuts", "F1", self._show_keys),
            ("Close the window", "Ctrl+Q", self.close),
        ):
            menu.addAction(shortcut(self, text, keys, act))
        for number in range(len(self.tabs)):
            shortcut(self, "", f"Ctrl+{number + 1}", partial(self._show_tab, number))
        shortcut(self, "", "Ctrl+S", lambda: self.setup.save() if self.setup else None)
        name, tabs = Label("wearout", "title"), row(*self.tabs.values(), gap=0)
        header = row(logo, name, 14, tabs, more, self.targets, 4, self.all_off, margins=(12, 0, 8, 0))
        header.setStretch(5, 1)
        status = row(self.message, self.activity, self._bar, gap=10, margins=(12, 2, 12, 3))
        status.setStretch(0, 1)
        strips = self.switching_off, self.attention
        self.setCentralWidget(framed(column(framed(header, "header"), *strips, self.pages, status, gap=0)))

    def _add(self, page: QWidget) -> None:
        self.settings.restore_layout(page)
        self.pages.addWidget(page)
        self._show_page(page)

    def _retire(self, page: "SetupPage | WatchPage | AnalysisPage | None") -> None:
        """It is not deleted while a command that it started may still answer to it."""
        if page:
            self.settings.note_layout(page)
            page.shut_down()
            for dialog in page.findChildren(QDialog):
                dialog.reject()
            self.pages.removeWidget(page)
            self.commands.when_idle(page.deleteLater)

    def _show_tab(self, number: int) -> None:
        if number == 3:
            self.analyse()
        else:
            self._show_page((self.home, self.setup, self.watch)[number] or self.pages.currentWidget() or self.home)

    def _show_page(self, page: QWidget) -> None:
        self.pages.setCurrentWidget(page)
        for tab, each in zip(self.tabs.values(), (self.home, self.setup, self.watch, self.analysis), strict=True):
            tab.setChecked(each is page)
            tab.setEnabled(each is not None or tab is self.tabs["Analyse"])
        self._refresh_header()

    def _refresh_header(self) -> None:
        targets, activities, watch = self.all_off_targets(), self.commands.activities(), self.watch
        self.targets.setText(
            f"Switches off: {listed(list(targets.values()), 3)}" if targets else "Asks which bench to switch off"
        )
        loaded = watch.run.loaded if watch else 1
        activities += ["Reading the record"] * (loaded < 1 or bool(watch and watch.traces.fetching))
        self.activity.setText(", ".join(dict.fromkeys(activities)) + "…" * bool(activities))
        self._bar.setVisible(bool(activities))
        self._bar.setMaximum(100 * (loaded < 1))
        self._bar.setValue(int(100 * loaded))
        state = watch and f"{watch.banner.state.text().capitalize()}: {watch.run.info.name} – "
        self.setWindowTitle(f"{state or ''}wearout".replace("[*]", "[*][*]"))

    def _note_plan(self) -> None:
        if self.setup and self.setup.plan:
            self.settings.note_plan(self.setup.plan.path, self.setup.bench.path)

    def _resume(self, path: Path) -> None:
        if self.open_run(path) and self.watch:
            self.watch.run_actions.all["resume"].trigger()

    def _show_all_off(self) -> None:
        if self.watch:
            path = self.watch.run.path
            self.watch.show_all_off(self.switching_off.state_of({f"--run={path}", f"--bench={path / 'bench.toml'}"}))
        self._refresh_header()

    def _unless_unsaved(self, go_on: Callable[[], object]) -> None:
        if setup := self.setup if self.setup and self.setup.modified else None:
            text = "The plan or the bench has changes that are not saved."
            question = ask(self, "Save the changes?", text, "Save", lambda: setup.save(go_on))
            discard = button("Discard them", question.reject)
            discard.clicked.connect(lambda: go_on())
            question.buttons.insertWidget(0, discard)
        else:
            go_on()

    def _show_keys(self) -> None:
        tell_table(self, "Keyboard shortcuts", ("Keys", "What they do"), list(KEYS.items()))
