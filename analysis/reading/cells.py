"""What one cell looks like: a number, a clock time, a missing value or a word."""

import re
import unicodedata
from enum import Enum
from functools import lru_cache

from .headings import spelt_unit


class Kind(Enum):
    BLANK = "blank"
    MISSING = "missing"
    NUMBER = "number"
    QUANTITY = "a number with a unit"
    CLOCK = "a date or a time"
    WORD = "word"


VALUES = (Kind.NUMBER, Kind.QUANTITY, Kind.CLOCK)
OVERLOAD = re.compile(
    r"[+-]?(?:over(?:flow|load|range)?|ovr?(?:ld|flw)|o\.?l\.?|inf(?:inity)?|∞|1\.#inf0*|\+{3,})", re.I
)
MISSING = re.compile(
    r"[+-]?nan|n/?a|n\.a\.?|null|none|nil|missing|[-–—?*.]+|-?1\.#(?:ind|qnan)0*"
    r"|#(?:n/a|nv|div/0!|value!|wert!|ref!|num!|name\?|null!)",
    re.I,
)
NUMBER = re.compile(
    r"(?P<sign>[+-]?) ?(?P<digits>[0-9]{1,3}(?:(?:[ '’][0-9]{3})+(?:[.,][0-9]+)?|(?:,[0-9]{3})+\.[0-9]+"
    r"|(?:\.[0-9]{3})+,[0-9]+|(?:,[0-9]{3}){2,}|(?:\.[0-9]{3}){2,}|(?:,[0-9]{2})+,[0-9]{3}(?:\.[0-9]+)?)"
    r"|[0-9]+(?:,[0-9]+|\.[0-9]*)?|[.,][0-9]+)(?P<exponent>[eE][+-]?[0-9]+)? ?(?P<unit>[^0-9.,:/ (\[+-].{0,11})?"
)
MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_MONTH = rf"(?:{'|'.join(MONTHS)}|mär|mrz|mai|okt|dez)[a-z]*\.?"
DATE = (
    rf"(?:[a-z]{{3,9}},? )?(?:[0-9]{{1,4}}(?:-[0-9]{{1,2}}-|/[0-9]{{1,2}}/|\.[0-9]{{1,2}}\.)[0-9]{{1,4}}"
    rf"|[0-9]{{1,4}}\.?[ /-]?{_MONTH}[ /-]?[0-9]{{2,4}}|{_MONTH}[ -]+[0-9]{{1,2}},?[ -][0-9]{{4}}"
    r"|[0-9]{4}年[0-9]{1,2}月[0-9]{1,2}日)"
)
_CLOCK = re.compile(
    rf"{DATE}(?:[ T_,-]+[0-9]{{1,2}}[:.-][0-9][0-9:.,_-]*(?: ?[ap]\.?m\.?)?(?: ?[a-z]{{1,4}})?(?: ?[+-][0-9:]+)?)?"
    r"|(?:[0-9]+(?: ?d| days?,?|\.) ?)?[0-9]+"
    r"(?::[0-9]{1,3}){1,4}(?:[.,][0-9]+)?(?: ?[ap]\.?m\.?)?"
    rf"|[0-9]{{8}}[T_ -][0-9]{{6}}Z?|[a-z]{{3}} {_MONTH} +[0-9]+ [0-9:]+ [0-9]{{4}}",
    re.I,
)


def plain(cell: str) -> str:
    """Full-width digits, no-break spaces and typographic signs become those of the keyboard."""
    return (cell if cell.isascii() else unicodedata.normalize("NFKC", cell).replace("−", "-")).strip()


@lru_cache(maxsize=4096)
def kind_of_cell(cell: str) -> Kind:
    cell = plain(cell)
    if not cell:
        return Kind.BLANK
    if len(cell) > 80:
        return Kind.WORD
    if cell != "nA" and (MISSING.fullmatch(cell) or OVERLOAD.fullmatch(cell)):
        return Kind.MISSING
    number = NUMBER.fullmatch(cell.lstrip("<>≥≤= ").rstrip("+"))
    if number and not number["unit"]:
        return Kind.NUMBER
    if _CLOCK.fullmatch(cell):
        return Kind.CLOCK
    return Kind.QUANTITY if number and spelt_unit(number["unit"]) else Kind.WORD
