"""Shunts, stress that is set by hand, named quantities, pins, sweeps and readouts that hold a cell, in rehearsals."""

import math

import h5py
import numpy as np
import pytest

from support import rehearse, wearout, wearout_json, write_files
from wearout.config import InputError
from wearout.drivers.roles import Stress
from wearout.station import open_run
from wearout.station.bench.make_safe import make_safe
from wearout.station.bench.probe import probe_sockets
from wearout.station.bench.setup import load_setup
from wearout.station.bench.simulated import RehearsalRack
from wearout.station.record.schema import DECLARED, READOUT
from wearout.station.runner.requests import Request
from wearout.station.runner.steering import Steering

HOUR = 3600
INSTRUMENTS = """
[instruments]
smu = { model = "keithley-2636b", address = "socket://127.0.0.1:5101" }
smu2 = { model = "keithley-2636b", address = "socket://127.0.0.1:5102" }
smu3 = { model = "keithley-2636b", address = "socket://127.0.0.1:5103" }
daq = { model = "keysight-34972a", address = "socket://127.0.0.1:5104" }
oven = { model = "watlow-f4", address = "socket://127.0.0.1:5105" }
"""
OXIDE = 'simulation = { device = "dielectric", t63 = "8 h", shape = 3, voltage = "5 V", activation_energy = "0 eV" }\n'
SHUNTS = '[fixtures.f]\nwiring = "shunt"\nmeter = "daq"\nsockets = "101..106"\nshunt = "1 kohm"\n' + OXIDE
RELAYS = 'switch = "daq"\nrelays = "201..206"\n'
LEAKAGE = '[measure]\nevery = "1 h"\n[failure]\nabove = "25 uA"\n[stop]\nafter = "8 h"\n'


def cell(more, devices="D1..D6"):
    return f'[[cells]]\nname = "c"\nfixture = "f"\ndevices = "{devices}"\n{more}\n'


@pytest.fixture
def rehearsed(tmp_path):
    """Gives the run, each device's record with its simulated twin, and the simulated bench."""
    runs = []

    def run_plan(plan, bench, prepare=None, state="finished"):
        out = tmp_path / f"run{len(runs)}"
        outcome, simulated = rehearse(*write_files(tmp_path, plan, INSTRUMENTS + bench), out, prepare)
        assert (outcome.state, outcome.unsafe) == (state, []), (out / "run.log").read_text("utf-8")[-3000:]
        runs.append(run := open_run(out))
        return run, [(device, simulated.devices["f", device.socket]) for device in run.devices()], simulated

    yield run_plan
    for run in runs:
        run.close()


def assert_true_lives(pairs, slack=2.0):
    assert {record.state for record, _ in pairs} == {"failed", "survived"}
    for record, truth in pairs:
        assert record.lower_s - slack <= truth.life <= (record.upper_s or math.inf) + slack, record


def said(run, kind):
    return " ".join(event.message for event in run.events() if event.kind == kind)


LONE = (
    '[instruments.dmm]\nmodel = "keysight-34461a"\naddress = "socket://127.0.0.1:5106"\n[fixtures.f]\nmeter = "dmm"\n'
)
LINE = 'simulation = { device = "resistor", t50 = "4 h", current = "20 mA" }\n'
DRIFT = '[measure]\nquantity = "resistance"\nevery = "1 h"\n[failure]\nrise = "20 %"\n[stop]\nafter = "40 h"\n'


