"""Commands that take files in and hand them out."""

from pathlib import Path
from typing import Annotated

import typer

from ...config.errors import InputError
from .terminal import RunPath


def export(run: RunPath, out: Annotated[Path, typer.Option(metavar="FILE", help="A .csv file.")]) -> None:
    """Write a run's readings as a table."""
    from ..record.run import open_run
    from ..report.export import export_readings

    if out.suffix.lower() != ".csv":
        raise InputError(f"{out}: the name must end in .csv.")
    with open_run(run) as opened:
        print(f"Wrote {export_readings(opened, out):,} readings to {out}")


COMMANDS = (export,)
