"""Signs that a table of lives, or some of its rows, do not mean what they seem to."""

import re
from collections import Counter

import numpy as np
from numpy.typing import NDArray

from ....config.errors import listed
from ...life.distributions import Array
from ..cells.headings import words_of
from ..cells.hints import Choice
from ..cells.labels import stem
from ..cells.table import Column, Table, quoted
from ..cells.vocabulary import mentions, pattern, says
from .columns import Roles, are_serial_dates, breakdown_of, is_bookkeeping, is_life
from .statuses import SURVIVED, code
from .unused_columns import LATE_ENTRY, Rows


def refuse_a_log(table: Table, roles: Roles) -> None:
    """Its sampling times would fit a Weibull distribution as well as any."""
    if roles.time is None or table.hints.time_column or table.origins or breakdown_of(roles.time):
        return
    cells = [code(cell) for cell in table.texts(roles.time)]
    plain = [cell.replace(",", ".") if re.fullmatch(r"[0-9]+[.,]?[0-9]*", cell) else "nan" for cell in cells]
    times = np.array(["0" if says("initial", cells[0]) else plain[0], *plain[1:]], float)
    others = {column: table.texts(column) for column in table.columns if column not in (roles.time, roles.status)}
    readings = [c for c in others if c.is_numeric and c.is_named and len(set(others[c])) > max(3, len(table) / 3)]
    readings = [c for c in readings if not (is_bookkeeping(table, c) or is_life(c) or mentions("entry", c.words))]
    measured = [c for c in readings if c.unit or not all(map(str.isdecimal, others[c]))]
    # Every device is read at the same times, and none twice.
    is_grid = len(set(cells)) > 2 and any(
        len(set(zip(names, cells, strict=True)))
        == len(cells)
        >= len(set(names)) * len(set(cells)) / 1.3
        > len(set(cells))
        for names in others.values()
    )
    steps = np.diff(times)
    are_planned = all(time % 24 == 0 or float(f"{time:.2g}") == time >= 100 for time in times.tolist())
    are_alike = len(readings) > len({stem(column.words) for column in readings})
    is_sampled = len(steps) > 2 and bool((steps > 0).all())
    is_sampled = is_sampled and bool(np.ptp(steps) < 0.05 * steps[0] or are_alike or (are_planned and not roles.status))
    is_headed_so = roles.time.words in ("t", "time", "stress time", "elapsed time", "timestamp") and not roles.status
    if (
        (is_grid and measured)
        if roles.count
        else is_grid or (measured and (is_sampled or is_headed_so or not times[0]))
    ):
        problem = f"this looks like a log{f', with readings in {quoted(readings, 3)}' * bool(readings)}."
        lives: Choice = "if these are lives after all", {"time_column": roles.time.heading}
        table.doubt(True, f"{problem} `wearout detect` finds the lives in a log.", lives)


def refuse_late_entry(
    table: Table, start: Column, end: Column, lower: Array, upper: Array, survived: NDArray[np.bool_]
) -> None:
    """`start, end, status` may be the time for which each unit was watched, and no interval in which it failed."""
    both, closed = f"{quoted([start])} and {quoted([end])}", np.isfinite(upper) & (lower < upper)
    is_watch = "start" in start.words and "interval" not in start.words + end.words and closed.all()
    # An interval starts where another ends, unless each unit was polled.
    off_grid, survivors = closed & (lower > 0) & ~np.isin(lower, upper), closed & survived
    is_likely = 2 * (survivors & off_grid).sum() > survivors.sum() or (is_watch and survivors.any() and off_grid.any())
    is_likely |= is_watch and not lower.any() and len(set(upper.tolist())) > 2
    if (is_likely or is_watch) and not start.unit and are_serial_dates(table.sample(start.index)):
        problem = f"{both} look like a spreadsheet's dates. If they are not, give their unit."
        table.doubt(not table.hints.time_unit, problem, ("if they are", {"time_unit": "d"}))
    if is_likely or (is_watch and off_grid.mean() > 0.5):
        problem = f"{both} may be the time for which each unit was watched. A later start is {LATE_ENTRY}. If they are"
        problem += (
            ' the interval in which it failed, head them "lower" and "upper", and leave upper empty for survivors.'
        )
        table.doubt(is_likely, problem, ("if every unit was watched from new", {"ignore": (start.heading,)}))


