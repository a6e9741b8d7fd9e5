"""From each device's drift to the time at which it meets a criterion."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ...config.errors import InputError, listed
from ..life.distributions import Array
from ..life.formatting import show_rough
from .paths import EXPONENTS, FORMULAS, Curve, DriftPath, PathModel, exponent_bounds, fit_paths, log_scatter, misfit

Basis = Literal["extrapolated", "reached", "seen", "sudden", "never", "too few readings"]
# A reading that equals the limit in decimal must meet it, even after a division has moved its last bit.
_ROUNDING = 1e-9
# Paths whose information criteria differ by less than this are not told apart by the readings.
_AS_GOOD = 10.0
_FAR = 10.0
# A fitted power below this is all but a logarithm, whose value at time 0 is anybody's guess.
_LEAST_EXPONENT = 0.1


@dataclass(frozen=True)
class Limit:
    """Levels are magnitudes, unless one is negative or they are `signed`.

    `change` is a share of the starting value: either way, unless `direction` is 1 or -1 for its magnitude.
    """

    above: float | None = None
    below: float | None = None
    change: float | None = None
    direction: int = 0
    signed: bool = False

    def __post_init__(self) -> None:
        given = [level for level in (self.above, self.below, self.change) if level is not None]
        if not given or not all(0 < abs(level) < 1e100 for level in given) or (self.change or 0) < 0:
            raise InputError("A criterion is needed, with a level other than zero: above, below or change.")
        if self.above and self.below and self.below >= self.above:
            raise InputError("The level `below` must be less than the level `above`, or every reading fails.")
        if self.direction < 0 and (self.change or 0) >= 1:
            raise InputError("Nothing can fall by 100 % or more.")

    @property
    def keeps_sign(self) -> bool:
        return self.signed or min(self.above or 0, self.below or 0) < 0

    def band(self, start: float) -> tuple[float, float]:
        """The levels between which a device that began at `start` is good."""
        low, high = self.below or -math.inf, self.above or math.inf
        if self.change:
            falls, rises = self.direction <= 0 and self.change < 1, self.direction >= 0
            ends = (1 - self.change if falls else -math.inf), (1 + self.change if rises else math.inf)
            one, other = sorted(start * end if math.isfinite(end) else math.copysign(1, start) * end for end in ends)
            low, high = max(low, one), min(high, other)
        return low, high


@dataclass(frozen=True, eq=False)
class Drift:
    """One device. Its life lies between `lower` and `upper`, which is inf where no end is in sight."""

    name: str
    times: Array
    values: Array
    path: DriftPath | None
    band: tuple[float, float]
    lower: float
    upper: float
    basis: Basis

    @property
    def extrapolated_by(self) -> float:
        """How many times longer than it was watched."""
        return self.lower / float(self.times[-1]) if self.basis == "extrapolated" else 1.0


@dataclass(frozen=True)
class Candidate:
    path: str
    exponent: float | None
    score: float
    """The Bayesian information criterion, over the best path's."""
    median_life: float


@dataclass(frozen=True, eq=False)
class Degradation:
    path: str
    exponent: float | None
    """Of a power of time that all devices share."""
    devices: list[Drift]
    candidates: list[Candidate] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    exponent_bounds: tuple[float, float] | None = None
    """At 90 %, where the exponent was fitted."""
    limit: Limit | None = None

    def at_exponent_bounds(self, confidence: float) -> list["Degradation"]:
        """The lives with a fitted exponent at either of its one-sided bounds. Empty for any other path.

        An error in a shared exponent moves every life the same way, so more devices do not average it out.
        """
        if not (self.exponent_bounds and self.exponent and self.limit):
            return []
        moved = [device for device in self.devices if device.path]
        curves, found = [(device.times, device.values) for device in moved], []
        for exponent in exponent_bounds(curves, self.exponent, confidence):
            others = {
                device.name: _follow(device.name, *curve, path, self.limit, self.exponent >= _LEAST_EXPONENT)
                for device, curve, path in zip(
                    moved, curves, fit_paths(PathModel("power", exponent), curves), strict=True
                )
                if device.basis != "seen"
            }
            found.append(Degradation(self.path, exponent, [others.get(device.name, device) for device in self.devices]))
        return found

    @property
    def lower(self) -> Array:
        return np.array([device.lower for device in self.devices])

    @property
    def upper(self) -> Array:
        return np.array([device.upper for device in self.devices])


