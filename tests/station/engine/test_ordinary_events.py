"""What happens in any lab, one kind at a time: none fails a healthy part, counts false time or ends a test for good."""

import numpy as np
import pytest

from support import wearout, wearout_json, write_files
from wearout.station import open_run
from wearout.station.bench.setup import load_setup
from wearout.station.record.schema import OUT_OF_CONTEXT
from wearout.station.runner.rehearsal import Rehearsal
from wearout.station.runner.start import new_session

HOUR = 3600
BENCH = """
[instruments]
s1 = { model = "keithley-2400", address = "socket://127.0.0.1:5101", interlock = true }
s2 = { model = "keithley-2400", address = "socket://127.0.0.1:5102" }
s3 = { model = "keithley-2450", address = "socket://127.0.0.1:5103" }
s4 = { model = "keithley-2400", address = "socket://127.0.0.1:5104" }
oven = { model = "watlow-f4", address = "socket://127.0.0.1:5105", humidity = true }
other = { model = "watlow-f4", address = "socket://127.0.0.1:5106" }
[fixtures.hot]
sockets = ["s1", "s2", "s3"]
chamber = "oven"
simulation = { device = "junction", t50 = "1e6 h", voltage = "20 V", temperature = "85 degC", leakage = "3 uA" }
[fixtures.warm]
sockets = ["s4"]
chamber = "other"
"""
PLAN = """
[[cells]]
name = "hot"
fixture = "hot"
devices = "D1..D3"
voltage = "20 V"
compliance = "60 uA"
temperature = "85 degC"
[[cells]]
name = "warm"
fixture = "warm"
devices = ["W"]
voltage = "5 V"
compliance = "60 uA"
temperature = "50 degC"
[measure]
every = "10 min"
[failure]
above = "25 uA"
change = "50 %"
[stop]
after = "4 h"
"""
HUMID = PLAN.replace('"85 degC"', '"85 degC"\nhumidity = "85 %"')


def at(hours, kind, **keys):
    given = {"kind": f'"{kind}"', "at": f'"{hours} h"'} | {key: repr(value) for key, value in keys.items()}
    return "[[simulation.faults]]\n" + "".join(f"{key} = {value}\n" for key, value in given.items())


class Night:
    def __init__(self, folder, *script, plan=PLAN, bench=BENCH):
        setup = load_setup(*write_files(folder, plan, bench + "".join(script)), opens_addresses=False)
        with new_session(setup, folder / "run", rehearse=True) as session:
            self.simulated, self.state = session.rack.simulated, Rehearsal(session).play().state
        self.log = (folder / "run" / "run.log").read_text("utf-8")
        with open_run(folder / "run") as run:
            self.devices = {device.name: device for device in run.devices()}
            self.readings, self.ledger = run.readings("D1"), run.ledger("D1")

    def assert_all_survive(self, hours=4):
        assert self.state == "finished", self.log
        found = {(device.state, round(device.lower_s / HOUR, 2)) for device in self.devices.values()}
        assert found == {("survived", hours)}, self.log

    def doubt(self, name="D1"):
        return self.devices[name].uncertain_s / HOUR


def test_a_heater_that_drops_out_fails_nothing_and_its_time_does_not_count(tmp_path):
    night = Night(
        tmp_path, at(2, "heater-failure", instrument="oven", lasts="200 s"), plan=PLAN.replace("10 min", "1 min")
    )
    night.assert_all_survive()
    assert (night.readings["flags"] & OUT_OF_CONTEXT).any()
    assert (night.doubt() > 200 / HOUR / 2, night.doubt("W")) == (True, 0)


def test_a_range_key_is_found_before_the_verdict_and_undone(tmp_path):
    night = Night(tmp_path, at(2, "range-key", instrument="s1", to="1 uA"))
    night.assert_all_survive()
    assert "not set up as planned" in night.log


def test_a_source_at_half_its_level_is_held_and_that_time_is_doubtful(tmp_path):
    night = Night(tmp_path, at(2, "weak-output", instrument="s1", lasts="1 h"), at(3.5, "resume"))
    night.assert_all_survive()
    assert "for the third time" in night.log
    assert night.doubt() > 0 == night.doubt("D2")


def test_a_cable_that_is_off_holds_its_fixture_and_fails_nothing(tmp_path):
    night = Night(tmp_path, at(2, "pulled-cable", fixture="hot", lasts="30 min"), at(3, "resume"))
    night.assert_all_survive()
    assert "3 of the 3 devices" in night.log


def test_a_lost_lead_is_credited_with_no_stress_and_warned_of(tmp_path):
    lost = Night(tmp_path, at(2, "lost-lead", fixture="hot", socket="s2")).devices["D2"]
    assert lost.state == "survived" and lost.lower_s < 2 * HOUR and "check its leads" in lost.warning