@pytest.mark.parametrize(
    ("fixture", "stress", "plan"),
    [
        (
            f'wiring = "shunt"\nsource = "smu.a"\nshunt = "10 kohm"\n{OXIDE}',
            'voltage = "5 V"\ncompliance = "10 mA"',
            LEAKAGE.replace("8 h", "40 h"),
        ),
        (f'wiring = "series"\nsource = "smu.a"\n{LINE}', 'current = "20 mA"\ncompliance = "5 V"', DRIFT),
        (
            'wiring = "scan"\nsimulation = { device = "bond", t50 = "4 h", resistance = "1 kohm" }\n',
            'temperature = "175 degC"',
            DRIFT,
        ),
    ],
    ids=["shunt", "series", "scan"],
)
def test_a_meter_without_channels_reads_one_part(rehearsed, tmp_path, fixture, stress, plan):
    _, [(record, truth)], _ = rehearsed(cell(stress, "D1") + plan, f'{LONE}sockets = ["dmm"]\n{fixture}')
    # A bond has drifted a little by its first settled reading.
    assert record.state == "failed" and 0.98 * record.lower_s <= truth.life <= record.upper_s
    files = tmp_path / "plan.toml", tmp_path / "bench.toml"
    setup = load_setup(*files)
    assert [socket.finding for socket in probe_sockets(setup, RehearsalRack(setup))] == ["good"]
    files[1].write_text(files[1].read_text("utf-8").replace('["dmm"]', '["1"]'), "utf-8")
    with pytest.raises(InputError, match=r'For one part, write sockets = \["dmm"\]'):
        load_setup(*files)


@pytest.mark.parametrize("source", ['"smu.a"', '"external"', '"external"\nmonitor = "daq.120"'])
@pytest.mark.parametrize("relays", ["", RELAYS])
def test_shunts_find_each_life_whatever_can_be_switched(rehearsed, source, relays):
    bench = f'{SHUNTS}series_resistor = "10 kohm"\nsource = {source}\n{relays}'
    run, pairs, _ = rehearsed(cell('voltage = "5 V"\ncompliance = "10 mA"') + LEAKAGE, bench)
    assert_true_lives(pairs)
    failed, truth = min(pairs, key=lambda pair: pair[1].life)
    # 5 V on the resistor, the shunt and a broken device of 1 kΩ.
    last = run.readings(failed.name)[-1]
    assert (last["current"], last["voltage"]) == pytest.approx((5 / 12e3, 5 / 12), rel=0.02)
    assert (truth.stress_time < 7.9 * HOUR) == bool(relays)
    assert (run.ledgers()["evidence"] == DECLARED).all() == (source == '"external"')
    assert ("cannot switch off" in said(run, "left on")) == ("external" in source)


def test_a_short_that_overloads_a_board_is_found_by_its_shunt(rehearsed):
    plan, bench = cell('voltage = "5 V"\ncompliance = "1 mA"') + LEAKAGE, f'{SHUNTS}source = "smu.a"\n'
    assert_true_lives(rehearsed(plan, bench + RELAYS)[1], slack=120)
    run, pairs, _ = rehearsed(plan, bench, state="tripped")
    first = min(pairs, key=lambda pair: pair[1].life)[0]
    assert [record.name for record, _ in pairs if record.state == "failed"] == [first.name]
    assert f"until {first.name} is taken out" in run.progress().reason


def test_the_monitor_stops_the_stress_clock_while_the_knob_is_down(rehearsed):
    def turn_down(session, simulated):
        session.attended = True
        for time, is_on in ((1.5 * HOUR, False), (4.5 * HOUR, True)):
            session.call_at(time, lambda is_on=is_on: simulated.externals["f"].switch(is_on))
            simulated.script("late-reply", "smu", at=time)

    bench = f'{SHUNTS}series_resistor = "10 kohm"\nsource = "external"\nmonitor = "daq.120"\n'
    run, pairs, _ = rehearsed(cell('voltage = "5 V"') + LEAKAGE, bench, turn_down)
    assert "in place of 5 V" in said(run, "output off")
    assert run.progress().time_s == pytest.approx(11 * HOUR, abs=120)
    assert_true_lives(pairs)
    assert max(record.uncertain_s for record, _ in pairs) < 600


