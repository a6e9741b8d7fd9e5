"""Several files as one log: each with its own devices, or each carrying on from the one before."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from ....config.errors import InputError
from ..cells.hints import Hints
from ..cells.table import converted
from .log import Log, Trace, gather, one_log
from .traces import read_log


def read_logs(paths: Sequence[Path], hints: Hints, bases: Sequence[str] = (), join: bool | None = None) -> Log:
    """Without `join`, files are joined if they have the same devices and their elapsed times carry on."""
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("A file is named twice, which would count its devices twice.")
    # A later part of a log begins far from 0, and may have other devices than the first.
    logs = [read_log(path, replace(hints, start="common") if join else hints, bases) for path in paths]
    if len(logs) == 1:
        return logs[0]
    spans = [_span(log) for log in logs]
    order = sorted(range(len(logs)), key=spans.__getitem__)
    follow = all(spans[first][1] <= spans[second][0] for first, second in pairwise(order))
    same = len({frozenset(trace.name for trace in log.traces) for log in logs}) == 1
    by_clock = {trace.origin is not None for log in logs for trace in log.traces}
    if join and (not follow or len(by_clock) > 1):
        raise InputError("--join: the times of these files overlap, so they are not parts of one log.")
    if join is None and same and follow and by_clock == {True} and len(logs[0].traces) > 1:
        raise InputError(
            "These files have the same columns and follow each other in time. Give --join if they are parts of one "
            "test, or --separate if each holds other devices."
        )
    if join or (join is None and same and follow and by_clock == {False}):
        again = not join and any(log.warnings for log in logs)
        return read_logs(paths, hints, bases, True) if again else _joined([logs[position] for position in order])
    stems = [path.stem for path in paths]
    log = gather(logs, stems if len(set(stems)) == len(stems) else [str(path) for path in paths])
    if join is None and same and follow:
        log.warnings.append("Each file is taken to hold another device. If they are parts of one log, give --join.")
    return log


def _span(log: Log) -> tuple[float, float]:
    ends = [trace.times[[0, -1]] + (trace.origin or 0.0) for trace in log.traces if len(trace.times)]
    return (float(np.min(ends)), float(np.max(ends))) if ends else (0.0, 0.0)


def _joined(logs: list[Log]) -> Log:
    origin = min(trace.origin or 0.0 for trace in logs[0].traces)
    parts: dict[str, list[Trace]] = {}
    for log in logs:
        for trace in log.traces:
            parts.setdefault(trace.name, []).append(trace)
    joined = one_log([_whole(traces, origin) for traces in parts.values()], logs)
    joined.notes.append(f"These {len(logs)} files are joined into one log.")
    return joined


def _whole(parts: list[Trace], origin: float) -> Trace:
    first = parts[0]
    if any(part.unit != first.unit for part in parts):
        raise InputError(f'"{first.name}" is not in the same unit in all of these files, so they cannot be joined.')
    written = [converted(p.written, p.scale, first.scale) if p.scale and first.scale else p.written for p in parts]
    return replace(
        first,
        times=np.concatenate([np.round(part.times + ((part.origin or 0.0) - origin), 9) for part in parts]),
        written=np.concatenate(written),
        judged=np.concatenate([np.ones(len(p.times), bool) if p.judged is None else p.judged for p in parts]),
        overload_times=np.concatenate([part.overload_times + ((part.origin or 0.0) - origin) for part in parts]),
        overload_values=np.concatenate([part.overload_values for part in parts]),
        sides=np.concatenate([np.zeros(len(part.times)) if part.sides is None else part.sides for part in parts]),
        overloads=sum(part.overloads for part in parts),
    )
