"""One slip at a time in a sound example: each is refused with its file, its place and its cause."""

import pytest

from support import edited_example, example, wearout
from wearout.config import InputError
from wearout.station.bench.setup import load_setup

SLIPS = [
    ("oven", "compliance =", "complience =", 'cell "6V", complience: unknown key. Did you mean "compliance"'),
    ("oven", 'voltage = "6 V"\ncomp', 'voltage = "6"\ncomp', 'plan.toml, cell "6V", voltage: 6 has no unit'),
    ("oven", '"100 mA"', '"100 MA"', 'limits.current: "100 MA" has a capital M'),
    ("transistor-bti", 'failure = { shift = "50 mV"', 'failure = { shift = "50 MV"', "For a thousandth, write mV"),
    ("oven", '"100 uA"', '"100 V"', "must be a current"),
    ("oven", '"100 uA"', '"200 mA"', "above this bench's limit of 100 mA. Did you mean 200 uA?"),
    ("oven", '"100 uA"', '"20 uA"', "failure.above: 25 uA cannot be reached with the compliance of 20 uA"),
    ("oven", 'compliance = "100 uA"', "", "compliance: is missing"),
    ("oven", '"D3"]', '"D3", "D4"]', '4 devices, but fixture "board" has 3 free sockets'),
    ("oven", '"D3"]', '"D1"]', '"D1": used twice'),
    ("oven", '["D1", "D2", "D3"]', '"D1..D10001"', "more than 10,000 devices"),
    ("oven", '"smu1.b"', '"smu1.a"', 'bench.toml, fixture "board", sockets: "smu1.a" is used twice'),
    ("oven", '"smu1.b"', '"smu1.c"', 'no channel of a keithley-2636b. Write "smu1.a" or "smu1.b"'),
    ("oven", '"keithley-2400"', '"keithly-2400"', 'Did you mean "keithley-2400"'),
    ("oven", 'chamber = "oven"', 'chamber = "smu2"', "which is no chamber"),
    ("oven", '"COM4"', '"COM3"', 'instrument "smu2" has this address too'),
    ("oven", '"COM4"', '"the oven"', "is no address"),
    ("oven", 'fixture = "board"', 'fixture = "bord"', 'Did you mean "board"'),
    ("oven", 'every = "0.5 s"', 'every = "0.5 s"\nper_decade = 3', "cannot go with per_decade"),
    ("oven", 'after = "30 s"', "", "stop.after: is missing"),
    ("oven", 'after = "30 s"', 'after = "30 s"\ncycles = 3', "no cycling table"),
    ("oven", 'name = "6V"', "name = 6V", "is not valid TOML"),
    ("oven", 'compliance = "100 uA"', 'compliance = "100 uA"\nhumidity = "85 %"', '"oven" has no humidity'),
    ("oven", '["D1", "D2", "D3"]', '"D1, D2, D3"', "would be one name. Write a list"),
    ("oven", '["D1", "D2", "D3"]', '"D1-D3"', '"D1-D3" would be one name'),
    ("oven", '"smu1.b"', '"smu1.node1.a"', '"smu1.node1.a" is used twice'),
    ("oven", '"keithley-2400"', '"2400"', '"2400" is not known. Did you mean "keithley-2400"'),
    ("oven", "::5025::SOCKET", "::5025", "is no socket address"),
    ("oven", "baud = 9600", "watch_only = true", "is not for a keithley-2400, which is no chamber"),
    ("oven", 'idle = "25 degC"', "interlock = true", "is not for a watlow-f4, which is no SMU"),
    ("oven", "baud = 9600", 'timeout = "20 min"', '"20 min" must be at most 10 min'),
    ("oven", "baud = 9600", "calibrated = 2025", '"2025" is no date'),
    ("oven", "shape = 3", 'empty = ["smu3"]', '"smu3" is none of its sockets'),
    ("oven", "[[cells]]", "[cells]", "double brackets, as in [[cells]]"),
    ("drift", "[analysis]", "[analysis]\nsides = 3", "Choose from: 1, 2"),
    ("htrb", '"keithley-2470"', '"keithley-2450"', "480 V with 200 uA is beyond a keithley-2450"),
    ("htrb", '"keithley-2470"', '"keithley-6487"', "cannot limit at 200 uA. Choose from: 25 uA, 250 uA"),
    ("step-stress", '2 V", temperature = "125', '2 V", temperature = "135', 'shares chamber "oven" with cell "rising"'),
    ("step-stress", '"4.4 V"', '"44 V"', "steps[2].voltage: 44 V is above this bench's limit"),
    ("step-stress", 'above = "25 uA"', 'change = "20 %"', "changes, and its readings with it"),
    ("voltage-ramp", '"10 V"', '"-10 V"', "with the same polarity"),
    ("voltage-ramp", '"10 V"', '"30 V"', "ramp.to: 30 V is above this bench's limit"),
    ("voltage-ramp", 'settle = "0.2 s"', 'settle = "1 s"', "not shorter than a step"),
    ("tddb-matrix", '"20 min"', '"1 s"', "measure.every: 1 s cannot be kept: one scan"),
    ("tddb-matrix", '"4B01..4B12"', '"4B01..4B11"', "47 are given for 48 sockets"),
    ("tddb-matrix", '"1B01..1B12"', '"1A01..1A12"', '"1A01" is used twice'),
    ("tddb-matrix", '"1B01..1B12"', '"1Z01..1Z12"', '"1Z01" is no relay of a keithley-707b'),
    ("tddb-matrix", 'series_resistor = "10 kohm"', "", "matrix wiring needs it"),
    ("tddb-matrix", 'meter = "smu.b"', 'meter = "smu.a"', '"smu.a" is used twice'),
    ("electromigration", '"201..212"', '"107..118"', "both scanned and switched"),
    ("electromigration", 'current = "1 mA"', 'current = "25 mA"', "would heat the lines"),
    ("electromigration", '"15 V"', '"15 mA"', "must be a voltage"),
    ("electromigration", '"oven2"\n', '"oven1"\n', '290 degC here, but 250 degC in cell "250C", and both are in'),
    ("thermal-cycling", '"5 min"', '"20 min"', "Read every 7.5 min or faster"),
    ("thermal-cycling", 'hot = "125 degC"', 'hot = "175 degC"', "cycling.hot: 175 degC is above this bench's limit"),
    ("thermal-cycling", 'chamber = "chamber"', "", "is in no chamber that may be set"),
    ("storage", 'devices = "B1..B30"', 'devices = "B1..B30"\nvoltage = "1 V"', "has no source"),
    ("drift", '"0.1 V"', '"3 V"', "is harsher than the stress"),
]


