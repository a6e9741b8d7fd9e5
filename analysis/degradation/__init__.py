"""Lives from drift: paths followed to a limit, the early-degradation filter, and the separation of mechanisms."""

from .extrapolation import Limit, extrapolate
from .filtering import filter_early
from .mtol import separate

__all__ = ["Limit", "extrapolate", "filter_early", "separate"]
