"""`wearout export`."""

from pathlib import Path
from typing import Annotated

import typer

from ...config.errors import InputError, suggest
from ..report.export import TABLES, export_run
from ..report.targets import check_target
from ..results.kept_criteria import open_judged
from .shared.options import AsJson, Criterion, RunPath
from .shared.terminal import print_json, print_notes


def export(
    run: RunPath,
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .csv or .xlsx file.")],
    only: Annotated[
        list[str] | None, typer.Option(metavar="TABLE", help="readings, lives, events, climate, ledger or sweeps.")
    ] = None,
    criterion: Criterion = None,
    as_json: AsJson = False,
) -> None:
    """Write a run's readings, lives and events: as one workbook, or as FILE.csv, FILE.lives.csv and so on."""
    check_target(out, (".csv", ".xlsx"), [run])
    for table in only or ():
        if table not in TABLES:
            raise InputError(f'--only: there is no table "{table}". {suggest(table, TABLES)}')
    with open_judged(run, criterion) as opened:
        written, remarks = export_run(opened, out, only or ())
    print_notes(remarks, as_json)
    if as_json:
        print_json({"files": [{"path": str(path), "tables": tables} for path, tables in written]})
    else:
        for path, tables in written:
            print(f"Wrote {', '.join(tables)} to {path}")
