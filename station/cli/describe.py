"""`wearout describe`."""

from dataclasses import replace
from typing import Annotated

import typer

from ...analysis.life.formatting import BREAKDOWN, json_ready, show_fraction, show_time, symbols_of
from ...analysis.present.summary import Section
from ...analysis.studies import description
from ...analysis.studies.typed import question_options
from ...analysis.tables.cells.hints import Hints
from ..results.groups import gather_groups
from .shared.analysis_options import By, Confidence, Exact, Exclude, Mode, Plot, Sources
from .shared.answers import print_sections
from .shared.file_options import LIVES, reads_files
from .shared.options import AsJson
from .shared.terminal import print_json, print_notes

_MOST_ROWS = 60
_RANK_NAMES = {"median": "median ranks", "fraction": "i/n", "kaplan-meier": "Kaplan-Meier", "turnbull": "Turnbull"}


@reads_files(*LIVES)
def describe(
    sources: Sources,
    ranks: Annotated[
        str | None, typer.Option(metavar="NAME", help="median, fraction (i/n), kaplan-meier or turnbull.")
    ] = None,
    by: By = None,
    distribution: Annotated[
        str | None, typer.Option(metavar="NAME", help="The plot's paper: weibull or lognormal.")
    ] = None,
    exclude: Exclude = None,
    confidence: Confidence = None,
    mode: Mode = None,
    exact: Exact = False,
    plot: Plot = None,
    as_json: AsJson = False,
    *,
    hints: Hints,
) -> None:
    """Show the empirical distribution of each cell or failure criterion, and its fit by each method."""
    asked = question_options(distribution, exclude=exclude, confidence=confidence)
    groups, found = gather_groups(sources, hints, by, **asked, mode=mode, exact=exact)
    print_notes(found.notes, as_json)
    described = {name: description.describe(lives, ranks) for name, lives in groups.items()}
    found.warnings += dict.fromkeys(warning for entry in described.values() for warning in entry.warnings)
    groups = {name: replace(lives, histories=None) for name, lives in groups.items()}
    if plot:
        from ...analysis.present.drawing import save
        from ...analysis.present.plots import groups_plot

        steps = {name: entry.cdf for name, entry in described.items()}
        save(groups_plot(groups, found.question.distribution, found.question.confidence, steps), plot)
    unit = found.lives.time_unit
    if as_json:
        entries = [
            {"name": name, "units": round(groups[name].units), "failures": round(groups[name].failures)}
            | {"ranks": entry.ranks, "time": entry.cdf.time.tolist(), "fraction": entry.cdf.fraction.tolist()}
            | {"estimates": entry.estimates}
            for name, entry in described.items()
        ]
        print_json(
            json_ready({"time_unit": unit, "groups": entries, "warnings": found.warnings, "simulated": found.simulated})
        )
        return
    sections, fits = [], []
    for name, entry in described.items():
        steps_shown = dict(zip(entry.cdf.time.tolist(), entry.cdf.fraction.tolist(), strict=True))
        rows = [(show_time(time, unit), show_fraction(fraction)) for time, fraction in steps_shown.items()]
        every = -(-len(rows) // _MOST_ROWS) or 1
        notes = [f"One step in {every} is shown; --json gives all {len(rows):,}."] if every > 1 else []
        title = f"{name}: {groups[name].failures:,.0f} of {groups[name].units:,.0f} failed ({_RANK_NAMES[entry.ranks]})"
        sections.append(
            Section(title, (BREAKDOWN.get(unit or "", "time").capitalize(), "Failed"), rows[::every], notes)
        )
        for estimate in entry.estimates:
            shape, scale = symbols_of(estimate.distribution, unit)
            quality = (
                f"R² {estimate.r_squared:.3f}" if estimate.loglik is None else f"log-likelihood {estimate.loglik:.2f}"
            )
            values = f"{shape} {estimate.shape:.4g}", f"{scale} {show_time(estimate.scale or 0, unit)}"
            fits.append((estimate.distribution, estimate.method, name, *values, quality))
    fits.sort(key=lambda row: (row[0] != "weibull", row[1]))
    if fits:
        sections.append(Section("Side by side", ("Distribution", "Method", "Lives", "Shape", "Scale", "Fit"), fits))
    print_sections(sections, found.warnings, found.simulated)
