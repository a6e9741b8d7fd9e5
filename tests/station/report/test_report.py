import base64
import hashlib
import html
import re
import shutil
import sqlite3
from contextlib import closing
from xml.etree import ElementTree

import numpy as np
import pytest

from support import edited_example, rehearse, wearout, wearout_json, write_files
from wearout.config.errors import InputError
from wearout.station import open_run
from wearout.station.report.curve_plots import curve_figures
from wearout.station.report.document import write_report
from wearout.station.report.readings_summary import Envelope, summarise_readings
from wearout.station.results.findings import record_finding


class Page:
    def __init__(self, path):
        self.source = path.read_text(encoding="utf-8")
        body = re.sub(r"<[^>]+>", " ", self.source.partition("<body>")[2])
        self.text = " ".join(html.unescape(body).split())
        self.answer = self.text.partition("1. Set-up")[0]
        drawings = re.findall(r'src="data:image/svg\+xml;base64,([^"]+)"', self.source)
        self.pictures = [list(ElementTree.fromstring(base64.b64decode(svg)).itertext()) for svg in drawings]


def report(source, tmp_path, **options):
    write_report([source], tmp_path / "report.html", **options)
    return Page(tmp_path / "report.html")


def test_the_answer_comes_first_and_the_steps_follow(demo_run, tmp_path):
    life = wearout_json("fit", demo_run)["life"][0]
    page = report(demo_run, tmp_path, require="15 y")
    about, least = round(life["time"], -3), life["bounds"][0] // 1000 * 1000
    assert f"100 ppm fail by about {about:,.0f} h (at least {least:,.0f} h)" in page.answer
    assert "FAIL" in page.answer
    assert re.findall(r"[0-9]+\. ([^<]+)</h2>", page.source) == [
        *("Set-up", "Stress applied", "Degradation curves", "Lives", "Life distribution", "Shape check"),
        *("Life against stress", "Field extrapolation", "Interruptions and notes", "Method and data"),
    ]
    assert re.search("Shape check.*Own β.*Life against stress.*voltage laws.*Field extrapolation.*Bounds", page.text)
    with open_run(demo_run) as run:
        assert all(facts["serial_number"] in page.text for facts in run.info.instruments.values())
    assert hashlib.sha256((demo_run / "run.h5").read_bytes()).hexdigest() in page.text
    assert len(page.pictures) == 3
    assert all("SIMULATED" in picture for picture in page.pictures)
    assert not re.search(r'<script|<link|(src|href)="(?!data:)|url\(', page.source)


def test_users_text_stays_text(tmp_path):
    plan = edited_example(
        "zvei", tmp_path, "ZVEI booklet, 5 V", "<script>x</script>", '"5V"', '"$a_$ <b>&"', "D1..D16", "<i>1..<i>4"
    )
    rehearse(*plan, tmp_path / "run")
    page = report(tmp_path / "run", tmp_path)
    assert not re.search("<script|<i>|<b>&", page.source)
    assert "<script>x</script>" in page.text
    assert "$a_$ <b>&" in page.pictures[0]


def test_a_run_without_failures_says_what_it_proves(tmp_path):
    rehearse(*edited_example("zvei", tmp_path, '"40 h"', '"10 h"'), tmp_path / "run")
    page = report(tmp_path / "run", tmp_path)
    assert "None of 16 units failed" in page.answer
    assert "With 90 % confidence, fewer than 13.4 % fail by 10 h at 5 V" in page.answer
    assert "--" not in page.text
    assert f"0 of 16 10 h less than {100 * (1 - 0.1 ** (1 / 16)):.3g} %" in page.text
    assert len(page.pictures) == 2


def test_an_unfinished_run_with_a_note_and_an_exclusion(zvei_run, tmp_path):
    folder = shutil.copytree(zvei_run, tmp_path / "run")
    with closing(sqlite3.connect(folder / "journal.sqlite")) as journal, journal:
        journal.execute("UPDATE run SET json = json_set(json, '$.state', 'running') WHERE key = 'progress'")
        journal.execute("INSERT INTO events VALUES (NULL, 60, 'note', '', 'Door opened', 'info')")
    record_finding(folder, "D3", treat="exclude", reason="cracked package")
    page = report(folder, tmp_path)
    assert "not finished: it is interrupted" in page.answer
    assert "15 units" in page.answer
    assert "Excluded from every fit Device Cell Reason D3 5V by a finding: cracked package" in page.text
    assert "Door opened" in page.text
    assert "readings so far" in page.text
    assert "no interruption" not in page.text


