"""From numbers to verdicts and lifetimes."""

from .fitted import LifeEstimate
from .fitting import Fit, fit

__all__ = ["Fit", "LifeEstimate", "fit"]
