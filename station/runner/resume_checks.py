"""What may have changed in the lab since a run was last run. Each check gives its objections as sentences."""

import contextlib
import hashlib
import itertools
import json
import os
import sqlite3
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any

import tomlkit

from ...config.bench import Bench
from ...config.errors import InputError, as_sentence
from ...config.files import parse_document
from ...config.state import state_folder
from ..bench.locks import Claim
from ..bench.setup import load_bench
from ..engine.chamber import ChamberTask
from ..engine.session import Session
from ..engine.twins import confusable_chamber, is_anonymous
from ..record.folder import write_durably
from ..record.holder import this_process
from ..record.schema import Event
from .stored import StoredRun

_RENUMBERED_PORTS = ("/dev/ttyUSB", "/dev/ttyACM")


def merged_bench(run: StoredRun, path: Path | None, accepted: Collection[str]) -> tuple[str, list[str]]:
    """The run's bench with the instruments of the file at `path`, and what else differs there, which is not taken."""
    if path is None:
        return run.bench_text, []
    given = load_bench(path, opens_addresses=not run.is_rehearsal)
    old, new = parse_document(run.bench_text, path, Bench).require(), given.require()
    tables, new_tables = tomllib.loads(run.bench_text), tomllib.loads(given.text)
    for name in old.instruments.keys() & new.instruments.keys():
        was, is_now = old.instruments[name].model, new.instruments[name].model
        if was != is_now and name in run.info.instruments and name not in accepted:
            raise InputError(f"{path} has a {is_now} for {name}, where the run had a {was}. Add --accept {name}.")
        tables["instruments"][name] = new_tables["instruments"][name]
    if run.is_rehearsal:
        tables["simulation"] = new_tables.get("simulation", {})
    differences: list[str] = [
        key for key in ("limits", "visa") if key in new.model_fields_set and getattr(old, key) != getattr(new, key)
    ]
    for name in dict.fromkeys(cell.fixture for cell in run.info.cells if cell.fixture in new.fixtures):
        keys = [
            key
            for key, value in new.fixtures[name]
            if key != "simulation" and value != getattr(old.fixtures[name], key)
        ]
        differences += [f'{key} of fixture "{name}"' for key in keys]
    ignored = f"{path} differs from the run's bench in {', '.join(differences)}. Only instruments can be changed."
    is_changed = tables != tomllib.loads(run.bench_text)
    return tomlkit.dumps(_used_part(run, tables)) if is_changed else run.bench_text, [ignored] * bool(differences)


def _used_part(run: StoredRun, tables: dict[str, Any]) -> dict[str, Any]:
    """A spare may have stood in the run's bench under a name of its own."""
    used = {"instruments": set(run.info.instruments), "fixtures": {cell.fixture for cell in run.info.cells}}
    unused = tables["instruments"].keys() - used["instruments"] | tables["fixtures"].keys() - used["fixtures"]
    if faults := tables.get("simulation", {}).get("faults"):
        faults[:] = [fault for fault in faults if unused.isdisjoint([fault.get("instrument"), fault.get("fixture")])]
    return tables | {key: {n: table for n, table in tables[key].items() if n in names} for key, names in used.items()}


def edited_files(run: StoredRun, given_bench: Path | None) -> list[str]:
    """The plan and bench in a run's folder are copies. Somebody who edits one expects that to count."""
    objections = []
    for name, texts in {"plan.toml": [run.info.plan], "bench.toml": [run.info.bench, run.bench_text]}.items():
        path = run.folder / name
        try:
            is_edited = tomllib.loads(path.read_text(encoding="utf-8-sig")) not in map(tomllib.loads, texts)
        except OSError:
            continue
        except ValueError:
            is_edited = True
        if is_edited and not (given_bench and name == "bench.toml"):
            way = "Use wearout extend, or start another run." if name == "plan.toml" else "Give it with --bench."
            objections.append(f"{path} has been edited, but it is only a copy, and the change would be ignored. {way}")
    return objections


