"""Which of a long log's rows belong to which device."""

import re
from collections import Counter
from collections.abc import Callable
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....config.errors import listed
from ...life.distributions import Array
from ..cells.headings import stress_column, words_of
from ..cells.hints import Choice
from ..cells.kinds import Kind
from ..cells.labels import is_device_heading, stem, unit_columns
from ..cells.table import Column, Table, grouped, quoted
from ..cells.vocabulary import mentions, says

Rows = NDArray[np.intp]
Groups = dict[str, Rows]


class Devices(NamedTuple):
    columns: list[Column]
    """Those that name them. There are none in a wide log."""
    groups: Groups


def find_devices(table: Table, taken: list[Column], times: Callable[[], Array]) -> Devices:
    """`taken` are the columns known to be something else. `times` gives the time of each row."""
    labels = _labels(table, taken)
    found = _by_heading(table, labels) or _by_times(table, labels, taken, times)
    if found is None:
        return Devices([], {"": np.arange(len(table))})
    found = found._replace(groups=_respelt(table, found.groups, times))
    # Socket 1 of one board is not socket 1 of another, if both are read over the same time.
    for column in labels:
        is_named = says("holder", column.words) or is_device_heading(column)
        if column in found.columns or column == quantity_column(table) or says("never_a_device", column.words):
            continue
        if is_named and (finer := _divided(found.groups, table.texts(column), times)):
            found = Devices([column, *found.columns], finer)
        elif not (is_named or stress_column(column.heading)):
            names = np.array(table.texts(column))[max(found.groups.values(), key=len)]
            if _take_turns(own := grouped(names.tolist())) and not (unit_columns(table) or table.hints.column):
                _ask_about(table, column, found.columns, [] if column.is_numeric else list(own))
    return found


def quantity_column(table: Table) -> Column | None:
    """In a log with a row for each quantity as well as each device, the column that names it."""
    words = [column for column in table.columns if column.kind is Kind.WORD]
    asked = {name for name in table.hints.column if not table.find(name)}
    named = [
        column for column in words if says("quantity", column.words) and any(map(is_device_heading, table.columns))
    ]
    return next(iter([column for column in words if asked and asked & set(table.texts(column))] or named), None)


def refuse_mixed_quantities(table: Table, column: Column, rows: Rows, names: list[str], times: Array) -> None:
    """`rows` are one device's, and `names` the cells of `column`. Tests that follow each other may be one curve."""
    found = grouped(names[row] for row in rows.tolist())
    if _overlap([times[rows[own]] for own in found.values()]):
        choices = [(f'for "{name}"', {"column": (name,)}) for name in found]
        table.doubt(True, f"there are several quantities in {quoted([column])}: {listed(list(found), 12)}.", *choices)


def account_for_repeats(table: Table, device: list[Column], rows: Rows, times: Array, taken: list[Column]) -> None:
    """`rows` are taken as one device's. Times that repeat may be those of several devices or quantities."""
    if len(rows) < 3 or len(np.unique(times[rows])) > 0.7 * len(rows):
        return
    others = [c for c in table.columns if c not in (*taken, *device, *unit_columns(table))]
    cells = {c: np.array(table.texts(c))[rows].tolist() for c in others if not says("never_a_device", c.words)}
    labels = [column for column in cells if _holds_labels(table, column)][:6]
    for column, *more in (*([column] for column in cells), *combinations(labels, 2)):
        parts = grouped(map(" ".join, zip(*(cells[c] for c in (column, *more)), strict=True)))
        are_apart = all(len(np.unique(times[rows[part]])) == len(part) for part in parts.values())
        if are_apart and len(parts) <= len(rows) / 2:
            _ask_about(table, column, [*more, *device], [] if column.is_numeric or more else list(parts))
    if np.ptp(times[rows]) == 0:
        table.doubt(True, "all times are the same. Name another column with --time-column, or give --every.")
    table.doubt(False, "most times repeat. If the rows belong to several devices, give --device-column.")


def _ask_about(table: Table, column: Column, device: list[Column], quantities: list[str]) -> None:
    named: Choice = "if it names devices", {"device_column": "+".join(c.heading for c in (column, *device))}
    others = [(f'for the quantity "{name}"', {"column": (name,)}) for name in quantities[:2]]
    table.doubt(
        True, f"the readings come in sets, with one for each value in {quoted([column])}.", named, *others, about=column
    )


def _labels(table: Table, taken: list[Column]) -> list[Column]:
    others = {*taken, *unit_columns(table)}
    return [column for column in table.columns if column not in others and _holds_labels(table, column)]


def _holds_labels(table: Table, column: Column) -> bool:
    if column.unit or column.kind in (Kind.BLANK, Kind.CLOCK):
        return False
    cells = table.sample(column.index)
    return column.kind is Kind.WORD or all(re.fullmatch(r"-?\d+(\.0)?|\d+[A-Z]", cell) for cell in cells)


def _by_heading(table: Table, labels: list[Column]) -> Devices | None:
    asked = table.hints.device_column
    if asked and "+" in asked and not table.find(asked):
        columns = [table.require(name, "--device-column")[0] for name in asked.split("+")]
        return Devices(columns, grouped(map(" ".join, zip(*map(table.texts, columns), strict=True))))
    named = table.require(asked, "--device-column")[:1] if asked else list(filter(is_device_heading, labels))
    for column in sorted(
        named, key=lambda c: (not c.words.startswith(("device", "dut")), not re.match("seri|s ?n", c.words))
    ):
        groups = grouped(table.texts(column))
        is_device = column.words.startswith(("device", "dut")) and column.kind is Kind.WORD
        repeats = 1 < len(groups.keys() - {""}) <= len(table) * (0.9 if column.kind is Kind.WORD else 0.67)
        if asked or is_device or repeats:
            return Devices([column], grouped(_filled_down(table, column)) if "" in groups else groups)
    return None


