"""Quantities as people type them, and back again.

Values are held in V, A, ohm, s, degC, K (a difference), K/min, eV, and as plain fractions. Scaling is done in decimal:
`25 * 1e-6` is less than `25e-6` in floating point, which would move a verdict.
"""

import math
import re
import unicodedata
from decimal import Decimal
from typing import NamedTuple

from .errors import InputError


class Quantity(NamedTuple):
    value: float
    unit: str

    def __str__(self) -> str:
        return format_quantity(self.value, self.unit)


class Unit(NamedTuple):
    """A spelt unit: a number in it is `(number + offset) * factor` in `base`."""

    base: str
    factor: Decimal
    offset: Decimal = Decimal(0)

    def convert(self, number: Decimal) -> float:
        return float((number + self.offset) * self.factor)


_PREFIXES = {"f": -15, "p": -12, "n": -9, "u": -6, "U": -6, "μ": -6, "m": -3, "k": 3, "K": 3, "M": 6, "G": 9, "T": 12}
_PREFIXED = {
    "V": ("v", "volt", "volts"),
    "A": ("a", "amp", "amps", "ampere", "amperes"),
    "ohm": ("ω", "ohm", "ohms"),
    "eV": ("ev",),
    "F": ("farad",),
    "W": ("w",),
    "Hz": ("hz",),
}
_SCALED = {
    "s": {
        "ns": "1e-9",
        "us μs": "1e-6",
        "ms msec": "1e-3",
        "s sec secs second seconds": "1",
        "min mins minute minutes": "60",
        "h hr hrs hour hours": "3600",
        "d day days": "86400",
        "week weeks": "604800",
        "y yr year years": "31536000",
    },
    "fraction": {"% %rh percent": "0.01", "ppm": "1e-6", "ppb": "1e-9"},
}
_PLAIN = {
    word: Unit(base, Decimal(factor))
    for base, factors in _SCALED.items()
    for words, factor in factors.items()
    for word in words.split()
}
_PLAIN |= dict.fromkeys(("c", "°c", "oc", "degc", "celsius"), Unit("degC", Decimal(1)))
_PLAIN |= dict.fromkeys(("k", "kelvin"), Unit("degC", Decimal(1), Decimal("-273.15")))
_PLAIN |= dict.fromkeys(("f", "°f", "degf"), Unit("degC", Decimal(5) / 9, Decimal(-32)))
_EXAMPLES = {
    "V": ("a voltage", "V"),
    "A": ("a current", "uA"),
    "ohm": ("a resistance", "ohm"),
    "s": ("a time", "h"),
    "degC": ("a temperature", "degC"),
    "K": ("a temperature difference", "K"),
    "K/min": ("a rate", "K/min"),
    "fraction": ("a fraction", "%"),
    "eV": ("an energy", "eV"),
    "F": ("a capacitance", "farad"),
    "W": ("a power", "W"),
    "Hz": ("a frequency", "Hz"),
}
_QUANTITY = re.compile(r"([+-]?) ?([0-9][0-9.,]*(?: [0-9]{3})*|[.,][0-9]+)([eE][+-]?[0-9]{1,3})? ?(.*)")
ABSOLUTE_ZERO = -273.15


def parse_unit(text: str) -> Unit | None:
    """The unit that `text` spells, if any. A prefix keeps its case, since `m` and `M` differ by 1e9."""
    word = unicodedata.normalize("NFKC", text.replace("˚", "°")).replace(" ", "")
    if plain := _PLAIN.get(word.lower()):
        return plain
    for base, spellings in _PREFIXED.items():
        if word.lower() in spellings:
            return Unit(base, Decimal(1))
        if word[:1] in _PREFIXES and word[1:].lower() in spellings:
            return Unit(base, Decimal(10) ** _PREFIXES[word[0]])
    return None


def split_quantity(text: str) -> tuple[Decimal, str]:
    """The number in `text`, and whatever follows it."""
    match = _QUANTITY.fullmatch(" ".join(text.replace("−", "-").replace("–", "-").split()))
    if match is None:
        raise InputError(f'"{text}" does not start with a number.')
    sign, digits, exponent, unit = match.groups("")
    if re.fullmatch(r"[1-9][0-9]{0,2},[0-9]{3}", digits):
        small, large = digits.replace(",", ".").rstrip("0").rstrip("."), digits.replace(",", "")
        raise InputError(f'"{text}" is ambiguous. Write "{sign}{small} {unit}" or "{sign}{large} {unit}".')
    if digits.count(",") + digits.count(".") > 1:
        raise InputError(f'"{text}" has several marks in its number. Write it without thousands marks.')
    return Decimal(sign + digits.replace(",", ".").replace(" ", "") + exponent), unit


