"""`wearout report`."""

from pathlib import Path
from typing import Annotated

import typer

from ...analysis.studies.typed import question_options
from ...analysis.tables.cells.hints import Hints
from ..report.content import VERDICTS
from ..report.document import write_report
from .shared.analysis_options import (
    Confidence,
    Distribution,
    Exact,
    Exclude,
    Fractions,
    Mode,
    Model,
    Shape,
    Sides,
    Sources,
    UseLevels,
)
from .shared.file_options import LIVES, reads_files
from .shared.options import AsJson, Criterion
from .shared.report_options import Order, takes_order
from .shared.terminal import print_json, print_notes, print_warnings


@takes_order
@reads_files(*LIVES)
def report(
    sources: Sources,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The report, as .pdf or .html.")],
    distribution: Distribution = None,
    model: Model = None,
    use: UseLevels = None,
    exclude: Exclude = None,
    fraction: Fractions = None,
    confidence: Confidence = None,
    sides: Sides = None,
    require: Annotated[str | None, typer.Option(metavar="TIME", help="The life to reach in the field.")] = None,
    mission: Annotated[Path | None, typer.Option(metavar="FILE", help="A mission file to judge against.")] = None,
    at: Annotated[list[str] | None, typer.Option(metavar="TIME", help="Give the share failed by this time.")] = None,
    area_ratio: Annotated[float | None, typer.Option(metavar="NUMBER", help="Product over tested area.")] = None,
    shape: Shape = None,
    mode: Mode = None,
    population: Annotated[str | None, typer.Option(metavar="FORM", help="As for fit.")] = None,
    profile: Annotated[Path | None, typer.Option(metavar="FILE", help="The steps of a table's stress.")] = None,
    exact: Exact = False,
    criterion: Criterion = None,
    as_json: AsJson = False,
    *,
    hints: Hints,
    order: Order,
) -> None:
    """Write a report to sign, as a PDF or as one web page. A run's plan supplies what is not given."""
    asked = question_options(distribution, model, use, exclude, fraction, confidence)
    asked |= {"sides": sides, "require": require, "times": at, "area_ratio": area_ratio, "shape": shape, "mode": mode}
    asked |= {"population": population, "profile": profile, "exact": exact}
    result = write_report(sources, out, hints, mission, criterion=criterion, order=order, **asked)
    print_notes(result["notes"], as_json)
    if as_json:
        print_json(result)
    else:
        print(f"{'Simulated: ' * result['simulated']}{result['answer']}.")
        for verdict in result["verdicts"]:
            print(f"{VERDICTS[verdict['met']]}: {verdict['text']}")
        print_warnings(result["warnings"])
        print(f"Wrote {out}")