def extrapolate(
    readings: Mapping[str, tuple[ArrayLike, ArrayLike]],
    limit: Limit,
    path: str | None = None,
    *,
    failed: Mapping[str, tuple[float, float]] | None = None,
) -> Degradation:
    """Fit a path to each device's (times, values), and follow it to the `limit`.

    Without a `path`, the one that the readings support best is taken. NaN is no reading, and inf one beyond range.
    `failed` has the intervals in which devices are known to have failed, which no path overrules.
    """
    if not readings:
        raise InputError("There are no readings.")
    curves = {name: _curve(name, *columns, limit) for name, columns in readings.items()}
    sudden = {name: drift for name, curve in curves.items() if (drift := _sudden(name, *curve, limit))}
    gradual = {name: (t[np.isfinite(v)], v[np.isfinite(v)]) for name, (t, v) in curves.items() if name not in sudden}
    asked = PathModel.parse(path) if path else None
    if asked and asked.kind == "proportional" and limit.change:
        raise InputError("A proportional path starts at 0, so it has no relative change. Give a level, as above.")
    shapes = [PathModel(kind) for kind in FORMULAS if kind != "proportional" and (not asked or kind != asked.kind)]
    shapes = [asked, *shapes] if asked else shapes
    fits = {shape: fit_paths(shape, list(gradual.values())) for shape in shapes}
    # Paths are compared only if they serve the same devices.
    served = max(sum(path is not None for path in paths) for paths in fits.values())
    if asked and asked.kind == "exponential" and any((values <= 0).any() for _, values in gradual.values()):
        raise InputError("An exponential path needs every reading to be above zero. Choose another path.")
    scores = {
        shape: _score(shape, paths, list(gradual.values()))
        for shape, paths in fits.items()
        if sum(path is not None for path in paths) == served
    }
    chosen = asked or min(scores, key=lambda shape: scores[shape])
    drifts = {
        shape: {
            name: _follow(name, *gradual[name], fitted, limit, _knows_start(shape, paths))
            for name, fitted in zip(gradual, paths, strict=True)
        }
        for shape, paths in fits.items()
    }
    candidates = [
        Candidate(shape.kind, _exponent(shape, fits[shape]), score - min(scores.values()), _median(drifts[shape]))
        for shape, score in sorted(scores.items(), key=lambda entry: entry[1])
        if served
    ]
    devices = drifts[chosen] | sudden
    for name, (lower, upper) in (failed or {}).items():
        if name in devices and not lower <= devices[name].lower <= devices[name].upper <= upper:
            devices[name] = replace(
                devices[name], lower=lower, upper=upper, basis="sudden" if name in sudden else "seen"
            )
    result = Degradation(chosen.kind, _exponent(chosen, fits[chosen]), [devices[name] for name in curves], candidates)
    if chosen == PathModel("power") and result.exponent:
        result = replace(result, exponent_bounds=exponent_bounds(list(gradual.values()), result.exponent), limit=limit)
    warnings = _warnings(result, chosen) + _about_start(result, limit, _knows_start(chosen, fits[chosen]))
    return replace(result, warnings=warnings + _doubt_in_exponent(result))


def _knows_start(shape: PathModel, paths: Sequence[DriftPath | None]) -> bool:
    """Whether the path can be followed back to time 0 from readings that begin later."""
    if shape.kind == "logarithmic" or shape.each:
        return False
    return shape != PathModel("power") or (_exponent(shape, paths) or 0) >= _LEAST_EXPONENT


def _about_start(result: Degradation, limit: Limit, knows_start: bool) -> list[str]:
    late = [device for device in result.devices if device.path and not _is_read_at_start(device.path, device.times)]
    if not limit.change or not any(device.times[0] for device in late):
        return []
    if knows_start:
        return ["The parts had drifted before their first reading, so the change counts from each path's fitted start."]
    return ["The change counts from the first reading. If the parts had drifted by then, their lives are shorter."]


