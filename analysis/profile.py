"""Likelihood-ratio bounds on a quantile of life."""

import math

import numpy as np

from .distributions import Array
from .likelihood import Likelihood, Point

_FARTHEST = 700.0


def profile_bound(likelihood: Likelihood, best: Point, covariates: Array, z: float, root: float, error: float) -> float:
    """The ln(life) whose profile log-likelihood lies root²/2 below the maximum, on the side of the sign of `root`.

    `z` is the standard quantile and `error` the estimate's standard error. The answer is infinite where the data do
    not bound the life on that side.
    """
    row = likelihood.rows(np.array([likelihood.y_centre]), covariates[None])[0]
    estimate = likelihood.y_centre + likelihood.y_unit * float((z - row @ best.theta) / best.theta[0])
    side, wanted = math.copysign(1, root), abs(root)
    if wanted < 1e-6:
        return estimate
    farthest = _FARTHEST - side * estimate
    # Newton's method on the signed root of the deviance, which is nearly linear, kept inside a bracket.
    inside, outside, start = 0.0, math.inf, best
    distance = min(wanted * error, farthest)
    for _ in range(200):
        point = _highest_at(likelihood, start, covariates, z, estimate + side * distance)
        guess = math.nan
        if point is None:
            outside = distance
        else:
            found = math.sqrt(max(2 * (best.value - point.value), 0))
            if found < wanted and distance >= farthest:
                break
            if found < wanted:
                inside, start = distance, point
            else:
                outside = distance
            descent = -side * float(point.gradient[1] * point.theta[0]) / likelihood.y_unit
            if descent > 0 and found > 0:
                guess = distance + (wanted - found) * found / descent
                if abs(wanted - found) < 1e-6:
                    return estimate + side * guess
        if outside - inside < 1e-12 * inside:
            return estimate + side * outside
        if not inside < guess < min(outside, 4 * distance):
            guess = 4 * distance if outside == math.inf else (inside + outside) / 2
        distance = min(guess, farthest)
    return side * math.inf


def _highest_at(likelihood: Likelihood, start: Point, covariates: Array, z: float, log_life: float) -> Point | None:
    """The maximum among the parameters that put the quantile at `log_life`. The intercept follows from the others."""
    row = likelihood.rows(np.array([log_life]), covariates[None])[0]
    free = [index for index in range(int(likelihood.fixed_shape), len(row)) if index != 1]
    directions = np.eye(len(row))[:, free]
    directions[1] = row[free]
    # Start where the quadratic approximation about `start` puts it; failing that, with ever wider distributions.
    theta = start.theta.copy()
    theta[1] += row @ theta - z
    try:
        bend = directions.T @ start.hessian @ directions
        slope = (start.gradient + start.hessian @ (theta - start.theta)) @ directions
        candidates = [theta - directions @ np.linalg.solve(bend, slope), theta]
    except np.linalg.LinAlgError:
        candidates = [theta]
    for shrink in () if likelihood.fixed_shape else (0.1, 1e-3):
        wide = theta * shrink
        wide[1] += row @ wide - z
        candidates.append(wide)
    return next((point for begin in candidates if (point := likelihood.climb(begin, directions))), None)
