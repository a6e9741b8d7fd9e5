"""Writes tables as CSV or as a workbook. Text stays text."""

import csv
import re
import tempfile
from collections.abc import Iterable, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

from ...config.progress import announce
from .targets import drafted

Cell = str | float | int | None
SHEET_ROWS = 1_048_575
"""Under the header."""
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


class Sheet(NamedTuple):
    name: str
    header: Sequence[str]
    rows: Iterable[Sequence[Cell]]


def as_text(text: str) -> str:
    """A spreadsheet would run a cell that starts like a formula. The reader takes this apostrophe off again."""
    return f"'{text}" if text.lstrip("' \t\r\n")[:1] in ("=", "+", "-", "@") else text


def write_csv(path: Path, sheet: Sheet) -> None:
    # The byte-order mark makes Excel read it as UTF-8.
    with drafted(path) as draft, draft.open("w", encoding="utf-8-sig", newline="") as file:
        csv.writer(file).writerows(chain([sheet.header], sheet.rows))


def write_workbook(path: Path, sheets: Iterable[Sheet]) -> None:
    """A table too long for one sheet goes on in `name (2)`, `name (3)` and so on."""
    from xlsxwriter import Workbook
    from xlsxwriter.exceptions import FileCreateError

    with drafted(path) as draft, draft.open("wb") as file, tempfile.TemporaryDirectory() as scratch:
        book = Workbook(file, {"constant_memory": True, "use_zip64": True, "tmpdir": scratch})
        for name, header, rows in sheets:
            remaining, part = iter(rows), 1
            while (first := list(islice(remaining, 1))) or part == 1:
                page = book.add_worksheet(name if part == 1 else f"{name} ({part})")
                page.freeze_panes(1, 0)
                for column, heading in enumerate(header):
                    page.set_column(column, column, 100 if heading == "message" else max(14, len(heading) + 3))
                for number, row in enumerate(chain([header], first, islice(remaining, SHEET_ROWS - 1))):
                    for column, cell in enumerate(row):
                        _write(page, number, column, cell)
                part += 1
        announce("Packing the workbook")
        try:
            book.close()
        except FileCreateError as error:
            raise error.args[0] from None


class _InFull(float):
    """XlsxWriter asks for 16 of a number's 17 digits."""

    def __format__(self, specification: str) -> str:
        return float.__repr__(self).upper()


def _write(page: Any, row: int, column: int, cell: Cell) -> None:
    """By its type, since XlsxWriter's own `write` makes a formula of `=1+1`."""
    if isinstance(cell, str) and cell:
        text = _NOT_IN_XML.sub(" ", cell)
        # It would take `<r>...</r>` for the XML of formatted text.
        page.write_string(row, column, text + " " * (text.startswith("<r>") and text.endswith("</r>")))
    elif isinstance(cell, int | float):
        page.write_number(row, column, _InFull(cell) if isinstance(cell, float) else cell)
