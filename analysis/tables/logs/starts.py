"""From when each device's time counts."""

from dataclasses import replace

import numpy as np

from ....config.errors import listed
from ..cells.table import Table
from .log import Trace


def counted_from_their_starts(table: Table, traces: list[Trace], is_long: bool) -> list[Trace]:
    """Devices that are read together share a start. Those that follow when all others have ended have their own."""
    times = {trace: own for trace in traces if len(own := trace.with_overloads()[0])}
    starts: dict[Trace, float] = {}
    late, is_read_often = [], 2 * sum(len(own) > 1 for own in times.values()) > len(times)
    start, second, end = 0.0, np.inf, -np.inf
    for trace in sorted(times, key=lambda trace: times[trace][0]):
        own = times[trace]
        if not starts or table.hints.start == "own" or (own[0] >= end and own[0] > start and len(own) > 1):
            start, second = float(own[0]), np.inf
        elif own[0] > second and own[0] - start > 0.05 * (own[-1] - own[0]) and (len(own) > 1 or is_read_often):
            late.append(trace.name)
        starts[trace], second, end = start, min([second, *own[1:2]]), max(end, own[-1])
    if table.hints.start == "common" or not starts:
        return traces
    is_clock, first = any(trace.origin is not None for trace in traces), min(starts.values())
    common = "if all were stressed from the log's start", {"start": "common"}
    own_start = "if each was stressed from its first reading", {"start": "own"}
    if late:
        problem = f"{listed(late)} {'is' if len(late) == 1 else 'are'} first read well after the others."
        table.doubt(is_clock and is_long, problem, own_start, *[common] * (is_clock and is_long))
    if len(set(starts.values())) == 1 and not table.hints.start:
        if first > 10 * (end - first) > 0:
            table.doubt(False, "the times begin far from 0, and are taken as time under stress.", own_start)
        return traces
    if not (is_clock or table.hints.start):
        table.doubt(False, "the devices follow each other, so each counts from its own first reading.", common)
    table.note_dialect("each device timed from its own start")
    return [_from(trace, starts.get(trace, 0.0)) for trace in traces]


def _from(trace: Trace, start: float) -> Trace:
    return replace(
        trace,
        times=np.round(trace.times - start, 9),
        overload_times=np.round(trace.overload_times - start, 9),
        origin=None if trace.origin is None else trace.origin + start,
    )
