"""What is drawn on probability paper, as plain arrays for any toolkit."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...config.progress import tracked
from ...config.units import format_quantity
from ..life.acceleration import Levels
from ..life.distributions import Array
from ..life.empirical import paper_height
from ..life.model import LifeModel

_TICKS = (1e-9, 1e-8, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 0.9, 0.99, 0.999)


class Band(NamedTuple):
    """The fitted life at each fraction, between its bounds. A bound that is not given is 0 or inf."""

    fraction: Array
    time: Array
    low: Array
    high: Array


def band(
    fit: LifeModel,
    fractions: ArrayLike | None = None,
    confidence: float = 0.9,
    sides: int = 2,
    at: Levels | None = None,
) -> Band:
    """Point by point, at the use conditions or at the stresses `at`; from 1 to 99 % unless `fractions` are given."""
    chosen = fractions_between(0.01, 0.99) if fractions is None else np.asarray(fractions, dtype=float)
    points = tracked("Bounding a band", chosen.tolist(), len(chosen))
    lives = [fit.life(fraction, confidence, sides, at) for fraction in points]
    return Band(chosen, *np.array([(life.time, *life.bounds) for life in lives]).reshape(-1, 3).T)


def fractions_between(low: float, high: float, points: int = 13) -> Array:
    """Evenly spaced on Weibull paper."""
    return -np.expm1(-np.geomspace(-math.log1p(-low), -math.log1p(-high), points))


def paper_ticks(distribution: str, low: float, high: float) -> list[tuple[float, str]]:
    """The height and the label of round fractions between `low` and `high`, far enough apart to be read."""
    fractions = np.array([fraction for fraction in _TICKS if low * 0.999 <= fraction <= high * 1.0001])
    bottom, top = paper_height(distribution, np.array([low, high]))
    ticks: list[tuple[float, str]] = []
    # Decades and the median are placed first, and the others where there is room.
    by_rank = sorted(fractions.tolist(), key=lambda fraction: fraction in (0.02, 0.05, 0.2, 0.3, 0.7, 0.999))
    for fraction, height in zip(by_rank, paper_height(distribution, np.array(by_rank)).tolist(), strict=True):
        if all(abs(height - other) > (top - bottom) / 28 for other, _ in ticks):
            ticks.append((height, format_quantity(fraction, "fraction")))
    return sorted(ticks)
