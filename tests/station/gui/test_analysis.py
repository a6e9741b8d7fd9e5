"""The page for analysis, and the Life panel: each says what the commands say."""

import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from PySide6.QtCore import QPoint, QPointF, Qt, QUrl
from PySide6.QtGui import QDesktopServices, QWheelEvent
from PySide6.QtWidgets import QApplication

from support import edited_example, rehearse, wearout
from wearout.analysis.present.summary import Section
from wearout.station.gui.analyse import answers
from wearout.station.gui.analyse.fields import reworded
from wearout.station.gui.analyse.tables import copy_table
from window_support import choose, click, dialog_of, type_in, until

CASES = Path(__file__).parents[1] / "cli" / "verdicts"


def settled(page):
    until(lambda: not page.busy and page.reply)
    return page.reply


@pytest.fixture
def analyse(open_window, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def opened(*sources):
        window = open_window()
        window.analyse(sources)
        settled(window.analysis)
        return window.analysis

    return opened


def as_its_command_says(page):
    """Gives the reply, once all of it has been found in what the commands print."""
    reply = settled(page)
    assert not reply.problem, reply.request
    printed = " ".join(word for words in reply.request.commands() for word in wearout(*words).stdout.split())
    for line in (*reply.answer, *reply.warnings, *(" ".join(row) for table in reply.sections for row in table.rows)):
        assert " ".join(line.split()) in printed
    assert printed.count("Warning:") == len(reply.warnings)
    assert page.headline.text() == reply.answer[0]
    assert page.picture.canvas.drawn.image.size() == page.picture.canvas.size()
    return reply


def reported(page, file, monkeypatch):
    opened = []
    monkeypatch.setattr(QDesktopServices, "openUrl", lambda url: not opened.append(url))
    click(page.report)
    click(dialog_of(page.window()).confirm)
    choose(page.window(), file)
    until(lambda: opened)
    return file.read_text("utf-8")


def test_a_plot_is_zoomed_about_the_pointer_and_shown_whole_again(analyse):
    picture = analyse(CASES / "lots_differ.csv").picture
    canvas, (axes,) = picture.canvas, picture._artist._kept[1].axes
    whole, panel = np.log(axes.get_xlim()), canvas.drawn.panels[0]
    at = QPointF((panel.left() + panel.width() / 4) * canvas.width(), panel.center().y() * canvas.height())
    plain = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier, Qt.ScrollPhase.NoScrollPhase, False
    QApplication.sendEvent(canvas, QWheelEvent(at, at, QPoint(), QPoint(0, 240), *plain))
    until(lambda: not picture.busy)
    near = np.log(axes.get_xlim())
    assert np.ptp(near) == pytest.approx(0.64 * np.ptp(whole))
    assert near @ (0.75, 0.25) == pytest.approx(whole @ (0.75, 0.25))
    click(picture.whole)
    until(lambda: not picture.busy)
    assert np.log(axes.get_xlim()) == pytest.approx(whole)


def test_a_law_a_use_and_a_requirement_give_the_commands_verdict(analyse, tmp_path):
    page = analyse(CASES / "two_labelled_modes.csv")
    form, heat = page.form, page.form.stresses["temperature_c"]
    type_in(heat.use, "85 °C")
    assert "no law says how it acts" in settled(page).problem
    assert heat.law.property("tone") == "bad"
    heat.law.setCurrentText("Arrhenius")
    type_in(form.editors["fraction"], "1 %")
    type_in(form.editors["require"], "8 y")
    assert not page.badge.isVisible()
    assert as_its_command_says(page).verdict.estimate == pytest.approx(1418.88, rel=0.01)
    assert (page.badge.text(), page.badge.isVisible()) == ("FAIL", True)
    form.kept["temperature_c=225"].click()
    assert "48 failures among 48 parts" in as_its_command_says(page).verdict.basis

    click(page.picture.tabs["Temperature"])
    click(page.picture.copy)
    click(page.picture.save)
    choose(page.window(), tmp_path / "arrhenius.svg")
    until(lambda: not page.busy and (tmp_path / "arrhenius.svg").exists())
    assert "1000/T" in (tmp_path / "arrhenius.svg").read_text("utf-8")
    assert QApplication.clipboard().image().width() > 800
    page.tables.anchorClicked.emit(QUrl("copy:0"))
    assert QApplication.clipboard().text().startswith("Parameter\tEstimate\tHow sure\nShape β\t")


def test_a_run_brings_its_plan_and_a_cell_can_be_left_out(analyse, demo_run):
    page = analyse(demo_run)
    assert page.command.text().split()[:2] == ["wearout", "fit"]
    assert "100 ppm fail by" in as_its_command_says(page).answer[0]
    assert page.simulated.isVisible()
    page.form.kept["cell=5V"].click()
    page.form.stresses["voltage_v"].law.setCurrentText("Power")
    assert as_its_command_says(page).request.commands()[0][2:] == ["--model", "voltage=power", "--exclude", "cell=5V"]


def test_an_ambiguous_file_is_shown_and_settled_with_a_click(analyse, tmp_path):
    rows = "".join(f"{life},{heat}\n" for heat in (398, 423) for life in (150, 210, 330, 405))
    (tmp_path / "lives.csv").write_text(f"life (h),temperature\n{rows}", encoding="utf-8")
    page = analyse(tmp_path / "lives.csv")
    assert "  2  150,398" in page.refusal.preview.toPlainText()
    click(next(way for way in page.refusal.ways if "kelvin" in way.accessibleName()))
    assert as_its_command_says(page).request.texts("unit") == ["K"]
    assert [box.text() for box in page.form.kept.values()] == ["124.85 °C", "149.85 °C"]


def test_lots_are_overlaid_and_a_warnings_advice_can_be_taken(analyse, tmp_path, monkeypatch):
    page = analyse(CASES / "readouts_as_times.csv")
    assert "look like the times of readouts" in page.tables.toPlainText()
    page.tables.anchorClicked.emit(QUrl("take:0"))
    assert as_its_command_says(page).request.texts("exact")
    assert "look like the times of readouts" not in page.tables.toPlainText()
    page.open_sources([CASES / "lots_differ.csv"])
    settled(page)
    click(page.form.tasks["compare"])
    assert " than " in as_its_command_says(page).answer[0]
    assert page.reply.answer[0].rstrip(".") in reported(page, tmp_path / "lots.html", monkeypatch)


def test_an_old_log_gives_its_failures_or_its_drift(analyse, tmp_path, monkeypatch):
    times, lives = np.arange(0, 200, 10), np.array([75, 115, 135, 165, 400])
    rows = "".join(f"{time}," + ",".join(map(str, 1 + 9 * time / lives)) + "\n" for time in times)
    (tmp_path / "old log.csv").write_text(f"time (h),A (uA),B (uA),C (uA),D (uA),E (uA)\n{rows}", encoding="utf-8")
    page = analyse(tmp_path / "old log.csv")
    assert "This is a log of readings" in page.refusal.problem.text()
    type_in(page.form.editors["above"], "10 uA")
    assert as_its_command_says(page).sections[0].title == "Weibull fit of 5 units, of which 4 failed"
    assert page.reply.answer[0].rstrip(".") in reported(page, tmp_path / "log.html", monkeypatch)
    click(page.form.tasks["degradation"])
    assert as_its_command_says(page).sections[-1].rows[4][:2] == ("E", "400 h")
    text = reported(page, tmp_path / "drift.html", monkeypatch)
    assert page.reply.answer[0].rstrip(".") in text
    assert "rises to 10 µA" in text


def test_a_table_of_pulled_parts_opens_as_one(analyse, tmp_path):
    rows = "".join(f"{time},{10 - time / 500 + off}\n" for time in (0, 168, 500, 1000) for off in (-0.2, 0, 0.1, 0.3))
    (tmp_path / "pull.csv").write_text(f"time (h),pull force (gf)\n{rows}", encoding="utf-8")
    page = analyse(tmp_path / "pull.csv")
    type_in(page.form.editors["below"], "6 gf")
    assert as_its_command_says(page).sections[0].title.startswith("Mean path of 16 parts: linear")


def test_the_window_goes_on_while_an_answer_is_worked_out_and_shows_only_the_last(analyse, monkeypatch):
    page, asked, may_go_on = analyse(CASES / "few_parts.csv"), threading.Event(), threading.Event()
    answer = answers.Analyst.answer
    monkeypatch.setattr(answers.Analyst, "answer", lambda *both: (asked.set(), may_go_on.wait(60), answer(*both))[2])
    type_in(page.form.editors["require"], "1 h")
    until(asked.is_set)
    type_in(page.form.editors["require"], "1000 h")
    may_go_on.set()
    until(page.badge.isVisible)
    assert page.badge.text() == "FAIL"


def test_a_users_text_stays_text(analyse, tmp_path):
    name = "<b>=1&2 $x'"
    rows = "".join(f"{life * scale},{lot}\n" for lot, scale in ((name, 1), ("B", 3)) for life in (15, 21, 33, 40))
    (tmp_path / "lots.csv").write_text(f"life (h),lot\n{rows}", encoding="utf-8")
    page = analyse(tmp_path / "lots.csv")
    click(page.form.tasks["compare"])
    as_its_command_says(page)
    assert name in page.tables.toPlainText()
    copy_table(Section("", ("Lot", "Ea"), [("=cmd()\tx", "-0.2")]))
    assert QApplication.clipboard().text() == "Lot\tEa\n'=cmd() x\t-0.2\n"


def test_a_commands_advice_is_given_in_the_forms_words():
    said = reworded("Add --use STRESS=LEVEL. Try --population mixture, or --shape and --json.")
    assert said == "Add “In use”. Try “Population: Two kinds of part”, or “Known shape” and --json."


def test_the_life_panel_shows_the_verdict_and_every_warning_that_fit_gives(open_window, tmp_path):
    files = edited_example("zvei", tmp_path)
    plan = files[0].read_text("utf-8").partition("[analysis]")[0]
    files[0].write_text(plan + '[analysis]\nrequire = "1000 h"\nfractions = ["1 ppm"]\n', encoding="utf-8")
    rehearse(*files, tmp_path / "run")
    wearout("finding", tmp_path / "run", "--censor", "--reason", "a scratch", "D1")
    window = open_window(tmp_path / "run")
    life = window.watch.life
    for distribution in ("Weibull", "Lognormal"):
        life.distribution.setCurrentText(distribution)
        until(lambda: not window.busy)
        printed = wearout("fit", tmp_path / "run", "--distribution", distribution).stdout.splitlines()
        assert f"{life.field.text()}." in printed
        assert life.verdict.text() in printed
    assert (life.verdict.text()[:5], life.verdict.property("tone")) == ("FAIL:", "bad")
    click(life.in_full)
    warnings = [reworded(line) for line in printed if line.startswith("Warning:")]
    assert warnings
    assert dialog_of(window).text.text().split("\n\n")[3:] == warnings


def test_a_process_that_has_copied_a_table_ends_cleanly():
    script = (
        "from PySide6.QtWidgets import QApplication; from wearout.station.gui.analyse.tables import *;"
        "application = QApplication([]); copy_table(Section('Lives', ['Device'], [['D1']]))"
    )
    assert subprocess.run([sys.executable, "-P", "-c", script], timeout=100).returncode == 0
