"""What a report is made of. All text is plain, and the templates keep it so."""

import io
import re
import warnings
from collections.abc import Sequence
from dataclasses import InitVar, dataclass, field

from matplotlib import rc_context
from matplotlib.figure import Figure

from ...config.progress import announce
from ...config.units import format_quantity
from ..results.symbols import with_symbols

MOST_ROWS = 2500
VERDICTS = {True: "PASS", False: "FAIL", None: "NO VERDICT"}


def shown(value: float, unit: str, digits: int = 4) -> str:
    # Coulombs take the prefixes that amperes do.
    text = format_quantity(value, "A", digits)[:-1] + "C" if unit == "C" else format_quantity(value, unit, digits)
    return with_symbols(text).replace(" ", "\xa0")


def with_powers(text: str) -> str:
    """1.2e+12 as it is printed."""
    raised = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
    return re.sub(r"(?<=[0-9])e([+-][0-9]{2,3})\b", lambda power: f"×10{str(int(power[1])).translate(raised)}", text)


def time_unit_for(longest: float) -> tuple[float, str]:
    return (3600.0, "h") if longest >= 7200 else (60.0, "min") if longest >= 600 else (1.0, "s")


@dataclass
class Table:
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""
    total: InitVar[int] = 0
    """How many rows there are, if `rows` are only the first."""
    more: str = ""
    kind: str = "table"

    def __post_init__(self, total: int) -> None:
        """Columns with nothing in them go."""
        total, rows = max(total, len(self.rows)), self.rows[:MOST_ROWS]
        self.more = f"These are {len(rows):,} of {total:,} rows. The data hold them all." * (total > len(rows))
        kept = [index for index in range(len(self.headings)) if any(row[index] for row in rows)]
        self.headings = [self.headings[index] for index in kept]
        self.rows = [[row[index] for index in kept] for row in rows]


@dataclass
class Facts:
    """Names with their values. Those without a value go."""

    entries: dict[str, str | None]
    kind: str = "facts"

    def __post_init__(self) -> None:
        self.entries = {name: value for name, value in self.entries.items() if value}


@dataclass
class Image:
    data: bytes
    format: str


@dataclass
class Picture:
    figure: InitVar[Figure]
    caption: str
    image: Image = field(init=False)
    inches: float = field(init=False)
    kind: str = "picture"

    def __post_init__(self, figure: Figure) -> None:
        announce("Drawing")
        drawn = io.BytesIO()
        # Text is left to the browser or the typesetter, which have the glyphs that matplotlib warns of lacking.
        with rc_context({"svg.fonttype": "none", "svg.hashsalt": "wearout"}), warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            figure.savefig(drawn, format="svg", dpi=150, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
        # A name may hold a control character, which XML cannot.
        self.image = Image(re.sub(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]", b" ", drawn.getvalue()), "svg")
        self.inches = figure.get_figwidth()

    def mark_as_simulated(self) -> None:
        """Within the picture, so that it goes along when that is copied."""
        style = b"font: bold 8px 'DejaVu Sans', sans-serif; fill: #b3261e; text-anchor: end"
        mark = b'<text x="%.1f" y="9" style="%s">SIMULATED</text></svg>' % (72 * self.inches - 3, style)
        self.image.data = self.image.data.rpartition(b"</svg>")[0] + mark


Part = str | Table | Facts | Picture


@dataclass
class Chapter:
    title: str
    parts: list[Part]


@dataclass
class Verdict:
    met: bool | None
    text: str
    word: str = field(init=False)

    def __post_init__(self) -> None:
        self.word = VERDICTS[self.met]


@dataclass
class Answer:
    headline: str
    details: list[str] = field(default_factory=list)
    verdicts: list[Verdict] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass
class Document:
    """All that either template shows."""

    title: str
    running_title: str
    footer: str
    simulated: bool
    logo: Image | None
    cover: Facts
    answer: Answer
    conclusion: list[str]
    signatories: list[str]
    chapters: list[Chapter]
    paper: str
    origin: str
    simulated_note: str = (
        "SIMULATED. These data come from simulated instruments and devices, and say nothing of any real part."
    )
