"""Opens a file of any kind, and chooses among its tables."""

import re
from collections.abc import Callable
from itertools import islice
from pathlib import Path

from ....config.errors import InputError, counted, listed
from .binary import SIGNATURES, sheets_of
from .blocks import Block, exported_block, find_blocks, is_export
from .decode import read_head, read_text
from .delimited import CONVERTED, ONE_COLUMN, Piece, ends_mid_number, find_delimiter, pieces_of, without_doubled_tabs
from .easyexpert import is_tagged, tagged_blocks
from .hints import DELIMITERS, NO_HINTS, Hints
from .labview import is_labview, labview_blocks
from .rows_left_out import account_for_rows
from .spaced import join_headings
from .table import Table

_SEPARATED = {mark: f"{name}-separated" for name, mark in DELIMITERS.items()} | {ONE_COLUMN: "one column"}


def read_tables(path: Path, hints: Hints = NO_HINTS) -> list[Table]:
    """Everything in the file that looks like a table, lists of settings included."""
    tables = []
    if kind := SIGNATURES.get(read_head(path)[:4]):
        sheets, warnings = sheets_of(path)
        for name, text in sheets:
            for table in _tables(path, text, hints, CONVERTED, [kind]):
                table.sheet, table.delimiter, table.warnings = name, None, list(warnings)
                tables.append(table)
    else:
        text, encoding = read_text(path, hints.encoding)
        delimiter = find_delimiter(text, hints)
        dialect = [_SEPARATED.get(delimiter, f"separated by {delimiter}"), *[encoding] * (encoding != "utf-8")]
        if is_cut := ends_mid_number(text, delimiter):
            text = text[: text.rindex(delimiter) + 1]
        tables = _tables(path, without_doubled_tabs(text) if delimiter == "\t" else text, hints, delimiter, dialect)
        if is_cut and tables:
            tables[-1].notes.append("the last number, which is cut short")
    if not tables:
        raise InputError(f"{path} has no rows of data.")
    return tables


def _tables(path: Path, text: str, hints: Hints, delimiter: str, dialect: list[str]) -> list[Table]:
    pieces = pieces_of(path, text, delimiter)
    rows = (row for piece in pieces for row in piece.rows())
    first = list(islice(Piece(text[:20_000], delimiter).rows(), 12))
    if is_export(first):
        return [Table(path, exported_block(rows), hints, delimiter, dialect)]
    if is_labview(first):
        return [Table(path, block, hints, delimiter, ["LabVIEW"]) for block in labview_blocks(rows)]
    if not is_tagged(first):
        blocks = find_blocks(pieces, str(path))
        for block in blocks if delimiter == " " else ():
            block.too_many_headings = not join_headings(block)
        return [Table(path, block, hints, delimiter, dialect) for block in blocks]
    tables = [Table(path, block, hints, delimiter, ["EasyEXPERT"]) for block in tagged_blocks(rows)]
    for number, table in enumerate(tables, 1):
        table.number = number
    return [table for table in tables if len(table)]


def among(tables: list[Table], fits: Callable[[Table], object]) -> list[Table]:
    """Those that fit. If none does, the longest, so that its reader can say what is wrong with it."""
    proper = [table for table in tables if not table.block.is_settings]
    longest = max(reversed(tables), key=lambda table: len(table) * (1 if table.block.is_settings else 100))
    return list(filter(fits, proper)) or list(filter(fits, tables[-1:])) or [longest]


