"""Reads devices at another level than their stress: for a pre-test, a post-test, a readout or a sweep."""

import math
from collections.abc import Generator
from typing import NamedTuple

from ...analysis.criteria.curves import current_at, has_step, voltage_at
from ...config.units import format_quantity
from ...drivers.roles import Reading, Stress
from ..bench.clock import to_tick
from ..record.holds import Cause
from ..record.schema import READOUT
from . import context, judging
from .bias import Steps
from .control import Control
from .device import Device
from .gauges import Gauges
from .inspection import Inspector
from .reader import Reader, forced_level
from .readings import Measurement, Observation, agrees
from .samples import Sample, readout_of, take_sample

_POINTS_AT_A_TIME = 10
Point = tuple[float, float, float]
"""The level that was set, and the device's volts and amperes."""


class Result(NamedTuple):
    reading: Observation
    curve: list[Point]


class _SwitchedOffError(Exception):
    pass


class Sampler:
    def __init__(self, control: Control, reader: Reader, inspector: Inspector, gauges: Gauges) -> None:
        self._control, self._clock, self._lock = control, control.clock, control.journal.lock
        self._reader, self._bias, self._circuit = reader, reader.bias, reader.bias.circuit
        self._inspector, self._gauges = inspector, gauges

    def sample(self, devices: list[Device], sample: Sample) -> Steps:
        """Of devices that are not under stress."""
        bias, readout = self._bias, devices[0].cell.readout
        pin_levels = dict.fromkeys(self._circuit.pins, 0.0) if sample.flag != READOUT else {}
        if sample.flag == READOUT and readout and readout.sweep and readout.sweep.pin:
            pin_levels[readout.sweep.pin] = readout.sweep.start.value
        left_at = {device: device.ledger.booked_to if device.timetable.owes_readout else math.nan for device in devices}
        bias.mark_on(devices)
        self._circuit.begin_sample([device.socket for device in devices], sample.stress, pin_levels)
        yield self._clock.now() + sample.wait
        results = yield from self._measure(devices, sample)
        bias.switch_off(devices)
        for device, result in results.items():
            if sample.flag == READOUT:
                self._take_readout(device, self._complete(device, result, left_at[device]))
            else:
                with self._lock:
                    self._control.store(device, take_sample(device, result.reading))
        self._control.announce_change()

    def read_out(self, device: Device) -> Steps:
        """One device's stress pauses for its readout, unless that is at the same level."""
        bias, circuit, sample, cell = self._bias, self._circuit, readout_of(device), device.cell
        sweep = cell.readout.sweep if cell.readout else None
        if cell.readout_level is None and not sweep:
            for taken in (yield from self._measure([device], sample, is_isolated=False)).values():
                self._take_readout(device, self._complete(device, taken, taken.reading.time))
            return
        if not circuit.isolate(device.socket, bias.stages.stress):
            self._inspector.inspect(bias)
            return
        paused = self._clock.now()
        with self._lock:
            device.end_stress(paused)
            bias.mark_on([device])
        circuit.sense(sample.stress)
        if sweep and sweep.pin:
            circuit.pins[sweep.pin].move(sweep.start.value)
        yield paused + sample.wait
        result = (yield from self._measure([device], sample)).get(device)
        reading = result and self._complete(device, result, paused)
        suspect = reading and judging.doubt(device, reading)
        is_through = device.leaving and not (device.leaving.is_orderly and device.chamber.cools_under_bias)
        # If it has not come to its level, it is switched on afresh, and read at once.
        if reading and device.wants_stress() and not (is_through or (suspect and suspect.goes_off)):
            if sweep and sweep.pin:
                circuit.restore_pins()
            circuit.rejoin(bias.stages.stress)
            with self._lock:
                device.begin_stress(self._clock.now(), is_after_readout=True)
        elif not suspect:
            bias.switch_off([device])
        if reading:
            self._take_readout(device, reading)
        if not device.ledger.is_running and device.on:
            bias.switch_off([device])

    def _measure(
        self, devices: list[Device], sample: Sample, is_isolated: bool = True
    ) -> Generator[float, None, dict[Device, Result]]:
        """Of those that have come to their level."""
        cell, began, results = devices[0].cell, self._clock.now(), {}
        readout = cell.readout if sample.flag == READOUT else None
        judged = cell.readout_quantity if readout else cell.measure.quantity
        try:
            curves = (
                (yield from self._sweep(devices, sample)) if readout and readout.sweep else {d: [] for d in devices}
            )
            for device, curve in curves.items():
                named: dict[str, float] | None = {}
                measurement: Measurement | None = math.nan
                stress = self._bias.stages.stress if curve and cell.readout_level is None else sample.stress
                if not (curve and cell.needs_a_readout(judged)):
                    named = yield from self._gauges.read(device, judged)
                now = began if curve else self._clock.now()
                if named is not None and not (curve and cell.needs_a_readout(judged)):
                    measurement = self._read(device, stress, sample.flag, is_isolated)
                if named is None or measurement is None:
                    continue
                reading = context.observe_sample(
                    device, now, measurement, stress, sample.flag, named | _extracted(device, curve)
                )
                results[device] = Result(reading, curve)
                self._bias.note_success(device, is_sample=True)
        except _SwitchedOffError:
            if not is_isolated:
                self._inspector.inspect(self._bias)
            elif self._inspector.check_interlocks():
                what = f"The output for {devices[0].name} was switched off. Its cell is paused until you resume"
                self._control.hold(Cause.SWITCHED_OFF, devices[0].name, self._bias.devices, what)
            return {}
        return results

    def _sweep(self, devices: list[Device], sample: Sample) -> Generator[float, None, dict[Device, list[Point]]]:
        cell, circuit = devices[0].cell, self._circuit
        sweep = cell.readout and cell.readout.sweep
        assert sweep
        curves: dict[Device, list[Point]] = {device: [] for device in devices}
        for index, level in enumerate(sweep.levels()):
            stress = sample.stress if sweep.pin else self._bias.stages.at(level)
            if sweep.pin:
                circuit.pins[sweep.pin].move(level)
            else:
                circuit.sense(stress)
            if sweep.dwell or index % _POINTS_AT_A_TIME == _POINTS_AT_A_TIME - 1 or len(devices) > 1:
                yield self._clock.now() + sweep.dwell
            for device in list(curves):
                if isinstance(reading := self._read(device, stress, READOUT), Reading):
                    curves[device].append((level, reading.voltage, reading.current))
                else:
                    del curves[device]
        if sweep.pin and circuit.pins[sweep.pin].source.read() is None:
            raise _SwitchedOffError
        if not cell.needs_a_readout(cell.readout_quantity):
            # What is judged is read after the curve, as it would be without one.
            circuit.restore_pins()
            circuit.sense(sample.stress if cell.readout_level is not None else self._bias.stages.stress)
            yield self._clock.now() + max(sample.wait, cell.measure.settle)
        return curves

    def _read(self, device: Device, stress: Stress, flag: int, is_isolated: bool = True) -> Measurement | None:
        """None if it has not come to its level."""
        circuit = self._circuit
        measurement = circuit.read_sample(device.socket) if is_isolated else circuit.read(device.socket)
        if measurement is None:
            raise _SwitchedOffError
        if not isinstance(measurement, Reading):
            return measurement
        if agrees(measurement, stress):
            return circuit.correct(device.socket, measurement)
        # A device that is above its level may only be slow to discharge. One below it has a weak source.
        falls_short = abs(measurement.voltage if stress.forces == "voltage" else measurement.current) < abs(
            stress.level
        )
        with self._lock:
            reading = context.observe_sample(device, self._clock.now(), measurement, stress, flag)
            self._control.store(
                device, judging.dismiss(device, reading, is_bias_in_doubt=falls_short or not is_isolated)
            )
        level = format_quantity(stress.level, device.cell.level_unit)
        what = f"{device.name} was to be read at {level}, and was at {forced_level(device, measurement)}"
        self._bias.try_again(Cause.READOUT_FAILS, [device], what)
        return None

    def _complete(self, device: Device, result: Result, left_stress_at: float) -> Observation:
        """Stores its curve, and gives the readout with its delay and its context."""
        reading = result.reading._replace(delay=result.reading.time - left_stress_at)
        with self._lock:
            for point in result.curve:
                row = (device.index, to_tick(reading.time), device.ledger.stress, *point)
                self._control.journal.add_row("sweeps", row)
            sweep, noise = device.cell.readout and device.cell.readout.sweep, device.noise_floor
            if (
                sweep
                and sweep.pin
                and noise
                and has_step([(level, amps) for level, _, amps in result.curve], 3 * noise)
            ):
                device.fate.warnings["curve"] = "one of its curves has a step, as if a lead had been off for part of it"
        return reading if device.cell.by_hand else context.in_context(device, reading)

    def _take_readout(self, device: Device, reading: Observation) -> None:
        if device.cell.by_hand:
            with self._lock:
                device.awaiting = reading
                self._control.journal.note_change(device)
        else:
            self._reader.judge(device, reading)


def _extracted(device: Device, points: list[Point]) -> dict[str, float]:
    readout = device.cell.readout
    if not (points and readout and readout.sweep):
        return {}
    as_set, as_read = ([(point[column], point[2]) for point in points] for column in (0, 1))
    curve = as_set if readout.sweep.pin else as_read
    # The voltage that is read may fall just short of the sweep's end.
    for_current = as_set if readout.sweep.start.unit == "V" else as_read
    return {
        name: voltage_at(curve, wanted.at_current)
        if wanted.at_current
        else current_at(for_current, wanted.at_voltage or 0.0)
        for name, wanted in readout.extract.items()
    }
