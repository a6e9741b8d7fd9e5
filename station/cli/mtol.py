"""`wearout mtol`."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from ...analysis.degradation import plots, separate
from ...analysis.degradation.mtol import rate_matrix, total_bounds, use_levels
from ...analysis.degradation.rate_table import rates_of_lives, read_rates
from ...analysis.life.formatting import digits_within, show_range, show_rough, show_sides
from ...analysis.life.laws import Term, for_unit, parse_model
from ...analysis.life.plausibility import implausible
from ...analysis.life.stresses import describe_levels, same_stress
from ...analysis.planning.durations import plain
from ...analysis.studies.typed import levels_of, model_of, parse_fraction
from ...analysis.tables.cells.hints import Hints
from ...config.errors import InputError
from ..record.run import is_run
from ..results.gather import gather
from .shared.analysis_options import Confidence, Plot, UseLevels
from .shared.answers import answer
from .shared.file_options import LIVES, reads_files
from .shared.options import AsJson
from .shared.terminal import print_notes, print_table

_MECHANISM = 'A name and its laws, as in "BTI: temperature=arrhenius:0.5, voltage=exponential:3"; repeats.'


@reads_files(*LIVES)
def mtol(
    sources: Annotated[list[Path], typer.Argument(metavar="SOURCE...", help="A table of FIT or MTTF, or lives.")],
    mechanism: Annotated[list[str], typer.Option(metavar="NAME:LAWS", help=_MECHANISM)],
    use: UseLevels = None,
    confidence: Confidence = None,
    plot: Plot = None,
    as_json: AsJson = False,
    *,
    hints: Hints,
) -> None:
    """Separate the mechanisms behind failure rates at several conditions, and predict the rate in the field."""
    laws = _mechanisms(mechanism)
    level = parse_fraction("--confidence", confidence or "90%")
    one_sided = (1 + level) / 2
    rates = read_rates(sources[0], hints, one_sided) if len(sources) == 1 and not is_run(sources[0]) else None
    warnings = rates.warnings if rates else []
    if rates is None:
        gathered = gather(sources, hints, model={term.stress: term.law for terms in laws.values() for term in terms})
        rates, warnings = rates_of_lives(gathered.lives, one_sided), gathered.warnings
        rates.notes[:0] = [*gathered.notes, *["These lives are simulated."] * gathered.simulated]
    print_notes(rates.notes, as_json)
    names, terms, tested = list(laws), list(laws.values()), rates.conditions.levels
    field = use_levels(terms, tested, rates.conditions.as_in_file(levels_of("--use", use))) if use else None
    matrix = rate_matrix(terms, tested, field)
    found = separate(matrix, rates.fit, names)
    bounds = total_bounds(matrix, rates.fit, rates.bounds, one_sided) if field else None
    warnings += dict.fromkeys(slip for each in terms for slip in implausible(each, field or {}, tested))
    warnings += found.warnings
    if field and not bounds:
        warnings.append('The rate in use has no bounds. They take a spare condition, or a column "failures".')
    warnings += [
        f"The conditions differ in {stress}, but no mechanism has a law for it."
        for stress, levels in tested.items()
        if np.ptp(levels) and not any(same_stress(stress, term.stress) for each in terms for term in each)
    ]
    conditions = [{stress: float(levels[row]) for stress, levels in tested.items()} for row in range(len(rates.fit))]
    result: dict[str, Any] = {
        "conditions": [
            {"stresses": levels, "fit": measured, "parts": dict(zip(names, parts, strict=True)), "left_out": left_out}
            for levels, measured, parts, left_out in zip(
                conditions, rates.fit.tolist(), found.parts.tolist(), found.left_out, strict=True
            )
        ],
        "fit": float(found.weights.sum()) if field else None,
        "bounds": bounds,
        "confidence": level,
        "parts": dict(zip(names, found.weights.tolist(), strict=True)) if field else None,
        "warnings": warnings,
    }
    labels = [describe_levels(levels) for levels in conditions] + ([f"Use: {describe_levels(field)}"] if field else [])
    parts = np.vstack([found.parts, found.weights]) if field else found.parts

    def show() -> None:
        print("\nFailure rates in FIT\n")
        sides = [*zip(rates.fit, found.left_out, strict=True), (None, None)]
        rows = [
            (label, *(rate if rate is None else plain(rate, 3) for rate in (measured, row.sum(), *row, left_out)))
            for label, row, (measured, left_out) in zip(labels, parts, sides, strict=False)
        ]
        print_table(("Condition", "Measured", "Sum", *names, "Predicted by the others"), rows)
        if field and bounds:
            total = float(found.weights.sum())
            rate, span = show_rough(total, "FIT", digits_within(total, bounds)), show_range(total, bounds, "FIT")
            print(f"\nIn use, about {rate} ({span}, {show_sides(level, 2)}). The bounds take the laws as right.")

    answer(result, as_json, show, plot, lambda: plots.mechanisms_figure(names, labels, parts))


def _mechanisms(entries: list[str]) -> dict[str, list[Term]]:
    found = {}
    for entry in entries:
        name, _, laws = (part.strip() for part in entry.partition(":"))
        if not name or not laws or "=" in name:
            raise InputError(f'--mechanism: "{entry}" needs a name first, as in "BTI: temperature=arrhenius:0.5".')
        if name in found:
            raise InputError(f'--mechanism: two are named "{name}".')
        found[name] = for_unit(parse_model(model_of([laws], "--mechanism")), "h")
    return found
