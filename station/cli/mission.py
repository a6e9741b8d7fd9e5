"""`wearout mission`."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from ...analysis.life.formatting import rounded
from ...analysis.life.stresses import describe_levels
from ...analysis.mission.mission_file import Mechanism, Mission
from ...analysis.mission.plots import mission_figure
from ...analysis.mission.verdict import ROUTES, Assessment, Verdict, judge, rif_text
from ...analysis.planning.durations import Duration, plain
from ...analysis.studies.typed import levels_of, model_of, parse_fraction
from ...analysis.tables.cells.hints import Hints
from ...config.errors import InputError
from ...config.files import read_document
from ..results.gather import gather
from .shared.added_options import flag
from .shared.analysis_options import Laws, Plot, TestLevels, UseLevels, duration_of, refuse_others
from .shared.answers import answer, law_text
from .shared.file_options import LIVES, reads_files
from .shared.options import AsJson
from .shared.terminal import print_notes, print_table

_MOST_STATES = 12


@reads_files(*LIVES)
def mission(
    profile: Annotated[
        Path | None, typer.Argument(metavar="PROFILE", help="A mission file (.toml), or a table of states.")
    ] = None,
    model: Laws = None,
    test: TestLevels = None,
    use: UseLevels = None,
    duration: Annotated[str | None, typer.Option(metavar="TIME", help="Of --use, or of a table of shares.")] = None,
    standard: Annotated[str | None, typer.Option(metavar="TIME", help="The standard test, or in cycles.")] = None,
    extended: Annotated[str | None, typer.Option(metavar="TIME", help="An extended test.")] = None,
    to_failure: Annotated[
        str | None, typer.Option(metavar="TIME", help="The life found by testing to failure.")
    ] = None,
    tampered_shape: Annotated[float | None, typer.Option(help="β, to use the tampered failure rate.")] = None,
    lives: Annotated[list[Path] | None, typer.Option(metavar="SOURCE", help="A run or a table to judge.")] = None,
    fraction: Annotated[str | None, typer.Option(metavar="SHARE", help="Of --lives, that may fail; 1%.")] = None,
    confidence: Annotated[str | None, typer.Option(metavar="SHARE", help="In that; 90% unless given.")] = None,
    distribution: Annotated[str | None, typer.Option(help="Of --lives; weibull unless given.")] = None,
    shape: Annotated[float | None, typer.Option(metavar="NUMBER", help="Of --lives: a known β or σ.")] = None,
    plot: Plot = None,
    as_json: AsJson = False,
    *,
    hints: Hints,
) -> None:
    """Turn a mission profile into the equivalent test time, its RIF and a verdict.

    \b
      wearout mission mission.toml [--lives RUN]
      wearout mission states.csv --model temperature=arrhenius:0.7 --test temperature=125C --standard 1000h
    `wearout init automotive DIR` writes an example.
    """
    spans = {"duration": duration, "standard": standard, "extended": extended, "to_failure": to_failure}
    from_file = profile is not None and profile.suffix.lower() == ".toml"
    if profile and from_file:
        options = spans | {"model": model, "test": test, "use": use, "tampered_shape": tampered_shape}
        refuse_others("with a mission file, which sets them", {flag(key): value for key, value in options.items()})
        asked = read_document(profile, Mission).require()
    elif not model:
        raise InputError("Give a mission file, or a profile with its --model and its --test levels. See --help.")
    else:
        lengths: dict[str, Any] = {key: duration_of(flag(key), text) for key, text in spans.items() if text is not None}
        mechanism = Mechanism.model_construct(
            name="Mission profile",
            model=model_of(model),
            profile=str(profile) if profile else None,
            use=levels_of("--use", use),
            test=levels_of("--test", test),
            tampered_shape=tampered_shape,
            **lengths,
        )
        asked = Mission.model_construct(mechanisms=(mechanism,))

    of_lives = {"fraction": fraction, "confidence": confidence, "distribution": distribution, "shape": shape}
    if not lives:
        refuse_others("without --lives", {flag(key): value for key, value in of_lives.items()})
    changes = {
        "fraction": fraction and parse_fraction("--fraction", fraction),
        "confidence": confidence and parse_fraction("--confidence", confidence),
        "distribution": distribution and distribution.lower(),
        "shape": shape,
    }
    asked = asked.model_copy(update={key: value for key, value in changes.items() if value is not None})
    tested = next((each for each in asked.mechanisms if each.name == asked.tested), asked.mechanisms[0])
    sample = gather(lives, hints, model=tested.model) if lives else None
    verdict = judge(asked, profile if from_file else None, sample.lives if sample else None, hints)
    if sample:
        verdict.notes.extend([*sample.notes, *["The lives are simulated."] * sample.simulated])
        verdict.warnings.extend(sample.warnings)
    print_notes(verdict.notes, as_json)
    answer(verdict.as_json(), as_json, lambda: _show(verdict), plot, lambda: mission_figure(verdict))


def _show(verdict: Verdict) -> None:
    for found in verdict.mechanisms:
        _show_mechanism(found)
    print()
    for found in verdict.mechanisms:
        print(found.sentence)
    if len(verdict.mechanisms) > 1:
        print(f"\n{verdict.sentence}")


def _show_mechanism(found: Assessment) -> None:
    equivalent, unit, amounts = found.equivalent, found.profile.unit, found.profile.amounts
    print(f"\n== {found.name} ==\n{'; '.join(f'{term.stress}: {law_text(term)}' for term in found.terms)}\n")
    if len(amounts) > 1:
        worst = sorted(range(len(amounts)), key=lambda state: -equivalent.damage[state])
        rows = [
            (
                found.profile.names[state] if found.profile.names else state + 1,
                found.levels_of(state),
                Duration(amounts[state], unit),
                f"{100 * equivalent.damage[state]:.1f} %",
            )
            for state in sorted(worst[:_MOST_STATES])
        ]
        if rest := worst[_MOST_STATES:]:
            share = f"{100 * equivalent.damage[rest].sum():.1f} %"
            rows.append((f"{len(rest)} others", "", Duration(amounts[rest].sum(), unit), share))
        print_table(("State", "Levels", "Length", "Damage"), rows)
        print()
    effective = describe_levels({name: float(f"{level:.4g}") for name, level in equivalent.effective_stress.items()})
    lines = [
        ("Mission, at its effective stress", Duration(equivalent.total, unit), effective),
        (
            "Equivalent test",
            Duration(equivalent.time, unit),
            f"{describe_levels(found.test)}; acceleration factor {plain(equivalent.acceleration)}",
        ),
    ]
    shortcuts = {"with the coupling ignored": equivalent.if_independent, "from the mean stress": equivalent.if_averaged}
    for label, length in shortcuts.items():
        if length is not None:
            lines.append((f"  {label}", Duration(length, unit), _cost(length, equivalent.time)))
    for route, length in found.lengths.items():
        is_bound = found.measured and route == found.decided_by
        shown = Duration(rounded(length, 3, math.floor) if is_bound else length, unit)
        lines.append((ROUTES[route][4:].capitalize(), shown, f"RIF {rif_text(found.rif[route])}"))
    print_table(("", "Length", ""), lines)


def _cost(shortcut: float, right: float) -> str:
    if abs(shortcut - right) < 0.005 * right:
        return "the same"
    if shortcut < right:
        return f"{right / shortcut:.3g} times too short" if shortcut else "too short"
    return f"{shortcut / right:.3g} times too long"
