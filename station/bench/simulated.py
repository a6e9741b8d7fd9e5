"""Puts the simulators behind the real drivers: in virtual time for a rehearsal, or served for `wearout simulate`."""

import math
from collections import deque
from collections.abc import Callable, Mapping
from pathlib import Path

import tomlkit

from ...analysis.tables.read import read_traces
from ...config.bench import Bench
from ...config.errors import InputError
from ...config.layout import CellLayout
from ...config.simulation import Replay
from ...config.units import Quantity
from ...drivers.transport import Transport
from ...simulators.bench import Recording
from ...simulators.faults import ScriptedBench
from ...simulators.wire import Wire
from .clock import VirtualClock
from .instruments import Rack
from .setup import Setup


class VirtualTransport(Transport):
    """Carries the same bytes as a real link. Waiting for the instrument moves the virtual clock."""

    def __init__(self, wire: Wire, clock: VirtualClock, bench_time: Callable[[], float]) -> None:
        """`bench_time` is asked before each exchange. The wire's faults go by that, and not by `clock`."""
        self._clock, self._wire, self._bench_time = clock, wire, bench_time
        self._timeout = wire.instrument.surroundings.settings.timeout
        self._is_serial = wire.instrument.surroundings.on_serial_line
        self._coming: deque[tuple[float, bytes]] = deque()
        """What the instrument sends, and when each piece arrives."""
        self._busy_until = -math.inf
        self._opened_at: float | None = None

    def open(self, terminator: bytes | None) -> None:
        if self._opened_at is None:
            now = self._bench_time()
            if self._wire.faults and self._wire.is_cut(now, now):
                raise OSError("no such device" if self._is_serial else "connection refused")
            self._opened_at = now
            self.discard()

    def discard(self) -> None:
        while self._coming and self._coming[0][0] <= self._clock.time:
            self._coming.popleft()

    def set_timeout(self, seconds: float) -> None:
        self._timeout = seconds

    def write(self, data: bytes) -> None:
        now, wire = self._bench_time(), self._wire
        if wire.faults and wire.is_cut(now if self._opened_at is None else self._opened_at, now):
            raise OSError("the connection is gone")
        if self._busy_until < self._clock.time:
            self._busy_until = self._clock.time
        for seconds, piece in wire.carry(data, now):
            self._busy_until += seconds
            if piece:
                self._coming.append((self._busy_until, piece))

    def read(self, most: int = 4096) -> bytes:
        clock, coming = self._clock, self._coming
        if not coming or coming[0][0] > clock.time + self._timeout:
            clock.time += self._timeout
            raise TimeoutError
        arrival, data = coming.popleft()
        if len(data) > most:
            coming.appendleft((arrival, data[most:]))
        if arrival > clock.time:
            clock.time = arrival
        return data[:most]

    def close(self) -> None:
        # A serial line has no connection to end, so a late reply still arrives, for whoever opens it next.
        if not self._is_serial:
            self._coming.clear()
        self._opened_at = None
        self._wire.instrument.hang_up()


class VirtualBench:
    """A simulated bench and the virtual clock of the computer that runs it. It can outlive any number of racks."""

    def __init__(self, setup: Setup, start: float = 0.0) -> None:
        self.clock = VirtualClock(start)
        self.clock_error = 0.0
        """How far that clock is ahead of the bench's own time."""
        self.before_exchange: Callable[[], None] = lambda: None
        self._latest = start
        self._transports: list[VirtualTransport] = []
        declared = {cell.given.fixture: t for cell in setup.cells if (t := cell.given.temperature) is not None}
        self.simulated = simulate_bench(setup.bench, setup.bench_path, self.now, declared)
        for cell in setup.cells:
            limit = cell.given.compliance.value if cell.given.compliance else None
            self.simulated.declare(cell.given.fixture, Quantity(cell.level, cell.level_unit), limit, _passing(cell))
            self.simulated.declare_pins(
                cell.given.fixture, {name: pin.voltage for name, pin in cell.given.pins.items()}
            )
            self.simulated.declare_cycling(cell.given.fixture, cell.given.cycling)
        self.clock.quiet_until = lambda now: self.simulated.quiet_until(now - self.clock_error) + self.clock_error
        self.clock.untouched_until = lambda: self.simulated.untouched_until() + self.clock_error

    def now(self) -> float:
        return self.clock.time - self.clock_error

    def set_clock(self, time: float) -> None:
        """The computer's, while no time passes for the bench."""
        self.clock_error += time - self.clock.time
        self.clock.time = time

    def wait_until(self, time: float) -> None:
        """For the time between two sessions. Each worker has had a time of its own, and the latest counts."""
        self.clock.time = max(time, self.now(), self._latest) + self.clock_error
        self.simulated.catch_up()

    def connect(self, name: str) -> VirtualTransport:
        wire = self.simulated.wires[name]
        self._transports.append(VirtualTransport(wire, self.clock, self._time_of_exchange))
        return self._transports[-1]

    def hang_up(self) -> None:
        while self._transports:
            self._transports.pop().close()

    def _time_of_exchange(self) -> float:
        self.before_exchange()
        if (now := self.clock.time - self.clock_error) > self._latest:
            self._latest = now
        return now


class RehearsalRack(Rack):
    """The drivers of a set-up on simulated instruments, in virtual time. `simulated` knows the truth."""

    def __init__(self, setup: Setup, start: float = 0.0, bench: VirtualBench | None = None) -> None:
        """Without `bench`, a new one is simulated, from the time `start` on."""
        bench = bench or VirtualBench(setup, start)
        self.virtual, self.simulated = bench, bench.simulated
        super().__init__(setup.bench, setup.instruments, bench.clock, bench.connect, threads=False)
        self.stand_in = lambda *place: self.simulated.quantity(*place)


def _passing(cell: CellLayout) -> dict[str, float]:
    """For each quantity that is judged by a level, a value that is good."""
    values = {}
    judged = [(cell.measure.quantity, cell.failure), (cell.readout_quantity, cell.readout and cell.readout.failure)]
    for name, criteria in judged:
        levels = [getattr(criteria, key, None) for key in ("below", "above", "shift")]
        low, high, shift = (level.value if level else None for level in levels)
        if low is not None and high is not None:
            values[name] = (low + high) / 2
        elif low is not None or high is not None:
            values[name] = low + abs(low) if low is not None else high - abs(high) / 2 if high else 0.0
        elif shift:
            values[name] = 10 * shift
    return values


def read_recordings(bench: Bench, bench_path: Path) -> dict[str, list[Recording]]:
    """The files that its fixtures replay, by fixture."""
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
    return recordings


def simulate_bench(
    bench: Bench, bench_path: Path, now: Callable[[], float], declared_temperatures: Mapping[str, float] = {}
) -> ScriptedBench:
    simulated = ScriptedBench(bench, now, read_recordings(bench, bench_path), declared_temperatures)
    for number, fault in enumerate(bench.simulation.faults, 1):
        try:
            simulated.add(fault)
        except InputError as error:
            raise InputError(f"{bench_path}, simulation.faults[{number}]: {error}") from None
    return simulated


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
