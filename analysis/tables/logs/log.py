"""What a log is read as: a trace for each device."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ....config.errors import InputError
from ....config.units import Unit
from ...life.distributions import Array
from ..cells.numbers import scaled


@dataclass(frozen=True, eq=False)
class Trace:
    """One device's readings, in order of time. Missing readings are left out, and overloads are kept apart."""

    name: str
    times: Array
    """In the `time_unit` of its log."""
    written: Array
    """As the file has them, in `scale`."""
    scale: Unit | None = None
    spelt: str = ""
    cell: str | None = None
    stresses: dict[str, float] = field(default_factory=dict)
    overloads: int = 0
    origin: float | None = None
    """For clock times, the moment from which `times` count."""
    judged: NDArray[np.bool_] | None = None
    """Which readings count, if an exported run's flags rule some out."""
    overload_times: Array = field(default_factory=lambda: np.empty(0))
    overload_values: Array = field(default_factory=lambda: np.empty(0))
    """Infinities, with their signs."""
    sides: Array | None = None
    """1 where the file has `>100` and `written` has 100, and -1 for the likes of `<0.1`."""

    @property
    def unit(self) -> str:
        """The base unit of `values`, or nothing if the file does not say."""
        return self.scale.base if self.scale else ""

    @property
    def values(self) -> Array:
        return scaled(self.written, self.scale) if self.scale else self.written

    def among_readings(self, readings: NDArray[Any], overloads: ArrayLike) -> NDArray[Any]:
        """An array with an entry for each reading, and with those for the overloads put in their places."""
        return (
            np.insert(readings, np.searchsorted(self.times, self.overload_times), overloads)
            if self.overloads
            else readings
        )

    def with_overloads(self) -> tuple[Array, Array]:
        """`times` and `written`, with an infinity for each overload and for each reading such as `>100`."""
        written = self.written if self.sides is None else np.where(self.sides > 0, np.inf, self.written)
        return self.among_readings(self.times, self.overload_times), self.among_readings(written, self.overload_values)


@dataclass
class Log:
    traces: list[Trace]
    notes: list[str]
    """What the file was taken to be, and what was left out."""
    simulated: bool = False
    time_unit: str | None = "s"
    """`s` or `cycles`, or None if the file does not say."""
    warnings: list[str] = field(default_factory=list)


def gather(logs: list[Log], labels: list[str]) -> Log:
    """The devices of several logs side by side. Where names clash, each log's label tells them apart."""
    names = Counter(trace.name for log in logs for trace in log.traces)
    clash = max(names.values()) > 1 or all(len(log.traces) == 1 for log in logs)
    traces = [
        replace(trace, name=label if len(log.traces) == 1 else f"{label}: {trace.name}") if clash else trace
        for log, label in zip(logs, labels, strict=True)
        for trace in log.traces
    ]
    return one_log(traces, logs)


def one_log(traces: list[Trace], logs: list[Log]) -> Log:
    """These traces, with all that is known of the logs that they came from."""
    if len({log.time_unit for log in logs}) > 1:
        raise InputError("These logs do not all count in one way: in time, in cycles, or in no stated unit.")
    warnings = [warning for log in logs for warning in log.warnings]
    return Log(traces, _notes_of(logs), any(log.simulated for log in logs), logs[0].time_unit, warnings)


def _notes_of(logs: list[Log]) -> list[str]:
    """Of many logs, those that were read as the first was, but for their numbers of rows, are only counted."""

    def manner(log: Log) -> list[str]:
        return [re.sub(r"^.*?: a log|[0-9,]+ rows?|(?:row|table) [0-9]+", "", note) for note in log.notes]

    others = [log for log in logs[1:] if len(logs) < 4 or manner(log) != manner(logs[0])]
    alike = len(logs) - 1 - len(others)
    return [
        *logs[0].notes,
        *[f"{alike} more were read in the same way."] * bool(alike),
        *(n for log in others for n in log.notes),
    ]
