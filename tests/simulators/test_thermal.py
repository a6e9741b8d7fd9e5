"""The simulated chamber's physics, against closed forms and steam tables."""

import math

import pytest

from wearout.config.instrument import InstrumentSimulation
from wearout.simulators.thermal import Oven, saturation

HOUR = 3600


def oven_at(**given):
    return Oven(InstrumentSimulation.model_validate(given))


@pytest.mark.parametrize(("celsius", "kilopascals"), [(0.01, 0.6117), (25, 3.170), (60, 19.95), (85, 57.87)])
def test_vapour_pressure(celsius, kilopascals):
    assert saturation(celsius) == pytest.approx(kilopascals, rel=2e-3)


@pytest.mark.parametrize("seconds", [100, 400, 1200])
def test_a_small_step_follows_two_lags_in_series(seconds):
    oven = oven_at()
    oven.setpoint = 33
    oven.advance(seconds)
    air, load = math.exp(-seconds / 180), math.exp(-seconds / 90)
    assert oven.air == pytest.approx(33 - 10 * air, abs=0.01)
    assert oven.load == pytest.approx(33 - 10 * (2 * air - load), abs=0.03)


def test_devices_trail_a_ramp_by_its_rate_times_their_lag():
    oven = oven_at(rate="3 K", device_lag="5 min")
    oven.setpoint = 300
    oven.advance(HOUR)
    assert (oven.air, oven.air - oven.load) == (pytest.approx(203), pytest.approx(15, abs=0.02))


@pytest.mark.parametrize(
    ("start", "target", "wet"),
    [
        ({}, (85, 0.85), True),
        ({"temperature": "85 degC"}, (85, 0.85), False),
        ({"temperature": "85 degC", "humidity": "85 %"}, (25, None), True),
        ({"temperature": "85 degC", "humidity": "85 %"}, (85, 0), False),
        ({"temperature": "125 degC"}, (-55, None), False),
        ({"temperature": "-55 degC"}, (125, None), False),
    ],
)
def test_only_the_wrong_order_wets_the_devices(start, target, wet):
    oven = oven_at(**start, device_lag="10 min" if not start else "90 s")
    oven.setpoint, oven.humidity_setpoint = target
    oven.advance(3 * HOUR)
    assert (oven.highest_load_humidity >= 1) == wet


def test_a_settled_oven_costs_nothing_and_followers_hear_before_each_change():
    oven, heard = oven_at(), []
    oven.followers.append(lambda time: heard.append((time, oven.load)))
    oven.setpoint = 125
    oven.advance(1000 * HOUR)
    assert heard[0][1] == 23
    assert heard[-1][0] < HOUR
    assert (oven.load, oven.time) == (125, 1000 * HOUR)


@pytest.mark.parametrize(
    ("fault", "air"), [({"drift": 7}, 92), ({"heater_failed": True}, 23), ({"running": False}, 23)]
)
def test_faults_move_the_air(fault, air):
    oven = oven_at(temperature="85 degC")
    vars(oven).update(fault)
    oven.advance(2 * HOUR)
    assert oven.air == air
