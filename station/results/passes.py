"""Ways through a run's tables, in memory that does not grow with the run."""

from collections.abc import Iterator

import numpy as np

from ...config.progress import announce, tracked
from ..record.run import Run
from ..record.schema import Rows


def readings_of(run: Run, step: str = "Reading the run") -> Iterator[Rows]:
    """Its blocks. `step` is what a person is told meanwhile."""
    return tracked(step, run.blocks(), sum(device.readings for device in run.devices()), len)


def climate_of(run: Run, step: str = "Reading the climate log") -> Iterator[Rows]:
    length = max(run.progress().time_s, 1)
    for block in run.blocks("climate"):
        announce(step, min(float(block["time"][0]) / length, 1) if len(block) else None)
        yield block
    announce("")


def by_device(block: Rows) -> Iterator[tuple[int, Rows]]:
    """Each device's position, and its rows in order."""
    devices = block["device"]
    if len(block) and (devices != devices[0]).any():
        block = block[np.argsort(devices, kind="stable")]
    for rows in np.split(block, np.flatnonzero(np.diff(block["device"])) + 1) if len(block) else ():
        yield int(rows["device"][0]), rows
