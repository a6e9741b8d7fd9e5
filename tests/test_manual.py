"""The manual against the code: its tables and its TOML."""

import re
import runpy
import tomllib
from pathlib import Path

import pytest

from wearout.config.bench import Bench
from wearout.config.files import parse_document
from wearout.config.plan import Plan
from wearout.config.starters import list_examples
from wearout.station.bench.rules import check_bench

DOCS = Path(__file__).parents[1] / "docs"
PAGES = {path.name: path.read_text(encoding="utf-8") for path in sorted(DOCS.glob("*.md"))}
GENERATOR = runpy.run_path(str(DOCS / "generate.py"))


@pytest.mark.parametrize("name", ["plan.md", "bench.md", "commands.md", "overnight.md"])
def test_a_reference_page_is_up_to_date(name):
    assert GENERATOR["BLOCK"].search(PAGES[name])
    assert GENERATOR["regenerate"](PAGES[name]) == PAGES[name], "run python docs/generate.py"


def test_every_table_of_the_plan_and_the_bench_is_in_the_reference():
    shown = {what for _, what, _ in GENERATOR["BLOCK"].findall(PAGES["plan.md"] + PAGES["bench.md"])}
    assert shown - {"devices"} == GENERATOR["MODELS"].keys() - {model.__name__ for model in GENERATOR["DEVICES"]}


@pytest.mark.parametrize("name", ["plan.md", "bench.md", "commands.md"])
def test_every_key_and_option_has_a_meaning(name):
    assert re.findall(r"^\| `.*\|  \|$", PAGES[name], re.M) == []


def snippets():
    for name, page in PAGES.items():
        for number, text in enumerate(re.findall(r"```toml\n(.*?)```", page, re.S), 1):
            keys = tomllib.loads(text).keys() - {"name"}
            for model in (Plan, Bench):
                if keys & model.model_fields.keys():
                    yield pytest.param(text, model, id=f"{name}-{number}")


@pytest.mark.parametrize(("text", "model"), list(snippets()))
def test_a_snippet_has_no_fault_but_what_it_leaves_out(text, model):
    document = parse_document(text, Path("snippet"), model)
    if model is Bench and not document.faults:
        check_bench(document, opens_addresses=True)
    assert [str(fault) for fault in document.faults if fault.message != "is missing. Add it."] == []


def test_the_methods_are_examples():
    methods = re.findall(r"^\| \[`([\w-]+)`\]", PAGES["methods.md"], re.M)
    assert set(methods) == list_examples().keys() - {"automotive", "demo", "one-part", "oven", "tddb-matrix", "zvei"}


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", re.sub(r"```.*?```", "", page, flags=re.S), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("name", [*PAGES, "../README.md"])
def test_every_link_leads_somewhere(name):
    path, dead = DOCS / name, []
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)(?:#([^)]*))?\)", path.read_text(encoding="utf-8")):
        target = path.parent / file if file else path
        if not target.exists() or (anchor and anchor not in anchors_of(target.read_text(encoding="utf-8"))):
            dead.append(f"{file}#{anchor}")
    assert dead == []