def refuse_results(table: Table, roles: Roles, lives: Array) -> None:
    """Somebody's own mean or fit under the last unit is no life. A device `B10` has its like, such as `B9`."""
    first, numbers = table.columns[0], np.array(table.block.rows, int)
    if first in roles.used and first != roles.device:
        return
    names = [words_of(cell) for cell in table.texts(first)]
    stems = Counter(map(stem, dict(zip(numbers.tolist(), names, strict=True)).values()))
    are_units = np.array([stems[stem(name)] > 1 for name in names])
    columns = np.array([column.index for column in table.origins] or [0] * len(table))
    for row in np.flatnonzero(~are_units & (numbers > numbers.max() - 5) & (numbers > numbers.min())).tolist():
        above = lives[are_units & (columns == columns[row])]
        is_sum = len(above) > 2 and np.isclose(lives[row], [above.sum(), above.mean(), np.median(above)], 2e-3).any()
        if is_sum or (says("result", names[row]) and not (names[row] == "n" and "m" in stems)):
            raise table.bad_cell(row, first, "this looks like a result, not a unit. Remove the row, or rename it.")


def doubt_the_roles(table: Table, roles: Roles, rows: Rows) -> None:
    """Where a column was given its role on little evidence."""
    time, count, status = roles.time, roles.count, roles.status
    if count and count.words in ("n", "number") and len(set(table.texts(count))) == len(table) > 3:
        table.doubt(False, f"{quoted([count])} is taken to count units, and not to number them.", about=count)
    are_intervals = status and any(code(cell).startswith("interval") for cell in table.sample(status.index))
    if time and not roles.on_test and (re.search("read ?out|inspect", time.words) or are_intervals):
        problem = f"failures are taken to have happened at the time in {quoted([time])}. If they were only found then,"
        table.doubt(False, f"{problem} give from and to, or the life is overstated.")
    is_headed = not status or mentions("status", words_of(status.heading)) or not status.is_named
    if status and not (is_headed or table.hints.survived or rows.failed.all() or not rows.failed[rows.ends.argmax()]):
        table.doubt(False, f"{quoted([status])} is taken to say which units survived.", about=status)


def doubt_that_all_failed(table: Table, roles: Roles, ends: Array) -> None:
    """Survivors may show only by sharing the longest time, or in a line of text."""
    (time, ties), *others = Counter(ends.tolist()).most_common(2)
    is_tied = time == ends.max() and ties >= max(3, len(ends) / 5) and ties > 2 * sum(count for _, count in others)
    if is_tied and not (roles.count or roles.lower):
        which, advice = ("last date", "add a status") if roles.dates else ("longest time", f"write them as >{time:g}")
        table.doubt(
            False, f"{ties} units have the {which}, and are taken as failures. If the test ended there, {advice}."
        )
    block = table.block
    for number, row in [*block.remarks.items(), *((0, row) for row in [*block.preamble, block.header, table.notes])]:
        text = " ".join(filter(None, row))
        words = words_of(text)
        is_tally = number > max(block.rows) and re.match(r"[0-9]{1,3} [^\W\d]+ .*[0-9]", words)  # in any language
        if mentions("survival", words) or is_tally or (number and says(SURVIVED, words)):
            is_counted = re.search(
                rf"\b[1-9][0-9]* (?:\w+ ){{0,2}}{pattern('survival')}|^{pattern('survival')} [1-9]", words
            )
            problem = f'all units would be taken as failures, but the file says "{text[:60]}". Give survivors rows like'
            is_likely = bool(is_counted) or 0 < number < max(block.rows)
            return table.doubt(is_likely, f"{problem} the others, with their times written as >1000.")


def doubt_text_among_rows(table: Table) -> None:
    first, last = min(table.block.rows), max(table.block.rows)
    if between := [str(n) for n, row in table.block.remarks.items() if first < n < last and sum(map(bool, row)) == 1]:
        problem = f"the rows before and after the text in row {listed(between)} are taken alike."
        table.doubt(False, f"{problem} If they differ in status or stress, give that a column.")
