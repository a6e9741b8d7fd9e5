"""The plan file's `analysis` table."""

from typing import Literal

from .fields import Name, PositiveNumber, ProperShare, Section


class Analysis(Section):
    """What `wearout fit` does with this run unless it is told otherwise."""

    distribution: Literal["weibull", "lognormal", "exponential"] = "weibull"
    """The distribution that is fitted to the lives."""
    model: dict[Name, Name] = {}
    """The acceleration law of each stress, such as { voltage = "exponential", temperature = "arrhenius:0.7" }.
    A number after the colon is taken as known."""
    use: dict[Name, Name] = {}
    """The level of each stress in the field, such as { voltage = "3 V" }."""
    valid: dict[Name, tuple[Name, Name]] = {}
    """The range in which each law is known to hold, such as { voltage = ["2.5 V", "5.5 V"] }."""
    fractions: tuple[ProperShare, ...] = ()
    """Give the life by which these shares have failed, such as 1 % or 100 ppm."""
    confidence: ProperShare = 0.9
    """The confidence of the bounds."""
    sides: Literal[1, 2] = 2
    """Whether the bounds are one- or two-sided. With 1, each bound alone has that confidence."""
    require: Name | None = None
    """The life that the first fraction must reach in the field, such as "15 y" or "3000 cycles"."""
    area_ratio: PositiveNumber = 1.0
    """The product's area over that of the tested structure."""
