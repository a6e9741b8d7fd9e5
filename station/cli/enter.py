"""`wearout enter`."""

from pathlib import Path
from typing import Annotated

import typer

from ...analysis.tables.cells.hints import Hints
from ...config.errors import InputError, refusals_of
from ...config.units import parse_quantity
from ..record.run import open_run
from ..results.hand_readouts import read_hand_readout
from ..runner.requests import Request
from .shared.file_options import reads_files
from .shared.options import AsJson, RunFolder
from .shared.steering import steer
from .shared.terminal import print_notes, print_warnings


@reads_files("ignore", "table", "decimal", "delimiter", "encoding")
def enter(
    run: RunFolder,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A table of devices, with a column for each quantity.")],
    off_for: Annotated[
        str | None, typer.Option(metavar="TIME", help="How long the devices were out of a stress that is set by hand.")
    ] = None,
    anyway: Annotated[bool, typer.Option("--anyway", help="Take values that look like a slip of the unit.")] = False,
    as_json: AsJson = False,
    *,
    hints: Hints,
) -> None:
    """Record a readout that was taken by hand, and judge it.

    A heading gives its quantity's unit, as in "esr (mohm)". A file may hold some of the devices, and another the rest.
    """
    with refusals_of("--off-for"):
        seconds = parse_quantity(off_for, "s").value if off_for else 0.0
    if seconds < 0:
        raise InputError(f'--off-for: "{off_for}" must not be negative.')
    with open_run(run) as opened:
        readout = read_hand_readout(file, opened, hints)
    print_notes(readout.notes, as_json)
    print_warnings(readout.warnings, stderr=True)
    steer(run, Request("enter", seconds=seconds, values=readout.values, anyway=anyway), as_json)
