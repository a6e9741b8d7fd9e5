"""Tables of lives, as people keep them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....config.errors import InputError, counted, listed
from ....config.unit_spellings import BARE_PREFIXES, spelt_unit
from ....config.units import Unit, split_quantity
from ...life.distributions import Array
from ...life.lives import Lives
from ..cells.clock_times import read_stamps
from ..cells.files import read_table
from ..cells.hints import NO_HINTS, Choice, Hints, trying_choices
from ..cells.kinds import Kind, plain
from ..cells.labels import unit_in_title
from ..cells.numbers import scaled
from ..cells.table import Column, Numbers, Table, converted, grouped, quoted
from ..cells.vocabulary import mentions, says
from .columns import HEADINGS, UNITS_OF_LIFE, Roles, breakdown_of, find_roles, holds_lives, in_one_column
from .dates import lives_from_dates
from .doubts import (
    doubt_text_among_rows,
    doubt_that_all_failed,
    doubt_the_roles,
    refuse_a_log,
    refuse_late_entry,
    refuse_results,
)
from .levels import Stress, means, read_stress, stresses_in_words
from .readouts import between_readouts, failures_over_size
from .statuses import EXCLUDED, FAILED, FAILED_BEFORE, SURVIVED, code, meaning, read_statuses
from .unused_columns import Rows, account_for_columns

Statuses = NDArray[np.str_]
_AT_ZERO = "a failure at time 0 has no life. Give the time of the first reading, or mark the unit as excluded."
_NEEDS_TIME = "A survivor needs the time for which it was tested."
_SURVIVOR = re.compile(r"(?m)^(.*[0-9a-z]) ?(?:[+＋]|(?<=[0-9 ])[SC]) *$")
_MARKED = re.compile(r"[(\[*][0-9.,]+[)\]]?|[0-9.,]+ ?[*†→↑]")
_SYMBOLS = {1e-9: "ns", 1e-6: "us", 1e-3: "ms", 1: "s", 60: "min", 3600: "h", 86400: "d", 604800: "weeks"}
_SYMBOLS |= {31_536_000: "y"}


class Excluded(NamedTuple):
    name: str
    reason: str


@dataclass
class LifeTable:
    lives: Lives
    notes: list[str]
    """What the file was taken to be, and what was left out."""
    warnings: list[str] = field(default_factory=list)
    names: list[str] | None = None
    """The device of each row of `lives`, if the file names them."""
    excluded: list[Excluded] = field(default_factory=list)
    stresses: list[Stress] = field(default_factory=list)
    simulated: bool = False

    def column(self, name: str) -> str:
        """The key in `lives.stresses` that a user's word means, such as a heading; else the word as it is."""
        return next((stress.name for stress in self.stresses if means(name, stress)), name)

    def level(self, name: str, level: str) -> str:
        """A bare level is in the unit of the file's own column, which `lives` may no longer be in."""
        spelt = next((stress.spelt for stress in self.stresses if means(name, stress)), "")
        unit = spelt_unit(spelt)
        if unit is None or unit.base == "fraction" or (unit.factor == 1 and not unit.offset):
            return level
        number, given = split_quantity(level)
        is_swing = self.column(name) == "temperature_swing_k"
        return level if given else f"{level} {spelt}" if is_swing else f"{unit.convert(number):.15g} {unit.base}"


def read_delimited_lives(path: Path, hints: Hints = NO_HINTS, stresses: Sequence[str] = ()) -> LifeTable:
    def read(hints: Hints) -> LifeTable:
        table = read_table(path, hints, holds_lives, "lives")
        if table.block.header[2:4] == ["time (s)", "stress_time (s)"]:
            raise InputError(
                f"{table.place} holds a run's readings. Its lives are exported beside it, as {path.stem}.lives.csv, or "
                "`wearout detect` finds them again."
            )
        table = in_one_column(table)
        return _LifeReader(table, find_roles(table, stresses)).read()

    def outcome(found: LifeTable) -> str:
        lives = found.lives
        longest = f"{lives.last_seen.max():.6g} {lives.time_unit or ''}".strip()
        return f"{lives.failures:.0f} failed, {lives.units - lives.failures:.0f} survived, up to {longest}"

    return trying_choices(read, hints, outcome)


