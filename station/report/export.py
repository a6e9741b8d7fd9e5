"""A run's readings, lives and events as tables."""

import datetime
import json
import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from ...config.errors import InputError
from ...config.progress import tracked
from ..record.run import Run
from ..record.schema import EVIDENCE, FLAG_NAMES, UNITS, Rows
from ..results.doubts import doubt_of
from ..results.kept_criteria import later_events, remark_on
from ..results.passes import climate_of
from ..results.rejudge import described
from .long_climate import climate_for_a_workbook
from .spreadsheets import Cell, Sheet, as_text, write_csv, write_workbook
from .targets import drafted

TABLES = ("readings", "lives", "events", "climate", "ledger", "sweeps")
_TEXTS = ("lot", "serial_number", "mode", "criterion", "warning")
_HOUR = 3600
Escape = Callable[[str], str]


def export_run(run: Run, path: Path, tables: Sequence[str] = ()) -> tuple[list[tuple[Path, list[str]]], list[str]]:
    """Each file with its tables, and remarks. As CSV, the first table goes to `path` and the others beside it."""
    is_workbook = path.suffix.lower() == ".xlsx"
    is_of_use = {
        "climate": bool(run.info.chambers),
        "ledger": any(device.uncertain_s for device in run.devices()),
        "sweeps": any(cell.sweep is not None for cell in run.info.cells),
    }
    names = list(dict.fromkeys(tables)) or [name for name in TABLES if is_of_use.get(name, True)]
    climate, remark = climate_of(run, "Writing the climate log"), None
    if is_workbook and "climate" in names:
        climate, remark = climate_for_a_workbook(run)
    makers: dict[str, Callable[[Run, Escape], Sheet]] = {
        "readings": _readings,
        "lives": _lives,
        "events": _events,
        "climate": partial(_climate, blocks=climate),
        "ledger": _ledger,
        "sweeps": _sweeps,
    }
    sheets = [makers[name](run, str if is_workbook else as_text) for name in names]
    if is_workbook:
        write_workbook(path, [*sheets, _about(run, remark)])
        return [(path, names)], [remark] if remark else []
    paths = [path, *(path.with_name(f"{path.stem}.{name}{path.suffix}") for name in names[1:])]
    for target, sheet in zip(paths, sheets, strict=True):
        write_csv(target, sheet)
    return [(target, [name]) for target, name in zip(paths, names, strict=True)], []


def export_verdicts(devices: list[dict[str, Any]], path: Path) -> None:
    """What `detect` found. A workbook has a sheet for each criterion."""
    criteria = list(dict.fromkeys(device["criterion"] for device in devices))
    if path.suffix.lower() == ".json":
        with drafted(path) as draft:
            draft.write_text(json.dumps({"devices": devices}, indent=1) + "\n", encoding="utf-8")
    elif path.suffix.lower() == ".xlsx":
        sheets = [lives_sheet([d for d in devices if d["criterion"] == label], str) for label in criteria]
        write_workbook(path, [s._replace(name=f"lives {n}") if sheets[1:] else s for n, s in enumerate(sheets, 1)])
    elif len(criteria) > 1:
        raise InputError(
            f"{path}: a CSV file holds the lives of one criterion. For several, name a .xlsx or .json file."
        )
    else:
        write_csv(path, lives_sheet(devices, as_text))


def lives_sheet(devices: list[dict[str, Any]], escape: Escape) -> Sheet:
    """`devices` are as `detect` gives them. An excluded device has no times, and a count of 0."""
    timed = [device for device in devices if device["lower_s"] is not None or device.get("lower_cycles") is not None]
    counting = {device.get("lower_cycles") is not None for device in timed}
    keys, unit, size = ("cycles", "cycles", 1) if counting == {True} else ("s", "h", _HOUR)
    stresses = list(dict.fromkeys(name for device in devices for name in device["stresses"]))
    texts = [key for key in _TEXTS if any(device.get(key) for device in devices)]
    # Without their history such times are no lives, and the reader must know that.
    devices = [device | {"changing": " ".join(device.get("changing", ()))} for device in devices]
    texts += ["changing"] * any(device["changing"] for device in devices)
    simulated = any(device.get("simulated") for device in devices)
    header = ["device", "cell", f"from ({unit})", f"to ({unit})", "count", *map(escape, stresses), "state", "reason"]
    rows: list[list[Cell]] = []
    for device in devices:
        state, reason = device["state"], device["reason"] or ""
        lower, upper = (
            None if (end := device.get(f"{key}_{keys}")) is None else end / size for key in ("lower", "upper")
        )
        if upper is not None and upper <= 0:
            state, reason = "excluded", "it met the criterion at time 0"
        life = (None, None, 0) if state in ("excluded", "waiting") else (max(lower or 0.0, 0.0), upper, 1)
        rows.append(
            [
                *(escape(device["name"]), escape(device["cell"] or ""), *life),
                *(device["stresses"].get(name) for name in stresses),
                *(state, escape(reason), *(escape(device.get(key) or "") for key in texts), *["yes"] * simulated),
            ]
        )
    return Sheet("lives", [*header, *texts, *["simulated"] * simulated], rows)


def _lives(run: Run, escape: Escape) -> Sheet:
    records = run.devices()
    extras = ({"criterion": remark_on(run), "warning": doubt_of(record)} for record in records)
    return lives_sheet([device | more for device, more in zip(described(run, records), extras, strict=True)], escape)


