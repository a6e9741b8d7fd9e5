"""Drift and destructive readouts in words and tables."""

from collections.abc import Mapping

from ...config.units import format_quantity
from ..life.formatting import show_bounds, show_fraction, show_rough, show_sides
from ..life.laws import LAWS, law_name
from ..life.stresses import describe_levels
from ..present.summary import Section, coefficient_text, life_cells, life_sentence, verdict_line
from .destructive import DestructiveStudy
from .early_filter import CellFilter
from .extrapolation import Degradation, Limit
from .paths import FORMULAS

_MOST_ROWS = 60


def path_sections(paths: Degradation, bases: Mapping[str, str], unit: str | None) -> list[Section]:
    """`bases` says of each device what its life rests on, after any filter."""
    exponent = f", n = {paths.exponent:.3g}" if paths.exponent else ""
    if paths.exponent_bounds:
        exponent += " (90 % bounds {:.3g} to {:.3g})".format(*paths.exponent_bounds)
    rows = []
    for device in paths.devices[:_MOST_ROWS]:
        ends = device.lower, device.upper
        basis: str = device.basis
        if basis == "extrapolated":
            basis += f" to {show_rough(device.extrapolated_by)} times the test"
        parameters = device.path.parameters() if device.path else {}
        rows.append(
            (
                device.name,
                show_rough(device.lower, unit, 3) if device.lower == device.upper else show_bounds(ends, unit),
                basis if bases[device.name] == device.basis else f"{basis}; censored at the bend",
                ", ".join(f"{name} = {value:.5g}" for name, value in parameters.items()),
            )
        )
    more = len(paths.devices) - len(rows)
    notes = [f"... and {more} more.", "--out and --json give them all."] if more else []
    title = f"Path: {paths.path}, {FORMULAS[paths.path]}{exponent}"
    sections = [Section(title, ("Device", "Life", "Basis", "Path"), rows, notes)]
    if scores := [
        (_named(each.path, each.exponent), f"{each.score:.1f}", show_rough(each.median_life, unit))
        for each in paths.candidates
    ]:
        title = "Each path's fit (a score of 0 is the best, and 10 clearly worse)"
        sections.append(Section(title, ("Path", "Score", "Median life"), scores))
    return sections


def limit_in_words(limit: Limit, unit: str) -> str:
    """What a path does at the end of a life."""
    levels = {"rises to": limit.above, "falls to": limit.below}
    ways = [
        f"{verb} {format_quantity(level, unit) if unit else f'{level:g}'}"
        for verb, level in levels.items()
        if level is not None
    ]
    if limit.change:
        ways.append(f"has {('changed', 'risen', 'fallen')[limit.direction]} by {show_fraction(limit.change)}")
    return " or ".join(ways)


def filter_section(cells: list[CellFilter], unit: str | None) -> Section:
    rows = [
        (
            describe_levels(levels) or "all",
            show_rough(found.bend, unit, 3) if found.bend else "none",
            f"{100 * found.share_used:.0f} %",
            "" if found.p is None else f"{found.p:.2g}",
        )
        for levels, _, found in cells
    ]
    return Section("Early-degradation filter", ("Cell", "Bend", "Share used", "p"), rows)


def _named(path: str, exponent: float | None) -> str:
    return path + (f", n = {exponent:.3g}" if exponent else "")


def destructive_sections(found: DestructiveStudy, unit: str) -> list[Section]:
    fit, question, time_unit = found.fit, found.question, found.readouts.time_unit
    scatter = show_fraction(fit.scatter, 2) if fit.path.kind == "exponential" else show_rough(fit.scatter, unit)
    rows = [
        ("Scatter of the parts, one standard deviation", scatter, ""),
        ("Limit", show_rough(fit.threshold(), unit, 3), ""),
    ]
    rows += [
        (
            f"{LAWS[term.law].symbol} of {name}, {law_name(term.law)} law",
            *coefficient_text(term, *fit.coefficient(name, question.one_sided)),
        )
        for name, term in fit.acceleration.terms.items()
    ]
    title = f"Mean path of {fit.parts:,} parts: {_named(fit.path.kind, fit.exponent)}, {FORMULAS[fit.path.kind]}"
    sections = [Section(title, ("Parameter", "Estimate", "Bounds"), rows)]
    if not found.estimates:
        return sections
    lives = [(show_fraction(life.fraction), *life_cells(life, time_unit)) for life in found.estimates]
    sections.append(
        Section(
            f"Life{_where(found)}, with {show_sides(question.confidence, question.sides)}",
            ("Failed", "Life", "Bounds"),
            lives,
        )
    )
    if others := [
        (_named(other.path.kind, other.exponent), f"{other.score - fit.score:+.1f}", *life_cells(own[0], time_unit))
        for other, own in found.others
    ]:
        headings = ("Path", "Score", f"{lives[0][0]} life", "Bounds")
        sections.append(
            Section("Other paths (a score below 0 is a better fit, and one above 4 clearly worse)", headings, others)
        )
    return sections


def destructive_answer(found: DestructiveStudy) -> Section:
    unit = found.readouts.time_unit
    lines = [f"{life_sentence(life, unit)}{_where(found)}." for life in found.estimates[:1]]
    lines = [line[0].upper() + line[1:] for line in lines] or ["No field life: the use conditions were not given."]
    return Section("Answer", notes=lines + ([verdict_line(found.requirement, unit)] if found.requirement else []))


def _where(found: DestructiveStudy) -> str:
    use = found.question.use
    return f" at {describe_levels(found.fit.acceleration.parse(use))}" if use else " at the stress of the test"
