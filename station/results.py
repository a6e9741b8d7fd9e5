"""What a stored run has to say: its status, its lives, and the question that its plan asks of them."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..analysis.lives import Lives
from ..analysis.stresses import kind_of
from ..analysis.study import Question
from ..config.files import parse_document
from ..config.plan import Plan
from .record.run import Run

_HOUR = 3600


def lives_of(runs: Sequence[Run]) -> Lives:
    """In hours. A device that is still on test is censored at its last good reading."""
    rows = [
        (device.lower_s / _HOUR, (device.upper_s or math.inf) / _HOUR, cells[device.cell].stresses)
        for run in runs
        if (cells := {cell.name: cell for cell in run.info.cells})
        for device in run.devices()
        if device.lower_s is not None
    ]
    lower, upper, levels = zip(*rows, strict=True) if rows else ((), (), ())
    columns = [column for column in (levels[0] if rows else ()) if all(column in row for row in levels)]
    return Lives.checked(lower, upper, None, {column: [row[column] for row in levels] for column in columns}, "h")


def question_of(run: Run, lives: Lives) -> tuple[Question, list[str]]:
    """The plan's analysis, without the laws that these lives cannot fit, and a warning for each of those."""
    asked = parse_document(run.info.plan, Path("plan.toml"), Plan).require().analysis
    varied = {kind_of(column) for column, levels in lives.stresses.items() if len(np.unique(levels)) > 1}
    model = {stress: law for stress, law in asked.model.items() if kind_of(stress) in varied}
    use = {stress: level for stress, level in asked.use.items() if kind_of(stress) in map(kind_of, model)}
    warnings = [
        f"The plan has a law for {stress}, but there is only one level of it. The result holds at the test's "
        f"{stress}, not in the field."
        for stress in asked.model.keys() - model.keys()
    ]
    return Question(asked.distribution, model, use, (), asked.fractions or (0.1,), asked.confidence), warnings


def warnings_of(run: Run) -> list[str]:
    devices = run.devices()
    warnings = [f"{device.name}: {device.warning}." for device in devices if device.warning]
    if excluded := [device.name for device in devices if device.state == "excluded"]:
        warnings.append(f"{len(excluded)} of {len(devices)} devices are excluded: {', '.join(excluded[:20])}.")
    return warnings