class _LifeReader:
    def __init__(self, table: Table, roles: Roles) -> None:
        self.table, self.roles = table, roles
        self.unit: Unit | None = None
        self.spelt = ""
        self.described: list[str] = []

    def read(self) -> LifeTable:
        table, roles = self.table, self.roles
        refuse_a_log(table, roles)
        status, stresses = self._status(), self._stresses()
        if roles.lower and roles.upper:
            lower, upper = self._intervals(roles.lower, roles.upper, status)
            self.described.insert(0, f"from {quoted([roles.lower])} to {quoted([roles.upper])}")
        else:
            lower, upper, ends = self._single_times(status)
        for stress in stresses:
            missing = np.isnan(stress.levels) & (status != EXCLUDED)
            table.refuse(missing, table.find(stress.heading)[0], "the stress level is missing.")
        count, rows = self._counts(roles.count), np.arange(len(table))
        seen = np.nan_to_num(np.where(np.isfinite(upper), upper, lower))
        read = Rows(seen, np.nan_to_num(ends) if roles.dates else seen, np.isfinite(upper), np.nan_to_num(count))
        refuse_results(table, roles, seen)
        account_for_columns(table, roles, read)
        doubt_the_roles(table, roles, read)
        doubt_text_among_rows(table)
        if roles.survivors or roles.on_test:
            lower, count, survivors = self._tallies(lower, seen, count, stresses)
            lower, upper = np.append(lower, seen), np.append(upper, np.full(len(rows), np.inf))
            count, rows = np.append(count, survivors), np.tile(rows, 2)
        elif not roles.status and np.isfinite(upper).all():
            doubt_that_all_failed(table, roles, read.ends)
            self.described.append("all taken as failures")
        if (at_zero := (upper == 0) & (count > 0) & (status[rows] != EXCLUDED)).any():
            raise table.bad_cell(rows[at_zero.argmax()], roles.upper or roles.time or roles.dates[-1], _AT_ZERO)
        return self._finish(lower, upper, count, stresses, rows, status)

    def _finish(
        self, lower: Array, upper: Array, count: Array, stresses: list[Stress], rows: NDArray[np.intp], status: Statuses
    ) -> LifeTable:
        table, roles = self.table, self.roles
        names = [stress.name for stress in stresses]
        # Of two voltages, say, neither is "the" voltage, so each goes by its heading.
        stresses = [s._replace(name=s.heading, spelt="") if names.count(s.name) > 1 else s for s in stresses]
        if changing := next((table.sample(c.index) for c in table.columns if c.words == "changing"), None):
            table.warnings.append(
                f"{changing[0]} changed during this test, so these times are not lives at any one stress. Fit the run "
                "itself, or give the steps with --profile."
            )
        devices = table.texts(roles.device) if roles.device else None
        for column in (column for column in table.columns if column.heading == "warning"):
            for said, own in grouped(table.texts(column)).items():
                if said and devices:
                    table.warnings.append(f"{listed([devices[row] for row in own])}: {said.rstrip('.')}.")
        reasons = next((table.texts(column) for column in table.columns if column.words == "reason"), [""] * len(table))
        excluded = [
            Excluded(devices[row] if devices else f"row {table.block.rows[row]}", reasons[row] or "marked as excluded")
            for row in np.flatnonzero(status == EXCLUDED).tolist()
        ]
        wanted = (status[rows] != EXCLUDED) & (count > 0)
        kept = wanted & ((lower > 0) | (upper < np.inf))
        if not kept.any():
            raise InputError(f"{table.place} holds no lives: every row is empty, excluded, or a survivor of no time.")
        unit, rows = self._time_unit(), rows[kept]
        labels = {key: np.array(table.texts(column))[rows].tolist() for key, column in roles.labels.items()}
        levels = {stress.name: stress.levels[rows] for stress in stresses}
        lives = Lives.checked(lower[kept], upper[kept], count[kept], levels, unit, labels=labels)
        self.described += [
            f"stress {s.name}" if s.heading == s.name else f'{s.name} from "{s.heading}"' for s in stresses
        ]
        used = roles.used | {c for c in table.columns if c.words in ("reason", "simulated", "criterion", "warning")}
        left = [f"{len(excluded)} excluded ({listed([entry.name for entry in excluded])})"] if excluded else []
        if unstressed := int((wanted & ~kept).sum()):
            left.append(f"{counted(unstressed, 'row')} of survivors with no time on test")
        what = f"lives of {counted(lives.units, 'unit')}, {lives.failures:,.0f} failed, in {unit or 'no stated unit'}"
        return LifeTable(
            *(lives, table.describe(f"{what}; {', '.join(self.described)}", used, left), table.warnings),
            names=[devices[row] for row in rows.tolist()] if devices else None,
            excluded=excluded,
            stresses=stresses,
            simulated=table.is_simulated,
        )

    def _status(self) -> Statuses:
        table, column, tally = self.table, self.roles.status, self.roles.count
        if column is None:
            if table.hints.failed:
                raise InputError(f"--failed: {table.place} has no column that holds this status.")
            return np.full(len(table), "")
        if column == self.roles.labels.get("mode") and not (table.hints.failed or table.hints.survived):
            meanings = [
                SURVIVED if len(c) > 1 and meaning(code(c)) == SURVIVED else FAILED for c in table.texts(column)
            ]
            key = ""
        else:
            meanings, key = read_statuses(table, column)
        if tally and says("failures", tally.words) and SURVIVED in meanings and not table.hints.count_column:
            counts: Choice = "if it counts the units in each row", {"count_column": tally.heading}
            problem = f"{quoted([tally])} counts failures, yet {quoted([column])} says that some rows survived."
            table.doubt(True, problem, counts, ("if those failed too", {"ignore": (column.heading,)}))
        self.described.append(f"status from {quoted([column])}{key}")
        return np.array(meanings)

    def _stresses(self) -> list[Stress]:
        """In columns of their own, or else in words, such as `125 °C / 5 V`."""
        stresses = [read_stress(self.table, column) for column in self.roles.stresses]
        for column in self.table.columns:
            is_named_so = column.kind is Kind.WORD and re.search(r"\b(?:conditions?|stress|bedingung)\b", column.words)
            if column.heading == HEADINGS or (is_named_so and not stresses):
                found = stresses_in_words(self.table, column)
                if not found and column.heading == HEADINGS:
                    raise InputError(f"{self.table.place}: the headings name different stresses.")
                self.roles.stresses += [column] * bool(found)
                stresses += found
        return stresses

    def _counts(self, column: Column | None) -> Array:
        roles = self.roles
        if column is None:
            return np.ones(len(self.table))
        self.described.append(f"counts from {quoted([column])}")
        if column == roles.count == roles.on_test:
            return failures_over_size(self.table, column)[0]
        values = self.table.numbers(column).values
        values = np.where(np.isnan(values) & bool(roles.survivors or roles.on_test), 0, values)
        wrong = ~((values >= 0) & (values < 1e15) & (values == np.round(values)))
        self.table.refuse(wrong, column, "a count must be a whole number of 0 or more.")
        return values

    def _tallies(self, lower: Array, seen: Array, failed: Array, stresses: list[Stress]) -> tuple[Array, Array, Array]:
        """The start of each row's interval, its failures, and its survivors, with each unit counted once."""
        table, roles = self.table, self.roles
        assert roles.count
        if roles.on_test:
            size = (
                failures_over_size(table, roles.count)[1]
                if roles.on_test == roles.count
                else self._counts(roles.on_test)
            )
        else:
            left = self._counts(roles.survivors)
            # Either each row's survivors leave the test, or they are those who go on to the next readout.
            is_rest = (left[1:] == left[:-1] - failed[1:]) & (left[1:] > 0)
            counts_down = len(is_rest) > 1 and is_rest.mean() > 0.6 and failed[1:][is_rest].any()
            is_total = mentions("cumulative", roles.count.words)
            if not (counts_down or is_total or (roles.survivors and says("still_good", roles.survivors.words))):
                return lower, failed, left
            size = left + failed
        keys = [*(stress.levels.tolist() for stress in stresses), *map(table.texts, roles.labels.values())]
        groups = list(
            zip(
                table.block.rows if np.diff(table.block.rows).min(initial=1) == 0 else [0] * len(seen),
                *keys,
                strict=True,
            )
        )
        before, failed, left = between_readouts(table, roles.count, seen, failed, size, groups)
        self.described.append("failures since the readout before")
        return lower if roles.lower else before, failed, left

    def _times(self, column: Column, pieces: list[str] | None = None) -> Array:
        table = self.table
        if column.kind is Kind.CLOCK:
            if not all(re.fullmatch(r"[0-9]+:[0-9:.,]+", cell) for cell in table.sample(column.index)):
                raise table.bad_cell(0, column, "a life must be a time under stress, or two dates.")
            stamps = read_stamps(table, column, durations=True)
            numbers = Numbers((stamps.whole + stamps.fraction) / 3600, spelt_unit("h"), "h")
        else:
            numbers = table.numbers(column, pieces)
        values, unit, spelt = numbers
        if kind := breakdown_of(column) or table.hints.breakdown:
            return self._breakdowns(column, numbers, kind)
        if unit is None and self.roles.unit:
            values, unit, spelt = table.in_row_units(values, self.roles.unit)
        if unit and unit.base == "V" and table.hints.time_column:
            return self._breakdowns(column, numbers, "voltage")
        if unit and unit.base not in UNITS_OF_LIFE:
            raise table.bad_cell(0, column, f"this is in {spelt}, which is no unit of life.")
        if column == self.roles.upper:
            values[values == -1] = np.inf
        table.refuse(values < 0, column, "a life cannot be negative.")
        if unit and self.unit and unit != self.unit:
            if unit.base != self.unit.base:
                raise table.bad_cell(0, column, f"this column is in {spelt}, and the one before it in {self.spelt}.")
            return converted(values, unit, self.unit)
        if unit:
            self.unit, self.spelt = unit, spelt
        return values

    def _breakdowns(self, column: Column, numbers: Numbers, kind: str) -> Array:
        """By magnitude, in volts or coulombs."""
        charge = re.search(r"(?:[(\[]\s*|[_/ ])([pnuμm]?)[Cc](/cm\^?2)?\s*[)\]]?$", plain(column.heading))
        if kind == "charge" and not charge:
            raise InputError(f'{self.table.place}: give "{column.heading}" a unit, such as (C) or (C/cm2).')
        if kind == "charge" and charge:
            unit = Unit("C/cm2" if charge[2] else "C", Decimal(10) ** BARE_PREFIXES.get(charge[1], 0))
        else:
            unit = numbers.unit or Unit("V", Decimal(1))
        self.unit, self.spelt = Unit(unit.base, Decimal(1)), unit.base
        return np.abs(scaled(numbers.values, unit))

    def _single_times(self, status: Statuses) -> tuple[Array, Array, Array]:
        """Also each row's end. `>1000`, `1000+` and `1000 S` are survivors, and `<24` failed before that time."""
        table, column, wanted = self.table, self.roles.time, status != EXCLUDED
        before, after = status == FAILED_BEFORE, status == SURVIVED
        if column is None:
            times, ends, failed = lives_from_dates(table, self.roles.dates)
            column, self.unit, self.spelt = self.roles.dates[-1], spelt_unit("d"), "d"
            after = after if failed is None or self.roles.status else ~failed
        else:
            pieces = table.pieces(column)
            if not all(cell.endswith("S") for cell in table.texts(column) if cell):  # if all do, these are seconds
                pieces = [_SURVIVOR.sub(r">\1", re.sub(r"(?m)(?<=[0-9]) ?F *$", "", piece)) for piece in pieces]
            pieces, sides = table.bounds(pieces)
            marked = np.array([bool(_MARKED.fullmatch(cell)) for cell in table.texts(column)])
            table.refuse(marked, column, "the meaning of this mark is not known. Write a survivor as >1000.")
            if sides is not None:
                table.refuse(
                    (sides > 0) & (status == FAILED), column, "this marks a survivor, but the status says failed."
                )
                before, after = before | (sides < 0), after | (sides > 0)
            times = ends = self._times(column, pieces)
            table.refuse(
                wanted & _are_codes(times, times), column, f"this looks like a code, not a time. {_NEEDS_TIME}"
            )
        table.refuse(wanted & ~np.isfinite(times), column, f"the time is missing. {_NEEDS_TIME}")
        columns = [] if self.roles.on_test else list(dict.fromkeys(table.origins))
        self.described.insert(0, f"times from {quoted(self.roles.dates or columns or [column], 4)}")
        return np.where(before, 0, times), np.where(after, np.inf, times), ends

    def _intervals(self, start: Column, end: Column, status: Statuses) -> tuple[Array, Array]:
        table = self.table
        lower, upper = self._times(start), self._times(end)
        wanted, survived, before = status != EXCLUDED, status == SURVIVED, status == FAILED_BEFORE
        for column, values in ((start, lower), (end, upper)):
            if np.isnan(values).any():
                errors = np.array([cell.startswith("#") for cell in table.texts(column)])
                table.refuse(wanted & errors, column, "this is a spreadsheet's error, not a time.")
        if (
            codes := _are_codes(
                upper, np.append(lower, upper[upper < np.nanmax(upper, initial=0, where=upper < np.inf)]), 100
            )
        ).any():
            table.doubt(False, f"{upper[codes][0]:g} in {quoted([end])} is taken as a code for a survivor.")
            upper[codes] = np.inf
        upper[(upper == 0) & (survived | (lower > 0))] = np.inf
        lower, upper = np.where(before, 0, lower), np.where(before & ~np.isfinite(upper), lower, upper)
        table.refuse(wanted & np.isnan(lower) & ~np.isfinite(upper), start, "the time is missing.")
        table.refuse(wanted & np.isinf(lower), start, "the start of an interval must be a time.")
        if (open_start := wanted & np.isnan(lower) & ~survived).any():
            rows = listed([str(table.block.rows[row]) for row in np.flatnonzero(open_start).tolist()])
            table.doubt(
                False, f"{quoted([start])} has no time in row {rows}: taken as failed at any time before the end."
            )
        table.refuse(wanted & (upper < lower), end, f"the interval ends before {quoted([start])}.")
        table.refuse((status == FAILED) & ~np.isfinite(upper), end, "the status says failed, but the time is missing.")
        refuse_late_entry(table, start, end, lower, upper, survived)
        lower = np.where(survived & np.isfinite(upper), upper, np.nan_to_num(lower))
        return lower, np.where(survived | np.isnan(upper), np.inf, upper)

    def _time_unit(self) -> str | None:
        said = self.table.hints.time_unit
        unit, spelt = self.unit, self.spelt
        if said and unit and spelt_unit(said) != unit:
            raise InputError(f"{self.table.place} is in {spelt}, but --time-unit says {said}.")
        if unit is None and (spelt := said or unit_in_title(self.table, times=True) or ""):
            unit = spelt_unit(spelt)
            if unit is None or unit.base not in UNITS_OF_LIFE:
                raise InputError(f'--time-unit: "{spelt}" is not known. Give a unit such as s, min, h, d or cycles.')
        if unit is None:
            return None
        return _SYMBOLS[float(unit.factor)] if unit.base == "s" else unit.base if unit.factor == 1 else spelt


def _are_codes(times: Array, others: Array, far: float = np.inf) -> NDArray[np.bool_]:
    """9999 or more nines well beyond every other time, or anything `far` times beyond, stands for "never"."""
    nines = np.isin(times, 10.0 ** np.arange(4, 16) - 1)
    longest = np.max(others, initial=0, where=np.isfinite(others) & ~(np.isin(others, times[nines]) & (far == np.inf)))
    with np.errstate(invalid="ignore"):
        found: NDArray[np.bool_] = np.isfinite(times) & (longest > 0) & (times > np.where(nines, 2, far) * longest)
    return found
