"""Lives in named groups that are to stand side by side: cells, lots, failure modes, sources or failure criteria."""

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...analysis.life.lives import Lives
from ...analysis.life.stresses import column_for, describe_levels
from ...analysis.studies.question import failure_modes, select
from ...analysis.tables.cells.decode import read_text
from ...analysis.tables.cells.hints import Hints
from ...analysis.tables.lives.from_json import is_result
from ...config.errors import InputError
from ..record.run import is_run
from .gather import Gathered, gather

_MOST_GROUPS = 100


def gather_groups(
    sources: Sequence[Path], hints: Hints, by: str | None, **asked: Any
) -> tuple[dict[str, Lives], Gathered]:
    """Without `by`, a group for each cell, and for each criterion where a result of `detect` holds several."""
    criteria = _criteria_in(sources[0], hints) if by is None and not hints.table and not is_run(sources[0]) else []
    if len(criteria) > 1:
        parts = {
            name: gather(sources, replace(hints, table=str(number)), **asked) for number, name in enumerate(criteria, 1)
        }
    elif by == "source":
        names = [source.name for source in sources]
        names = names if len(set(names)) == len(names) and all(names) else list(map(str, sources))
        parts = {name: gather([source], hints, **asked) for name, source in zip(names, sources, strict=True)}
    else:
        parts = {"": gather(sources, hints, **asked)}
    groups = {}
    for name, part in parts.items():
        lives = select(part.lives, part.question)
        split = {"": lives} if by == "source" else cells_of(lives) if by is None else _split(lives, by)
        for key, group in split.items():
            groups[", ".join(filter(None, (name, key if len(split) > 1 or not name else ""))) or "All"] = group
    if len(groups) > _MOST_GROUPS:
        raise InputError(f"That makes {len(groups):,} groups, too many to set side by side. Choose others with --by.")
    found = next(iter(parts.values()))
    found.notes = [note for part in parts.values() for note in part.notes]
    found.warnings = list(dict.fromkeys(warning for part in parts.values() for warning in part.warnings))
    found.excluded = [entry for part in parts.values() for entry in part.excluded]
    found.simulated = any(part.simulated for part in parts.values())
    return groups, found


def _criteria_in(path: Path, hints: Hints) -> list[str]:
    """What is wrong with a file is for its reader to say."""
    try:
        devices = json.loads(read_text(path, hints.encoding)[0])["devices"] if is_result(path) else []
        return list(dict.fromkeys(str(device.get("criterion")) for device in devices))
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return []


def lots_by(sources: Sequence[Path]) -> str:
    """What tells lots apart, unless the user says."""
    return "source" if len(sources) > 1 else "lot"


def cell_by_cell(groups: dict[str, Lives]) -> dict[str, Lives]:
    """For a plot, in which lives at different stresses must not share a line."""
    return {
        f"{name}, {at}" if len(own) > 1 else name: cell
        for name in groups
        for own in [cells_of(groups[name])]
        for at, cell in own.items()
    }


def cells_of(lives: Lives) -> dict[str, Lives]:
    return (
        _split(lives, "cell") if lives.changing else {describe_levels(levels): cell for levels, cell in lives.cells()}
    )


def _split(lives: Lives, by: str) -> dict[str, Lives]:
    if by == "mode" and (modes := failure_modes(lives)):
        return {mode: lives.censored(lives.label("mode") != mode) for mode in modes}
    if by in ("lot", "cell", "mode"):
        if by not in lives.labels:
            raise InputError(
                f"These lives name no {by}. Give two sources, or group them with --by cell or --by STRESS."
            )
        names = lives.labels[by]
        return {name or f"no {by}": lives.where(names == name) for name in dict.fromkeys(names.tolist())}
    column = column_for(by, lives.stresses)
    levels = lives.cell_levels[column]
    return {describe_levels({column: level}): lives.where(levels == level) for level in np.unique(levels).tolist()}
