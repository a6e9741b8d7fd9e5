"""A set of lives, each with its stresses."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..config.errors import InputError
from .distributions import Array


@dataclass(frozen=True, eq=False)
class Lives:
    """Each row stands for `count` units that failed between `lower` and `upper`, which is inf for survivors."""

    lower: Array
    upper: Array
    count: Array
    stresses: dict[str, Array] = field(default_factory=dict)
    time_unit: str | None = None

    @classmethod
    def checked(
        cls,
        lower: ArrayLike,
        upper: ArrayLike | None = None,
        count: ArrayLike | None = None,
        stresses: Mapping[str, ArrayLike] | None = None,
        time_unit: str | None = None,
    ) -> "Lives":
        """Rows that say nothing, such as a survivor of no time at all, are left out."""
        low = _column("lower", lower, None)
        high = low if upper is None else _column("upper", upper, len(low))
        units = np.ones(len(low)) if count is None else _column("count", count, len(low))
        levels = {name: _column(name, values, len(low)) for name, values in (stresses or {}).items()}
        problems = {
            "lower must be a time of 0 or more": ~((low >= 0) & (low < np.inf)),
            "upper must not be less than lower; for a survivor it is inf": ~(high >= low),
            "a failure at time 0 has no life; give the time of the first reading as upper": high == 0,
            "count must be a number of 0 or more": ~((units >= 0) & (units < np.inf)),
        } | {f"{name} must be a number": ~np.isfinite(values) for name, values in levels.items()}
        for problem, rows in problems.items():
            if rows.any():
                raise InputError(f"Life {int(rows.argmax()) + 1}: {problem}.")
        lives = cls(low, high, units, levels, time_unit)
        informative = (units > 0) & ((low > 0) | (high < np.inf))
        return lives if informative.all() else lives.where(informative)

    @property
    def units(self) -> float:
        return float(self.count.sum())

    @property
    def failures(self) -> float:
        return float(self.count[np.isfinite(self.upper)].sum())

    def where(self, rows: NDArray[np.bool_] | NDArray[np.intp]) -> "Lives":
        stresses = {name: values[rows] for name, values in self.stresses.items()}
        return replace(self, lower=self.lower[rows], upper=self.upper[rows], count=self.count[rows], stresses=stresses)

    def cells(self) -> Iterator[tuple[dict[str, float], "Lives"]]:
        """Each combination of stresses, with its lives."""
        if not self.stresses:
            yield {}, self
            return
        levels, cell_of = np.unique(np.column_stack(list(self.stresses.values())), axis=0, return_inverse=True)
        order = np.argsort(cell_of.ravel(), kind="stable")
        for row, members in zip(levels, np.split(order, np.cumsum(np.bincount(cell_of.ravel()))[:-1]), strict=False):
            yield dict(zip(self.stresses, row.tolist(), strict=True)), self.where(members)


def _column(name: str, values: ArrayLike, length: int | None) -> Array:
    try:
        column = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers.") from None
    if column.ndim != 1 or length not in (None, len(column)):
        raise InputError(f"{name} must be a flat list with one entry for each life.")
    return column
