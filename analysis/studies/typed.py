"""A question as it is typed, on a command line or in the window."""

import re
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from ...config.errors import InputError, refusals_of
from ...config.units import parse_quantity, split_quantity
from ..life.laws import split_model_entry

Parsed = TypeVar("Parsed")
# A comma that is followed by `name=` starts a new entry; any other is a decimal mark, or parts a law's numbers.
_NEXT_ENTRY = re.compile(r",\s*(?=[^\W\d][^,=]*=)")


def parsed(option: str, parse: Callable[[str], Parsed], text: str) -> Parsed:
    with refusals_of(option):
        return parse(text)


def parse_fraction(option: str, text: str) -> float:
    with refusals_of(option):
        number, unit = split_quantity(text)
        value = parse_quantity(text, "fraction").value if unit else float(number)
    if not 0 < value < 1:
        raise InputError(f'{option}: "{text}" must lie between 0 and 100 %. Write it with its unit, such as 90%.')
    return value


def levels_of(option: str, entries: Iterable[str] | None) -> dict[str, str]:
    pairs = [part.rpartition("=")[::2] for entry in entries or () for part in _NEXT_ENTRY.split(entry)]
    for stress, level in pairs:
        if not stress.strip():
            raise InputError(f'{option}: "{level}" needs a stress and a level, such as temperature=125C.')
    return _once(option, pairs)


def model_of(entries: Iterable[str] | None, option: str = "--model") -> dict[str, str]:
    parts = [part for entry in entries or () for part in _NEXT_ENTRY.split(entry)]
    return _once(option, [parsed(option, split_model_entry, part) for part in parts])


def _once(option: str, pairs: Iterable[tuple[str, str]]) -> dict[str, str]:
    found: dict[str, str] = {}
    for stress, value in pairs:
        if stress.strip() in found:
            raise InputError(f"{option} names {stress} twice.")
        found[stress.strip()] = value.strip()
    return found


def question_options(
    distribution: str | None = None,
    model: list[str] | None = None,
    use: list[str] | None = None,
    exclude: list[str] | None = None,
    fraction: list[str] | None = None,
    confidence: str | None = None,
) -> dict[str, Any]:
    """The options' texts as arguments for `gather`."""
    for entry in exclude or ():
        if not entry.partition("=")[0].strip() or "=" not in entry:
            raise InputError(f'--exclude: "{entry}" needs a stress and a level, such as voltage=6V.')
    return {
        "distribution": distribution and distribution.lower(),
        "model": model_of(model),
        "use": levels_of("--use", use),
        "exclude": [
            (name.strip(), level.strip()) for name, _, level in (entry.partition("=") for entry in exclude or ())
        ],
        "fractions": [parse_fraction("--fraction", text) for text in fraction or ()],
        "confidence": None if confidence is None else parse_fraction("--confidence", confidence),
    }


def ranges_of(entries: Iterable[str] | None) -> dict[str, tuple[str, str]]:
    ranges = {}
    for stress, text in levels_of("--valid", entries).items():
        low, _, high = text.partition("..")
        if not (low.strip() and high.strip()):
            raise InputError(f'--valid: "{text}" is no range. Write it as {stress}=LOW..HIGH.')
        ranges[stress] = (low.strip(), high.strip())
    return ranges
