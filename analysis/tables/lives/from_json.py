"""The JSON that `wearout detect` and `wearout status` print, as a table of lives."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from ....config.errors import InputError, counted, listed, refusals_of
from ...life.lives import Lives
from ..cells.decode import read_head, read_text
from ..cells.hints import Hints
from .levels import Stress
from .table import Excluded, LifeTable

_HOUR = 3600


def is_result(path: Path) -> bool:
    return read_head(path).replace(b"\x00", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith(b"{")


def read_result(path: Path, hints: Hints) -> LifeTable:
    """In hours, as a run's lives are."""
    try:
        result = json.loads(read_text(path, hints.encoding)[0])
        devices = result["devices"]
        criteria = list(dict.fromkeys(device.get("criterion") for device in devices))
        criterion = _criterion(path, criteria, hints.table)
        found = _lives(path, [device for device in devices if device.get("criterion") == criterion], criterion)
        found.warnings += map(str, result.get("warnings", ()))
        return found
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: this is not valid JSON ({error.msg}).") from None
    except (KeyError, TypeError, AttributeError, ValueError, RecursionError):
        raise InputError(f"{path} is not what `wearout detect --json` prints, nor a table.") from None


def _criterion(path: Path, criteria: list[str | None], asked: str | None) -> str | None:
    if len(criteria) == 1:
        return criteria[0]
    for number, criterion in enumerate(criteria, 1):
        if asked in (str(number), criterion):
            return criterion
    if not criteria:
        raise InputError(f"{path} holds no devices.")
    choices = "".join(f"\n  {number}: {criterion}" for number, criterion in enumerate(criteria, 1))
    raise InputError(f"{path} holds lives for {len(criteria)} criteria. Choose one with --table NUMBER:{choices}")


def _lives(path: Path, devices: list[dict[str, Any]], criterion: str | None) -> LifeTable:
    excluded, kept = [], []
    for device in devices:
        first, last = (
            device.get(f"{end}_cycles") if device[f"{end}_s"] is None else device[f"{end}_s"]
            for end in ("lower", "upper")
        )
        if device["state"] in ("excluded", "waiting"):
            excluded.append(Excluded(str(device["name"]), str(device.get("reason") or device["state"])))
        elif last is not None and last <= 0:
            excluded.append(Excluded(str(device["name"]), "it met the criterion at time 0"))
        elif not (first or 0) > 0 and last is None:
            excluded.append(Excluded(str(device["name"]), "it had no time under stress"))
        else:
            kept.append(device)
    if not kept:
        raise InputError(f"{path} holds no lives: every device is excluded.")
    if changing := sorted({name for device in kept for name in device.get("changing", ())}):
        raise InputError(
            f"{path}: {listed(changing)} changed during this test, so its times alone are no lives. Fit the run itself."
        )
    labels = {key: [str(device.get(key) or "") for device in kept] for key in ("cell", "lot", "mode")}
    in_cycles = all(device.get("lower_cycles") is not None for device in kept)
    keys, size = (("lower_cycles", "upper_cycles"), 1) if in_cycles else (("lower_s", "upper_s"), _HOUR)
    lower = [max(device[keys[0]] or 0, 0) / size for device in kept]
    upper = [math.inf if device[keys[1]] is None else device[keys[1]] / size for device in kept]
    names = [name for name in kept[0].get("stresses", {}) if all(name in device.get("stresses", {}) for device in kept)]
    levels = {name: np.array([device["stresses"][name] for device in kept], dtype=float) for name in names}
    with refusals_of(path):
        lives = Lives.checked(lower, upper, None, levels, "cycles" if in_cycles else "h", labels=labels)
    judged = f", judged by {criterion}" if criterion else ""
    notes = [
        f"{path}: lives of {counted(len(kept), 'device')}, {lives.failures:,.0f} failed, in {lives.time_unit}{judged}."
    ]
    if excluded:
        notes.append(f"Left out: {listed([f'{entry.name} ({entry.reason})' for entry in excluded])}.")
    warnings = [f"{device['name']}: {device['warning']}." for device in devices if device.get("warning")]
    if not names and len({device.get("cell") for device in kept}) > 1:
        warnings.append("These devices come from several cells whose stresses are not given, and are pooled.")
    return LifeTable(
        *(lives, notes, warnings, [str(device["name"]) for device in kept], excluded),
        stresses=[Stress(name, values, name, "") for name, values in levels.items()],
        simulated=any(device.get("simulated") for device in devices),
    )
