"""The plan file's `safety` and `alerts` tables."""

from typing import Literal

from .fields import Duration, Section


class Safety(Section):
    """What the station may do by itself when something goes wrong."""

    outage: Duration = 300.0
    """How long an instrument may be silent before its cells are suspended until a person resumes them."""
    after_power_loss: Literal["hold", "continue"] = "hold"
    """Whether an instrument that has lost its settings is switched on again without a person."""


class Alerts(Section):
    """Who is told what happens."""
