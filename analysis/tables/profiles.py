"""Reads a table of stress against time, and gives each life its history from it."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...config.errors import InputError, counted, suggest
from ...config.units import parse_unit
from ..life.distributions import Array
from ..life.history import History
from ..life.lives import Lives
from .cells.files import read_table
from .cells.headings import parse_heading
from .cells.hints import Hints
from .cells.table import Column, Table
from .lives.levels import read_stress

_TIMES = {"start": "start", "from": "start", "end": "end", "to": "end", "until": "end", "duration": "duration"}
_RAMP_END = re.compile(r"[ _]?(?<![a-z])(?:end|to|final)(?![a-z])", re.IGNORECASE)


def with_profile(lives: Lives, path: Path, hints: Hints) -> tuple[Lives, list[str], list[str]]:
    """The table has `start` and `end`, or `duration`, and the stresses; `cell` names one of several profiles.

    Returns the lives, what the table was taken to be, and warnings.
    """
    table = read_table(
        path,
        Hints(decimal=hints.decimal, ignore=hints.ignore, several_files=True),
        lambda table: any(_role(column) for column in table.columns),
    )
    naming = next((column for column in table.columns if column.words in ("cell", "profile")), None)
    columns, used = dict[str, Array](), [naming]
    for column in table.columns:
        if role := _role(column):
            columns[role] = _times(table, column, lives.time_unit)
        elif column is not naming and column.is_numeric and column.words not in ("step", "no", "number"):
            ends = _RAMP_END.search(column.heading)
            plain = _plain_column(column) if ends else column
            stress = read_stress(table, plain)
            name = stress.name.lower() + "_end" * bool(ends)
            if name in columns:
                raise table.bad_cell(0, column, f"this is a second column of {stress.name}.")
            columns[name] = stress.levels
        else:
            continue
        used.append(column)
    names = np.array(table.texts(naming) if naming else [""] * len(table))
    histories = {}
    for name in dict.fromkeys(names.tolist()):
        own = {key: values[names == name] for key, values in columns.items()}
        if (durations := own.pop("duration", None)) is not None and "end" not in own:
            own["end"] = own["start"] + durations if "start" in own else np.cumsum(durations)
        if "end" in own:
            own["end"] = np.where(np.isnan(own["end"]), math.inf, own["end"])
            own.setdefault("start", np.append(0, own["end"][:-1]))
        try:
            histories[name] = History.from_table(own, name)
        except InputError as error:
            raise InputError(f"{table.place}{f', {name}' * bool(name)}: {error}") from None
    wanted = lives.label("cell").tolist() if len(histories) > 1 else [names[0]] * len(lives.lower)
    if missing := [name for name in wanted if name not in histories]:
        if not missing[0]:
            raise InputError(
                f"{table.place} holds {len(histories)} profiles, so each life needs its own in a column named cell."
            )
        raise InputError(f'{table.place} has no profile "{missing[0]}". {suggest(missing[0], histories)}')
    lives = lives.with_histories([histories[name] for name in wanted])
    what = f"{counted(len(histories), 'profile')} of {' and '.join(lives.changing)} in {len(table)} steps"
    return lives, table.describe(what, used), table.warnings


def _role(column: Column) -> str | None:
    return _TIMES.get(column.words.replace("time", "").strip())


def _plain_column(column: Column) -> Column:
    """`voltage_v_end` is read as `voltage_v` would be."""
    heading = _RAMP_END.sub("", column.heading).strip()
    name, unit, spelt = parse_heading(heading)
    return replace(column, heading=heading, name=name, unit=unit or column.unit, spelt=spelt or column.spelt)


def _times(table: Table, column: Column, time_unit: str | None) -> Array:
    values, unit, spelt = table.numbers(column)
    if unit is None or time_unit is None or spelt == time_unit:
        return values
    if unit.base != "s" or (wanted := parse_unit(time_unit)) is None or wanted.base != "s":
        raise table.bad_cell(0, column, f"this is in {spelt}, and the lives are in {time_unit}.")
    return values * float(unit.factor) / float(wanted.factor)
