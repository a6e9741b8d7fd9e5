"""fit, describe, compare and finding, against the ZVEI booklet's figures, recomputed, and the simulator's truth."""

import math
import shutil
from pathlib import Path

import pytest
from pytest import approx

from support import edited_example, example, rehearse, wearout
from wearout.config import InputError
from wearout.station import load_lives

LIVES = example("zvei")[0].with_name("lives.csv")
FIELD = "fit --use voltage=3V --exclude voltage=6V --fraction 100ppm"


def table(times, **columns):
    rows = zip(times, *columns.values(), strict=True)
    return ",".join(["time (h)", *columns]) + "\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)


def test_three_criteria_side_by_side(ask, say, write, zvei_run):
    write("criteria.json", say("detect --above 25uA --above 5uA --above 1uA --json", zvei_run))
    groups = ask("describe criteria.json --exact")["groups"]
    weibull = [[(each["shape"], each["scale"]) for each in group["estimates"][:3]] for group in groups]
    likelihood = [approx(pair, abs=6e-5) for pair in ((18.6657, 37.5013), (6.9343, 35.0357), (2.1353, 26.8920))]
    assert [methods[0] for methods in weibull] == likelihood
    assert weibull[0][1:] == [approx((21.94, 37.35), abs=0.005), approx((18.17, 37.54), abs=0.005)]


def test_a_polled_failure_lies_in_the_hour_before_its_reading(ask, zvei_run):
    found = ask("fit", zvei_run)
    assert (found["shape"], found["scale"], found["time_unit"]) == (approx(18.6368, abs=5e-5), approx(36.9893), "h")
    assert (found["failure_kind"], found["simulated"]) == ("wear-out", True)


def test_status_gives_the_field_life_that_fit_does(ask, demo_run):
    field, (life,) = ask("status", demo_run)["outlook"]["field"], ask("fit", demo_run)["life"]
    assert (field["fraction"], field["time"], *field["bounds"]) == approx((1e-4, life["time"], *life["bounds"]))


def test_status_gives_a_short_life_in_seconds(ask, say, tmp_path):
    rehearse(*example("oven"), tmp_path / "run")
    (life,) = ask("fit", tmp_path / "run")["life"]
    time, low = round(3600 * life["time"]), math.floor(36_000 * life["bounds"][0]) / 10
    assert f"10 % by about {time} s (at least {low} s)" in say("status", tmp_path / "run")


def test_the_odd_cell_is_named_and_kept(ask):
    found = ask("fit --model voltage=exponential --use voltage=3", LIVES)
    own = [(19.9112, 2072.47), (16.9833, 37.7526), (19.7166, 5.17329), (2.80518, 0.756295)]
    assert [(cell["shape"], cell["scale"]) for cell in found["cells"]] == [approx(pair, rel=3e-6) for pair in own]
    test = found["common_shape_test"]
    assert (test["statistic"], test["df"], test["odd_cells"]) == (approx(81.684, abs=5e-4), 3, [{"voltage_v": 6}])
    assert found["units"] == 60 and "--exclude voltage_v=6" in found["warnings"][0]


def test_the_joint_fit_without_it(ask):
    found = ask(f"{FIELD} --model voltage=exponential --fraction 10ppm", LIVES)
    figures = [found[key] for key in ("shape", "scale", "intercept", "loglik")]
    assert figures == approx([18.7472, 112_404, 23.6179, -129.6942], rel=5e-6)
    assert found["coefficients"] == approx({"voltage": 3.99602})
    assert [[life["time"], *life["lr"]] for life in found["life"]] == [
        approx([68_773, 61_092, 75_378], abs=0.5),
        approx([60_824, 52_702, 67_909], abs=0.5),
    ]
    assert found["life"][0]["wald"] == approx([62_020, 76_261], abs=0.5)
    test = found["common_shape_test"]
    assert (test["statistic"], test["df"]) == approx((0.42648, 2), abs=5e-6)
    laws = {law["law"]: law["life"][0]["time"] for law in found["voltage_laws"]}
    assert sorted(laws, key=laws.get) == ["exponential", "sqrt", "power", "reciprocal"]
    assert found["extrapolation"]["stresses"]["voltage"] == {"use": 3, "tested": [4, 5.5], "spans": approx(1 / 1.5)}
    assert found["extrapolation"]["fraction_factor"] == approx(1e5 / 45)
    assert found["warnings"] == []


