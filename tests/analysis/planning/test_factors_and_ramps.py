"""Acceleration factors, laws from two points, and ramps, against published figures and numerical integration."""

import math

import pytest
from pytest import approx
from scipy.integrate import quad

from wearout.analysis.planning import acceleration_factor, lives_from_ramps, ramp_from_lives, solve_law
from wearout.config import InputError

PECK, DAMP = {"humidity": "hallberg-peck:3,0.8"}, {"temperature": 32, "humidity": "74 %"}
BLACK, LINE = {"current": "black:2,0.9"}, {"current": "1 mA", "temperature": 105}
MILD, HARSH = {"temperature_swing": 60, "temperature_max": 80}, {"temperature_swing": 165, "temperature_max": 125}
PAN = {"temperature_swing": "power:2.65", "dwell": "power:0.136", "temperature_max": "arrhenius:2185K"}
TIN_LEAD = {"temperature_swing": "norris-landzberg:1.9,0.333333,1414K"}


@pytest.mark.parametrize(
    ("model", "use", "test", "factor"),
    [
        ({"temperature": "arrhenius:0.7"}, {"temperature": 87}, {"temperature": "398.15 K"}, 8.6079),
        ({"temperature": "eyring:0.7"}, {"temperature": 87}, {"temperature": 125}, 8.6079 * 398.15 / 360.15),
        ({"temperature_swing": "coffin-manson:4"}, {"temperature_swing": 76}, {"temperature_swing": "205 K"}, 52.937),
        (PECK, DAMP, {"temperature": 85, "humidity": 85}, 136.71),
        (PECK, DAMP, {"temperature": 130, "humidity": 85}, 2468.1),
        (BLACK, LINE, {"current": "10 mA", "temperature": 300}, 1.205e6),
        (BLACK, LINE, {"current": "-10 mA", "temperature": 310}, 1.647e6),
        (TIN_LEAD, MILD | {"cycles_per_day": 1}, HARSH | {"cycles_per_day": 24}, 3.726),
        (PAN, MILD | {"dwell": "8 h"}, HARSH | {"dwell": "10 min"}, 17.35),
        *(({"voltage": "exponential:4"}, {"voltage": 3}, {"voltage": v}, f) for v, f in ((4, 54.6), (5.5, 22026))),
    ],
)
def test_published_acceleration_factors(model, use, test, factor):
    assert acceleration_factor(model, use, test) == approx(factor, rel=4e-4)


def test_the_lecture_s_two_exercises():
    voltage = solve_law({"voltage": "exponential"}, [(1943, {"voltage": 1.2}), (286, {"voltage": 1.4})])
    heat = solve_law({"temperature": "arrhenius"}, [(905, {"temperature": 80}), (201, {"temperature": 120})])
    assert voltage.coefficients["voltage"] == approx(9.579983, rel=1e-7)
    assert heat.coefficients["temperature"] == approx(0.450049, rel=2e-6)
    assert heat.life({"temperature": 80}) / heat.life({"temperature": 120}) == approx(4.502488, rel=2e-7)


def test_three_lives_give_both_of_black_s_parameters():
    def life(amps, celsius):
        return 1e-9 * amps**-1.7 * math.exp(0.8 / 8.617333262e-5 / (celsius + 273.15))

    points = [(life(i, t), {"current": i, "temperature": t}) for i, t in ((0.01, 300), (0.02, 300), (0.03, 250))]
    assert solve_law({"current": "black"}, points).coefficients == approx({"current": 1.7, "temperature": 0.8})
    assert solve_law({"current": "black:1.7,"}, points[1:]).coefficients["temperature"] == approx(0.8)


@pytest.mark.parametrize(
    ("model", "use", "complaint"),
    [
        ({"voltage": "power"}, {"voltage": 3}, "needs its n"),
        ({"voltage": "power:2"}, {}, "needs the use level of voltage"),
        ({"voltage": "power:2"}, {"voltage": 3, "temperature": 25}, "no law says how temperature acts"),
        ({"voltage": "power:2000"}, {"voltage": 1}, "beyond"),
        ({"voltage": "power:2"}, {"voltage": 0}, "above zero"),
    ],
)
def test_a_factor_that_cannot_be_given_is_refused(model, use, complaint):
    with pytest.raises(InputError, match=complaint):
        acceleration_factor(model, use, {"voltage": 5})


def test_two_lives_at_one_level_give_no_law():
    with pytest.raises(InputError, match="must change"):
        solve_law({"voltage": "power"}, [(10, {"voltage": 5}), (20, {"voltage": -5})])


POINTS = [(1e4, 4.0), (100, 4.5)]
VECTORS = {
    "exponential": (9.2103, 1.000e10, 5.2411, 72.41),
    "sqrt": (37.9588, 8.036e10, 5.2834, 66.20),
    "power": (39.0988, 9.568e11, 5.3306, 60.15),
    "reciprocal": (165.786, 6.310e14, 5.4440, 48.59),
}


@pytest.mark.parametrize("law", VECTORS)
def test_the_ramp_of_each_voltage_law(law):
    ramp = ramp_from_lives(law, POINTS, rate=1)
    found = (ramp.law.coefficients["voltage"], ramp.life(2.5), ramp.v63, 1.5 * ramp.steepening)
    assert found == approx(VECTORS[law], rel=1e-4)


@pytest.mark.parametrize("law", VECTORS)
@pytest.mark.parametrize("start", [0, 3.9])
@pytest.mark.parametrize("points", [POINTS, [(20, 4.0), (19, 4.5)], [(1e12, 4.0), (1e-3, 4.2)]])
def test_a_ramp_uses_up_exactly_one_life_and_converts_back(law, start, points):
    slow, fast = (ramp_from_lives(law, points, rate, start) for rate in (0.05, 1))

    def used_per_volt(voltage):
        return math.exp(-slow.law.intercept - slow.law.terms[0].log_scale(voltage)) / 0.05

    assert quad(used_per_volt, start, slow.v63, points=[0.99 * slow.v63])[0] == approx(1, rel=1e-6)
    assert slow.equivalent_time(slow.v63, 4.0) == approx(points[0][0])
    back = lives_from_ramps(law, [(1, fast.v63), (0.05, slow.v63)], start)
    assert [back.life(voltage) for _, voltage in points] == approx([life for life, _ in points], rel=1e-6)


def test_one_ramp_and_a_known_exponent_give_the_life_at_constant_stress():
    ramp = lives_from_ramps("power:39.0988", [(1, 5.3306)])
    assert ramp.life(4.5) == approx(100, rel=1e-3)
    assert ramp.steepening == approx(40.0988)


@pytest.mark.parametrize("ramps", [[(1, 5), (10, 4.9)], [(1, 5), (1, 5.1)], [(1, 5), (2, 11)]])
def test_ramps_that_no_law_gives_are_refused(ramps):
    with pytest.raises(InputError, match="No law gives"):
        lives_from_ramps("exponential", ramps)
