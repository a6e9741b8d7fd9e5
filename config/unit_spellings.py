"""Units as instruments and spreadsheets write them, which is more loosely than a plan may."""

import re
import unicodedata
from decimal import Decimal
from functools import lru_cache

from .errors import InputError
from .units import Unit, parse_unit

_ONE = Decimal(1)
_OTHER_SPELLINGS = {
    **dict.fromkeys(("std", "std.", "stunden", "heures", "horas", "ч", "小时"), "h"),
    **dict.fromkeys(("min.", "minuten", "мин"), "min"),
    **dict.fromkeys(("sec.", "sek", "sek.", "sekunden", "secondes", "segundos", "с", "сек", "秒"), "s"),
    **{"а": "A", "мка": "uA", "на": "nA", "в": "V", "ом": "ohm", "ком": "kohm"},
    **dict.fromkeys(("millis", "millisecond", "milliseconds"), "ms"),
    **dict.fromkeys(("pct", "rh", "%r.h.", "%rf", "rh%"), "%"),
    **dict.fromkeys(("degreesc", "degreec", "deg.c", "degreescelsius", "âoc", "â°c", "øc"), "degC"),
    **dict.fromkeys(("tage", "jours", "días", "dias", "giorni"), "d"),
    **{"wochen": "week", "jahre": "y", "fahrenheit": "degF", "degreesf": "degF", "deg.f": "degF", "gradc": "degC"},
}
_COUNTED = dict.fromkeys(("cycle", "cycles", "cyc", "zyklen"), "cycles") | {"km": "km", "miles": "miles"}
BARE_PREFIXES = {"p": -12, "n": -9, "u": -6, "μ": -6, "µ": -6, "m": -3, "k": 3, "M": 6, "G": 9}
"""Those that may follow a number without a unit, as in `1.1u`."""
_IN_DOUBT = ("MOHM", "MOHMS", "MW", "MF")
"""In capitals, these may be milli or mega; on a capacitor, MF is even micro."""
_PREFIXES = {"pico": "p", "nano": "n", "micro": "u", "milli": "m", "kilo": "k", "mega": "M"}


@lru_cache(maxsize=1024)
def spelt_unit(text: str) -> Unit | None:
    """Units as instruments and spreadsheets write them too: `Amp DC`, `VDC`, `NA`, `cycles`."""
    word = unicodedata.normalize("NFKC", text).strip("()[] ").replace(" ", "").replace("Âμ", "μ").replace("Μ", "μ")
    word = re.sub(r"(?i)(?<=.)(?:dc|ac|[24]w)$", "", word)
    if word.lower() in _COUNTED:
        return Unit(_COUNTED[word.lower()], _ONE)
    if word in ("MA", "MV", "NA", "NV", "PA", "UF", "NF"):  # in capitals; nobody logs mega-amperes
        word = word[0].lower() + word[1]
    if word in _IN_DOUBT or word in ("mS", "uS", "μS", "nS", "Pa"):  # siemens; pascal
        return None
    if re.fullmatch("[pnuμm]F", word):  # alone, an F is more often degrees
        word = f"{word[0]}farad"
    if spelt_out := re.fullmatch(rf"({'|'.join(_PREFIXES)})-?(amp|volt|ohm)(?:ere)?s?", word.lower()):
        word = _PREFIXES[spelt_out[1]] + spelt_out[2]
    return parse_unit(_OTHER_SPELLINGS.get(word.lower(), word))


def converted(value: float, given: str, wanted: str, is_difference: bool = False) -> float | None:
    """From one unit to another, or None if they measure different things. Any unit may take a prefix.

    It is None too if the prefix is in doubt: from mohm to Mohm is a slip of the shift key, and not a factor of 1e9.
    """
    for one in _meanings(wanted if given.isascii() and given == wanted.upper() else given):
        for other in _meanings(wanted):
            if one.base == other.base and {one.factor, other.factor} != {Decimal("1e-3"), Decimal("1e6")}:
                offsets = (0, 0) if is_difference else (one.offset, other.offset)
                return float((Decimal(repr(value)) + offsets[0]) * one.factor / other.factor - offsets[1])
    return None


def _meanings(text: str) -> list[Unit]:
    word = unicodedata.normalize("NFKC", text).replace(" ", "")
    if word in _IN_DOUBT:
        return [Unit(word, _ONE)]
    if word in ("MA", "MV"):
        word = f"m{word[1]}"
    known = parse_unit(word) or spelt_unit(word)
    prefixed = [Unit(word[1:], Decimal(10) ** BARE_PREFIXES[word[0]])] if word[1:] and word[0] in BARE_PREFIXES else []
    return [Unit(word, _ONE), *([known] if known else []), *prefixed]


def given_unit(text: str, option: str, base: str | None = None) -> Unit:
    unit = spelt_unit(text)
    if unit is None or base not in (None, unit.base):
        examples = "ms, s, min, h or d" if base == "s" else "uA, mV, ohm or degC"
        raise InputError(f'{option}: "{text}" is not known. Give a unit such as {examples}.')
    return unit
