"""Puts the simulators behind the real drivers: in virtual time for a rehearsal, or served for `wearout simulate`."""

from collections.abc import Callable, Mapping
from pathlib import Path

import tomlkit

from ..analysis.reading.tables import read_traces
from ..config.bench import Bench
from ..config.errors import InputError
from ..config.simulation import Replay
from ..simulators.bench import Recording, SimulatedBench
from ..simulators.instrument import SimulatedInstrument
from .engine.clock import VirtualClock
from .rack import Rack
from .setup import Setup


class VirtualTransport:
    """Carries the same bytes as a real link. Waiting for the instrument moves the virtual clock."""

    def __init__(self, instrument: SimulatedInstrument, clock: VirtualClock) -> None:
        self._instrument, self._clock = instrument, clock
        self._timeout = instrument.surroundings.settings.timeout
        self._unread, self._delay = b"", 0.0

    def open(self, terminator: bytes | None) -> None:
        pass

    def write(self, data: bytes) -> None:
        reply, seconds = self._instrument.receive(data)
        self._unread += reply
        self._delay += seconds

    def read(self, most: int = 4096) -> bytes:
        if not self._unread or self._delay > self._timeout:
            self._clock.time += self._timeout
            raise TimeoutError
        self._clock.time += self._delay
        data, self._unread, self._delay = self._unread[:most], self._unread[most:], 0.0
        return data

    def close(self) -> None:
        self._unread, self._delay = b"", 0.0
        self._instrument.hang_up()


def simulate_bench(
    bench: Bench, bench_path: Path, now: Callable[[], float], declared_temperatures: Mapping[str, float] = {}
) -> SimulatedBench:
    recordings = {}
    for name, fixture in bench.fixtures.items():
        if isinstance(replay := fixture.simulation, Replay):
            try:
                traces = read_traces(bench_path.parent / replay.file, replay.unit, replay.time_unit)
                if wrong := [trace for trace in traces if trace.unit not in ("A", "ohm")]:
                    raise InputError(f'column "{wrong[0].name}" is in {wrong[0].unit}, not a current or a resistance.')
            except InputError as error:
                raise InputError(f'{bench_path}, fixture "{name}", simulation.file: {error}') from None
            recordings[name] = [Recording(t.times.tolist(), t.values.tolist(), t.unit) for t in traces]
    return SimulatedBench(bench, now, recordings, declared_temperatures)


def rehearsal_rack(setup: Setup) -> tuple[Rack, SimulatedBench]:
    clock = VirtualClock()
    declared = {cell.given.fixture: t for cell in setup.cells if (t := cell.given.temperature) is not None}
    simulated = simulate_bench(setup.bench, setup.bench_path, clock.now, declared)
    transports = {name: VirtualTransport(instrument, clock) for name, instrument in simulated.instruments.items()}
    return Rack(setup.bench, setup.instruments, clock, transports.__getitem__, threads=False), simulated


def served_bench_text(text: str, bench_path: Path, addresses: Mapping[str, str]) -> str:
    """The bench file, comments and all, pointing at the served instruments."""
    document = tomlkit.parse(text)
    tables = document.unwrap()
    for name, address in addresses.items():
        _table(document, "instruments", name)["address"] = address
    for name, fixture in tables.get("fixtures", {}).items():
        if file := fixture.get("simulation", {}).get("file"):
            _table(document, "fixtures", name, "simulation")["file"] = str((bench_path.parent / file).resolve())
    if "simulation" not in tables:
        document["simulation"] = tomlkit.table()
    _table(document, "simulation")["served"] = True
    return document.as_string()


def _table(document: tomlkit.TOMLDocument, *path: str) -> dict[str, object]:
    table: object = document
    for key in path:
        assert isinstance(table, dict)
        table = table[key]
    assert isinstance(table, dict)
    return table
