"""The plan file: what this test does."""

from typing import Annotated

from pydantic import Field

from .analysis import Analysis
from .fields import (
    AnyVoltage,
    Boolean,
    Current,
    Delay,
    Duration,
    Fraction,
    Kelvins,
    Name,
    Names,
    PositiveCurrent,
    ProperShare,
    Rate,
    Section,
    ShortDuration,
    SourceLevel,
    Temperature,
)
from .procedure import Failure, Measure, Pretest, Readout, Stop, Tcr
from .profile import Cycling, Ramp, Step
from .report import Report
from .safety import Alerts, Safety


class Pin(Section):
    """The stress on a further pin of each device, under the name that its fixture gives it."""

    voltage: AnyVoltage
    """The voltage to force, of either polarity."""
    compliance: PositiveCurrent | None = None
    """The limit on its current. A device whose own pin reaches it has failed."""


class Cell(Section):
    """Devices that share one stress."""

    name: Name
    """What the cell is called. No other may have this name."""
    fixture: Name
    """The bench's fixture that holds these devices."""
    devices: Annotated[Names, Field(min_length=1)]
    """Names, or a range such as "D1..D16". They fill the fixture's free sockets in order."""
    serial_numbers: Names = ()
    """One for each device, kept with the run."""
    sockets: Names = ()
    """The socket of each device, by name or by position from 1, in place of the next free ones."""
    skip: Names = ()
    """Sockets to leave out, by name or by position from 1."""
    lot: Name | None = None
    """The lot of these devices, in place of the plan's."""
    voltage: AnyVoltage | None = None
    """The voltage to hold, of either polarity. It may be zero only if `pins` give the stress."""
    current: Current | None = None
    """The current to force, of either polarity."""
    compliance: SourceLevel | None = None
    """The source's current limit; or its voltage limit, if it forces a current. A shared source has one for all."""
    pins: dict[Name, Pin] = {}
    """Each further pin of the fixture. They go on first, in the fixture's order, and off last."""
    rise_time: Delay = 0.0
    """Bias is raised to its level over this time whenever it goes on. Stress time starts when it is there."""
    temperature: Temperature | None = None
    """What the chamber is set to. If the fixture has no chamber, it is only recorded, and you set the oven."""
    humidity: ProperShare | None = None
    """The chamber's relative humidity."""
    steps: tuple[Step, ...] = ()
    """Stress that changes in steps."""
    repeat: Boolean = False
    """Start again after the last step."""
    ramp: Ramp | None = None
    cycling: Cycling | None = None
    measure: Measure | None = None
    failure: Failure | None = None
    stop: Stop | None = None
    readout: Readout | None = None
    pretest: Pretest | None = None
    tcr: Tcr | None = None


class Chamber(Section):
    """How closely the chambers must hold their climate, and how they are left."""

    band: Kelvins = 2.0
    """How far the temperature may be from its setpoint."""
    humidity_band: Fraction = 0.05
    """How far the relative humidity may be from its setpoint."""
    soak: Delay | None = None
    """The wait in the band while devices warm through. Without it, 5 s for each kelvin from 23 °C, up to 10 min."""
    grace: Delay = 300.0
    """How long a chamber may be out of its band before bias and stress clock pause."""
    fastest: Rate = 60.0
    """A faster change of temperature means a faulty sensor, and switches the chamber's cells off."""
    reach_within: Duration = 21_600.0
    """A chamber's cells trip if it has not come into its band by then."""
    every: ShortDuration = 1.0
    """How often a chamber is read. While it is steady, only the extremes of each two minutes are stored."""
    cool_under_bias_to: Temperature | None = None
    """At a finish or a stop, survivors keep their bias until the chamber has cooled to this."""


class Plan(Section):
    """What this test does."""

    name: Name = "Life test"
    """What the test is called in the window, alerts and reports."""
    lot: Name | None = None
    """The lot that the devices come from, kept with the run."""
    operator: Name | None = None
    """Who runs the test, kept with the run."""
    cells: Annotated[tuple[Cell, ...], Field(min_length=1)]
    """The groups of devices that share one stress. All run at once."""
    measure: Measure = Measure()
    failure: Failure = Failure()
    stop: Stop = Stop()
    readout: Readout | None = None
    pretest: Pretest | None = None
    tcr: Tcr | None = None
    chamber: Chamber = Chamber()
    safety: Safety = Safety()
    alerts: Alerts = Alerts()
    analysis: Analysis = Analysis()
    report: Report = Report()