def _doubt_in_exponent(result: Degradation) -> list[str]:
    medians = [_median({drift.name: drift for drift in other.devices}) for other in result.at_exponent_bounds(0.95)]
    if not medians or max(medians) <= 2 * min(medians) or all(each.basis != "extrapolated" for each in result.devices):
        return []
    span = f"{show_rough(min(medians))} to {show_rough(max(medians)) if max(medians) < math.inf else 'no end'}"
    return [f"Within the exponent's 90 % bounds the median life runs from {span}. If n is known, give it as power:N."]


def _curve(name: str, times: ArrayLike, values: ArrayLike, limit: Limit) -> Curve:
    try:
        t, v = np.array(times, dtype=float), np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name}: times and readings must be numbers.") from None
    if t.ndim != 1 or t.shape != v.shape:
        raise InputError(f"{name} needs one time for each reading.")
    t, v = t[~np.isnan(v)], v[~np.isnan(v)]
    if not ((t == 0) | ((t > 1e-30) & (t < 1e30))).all():
        raise InputError(f"{name}: times must count from the start of the stress, and be 0 or more.")
    v[np.abs(v) > 1e30] = np.inf
    order = np.lexsort((v, t))
    t, v = t[order], v[order]
    # Mirrored as a whole: taking magnitudes would fold the noise of a drift that starts at 0.
    finite = np.isfinite(v)
    if v[finite].sum() < 0 and not limit.keeps_sign:
        v[finite] *= -1
    if limit.change and finite.any() and v[finite][0] == 0:
        raise InputError(f"{name} starts at 0, so it has no relative change. Give a level, as above.")
    return t, v


def _sudden(name: str, times: Array, values: Array, limit: Limit) -> Drift | None:
    """A device that jumped to its limit, and stayed, did not drift there. Its life is the one that was seen."""
    if not len(values):
        return None
    low, high = band = limit.band(float(values[0]))
    if (first := failed_from(values, band)) is None:
        return None
    if first and np.isfinite(values[first]):
        good = values[:first][np.isfinite(values[:first])]
        way = abs((high if values[first] > good[-1] else low) - good[0])
        step = abs(values[first] - good[-1])
        steps = np.abs(np.diff(good))
        if not len(steps):
            return None
        most_of_the_way = step >= max(way / 2, 5 * float(np.median(steps)))
        out_of_line = step >= max(way / 10, 10 * float(steps[-10:].max()))
        if not (most_of_the_way or out_of_line):
            return None
    return Drift(name, times, values, None, band, *_between(times, first), "sudden")


def failed_from(values: Array, band: tuple[float, float]) -> int | None:
    """The reading from which all are at or beyond the limit."""
    low, high = (
        level * (1 + inwards * math.copysign(_ROUNDING, level)) for level, inwards in zip(band, (1, -1), strict=True)
    )
    bad = (values >= high) | (values <= low)
    if not len(bad) or not bad[-1]:
        return None
    return 0 if bad.all() else len(bad) - int(bad[::-1].argmin())


def _between(times: Array, first: int) -> tuple[float, float]:
    """One that is bad from the start is known to have failed by the first reading after it."""
    return float(times[first - 1]) if first else 0.0, float(times[first] or times[times > 0].min(initial=math.inf))


def _is_read_at_start(path: DriftPath, times: Array) -> bool:
    return path.kind != "logarithmic" and bool((times[0] / times[-1]) ** path.exponent < 0.05)


def _follow(name: str, times: Array, values: Array, path: DriftPath | None, limit: Limit, knows_start: bool) -> Drift:
    last = float(times[-1]) if len(times) else 0.0
    if path is None:
        band = limit.band(float(values[0]) if len(values) else 1.0)
        if (first := failed_from(values, band)) is None or not last:
            return Drift(name, times, values, None, band, last, math.inf, "too few readings")
        return Drift(name, times, values, None, band, *_between(times, first), "seen")
    # The fitted start has less noise than the first reading, and none of the drift before it.
    start = float(path.at(np.zeros(1))[0]) if knows_start or _is_read_at_start(path, times) else float(values[0])
    low, high = band = limit.band(start)
    level = high if path.b > 0 else low
    life = path.reaches(level) if math.isfinite(level) else math.inf
    if life > last and (first := failed_from(values, band)) is not None:
        return Drift(name, times, values, path, band, *_between(times, first), "seen")
    if life == math.inf:
        return Drift(name, times, values, path, band, last, math.inf, "never")
    earliest = float(times[times > 0][0])
    if life < 1e-6 * earliest:
        return Drift(name, times, values, path, band, 0.0, earliest, "reached")
    return Drift(name, times, values, path, band, life, life, "extrapolated" if life > last else "reached")


