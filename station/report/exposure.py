"""What the ledger says of a run's time: which of it counts as stress, and where it has lapses."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...analysis.life.distributions import Array
from ..record.run import Run
from ..record.schema import DOUBTFUL, EVIDENCE, DeviceRecord, Rows
from ..results.passes import by_device

_LEAST_LAPSE = 1.0


class Times(NamedTuple):
    """In seconds."""

    confirmed: float
    declared: float
    doubtful: float
    off: float
    """Between the first span and the last."""


class Exposure:
    def __init__(self, run: Run, devices: list[DeviceRecord]) -> None:
        self._spans = dict(by_device(run.ledgers()))
        self._cells = [device.cell for device in devices]
        self._readouts = {cell.name for cell in run.info.cells if cell.has_readout}

    def spans(self, cell: str) -> list[Rows]:
        return [own for position, own in self._spans.items() if self._cells[position] == cell]

    def times(self, cell: str) -> Times:
        """Of each kind, the most that any of its devices had."""
        rows = [(0.0, 0.0, 0.0, 0.0)]
        for own in self.spans(cell):
            sums = np.bincount(own["evidence"], own["end"] - own["start"], len(EVIDENCE))
            rows.append((*sums, own["end"].max() - own["start"].min() - sums.sum()))
        return Times(*np.max(rows, axis=0).tolist())

    def stressed(self, *cells: str) -> Array:
        """The starts and ends, since the run's start, of the times in which any of their devices' stress counted."""
        return _merged([own[own["evidence"] != DOUBTFUL] for cell in cells for own in self.spans(cell)])

    def lapses(self, *cells: str) -> Array:
        """Likewise, the times between those."""
        lapses = self.stressed(*cells).ravel()[1:-1].reshape(-1, 2)
        return lapses.compress(lapses[:, 1] - lapses[:, 0] >= _LEAST_LAPSE, axis=0)

    def lapse_ages(self, position: int) -> Array:
        """The stress times at which one device's stress was in doubt, or off but for a readout."""
        if (own := self._spans.get(position)) is None:
            return np.empty(0)
        is_lapse = (own["evidence"] == DOUBTFUL) & (own["end"] - own["start"] >= _LEAST_LAPSE)
        if self._cells[position] not in self._readouts:
            is_lapse[1:] |= own["start"][1:] - own["end"][:-1] >= _LEAST_LAPSE
        return np.unique(own["stress_time"][is_lapse & (own["stress_time"] > 0)])


def _merged(ledgers: list[Rows]) -> Array:
    if not sum(map(len, ledgers)):
        return np.empty((0, 2))
    spans = np.sort(np.concatenate(ledgers), order="start")
    starts, ends = spans["start"], np.maximum.accumulate(spans["end"])
    is_apart = starts[1:] > ends[:-1]
    return np.column_stack([starts[np.append(True, is_apart)], ends[np.append(is_apart, True)]])


def place_among(stretches: Array, times: Array) -> NDArray[np.intp]:
    """The stretch that each time lies in, or -1."""
    if not len(stretches):
        return np.full(len(times), -1)
    places = np.searchsorted(stretches[:, 0], times, "right") - 1
    return np.where(times <= stretches[places, 1], places, -1)
