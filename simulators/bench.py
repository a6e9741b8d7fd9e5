"""A whole bench of simulated instruments, with devices in its sockets."""

from collections.abc import Callable, Mapping, Sequence
from random import Random
from typing import NamedTuple

from ..config import simulation
from ..config.bench import Bench, Fixture
from ..config.errors import InputError
from ..config.instrument import InstrumentSimulation
from . import devices
from .catalogue import SIMULATORS
from .instrument import SimulatedInstrument, Surroundings
from .thermal import Oven


class Recording(NamedTuple):
    """One column of a table to replay: seconds, and values in `unit`, which is A or ohm."""

    times: Sequence[float]
    values: Sequence[float]
    unit: str


class SimulatedBench:
    def __init__(
        self,
        bench: Bench,
        now: Callable[[], float],
        recordings: Mapping[str, Sequence[Recording]] = {},
        declared_temperatures: Mapping[str, float] = {},
    ) -> None:
        """Both mappings are by fixture. A declared temperature stands for an oven that is set by hand."""
        self.bench = bench
        self.instruments: dict[str, SimulatedInstrument] = {}
        self.devices: dict[tuple[str, str], devices.Device] = {}
        """By fixture and socket."""
        seed, latency = bench.simulation.seed, bench.simulation.latency
        for name, settings in bench.instruments.items():
            if settings.model not in SIMULATORS:
                raise InputError(f'Instrument "{name}" cannot be simulated: there is no simulator of {settings.model}.')
            surroundings = Surroundings(name, settings, now, seed, latency, settings.location.medium == "serial")
            self.instruments[name] = SIMULATORS[settings.model](surroundings)
        for name, fixture in bench.fixtures.items():
            oven = self._oven_of(fixture, declared_temperatures.get(name))
            columns = recordings.get(name, ())
            for position, socket in enumerate(fixture.sockets):
                recording = columns[position] if position < len(columns) else None
                is_empty = {socket, str(position + 1)} & set(fixture.simulation.empty)
                contents = simulation.Empty() if is_empty else fixture.simulation
                device = self.devices[name, socket] = _make_device(
                    contents, Random(f"{seed}/{name}/{socket}"), recording
                )
                instrument, channel = bench.split_channel(socket)
                self.instruments[instrument].output(channel).connect(device, oven)

    def _oven_of(self, fixture: Fixture, declared: float | None) -> Oven:
        if fixture.chamber is None:
            known = (fixture.simulation.ambient, declared, devices.ROOM)
            temperature = next(temperature for temperature in known if temperature is not None)
            return Oven(InstrumentSimulation().model_copy(update={"temperature": temperature}))
        oven: Oven = vars(self.instruments[fixture.chamber])["oven"]
        if declared is not None and self.bench.instruments[fixture.chamber].watch_only:
            oven.setpoint = declared
        return oven


def _make_device(contents: simulation.Contents, random: Random, recording: Recording | None) -> devices.Device:
    match contents:
        case simulation.Healthy():
            return devices.Healthy(random)
        case simulation.Dielectric():
            return devices.Dielectric(contents, random)
        case simulation.Conductor():
            return devices.Conductor(contents, random)
        case simulation.Replay() if recording and len(recording.times):
            return devices.Replayed(*recording)
    return devices.Device()
