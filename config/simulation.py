"""A fixture's `simulation` table: what sits in its sockets. Only the simulators act on it."""

from typing import Annotated, Literal

from pydantic import Field

from .fields import (
    Delay,
    Duration,
    Energy,
    Fraction,
    Name,
    Names,
    Number,
    PositiveCurrent,
    PositiveNumber,
    PositiveVoltage,
    Resistance,
    Section,
    Temperature,
)


class Contents(Section):
    """What every kind of simulated device can be told."""

    empty: Names = ()
    """Sockets with nothing in them."""
    ambient: Temperature | None = None
    """The temperature of a fixture that has no chamber. A rehearsal takes the plan's, if this is not given."""


class Healthy(Contents):
    """Devices that never fail: 1 GΩ under forced voltage, 5 Ω under forced current."""

    device: Literal["healthy"] = "healthy"


class Empty(Contents):
    """Nothing in any socket."""

    device: Literal["empty"] = "empty"


class Dielectric(Contents):
    """An insulator that breaks down: Weibull, with exponential voltage and Arrhenius temperature acceleration."""

    device: Literal["dielectric"] = "dielectric"
    t63: Duration = 133_200.0
    """The time by which 63.2 % break at `voltage` and `temperature`."""
    shape: PositiveNumber = 2.0
    """Weibull β."""
    voltage: PositiveVoltage = 5.0
    """The voltage at which `t63` holds."""
    temperature: Temperature = 23.0
    """The temperature at which `t63` holds."""
    voltage_coefficient: Number = 4.0
    """Life falls e-fold for each 1/coefficient volts."""
    activation_energy: Energy = 0.0
    """Of the life."""
    resistance: Resistance = 1e9
    """While whole."""
    broken_resistance: Resistance = 1e3
    """After breakdown."""
    charging_time: Delay = 0.0
    """The time constant of a charging current after each change of voltage."""


class Conductor(Contents):
    """A line whose resistance drifts up and which then opens: lognormal, by Black's law."""

    device: Literal["resistor"] = "resistor"
    t50: Duration = 360_000.0
    """The time by which half have drifted by `drift`, at `current` and `temperature`."""
    sigma: PositiveNumber = 0.4
    """Lognormal σ."""
    current: PositiveCurrent = 0.02
    """The current at which `t50` holds."""
    temperature: Temperature = 23.0
    """The line's temperature at which `t50` holds."""
    current_exponent: Number = 2.0
    """Black's n."""
    activation_energy: Energy = 0.9
    """Of the life."""
    resistance: Resistance = 10.0
    """When new, at 23 °C."""
    tcr: Number = 0.0035
    """The relative rise of resistance for each kelvin above 23 °C."""
    thermal_resistance: Annotated[Number, Field(ge=0)] = 0.0
    """Self-heating, in kelvin for each watt."""
    drift: Fraction = 0.2
    """The rise of resistance at the end of its life. It opens at 1.5 times that age."""


class Replay(Contents):
    """A recorded table: time, then a column for each socket."""

    device: Literal["replay"] = "replay"
    file: Name
    """Relative to the bench file."""
    unit: Name | None = None
    """Of the values, where the table does not say."""
    time_unit: Name | None = None
    """Of the first column, where the table does not say."""


SimulatedDevices = Annotated[Healthy | Empty | Dielectric | Conductor | Replay, Field(discriminator="device")]
