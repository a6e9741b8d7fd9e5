"""What a run consists of. The journal and `run.h5` both hold exactly this."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, fields
from typing import Any, Literal, NamedTuple, TypeVar, get_args

import numpy as np
from numpy.typing import NDArray

FORMAT_VERSION = 2
JOURNAL, HDF5, LOG, LOCK = "journal.sqlite", "run.h5", "run.log", "runner.lock"

RunState = Literal["starting", "running", "paused", "interrupted", "finished", "stopped", "tripped"]
DeviceState = Literal["waiting", "stressing", "failed", "survived", "excluded"]
LIVE_STATES = ("starting", "running", "paused")
ENDED_STATES = ("finished", "stopped", "tripped")

Rows = NDArray[np.void]
READING = np.dtype(
    [
        ("device", "<u2"),
        ("flags", "<u2"),
        *((name, "<f8") for name in ("time", "stress_time", "voltage", "current", "resistance")),
        ("cycles", "<f4"),
        ("delay", "<f4"),
    ]
)
CLIMATE = np.dtype(
    [
        ("chamber", "<u2"),
        *((name, "<f8") for name in ("time", "temperature", "setpoint", "humidity", "humidity_setpoint")),
    ]
)
# A row holds from its stress time until the device's next row. What is not applied, or not known, is NaN.
HISTORY = np.dtype(
    [
        ("device", "<u2"),
        *((name, "<f8") for name in ("time", "stress_time", "voltage", "current", "temperature", "humidity")),
    ]
)
Evidence = Literal["confirmed", "declared", "doubtful"]
EVIDENCE: tuple[Evidence, ...] = get_args(Evidence)
CONFIRMED, DECLARED, DOUBTFUL = range(len(EVIDENCE))
# A span of one device's time, with its stress time at the start. Between its spans a device was without stress.
LEDGER = np.dtype(
    [
        ("device", "<u2"),
        ("evidence", "<u2"),
        *((name, "<f8") for name in ("start", "end", "stress_time", "voltage", "current", "temperature", "humidity")),
    ]
)
# The points of one curve share their `time`. `level` is what the swept pin was set to.
SWEEP = np.dtype(
    [("device", "<u2"), *((name, "<f8") for name in ("time", "stress_time", "level", "voltage", "current"))]
)
TABLES = {"readings": READING, "climate": CLIMATE, "history": HISTORY, "ledger": LEDGER, "sweeps": SWEEP}
"""A run with named quantities has a further column of readings for each: see `RunInfo.tables`."""
FLAT_TABLES = ("history", "ledger", "sweeps")
"""In the finished file these stay one table each, and the others become a group for each device or chamber."""
TABLES_OF_FORMAT_1 = ("readings", "climate", "history")
UNITS = {
    **{"time": "s", "stress_time": "s", "voltage": "V", "current": "A", "resistance": "ohm", "flags": ""},
    **{"temperature": "degC", "setpoint": "degC", "humidity": "", "humidity_setpoint": ""},
    **{"cycles": "", "delay": "s", "start": "s", "end": "s"},
}

COMPLIANCE, OVERFLOW, SETTLING, PRETEST, AFTER_FAILURE, POSTTEST, READOUT, ASIDE = (1 << bit for bit in range(8))
OUT_OF_CONTEXT, NO_CONTACT, NEW_LEVEL, OFF_SCALE, OVERLOAD, COLD_SOAK, BETWEEN_SOAKS = (
    1 << bit for bit in range(8, 15)
)
OFF_CURVE = PRETEST | POSTTEST | ASIDE
"""Taken at another level or temperature than the readings that the cell's criteria judge."""
NOT_JUDGED = OFF_CURVE | SETTLING | OUT_OF_CONTEXT | NO_CONTACT
FLAG_NAMES = {
    COMPLIANCE: "compliance",
    OVERFLOW: "overflow",
    SETTLING: "settling",
    PRETEST: "pretest",
    AFTER_FAILURE: "after_failure",
    POSTTEST: "posttest",
    READOUT: "readout",
    ASIDE: "aside",
    OUT_OF_CONTEXT: "out_of_context",
    NO_CONTACT: "no_contact",
    NEW_LEVEL: "new_level",
    OFF_SCALE: "off_scale",
    OVERLOAD: "overload",
    COLD_SOAK: "cold_soak",
    BETWEEN_SOAKS: "between_soaks",
}


