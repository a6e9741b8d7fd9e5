"""Paths followed to a limit, on drifts whose lives are known."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from wearout.analysis.degradation import Limit, extrapolate
from wearout.config import InputError

TIMES = np.linspace(0, 200, 41)
LIVES = {"A": 900.0, "B": 1500.0, "C": 4000.0}
# Each goes from 5 to 6 within its life.
CURVES = {
    "linear": lambda t, life: 5 + t / life,
    "exponential": lambda t, life: 5 * 1.2 ** (t / life),
    "logarithmic": lambda t, life: 5 + np.log(np.maximum(t, 5) / 5) / np.log(life / 5),
    "power": lambda t, life: 5 + (t / life) ** 0.25,
}


def drifts(kind, noise=0.0, times=TIMES):
    random = np.random.default_rng(3)
    return {name: (times, CURVES[kind](times, t) + noise * random.normal(size=len(times))) for name, t in LIVES.items()}


@pytest.mark.parametrize("kind", CURVES)
@pytest.mark.parametrize("limit", [Limit(above=6), Limit(change=0.2)])
def test_each_path_is_recognised_and_gives_the_true_lives(kind, limit):
    found = extrapolate(drifts(kind), limit)
    assert found.path == kind
    assert found.upper == approx(list(LIVES.values()), rel=1e-5)
    assert {device.basis for device in found.devices} == {"extrapolated"}
    assert "3 of 3 lives are extrapolated, up to 20 times" in found.warnings[0]


@pytest.mark.parametrize("path", ["power", "power:1/4", "power:each"])
def test_a_power_of_time_is_found_in_noise(path):
    found = extrapolate(drifts("power", 0.002), Limit(above=6), path)
    assert found.upper == approx(list(LIVES.values()), rel=0.06)
    assert [device.path.exponent for device in found.devices] == approx([0.25] * 3, abs=0.005)


@pytest.mark.parametrize(("exponent", "life"), [(2, 2e4), (4, 2e6), (5, 2e7), (6, 2e8)])
def test_the_exponent_rules_the_answer(exponent, life):
    readings = {"ring": ([0, 200], [1e9, 0.99e9])}
    assert extrapolate(readings, Limit(change=0.1), f"power:1/{exponent}").upper == approx([life])


def test_the_bounds_on_a_shared_exponent_hold_it_nine_times_in_ten():
    random, times, held = np.random.default_rng(1), TIMES[::4], []
    for _ in range(150):
        noisy = {name: (times, CURVES["power"](times, t) + random.normal(0, 0.03, 11)) for name, t in LIVES.items()}
        found = extrapolate(noisy, Limit(above=6), "power")
        held.append(found.exponent_bounds[0] < 0.25 < found.exponent_bounds[1])
    assert np.mean(held) == approx(0.9, abs=0.06)
    assert "the median life runs from" in found.warnings[-1]


def test_an_error_in_the_first_reading_does_not_bend_the_exponent():
    readings = drifts("power")
    for _, values in readings.values():
        values[0] += 0.01
    assert extrapolate(readings, Limit(change=0.2), "power:0.25").upper == approx(list(LIVES.values()), rel=0.06)


def test_readings_that_start_late_count_their_change_from_the_first_of_them():
    times = np.geomspace(10, 1000, 9)
    (life,) = extrapolate({"A": (times, 1 + 0.1 * times**0.1)}, Limit(change=0.2), "power").upper
    assert 1 + 0.1 * life**0.1 == approx(1.2 * (1 + 0.1 * 10**0.1), rel=1e-5)


@given(st.floats(1e-6, 1e6), st.floats(1e-12, 1e9), st.sampled_from([-1, 1]), st.randoms(use_true_random=False))
def test_units_polarity_and_row_order_change_nothing(per_hour, per_ohm, polarity, random):
    order = random.sample(range(len(TIMES)), len(TIMES))
    plain = drifts("linear", 0.002)
    changed = {name: (t[order] * per_hour, v[order] * per_ohm * polarity) for name, (t, v) in plain.items()}
    expected = extrapolate(plain, Limit(above=6), "linear").upper * per_hour
    assert extrapolate(changed, Limit(above=6 * per_ohm), "linear").upper == approx(expected, rel=1e-8)


def test_each_device_says_what_its_life_rests_on():
    readings = {
        "crosses": (TIMES, 5 + TIMES / 150),
        "falls": (TIMES, 5 - TIMES / 1000),
        "flat": (TIMES, np.full_like(TIMES, 5.1)),
        "jumps": (TIMES, np.where(TIMES < 98, 5 + TIMES / 1e4, 50)),
        "snaps": (TIMES, np.where(TIMES < 148, 5 + TIMES / 200, 6.1)),
        "opens": (TIMES, np.where(TIMES < 48, 5 + TIMES / 1e4, np.inf)),
        "dead": (TIMES, np.full_like(TIMES, 99)),
        "lost": ([0, 5, 10], [np.nan, 5, np.nan]),
    }
    found = extrapolate(readings, Limit(above=6), "linear")
    assert [(device.basis, device.lower, device.upper) for device in found.devices] == [
        ("reached", approx(150), approx(150)),
        ("never", 200, math.inf),
        ("never", 200, math.inf),
        ("sudden", 95, 100),
        ("sudden", 145, 150),
        ("sudden", 45, 50),
        ("sudden", 0, 5),
        ("too few readings", 5, math.inf),
    ]


def test_a_signed_change_counts_in_one_direction_only():
    readings = {"up": (TIMES, 5 + TIMES / 1000), "down": (TIMES, 5 - TIMES / 2000)}
    assert extrapolate(readings, Limit(change=0.1), "linear").upper == approx([500, 1000])
    assert extrapolate(readings, Limit(change=0.1, direction=-1), "linear").upper == approx([math.inf, 1000])
    assert extrapolate(readings, Limit(below=4), "linear").upper == approx([math.inf, 2000])


def test_a_wrong_path_is_pointed_out():
    warnings = " ".join(extrapolate(drifts("power", 0.002), Limit(above=6), "linear").warnings)
    assert "The power path fits better" in warnings
    assert "stray from their paths" in warnings
    assert len(extrapolate(drifts("power", 0.002), Limit(above=6), "power").warnings) == 1


@pytest.mark.parametrize("path", [None, "linear", "proportional", "logarithmic", "exponential", "power", "power:each"])
@pytest.mark.filterwarnings("error")
@given(st.lists(st.tuples(st.sampled_from([0, 1e-9, 1, 2, 3, 1e9]), st.floats() | st.sampled_from([1, 2])), max_size=7))
def test_no_readings_give_nan(path, rows):
    try:
        found = extrapolate({"A": ([t for t, _ in rows], [v for _, v in rows])}, Limit(above=3, below=0.5), path)
    except InputError:
        return
    assert 0 <= found.lower[0] <= found.upper[0] > 0
    assert not np.isnan([(each.score, each.median_life) for each in found.candidates]).any()


def test_no_path_outlives_a_failure_that_was_seen():
    runaway = {"A": (TIMES, 5 + (TIMES / 180) ** 6)}
    (device,) = extrapolate(runaway, Limit(above=6), "linear").devices
    assert (device.basis, device.lower, device.upper) == ("seen", 175, 180)
    found = extrapolate(drifts("linear"), Limit(above=6), failed={"A": (50, 55), "B": (1400, 1600)})
    assert list(zip(found.lower, found.upper, strict=True)) == [(50, 55), approx((1500, 1500)), approx((4000, 4000))]
