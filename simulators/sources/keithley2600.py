"""A simulated Keithley 2600, 2600A, 2600B or 2650A, with further units of its model as TSP-Link nodes."""

import contextlib
from functools import partial
from typing import Any, NamedTuple

from ..circuit import OutputStage
from ..instrument import LINE_FREQUENCY, CommandError, Surroundings, range_for
from ..tsp import TspInstrument, runtime_error
from .scpi_smu import Hardware, decades

_HIGH_VOLTAGE = ((20.2, 1.515), (202.0, 0.101))
_HARDWARE = {
    "260": Hardware((0.1, 1, 6, 40), (*decades(-7, 0), 3), 1e-8, ((6.06, 3.03), (40.4, 1.01)), 5e-12, 0.01),
    "261": Hardware((0.2, 2, 20, 200), (*decades(-7, 0), 1.5), 1e-8, _HIGH_VOLTAGE, 5e-12, 0.02),
    "263": Hardware((0.2, 2, 20, 200), (*decades(-10, 0), 1.5), 1e-10, _HIGH_VOLTAGE, 3e-14, 0.02),
    "2651": Hardware(
        (0.1, 1, 10, 20, 40),
        (*decades(-7, 0), 5, 10, 20),
        1e-8,
        ((10.1, 20.2), (20.2, 10.1), (40.4, 5.05)),
        2e-11,
        0.01,
    ),
    "2657": Hardware(
        (200, 500, 1500, 3000), (*decades(-9, -3), 2e-3, 0.02, 0.12), 1e-10, ((1515, 0.1212), (3030, 0.0202)), 3e-13, 20
    ),
}
MODELS = [
    *(f"keithley-{number}{series}" for number in (2601, 2602, 2611, 2612, 2635, 2636) for series in ("", "a", "b")),
    *(f"keithley-{number}" for number in ("2604b", "2614b", "2634b", "2651a", "2657a")),
]

_OVERFLOW = 9.91e37
_READING_OVERFLOW = 128
_CONSTANTS = {
    **{"OUTPUT_DCAMPS": 0, "OUTPUT_DCVOLTS": 1, "OUTPUT_OFF": 0, "OUTPUT_ON": 1, "OUTPUT_HIGH_Z": 2},
    **{"OUTPUT_NORMAL": 0, "OUTPUT_ZERO": 1, "SENSE_LOCAL": 0, "SENSE_REMOTE": 1, "OE_NONE": 0, "OE_OUTPUT_OFF": 1},
    **{"AUTORANGE_OFF": 0, "AUTORANGE_ON": 1, "AUTOZERO_OFF": 0, "AUTOZERO_ONCE": 1, "AUTOZERO_AUTO": 2},
}


class _Keys(NamedTuple):
    """Of one quantity's part of an SMU's state."""

    quantity: str
    level: str
    limit: str
    range: str
    autorange: str
    lowrange: str


_KEYS = {
    q: _Keys(q, f"source.level{q}", f"source.limit{q}", *(f"measure.{key}{q}" for key in _Keys._fields[3:]))
    for q in "vi"
}
_FORCED_AND_LIMITED = {True: (_KEYS["v"], _KEYS["i"]), False: (_KEYS["i"], _KEYS["v"])}