def test_a_pause_says_what_stays_on_and_its_time_is_doubtful(rehearsed):
    replies = []

    def pause(session, simulated):
        for time, kind in ((1.5 * HOUR, "pause"), (2.5 * HOUR, "resume")):
            session.call_at(time, lambda kind=kind: Steering(session).submit(Request(kind), replies.append))

    bench = f'{SHUNTS}series_resistor = "10 kohm"\nsource = "external"\n'
    _, pairs, _ = rehearsed(cell('voltage = "5 V"') + LEAKAGE, bench, pause)
    assert 'cannot switch off what is set by hand: 5 V in fixture "f"' in replies[0].message
    assert_true_lives(pairs)
    assert max(record.uncertain_s for record, _ in pairs) == pytest.approx(HOUR, abs=60)


CHAIN = """[fixtures.f]
wiring = "series"
meter = "daq"
sockets = "101..106"
simulation = { device = "resistor", t50 = "8 h", activation_energy = "0 eV", tcr = 0.0 }
"""


@pytest.mark.parametrize(("source", "state"), [("smu.a", "tripped"), ("external", "interrupted")])
def test_one_line_that_opens_a_chain_without_bypasses_fails_alone(rehearsed, source, state):
    plan = cell('current = "20 mA"\ncompliance = "10 V"') + LEAKAGE.replace('"25 uA"', '"200 ohm"').replace(
        "8 h", "50 h"
    )
    plan = plan.replace("[failure]", 'quantity = "resistance"\n[failure]')
    _, pairs, _ = rehearsed(plan, f'{CHAIN}source = "{source}"', state=state)
    first, truth = min(pairs, key=lambda pair: pair[1].life)
    assert [record.name for record, _ in pairs if record.state == "failed"] == [first.name]
    # It opens at 1.5 times its life, and the others have had no current since.
    assert max(record.stress_s for record, _ in pairs if record is not first) <= 1.5 * truth.life + 2


LIGHT = """[fixtures.f]
sockets = ["smu.a", "smu.b", "smu2.a", "smu2.b"]
readings.light = { meter = "daq", channels = "101..104", unit = "mW", scale = 12.5 }
readings.count = { python = "nowhere:count", unit = "MHz" }
[fixtures.f.simulation]
device = "resistor"
t50 = "8 h"
activation_energy = "0 eV"
readings.light = { initial = 20, change = "-10 %", noise = "0 %" }
"""
FADING = cell('current = "20 mA"\ncompliance = "10 V"', "D1..D4") + (
    '[measure]\nevery = "1 h"\nquantity = "light"\nalso = ["count"]\n[failure]\nfall = "10 %"\n[stop]\nafter = "8 h"\n'
)


def test_a_named_quantity_is_judged_stored_and_judged_again_in_its_own_unit(rehearsed):
    run, pairs, _ = rehearsed(FADING, LIGHT)
    assert_true_lives(pairs)
    with h5py.File(run.path / "run.h5") as file:
        device = file["devices/D1"]
        assert (device["light"].attrs["units"], device["count"].attrs["units"]) == ("mW", "MHz")
        assert device["light"].shape == device["count"].shape == device["time"].shape
        assert device["light"][0] == pytest.approx(20, rel=0.05)
    again = wearout_json("detect", run.path, "--fall", "10%")["devices"]
    assert [(d["lower_s"], d["upper_s"]) for d in again] == [(d.lower_s, d.upper_s) for d, _ in pairs]
    by_voltage = wearout_json("detect", run.path, "--quantity", "voltage", "--above", "1mV")["devices"]
    assert [d["upper_s"] for d in by_voltage] == [run.readings(d.name)["stress_time"][1] for d, _ in pairs]
    assert "is in mW" in wearout("detect", run.path, "--below", "5uA", status=2).stderr
    assert {d["state"] for d in wearout_json("detect", run.path, "--below", "0.03W")["devices"]} == {"failed"}


