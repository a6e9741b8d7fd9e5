"""From text to rows of cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ....config.errors import InputError
from ....config.progress import announce
from .hints import DELIMITERS, MOST_LINE_LENGTH, Hints
from .kinds import VALUES, Kind, kind_of_cell
from .numbers import joined

Row = list[str]
ONE_COLUMN = "\n"
CONVERTED = "\x1f"
"""Between the cells of a sheet that has been made text. No quotes guard it."""
_PIECE = 1 << 18
_DECLARED = re.compile(r'\s*"?sep=(.)"?[,;\t ]*\n', re.I)
# Between spaces, a date stays with its time, and a name with its unit.
_TOKEN = re.compile(
    r'"[^"]*"|(?:[0-9]+[-/.][0-9]+[-/.][0-9]+ +)?[0-9]+:[0-9:.,]+(?: [AP]M\b)?(?= |$)|[^ ]+(?: [(\[][^()\[\]]*[)\]])?'
)
# Stress levels as headings, as in `V1 = 4 V  V2 = 5 V`.
_LEVEL = re.compile(r"(?<!\S)(?:\w{1,9} ?= ?)?[0-9.,]{1,9} (?:V|°C|mA|K)(?!\S)")
_LONGEST_CELL_IN_LINES = 30


def find_delimiter(text: str, hints: Hints) -> str:
    """The one that leaves the most digits in cells that read as values. The header settles a tie."""
    if hints.delimiter:
        return DELIMITERS[hints.delimiter]
    if declared := _DECLARED.match(text):
        return declared[1]
    head = text[:200_000].split("\n")
    tail = text[-50_000:].split("\n")[1:] if len(text) > 200_000 else head[150:]
    lines = [line[:2000] for line in head[:150] + tail[-60:] if line.strip()]
    candidates = [mark for mark in DELIMITERS.values() if any(mark in line for line in lines)]
    scores = {mark: _score(lines, mark) for mark in (*candidates, ONE_COLUMN)}
    best = max(digits for digits, _ in scores.values())
    close = [mark for mark, (digits, _) in scores.items() if digits >= 0.9 * best]
    if hints.decimal == "comma" and ONE_COLUMN in close and "," in close and not scores[","][1]:
        close.remove(",")
    return next((mark for mark in close if scores[mark][1]), close[0])


def _score(lines: list[str], mark: str) -> tuple[int, bool]:
    """The digits in values, and whether some row of words is as wide as the rows of values."""
    digits, widths, headers = 0, Counter[int](), set()
    for line in lines:
        cells = spaced_cells(line) if mark == " " else _split(line, mark)
        kinds = [kind_of_cell(cell) for cell in cells]
        values = [cell for cell, kind in zip(cells, kinds, strict=True) if kind in VALUES]
        # Any sentence falls into words and numbers at its spaces.
        if mark != " " or 3 * len(values) >= len(cells):
            digits += sum(map(str.isdigit, "".join(values)))
        if Kind.WORD in kinds or Kind.QUANTITY in kinds:
            headers.add(len(cells))
        if values:
            widths[len(cells)] += 1
    width = widths.most_common(1)[0][0] if widths else 1
    if width == 1 and mark != ONE_COLUMN:
        return (digits, True) if mark != " " and len(widths) > 1 and max(widths) in headers else (0, False)
    return digits, any(header >= width for header in headers) if mark != " " else width in headers


def ends_mid_number(text: str, delimiter: str) -> bool:
    """A logger that lost power may leave `1.23` of `1.2345E-09`, which would read as a failure."""
    *before, last = (line.split(delimiter) for line in text[-50_000:].split("\n")[-6:])
    cut = last[-1].strip()
    if len(before) < 5 or len(last) < 2 or not re.match(r"[+-]?[1-9]", cut) or any(len(c) < len(last) for c in before):
        return False
    *shapes, shape = (re.sub("[0-9]", "0", cells[len(last) - 1].strip("+- ")) for cells in (*before, last))
    whole = shapes[0]
    is_fixed = len(set(shapes)) == 1 and re.fullmatch(r"0[.,]0{3,}[eE][+-]0+", whole)
    return bool(re.fullmatch(r".*[0-9][eE][+-]?", cut) or (is_fixed and whole.startswith(shape) and shape != whole))


class Piece(NamedTuple):
    """Some thousands of lines."""

    text: str
    delimiter: str

    def rows(self) -> Iterator[Row]:
        """One for each line, so that counting them gives the line numbers."""
        lines = self.text.split("\n")
        if self.delimiter == " ":
            return _aligned(lines)
        if '"' in self.text and self.delimiter != CONVERTED:
            return _quoted(lines, self.delimiter)
        return (line.split(self.delimiter) for line in lines)

    def columns(self, width: int) -> list[str] | None:
        """The quick way, if every line has just so many cells and no quotes: each column's cells, one on each line."""
        text, mark = self
        marks = text.encode(errors="replace").translate(None, bytes(set(range(256)) - {ord(mark), 10, 34})) + b"\n"
        if mark == " " or marks != f"{mark * (width - 1)}\n".encode() * marks.count(10):
            return None
        cells = text.replace("\n", mark).split(mark)
        return [joined(cells[index::width]) for index in range(width)]


