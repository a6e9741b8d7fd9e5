"""`wearout detect`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ...analysis.criteria.typed import Asked, parse_criteria
from ...analysis.life.stresses import kind_of, parse_level
from ...analysis.tables.cells.hints import Hints
from ...config.errors import InputError
from ...config.units import format_duration
from ..record.run import is_run, open_run
from ..report.export import export_verdicts
from ..report.targets import check_target
from ..results.judged_logs import Device, device_warnings, judge_logs
from ..results.rejudge import cells_judged_by, criteria_for, described, rejudge
from .shared.added_options import flag
from .shared.file_options import LOGS, reads_files
from .shared.options import AsJson
from .shared.terminal import print_json, print_notes, print_table, print_warnings


def _repeated(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


@reads_files(*LOGS)
def detect(
    sources: Annotated[list[Path], typer.Argument(metavar="SOURCE...", help="Runs, or logs.")],
    above: Annotated[list[str] | None, _repeated("LEVEL", "Failed at or above this. Repeat it to compare.")] = None,
    below: Annotated[list[str] | None, _repeated("LEVEL", "Failed at or below this.")] = None,
    change: Annotated[list[str] | None, _repeated("PERCENT", "Failed at this change from the first reading.")] = None,
    rise: Annotated[list[str] | None, _repeated("PERCENT", "Failed at this rise from the first reading.")] = None,
    fall: Annotated[list[str] | None, _repeated("PERCENT", "Failed at this fall from the first reading.")] = None,
    shift: Annotated[list[str] | None, _repeated("LEVEL", "Failed this far, either way, from the first.")] = None,
    jump: Annotated[list[str] | None, _repeated("FACTOR", "Failed at this many times the last good reading.")] = None,
    noise: Annotated[list[str] | None, _repeated("FACTOR", "Failed once the variance has risen this much.")] = None,
    quantity: Annotated[str | None, typer.Option(metavar="NAME", help="Of a run: another that it read.")] = None,
    confirm: Annotated[int | None, typer.Option(min=1, metavar="N", help="Bad readings that make a failure.")] = None,
    within: Annotated[str | None, typer.Option(metavar="TIME", help="These need only lie within this time.")] = None,
    settle: Annotated[str | None, typer.Option(metavar="TIME", help="Do not judge the readings this early.")] = None,
    least_plausible: Annotated[str | None, typer.Option(metavar="LEVEL", help="Less is a lost contact.")] = None,
    stress: Annotated[list[str] | None, _repeated("STRESS=LEVEL", "What a log's devices were stressed at.")] = None,
    join: Annotated[bool | None, typer.Option("--join/--separate", help="Whether the files are one log.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Save the lives as .json, .csv or .xlsx.")] = None,
    as_json: AsJson = False,
    *,
    hints: Hints,
) -> None:
    """Judge a run or somebody's log again, with the station's own criteria.

    Levels are compared by magnitude, but a negative level of anything but a current keeps its sign.
    """
    given = {"above": above, "below": below, "change": change, "rise": rise, "fall": fall, "shift": shift}
    given |= {"jump": jump, "noise": noise}
    asked = parse_criteria(
        {name: texts or () for name, texts in given.items()}, confirm, within, settle, least_plausible
    )
    stresses = _stresses(stress or [])
    if out:
        check_target(out, (".json", ".csv", ".xlsx"), sources)
    doubts: list[str] = []
    if all(map(is_run, sources)):
        devices, notes = _judge_runs(sources, asked, quantity)
        if unused := [flag(name) for name in LOGS if getattr(hints, name)]:
            notes.append(f"Not used, since a run needs no help to be read: {', '.join(unused)}.")
    elif any(map(is_run, sources)):
        raise InputError("Give runs or logs, not both.")
    elif quantity:
        raise InputError("--quantity is for a run. Choose a log's readings with --column.")
    else:
        devices, notes, doubts = judge_logs(sources, asked, hints, join)
    for device in devices:
        device["stresses"] = device["stresses"] | stresses
    print_notes(notes, as_json)
    if out:
        export_verdicts(devices, out)
    if as_json:
        print_json({"devices": devices} | ({"warnings": doubts} if doubts else {}))
    else:
        _print_devices(devices, [one.label for one in asked])
    print_warnings(doubts + device_warnings(devices, several=len(asked) > 1), stderr=as_json)
    if out:
        print_notes([f"Wrote {out}"], as_json)


def _stresses(entries: list[str]) -> dict[str, float]:
    levels = {}
    for entry in entries:
        name, _, level = (part.strip() for part in entry.rpartition("="))
        if not name:
            raise InputError(f'--stress: "{entry}" needs a stress and a level, such as voltage=5V.')
        levels[kind.column if (kind := kind_of(name)) else name] = parse_level(name, level)
    return levels


def _judge_runs(paths: list[Path], asked: list[Asked], quantity: str | None) -> tuple[list[Device], list[str]]:
    found: dict[str, list[Device]] = {one.label: [] for one in asked}
    notes = []
    for path in paths:
        with open_run(path) as run:
            for one in asked:
                criteria = {cell.name: criteria_for(cell, one) for cell in cells_judged_by(run, quantity)}
                for device in described(run, rejudge(run, criteria, one.settle, quantity)):
                    name = f"{path}: {device['name']}" if len(paths) > 1 else device["name"]
                    found[one.label].append(device | {"name": name, "criterion": one.label})
            kind = "a simulated run" if run.info.simulated else "a run"
            notes.append(
                f"{path}: {kind}, {run.progress().state}, with its own settling and confirmation unless given."
            )
    return [device for devices in found.values() for device in devices], notes


def _print_devices(devices: list[Device], labels: list[str]) -> None:
    count = len(devices) // len(labels)
    columns = [devices[start : start + count] for start in range(0, len(devices), count)]
    rows = [(row[0]["name"], f"{row[0]['readings']:,}", *map(_life, row)) for row in zip(*columns, strict=True)]
    print()
    print_table(("Device", "Readings", *labels), rows)
    print()
    for label, column in zip(labels, columns, strict=True):
        judged = [device["state"] for device in column if device["state"] not in ("excluded", "waiting")]
        print(f"{judged.count('failed')} of {len(judged)} failed ({label}).")


def _life(device: Device) -> str:
    if device["lower_s"] is None and device.get("lower_cycles") is None:
        return f"{device['state']}: {device['reason']}" if device["reason"] else str(device["state"])
    if device.get("lower_cycles") is not None:
        lower, upper = (f"{device[key] or 0:g} cycles" for key in ("lower_cycles", "upper_cycles"))
    elif (device["upper_s"] or device["lower_s"]) < 3600:
        lower, upper = (f"{device[key] or 0:.6g} s" for key in ("lower_s", "upper_s"))
    else:
        lower, upper = (format_duration(device[key] or 0, 6) for key in ("lower_s", "upper_s"))
    return f"failed {lower} to {upper}" if device["state"] == "failed" else f"{device['state']} {lower}"
