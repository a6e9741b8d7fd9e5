"""What the record says of a cell."""

from dataclasses import asdict

from ...config.layout import CellLayout
from ..record.schema import CellRecord
from .device import criteria_of


def describe_cell(cell: CellLayout, lot: str | None) -> CellRecord:
    given = cell.given
    stresses = {"voltage_v": given.voltage, "current_a": given.current, "temperature_c": given.temperature}
    criteria = asdict(criteria_of(cell)) | {"cut_off": cell.failure.cut_off.value if cell.failure.cut_off else None}
    return CellRecord(
        name=cell.name,
        fixture=given.fixture,
        chamber=cell.chamber,
        lot=given.lot or lot,
        quantity=cell.measure.quantity,
        stresses={column: level for column, level in stresses.items() if level is not None},
        compliance=given.compliance.value,
        criteria={name: level for name, level in criteria.items() if level is not None},
        duration_s=cell.duration,
    )
