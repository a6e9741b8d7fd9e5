"""A table as it was found: named columns of cells, which become numbers on demand."""

import re
from array import array
from collections import Counter
from collections.abc import Collection, Iterable
from copy import copy
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import NamedTuple
from unicodedata import normalize

import numpy as np
from numpy.typing import NDArray

from ....config.errors import InputError, counted, listed, suggest
from ....config.unit_spellings import BARE_PREFIXES, spelt_unit
from ....config.units import Unit
from ...life.distributions import Array
from .blocks import Block
from .headings import is_time_heading, parse_heading, words_of
from .hints import Choice, Hints, Unsettled, options
from .kinds import VALUES, Kind, kind_of_cell, plain
from .numbers import NO_READING_CODE, OVERLOAD_CODE, BadCell, decimal_marks, parse_numbers, scaled


@dataclass(frozen=True)
class Column:
    index: int
    heading: str
    """As written, or `column 3` if there is none."""
    name: str
    """The heading without its unit."""
    unit: Unit | None
    spelt: str
    """The unit as written, in the heading or in the row below it."""
    kind: Kind
    """What most of its cells are. `Kind.BLANK` if it holds nothing."""
    is_named: bool

    def __hash__(self) -> int:
        return self.index

    @cached_property
    def words(self) -> str:
        return words_of(self.name)

    @property
    def is_numeric(self) -> bool:
        return self.kind in (Kind.NUMBER, Kind.QUANTITY)


class Numbers(NamedTuple):
    values: Array
    """In `unit`, not scaled. NaN for a blank or a code for none, an infinity for an overload."""
    unit: Unit | None
    spelt: str


