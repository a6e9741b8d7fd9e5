"""A study in words and tables, for the terminal and for the report."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..life.distributions import fraction_at_scale
from ..life.exposure import DAMAGE_MODELS, ExposureFit
from ..life.formatting import (
    BREAKDOWN,
    digits_within,
    life_word,
    rounded,
    show_bounds,
    show_estimate,
    show_fraction,
    show_fractions,
    show_number,
    show_range,
    show_rough,
    show_sides,
    show_time,
    show_years,
    symbols_of,
    telling,
)
from ..life.laws import LAWS, VOLTAGE_LAWS, Term, law_name
from ..life.model import Bounds, LifeEstimate
from ..life.populations import PopulationFit
from ..life.stresses import describe_levels, describe_stresses, show_level
from ..studies.study import CLEARLY_BETTER, Study, Variant, voltage_of
from ..studies.verdict import Verdict

_KINDS = {
    "early": "early failure, at a falling rate, as from defects",
    "random": "random failure: the rate cannot be told from a constant one",
    "wear-out": "wear-out, at a rising rate",
}
_MET = {True: "pass", False: "fail", None: "no verdict"}
_POPULATIONS = {
    "mixture": "two mixed modes",
    "competing": "two competing modes",
    "limited": "a limited sub-population",
    "failure-free": "a failure-free time",
}


class Section(NamedTuple):
    """Plain text throughout. It may have no table."""

    title: str
    headings: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    notes: Sequence[str] = ()


def sections(study: Study) -> list[Section]:
    """All but the answer and the warnings."""
    parts = (_parameters, _lives, _times, _cells, _equivalents, _voltage_laws, _distributions, _modes)
    return [
        section
        for part in (parts if study.lives.failures else (_survivals, _lives, _times))
        if (section := part(study))
    ]


def answer_section(study: Study) -> Section:
    verdict = study.requirement
    lines = [f"{headline(study)}.", *([verdict_line(verdict, study.lives.time_unit)] if verdict else [])]
    if verdict and verdict.met and study.warnings:
        lines.append("Read the warnings before relying on it.")
    return Section("Answer", notes=lines)


def headline(study: Study) -> str:
    """The first life that was asked for, in one sentence."""
    lives = study.lives
    none_failed = f"None of {lives.units:,.0f} units failed" if not lives.failures else ""
    if not study.quoted_estimates:
        return none_failed or "No field life: the use conditions were not given"
    life = study.quoted_estimates[0]
    if none_failed and not life.bounds[0]:
        return f"{none_failed}, which does not show a {show_fraction(life.fraction)} {life_word(lives.time_unit)}"
    pooled = ", over lots that differ" * bool(study.lots)
    if life.time == math.inf and lives.failures:
        return f"Fewer than {show_fraction(life.fraction)} ever fail{_where(study)}"
    return f"{none_failed}{': ' * bool(none_failed)}{life_sentence(life, lives.time_unit)}{_where(study)}{pooled}"


def life_sentence(life: LifeEstimate, unit: str | None) -> str:
    estimate = show_estimate(life.time, life.bounds, unit)
    if life.time == math.inf:
        return f"the {show_fraction(life.fraction)} {life_word(unit)} is {estimate}"
    return f"{show_fraction(life.fraction)} {'break down' if unit in BREAKDOWN else 'fail'} by {estimate}"


def _where(study: Study) -> str:
    """A stress without a law stays as it was in the test, and the life holds only there."""
    use, held = use_conditions(study), describe_levels(study.extrapolation.still_at)
    if not study.fit.model and len(study.cells) > 1:
        return " with cells of different stress pooled"
    if use:
        return f" at {use}" + f" and the test's {held}" * bool(held)
    return f" at {held}, as tested" if held else " at the stress of the test" * (study.lives.time_unit not in BREAKDOWN)


def verdict_line(verdict: Verdict, unit: str | None) -> str:
    return f"{_MET[verdict.met].upper()}: at{verdict_text(verdict, unit)[2:]}"


def verdict_text(verdict: Verdict, unit: str | None) -> str:
    """What was required, how the bound stands to it, and what that rests on."""
    fraction, confidence = show_fraction(verdict.fraction), show_fraction(verdict.confidence)
    required = f"At most {fraction} may fail by {_with_years(verdict.time, unit)}."
    if verdict.overruled:
        return f"{required} {verdict.basis}"
    if not verdict.met and not telling(verdict.estimate, (verdict.bound, math.inf))[0]:
        return f"{required} That is not shown with {confidence} confidence. {verdict.basis}"
    if verdict.met is False:
        digits, how = 2 + (verdict.bound > 0.9 * verdict.time), "falls short"
        how += ", though more data may yet show it" * (verdict.time <= verdict.estimate < math.inf)
    else:
        # A bound that only just passes must not be rounded down to one that would not.
        digits, how = (
            next((d for d in (2, 3, 4) if rounded(verdict.bound, d, math.floor) >= verdict.time), 5),
            "is enough",
        )
    shown = f"the {fraction} {life_word(unit)} is at least {show_rough(verdict.bound, unit, digits, math.floor)}"
    return f"{required} With {confidence} confidence {shown}, which {how}. {verdict.basis}"


def _with_years(asked: float, unit: str | None) -> str:
    """A time that the user gave, and so is not rounded."""
    years = show_years(asked, unit)
    return show_time(asked, unit) + f" ({years})" * bool(years)


def coefficient_text(term: Term, value: float, bounds: Bounds | None) -> tuple[str, str]:
    """A law's coefficient and its bounds, or "given"."""
    if bounds is None:
        return f"{value:.4g} {term.unit}".strip(), "given"
    return show_rough(value, term.unit, digits_within(value, bounds)), show_range(value, bounds, term.unit)