def test_a_silent_meter_delays_its_own_readings_and_fails_nothing(rehearsed):
    silence = '[[simulation.faults]]\nkind = "silence"\ninstrument = "daq"\nat = "7190 s"\nlasts = "100 s"'
    run, pairs, _ = rehearsed(FADING, LIGHT + silence)
    assert "daq answers again" in said(run, "link back")
    assert_true_lives(pairs)
    assert not any(np.isnan(run.readings(record.name)["light"]).any() for record, _ in pairs)


def test_without_a_criterion_the_run_only_logs(rehearsed):
    plan = cell('current = "1 mA"\ncompliance = "10 V"', "D1..D2") + '[measure]\nevery = "1 h"\nquantity = "voltage"\n'
    run, pairs, _ = rehearsed(plan + '[stop]\nafter = "2 h"', LIGHT)
    assert [(record.state, record.lower_s / HOUR) for record, _ in pairs] == [("survived", pytest.approx(2))] * 2
    assert run.devices()[0].last_value == run.readings("D1")["voltage"][-1]


FETS = """[fixtures.f]
sockets = ["smu.a", "smu2.a"]
pins.gate = {gates}
simulation = {{ device = "mosfet", threshold = "2 V", shift = "50 mV", t50 = "3 h", sigma = 0.3, gate_voltage = "20 V", temperature = "23 degC"{more} }}
"""  # noqa: E501
BTI = cell('voltage = "0 V"\ncompliance = "1 mA"\npins.gate = { voltage = "20 V", compliance = "1 uA" }', "Q1..Q2") + (
    """[readout]
every = "1 h"
voltage = "0.1 V"
sweep = { pin = "gate", from = "0 V", to = "3 V", step = "100 mV" }
extract = { vth = { at_current = "100 nA" }, on = { at_voltage = "3 V" } }
quantity = "vth"
failure = { shift = "50 mV" }
[stop]
after = "8 h"
"""
)


@pytest.mark.parametrize("gates", ['["smu.b", "smu2.b"]', '"smu3.a"'])
def test_pins_go_on_first_and_off_last_and_sweeps_give_the_threshold(rehearsed, gates):
    wrong_order = []

    def watch(session, simulated):
        drain = simulated.instruments["smu"].output("a")
        gate = simulated.instruments["smu"].output("b") if "[" in gates else simulated.instruments["smu3"].output("a")
        for stage in (drain, gate):

            def drive(*setting, drive=stage.drive):
                drive(*setting)
                wrong_order.extend([setting] * (drain.on and not gate.on))

            stage.drive = drive

    run, pairs, simulated = rehearsed(BTI, FETS.format(gates=gates, more=""), watch)
    assert not wrong_order
    assert not any(simulated.instruments[name].output(c).on for name in ("smu", "smu2", "smu3") for c in "ab")
    for record, truth in pairs:
        # The shift grows with a small power of time, so a quarter of a millivolt is 3 % of the life.
        assert 0.97 * record.lower_s <= truth.life <= 1.03 * record.upper_s
        rows, curves = run.readings(record.name), run.sweeps(record.name)
        readouts = rows[rows["flags"] & READOUT != 0]
        assert np.unique(curves["time"]).tolist() == readouts["time"].tolist()
        assert curves["level"][:31] == pytest.approx(np.linspace(0, 3, 31))
        assert readouts["on"] == pytest.approx(curves["current"][30::31])


def test_safe_switches_a_drain_off_before_its_gate(tmp_path):
    bench = INSTRUMENTS + FETS.format(gates='["smu2.a", "smu.a"]', more="").replace(
        'sockets = ["smu.a", "smu2.a"]', 'sockets = ["smu.b", "smu2.b"]'
    )
    setup = load_setup(*write_files(tmp_path, BTI, bench), opens_addresses=False)
    rack, order = RehearsalRack(setup), []
    rack.identify_all()
    for channel in ("smu.a", "smu2.a", "smu.b", "smu2.b"):
        rack.source(channel).apply(Stress("voltage", 1.0, 1e-3))
        stage = rack.simulated.instruments[channel[:-2]].output(channel[-1])

        def drive(on, *setting, stage=stage, drive=stage.drive, letter=channel[-1]):
            order.extend(letter * (stage.on and not on))
            drive(on, *setting)

        stage.drive = drive
    assert all(finding.safe for finding in make_safe(setup.bench, setup.instruments, True, rehearsed=rack))
    assert "".join(order) == "bbaa"