class Table:
    def __init__(self, path: Path, block: Block, hints: Hints, delimiter: str | None, dialect: list[str]) -> None:
        """A workbook has no `delimiter`. `dialect` is what the user is told of how the file is written."""
        self.path, self.block, self.hints, self.delimiter = path, block, hints, delimiter
        self.dialect = list(dialect)
        self.sheet = ""
        self.number = 0
        """Set where the file numbers its tables itself."""
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.origins: list[Column] = []
        """After `stacked`, the column in which each row's last cell stood."""
        self.readings: Column | None = None
        """Set where the layout leaves no doubt which column holds them."""
        self._samples: dict[int, list[str]] = {}

    def __len__(self) -> int:
        return len(self.block.rows)

    @property
    def place(self) -> str:
        return f'{self.path}, sheet "{self.sheet}"' if self.sheet else str(self.path)

    @property
    def is_simulated(self) -> bool:
        return any(column.words == "simulated" and "yes" in self.sample(column.index) for column in self.columns)

    @cached_property
    def columns(self) -> list[Column]:
        """All but those that `--ignore` names, and those with neither a heading nor a cell."""
        ignored = [column for wanted in self.hints.ignore for column in self.find(wanted, self._every_column)]
        return [column for column in self._every_column if column not in ignored]

    @cached_property
    def _every_column(self) -> list[Column]:
        header, units = self.block.header, self.block.units
        # "Current A" is not in amperes if there is a "Current B".
        lettered = {heading[:-1].lower() for heading in header if heading[-2:].lower() in (" b", "_b")}
        columns = []
        for index, heading in enumerate(header):
            heading = _tidied(heading)
            name, unit, spelt = parse_heading(heading)
            if heading[:-1].lower() in lettered:
                name, unit, spelt = heading, None, ""
            if index < len(units) and (below := spelt_unit(units[index].strip())):
                unit, spelt = below, units[index].strip("()[] ")
            kind, stand_in = self._kind(index), f"column {index + 1}"
            if heading or kind is not Kind.BLANK or "*" in self.sample(index):
                columns.append(Column(index, heading or stand_in, name or stand_in, unit, spelt, kind, bool(heading)))
        return self._with_groups(columns)

    def find(self, wanted: str, among: list[Column] | None = None) -> list[Column]:
        """The columns that a user means by a heading, a name without its unit, or a position from 1."""
        for same in (
            lambda column: column.heading == wanted,
            lambda column: column.name == wanted,
            lambda column: wanted.casefold() in (column.heading.casefold(), column.name.casefold()),
            lambda column: (words_of(wanted) or wanted) in (words_of(column.heading), column.words),
            lambda column: parse_heading(wanted).name.casefold() == column.name.casefold() and bool(column.spelt),
            lambda column: wanted in (str(column.index + 1), f"column {column.index + 1}"),
        ):
            if found := list(filter(same, among or self.columns)):
                return found
        return []

    def require(self, wanted: str, option: str, among: list[Column] | None = None) -> list[Column]:
        found = self.find(wanted, among)
        if found or (self.hints.several_files and option in ("--ignore", "--count-column", "--survived")):
            return found
        hint = suggest(wanted, [column.heading for column in self.columns])
        raise InputError(f'{option}: {self.place} has no column "{wanted}". {hint}')

    def pieces(self, column: Column) -> list[str]:
        """Its cells, one on each line, a few thousand to a piece."""
        return [piece[column.index] for piece in self.block.pieces]

    def texts(self, column: Column) -> list[str]:
        cells = list(chain.from_iterable(piece.split("\n") for piece in self.pieces(column)))
        cleaned = {cell: _tidied(cell) for cell in set(cells)}
        return [cleaned[cell] for cell in cells]

    def sample(self, index: int) -> list[str]:
        """Some of a column's cells that are not blank, from all along it."""
        if index not in self._samples:
            self._samples[index] = self._sampled(index)
        return self._samples[index]

    def _sampled(self, index: int) -> list[str]:
        pieces = self.block.pieces[:: max(1, len(self.block.pieces) // 8)]
        found: list[str] = []
        for piece in pieces:
            cells = list(filter(str.strip, piece[index].split("\n")))
            found += cells[:: max(1, len(cells) * len(pieces) // 40)]
        if not any(kind_of_cell(cell) is not Kind.MISSING for cell in found):
            every = (set(piece[index].split("\n")) for piece in self.block.pieces)
            told = (cell for cells in every for cell in cells if kind_of_cell(cell) not in (Kind.BLANK, Kind.MISSING))
            found += [cell for cell in [next(told, "")] if cell]
        return [cell.strip() for cell in found]

    def numbers(self, column: Column, pieces: list[str] | None = None) -> Numbers:
        """Refuses a bad cell by row and column. Units typed beside numbers are brought to the column's own."""
        pieces = self.pieces(column) if pieces is None else pieces
        mark, parts, beside, start = self._decimal_mark(pieces), [np.empty(0)], dict[str, list[int]](), 0
        for piece in pieces:
            try:
                values, units = parse_numbers(piece, mark)
            except BadCell as bad:
                raise self.bad_cell(start + bad.index, column, bad.problem, *bad.choices) from None
            for index, spelt in units.items():
                beside.setdefault(spelt, []).append(start + index)
            parts.append(values)
            start += len(values)
        values = np.concatenate(parts)
        values[values == NO_READING_CODE] = np.nan
        values[np.abs(values) >= OVERLOAD_CODE] *= np.inf
        if any("," in piece for piece in pieces):
            self.note_dialect("decimal commas" if mark == "," else "commas between thousands" if mark else "")
        elif mark == "," and any("." in piece for piece in pieces):
            self.note_dialect("points between thousands")
        return self._in_one_unit(column, values, beside)

    def bounds(self, pieces: list[str]) -> tuple[list[str], Array | None]:
        """The cells without the marks of `>100` and `<24`; and, if any had one, 1 or -1 in those rows."""
        if not any(mark in piece for piece in pieces for mark in "<>≥≤＜＞"):
            return pieces, None
        cells = [plain(cell) for piece in pieces for cell in piece.split("\n")]
        sides = [cell.startswith((">", "≥")) - cell.startswith(("<", "≤")) for cell in cells]
        return ["\n".join(cell.lstrip("<>≥≤= ") for cell in cells)], np.array(sides, dtype=float)

    def stacked(self, columns: list[Column], keys: dict[str, list[str]], heading: str, by_row: bool = False) -> "Table":
        """With these columns as one, under `heading`. Before it stand new columns, with a key for each of the old.

        The cells follow each other row by row, or else column by column and without the blanks.
        """
        kept = [column for column in self.columns if column not in columns]
        cells = [self.texts(column) for column in (*kept, *columns)]
        places = [
            (row, n) for n in range(len(columns)) for row in range(len(self)) if by_row or cells[len(kept) + n][row]
        ]
        places = sorted(places) if by_row else places
        piece = [[own[row] for row, _ in places] for own in cells[: len(kept)]]
        piece += [[own[n] for _, n in places] for own in keys.values()] + [
            [cells[len(kept) + n][row] for row, n in places]
        ]
        block = copy(self.block)
        block.header = [*(column.heading * column.is_named for column in kept), *keys, heading]
        block.units, block.width = [column.spelt for column in kept], len(piece)
        block.rows, block.pieces = array("I", [block.rows[row] for row, _ in places]), [list(map("\n".join, piece))]
        table = Table(self.path, block, self.hints, self.delimiter, self.dialect)
        table.sheet, table.number, table.notes, table.warnings = self.sheet, self.number, self.notes, self.warnings
        table.origins = [columns[n] for _, n in places]
        return table

    def bad_cell(self, index: int, column: Column, problem: str, *choices: Choice) -> InputError:
        """`index` counts the rows of data from 0; the message has the file's own row number."""
        column = self.origins[index] if self.origins and column.index == self.block.width - 1 else column
        name = f' ("{column.heading}")' if column.is_named else ""
        where = f"{self.place}, row {self.block.rows[index]}, column {column.index + 1}{name}"
        return Unsettled(f"{where}: {problem}", *choices)

    def refuse(self, wrong: NDArray[np.bool_], column: Column, problem: str, *choices: Choice) -> None:
        """The first of the rows that are `wrong`, if any."""
        if wrong.any():
            raise self.bad_cell(int(wrong.argmax()), column, problem, *choices)

    def doubt(self, is_likely: bool | np.bool_, problem: str, *choices: Choice, about: Column | None = None) -> None:
        """Refuses what is likely to be misread, and warns of what merely may be. The column `about` may be ignored."""
        if about:
            choices += ((f"if {quoted([about])} does not matter", {"ignore": (about.heading,)}),)
        if is_likely:
            raise Unsettled(f"{self.place}: {problem}", *choices)
        advice = "; ".join(f"{when}, give {options(given)}" for when, given in choices)
        self.warnings.append(f"{self.place}: {problem}" + (f" {advice[0].upper()}{advice[1:]}." if advice else ""))

    def check_ignored(self) -> None:
        ignored = [c for wanted in self.hints.ignore for c in self.require(wanted, "--ignore", self._every_column)]
        self.notes += [f"{quoted(ignored)}, as asked"] * bool(ignored)
        if not self.columns:
            raise InputError(f"--ignore: no column of {self.place} is left.")

    def check_widths(self) -> None:
        if self.block.too_many_headings:
            raise InputError(
                f"{self.place}: the header in row {self.block.header_row} has more words than the rows have cells, "
                "so it is not clear which belong together. Put two spaces between headings, or use tabs."
            )
        if self.block.too_long:
            cause = "Give every column a heading"
            if self.delimiter == ",":
                cause += "; a number with a comma in it needs quotes here"
            raise InputError(
                f"{self.place}, row {self.block.too_long} has more values than the header in row "
                f"{self.block.header_row or self.block.rows[0]} has columns. {cause}."
            )

    def note_dialect(self, remark: str) -> None:
        if remark and remark not in self.dialect:
            self.dialect.append(remark)

    def describe(self, what: str, used: Collection[Column | None], left_out: Iterable[str] = ()) -> list[str]:
        """A line on what the file was taken to be, and one on what was left out, such as the columns not `used`."""
        block = self.block
        header = f"header in row {block.header_row}" if block.header_row else "no header"
        rows = counted(len(set(block.rows)) if self.origins else len(self), "row")
        lines = [f"{self.place}: {what}; {rows} ({', '.join([*self.dialect, header])})."]
        unused = [column for column in self.columns if column not in used]
        left = [*[f"column{'s' * (len(unused) > 1)} {quoted(unused)}"] * bool(unused), *left_out, *self.notes]
        if block.remarks:
            left.append(f"the text in row{'s' * (len(block.remarks) > 1)} {listed(list(map(str, block.remarks)))}")
        return lines + ([f"Left out: {'; '.join(left)}."] if left else [])

    def _kind(self, index: int) -> Kind:
        kinds = Counter(map(kind_of_cell, self.sample(index)))
        values = sum(kinds[kind] for kind in VALUES)
        if values and 2 * values >= kinds[Kind.WORD]:
            # `1/3` may as well be a name.
            return Kind.WORD if (kind := max(VALUES, key=kinds.__getitem__)) is Kind.RATIO else kind
        return Kind.WORD if kinds[Kind.WORD] else Kind.BLANK

    def _with_groups(self, columns: list[Column]) -> list[Column]:
        """Where headings repeat, as in pairs of time and value, the row above them may name the devices."""
        above = [cell.strip() for cell in self.block.preamble[-1]] if self.block.preamble else []
        repeats = Counter(column.heading for column in columns)
        if sum(map(bool, above)) < 2 or sum(map(bool, above)) != max(repeats.values(), default=0):
            return columns
        groups = [next(filter(None, reversed(above[: column.index + 1])), "") for column in columns]
        return [
            replace(column, name=f"{group} {column.name}".strip()) if repeats[column.heading] > 1 else column
            for group, column in zip(groups, columns, strict=True)
        ]

    def _decimal_mark(self, pieces: list[str]) -> str | None:
        if self.hints.decimal:
            return "." if self.hints.decimal == "point" else ","
        has_comma = any("," in piece for piece in pieces)
        if self.delimiter == "," and not any("," in cells for piece in self.block.pieces for cells in piece):
            return "."
        marks = _marks_in(pieces)
        if not marks and not has_comma and not any("." in piece for piece in pieces):
            return "."
        if self.delimiter is None:
            # A workbook's numbers come with points, and say nothing of what was typed as text.
            return (
                "."
                if not has_comma or _grouped_by_comma(pieces)
                else ","
                if "," in marks | self._marks_elsewhere
                else None
            )
        marks = marks or self._marks_elsewhere
        if marks:
            return next(iter(marks)) if len(marks) == 1 else None
        # 1.234 is a plain number, unless the file is continental or it stands among the likes of 950.
        among_hundreds = self.delimiter != "," and any(re.search(r"(?m)^ *[1-9][0-9]{2} *$", piece) for piece in pieces)
        return None if has_comma or self.delimiter == ";" or among_hundreds else "."

    @cached_property
    def _marks_elsewhere(self) -> set[str]:
        return set().union(*(_marks_in(self.pieces(column)) for column in self.columns if column.is_numeric))

    def _in_one_unit(self, column: Column, values: Array, beside: dict[str, list[int]]) -> Numbers:
        unit, spelt = column.unit, column.spelt
        for prefix in BARE_PREFIXES.keys() & beside.keys():
            rows, power = beside.pop(prefix), Decimal(10) ** BARE_PREFIXES[prefix]
            if (unit and unit.base not in ("A", "V", "ohm", "F", "W", "Hz", "cycles")) or is_time_heading(
                column.heading
            ):
                raise self.bad_cell(rows[0], column, f'"{prefix}" is no unit. Write it in full, such as min or ms.')
            values[rows] = scaled(values[rows], Unit("", power / unit.factor if unit else power))
        if unit is None and beside:
            spelt = next(iter(beside))
            unit = spelt_unit(spelt)
            bare = np.isfinite(values) & (values != 0)
            bare[list(chain.from_iterable(beside.values()))] = False
            self.refuse(bare, column, f"it has no unit, though others are in {spelt}. Add it.")
        return self._converted(Numbers(values, unit, spelt), beside, column)

    def in_row_units(self, values: Array, units: Column, spelt: str = "") -> Numbers:
        """Of values whose units stand in a column of their own: in `spelt`, or else in the first of these."""
        cells = self.texts(units)
        spelt, known = spelt or next(filter(None, cells)), np.flatnonzero(~np.isnan(values))
        beside = {typed: known[own].tolist() for typed, own in grouped(cells[row] for row in known).items()}
        return self._converted(Numbers(values, spelt_unit(spelt), spelt), beside, units)

    def _converted(self, numbers: Numbers, beside: dict[str, list[int]], column: Column) -> Numbers:
        values, unit, spelt = numbers
        for typed, rows in beside.items():
            own = spelt_unit(typed)
            if unit is None or own is None or own.base != unit.base:
                raise self.bad_cell(rows[0], column, f"it is in {typed or 'no unit'}, and the column is in {spelt}.")
            if own != unit:
                values[rows] = converted(values[rows], own, unit)
        return numbers


def grouped(names: Iterable[str]) -> dict[str, NDArray[np.intp]]:
    """The rows of each name, in order of first appearance."""
    known: dict[str, int] = {}
    codes = np.array([known.setdefault(name, len(known)) for name in names], np.intp)
    parts = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    return dict(zip(known, parts, strict=False))


def converted(values: Array, given: Unit, wanted: Unit) -> Array:
    factor = given.factor / wanted.factor
    return scaled(values, Unit(wanted.base, factor, given.offset - wanted.offset / factor))


def _tidied(text: str) -> str:
    text = text.strip() if text.isascii() else normalize("NFC", text.strip()).replace("\xa0", " ")
    # An export puts an apostrophe before text that a spreadsheet would run.
    return text[1:] if text[:1] == "'" and text.lstrip("' ")[:1] in tuple("=+-@") else text


def _marks_in(pieces: list[str]) -> set[str]:
    marks: set[str] = set()
    for piece in pieces:
        if any(mark in piece for mark in {".", ","} - marks):
            marks |= decimal_marks(piece)
    return marks


def _grouped_by_comma(pieces: list[str]) -> bool:
    return any(re.search(r",[0-9]{3}[.,][0-9]", piece) for piece in pieces)


def quoted(columns: list[Column], most: int = 6) -> str:
    return listed([f'"{column.heading}"' for column in columns], most)
