"""What a stored run has to say: its lives, and the question that its plan asks of them."""

import math
from collections.abc import Collection, Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...analysis.life.history import History
from ...analysis.life.laws import parse_model
from ...analysis.life.lives import Lives
from ...analysis.life.stresses import acts_by_magnitude, kind_of, same_stress
from ...analysis.studies.question import Question
from ...config.errors import InputError, listed
from ...config.files import parse_document
from ...config.plan import Plan
from ...config.units import format_duration
from ..record.run import Run
from ..record.schema import CellRecord, DeviceRecord, Rows
from .doubts import has_notable_doubtful_time
from .findings import Finding, read_findings

HOUR = 3600


class _Life(NamedTuple):
    lower: float
    upper: float
    device: DeviceRecord
    cell: CellRecord
    labels: dict[str, str]
    history: Rows | None


def lives_of(runs: Sequence[Run], cells: Collection[str] | None = None) -> Lives:
    """In hours, or in cycles where the cells count those, with the findings applied; of all cells, or of those named.

    A device that is still on test is censored at its last good reading.
    """
    rows = [life for run in runs for life in _lives_in(run, cells)]
    counting = {life.cell.counts_cycles for life in rows}
    if len(counting) > 1:
        raise InputError("Some cells count cycles and others hours. Leave one kind out with --exclude cell=NAME.")
    changing = list(dict.fromkeys(column for life in rows for column in life.cell.changing))
    levels = [life.cell.stresses | life.device.stresses for life in rows]
    columns = [name for name in (levels[0] if rows else ()) if name not in changing and all(name in x for x in levels)]
    planned = [life.device.stresses | life.cell.stresses for life in rows]
    return Lives.checked(
        [life.lower for life in rows],
        [life.upper for life in rows],
        None,
        {column: [row[column] for row in levels] for column in columns},
        "cycles" if any(counting) else "h",
        labels={key: [life.labels[key] for life in rows] for key in (rows[0].labels if rows else ())},
        nominal={column: [row[column] for row in planned] for column in columns} if planned != levels else None,
        histories=[_history_of(life, changing) for life in rows] if changing else None,
    )


def _lives_in(run: Run, wanted: Collection[str] | None) -> list[_Life]:
    cells = {cell.name: cell for cell in run.info.cells if wanted is None or cell.name in wanted}
    findings, devices = read_findings(run.path), run.devices()
    histories = _histories(run, len(devices)) if any(cell.changing for cell in cells.values()) else None
    lives = []
    for position, device in enumerate(devices):
        finding = findings.get(device.name, Finding(device.name))
        if device.cell not in cells or device.state == "excluded" or finding.treat == "exclude":
            continue
        cell = cells[device.cell]
        lower, upper = ends_of(device, cell)
        upper = math.inf if finding.treat == "censor" else upper
        if upper > 0 and (lower > 0 or upper < math.inf):
            lot = cell.lot or run.info.lot or ""
            labels = {"device": device.name, "cell": cell.name, "lot": lot, "mode": finding.mode or ""}
            lives.append(_Life(lower, upper, device, cell, labels, histories[position] if histories else None))
    return lives


def ends_of(device: DeviceRecord, cell: CellRecord) -> tuple[float, float]:
    """Of its life, in hours or cycles."""
    ends = (device.lower_cycles, device.upper_cycles) if cell.counts_cycles else (device.lower_s, device.upper_s)
    unit = 1 if cell.counts_cycles else HOUR
    return (ends[0] or 0) / unit, math.inf if ends[1] is None else ends[1] / unit


def _histories(run: Run, devices: int) -> list[Rows] | None:
    if not (blocks := list(run.blocks("history"))):
        return None
    rows = np.concatenate(blocks)
    rows = rows[np.argsort(rows["device"], kind="stable")]
    return np.split(rows, np.searchsorted(rows["device"], np.arange(1, devices)))


def _history_of(life: _Life, columns: list[str]) -> History:
    """A cell in which one of these stresses is constant has a single step of it."""
    name, cell, rows = life.device.name, life.cell, life.history
    if cell.changing and (rows is None or not len(rows) or cell.counts_cycles):
        raise InputError(f"{name}: its {cell.changing[0]} changed, and the run does not hold how, so it has no fit.")
    starts = rows["stress_time"] / HOUR if cell.changing and rows is not None else np.zeros(1)
    levels = {}
    for column in columns:
        kind = kind_of(column)
        if column in cell.changing and kind and rows is not None:
            levels[column] = _filled(rows[kind.quantity] * kind.per_base_unit, column)
        else:
            levels[column] = np.full(len(starts), (cell.stresses | life.device.stresses).get(column, math.nan))
        if np.isnan(levels[column]).any():
            raise InputError(f"{name} has no known {column}. Leave its cell out with --exclude cell={cell.name}.")
    lasting = np.flatnonzero(np.diff(starts, append=math.inf) > 0)
    kept = lasting[np.any([np.diff(values[lasting], prepend=math.nan) != 0 for values in levels.values()], axis=0)]
    steps = {column: values[kept] for column, values in levels.items()}
    return History(np.append(0, starts[kept][1:]), steps, steps, name=cell.name)