class Event(NamedTuple):
    """`subject` is the device, cell or instrument that it concerns, if any."""

    time: float
    kind: str
    subject: str
    message: str
    severity: Literal["info", "warning", "error"] = "info"


@dataclass
class DeviceRecord:
    name: str
    cell: str
    socket: str
    serial_number: str | None = None
    state: DeviceState = "waiting"
    lower_s: float | None = None
    """Its stress time at the last good reading."""
    upper_s: float | None = None
    """If it has failed: its stress time at the first bad reading, and all its doubtful time until then."""
    reason: str | None = None
    """The criterion that it met, or why it is excluded or censored early."""
    warning: str | None = None
    readings: int = 0
    last_value: float | None = None
    stress_s: float = 0.0
    """Its stress time at `seen_s`."""
    seen_s: float = 0.0
    """When its output was last seen, since the start of the run."""
    on: bool = False
    """Its source may be on: it has not been confirmed off. Without a source, it is being baked or cycled."""
    uncertain_s: float = 0.0
    """Time in which it may have been under stress, and which was not counted."""
    lower_cycles: float | None = None
    """In a cell that counts cycles, its life is in these."""
    upper_cycles: float | None = None
    stresses: dict[str, float] = field(default_factory=dict)
    """Where its own level is known to differ from its cell's, as with self-heating."""
    results: dict[str, float] = field(default_factory=dict)
    """What else was found of it, with the unit in the key: `breakdown_voltage_v`, `charge_c`, `tcr_per_k`."""
    memory: dict[str, Any] = field(default_factory=dict)
    """What the engine needs to carry on with it."""
    noise_floor: float = 0.0
    """The current below which its meter reads only noise."""
    open_spans: list[list[Any]] = field(default_factory=list)
    """The latest rows of its ledger, which may still change and so are not in the table yet."""


@dataclass
class CellRecord:
    name: str
    fixture: str
    chamber: str | None
    lot: str | None
    quantity: str
    """What `criteria` judge: leakage, resistance, voltage, current, or a named quantity."""
    stresses: dict[str, float]
    """Those that do not change: `voltage_v`, `current_a`, `temperature_c`, `humidity_pct`; and in cycling
    `temperature_swing_k`, `temperature_max_c` and `cycles_per_day`."""
    compliance: float | None
    criteria: dict[str, float]
    """The arguments of `Criteria`, and `cut_off`."""
    duration_s: float
    changing: list[str] = field(default_factory=list)
    """The stresses that change in steps or ramps, by column name. Each device's history has their levels."""
    counts_cycles: bool = False
    has_readout: bool = False
    """Stress pauses for readings at another level. Their `delay` is the time since it did."""
    aside_criteria: dict[str, float] | None = None
    """In a cell with readouts, what judges the readings that `criteria` do not, if anything does."""
    range: float | None = None
    """The fixed range of its SMUs."""
    units: dict[str, str] = field(default_factory=dict)
    """Of each measured column of its readings. Older runs have none; ask `columns`."""
    aside_quantity: str | None = None
    """What `aside_criteria` judge, if not `quantity`."""
    judges_readouts: bool = False
    """`criteria` judge its readouts, and its readings under stress are flagged as aside."""
    external: list[str] = field(default_factory=list)
    """Its stresses that are set by hand, so that nothing here can switch them off."""
    by_hand: list[str] = field(default_factory=list)
    """The quantities that a person enters at each readout."""
    sweep: str | None = None
    """Where its readouts have curves: the pin that is swept, or "" for the socket's own source."""

    @property
    def column(self) -> str:
        """The column of the readings that holds `quantity`."""
        return column_of(self.quantity)

    @property
    def unit(self) -> str:
        return self.columns[self.column]

    @property
    def columns(self) -> dict[str, str]:
        """Each measured column of its readings, with its unit. The last is `column`."""
        own = self.units or {name: UNITS[name] for name in ("voltage", "current") if self.compliance is not None}
        judged = own.get(self.column) or UNITS[self.column]
        return {name: unit for name, unit in own.items() if name != self.column} | {self.column: judged}

    @property
    def forces_current(self) -> bool:
        return "current_a" in (*self.stresses, *self.changing)

    @property
    def is_signed(self) -> bool:
        """A named quantity keeps its sign. The others are shown and judged by magnitude."""
        return self.column not in UNITS