def use_conditions(study: Study) -> str:
    question = study.question
    levels = describe_levels(study.fit.acceleration.parse(question.use)) if question.use else ""
    area = f"{question.area_ratio:g} times the area" if question.area_ratio != 1 else ""
    return ", ".join(filter(None, (levels, area)))


def _at_use(study: Study) -> str:
    return f" at {where}" if (where := use_conditions(study)) else ""


def _still_at_test(study: Study) -> list[str]:
    held = study.extrapolation.still_at
    return [f"This holds only at the test's {describe_levels(held)}, for which no law was given."] if held else []


def _parameters(study: Study) -> Section:
    fit, lives, unit = study.fit, study.lives, study.lives.time_unit
    title = f"{fit.distribution.capitalize()} fit of {lives.units:,.0f} units, of which {lives.failures:,.0f} failed"
    title += f' as "{study.question.mode}"' if study.question.mode else ", all modes as one" * bool(study.combined)
    shape, scale = symbols_of(fit.distribution, unit)
    rows, notes = [], []

    def add(name: str, value: float, share: float, unit: str | None = None) -> None:
        """`share` is the standard error over the value."""
        digits = max(digits_within(1, (1 - 2 * share, 1 + 2 * share)), 3 * name.startswith("Shape"))
        rows.append(
            (
                name,
                show_rough(value, unit, digits),
                f"standard error {show_number(100 * share, 2)} %" if share else "given",
            )
        )

    if isinstance(fit, PopulationFit):
        title += f", with {_POPULATIONS[fit.population]}"
        for number, mode in enumerate(fit.modes, 1):
            of = f" of mode {number}" if len(fit.modes) > 1 else ""
            add(f"Shape {shape}{of}", mode.shape, mode.shape_se / mode.shape)
            if mode.scale is not None and mode.log_scale_se is not None:
                add(f"Scale {scale}{of}", mode.scale, mode.log_scale_se, unit)
            if mode.share_se:
                add(f"Share{of or ' that can fail'}", 100 * mode.share, mode.share_se / mode.share, "%")
        if fit.failure_free_time is not None:
            rows.append(("Failure-free time", show_rough(fit.failure_free_time, unit), ""))
    else:
        if shape:
            add(f"Shape {shape}", fit.shape, fit.shape_se / fit.shape)
        if fit.scale is not None and fit.log_scale_se is not None:
            add(f"Scale {scale}{_at_use(study)}", fit.scale, fit.log_scale_se, unit)
    for name, term in fit.acceleration.terms.items():
        value, bounds = coefficient_text(term, fit.coefficients[name], study.coefficient_bounds.get(name))
        how = bounds if name not in study.coefficient_bounds else f"{bounds}, {_bounds_title(study)}"
        rows.append((f"{LAWS[term.law].symbol} of {describe_stresses([name])}, {law_name(term.law)} law", value, how))
    if shape and fit.scale is not None and math.isfinite(mean := fit.mean()):
        rows.append((f"Mean {life_word(unit)}{_at_use(study)}", show_rough(mean, unit, 2 + (unit in BREAKDOWN)), ""))
    if isinstance(fit, ExposureFit):
        title += f", under changing {describe_stresses(lives.changing)} ({DAMAGE_MODELS[fit.damage]})"
        notes.append("The shape, the scale and the lives are those under constant stress.")
    if (kind := study.failure_kind) and fit.shape_se and not study.combined:
        low, high = fit.shape_bounds(study.question.confidence, study.question.sides)
        unsure = ", though its bounds allow a constant one" if low < 1 < high and kind != "random" else ""
        notes.append(f"β ({show_bounds((low, high), None, 2)}) reads as {_KINDS[kind]}{unsure}.")
    if unit == "V":
        notes.append(
            "This is the slope of the breakdown voltages. `wearout ramp` turns it into a life at constant stress."
        )
    return Section(title, ("Parameter", "Estimate", "How sure"), rows, notes)


