"""One pass over a run's readings and climate, in memory that does not grow with the run."""

import hashlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...analysis.life.distributions import Array
from ..record.measurands import Measurand, measurands_of
from ..record.run import Run
from ..record.schema import (
    AFTER_FAILURE,
    COMPLIANCE,
    NO_CONTACT,
    OUT_OF_CONTEXT,
    OVERFLOW,
    POSTTEST,
    PRETEST,
    READOUT,
    SETTLING,
    DeviceRecord,
    Rows,
)
from ..results.passes import climate_of, readings_of
from .exposure import Exposure, place_among

Keys = NDArray[np.intp]
_BUCKETS = 150
_CLIMATE_BUCKETS = 600


class Envelope:
    """Many curves, each cut into a fixed number of buckets that keep their least and greatest value.

    So a single spike is still drawn, however long the run.
    """

    def __init__(self, counts: list[int], buckets: int) -> None:
        self._strides = np.maximum(1, -(-np.array(counts, dtype=np.intp) // buckets))
        self._buckets, self._seen = buckets, np.zeros(len(counts), np.intp)
        # For the least, the greatest and the latest: the time and the value.
        self._kept = np.full((3, 2, len(counts) * buckets), np.nan)
        self._first = np.full((2, len(counts)), np.nan)

    def add(self, keys: Keys, times: Array, values: Array) -> None:
        order = np.argsort(keys, kind="stable")
        order = order[np.isfinite(values[order])]
        keys, times, values = keys[order], times[order], values[order]
        counts = np.bincount(keys, minlength=len(self._seen))
        ranks = np.arange(len(keys)) - (np.cumsum(counts) - counts)[keys] + self._seen[keys]
        self._seen += counts
        self._first[:, keys[ranks == 0]] = times[ranks == 0], values[ranks == 0]
        slots = keys * self._buckets + np.minimum(ranks // self._strides[keys], self._buckets - 1)
        for (kept_times, kept), extreme in zip(self._kept, (np.fmin, np.fmax), strict=False):
            extreme.at(kept, slots, values)
            holders = values == kept[slots]
            kept_times[slots[holders]] = times[holders]
        last = np.diff(keys, append=-1) != 0
        self._kept[2][:, keys[last] * self._buckets] = times[last], values[last]

    def ends(self, key: int) -> tuple[float, float] | None:
        """Its first value and its latest, if there are two."""
        first, latest = self._first[1, key], self._kept[2, 1, key * self._buckets]
        return (float(first), float(latest)) if self._seen[key] > 1 else None

    def curve(self, key: int) -> Array:
        """Rows of time and value, in order."""
        own = np.concatenate(
            [self._first[:, key : key + 1], *self._kept[:, :, key * self._buckets :][..., : self._buckets]], axis=1
        )
        return np.unique(own[:, ~np.isnan(own[0])].T, axis=0)


class Spread:
    """The least, mean and greatest of a quantity, for each of several keys."""

    def __init__(self, size: int) -> None:
        self._count, self._sum = np.zeros(size), np.zeros(size)
        self._least, self._most = np.full(size, np.inf), np.full(size, -np.inf)

    def add(self, keys: Keys, values: Array, weights: Array | None = None) -> None:
        known = np.isfinite(values)
        keys, values, weights = keys[known], values[known], np.ones(known.sum()) if weights is None else weights[known]
        self._count += np.bincount(keys, weights, len(self._count))
        self._sum += np.bincount(keys, values * weights, len(self._count))
        np.minimum.at(self._least, keys, values)
        np.maximum.at(self._most, keys, values)

    def of(self, key: int) -> tuple[float, float, float] | None:
        if not self._count[key]:
            return None
        return float(self._least[key]), float(self._sum[key] / self._count[key]), float(self._most[key])


@dataclass
class ReadingsSummary:
    curves: dict[Measurand, Envelope]
    """By device: against stress time or cycles."""
    climate: dict[str, Envelope]
    """By chamber, against the time since the start."""
    lapses: list[dict[tuple[float, float], bool]]
    """By chamber: when none of its devices' stress counted, and whether it was read meanwhile."""
    exposure: Exposure
    applied: dict[str, Spread]
    """By cell: voltage, current, temperature and humidity while its devices were under stress."""
    readings: int
    digest: str


def summarise_readings(run: Run, devices: list[DeviceRecord]) -> ReadingsSummary:
    cells = run.info.cells
    positions = {cell.name: position for position, cell in enumerate(cells)}
    cell_of = np.array([positions[device.cell] for device in devices], dtype=np.intp)
    cycled = np.array([cell.counts_cycles for cell in cells])
    counts = {one: np.array([device.readings for device in devices]) for cell in cells for one in measurands_of(cell)}
    if any(cell.has_readout for cell in cells):  # then a curve may have few of a device's readings
        counts = {one: np.zeros(len(devices), np.intp) for one in counts}
        for block in readings_of(run):
            for one, own in counts.items():
                own += np.bincount(block["device"][np.isfinite(_values(block, one))], minlength=len(devices))
    curves = {key: Envelope(own.tolist(), _BUCKETS) for key, own in counts.items()}
    applied = {name: Spread(len(cells)) for name in ("voltage", "current", "temperature", "humidity")}
    digest, count = hashlib.sha256(), 0
    for block in readings_of(run):
        digest.update(block.tobytes())
        count += len(block)
        keys, flags = block["device"].astype(np.intp), block["flags"]
        cell = cell_of[keys]
        ages = np.where(cycled[cell], block["cycles"], block["stress_time"])
        for key, envelope in curves.items():
            envelope.add(keys, ages, _values(block, key))
        stressed = (flags & (PRETEST | POSTTEST) == 0) & (block["stress_time"] > 0)
        held = stressed & (flags & (READOUT | COMPLIANCE | OVERFLOW | AFTER_FAILURE | OUT_OF_CONTEXT) == 0)
        for name in ("voltage", "current"):
            applied[name].add(cell[held], block[name][held])
    exposure = Exposure(run, devices)
    return ReadingsSummary(curves, *_climate(run, exposure, applied), exposure, applied, count, digest.hexdigest())


def _values(block: Rows, measurand: Measurand) -> Array:
    """NaN in the rows that are not on its curve."""
    flags = block["flags"]
    is_sound = flags & (SETTLING | OUT_OF_CONTEXT | NO_CONTACT) == 0
    return np.where(measurand.is_among(flags) & is_sound, measurand.values_in(block), np.nan)


def _climate(
    run: Run, exposure: Exposure, applied: dict[str, Spread]
) -> tuple[dict[str, Envelope], list[dict[tuple[float, float], bool]]]:
    chambers, cells = run.info.chambers, run.info.cells
    counts = np.zeros(len(chambers), np.intp)
    for block in climate_of(run):
        counts += np.bincount(block["chamber"], minlength=len(chambers))
    climate = {name: Envelope(counts.tolist(), _CLIMATE_BUCKETS) for name in ("temperature", "setpoint", "humidity")}
    stressed = [exposure.stressed(cell.name) for cell in cells]
    lapses = [exposure.lapses(*(cell.name for cell in cells if cell.chamber == name)) for name in chambers]
    seen, latest = [np.zeros(len(own) + 1, bool) for own in lapses], np.zeros(len(chambers))
    for block in climate_of(run):
        for name, envelope in climate.items():
            envelope.add(block["chamber"].astype(np.intp), block["time"], block[name])
        for key in np.unique(block["chamber"]).tolist():
            rows = block[block["chamber"] == key]
            times, before = rows["time"], np.append(latest[key], rows["time"][:-1])
            latest[key] = times[-1]
            middles = lapses[key] + np.diff(lapses[key]) * (0.25, -0.25)
            seen[key][place_among(middles, times)] = True
            for position in (position for position, cell in enumerate(cells) if cell.chamber == chambers[key]):
                counted = (places := place_among(stressed[position], times)) >= 0
                # A chamber is read more often while it moves, so each row counts for the time since the last.
                weights = times[counted] - np.maximum(before[counted], stressed[position][places[counted], 0])
                for name in ("temperature", "humidity"):
                    applied[name].add(np.full(len(weights), position), rows[name][counted], np.maximum(weights, 1e-9))
    return climate, [
        {(start, end): was_read for (start, end), was_read in zip(own.tolist(), read.tolist(), strict=False)}
        for own, read in zip(lapses, seen, strict=True)
    ]
