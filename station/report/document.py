"""Puts the report together, and writes it."""

import datetime
import re
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ...analysis.studies.question import Question
from ...analysis.tables.cells.hints import NO_HINTS, Hints
from ...config.report import Report
from ..record.run import is_run
from ..results.kept_criteria import open_judged
from ..results.symbols import with_symbols
from .analyses import Analysis, of_lives, without_folders
from .content import Answer, Chapter, Document, Facts, Part, Picture, Table, with_powers
from .cover import logo_of, order_of
from .formats import as_html, as_pdf
from .origin import PLAIN
from .run_chapters import RunChapters, sha256_of
from .targets import REPORT_SUFFIXES, check_target, drafted

_MOST_WARNINGS = 12
"""In the summary. The others go to an appendix."""
Order = Mapping[str, str | None]
"""The keys of a plan's `report` table, and `title`."""


def write_report(
    sources: list[Path],
    out: Path,
    hints: Hints = NO_HINTS,
    mission: Path | None = None,
    title: str | None = None,
    criterion: int | None = None,
    order: Order | None = None,
    **asked: Any,
) -> dict[str, Any]:
    """On the lives of runs, tables or results of `detect`. Returns its answer, for JSON. `asked` is as for `gather`."""
    order = {"title": title, **(order or {})}
    is_plain = len(sources) == 1 and not any((mission, criterion, *order.values(), *asked.values()))
    analyse = partial(of_lives, sources, hints=hints, mission=mission, criterion=criterion, asked=asked)
    return _write(sources, out, order, analyse, criterion, is_plain)


def write_report_of(analysis: Analysis, sources: list[Path], out: Path, order: Order) -> list[str]:
    """Returns the warnings that concern only the report."""
    warnings: list[str] = _write(sources, out, order, lambda runs: analysis)["warnings"]
    return [warning for warning in warnings if warning not in analysis.answer.warnings]


def _write(
    sources: list[Path],
    out: Path,
    given: Order,
    analyse: Callable[[list[RunChapters]], Analysis],
    criterion: int | None = None,
    is_plain: bool = False,
) -> dict[str, Any]:
    check_target(out, REPORT_SUFFIXES, sources)
    files = [source for source in sources if not is_run(source)]
    with ExitStack() as stack:
        runs = [stack.enter_context(open_judged(source, criterion)) for source in sources if is_run(source)]
        order = order_of(runs, {key: text for key, text in given.items() if key != "title"})
        logo, problems = logo_of(order, runs, bool(given.get("logo")))
        per_run = [RunChapters(run) for run in runs]
        analysis = analyse(per_run)
        chapters = [*_data_chapters(per_run, analysis, files), *analysis.chapters]
        if per_run:
            chapters.append(Chapter("Interruptions and notes", _of_each(per_run, RunChapters.interruptions)))
        chapters.append(Chapter("Method and data", analysis.method + _provenance(per_run, files, analysis.question)))

    simulated = analysis.simulated or any(each.info.simulated for each in per_run)
    names = dict.fromkeys([*(each.info.name for each in per_run), *(file.name for file in files)])
    title = given.get("title") or ", ".join(names)
    warnings = [*(warning for each in per_run for warning in each.warnings()), *analysis.answer.warnings]
    answer = replace(analysis.answer, warnings=list(dict.fromkeys(warnings)))
    summary, further = _summary(answer, files)
    appendices = [
        Chapter("Further warnings", further),
        Chapter("The station's messages", _of_each(per_run, RunChapters.messages)),
    ]
    for part in (part for chapter in chapters for part in chapter.parts):
        if simulated and isinstance(part, Picture):
            part.mark_as_simulated()
    document = Document(
        title=title,
        running_title=" · ".join(filter(None, (title, order.part_number))),
        footer=" · ".join(filter(None, (order.lab, order.report_number and f"Report {order.report_number}"))),
        simulated=simulated,
        logo=logo,
        cover=_cover(order, per_run),
        answer=summary,
        conclusion=[paragraph for paragraph in re.split(r"\s*\n\s*\n", (order.conclusion or "").strip()) if paragraph],
        signatories=[f"Prepared by {order.engineer or ''}".strip(), "Approved by"],
        chapters=_numbered(chapters, appendices),
        paper=order.paper,
        origin=PLAIN if is_plain else "",
    )
    data, lacks = as_pdf(document) if out.suffix.lower() == ".pdf" else (as_html(document), [])
    with drafted(out) as draft:
        draft.write_bytes(data)
    return {
        "path": str(out),
        "simulated": simulated,
        "answer": answer.headline,
        "verdicts": [{"met": verdict.met, "text": verdict.text} for verdict in answer.verdicts],
        "notes": analysis.notes,
        "warnings": answer.warnings + problems + lacks,
    }