@pytest.mark.parametrize(
    "accident", [{"kind": "door", "instrument": "oven"}, {"kind": "pulled-board", "fixture": "hot"}]
)
def test_work_in_a_pause_trips_nothing(tmp_path, accident):
    night = Night(tmp_path, at(2, "pause"), at(2.1, lasts="10 min", **accident), at(2.5, "resume"))
    night.assert_all_survive()
    assert "tripped" not in night.log


def test_a_trip_is_resumed_only_once_its_cause_is_gone(tmp_path):
    night = Night(tmp_path, at(2, "interlock", instrument="s1", lasts="1 h"), at(2.5, "resume"), at(3.5, "resume"))
    night.assert_all_survive()
    assert "The run is tripped" in night.log and "the interlock of s1 is open" in night.log.partition("is tripped")[2]
    assert night.log.count("The run is resumed") == 1


def test_a_sensor_s_glitch_stops_its_own_chamber_alone(tmp_path):
    night = Night(tmp_path, at(2, "sensor-error", instrument="oven", by="900 K", lasts="20 s"), at(3, "resume"))
    night.assert_all_survive()
    assert night.log.index("W survived") < night.log.index("D1 survived")


@pytest.mark.parametrize("setpoint", ["40 degC", "150 degC"])
def test_a_setpoint_that_is_changed_at_the_panel_is_set_again(tmp_path, setpoint):
    night = Night(tmp_path, at(2, "setpoint-key", instrument="oven", to=setpoint), at(3, "resume"))
    night.assert_all_survive()
    assert np.nanmax(night.ledger["temperature"]) < 90


def test_a_clock_that_is_a_month_ahead_adds_no_stress(tmp_path):
    night = Night(tmp_path, at(2, "restart", clock_error="720 h"), at(2.1, "resume"))
    night.assert_all_survive()
    assert night.doubt() == pytest.approx(720.1, abs=0.1) and "wall clock" in night.devices["D1"].warning


def test_ovens_without_serial_numbers_that_have_swapped_ports_are_refused(tmp_path):
    script = at(2, "restart"), at(2.005, "swapped-ports", instrument="oven", other="other"), at(2.1, "resume")
    night = Night(
        tmp_path, *script, bench=BENCH.replace("watlow-f4", "eurotherm-3216").replace(", humidity = true", "")
    )
    assert (night.state, "may have changed ports" in night.log) == ("interrupted", True)
    assert night.simulated.instruments["other"].oven.setpoint == 50


def test_a_dead_source_is_replaced_by_a_spare(tmp_path):
    script = at(2, "instrument-dies", instrument="s2"), at(2.5, "instrument-replaced", instrument="s2")
    night = Night(tmp_path, *script, at(3, "resume", accept=["s2"]))
    night.assert_all_survive()
    assert "accepts s2" in night.log


def test_a_stop_takes_a_last_reading_and_the_run_can_go_on(tmp_path):
    (tmp_path / "stopped").mkdir()
    stopped = Night(tmp_path / "stopped", at(2.05, "stop"))
    assert stopped.devices["D1"].lower_s == pytest.approx(2.05 * HOUR - stopped.ledger["start"][0], abs=1)
    Night(tmp_path, at(6, "extend", by="2 h"), at(7, "resume")).assert_all_survive(6)


def test_a_guard_that_resumes_a_paused_humid_run_leaves_its_climate(tmp_path):
    night = Night(tmp_path, at(2, "pause"), at(2.2, "kill"), at(2.5, "resume"), plan=HUMID)
    night.assert_all_survive()
    assert night.log.count("oven is set to 85 °C, dry") == 1


def test_bias_goes_off_at_once_when_devices_may_get_wet(tmp_path):
    night = Night(tmp_path, at(2, "heater-failure", instrument="oven", lasts="20 min"), plan=HUMID)
    night.assert_all_survive()
    assert "may be getting wet" in night.log
    assert night.ledger["end"][night.ledger["start"] < 2.3 * HOUR].max() < 2 * HOUR + 120


def test_exported_readings_that_were_out_of_context_fail_nothing_either(tmp_path):
    Night(tmp_path, at(2, "heater-failure", instrument="oven", lasts="200 s"), plan=PLAN.replace("10 min", "1 min"))
    wearout("export", tmp_path / "run", "--out", tmp_path / "run.csv")
    devices = wearout_json("detect", tmp_path / "run.csv", "--column", "current", "--change", "50%")["devices"]
    assert [device["state"] for device in devices] == ["survived"] * 4
