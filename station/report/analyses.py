"""What a report can be about: lives, drifts, parts that were read once, or lots that are compared."""

import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...analysis.degradation.destructive import DestructiveStudy
from ...analysis.degradation.plots import destructive_figure
from ...analysis.degradation.readout_table import ReadoutTable
from ...analysis.degradation.summary import destructive_answer, destructive_sections, limit_in_words
from ...analysis.life.formatting import show_fraction
from ...analysis.life.likelihood import NoMaximumError
from ...analysis.life.lives import Lives
from ...analysis.mission import judge_mission
from ...analysis.present.comparison import conclusions, each_lot, ratios
from ...analysis.present.drawing import stacked
from ...analysis.present.plots import groups_plot
from ...analysis.present.summary import verdict_text
from ...analysis.studies.comparison import Lots
from ...analysis.studies.question import Question, select
from ...analysis.studies.study import Study
from ...analysis.tables.cells.hints import Hints
from ...config.errors import InputError
from ..record.run import is_run
from ..results.drift_study import DriftStudy, follow_drifts
from ..results.drifts import gather_drifts
from ..results.gather import Gathered, gather
from ..results.groups import cell_by_cell
from ..results.symbols import with_symbols
from .breakdown_chapter import breakdown_chapters
from .content import Answer, Chapter, Part, Picture, Table, Verdict
from .life_chapters import (
    answer_of,
    answer_without_fit,
    chapters_without_fit,
    lives_table,
    method_of,
    mission_chapter,
    parts_of,
    study_chapters,
)
from .run_chapters import RunChapters

_NO_VERDICT = "No requirement or mission profile was given, so there is no verdict."
# Paths are fitted in memory, and a report's must not grow with the run.
_MOST_READINGS_FOR_PATHS = 200_000
_WIDTH = 7.0


@dataclass
class Analysis:
    """All of a report that is not the record of its runs."""

    answer: Answer
    chapters: list[Chapter]
    method: list[Part]
    question: Question
    notes: list[str] = field(default_factory=list)
    """What each file was taken to be."""
    simulated: bool = False
    lives: list[Part] = field(default_factory=list)
    """Tables, for a report that has files among its sources."""


def of_lives(
    sources: list[Path],
    runs: list[RunChapters],
    hints: Hints,
    mission: Path | None,
    criterion: int | None,
    asked: dict[str, Any],
) -> Analysis:
    """Data that give no fit still get a report. A file or an option that is wrong does not."""
    only_runs, is_asked = all(map(is_run, sources)), any(asked.values())
    found: Gathered | None = None
    study: Study | None = None
    try:
        found = gather(sources, hints, criterion=criterion, **asked)
        answer = answer_of(study := found.study())
    except InputError as error:
        has_no_maximum = isinstance(error, NoMaximumError)
        lacks_data = found and (has_no_maximum or not found.lives.failures or not is_asked)
        if not (lacks_data or (only_runs and not is_asked)):
            raise
        # A mission and a kept criterion go by the lives as they were seen.
        may_follow = only_runs and has_no_maximum and not (mission or criterion or hints.breakdown)
        if may_follow and (between := _between_readings(sources, runs, hints, asked)):
            return between
        answer = answer_without_fit(found, str(error))

    question, has_failures = found.question if found else Question(), bool(found and found.lives.failures)
    only_logs = only_runs and not has_failures and all(len(run.unjudged_cells) == len(run.info.cells) for run in runs)
    if only_logs:
        answer, study = Answer("The readings were logged, and not judged"), None
    answer.details += [run.device_counts() for run in runs if run.has_open_lives or not (study or only_logs)]
    chapters = [] if hints.breakdown else breakdown_chapters([each.run for each in runs], question, answer)
    if study:
        chapters += study_chapters(study)
    elif not only_logs:
        chapters += chapters_without_fit(found.lives if found else None, question)
    if mission:
        chapters.append(_add_mission(mission, found, answer))
    analysis = Analysis(_closed(answer), chapters, method_of(study, bool(runs)), question)
    return _with_lives(analysis, found) if found else analysis


def _between_readings(
    sources: list[Path], runs: list[RunChapters], hints: Hints, asked: dict[str, Any]
) -> Analysis | None:
    """Parts that all failed between the same few readouts have no fit. Their paths say when, within that."""
    given = {key: value for key, value in asked.items() if key != "profile"}
    if sum(run.summary.readings for run in runs) > _MOST_READINGS_FOR_PATHS:
        return None
    with suppress(InputError):
        found = follow_drifts(gather_drifts(sources, hints, {}), None, False, given)
        if found.fitted and 2 * list(found.bases.values()).count("reached") > len(found.bases):
            analysis = of_drifts(found)
            analysis.answer.warnings.insert(
                0, "The readings are too far apart to fit the failures as seen, so the lives rest on the fitted paths."
            )
            return analysis
    return None


