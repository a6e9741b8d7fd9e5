"""From numbers to verdicts and lifetimes."""

from . import degradation, mission, planning
from .fitted import LifeEstimate
from .fitting import Fit, fit

__all__ = ["Fit", "LifeEstimate", "degradation", "fit", "mission", "planning"]
