"""Builds a run's devices, and the tasks that look after them, from its set-up and its record."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import TypeVar

from ...config.layout import CellLayout
from ...drivers.errors import InstrumentError
from ...drivers.roles import Source, Stress, reading_allowance
from ..bench.clock import VirtualClock
from ..bench.instruments import Rack
from ..bench.make_safe import Sightings
from ..bench.setup import Setup
from ..record.holds import Cause
from ..record.schema import CellRecord, DeviceRecord, Evidence
from .bias import Bias
from .by_hand import ByHand
from .chamber import ChamberTask
from .chamber_state import NOT_READY, ChamberState
from .circuits import Circuit, Direct, Scan, ScanList
from .connection import Connection
from .control import Control, Task
from .device import Device
from .gauges import Gauges
from .inspection import Inspector
from .ledger import UNKNOWN_AIR, Air, ClimateWitness
from .memory import ChamberMemory, DeviceMemory, load
from .poller import Poller
from .reader import Reader
from .sampler import Sampler
from .second_look import SecondLook
from .shared_circuits import Matrix, Scanned, Series, Shunt
from .sources import HandSource, Pin
from .stages import Stages
from .watch import WATCH_EVERY

READ_TOTAL_EVERY = 0.2
# A rehearsal reads a shared source this often in all. Five times a second for 1000 hours would take it an hour.
_REHEARSED_TOTALS = 5000
Member = TypeVar("Member")


class Tasks:
    """Building them does no I/O."""

    def __init__(
        self, control: Control, setup: Setup, rack: Rack, cells: list[CellRecord], records: list[DeviceRecord]
    ) -> None:
        self._control, self._setup, self._rack = control, setup, rack
        self._pins: dict[str, Pin] = {}
        self._gauges = Gauges(control, setup, rack)
        self.biases = self._make_biases({cell.name: cell for cell in cells}, records)
        control.devices += sorted((d for bias in self.biases for d in bias.devices), key=lambda device: device.index)
        self.second_look = SecondLook(control)
        self.by_hand = ByHand(control, self.second_look, rack.stand_in)
        places: dict[str, list[Device]] = {}
        for device in control.devices:
            if place := device.cell.place:
                places.setdefault(place, []).append(device)
        self.chambers = [ChamberTask(control, setup, rack, name, own) for name, own in places.items()]
        self.pollers = [self._make_poller(own) for own in _joined(self.biases, self._names_of)]

    def take_over(self, by_person: bool, is_start: bool, is_gap_known: bool) -> None:
        """Chambers come first, since they say what the gap was worth."""
        for chamber in self.chambers:
            chamber.take_over(is_gap_known)
        for poller in self.pollers:
            poller.take_over(by_person, is_start)

    def note_absent(self, errors: Mapping[str, InstrumentError]) -> None:
        """Instruments that did not answer, or not as themselves, when the session was opened."""
        tasks: list[Poller | ChamberTask] = [*self.pollers, *self.chambers]
        for task in tasks:
            if names := [name for name in task.instruments if name in errors]:
                task.lose(errors[names[0]])
                task.connection.give_up()

    def note_made_safe(self, safe: Collection[str], sightings: Sightings, ends_bakes: bool = False) -> None:
        """For a run that has no runner, when somebody else has made these of its instruments safe."""
        bench, now = self._setup.bench, self._control.clock.now()

        def endpoint(name: str) -> str:
            return bench.instruments[name].location.endpoint

        # Two may have changed ports. What one shows says nothing of the other, which may be among the silent.
        own = {name: self._rack.identities[name].serial_number for name in safe}
        strangers = {name for name in safe if sightings.serial_numbers.get(endpoint(name), own[name]) != own[name]}
        if not set(safe) >= set(self._setup.claimed):
            safe = [name for name in safe if name not in strangers or own[name] in sightings.serial_numbers.values()]
        chambers = [chamber for chamber in self.chambers if chamber.name in safe]
        for chamber in chambers:
            chamber.note_found(None if chamber.name in strangers else sightings.climates.get(endpoint(chamber.name)))
        for bias in self.biases:
            first = bias.devices[0]
            channels = [bench.split_channel(c) for c in self._sources_of(first)]
            if not first.is_biased:
                is_off, is_seen = ends_bakes or (first.chamber.is_controlled and first.cell.place in safe), True
            elif first.cell.is_external:
                switch = first.cell.fixture and first.cell.fixture.switch
                is_off, is_seen = not switch or switch in safe, False
            elif is_off := all(name in safe for name, _ in channels):
                output = sightings.outputs.get((endpoint(channels[0][0]), channels[0][1]))
                # Nothing shows which devices a shared source reached.
                is_seen = bool(output and output.on and output.is_set_to(bias.stages.stress) and not bias.shared)
                is_seen &= channels[0][0] not in strangers
                for device in bias.devices:
                    if device.active and (device.on or (output and output.on)):
                        device.ledger.add_doubt(bias.known_at, now)
            if is_off:
                for device in bias.devices if is_seen else ():
                    device.seen(now - sightings.took)
                bias.book_off(bias.devices, now, is_seen and not first.is_biased)
                bias.is_unknown = False
            bias.note_unconfirmed()
        for chamber in chambers:
            if chamber.devices[0].chamber.is_controlled:
                chamber.note_idled()

    def needed_instruments(self) -> set[str]:
        """Those without which a device could not go on."""
        biases = [bias for bias in self.biases if any(device.is_resumable for device in bias.devices)]
        chambers = [chamber for chamber in self.chambers if any(device.is_resumable for device in chamber.devices)]
        groups = [
            *map(self.instruments_of, biases),
            *(self._setup.meters_of(bias.devices[0].cell) for bias in biases),
            *(chamber.instruments for chamber in chambers),
        ]
        return {name for names in groups for name in names}

    def is_over(self) -> bool:
        """Nothing is left to do, or only what would need an instrument that has been given up."""
        for poller in self.pollers:
            is_waited_for = not poller.connection.is_given_up
            for bias in poller.biases:
                if any(device.active or (device.is_busy and is_waited_for) for device in bias.devices):
                    return False
        return all(chamber.is_done or chamber.waits_for_devices for chamber in self.chambers)

    def wind_down(self, reason: str) -> None:
        """Ends every device's test. The run is `stopped` once the plan's orderly ending is through."""
        with self._control.journal.lock:
            self._control.remember(stopping=reason)
            for device in self._control.devices:
                self.end_test(device, "the run was stopped", is_orderly=True)

    def end_test(self, device: Device, reason: str, is_orderly: bool) -> None:
        """After a last reading, if one can be had without switching anything on."""
        control, now = self._control, self._control.clock.now()
        with control.journal.lock:
            if device.active:
                device.ask_to_leave(now, reason, is_orderly)
            self.let_leave(device, now)
            control.journal.note_change(device)
        control.announce_change()

    def let_leave(self, device: Device, now: float) -> None:
        control = self._control
        if (leaving := device.leaving) and device.active and (not device.suspect or now > leaving.deadline):
            is_silent = not control.silent.isdisjoint(self._instruments_of(device))
            is_stressed = device.ledger.is_running or (device.on and device.timetable.read_out_at is not None)
            if is_silent or not is_stressed or device.is_held or now > leaving.deadline:
                self.second_look.review(now, is_last_chance=bool(device.suspect))
                if device.active:
                    device.retire()
                control.announce_change()
        # A post-test would switch on again what a person has paused.
        if control.memory.stopping and device.is_held and not device.active and Cause.DOOR_OPEN not in device.holds:
            device.skip_posttest()

    def tasks_by_link(self) -> list[list[Task]]:
        """Tasks whose instruments cannot be spoken to at one time are in one list."""
        tasks: list[Task] = [*self.pollers, *self.chambers]
        return _joined(tasks, lambda task: task.links)

    def instruments_of(self, bias: Bias) -> list[str]:
        return self._instruments_of(bias.devices[0])

    def _instruments_of(self, device: Device) -> list[str]:
        return self._setup.bench.instruments_of(self._setup.fixture_of(device.cell), device.socket)

    def _names_of(self, bias: Bias) -> list[str]:
        return self.instruments_of(bias) or [f'fixture "{bias.devices[0].cell.given.fixture}"']

    def _sources_of(self, device: Device) -> list[str]:
        """The channels that bias it, its own first."""
        fixture = self._setup.fixture_of(device.cell)
        return (
            [device.socket, *fixture.pins_of(device.socket).values()]
            if fixture.wiring == "direct"
            else fixture.smu_channels
        )

    def _make_biases(self, described: dict[str, CellRecord], records: list[DeviceRecord]) -> list[Bias]:
        control, cells = self._control, {cell.name: cell for cell in self._setup.cells}
        groups: dict[object, list[int]] = {}
        for index, record in enumerate(records):
            cell = cells[record.cell]
            groups.setdefault(cell.given.fixture if self._setup.fixture_of(cell).shares_source else index, []).append(
                index
            )
        chambers = {cell.place or (cell.name,): self._make_chamber_state(cell) for cell in cells.values()}
        biases, quantities = [], list(self._setup.quantities)
        for members in groups.values():
            first, memories = records[members[0]], [load(DeviceMemory, records[index].memory) for index in members]
            cell = cells[first.cell]
            tolerance = self._setup.tolerance(
                self._setup.fixture_of(cell).source_of(first.socket), cell.forces, cell.level
            )
            stages = Stages(cell, max((memory.stage for memory in memories), key=lambda stage: stage.index), tolerance)
            devices = []
            for index, memory in zip(members, memories, strict=True):
                record, cell = records[index], cells[records[index].cell]
                parts = (stages, chambers[cell.place or (cell.name,)], control.journal.add_row, quantities)
                devices.append(Device(index, cell, described[cell.name], record, memory, *parts))
            circuit = self._make_circuit(devices)
            self._add_pins(circuit, devices)
            biases.append(Bias(control, circuit, stages, devices))
        return biases

    def _make_chamber_state(self, cell: CellLayout) -> ChamberState:
        temperature, humidity = cell.profile.stage(0).temperature, cell.given.humidity
        if not (cell.place and cell.temperatures):
            evidence: Evidence = "confirmed" if temperature is None else "declared"
            return ChamberState(ClimateWitness(Air(evidence, temperature, humidity, is_right=True)), temperature)
        kept = self._control.memory.chambers.get(cell.place, ChamberMemory())
        is_controlled = bool(cell.chamber) and not self._setup.bench.instruments[cell.place].watch_only
        return ChamberState(
            ClimateWitness(kept.air or UNKNOWN_AIR, kept.air_since, kept.seen_at),
            NOT_READY,
            cycles=kept.cycles,
            is_controlled=is_controlled,
            cools_under_bias=is_controlled and self._setup.plan.chamber.cool_under_bias_to is not None,
            at_rest=not is_controlled,
        )

    def _make_circuit(self, devices: list[Device]) -> Circuit:
        rack, cell, socket = self._rack, devices[0].cell, devices[0].socket
        fixture, live = self._setup.fixture_of(cell), frozenset(device.socket for device in devices if device.on)
        meter, switch = fixture.meter or "", rack.switch(fixture.switch) if fixture.switch else None
        if not cell.is_biased:
            return Scan(self._scan_list(cell, "resistance") if meter else None)
        channel = fixture.source_of(socket)
        source: Source = rack.source(channel) if channel else HandSource(devices[0].stages.stress, bool(live))
        if not fixture.shares_source:
            return Direct(source, socket)
        if fixture.wiring == "matrix":
            assert switch
            return Matrix(fixture, source, rack.source(meter), switch, rack.clock)
        limits, kind = self._setup.model_of(meter).scanner, Series if fixture.wiring == "series" else Shunt
        assert limits
        circuit: Scanned = kind(fixture, source, rack.scanner(meter), switch, self._monitor(cell), rack.clock, limits)
        circuit.wired, circuit.scan_list = live, self._scan_list(cell, "voltage")
        return circuit

    def _scan_list(self, cell: CellLayout, function: str) -> ScanList:
        fixture = self._setup.fixture_of(cell)
        meter, measure = fixture.meter or "", cell.measure
        limits, four_wire = self._setup.model_of(meter).scanner, measure.four_wire and function == "resistance"
        assert limits
        most = limits.channels_within(1.0, measure.nplc)
        return ScanList(self._rack.scanner(meter), function, measure.nplc, four_wire, most, fixture.is_on_front_input)

    def _monitor(self, cell: CellLayout) -> Callable[[], float] | None:
        fixture = self._setup.fixture_of(cell)
        if fixture.monitor is None:
            return None
        name, channel = self._setup.bench.split_channel(fixture.monitor)
        scale = fixture.monitor_scale / (fixture.shunt[0] if fixture.wiring == "series" else 1.0)
        return lambda: scale * abs(self._rack.scanner(name).read_voltage(channel, 1.0))

    def _add_pins(self, circuit: Circuit, devices: list[Device]) -> None:
        cell, fixture = devices[0].cell, self._setup.fixture_of(devices[0].cell)
        for name, channel in fixture.pins_of(devices[0].socket).items():
            given = cell.given.pins[name]
            tolerance = self._setup.tolerance(channel, "voltage", given.voltage)
            stress = Stress("voltage", given.voltage, given.compliance or 0.0, cell.measure.nplc, tolerance=tolerance)
            pin = Pin(self._rack.source(channel), stress, fixture.is_shared_pin(name))
            circuit.pins[name] = self._pins.setdefault(channel, pin)
            if any(device.on for device in devices):
                circuit.pins[name].users.add(circuit)

    def _make_poller(self, biases: list[Bias]) -> Poller:
        control, setup, bench, interlocks = self._control, self._setup, self._setup.bench, {}
        for channel in (channel for bias in biases for channel in self._sources_of(bias.devices[0])):
            if bench.instruments[name := bench.split_channel(channel)[0]].interlock:
                interlocks[name] = self._rack.source(channel)
        instruments = list(dict.fromkeys(name for bias in biases for name in self.instruments_of(bias)))
        devices = [device for bias in biases for device in bias.devices]
        inspector = Inspector(control, bench.limits, setup.plan.safety, interlocks)
        allowance = 2 * reading_allowance(max(device.cell.measure.nplc for device in devices))
        longest = 1 + allowance + 2 * math.fsum(bench.instruments[name].timeout for name in instruments)
        readers = [Reader(control, bias, inspector, self.second_look, self._gauges, longest) for bias in biases]
        samplers = {reader: Sampler(control, reader, inspector, self._gauges) for reader in readers}
        meters = [name for bias in biases for device in bias.devices for name in setup.meters_of(device.cell)]
        links = [bench.instruments[name].location.bus for name in dict.fromkeys([*instruments, *meters])]
        connection = Connection(control, self._rack, instruments, devices, setup.plan.safety.outage)
        # Behind shunts, one device seldom robs the others.
        is_guarded = any(
            device.cell.wiring in ("matrix", "series") and not device.cell.is_external for device in devices
        )
        every = READ_TOTAL_EVERY if is_guarded else WATCH_EVERY
        totals = _REHEARSED_TOTALS if is_guarded else _REHEARSED_TOTALS / 10
        if isinstance(self._rack.clock, VirtualClock):
            every = max(every, min(cell.duration for cell in setup.cells) / totals)
        return Poller(
            control,
            instruments,
            links or self._names_of(biases[0]),
            samplers,
            inspector,
            self.second_look,
            connection,
            every,
        )


def _joined(members: list[Member], keys_of: Callable[[Member], Iterable[str]]) -> list[list[Member]]:
    """Groups those that share a key, be it through others."""
    group_of: dict[str, list[int]] = {}
    keys = [list(keys_of(member)) for member in members]
    for index, own in enumerate(keys):
        found = {id(group_of[key]): group_of[key] for key in own if key in group_of}
        group = sorted([index, *(other for others in found.values() for other in others)])
        group_of |= {key: group for other in group for key in keys[other]}
    groups = sorted({id(group): group for group in group_of.values()}.values())
    return [[members[index] for index in group] for group in groups]
