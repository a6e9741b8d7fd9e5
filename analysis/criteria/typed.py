"""Failure criteria as they are typed on a command line."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import product
from typing import Any, NamedTuple

from ...config.errors import InputError, refusals_of
from ...config.unit_spellings import BARE_PREFIXES, converted, spelt_unit
from ...config.units import Unit, parse_quantity, split_quantity
from .judge import Criteria

_LEVELS = ("above", "below", "least_plausible", "shift")
_LEAST = {"jump": 1, "noise": 1}


class Level(NamedTuple):
    """Without a unit, it is in that of the readings."""

    number: Decimal
    unit: Unit | None
    text: str

    def in_unit(self, scale: Unit | None, subject: str, is_current: bool = False, is_shift: bool = False) -> float:
        """A negative level keeps its sign, unless it is a current. `is_current` is for readings in no stated unit."""
        is_current = is_shift or (scale.base == "A" if scale else is_current)
        if self.unit is None and split_quantity(self.text)[1]:
            raise InputError(f'The level "{self.text}" has an unknown unit. Write it like 25uA or 17.5ohm.')
        if self.unit is None:
            return float(abs(self.number) if is_current else self.number)
        if not self.unit.base:  # a prefix alone, as in 25u
            scale = scale or Unit("", Decimal(1))
        if scale is None:
            raise InputError(
                f'The unit of {subject} is not known, so it cannot be compared with "{self.text}". Give it with '
                "--unit, or give the level as a bare number in the column's own unit."
            )
        if self.unit.base not in (scale.base, ""):
            raise InputError(f'{subject} is in {scale.base}, so it cannot be compared with "{self.text}".')
        offsets = (0, 0) if is_shift else (self.unit.offset, scale.offset)
        level = (self.number + offsets[0]) * self.unit.factor / scale.factor - offsets[1]
        return float(abs(level) if is_current else level)


@dataclass(frozen=True)
class Asked:
    """One set of criteria. The first that is met decides."""

    label: str
    levels: Mapping[str, Level] = field(default_factory=dict)
    ratios: Mapping[str, float] = field(default_factory=dict)
    """`change`, `rise`, `fall`, `jump` and `noise`."""
    confirmation: Mapping[str, Any] = field(default_factory=dict)
    """`confirm`, and `within` or `within_share`, if given."""
    settle: float = 0.0

    def criteria_in(
        self, scale: Unit | None, subject: str, defaults: Mapping[str, Any] = {}, is_current: bool = False
    ) -> Criteria:
        levels = {
            name: level.in_unit(scale, subject, is_current, name == "shift") for name, level in self.levels.items()
        }
        return Criteria(**{**defaults, **levels, **self.ratios, **self.confirmation})

    def criteria_for(self, unit: str, is_signed: bool, subject: str, defaults: Mapping[str, Any]) -> Criteria:
        """For the readings of a run, whose unit may be one of the lab's own."""
        levels = {}
        for name, level in self.levels.items():
            spelt = split_quantity(level.text)[1]
            spelt += unit if spelt in ("", *BARE_PREFIXES) and spelt != unit else ""
            value = converted(float(level.number), spelt, unit, name == "shift")
            if value is None:
                raise InputError(f'{subject} is in {unit}, so it cannot be compared with "{level.text}".')
            levels[name] = abs(value) if name == "shift" or (unit == "A" and not is_signed) else value
        return Criteria(**{**defaults, **levels, **self.ratios, **self.confirmation})


def parse_criteria(
    given: Mapping[str, Sequence[str]],
    confirm: int | None = None,
    within: str | None = None,
    settle: str | None = None,
    least_plausible: str | None = None,
) -> list[Asked]:
    """`given` has the texts of each kind of criterion. Kinds combine; repeats make several sets."""
    # A comma after a unit lists levels; between digits it is a decimal comma.
    choices = {
        name: list(dict.fromkeys(part.strip() for text in texts for part in re.split(r"(?<=[^\d\s]) ?,", text)))
        for name, texts in given.items()
        if texts
    }
    if not choices:
        raise InputError(
            "Say when a device has failed, with --above, --below, --change, --rise, --fall, --shift, --jump or --noise."
        )
    confirmation: dict[str, Any] = {} if confirm is None else {"confirm": confirm}
    if within:
        window = _quantity("within", within, "s", "fraction")
        confirmation["within" if window[1] == "s" else "within_share"] = window[0]
    seconds = _quantity("settle", settle, "s")[0] if settle else 0.0
    asked = []
    for texts in product(*choices.values()):
        one = dict(zip(choices, texts, strict=True))
        label = " or ".join(f"{name} {text}" for name, text in one.items())
        one |= {"least_plausible": least_plausible} if least_plausible else {}
        levels = {name: _level(name, text) for name, text in one.items() if name in _LEVELS}
        ratios = {name: _ratio(name, text) for name, text in one.items() if name not in _LEVELS}
        asked.append(Asked(label, levels, ratios, confirmation, seconds))
    return asked


def _split(name: str, text: str) -> tuple[Decimal, str]:
    try:
        return split_quantity(text)
    except InputError as error:
        raise InputError(f"--{name.replace('_', '-')}: {error}") from None


def _level(name: str, text: str) -> Level:
    number, spelt = _split(name, text)
    unit = Unit("", Decimal(10) ** BARE_PREFIXES[spelt]) if spelt in BARE_PREFIXES else spelt_unit(spelt)
    return Level(number, unit, text)


def _ratio(name: str, text: str) -> float:
    if name in ("change", "rise", "fall"):
        ratio = _quantity(name, text, "fraction")[0]
    else:
        number, rest = _split(name, text)
        ratio = float(number) if rest in ("", "x", "×") else 0.0
    if not ratio > _LEAST.get(name, 0):
        raise InputError(
            f'--{name}: "{text}" must be {"a factor above 1, such as 10" if name in _LEAST else "above 0"}.'
        )
    return ratio


def _quantity(name: str, text: str, *bases: str) -> tuple[float, str]:
    with refusals_of(f"--{name}"):
        value, unit = parse_quantity(text, *bases)
    if value < 0:
        raise InputError(f'--{name}: "{text}" must not be negative.')
    return value, unit
