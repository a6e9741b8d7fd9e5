"""The standard distributions of ln(life): smallest extreme value for Weibull lives, normal for lognormal ones."""

import math
from statistics import NormalDist
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
_LOG_SQRT_2PI = 0.5 * math.log(2 * math.pi)


class Standard(Protocol):
    def density(self, z: Array) -> tuple[Array, Array, Array]:
        """ln f, and its first two derivatives."""

    def survival(self, z: Array) -> tuple[Array, Array, Array]:
        """ln (1 - F), and its first two derivatives."""

    def log_cdf(self, z: Array) -> Array: ...

    def log_between(self, low: Array, high: Array) -> Array: ...

    def quantile(self, fraction: float) -> float: ...


class SmallestExtremeValue:
    def density(self, z: Array) -> tuple[Array, Array, Array]:
        hazard = np.exp(z)
        return z - hazard, 1 - hazard, -hazard

    def survival(self, z: Array) -> tuple[Array, Array, Array]:
        value = -np.exp(z)
        return value, value, value

    def log_cdf(self, z: Array) -> Array:
        return np.where(z < -36, z, np.log(-np.expm1(-np.exp(z))))

    def log_between(self, low: Array, high: Array) -> Array:
        return self.log_cdf(high + np.log(-np.expm1(low - high))) - np.exp(low)

    def quantile(self, fraction: float) -> float:
        return math.log(-math.log1p(-fraction))


class Normal:
    def density(self, z: Array) -> tuple[Array, Array, Array]:
        return -0.5 * z * z - _LOG_SQRT_2PI, -z, np.full_like(z, -1.0)

    def survival(self, z: Array) -> tuple[Array, Array, Array]:
        value = self.log_cdf(-z)
        hazard = np.exp(-0.5 * z * z - _LOG_SQRT_2PI - value)
        return value, -hazard, -hazard * (hazard - z)

    def log_cdf(self, z: Array) -> Array:
        from scipy.special import log_ndtr

        return np.asarray(log_ndtr(z))

    def log_between(self, low: Array, high: Array) -> Array:
        # Mirrored into the lower tail, where the difference keeps its digits.
        mirrored = low + high > 0
        near, far = self.log_cdf(np.where(mirrored, -low, high)), self.log_cdf(np.where(mirrored, -high, low))
        return near + np.log(-np.expm1(far - near))

    def quantile(self, fraction: float) -> float:
        return NormalDist().inv_cdf(fraction)


STANDARDS: dict[str, Standard] = {
    "weibull": SmallestExtremeValue(),
    "lognormal": Normal(),
    "exponential": SmallestExtremeValue(),
}
