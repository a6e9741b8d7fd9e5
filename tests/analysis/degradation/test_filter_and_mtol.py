"""The early-degradation filter on simulated drift, and the separation of mechanisms."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from wearout.analysis import fit
from wearout.analysis.degradation import filter_early, separate
from wearout.config import InputError

CAMPAIGN = runpy.run_path(str(Path(__file__).parents[3] / "campaigns" / "early_filter.py"))
MATRIX = [[63084.88, 0.00368, 0], [1.29572, 110.9058, 9.82703], [3.54178, 117.88, 4039.912]]
RATES = [126169.8, 1121.477, 5225.796]


def test_on_drift_in_noise_the_filter_comes_closer_to_the_truth():
    random = np.random.default_rng(7)
    shares, found = zip(*(CAMPAIGN["trial"](random, 60, noise=0.2) for _ in range(12)), strict=True)
    plain, filtered = np.median(np.abs(np.log(np.array(found) / CAMPAIGN["TRUTH"])), axis=0)
    assert (filtered < plain).all()
    assert filtered[0] < plain[0] / 2
    assert 0.3 < np.median(shares) < 0.9


def test_the_bend_is_found_and_what_follows_is_censored_not_deleted():
    ranks = (np.arange(100) + 0.5) / 100
    straight = 1000 * (-np.log1p(-ranks)) ** (1 / 3)
    bent = np.where(ranks < 0.6, straight, straight[59] * (straight / straight[59]) ** 6)
    found = filter_early(bent[::-1])
    assert (found.share_used, found.bend) == approx((0.6, straight[59]))
    result = fit(found.lower, found.upper)
    assert (result.shape, result.scale) == approx((3, 1000), rel=0.03)
    assert fit(bent[:60]).scale < 800


@pytest.mark.parametrize("distribution", ["weibull", "lognormal"])
def test_one_clean_sample_in_twenty_is_filtered(distribution):
    random = np.random.default_rng(11)
    samples = random.weibull(2, (1000, 30)) if distribution == "weibull" else random.lognormal(3, 0.5, (1000, 30))
    assert np.mean([filter_early(lives, None, distribution).bend is not None for lives in samples]) == approx(
        0.05, abs=0.025
    )


def test_devices_that_never_reach_the_limit_outlast_the_bend():
    lives = 1000 * (-np.log1p(-(np.arange(16) + 0.5) / 20)) ** (1 / 3)
    found = filter_early([*lives, *[200] * 4], [*lives, *[np.inf] * 4])
    assert found.share_used == approx(0.8)
    assert found.lower[-4:] == approx([lives[-1]] * 4)


@pytest.mark.parametrize("lives", [[1, 2, 3, 1e9], [5.0] * 20])
def test_too_few_or_equal_lives_are_left_alone(lives):
    found = filter_early(lives)
    assert (found.bend, found.share_used, found.upper.tolist()) == (None, 1, lives)


def test_three_conditions_give_three_weights():
    found = separate(MATRIX, RATES)
    assert found.weights == approx([2, 10, 1], rel=1e-5)
    assert found.warnings == ["No condition is spare, so nothing checks these laws. Test at one more."]


def test_a_spare_condition_checks_the_others():
    sound = separate([*MATRIX, [100, 20, 300]], [*RATES, 700])
    assert sound.left_out == approx([*RATES, 700], rel=1e-3)
    assert sound.warnings == []
    assert "0.1 times the rate of condition 4" in " ".join(separate([*MATRIX, [100, 20, 300]], [*RATES, 7000]).warnings)


def test_a_weight_is_never_negative():
    found = separate([[1, 1], [1, 10]], [10, 5], ["BTI", "EM"])
    assert found.weights == approx([6, 0])
    assert "EM would need a negative weight" in found.warnings[0]


@pytest.mark.parametrize(
    ("matrix", "rates", "complaint"),
    [([[1, 2], [2, 4]], [1, 2], "cannot tell"), ([[1, 2]], [1], "takes 2 test"), ([[1]], [0], "above zero")],
)
def test_what_cannot_be_separated_is_refused(matrix, rates, complaint):
    with pytest.raises(InputError, match=complaint):
        separate(matrix, rates)
