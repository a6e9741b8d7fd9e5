"""A run's readings and lives as CSV."""

import csv
from pathlib import Path

from ...config.errors import InputError
from ..record.run import Run
from ..record.schema import FLAG_NAMES, UNITS

_NUMBERS = ("time", "stress_time", "voltage", "current", "resistance")


def as_text(text: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return f"'{text}" if text.lstrip()[:1] in tuple("=+-@") else text


def export_readings(run: Run, path: Path) -> int:
    """Returns the number of rows."""
    devices = [(as_text(device.name), as_text(device.cell)) for device in run.devices()]
    flags = [" ".join(name for bit, name in FLAG_NAMES.items() if value & bit) for value in range(2 * max(FLAG_NAMES))]
    count = 0
    try:
        with path.open("w", encoding="utf-8-sig", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(["device", "cell", *(f"{name} ({UNITS[name]})" for name in _NUMBERS), "flags"])
            for block in run.blocks():
                count += len(block)
                writer.writerows(
                    (*devices[device], *("" if number != number else number for number in numbers), flags[flag])
                    for device, flag, *numbers, _, _ in block.tolist()
                )
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None
    return count
