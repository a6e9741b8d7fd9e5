"""The answer, and the chapters that follow from a set of lives."""

import math
import re
from typing import TYPE_CHECKING

import numpy as np

from ...analysis.life.formatting import show_fraction, show_range, show_rough, show_sides, show_time, show_years
from ...analysis.life.laws import LAWS
from ...analysis.life.lives import Lives
from ...analysis.life.stresses import describe_levels, kind_of
from ...analysis.present import plots
from ...analysis.present.summary import (
    Section,
    coefficient_text,
    headline,
    life_sentence,
    sections,
    use_conditions,
    verdict_text,
)
from ...analysis.studies.question import Question
from ...analysis.studies.study import Study
from .content import MOST_ROWS, Answer, Chapter, Part, Picture, Table, Verdict, with_powers

if TYPE_CHECKING:
    from ...analysis.mission.verdict import Verdict as MissionVerdict
    from ..results.gather import Gathered

_NAMED = {"arrhenius": "Arrhenius", "eyring": "Eyring", "sqrt": "square-root"}
DISTRIBUTION, SHAPE, STRESS, FIELD = "Life distribution", "Shape check", "Life against stress", "Field extrapolation"
# Where each of the study's sections goes, by how its title starts. Any other goes with the distribution.
_PLACES = {"Cells": SHAPE, "The four": STRESS, "Constant-stress": STRESS, "Life": FIELD, "By a given": FIELD}


def answer_of(study: Study) -> Answer:
    unit, question, lives = study.lives.time_unit, study.question, study.lives
    answer = Answer(headline(study), warnings=list(study.warnings))
    if verdict := study.requirement:
        answer.verdicts.append(Verdict(verdict.met, verdict_text(verdict, unit)))
    if not lives.failures:
        answer.details = [
            f"With {show_fraction(shown.confidence)} confidence, fewer than {show_fraction(shown.fraction)} fail by "
            f"{show_time(shown.time, unit)}{' at ' * bool(shown.stresses)}{describe_levels(shown.stresses)} "
            f"(0 of {shown.units:,})."
            for shown in study.survivals[:16]
            if shown.confidence == question.confidence
        ]
        return answer
    fitted = (
        f"{study.fit.distribution.capitalize()} fit of {lives.units:,.0f} units, of which {lives.failures:,.0f} failed"
    )
    if study.quoted_estimates:
        first, *others = study.quoted_estimates
        sides, years = show_sides(question.confidence, question.sides), show_years(first.bounds[0], unit, math.floor)
        answer.details.append(f"{sides[0].upper()}{sides[1:]}: {show_range(first.time, first.bounds, unit)}.")
        answer.details[0] += f" The lower one is {years}." * bool(years)
        answer.details += [f"{life_sentence(life, unit)}." for life in others if life.time < math.inf]
    laws = " and ".join(
        f"the {_NAMED.get(law, law)} law in {_quantity(stress)}" for stress, law in study.fit.model.items()
    )
    apart = f", for each failure mode apart ({', '.join(study.modes)})" * bool(study.combined)
    answer.details.append(f"{fitted}{f', with {laws}' if laws else ''}{apart}.")
    answer.details += _coefficients(study)
    if len(times := [variant.estimates[0].time for variant in study.voltage_laws if variant.estimates]) > 1:
        least, most = (show_rough(time, unit) for time in (min(times), max(times)))
        answer.details.append(
            f"The bounds do not cover the choice of law: the usual voltage laws give {least} to {most}."
        )
    return answer


def _coefficients(study: Study) -> list[str]:
    sentences = []
    for name, term in study.fit.acceleration.terms.items():
        bounds = study.coefficient_bounds.get(name)
        value, limits = coefficient_text(term, study.fit.coefficients[name], bounds)
        what = "activation energy" if term.unit == "eV" else f"coefficient {LAWS[term.law].symbol} of {_quantity(name)}"
        sides = show_sides(study.question.confidence, study.question.sides)
        sentences.append(
            f"The {what} is {value} ({sides}: {limits})." if bounds else f"The {what} is taken as {value}, not fitted."
        )
    return sentences


def answer_without_fit(found: "Gathered | None", reason: str) -> Answer:
    """`reason` is what `wearout fit` would say."""
    answer = Answer("No life can be fitted", [reason], warnings=list(found.warnings) if found else [])
    if found is None:
        return answer
    if not found.lives.units:
        answer.headline = "No lives yet"
    if found.question.require is not None:
        answer.verdicts.append(
            Verdict(None, f"Without a fit, the required life of {found.question.require} is not shown.")
        )
    return answer


def _quantity(stress: str) -> str:
    return kind.quantity.replace("_", " ") if (kind := kind_of(stress)) else stress


def study_chapters(study: Study) -> list[Chapter]:
    question = study.question
    if not study.lives.failures:
        picture = Picture(plots.probability_plot(study), "What the survivors rule out, on probability paper.")
        shown = [part for section in sections(study) for part in parts_of(section)]
        return [Chapter(DISTRIBUTION, [*shown, picture])]
    band = f"Bands are {show_sides(question.confidence, question.sides)}."
    parts: dict[str, list[Part]] = {DISTRIBUTION: [], SHAPE: [], STRESS: [], FIELD: []}
    parts[DISTRIBUTION].append(Picture(plots.probability_plot(study), f"The failures on probability paper. {band}"))
    parts[SHAPE].append(_shape_in_words(study))
    parts[STRESS] += [Picture(figure, f"Life against stress. {band}") for figure in plots.stress_plots(study)]
    if not study.fit.model:
        several = len(study.cells) > 1
        parts[STRESS].append(
            "No acceleration law was given, so the cells are pooled."
            if several
            else "One level of stress gives no acceleration law."
        )
    if not study.estimates or not use_conditions(study):
        parts[FIELD].append("Nothing is extrapolated to the field: that takes an acceleration law and use conditions.")
    for section in sections(study):
        place = next((place for start, place in _PLACES.items() if section.title.startswith(start)), DISTRIBUTION)
        parts[place] += parts_of(section)
    return [Chapter(title, found) for title, found in parts.items()]


