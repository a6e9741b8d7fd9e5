"""The curves that a cell's devices have: the one that is judged, and those that are read beside it."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .schema import ASIDE, OFF_CURVE, POSTTEST, PRETEST, READOUT, UNITS, CellRecord, Rows, column_of


class Measurand(NamedTuple):
    quantity: str
    unit: str
    readings: Literal["judged", "readouts", "under stress", "all"]
    """Which of them it is taken from."""

    @property
    def title(self) -> str:
        where = {"readouts": " at readouts", "under stress": " under stress"}.get(self.readings, "")
        return (self.quantity if self.is_signed else self.quantity.capitalize()) + where

    @property
    def is_signed(self) -> bool:
        return column_of(self.quantity) not in UNITS

    def criteria_in(self, cell: CellRecord) -> dict[str, float]:
        return {"judged": cell.criteria, "all": {}}.get(self.readings, cell.aside_criteria or {})

    def is_among(self, flags: NDArray[np.uint16]) -> NDArray[np.bool_]:
        mask, wanted = {
            "judged": (OFF_CURVE, 0),
            "readouts": (OFF_CURVE | READOUT, ASIDE | READOUT),
            "under stress": (OFF_CURVE | READOUT, ASIDE),
            "all": (PRETEST | POSTTEST, 0),
        }[self.readings]
        return np.asarray(flags & mask == wanted)

    def values_in(self, rows: Rows) -> NDArray[np.float64]:
        values = rows[column_of(self.quantity)]
        return np.asarray(values if self.is_signed else np.abs(values))


def measurands_of(cell: CellRecord) -> list[Measurand]:
    """The judged one first. The next is the one that `aside_criteria` judge, if the cell has readouts."""
    columns, found = cell.columns, [Measurand(cell.quantity, cell.unit, "judged")]
    if cell.has_readout and column_of(aside := cell.aside_quantity or cell.quantity) in columns:
        found.append(
            Measurand(aside, columns[column_of(aside)], "under stress" if cell.judges_readouts else "readouts")
        )
    shown = {column_of(measurand.quantity) for measurand in found}
    # What a source forces is no news, and what it reads is none beside a leakage or a resistance.
    forced = "current" if cell.forces_current else "voltage"
    shown |= {forced} if cell.is_signed else {"voltage", "current"}
    return found + [Measurand(name, unit, "all") for name, unit in columns.items() if name not in shown]
