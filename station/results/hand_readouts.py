"""Reads a table of values that were taken by hand, for the devices of a run."""

import itertools
import math
import re
from dataclasses import dataclass, field
from pathlib import Path

from ...analysis.tables.cells.files import among, choose, read_tables
from ...analysis.tables.cells.hints import Hints
from ...analysis.tables.cells.labels import is_device_heading, is_label
from ...analysis.tables.cells.table import Column, Table, quoted
from ...config.errors import InputError, suggest
from ...config.unit_spellings import converted
from ..record.run import Run

_WITH_UNIT = re.compile(r"(.*?)\s*[(\[]\s*([^()\[\]]+?)\s*[)\]]")


@dataclass
class HandReadout:
    values: dict[str, dict[str, float]] = field(default_factory=dict)
    """By device and quantity, in the run's units. A device whose cells are all blank is left out."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def read_hand_readout(path: Path, run: Run, hints: Hints) -> HandReadout:
    units = {name: cell.columns[name] for cell in run.info.cells for name in cell.by_hand}
    if not units:
        raise InputError(f"{run.path} has no quantity that is read by hand.")
    head, *sequels = _parts_of(path, hints, units)
    naming, quantities, found = _device_column(head, run), dict[str, Column](), HandReadout()
    for quantity in units:
        if len(columns := _columns_of(head, quantity)) > 1:
            raise InputError(f"{head.place}: {quoted(columns)} could each be {quantity}. --ignore all but one.")
        if columns:
            quantities[quantity] = columns[0]
    known = _names_of(run)
    for table in (head, *sequels):
        present = {name: column for name, column in quantities.items() if column.index < table.block.width}
        values = {name: _values_in(table, column, units[name], found) for name, column in present.items()}
        for row, text in enumerate(table.texts(naming)):
            own = {name: column[row] for name, column in values.items() if not math.isnan(column[row])}
            if text not in known and (text or own):
                unknown = f'this run has no device "{text}". {suggest(text, known)}'
                raise table.bad_cell(row, naming, unknown if text else "it has a value, and names no device.")
            if own and known[text] in found.values:
                raise table.bad_cell(row, naming, f"{text} has a row already. One file holds one readout.")
            if own:
                found.values[known[text]] = own
        found.warnings += table.warnings
    if not found.values:
        raise InputError(f"{head.place} has no values yet.")
    used = naming, *quantities.values()
    if unused := [c for c in head.columns if c not in used and c.is_numeric and not is_label(c)]:
        found.warnings.append(f"The run reads nothing like {quoted(unused)} by hand, so that is not recorded.")
    return found


def _parts_of(path: Path, hints: Hints, units: dict[str, str]) -> list[Table]:
    """The table, and what follows it without a heading: a row that has only a name looks like the title of another."""
    tables = read_tables(path, hints)
    fitting = [table for table in tables if any(_columns_of(table, name) for name in units)]
    if not fitting:
        wanted = " or ".join(f'"{name} ({unit})"' for name, unit in units.items())
        (longest, *_) = among(tables, lambda table: False)
        raise InputError(f"{longest.place} has no column headed {wanted}. It has {quoted(longest.columns)}.")
    head, *others = choose(fitting, fitting, lambda before, table: False)
    if others:
        raise InputError(f"--table: {path} holds several readouts, and only one can be entered. Give its number.")

    def is_sequel(table: Table) -> bool:
        return table.sheet == head.sheet and not any(column.is_named for column in table.columns)

    return [head, *itertools.takewhile(is_sequel, tables[tables.index(head) + 1 :])]


def _name_and_unit(column: Column) -> tuple[str, str]:
    """The unit may be one that only this lab knows."""
    match = _WITH_UNIT.fullmatch(column.heading)
    return (match[1], match[2]) if match and not column.spelt else (column.name, column.spelt)


def _columns_of(table: Table, quantity: str) -> list[Column]:
    return [c for c in table.columns if quantity.casefold() in (_name_and_unit(c)[0].casefold(), c.heading.casefold())]


def _names_of(run: Run) -> dict[str, str]:
    """A device goes by its name, or else by its serial number."""
    devices = run.devices()
    return {d.serial_number: d.name for d in devices if d.serial_number} | {d.name: d.name for d in devices}


def _device_column(table: Table, run: Run) -> Column:
    """The one that names the most of the run's devices."""
    known = _names_of(run)
    by_hand = [column for cell in run.info.cells for name in cell.by_hand for column in _columns_of(table, name)]
    hits = {column: sum(text in known for text in table.texts(column)) for column in table.columns}
    able = [column for column in table.columns if column not in by_hand and (hits[column] or is_device_heading(column))]
    if not able:
        raise InputError(f'{table.place} has no column of devices, with names such as "{run.devices()[0].name}".')
    return max(able, key=lambda column: (hits[column] > 0 and is_device_heading(column), hits[column]))


def _values_in(table: Table, column: Column, unit: str, found: HandReadout) -> list[float]:
    numbers = table.numbers(column)
    if not (spelt := numbers.spelt or _name_and_unit(column)[1]):
        note = f'"{column.heading}" has no unit, and is taken to be in {unit}.'
        found.notes += [note] * (note not in found.notes)
    if converted(1.0, spelt or unit, unit) is None:
        doubt = " A small m is milli, and a capital M mega. Check the heading." * (spelt[0] in "mM")
        raise InputError(f'{table.place}: "{column.heading}" is in {spelt}, but the run reads it in {unit}.{doubt}')
    values: list[float] = numbers.values.tolist()
    return [(converted(value, spelt or unit, unit) or 0.0) if math.isfinite(value) else value for value in values]
