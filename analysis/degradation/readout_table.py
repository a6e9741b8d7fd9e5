"""Reads destructive readouts: a row for each part, or a row for each readout with a column for each of its parts."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...config.errors import InputError, counted
from ...config.unit_spellings import spelt_unit
from ..mission.stress_columns import StressColumns, read_conditions
from ..planning.durations import CYCLES, HOUR
from ..tables.cells.headings import is_time_heading
from ..tables.cells.numbers import scaled
from ..tables.cells.table import quoted
from ..tables.lives.columns import is_bookkeeping
from ..tables.lives.levels import is_known_stress
from ..tables.read import Column, Hints, Table, read_table
from .destructive import Readouts


class ReadoutTable(NamedTuple):
    readouts: Readouts
    unit: str
    """Of the values, as it is written. Empty where the table does not say."""
    conditions: StressColumns
    notes: list[str]
    warnings: list[str]
    has_a_row_for_each: bool


def read_readouts(path: Path, hints: Hints) -> ReadoutTable:
    """Times come in hours or cycles, and values as they are written."""
    table = read_table(path, hints, lambda table: any(map(_counts_time, table.columns)))
    time = _time_column(table)
    others = [column for column in table.columns if column != time and column.is_numeric]
    measured = [column for name in hints.column for column in table.require(name, "--column")] or _measured(
        table, others
    )
    stresses = [column for column in others if column not in measured and is_known_stress(column)]

    times, unit, _ = table.numbers(time)
    table.refuse(~((times >= 0) & (times < 1e30)), time, "a readout's time must be a number of 0 or more.")
    unit = unit or spelt_unit(hints.time_unit or "")
    if unit and unit.base not in ("s", CYCLES):
        raise InputError(f"{table.place}: the readouts must be at times or cycles, not in {unit.base}.")
    time_unit = unit and ("h" if unit.base == "s" else CYCLES)
    times = scaled(times, unit) / (HOUR if time_unit == "h" else 1) if unit else times

    values = np.array([table.numbers(column).values for column in measured])
    for column, read in zip(measured, values, strict=True):
        table.refuse(np.isinf(read), column, "a reading beyond its range has no value to fit. Leave the cell empty.")
    rows = np.nonzero(~np.isnan(values))[1]
    conditions = read_conditions(table, stresses)
    levels = {}
    for (name, own), column in zip(conditions.levels.items(), stresses, strict=True):
        table.refuse(np.isnan(own) & (times > 0), column, "the stress level is missing.")
        # Parts that were read before any stress belong to every cell.
        levels[name] = np.where(times > 0, own, own[times.argmax()])[rows]

    what = f"{counted(len(rows), 'part')} at {counted(len(np.unique(times[rows])), 'time')}, each read once"
    what += f"; times from {quoted([time])}, readings from {quoted(measured, 4)}"
    what += "".join(f", {stress}" for stress in conditions.described)
    notes = table.describe(what, (time, *measured, *stresses))
    return ReadoutTable(
        Readouts(times[rows], values[~np.isnan(values)], levels, time_unit),
        _unit_of(table, measured),
        conditions,
        notes,
        table.warnings,
        len(measured) == 1,
    )


def _counts_time(column: Column) -> bool:
    if column.unit:
        return column.is_numeric and column.unit.base in ("s", CYCLES) and not is_known_stress(column)
    return column.is_numeric and is_time_heading(column.heading)


def _time_column(table: Table) -> Column:
    named = table.hints.time_column
    found = table.require(named, "--time-column") if named else list(filter(_counts_time, table.columns))
    if len(found) != 1:
        raise InputError(
            f"{table.place}: it is not clear which of {quoted(found or table.columns)} holds the time of each readout. "
            "Name it with --time-column."
        )
    return found[0]


def _measured(table: Table, columns: list[Column]) -> list[Column]:
    """Several columns are several parts only if their headings differ by no more than a number."""
    found = [column for column in columns if not is_known_stress(column)]
    found = [column for column in found if not is_bookkeeping(table, column)] or found
    if len({re.sub("[0-9]+", "", column.heading) for column in found}) != 1:
        raise InputError(
            f"{table.place}: it is not clear which of {quoted(found or columns)} holds the readings. "
            "Name it with --column."
        )
    return found


def _unit_of(table: Table, measured: list[Column]) -> str:
    """A force has no unit that wearout converts, so whatever stands in brackets is taken as it is."""
    brackets = re.compile(r"[(\[]([^()\[\]]+)[)\]]$")
    units = {table.numbers(column).spelt or "".join(brackets.findall(column.heading)) for column in measured}
    if len(units) > 1:
        raise InputError(f"{table.place}: {quoted(measured)} are in different units.")
    return units.pop() or table.hints.unit or ""
