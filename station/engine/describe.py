"""What the record says of a cell."""

from dataclasses import asdict

from ...config.layout import CellLayout
from ..record.schema import CellRecord
from .interpret import criteria_of


def describe_cell(cell: CellLayout, lot: str | None) -> CellRecord:
    given, profile, failure = cell.given, cell.profile, cell.failure
    levels = {"voltage_v" if cell.forces == "voltage" else "current_a": profile.levels - {0.0}}
    levels["temperature_c"] = profile.temperatures
    stresses = {column: min(values) for column, values in levels.items() if len(values) == 1}
    if given.humidity:
        stresses["humidity_pct"] = round(100 * given.humidity, 9)
    if cycling := given.cycling:
        stresses["temperature_swing_k"], stresses["temperature_max_c"] = cycling.hot - cycling.cold, cycling.hot
        stresses["cycles_per_day"] = round(86_400 / cycling.period, 3)
    judged = failure if failure.is_given or not cell.readout else cell.readout.failure or failure
    criteria = asdict(criteria_of(judged)) | {"cut_off": failure.cut_off.value if failure.cut_off else None}
    return CellRecord(
        name=cell.name,
        fixture=given.fixture,
        chamber=cell.place,
        lot=given.lot or lot,
        quantity=cell.measure.quantity,
        stresses=stresses,
        compliance=given.compliance.value if given.compliance else None,
        criteria={name: level for name, level in criteria.items() if level},
        duration_s=cell.duration,
        changing=[column for column, values in levels.items() if len(values) > 1],
        counts_cycles=cycling is not None,
        has_readout=cell.readout is not None,
    )