def _ledger(run: Run, escape: Escape) -> Sheet:
    names = [(escape(device.name), escape(device.cell)) for device in run.devices()]
    numbers = ("start", "end", "stress_time", "voltage", "current", "temperature")

    def rows() -> Iterator[Sequence[Cell]]:
        spans = run.ledgers()
        columns = [_blanked(spans[name]) for name in numbers] + [_blanked(np.round(100 * spans["humidity"], 9))]
        for (device, evidence), *levels in zip(spans[["device", "evidence"]].tolist(), *columns, strict=True):
            yield *names[device], EVIDENCE[evidence], *levels

    return Sheet("ledger", ["device", "cell", "evidence", *map(_heading, numbers), "humidity (%RH)"], rows())


def _sweeps(run: Run, escape: Escape) -> Sheet:
    cells, devices = {cell.name: cell for cell in run.info.cells}, []
    for device in run.devices():
        cell = cells[device.cell]
        unit = "A" if not cell.sweep and cell.forces_current else "V"
        devices.append((escape(device.name), escape(cell.name), escape(cell.sweep or "socket"), unit))
    numbers = ("time", "stress_time", "voltage", "current")

    def rows() -> Iterator[Sequence[Cell]]:
        for block in run.blocks("sweeps") if "sweeps" in run.info.tables else ():
            columns = [_blanked(block[name]) for name in ("level", *numbers)]
            for device, level, *rest in zip(block["device"].tolist(), *columns, strict=True):
                yield *devices[device][:3], level, devices[device][3], *rest

    return Sheet("sweeps", ["device", "cell", "swept", "level", "level_unit", *map(_heading, numbers)], rows())


def _readings(run: Run, escape: Escape) -> Sheet:
    cells, devices = run.info.cells, run.devices()
    wanted = {
        "resistance": any("resistance" in cell.columns for cell in cells),
        "cycles": any(cell.counts_cycles for cell in cells),
        "delay": any(cell.has_readout for cell in cells),
    }
    if run.info.quantities:
        wanted = {name: any(name in cell.columns for cell in cells) for name in ("voltage", "current")} | wanted
    numbers = [
        name for name in dict.fromkeys(("time", "stress_time", "voltage", "current", *wanted)) if wanted.get(name, True)
    ]
    numbers += run.info.quantities
    names = np.array([[escape(device.name), escape(device.cell)] for device in devices], dtype=object)
    flags = cache(lambda value: " ".join(name for bit, name in FLAG_NAMES.items() if value & bit))
    total = sum(device.readings for device in devices)

    def rows() -> Iterator[Sequence[Cell]]:
        # In small pieces, since a workbook takes seconds for a whole block.
        blocks = (piece for whole in run.blocks() for piece in np.array_split(whole, len(whole) // 10_000 + 1))
        for block in tracked("Writing the readings", blocks, total, len):
            columns = [*names[block["device"]].T.tolist(), *(_blanked(block[name]) for name in numbers)]
            columns.append(list(map(flags, block["flags"].tolist())))
            yield from zip(*columns, *[["yes"] * len(block)] * run.info.simulated, strict=True)

    headings = [escape(_heading(name, run.info.unit_of(name))) for name in numbers]
    header = ["device", "cell", *headings, "flags", *["simulated"] * run.info.simulated]
    return Sheet("readings", header, rows())


def _events(run: Run, escape: Escape) -> Sheet:
    start = datetime.datetime.fromisoformat(run.info.start_time)
    rows = [
        (
            event.time,
            f"{start + datetime.timedelta(seconds=event.time):%Y-%m-%d %H:%M:%S}",
            *(event.severity, event.kind, escape(event.subject), escape(event.message)),
        )
        for event in run.events() + later_events(run)
    ]
    return Sheet("events", ("time (s)", "clock (UTC)", "severity", "kind", "subject", "message"), rows)


def _climate(run: Run, escape: Escape, blocks: Iterator[Rows]) -> Sheet:
    chambers = [escape(name) for name in run.info.chambers]

    def rows() -> Iterator[Sequence[Cell]]:
        for block in blocks:
            columns = [_blanked(block[name]) for name in ("time", "temperature", "setpoint")]
            columns += [_blanked(np.round(100 * block[name], 9)) for name in ("humidity", "humidity_setpoint")]
            yield from zip([chambers[position] for position in block["chamber"].tolist()], *columns, strict=True)

    header = [
        "chamber",
        *map(_heading, ("time", "temperature", "setpoint")),
        "humidity (%RH)",
        "humidity_setpoint (%RH)",
    ]
    return Sheet("climate", header, rows())


def _about(run: Run, climate: str | None) -> Sheet:
    info = run.info
    facts = {
        "name": info.name,
        "data": "SIMULATED: no real device was tested" if info.simulated else "measured",
        "criterion": remark_on(run),
        "state": run.progress().state,
        "start (UTC)": f"started {info.start_time}",
        "lot": info.lot and f"lot {info.lot}",
        "operator": info.operator,
        "climate": climate,
        "software": f"wearout {info.software_version}",
    }
    return Sheet("about", ("item", "value"), [(key, value) for key, value in facts.items() if value])


def _heading(name: str, unit: str | None = None) -> str:
    unit = UNITS[name] if unit is None else unit
    return f"{name} ({unit})" if unit else name


def _blanked(values: np.ndarray) -> list[Cell]:
    """A sheet has no infinity. An open circuit is written as `inf`, which reads back as an overload."""
    cells: list[Cell] = values.tolist()
    for index in np.flatnonzero(~np.isfinite(values)).tolist():
        cells[index] = None if math.isnan(values[index]) else str(cells[index])
    return cells
