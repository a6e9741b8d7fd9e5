"""Commands that plan a test or judge one on paper."""

from .accelerating import accelerate, ramp
from .degrading import degradation
from .missions import mission
from .rating import rate
from .separating import mtol
from .sizing import size

COMMANDS = (size, rate, mission, accelerate, ramp, degradation, mtol)