@pytest.mark.parametrize(("name", "old", "new", "message"), SLIPS, ids=[slip[3][:40] for slip in SLIPS])
def test_a_slip_is_refused(tmp_path, name, old, new, message):
    with pytest.raises(InputError) as refusal:
        load_setup(*edited_example(name, tmp_path, old, new))
    assert message in str(refusal.value)


def test_all_faults_come_at_once_and_nothing_is_created(tmp_path):
    slips = ("confirm =", "confrim =", '"0.5 s"', '"1,500 s"', '"100 uA"', '"1 A"', "baud = 9600", 'baud = "fast"')
    plan, bench = edited_example("oven", tmp_path, *slips)
    lines = wearout("run", plan, "--bench", bench, "--out", tmp_path / "run", status=2).stderr.splitlines()
    assert [any(word in line for line in lines) for word in ("confrim", "ambiguous", "limit", "baud")] == [True] * 4
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"5 V"', '"1,500 V"', "ambiguous"),
        ("fixture =", "fixtur =", 'Did you mean "fixture"'),
        ("compliance =", "complience =", 'Did you mean "compliance"'),
    ],
)
def test_a_slip_in_the_only_cell_hides_none_of_its_other_faults(tmp_path, old, new, cause):
    with pytest.raises(InputError) as refusal:
        load_setup(*edited_example("zvei", tmp_path, old, new, '"D1..D16"', '"D1..D17"', '"25 uA"', '"250 uA"'))
    expected = (cause, "17 devices, but", "250 uA cannot be reached")
    assert all(text in fault.message for text, fault in zip(expected, refusal.value.faults, strict=True))


def test_a_criterion_beyond_what_the_series_resistor_lets_through_is_refused(tmp_path):
    files = edited_example("tddb-matrix", tmp_path, "jump = 10", 'above = "60 uA"', '"10 kohm"', '"100 kohm"')
    with pytest.raises(InputError, match="through 100 kohm even a short draws only 50 uA"):
        load_setup(*files)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_plan_reads_the_same_however_windows_saved_it(tmp_path, encoding):
    plan, bench = example("oven")
    (tmp_path / "plan.toml").write_bytes(plan.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
    assert load_setup(tmp_path / "plan.toml", bench).plan == load_setup(plan, bench).plan


UNREADABLE = {
    "large": (b"#" * 1_000_001, "larger than 1 MB"),
    "binary": (b"PNG\0", "not a text"),
    "cyrillic": ('lot = 1\nname = "Оксид"'.encode("cp1251"), "not UTF-8 at line 2"),
    "japanese": ('name = "酸化膜"'.encode("cp932"), "not UTF-8 at line 1"),
    "mixed": ('name = "85 °C"\n'.encode() + 'lot = "ü"'.encode("cp1252"), "not UTF-8 at line 2"),
    "pasted": ('name =\xa0"Oxide"'.encode(), "no-break spaces"),
}


@pytest.mark.parametrize(("content", "cause"), UNREADABLE.values(), ids=UNREADABLE)
def test_a_file_that_cannot_be_read_for_certain_is_refused(tmp_path, content, cause):
    (tmp_path / "plan.toml").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        load_setup(tmp_path / "plan.toml", example("oven")[1])
