"""`wearout finding`."""

from dataclasses import asdict, astuple
from pathlib import Path
from typing import Annotated

import typer

from ...config.errors import InputError
from ..record.run import open_run
from ..report.refresh import refresh_report
from ..results.findings import read_findings, record_finding, require_devices
from .shared.options import AsJson, RunPath
from .shared.terminal import print_json, print_table, print_warnings


def finding(
    run: RunPath,
    devices: Annotated[
        list[str] | None, typer.Argument(metavar="[DEVICE]...", help="Without one, the findings are listed.")
    ] = None,
    mode: Annotated[str | None, typer.Option(metavar="NAME", help="The failure mode that was found.")] = None,
    censor: Annotated[bool, typer.Option("--censor", help="Count it as a survivor of its last good reading.")] = False,
    exclude: Annotated[bool, typer.Option("--exclude", help="Leave it out of every fit.")] = False,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="What was found; needed to censor or exclude.")] = "",
    withdraw: Annotated[bool, typer.Option("--withdraw", help="Take back its finding.")] = False,
    as_json: AsJson = False,
) -> None:
    """Enter what failure analysis found of a device. Every fit of the run then uses it, and so does its report."""
    entered = bool(mode or censor or exclude or reason)
    if (censor and exclude) or (withdraw and entered):
        raise InputError("Give only one of --censor and --exclude, and --withdraw alone.")
    if (not devices) == (entered or withdraw):
        raise InputError("A finding needs a DEVICE, and --mode, --censor, --exclude, --reason or --withdraw.")
    with open_run(run) as opened:
        path: Path = opened.path
        require_devices(opened, devices or [])
    for device in devices or ():
        record_finding(path, device, mode, "censor" if censor else "exclude" if exclude else "keep", reason)
    if devices:
        print_warnings(refresh_report(path), stderr=True)
    findings = read_findings(path).values()
    if as_json:
        print_json([asdict(found) for found in findings])
    elif findings:
        print_table(("Device", "Mode", "In fits", "Reason", "Entered"), [astuple(found) for found in findings])
    else:
        print("This run has no findings.")
