"""The plan's tables that say how a device is read and judged. A cell may override each."""

import math
import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, create_model, model_validator

from .fields import (
    AnyVoltage,
    Boolean,
    Count,
    Current,
    Delay,
    Duration,
    Fraction,
    Measured,
    Name,
    Names,
    Number,
    PositiveCurrent,
    PositiveNumber,
    ReadingChange,
    ReadingLevel,
    Section,
    Share,
    SourceLevel,
    SweepLevel,
    Temperature,
    Voltage,
)
from .units import Quantity

CRITERIA = ("above", "below", "change", "rise", "fall", "shift", "jump", "noise")
ELECTRICAL = {"leakage": "A", "resistance": "ohm", "voltage": "V", "current": "A"}
"""The quantities that a wiring reads by itself, with their units."""


class Schedule(Section):
    """Stress times at which to read. There is always a reading as stress starts, and one as it ends."""

    every: Delay | None = None
    """A fixed interval of stress time. "0 s" is as fast as the bench can."""
    per_decade: Annotated[Count, Field(le=1000)] | None = None
    """Instead, ever longer intervals: so many readings from 1 to 10 s, as many from 10 to 100 s, and so on."""
    first: Duration = 1.0
    """The stress time at which readings by `per_decade` begin."""
    at: Annotated[tuple[Duration, ...], AfterValidator(lambda times: tuple(sorted(set(times))))] = ()
    """A list of stress times to read at instead."""

    @property
    def kinds(self) -> list[str]:
        return [key for key in ("every", "per_decade", "at") if getattr(self, key) not in (None, ())]


class Measure(Schedule):
    """What is read under stress, and when."""

    quantity: Literal["leakage", "resistance", "voltage", "current"] | Name = "leakage"
    """What is judged: leakage, resistance, voltage, current, or one of the fixture's readings."""
    also: Names = ()
    """Further readings of the fixture, which are stored and plotted beside it."""
    faster: Duration | None = None
    """A shorter interval, for a device whose reading has changed by `once_moved`."""
    once_moved: Fraction = 0.05
    """How far a device must be from its first settled reading to be read at `faster`."""
    settle: Delay = 0.5
    """Readings this soon after a change of stress are stored, but neither judged nor taken as a baseline."""
    nplc: PositiveNumber = 1.0
    """How long each reading averages, in cycles of the mains. More is quieter, and slower."""
    range: SourceLevel | None = None
    """A fixed range for what the SMU measures. Without it, the SMU picks its own."""
    four_wire: Boolean = False
    """Measure the voltage on leads of its own, so that the cables' resistance drops out."""


class Criteria(Section):
    """The first criterion that is met decides, and the record names it. Levels are compared by magnitude, but for
    those of a named quantity and negative ones of anything but a current."""

    above: ReadingLevel | None = None
    """A reading at or above this is bad."""
    below: ReadingLevel | None = None
    """A reading at or below this is bad."""
    change: Fraction | None = None
    """A reading that differs by this much, either way, from the first settled one is bad."""
    rise: Fraction | None = None
    """A reading that is larger than the first settled one by this much is bad."""
    fall: Share | None = None
    """A reading that is smaller than the first settled one by this much is bad."""
    shift: ReadingChange | None = None
    """A reading that is this far, either way, from the first settled one is bad."""
    jump: Annotated[Number, Field(gt=1)] | None = None
    """A reading that is this many times the last good one is bad, and so is one in compliance."""
    confirm: Annotated[Count, Field(le=10_000)] = 1
    """So many bad readings in a row make a failure, which dates from the first of them."""

    @property
    def is_given(self) -> bool:
        return any(getattr(self, key, None) for key in CRITERIA)

    @property
    def compares(self) -> str | None:
        """The key of a criterion that is measured from the first settled reading."""
        return next((key for key in ("change", "rise", "fall", "shift") if getattr(self, key)), None)


class Failure(Criteria):
    """When a device under stress has failed. Without any criterion, the run only logs."""

    noise: Annotated[Number, Field(ge=20)] | None = None
    """Soft breakdown: the readings' variance rises to this many times its usual, at least 20, and stays up."""
    within: Annotated[Quantity, Measured(("s", "fraction"), "positive")] | None = None
    """The `confirm` bad readings need not be in a row, only within this time, or this share of the first one's age."""
    cut_off: ReadingLevel | None = None
    """Leave a failed device on, and keep reading it, up to this second level. Without this, it goes off at once."""
    least_plausible: ReadingLevel | None = None
    """A reading below this means a lost contact, and no failure: the device counts as a survivor until then."""