def parse_quantity(text: object, *bases: str) -> Quantity:
    """Read `text` as a quantity in one of the base units `bases`."""
    wanted = " or ".join(_EXAMPLES[base][0] for base in bases)
    example = _EXAMPLES[bases[0]][1]
    if isinstance(text, bool) or not isinstance(text, str | int | float):
        raise InputError(f'must be {wanted} in quotes, such as "5 {example}".')
    number, spelt = split_quantity(str(text))
    if not spelt:
        raise InputError(f"{text} has no unit. Write {wanted}, such as {_likely_meant(number, bases[0])}.")
    if re.search("[0-9]", spelt):
        raise InputError(f'"{text}" is not one number and its unit. Write {wanted}, such as "1.5 {example}".')
    unit = _parse_rate(spelt) if "K/min" in bases else parse_unit(spelt)
    if unit is None:
        hint = "min" if spelt == "m" and "s" in bases else example
        raise InputError(f'"{text}" has an unknown unit. Write {wanted}, such as "{number} {hint}".')
    if unit.base == "degC" and "K" in bases:
        unit = Unit("K", unit.factor)
    if unit.base not in bases:
        raise InputError(f'"{text}" is {_EXAMPLES[unit.base][0]}. Write {wanted}, such as "{number} {example}".')
    value = unit.convert(number)
    if not abs(value) < 1e30:
        raise InputError(f'"{text}" is too large.')
    if unit.base == "degC" and value <= ABSOLUTE_ZERO:
        raise InputError(f'"{text}" is not above absolute zero.')
    return Quantity(value, unit.base)


def _parse_rate(text: str) -> Unit | None:
    """Degrees alone are those of one minute."""
    degrees, _, per = text.partition("/")
    change, time = parse_unit(degrees), parse_unit(per or "min")
    if change and time and (change.base, time.base) == ("degC", "s"):
        return Unit("K/min", change.factor * 60 / time.factor)
    return None


def _likely_meant(number: Decimal, base: str) -> str:
    """For a number without a unit, which programs write in SI and as a plain fraction."""
    if base == "s":
        return f'"{number} s" or "{number} h"'
    if base in ("A", "fraction") and 0 < abs(number) < 1:
        return f'"{format_quantity(float(number), base)}"'
    return f'"{number} {_EXAMPLES[base][1]}"'


def format_quantity(value: float, unit: str, digits: int = 4) -> str:
    """`value` in a base unit, with an engineering prefix, in a spelling that `parse_quantity` reads."""
    if unit == "s":
        return format_duration(value, digits)
    if unit == "fraction":
        factor, name = (1e2, "%") if abs(value) >= 1e-3 or not value else (1e6, "ppm")
        factor, name = (1e9, "ppb") if 0 < abs(value) < 1e-6 else (factor, name)
        return f"{value * factor:.{digits}g} {name}"
    if unit not in _PREFIXED or unit == "eV" or not value or not math.isfinite(value):
        return f"{value:.{digits}g} {unit}"
    rounded = float(f"{value:.{digits}g}")
    step = min(max(math.floor(math.log10(abs(rounded)) / 3), -5), 4)
    return f"{rounded / 1000.0**step:.{max(digits, 3)}g} {'fpnum kMGT'[step + 5].strip()}{unit}"


def format_duration(seconds: float, digits: int = 4) -> str:
    """Seconds in the unit that a lab would use. Long tests are counted in hours, not days."""
    size, name = next(
        ((size, name) for least, size, name in ((3600, 3600, "h"), (120, 60, "min"), (1, 1, "s")) if seconds >= least),
        (1e-3, "ms") if seconds > 0 else (1, "s"),
    )
    count = seconds / size
    return f"{count:.0f} {name}" if 10 ** (digits - 1) <= count < 1e9 else f"{count:.{digits}g} {name}"