def of_drifts(found: DriftStudy) -> Analysis:
    drifts, study = found.drifts, found.fitted
    answer = answer_of(study) if study else Answer("The drifts give no lives that can be fitted")
    if found.question.require is not None and not study:
        answer.verdicts.append(Verdict(None, "Without a fit, the required life is not shown."))
    limit = with_symbols(limit_in_words(drifts.limit, drifts.unit))
    subject = f"the shift in {drifts.shift_of}" if drifts.shift_of else "its readings"
    answer.details.append(f"A device's life ends when the {found.paths.path} path fitted to {subject} {limit}.")
    answer.warnings = list(found.warnings)
    caption = "Each device's readings and its path; the paths followed to the limit; and the lives that they give."
    parts = [part for section in found.path_sections() for part in parts_of(section)]
    chapters = [Chapter("Drift to the limit", [Picture(stacked(found.figure(), _WIDTH, 2.6), caption), *parts])]
    method: list[Part] = [
        "A path of one kind is fitted to each device's readings by least squares, and followed to the limit. A device "
        "that jumped to the limit, or failed at another time than its path says, counts as it was seen."
    ]
    if study:
        chapters += study_chapters(study)
        method += method_of(study, from_runs=False, are_intervals=False)
    return Analysis(_closed(answer), chapters, method, found.question, drifts.notes, drifts.simulated)


def of_destructive(found: DestructiveStudy, table: ReadoutTable) -> Analysis:
    answer = Answer(destructive_answer(found).notes[0].removesuffix("."), warnings=list(found.warnings))
    if verdict := found.requirement:
        answer.verdicts.append(Verdict(verdict.met, verdict_text(verdict, found.readouts.time_unit)))
    picture = Picture(
        stacked(destructive_figure(found, table.unit), _WIDTH, 3.2), "Each part's reading, and the mean path."
    )
    parts = [part for section in destructive_sections(found, table.unit) for part in parts_of(section)]
    method: list[Part] = [
        "Each part was read once. One mean path is fitted to all of them, with the parts' scatter about it. A life is "
        "the time at which that fraction of the parts is beyond the limit. Its bounds take the kind of path as right."
    ]
    return Analysis(
        _closed(answer), [Chapter("Drift to the limit", [picture, *parts])], method, found.question, table.notes
    )


def of_comparison(compared: Lots, groups: dict[str, Lives], found: Gathered) -> Analysis:
    question, (headline, *details) = compared.question, conclusions(compared)
    table = ratios(compared)
    details += [
        f"{lots}, at {fraction} failed: {ratio} times the life ({bounds})."
        for lots, fraction, ratio, bounds, _ in table.rows[:6]
    ]
    answer = Answer(headline.removesuffix("."), details, warnings=compared.warnings + found.warnings)
    figure = groups_plot(cell_by_cell(groups), question.distribution, question.confidence)
    picture = Picture(figure, f"Each lot on probability paper, with its {show_fraction(question.confidence)} band.")
    parts = [picture, *parts_of(each_lot(compared)), *parts_of(table._replace(notes=()))]
    method: list[Part] = [
        f"The {question.distribution.replace('weibull', 'Weibull')} distribution is fitted by maximum likelihood. Lots "
        "that share a shape have one ratio of lives at every fraction, with bounds from the profile likelihood. "
        "Otherwise each is fitted alone, and their bounds are combined. “Same” says only that the bounds include 1."
    ]
    labelled = [
        replace(lives, labels=lives.labels | {"lot": np.full(len(lives.lower), name)}) for name, lives in groups.items()
    ]
    analysis = Analysis(answer, [Chapter("Comparison", parts)], method, found.question)
    return _with_lives(analysis, replace(found, lives=Lives.joined(labelled)))


def _with_lives(analysis: Analysis, found: Gathered) -> Analysis:
    excluded = Table(("Device", "Reason"), found.excluded, "Excluded from every fit")
    return replace(analysis, notes=found.notes, simulated=found.simulated, lives=[lives_table(found.lives), excluded])


def _closed(answer: Answer) -> Answer:
    return answer if answer.verdicts else replace(answer, details=[*answer.details, _NO_VERDICT])


def _add_mission(path: Path, found: Gathered | None, answer: Answer) -> Chapter:
    lives = select(found.lives, found.question) if found and found.lives.units else None
    verdict = judge_mission(path, lives)
    answer.warnings += without_folders(verdict.warnings, [path])
    if lives is None:
        answer.verdicts.append(Verdict(None, f"{verdict.name}: there are no lives yet to set against it."))
    else:
        answer.verdicts.append(Verdict(verdict.validated, verdict.sentence))
        if stated := [each.name for each in verdict.mechanisms if each.validated and not each.measured]:
            answer.warnings.append(
                f"{', '.join(stated)}: validated by tests that the mission file states, not by these data."
            )
    return mission_chapter(replace(verdict, notes=without_folders(verdict.notes, [path])))


def without_folders(notes: list[str], files: list[Path]) -> list[str]:
    """Where a lab keeps its files is nothing to its customer."""
    for file in files:
        folder = re.compile(rf"(?<!\S){re.escape(str(file).removesuffix(file.name))}")
        notes = [folder.sub("", note) for note in notes]
    return notes
