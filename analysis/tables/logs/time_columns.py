"""Which of a log's columns tell the time, and the seconds that they give."""

import re
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ....config.errors import InputError, refusals_of
from ....config.unit_spellings import given_unit, spelt_unit
from ....config.units import parse_quantity
from ...life.distributions import Array
from ..cells.clock_times import DAY, Stamps, in_universal_time, read_stamps
from ..cells.date_spellings import respelt
from ..cells.headings import is_time_heading, words_of
from ..cells.kinds import Kind, kind_of_cell, plain
from ..cells.numbers import scaled
from ..cells.table import Column, Numbers, Table
from ..cells.vocabulary import mentions, pattern, says

_CALENDAR = ("year", "month", "day", "hour", "minute", "second")
_ABBREVIATED = {"yyyy": "year", "h": "hour", "hh": "hour", "min": "minute", "s": "second", "sec": "second"}
_SIZES = {"hour": 3600, "minute": 60, "second": 1}
_TIME_OF_DAY = re.compile("(?:[01]?[0-9]|2[0-3]):")
_FRACTIONS = {"fractional seconds": 1.0, "fractional second": 1.0, "fractional": 1.0, "ms": 1e-3, "msec": 1e-3}
_FRACTIONS |= {"millisecond": 1e-3, "milliseconds": 1e-3, "us": 1e-6, "microseconds": 1e-6}
_INTERVAL = re.compile(r"(?:sample|sampling|scan|logging) (?:interval|period)(?: (\w+))?")
# Seconds since 1970, from 2001 to 2096, and LabVIEW's since 1904. No test has lasted 31 years.
_EPOCH = (1e9, 4e9)
_SERIAL = (30_000, 70_000)
# The days from the year 1 to a spreadsheet's day 0, and to 1970.
_SERIAL_ZERO, _EPOCH_ZERO = 693_594, 719_163


@dataclass(frozen=True)
class Timing:
    """One way in which a table tells the time."""

    column: Column
    date: Column | None = None
    fraction: Column | None = None
    calendar: tuple[Column, ...] = ()

    @property
    def columns(self) -> list[Column]:
        return [column for column in (self.date, *(self.calendar or [self.column]), self.fraction) if column]


class Times(NamedTuple):
    seconds: Array
    description: str
    origin: float | None = None
    """For clock times, the moment from which `seconds` count."""
    unit: str | None = "s"
    """Or `cycles`, or None where the file does not say; then `seconds` holds the numbers as they are written."""

    @property
    def is_rising(self) -> bool:
        return len(self.seconds) > 1 and bool((self.seconds[1:] > self.seconds[:-1]).all())


def find_timings(table: Table) -> list[Timing]:
    """From left to right."""
    columns = [column for column in table.columns if column.kind not in (Kind.WORD, Kind.BLANK)]
    parts = {_part_name(column): column for column in columns if column.is_numeric}
    timings = []
    if all(name in parts for name in _CALENDAR[:4]):
        timings.append(Timing(parts["year"], calendar=tuple(parts[name] for name in _CALENDAR if name in parts)))
    dates = [column for column in columns if holds_dates(table, column)]
    if not timings and (split := _split_time(table, parts)):
        timings.append(Timing(split[0], next(iter(dates), None), calendar=split))
    for day, time in pairwise(columns):
        if (day in dates or day.words in ("date", "datum")) and _is_share_of_day(table, time):
            timings.append(Timing(day, fraction=time))
    if not dates and "day" in parts and all(cell.isdigit() for cell in table.sample(parts["day"].index)):
        clocks = (c for c in columns if c.kind is Kind.CLOCK and abs(c.index - parts["day"].index) == 1)
        timings += [Timing(c, parts["day"]) for c in clocks if all(map(_TIME_OF_DAY.match, table.sample(c.index)))]
    used = {column for timing in timings for column in timing.columns}
    partial = [column for column in columns if column.words in _FRACTIONS]
    for column in sorted(columns, key=lambda column: column in dates):
        if column in used or not (column in dates or _tells_time(column, columns)):
            continue
        is_clock = column.kind is Kind.CLOCK
        undated = is_clock and column not in dates and _is_undated(table, column)
        undated = undated or (bool(dates) and _is_number_of_day(table, column))
        date = min(dates, key=lambda date: abs(date.index - column.index + 0.1)) if dates and undated else None
        fractions = [other for other in partial if _is_fraction_of(table, other, column)]
        timings.append(Timing(column, date, min(fractions, key=lambda c: abs(c.index - column.index), default=None)))
        used.update(timings[-1].columns)
    timings.sort(key=lambda timing: timing.column.index)
    if wanted := table.hints.time_column:
        found = table.find(wanted)
        return [next((timing for timing in timings if column in timing.columns), Timing(column)) for column in found]
    cycles = [column for column in columns if _counts_cycles(column) and len(set(table.sample(column.index))) > 1]
    return [Timing(cycles[0])] if cycles and all(_stands_still(table, t.column) for t in timings) else timings


