"""What a device really had, from the simulator alone.

"Stress time" has no sharp edge: a part lags behind its oven's air, and a station cannot know what came and went between
two looks. So the truth is two clocks. `surely` runs while the part had its planned stress beyond doubt. `at_most` also
runs while it was close to that, or while the looks before and after both showed it.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wearout.station.record.schema import SETTLING

LEVEL_TOLERANCE = 0.02
# The devices lag behind the air by about this much while it moves, and the truth is kept to 0.2 K.
LAG = 1.5


class Failure(NamedTuple):
    """When a device has truly met its cell's criteria, in terms of the share of its life that it has used."""

    growth: Callable[[float], float] | None = None
    """Its reading over that of a new one. Without it, the device fails abruptly."""
    change: float = 0.0
    margin: float = 1.0
    """The factor by which noise, and a temperature within the band, can move the ratio of two readings."""
    abrupt_at: float = 1.0

    def window(self, used_at_baseline):
        """It is healthy before the first share, and has failed after the second."""
        if self.growth is None:
            return self.abrupt_at, self.abrupt_at
        shares, ratio = [step / 50 for step in range(1, 151)], 1 + self.change
        healthy = max((used for used in shares if self.growth(used) < ratio / self.margin), default=0.02)
        level = ratio * self.margin * self.growth(used_at_baseline)
        failed = min((used for used in shares if self.growth(used) > level), default=math.inf)
        return min(healthy, self.abrupt_at), min(failed, self.abrupt_at)


def failure_of(cell, simulation):
    """From the laws of the simulated devices, with the constants that the nights leave them."""
    change = (cell.failure if cell.failure.is_given else cell.readout.failure).change
    if "light" in simulation.readings:
        # The inverse of what is left, so that it grows.
        return Failure(lambda used: 1 / (1 - 0.3 * used), 0.3 / 0.7, margin=1.002, abrupt_at=1.5)
    match simulation.device:
        case "junction":
            return Failure(lambda used: 1 + 4 * used**4, change, margin=2 ** (4.6 / 12), abrupt_at=math.inf)
        case "transistor" | "bond":
            return Failure(lambda used: 1 + change * math.sqrt(used), change, margin=1.002, abrupt_at=math.inf)
        case "mosfet":
            # A threshold between two points of a sweep is good to some 10 mV.
            return Failure(lambda used: math.exp(0.2 * math.sqrt(used)), math.expm1(0.2), 1.015, abrupt_at=math.inf)
        case "resistor":
            return Failure(change and (lambda used: 1 + 0.5 * used), change, margin=1.02, abrupt_at=1.5)
    return Failure()


def sample(timeline, times):
    return np.asarray(timeline.values)[np.searchsorted(timeline.times, times, "right") - 1]


def between_good_looks(times, look_times, are_good, is_one_enough=False):
    """For each time, whether the look before it and the look after it were both good."""
    padded = np.concatenate([[False], are_good, [False]]).astype(bool)
    after = np.searchsorted(look_times, times, "right")
    return padded[after] | padded[after + 1] if is_one_enough else padded[after] & padded[after + 1]


