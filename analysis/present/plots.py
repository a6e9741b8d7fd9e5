"""Pictures of a study."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ...config.errors import InputError
from ...config.units import ABSOLUTE_ZERO
from ..life.acceleration import Levels
from ..life.distributions import Array, fraction_at_scale
from ..life.empirical import Positions, failures_at, paper_height, plotting_positions
from ..life.exposure import ExposureFit
from ..life.fit import own_fit
from ..life.formatting import BREAKDOWN, life_word, show_fraction, symbols_of
from ..life.laws import LAWS, VOLTAGE_LAWS, law_name
from ..life.lives import Lives
from ..life.model import LifeModel
from ..life.populations import PopulationFit
from ..life.stresses import RAMP_RATE, acts_by_magnitude, describe_levels, describe_stresses, kind_of, seconds_in
from ..studies.extrapolation import stresses_at_failure
from ..studies.study import Study, voltage_of
from .drawing import colour_of, literal, plain_ticks, time_label
from .probability_paper import band, fractions_between, paper_ticks
from .summary import use_conditions

_MARKERS = "os^Dv<>PX"
_FIELD = "#222222"
_MOST_MARKS, _MOST_COUNTS = 400, 30
_PANEL = (7.0, 4.8)


def probability_plot(study: Study) -> Figure:
    """Each cell's failures on probability paper, with the fitted lines, and the band at the use conditions."""
    return _figure([lambda axes: _draw_probability(axes, study)])


def stress_plots(study: Study) -> list[Figure]:
    """Life against each modelled stress, the others being at their use levels."""
    return [_figure([draw]) for draw in _stress_panels(study)]


def panels_of(study: Study) -> dict[str, Callable[[], Figure]]:
    """Each picture of `overview` alone, by its name, to be drawn when it is wanted."""
    return {name: partial(_figure, [draw]) for name, draw in _panels(study).items()}


def overview(study: Study) -> Figure:
    """All of them in one figure, with the failure rate against time."""
    return _figure(list(_panels(study).values()))


def _panels(study: Study) -> dict[str, Callable[[Axes], None]]:
    panels: dict[str, Callable[[Axes], None]] = {"Probability": lambda axes: _draw_probability(axes, study)}
    for name, draw in zip(study.fit.model, _stress_panels(study), strict=False):
        panels[describe_stresses([name]).capitalize()] = draw
    if study.lives.failures and study.lives.time_unit not in BREAKDOWN:
        panels["Failure rate"] = lambda axes: _draw_bathtub(axes, study)
    return panels


def groups_plot(
    groups: Mapping[str, Lives], distribution: str, confidence: float, steps: Mapping[str, Positions] | None = None
) -> Figure:
    """Each group with its own fit and band. With `steps`, a second panel shows those on linear axes."""
    unit = next(iter(groups.values())).time_unit

    def on_paper(axes: Axes) -> None:
        paper = _Paper(axes, distribution, unit, 0.3 / max(lives.units for lives in groups.values()))
        for index, (name, lives) in enumerate(groups.items()):
            paper.failures(lives, name, index)
            if fit := own_fit(lives, distribution):
                paper.line(fit, None, colour_of(index), (confidence, 2))
        paper.finish(f"Each with its own fit and {show_fraction(confidence)} band")

    def linear(axes: Axes) -> None:
        for index, (name, (time, fraction)) in enumerate((steps or {}).items()):
            axes.step(
                np.append(time[:1], time),
                100 * np.append(0 * time[:1], fraction),
                where="post",
                color=colour_of(index),
                label=literal(name),
            )
        times = np.concatenate([time for time, _ in (steps or {}).values()])
        if len(times) and times.max() > 100 * times.min():
            _log_axis(axes, "x")
        _finish(axes, "Empirical distribution", time_label(unit), "Failed (%)")

    return _figure([on_paper, *([linear] if steps else [])])