def other_users(run: StoredRun, session: Session) -> list[str]:
    """Another run may have had the sockets since, or this folder may be an old copy of the run."""
    needed = session.tasks.needed_instruments() & set(session.setup.claimed)
    objections = []
    for folder in Claim(session.setup.bench, needed, this_process("wearout")).last_runs() - {run.folder.resolve()}:
        other = None
        with contextlib.suppress(InputError, sqlite3.Error, OSError, ValueError):
            other = StoredRun.read(folder)
        if other and other.info.start_time == run.info.start_time:
            if other.last_known > run.last_known:
                objections.append(f"{run.folder} is an old copy: the run went on in {folder}. Resume that one.")
        elif other or run.memory.folder not in ("", digest_of(folder)):
            objections.append(
                f"Another run, {folder}, has used this run's instruments since, so its sockets may hold other devices."
            )
    ended = set(_noted_endings(run.info.start_time))
    if not objections and (
        names := [
            d.name
            for d in session.devices
            if d.name in ended and d.active and d.fate.state != "failed" and not d.suspect
        ]
    ):
        objections.append(
            f"{run.folder} is an old copy: it lacks that {', '.join(names[:10])} failed or went off test."
        )
    return objections


def note_endings(start_time: str, events: list[Event]) -> None:
    """Kept outside the folder, so that a backup which replaces it can be told from it."""
    if names := [event.subject for event in events if event.kind in ("failed", "taken off")]:
        _endings_path(start_time).parent.mkdir(parents=True, exist_ok=True)
        write_durably(_endings_path(start_time), json.dumps(_noted_endings(start_time) + names))


def digest_of(name: str | Path) -> str:
    return hashlib.sha256(os.fsencode(name)).hexdigest()[:24]


def _endings_path(start_time: str) -> Path:
    return state_folder() / "endings" / digest_of(start_time)


def _noted_endings(start_time: str) -> list[str]:
    try:
        return list(json.loads(_endings_path(start_time).read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        return []


def swapped_chambers(session: Session, names: Collection[str], is_restart: bool) -> list[str]:
    rack, objections = session.rack, []
    for name in (name for name in session.setup.controlled_chambers if name in names):
        climate, insist = rack.chamber(name).read_climate(), f"If it is the right one, resume with --accept {name}."
        if other := confusable_chamber(name, climate.setpoint, session.control.memory, rack):
            found = f"{rack.label(name)} is set to {climate.setpoint:g} °C, which the run gave to {other}."
            objections.append(f"{found} They have no serial numbers, and may have changed ports. {insist}")
        elif is_restart and rack.bench.instruments[name].address.startswith(_RENUMBERED_PORTS):
            own = session.control.memory.chambers.get(name)
            is_known = own and own.setpoint is not None and abs(own.setpoint - climate.setpoint) < 1
            if not is_known and any(name in pair for pair in _twins(session)):
                unknown = f"{rack.label(name)} cannot be told from its twin, and a restart may renumber such ports."
                objections.append(f"{unknown} Name it by /dev/serial/by-id. {insist}")
    return objections


def chambers_in_doubt(session: Session) -> list[str]:
    kept = session.control.memory.chambers
    return [
        f"{one} and {other} have no serial numbers, and nothing shows that they have kept their ports. Check that."
        for one, other in _twins(session)
        if not any(name in kept and kept[name].setpoint is not None for name in (one, other))
    ]


def _twins(session: Session) -> list[tuple[str, str]]:
    """Chambers that look alike, and are to have different climates."""

    def are_twins(one: ChamberTask, other: ChamberTask) -> bool:
        models = {session.setup.bench.instruments[task.name].model for task in (one, other)}
        differ = one.devices[0].cell.temperatures != other.devices[0].cell.temperatures
        return len(models) == 1 and differ and is_anonymous(one.name, session.rack)

    tasks = [task for task in session.tasks.chambers if task.name in session.setup.controlled_chambers]
    return [(one.name, other.name) for one, other in itertools.combinations(tasks, 2) if are_twins(one, other)]


def present_dangers(run: StoredRun, session: Session, absent: Collection[str]) -> list[str]:
    """What would trip the run again at once."""
    dangers: list[str] = []
    if not any(device.active for device in session.devices):
        return dangers
    for poller in (task for task in session.tasks.pollers if not set(task.instruments) & set(absent)):
        dangers += [f"the interlock of {name} is open" for name in poller.open_interlocks()]
        if run.progress.state == "tripped" and run.memory.left_safe:
            dangers += [fault for bias in poller.biases if bias.shared and (fault := bias.shared.relay_fault())]
    for chamber in (task for task in session.tasks.chambers if any(device.active for device in task.devices)):
        dangers += chamber.faults()
    return [as_sentence(f"The run cannot go on yet: {danger}") for danger in dangers]