# "from" is a word of Python's own.
_FROM: dict[str, Any] = {"from": (SweepLevel, Field(description="Its first level."))}


class Sweep(create_model("From", __base__=Section, **_FROM)):  # type: ignore[misc]
    """A curve of the socket's current, which is stored whole."""

    to: SweepLevel
    """Its last level."""
    step: SourceLevel
    """The distance between two levels."""
    pin: Name | None = None
    """The pin that is swept. Without it, the socket's own source."""
    dwell: Delay = 0.0
    """The wait at each level before its reading."""

    @property
    def start(self) -> Quantity:
        start: Quantity = getattr(self, "from")
        return start

    @property
    def points(self) -> int:
        return math.ceil(abs(self.to.value - self.start.value) / self.step.value - 1e-9) + 1

    def levels(self) -> list[float]:
        start, step = self.start.value, math.copysign(self.step.value, self.to.value - self.start.value)
        return [*(float(f"{round(start + index * step, 15):.12g}") for index in range(self.points - 1)), self.to.value]


class Extraction(Section):
    """A value that is taken from each curve, under a name of your choice."""

    at_current: Current | None = None
    """Gives the voltage at which the current, by magnitude, first crosses this."""
    at_voltage: AnyVoltage | None = None
    """Gives the current at this voltage."""

    @property
    def unit(self) -> str:
        return "A" if self.at_current is None else "V"


class Readout(Schedule):
    """Stress pauses for a reading at another level or temperature, a sweep, or a reading by hand."""

    cycles: Count | None = None
    """In cycling, after every so many cycles. `every = "50 cycles"` says the same."""
    voltage: Voltage | None = None
    """The voltage to read at, for cells that force a voltage."""
    current: Current | None = None
    """The current to read at, for cells that force a current."""
    wait: Delay = 0.1
    """The time from the change of level to the reading."""
    beyond_stress: Boolean = False
    """Allow a level that is harsher than the stress, as for an insulation resistance."""
    temperature: Temperature | None = None
    """The chamber goes to this for each readout, and back. The bias is off meanwhile."""
    sweep: Sweep | None = None
    extract: dict[Name, Extraction] = {}
    """Values that are taken from the sweep's curve, each under a name of your choice."""
    quantity: Name | None = None
    """What is judged at a readout, if not what `measure` names. It may be an extracted value."""
    failure: Criteria | None = None
    """Criteria for these readings, beside those for the readings under stress or in their place."""

    @model_validator(mode="before")
    @classmethod
    def _read_cycles(cls, given: Any) -> Any:
        every = given.get("every") if isinstance(given, dict) and "cycles" not in given else None
        if isinstance(every, str) and (count := re.fullmatch(r" *([1-9][0-9]{0,8}) *cycles? *", every, re.I)):
            return {key: value for key, value in given.items() if key != "every"} | {"cycles": int(count[1])}
        return given

    @property
    def kinds(self) -> list[str]:
        return [*super().kinds, *["cycles"] * bool(self.cycles)]


class Stop(Section):
    """When a cell's test ends: at the first of these, or once every device has failed."""

    after: Duration | None = None
    """The stress time at which a device gets its last reading."""
    cycles: Count | None = None
    """Stop after so many temperature cycles."""
    fraction: Share | None = None
    """Stop once this share of the cell has failed. The others count as survivors."""


class Pretest(Section):
    """One reading at use conditions, before heat and stress. A device that fails it is excluded, and counted."""

    voltage: Voltage | None = None
    """The voltage of normal use, for cells that force a voltage."""
    current: Current | None = None
    """The current of normal use, for cells that force a current."""
    above: ReadingLevel | None = None
    """Exclude a device that reads this or more."""
    below: ReadingLevel | None = None
    """Exclude a device that reads this or less."""
    posttest: Boolean = False
    """Repeat it after the stress, to find a breakdown that was missed and to flag one that left no damage."""


class Tcr(Section):
    """Measures each line's temperature coefficient before stress, and from it how much the stress heats the line."""

    temperatures: Annotated[tuple[Temperature, ...], Field(min_length=1)]
    """Where the chamber stops on its way to the stress temperature, which is the last point."""
    current: PositiveCurrent
    """The current for these readings, small enough not to heat the line."""
