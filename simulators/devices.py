"""What sits in a socket. Each device ages by the stress that really reaches it.

The keys of each kind, and the law by which it wears, are described in `config/simulation.py`.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from random import Random

from ..config import simulation
from .thermal import Oven
from .truth import DeviceTruth

ROOM = 23.0
_PIN_OHMS = 1e11
_KELVIN_PER_EV = 11604.518121550082


def arrhenius(energy: float, celsius: float, reference: float) -> float:
    return math.exp(min(700.0, energy * _KELVIN_PER_EV * (1 / (reference + 273.15) - 1 / (celsius + 273.15))))


class Device:
    """An empty socket, and the base of all the others."""

    noisy = True

    def __init__(self) -> None:
        self.stress_time = 0.0
        self.has_been_read = False
        self.failed_at: float | None = None
        """The truth: the stress time at which it failed."""
        self.used = 0.0
        """The share of its life that it has used."""
        self.truth = DeviceTruth()
        self.pins: dict[str, Callable[[], float]] = {}
        """Each further pin, with what tells its volts."""

    @property
    def has_bias_on_a_pin(self) -> bool:
        return bool(self.pins) and self.has_contact and any(volts() for volts in self.pins.values())

    def pin_ohms(self, name: str) -> float:
        return math.inf if type(self) is Device else _PIN_OHMS

    @property
    def has_contact(self) -> bool:
        return self.truth.contact.latest != 0

    def temperature(self, oven: Oven) -> float:
        return oven.load if self.truth.in_oven.values[-1] else ROOM

    def move(self, time: float, into_oven: bool) -> None:
        self.truth.in_oven.note(time, into_oven)

    def undergo(self, start: float, end: float, volts: float, amps: float, celsius: float) -> None:
        """Ages it between two times of the bench, and keeps the truth of that."""
        before = self.used
        self.age(end - start, volts, amps, celsius)
        self.truth.note_wear(start, end, before, self.used)

    def ohms(self, volts: float | None, celsius: float, since_change: float) -> float:
        """Its resistance under the forced `volts`, or under a forced current if that is None."""
        return math.inf

    def age(self, seconds: float, volts: float, amps: float, celsius: float) -> None:
        """Lets `seconds` pass under this stress."""
        self.stress_time += seconds

    def seconds_until_jump(self, volts: float, amps: float, celsius: float) -> float:
        """The seconds under this stress until its resistance may jump."""
        return math.inf


class Healthy(Device):
    def __init__(self, random: Random) -> None:
        super().__init__()
        self._spread = random.lognormvariate(0, 0.05)

    def ohms(self, volts: float | None, celsius: float, since_change: float) -> float:
        return (5.0 if volts is None else 1e9) * self._spread


class WearingDevice(Device):
    """Fails once the fractions of life that it has used add up to one."""

    _JUMPS_AT = 1.0

    def __init__(self, life: float) -> None:
        super().__init__()
        self.life = life
        """This device's own life at the reference stress."""

    def acceleration(self, volts: float, amps: float, celsius: float) -> float:
        """How many times as fast it wears as at the reference stress."""
        raise NotImplementedError

    def seconds_until_jump(self, volts: float, amps: float, celsius: float) -> float:
        rate = self.acceleration(abs(volts), abs(amps), celsius) / self.life
        return (self._JUMPS_AT - self.used) / rate if rate and self.used < self._JUMPS_AT else math.inf

    def age(self, seconds: float, volts: float, amps: float, celsius: float) -> None:
        rate = self.acceleration(abs(volts), abs(amps), celsius) / self.life
        if self.failed_at is None and self.used + rate * seconds >= 1:
            self.failed_at = self.stress_time + (1 - self.used) / rate
        self.used += rate * seconds
        self.stress_time += seconds


