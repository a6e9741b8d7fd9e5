"""What sits in a socket. Each device ages by the stress that really reaches it."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from random import Random

from ..config import simulation

ROOM = 23.0
_KELVIN_PER_EV = 11604.518121550082


def _thermal_speedup(energy: float, celsius: float, reference: float) -> float:
    return math.exp(min(700.0, energy * _KELVIN_PER_EV * (1 / (reference + 273.15) - 1 / (celsius + 273.15))))


class Device:
    """An empty socket, and the base of all the others."""

    noisy = True

    def __init__(self) -> None:
        self.stress_time = 0.0
        self.failed_at: float | None = None
        """The truth: the stress time at which it failed."""

    def ohms(self, volts: float | None, celsius: float, since_change: float) -> float:
        """Its resistance under the forced `volts`, or under a forced current if that is None."""
        return math.inf

    def endure(self, seconds: float, volts: float, amps: float, celsius: float) -> None:
        self.stress_time += seconds


class Healthy(Device):
    def __init__(self, random: Random) -> None:
        super().__init__()
        self._spread = random.lognormvariate(0, 0.05)

    def ohms(self, volts: float | None, celsius: float, since_change: float) -> float:
        return (5.0 if volts is None else 1e9) * self._spread


class Wearing(Device):
    """Fails once the fractions of life that it has used add up to one."""

    def __init__(self, life: float) -> None:
        super().__init__()
        self.life = life
        """This device's own life at the reference stress."""
        self.used = 0.0

    def speedup(self, volts: float, amps: float, celsius: float) -> float:
        raise NotImplementedError

    def endure(self, seconds: float, volts: float, amps: float, celsius: float) -> None:
        rate = self.speedup(abs(volts), abs(amps), celsius) / self.life
        if self.failed_at is None and self.used + rate * seconds >= 1:
            self.failed_at = self.stress_time + (1 - self.used) / rate
        self.used += rate * seconds
        self.stress_time += seconds


class Dielectric(Wearing):
    def __init__(self, given: simulation.Dielectric, random: Random) -> None:
        super().__init__(max(1e-300, random.weibullvariate(given.t63, given.shape)))
        self._given = given
        self._whole = given.resistance * random.lognormvariate(0, 0.1)

    def speedup(self, volts: float, amps: float, celsius: float) -> float:
        given = self._given
        electric = math.exp(min(700.0, given.voltage_coefficient * (volts - given.voltage)))
        return electric * _thermal_speedup(given.activation_energy, celsius, given.temperature)

    def ohms(self, volts: float | None, celsius: float, since_change: float) -> float:
        given = self._given
        if self.failed_at is not None:
            return given.broken_resistance
        # Traps build up and let a little more through, long before the breakdown.
        conductance = (1 + 0.5 * math.sqrt(self.used)) / self._whole
        if given.charging_time:
            conductance += math.exp(-since_change / given.charging_time) / given.broken_resistance
        return 1 / conductance


class Conductor(Wearing):
    _OPENS_AT = 1.5

    def __init__(self, given: simulation.Conductor, random: Random) -> None:
        super().__init__(given.t50 * random.lognormvariate(0, given.sigma))
        self._given = given
        self._new = given.resistance * random.lognormvariate(0, 0.02)
        self._self_heating = 0.0

    def speedup(self, volts: float, amps: float, celsius: float) -> float:
        given = self._given
        # The heat is that of the sound line: a void adds resistance in one spot, and does not warm the rest.
        per_ohm = amps * amps * given.thermal_resistance * self._new
        self._self_heating = per_ohm * (1 + given.tcr * (celsius - ROOM)) / max(0.05, 1 - per_ohm * given.tcr)
        thermal = _thermal_speedup(given.activation_energy, celsius + self._self_heating, given.temperature)
        return math.pow(amps / given.current, given.current_exponent) * thermal if amps else 0.0

    def ohms(self, volts: float | None, celsius: float, since_change: float) -> float:
        if self.used >= self._OPENS_AT:
            return math.inf
        warm = 1 + self._given.tcr * (celsius + self._self_heating - ROOM)
        return self._new * warm * (1 + self._given.drift * self.used)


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


def true_dielectric_life(given: simulation.Dielectric, volts: float, fraction: float) -> float:
    """The seconds by which `fraction` of all such devices would break at `volts` and the reference temperature."""
    t63 = given.t63 * math.exp(given.voltage_coefficient * (given.voltage - volts))
    return t63 * math.pow(-math.log(1 - fraction), 1 / given.shape)
