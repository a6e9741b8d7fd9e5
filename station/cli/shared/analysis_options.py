"""The options that several analysis and planning commands take."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated

import typer

from ....analysis.planning.durations import Duration, parse_duration
from ....analysis.present.drawing import check_plot_name
from ....analysis.studies.typed import parsed
from ....config.errors import InputError

Confidence = Annotated[str | None, typer.Option(metavar="SHARE", help="90% unless given.")]
Laws = Annotated[
    list[str] | None,
    typer.Option("--model", metavar="STRESS=LAW", help="A law with its parameter, such as temperature=arrhenius:0.7."),
]
UseLevels = Annotated[list[str] | None, typer.Option("--use", metavar="STRESS=LEVEL", help="A level in the field.")]
TestLevels = Annotated[list[str] | None, typer.Option("--test", metavar="STRESS=LEVEL", help="A level in the test.")]
Plot = Annotated[
    Path | None,
    typer.Option("--plot", metavar="FILE", help="Draw it too, as .png, .svg or .pdf.", callback=check_plot_name),
]
KnownLives = Annotated[list[str] | None, typer.Option("--life", metavar="TIME", help="A known life; repeats.")]
By = Annotated[str | None, typer.Option(metavar="KEY", help="Group by source, lot, cell or mode, or by a stress.")]
Sources = Annotated[
    list[Path], typer.Argument(metavar="SOURCE...", help="Runs, tables of lives, or results of detect.")
]
Distribution = Annotated[str | None, typer.Option(metavar="NAME", help="weibull, lognormal or exponential.")]
Model = Annotated[
    list[str] | None,
    typer.Option(
        metavar="STRESS=LAW",
        help="arrhenius, eyring, exponential, sqrt, power or reciprocal; LAW:VALUE fixes its coefficient. Or, with no "
        "stress, black, hallberg-peck, coffin-manson or norris-landzberg.",
    ),
]
Exclude = Annotated[
    list[str] | None, typer.Option(metavar="STRESS=LEVEL", help="A cell to leave out; also cell=, lot= or device=NAME.")
]
Fractions = Annotated[list[str] | None, typer.Option(metavar="SHARE", help="A fraction failed, such as 10% or 100ppm.")]
Sides = Annotated[int | None, typer.Option(metavar="1|2", help="With 1, each bound alone has that confidence.")]
Require = Annotated[str | None, typer.Option(metavar="TIME", help="The life that the first fraction must reach.")]
Shape = Annotated[float | None, typer.Option(metavar="NUMBER", help="A known β or σ, which is then not fitted.")]
Mode = Annotated[str | None, typer.Option(metavar="NAME", help="One failure mode; the others count as survivors.")]
Exact = Annotated[bool, typer.Option("--exact", help="Take each failure at its first bad reading, not before it.")]


def duration_of(option: str, text: str, like: Duration | None = None) -> Duration:
    """A time or a number of cycles, which must be of the same kind as `like`."""
    span = parsed(option, parse_duration, text)
    if like and like.unit != span.unit:
        raise InputError(f'{option}: "{text}" cannot be set against {like}. Give both as times, or both in cycles.')
    return span


def refuse_others(task: str, options: Mapping[str, object], allowed: Iterable[str] = ()) -> None:
    """An option that would be ignored is refused: whoever gave it believes that it counts."""
    kept = set(allowed)
    if unused := [name for name, value in options.items() if value not in (None, []) and name not in kept]:
        raise InputError(f"{', '.join(unused)} cannot be used {task}. See --help.")
