"""The kinds of value that the plan and the bench are made of."""

import math
import re
import unicodedata
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, GetCoreSchemaHandler
from pydantic_core import CoreSchema, core_schema

from .units import Quantity, parse_quantity, parse_unit, split_quantity

MAX_DEVICES = 10_000
_RANGE = re.compile(r"(.*?)([0-9]{1,9})\s*\.\.\s*(.*?)([0-9]{1,9})")
_MEANT_AS_SEVERAL = re.compile(r"[,;]|^([^0-9]+)[0-9]+ *(?:-|–|:|…|to) *\1[0-9]+$")


class Section(BaseModel):
    """A table of a TOML file: frozen, and without unknown keys."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", use_attribute_docstrings=True, allow_inf_nan=False, defer_build=True
    )


@dataclass(frozen=True)
class Measured:
    """Marks a field that is typed with a unit. With several `bases` its value is a `Quantity`, else a float."""

    bases: tuple[str, ...]
    sign: Literal["any", "positive", "not negative", "not zero"] = "any"
    most: float = math.inf
    under: float = math.inf

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_plain_validator_function(self.parse)

    def parse(self, text: object) -> float | Quantity:
        quantity = parse_quantity(text, *self.bases)
        if (spelt := split_quantity(str(text))[1]) in ("MV", "MA", "MW"):
            raise ValueError(f'"{text}" has a capital M, which means a million. For a thousandth, write m{spelt[1]}.')
        if quantity.value == 0 and self.sign in ("positive", "not zero"):
            raise ValueError(f'"{text}" must not be zero.')
        if quantity.value < 0 and self.sign in ("positive", "not negative"):
            raise ValueError(f'"{text}" must not be negative.')
        if quantity.value > self.most:
            raise ValueError(f'"{text}" must be at most {Quantity(self.most, quantity.unit)}.')
        if quantity.value >= self.under:
            raise ValueError(f'"{text}" must be less than {Quantity(self.under, quantity.unit)}.')
        return quantity if len(self.bases) > 1 else quantity.value


class _InAnyUnit(Measured):
    """A unit that is none of the `bases` is kept as it is written, for a quantity of the lab's own."""

    def parse(self, text: object) -> float | Quantity:
        number, spelt = split_quantity(text) if isinstance(text, str) else (0, "")
        if spelt and not spelt[0].isdigit() and (parse_unit(spelt) or [""])[0] not in self.bases:
            return Quantity(float(number), spelt)
        return super().parse(text)


def _plain_name(name: str) -> str:
    if not name.strip():
        raise ValueError("a name must not be empty.")
    if len(name) > 200:
        raise ValueError("a name must not be longer than 200 characters.")
    if any(unicodedata.category(letter) == "Cc" for letter in name):
        raise ValueError(f"{name!r} holds a line break or another control character. Remove it.")
    return name


def _as_text(value: object) -> object:
    return str(value) if type(value) is int else value


def expand_names(value: object) -> object:
    """Turn `"D1..D16"`, alone or in a list, into the names that it stands for."""
    if isinstance(value, str) and _MEANT_AS_SEVERAL.search(value[:500]):
        raise ValueError(f'"{value}" would be one name. Write a list, such as ["D1", "D2"], or a range, "D1..D16".')
    entries = [value] if isinstance(value, str) else value
    if not isinstance(entries, list | tuple):
        return value
    names: list[object] = []
    for entry in entries:
        match = _RANGE.fullmatch(entry) if isinstance(entry, str) and len(entry) < 500 else None
        if match is None:
            names.append(entry)
            continue
        prefix, first, second_prefix, last = match.groups()
        if second_prefix not in ("", prefix) or int(last) < int(first):
            raise ValueError(f'"{entry}" is no range. Write it upwards, with one prefix, such as "D1..D16".')
        if len(names) + int(last) - int(first) >= MAX_DEVICES:
            raise ValueError(f'"{entry}" makes more than {MAX_DEVICES:,} devices, the most that a run can hold.')
        names += [f"{prefix}{number:0{len(first)}d}" for number in range(int(first), int(last) + 1)]
    return names


def _magnitude(level: Quantity) -> Quantity:
    return Quantity(abs(level.value), level.unit)


Name = Annotated[str, BeforeValidator(_as_text), AfterValidator(_plain_name)]
Names = Annotated[tuple[Name, ...], BeforeValidator(expand_names)]
Count = Annotated[int, Field(strict=True, ge=1)]
Boolean = Annotated[bool, Field(strict=True)]
Number = Annotated[float, Field(strict=True)]
PositiveNumber = Annotated[float, Field(strict=True, gt=0)]

Voltage = Annotated[float, Measured(("V",), "not zero")]
Current = Annotated[float, Measured(("A",), "not zero")]
PositiveVoltage = Annotated[float, Measured(("V",), "positive")]
PositiveCurrent = Annotated[float, Measured(("A",), "positive")]
Resistance = Annotated[float, Measured(("ohm",), "positive")]
Temperature = Annotated[float, Measured(("degC",))]
Kelvins = Annotated[float, Measured(("K",), "positive")]
Rate = Annotated[float, Measured(("K/min",), "positive", most=1e6)]
Energy = Annotated[float, Measured(("eV",))]
Fraction = Annotated[float, Measured(("fraction",), "positive")]
Share = Annotated[float, Measured(("fraction",), "positive", most=1)]
ProperShare = Annotated[float, Measured(("fraction",), "positive", under=1)]
Duration = Annotated[float, Measured(("s",), "positive")]
ShortDuration = Annotated[float, Measured(("s",), "positive", most=600)]
Delay = Annotated[float, Measured(("s",), "not negative")]
# Levels are compared by magnitude, so that one plan serves either polarity.
SourceLevel = Annotated[Quantity, Measured(("A", "V"), "not zero"), AfterValidator(_magnitude)]
ReadingLevel = Annotated[Quantity, _InAnyUnit(("A", "ohm", "V"))]
ReadingChange = Annotated[Quantity, _InAnyUnit(("A", "ohm", "V")), AfterValidator(_magnitude)]
SweepLevel = Annotated[Quantity, Measured(("V", "A"))]
AnyVoltage = Annotated[float, Measured(("V",))]
