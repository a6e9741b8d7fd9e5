"""`wearout compare`."""

from dataclasses import asdict

from ...analysis.life.formatting import json_ready
from ...analysis.present.comparison import each_lot, ratios
from ...analysis.studies.comparison import compare_lots
from ...analysis.studies.typed import question_options
from ...analysis.tables.cells.hints import Hints
from ..results.groups import cell_by_cell, gather_groups, lots_by
from .shared.analysis_options import (
    By,
    Confidence,
    Distribution,
    Exact,
    Exclude,
    Fractions,
    Mode,
    Model,
    Plot,
    Shape,
    Sides,
    Sources,
    UseLevels,
)
from .shared.answers import print_sections
from .shared.file_options import LIVES, reads_files
from .shared.options import AsJson
from .shared.report_options import Order, ReportFile, report_on, takes_order
from .shared.terminal import print_json, print_notes


@takes_order
@reads_files(*LIVES)
def compare(
    sources: Sources,
    by: By = None,
    distribution: Distribution = None,
    model: Model = None,
    use: UseLevels = None,
    exclude: Exclude = None,
    fraction: Fractions = None,
    confidence: Confidence = None,
    sides: Sides = None,
    shape: Shape = None,
    mode: Mode = None,
    exact: Exact = False,
    plot: Plot = None,
    report: ReportFile = None,
    as_json: AsJson = False,
    *,
    hints: Hints,
    order: Order,
) -> None:
    """Say whether one lot is worse than another, the same, or better, for two lots or more."""
    asked = question_options(distribution, model, use, exclude, fraction, confidence)
    groups, found = gather_groups(
        sources, hints, by := by or lots_by(sources), **asked, sides=sides, shape=shape, mode=mode, exact=exact
    )
    print_notes(found.notes, as_json)
    compared = compare_lots(groups, by, found.question)
    lots, alone, pairs, question = compared.lots, compared.alone, compared.pairs, compared.question
    unit, several, warnings = found.lives.time_unit, len(lots) > 2, compared.warnings + found.warnings
    if plot:
        from ...analysis.present.drawing import save
        from ...analysis.present.plots import groups_plot

        save(groups_plot(cell_by_cell(groups), question.distribution, question.confidence), plot)
    if report:
        from ..report.analyses import of_comparison

        warnings += report_on(of_comparison(compared, groups, found), sources, report, order, as_json)
    if not as_json:
        return print_sections([each_lot(compared), ratios(compared)], warnings, found.simulated)
    verdicts = [pair.ratios[0].verdict for pair in pairs.values()]
    result = {
        "verdict": verdicts[0] if not several else "same" if set(verdicts) == {"same"} else "differ",
        "ratios": [
            asdict(ratio) | {"first": first, "second": second}
            for (first, second), pair in pairs.items()
            for ratio in pair.ratios
        ],
        "lots": [
            {"name": name, "units": round(lots[name].units), "failures": round(lots[name].failures)}
            | {"shape": fit and fit.shape, "scale": fit and fit.scale, "life": estimates}
            for name, (fit, estimates) in alone.items()
        ],
        "alike_test": None if several else next(iter(pairs.values())).alike,
    }
    rest = {"time_unit": unit, "confidence": question.confidence, "sides": question.sides, "warnings": warnings}
    return print_json(json_ready(result | rest | {"simulated": found.simulated}))
