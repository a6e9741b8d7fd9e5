"""Logs of readings, wide or long, as one trace for each device."""

import re
from bisect import bisect
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ....config.errors import InputError, counted, listed
from ....config.unit_spellings import spelt_unit
from ....config.units import format_duration
from ...life.distributions import Array
from ..cells.clock_times import read_stamps
from ..cells.files import among, choose, on_own_sheet, read_tables
from ..cells.headings import is_time_heading, stress_column
from ..cells.hints import NO_HINTS, Hints, trying_choices
from ..cells.kinds import Kind
from ..cells.labels import is_label
from ..cells.numbers import scaled
from ..cells.rows_left_out import are_alike_titles
from ..cells.table import Column, Table, converted, grouped, quoted
from ..cells.vocabulary import says
from .by_readout import one_row_for_each_reading, readouts_of
from .channels import Channel, choose_channels, readings_of
from .devices import Groups, Rows, account_for_repeats, find_devices, quantity_column, refuse_mixed_quantities
from .log import Log, Trace, gather
from .starts import counted_from_their_starts
from .statistics import doubt_odd_names
from .time_columns import Times, Timing, find_timings, holds_dates, interval_of, rank, read_times, time_numbers

# The flags of an exported run that mark a reading as not to be judged.
_NOT_JUDGED = re.compile(r"\b(?:pretest|posttest|aside|settling|out_of_context|no_contact)\b")


def read_log(path: Path, hints: Hints = NO_HINTS, bases: Sequence[str] = (), any_time_unit: bool = False) -> Log:
    """`bases`, such as `("A",)`, picks the columns in those units unless `hints` name some.

    With `any_time_unit`, times in no stated unit are kept as they are written, and the log's `time_unit` is None.
    """

    def outcome(log: Log) -> str:
        longest = max((trace.times[-1] for trace in log.traces if len(trace.times)), default=0)
        span = format_duration(longest) if log.time_unit == "s" else f"{longest:g} {log.time_unit or ''}".strip()
        return f"{counted(len(log.traces), 'device')}, up to {span}"

    return trying_choices(lambda hints: _read_log(path, hints, bases, any_time_unit), hints, outcome)


def _read_log(path: Path, hints: Hints, bases: Sequence[str], any_time_unit: bool) -> Log:
    tables = read_tables(path, hints)
    fitting = among(tables, _is_log)
    # A table of settings may have times and numbers too.
    fitting = [
        table for table in fitting if _may_be_in(table, bases) or readouts_of(table) or table.number or hints.column
    ] or fitting
    if hints.column:
        fitting = [table for table in fitting if all(map(table.find, hints.column))] or fitting[-1:]
    chosen = choose(tables, on_own_sheet(fitting, "readings"), _continues, offers_all=True)
    logs = [_LogReader(one_row_for_each_reading(table, bases), bases, any_time_unit).read() for table in chosen]
    if len(logs) == 1:
        return logs[0]
    labels = [table.sheet or _title(table) for table in chosen]
    return gather(logs, labels if len(set(labels)) == len(labels) else [f"table {table.number}" for table in chosen])


def _title(table: Table) -> str:
    above = [cell.strip() for row in table.block.preamble[-1:] for cell in row if cell.strip()]
    return above[0] if len(above) == 1 and len(above[0]) < 40 else f"table {table.number}"


def _is_log(table: Table) -> bool:
    timed = {column for timing in find_timings(table) for column in timing.columns}
    readings = [column for column in table.columns if column.is_numeric and column not in timed]
    return bool((timed and readings) or readouts_of(table))


def _may_be_in(table: Table, bases: Sequence[str]) -> bool:
    return not bases or any(c.is_numeric and (c.unit is None or c.unit.base in bases) for c in table.columns)


def _continues(before: Table, table: Table) -> bool:
    """A logger that restarts repeats its header. It is the same log if the time goes on."""
    timings = find_timings(table)
    if before.sheet != table.sheet:
        return bool(re.fullmatch(rf"{re.escape(before.sheet)} \([0-9]+\)", table.sheet))
    if not timings or (table.block.preamble and are_alike_titles(_title(before), _title(table))):
        return not table.block.preamble
    column = max(timings, key=lambda timing: rank(table, timing)).column
    if not column.is_numeric:
        return not table.block.preamble
    return bool(time_numbers(table, column, slice(1)).values[0] > time_numbers(before, column, slice(-1, None))[0][-1])


