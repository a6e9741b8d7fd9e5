"""The fit command."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...config.errors import InputError
from ...config.units import format_quantity, parse_quantity, split_quantity
from .terminal import AsJson, print_json, print_table, print_warnings

if TYPE_CHECKING:
    from ...analysis.study import Study


def fit(
    sources: Annotated[list[Path], typer.Argument(metavar="SOURCE...", help="Runs, or one table of lives.")],
    distribution: Annotated[str | None, typer.Option(help="weibull, lognormal or exponential.")] = None,
    model: Annotated[list[str] | None, typer.Option(metavar="STRESS=LAW", help="An acceleration law.")] = None,
    use: Annotated[list[str] | None, typer.Option(metavar="STRESS=LEVEL", help="A level in the field.")] = None,
    exclude: Annotated[list[str] | None, typer.Option(metavar="STRESS=LEVEL", help="A cell to leave out.")] = None,
    fraction: Annotated[list[str] | None, typer.Option(help="A fraction failed, such as 10% or 100ppm.")] = None,
    confidence: Annotated[str | None, typer.Option(help="Of the bounds; 90% unless given.")] = None,
    as_json: AsJson = False,
) -> None:
    """Fit a life distribution, and extrapolate it to the field."""
    from ...analysis.reading.tables import read_lives
    from ...analysis.study import Question, study
    from ..record.run import is_run, open_run
    from ..results import lives_of, question_of, warnings_of

    question, warnings = Question(), list[str]()
    if all(map(is_run, sources)):
        with ExitStack() as stack:
            runs = [stack.enter_context(open_run(source)) for source in sources]
            lives = lives_of(runs)
            question, warnings = question_of(runs[0], lives)
            warnings += [warning for run in runs for warning in warnings_of(run)]
    elif len(sources) == 1:
        lives = read_lives(sources[0])
    else:
        raise InputError("Give runs, or one table of lives.")
    given: dict[str, Any] = {
        "distribution": distribution and distribution.lower(),
        "model": dict(_pairs("--model", model)),
        "use": dict(_pairs("--use", use)),
        "exclude": _pairs("--exclude", exclude),
        "fractions": [parse_fraction("--fraction", text) for text in fraction or ()],
        "confidence": confidence and parse_fraction("--confidence", confidence),
    }
    result = study(lives, replace(question, **{key: value for key, value in given.items() if value}))
    result.warnings.extend(warnings)
    if as_json:
        print_json(result.as_json())
    else:
        _print_study(result)


def parse_fraction(option: str, text: str) -> float:
    try:
        number, unit = split_quantity(text)
        value = parse_quantity(text, "fraction").value if unit else float(number)
    except InputError as error:
        raise InputError(f"{option}: {error}") from None
    if not 0 < value < 1:
        raise InputError(f'{option}: "{text}" must lie between 0 and 100 %. Write it with its unit, such as 90%.')
    return value


def _pairs(option: str, entries: list[str] | None) -> list[tuple[str, str]]:
    for entry in entries or ():
        if "=" not in entry:
            raise InputError(f'{option}: "{entry}" needs a stress and a value, such as voltage=...')
    return [(name.strip(), value.strip()) for name, _, value in (entry.rpartition("=") for entry in entries or ())]


def _print_study(result: "Study") -> None:
    fit, lives, question = result.fit, result.lives, result.question
    unit = f" {lives.time_unit}" if lives.time_unit else ""
    print(f"{fit.distribution.capitalize()} fit of {lives.units:g} units, of which {lives.failures:g} failed\n")
    shape, scale = {"weibull": ("β", "t63"), "lognormal": ("σ", "t50")}.get(fit.distribution, (None, "Mean"))
    rows = [(f"Shape {shape}", f"{fit.shape:.4g}", f"{fit.shape_se:.2g}")] if shape else []
    if fit.scale is not None and fit.log_scale_se is not None:
        rows.append((f"Scale {scale}", f"{fit.scale:.4g}{unit}", f"{100 * fit.log_scale_se:.2g} %"))
    rows += [(f"{n}, {fit.model[n]}", f"{c:.4g}", f"{fit.coefficient_se[n]:.2g}") for n, c in fit.coefficients.items()]
    print_table(("Parameter", "Estimate", "Standard error"), rows)
    if result.estimates:
        where = ", ".join(f"{stress} = {level}" for stress, level in question.use.items())
        confidence = format_quantity(question.confidence, "fraction")
        print(f"\nLife{' at ' * bool(where)}{where}, with two-sided {confidence} bounds\n")
        lines = [
            (
                format_quantity(estimate.fraction, "fraction"),
                f"{estimate.time:.5g}{unit}",
                *(f"{low:.5g} to {high:.5g}{unit}" for low, high in (estimate.lr, estimate.wald)),
            )
            for estimate in result.estimates
        ]
        print_table(("Failed", "Life", "Likelihood-ratio bounds", "Wald bounds"), lines)
    if test := result.shape_test:
        print(f"\nOne shape for all cells: p = {test.p:.3g} (statistic {test.statistic:.4g}, {test.df} df)")
    print_warnings(result.warnings)


COMMANDS = (fit,)
