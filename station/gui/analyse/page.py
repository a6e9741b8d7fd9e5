"""The page: its sources and its question on the left, and on the right what follows from them."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtGui import QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QApplication, QProgressBar, QPushButton, QStackedWidget, QWidget

from ....config.progress import listener
from ...record.schema import HDF5, JOURNAL
from ..background import Commands, Worker
from ..background import Reply as CommandReply
from ..dialogs import choose_file, choose_folder, open_elsewhere, tell, unused
from ..report_form import ask_for_report
from ..settings import Settings
from ..widgets import STRETCH, Label, Panel, ShortLabel, button, column, framed, icon_button, row, splitter, tip
from .fields import in_form_words, reworded
from .form import QuestionForm
from .picture import Picture
from .refusal import Refusal
from .reply import Reply
from .request import Request
from .tables import Tables

if TYPE_CHECKING:
    from .answers import Analyst

_TYPING_PAUSE, _LONGEST_COMMAND = 350, 600
_FILES = "Tables, logs and runs (*.csv *.tsv *.txt *.dat *.lvm *.tdms *.xlsx *.xls *.ods *.json *.h5)"
_BADGES = {"pass": ("PASS", "good"), "fail": ("FAIL", "bad"), "withheld": ("NO VERDICT", "warning")}
_INVITATION = (
    "Add a run, a table of lives or a log of readings, or drop one here.\nSeveral are fitted together, or compared."
)


class AnalysisPage(QWidget):
    said = Signal(str)

    def __init__(self, commands: Commands, settings: Settings) -> None:
        super().__init__()
        self._commands, self._settings = commands, settings
        self.sources: tuple[Path, ...] = ()
        self.form: QuestionForm | None = None
        self.reply: Reply | None = None
        self.picture, self.tables, self.refusal = Picture(), Tables(), Refusal()
        self.badge, self.simulated = Label(look="state"), Label("SIMULATED", "tag")
        self.headline, self.basis = Label(look="title", wrap=True), Label(wrap=True)
        self.command = Label(look="help", wrap=True)
        self.command.setMinimumWidth(200)
        self.add_file, self.add_run = button("Add a file…", self._choose_file), button("Add a run…", self._choose_run)
        self.again = button(
            "Read again", self._read_again, "tool", "For a run that goes on, or a file that has changed"
        )
        self.copy_command = button("Copy the command", self._copy_command, "tool", "It gives this answer in a terminal")
        self.report = button("Make the report…", self._ask_for_report, about="Of this answer, as a PDF or a web page")
        self.remove: dict[Path, QPushButton] = {}
        self._lines: list[QWidget] = []
        self._analyst: Analyst | None = None
        self._worker = Worker(self, self._broke)
        self._is_stale = False
        self._share: float | None = None
        """Of the worker's present step, if it can tell."""
        self._typing = QTimer(self, singleShot=True, interval=_TYPING_PAUSE)
        self._ticking = QTimer(self, interval=200)
        self._typing.timeout.connect(self._ask)
        self._ticking.timeout.connect(self._show_progress)
        self.picture.said.connect(self.said)
        self.picture.drawing.connect(self._ticking.start)
        self.tables.copied.connect(lambda title: self.said.emit(f"Copied the table “{title}”."))
        self._lay_out()
        self._show_sources()
        self.setAcceptDrops(True)

    @property
    def busy(self) -> bool:
        return self._worker.busy or self._typing.isActive() or self.picture.busy

    def open_sources(self, sources: Sequence[Path]) -> None:
        """In place of those that are open, and with a new question."""
        self._drop_form()
        self._take_sources(sources)

    def restyle(self) -> None:
        self.tables.restyle()

    def shut_down(self) -> None:
        self._typing.stop()
        self._ticking.stop()
        self.picture.shut_down()
        self._worker.close(lambda: self._analyst.forget() if self._analyst else None)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        event.setAccepted(any(url.isLocalFile() for url in event.mimeData().urls()))

    def dropEvent(self, event: QDropEvent) -> None:
        self._take_sources(
            [*self.sources, *(Path(u.toLocalFile()) for u in event.mimeData().urls() if u.isLocalFile())]
        )

    def _lay_out(self) -> None:
        self._source_list, self._question = column(gap=0), Panel("Question")
        sources, words = Panel("Sources"), Panel("")
        sources.head.addStretch(1)
        sources.head.addWidget(self.again)
        sources.body.addLayout(self._source_list)
        sources.body.addLayout(row(self.add_file, self.add_run, STRETCH, margins=(7, 2, 7, 3)))
        self._question.head.addStretch(1)
        words.title.hide()
        words.body.addWidget(self.tables)
        for label in (self.headline, self.basis):
            label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
            label.setMinimumWidth(200)
        answer = row(
            self.badge, column(self.headline, self.basis, gap=2), self.simulated, gap=12, margins=(12, 8, 12, 8)
        )
        answer.setStretch(1, 1)
        for label in (self.badge, self.simulated):
            answer.setAlignment(label, Qt.AlignmentFlag.AlignVCenter)
        shown = column(framed(answer, "panel"), splitter("analysis", False, {self.picture: 11, words: 10}), gap=8)
        shown.setStretch(1, 1)
        self._answered, self._waiting = framed(shown), Label(look="muted")
        self._waiting.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._views = QStackedWidget()
        for view in (self._waiting, self._answered, self.refusal):
            self._views.addWidget(view)
        self._bar = QProgressBar(textVisible=False)
        self._bar.setMaximumWidth(120)
        self._bar.hide()
        foot = row(self.command, self._bar, self.copy_command, self.report)
        foot.setStretch(0, 1)
        left = column(sources, self._question, STRETCH, gap=8)
        left.setStretch(1, 1000)
        side = framed(left)
        side.setFixedWidth(max(318, 45 * self.fontMetrics().averageCharWidth()))
        self.setLayout(row(side, column(self._views, foot, gap=2), gap=8, margins=(8, 8, 8, 0)))

    def _choose_file(self) -> None:
        choose_file(self, "Add a table of lives or a log", self._folder(), _FILES, self._add)

    def _choose_run(self) -> None:
        choose_folder(self, "Add a run's folder", self._folder(), self._add)

    def _folder(self) -> Path:
        return self.sources[-1].parent if self.sources else self.picture.folder

    def _add(self, source: Path) -> None:
        self._take_sources([*self.sources, source])

    def _remove(self, source: Path) -> None:
        self._take_sources([other for other in self.sources if other != source])

    def _take_sources(self, sources: Sequence[Path]) -> None:
        paths = (path.parent if path.name == HDF5 and (path.parent / JOURNAL).exists() else path for path in sources)
        self.sources, self._is_stale = tuple(dict.fromkeys(path.resolve() for path in paths)), True
        self.picture.folder = self._folder()
        if not self.sources:
            self._drop_form()
        elif self.form:
            self.form.show_sources(self.sources)
            self._ask()
        else:
            self._work(partial(_first_request, self.sources), self._make_form)
        self._show_sources()

    def _show_sources(self) -> None:
        while self._lines:
            self._lines.pop().deleteLater()
        self.remove = {
            path: icon_button("remove", partial(self._remove, path), f"Remove {path.name}") for path in self.sources
        }
        for path, remove in self.remove.items():
            line = row(ShortLabel(path.name, "strong"), remove, margins=(7, 0, 0, 0))
            line.setStretch(0, 1)
            self._lines.append(framed(line))
            self._lines[-1].setToolTip(tip(str(path)))
            self._source_list.addWidget(self._lines[-1])
        for part in (self.again, self.copy_command, self.report, self._question):
            part.setVisible(bool(self.sources))
        self._waiting.setText("Reading…" if self.sources else _INVITATION)

    def _drop_form(self) -> None:
        if self.form:
            self.form.deleteLater()
        self.form = self.reply = None
        self._typing.stop()
        self.command.clear()
        self.report.setEnabled(False)
        self._views.setCurrentWidget(self._waiting)

    def _make_form(self, request: Request) -> None:
        if request.sources == self.sources and not self.form:
            self.form = QuestionForm(request)
            self.form.changed.connect(self._changed)
            self.tables.advice_taken.connect(self.form.apply)
            self.refusal.way_chosen.connect(self.form.read_with)
            self.refusal.log_chosen.connect(self.form.is_log.toggle)
            self._question.body.addWidget(self.form, 1)
            self._ask()

    def _changed(self) -> None:
        """Until its answer comes, the last one is greyed out."""
        self._answered.setEnabled(False)
        self.badge.hide()
        self.report.setEnabled(False)
        self._typing.start()

    def _read_again(self) -> None:
        self._is_stale = True
        self._ask()

    def _ask(self) -> None:
        if self.form:
            self._changed()
            self._typing.stop()
            self._work(partial(self._answer, self.form.request()), self._take)

    def _work(self, work: Callable[[], object], then: Callable[..., object]) -> None:
        self._worker.request(work, then)
        self._ticking.start()

    def _answer(self, request: Request) -> Reply:
        """In the worker's thread, where matplotlib is also first loaded."""
        from .answers import Analyst

        self._analyst = self._analyst or Analyst()
        listener.set(lambda step, share: setattr(self, "_share", share))
        if self._is_stale:
            self._is_stale = False
            self._analyst.forget()
        return self._analyst.answer(request)

    def _take(self, reply: Reply) -> None:
        if not self.form or self._worker.busy or self._typing.isActive():
            return
        self.form.show_outline(reply.outline)
        if self.form.request() != reply.request:
            # What these sources hold has changed what the form says.
            self._ask()
        else:
            self._show(reply)

    def _broke(self, problem: str) -> None:
        if self.sources:
            self._show(Reply(self.form.request() if self.form else Request(self.sources, "fit"), problem=problem))

    def _show(self, reply: Reply) -> None:
        self.reply = reply
        # The folders would crowd out the question. What is copied has them.
        named = replace(reply.request, sources=tuple(Path(source.name) for source in reply.request.sources))
        self.command.setText(named.typed()[:_LONGEST_COMMAND])
        if self.form:
            self.form.point_at([piece.option for piece in in_form_words(reply.problem) if piece.option])
        if reply.problem:
            self.refusal.show_reply(reply)
            self._views.setCurrentWidget(self.refusal)
            return
        headline, *rest = map(reworded, reply.answer)
        self.headline.setText(headline)
        self.basis.say_or_hide(" ".join(rest))
        self.badge.say_or_hide(*(_BADGES[reply.verdict.verdict] if reply.verdict else ("",)))
        self.simulated.setVisible(reply.simulated)
        self.tables.show_reply(reply)
        self._answered.setEnabled(True)
        self.report.setEnabled(True)
        self._views.setCurrentWidget(self._answered)
        names = ", ".join(source.name for source in self.sources)
        self.picture.show_plots(reply.plots, names + " (simulated)" * reply.simulated)

    def _show_progress(self) -> None:
        share, is_busy = self._share, self._worker.busy or self.picture.busy
        self._bar.setVisible(is_busy)
        self._bar.setMaximum(0 if share is None else 100)
        self._bar.setValue(int(100 * (share or 0)))
        if not is_busy:
            self._share = None
            self._ticking.stop()

    def _ask_for_report(self) -> None:
        if self.reply:
            request, first = self.reply.request, self.sources[0]
            start = unused(first.with_name(f"{first.stem}-report.pdf"))
            planned = self.reply.outline.order
            ask_for_report(self, self._settings, str(first), planned, start, partial(self._write_report, request))

    def _write_report(self, request: Request, out: Path, options: list[str]) -> None:
        steps = request.report_commands(out, lambda name: unused(out.with_name(f"{out.stem}-{name}")), options)

        def go_on(before: CommandReply | None = None) -> None:
            if before and not before.ok:
                tell(self, "The report was not made", reworded(before.problem))
            elif steps:
                self._commands.start("Making the report", [*steps.pop(0)], go_on)
            else:
                self.said.emit(f"Wrote {out}")
                open_elsewhere(self, out)

        go_on()

    def _copy_command(self) -> None:
        if self.form:
            QApplication.clipboard().setText(self.form.request().typed())
            self.said.emit("Copied the command.")


def _first_request(sources: tuple[Path, ...]) -> Request:
    from .answers import first_request

    return first_request(sources)