class Keithley2600(TspInstrument):
    keys = ("output", "range", "level")

    def __init__(self, surroundings: Surroundings) -> None:
        super().__init__(surroundings)
        self.range_limits_output = True
        """Whether the range that autorange was left on limits the output, as on a 2450. That is not known."""
        self._smus: dict[str, _Smu] = {}
        self._letters = "a" if surroundings.number[3] in "157" else "ab"
        self._nodes = {""}
        self._add_unit("")
        self._at_power_on["display.screen"], self._at_power_on["tsplink.state"] = 2, "offline"
        self.variables |= self._at_power_on
        self.constants |= {"display.SMUA": 0, "display.SMUB": 1, "display.SMUA_SMUB": 2, "display.USER": 3}
        for name in ("display.clear", "display.settext", "display.sendkey", "beeper.beep"):
            self.functions[name] = lambda *arguments: None
        self.constants["tsplink.node"] = 1
        if surroundings.number[3] != "4":
            self.functions["tsplink.reset"] = self._reset_link

    def output(self, channel: str) -> OutputStage:
        return self._smu(channel).stage

    def press_output_key(self, channel: str = "") -> None:
        self._smu(channel).store("source.output", 0)

    def _use_panel(self, key: str, channel: str, value: float) -> None:
        smu = self._smu(channel)
        forced, measured = "vi" if smu.state["source.func"] else "iv"
        with contextlib.suppress(CommandError):
            smu.store(f"measure.range{measured}" if key == "range" else f"source.level{forced}", value)

    def _come_to_rest(self) -> None:
        for smu in self._smus.values():
            if smu.has_ranged:
                smu.drive()

    def set_interlock(self, is_open: bool) -> None:
        super().set_interlock(is_open)
        for smu in self._smus.values():
            try:
                smu.check(smu.state)
            except CommandError as error:
                self.errors.append(error)
                smu.store("source.output", 0)

    def reset(self) -> None:
        super().reset()
        for smu in self._smus.values():
            smu.reset()

    def look_up(self, name: str) -> Any:
        return None if self._unreachable(name) else super().look_up(name)

    def assign(self, name: str, value: Any) -> None:
        if self._unreachable(name):
            raise runtime_error(f"attempt to index `{name}' (a nil value)")
        super().assign(name, value)

    def _unreachable(self, name: str) -> bool:
        return name.startswith("node[") and self.variables["tsplink.state"] != "online"

    def _smu(self, channel: str) -> "_Smu":
        node, _, letter = (channel or "a").rpartition(".")
        prefix = f"node[{node.removeprefix('node')}]." if node not in ("", "node1") else ""
        if prefix not in self._nodes:
            self._nodes.add(prefix)
            self.constants[f"{prefix}model"] = self.surroundings.shown_number
            self._add_unit(prefix)
        return self._smus[f"{prefix}smu{letter}"]

    def _add_unit(self, prefix: str) -> None:
        self.getters[f"{prefix}status.measurement.condition"] = lambda: 0 if self.interlock_open else 2048
        for letter in self._letters:
            name = f"{prefix}smu{letter}"
            smu = self._smus[name] = _Smu(self, name)
            self.constants |= {f"{name}.{constant}": value for constant, value in _CONSTANTS.items()}
            for key in smu.state:
                self.getters[f"{name}.{key}"] = partial(smu.state.get, key)
                self.setters[f"{name}.{key}"] = partial(smu.store, key)
            for quantity in "vi":
                self.setters[f"{name}.measure.range{quantity}"] = partial(smu.set_range, _KEYS[quantity])
                self.setters[f"{name}.measure.autorange{quantity}"] = partial(smu.set_autorange, _KEYS[quantity])
            self.getters[f"{name}.source.compliance"] = smu.in_compliance
            self.getters[f"{prefix}status.measurement.instrument.smu{letter}.condition"] = smu.condition
            self.functions[f"{name}.reset"] = smu.reset
            self.functions[f"{name}.abort"] = self.abort
            for quantities in ("i", "v", "iv", "r", "p"):
                self.functions[f"{name}.measure.{quantities}"] = partial(smu.measure, quantities)

    def _reset_link(self, *expected: float) -> int:
        self.variables["tsplink.state"] = "online"
        return len(self._nodes)

    def _identity(self) -> str:
        unit = self.surroundings
        return f"Keithley Instruments Inc., Model {unit.shown_number}, {unit.serial_number}, 3.2.2"