def _survivals(study: Study) -> Section:
    lives = study.lives
    rows = [
        (
            "the test's changing stress" if lives.changing else describe_levels(shown.stresses) or "all",
            f"0 of {shown.units:,}",
            show_time(shown.time, lives.time_unit),
            f"less than {show_fraction(shown.fraction)}",
            show_fraction(shown.confidence),
        )
        for shown in study.survivals
    ]
    notes = []
    if math.isnan(study.fit.shape):
        notes.append(
            "That is all that the sample shows. With a known --shape it also bounds longer lives and smaller fractions."
        )
    if free := study.fit.acceleration.free:
        notes.append(
            f"No acceleration is counted for {free[0]}: give its coefficient, as in {study.fit.model[free[0]]}:VALUE."
        )
    notes.append("`wearout rate` bounds the failure rate, and `wearout size` plans a test that shows more.")
    headings = ("Cell", "Failed", "Within", "Fail by then", "One-sided confidence")
    return Section(f"None of {lives.units:,.0f} units failed", headings, rows, notes)


def _bounds_title(study: Study) -> str:
    return show_sides(study.question.confidence, study.question.sides)


def life_cells(life: LifeEstimate, unit: str | None) -> tuple[str, str]:
    """A life and its bounds, for a table, with years beside a long one."""
    if life.time == math.inf:
        return "not reached", show_range(life.time, life.bounds, unit)
    years = show_years(life.time, unit)
    about = show_rough(life.time, unit, digits_within(life.time, life.bounds))
    return about + f" ({years})" * bool(years), show_range(life.time, life.bounds, unit)


def _lives(study: Study) -> Section | None:
    if not study.estimates:
        return None
    unit, reach, notes = study.lives.time_unit, study.extrapolation, _still_at_test(study)
    rows = [(show_fraction(life.fraction), *life_cells(life, unit)) for life in study.quoted_estimates]
    word = life_word(unit).capitalize()
    title = (
        f"{word}{_at_use(study)}{', of all failure modes together' * bool(study.combined)}, with {_bounds_title(study)}"
    )
    for name, stress in reach.stresses.items():
        low, high, use = (show_level(name, rounded(level, 4)) for level in (*stress.tested, stress.use))
        if stress.spans:
            how = (
                f"{low} to {high}, {show_rough(stress.spans)} times their span away" if high != low else f"{low} alone"
            )
            notes.append(f"Extrapolated in {describe_stresses([name])}: to {use} from failures at {how}.")
    factor, bounds = reach.acceleration_factor, reach.acceleration_bounds
    if factor and bounds and any(stress.spans for stress in reach.stresses.values()) and not study.combined:
        sure = f" ({show_range(factor, bounds)})" if bounds[0] < bounds[1] else ""
        notes.append(
            "The mildest stress at which a unit failed has an acceleration factor of "
            f"{show_rough(factor, None, digits_within(factor, bounds))}{sure}."
        )
    if reach.fraction_factor > 1 and (study.lives.failures or study.fit.shape > 0):
        notes.append(
            f"Extrapolated in fraction: {show_rough(reach.fraction_factor)} times below one unit in "
            f"{study.lives.units:,.0f}. A defect that is rarer than that would not have shown."
        )
    if max(study.question.fractions) / study.question.area_ratio > 2 * reach.fraction_reached > 0:
        notes.append(
            f"Extrapolated in fraction: no more than {show_fraction(reach.fraction_reached, 2)} were seen to fail."
        )
    return Section(title, ("Failed", word, "Bounds"), rows, notes)