def choose(
    tables: list[Table], fitting: list[Table], may_join: Callable[[Table, Table], bool], offers_all: bool = False
) -> list[Table]:
    """The one of `fitting` that is meant, or all of them after `--table all`."""
    asked = (tables[0].hints.table or "").casefold()
    joined: list[Table] = []
    for table in fitting:
        if joined and not table.number and _same_header(joined[-1], table) and may_join(joined[-1], table):
            _append(joined[-1].block, table.block)
        else:
            joined.append(table)
    numbered = {table.number or number: table for number, table in enumerate(joined, 1)}
    for number, table in numbered.items():
        table.number = number
    chosen = [table for table in joined if not asked or table.sheet.casefold() == asked]
    chosen = joined if asked == "all" and not chosen else chosen or [t for n, t in numbered.items() if str(n) == asked]
    if len(chosen) != 1 and (asked != "all" or not chosen):
        choices = "".join(f"\n  {number}: {_summary(table)}" for number, table in list(numbered.items())[:30])
        cause = f'has no table "{tables[0].hints.table}"' if not chosen else f"holds {len(joined)} tables"
        every = ", or give --table all if each holds other devices" * offers_all
        raise InputError(f"{tables[0].path} {cause}. Choose one with --table NUMBER{every}:{choices}")
    for table in chosen:
        table.check_widths()
        table.check_ignored()
        account_for_rows(table)
        if len(joined) > 1:
            table.note_dialect(f"table {table.number}")
    # Settings stand above the data. What follows the data and was not wanted is worth a word.
    after = tables[tables.index(chosen[0]) + 1 :]
    shapes = {tuple(column.kind for column in table.columns) for table in chosen}
    unread = [table for table in tables if table not in fitting]
    alike = [t for t in unread if len(t) > 2 and not t.number and tuple(column.kind for column in t.columns) in shapes]
    others = [t for t in tables if t not in chosen and (t in joined or t in alike or (t in unread and t in after))]
    if others:
        chosen[0].notes.append(f"{counted(len(others), 'other table')} ({listed([_where(t) for t in others], 3)})")
    if alike and not asked:
        chosen[0].warnings.append(
            f"{tables[0].path}: the table {_where(alike[0])} is left out, though it looks like the one read. If "
            "they belong together, put them under one header."
        )
    return chosen


def read_table(
    path: Path, hints: Hints = NO_HINTS, fits: Callable[[Table], object] | None = None, sheet: str = "data"
) -> Table:
    """The file's one table. `fits` tells it from the file's other tables; if none fits, the longest is given."""
    tables = read_tables(path, hints)
    fitting = among(tables, fits or _is_mostly_numbers)
    first, *others = choose(tables, on_own_sheet(fitting, sheet), is_repeated_header)
    if others:
        raise InputError(f"--table: only one table of {path} can be used here. Give its number.")
    return first


def on_own_sheet(tables: list[Table], name: str) -> list[Table]:
    """In a workbook that was exported from here, a sheet's name says what it holds."""
    own = [table for table in tables if re.fullmatch(rf"{name}(?: \(?[0-9]+\)?)?", table.sheet)]
    return own if own and not own[0].hints.table else tables


def is_repeated_header(before: Table, table: Table) -> bool:
    """A title between two tables may be what tells them apart, and so may the names of their sheets."""
    return not table.block.preamble and before.sheet == table.sheet


def _is_mostly_numbers(table: Table) -> bool:
    return 2 * sum(column.is_numeric for column in table.columns) > len(table.columns)


def _same_header(before: Table, table: Table) -> bool:
    return (
        bool(table.block.header_row)
        and before.block.header == table.block.header
        and before.block.units == table.block.units
    )


def _append(block: Block, more: Block) -> None:
    block.rows += more.rows
    block.pieces += more.pieces
    block.remarks |= more.remarks
    block.too_long = block.too_long or more.too_long


def _where(table: Table) -> str:
    return f'sheet "{table.sheet}"' if table.sheet else f"from row {table.block.header_row or table.block.rows[0]}"


def _summary(table: Table) -> str:
    above = " ".join(table.block.preamble[-1]).strip()[:60] if table.block.preamble else ""
    parts = (table.block.label or above, _where(table), counted(len(table), "row"))
    return f"{', '.join(filter(None, parts))}: {listed([column.heading for column in table.columns])}"
