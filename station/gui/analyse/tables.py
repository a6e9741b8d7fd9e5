"""An answer's warnings and tables, as a page of text from which each table can be copied."""

import atexit
import html
import re

from PySide6.QtCore import QMimeData, Qt, QUrl, Signal
from PySide6.QtWidgets import QApplication, QTextBrowser
from shiboken6 import isValid

from ....analysis.present.summary import Section
from ...report.spreadsheets import as_text
from ..theme import theme
from .fields import in_form_words
from .reply import Reply


class Tables(QTextBrowser):
    advice_taken = Signal(str, str)
    """An option, and its text."""
    copied = Signal(str)

    def __init__(self) -> None:
        super().__init__(openLinks=False)
        self.setAccessibleName("Warnings and tables")
        self.setFrameShape(QTextBrowser.Shape.NoFrame)
        # One that came and went would change the width to which the tables have just been laid out.
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)
        self._reply: Reply | None = None
        self._advice: list[tuple[str, str]] = []
        self.anchorClicked.connect(self._follow)

    def show_reply(self, reply: Reply) -> None:
        # A new warning must not come up out of sight.
        is_alike = self._reply and (self._reply.request.task, self._reply.warnings) == (
            reply.request.task,
            reply.warnings,
        )
        place = self.verticalScrollBar().value() if is_alike else 0
        self._reply = reply
        self.restyle()
        self.verticalScrollBar().setValue(place)

    def restyle(self) -> None:
        if (reply := self._reply) is None:
            return
        colours, self._advice = theme(), []
        parts = [f'<p style="color:{colours.warning}"><b>Warning:</b> {self._linked(w)}</p>' for w in reply.warnings]
        for number, section in enumerate(reply.sections):
            link = f' &nbsp;<a href="copy:{number}">Copy</a>' * bool(section.rows)
            parts += [f'<p style="margin:14px 0 3px 0"><b>{html.escape(section.title)}</b>{link}</p>', _table(section)]
            parts += [f'<p style="margin:3px 0; color:{colours.muted}">{self._linked(n)}</p>' for n in section.notes]
        parts += ['<p style="margin:14px 0 3px 0"><b>How it was read</b></p>'] * bool(reply.notes)
        parts += [f'<p style="margin:3px 0; color:{colours.muted}">{html.escape(note)}</p>' for note in reply.notes]
        self.document().setDefaultStyleSheet(
            f"th {{ color: {colours.muted}; font-weight: normal; border-bottom: 1px solid {colours.line} }}"
            f"td {{ border-bottom: 1px solid {colours.grid} }} a {{ color: {colours.accent} }} p {{ margin: 4px 0 }}"
        )
        self.setHtml("".join(parts))

    def _linked(self, message: str) -> str:
        parts = []
        for text, option, value in in_form_words(message):
            is_offered = value is not None and self._reply is not None and option in self._reply.request.options
            parts.append(
                f'<a href="take:{len(self._advice)}">{html.escape(text)}</a>' if is_offered else html.escape(text)
            )
            self._advice += [(option, value or "")] * is_offered
        return "".join(parts)

    def _follow(self, link: QUrl) -> None:
        if link.scheme() == "take":
            self.advice_taken.emit(*self._advice[int(link.path())])
        elif self._reply:
            copy_table(section := self._reply.sections[int(link.path())])
            self.copied.emit(section.title)


def copy_table(section: Section) -> None:
    """As text for a spreadsheet, and as a table for a word processor."""

    def safe(cell: str) -> str:
        text = " ".join(cell.split())
        return text if re.fullmatch(r"[-+][\d.,]+(e[-+]\d+)?", text) else as_text(text)

    headings, *rows = ([*map(safe, cells)] for cells in (section.headings, *section.rows))
    data = QMimeData()
    data.setText("".join("\t".join(cells) + "\n" for cells in (headings, *rows)))
    data.setHtml(_table(Section(section.title, headings, rows)))
    QApplication.clipboard().setMimeData(data)
    atexit.register(_leave_as_text, data)


def _leave_as_text(data: QMimeData) -> None:
    """Qt may free the clipboard after Python has ended, and crashes on an object that Python made."""
    if isValid(data):
        QApplication.clipboard().setText(data.text())


def _table(section: Section) -> str:
    head = "".join(f'<th align="left">{html.escape(heading)}</th>' for heading in section.headings)
    rows = ["".join(f"<td>{html.escape(cell)}</td>" for cell in cells) for cells in section.rows]
    lines = "".join(f"<tr>{cells}</tr>" for cells in (head, *rows))
    style = f"border-collapse:collapse; margin-bottom:{12 * (not section.notes)}px"
    return f'<table width="99%" cellpadding="3" style="{style}">{lines}</table>' * bool(rows)
