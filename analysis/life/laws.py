"""Acceleration laws. Each is a transform of one stress, in which ln(scale) is linear.

The sign is chosen so that a positive coefficient is the usual case: the harsher stress shortens life.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...config.errors import InputError, refusals_of, suggest
from ...config.units import split_quantity
from .distributions import Array
from .stresses import acts_by_magnitude, in_kelvin, is_swing, kind_of, same_stress, seconds_in

BOLTZMANN = 8.617333262e-5
"""In eV/K."""


class Law(NamedTuple):
    """ln(scale) = intercept + coefficient × `transform`(level) + `offset`(level)."""

    transform: Callable[[Array], Array]
    symbol: str
    coefficient_unit: str
    """`{}` stands for the stress's own unit."""
    thermal: bool = False
    """It takes its level in kelvin."""
    offset: Callable[[Array], Array] = np.zeros_like
    rests_at_zero: bool = False
    """A stress of zero does no harm."""


def _inverse_kt(kelvin: Array) -> Array:
    return 1 / (BOLTZMANN * kelvin)


LAWS = {
    "arrhenius": Law(_inverse_kt, "Ea", "eV", thermal=True),
    "eyring": Law(_inverse_kt, "Ea", "eV", thermal=True, offset=lambda kelvin: -np.log(kelvin)),
    "exponential": Law(lambda level: -level, "γ", "/{}"),
    "sqrt": Law(lambda level: -np.sqrt(level), "g", "/√{}"),
    "power": Law(lambda level: -np.log(level), "n", "", rests_at_zero=True),
    "reciprocal": Law(lambda level: 1 / level, "G", "{}", rests_at_zero=True),
    # Slow cycles do more harm each, so a life in cycles grows with their frequency.
    "frequency": Law(np.log, "m", ""),
}
VOLTAGE_LAWS = {"exponential": "E", "sqrt": "√E", "power": "power", "reciprocal": "1/E"}
"""With the names that they go by, from the shortest extrapolated life to the longest."""
_ALIASES = {"e": "exponential", "sqrt-e": "sqrt", "√e": "sqrt", "root-e": "sqrt", "1/e": "reciprocal"}

COMPOUND_LAWS = {
    "black": {"current": "power", "temperature": "arrhenius"},
    "hallberg-peck": {"humidity": "power", "temperature": "arrhenius"},
    "coffin-manson": {"temperature_swing": "power"},
    "norris-landzberg": {"temperature_swing": "power", "cycles_per_day": "frequency", "temperature_max": "arrhenius"},
}
"""The laws that bear a name for a set of terms. The stress that one is given for takes the place of its first."""


@dataclass(frozen=True)
class Term:
    """How one stress acts. Levels are in the unit of the stress's column: temperatures in °C, humidity in %."""

    stress: str
    law: str
    coefficient: float | None = None
    """None while it is still to be fitted."""
    of_cycling: bool = False
    """It is part of a law that gives a life in cycles."""
    in_time: bool = False
    """It is the rate of cycling, and turns that life into a time."""

    def covariate(self, levels: ArrayLike) -> Array:
        """What the coefficient multiplies."""
        with np.errstate(all="ignore"):
            values = LAWS[self.law].transform(self._absolute(levels))
        if not np.isfinite(values).all():
            raise InputError(f"The {self.law} law needs every level of {self.stress} to be a number above zero.")
        return values

    def offset(self, levels: ArrayLike) -> Array:
        """The part of ln(scale) that is known without a fit."""
        known = LAWS[self.law].offset(self._absolute(levels))
        if self.in_time:
            known = known + replace(self, law="power").covariate(levels)
        return known if self.coefficient is None else known + self.coefficient * self.covariate(levels)

    def log_scale(self, levels: ArrayLike) -> Array:
        """This stress's share of ln(scale). Its difference between two levels is ln of the acceleration factor."""
        if self.coefficient is None:
            symbol = LAWS[self.law].symbol
            raise InputError(f"The {self.law} law of {self.stress} needs its {symbol}: write {self.law}:VALUE.")
        return self.offset(levels)

    @property
    def text(self) -> str:
        """As `parse_model` reads it."""
        return self.law if self.coefficient is None else f"{self.law}:{self.coefficient!r}"

    @property
    def unit(self) -> str:
        """Of the coefficient."""
        kind = kind_of(self.stress)
        pattern = LAWS[self.law].coefficient_unit
        return pattern.format(kind.symbol) if kind else "" if "{}" in pattern else pattern

    def _absolute(self, levels: ArrayLike) -> Array:
        values = np.asarray(levels, dtype=float)
        if not LAWS[self.law].thermal:
            return np.abs(values) if acts_by_magnitude(self.stress) else values
        kelvin = in_kelvin(self.stress, values)
        if not (kelvin > 0).all():
            raise InputError(f"The {self.law} law needs every level of {self.stress} to be above absolute zero.")
        return kelvin


