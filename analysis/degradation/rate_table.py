"""Reads the failure rates that MTOL separates: one for each test condition."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...config.errors import InputError, counted
from ...config.unit_spellings import spelt_unit
from ..life.distributions import Array
from ..life.fit import Fit
from ..life.lives import Lives
from ..life.stresses import describe_levels
from ..mission.stress_columns import StressColumns, read_conditions
from ..planning.durations import HOUR, in_hours
from ..planning.rates import FIT
from ..planning.validation import require_constant
from ..tables.cells.headings import words_of
from ..tables.cells.numbers import scaled
from ..tables.read import Column, Hints, Table, read_table


class Rates(NamedTuple):
    fit: Array
    conditions: StressColumns
    notes: list[str]
    bounds: Array | None
    """Two for each rate, where the failures behind it are known."""
    warnings: list[str]


def read_rates(path: Path, hints: Hints, confidence: float) -> Rates | None:
    """From a table with a column `FIT` or `MTTF`, and perhaps `failures`. None for any other table.

    Each bound alone has the `confidence`.
    """
    from scipy.special import gammaincinv

    table = read_table(path, hints, _rate_column)
    if (column := _rate_column(table)) is None:
        return None
    values, unit, _ = table.numbers(column)
    if (faulty := ~((values > 1e-30) & (values < 1e30))).any():
        raise table.bad_cell(int(faulty.argmax()), column, "it must be a number above zero.")
    if "mttf" in column.words.split():
        unit = unit or spelt_unit(hints.time_unit or "")
        if unit is None or unit.base != "s":
            raise InputError(f'{table.place}: "{column.heading}" has no unit of time. Give it with --time-unit.')
        values = HOUR / scaled(values, unit) / FIT
    counts, bounds = (
        next((other for other in table.columns if other.words in ("failures", "fails", "failed")), None),
        None,
    )
    if counts:
        failures = table.numbers(counts).values
        table.refuse(~((failures >= 1) & (failures < 1e15)), counts, "a rate rests on one failure or more.")
        bounds = (values / failures * [gammaincinv(failures, 1 - confidence), gammaincinv(failures + 1, confidence)]).T
    stresses = [other for other in table.columns if other.is_numeric and other not in (column, counts)]
    conditions = read_conditions(table, stresses)
    what = f'{counted(len(table), "test condition")} with rates from "{column.heading}"'
    notes = table.describe(f"{what}, at {', '.join(conditions.described) or 'no stress'}", (column, counts, *stresses))
    return Rates(values, conditions, notes, bounds, table.warnings)


def rates_of_lives(lives: Lives, confidence: float) -> Rates:
    """Each cell's rate is one over its Weibull t63, which a censored tail does not bias."""
    require_constant(lives, "a rate for each condition")
    lives = in_hours(lives)
    if lives.time_unit != "h":
        raise InputError("A rate in FIT needs lives in a unit of time. Give it with --time-unit.")
    rows, rates = [], []
    for levels, cell in lives.cells():
        try:
            scale = Fit(cell).life(-math.expm1(-1), confidence, 1)
        except InputError as error:
            raise InputError(f"{describe_levels(levels) or 'The lives'}: {error}") from None
        rows.append(cell.mean_levels())
        rates.append(1 / np.clip([scale.time, *scale.bounds[::-1]], 1e-100, 1e100) / FIT)
    conditions = StressColumns({name: np.array([row[name] for row in rows]) for name in lives.stresses})
    note = "The rate of each cell is taken as 1e9 h over its Weibull t63."
    return Rates(np.array(rates)[:, 0], conditions, [note], np.array(rates)[:, 1:], [])


def _rate_column(table: Table) -> Column | None:
    named = (column for column in table.columns if {"fit", "mttf"} & set(words_of(column.heading).split()))
    return next((column for column in named if column.is_numeric), None)
