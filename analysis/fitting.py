"""A life distribution fitted by maximum likelihood, with or without acceleration."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

from ..config.errors import InputError, suggest
from .distributions import STANDARDS, Array
from .laws import Term
from .likelihood import Likelihood
from .lives import Lives
from .profile import profile_bound
from .stresses import column_for, parse_level


@dataclass(frozen=True)
class LifeEstimate:
    """The time by which `fraction` has failed. A bound that the data do not give is 0 or inf."""

    fraction: float
    time: float
    wald: tuple[float, float]
    lr: tuple[float, float]


def _exp(value: float) -> float:
    return math.exp(value) if value < 709 else math.inf


class Fit:
    """ln(scale) = `intercept` + one term for each stress. Standard errors are from the observed information.

    `shape` is Weibull β or lognormal σ, and 1 for the exponential. `scale` is t63, t50 or the mean, at the use
    conditions; it is None for an accelerated fit that was given none.
    """

    def __init__(
        self,
        lives: Lives,
        distribution: str = "weibull",
        model: Mapping[str, str] | None = None,
        use: Mapping[str, float | str] | None = None,
    ) -> None:
        if distribution not in STANDARDS:
            raise InputError(f'There is no distribution "{distribution}". {suggest(distribution, STANDARDS)}')
        self.distribution, self.model = distribution, dict(model or {})
        self._columns = {name: column_for(name, lives.stresses) for name in self.model}
        if len(set(self._columns.values())) < len(self._columns):
            raise InputError("The model names one stress twice. Give each stress one law.")
        covariates = np.empty((len(lives.lower), len(self.model)))
        for index, (name, column) in enumerate(self._columns.items()):
            covariates[:, index] = Term(column, self.model[name]).covariate(lives.stresses[column])
        self._use = self._covariates_at(use) if use or not self.model else None

        fixed = distribution == "exponential"
        self._standard = STANDARDS[distribution]
        self._likelihood = likelihood = Likelihood(
            self._standard, lives.lower, lives.upper, lives.count, covariates, fixed
        )
        self._best = best = likelihood.maximise()
        self._covariance = np.zeros_like(best.hessian)
        self._covariance[fixed:, fixed:] = np.linalg.inv(-best.hessian[fixed:, fixed:])

        self.loglik = best.value
        tau = float(best.theta[0])
        sigma = likelihood.y_unit / tau
        self.shape = sigma if distribution == "lognormal" else 1 / sigma
        self.shape_se = self.shape * math.sqrt(self._covariance[0, 0]) / tau
        self.coefficients: dict[str, float] = {}
        self.coefficient_se: dict[str, float] = {}
        for index, name in enumerate(self.model, 2):
            factor, gradient = sigma / float(likelihood.x_unit[index - 2]), np.zeros(len(best.theta))
            gradient[0], gradient[index] = -best.theta[index] / tau, 1
            self.coefficients[name] = factor * float(best.theta[index])
            self.coefficient_se[name] = factor * self._error(gradient)
        self.intercept = self._log_life(np.zeros(len(self.model)), 0.0)[0]
        self.scale: float | None = None
        self.log_scale_se: float | None = None
        if self._use is not None:
            log_scale, self.log_scale_se = self._log_life(self._use, 0.0)
            self.scale = _exp(log_scale)

    def life(
        self, fraction: float, confidence: float = 0.9, sides: int = 2, at: Mapping[str, float | str] | None = None
    ) -> LifeEstimate:
        """At the use conditions, or at the stresses `at`. With `sides` = 1, each bound alone has that confidence."""
        if not (0 < fraction < 1 and 0 < confidence < 1 and sides in (1, 2)):
            raise InputError("The fraction and the confidence must lie between 0 and 100 %, and sides must be 1 or 2.")
        covariates = self._use if at is None and self._use is not None else self._covariates_at(at)
        z = self._standard.quantile(fraction)
        log_life, error = self._log_life(covariates, z)
        root = NormalDist().inv_cdf(confidence if sides == 1 else (1 + confidence) / 2)
        low, high = (profile_bound(self._likelihood, self._best, covariates, z, r, error) for r in (-root, root))
        wald = (_exp(log_life - root * error), _exp(log_life + root * error))
        return LifeEstimate(fraction, _exp(log_life), wald, (_exp(low), _exp(high)))

    def _covariates_at(self, levels: Mapping[str, float | str] | None) -> Array:
        given = {}
        for name, level in (levels or {}).items():
            try:
                given[column_for(name, self._columns.values())] = level
            except InputError:
                raise InputError(f"A level is given for {name}, but no law says how {name} acts. Add one.") from None
        values = []
        for name, column in self._columns.items():
            if column not in given:
                raise InputError(f"The model has a law for {name}, so a life needs the use level of {name} too.")
            values.append(Term(column, self.model[name]).covariate(parse_level(column, given[column])))
        return np.array(values)

    def _log_life(self, covariates: Array, z: float) -> tuple[float, float]:
        """ln of the life at which the standardised life is `z`, and its standard error."""
        likelihood, theta = self._likelihood, self._best.theta
        row = likelihood.rows(np.array([likelihood.y_centre]), covariates[None])[0]
        row[0] = (z - row @ theta) / theta[0]
        error = likelihood.y_unit / float(theta[0]) * self._error(row)
        return likelihood.y_centre + likelihood.y_unit * float(row[0]), error

    def _error(self, gradient: Array) -> float:
        return math.sqrt(max(0.0, float(gradient @ self._covariance @ gradient)))

    def __repr__(self) -> str:
        return f"Fit({self.distribution}, shape={self.shape:.6g}, scale={self.scale}, coefficients={self.coefficients})"


def fit(
    lower: ArrayLike,
    upper: ArrayLike | None = None,
    distribution: str = "weibull",
    *,
    count: ArrayLike | None = None,
    stresses: Mapping[str, ArrayLike] | None = None,
    model: Mapping[str, str] | None = None,
    use: Mapping[str, float | str] | None = None,
) -> Fit:
    """Fit lives that ended between `lower` and `upper`: equal for an exact time, `upper` inf for a survivor.

    `stresses` gives each life's levels, `model` the law of each stress, and `use` the levels in the field.
    Raises `InputError`, with the reason, where the data do not determine a fit.
    """
    return Fit(Lives.checked(lower, upper, count, stresses), distribution, model, use)
