"""Simulated drift in noise: does the early-degradation filter come closer to the truth than the plain fit?

Each device loses 10 % at its own Weibull life, along a power of time, and is read 21 times in 200 h.
Run it as `python campaigns/early_filter.py [TRIALS]`.
"""

import math
import sys

import numpy as np

from wearout.analysis import fit
from wearout.analysis.degradation import Limit, extrapolate, filter_early

SHAPE, SCALE, EXPONENT, LOSS = 3.0, 1e6, 0.25, 0.1
TIMES = np.linspace(0, 200, 21)
TYPICAL_DRIFT = LOSS * (TIMES[-1] / SCALE) ** EXPONENT
TRUTH = (SHAPE, SCALE, SCALE * (-math.log(0.9)) ** (1 / SHAPE))


def trial(random, devices, noise):
    """The share used, and (β, t63, B10) from the plain fit and from the filtered one."""
    lives = SCALE * random.weibull(SHAPE, devices)
    values = 1 - LOSS * (TIMES / lives[:, None]) ** EXPONENT
    values += noise * TYPICAL_DRIFT * random.normal(size=values.shape)
    readings = {f"D{number}": (TIMES, row) for number, row in enumerate(values)}
    paths = extrapolate(readings, Limit(change=LOSS, direction=-1), f"power:{EXPONENT}")
    filtered = filter_early(paths.lower, paths.upper)
    fits = [fit(lives.lower, lives.upper) for lives in (paths, filtered)]
    return filtered.share_used, [(each.shape, each.scale, each.life(0.1).time) for each in fits]


def main(trials):
    print("| Devices | Noise | Tests filtered | Share used | β | Error of t63 | Error of B10 |")
    for devices in (30, 100):
        for noise in (0, 0.05, 0.1, 0.2, 0.3):
            random = np.random.default_rng(1)
            shares, found = map(np.array, zip(*(trial(random, devices, noise) for _ in range(trials)), strict=True))
            errors = np.abs(np.log(found / TRUTH))
            typical = np.expm1(np.median(errors, axis=0))
            cells = [devices, f"{noise:.0%}", f"{np.mean(shares < 1):.0%}", f"{np.median(shares):.0%}"]
            cells.append("{:.2f} → {:.2f}".format(*np.median(found[:, :, 0], axis=0)))
            cells += [f"{plain:.0%} → {filtered:.0%}" for plain, filtered in typical[:, 1:].T]
            print("| " + " | ".join(map(str, cells)).replace("%", " %") + " |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
