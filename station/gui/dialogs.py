"""Questions and messages. None stops the window from refreshing, or keeps All off out of reach."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QComboBox, QDialog, QFileDialog, QFormLayout, QLineEdit, QWidget

from .widgets import STRETCH, Label, button, column, row, text_table

_LONGEST_MESSAGE = 1500


@dataclass(frozen=True)
class Field:
    name: str
    text: str = ""
    hint: str = ""
    choices: Sequence[str] = ()
    required: bool = True
    problem: Callable[[str], str] = lambda text: ""
    """What is wrong with an answer, if anything."""


class Dialog(QDialog):
    """Not modal, since a modal one would disable All off."""

    def __init__(self, parent: QWidget, title: str) -> None:
        super().__init__(parent)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle(title)
        self.setMinimumWidth(460)
        self.body = column(Label(title, "title", wrap=True), gap=10, margins=(20, 16, 20, 16))
        self.setLayout(self.body)
        self.buttons = row(STRETCH)

    def present(self) -> None:
        self.body.addSpacing(4)
        self.body.addLayout(self.buttons)
        self.show()
        self.activateWindow()


class Question(Dialog):
    def __init__(
        self, parent: QWidget, title: str, text: str, verb: str, on_answer: Callable[..., object] | None, *fields: Field
    ) -> None:
        super().__init__(parent, title)
        self._on_answer, self._fields = on_answer, fields
        self.problem_with_all: Callable[..., str] = lambda *answers: ""
        """What is wrong with the answers taken together, if anything."""
        self.text = Label(text if len(text) < _LONGEST_MESSAGE else f"{text[:_LONGEST_MESSAGE]} …", wrap=True)
        self.text.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.inputs: list[QLineEdit | QComboBox] = []
        self.problem, self.confirm = Label(wrap=True), button(verb, self._answer, "primary")
        form = QFormLayout()
        for field in fields:
            widget: QLineEdit | QComboBox = QLineEdit(field.text, placeholderText=field.hint)
            if field.choices:
                widget = QComboBox()
                widget.addItems(list(field.choices))
                widget.setCurrentText(field.text)
            widget.setAccessibleName(field.name)
            form.addRow(Label(field.name), widget)
            self.inputs.append(widget)
        self.body.addWidget(self.text)
        self.body.addLayout(form)
        self.body.addWidget(self.problem)
        self.problem.hide()
        self.cancel = button("Cancel", self.reject)
        if on_answer:
            self.buttons.addWidget(self.cancel)
        self.buttons.addWidget(self.confirm)
        # A stray Enter must not stop a test.
        (self.confirm if fields or not on_answer else self.cancel).setDefault(True)

    def _answer(self) -> None:
        answers = [(w.text() if isinstance(w, QLineEdit) else w.currentText()).strip() for w in self.inputs]
        problems = [
            field.problem(answer) if answer else f"{field.name} is needed." * field.required
            for field, answer in zip(self._fields, answers, strict=True)
        ]
        if problem := next(filter(None, problems), "") or self.problem_with_all(*answers):
            self.problem.say_or_hide(problem, "bad")
            return
        self.accept()
        if self._on_answer:
            self._on_answer(*answers)


def ask(
    parent: QWidget, title: str, text: str, verb: str, on_answer: Callable[..., object] | None = None, *fields: Field
) -> Question:
    """`on_answer` gets the text of each field. Without it, this is a message."""
    question = Question(parent, title, text, verb, on_answer, *fields)
    question.present()
    return question


def tell(parent: QWidget, title: str, text: str) -> None:
    ask(parent.window(), title, text, "Close")


def tell_table(parent: QWidget, title: str, headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    dialog, table = Dialog(parent.window(), title), text_table(headings, rows, 14)
    table.setMinimumWidth(min(900, sum(map(table.columnWidth, range(len(headings)))) + 16))
    dialog.body.addWidget(table)
    dialog.buttons.addWidget(button("Close", dialog.accept, "primary"))
    dialog.present()


def choose_file(parent: QWidget, title: str, start: Path, kinds: str) -> Path | None:
    name = QFileDialog.getOpenFileName(parent, title, str(start), f"{kinds};;All files (*)")[0]
    return Path(name) if name else None


def choose_folder(parent: QWidget, title: str, start: Path) -> Path | None:
    name = QFileDialog.getExistingDirectory(parent, title, str(start))
    return Path(name) if name else None


def choose_new_file(parent: QWidget, title: str, start: Path, kinds: str) -> Path | None:
    """A name without a suffix gets that of the kind chosen, unless that would overwrite a file unasked."""
    name, kind = QFileDialog.getSaveFileName(parent, title, str(start), kinds)
    if not name or Path(name).suffix:
        return Path(name) if name else None
    return unused(Path(name + kind.rpartition("*")[2].rstrip(")")))


def from_home(path: Path) -> str:
    return str("~" / path.relative_to(Path.home()) if path.is_relative_to(Path.home()) else path)


def unused(path: Path) -> Path:
    """`path`, or the first like it that does not exist."""
    candidate, number = path, 1
    while candidate.exists():
        number += 1
        candidate = path.with_stem(f"{path.stem}-{number}")
    return candidate
