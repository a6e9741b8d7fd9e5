"""A model's laws, tied to the stress columns of a set of lives."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..config.errors import InputError
from .distributions import Array
from .laws import parse_model
from .stresses import column_for, parse_level

Levels = Mapping[str, float | str]


class Conditions(NamedTuple):
    """One set of stresses, at which ln(scale) = intercept + `covariates`·coefficients + `offset`."""

    covariates: Array
    offset: float
    area_ratio: float = 1.0


class Acceleration:
    def __init__(self, model: Mapping[str, str], columns: Iterable[str]) -> None:
        known = list(columns)
        self.terms = {term.stress: replace(term, stress=column_for(term.stress, known)) for term in parse_model(model)}
        """By the name that was given; each term's own `stress` is its column."""
        self.columns = [term.stress for term in self.terms.values()]
        self.free = [name for name, term in self.terms.items() if term.coefficient is None]

    def design(self, levels: Mapping[str, Array], rows: int) -> tuple[Array, Array | None]:
        """A column for each free coefficient, and the known part of ln(scale), if there is one."""
        covariates = np.empty((rows, len(self.free)))
        for index, name in enumerate(self.free):
            covariates[:, index] = self.terms[name].covariate(levels[self.terms[name].stress])
        offsets = [term.offset(levels[term.stress]) for term in self.terms.values()]
        return covariates, np.sum(offsets, axis=0) if offsets else None

    def parse(self, levels: Levels) -> dict[str, float]:
        """A level for each modelled stress, by column."""
        given = {}
        for name, level in levels.items():
            try:
                given[column_for(name, self.columns)] = level
            except InputError:
                raise InputError(f"A level is given for {name}, but no law says how {name} acts. Add one.") from None
        for name, term in self.terms.items():
            if term.stress not in given:
                raise InputError(f"The model has a law for {name}, so a life needs the use level of {name} too.")
        return {column: parse_level(column, given[column]) for column in self.columns}

    def at(self, levels: Levels) -> Conditions:
        covariates, offset = self.design({name: np.array([level]) for name, level in self.parse(levels).items()}, 1)
        return Conditions(covariates[0], 0.0 if offset is None else float(offset[0]))

    def modelled(self, levels: Mapping[str, float]) -> dict[str, float]:
        return {column: levels[column] for column in self.columns}