class Dielectric(WearingDevice):
    def __init__(self, given: simulation.Dielectric, random: Random) -> None:
        super().__init__(max(1e-300, random.weibullvariate(given.t63, given.shape)))
        self._given = given
        self._intact = given.resistance * random.lognormvariate(0, 0.1)
        self.is_soft = given.soft_share is not None and random.random() < given.soft_share
        self._random = random

    def acceleration(self, volts: float, amps: float, celsius: float) -> float:
        given = self._given
        electric = math.exp(min(700.0, given.voltage_coefficient * (volts - given.voltage)))
        return electric * arrhenius(given.activation_energy, celsius, given.temperature)

    def ohms(self, volts: float | None, celsius: float, since_change: float) -> float:
        given = self._given
        if self.failed_at is not None:
            return self._intact / self._random.uniform(2, 2.6) if self.is_soft else given.broken_resistance
        # Traps build up and let a little more through, long before the breakdown.
        conductance = (1 + 0.5 * math.sqrt(self.used)) / self._intact
        if given.charging_time:
            conductance += math.exp(-since_change / given.charging_time) / given.broken_resistance
        return 1 / conductance


class Conductor(WearingDevice):
    _JUMPS_AT = 1.5

    def __init__(self, given: simulation.Conductor, random: Random) -> None:
        super().__init__(given.t50 * random.lognormvariate(0, given.sigma))
        self._given = given
        self._new = given.resistance * random.lognormvariate(0, 0.02)
        self.self_heating = 0.0

    def acceleration(self, volts: float, amps: float, celsius: float) -> float:
        given = self._given
        # The heat is that of the sound line: a void adds resistance in one spot, and does not warm the rest.
        per_ohm = amps * amps * given.thermal_resistance * self._new
        self.self_heating = per_ohm * (1 + given.tcr * (celsius - ROOM)) / max(0.05, 1 - per_ohm * given.tcr)
        thermal = arrhenius(given.activation_energy, celsius + self.self_heating, given.temperature)
        return math.pow(amps / given.current, given.current_exponent) * thermal if amps else 0.0

    def ohms(self, volts: float | None, celsius: float, since_change: float) -> float:
        if self.used >= self._JUMPS_AT:
            return math.inf
        warm = 1 + self._given.tcr * (celsius + self.self_heating - ROOM)
        return self._new * warm * (1 + self._given.drift * self.used)


class Junction(WearingDevice):
    def __init__(self, given: simulation.Junction, random: Random) -> None:
        super().__init__(given.t50 * random.lognormvariate(0, given.sigma))
        self._given = given
        self._new = given.voltage / (given.leakage * random.lognormvariate(0, 0.1))

    def acceleration(self, volts: float, amps: float, celsius: float) -> float:
        given = self._given
        electric = math.pow(volts / given.voltage, given.voltage_exponent) if volts else 0.0
        return electric * arrhenius(given.activation_energy, celsius, given.temperature)

    def ohms(self, volts: float | None, celsius: float, since_change: float) -> float:
        grown = 1 + (self._given.growth - 1) * min(self.used, 100) ** 4
        return self._new * 2 ** ((self._given.temperature - celsius) / 12) / grown


class Insulation(WearingDevice):
    def __init__(self, given: simulation.Insulation, random: Random, oven: Oven) -> None:
        super().__init__(max(1e-300, random.weibullvariate(given.t63, given.shape)))
        self._given, self._oven = given, oven
        self._intact = given.resistance * random.lognormvariate(0, 0.2)

    def acceleration(self, volts: float, amps: float, celsius: float) -> float:
        given = self._given
        moist = math.pow(max(1e-9, self._oven.load_humidity) / given.humidity, given.humidity_exponent)
        return moist * arrhenius(given.activation_energy, celsius, given.temperature) if volts else 0.0

    def ohms(self, volts: float | None, celsius: float, since_change: float) -> float:
        if self.failed_at is not None or self._oven.load_humidity >= 1:
            return self._given.broken_resistance
        return self._intact / (1 + 2 * self.used)


class CycleCounter:
    """Follows an oven's load from one turning point to the next, for all the joints in it."""

    _TURNED = 2.0

    def __init__(self, given: simulation.Solder, oven: Oven) -> None:
        self._given, self._oven = given, oven
        self._turn = self._furthest = oven.load
        self._done = 0.0
        self.in_oven = True
        oven.followers.append(self._follow)

    @property
    def cycles(self) -> float:
        """As many cycles of the reference swing would have done the same harm."""
        return (
            self._done + math.pow(abs(self._furthest - self._turn) / self._given.swing, self._given.swing_exponent) / 2
        )

    def _follow(self, now: float) -> None:
        load, furthest = self._oven.load if self.in_oven else ROOM, self._furthest
        if (load - furthest) * (furthest - self._turn) >= 0:
            self._furthest = load
        elif abs(load - furthest) > self._TURNED:
            self._done, self._turn, self._furthest = self.cycles, furthest, load


