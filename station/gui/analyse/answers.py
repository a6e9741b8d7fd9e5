"""A request answered by the code that the commands use. Nothing here touches Qt."""

import tempfile
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from ....analysis.criteria.typed import parse_criteria
from ....analysis.degradation.plots import destructive_figure
from ....analysis.degradation.summary import destructive_answer, destructive_sections
from ....analysis.present.comparison import conclusions, each_lot, ratios
from ....analysis.present.plots import groups_plot, panels_of
from ....analysis.present.summary import answer_section, sections
from ....analysis.studies.comparison import compare_lots
from ....analysis.studies.question import Question
from ....analysis.studies.typed import model_of, question_options
from ....analysis.tables.cells.hints import NO_HINTS, Ambiguous, Hints
from ....analysis.tables.read import read_log
from ....config.errors import InputError
from ...record.run import is_run
from ...report.export import export_verdicts
from ...results.drift_study import follow_destructive, follow_drifts, looks_destructive, read_destructive
from ...results.drifts import gather_drifts
from ...results.gather import gather
from ...results.groups import cell_by_cell, gather_groups, lots_by
from ...results.judged_logs import device_warnings, judge_logs
from .reply import Outline, Reply, outline_of, outline_of_runs, preview
from .request import DETECTING, Request

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Kept = TypeVar("Kept")
_MAY_BE_LOG = "`wearout detect` finds the lives"


@dataclass
class _Detected:
    """The lives in some logs, as the files that `detect` would write. They go when this does."""

    folder: tempfile.TemporaryDirectory[str] = field(default_factory=tempfile.TemporaryDirectory)
    files: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def first_request(sources: tuple[Path, ...]) -> Request:
    """The task that these sources most likely call for."""
    if any(map(is_run, sources)):
        return Request(sources, "fit")
    try:
        gather(sources)
    except InputError as refusal:
        if looks_destructive(sources, NO_HINTS) and not _reads_as_log(sources):
            return Request(sources, "degradation", False, {"destructive": ("",)})
        # A file that can be read either way is asked about.
        is_asked = isinstance(refusal, Ambiguous) and bool(refusal.ways)
        return Request(sources, "fit", _MAY_BE_LOG in str(refusal) and not is_asked)
    return Request(sources, "fit")


def _reads_as_log(sources: tuple[Path, ...]) -> bool:
    with suppress(InputError):
        return any(
            len(set(trace.times.tolist())) == len(trace.times) > 1
            for trace in read_log(sources[0], any_time_unit=True).traces
        )
    return False


