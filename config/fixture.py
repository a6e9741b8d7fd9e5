"""A fixture of the bench file: its sockets, how they are wired, and what else is read of them."""

import re
from typing import Annotated, Literal, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field

from .fields import (
    Boolean,
    Delay,
    Measured,
    Name,
    Names,
    Number,
    PositiveCurrent,
    PositiveVoltage,
    Resistance,
    Section,
    ShortDuration,
)
from .simulation import Healthy, SimulatedDevices

Value = TypeVar("Value")
EXTERNAL = "external"
"""In place of a source: one that is set by hand."""
WIRING_KEYS = {
    "direct": (),
    "matrix": ("source", "meter", "switch", "meter_relays", "series_resistor"),
    "series": ("source", "meter"),
    "shunt": ("source", "meter", "shunt"),
    "scan": ("meter",),
    "none": (),
}
"""The keys that each wiring needs."""
OPTIONAL_KEYS = {
    "series": ("switch", "bypass_relays", "monitor", "shunt"),
    "shunt": ("switch", "relays", "monitor", "series_resistor"),
}
"""Those that it may have beside. It takes none of the others'."""


def _listed(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


def _check_function(text: str) -> str:
    if not re.fullmatch(r"(?!\d)\w+(\.(?!\d)\w+)*:(?!\d)\w+", text):
        raise ValueError(f'"{text}" names no function. Write module and function, such as "mylab:count".')
    return text


class Rating(Section):
    """What the fixture's cards, relays and sockets bear. No plan may exceed it."""

    voltage: PositiveVoltage | None = None
    """The largest voltage, of either polarity, that a plan may give as a level or a compliance."""
    current: PositiveCurrent | None = None
    """The largest current through one socket."""
    power: Annotated[float, Measured(("W",), "positive")] | None = None
    """What each shunt and series resistor bears. `wearout check` warns if a short would exceed it, or else 0.25 W."""


class NamedReading(Section):
    """A further quantity of each device, under a name of your choice. Give one of `meter`, `python` and `by_hand`."""

    unit: Name
    """Its unit, such as "mW". It is stored and shown in this."""
    meter: Name | None = None
    """The meter that reads it."""
    read: Name = "voltage"
    """What the meter reads: voltage, current, resistance, temperature, or another function that it has."""
    channels: Names = ()
    """The meter's channel for each socket. Without them, its front input reads a fixture's only socket."""
    scale: Number | None = None
    """What a volt, an ampere or an ohm at the meter is in `unit`. Without it, `unit` must be of the meter's kind."""
    python: Annotated[Name, AfterValidator(_check_function)] | None = None
    """A function of the lab's, as "module:function". It is given the socket's name, and returns a number in `unit`."""
    timeout: ShortDuration = 10.0
    """How long that function may take."""
    by_hand: Boolean = False
    """A person reads it at each readout, and enters it."""

    @property
    def fault(self) -> str | None:
        if [bool(self.meter), bool(self.python), self.by_hand].count(True) != 1:
            return "needs one of meter, python and by_hand = true, and only one."
        for key, owner in {"read": "meter", "channels": "meter", "scale": "meter", "timeout": "python"}.items():
            if key in self.model_fields_set and not getattr(self, owner):
                return f"{key} is only for a reading with {owner}. Remove it."
        return "its scale must not be zero." if self.scale == 0 else None


class Fixture(Section):
    """A board of sockets, under a name of your choice."""

    wiring: Literal["direct", "matrix", "series", "shunt", "scan", "none"] = "direct"
    """How the sockets reach the instruments. With `direct`, each has a source of its own; with `none`, nothing."""
    chamber: Name | None = None
    """The oven or climate chamber that this fixture sits in, by its name among the instruments."""
    sockets: Annotated[Names, Field(min_length=1)]
    """Direct: each one's source ("smu2", "smu1.a"). Shunt, series and scan: the meter's channels, or for a single
    socket on a meter's only input, that meter's name. Matrix: each one's relay to the source. None: any names."""
    source: Name | None = None
    """Matrix, series and shunt: what stresses all sockets. Series and shunt also take "external", set by hand."""
    meter: Name | None = None
    """Matrix: the SMU channel that visits each socket. Series, shunt and scan: the scanning meter."""
    switch: Name | None = None
    """Matrix, series and shunt: the instrument with the relays."""
    meter_relays: Names = ()
    """Matrix: each socket's relay to the meter."""
    relay_wait: Delay = 0.05
    """Matrix: the wait between closing a relay to the meter and the reading, while cables and device charge."""
    bypass_relays: Names = ()
    """Series: the relay across each socket. Without them, one device that opens stops the stress of all."""
    relays: Names = ()
    """Shunt: the relay in front of each socket. Without them, a failed device stays connected."""
    shunt: Annotated[tuple[Resistance, ...], BeforeValidator(_listed)] = ()
    """Shunt: the resistor across which each socket's current is read. Series: the one that `monitor` reads."""
    monitor: Name | None = None
    """A meter's channel, such as "dmm.120", that confirms the stress: the source's voltage, or a chain's shunt."""
    monitor_scale: Annotated[Number, Field(gt=0)] = 1.0
    """The ratio of a divider in front of the monitor, such as 1000 for 1000 to 1."""
    series_resistor: Annotated[tuple[Resistance, ...], BeforeValidator(_listed)] = ()
    """Matrix and shunt: the resistor in front of each device. One value for all, or one for each socket."""
    rating: Rating = Rating()
    pins: dict[Name, Annotated[Names, Field(min_length=1)]] = {}
    """Further pins of the devices, by name: a source for each socket, or one for all. "external" is set by hand."""
    readings: dict[Name, NamedReading] = {}
    """Further quantities of the devices, each under a name of your choice."""
    thermocouple: Name | None = None
    """A meter, or a channel of one such as "daq.120", that reads the devices' temperature."""
    thermocouple_type: Literal["K", "J", "T", "E", "N", "R", "S", "B", "pt100", "pt1000"] = "K"
    """Its sensor: a type of thermocouple, a Pt100 on four wires, or a Pt1000 on two."""
    simulation: SimulatedDevices = Healthy()
    """What sits in the sockets when the bench is simulated."""

    @property
    def is_external(self) -> bool:
        """Whatever bias its devices have is set by hand."""
        return self.source == EXTERNAL or self.wiring == "none"

    @property
    def shares_source(self) -> bool:
        return self.wiring in ("matrix", "series", "shunt")

    @property
    def can_isolate(self) -> bool:
        """One device can be taken off its source while the others keep it."""
        return not self.shares_source or bool(self.switch)

    @property
    def smu_channels(self) -> list[str]:
        """Every source that is driven: of sockets and pins, and a matrix's meter."""
        own = (
            self.sockets if self.wiring == "direct" else (self.source, self.meter if self.wiring == "matrix" else None)
        )
        named = [*own, *(source for sources in self.pins.values() for source in sources)]
        return [name for name in named if name and name != EXTERNAL]

    @property
    def switched_relays(self) -> tuple[str, ...]:
        own = self.sockets if self.wiring == "matrix" else ()
        return (*own, *self.meter_relays, *self.bypass_relays, *self.relays)

    @property
    def is_on_front_input(self) -> bool:
        """Its only socket is wired straight to its meter, and is named after it."""
        return self.wiring != "matrix" and self.sockets == (self.meter,)

    def meter_channel_of(self, socket: str) -> str:
        return "" if self.is_on_front_input else socket

    def source_of(self, socket: str) -> str | None:
        return socket if self.wiring == "direct" else None if self.is_external else self.source

    def pins_of(self, socket: str) -> dict[str, str]:
        """The source of each pin that is driven, in the order in which they go on."""
        sources = {pin: self._for(socket, sources, EXTERNAL) for pin, sources in self.pins.items()}
        return {pin: source for pin, source in sources.items() if source != EXTERNAL}

    def is_shared_pin(self, pin: str) -> bool:
        return len(self.pins[pin]) < len(self.sockets)

    def resistor_of(self, socket: str) -> float:
        """All that lies in series with its device."""
        return self._for(socket, self.series_resistor, 0.0) + self.shunt_of(socket) * (self.wiring == "shunt")

    def shunt_of(self, socket: str) -> float:
        return self._for(socket, self.shunt, 0.0)

    def channel_of(self, reading: str, socket: str) -> str:
        return self._for(socket, self.readings[reading].channels, "")

    def _for(self, socket: str, values: tuple[Value, ...], default: Value) -> Value:
        if len(values) == len(self.sockets):
            return values[self.sockets.index(socket)]
        return values[0] if values else default
