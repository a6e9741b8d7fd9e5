"""From a set of lives and a question to an answer, with the warnings that qualify it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from ..config.errors import InputError
from .fitting import Fit, LifeEstimate
from .lives import Lives
from .shape_test import SIGNIFICANCE, ShapeTest, common_shape_test
from .stresses import column_for, describe_levels, parse_level

_FEW_FAILURES = 10


@dataclass(frozen=True)
class Question:
    distribution: str = "weibull"
    model: Mapping[str, str] = field(default_factory=dict)
    use: Mapping[str, str] = field(default_factory=dict)
    exclude: Sequence[tuple[str, str]] = ()
    fractions: Sequence[float] = (0.1,)
    confidence: float = 0.9
    sides: int = 2


@dataclass(frozen=True)
class Study:
    question: Question
    lives: Lives
    """Those that were fitted."""
    fit: Fit
    estimates: list[LifeEstimate]
    shape_test: ShapeTest | None
    warnings: list[str]

    def as_json(self) -> dict[str, Any]:
        """JSON has no infinity, so a bound that the data do not give is null."""
        shared = ("distribution", "shape", "shape_se", "scale", "log_scale_se", "loglik", "intercept")
        result = {name: getattr(self.fit, name) for name in (*shared, "coefficients", "coefficient_se", "model")}
        result |= {
            "time_unit": self.lives.time_unit,
            "confidence": self.question.confidence,
            "sides": self.question.sides,
            "units": round(self.lives.units),
            "failures": round(self.lives.failures),
            "life": [asdict(estimate) for estimate in self.estimates],
            "common_shape_test": asdict(self.shape_test) if self.shape_test else None,
            "warnings": self.warnings,
        }
        return {name: _finite(value) for name, value in result.items()}


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def study(lives: Lives, question: Question) -> Study:
    for name, level in question.exclude:
        column = column_for(name, lives.stresses)
        excluded = np.isclose(lives.stresses[column], parse_level(column, level), rtol=1e-9, atol=0)
        if not excluded.any():
            levels = ", ".join(f"{value:g}" for value in np.unique(lives.stresses[column])[:20])
            raise InputError(f"No life has {name} = {level}, so none can be excluded. The levels are {levels}.")
        lives = lives.where(~excluded)
    fit = Fit(lives, question.distribution, question.model, question.use)
    fractions = question.fractions if fit.scale is not None else ()
    estimates = [fit.life(fraction, question.confidence, question.sides) for fraction in fractions]
    shape_test = common_shape_test(lives, question.distribution)
    return Study(question, lives, fit, estimates, shape_test, _warnings(lives, fit, shape_test))


def _warnings(lives: Lives, fit: Fit, shape_test: ShapeTest | None) -> list[str]:
    warnings = []
    modelled = {column_for(name, lives.stresses) for name in fit.model}
    for column, levels in lives.stresses.items():
        if column not in modelled and np.ptp(levels):
            warnings.append(
                f"Lives at different levels of {column} are pooled as if it had no effect, so this fit describes "
                f"none of them. Give its law with --model {column}=LAW."
            )
    if fit.scale is None:
        warnings.append("No use conditions were given, so there is no field life. Add --use STRESS=LEVEL.")
    if shape_test and shape_test.p < SIGNIFICANCE:
        warning = f"The cells do not share one shape (p = {shape_test.p:.2g}), which extrapolation assumes."
        for cell in shape_test.odd_cells:
            warning += f" {describe_levels(cell)} is odd."
        warnings.append(
            f"{warning} If another mechanism is at work in a cell, leave it out with --exclude STRESS=LEVEL."
        )
    if lives.failures < _FEW_FAILURES:
        warnings.append(f"Only {lives.failures:g} failed: the estimates and their bounds are rough.")
    warnings += [
        f"The coefficient of {name} is negative: in these data, more {name} gives a longer life."
        for name, coefficient in fit.coefficients.items()
        if coefficient < 0
    ]
    return warnings
