"""The bench file: what stands in the lab."""

from collections import Counter
from datetime import date
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from .address import Address, parse_address
from .fields import Count, Duration, Name, Names, PositiveCurrent, PositiveVoltage, Section, Switch, Temperature
from .simulation import Healthy, InstrumentSimulation, SimulatedDevices, Simulation


class Limits(Section):
    """No plan may exceed these, and a run trips if a reading does."""

    voltage: PositiveVoltage | None = None
    """The largest level or compliance, by magnitude."""
    current: PositiveCurrent | None = None
    """The largest level or compliance, by magnitude."""
    temperature: Temperature | None = None
    """The highest temperature."""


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
    run_event: Annotated[Count, Field(le=8)] | None = None
    """The event output that the chamber's builder wired to run and stop it."""
    simulation: InstrumentSimulation = InstrumentSimulation()

    @property
    def location(self) -> Address:
        return parse_address(self.address)


class Fixture(Section):
    """A board of sockets, under a name of your choice."""

    wiring: Literal["direct"] = "direct"
    """How the sockets reach the instruments. With `direct`, each has an SMU channel of its own."""
    chamber: Name | None = None
    """The instrument that this fixture sits in."""
    sockets: Annotated[Names, Field(min_length=1)]
    """An SMU channel for each socket: "smu2", "smu1.a", or "smu1.node2.a" over TSP-Link."""
    simulation: SimulatedDevices = Healthy()


class Bench(Section):
    """What stands in the lab."""

    name: Name = "Bench"
    """Kept with each run."""
    visa: Name = "@py"
    """The VISA back end: "@py" is built in, and "@ivi" is a vendor's library."""
    limits: Limits = Limits()
    instruments: dict[Name, Instrument]
    fixtures: dict[Name, Fixture] = {}
    simulation: Simulation = Simulation()

    def lines(self) -> list[list[str]]:
        """The instruments on each wire. Several share one only as different units at one address, as on RS-485."""
        lines: dict[tuple[str, int], list[str]] = {}
        seen: Counter[tuple[str, int]] = Counter()
        for name, instrument in self.instruments.items():
            endpoint = instrument.location.endpoint
            lines.setdefault((endpoint, seen[endpoint, instrument.unit]), []).append(name)
            seen[endpoint, instrument.unit] += 1
        return list(lines.values())

    def split_channel(self, channel: str) -> tuple[str, str]:
        """The instrument that `channel` names, and the channel within it: `smu1.a` gives `smu1` and `a`."""
        owner = channel
        while owner not in self.instruments and "." in owner:
            owner = owner.rpartition(".")[0]
        return owner, channel[len(owner) + 1 :].lower()