@pytest.mark.parametrize(("confidence", "wald"), [("90%", [62_851, 76_245]), ("95%", [61_698, 77_670])])
def test_the_booklet_s_route_of_scaling_and_pooling(ask, write, confidence, wald):
    lives = load_lives(LIVES)
    factors = {4: 54.6, 5: 2981, 5.5: 22026}
    pairs = zip(lives.upper, lives.stresses["voltage_v"], strict=True)
    write("pooled.csv", table([time * factors[volts] for time, volts in pairs if volts < 6]))
    by_hand = ask(f"fit pooled.csv --fraction 100ppm --confidence {confidence}")
    # The booklet's factors are those of 4 /V, rounded.
    pooled = ask(f"{FIELD} --model voltage=exponential:4 --pool --confidence {confidence}", LIVES)
    for found, within in ((by_hand, 1e-5), (pooled, 2e-4)):
        figures = found["shape"], found["scale"], found["life"][0]["time"], *found["life"][0]["wald"]
        assert figures == approx((18.7178, 113_230, 69_225, *wald), rel=within)


def test_pooling_by_a_fitted_law_quotes_bounds_that_allow_for_it(ask):
    found = ask(f"{FIELD} --model voltage=exponential --pool", LIVES)
    assert found["coefficients"]["voltage"] == approx(4, abs=0.005)
    (pooled,), (joint,) = found["life"], ask(f"{FIELD} --model voltage=exponential", LIVES)["life"]
    assert pooled["bounds"][0] == joint["bounds"][0] < 0.99 * pooled["lr"][0]


@pytest.mark.parametrize(
    ("options", "verdict"), [("59000h", "pass"), ("61000h", "fail"), ("61200h --sides 1", "pass"), ("15y", "fail")]
)
def test_a_requirement_is_held_against_the_lower_bound(ask, options, verdict):
    assert ask(f"{FIELD} --model voltage=exponential --require {options}", LIVES)["requirement"]["verdict"] == verdict


def test_rates_at_a_time_are_in_fit_whatever_the_table_s_unit(ask, write):
    write("lives.csv", "lower (min),upper (min),count\n60000,60000,2\n60000,,998\n")
    (at,) = ask("fit lives.csv --distribution exponential --at 1y")["at"]
    assert (at["time"], at["hazard_fit"], at["average_rate_fit"]) == approx((525_600, 2000, 2000))


def test_without_failures_the_answer_is_what_the_sample_shows(ask, say, write):
    write("lives.csv", "lower (h),upper (h),count\n2000,,231\n")
    found = ask("fit lives.csv --shape 3 --at 1000h --sides 1")
    # Kanert and Rongen's figures, recomputed.
    assert (found["sample_shows"][0]["fraction"], found["at"][0]["bounds"][1]) == approx(
        (0.0099184, 0.0012452), rel=1e-4
    )
    said = say("fit lives.csv --sides 1 --fraction 1% --require 2000h --plot shown.svg")
    assert "PASS" in said and "shows less than 0.992 % failed" in said
    assert "No failure" in Path("shown.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ("--model voltage=linear", "no law"),
        ("--model voltage=arrhenius", "for a temperature"),
        ("--model temperature=arrhenius", "temperature"),
        ("--use voltage=3V", "no law says how"),
        ("--model voltage=power --use voltage=0V", "above zero"),
        ("--model voltage=power --require 1y", "Add --use"),
        ("--exclude voltage=7V", "The levels are 4, 5, 5.5, 6"),
        ("--fraction 10", "between 0 and 100 %"),
        ("--sides 3", "1 or 2"),
        ("--damage tampered", "these lives have none"),
        ("--mode short", "No failure has a mode"),
    ],
)
def test_a_question_that_cannot_be_answered_is_refused(say, options, complaint):
    with pytest.raises(InputError, match=complaint):
        say(f"fit {options}", LIVES)


