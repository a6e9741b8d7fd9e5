"""Whether a device is still connected: a lead that comes off reads open, or only the meter's noise."""

import math
from dataclasses import dataclass, field

from ...config.profile import Stage
from ..record.schema import BETWEEN_SOAKS, COLD_SOAK, READOUT
from ..results.assessment import SATURATED

# A healthy part changes by far less between two readings, and a charging current falls no faster than with 1/t.
OPEN_RATIO, _NOISE_RATIO, _STEADY_RATIO = 1000.0, 4.0, 3.0
_CHARGED_AFTER, _HARDLY_FALLEN = 60.0, 1.5
# A tunnelling current goes with about this power of the voltage, and none is steeper.
_STEEPEST_LAW = 30
# An activation energy of 1.5 eV, over Boltzmann's constant. No leakage goes more steeply with the temperature.
_STEEPEST_KELVINS = 17400
_MOST_STAGES = 8


def _most_by_heat(old: Stage, new: Stage) -> float:
    """The factor furthest from 1 by which a leakage can change with the step of temperature."""
    if old.temperature is None or new.temperature is None:
        return 1.0
    return math.exp(_STEEPEST_KELVINS * (1 / (old.temperature + 273.15) - 1 / (new.temperature + 273.15)))


@dataclass
class Leads:
    """Under a forced voltage the sizes here are currents, and otherwise resistances."""

    usual: float | None = None
    """The last good reading under stress, once that is no charging current."""
    usual_age: float = 0.0
    latest: float | None = None
    at_readout: float | None = None
    named: float | None = None
    named_at_readout: float | None = None
    peak_current: float = 0.0
    checked_at: float = -1.0
    is_open: bool = False
    """By its latest reading, stored or not."""
    is_unreached: bool = False
    """Its latest reading showed that it did not have its stress, so the time until its next is doubtful too."""
    most_after_step: float | None = None
    """The largest current that its new stress can explain, until it has been read at that."""
    is_believed: bool = False
    """A common cause has been looked for, so it is taken to be open by itself."""
    rounds: int = 0
    """How often in a row it was open together with most of its fixture."""
    lost_at: float | None = None
    """Since when it has been open without a verdict."""
    probes: tuple[float, ...] = ()
    """What two looks in its first minute have shown, where the readings are too far apart to tell what is `usual`."""
    at_stages: dict[str, tuple[float, float, float | None]] = field(default_factory=dict)
    """`usual`, its age and `at_readout`, as each stress of a profile was left."""

    def has_faded(self, value: float, flags: int) -> bool:
        """Of a named quantity, which does so if its own cable comes off."""
        usual = self.named_at_readout if flags & READOUT else self.named
        return abs(value) == math.inf or bool(usual and abs(value) < usual / OPEN_RATIO)

    def reads_open(self, size: float, flags: int, age: float, noise_floor: float | None, is_in_chain: bool) -> bool:
        """`noise_floor` is None unless a voltage is forced."""
        # A device that is read only at its readouts has nothing else to be compared with.
        usual = self.at_readout if flags & READOUT else self.usual or self.at_readout
        if noise_floor is None:
            # In a chain, a meter that has lost its own leads reads no voltage.
            is_lost = usual and not usual / OPEN_RATIO * is_in_chain <= size <= usual * OPEN_RATIO
            return size == math.inf or bool(is_lost and size == size)
        if self.lost_at is not None and size < 3 * noise_floor and not flags & (SATURATED | READOUT):
            # Its readout may have shown that, and noise is no sign that it is back.
            return True
        if not usual or flags & (SATURATED | COLD_SOAK | BETWEEN_SOAKS):
            return False
        if not flags & READOUT and self.usual and age > self.usual_age:
            usual *= self.usual_age / age
        is_noise = usual >= _NOISE_RATIO * noise_floor and size < min(3 * noise_floor, usual / _NOISE_RATIO)
        return is_noise or size < usual / OPEN_RATIO

    def has_collapsed(self, size: float) -> bool:
        """Since its latest reading, which may have been of a charging current. Neither is a drift."""
        return self.latest is not None and size < self.latest / OPEN_RATIO

    def is_back_from_noise(self, size: float, flags: int, noise_floor: float) -> bool:
        """To what it read at first. That was taken for a charging current, so its fall to noise raised no doubt."""
        was_noise = self.latest is not None and self.latest < 3 * noise_floor and not flags
        return was_noise and 30 * noise_floor < size < _STEADY_RATIO * self.peak_current

    def has_leapt(self, size: float, flags: int, jump: float | None) -> bool:
        """A breakdown just as the stress steps up leaves the criterion of a jump nothing to compare."""
        return bool(jump and self.most_after_step and not flags & READOUT and size > jump * self.most_after_step)

    def learn(self, size: float, flags: int, age: float) -> None:
        """From a reading in context that shows it connected."""
        if size != size:
            pass
        elif flags & READOUT:
            self.at_readout = size
        elif not flags & (COLD_SOAK | BETWEEN_SOAKS | SATURATED):
            latest, self.latest, self.most_after_step = self.latest, size, None
            if age >= _CHARGED_AFTER or (latest and latest < _STEADY_RATIO * size):
                self.usual, self.usual_age = size, age
        self.is_open = self.is_believed = False
        self.rounds, self.lost_at = 0, None

    def probe_age(self, noise_floor: float) -> float:
        """Until its current is known not to be a charging one, a fall to noise would raise no doubt of its leads."""
        is_needed = self.usual is None and len(self.probes) < 2 and self.peak_current > noise_floor
        return _CHARGED_AFTER / 2 * (len(self.probes) + 1) if is_needed else math.inf

    def learn_probe(self, size: float, age: float, noise_floor: float) -> None:
        """A part that has broken down meanwhile must not make a healthy current look like an open lead."""
        if self.probes and noise_floor < self.probes[0] < _HARDLY_FALLEN * size:
            self.usual, self.usual_age = min(size, self.probes[0], self.peak_current), age
        self.probes += (size,)

    def learn_named(self, value: float, flags: int) -> None:
        if value == value:
            setattr(self, "named_at_readout" if flags & READOUT else "named", abs(value))

    def change_stress(self, old: Stage, new: Stage, noise_floor: float | None) -> None:
        """What was usual at a stress holds when that returns. At a gentler one, far less current may flow."""
        if self.usual and len(self.at_stages) < _MOST_STAGES:
            self.at_stages = self.at_stages | {repr(old[:2]): (self.usual, self.usual_age, self.at_readout)}
        if new.temperature != old.temperature or abs(new.level) < abs(old.level):
            self.named = self.named_at_readout = None
        if noise_floor is not None and old.level:
            by_level, by_heat = min(abs(new.level / old.level), 10) ** _STEEPEST_LAW, _most_by_heat(old, new)
            self.most_after_step = self.latest and max(self.latest, noise_floor) * max(by_level, 1) * max(by_heat, 1)
            self.usual = self.usual and self.usual * min(by_level, 1) * min(by_heat, 1)
            self.at_readout = self.at_readout and self.at_readout * min(by_heat, 1)
            self.latest = self.latest if by_level >= 1 == by_heat else None
        elif new.temperature != old.temperature:
            self.usual = self.latest = self.at_readout = None
        if known := self.at_stages.get(repr(new[:2])):
            self.usual, self.usual_age, self.at_readout = *known[:2], self.at_readout or known[2]

    def remark(self, noise_floor: float) -> str | None:
        """For a device whose test ends."""
        if self.peak_current < noise_floor:
            return "it only ever read noise: check that the socket is not empty"
        if self.latest is not None and self.latest < noise_floor <= self.peak_current / 10:
            return "its readings have fallen to the meter's noise: check that no lead has come off"
        return None