def _times(study: Study) -> Section | None:
    unit = study.lives.time_unit
    per = f" /{unit.removesuffix('s') if len(unit) > 3 else unit}" if unit else ""

    def rate(value: float) -> str:
        return f"{value:.2g}{per}" if (fit := study.in_fit(value)) is None else show_rough(fit, "FIT")

    rows = [
        (
            _with_years(at.time, unit),
            show_fraction(at.fraction, digits_within(at.fraction, at.bounds)),
            show_fractions(at.bounds),
            f"{1 - rounded(at.fraction, digits_within(at.fraction, at.bounds)):.12g}",
            f"{at.density:.2g}{per}",
            rate(at.hazard),
            rate(at.average_rate),
        )[: 7 if study.lives.failures and unit not in BREAKDOWN else 3]
        for at in study.quoted_at_times
    ]
    headings = ("By", "Failed F", "Bounds", "Reliability R", "Density", "Hazard", "Average rate")
    title = f"By a given {BREAKDOWN.get(unit or '', 'time')}{_at_use(study)}, with {_bounds_title(study)}"
    return Section(title, headings[: len(rows[0])], rows) if rows else None


def _cells(study: Study) -> Section | None:
    if len(study.cells) < 2:
        return None
    fit, unit, rows, notes = study.fit, study.lives.time_unit, [], []
    shape, scale = symbols_of(fit.distribution, unit)
    middle = fraction_at_scale(fit.distribution)
    by_laws = 0 if not fit.model else 1 if unit in BREAKDOWN else 2
    for levels, lives, own in study.cells:
        at = fit.acceleration.modelled(lives.mean_levels())
        by_law = fit.quantile(middle, at)
        factor = (
            fit.quantile(middle, study.question.use) / by_law if study.question.use and 0 < by_law < math.inf else None
        )
        rows.append(
            (
                describe_levels(levels),
                f"{lives.failures:,.0f} of {lives.units:,.0f}",
                f"{own.shape:.3g}" if own else "",
                show_rough(own.scale, unit, 3) if own and own.scale else "",
                *([show_rough(by_law, unit, 3), show_rough(factor) if factor else ""][:by_laws]),
            )
        )
    for what, test in (
        ("One shape for all cells", study.shape_test),
        ("The cells' scales follow the law", study.law_test),
    ):
        notes += [f"{what}: p = {test.p:.2g}."] if test else []
    if fit.acceleration.free and not study.law_test and not isinstance(fit, PopulationFit):
        notes.append("The law cannot be tested: that takes failures at more levels than it has parameters.")
    headings = ("Cell", "Failed", f"Own {shape or 'shape'}", f"Own {scale}", f"{scale} by the law", "Acceleration")
    return Section("Cells", headings[: len(rows[0])], rows, notes)


def _equivalents(study: Study) -> Section | None:
    unit, (shape, scale) = study.lives.time_unit, symbols_of(study.fit.distribution)
    scale = "t63" if scale == "mean" else scale
    rows = [
        (
            found.profile or "all",
            f"{found.failures} of {found.units}",
            *(
                (
                    show_rough(found.time, unit, 3),
                    describe_levels(found.levels),
                    show_rough(found.constant_time, unit, 3),
                    f"{found.apparent_shape:.3g}",
                )
                if found.time and found.levels and found.constant_time
                else ("not reached", "", "", "")
            ),
        )
        for found in study.equivalents
    ]
    headings = (
        "Profile",
        "Failed",
        f"{scale} under it",
        "Stress by then",
        f"{scale} at that stress held",
        f"Apparent {shape or 'β'}",
    )
    return Section("Constant-stress equivalent", headings, rows) if rows else None


