"""Delimited text with one header row."""

import csv
import math
import re
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...config.errors import InputError
from ...config.units import Unit, parse_unit
from ..distributions import Array
from ..lives import Lives


class Trace(NamedTuple):
    """One device's readings, in seconds and in the base unit `unit`."""

    name: str
    times: Array
    values: Array
    unit: str


def read_lives(path: Path) -> Lives:
    """Columns `lower`, `upper` and `count`; any others are stresses."""
    header, rows = _read_rows(path)
    columns = {
        name.lower(): [math.inf if row[index] is None else float(row[index] or 0) for row in rows]
        for index, name in enumerate(header)
    }
    if not {"lower", "upper"} <= columns.keys():
        raise InputError(f"{path} is no table of lives: it needs the columns lower and upper.")
    try:
        return Lives.checked(columns.pop("lower"), columns.pop("upper"), columns.pop("count", None), columns)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_traces(path: Path, unit: str | None = None, time_unit: str | None = None) -> list[Trace]:
    """A time column, then a column for each device. A unit that is not given must stand in the header."""
    header, rows = _read_rows(path)
    clock = _unit_of(path, header[0], time_unit, "time_unit")
    traces = []
    for index, name in enumerate(header[1:], 1):
        scale = _unit_of(path, name, unit, "unit")
        pairs = [
            (clock.convert(t), scale.convert(v))
            for r in rows
            if (t := r[0]) is not None and (v := r[index]) is not None
        ]
        times, values = np.array(sorted(pairs)).reshape(-1, 2).T
        traces.append(Trace(name, times, values, scale.base))
    return traces


def _unit_of(path: Path, heading: str, given: str | None, option: str) -> Unit:
    bracketed = re.search(r"[(\[](.+)[)\]]", heading)
    unit = parse_unit(given or (bracketed[1] if bracketed else ""))
    if unit is None:
        raise InputError(f'{path}: the unit of column "{heading}" is not known. Give it with {option}.')
    return unit


def _read_rows(path: Path) -> tuple[list[str], list[list[Decimal | None]]]:
    try:
        lines = [line for line in path.read_text(encoding="utf-8-sig").splitlines() if line.strip()]
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text.") from None
    if len(lines) < 2:
        raise InputError(f"{path} has no rows of data.")
    header, *body = csv.reader(lines, delimiter=next((mark for mark in "\t;" if mark in lines[0]), ","))
    rows = []
    for number, cells in enumerate(body, 2):
        try:
            row = [Decimal(cell.replace(",", ".")) if cell.strip() else None for cell in cells]
        except InvalidOperation:
            raise InputError(f"{path}, row {number}: a cell is not a number.") from None
        rows.append(row + [None] * (len(header) - len(row)))
    return [name.strip() for name in header], rows
