"""degradation and mtol, on logs, runs and tables."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from support import edited_example, rehearse, shared, wearout, wearout_json, write_files
from wearout.config import InputError

TIMES = np.arange(0, 201, 10.0)


def wide_log(columns, unit="ohm"):
    rows = [",".join(map(str, row)) for row in zip(TIMES, *columns.values(), strict=True)]
    return "\n".join([",".join(["time (h)", *(f"{name} ({unit})" for name in columns)]), *rows]) + "\n"


@pytest.mark.parametrize("distribution", ["weibull", "lognormal"])
def test_the_lasers_published_drift_gives_the_reference_fit(ask, distribution):
    cases = json.loads(shared("reference/life/expected.json").read_text(encoding="utf-8"))
    (case,) = (case for case in cases if case["kind"] == "degradation" and case["distribution"] == distribution)
    readings = shared(f"reference/life/{case['degradation']['readings']}")
    found = ask(f"degradation --path proportional --above 10 --distribution {distribution}", readings)
    lives = np.loadtxt(shared(f"reference/life/{case['file']}"), delimiter=",", skiprows=1)[:, 0]
    assert sorted(device["upper"] for device in found["devices"]) == approx(lives, rel=1e-8)
    assert [device["basis"] for device in found["devices"]].count("reached") == 3
    (life,) = found["fit"]["life"]
    fitted = found["fit"] | {"b10": life["time"], "b10_wald90": life["wald"], "b10_lr90": life["lr"]}
    for key, value in case["expected"].items():
        assert fitted[key] == approx(value, rel=1e-6), key


@pytest.mark.parametrize("limit", ["--above 6", "--above 6000ohm", "--change 20%", "--change +20%"])
def test_a_limit_may_be_bare_or_have_any_unit(ask, write, limit):
    write("log.csv", wide_log({"A": 5 + TIMES / 900, "B": 5 + TIMES / 1500}, "kohm"))
    found = ask(f"degradation log.csv {limit}")
    assert (found["path"], found["time_unit"]) == ("linear", "h")
    assert [device["upper"] for device in found["devices"]] == approx([900, 1500])


def test_the_parameters_are_those_of_the_formula(ask, write):
    write("log.csv", wide_log({"A": 5 + 0.03 * TIMES**0.4}))
    found = ask("degradation log.csv --above 6")
    assert found["devices"][0]["parameters"] == approx({"a": 5, "b": 0.03, "n": 0.4})
    assert found["fit"] is None
    assert any("cannot be fitted" in warning for warning in found["warnings"])


def test_filtered_lives_feed_the_same_fit_through_a_file(ask, say, write):
    random = np.random.default_rng(5)
    lives = 1e6 * random.weibull(3, 60)
    drift = 1 - 0.1 * (TIMES / lives[:, None]) ** 0.25 + 0.003 * random.normal(size=(60, len(TIMES)))
    write("log.csv", wide_log({f"=R{number}": row for number, row in enumerate(drift)}, "Hz"))
    line = "degradation log.csv --change -10% --path power:1/4"
    plain, filtered = ask(line), ask(f"{line} --filter --out lives.csv --plot paths.png")
    assert any("Try --filter" in warning for warning in plain["warnings"])
    assert abs(filtered["fit"]["shape"] - 3) < abs(plain["fit"]["shape"] - 3)
    assert filtered["filter"][0]["share_used"] == approx(filtered["fit"]["failures"] / 60)
    again = ask("fit lives.csv")
    assert (again["shape"], again["scale"]) == approx((filtered["fit"]["shape"], filtered["fit"]["scale"]))
    assert "\n'=R0," in Path("lives.csv").read_text(encoding="utf-8")
    assert Path("paths.png").stat().st_size > 10_000


def test_a_long_log_s_stresses_reach_the_fit(ask, write):
    rows = [
        f"{volts}-{spread},{volts},{time},{5 + time * volts**3 / spread / 1e5}"
        for volts in (2, 4)
        for spread in (1, 2, 3)
        for time in TIMES
    ]
    write("log.csv", "\n".join(["device,voltage (V),time (h),R (ohm)", *rows]))
    found = ask("degradation log.csv --change 20% --model voltage=power --use voltage=1V")
    assert found["fit"]["coefficients"] == approx({"voltage": 3})


PLAN = """
[[cells]]
name = "lines"
fixture = "board"
devices = "L1..L2"
current = "20 mA"
compliance = "2 V"
[measure]
quantity = "resistance"
every = "5 h"
[failure]
change = "20 %"
[stop]
after = "{hours} h"
"""
BENCH = """
[limits]
voltage = "20 V"
current = "100 mA"
[instruments.smu]
model = "keithley-2636b"
address = "TCPIP::127.0.0.1::5025::SOCKET"
[fixtures.board]
wiring = "direct"
sockets = ["smu.a", "smu.b"]
simulation = { device = "resistor", t50 = "400 h", sigma = 0.3 }
[simulation]
seed = 4
"""


def test_a_short_run_foretells_what_the_long_one_sees(ask, tmp_path):
    for name, hours in (("short", 150), ("long", 2000)):
        rehearse(*write_files(tmp_path, PLAN.format(hours=hours), BENCH), tmp_path / name)
    foretold, seen = ask("degradation short")["devices"], ask("status long")["devices"]
    assert [device["basis"] for device in foretold] == ["extrapolated"] * 2
    assert [device["upper"] for device in foretold] == approx([device["upper_s"] / 3600 for device in seen], rel=0.03)


def test_the_manual_s_rehearsal_gives_the_simulator_s_exponent_and_a_later_limit(ask, follow):
    follow("degradation.md")
    own, doubled = ask("degradation rehearsal"), ask("degradation rehearsal --change 20%")
    assert (own["path"], own["exponent"]) == ("power", approx(0.2, abs=0.002))
    assert [each["upper"] for each in doubled["devices"]] == approx([32 * d["upper"] for d in own["devices"]], rel=0.1)


@pytest.mark.parametrize(
    "columns", [{"flat": 5 + 0 * TIMES}, {"dead": 9 + 0 * TIMES}, {"$a_": 5 + TIMES * 1e-15, "b": 5 - TIMES / 1e3}]
)
def test_a_log_without_usable_drift_is_still_shown_and_drawn(say, write, columns):
    write("log.csv", wide_log(columns))
    assert "nan" not in say("degradation log.csv --above 6 --filter --plot paths.svg").lower()
    assert "Followed to the limit" in Path("paths.svg").read_text(encoding="utf-8")


def test_breakdowns_are_not_mistaken_for_drift(ask, demo_run):
    found, fitted = ask("degradation", demo_run), ask("fit", demo_run)
    assert {device["basis"] for device in found["devices"]} == {"sudden"}
    assert found["fit"]["scale"] == approx(fitted["scale"])


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ("", "Say what to extrapolate to"),
        ("--change 10", "write it like 10%"),
        ("--above 6 --below 7", "must be less"),
        ("--above six", "--above"),
        ("--above 6 --path cubic", "no path"),
        ("--above 6 --path power:0", "no path"),
        ("--change 10% --path proportional", "no relative change"),
        ("--above 6 --out log.csv", "never overwritten"),
        ("--above 6 log.csv", "named twice"),
    ],
)
def test_what_cannot_be_extrapolated_is_refused(say, write, options, complaint):
    write("log.csv", wide_log({"A": 5 + TIMES / 900}))
    with pytest.raises(InputError, match=complaint):
        say(f"degradation log.csv {options}")


MECHANISMS = (
    '--mechanism "BTI: temperature=arrhenius:0.5" --mechanism "HCI: temperature=arrhenius:-0.2, frequency=power:1"'
)
CONDITIONS = [(-40, 1000), (25, 0), (125, 100), (85, 1000)]


def true_rates(celsius, megahertz):
    warmth = (1 / 328.15 - 1 / (celsius + 273.15)) / 8.617333262e-5
    return 20 * math.exp(0.5 * warmth), 5 * math.exp(-0.2 * warmth) * megahertz / 500


@pytest.mark.parametrize(("heading", "shown"), [("FIT", lambda fit: fit), ("MTTF (y)", lambda fit: 1e9 / fit / 8760)])
def test_mtol_finds_each_mechanism_s_rate_in_the_field(ask, write, heading, shown):
    rows = [f"{celsius},{megahertz},{shown(sum(true_rates(celsius, megahertz)))}" for celsius, megahertz in CONDITIONS]
    write("rates.csv", "\n".join([f"temperature (°C),frequency (MHz),{heading}", *rows]))
    found = ask(f"mtol rates.csv {MECHANISMS} --use temperature=55C,frequency=500 --plot parts.svg")
    assert (found["fit"], found["parts"], found["warnings"]) == (approx(25), approx({"BTI": 20, "HCI": 5}), [])
    assert [each["left_out"] for each in found["conditions"]] == approx([each["fit"] for each in found["conditions"]])


def test_mtol_takes_the_lives_of_a_run(ask, demo_run):
    found = ask('mtol --mechanism "oxide: voltage=exponential:4" --use voltage=3V', demo_run)
    assert found["fit"] == approx(1e9 / (37 * math.exp(8)), rel=0.05)


def test_the_lives_of_a_simulated_run_stay_simulated_in_their_file(zvei_run, tmp_path):
    wearout("degradation", zvei_run, "--out", tmp_path / "lives.csv")
    assert wearout_json("fit", tmp_path / "lives.csv")["simulated"]


def test_the_drifts_of_lots_that_differ_are_not_pooled_in_silence(ask, tmp_path):
    for lot, median in (("good", "8000 s"), ("weak", "400 s")):
        (tmp_path / lot).mkdir()
        edits = 'name = "2V"', f'name = "{lot}"\nlot = "{lot}"', '"8000 s"', f'"{median}"'
        rehearse(*edited_example("drift", tmp_path / lot, *edits), tmp_path / lot / "run")
    assert any("The weakest is lot weak" in warning for warning in ask("degradation good/run weak/run")["warnings"])
    assert ask("degradation good/run weak/run --exclude cell=weak")["fit"]["units"] == 8