def law_name(law: str) -> str:
    """As it stands in a sentence."""
    return law.capitalize() if LAWS[law].thermal else law


def parse_model(model: Mapping[str, str]) -> list[Term]:
    """The terms of a model such as {"voltage": "power", "temperature": "arrhenius:0.7"}.

    Numbers after a colon fix the coefficients; a compound law takes one for each term, and an empty one is fitted:
    {"current": "black:2,"}. A stress that is named by itself overrides its term in a compound law.
    """
    named = [_terms(stress, text) for stress, text in model.items()]
    terms = [first for first, *_ in named]
    for index, term in enumerate(terms):
        if any(same_stress(term.stress, earlier.stress) for earlier in terms[:index]):
            raise InputError(f"The model names {term.stress} twice. Give each stress one law.")
    for _, *implied in named:
        terms += [term for term in implied if not any(same_stress(term.stress, known.stress) for known in terms)]
    return terms


def counts_cycles(terms: Sequence[Term]) -> bool:
    return any(term.of_cycling or is_swing(term.stress) for term in terms)


def for_unit(terms: Sequence[Term], unit: str | None) -> list[Term]:
    """The terms for lives in that unit. A law for cycles gives a time only with the rate of cycling."""
    if not (counts_cycles(terms) and seconds_in(unit)):
        return list(terms)
    rate = next((term for term in terms if term.law == "frequency" or same_stress(term.stress, "cycles_per_day")), None)
    if rate is None:
        raise InputError(
            f"A law for the temperature swing counts cycles, but this is in {unit}. Give it in cycles. Or add "
            "--model cycles_per_day=frequency:0, with the cycles_per_day of the test and of the field."
        )
    return [replace(term, in_time=term is rate) for term in terms]


def split_model_entry(entry: str) -> tuple[str, str]:
    """The stress and the law of `voltage=power`. A compound law, such as `black`, may stand without its stress."""
    stress, _, law = entry.rpartition("=")
    compound = COMPOUND_LAWS.get(law.partition(":")[0].strip().lower())
    if not stress.strip() and compound is None:
        raise InputError(f'"{entry}" needs a stress and a law, such as voltage=power, or is one of {_COMPOUNDS}.')
    return stress.strip() or next(iter(compound or ())), law.strip()


_COMPOUNDS = ", ".join(COMPOUND_LAWS)


def _terms(stress: str, text: str) -> list[Term]:
    name, _, numbers = (part.strip() for part in text.partition(":"))
    name = _ALIASES.get(name.lower(), name.lower())
    if name in COMPOUND_LAWS:
        parts = list(COMPOUND_LAWS[name].items())
        if not any(same_stress(stress, other) for other, _ in parts):
            parts[0] = (stress, parts[0][1])
    elif name in LAWS:
        parts = [(stress, name)]
    else:
        raise InputError(f'There is no law "{name}". {suggest(name, [*LAWS, *COMPOUND_LAWS])}')
    values = numbers.split(",") if numbers else [""] * len(parts)
    if len(values) != len(parts):
        symbols = ",".join(LAWS[law].symbol for _, law in parts)
        raise InputError(f'"{text}": write {name}:{symbols} with numbers in their place, and a point for decimals.')
    cycling = "temperature_swing" in COMPOUND_LAWS.get(name, ())
    terms = [
        Term(stress if same_stress(stress, other) else other, law, _coefficient(text, law, value), cycling)
        for (other, law), value in zip(parts, values, strict=True)
    ]
    for term in terms:
        kind = kind_of(term.stress)
        if LAWS[term.law].thermal and kind and kind.unit != "degC":
            raise InputError(f"The {term.law} law is for a temperature, not for {stress}. Use power or exponential.")
    return sorted(terms, key=lambda term: term.stress != stress)


def _coefficient(text: str, law: str, value: str) -> float | None:
    if not value.strip():
        return None
    with refusals_of(text):
        number, unit = split_quantity(value)
    if unit.lower() == "k" and LAWS[law].thermal:
        return float(number) * BOLTZMANN
    allowed = {"", *(LAWS[law].coefficient_unit.format(symbol).lower() for symbol in ("V", "A"))}
    if unit.replace(" ", "").lower() not in allowed or not abs(number) < 1e30:
        raise InputError(f'{text}: "{value.strip()}" is no value of {LAWS[law].symbol}. Write it as a bare number.')
    return float(number)
