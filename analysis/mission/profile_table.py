"""Reads a mission profile: a row for each operating state, or a joint histogram of two stresses as a matrix."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...config.errors import InputError, counted, refusals_of
from ...config.unit_spellings import spelt_unit
from ...config.units import Unit
from ..life.distributions import Array
from ..life.stresses import kind_of, parse_level
from ..planning.durations import CYCLES, HOUR, Duration
from ..tables.cells.headings import parse_heading, stress_column
from ..tables.cells.hints import NO_HINTS
from ..tables.cells.kinds import Kind
from ..tables.cells.numbers import scaled
from ..tables.lives.levels import cycling_kind, levels_in_heading
from ..tables.read import Column, Hints, Table, read_table
from .profile import Profile
from .stress_columns import StressColumns, read_conditions

_SHARE = "share"
_WORDS = {
    "h": {"duration", "time", "hours", "dauer", "zeit", "stunden"},
    CYCLES: {"cycles", "count", "zyklen", "anzahl"},
    _SHARE: {"share", "fraction", "percent", "percentage", "portion", "probability", "distribution", "anteil"},
}
# Shares that were rounded for print may miss the whole by this much.
_ROUNDED = 0.011


class ProfileTable(NamedTuple):
    profile: Profile
    conditions: StressColumns
    notes: list[str]
    """What the file was taken to be."""
    warnings: list[str]


def read_profile(
    path: Path, duration: Duration | None = None, unit: str = "h", hints: Hints = NO_HINTS
) -> ProfileTable:
    """With a `duration`, the states are scaled to it. `unit` chooses where a table has both hours and cycles."""
    table = read_table(path, hints, lambda table: any(map(_counts, table.columns)) or _across(table))
    names: list[str] = []
    if across := _across(table):
        amounts, counts, conditions = _matrix(table, across, unit, duration)
        what, used = f"a joint histogram of {counted(len(amounts), 'bin')}", _matrix_columns(table)
    else:
        column = _amount_column(table, unit)
        amounts, counts = _amounts(table, column, _counts(column) or unit)
        if np.isnan(amounts).any():
            raise table.bad_cell(int(np.isnan(amounts).argmax()), column, "it is empty. Write 0 if it never occurs.")
        stresses = [other for other in table.columns if other.is_numeric and not _counts(other)]
        stresses = [other for other in stresses if other.words not in ("", "state", "no", "bin", "index")]
        label = next((other for other in table.columns if not other.is_numeric), None)
        names, conditions = table.texts(label) if label else [], read_conditions(table, stresses)
        what, used = (
            f'{counted(len(amounts), "operating state")} from "{column.heading}"',
            [column, label or column, *stresses],
        )

    total = float(amounts.sum())
    if counts == _SHARE and duration is None:
        raise InputError(f"{table.place} holds shares, so the mission's whole duration must be given.")
    if counts == _SHARE and abs(total - 1) > _ROUNDED:
        raise InputError(f"{table.place}: the shares add up to {100 * total:.4g} %, not to 100 %.")
    if duration and counts not in (_SHARE, duration.unit) and not across:
        raise InputError(f"{table.place} counts in {counts}, so it cannot be scaled to {duration}.")
    if duration and total:
        amounts, counts, length = amounts / total * duration.value, duration.unit, f"scaled to {duration}"
    else:
        length = f"{Duration(total, counts)} in all"
    with refusals_of(table.place):
        profile = Profile.checked(amounts, conditions.levels, counts, names)
    notes = table.describe(f"{what}, {length}, with {', '.join(conditions.described) or 'no stress'}", used)
    return ProfileTable(profile, conditions, notes, table.warnings)


def _counts(column: Column) -> str | None:
    """What a column counts, if it holds the lengths of states."""
    if not column.is_numeric or cycling_kind(column):
        return None
    named = next((kind for kind, words in _WORDS.items() if not words.isdisjoint(column.words.split())), None)
    if column.unit is None:
        return _SHARE if column.heading.strip() == "%" else named
    by_unit = {"s": "h", CYCLES: CYCLES, "fraction": _SHARE if named else None}
    return by_unit.get(column.unit.base)


def _amount_column(table: Table, unit: str) -> Column:
    for kind in (unit, _SHARE, *_WORDS):
        found = [column for column in table.columns if _counts(column) == kind]
        if len(found) > 1:
            headings = " and ".join(f'"{column.heading}"' for column in found[:2])
            raise InputError(f"{table.place}: both {headings} could be the length of each state. Keep one.")
        if found:
            return found[0]
    raise InputError(
        f'{table.place} is no mission profile. It needs a column such as "duration (h)", "cycles" or "share (%)" '
        'beside its stresses; or, as a matrix, headings such as "temperature (°C), 3.0 V, 3.3 V".'
    )


def _amounts(table: Table, column: Column, counts: str) -> tuple[Array, str]:
    """In hours, in cycles, or as shares of 1. NaN where a cell is blank."""
    values, unit, spelt = table.numbers(column)
    if (faulty := (values < 0) | np.isinf(values)).any():
        raise table.bad_cell(int(faulty.argmax()), column, "a length must be a number of 0 or more.")
    unit = unit or (_given_unit(table) if counts == "h" else None)
    if unit is None and counts == "h":
        raise InputError(f'{table.place}: "{column.heading}" has no unit. Write it as "{column.heading} (h)".')
    if unit is None:
        return values / 100 if counts == _SHARE and np.nansum(values) > 2 else values, counts
    if unit.base not in ("s", CYCLES, "fraction"):
        raise table.bad_cell(0, column, f"a length cannot be in {spelt or unit.base}.")
    return scaled(values, unit) / (HOUR if unit.base == "s" else 1), {"s": "h", CYCLES: CYCLES}.get(unit.base, _SHARE)


def _given_unit(table: Table) -> Unit | None:
    unit = spelt_unit(table.hints.time_unit) if table.hints.time_unit else None
    if table.hints.time_unit and (unit is None or unit.base not in ("s", CYCLES)):
        raise InputError(f'--time-unit: "{table.hints.time_unit}" is no unit of time.')
    return unit


def _matrix_columns(table: Table) -> list[Column]:
    """The corner first, wherever it stands. Remarks and totals beside a matrix are no part of it."""
    kept = [
        c
        for c in table.columns
        if (c.kind is not Kind.WORD or levels_in_heading(table, c)) and c.words not in ("total", "sum")
    ]
    corners = [column for column in kept if not levels_in_heading(table, column)]
    return sorted(kept, key=lambda column: [column] != corners) or table.columns


def _across(table: Table) -> tuple[str, list[float]] | None:
    """A matrix's second stress, with its level in each column.

    The headings give it, as in `3.3 V`, or else the corner does, as in `temperature (°C) \\ voltage (V)`.
    """
    corner, *columns = _matrix_columns(table)
    if not columns or not corner.is_numeric:
        return None
    stated = [levels_in_heading(table, column) for column in columns]
    if all(len(levels) == 1 and levels.keys() == stated[0].keys() for levels in stated):
        (stress,) = stated[0]
        return stress, [levels[stress][0] for levels in stated]
    if not (second := corner.heading.partition("\\")[2].strip()):
        return None
    name, _, spelt = parse_heading(second)
    kind = cycling_kind(replace(corner, heading=second, name=name))
    stress = kind.column if kind else stress_column(second) or name
    try:
        return stress, [parse_level(stress, f"{column.heading} {spelt * bool(kind_of(stress))}") for column in columns]
    except InputError as error:
        raise InputError(f"{table.place}, the headings: {error}") from None


def _matrix(
    table: Table, across: tuple[str, list[float]], unit: str, duration: Duration | None
) -> tuple[Array, str, StressColumns]:
    corner, *columns = _matrix_columns(table)
    for column in columns:
        if error := next((cell for cell in table.texts(column) if cell.startswith("#")), None):
            raise table.bad_cell(
                table.texts(column).index(error), column, "this is a spreadsheet's error, not a length."
            )
    if "\\" in corner.heading:
        first = corner.heading.partition("\\")[0].strip()
        name, own, spelt = parse_heading(first)
        corner = replace(corner, heading=first, name=name, unit=own, spelt=spelt)
    conditions, (stress, levels) = read_conditions(table, [corner]), across
    if stress in conditions.levels:
        raise InputError(f"{table.place}: its rows and its columns are both levels of {stress}.")
    conditions.levels = {name: np.repeat(values, len(levels)) for name, values in conditions.levels.items()}
    conditions.levels[stress] = np.tile(levels, len(table))
    kind = kind_of(stress)
    conditions.described.append(f"{kind.quantity if kind else stress} across")

    # A unit in a heading is the stress's, so only one beside a number is the length's.
    columns = [replace(column, unit=None, spelt="") for column in columns]
    typed = next(filter(None, (table.numbers(column).unit for column in columns)), None)
    cell_unit = typed or _given_unit(table) or spelt_unit(unit)
    parts = [_amounts(table, replace(column, unit=cell_unit), unit) for column in columns]
    amounts = np.nan_to_num(np.column_stack([values for values, _ in parts])).ravel()
    is_bare = not (typed or table.hints.time_unit or duration)
    if is_bare and any(abs(amounts.sum() / whole - 1) < _ROUNDED for whole in (1, 100)):
        raise InputError(f"{table.place} seems to hold shares. Give the mission's whole duration.")
    return amounts, parts[0][1], conditions
