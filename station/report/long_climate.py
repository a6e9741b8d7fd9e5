"""A climate log that is too long for a workbook, cut down to its extremes."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from ...config.units import format_duration
from ..record.run import Run
from ..record.schema import Rows
from ..results.passes import climate_of

MOST_ROWS = 30_000
_STRETCHES = 3000
_LENGTHS = (10, 30, 60, 300, 600, 1800, 3600, 21_600, 86_400)


def climate_for_a_workbook(run: Run) -> tuple[Iterator[Rows], str | None]:
    """Its blocks, and a remark if these are not all. Every row that is kept is one that was stored."""
    blocks, first, count = climate_of(run), [], 0
    for block in blocks:
        first.append(block)
        if (count := count + len(block)) > MOST_ROWS:
            break
    else:
        return iter(first), None
    least = run.progress().time_s * len(run.info.chambers) / _STRETCHES
    length = next((length for length in _LENGTHS if length >= least), _LENGTHS[-1])
    remark = (
        f"The climate log is summarised: of every {format_duration(length)}, the workbook has the lowest, the highest "
        "and the last reading. An export as CSV has every row."
    )
    return (_extremes(block, length) for block in chain(first, blocks)), remark


def _extremes(block: Rows, length: float) -> Rows:
    stretch = (block["time"] // length).astype(np.int64) << 16 | block["chamber"]
    order = np.argsort(stretch, kind="stable")
    _, starts, groups = np.unique(stretch[order], return_index=True, return_inverse=True)
    kept = [order[np.append(starts[1:], len(block)) - 1]]
    for values in (block["temperature"][order], block["humidity"][order]):
        for extreme in (np.fmin, np.fmax):
            holders = np.flatnonzero(values == extreme.reduceat(values, starts)[groups])
            kept.append(order[holders[np.unique(groups[holders], return_index=True)[1]]])
    rows: Rows = block[np.unique(np.concatenate(kept))]
    return rows
