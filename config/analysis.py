"""The plan file's `analysis` table."""

from typing import Annotated, Literal

from pydantic import Field

from .fields import Fraction, Name, Section


class Analysis(Section):
    """What `wearout fit` does with this run unless it is told otherwise."""

    distribution: Literal["weibull", "lognormal", "exponential"] = "weibull"
    """Of the lives."""
    model: dict[Name, Name] = {}
    """The acceleration law of each stress, such as { voltage = "exponential" }."""
    use: dict[Name, Name] = {}
    """The level of each stress in the field, such as { voltage = "3 V" }."""
    fractions: tuple[Annotated[Fraction, Field(lt=1)], ...] = ()
    """The fractions failed for which a life is given."""
    confidence: Annotated[Fraction, Field(lt=1)] = 0.9
    """Of the bounds."""