def _figure(panels: Sequence[Callable[[Axes], None]]) -> Figure:
    columns = min(len(panels), 2)
    rows = -(-len(panels) // columns)
    figure = Figure((_PANEL[0] * columns, _PANEL[1] * rows), layout="constrained")
    places: list[int | tuple[int, int]] = [*range(1, len(panels) + 1)]
    if rows * columns > len(panels):
        # The first takes the room that is left over.
        places = [(1, 3), 2, *range(4, rows * columns + 1)]
    with np.errstate(all="ignore"):
        for place, draw in zip(places, panels, strict=True):
            draw(figure.add_subplot(rows, columns, place))
    return figure


def _drawable(values: Array) -> Array:
    return np.where((values > 1e-100) & (values < 1e100), values, np.nan)


def _log_axis(axes: Axes, which: str) -> None:
    (axes.set_xscale if which == "x" else axes.set_yscale)("log")


def _finish(axes: Axes, title: str, x_label: str, y_label: str) -> None:
    axes.set_title(literal(title), loc="left", fontsize=11)
    axes.set(xlabel=literal(x_label), ylabel=literal(y_label))
    axes.grid(color="#dddddd", linewidth=0.6)
    axes.set_axisbelow(True)
    plain_ticks(axes)
    if 0 < len(axes.get_legend_handles_labels()[0]) <= 16:
        axes.legend(fontsize=8, framealpha=0.85)


class _Paper:
    def __init__(self, axes: Axes, distribution: str, unit: str | None, least: float, most: float = 0.995) -> None:
        self.axes, self._distribution, self._unit = axes, distribution, unit
        self._range = min(0.7 * least, 0.01), most
        self._bands: list[tuple[Array, Array, Array, str]] = []
        _log_axis(axes, "x")

    def height(self, fractions: Array) -> Array:
        return paper_height(self._distribution, fractions)

    def points(self, positions: Positions | None, name: str, index: int) -> None:
        time, fraction = positions or (np.empty(0), np.empty(0))
        time, fraction = (values[(fraction > 0) & (fraction < 1)] for values in (time, fraction))
        if len(time) > _MOST_MARKS:
            # Thinned in the middle, and not in the tail that matters.
            kept = (
                np.unique(
                    np.append(
                        np.geomspace(1, len(time), _MOST_MARKS // 2), np.linspace(1, len(time), _MOST_MARKS // 2)
                    ).astype(int)
                )
                - 1
            )
            time, fraction = time[kept], fraction[kept]
        label = literal(name) + ("" if len(time) else " (no failure)")
        marker = _MARKERS[index % len(_MARKERS)]
        self.axes.plot(
            time, self.height(fraction), marker, color=colour_of(index), markersize=4.5, label=label, zorder=3
        )

    def failures(self, lives: Lives, name: str, index: int) -> None:
        """A point that stands for several has their number beside it."""
        positions = plotting_positions(lives) if lives.failures else None
        self.points(positions, name, index)
        if positions and len(positions.time) <= _MOST_COUNTS:
            for time, fraction, count in zip(*positions, failures_at(lives, positions), strict=True):
                if count > 1 and 0 < fraction < 1:
                    place = time, self.height(np.array([fraction]))[0]
                    mark = self.axes.annotate(f"{count:,.0f}×", place, (-4, 1), textcoords="offset points", ha="right")
                    mark.set(color=colour_of(index), fontsize=7, in_layout=False)

    def line(
        self, fit: LifeModel, at: Levels | None, colour: str, bounds: tuple[float, int] | None = None, name: str = ""
    ) -> None:
        fractions = fractions_between(*self._range, 120)
        times = _drawable(np.array([fit.quantile(fraction, at) for fraction in fractions.tolist()]))
        self.axes.plot(times, self.height(fractions), color=colour, linewidth=1.3, label=literal(name) or None)
        if bounds:
            fraction, time, low, high = band(fit, fractions_between(*self._range, 17), *bounds, at)
            given = np.isfinite(time)
            self._bands.append((self.height(fraction[given]), low[given], high[given], colour))

    def mark_requirement(self, study: Study) -> None:
        if verdict := study.requirement:
            height = self.height(np.array([verdict.fraction]))
            self.axes.plot(verdict.time, height, "*", color="#b00020", markersize=11, label="Required")

    def finish(self, title: str) -> None:
        # A bound that is far off, or not given, runs out of the picture instead of squeezing it.
        left, right = self.axes.get_xlim()
        for height, low, high, colour in self._bands:
            early, late = np.clip([low, high], left / 1e30, right * 1e30)
            self.axes.fill_betweenx(height, early, late, color=colour, alpha=0.15, linewidth=0)
        ends = np.concatenate([[left, right], *(np.append(low, high) for _, low, high, _ in self._bands)])
        self.axes.set_xlim(max(ends.min(), left / 20), min(ends.max(), right * 20))
        ticks = paper_ticks(self._distribution, *self._range)
        self.axes.set_yticks([height for height, _ in ticks], [label for _, label in ticks])
        self.axes.set_ylim(*self.height(np.array(self._range)))
        paper = "lognormal" if self._distribution == "lognormal" else "Weibull"
        _finish(self.axes, title, time_label(self._unit), f"Failed, on {paper} paper")


def _draw_probability(axes: Axes, study: Study) -> None:
    fit, lives, question = study.fit, study.lives, study.question
    if not lives.failures:
        _draw_survival(axes, study)
        return
    bounds = question.confidence, question.sides
    least = min([0.5 / lives.units, *(question.fractions if study.estimates else ())])
    most = min(0.995, max(4 * study.extrapolation.fraction_reached, *(2 * fraction for fraction in question.fractions)))
    paper = _Paper(axes, fit.distribution, lives.time_unit, least, max(most, 0.02))
    title = f"{fit.distribution.capitalize()} fit" + ", mode by mode" * bool(study.combined)
    extrapolated = fit.scale is not None and bool(use_conditions(study))
    # Breakdown voltages are quoted at one of the ramps that were run.
    extrapolated &= question.use not in [levels for levels, _, _ in study.cells] or question.area_ratio != 1
    if isinstance(fit, ExposureFit):
        at = question.use or fit.acceleration.modelled(
            {name: float(np.median(at)) for name, at in stresses_at_failure(lives).items()}
        )
        where = describe_levels(fit.acceleration.parse(at))
        paper.failures(fit.equivalent_lives(lives, at), f"Lives converted to {where}", 0)
        paper.line(study.quoted, at, colour_of(0), bounds)
        extrapolated = extrapolated and question.area_ratio != 1
    else:
        cells = [(levels, cell) for levels, cell, _ in study.cells] or [({}, _scaled(study))]
        for index, (levels, cell) in enumerate(cells):
            name = describe_levels(levels) or ("Failures" if study.cells else "Lives scaled to the mean stress")
            paper.failures(cell, name, index)
            if fit.model or not index:
                at = fit.acceleration.modelled((cell if study.cells else lives).mean_levels())
                colour = colour_of(index) if fit.model or len(cells) == 1 else _FIELD
                paper.line(study.quoted, at, colour, bounds if len(cells) < 7 or not fit.model else None)
    if extrapolated:
        paper.line(study.quoted, None, _FIELD, bounds, f"Field, {use_conditions(study)}")
    paper.mark_requirement(study)
    paper.finish(f"{title}, with {show_fraction(question.confidence)} band")


def _draw_survival(axes: Axes, study: Study) -> None:
    """Without failures there is no line, only a region that the test rules out."""
    fit, question = study.fit, study.question
    least = min(*(shown.fraction / 3 for shown in study.survivals), question.first_fraction)
    paper = _Paper(axes, fit.distribution, study.lives.time_unit, least)
    for index, shown in enumerate(shown for shown in study.survivals if shown.confidence == question.one_sided):
        name = f"{describe_levels(shown.stresses) or 'Test'}: 0 of {shown.units:,}"
        paper.points(Positions(np.array([shown.time]), np.array([shown.fraction])), name, index)
    if study.estimates:
        fractions = fractions_between(0.7 * least, 0.995, 100)
        low = _drawable(band(fit, fractions, question.confidence, question.sides).low)
        axes.plot(low, paper.height(fractions), color=_FIELD, label=literal(f"Least life {use_conditions(study)}"))
    paper.mark_requirement(study)
    paper.finish(f"No failure: the most that can have failed, at {show_fraction(question.one_sided)} confidence")


def _scaled(study: Study) -> Lives:
    """Lives that each had their own stress, moved to the mean of them."""
    fit, lives = study.fit, study.lives
    shift = np.zeros(len(lives.lower))
    for name, term in fit.acceleration.terms.items():
        known = replace(term, coefficient=fit.coefficients[name])
        shift += known.log_scale(lives.mean_levels()[term.stress]) - known.log_scale(lives.stresses[term.stress])
    return Lives(lives.lower * np.exp(shift), lives.upper * np.exp(shift), lives.count)


def _stress_panels(study: Study) -> list[Callable[[Axes], None]]:
    def panel(name: str) -> Callable[[Axes], None]:
        return lambda axes: _draw_stress(axes, study, name)

    return [panel(name) for name in study.fit.model if study.lives.failures]


def _draw_stress(axes: Axes, study: Study, name: str) -> None:
    fit, lives, question = study.fit, study.lives, study.question
    column, failed = fit.acceleration.terms[name].stress, stresses_at_failure(lives)
    size = np.abs if acts_by_magnitude(column) else np.asarray
    base = (
        fit.acceleration.parse(question.use)
        if question.use
        else {c: float(np.median(failed[c])) for c in fit.acceleration.columns}
    )
    marks = size(np.concatenate([failed[column], lives.stresses.get(column, []), [base[column]]]))
    marks = marks[marks != 0] if acts_by_magnitude(column) and marks.any() else marks
    levels = np.linspace(marks.min(), marks.max(), 25)
    middle = fraction_at_scale(fit.distribution)
    fraction, symbol = (
        question.fractions[0] if question.fractions else 0.1,
        symbols_of(fit.distribution, lives.time_unit)[1],
    )

    kind, word = kind_of(column), life_word(lives.time_unit)
    is_thermal = bool(kind) and LAWS[fit.model[name]].thermal
    across = _reciprocal if is_thermal else np.asarray

    def curve(model: LifeModel, share: float) -> Array:
        return _drawable(np.array([model.quantile(share, base | {column: level}) for level in levels.tolist()]))

    _log_axis(axes, "y")
    if not isinstance(fit, PopulationFit):
        axes.plot(
            across(levels),
            curve(study.quoted, middle),
            color=colour_of(0),
            label=f"{symbol}, {law_name(fit.model[name])} law",
        )
    axes.plot(across(levels), curve(study.quoted, fraction), color=_FIELD, label=f"{show_fraction(fraction)} {word}")
    few = levels[::4]
    edges = [
        study.quoted.life(fraction, question.confidence, question.sides, base | {column: level}).bounds
        for level in few.tolist()
    ]
    axes.fill_between(across(few), *_drawable(np.array(edges)).T, color=_FIELD, alpha=0.15, linewidth=0)
    for index, variant in enumerate(study.voltage_laws if name == voltage_of(study) and not study.combined else (), 1):
        if variant.fit and variant.fit is not fit:
            label = f"{show_fraction(fraction)} life, {VOLTAGE_LAWS[variant.name]} law"
            axes.plot(
                across(levels), curve(variant.fit, fraction), "--", color=colour_of(index), linewidth=1, label=label
            )
    points = []
    for _, cell, own in study.cells if not isinstance(fit, PopulationFit) else ():
        if own:
            at = fit.acceleration.modelled(cell.mean_levels())
            # Moved along the other stresses' laws, to where the curves are drawn.
            moved = fit.quantile(middle, base | {column: at[column]}) / fit.quantile(middle, at)
            life = own.life(middle, question.confidence, question.sides)
            points.append((across(size(at[column])), *(moved * np.array([life.time, *life.bounds]))))
    if points:
        x, time, low, high = np.array(points).T
        axes.vlines(x, _drawable(low), _drawable(high), color=colour_of(0))
        axes.plot(x, time, "o", color=colour_of(0), label=f"Each cell's own {symbol}", zorder=3)
    if question.use:
        axes.axvline(float(across(size(base[column]))), color="#999999", linestyle=":", label="Use")
    others = describe_levels({other: level for other, level in base.items() if other != column})
    quantity = describe_stresses([column])
    title = f"{word.capitalize()} against {quantity}{' at ' * bool(others)}{others}"
    title += ", for the tested area" * (question.area_ratio != 1)
    label = f"{quantity.capitalize()} ({kind.symbol})" if kind else "Ramp rate (V/s)" if column == RAMP_RATE else column
    if is_thermal:
        top = axes.secondary_xaxis("top", (_celsius, _reciprocal))
        top.set_xlabel(label)
        label = "1000/T (1/K)"
    _finish(axes, title, label, time_label(lives.time_unit, "Life"))


def _reciprocal(celsius: ArrayLike) -> Array:
    """1000/T, against which the Arrhenius law is a straight line."""
    return np.asarray(1000 / np.maximum(np.asarray(celsius, float) - ABSOLUTE_ZERO, 1))


def _celsius(reciprocals: ArrayLike) -> Array:
    return np.asarray(1000 / np.maximum(np.asarray(reciprocals, float), 1e-3) + ABSOLUTE_ZERO)


def _draw_bathtub(axes: Axes, study: Study) -> None:
    fit, lives = study.fit, study.lives
    at: Levels | None = None
    where = use_conditions(study)
    if fit.scale is None:
        at = fit.acceleration.modelled(
            {name: float(np.median(levels)) for name, levels in stresses_at_failure(lives).items()}
        )
        where = describe_levels(fit.acceleration.parse(at))
    implied: PopulationFit | None = fit if isinstance(fit, PopulationFit) else None
    if not implied and not study.combined and study.patterns and study.patterns[0].kind != "outlier":
        with suppress(InputError):
            question = study.question
            implied = PopulationFit(
                lives, study.patterns[0].kind, fit.distribution, question.model, question.use, question.area_ratio
            )
    shown = implied or study.quoted
    top = 0.99 * (1 if not implied or implied.population != "limited" else implied.modes[0].share)
    first = shown.quantile(min(1e-3, 0.1 / lives.units, *study.question.fractions), at)
    first, last = np.clip([first, shown.quantile(top, at)], 1e-99, 1e99).tolist()
    times = np.geomspace(min(first, last / 1.001), last, 300)
    seconds = seconds_in(lives.time_unit)
    factor = 3.6e12 / seconds if seconds else 1.0
    _log_axis(axes, "x")
    _log_axis(axes, "y")
    rates = _drawable(factor * shown.curves(times, at)[1])
    axes.plot(
        times,
        rates,
        color=_FIELD,
        label=f"Fit as {implied.population}" if implied else "All modes" if study.combined else "Fit",
    )
    parts = (
        {f"Mode {number}": part for number, part in enumerate(implied.mode_hazards(times, at), 1)} if implied else {}
    )
    parts |= {"One distribution": fit.curves(times, at)[1]} if shown is not fit else {}
    known = {name: own.curves(times, at)[1] for name, own in study.modes.items() if own}
    parts |= known
    for index, (name, part) in enumerate(parts.items()):
        axes.plot(times, _drawable(factor * part), "--", color=colour_of(index), linewidth=1.1, label=literal(name))
    if np.isfinite(rates).any():
        axes.set_ylim(np.nanmin(rates) / 5, np.nanmax(rates) * 5)
    per = "FIT" if seconds else f"per unit of {lives.time_unit or 'time'}"
    _finish(axes, f"Failure rate{' at ' * bool(where)}{where}", time_label(lives.time_unit), f"Hazard ({per})")