class _Smu:
    def __init__(self, owner: Keithley2600, name: str) -> None:
        surroundings = owner.surroundings
        self._owner = owner
        self._hardware = hardware = _HARDWARE.get(surroundings.number[:4]) or _HARDWARE[surroundings.number[:3]]
        self._ranges = {"v": hardware.voltage_ranges, "i": hardware.current_ranges}
        self._largest_current_limit = 3.0 if surroundings.number.startswith("261") else hardware.current_ranges[-1]
        if surroundings.number == "2634B":
            self._ranges["i"] = hardware.current_ranges[1:]
        self._high_voltage = hardware.voltage_ranges[-1] >= 200
        self.stage = OutputStage(surroundings.now, surroundings.random(name), hardware.current_noise)
        self.state: dict[str, float] = {}
        self._condition = 0
        self.has_ranged = self._is_clamped = False
        self.reset()

    def reset(self) -> None:
        self.state |= {"source.output": 0, "source.func": 1, "source.offmode": 0, "source.outputenableaction": 0}
        self.state |= {"source.limiti": 0.1, "source.limitv": 20} if self._high_voltage else {"source.limiti": 1}
        self.state |= {} if self._high_voltage else {"source.limitv": 40}
        self.state |= {"sense": 0, "measure.nplc": 1, "measure.autozero": 2, "measure.count": 1, "measure.delay": 0}
        self.state["measure.filter.enable"] = 0
        for quantity, ranges in self._ranges.items():
            self.state[f"source.level{quantity}"] = 0
            self.state[f"measure.rel.enable{quantity}"] = self.state[f"measure.rel.level{quantity}"] = 0
            for part in ("source", "measure"):
                self.state[f"{part}.autorange{quantity}"] = 1
                self.state[f"{part}.range{quantity}"] = self.state[f"{part}.lowrange{quantity}"] = ranges[0]
            self.state[f"measure.range{quantity}"] = self._range_of(quantity, self.state[f"source.limit{quantity}"])
        self.drive()

    def _range_of(self, quantity: str, value: float) -> float:
        return range_for(value, self._ranges[quantity], 1.01) or self._ranges[quantity][-1]

    def store(self, key: str, value: Any) -> None:
        if type(value) not in (int, float):
            raise runtime_error(f"`{key}' must be a number")
        part, _, attribute = key.partition(".")
        kind, quantity = attribute[:-1], attribute[-1:]
        changes = {key: value}
        if kind in ("level", "limit", "range", "lowrange"):
            size = range_for(value, self._ranges[quantity], 1.01)
            if attribute == "limiti" and value <= self._largest_current_limit:
                size = value
            if size is None:
                raise CommandError(1101, "Parameter too big")
            if kind == "limit" and value < (
                self._hardware.least_current_limit if quantity == "i" else self._hardware.least_voltage_limit
            ):
                raise CommandError(1102, "Parameter too small")
            if kind == "limit" and self.state[f"measure.autorange{quantity}"] and not self.state["source.output"]:
                changes[f"measure.range{quantity}"] = self._range_of(quantity, value)
            if kind == "range":
                changes = {key: size, f"{part}.autorange{quantity}": 0}
            if kind == "level" and self.state[f"source.autorange{quantity}"]:
                changes[f"source.range{quantity}"] = size
            elif kind == "level" and size > self.state[f"source.range{quantity}"]:
                raise CommandError(5005, "Value too big for range")
        elif attribute == "nplc" and not 0.001 <= value <= 25:
            raise CommandError(*((1101, "Parameter too big") if value > 25 else (1102, "Parameter too small")))
        elif attribute == "output":
            changes[key] = int(value == 1 or self._owner.is_sweeping)
        if part == "source":
            self.check(self.state | changes)
        self.state |= changes
        self.drive()

    def check(self, state: dict[str, float]) -> None:
        if not state["source.output"]:
            return
        keys = ("levelv", "limiti") if state["source.func"] else ("limitv", "leveli")
        volts, amps = (abs(state[f"source.{key}"]) for key in keys)
        if not any(volts <= most_volts and amps <= most_amps for most_volts, most_amps in self._hardware.envelope):
            raise CommandError(5007, "Operation would exceed safe operating area of the instrument")
        if self._owner.interlock_open and (state["source.outputenableaction"] or (self._high_voltage and volts > 20.2)):
            raise CommandError(802, "OUTPUT blocked by interlock")

    def set_range(self, keys: _Keys, value: Any) -> None:
        """As `store`. A driver moves the range around each reading, so that waits for the end of the message."""
        if self._is_clamped or type(value) is not float or value not in self._ranges[keys.quantity]:
            return self.store(keys.range, value)
        self.state[keys.range], self.state[keys.autorange] = value, 0
        self.has_ranged &= keys is not self._limited

    def set_autorange(self, keys: _Keys, value: Any) -> None:
        if type(value) is not float or self._is_clamped:
            return self.store(keys.autorange, value)
        self.state[keys.autorange], self.has_ranged = value, True

    def drive(self) -> None:
        state, self.has_ranged = self.state, False
        forces_voltage = state["source.func"] != 0
        forced, limited = _FORCED_AND_LIMITED[forces_voltage]
        self._limited, limit = limited, state[limited.limit]
        if state[limited.autorange] and self._owner.range_limits_output:
            size = state[limited.range]
            if size < self._ranges[limited.quantity][-1]:
                limit = min(limit, 1.05 * size * (1 + 1e-9))
        self._is_clamped = limit < state[limited.limit]
        self.stage.drive(state["source.output"] != 0, forces_voltage, state[forced.level], limit)

    def _take_reading(self) -> tuple[float, float, bool]:
        state, limited = self.state, self._limited
        if not state[limited.autorange]:
            return self.stage.measure()
        if self._is_clamped:
            state[limited.range] = self._ranges[limited.quantity][-1]
            self.drive()
        reading = self.stage.measure()
        size, least = abs(reading[self.stage.forces_voltage]), state[limited.lowrange]
        state[limited.range], self.has_ranged = self._range_of(limited.quantity, size if size > least else least), True
        return reading

    def in_compliance(self) -> bool:
        self.stage.catch_up()
        held_back = self.stage.operating_point()[2]
        self._condition = (2 if self.state["source.func"] else 1) if held_back else 0
        return held_back

    def condition(self) -> int:
        return self._condition

    def measure(self, quantities: str) -> tuple[float, ...]:
        state = self.state
        volts, amps, held_back = self._take_reading()
        if state["measure.rel.enablev"]:
            volts -= state["measure.rel.levelv"]
        if state["measure.rel.enablei"]:
            amps -= state["measure.rel.leveli"]
        self._owner.take_time(0.002 + state["measure.nplc"] / LINE_FREQUENCY)
        self._condition = (2 if state["source.func"] else 1) if held_back else 0
        if state["source.func"]:
            if not state["measure.autorangei"] and abs(amps) > 1.02 * state["measure.rangei"]:
                amps, self._condition = _OVERFLOW, self._condition | _READING_OVERFLOW
        elif not state["measure.autorangev"] and abs(volts) > 1.02 * state["measure.rangev"]:
            volts, self._condition = _OVERFLOW, self._condition | _READING_OVERFLOW
        if quantities == "iv":
            return amps, volts
        if quantities in "rp" and self._condition & _READING_OVERFLOW:
            return (_OVERFLOW,)
        return ({"v": volts, "i": amps, "r": volts / amps if amps else _OVERFLOW, "p": volts * amps}[quantities],)
