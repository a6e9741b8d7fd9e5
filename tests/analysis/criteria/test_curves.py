"""Values from a curve, and the criteria that go one way."""

import math

import pytest

from wearout.analysis.criteria.curves import current_at, has_step, voltage_at
from wearout.analysis.criteria.judge import Criteria, Life, judge


@pytest.mark.parametrize("sign", [1, -1])
def test_a_threshold_lies_on_the_exponential_between_two_points(sign):
    # 100 mV a decade, through 1 nA at 1 V.
    curve = [(sign * volts, sign * 1e-9 * 10 ** (10 * (volts - 1))) for volts in (0.5, 1.0, 1.5)]
    assert voltage_at(curve, 100e-9) == voltage_at(curve[::-1], -100e-9) == pytest.approx(sign * 1.2)
    assert voltage_at(curve, 1.0) == voltage_at(curve, 1e-20) == math.inf


def test_a_curve_that_is_steeper_than_any_transistor_has_a_step():
    # 60 mV a decade is the steepest that a gate can make at room temperature.
    steepest = [(volts / 4, 1e-12 * 10 ** (volts / 4 / 0.06)) for volts in range(3)]
    assert not has_step(steepest, noise=1e-12)
    assert has_step([(1.0, 1e-4), (1.05, 1e-12)], noise=1e-12), "a lead came off"
    assert not has_step([(0.0, 1e-18), (0.05, 1e-12)], noise=1e-12), "both are noise"


def test_a_current_lies_on_the_line_between_two_points():
    curve = [(0.0, 0.0), (1.0, math.nan), (2.0, -4e-3)]
    assert (current_at(curve, 0.5), current_at(curve, 2.0), current_at(curve, 3.0)) == (-1e-3, -4e-3, math.inf)


@pytest.mark.parametrize(
    ("criteria", "values", "life"),
    [
        (Criteria(fall=0.1), [100, 150, 91, 90], Life(2, 3)),
        (Criteria(rise=0.1), [100, 50, 109, 110], Life(2, 3)),
        (Criteria(rise=0.1), [-100, -109, -110, -50], Life(1, 2)),
        (Criteria(shift=0.05), [-0.02, 0.02, 0.03, 0.0], Life(1, 2)),
        (Criteria(shift=0.05), [2.0, 2.04, 1.96, 2.0], Life(3)),
        (Criteria(), [1, math.inf, 0, 5], Life(3)),
    ],
)
def test_rise_and_fall_go_by_magnitude_and_a_shift_by_sign(criteria, values, life):
    assert judge(criteria, range(4), values) == life
