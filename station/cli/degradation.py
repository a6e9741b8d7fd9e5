"""`wearout degradation`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from ...analysis.degradation import plots
from ...analysis.degradation.destructive import DestructiveStudy
from ...analysis.degradation.summary import destructive_answer, destructive_sections
from ...analysis.life.model import LifeEstimate
from ...analysis.present.summary import answer_section
from ...analysis.studies.typed import question_options
from ...analysis.tables.cells.hints import Hints
from ...config.errors import InputError
from ..report.spreadsheets import Sheet, as_text, write_csv
from ..report.targets import check_target
from ..results.drift_study import (
    TRY_DESTRUCTIVE,
    DriftStudy,
    follow_destructive,
    follow_drifts,
    looks_destructive,
    read_destructive,
)
from ..results.drifts import gather_drifts
from .shared.analysis_options import (
    Confidence,
    Distribution,
    Exclude,
    Fractions,
    Model,
    Plot,
    Require,
    Sides,
    UseLevels,
    refuse_others,
)
from .shared.answers import answer, print_sections
from .shared.file_options import LOGS, reads_files
from .shared.options import AsJson
from .shared.report_options import Order, ReportFile, report_on, takes_order
from .shared.terminal import print_notes

_PATHS = "linear, proportional, logarithmic, exponential, power, power:N or power:each; else the one that fits best."


@takes_order
@reads_files(*LOGS)
def degradation(
    sources: Annotated[list[Path], typer.Argument(metavar="SOURCE...", help="Runs, or logs.")],
    above: Annotated[str | None, typer.Option(metavar="LEVEL", help="The limit of a rise.")] = None,
    below: Annotated[str | None, typer.Option(metavar="LEVEL", help="The limit of a fall.")] = None,
    change: Annotated[str | None, typer.Option(metavar="SHARE", help="10% either way, or +10% or -10%.")] = None,
    shift: Annotated[str | None, typer.Option(metavar="AMOUNT", help="Of a run: the limit of a shift.")] = None,
    quantity: Annotated[str | None, typer.Option(metavar="NAME", help="Of a run: another that it read.")] = None,
    path: Annotated[str | None, typer.Option(metavar="NAME", help=_PATHS)] = None,
    early: Annotated[bool, typer.Option("--filter", help="Censor the lives that are lost in noise.")] = False,
    destructive: Annotated[
        bool, typer.Option("--destructive", help="Each part was read once, as in a pull test.")
    ] = False,
    distribution: Distribution = None,
    model: Model = None,
    use: UseLevels = None,
    exclude: Exclude = None,
    fraction: Fractions = None,
    confidence: Confidence = None,
    sides: Sides = None,
    require: Require = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the lives as .csv, for `fit`.")] = None,
    plot: Plot = None,
    report: ReportFile = None,
    as_json: AsJson = False,
    *,
    hints: Hints,
    order: Order,
) -> None:
    """Extrapolate each device's drift to a limit, and fit the lives.

    A run's limit is its plan's, unless another is given.
    """
    limits = {"above": above, "below": below, "change": change, "shift": shift}
    asked = {key: text for key, text in limits.items() if text is not None}
    if out:
        check_target(out, (".csv",), sources)
    options = question_options(distribution, model, use, exclude, fraction, confidence) | {
        "sides": sides,
        "require": require,
    }
    if destructive:
        unused = {"--filter": early or None, "--distribution": distribution, "--exclude": exclude, "--out": out}
        refuse_others("with --destructive", unused | {"--shift": shift, "--quantity": quantity})
        table = read_destructive(sources, hints)
        print_notes(table.notes, as_json)
        pulled = follow_destructive(table, asked, path, options)
        if report:
            from ..report.analyses import of_destructive

            pulled.warnings.extend(report_on(of_destructive(pulled, table), sources, report, order, as_json))
        return _answer_destructive(pulled, table.unit, plot, as_json)
    try:
        drifts = gather_drifts(sources, hints, asked, quantity)
    except InputError as error:
        if asked and looks_destructive(sources, hints):
            raise InputError(f"{error}\n{TRY_DESTRUCTIVE}") from None
        raise
    print_notes(drifts.notes, as_json)
    found = follow_drifts(drifts, path, early, options)
    paths, fitted, warnings = found.paths, found.fitted, found.warnings
    if report:
        from ..report.analyses import of_drifts

        warnings += report_on(of_drifts(found), sources, report, order, as_json)
    if out:
        write_csv(out, _lives_sheet(found))
        if paths.exponent_bounds:
            warnings.append(f"{out} takes the exponent as exact, so a fit of it has narrower bounds than these.")

    result: dict[str, Any] = {
        "path": paths.path,
        "exponent": paths.exponent,
        "exponent_bounds": paths.exponent_bounds,
        "time_unit": drifts.time_unit,
        "simulated": drifts.simulated,
        "devices": [
            {"name": each.name, "lower": each.lower, "upper": each.upper, "basis": each.basis}
            | {"parameters": each.path.parameters() if each.path else None}
            for each in paths.devices
        ],
        "paths": [asdict(candidate) for candidate in paths.candidates],
        "filter": [
            {"stresses": levels, "bend": kept.bend, "share_used": kept.share_used, "p": kept.p}
            for levels, _, kept in (found.cells if early else ())
        ],
        "fit": fitted.as_json() if fitted else None,
        "warnings": warnings,
    }

    def show() -> None:
        print_sections([*found.sections(), *([answer_section(fitted)] if fitted else [])], [], drifts.simulated)
        print(f"\nWrote the lives to {out}" if out else "")

    return answer(result, as_json, show, plot, found.figure)


def _answer_destructive(found: DestructiveStudy, unit: str, plot: Path | None, as_json: bool) -> None:
    fit, question = found.fit, found.question
    coefficients = {name: fit.coefficient(name, question.one_sided) for name in fit.acceleration.terms}

    def lives(estimates: list[LifeEstimate]) -> list[dict[str, object]]:
        return [{"fraction": life.fraction, "time": life.time, "bounds": life.bounds} for life in estimates]

    result = {
        "path": fit.path.kind,
        "exponent": fit.exponent,
        "time_unit": found.readouts.time_unit,
        "paths": [
            {"path": other.path.kind, "exponent": other.exponent, "score": other.score - fit.score, "life": lives(own)}
            for other, own in found.others
        ],
        "fit": {
            "units": fit.parts,
            "scatter": fit.scatter,
            "limit": fit.threshold(),
            "coefficients": {name: value for name, (value, _) in coefficients.items()},
            "coefficient_bounds": {name: bounds for name, (_, bounds) in coefficients.items() if bounds},
            "confidence": question.confidence,
            "sides": question.sides,
            "life": lives(found.estimates),
            "requirement": found.requirement,
        },
        "warnings": found.warnings,
    }

    def show() -> None:
        print_sections([*destructive_sections(found, unit), destructive_answer(found)], [])
        print()

    answer(result, as_json, show, plot, lambda: plots.destructive_figure(found, unit))


def _lives_sheet(found: DriftStudy) -> Sheet:
    """A table that `fit` reads."""
    lives, marks = found.lives, {"simulated": "yes"} if found.drifts.simulated else {}
    unit = f" ({lives.time_unit})" if lives.time_unit else ""
    rows = [
        (
            *(as_text(name), lives.lower[row], lives.upper[row] if lives.failed[row] else None),
            *(*(levels[row] for levels in lives.stresses.values()), found.bases[name], *marks.values()),
        )
        for row, name in enumerate(lives.label("device").tolist())
    ]
    return Sheet(
        "lives", ["device", f"lower{unit}", f"upper{unit}", *map(as_text, lives.stresses), "basis", *marks], rows
    )