def _by_times(table: Table, labels: list[Column], taken: list[Column], times: Callable[[], Array]) -> Devices | None:
    """Under any other heading, devices show by sharing their times, taking turns, or following each other."""
    stems = Counter(stem(column.words) for column in table.columns if column.is_named)
    for column in labels:
        readings = [other for other in table.columns if other.is_numeric and other not in (column, *taken)]
        is_reading = column.is_numeric and (stress_column(column.heading) or not (readings or table.hints.column))
        if is_reading or says("never_a_device", column.words) or stems[stem(column.words)] > 1:
            continue
        groups = grouped(table.texts(column))
        if not 1 < len(groups) <= len(table) / 2 or "" in groups:
            continue
        seconds, turns = times(), np.diff(_codes(groups))
        if not any(all((sign * np.diff(seconds[rows]) > 0).all() for rows in groups.values()) for sign in (1, -1)):
            continue
        steps, in_turn, is_holder = np.diff(seconds), _take_turns(groups), says("holder", column.words)
        is_shared, is_phase = not ((steps > 0).all() or (steps < 0).all()), mentions("phase", column.words)
        is_named = is_holder or not (column.is_numeric and column.is_named) or says("numbering", column.words)
        are_scans = in_turn and np.abs(steps[turns > 0]).max() < np.abs(steps[turns <= 0]).min() / 2
        if (are_scans or (in_turn and (is_shared or is_holder)) or (is_named and is_shared)) and not is_phase:
            return Devices([column], groups)
        follow = np.count_nonzero(turns) < len(groups) and min(map(len, groups.values())) > 1
        if (in_turn and not column.is_numeric) or ((is_shared or in_turn or follow) and not is_phase):
            # A long log has one column for each quantity.
            are_names = not any(name[1:] and says("state_of_a_test", words_of(name)) for name in groups)
            is_long = in_turn or (are_names and len({other.unit for other in readings}) == len(readings))
            problem = (
                f"in {quoted([column])}, {listed(list(groups), 4)} {'take turns' if in_turn else 'follow each other'}."
            )
            devices: Choice = "if they are devices", {"device_column": column.heading}
            table.doubt(
                is_shared or (is_long and not (is_holder or table.hints.column)), problem, devices, about=column
            )
    return None


def _take_turns(groups: Groups) -> bool:
    """Whether each scan passes through them in the same order, though some may have dropped out."""
    turns, sizes = np.diff(_codes(groups)), [len(rows) for rows in groups.values()]
    is_first_whole = len(groups) > 1 and (turns[: len(groups) - 1] == 1).all()
    return bool(is_first_whole and min(sizes) > 1 and (turns < 0).any() and (turns <= 0).sum() < 1.1 * max(sizes))


def _respelt(table: Table, groups: Groups, times: Callable[[], Array]) -> Groups:
    """`Dut1` and `DUT 01` are one device, unless both are read at the same time."""
    spellings: dict[str, list[str]] = {}
    for name in groups:
        key = re.sub(r"(?<![0-9])0+(?=[0-9])|[ _]+(?![0-9])|(?<![0-9])[ _#]+|(?<=[a-z])-(?=[0-9])", "", name.casefold())
        spellings.setdefault(key, []).append(name)
    for names in (names for names in spellings.values() if len(names) > 1):
        rows = np.sort(np.concatenate([groups[name] for name in names]))
        changes = np.count_nonzero(np.diff(np.isin(rows, groups[names[0]])))
        is_one = len(np.unique(times()[rows])) == len(rows) and changes < max(5, 0.8 * len(rows))
        table.doubt(False, f"{listed(names)} are taken as {'one device' if is_one else 'different devices'}.")
        if is_one:
            groups = {name: rows if name == names[0] else own for name, own in groups.items() if name not in names[1:]}
    return groups


def _codes(groups: Groups) -> Rows:
    """Each row's group, by its position."""
    codes = np.zeros(max(int(rows.max()) for rows in groups.values()) + 1, np.intp)
    for code, rows in enumerate(groups.values()):
        codes[rows] = code
    return codes


def _divided(groups: Groups, labels: list[str], times: Callable[[], Array]) -> Groups | None:
    codes = _codes(grouped(labels))
    if all((codes[rows] == codes[rows[0]]).all() for rows in groups.values()):
        return None
    parts = {name: [rows[codes[rows] == code] for code in np.unique(codes[rows])] for name, rows in groups.items()}
    if not any(_overlap([times()[rows] for rows in own]) for own in parts.values()):
        return None
    named = [(f"{labels[rows[0]]} {name}".strip(), rows) for name, own in parts.items() for rows in own]
    return dict(sorted(named, key=lambda entry: entry[1][0]))


def _overlap(parts: list[Array]) -> bool:
    spans = sorted((float(times.min()), float(times.max())) for times in parts)
    return any(later[0] < earlier[1] or later == earlier for earlier, later in pairwise(spans))


def _filled_down(table: Table, column: Column) -> list[str]:
    """A name may be written only where it changes."""
    names = table.texts(column)
    written = [name for name in names if name]
    if not names[0] or len(set(written)) < len(written):
        raise table.bad_cell(names.index(""), column, "the device's name is missing.")
    for index, name in enumerate(names):
        names[index] = name or names[index - 1]
    return names
