"""The devices of a run, and the tasks that look after them."""

import math

from ...drivers.roles import Source
from ..rack import Rack
from ..record.schema import DeviceRecord
from ..setup import Setup
from .chamber import ChamberKeeper
from .clock import VirtualClock
from .control import Control, Ending, Task
from .device import Device
from .rig import Rig

WATCH_EVERY = 2.0


class Crew:
    def __init__(self, control: Control, setup: Setup, rack: Rack, records: list[DeviceRecord]) -> None:
        self._control, self._setup = control, setup
        cells = {cell.name: cell for cell in setup.cells}
        self.devices = [
            Device(index, cells[record.cell], record, setup.source_limits(record.socket).noise_floor)
            for index, record in enumerate(records)
        ]
        rehearsal = isinstance(rack.clock, VirtualClock)
        self._keepers = [
            ChamberKeeper(control, setup, rack, name, [d for d in self.devices if d.cell.chamber == name], rehearsal)
            for name in setup.chambers
        ]
        sources: dict[str, dict[Device, Source]] = {}
        for device, record in zip(self.devices, records, strict=True):
            sources.setdefault(setup.bench.split_channel(record.socket)[0], {})[device] = rack.source(record.socket)
        # In a rehearsal nobody touches an instrument between its readings.
        watch_every = math.inf if rehearsal else WATCH_EVERY
        self._rigs = [Rig(control, setup, rack, [name], own, watch_every) for name, own in sources.items()]

    def take_over(self, by_person: bool) -> None:
        for rig in self._rigs:
            rig.take_over(by_person)
        for keeper in self._keepers:
            keeper.take_over(by_person)

    def wind_down(self, reason: str) -> None:
        """Ends every device's test. The run is `stopped` once the plan's orderly ending is through."""
        control = self._control
        with control.journal.lock:
            control.memory["stopping"] = reason
            for device in self.devices:
                if device.active:
                    device.retire("the run was stopped")
                    control.journal.note_change(device)
        control.announce_change()

    def ending(self) -> Ending | None:
        """How the run ends, once there is nothing left to do."""
        if any(device.active or device.on for device in self.devices):
            return None
        if reason := self._control.memory.get("stopping"):
            return Ending("stopped", reason)
        return Ending("finished", "every device has failed or reached its time")

    def tasks_by_link(self) -> list[list[Task]]:
        """Tasks whose instruments cannot be spoken to at one time are in one list."""
        groups: list[tuple[set[str], list[Task]]] = []
        tasks: list[Task] = [*self._rigs, *self._keepers]
        for task in tasks:
            buses = {self._setup.bench.instruments[name].location.bus for name in task.instruments}
            sharing = [group for group in groups if group[0] & buses]
            groups = [group for group in groups if not group[0] & buses]
            groups.append((buses.union(*(g[0] for g in sharing)), [*(t for g in sharing for t in g[1]), task]))
        return [members for _, members in groups]