def _variant_cells(study: Study, variant: Variant) -> tuple[str, ...]:
    if not variant.estimates:
        return ("", "") if variant.fit else ("no fit", "")
    return life_cells(variant.estimates[0], study.lives.time_unit)


def _variant_headings(study: Study) -> tuple[str, str]:
    return f"{show_fraction(study.question.first_fraction)} {life_word(study.lives.time_unit)}", "Bounds"


def _voltage_laws(study: Study) -> Section | None:
    if not (stress := voltage_of(study)):
        return None
    rows, verdict = [], study.requirement
    for variant in study.voltage_laws:
        fit = variant.fit
        value = (
            f"{LAWS[variant.name].symbol} = {fit.coefficients[stress]:.3g} {fit.acceleration.terms[stress].unit}"
            if fit
            else ""
        )
        label = (
            variant.name
            if variant.name == VOLTAGE_LAWS[variant.name]
            else f"{variant.name} ({VOLTAGE_LAWS[variant.name]})"
        )
        met = [_MET[variant.requirement.met] if variant.requirement else ""] if verdict else []
        rows.append((label, value.strip(), f"{fit.loglik:.2f}" if fit else "", *_variant_cells(study, variant), *met))
    times = [variant.estimates[0].time for variant in study.voltage_laws if variant.estimates]
    notes = (
        [
            f"The most hopeful of these laws gives {show_rough(max(times) / min(times))} times the life of the "
            "most cautious. The bounds take the law as right, and do not allow for that."
        ]
        if len(times) > 1 and min(times)
        else []
    )
    headings = ("Law", "Coefficient", "Log-likelihood", *_variant_headings(study), "Verdict")
    return Section(f"The four voltage laws{_at_use(study)}", headings[: len(rows[0])], rows, notes)


def _distributions(study: Study) -> Section | None:
    fits = [variant.fit for variant in study.distributions if variant.fit]
    if len(fits) < 2 or study.combined:
        return None
    rows = [
        (variant.name, f"{fit.loglik:.2f}", *_variant_cells(study, variant)[: 2 * bool(study.estimates)])
        for variant, fit in zip(study.distributions, fits, strict=True)
    ]
    best = max(fits, key=lambda fit: fit.loglik)
    clear = abs(fits[0].loglik - fits[1].loglik) > CLEARLY_BETTER
    note = (
        f"{best.distribution.capitalize()} fits clearly better."
        if clear
        else "The data cannot tell them apart: go by the mechanism."
    )
    headings = ("Distribution", "Log-likelihood", *_variant_headings(study))
    return Section("Weibull against lognormal", headings[: len(rows[0])], rows, [note])


def _modes(study: Study) -> Section | None:
    def laws(variant: Variant) -> str:
        if (fit := variant.fit) is None:
            return ""
        asked = study.question.confidence, study.question.sides
        return "; ".join(
            "{} {} ({})".format(
                LAWS[term.law].symbol,
                *coefficient_text(term, fit.coefficients[name], fit.coefficient_bounds(name, *asked)),
            )
            for name, term in fit.acceleration.terms.items()
            if name in fit.acceleration.free
        )

    rows = [
        (
            variant.name,
            f"{variant.failures:,.0f}",
            f"{variant.fit.shape:.2g}" if variant.fit else "",
            *_variant_cells(study, variant),
            *([laws(variant)] if study.fit.acceleration.free else []),
        )
        for variant in study.each_mode
    ]
    headings = ("Mode", "Failures", symbols_of(study.fit.distribution)[0] or "Shape", *_variant_headings(study), "Law")
    return (
        Section("Each failure mode alone, the others taken as survivors", headings[: len(rows[0])], rows)
        if rows
        else None
    )
