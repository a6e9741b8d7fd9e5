"""Acceleration laws. Each is a transform of one stress, in which ln(scale) is linear.

The sign is chosen so that a positive coefficient means that the stress shortens life.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..config.errors import InputError, suggest
from ..config.units import ABSOLUTE_ZERO
from .distributions import Array
from .stresses import kind_of

BOLTZMANN = 8.617333262e-5
"""In eV/K."""


class Law(NamedTuple):
    transform: Callable[[Array], Array]
    coefficient_unit: str
    """`{}` stands for the stress's own unit."""
    thermal: bool = False


LAWS = {
    "arrhenius": Law(lambda kelvin: 1 / (BOLTZMANN * kelvin), "eV", thermal=True),
    "power": Law(lambda level: -np.log(level), ""),
    "exponential": Law(lambda level: -level, "/{}"),
}


def law_named(name: str) -> Law:
    if name not in LAWS:
        raise InputError(f'There is no law "{name}". {suggest(name, LAWS)}')
    return LAWS[name]


def covariate(stress: str, law_name: str, levels: Array) -> Array:
    """Temperatures are in °C. Voltages and currents act by their magnitude."""
    law, kind = law_named(law_name), kind_of(stress)
    if law.thermal:
        if kind and kind.quantity != "temperature":
            raise InputError(f"The {law_name} law is for a temperature, not for {stress}. Use power or exponential.")
        levels = levels if stress.lower().endswith("_k") else levels - ABSOLUTE_ZERO
    elif kind and kind.unit in ("V", "A"):
        levels = np.abs(levels)
    with np.errstate(all="ignore"):
        values = law.transform(levels)
    if not np.isfinite(values).all() or (law.thermal and (levels <= 0).any()):
        raise InputError(f"The {law_name} law needs every level of {stress} to be a number above zero.")
    return values
