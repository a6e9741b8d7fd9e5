"""The devices of somebody's logs, each with its verdict, as `wearout detect` gives them."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...analysis.criteria.typed import Asked
from ...analysis.tables.cells.hints import Hints
from ...analysis.tables.logs.joining import read_logs
from ...analysis.tables.logs.judging import bases_of, judge_log
from ...config.errors import InputError, listed

Device = dict[str, Any]


def judge_logs(
    paths: Sequence[Path], asked: list[Asked], hints: Hints, join: bool | None
) -> tuple[list[Device], list[str], list[str]]:
    """With the notes on how the files were read, and the warnings."""
    log = read_logs(paths, hints, bases_of(asked), join)
    if not any(len(trace.times) or trace.overloads for trace in log.traces):
        raise InputError(f"{paths[0]} holds no readings to judge.\n" + "\n".join(log.notes))
    marks = {"simulated": True} if log.simulated else {}
    devices = [
        verdict.as_json(log.time_unit == "cycles") | {"criterion": one.label, "stresses": trace.stresses} | marks
        for one in asked
        for verdict, trace in zip(judge_log(log, one), log.traces, strict=True)
    ]
    return devices, log.notes, log.warnings


def device_warnings(devices: list[Device], several: bool) -> list[str]:
    names = defaultdict(list)
    for device in devices:
        if device["warning"]:
            names[device["criterion"], device["warning"]].append(device["name"])
    return [f"{listed(found, 10)}{f' ({label})' * several}: {warning}." for (label, warning), found in names.items()]
