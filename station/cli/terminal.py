"""How commands print. A user's text is never read as markup."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from rich.console import Console
    from rich.table import Table

EXIT_REFUSED, EXIT_FAILED = 2, 3

AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON value and nothing else.")]
RunPath = Annotated[Path, typer.Argument(metavar="RUN", help="A run's folder, or its finished run.h5.")]
PlanPath = Annotated[Path, typer.Argument(metavar="PLAN", help="The plan file.")]
BenchPath = Annotated[Path, typer.Option("--bench", metavar="BENCH", help="The bench file.")]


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
