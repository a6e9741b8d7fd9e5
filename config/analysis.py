"""The plan file's `analysis` table."""

from typing import Annotated, Literal

from pydantic import Field

from .fields import Fraction, Name, PositiveNumber, Section


class Analysis(Section):
    """What `wearout fit` does with this run unless it is told otherwise."""

    distribution: Literal["weibull", "lognormal", "exponential"] = "weibull"
    """Of the lives."""
    model: dict[Name, Name] = {}
    """The acceleration law of each stress, such as { voltage = "exponential", temperature = "arrhenius:0.7" }.
    A number after the colon is taken as known."""
    use: dict[Name, Name] = {}
    """The level of each stress in the field, such as { voltage = "3 V" }."""
    valid: dict[Name, tuple[Name, Name]] = {}
    """The range in which each law is known to hold, such as { voltage = ["2.5 V", "5.5 V"] }."""
    fractions: tuple[Annotated[Fraction, Field(lt=1)], ...] = ()
    """The fractions failed for which a life is given."""
    confidence: Annotated[Fraction, Field(lt=1)] = 0.9
    """Of the bounds."""
    sides: Literal[1, 2] = 2
    """With 1, each bound alone has that confidence."""
    require: Name | None = None
    """The life that the first fraction must reach in the field, such as "15 y" or "3000 cycles"."""
    area_ratio: PositiveNumber = 1.0
    """The product's area over that of the tested structure."""
