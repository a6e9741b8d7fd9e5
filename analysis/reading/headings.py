"""What a column's heading says: its name, its unit, and whether it is a time or a stress."""

import re
import unicodedata
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from ...config.units import Unit, parse_unit

_ONE = Decimal(1)
_OTHER_SPELLINGS = {
    **dict.fromkeys(("std", "stunden", "heures"), "h"),
    **dict.fromkeys(("sek", "sekunden"), "s"),
    **dict.fromkeys(("millis", "millisecond", "milliseconds"), "ms"),
    **dict.fromkeys(("pct", "rh", "%r.h.", "%rf", "rh%"), "%"),
    **dict.fromkeys(("degreesc", "degreec", "deg.c", "degreescelsius", "âoc", "â°c", "øc"), "degC"),
    "tage": "d",
}
_COUNTED = dict.fromkeys(("cycle", "cycles", "cyc", "zyklen"), "cycles") | {"km": "km", "miles": "miles"}
_WORDS = {
    "s": "t time times zeit temps tiempo tempo elapsed duration dauer timestamp age life lifetime ttf tbd runtime "
    "uptime lower upper from to start end left right",
    "A": "i current curr leak leakage strom leckstrom id ig is ids igs idss igss ir if ileak",
    "V": "v u voltage volt volts bias spannung vg vd vgs vds vdd vcc vstress vbias vth",
    "ohm": "r res resistance widerstand rds rdson ron",
    "degC": "t temp temperature temperatur tj ta tamb oven chamber",
    "fraction": "rh humidity hum feuchte share drift change",
}
_QUANTITY_WORDS = {base: set(words.split()) for base, words in _WORDS.items()}
_BRACKETED = re.compile(r"[(\[{<]\s*(?:in )?([^()\[\]{}<>]{1,20}?)\s*[)\]}>]")
_SUFFIX = re.compile(r"(.*?\S)(?: in |\s*[/,_ ]\s*)([^\s/,_]+)")
_TIME = re.compile(r"\b(?:time|times|timestamp|datetime|elapsed|zeit|zeitstempel|uhrzeit|temps|tiempo|tempo|epoch)\b")
_TIME_NAMES = {"t", "ts", "x value", "date", "datum", "runtime", "uptime", "duration", "age", "dauer", "时间", "時間"}
STRESS_COLUMNS = {"V": "voltage_v", "A": "current_a", "degC": "temperature_c", "fraction": "humidity_pct"}


class Heading(NamedTuple):
    name: str
    """Without its unit."""
    unit: Unit | None = None
    spelt: str = ""
    """The unit as it was written."""


@lru_cache(maxsize=1024)
def spelt_unit(text: str) -> Unit | None:
    """Units as instruments and spreadsheets write them too: `Amp DC`, `VDC`, `NA`, `cycles`."""
    word = unicodedata.normalize("NFKC", text).strip("()[] ").replace(" ", "").replace("Âμ", "μ").replace("Μ", "μ")
    word = re.sub(r"(?i)(?<=.)(?:dc|ac|[24]w)$", "", word)
    if word.lower() in _COUNTED:
        return Unit(_COUNTED[word.lower()], _ONE)
    if word in ("MA", "MV", "NA", "NV", "PA"):  # in capitals; nobody logs mega-amperes
        word = word[0].lower() + word[1]
    if word in ("MOHM", "MOHMS", "mS", "uS", "μS", "nS", "Pa"):  # milli or mega; siemens; pascal
        return None
    return parse_unit(_OTHER_SPELLINGS.get(word.lower(), word))


def words_of(text: str) -> str:
    """Lower-case words, however they were joined: `StressTime_s` gives `stress time s`."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKC", text))
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))


def names_quantity(name: str, base: str) -> bool:
    words = re.sub(r"[0-9]+", " ", words_of(name)).split()
    return not _QUANTITY_WORDS.get(base, set()).isdisjoint(words)


@lru_cache(maxsize=1024)
def parse_heading(text: str) -> Heading:
    text = " ".join(text.split())
    normal = unicodedata.normalize("NFKC", text)
    for match in reversed(list(_BRACKETED.finditer(normal))):
        name = " ".join(f"{normal[: match.start()]} {normal[match.end() :]}".split()).strip("_")
        unit = spelt_unit(match[1])
        if unit and not (unit.base == "degC" and re.search(r"(?i)charge|\bcap|^[cq]p?$", name)):
            return Heading(name or text, unit, match[1])
    if (suffix := _SUFFIX.fullmatch(normal)) and (unit := spelt_unit(suffix[2])):
        # "DUT A" is not in amperes, nor "R_min" in minutes.
        unmistakable = re.fullmatch(r"[fpnuμmk][AV]|.?(?i:ohms?|Ω|°[CF]|deg[CF]|hours|seconds|cycles)|%", suffix[2])
        if unmistakable or names_quantity(suffix[1], unit.base):
            return Heading(suffix[1], unit, suffix[2])
    # `Hours` and `uA` are units; `A`, `ID` and `PV` are names.
    if (unit := spelt_unit(normal)) and re.fullmatch(r"[fpnuμmk][AV]|.{3,}|°.|Ω", normal):
        return Heading(text, unit, normal)
    return Heading(text)


def is_time_heading(text: str) -> bool:
    heading = parse_heading(text)
    if heading.unit and heading.unit.base != "s":
        return False
    words = words_of(heading.name)
    return bool(_TIME.search(words) or words in _TIME_NAMES or (heading.unit and spelt_unit(heading.name)))


def stress_column(text: str, unit: Unit | None = None) -> str | None:
    """The standard name of the stress that a heading means, such as `temperature_c` for `Temp (°C)`."""
    heading = parse_heading(text)
    unit, words = unit or heading.unit, words_of(heading.name)
    if re.search(r"\b(?:swing|delta|dt|max|min|rise|breakdown|vbd|density|field|compliance|limit)\b|δ", words):
        return None
    if unit and unit.base == "fraction":
        return "humidity_pct" if re.search(r"\brh\b|hum|feuchte", words_of(text)) else None
    if unit:
        return STRESS_COLUMNS.get(unit.base)
    if _BRACKETED.search(text):
        return None
    bare = re.sub(r"\b(?:stress|test|applied|gate|relative|rel|junction|ambient|level)\b", "", words).strip()
    named = (column for base, column in STRESS_COLUMNS.items() if bare in _QUANTITY_WORDS[base])
    return None if bare in ("id", "is", "if", "share", "drift", "change", "oven", "chamber") else next(named, None)