def _counts_cycles(column: Column) -> bool:
    return column.is_numeric and (column.unit.base == "cycles" if column.unit else says("cycle_count", column.words))


def _stands_still(table: Table, column: Column) -> bool:
    """As the length of each cycle's pulse does, but for its noise."""
    if not column.is_numeric:
        return len(set(table.sample(column.index))) == 1
    values = time_numbers(table, column, slice(1)).values
    steps = np.diff(values[~np.isnan(values)])
    is_noisy = (steps < 0).any() and (steps > 0).any() and np.nanmax(values) < 2 * np.nanmin(values)
    return bool(is_noisy or not steps.any())


def time_numbers(table: Table, column: Column, part: slice = slice(None)) -> Numbers:
    """Of some of the column's pieces. A word such as `Initial` is time 0."""
    initial = rf"(?im)^ *{pattern('initial')}(?: readout| value)? *$"
    pieces = table.pieces(column)[part]
    return table.numbers(column, [re.sub(initial, "0", p) if re.search("[a-df-zA-DF-Z]", p) else p for p in pieces])


def _split_time(table: Table, parts: dict[str, Column]) -> tuple[Column, ...]:
    """Hours, minutes and seconds in a column each, unless these are one time in several units."""
    split = tuple(parts[name] for name in _CALENDAR[2:] if name in parts)
    if len(split) < 2 or [column.index - split[0].index for column in split] != list(range(len(split))):
        return ()
    if not all(cell.isdigit() for column in split[:-1] for cell in table.sample(column.index)):
        return ()
    limits = (24 if column is parts.get("hour") else 60 for column in split[1:])
    return (
        () if any((table.numbers(c).values >= most).any() for c, most in zip(split[1:], limits, strict=True)) else split
    )


def _is_undated(table: Table, column: Column) -> bool:
    cell = plain(table.sample(column.index)[0])
    return bool(re.fullmatch(r"(?i)[0-9]+:[0-9:.,]+ ?[a-z.]{0,4}", respelt(cell))) or _is_dotted_time(table, column)


def _is_share_of_day(table: Table, column: Column) -> bool:
    """As a spreadsheet keeps a time of day, and shows it once the format is lost."""
    is_named_so = column.words == "time" and not column.unit and table.hints.time_unit in (None, "d")
    return is_named_so and all(re.fullmatch("0([.,][0-9]+)?", cell) for cell in table.sample(column.index))


def _is_number_of_day(table: Table, column: Column) -> bool:
    """A time of day written as `235900`."""
    cells = table.sample(column.index)
    return (
        column.words == "time" and not column.unit and all(re.fullmatch("[0-2][0-9]([0-5][0-9]){2}", c) for c in cells)
    )


def _is_dotted_time(table: Table, column: Column) -> bool:
    """`10.30.00` beside a column of dates, as in Finland and Italy."""
    is_beside = any(c.kind is Kind.CLOCK and c.index == column.index - 1 for c in table.columns)
    return is_beside and all(re.fullmatch(r"[0-9]{1,2}(\.[0-9]{2}){2}", cell) for cell in table.sample(column.index))


def _tells_time(column: Column, columns: list[Column]) -> bool:
    if column.kind is Kind.CLOCK:
        return True
    if column.unit and column.unit.base != "s":
        return False
    if column.name == "T" and column is not columns[0] and not column.unit:
        return False  # a temperature
    if column.words == "min" and any(other.words == "max" for other in columns):
        return False
    return bool(column.unit or is_time_heading(column.heading)) and not mentions("not_the_clock", column.words)


def holds_dates(table: Table, column: Column) -> bool:
    """Dates alone, without times of day."""
    if column.kind is Kind.CLOCK:
        cells = (respelt(plain(cell)).removesuffix(" 00:00:00") for cell in table.sample(column.index))
        return not any(":" in cell for cell in cells) and not _is_dotted_time(table, column)
    return column.words in ("date", "datum") and all(
        re.fullmatch("(19|20)[0-9]{6}", cell) for cell in table.sample(column.index)
    )


def _is_fraction_of(table: Table, column: Column, time: Column) -> bool:
    """Whether it holds the parts of a second that `time` lacks."""
    if not column.is_numeric or column == time:
        return False
    if column.words.startswith("fractional"):
        return not any(re.search("[.,][0-9]*[1-9][0-9]*$", cell) for cell in table.sample(time.index))
    is_beside = time.kind is Kind.CLOCK and column.index == time.index + 1
    return is_beside and not (np.abs(table.numbers(column).values) * _FRACTIONS[column.words] >= 1).any()


