"""The plan file: what this test does."""

from typing import Annotated, Literal

from pydantic import Field

from .analysis import Analysis
from .fields import (
    Count,
    Current,
    Delay,
    Duration,
    Fraction,
    Kelvins,
    Name,
    Names,
    PositiveNumber,
    ReadingLevel,
    Section,
    SourceLevel,
    Switch,
    Temperature,
    Voltage,
)
from .safety import Alerts, Safety


class Measure(Section):
    """What is read, and when. The first reading is taken as stress starts."""

    quantity: Literal["leakage", "resistance"] = "leakage"
    """Leakage needs a forced voltage. Resistance takes a forced current or voltage."""
    every: Delay | None = None
    """A fixed interval of stress time. "0 s" is as fast as the bench can."""
    per_decade: Annotated[Count, Field(le=1000)] | None = None
    """Log-spaced readings instead: so many in each decade of stress time."""
    first: Duration = 1.0
    """The stress time at which log-spaced readings begin."""
    settle: Delay = 0.5
    """Readings this soon after a change of stress are stored, but neither judged nor taken as a baseline."""
    nplc: PositiveNumber = 1.0
    """The integration time, in cycles of the mains."""
    range: SourceLevel | None = None
    """A fixed range for what the SMU measures. Without it, the SMU picks its own."""
    four_wire: Switch = False
    """Sense the voltage on separate leads."""


class Failure(Section):
    """When a device has failed. Levels are compared by magnitude; the first criterion met decides."""

    above: ReadingLevel | None = None
    """A reading at or above this."""
    below: ReadingLevel | None = None
    """A reading at or below this."""
    change: Fraction | None = None
    """A reading that differs by this much, either way, from the first settled one."""
    confirm: Annotated[Count, Field(le=10_000)] = 1
    """So many bad readings in a row make a failure, which dates from the first of them."""
    cut_off: ReadingLevel | None = None
    """Leave a failed device on, and keep reading it, up to this second level. Without it, it is cut off at once."""
    least_plausible: ReadingLevel | None = None
    """A reading below this means an empty socket or a lost contact: the device is censored at its last good one."""


class Stop(Section):
    """When the test ends. It ends sooner if every device has failed."""

    after: Duration | None = None
    """The stress time at which a device gets its last reading."""


class Pretest(Section):
    """One reading at use conditions, before heat and stress. A device that fails it is excluded, and counted."""

    voltage: Voltage | None = None
    """The use voltage, for cells that force a voltage."""
    current: Current | None = None
    """The use current, for cells that force a current."""
    above: ReadingLevel | None = None
    """Exclude a device that reads this or more."""
    below: ReadingLevel | None = None
    """Exclude a device that reads this or less."""


class Cell(Section):
    """Devices that share one stress."""

    name: Name
    """Unique in the plan."""
    fixture: Name
    """One of the bench's fixtures."""
    devices: Annotated[Names, Field(min_length=1)]
    """Names, or a range such as "D1..D16". They fill the fixture's free sockets in order."""
    serial_numbers: Names = ()
    """One for each device."""
    sockets: Names = ()
    """The socket of each device, by name or by position from 1, in place of the next free ones."""
    skip: Names = ()
    """Sockets to leave out."""
    lot: Name | None = None
    """In place of the plan's lot."""
    voltage: Voltage | None = None
    """The voltage to force, of either polarity."""
    current: Current | None = None
    """The current to force, of either polarity."""
    compliance: SourceLevel
    """The limit on the other quantity, which protects a failed part."""
    temperature: Temperature | None = None
    """The chamber's setpoint. For a fixture with no chamber it declares a temperature that is set by hand."""
    measure: Measure | None = None
    failure: Failure | None = None
    stop: Stop | None = None
    pretest: Pretest | None = None


class Chamber(Section):
    """How closely the chambers must hold their temperature."""

    band: Kelvins = 2.0
    """How far the temperature may be from its setpoint."""
    soak: Delay | None = None
    """The time in band before stress starts. Without it, 5 s for each kelvin away from 23 °C, at most 10 min."""
    grace: Delay = 300.0
    """How long it may be out of its band before bias and stress clock pause."""
    fastest: Kelvins = 60.0
    """A change of more than this in a minute means a faulty sensor, and trips the run."""
    reach_within: Duration = 21_600.0
    """The run trips if a chamber has not come into its band by then."""
    every: Annotated[Duration, Field(le=600)] = 1.0
    """How often a chamber is read and logged."""


class Plan(Section):
    """What this test does."""

    name: Name = "Life test"
    """Kept with the run."""
    lot: Name | None = None
    """Kept with the run."""
    operator: Name | None = None
    """Kept with the run."""
    cells: Annotated[tuple[Cell, ...], Field(min_length=1)]
    measure: Measure = Measure()
    failure: Failure = Failure()
    stop: Stop = Stop()
    pretest: Pretest | None = None
    chamber: Chamber = Chamber()
    safety: Safety = Safety()
    alerts: Alerts = Alerts()
    analysis: Analysis = Analysis()
