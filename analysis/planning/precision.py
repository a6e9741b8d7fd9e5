"""The precision that a life test will give, found by running it many times on assumed lives."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...config.errors import InputError
from ...config.progress import tracked
from ..life.acceleration import Levels, levels_for
from ..life.distributions import STANDARDS, Array, require_distribution
from ..life.fit import Fit
from ..life.laws import Term, parse_model
from ..life.lives import Lives
from ..life.stresses import same_stress
from .validation import checked_exp, require_count, require_fraction, require_positive

_MOST_DRAWS = 10**8


@dataclass(frozen=True)
class PlannedCell:
    samples: int
    duration: float = math.inf
    """Without one, the test goes on until every part has failed."""
    readings: Sequence[float] = ()
    """The times at which failures are looked for, besides the end. Without any, each is seen as it happens."""
    levels: Mapping[str, float] = field(default_factory=dict)
    until_fraction: float = 1.0
    """The cell stops early once this share has failed."""


@dataclass(frozen=True, eq=False)
class Precision:
    """Each array has an entry for every trial that could be fitted."""

    true_life: float
    trials: int
    failures: list[float]
    """The mean number in each cell."""
    estimates: Array
    lower: Array
    upper: Array

    @property
    def fitted(self) -> float:
        return len(self.estimates) / self.trials

    @property
    def coverage(self) -> float:
        """The share of the fitted trials whose bounds hold the truth."""
        return float(np.mean((self.lower <= self.true_life) & (self.true_life <= self.upper)))

    @property
    def bounds_ratio(self) -> float:
        """The upper bound over the lower that half of all trials stay within. One without a fit counts as endless."""
        with np.errstate(all="ignore"):
            ratios = np.where(self.lower > 0, self.upper / self.lower, np.inf)
        ranked = np.sort(ratios)
        return float(ranked[self.trials // 2]) if len(ranked) > self.trials // 2 else math.inf


def simulate_plan(
    cells: Sequence[PlannedCell],
    shape: float,
    scale: float,
    distribution: str = "weibull",
    *,
    model: Mapping[str, str] | None = None,
    at: Levels | None = None,
    use: Levels | None = None,
    fraction: float = 0.1,
    confidence: float = 0.9,
    trials: int = 500,
    seed: int = 0,
) -> Precision:
    """Lives are drawn with `scale` at the levels `at`, under a `model` whose coefficients are given.

    Each trial estimates anew the coefficient of every stress that the cells vary, and then the life at `use`.
    """
    require_distribution(distribution)
    _require_plan(cells, trials)
    require_positive("shape", shape)
    require_positive("scale", scale)
    require_fraction("fraction", fraction)
    require_fraction("confidence", confidence)
    require_count("the seed", seed)
    terms = parse_model(model or {})
    reference, field_levels = (
        (levels_for(terms, at or {}, "reference"), levels_for(terms, use or {}, "use"))
        if terms or at or use
        else ({}, {})
    )
    sizes = [cell.samples for cell in cells]
    stresses = {term.stress: np.repeat([_level(cell, term) for cell in cells], sizes) for term in terms}
    _require_laws(cells, terms)
    varied = {term.stress: term.law for term in terms if np.ptp(stresses[term.stress])}

    def log_scale(levels: Mapping[str, Array] | Mapping[str, float]) -> Array:
        shares = (t.log_scale(levels[t.stress]) - t.log_scale(reference[t.stress]) for t in terms)
        return np.asarray(sum(shares, np.array(math.log(scale))))

    sigma = {"weibull": 1 / shape, "lognormal": shape}.get(distribution, 1.0)
    truth = checked_exp("life", float(log_scale(field_levels)) + sigma * STANDARDS[distribution].quantile(fraction))
    # A stress that is held at one level teaches nothing, so its law is taken on trust.
    trusted = checked_exp(
        "life",
        sum(
            float(term.log_scale(field_levels[term.stress]) - term.log_scale(stresses[term.stress][0]))
            for term in terms
            if term.stress not in varied
        ),
    )
    centre, random = log_scale(stresses), np.random.default_rng(seed)
    failures, found = np.zeros(len(cells)), []
    for _ in tracked("Simulating", range(trials), trials):
        z = random.normal(size=sum(sizes)) if distribution == "lognormal" else -random.gumbel(size=sum(sizes))
        lives = np.split(np.exp(np.clip(centre + sigma * z, -600, 600)), np.cumsum(sizes)[:-1])
        seen = [_observe(cell, own) for cell, own in zip(cells, lives, strict=True)]
        failures += [np.isfinite(upper).sum() for _, upper in seen]
        lower, upper = (np.concatenate(ends) for ends in zip(*seen, strict=True))
        try:
            sample = Lives.checked(lower, upper, None, {stress: stresses[stress] for stress in varied})
            fit = Fit(sample, distribution, varied, {stress: field_levels[stress] for stress in varied})
            life = fit.life(fraction, confidence)
        except InputError:
            continue
        found.append((life.time * trusted, life.bounds[0] * trusted, life.bounds[1] * trusted))
    if not found:
        raise InputError(
            f"None of {trials} simulated tests could be fitted: on average {failures.sum() / trials:.2g} of "
            f"{sum(sizes)} parts fail. Test more parts, longer or harder, or read them more often."
        )
    return Precision(truth, trials, (failures / trials).tolist(), *np.array(found).T)


def _observe(cell: PlannedCell, lives: Array) -> tuple[Array, Array]:
    """What the test learns of each life."""
    lower = upper = lives
    if len(cell.readings):
        times = np.asarray(cell.readings, dtype=float)
        grid = np.unique(np.concatenate([[0.0, cell.duration], times[times < cell.duration]]))
        after = np.minimum(np.searchsorted(grid, lives), len(grid) - 1)
        lower, upper = grid[after - 1], grid[after]
    last = max(math.ceil(cell.until_fraction * len(lives) - 1e-9), 1) - 1
    end = min(cell.duration, float(np.partition(upper, last)[last]))
    survived = lives > end
    return np.where(survived, end, lower), np.where(survived, np.inf, upper)


def _level(cell: PlannedCell, term: Term) -> float:
    for name, level in cell.levels.items():
        if same_stress(name, term.stress):
            return level
    raise InputError(f"The model has a law for {term.stress}, but not every cell has a level of it.")


def _require_laws(cells: Sequence[PlannedCell], terms: Sequence[Term]) -> None:
    for name in {name for cell in cells for name in cell.levels}:
        if len({cell.levels.get(name) for cell in cells}) > 1 and not any(same_stress(name, t.stress) for t in terms):
            raise InputError(f"The cells differ in {name}, so give the law to assume, such as {name}=power:2.")


def _require_plan(cells: Sequence[PlannedCell], trials: int) -> None:
    require_count("cells", len(cells), 1)
    require_count("trials", trials, 10)
    for cell in cells:
        require_count("samples", cell.samples, 1)
        if not 0 < cell.until_fraction <= 1:
            raise InputError("The share at which a cell stops must lie above 0 and at most at 100 %.")
        if not cell.duration > 0 or not (np.asarray(cell.readings) >= 0).all():
            raise InputError("A cell's duration and its reading times must be above zero.")
    parts = sum(cell.samples for cell in cells)
    if parts > 10**6 or trials * max(parts, 1000) > _MOST_DRAWS:
        raise InputError("That is more than can be simulated. Ask for fewer trials or parts.")