@pytest.mark.parametrize(("source", "closed"), [("smu.a", set()), ("external", {f"20{n}" for n in range(1, 7)})])
def test_safe_takes_a_chain_out_of_a_current_that_it_cannot_switch_off(tmp_path, source, closed):
    plan = cell('current = "20 mA"\ncompliance = "10 V"') + LEAKAGE.replace('"25 uA"', '"200 ohm"')
    plan = plan.replace("[failure]", 'quantity = "resistance"\n[failure]')
    bench = f'{INSTRUMENTS}{CHAIN}source = "{source}"\nswitch = "daq"\nbypass_relays = "201..206"'
    setup = load_setup(*write_files(tmp_path, plan, bench), opens_addresses=False)
    rack = RehearsalRack(setup)
    rack.identify_all()
    rack.switch("daq").close(["201", "210"])
    assert all(finding.safe for finding in make_safe(setup.bench, setup.instruments, True, rehearsed=rack))
    assert rack.switch("daq").closed() == closed


def test_a_gate_that_breaks_down_fails_its_device(rehearsed):
    bench = FETS.format(gates='["smu.b", "smu2.b"]', more=', gate_t63 = "2 h"').replace('"3 h"', '"900 h"')
    _, pairs, _ = rehearsed(BTI.replace("[readout]", '[measure]\nevery = "10 min"\n[readout]'), bench)
    for record, truth in pairs:
        assert record.lower_s <= truth.gate_failed_at <= record.upper_s + 60 < truth.gate_failed_at + 700


def test_a_board_is_swept_as_one(rehearsed):
    sweep = '[readout]\nevery = "4 h"\nvoltage = "2 V"\nsweep = { from = "0 V", to = "4 V", step = "1 V" }\n'
    bench = f'{SHUNTS}series_resistor = "10 kohm"\nsource = "smu.a"\n{RELAYS}'
    run, pairs, _ = rehearsed(cell('voltage = "5 V"\ncompliance = "10 mA"') + LEAKAGE + sweep, bench)
    assert_true_lives(pairs, slack=30)
    survivor = next(record.name for record, _ in pairs if record.state == "survived")
    curves, rows = run.sweeps(survivor), run.readings(survivor)
    assert curves["voltage"] == pytest.approx([0, 1, 2, 3, 4] * 3, abs=0.01)
    assert rows["voltage"][rows["flags"] & READOUT != 0] == pytest.approx([2] * 3, abs=0.01)


BAKE = """[fixtures.f]
wiring = "scan"
chamber = "oven"
meter = "daq"
sockets = "101..106"
"""
OHMS = '[measure]\nquantity = "resistance"\n'


def readouts_with_temperature(run, name):
    rows, climate = run.readings(name), run.climate("oven")
    rows = rows[rows["flags"] & READOUT != 0]
    return rows, np.interp(rows["time"], climate["time"], climate["temperature"])


def test_the_oven_goes_to_the_readout_s_temperature_and_back(rehearsed):
    readout = '[readout]\nevery = "10 h"\ntemperature = "30 degC"\nfailure.change = "20 %"\n[stop]\nafter = "20 h"'
    run, pairs, _ = rehearsed(cell('temperature = "150 degC"') + OHMS + readout, BAKE)
    rows, temperatures = readouts_with_temperature(run, "D1")
    assert (rows["stress_time"] / HOUR, temperatures) == (
        pytest.approx([0, 10, 20], abs=0.01),
        pytest.approx(30, abs=2),
    )
    assert {(record.state, round(record.lower_s / HOUR, 2)) for record, _ in pairs} == {("survived", 20)}
    assert set(run.ledgers()["temperature"]) == {150}