def test_a_run_in_an_oven_against_a_mission(tmp_path):
    rehearse(*edited_example("automotive", tmp_path), tmp_path / "run")
    page = report(tmp_path / "run", tmp_path, mission=tmp_path / "mission.toml")
    assert "PASS Engine controller, 15 years: validated for every mechanism" in page.answer
    assert "Bond pad corrosion: validated by tests that the mission file states" in page.answer
    assert str(tmp_path) not in page.text
    # The stress applied leaves out the warm-up.
    volts, mean, least = re.search(r"Stress applied.*?4.8V (\S+) V (\S+) °C \((\S+) °C", page.text).groups()
    assert (float(volts), float(mean), float(least)) == pytest.approx((4.8, 125, 125), rel=0.01)
    assert "at 3.6 V and the test's 125 °C" in page.answer


def test_the_stress_applied_leaves_out_the_time_that_does_not_count(tmp_path):
    plan, bench = edited_example("htrb", tmp_path, '"1000 h"', '"20 h"')
    fault = '\n[[simulation.faults]]\nkind = "heater-failure"\ninstrument = "oven"\nat = "5 h"\nlasts = "10 h"\n'
    bench.write_text(bench.read_text("utf-8") + fault, "utf-8")
    rehearse(plan, bench, tmp_path / "run")
    page = report(tmp_path / "run", tmp_path)
    # A third of the time was spent far below 150 °C.
    mean, least = re.search(r"Stress applied.*?480V 480 V (\S+) °C \((\S+) °C", page.text).groups()
    assert float(mean) == pytest.approx(150, abs=0.1)
    assert float(least) >= 148
    confirmed, off = re.search(r"Confirmed In doubt Without stress 480V (\S+) h \S+ \S+ (\S+) h", page.text).groups()
    assert float(confirmed) == pytest.approx(20, abs=0.01)
    assert 9.5 < float(off) < 11
    assert "A chamber was outside its tolerance." in page.answer
    assert "Last good In doubt" in page.text
    with open_run(tmp_path / "run") as run:
        axes = next(curve_figures(run, run.devices(), summarise_readings(run, run.devices()))).axes[0]
    assert len(axes.collections[0].get_segments()) == 2 * 8


def test_a_gate_under_stress_with_sweeps(tmp_path):
    plan = """
        cells = [{ name = "hot", fixture = "fets", devices = "Q1", voltage = "0 V", compliance = "1 mA", PINS }]
        measure.every = "50 h"
        stop.after = "300 h"
        [readout]
        every = "20 h"
        voltage = "0.1 V"
        sweep = { pin = "gate", from = "0 V", to = "3 V", step = "0.1 V" }
        extract.vth.at_current = "100 nA"
        quantity = "vth"
        failure.shift = "50 mV"
    """.replace("PINS", 'pins.gate = { voltage = "20 V", compliance = "1 uA" }')
    bench = """
        limits = { voltage = "25 V", current = "10 mA" }
        instruments.smu = { model = "keithley-2636b", address = "TCPIP::127.0.0.1::5101::SOCKET" }
        [fixtures.fets]
        wiring = "direct"
        sockets = ["smu.a"]
        pins.gate = ["smu.b"]
        simulation = { device = "mosfet", t50 = "100 h", gate_voltage = "20 V", temperature = "23 degC" }
    """
    rehearse(*write_files(tmp_path, plan, bench), tmp_path / "run")
    page = report(tmp_path / "run", tmp_path)
    assert "vth shifted by 50 mV at readouts" in page.text
    assert "Cell Pins, as set hot gate at 20 V" in page.text  # and not the noise of its drain
    assert 50 <= float(re.search(r"Q1 vth \S+ V \S+ V \+(\S+) mV", page.text)[1]) < 60
    assert {"Shift of vth", "Voltage of gate (V)"} <= {text for picture in page.pictures for text in picture}
    assert "--" not in page.text


def test_parts_that_all_failed_between_the_same_readouts_get_the_lives_of_their_paths(tmp_path):
    rehearse(*edited_example("transistor-bti", tmp_path, "per_decade = 10", "per_decade = 6"), tmp_path / "run")
    wearout("fit", tmp_path / "run", status=2)
    page = report(tmp_path / "run", tmp_path)
    # The simulator's median is 100 h with a sigma of 0.4, so that 10 % have failed by 60 h.
    least, most = map(float, re.search(r"bounds: (\d+) to (\d+) h", page.answer).groups())
    assert least < 60 < most
    assert "the lives rest on the fitted paths" in page.answer
    assert "the shift in vth rises to 50 mV" in page.answer