def _score(shape: PathModel, paths: Sequence[DriftPath | None], curves: Sequence[Curve]) -> float:
    fitted = [(path, *curve) for path, curve in zip(paths, curves, strict=True) if path]
    score = sum(log_scatter(misfit(path, t, v), v) + shape.parameters * math.log(len(t)) for path, t, v in fitted)
    return score + (math.log(sum(len(t) for _, t, _ in fitted)) if shape == PathModel("power") and fitted else 0)


def _exponent(shape: PathModel, paths: Sequence[DriftPath | None]) -> float | None:
    return next((path.exponent for path in paths if path), None) if shape.kind == "power" and not shape.each else None


def _median(drifts: Mapping[str, Drift]) -> float:
    lives = sorted(drift.upper for drift in drifts.values() if drift.path)
    return lives[(len(lives) - 1) // 2] if lives else math.inf


def _warnings(result: Degradation, shape: PathModel) -> list[str]:
    warnings = []
    if extrapolated := [device.extrapolated_by for device in result.devices if device.basis == "extrapolated"]:
        warnings.append(
            f"{len(extrapolated)} of {len(result.devices)} lives are extrapolated, up to "
            f"{show_rough(max(extrapolated))} times the time on test. The bounds take the kind of path as right."
            + (" So far out, the choice of path rules the answer." if max(extrapolated) > _FAR else "")
        )
    explanations: dict[Basis, str] = {
        "sudden": "jumped to the limit, so their lives are as seen. That may be another mechanism",
        "seen": "failed at another time than their paths say, so their lives are as seen",
        "never": "do not drift towards the limit, and count as survivors at their last reading",
        "too few readings": "have too few readings for a path, and count as survivors at their last one",
    }
    for basis, explanation in explanations.items():
        if names := [device.name for device in result.devices if device.basis == basis]:
            warnings.append(f"{len(names)} of {len(result.devices)} devices {explanation}: {listed(names, 10)}.")
    if extrapolated and sum(device.basis in ("sudden", "seen") for device in result.devices) > len(extrapolated):
        warnings.append("Most devices did not end as a path foretells, so the extrapolated lives may be far too long.")
    own = next((candidate for candidate in result.candidates if candidate.path == result.path), None)
    for other in result.candidates if own and extrapolated else ():
        assert own
        differs = not 2 / 3 * own.median_life <= other.median_life <= 1.5 * own.median_life
        if differs and other.score < own.score + _AS_GOOD:
            verdict = "better" if other.score < own.score - _AS_GOOD else "about as well"
            life = (
                f"a median life of {show_rough(other.median_life)}"
                if other.median_life < math.inf
                else "no median life"
            )
            warnings.append(
                f"The {other.path} path fits {verdict}, and gives {life} against {show_rough(own.median_life)}."
            )
    if result.exponent and not shape.exponent and not 1.01 * EXPONENTS[0] < result.exponent < 0.99 * EXPONENTS[1]:
        warnings.append(f"The exponent {result.exponent:.2g} is at the end of its range: this is no power of time.")
    if _strays(result.devices):
        warnings.append("The readings stray from their paths in long runs, not at random. Look at them with --plot.")
    return warnings


def _strays(devices: Sequence[Drift]) -> bool:
    """Whether most devices' residuals follow one another (a Durbin-Watson ratio below 1) and are not negligible."""
    verdicts = []
    for device in devices:
        if device.path and len(device.times) >= 12:
            residuals = misfit(device.path, device.times, device.values)
            matters = np.std(residuals) > 0.01 * np.ptp(device.values) > 0
            verdicts.append(bool(matters and np.sum(np.diff(residuals) ** 2) < np.sum(residuals**2)))
    return 2 * sum(verdicts) > len(verdicts)
