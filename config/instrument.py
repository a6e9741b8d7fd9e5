"""One instrument of the bench file."""

from datetime import date, datetime
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from .address import Address, parse_address
from .commands import DESCRIBED, MeterCommands, SupplyCommands, SwitchCommands
from .fields import (
    Boolean,
    Count,
    Duration,
    Measured,
    Name,
    Rate,
    Section,
    Share,
    ShortDuration,
    Temperature,
)
from .registers import Registers

_WITHOUT_EVENTS = ("espec-", "eurotherm-", "modbus-oven")
_BINARY = ("watlow-", "eurotherm-", "modbus-oven")


def _parse_date(given: object) -> date:
    try:
        return datetime.fromisoformat(str(given)).date()
    except ValueError:
        raise ValueError(f'"{given}" is no date. Write year, month and day, such as 2025-03-31.') from None


class InstrumentSimulation(Section):
    """How one instrument is simulated."""

    serial_number: Name | None = None
    """What it gives as its serial number."""
    interlock_open: Boolean = False
    """Its interlock is open."""
    cards: tuple[Name, ...] | None = None
    """The card in each slot of a switch, such as ["34901A", "empty", "34904A"]."""
    fahrenheit: Boolean = False
    """A chamber's panel is set to °F."""
    discharge: Duration = 0.3
    """The time constant with which a supply's voltage falls once it is off."""
    echo: Boolean = False
    """A chamber's RS-485 adapter gives back whatever is sent."""
    temperature: Temperature = 23.0
    """A chamber's temperature and setpoint at the start."""
    humidity: Share | None = None
    """A chamber's relative humidity and its setpoint at the start. Without it, humidity control is off."""
    time_constant: Duration = 180.0
    """The time constant with which a chamber's air closes on its setpoint."""
    rate: Rate = 5.0
    """The fastest that a chamber's air changes."""
    device_lag: Duration = 90.0
    """The time constant with which the devices follow the air."""