@pytest.mark.parametrize(
    ("where", "cycles", "celsius"), [('temperature = "20 degC"', [0, 2, 4, 5], 20), ("", [1, 2, 4, 5], 60)]
)
def test_readouts_come_between_cycles(rehearsed, where, cycles, celsius):
    cycling = 'cycling = { cold = "-20 degC", hot = "60 degC", soak = "10 min" }'
    plan = f'{cell(cycling)}{OHMS}[readout]\nevery = "2 cycles"\n{where}\nfailure.change = "20 %"\n[stop]\ncycles = 5'
    run, pairs, _ = rehearsed(plan, BAKE)
    rows, temperatures = readouts_with_temperature(run, "D6")
    assert (rows["cycles"].tolist(), temperatures) == (cycles, pytest.approx(celsius, abs=2))
    assert {(record.state, record.lower_cycles) for record, _ in pairs} == {("survived", 5)}


def test_cycles_are_counted_in_a_chamber_that_runs_its_own(rehearsed, tmp_path):
    cycling = 'cycling = { cold = "-20 degC", hot = "60 degC", soak = "20 min", rate = "4 K/min" }'
    plan = f'{cell(cycling)}{OHMS}every = "5 min"\n[failure]\nchange = "20 %"\n[stop]\ncycles = 6'
    bench = BAKE.replace('chamber = "oven"', 'thermocouple = "daq.120"')
    run, pairs, _ = rehearsed(plan, bench)
    temperatures = run.climate("daq.120")["temperature"]
    assert np.sum(np.diff((temperatures > 55).astype(int)) == 1) == 6
    assert {(record.state, record.lower_cycles, record.warning) for record, _ in pairs} == {("survived", 6, None)}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('fall = "10 %"', 'below = "5 uA"', "measures light, so 5 uA must be in mW"),
        ('"light"', '"lihgt"', 'has no reading "lihgt". Did you mean "light"'),
        ("[stop]", '[readout]\nevery = "1 h"\ncurrent = "30 mA"\n[stop]', "add beyond_stress = true"),
        ("[stop]", '[readout]\nevery = "5 cycles"\n[stop]', "has no cycling table"),
        (
            "[stop]",
            '[readout]\nevery = "1 h"\nsweep = { from = "0 V", to = "1 V", step = "1 V" }\n[stop]',
            "all be in A",
        ),
        ("[measure]", 'pins.gate = { voltage = "1 V" }\n[measure]', 'has no pin "gate"'),
        ("scale = 12.5", "by_hand = true", "needs one of meter, python and by_hand"),
        (", scale = 12.5", "", "how many mW one V stands for"),
        ("readings.count =", "readings.time =", "something that every run stores"),
        ("nowhere:count", "count()", "names no function"),
        ("readings.count", 'rating.current = "10 mA"\nreadings.count', "above its fixture's rating of 10 mA"),
    ],
)
def test_what_cannot_work_is_refused_with_its_place(tmp_path, old, new, message):
    plan, bench = write_files(tmp_path, FADING.replace(old, new, 1), INSTRUMENTS + LIGHT.replace(old, new, 1))
    assert message in wearout("check", plan, "--bench", bench, status=2).stderr


def test_a_bench_that_cannot_be_read_is_not_blamed_on_a_plan_without_compliance(tmp_path):
    files = write_files(tmp_path, cell('voltage = "5 V"') + LEAKAGE, f"{INSTRUMENTS}{SHUNTS}source = external\n")
    with pytest.raises(InputError, match="is not valid TOML") as refusal:
        load_setup(*files)
    assert "compliance" not in str(refusal.value)