class TrueStress:
    """One device's night in slices, within each of which nothing changes. Times are the simulated bench's."""

    def __init__(self, lab, cell, record, rows):
        socket, reading_times = record.socket, lab.bench_time(rows["time"])
        fixture, settings = cell.given.fixture, lab.setup.plan.chamber
        self.device = lab.simulated.devices[fixture, socket]
        truth, oven = self.device.truth, lab.simulated.ovens[fixture]
        self.looks = looks = lab.looks_at(fixture)
        self.band, self.planned = settings.band, cell.temperatures
        weak = lab.weak_spells(fixture, socket)
        timelines = (truth.bias, truth.contact, truth.in_oven, oven.temperatures, oven.humidities)
        edges = [*(timeline.times for timeline in timelines), reading_times, looks[:, 0], *weak, [0, lab.ended_at]]
        self.edges = np.unique(np.clip(np.concatenate(edges), 0, lab.ended_at))
        self.times, self.widths = (self.edges[1:] + self.edges[:-1]) / 2, np.diff(self.edges)
        times = self.times

        def is_weak(at):
            return np.any([(start <= at) & (at < end) for start, end in weak] or [at < -1], axis=0)

        # Only a reading shows a lost contact or a weak output. One that has never read well cannot be seen to fall.
        reads_well = (sample(truth.contact, reading_times) > 0) & ~is_weak(reading_times)
        self.is_unseen = between_good_looks(times, reading_times, reads_well)
        if len(reads_well) and reads_well[-1]:
            self.is_unseen |= times > reading_times[-1]
        # In the first minute, a current that falls may be a charging current.
        is_settled = (rows["stress_time"] >= 60) & (rows["flags"] & SETTLING == 0)
        known = reading_times[(sample(truth.contact, reading_times) > 0) & is_settled]
        if len(known) or "noise" in (record.warning or ""):
            self.is_unseen |= (times < min(known, default=math.inf)) & (sample(truth.contact, times) == 0)
        self.has_contact, in_oven = sample(truth.contact, times) > 0, sample(truth.in_oven, times) > 0
        offered = sample(truth.bias, times)
        if cell.wiring == "shunt":
            # Such a board does not keep what a socket without contact is offered.
            offered = np.where(self.has_contact, offered, cell.level)
        self.bias = offered * self.has_contact
        self.apparent_bias = np.where(self.is_unseen, offered * (1 + is_weak(times)), self.bias)
        if len(chain_looks := np.sort(lab.chain_looks.get(fixture, []))):
            # Any lost lead breaks a chain, which only a reading of its source shows.
            contacts = [device.truth.contact for (own, _), device in lab.simulated.devices.items() if own == fixture]
            is_whole, looked_whole = (
                np.all([sample(c, at) > 0 for c in contacts], axis=0) for at in (times, chain_looks)
            )
            self.apparent_bias[~is_whole & between_good_looks(times, chain_looks, looked_whole)] = cell.level
        self.temperature = np.where(in_oven, sample(oven.temperatures, times), 23.0)
        self.apparent_temperature = np.where(self.is_unseen, sample(oven.temperatures, times), self.temperature)

        surely, at_most = np.ones((2, len(times)), bool)
        if cell.level:
            levels = np.array(sorted(cell.profile.levels))
            surely, at_most = (
                (np.abs(bias[:, None] / levels - 1) < LEVEL_TOLERANCE).any(axis=1)
                for bias in (self.bias, self.apparent_bias)
            )
        if cell.temperatures and not cell.given.cycling:
            planned = np.array(sorted(cell.temperatures))
            surely &= (np.abs(self.temperature[:, None] - planned) < 0.5).any(axis=1) | (self.temperature > planned[-1])
            coldest = planned[0] - settings.band
            driest = (cell.given.humidity or 0) - settings.humidity_band
            is_there = self.apparent_temperature > coldest - LAG
            if cell.given.humidity:
                surely &= np.abs(sample(oven.humidities, times) - cell.given.humidity) < 0.02
                is_there &= sample(oven.humidities, times) > driest - 0.03
            looked_there = (looks[:, 1] > coldest - 0.3) & (looks[:, 2] > driest - 0.01)
            at_most &= is_there | (between_good_looks(times, looks[:, 0], looked_there) & (in_oven | self.is_unseen))
        self._surely, self._at_most = (np.concatenate([[0], np.cumsum(self.widths * m)]) for m in (surely, at_most))
        self.starts = int((np.diff(surely.astype(int), prepend=0) > 0).sum())
        """How often its stress has begun."""

    def surely(self, time):
        return float(np.interp(time, self.edges, self._surely))

    def at_most(self, time):
        return float(np.interp(time, self.edges, self._at_most))

    def seconds_unlike(self, start, end, level, temperature):
        """For how long between two times it had another level or temperature, as far as any look could show."""
        differs = np.zeros(len(self.times), bool)
        if not math.isnan(level):
            differs |= np.abs(self.apparent_bias / level - 1) > LEVEL_TOLERANCE
        if not math.isnan(temperature):
            # While the air moves above its band, a span has the hotter of the two readings at its ends.
            looked_so = np.abs(self.looks[:, 1] - temperature) < self.band + 0.3
            is_harsh = temperature not in self.planned
            is_off = np.abs(self.apparent_temperature - temperature) > self.band + LAG
            differs |= is_off & ~between_good_looks(self.times, self.looks[:, 0], looked_so, is_harsh)
        return float(np.diff(np.clip(self.edges, start, end))[differs].sum())

    def cycles(self, time, cycling):
        """The fewest and the most whole cycles that it can be said to have had by then."""
        before, counts = self.times < time, []
        for tolerance, soak in ((cycling.tolerance - LAG, cycling.soak), (cycling.tolerance + LAG, cycling.soak / 2)):
            temperature = (self.temperature if soak == cycling.soak else self.apparent_temperature)[before]
            extremes = (temperature < cycling.cold + tolerance, temperature > cycling.hot - tolerance)
            soaks, soaked = 0, 0.0
            for width, *is_at in zip(self.widths[before].tolist(), *(e.tolist() for e in extremes), strict=True):
                soaked += width * is_at[soaks % 2]
                if soaked >= soak:
                    soaks, soaked = soaks + 1, 0.0
            counts.append(soaks // 2)
        return counts
