"""Commands that plan a test or judge one on paper."""

from .accelerating import accelerate, ramp
from .missions import mission
from .rating import rate
from .sizing import size

COMMANDS = (size, rate, mission, accelerate, ramp)