def out_of_reach(cells: Iterable[CellRecord]) -> str:
    """What has to follow any words that say "off" or "safe" of these cells."""
    stresses = dict.fromkeys(f'{stress} in fixture "{cell.fixture}"' for cell in cells for stress in cell.external)
    return f" wearout cannot switch off what is set by hand: {', '.join(stresses)}." if stresses else ""


def column_of(quantity: str) -> str:
    return "current" if quantity == "leakage" else quantity


@dataclass
class RunInfo:
    """What is known of a run when it starts."""

    name: str
    start_time: str
    simulated: bool
    software_version: str
    plan: str
    bench: str
    cells: list[CellRecord]
    instruments: dict[str, dict[str, str | None]]
    chambers: list[str]
    """In the order in which climate rows number them."""
    lot: str | None = None
    operator: str | None = None
    format_version: int = FORMAT_VERSION
    quantities: dict[str, str] = field(default_factory=dict)
    """The unit of each named quantity that a cell reads or extracts."""

    @property
    def tables(self) -> dict[str, np.dtype[np.void]]:
        if self.format_version == 1:
            return {name: TABLES[name] for name in TABLES_OF_FORMAT_1}
        return TABLES | {"readings": np.dtype([*READING.descr, *((name, "<f8") for name in self.quantities)])}

    def unit_of(self, column: str) -> str:
        return self.quantities.get(column, UNITS.get(column, ""))

    def as_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "RunInfo":
        return restore(cls, stored | {"cells": [restore(CellRecord, cell) for cell in stored["cells"]]})


class HoldRecord(NamedTuple):
    """One reason why some devices are not under stress. `holds.HOLDS` says what each cause means."""

    cause: str
    subject: str
    """The instrument, fixture or device that it arose at."""
    message: str
    devices: list[str]


@dataclass
class Progress:
    """What changes as a run goes on, beside its devices."""

    state: RunState = "starting"
    reason: str = ""
    time_s: float = 0.0
    """When this was written, since the start of the run."""
    holds: dict[str, list[str]] = field(default_factory=dict)
    """Why a cell is not under stress, for each that is held."""
    silent: list[str] = field(default_factory=list)
    """Instruments that do not answer."""
    extension_s: float = 0.0
    """Stress time added to every cell's plan."""
    memory: dict[str, Any] = field(default_factory=dict)
    """What the engine needs to carry on."""
    held: list[HoldRecord] = field(default_factory=list)
    """Each of the `holds`, with what happened and to which devices."""

    def __post_init__(self) -> None:
        self.held = [HoldRecord(*hold) for hold in self.held]


Record = TypeVar("Record", DeviceRecord, CellRecord, RunInfo, Progress)


def restore(kind: type[Record], stored: dict[str, Any]) -> Record:
    """A field that an older run lacks takes its default."""
    return kind(**{entry.name: stored[entry.name] for entry in fields(kind) if entry.name in stored})


def group_name(name: str) -> str:
    """A user's name as that of an HDF5 group."""
    return "%2E" if name == "." else name.replace("%", "%25").replace("/", "%2F")
