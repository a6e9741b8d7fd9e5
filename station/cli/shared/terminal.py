"""How commands print. A user's text is never read as markup."""

import json
import os
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import Console
    from rich.table import Table

EXIT_REFUSED, EXIT_FAILED = 2, 3


def mute(descriptors: Iterable[int]) -> None:
    for descriptor in descriptors:
        with open(os.devnull, "wb") as nothing:
            os.dup2(nothing.fileno(), descriptor)


def print_notes(notes: Iterable[str], as_json: bool = False) -> None:
    """What a file was taken to be. Beside JSON it goes to standard error."""
    for note in notes:
        console(stderr=as_json).print(note, style="dim")


def console(stderr: bool = False) -> "Console":
    from rich.console import Console

    result = Console(stderr=stderr, markup=False, highlight=False, emoji=False, soft_wrap=True)
    if not result.is_terminal:
        result.width = 200
    return result


def print_json(value: object) -> None:
    print(json.dumps(value, allow_nan=False, indent=1))


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> "Table":
    from rich import box
    from rich.table import Table
    from rich.text import Text

    result = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for heading in headings:
        result.add_column(Text(heading), overflow="fold")
    for row in rows:
        result.add_row(*(Text("" if cell is None else str(cell)) for cell in row))
    return result


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    console().print(table(headings, rows), soft_wrap=False)


def print_warnings(warnings: Iterable[str], stderr: bool = False) -> None:
    for warning in warnings:
        console(stderr).print(f"Warning: {warning}", style="yellow")
