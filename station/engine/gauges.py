"""Reads a cell's named quantities from meters and the lab's functions. A fault delays only its own devices."""

import contextlib
import math
from collections.abc import Generator

from ...config.fixture import NamedReading
from ...config.unit_spellings import converted
from ...drivers.errors import InstrumentError, LinkError
from ...drivers.roles import measure
from ..bench.instruments import Rack
from ..bench.setup import Setup
from .connection import Connection
from .control import Control
from .device import Device

_LOOK_EVERY, _LONGEST_WAIT = 0.01, 2.0


class Gauges:
    def __init__(self, control: Control, setup: Setup, rack: Rack) -> None:
        self._control, self._setup, self._rack = control, setup, rack
        self._connections: dict[tuple[str, str], Connection] = {}

    def read(self, device: Device, judged: str) -> Generator[float, None, dict[str, float] | None]:
        """Gives None if the `judged` quantity is to be read and cannot be. Its next try is then in the timetable."""
        values, clock = {}, self._control.clock
        for name, reading in self._setup.readings_of(device.cell).items():
            if reading.by_hand or (
                name == device.cell.readout_quantity != judged and name not in device.cell.measure.also
            ):
                continue
            connection = self._connection(device, reading)
            try:
                if connection.lost_at is None or clock.now() >= connection.retry_at:
                    values[name] = yield from self._read(device, name, reading, connection)
            except InstrumentError as error:
                connection.lose(error)
            if name == judged and name not in values:
                self._put_off(device, connection)
                return None
        return values

    def _read(
        self, device: Device, name: str, reading: NamedReading, connection: Connection
    ) -> Generator[float, None, float]:
        cell, rack = device.cell, self._rack
        if connection.lost_at is not None:
            if connection.is_resumed:
                # Nothing has tried its link while its devices were held, and the first try may only find that stale.
                with contextlib.suppress(LinkError):
                    connection.reconnect()
            connection.reconnect()
        if reading.meter:
            limits, fixture = self._setup.model_of(reading.meter).scanner, self._setup.fixture_of(cell)
            assert limits
            nplc, channel = (
                min(max(cell.measure.nplc, limits.nplc[0]), limits.nplc[1]),
                fixture.channel_of(name, device.socket),
            )
            value = measure(rack.scanner(reading.meter), reading.read, channel, nplc, sensor=fixture.thermocouple_type)
            if reading.scale is not None:
                value *= reading.scale
            elif math.isfinite(value) and (unit := limits.functions[reading.read]):
                value = converted(value, unit, reading.unit) or 0.0
        elif rack.stand_in:
            value = rack.stand_in(cell.given.fixture, device.socket, name)
        else:
            call = rack.functions.call(reading.python or "", device.socket, reading.timeout)
            while not call.done():
                yield rack.clock.now() + _LOOK_EVERY
            value = call.result()
        connection.regain()
        return value

    def _put_off(self, device: Device, connection: Connection) -> None:
        control, now = self._control, self._control.clock.now()
        with control.journal.lock:
            device.timetable.slot = None
            device.timetable.not_before = min(max(connection.retry_at, now), now + _LONGEST_WAIT)
            if device.leaving and device.active:
                control.announce(device, device.retire())

    def _connection(self, device: Device, reading: NamedReading) -> Connection:
        """A meter is silent for all of a cell, and a function may fail for one socket alone."""
        cell = device.cell
        label = reading.meter or f"{reading.python} for {device.socket}"
        if (cell.name, label) not in self._connections:
            peers = [other for other in self._control.devices if other.cell is cell] if reading.meter else [device]
            judged = (self._setup.readings_of(cell).get(key) for key in (cell.measure.quantity, cell.readout_quantity))
            is_needed = any(one and (one.meter, one.python) == (reading.meter, reading.python) for one in judged)
            outage = self._setup.plan.safety.outage
            self._connections[cell.name, label] = Connection(
                self._control, self._rack, [label], peers * is_needed, outage
            )
        return self._connections[cell.name, label]
