"""From numbers to verdicts and lifetimes."""

from .fitting import Fit, LifeEstimate, fit

__all__ = ["Fit", "LifeEstimate", "fit"]