def test_parts_that_were_read_once_get_a_report_with_their_verdict(tmp_path):
    rows = "".join(f"{time},{10 - time / 500 + off}\n" for time in (0, 168, 500, 1000) for off in (-0.2, 0, 0.1, 0.3))
    (table := tmp_path / "pull.csv").write_text(f"time (h),pull force (gf)\n{rows}", encoding="utf-8")
    asked = "degradation", table, "--destructive", "--below", "6 gf", "--require", "1000 h", "--customer", "Drives"
    assert "--customer cannot be used without --report" in wearout(*asked, status=2).stderr
    wearout(*asked, "--report", tmp_path / "pull.html")
    text = Page(tmp_path / "pull.html").text
    assert all(words in text for words in ("Drives", "PASS", "Mean path of 16 parts"))


def test_a_run_that_only_logs_claims_no_survival(tmp_path):
    plan, bench = edited_example("drift", tmp_path, 'failure = { change = "10 %" }', "", "20000 s", "100 s")
    rehearse(plan, bench, tmp_path / "run")
    page = report(tmp_path / "run", tmp_path)
    assert "logged, and not judged" in page.answer
    assert "First and last readings" in page.text
    assert "confidence" not in page.text


def test_a_table_of_lives(tmp_path):
    table = tmp_path / "lives.csv"
    table.write_text(
        "Hours;Status;Temp (°C)\n100;F;150\n130;F;150\n400;F;125\n520;F;125\n600;S;125\n7;excluded;125\n",
        encoding="utf-8",
    )
    options = ("--model", "temp=arrhenius", "--use", "temp=55")
    said = wearout_json("report", table, "--out", tmp_path / "r.html", *options)
    page = Page(tmp_path / "r.html")
    assert f"about {round(wearout_json('fit', table, *options)['life'][0]['time'], -4):,.0f} h" in said["answer"]
    assert said["answer"] in page.answer
    assert "semicolon-separated" in page.text
    assert "Excluded from every fit Device Reason row 7 marked as excluded" in page.text
    assert "SIMULATED" not in page.source
    assert (
        "nonsense"
        in wearout("report", table, "--out", tmp_path / "r.html", "--model", "temp=nonsense", status=2).stderr
    )
    with pytest.raises(InputError, match=r"end in \.html or \.htm or \.pdf"):
        write_report([table], table)


def test_thinned_curves_keep_their_ends_and_their_spikes():
    keys, times = np.tile([0, 1], 50_000), np.repeat(np.arange(50_000.0), 2)
    values = np.random.default_rng(1).uniform(1, 2, len(keys))
    values[[2 * 12_345, 2 * 777 + 1]] = 99, -5
    envelope = Envelope([50_000, 50_000], 100)
    for part in np.array_split(np.arange(len(keys)), 37):
        envelope.add(keys[part], times[part], values[part])
    first, second = envelope.curve(0), envelope.curve(1)
    assert len(first) <= 202
    assert envelope.ends(1) == (values[1], values[-1])
    assert [12_345, 99] in first.tolist()
    assert [777, -5] in second.tolist()
    assert second[[0, -1]].tolist() == [[0, values[1]], [49_999, values[-1]]]


def test_a_kept_criterion_is_named_in_its_report_and_listed_in_the_folder_s(zvei_run, tmp_path):
    run = shutil.copytree(zvei_run, tmp_path / "run")
    wearout("report", run, "--out", run / "report.html", "--title", "Mine")
    assert "needs a reason" in wearout("criterion", run, "--above", "15uA", status=2).stderr
    assert "cut its devices off" in wearout("criterion", run, "--above", "50uA", "--reason", "x", status=2).stderr
    assert "out of date" in wearout("criterion", run, "--above", "15uA", "--reason", "<b>data sheet").stderr
    assert "Mine" in (run / "report.out-of-date-1.html").read_text("utf-8")
    page = (run / "report.html").read_text("utf-8")
    assert "above 15 µA instead of 25 µA" in page
    assert "&lt;b&gt;data sheet" in page
    tried = wearout_json("report", run, "--criterion", "1", "--out", tmp_path / "tried.html")
    assert "chosen afterwards" in tried["warnings"][0]
    wearout("detect", run, "--above", "15uA", "--out", tmp_path / "lives.json")
    scale = wearout_json("fit", tmp_path / "lives.json")["scale"]
    assert wearout_json("fit", run, "--criterion", "1")["scale"] == pytest.approx(scale)
    assert "no kept criterion 2" in wearout("fit", run, "--criterion", "2", status=2).stderr
