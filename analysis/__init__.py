"""From numbers to verdicts and lifetimes."""

from . import degradation, mission, planning
from .comparison import compare
from .description import describe
from .fitting import fit
from .lives import Lives
from .question import Question
from .studies import study

__all__ = ["Lives", "Question", "compare", "degradation", "describe", "fit", "mission", "planning", "study"]
