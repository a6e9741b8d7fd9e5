"""What a report says of the order, for every command that writes one."""

import functools
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...report.targets import REPORT_SUFFIXES, check_target
from .added_options import Command, flag, with_options
from .analysis_options import refuse_others
from .terminal import print_notes

if TYPE_CHECKING:
    from ...report.analyses import Analysis

_OPTIONS = {
    "title": ("TEXT", "In place of the test's name."),
    "part_number": ("TEXT", "The part that was tested."),
    "customer": ("TEXT", "For whom it was tested."),
    "lab": ("TEXT", "The lab that issues the report."),
    "report_number": ("TEXT", "It stands on every page."),
    "engineer": ("TEXT", "Who is to sign it."),
    "logo": ("FILE", "A PNG, JPEG or SVG picture."),
    "conclusion": ("TEXT", "The engineer's own words."),
    "paper": ("a4|letter", "The size of its pages."),
}
Order = dict[str, str | None]
ReportFile = Annotated[Path | None, typer.Option("--report", metavar="FILE", help="Write a report, as .pdf or .html.")]


def takes_order(command: Command) -> Command:
    """Gives a command these options, and hands them to it as its parameter `order`."""

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        order = {name: arguments.pop(name) for name in _OPTIONS}
        if report := arguments.get("report"):
            check_target(report, REPORT_SUFFIXES, arguments["sources"])  # before the analysis, which may take long
        elif "report" in arguments:
            refuse_others("without --report", {flag(name): text for name, text in order.items()})
        command(**arguments, order=order)

    return with_options(run, "order", _OPTIONS)


def report_on(analysis: "Analysis", sources: list[Path], out: Path, order: Order, as_json: bool) -> list[str]:
    """Returns further warnings."""
    from ...report.document import write_report_of  # It loads matplotlib.

    warnings = write_report_of(analysis, sources, out, order)
    print_notes([f"Wrote {out}"], as_json)
    return warnings