def parts_of(section: Section) -> list[Part]:
    """Advice on commands and options is not for a report's reader."""
    notes = [with_powers(note) for note in section.notes if not re.search("`wearout| --|^One shape for all", note)]
    rows = [[name, *map(with_powers, figures)] for name, *figures in section.rows]
    return [Table(section.headings, rows, section.title) if rows else section.title, *notes]


def _shape_in_words(study: Study) -> str:
    premise = "Extrapolation takes one mechanism to be at work in every cell, and so one shape."
    if (test := study.shape_test) is None:
        return f"{premise} That cannot be checked here: it takes two cells at constant stress with two failures each."
    if odd := [describe_levels(cell) for cell in test.odd_cells]:
        return f"{premise} These cells do not share one (p = {test.p:.2g}): {' and '.join(odd)} stands apart."
    return f"{premise} The data {'do not contradict' if test.p >= 0.05 else 'contradict'} that (p = {test.p:.2g})."


def chapters_without_fit(lives: Lives | None, question: Question) -> list[Chapter]:
    """What can still be shown: each cell's failures, and what its survivors prove without any distribution."""
    parts: list[Part] = []
    if lives is not None and len(lives.lower) and not lives.changing:
        cells = {describe_levels(levels) or "all": cell for levels, cell in lives.cells()}
        rows = [_proven(name, cell, question.confidence) for name, cell in cells.items()]
        bound = f"Failed by then, at most ({show_fraction(question.confidence)} one-sided)"
        parts.append(
            Table(("Cell", "Failed", "All watched for", bound), rows, "What each cell shows at its own stress")
        )
        if lives.failures and len(cells) <= 16:
            figure = plots.groups_plot(cells, question.distribution, question.confidence)
            parts.append(Picture(figure, "Each cell alone on probability paper."))
    closing = "Without a fit there is no shape check, no acceleration law and no field extrapolation."
    return [Chapter(DISTRIBUTION, [*parts, closing])]


def _proven(name: str, lives: Lives, confidence: float) -> tuple[str, ...]:
    """The binomial bound at the time when the first survivor left the test. A failure that may be earlier counts."""
    from scipy.special import betaincinv

    counts = f"{lives.failures:,.0f} of {lives.units:,.0f}"
    if lives.failed.all():
        return name, counts, "", ""
    time = float(lives.lower[~lives.failed].min())
    failed = float(lives.count[lives.failed & (lives.lower <= time)].sum())
    bound = float(betaincinv(failed + 1, lives.units - failed, confidence))
    return name, counts, show_time(time, lives.time_unit), show_fraction(bound, 3)


def lives_table(lives: Lives) -> Table:
    first = lives.where(np.arange(min(len(lives.lower), MOST_ROWS)))
    unit, is_plain = lives.time_unit, bool((first.count == 1).all())
    labels = [first.label(key).tolist() for key in ("device", "cell", "lot", "mode")]
    rows = [
        (
            *(texts[row] for texts in labels),
            describe_levels({name: float(levels[row]) for name, levels in first.stresses.items()}),
            "failed" if upper < math.inf else "survived",
            *(f"{time:.6g} {unit or ''}".strip() if time < math.inf else "" for time in (lower, upper)),
            "" if is_plain else f"{count:,.0f}",
        )
        for row, (lower, upper, count) in enumerate(zip(first.lower, first.upper, first.count, strict=True))
    ]
    return Table(
        ("Device", "Cell", "Lot", "Mode", "Stress", "Result", "From", "To", "Count"), rows, total=len(lives.lower)
    )


def mission_chapter(verdict: "MissionVerdict") -> Chapter:
    from ...analysis.mission.plots import mission_figure

    caption = "Where the mission does its damage, and each test against the one that it calls for."
    sentences = [mechanism.sentence for mechanism in verdict.mechanisms]
    sentences.append("The laws here are those of the mission file, so a life may differ from that of the fit above.")
    return Chapter(
        "Mission profile", [verdict.sentence, *sentences, *verdict.notes, Picture(mission_figure(verdict), caption)]
    )


def method_of(study: Study | None, from_runs: bool, are_intervals: bool = True) -> list[Part]:
    parts: list[Part] = [
        "The steps follow ZVEI, “How to measure lifetime for Robustness Validation - step by step” (2012)."
    ]
    if from_runs:
        parts.append(
            "A device's age is its time under stress. A failure lies between its last good reading and its first bad "
            "one. A device that did not fail is censored at its last good reading, and counts in every fit."
        )
    if study and not study.lives.failures:
        parts.append(
            "Nothing failed, so nothing is fitted. A bound is the least hopeful value at which all parts could well "
            "have survived."
        )
    elif study:
        question = study.question
        taken = f", with each failure taken {'at its first bad reading' if question.exact else 'within its interval'}"
        text = (
            f"The {study.fit.distribution.replace('weibull', 'Weibull')} distribution is fitted by maximum likelihood"
        )
        text += f"{taken}." if are_intervals else "."
        if study.fit.model:
            how = "the lives are scaled by the law and pooled" if question.pool else "all cells are fitted at once"
            text += f" The scale follows the acceleration law, the shape is shared, and {how}."
        parts.append(
            f"{text} Bounds come from the profile likelihood, corrected for few failures. They cover the scatter of "
            "the sample, and not the choice of distribution or law."
        )
    return parts