def test_a_finding_is_used_by_every_fit_until_it_is_withdrawn(ask, say, zvei_run, tmp_path):
    shutil.copytree(zvei_run, tmp_path / "run")
    readings, before = Path("run/run.h5").read_bytes(), ask("fit run")
    with pytest.raises(InputError, match="needs a reason"):
        say("finding run D2 --censor")
    say("finding run D2 --censor --reason 'ESD [mark]'")
    say("finding run D5 --exclude --reason 'wrong lot'")
    for source in ("run", "run/run.h5"):
        found = ask(f"fit {source}")
        assert (found["units"], found["failures"]) == (15, 14)
        assert "D2 is censored by a finding: ESD [mark]" in found["warnings"]
    with pytest.warns(UserWarning, match="by a finding"):
        lives = load_lives("run")
    assert (lives.lower[1], lives.upper[1]) == (33, math.inf)
    for device in ("D2", "D5"):
        say(f"finding run {device} --withdraw")
    assert ask("finding run") == [] and ask("fit run") == before
    for device in ("D1", "D2", "D6"):
        say(f"finding run {device} --mode edge")
    edge = ask("fit run --mode edge")
    assert (edge["units"], edge["failures"]) == (16, 3) and any(
        "13 failures have no mode" in w for w in edge["warnings"]
    )
    assert Path("run/run.h5").read_bytes() == readings
    Path("run/run.findings.json").write_text("[{", encoding="utf-8")
    with pytest.raises(InputError, match="no fit is right without it"):
        say("fit run")


def test_two_lots_from_two_files_or_from_one(ask, write):
    times = [34, 35, 35, 37, 38, 38, 39, 40]
    write("old.csv", table(times))
    write("new.csv", table([0.8 * time for time in times]))
    write("both.csv", table([*times, *(0.8 * time for time in times)], lot="AAAAAAAABBBBBBBB"))
    for line in ("compare old.csv new.csv", "compare both.csv"):
        found = ask(line)
        assert (found["verdict"], found["ratios"][0]["ratio"]) == ("worse", approx(0.8))
    assert ask("compare new.csv old.csv")["verdict"] == "better"


def test_a_table_takes_its_profiles_by_cell(ask, write):
    write("profile.csv", "cell,duration (h),voltage (V)\na,10,2\na,90,4\nb,100,4\n")
    write("lives.csv", table([20, 30, 50, 15, 45], cell="aaabb"))
    found = ask("fit lives.csv --profile profile.csv --model voltage=power:2 --use voltage=4")
    write("held.csv", table([12.5, 22.5, 42.5, 15, 45]))
    held = ask("fit held.csv")
    assert [found["shape"], found["scale"], *found["life"][0]["lr"]] == approx(
        [held["shape"], held["scale"], *held["life"][0]["lr"]], rel=1e-5
    )


@pytest.mark.parametrize(
    ("name", "edits", "known", "scale"),
    [
        ("voltage-ramp", (), "--model voltage=exponential:4 --use voltage=5V", 37),
        (
            "step-stress",
            ('every = "30 min"', 'every = "2 h"'),
            "--model voltage=exponential:4,temperature=arrhenius:0.7 --use voltage=4.8V,temperature=125C",
            10,
        ),
    ],
)
def test_steps_and_ramps_are_fitted_from_each_device_s_history(ask, tmp_path, name, edits, known, scale):
    rehearse(*edited_example(name, tmp_path, *edits), tmp_path / "run")
    found = ask(f"fit run {known} --fraction 63.212% --confidence 99%")
    low, high = found["life"][0]["lr"]
    assert low < scale < high < 2.5 * low
    assert found["shape"] == approx(2, abs=2.6 * found["shape_se"])
    assert min(profile["apparent_shape"] for profile in found["equivalents"]) > 2 * found["shape"]
    assert "not that of the mechanism" in ask("describe run")["warnings"][-1]


def test_a_picture_of_two_modes_has_its_bathtub(say, write):
    write("lives.csv", table([0.01, 0.2, 0.9, 4, 11, 30, *range(80, 110, 2)]))
    assert "--population" in say("fit lives.csv --plot fit.svg")
    picture = Path("fit.svg").read_text(encoding="utf-8")
    assert all(words in picture for words in ("on Weibull paper", "Hazard (FIT)", "Mode 1", "Mode 2"))


def test_a_plot_is_no_second_file_in_which_a_mistyped_column_might_be(tmp_path):
    (table := tmp_path / "lives.csv").write_text("time (h)\n10\n14\n19\n25\n", encoding="utf-8")
    refusal = wearout("fit", table, "--count-column", "qty", "--plot", tmp_path / "fit.png", status=2).stderr
    assert 'has no column "qty"' in refusal
