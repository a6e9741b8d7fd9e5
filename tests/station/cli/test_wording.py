"""What the commands tell a person, where JSON would not show it."""

import pytest

from support import edited_example, rehearse, wearout, wearout_json
from wearout.station.cli.shared.foreground import survivors_together
from wearout.station.record.schema import Event


def test_a_failure_is_shown_with_the_level_of_the_criterion_that_it_met(tmp_path):
    rehearse(*edited_example("transistor-bti", tmp_path), tmp_path / "run")
    assert "readout shift of 50 mV" in wearout("status", tmp_path / "run").stdout


def test_many_survivors_share_a_line_and_a_failure_keeps_its_own():
    events = [Event(9, "survived", f"D{number}", f"D{number} survived 48 h.") for number in range(1, 73)]
    events[2:2] = [Event(9, "failed", "X", "X failed.")]
    assert [event.message for event in survivors_together(events)] == [
        *("D1 survived 48 h.", "D2 survived 48 h.", "X failed."),
        "D3 survived 48 h. So did D4, D5, D6, D7, D8 and 64 more.",
    ]


def test_the_advice_to_fix_one_law_can_be_followed_as_it_is_written(tmp_path):
    rehearse(*edited_example("step-stress", tmp_path), tmp_path / "run")
    found = wearout_json("fit", tmp_path / "run", "--model", "temperature=arrhenius:0.7")
    assert found["model"] == {"voltage": "exponential", "temperature": "arrhenius"}
    assert found["coefficients"]["temperature"] == 0.7


@pytest.mark.parametrize(
    ("header", "rows", "command"),
    [
        (
            "state,temperature (°C),duration (h)",
            ["Idle,40,900", "Drive,85,500", "Tow,125,100", "Max,125,100"],
            "mission FILE --model temperature=arrhenius:0.7 --test temperature=150C",
        ),
        (
            "part,time (h),pull (gf)",
            [*(f"P{n},{n // 2 * 100},{10 - n / 3 + n % 2 / 9:.2f}" for n in range(8)), "Max,300,10.00"],
            "degradation FILE --destructive --below 5 --path linear",
        ),
        (
            "test,temperature (°C),FIT",
            ["Cool,100,20", "Warm,125,90", "Hot,150,300", "Max,150,300"],
            "mtol FILE --mechanism oxide:temperature=arrhenius:0.7",
        ),
        (
            "step,duration (h),voltage (V)",
            ["Low,10,4", "Middle,10,5", "High,30,6", "Max,30,6"],
            "fit LIVES --profile FILE --model voltage=exponential:1",
        ),
    ],
)
def test_a_row_that_is_left_out_of_any_table_is_warned_of(tmp_path, header, rows, command):
    (file := tmp_path / "table.csv").write_text("\n".join([header, *rows, ""]), encoding="utf-8")
    (lives := tmp_path / "lives.csv").write_text("time (h)\n12\n18\n23\n27\n35\n", encoding="utf-8")
    words = [{"FILE": file, "LIVES": lives}.get(word, word) for word in command.split()]
    assert any('("Max") looks like data' in warning for warning in wearout_json(*words)["warnings"])


def test_a_wrong_name_for_a_report_is_refused_before_anything_is_read(tmp_path):
    refusal = wearout("compare", tmp_path / "absent.csv", "--report", tmp_path / "lots.doc", status=2).stderr
    assert "must end in .html" in refusal


def test_a_wrong_name_for_a_plot_is_refused_before_anything_is_read(tmp_path):
    refusal = wearout("fit", tmp_path / "absent.csv", "--plot", tmp_path / "fit.doc", status=2).stderr
    assert "must end in .png" in refusal