def without_doubled_tabs(text: str) -> str:
    """Where tabs were typed to line columns up, lines differ in their tabs and agree in their cells."""
    if "\t\t" not in text or len(text) > 200_000:
        return text
    lines = text.rstrip().split("\n")
    cells = [re.split("\t+", line.strip()) for line in lines]
    start = max((at + 1 for at, own in enumerate(cells) if len(own) != len(cells[-1]) and any(own)), default=0)
    table = [line for line in lines[start:] if line.strip()]
    layouts = {tuple(map(bool, line.rstrip().split("\t"))) for line in table}
    if len(layouts) < 2 or any(kind_of_cell(cell) is Kind.NUMBER for cell in table[0].split("\t")):
        return text
    return (
        "\n".join(lines[:start] + ["\t".join(own) for own in cells[start:]])
        if all(layout[0] for layout in layouts)
        else text
    )


def pieces_of(path: Path, text: str, delimiter: str) -> Iterator[Piece]:
    start = 0
    while start < len(text):
        end = _line_end(text, start + _PIECE)
        for _ in range(_LONGEST_CELL_IN_LINES):
            if text.find('"', start, end) < 0 or text.count('"', start, end) % 2 == 0:
                break
            end = _line_end(text, end + 1)
        if end - start > _PIECE + MOST_LINE_LENGTH:
            raise InputError(f"{path} has a line of more than {MOST_LINE_LENGTH:,} characters, so it is no table.")
        yield Piece(text[start:end], delimiter)
        start = end + 1
        announce("Reading", min(start / len(text), 1.0))
    announce("")


def _line_end(text: str, start: int) -> int:
    end = text.find("\n", start)
    return len(text) if end < 0 else end


def _split(line: str, delimiter: str) -> Row:
    if '"' not in line:
        return line.split(delimiter)
    if delimiter == ONE_COLUMN:
        return [line.strip().strip('"')]
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return line.split(delimiter)


def _quoted(lines: list[str], delimiter: str) -> Iterator[Row]:
    """A cell may span a few lines. A quote that never closes, as in a title, must not swallow the table."""
    opening = re.compile(rf'(?:^|{re.escape(delimiter)}) *"(?:[^"]|"")*$')
    closing = re.compile(rf'(?:[^"]|"")*"(?:{re.escape(delimiter)}|$)')
    for index, line in enumerate(lines):
        while line.count('"') % 2 and opening.search(line):
            following = range(index + 1, min(index + _LONGEST_CELL_IN_LINES, len(lines)))
            last = next((at for at in following if '"' in lines[at].replace('""', "")), None)
            if last is None or not closing.match(lines[last]):
                break
            line = " ".join([line, *filter(None, lines[index + 1 : last + 1])])
            lines[index + 1 : last + 1] = [""] * (last - index)
        yield _split(line, delimiter)


def spaced_cells(line: str) -> Row:
    if line.rstrip()[-1:] in ("V", "C", "A", "K") and not _LEVEL.sub("", line).strip():
        return _LEVEL.findall(line)
    if not re.search(r'[:"(\[]', line):
        return [cell for cell in line.replace("\t", " ").split(" ") if cell]
    return [token.strip('"') for token in _TOKEN.findall(line.replace("\t", " "))]


def _aligned(lines: list[str]) -> Iterator[Row]:
    """Spaces do not mark an empty cell, so a short row is laid against the last full one."""
    full, width = "", 0
    for line in lines:
        cells = spaced_cells(line)
        if cells and cells[0] in ("#", "%", "//"):
            cells[:2] = [" ".join(cells[:2])]
        if cells and not cells[0][:1].isdigit() and not any(kind_of_cell(cell) is Kind.NUMBER for cell in cells):
            wide = re.split(r"\s{2,}", line.strip())
            cells = wide if len(wide) > 1 and not any(re.search(r"[)\]] \S", cell) for cell in wide) else cells
            if [cell.lower() for cell in cells[:2]] == ["date", "time"]:
                cells[:2] = [" ".join(cells[:2])]
            full, width = line, len(cells)
        elif len(cells) >= width:
            full, width = line, len(cells)
        elif cells and ("  " in line.rstrip() or line[0] == " "):
            cells = _placed(line, full, width) or cells
        yield cells


def _placed(line: str, full: str, width: int) -> Row | None:
    if "  " not in full and len(line.split(" ")) <= width:
        return line.split(" ")
    spans = [match.span() for match in _TOKEN.finditer(full.expandtabs())]
    if len(spans) != width:
        return None
    cells = [""] * width
    for token in _TOKEN.finditer(line.expandtabs()):
        overlaps = [min(end, token.end()) - max(start, token.start()) for start, end in spans]
        nearest = overlaps.index(max(overlaps))
        if cells[nearest]:
            return None
        cells[nearest] = token[0].strip('"')
    return cells