def rank(table: Table, timing: Timing) -> tuple[int, ...]:
    """Of several, time under stress is best, then an elapsed time in a known unit, then a clock, then the finest."""
    column = timing.column
    cells = table.sample(column.index)
    varies = len(set(cells)) > 1 or bool(timing.fraction or timing.calendar)
    is_clock = column.kind is Kind.CLOCK or bool(timing.calendar)
    named = is_time_heading(column.heading)
    is_elapsed = not is_clock and named and bool(column.unit or column.kind is Kind.QUANTITY or table.hints.time_unit)
    # Dates alone come last: a time beside them that cannot be read must be asked about.
    is_coarse = holds_dates(table, column) or column.words in ("date", "datum")
    is_stamp = (is_clock or bool(timing.date)) and not holds_dates(table, column)
    return varies, "stress" in column.words, is_elapsed, is_stamp, named and not is_coarse, is_clock, len(set(cells))


def is_keithley_buffer(table: Table) -> bool:
    words = {column.words for column in table.columns}
    settings = {words_of(row[0]) for row in table.block.preamble}
    is_headed_so = "reading" in words and {"range digits", "measure function"} & words
    return bool({"append mode", "base time seconds", "fill mode"} & settings or is_headed_so)


def read_times(table: Table, timing: Timing, any_unit: bool = False) -> Times:
    column = timing.column
    names = " + ".join(f'"{column.heading}"' for column in timing.columns)
    if timing.calendar:
        stamps = _from_calendar(table, timing)
    elif timing.date and not holds_dates(table, timing.date):
        stamps = read_stamps(table, column, durations=True)
        stamps = Stamps(stamps.whole + table.numbers(timing.date).values * DAY, stamps.fraction)
    elif column.kind is Kind.CLOCK or timing.date or holds_dates(table, column) or _is_compact(table, column):
        # These instruments write the month first, wherever they are sold.
        order = "mdy" if is_keithley_buffer(table) and _is_american(table, timing) else None
        stamps = read_stamps(table, column, timing.date, table.hints.dates or order)
    else:
        numbers = time_numbers(table, column)
        if "cycles" in (numbers.unit and numbers.unit.base, table.hints.time_unit) or _counts_cycles(column):
            return Times(numbers.values, f"cycles from {names}", unit="cycles")
        if not (found := _from_numbers(table, column, numbers)):
            if any_unit:
                return Times(numbers.values, f"time from {names}, in no stated unit", unit=None)
            raise InputError(
                f'{table.place}: the unit of the time column "{column.heading}" is not known. Give it with --time-unit '
                "(such as s, min, h, or d for a spreadsheet's dates), or name another column with --time-column."
            )
        stamps, spelt = found
        names += f" ({spelt})" if spelt and spelt not in names else ""
    if timing.fraction:
        size = _FRACTIONS.get(timing.fraction.words, DAY)
        fraction = np.round(table.numbers(timing.fraction).values * size, 3 if size == DAY else 12)
        stamps = stamps._replace(fraction=stamps.fraction + np.nan_to_num(fraction))
    if stamps.is_elapsed:
        return Times(stamps.whole + stamps.fraction, f"time from {names}")
    # A log that has its newest row first counts from its oldest.
    first = int(np.nan_to_num(stamps.since(int(np.argmax(~np.isnan(stamps.whole)))), nan=np.inf).argmin())
    origin = float(stamps.whole[first] + stamps.fraction[first])
    return Times(stamps.since(first), f"clock time from {names}, counted from the first row", origin)


def _is_compact(table: Table, column: Column) -> bool:
    """As in `20240131235900`."""
    return all(re.fullmatch("(19|20)[0-9]{2}[01][0-9][0-3][0-9]{7}", cell) for cell in table.sample(column.index))


def _is_american(table: Table, timing: Timing) -> bool:
    """Unless a spreadsheet has rewritten the dates."""
    cells = table.sample((timing.date or timing.column).index)
    return all(re.match(r"(0[1-9]|1[0-2])/[0-9]{2}/[0-9]{4}", cell) for cell in cells)


def _unit_column(table: Table, column: Column) -> Column | None:
    """The column beside one of times that holds their units."""
    for other in table.columns:
        is_near = other.index == column.index + 1 or other.words in ("time unit", "time units")
        cells = table.sample(other.index) if is_near and other.kind is Kind.WORD else []
        if cells and all((unit := spelt_unit(cell)) and unit.base == "s" and cell != "S" for cell in cells):
            return other
    return None