def _filled(levels: np.ndarray, column: str) -> np.ndarray:
    """A bias that is not applied is zero. A climate that was not read is as it was last."""
    known = np.flatnonzero(~np.isnan(levels))
    if acts_by_magnitude(column) or not len(known):
        return np.nan_to_num(levels) if len(known) else levels
    return np.asarray(levels[known[np.maximum(np.searchsorted(known, np.arange(len(levels)), "right") - 1, 0)]])


def plan_of(run: Run) -> Plan:
    return _parsed(run.info.plan)


@lru_cache(maxsize=4)
def _parsed(plan: str) -> Plan:
    return parse_document(plan, Path("plan.toml"), Plan).require()


def question_of(run: Run, lives: Lives) -> tuple[Question, list[str]]:
    """The plan's analysis, without the laws that these lives cannot fit, and a warning for each of those."""
    asked = plan_of(run).analysis
    known = [*lives.stresses, *lives.changing]
    varied = [name for name, levels in lives.cell_levels.items() if len(np.unique(levels)) > 1] + lives.changing
    model, warnings = {}, []
    for term in parse_model(asked.model):
        if any(same_stress(term.stress, name) for name in (varied if term.coefficient is None else known)):
            model[term.stress] = term.text
        else:
            warnings.append(
                f"The plan has a law for {term.stress}, but there is only one level of it. The result holds at the "
                f"test's {term.stress}, not in the field."
            )
    question = Question(
        asked.distribution,
        model,
        {stress: level for stress, level in asked.use.items() if any(same_stress(stress, name) for name in model)},
        fractions=asked.fractions or (0.1,),
        confidence=asked.confidence,
        sides=asked.sides,
        # A requirement is for the field, so a life at the test's stress is not held against it.
        require=None if warnings or (model and not asked.use) else asked.require,
        valid={stress: ends for stress, ends in asked.valid.items() if any(same_stress(stress, n) for n in known)},
        area_ratio=asked.area_ratio,
    )
    return question, warnings


def warnings_of(run: Run) -> list[str]:
    """What a fit of this run leaves out, or has to take on trust."""
    devices, cells = run.devices(), {cell.name: cell for cell in run.info.cells}
    concerned: dict[str, list[str]] = {}
    for device in devices:
        if device.warning:
            concerned.setdefault(device.warning, []).append(device.name)
    warnings = [f"{listed(names, 20)}: {warning}." for warning, names in concerned.items()]
    if doubted := [device for device in devices if device.state != "excluded" and has_notable_doubtful_time(device)]:
        most = format_duration(max(device.uncertain_s for device in doubted), 2)
        warnings.append(
            f"{listed([device.name for device in doubted], 20)}: up to {most} may or may not have been under stress. "
            "That time is not counted, and widens the interval of a failure."
        )
    left_out = {
        "are excluded": [device.name for device in devices if device.state == "excluded"],
        "failed before any stress had acted, and have no life to fit": [
            device.name for device in devices if device.state == "failed" and not ends_of(device, cells[device.cell])[1]
        ],
    }
    for how, names in left_out.items():
        warnings += [f"{len(names)} of {len(devices)} devices {how}: {listed(names, 20)}."] if names else []
    return warnings + [
        f"{found.device} is {'censored' if found.treat == 'censor' else 'excluded'} by a finding: {found.reason}"
        for found in read_findings(run.path).values()
        if found.treat != "keep"
    ]


def unshared_stresses(runs: Sequence[Run], lives: Lives) -> list[str]:
    """A warning for each stress that only some of the cells in `lives` state, so that no fit can allow for it."""
    used = set(lives.label("cell").tolist())
    stated = dict.fromkeys(
        name for run in runs for cell in run.info.cells if cell.name in used for name in cell.stresses
    )
    return [
        f"Only some cells state their {name}, so all are pooled as if it had no effect."
        for name in stated
        if name not in lives.stresses and name not in lives.changing
    ]
