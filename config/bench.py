"""The bench file: what stands in the lab."""

from collections import Counter
from typing import Annotated, Literal

from pydantic import Field

from .faults import Simulation
from .fields import Name, Names, PositiveCurrent, PositiveVoltage, Section, Temperature
from .instrument import Instrument
from .simulation import Healthy, SimulatedDevices


class Limits(Section):
    """No plan may exceed these, and a run trips if a reading does."""

    voltage: PositiveVoltage | None = None
    """The largest level or compliance, by magnitude."""
    current: PositiveCurrent | None = None
    """The largest level or compliance, by magnitude."""
    temperature: Temperature | None = None
    """The highest temperature."""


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