def _from_numbers(table: Table, column: Column, numbers: Numbers) -> tuple[Stamps, str] | None:
    values, unit, spelt = numbers
    values[np.isinf(values)] = np.nan
    if unit is None and (beside := _unit_column(table, column)):
        seconds = table.in_row_units(values, beside, "s").values
        return Stamps(seconds, np.zeros(len(values)), is_elapsed=True), f'units from "{beside.heading}"'
    least, most, zeros = np.nanmin(values, initial=np.inf), np.nanmax(values, initial=-np.inf), np.zeros(len(values))
    # BenchVue heads its clock times "(Sec)", and a spreadsheet that saves such a file leaves its days there.
    may_be_days = _SERIAL[0] < least < most < least + 2000 < _SERIAL[1] and unit is not None and unit.factor == 1
    said = table.hints.time_unit or ("d" if may_be_days and column.words == "scan sweep time" else None)
    if may_be_days and not said:
        choices = [(f"for {name}", {"time_unit": name[0]}) for name in ("days", "seconds")]
        problem = f'"{column.heading}" is headed as seconds, but looks like a spreadsheet\'s days.'
        table.doubt(np.nanmedian(np.diff(np.unique(values))) < 1, problem, *choices)
    if said:
        given = given_unit(said, "--time-unit", "s")
        if unit and unit != given and not (may_be_days and said == "d"):
            raise InputError(f'{table.place}: column "{column.heading}" is in {spelt}, but --time-unit says {said}.')
        unit, spelt = given, said
    if unit is None and (is_keithley_buffer(table) or (column.words == "x value" and table.block.preamble)):
        unit, spelt = spelt_unit("s"), "s"
    if unit is None:
        for per_second, name in ((1, "s"), (1e3, "ms"), (1e6, "us"), (1e9, "ns")):
            if _EPOCH[0] <= least / per_second and most / per_second < _EPOCH[1]:
                unit, spelt = spelt_unit(name), name
    is_date = unit.factor == DAY if unit else re.search(r"\b(?:date|datum|datetime)\b", column.words)
    if is_date and _SERIAL[0] < least and most < _SERIAL[1]:
        return Stamps(
            in_universal_time(table, np.round(values * DAY, 3) + _SERIAL_ZERO * DAY), zeros
        ), "a spreadsheet's days"
    if unit is None or unit.base != "s":
        return None
    seconds = scaled(values, unit)
    is_epoch = unit.factor <= 1 and _EPOCH[0] <= least * float(unit.factor) < _EPOCH[1]
    return Stamps(seconds, zeros, is_elapsed=not is_epoch), spelt


def _part_name(column: Column) -> str:
    return _ABBREVIATED.get(column.words, column.words.removesuffix("s"))


def _from_calendar(table: Table, timing: Timing) -> Stamps:
    columns = timing.calendar
    parts = {_part_name(column): table.numbers(column).values for column in columns}
    seconds = sum((parts[name] * size for name, size in _SIZES.items() if name in parts), np.zeros(len(table)))
    if timing.date:
        return Stamps(read_stamps(table, timing.date).whole, seconds)
    if "year" not in parts:
        return Stamps(parts.get("day", 0) * DAY + seconds, np.zeros(len(table)), is_elapsed=True)
    year, month, day = (parts[name] for name in _CALENDAR[:3])
    valid = (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31) & (year >= 0) & (year < 3000)
    table.refuse(~valid, columns[0], "this row has no valid date.")
    months = ((np.where(year < 100, year + 2000, year) - 1970) * 12 + month - 1).astype(int).astype("datetime64[M]")
    days = months.astype("datetime64[D]").astype(float) + day - 1
    return Stamps(in_universal_time(table, (days + _EPOCH_ZERO) * DAY + seconds // 1), seconds % 1)


def interval_of(table: Table) -> float | None:
    """The time between rows, for a log with no column of times: from `--every`, or a meter's own settings."""
    if table.hints.every:
        with refusals_of("--every"):
            seconds = parse_quantity(table.hints.every, "s").value
        if seconds <= 0:
            raise InputError("--every: the time between rows must be more than 0.")
        return seconds
    # Keysight's meters write "Sample interval:" in seconds, above a column "Reading #".
    default = "s" if any(column.heading.lower() == "reading #" for column in table.columns) else ""
    for row in table.block.preamble:
        match = _INTERVAL.fullmatch(words_of(row[0]))
        if match and len(row) > 1 and (kind := kind_of_cell(row[1])) in (Kind.NUMBER, Kind.QUANTITY):
            try:
                return parse_quantity(f"{row[1]} {(match[1] or default) * (kind is Kind.NUMBER)}", "s").value or None
            except InputError:
                return None
    return None
