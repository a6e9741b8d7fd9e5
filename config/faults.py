"""The bench file's `simulation` table: what holds for every simulated instrument."""

from typing import Annotated

from pydantic import Field

from .fields import Delay, Section, Switch


class Simulation(Section):
    """How the whole bench is simulated."""

    seed: Annotated[int, Field(strict=True)] = 0
    """The same seed gives the same devices and the same noise."""
    latency: Delay | None = None
    """The time a reading takes, in place of each model's own."""
    served: Switch = False
    """The addresses lead to `wearout simulate`, so runs on this bench are marked as simulated."""
