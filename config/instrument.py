"""One instrument of the bench file."""

from datetime import date
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from .address import Address, parse_address
from .fields import Count, Duration, Kelvins, Name, Section, Switch, Temperature


class InstrumentSimulation(Section):
    """How one instrument is simulated."""

    serial_number: Name | None = None
    """What it gives as its serial number."""
    interlock_open: Switch = False
    """Its interlock is open."""
    cards: tuple[Name, ...] | None = None
    """The card in each slot of a switch, such as ["34901A", "empty", "34904A"]."""
    fahrenheit: Switch = False
    """A chamber's panel is set to °F."""
    temperature: Temperature = 23.0
    """A chamber's temperature and setpoint at the start."""
    time_constant: Duration = 180.0
    """How slowly a chamber's air closes on its setpoint."""
    rate: Kelvins = 5.0
    """The most that a chamber's air changes in a minute."""
    device_lag: Duration = 90.0
    """The time constant with which the devices follow the air."""


class Instrument(Section):
    """One instrument, under a name of your choice."""

    model: Annotated[Name, AfterValidator(str.lower)]
    """Maker and model, as `wearout models` lists them."""
    address: Annotated[str, AfterValidator(lambda text: parse_address(text).text)]
    """A VISA resource, a serial port, or socket://host:port."""
    timeout: Annotated[Duration, Field(le=600)] = 2.0
    """How long to wait for a reply."""
    baud: Annotated[Count, Field(le=4_000_000)] | None = None
    """Of a serial line. Without it, the model's factory setting."""
    parity: Literal["none", "even", "odd"] = "none"
    """Of a serial line."""
    terminator: Literal["LF", "CR", "CRLF"] | None = None
    """What ends a line, if not the model's usual."""
    unit: Annotated[int, Field(strict=True, ge=0, le=255)] = 1
    """Its address on a Modbus or RS-485 line."""
    serial_number: Name | None = None
    """If given, an instrument with another serial number is refused."""
    calibrated: date | None = None
    """The date of its last calibration, kept with each run."""
    terminals: Literal["front", "rear"] | None = None
    """Which terminals an SMU uses. Without it, those that it is found on."""
    interlock: Switch = False
    """An interlock is wired to this source: it must be closed to start, and the run trips if it opens."""
    watch_only: Switch = False
    """Read this chamber, and never set it."""
    idle: Temperature = 25.0
    """The setpoint that a chamber is left at."""
    humidity: Switch = False
    """This chamber also controls humidity."""
    run_event: Annotated[Count, Field(le=8)] | None = None
    """The event output that the chamber's builder wired to run and stop it."""
    simulation: InstrumentSimulation = InstrumentSimulation()

    @property
    def location(self) -> Address:
        return parse_address(self.address)