class _LogReader:
    def __init__(self, table: Table, bases: Sequence[str], any_time_unit: bool) -> None:
        self.any_time_unit = any_time_unit
        self.table, self.bases, self.hints = table, bases, table.hints
        self.timings = [] if self.hints.every else find_timings(table)
        self.times: dict[Timing | None, Times] = {}
        self.left_out: list[str] = []
        self.device: list[Column] = []
        self.quantity = quantity_column(table)
        self.quantities = table.texts(self.quantity) if self.quantity else []
        self.wanted = set(self.hints.column) & set(self.quantities)
        """The quantities that `--column` names, where these are rows and not columns."""
        if self.wanted:
            table.hints = self.hints = replace(self.hints, column=())
        self.interval = None if self.timings else interval_of(table)
        if self.hints.time_column and not self.hints.every:
            table.require(self.hints.time_column, "--time-column")
        if self.interval is None and not self.hints.time_column:
            self._refuse_unread_times()
        if not self.timings and self.interval is None:
            self.timings = [self._first_column()]

    def read(self) -> Log:
        table = self.table
        taken = [column for timing in self.timings for column in timing.columns]
        asked = [column for wanted in self.hints.column for column in table.find(wanted)]
        device, groups = find_devices(
            table, [*taken, *asked, *filter(None, [table.readings])], lambda: self._times(self._best).seconds
        )
        self.device = device
        if self.wanted:
            is_wanted = np.array([name in self.wanted for name in self.quantities])
            groups = {name: rows[is_wanted[rows]] for name, rows in groups.items() if is_wanted[rows].any()}
        stresses = self._stresses(groups, taken) if device else {}
        steady = [] if self.hints.column else list(stresses)
        try:
            channels = choose_channels(table, [*taken, *device, *steady], self.bases, bool(device))
        except InputError:
            if not steady:
                raise
            channels = choose_channels(table, [*taken, *device], self.bases, True)
        stresses = {c: levels for c, levels in stresses.items() if c not in {channel.column for channel in channels}}
        cell = next((c for c in table.columns if device and says("cell", c.words) and [c] != device), None)
        cells = table.texts(cell) if cell else None
        flags = next((c for c in table.columns if c.words == "flags" and c.kind is Kind.WORD), None)
        judged = np.array([not text or not _NOT_JUDGED.search(text) for text in table.texts(flags)]) if flags else None
        repeats = Counter(channel.column.name for channel in channels)
        headings = Counter(channel.column.heading for channel in channels)
        traces = []
        for channel in channels:
            column = channel.column
            label = column.name if repeats[column.name] == 1 else column.heading
            label += f" (column {column.index + 1})" if repeats[column.name] > 1 < headings[column.heading] else ""
            (values, sides), units = readings_of(table, channel, self.bases), self._row_units(channel)
            for position, (name, rows) in enumerate(groups.items()):
                name = label if not device else name if len(channels) == 1 else f"{name}: {label}"
                if trace := self._trace(name, channel, values, sides, units, rows, judged):
                    levels = {stress: found[position] for stress, found in stresses.values()}
                    traces.append(replace(trace, cell=cells[rows[0]] if cells else None, stresses=levels))
        used = [
            *device,
            self.quantity if self.wanted else None,
            cell,
            flags,
            *stresses,
            *(c for ch in channels for c in (ch.column, ch.unit_column)),
        ]
        used += [column for timing in self.times if timing for column in timing.columns]
        in_units = {times.unit for times in self.times.values()}
        if not any("stress" in timing.column.words for timing in self.times if timing) or self.hints.start:
            traces = counted_from_their_starts(table, traces, bool(device))
        doubt_odd_names(table, traces)
        notes = self._notes(traces, channels, device, used)
        time_unit = in_units.pop() if len(in_units) == 1 else None
        return Log(traces, notes, table.is_simulated, time_unit, list(dict.fromkeys(table.warnings)))

    def _refuse_unread_times(self) -> None:
        """Times in a spelling that is not known are not passed over, nor replaced by their dates alone."""
        if all(holds_dates(self.table, timing.column) for timing in self.timings):
            for column in self.table.columns:
                if column.kind is Kind.WORD and is_time_heading(column.heading):
                    read_stamps(self.table, column)

    def _first_column(self) -> Timing:
        table = self.table
        first = next((column for column in table.columns[:2] if column.kind is not Kind.WORD), table.columns[0])
        is_other = first.unit or stress_column(first.heading)
        if (
            len(table.columns) > 1
            and first.is_numeric
            and not is_other
            and (self.hints.time_unit or not first.is_named)
        ):
            return Timing(first)
        if first.kind is Kind.QUANTITY and (unit := time_numbers(table, first).unit) and unit.base in ("s", "cycles"):
            return Timing(first)
        raise InputError(
            f"{table.place} has no column of times among {quoted(table.columns, 8)}. Name "
            "it with --time-column and --time-unit, or give the time between rows with --every."
        )

    def _stresses(self, groups: Groups, taken: list[Column]) -> dict[Column, tuple[str, list[float]]]:
        """The stress columns that hold one level for each device."""
        found = {}
        for column in self.table.columns:
            is_steady = len(set(self.table.sample(column.index))) <= len(groups)
            if is_steady and column.is_numeric and column not in taken and (stress := stress_column(column.heading)):
                try:
                    values, unit, _ = self.table.numbers(column)
                except InputError:  # the readings, with the likes of `>100`
                    continue
                if not all(
                    np.isfinite(values[rows[0]]) and (values[rows] == values[rows[0]]).all() for rows in groups.values()
                ):
                    continue
                if unit or stress != "temperature_c" or values.max() < 230:
                    levels = values[[rows[0] for rows in groups.values()]]
                    found[column] = (
                        stress,
                        (scaled(levels, unit) if unit and unit.base != "fraction" else levels).tolist(),
                    )
        return found

    @cached_property
    def _best(self) -> Timing | None:
        return max(self.timings, key=lambda timing: rank(self.table, timing), default=None)

    @cached_property
    def _alternating(self) -> list[Timing]:
        """The time columns that are named like the best, if readings stand between them."""
        kin = [
            timing for timing in self.timings if self._best and _pattern(timing.column) == _pattern(self._best.column)
        ]
        between = range(kin[0].column.index + 1, kin[-1].column.index) if kin else ()
        timed = {timing.column for timing in self.timings}
        return kin if any(c.index in between and c.is_numeric and c not in timed for c in self.table.columns) else []

    def _timing_for(self, column: Column) -> Timing | None:
        """Where times alternate with readings, each reading has its own: before it, unless the last stands last."""
        if not (kin := self._alternating):
            return self._best
        position = bisect(kin, column.index, key=lambda timing: timing.column.index)
        last = next(other for other in reversed(self.table.columns) if other.is_numeric or other == kin[-1].column)
        comes_before = last != kin[-1].column or position == len(kin)
        return kin[position - 1] if position and comes_before else kin[position]

    def _times(self, timing: Timing | None) -> Times:
        if timing not in self.times:
            if timing:
                self.times[timing] = read_times(self.table, timing, self.any_time_unit)
            else:
                seconds = np.round(np.arange(len(self.table)) * (self.interval or 0.0), 9)
                self.times[timing] = Times(seconds, f"a row every {self.interval:g} s")
        return self.times[timing]

    def _row_units(self, channel: Channel) -> NDArray[np.str_] | None:
        """Each row's unit, if they differ."""
        units = self.table.texts(channel.unit_column) if channel.unit_column else []
        return np.array(units) if len(set(units)) > 1 else None

    def _trace(
        self,
        name: str,
        channel: Channel,
        values: Array,
        sides: Array | None,
        units: NDArray[np.str_] | None,
        rows: Rows,
        judged: NDArray[np.bool_] | None,
    ) -> Trace | None:
        timing = self._timing_for(channel.column)
        times = self._times(timing)
        is_plain = len(rows) == len(values) and units is None and judged is None and not self.quantity
        if is_plain and times.is_rising and np.isfinite(values).all():  # the usual wide log, without a copy
            return Trace(name, times.seconds, values, channel.unit, channel.spelt, origin=times.origin, sides=sides)
        every, rows = rows, rows[~np.isnan(values[rows])]
        if len(rows) and rows[-1] < every[-1] and judged is None:
            self._doubt_early_end(name, channel, int(every[every > rows[-1]][0]))
        if units is not None and len(rows):
            channel, rows = self._in_one_unit(name, channel, values, units, rows)
            if not len(rows):
                return None
        if self.quantity and len(rows):
            refuse_mixed_quantities(self.table, self.quantity, rows, self.quantities, times.seconds)
        seconds = times.seconds[rows]
        if timing and (untimed := np.isnan(seconds)).any():
            problem = "this row has a reading but no time. Give it one, or remove the row."
            raise self.table.bad_cell(int(rows[untimed.argmax()]), timing.column, problem)
        if timing and not (seconds[1:] > seconds[:-1]).all():
            account_for_repeats(self.table, self.device, rows, times.seconds, [channel.column, *timing.columns])
            rows = self._in_order(timing, times.seconds, rows)
        overloaded = np.isinf(values[rows])
        kept, over = rows[~overloaded], rows[overloaded]
        over = over if judged is None else over[judged[over]]
        return Trace(
            *(name, times.seconds[kept], values[kept], channel.unit, channel.spelt),
            overloads=int(overloaded.sum()),
            origin=times.origin,
            judged=None if judged is None else judged[kept],
            overload_times=times.seconds[over],
            overload_values=values[over],
            sides=None if sides is None else sides[kept],
        )

    def _doubt_early_end(self, name: str, channel: Channel, row: int) -> None:
        """A failed device may be taken off, with a word in place of its last reading."""
        for column, cells in self._remarks.items():
            if cells[row] and cells[row] not in cells[:1] and column not in (*self.device, channel.unit_column):
                where = f'row {self.table.block.rows[row]}, where {quoted([column])} says "{cells[row][:40]}"'
                problem = f"the readings of {name} end before {where}. If it failed there, write OVLD as its reading."
                return self.table.doubt(False, problem)

    @cached_property
    def _remarks(self) -> dict[Column, list[str]]:
        words = [column for column in self.table.columns if column.kind is Kind.WORD and not is_label(column)]
        return {column: self.table.texts(column) for column in words}

    def _in_one_unit(
        self, name: str, channel: Channel, values: Array, units: NDArray[np.str_], rows: Rows
    ) -> tuple[Channel, Rows]:
        """Converts a device's rows to the unit of its first. Rows of another quantity are left out."""
        assert channel.unit_column
        own = {spelt: rows[found] for spelt, found in grouped(units[rows].tolist()).items()}
        known = {}
        for spelt, mine in own.items():
            if (unit := spelt_unit(spelt)) is None:
                raise self.table.bad_cell(int(mine[0]), channel.unit_column, f'"{spelt}" is not a known unit.')
            known[spelt] = unit
        wanted = {spelt: unit for spelt, unit in known.items() if not self.bases or unit.base in self.bases}
        if len({unit.base for unit in wanted.values()}) > 1:
            raise InputError(
                f"{self.table.place}: {name} has readings in {listed(list(known))}. Give the level a unit."
            )
        self.left_out += [f"{counted(len(own[spelt]), 'row')} of {name} in {spelt}" for spelt in known.keys() - wanted]
        if not wanted:
            return channel, rows[:0]
        first = next(iter(wanted))
        for spelt, unit in wanted.items():
            values[own[spelt]] = converted(values[own[spelt]], unit, wanted[first])
        return channel._replace(unit=wanted[first], spelt=first), np.sort(np.concatenate([own[s] for s in wanted]))

    def _in_order(self, timing: Timing, seconds: Array, rows: Rows) -> Rows:
        times = seconds[rows]
        back = np.diff(times) < 0
        if not back.any():
            return rows
        if not (np.diff(times) > 0).any():
            self.table.note_dialect("newest row first")
            return rows[::-1]
        is_shuffled = back.mean() > 0.3 and back.sum() > 2 and len(np.unique(times)) == len(times)
        is_shuffled &= times.max() > 2 * times.min()  # unlike the noisy length of a pulse
        if not self.hints.sort and not is_shuffled:
            raise self.table.bad_cell(
                int(rows[back.argmax() + 1]),
                timing.column,
                "the time goes back here. If summer time ended, give --time-zone; if these rows are another device's, "
                "give --device-column; if these are not the times, --time-column; if the clock was reset, mend it.",
                ("if the rows are only out of order", {"sort": True}),
            )
        self.table.note_dialect("sorted by time")
        return rows[np.argsort(times, kind="stable")]

    def _notes(
        self, traces: list[Trace], channels: list[Channel], device: list[Column], used: list[Column | None]
    ) -> list[str]:
        units = listed(list(dict.fromkeys(trace.spelt or "no stated unit" for trace in traces)))
        names = listed([f'"{channel.column.heading}"' for channel in channels], 3)
        what = f"named in {quoted(device)}, readings from {names}" if device else f"in columns {names}"
        clocks = listed(list(dict.fromkeys(times.description for times in self.times.values())), 2)
        overloads = sum(trace.overloads for trace in traces)
        units += f", with {counted(overloads, 'overload')}" * bool(overloads)
        return self.table.describe(
            f"a log of {counted(len(traces), 'device')} {what}, in {units}; {clocks}", set(used), self.left_out
        )


def _pattern(column: Column) -> tuple[frozenset[str], bool]:
    """What `SMU-1 Time` and `SMU-2 Time` share, or `t_A` and `t_B`."""
    words = re.sub(
        r"\b[^\W\d]*[0-9]+\w*|\bsmu[a-z]\b", lambda m: "time" * m[0].startswith("time"), column.words
    ).split()
    return frozenset(word for word in words if len(word) > 1), column.kind is Kind.CLOCK
