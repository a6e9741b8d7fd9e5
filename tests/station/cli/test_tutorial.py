"""The tutorial and the Python page, as they stand."""

import re
from pathlib import Path

import pytest

from support import example, shared, wearout
from wearout import analysis, station
from wearout.station import load_lives


def test_the_tutorial_and_the_python_examples_give_what_they_say(follow):
    follow("tutorial.md")
    assert all(Path(name).stat().st_size > 10_000 for name in ("criteria.png", "field.png", "report.html"))
    with pytest.warns(UserWarning, match="D2 is censored by a finding"):
        follow("python.md")


@pytest.mark.parametrize("page", ["start-here.md", "your-files.md"])
def test_a_first_try_gives_what_its_page_says(follow, page):
    follow(page)


def test_the_smallest_bench_fails_its_part_and_speaks_of_no_others(tmp_path):
    plan, bench = example("one-part")
    said = wearout("run", plan, "--bench", bench, "--out", tmp_path / "run", "--simulate", "--no-report").stdout
    assert "C1 failed between" in said and "stays connected" not in said


def test_the_python_page_lists_the_public_face_and_no_more():
    page = (Path(__file__).parents[3] / "docs" / "python.md").read_text(encoding="utf-8")
    for package in (analysis, station):
        table = page.partition(f"| `{package.__name__}` |")[2].partition("\n\n")[0]
        names = re.findall(r"`(\w+)`", " ".join(row.split("|")[1] for row in table.splitlines()[2:]))
        assert sorted(names) == sorted(package.__all__)
    for package in (analysis.planning, analysis.mission, analysis.degradation):
        (row,) = re.findall(rf"\| \[`{package.__name__.rpartition('.')[2]}`\].*?\|(.*)", page)
        assert sorted(re.findall(r"`(\w+)`", row)) == sorted(package.__all__)


def test_the_example_s_lives_are_the_booklet_s():
    ours, theirs = (
        load_lives(example("zvei")[0].with_name("lives.csv")),
        load_lives(shared("reference/zvei/lives_by_voltage.csv")),
    )
    assert ours.upper.tolist() == theirs.upper.tolist()
    assert ours.stresses["voltage_v"].tolist() == theirs.stresses["voltage_v"].tolist()