class Instrument(Section):
    """One instrument, under a name of your choice."""

    model: Annotated[Name, AfterValidator(str.lower)]
    """Maker and model, as `wearout models` lists them."""
    address: Annotated[str, AfterValidator(lambda text: parse_address(text).text)]
    """A VISA resource, a serial port, or socket://host:port."""
    timeout: ShortDuration = 2.0
    """How long to wait for a reply. A reading gets as much longer as its `nplc` needs."""
    baud: Annotated[Count, Field(le=4_000_000)] | None = None
    """The baud rate of a serial line. Without it, the model's factory setting."""
    parity: Literal["none", "even", "odd"] = "none"
    """The parity of a serial line. A Lake Shore's is odd unless given."""
    data_bits: Literal[7, 8] = 8
    """The data bits of a serial line. A Lake Shore has 7 unless given."""
    stop_bits: Literal[1, 2] = 1
    """The stop bits of a serial line."""
    flow_control: Literal["none", "xon-xoff", "rts-cts"] = "none"
    """The flow control of a serial line. It must be what the instrument's panel says."""
    gpib_address: Annotated[int, Field(strict=True, ge=0, le=30)] | None = None
    """Its address on the GPIB bus of a Prologix adapter. `address` is then that of the adapter."""
    terminator: Literal["LF", "CR", "CRLF"] | None = None
    """What ends a line, if not the model's usual."""
    unit: Annotated[int, Field(strict=True, ge=0, le=255)] = 1
    """Its Modbus unit or bus address. A Genesys has 6 unless given. Give it for an ESPEC only on RS-485."""
    identifies_as: Name | None = None
    """The model number, such as "2606B", of an unlisted instrument that is to be driven as its sister `model`."""
    serial_number: Name | None = None
    """If given, an instrument with another serial number is refused."""
    calibrated: Annotated[date, BeforeValidator(_parse_date)] | None = None
    """The date of its last calibration, kept with each run. After a year, `wearout check` warns."""
    terminals: Literal["front", "rear"] | None = None
    """Which terminals an SMU of the 2400 or 2450 family uses; without it, those that it is found on. Or those of a
    multimeter that is read without a channel; without it, the front ones."""
    polarity: Literal["positive", "negative"] = "positive"
    """Which voltage a supply puts on the devices: negative if its leads are swapped, or its polarity switch says so."""
    interlock: Boolean = False
    """An interlock is wired to this source: it must be closed to start, and the run trips if it opens."""
    watch_only: Boolean = False
    """Read this chamber, and never set it."""
    idle: Temperature = 25.0
    """The temperature that a chamber is set to after a test, or when all is switched off."""
    humidity: Boolean = False
    """This chamber also controls humidity."""
    run_event: Annotated[Count, Field(le=8)] | None = None
    """The event output that the chamber's builder wired to run and stop it."""
    humidity_event: Annotated[Count, Field(le=8)] | None = None
    """The event output, or on a Weiss the digital channel, that enables humidity."""
    framing: Literal["rtu", "tcp"] | None = None
    """How Modbus is framed. Without it RTU, also through a gateway, but TCP for an F4T on the LAN."""
    gap: Annotated[float, Measured(("s",), "not negative", most=60)] | None = None
    """The pause between commands to a chamber, a supply or a described instrument, if not the model's usual."""
    registers: Registers | None = None
    """Where the model "modbus-oven" keeps its values."""
    commands: SupplyCommands | MeterCommands | SwitchCommands | None = None
    """How the models "text-supply", "text-meter" and "text-switch" are spoken to."""
    multiplexer: Name | None = None
    """The switch in front of a meter's only input. The meter's channels are then the relays of that."""
    heater_range: Literal["low", "medium", "high"] | None = None
    """The range on which a Lake Shore heats. Without it, the one that it is found on."""
    frequencies: dict[Name, Annotated[float, Measured(("Hz",), "positive")]] = {}
    """At which an LCR meter reads each function, such as { esr = "100 kHz" }. For others, that which it is found at."""
    options: dict[Name, str | int | float | bool] = {}
    """Settings for a driver from another package, which says what it takes."""
    simulation: InstrumentSimulation = InstrumentSimulation()

    @model_validator(mode="before")
    @classmethod
    def _add_framing(cls, given: Any) -> Any:
        is_lake_shore = isinstance(given, dict) and str(given.get("model")).lower().startswith("lakeshore-")
        return {"data_bits": 7, "parity": "odd"} | given if is_lake_shore else given

    @field_validator("commands", mode="plain")
    @classmethod
    def _read_commands(cls, given: object, info: ValidationInfo) -> object:
        if given is None or "model" not in info.data:
            return None
        if info.data["model"] not in DESCRIBED:
            raise ValueError(f"are only for the models {', '.join(DESCRIBED)}. Name one of those, or remove them.")
        return DESCRIBED[info.data["model"]].model_validate(given)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.model in DESCRIBED and self.commands is None:
            raise ValueError(f'the model "{self.model}" needs a table of commands. Add it.')
        if (self.model == "modbus-oven") != (self.registers is not None):
            raise ValueError('the model "modbus-oven" needs a table of registers, and no other model takes one.')
        if self.registers and self.humidity != (self.registers.humidity is not None):
            raise ValueError("give humidity = true and the registers of humidity together, or neither.")
        if self.humidity_event and not self.humidity:
            raise ValueError("humidity_event needs humidity = true.")
        if self.run_event and self.run_event == self.humidity_event:
            raise ValueError("run_event and humidity_event must differ.")
        has_events = (self.run_event or self.humidity_event) and self.model.startswith(_WITHOUT_EVENTS)
        if has_events or (self.run_event and self.model == "weiss-ascii2"):
            raise ValueError(f"a {self.model} is not started through an event output. Remove the event.")
        return self

    @model_validator(mode="after")
    def _check_link(self) -> Self:
        plug, is_binary = self.plug, self.model.startswith(_BINARY)
        if self.gpib_address is None and plug.text.upper().startswith("PRLGX-"):
            raise ValueError("its address is that of a Prologix adapter. Add its own, such as gpib_address = 24.")
        if self.gpib_address is not None and plug.medium == "message":
            raise ValueError('gpib_address is for a Prologix adapter, at a serial port or "socket://host:1234".')
        if self.gpib_address is not None and is_binary:
            raise ValueError(f"a {self.model} speaks Modbus, not GPIB. Remove gpib_address.")
        if self.flow_control == "xon-xoff" and is_binary:
            raise ValueError('"xon-xoff" would swallow bytes of Modbus frames. Remove flow_control.')
        return self

    @property
    def plug(self) -> Address:
        """What the computer opens."""
        return parse_address(self.address)

    @property
    def location(self) -> Address:
        """How the instrument is reached, which behind a Prologix adapter is by GPIB's messages."""
        return self.plug if self.gpib_address is None else self.plug._replace(medium="message", host="")

    @property
    def bus_address(self) -> int:
        """Tells apart the instruments that share one address."""
        return self.unit if self.gpib_address is None else self.gpib_address
