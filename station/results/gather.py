"""Lives from whatever a user names: runs, tables of lives, and what `detect` wrote."""

import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...analysis.life.laws import parse_model
from ...analysis.life.lives import LABELS, Lives
from ...analysis.life.stresses import same_stress
from ...analysis.studies.question import Question, with_ramp_law
from ...analysis.studies.study import Study, study
from ...analysis.tables.cells.hints import NO_HINTS, Hints
from ...analysis.tables.profiles import with_profile
from ...analysis.tables.read import LifeTable, read_life_table
from ...config.errors import InputError
from ...config.progress import announce
from ..record.run import Run, is_run
from .breakdowns import breakdowns_of
from .kept_criteria import open_judged, remark_on
from .lives import lives_of, question_of, unshared_stresses, warnings_of


@dataclass
class Gathered:
    lives: Lives
    question: Question
    """The first run's plan, with what was asked in its place."""
    notes: list[str] = field(default_factory=list)
    """What each file was taken to be."""
    warnings: list[str] = field(default_factory=list)
    given_names: dict[str, str] = field(default_factory=dict)
    simulated: bool = False
    excluded: list[tuple[str, str]] = field(default_factory=list)
    """The units that a table marks as excluded, each with its reason."""

    def study(self) -> Study:
        announce("Fitting")
        result = study(self.lives, with_ramp_law(self.lives, self.question))
        result.warnings += self.warnings
        result.given_names = self.given_names
        return result


def gather(
    sources: Sequence[str | os.PathLike[str]],
    hints: Hints = NO_HINTS,
    profile: Path | None = None,
    criterion: int | None = None,
    **asked: Any,
) -> Gathered:
    """`asked` are fields of `Question`; one that is None or empty leaves the plan's, or the default.

    `criterion` is the number of one that each run has kept.
    """
    paths = [Path(source) for source in sources]
    if not paths:
        raise InputError("No source of lives is named.")
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("A source is named twice, which would count its units twice.")
    if criterion is not None and not all(map(is_run, paths)):
        raise InputError("--criterion is for runs. A table of lives has been judged already.")
    asked = {
        key: value
        for key, value in asked.items()
        if value not in (None, False, (), [], {}) or type(value) in (int, float)
    }
    named = [term.stress for term in parse_model(asked.get("model", {}))] + [
        *asked.get("use", ()),
        *asked.get("valid", ()),
    ]
    named += [name for name, _ in asked.get("exclude", ()) if name.lower() not in LABELS]
    tables = [read_life_table(path, hints, [] if profile else named) for path in paths if not is_run(path)]
    found = Gathered(Lives.checked([]), Question(), [note for table in tables for note in table.notes])
    found.warnings = [warning for table in tables for warning in table.warnings]
    found.simulated = any(table.simulated for table in tables)
    found.excluded = [entry for table in tables for entry in table.excluded]
    parts = [_labelled(table) for table in tables]
    if profile:
        if len(tables) < len(paths):
            raise InputError("--profile is for tables of lives. A run holds each device's own history.")
        lives, notes, warnings = with_profile(Lives.joined(parts), profile, hints)
        parts, found.notes, found.warnings = [lives], found.notes + notes, found.warnings + warnings
    with ExitStack() as stack:
        runs = [stack.enter_context(open_judged(path, criterion)) for path in paths if is_run(path)]
        _join(found, parts, runs, hints.breakdown, asked)
    found.question = overridden(found.question, _in_columns(asked, tables, found.given_names), found.lives.changing)
    return found


def gather_open(run: Run, distribution: str | None = None) -> Gathered:
    """As `gather`, of a run that is open already."""
    found = Gathered(Lives.checked([]), Question())
    _join(found, [], [run], None, {})
    found.question = replace(found.question, distribution=distribution or found.question.distribution)
    return found


def _join(found: Gathered, parts: list[Lives], runs: list[Run], breakdown: str | None, asked: dict[str, Any]) -> None:
    """Puts the runs' lives to the tables' `parts`, and takes the exclusions that it has served out of `asked`."""
    found.warnings += filter(None, map(remark_on, runs))
    if runs:
        # Left out before the lives are put together, since such cells may be what does not fit with the rest.
        cells = {cell.name for run in runs for cell in run.info.cells}
        unwanted = {level for name, level in asked.get("exclude", ()) if name.lower() == "cell"} & cells
        asked["exclude"] = [
            pair for pair in asked.get("exclude", ()) if not (pair[0].lower() == "cell" and pair[1] in unwanted)
        ]
        own = breakdowns_of(runs, cells - unwanted, breakdown) if breakdown else lives_of(runs, cells - unwanted)
        parts = [*parts, own]
        found.warnings += [warning for run in runs for warning in warnings_of(run)] + unshared_stresses(runs, own)
        found.simulated |= any(run.info.simulated for run in runs)
    found.lives = Lives.joined(parts)
    if runs and not breakdown:
        found.question, left_out = question_of(runs[0], found.lives)
        found.warnings += [] if "model" in asked else left_out


def _labelled(table: LifeTable) -> Lives:
    lives = table.lives
    return replace(lives, labels={"device": np.array(table.names)} | lives.labels) if table.names else lives


def _in_columns(asked: dict[str, Any], tables: list[LifeTable], given_names: dict[str, str]) -> dict[str, Any]:
    """With the user's words for a table's columns, and bare levels in its units, put into those of its lives."""

    def column(name: str) -> str:
        key = tables[0].column(name)
        return name if name.lower() in LABELS or same_stress(name, key) else key

    def level(name: str, text: Any) -> Any:
        if name.lower() in LABELS or "=" in str(text):
            return text
        if len(readings := {table.level(name, str(text)) for table in tables}) > 1:
            raise InputError(f'The tables give {name} in different units, so write "{text}" with its unit.')
        return readings.pop()

    if not tables:
        return asked
    given_names |= {column(name): name for name in asked.get("model", ())}
    changed = {
        "model": {column(name): law for name, law in asked.get("model", {}).items()},
        "use": {column(name): level(name, text) for name, text in asked.get("use", {}).items()},
        "valid": {
            column(name): tuple(level(name, end) for end in ends) for name, ends in asked.get("valid", {}).items()
        },
        "exclude": [(column(name), level(name, text)) for name, text in asked.get("exclude", ())],
    }
    return asked | {key: value for key, value in changed.items() if value}


def overridden(planned: Question, asked: Mapping[str, Any], changing: Sequence[str] = ()) -> Question:
    """A use level replaces only that of its own stress. A model replaces the plan's whole, but for the laws of the
    `changing` stresses, without which there is no fit.
    """
    question = replace(planned, **asked)
    modelled = [term.stress for term in parse_model(question.model)]
    lawless = [name for name in changing if not any(same_stress(name, other) for other in modelled)]
    needed = {name: law for name, law in planned.model.items() if any(same_stress(name, other) for other in lawless)}
    modelled += needed
    kept = {
        name: level
        for name, level in planned.use.items()
        if any(same_stress(name, other) for other in modelled)
        and not any(same_stress(name, other) for other in asked.get("use", ()))
    }
    return replace(question, model={**needed, **question.model}, use=kept | dict(asked.get("use", {})))