class Solder(Device):
    def __init__(self, given: simulation.Solder, random: Random, counter: CycleCounter) -> None:
        super().__init__()
        self.life = random.weibullvariate(given.cycles, given.shape)
        """In cycles of the reference swing."""
        self._given, self._counter, self._random = given, counter, random
        self._new = given.resistance * random.lognormvariate(0, 0.05)
        self._counted = 0.0

    def move(self, time: float, into_oven: bool) -> None:
        super().move(time, into_oven)
        self._counter.in_oven = into_oven

    def age(self, seconds: float, volts: float, amps: float, celsius: float) -> None:
        self.stress_time += seconds
        cycles = self._counter.cycles
        # Kept as a sum, so that a resumed rehearsal, whose oven is new, carries on from it.
        self.used += (cycles - self._counted if cycles >= self._counted else cycles) / self.life
        self._counted = cycles

    def ohms(self, volts: float | None, celsius: float, since_change: float) -> float:
        whole = self._new * (1 + self._given.tcr * (celsius - ROOM))
        if self.used < 1:
            return whole * (1 + 0.02 * self.used)
        return math.inf if celsius < 0 and self._random.random() < 0.5 else 1.5 * whole


class Bond(WearingDevice):
    def __init__(self, given: simulation.Bond, random: Random) -> None:
        super().__init__(given.t50 * random.lognormvariate(0, given.sigma))
        self._given = given
        self._new = given.resistance * random.lognormvariate(0, 0.05)

    def acceleration(self, volts: float, amps: float, celsius: float) -> float:
        return arrhenius(self._given.activation_energy, celsius, self._given.temperature)

    def ohms(self, volts: float | None, celsius: float, since_change: float) -> float:
        return self._new * (1 + self._given.drift * math.sqrt(self.used))


class Transistor(WearingDevice):
    def __init__(self, given: simulation.Transistor, random: Random) -> None:
        super().__init__(given.t50 * random.lognormvariate(0, given.sigma))
        self._given = given
        self._new = given.resistance * random.lognormvariate(0, 0.05)

    def acceleration(self, volts: float, amps: float, celsius: float) -> float:
        return math.pow(volts / self._given.voltage, self._given.voltage_exponent) if volts else 0.0

    def ohms(self, volts: float | None, celsius: float, since_change: float) -> float:
        given = self._given
        drift = given.drift * math.pow(self.used, given.time_exponent)
        if abs(volts or 0) < given.voltage / 2 and self.stress_time:
            drift /= 1 + given.recovery * math.pow(max(0.0, since_change) / self.stress_time, 0.17)
        return self._new * (1 + drift)


class Replayed(Device):
    """Shows the recorded row that is nearest to its time under stress."""

    noisy = False

    def __init__(self, times: Sequence[float], values: Sequence[float], unit: str) -> None:
        super().__init__()
        self._times, self._values, self._unit = times, values, unit

    def ohms(self, volts: float | None, celsius: float, since_change: float) -> float:
        times, age = self._times, self.stress_time
        row = min(bisect_left(times, age), len(times) - 1)
        if row and age - times[row - 1] <= times[row] - age:
            row -= 1
        value = abs(self._values[row])
        if self._unit == "ohm":
            return value
        return abs(volts or 1.0) / value if value else math.inf

    def seconds_until_jump(self, volts: float, amps: float, celsius: float) -> float:
        times, age = self._times, self.stress_time
        row = bisect_left(times, age)
        halfway = ((times[i - 1] + times[i]) / 2 - age for i in (row, row + 1) if 0 < i < len(times))
        return next((seconds for seconds in halfway if seconds >= 0), math.inf)


def true_dielectric_life(given: simulation.Dielectric, volts: float, fraction: float) -> float:
    """The seconds by which `fraction` of all such devices would break at `volts` and the reference temperature."""
    t63 = given.t63 * math.exp(given.voltage_coefficient * (given.voltage - volts))
    return t63 * math.pow(-math.log(1 - fraction), 1 / given.shape)
