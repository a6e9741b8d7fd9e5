"""Stress that changes: steps, a staircase, and temperature cycles."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from .fields import (
    Current,
    Duration,
    Kelvins,
    PositiveVoltage,
    Rate,
    Section,
    Temperature,
    Voltage,
)

MAX_STAGES = 100_000


class Step(Section):
    """One of a cell's steps. What it does not give is the cell's own."""

    duration: Duration
    """Its length in stress time. The last step lasts to the end of the test, unless the steps repeat."""
    voltage: Voltage | None = None
    """Its level, in a cell that forces a voltage."""
    current: Current | None = None
    """Its level, in a cell that forces a current."""
    temperature: Temperature | None = None
    """The chamber's setpoint. Bias and stress clock pause while the chamber moves to it."""


class Ramp(Section):
    """A staircase from the cell's voltage. Each stair ends with a reading."""

    to: Voltage
    """The last stair does not go beyond this."""
    step: PositiveVoltage
    """The height of a stair."""
    dwell: Duration
    """The length of a stair."""


class Cycling(Section):
    """Temperature cycles, each a cold soak and then a hot one. They are counted from the measured temperature."""

    cold: Temperature
    """The lower extreme."""
    hot: Temperature
    """The upper extreme."""
    soak: Duration
    """The time at each extreme."""
    rate: Rate = 10.0
    """How fast the setpoint moves between them."""
    tolerance: Kelvins = 5.0
    """A soak counts while the temperature is this close to its extreme."""

    @property
    def period(self) -> float:
        """Of a chamber that keeps up with its setpoint."""
        return 2 * (self.soak + 60 * abs(self.hot - self.cold) / self.rate)


class Stage(NamedTuple):
    level: float
    """0 for a device without bias."""
    temperature: float | None
    duration: float


@dataclass(frozen=True)
class Profile:
    """Any cell's stress, as stages. Constant stress is a single one."""

    stages: tuple[Stage, ...]
    repeats: bool = False

    def stage(self, index: int) -> Stage:
        if self.repeats:
            return self.stages[index % len(self.stages)]
        return self.stages[index] if index < len(self.stages) - 1 else self.stages[-1]._replace(duration=math.inf)

    @property
    def levels(self) -> set[float]:
        return {stage.level for stage in self.stages}

    @property
    def temperatures(self) -> set[float]:
        return {stage.temperature for stage in self.stages if stage.temperature is not None}


def stairs_of(start: float, ramp: Ramp) -> int:
    return max(1, math.floor((abs(ramp.to) - abs(start)) / ramp.step + 1e-9) + 1)


def staircase(start: float, ramp: Ramp, temperature: float | None) -> Profile:
    heights = (abs(start) + index * ramp.step for index in range(min(stairs_of(start, ramp), MAX_STAGES)))
    return Profile(tuple(Stage(math.copysign(round(height, 9), start), temperature, ramp.dwell) for height in heights))
