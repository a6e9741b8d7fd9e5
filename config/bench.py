"""The bench file: what stands in the lab."""

from collections import Counter
from collections.abc import Iterable
from itertools import chain
from typing import Self

from pydantic import model_validator

from .commands import TERMINAL, SupplyCommands, SwitchCommands
from .faults import Simulation
from .fields import Name, PositiveCurrent, PositiveVoltage, Section, Temperature
from .fixture import Fixture
from .instrument import Instrument


class Limits(Section):
    """No plan may exceed these, and a run trips if a reading does."""

    voltage: PositiveVoltage | None = None
    """The largest voltage, of either polarity, that a plan may give as a level or a compliance."""
    current: PositiveCurrent | None = None
    """The largest current, of either polarity, that a plan may give as a level or a compliance."""
    temperature: Temperature | None = None
    """The highest temperature."""


class Bench(Section):
    """What stands in the lab."""

    name: Name = "Bench"
    """What the bench is called in runs and reports."""
    visa: Name = "@py"
    """The VISA back end: "@py" is built in, and "@ivi" is a vendor's library."""
    limits: Limits = Limits()
    instruments: dict[Name, Instrument] = {}
    """Each instrument, under a name of your choice."""
    fixtures: dict[Name, Fixture] = {}
    """Each board of sockets, under a name of your choice."""
    simulation: Simulation = Simulation()

    @model_validator(mode="after")
    def _add_terminals(self) -> Self:
        """A described instrument cannot list its outputs or relays, and `wearout safe` has to reach them all."""
        for name, instrument in self.instruments.items():
            commands, fixtures = instrument.commands, self.fixtures.values()
            if isinstance(commands, SupplyCommands) and commands.has_channels and not commands.channels:
                given = (channel for fixture in fixtures for channel in fixture.smu_channels)
                key, named = "channels", [c[len(name) + 1 :] for c in given if self.split_channel(c)[0] == name]
            elif isinstance(commands, SwitchCommands):
                used = (relay for fixture in fixtures if fixture.switch == name for relay in fixture.switched_relays)
                behind = (meter for meter, settings in self.instruments.items() if settings.multiplexer == name)
                key, named = "relays", [*commands.relays, *used, *chain(*map(self.channels_of, behind))]
            else:
                continue
            commands = commands.model_copy(update={key: tuple(dict.fromkeys(filter(TERMINAL.fullmatch, named)))})
            self.instruments[name] = instrument.model_copy(update={"commands": commands})
        return self

    def lines(self) -> list[list[str]]:
        """The instruments on each wire. Several share one only as different units of an RS-485 or GPIB bus."""
        lines: dict[tuple[str, int], list[str]] = {}
        seen: Counter[tuple[str, int]] = Counter()
        for name, instrument in self.instruments.items():
            endpoint = instrument.location.endpoint
            lines.setdefault((endpoint, seen[endpoint, instrument.bus_address]), []).append(name)
            seen[endpoint, instrument.bus_address] += 1
        return list(lines.values())

    def instruments_of(self, fixture: Fixture, socket: str) -> list[str]:
        """Those that stress, switch and read one socket, apart from the meters of its named readings."""
        given = [fixture.source_of(socket), fixture.meter, fixture.switch, fixture.monitor]
        given += fixture.pins_of(socket).values()
        return self.with_multiplexers(self.split_channel(name)[0] for name in given if name)

    def with_multiplexers(self, names: Iterable[str]) -> list[str]:
        """These instruments, and the switches through which they read."""
        own = list(names)
        switches = (self.instruments[name].multiplexer for name in own if name in self.instruments)
        return list(dict.fromkeys([*own, *filter(None, switches)]))

    def channels_of(self, meter: str) -> list[str]:
        """All that fixtures read."""
        channels: list[str] = []
        for fixture in self.fixtures.values():
            single = map(self.split_channel, filter(None, (fixture.monitor, fixture.thermocouple)))
            channels += [channel for owner, channel in single if owner == meter]
            channels += chain(*(reading.channels for reading in fixture.readings.values() if reading.meter == meter))
            channels += map(fixture.meter_channel_of, fixture.sockets) if fixture.meter == meter else ()
        return channels

    def split_channel(self, channel: str) -> tuple[str, str]:
        """The instrument that `channel` names, and the channel within it: `smu1.a` gives `smu1` and `a`."""
        owner = channel
        while owner not in self.instruments and "." in owner:
            owner = owner.rpartition(".")[0]
        within = channel[len(owner) + 1 :]
        settings = self.instruments.get(owner)
        is_sent_as_typed = settings and (settings.model == "text-meter" or settings.multiplexer)
        return owner, within if is_sent_as_typed else within.lower()
