"""Whether all stress cells share one shape, as every acceleration law assumes."""

from dataclasses import dataclass, field

import numpy as np

from .distributions import STANDARDS
from .fitting import Fit
from .likelihood import Likelihood, NoMaximumError
from .lives import Lives

SIGNIFICANCE = 0.05
_MAX_CELLS = 100


@dataclass(frozen=True)
class ShapeTest:
    statistic: float
    df: int
    p: float
    odd_cells: list[dict[str, float]] = field(default_factory=list)


def common_shape_test(lives: Lives, distribution: str) -> ShapeTest | None:
    """The likelihood ratio of one shape against a shape for each cell, each cell keeping its own scale.

    Cells with fewer than two failures, or with no fit of their own, are left out. While the test rejects and three
    cells or more remain, the one whose removal helps most is named odd.
    """
    cells = []
    for levels, cell in lives.cells() if distribution != "exponential" else ():
        try:
            if cell.failures >= 2:
                cells.append((levels, cell, Fit(cell, distribution).loglik))
        except NoMaximumError:
            continue
    if not 2 <= len(cells) <= _MAX_CELLS:
        return None
    result = rest = _test(cells, distribution)
    while rest.p < SIGNIFICANCE and len(cells) > 2:
        without = [_test(cells[:index] + cells[index + 1 :], distribution) for index in range(len(cells))]
        rest = min(without, key=lambda test: test.statistic)
        result.odd_cells.append(cells.pop(without.index(rest))[0])
    return result


def _test(cells: list[tuple[dict[str, float], Lives, float]], distribution: str) -> ShapeTest:
    from scipy.special import chdtrc

    lower, upper, count = (np.concatenate([getattr(c[1], name) for c in cells]) for name in ("lower", "upper", "count"))
    membership = np.repeat(np.eye(len(cells)), [len(cell.lower) for _, cell, _ in cells], axis=0)
    common = Likelihood(STANDARDS[distribution], lower, upper, count, membership[:, 1:]).maximise().value
    statistic = max(0.0, 2 * (sum(loglik for *_, loglik in cells) - common))
    return ShapeTest(statistic, len(cells) - 1, float(chdtrc(len(cells) - 1, statistic)))