def _cover(order: Report, per_run: list[RunChapters]) -> Facts:
    facts = {
        "Report number": order.report_number,
        "Customer": order.customer,
        "Part number": order.part_number,
        "Lot": ", ".join(dict.fromkeys(lot for each in per_run for lot in each.lots)),
        "Test": "\n".join(each.in_brief() for each in per_run),
        "Tested": ", ".join(dict.fromkeys(each.period() for each in per_run)),
        "Lab": order.lab,
        "Issued": f"{datetime.datetime.now(datetime.UTC):%Y-%m-%d %H:%M} UTC",
    }
    return Facts(facts)


def _summary(answer: Answer, files: list[Path]) -> tuple[Answer, list[Part]]:
    """What fits a first page, and the warnings that do not."""
    warnings = [with_symbols(_without_options(warning)) for warning in without_folders(answer.warnings, files)]
    further: list[Part] = [*warnings[_MOST_WARNINGS:]]
    warnings[_MOST_WARNINGS:] = [f"{len(further)} more follow in an appendix."] * bool(further)
    details = [with_powers(_without_options(detail)) for detail in answer.details]
    return replace(answer, details=details, warnings=warnings), further


def _without_options(text: str) -> str:
    """Advice on commands is for whoever makes the report, who gets it in the terminal."""
    first, *others = re.split(r"(?<=\.) (?=[A-Z`])", text)
    kept = [sentence for sentence in others if not re.search("`wearout|(?:^| )--[a-z]", sentence)]
    return " ".join([first, *kept])


def _numbered(chapters: list[Chapter], appendices: list[Chapter]) -> list[Chapter]:
    filled = [appendix for appendix in appendices if appendix.parts]
    return [
        *(Chapter(f"{number}. {chapter.title}", chapter.parts) for number, chapter in enumerate(chapters, 1)),
        *(Chapter(f"Appendix {letter}. {c.title}", c.parts) for letter, c in zip("AB", filled, strict=False)),
    ]


def _of_each(per_run: list[RunChapters], parts_of: Callable[[RunChapters], list[Part]]) -> list[Part]:
    parts: list[Part] = []
    for each in per_run:
        own = parts_of(each)
        parts += [f"{each.info.name} ({each.run.path.name}):", *own] if own and len(per_run) > 1 else own
    return parts


def _data_chapters(per_run: list[RunChapters], analysis: Analysis, files: list[Path]) -> list[Chapter]:
    set_up, lives = _of_each(per_run, RunChapters.set_up), _of_each(per_run, RunChapters.lives)
    if files:
        lack = "A file says nothing of the instruments, or of the stress that was really applied."
        set_up += [*without_folders(analysis.notes, files), lack]
        lives += analysis.lives
    chapters = [
        Chapter("Set-up", set_up),
        Chapter("Stress applied", _of_each(per_run, RunChapters.stress)),
        Chapter("Degradation curves", _of_each(per_run, RunChapters.curves)),
        Chapter("Lives", lives),
    ]
    return [chapter for chapter in chapters if chapter.parts]


def _provenance(per_run: list[RunChapters], files: list[Path], question: Question) -> list[Part]:
    recorded = dict.fromkeys(f"wearout {each.info.software_version}" for each in per_run)
    facts = {
        "Left out of the fit": "; ".join(f"{name} = {level}" for name, level in question.exclude),
        "Recorded with": ", ".join(recorded),
        "Analysed with": f"wearout {version('wearout')}",
    }
    sums = [each.checksum() for each in per_run] + [(file.name, sha256_of(file)) for file in files]
    return [Facts(dict(facts)), Table(("Data", "SHA-256"), sums)]