class Analyst:
    """For one thread. It keeps what it has read for as long as only the question changes."""

    def __init__(self) -> None:
        self._kept: dict[str, tuple[Hashable, Any]] = {}

    def forget(self) -> None:
        if "detected" in self._kept:
            self._kept["detected"][1].folder.cleanup()
        self._kept.clear()

    def answer(self, request: Request) -> Reply:
        reply = Reply(request)
        try:
            hints = request.hints()
            if any(map(is_run, request.sources)):
                reply.outline = outline_of_runs(request.sources)
            if request.is_destructive:
                self._destructive(request, hints, reply)
            elif request.task == "degradation":
                self._drift(request, hints, reply)
            else:
                self._lives(request, hints, reply)
        except InputError as refusal:
            reply.problem, reply.ways = (
                (refusal.problem, refusal.ways) if isinstance(refusal, Ambiguous) else (str(refusal), [])
            )
            reply.may_be_log = _MAY_BE_LOG in reply.problem and not request.is_log
            files = [source for source in request.sources if not is_run(source)]
            named = [file for file in files if str(file) in reply.problem]
            reply.previews = {file.name: preview(file, request.text("encoding")) for file in (named or files)[:1]}
        return reply

    def _keep(self, name: str, key: Hashable, make: Callable[[], Kept]) -> Kept:
        if name not in self._kept or self._kept[name][0] != key:
            made = make()
            if name == "detected":
                self.forget()
            self._kept[name] = key, made
        kept: Kept = self._kept[name][1]
        return kept

    def _lives(self, request: Request, hints: Hints, reply: Reply) -> None:
        sources, detected = list(request.sources), None
        if request.detects:
            key = tuple(request.logs().items()), request.hints(), tuple(map(request.text, DETECTING))
            detected = self._keep("detected", key, partial(_detect, request, hints))
            sources, hints = detected.files, NO_HINTS
        # A column that is no known stress becomes one by being given a law.
        named = {} if any(map(is_run, sources)) else model_of(request.texts("model"))
        with suppress(InputError):
            key_of_all = tuple(sources), request.hints(), tuple(named)
            whole = self._keep("whole", key_of_all, lambda: gather(sources, hints, model=named))
            reply.outline = outline_of(whole.lives, Question() if named else whole.question, reply.outline)
        asked = _asked(request) | {
            "shape": _number(request, "shape", float),
            "mode": request.text("mode"),
            "exact": bool(request.texts("exact")),
        }
        if request.task == "compare":
            by = request.text("by") or lots_by(sources)
            groups, found = gather_groups(sources, hints, by, **asked)
            compared = compare_lots(groups, by, found.question)
            reply.answer, reply.sections = (
                conclusions(compared),
                [each_lot(compared), ratios(compared)._replace(notes=())],
            )
            reply.warnings = compared.warnings + found.warnings
            question = compared.question
            reply.plots = {
                "Lots": partial(groups_plot, cell_by_cell(groups), question.distribution, question.confidence)
            }
        else:
            asked |= {"require": request.text("require"), "times": request.texts("at")}
            asked |= {"population": request.text("population"), "area_ratio": _number(request, "area_ratio", float)}
            found = gather(sources, hints, None, _number(request, "criterion", int), **asked)
            study = found.study()
            reply.answer, reply.sections = list(answer_section(study).notes), sections(study)
            reply.verdict, reply.warnings, reply.plots = study.requirement, study.warnings, panels_of(study)
        reply.notes, reply.simulated = detected.notes if detected else found.notes, found.simulated
        reply.warnings = list(dict.fromkeys([*(detected.warnings if detected else []), *reply.warnings]))

    def _drift(self, request: Request, hints: Hints, reply: Reply) -> None:
        limit, quantity = _limit(request), request.text("quantity")
        key = request.sources, request.hints(), tuple(limit.items()), quantity
        drifts = self._keep("drifts", key, partial(gather_drifts, request.sources, hints, limit, quantity))
        reply.outline = outline_of(drifts.unended(), drifts.question, replace(reply.outline, cells={}))
        asked = _asked(request) | {"require": request.text("require")}
        found = follow_drifts(drifts, request.text("path"), bool(request.texts("filter")), asked)
        reply.notes, reply.simulated = drifts.notes, drifts.simulated
        # The table of devices is long, and would push the fit out of sight.
        devices, *others = found.sections()
        reply.sections, reply.warnings = [*others, devices], found.warnings
        plots: dict[str, Callable[[], Figure]] = {"Paths": found.figure}
        reply.answer, reply.plots = ["The drifts give no lives that can be fitted."], plots
        if study := found.fitted:
            reply.answer, reply.verdict = list(answer_section(study).notes), study.requirement
            reply.plots |= panels_of(study)

    def _destructive(self, request: Request, hints: Hints, reply: Reply) -> None:
        table = read_destructive(request.sources, hints)
        reply.outline = Outline(tuple(table.readouts.stresses))
        asked = _asked(request) | {"require": request.text("require")}
        found = follow_destructive(table, _limit(request), request.text("path"), asked)
        reply.notes, reply.answer = table.notes, list(destructive_answer(found).notes)
        reply.sections, reply.verdict = destructive_sections(found, table.unit), found.requirement
        reply.warnings, reply.plots = found.warnings, {"Paths": partial(destructive_figure, found, table.unit)}


def _asked(request: Request) -> dict[str, Any]:
    lists = (request.texts(name) for name in ("model", "use", "exclude", "fraction"))
    model, use, exclude, fraction = lists
    asked = question_options(request.text("distribution"), model, use, exclude, fraction, request.text("confidence"))
    return asked | {"sides": _number(request, "sides", int)}


def _number(request: Request, name: str, kind: Callable[[str], Kept]) -> Kept | None:
    try:
        return kind(text) if (text := request.text(name)) else None
    except ValueError:
        whole = "whole " * (kind is int)
        raise InputError(f'--{name.replace("_", "-")}: "{text}" must be a plain {whole}number.') from None


def _limit(request: Request) -> dict[str, str]:
    return {name: text for name in ("above", "below", "change", "shift") if (text := request.text(name))}


def _detect(request: Request, hints: Hints) -> _Detected:
    given = {name: request.texts(name) for name in ("above", "below", "change", "jump")}
    if not any(given.values()):
        raise InputError(
            "This is a log of readings. Say when a device has failed: --above, --below, --change or --jump."
        )
    if (confirm := _number(request, "confirm", int)) is not None and confirm < 1:
        raise InputError("--confirm: it takes at least one bad reading to make a failure.")
    asked = parse_criteria(given, confirm, settle=request.text("settle"))
    if len(asked) > 1:
        raise InputError("Give one level for each criterion.")
    join = True if request.texts("join") else False if request.texts("separate") else None
    judged = {name: judge_logs(logs, asked, hints, join) for name, logs in request.logs().items()}
    found = _Detected()
    for name, (devices, notes, warnings) in judged.items():
        found.files.append(Path(found.folder.name, name))
        export_verdicts(devices, found.files[-1])
        found.notes += notes
        found.warnings += warnings + device_warnings(devices, several=False)
    return found
