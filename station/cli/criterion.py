"""`wearout criterion`."""

from typing import Annotated, Any

import typer

from ...config.errors import InputError, suggest
from ..record.run import Run, open_run
from ..report.refresh import refresh_report
from ..results.kept_criteria import Levels, describe_kept, judged_by, keep_criterion, kept_criteria, parse_level
from .shared.options import AsJson, RunPath
from .shared.terminal import print_json, print_table, print_warnings


def _level(text: str) -> Any:
    return typer.Option(metavar="[CELL=]LEVEL", help=text)


def criterion(
    run: RunPath,
    above: Annotated[list[str] | None, _level("Failed at or above this, in all cells or in one.")] = None,
    below: Annotated[list[str] | None, _level("Failed at or below this.")] = None,
    change: Annotated[list[str] | None, _level("Failed at this change, such as 10%.")] = None,
    rise: Annotated[list[str] | None, _level("Failed at this rise, such as 10%.")] = None,
    fall: Annotated[list[str] | None, _level("Failed at this fall.")] = None,
    shift: Annotated[list[str] | None, _level("Failed at this shift either way, such as 50mV.")] = None,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why it is chosen; the report gives it.")] = "",
    as_json: AsJson = False,
) -> None:
    """Keep another failure criterion beside a run's recorded one. Without options, list those that are kept.

    The record stays as it is. `fit`, `report` and `export` use a kept criterion when given --criterion and its number.
    """
    warnings = []
    with open_run(run) as opened:
        given = {"above": above, "below": below, "change": change, "rise": rise, "fall": fall, "shift": shift}
        if levels := _levels(opened, given):
            keep_criterion(opened, levels, reason)
            warnings = refresh_report(opened.path)
        elif reason:
            raise InputError("Say what is to be kept, such as --above 15uA.")
        entries = [
            {"number": number, "criterion": describe_kept(opened.info, kept.levels)}
            | {"failures": sum(device.state == "failed" for device in judged_by(opened, kept.levels))}
            | {"reason": kept.reason, "time": kept.time}
            for number, kept in enumerate(kept_criteria(opened.path), 1)
        ]
    print_warnings(warnings, stderr=True)
    if as_json:
        print_json(entries)
    elif entries:
        print_table(("Number", "Criterion", "Failures", "Reason", "Kept"), [list(entry.values()) for entry in entries])
    else:
        print("This run has only its recorded criterion.")


def _levels(run: Run, given: dict[str, list[str] | None]) -> Levels:
    cells, levels = {cell.name: cell for cell in run.info.cells}, Levels()
    for kind, entry in ((kind, entry) for kind, entries in given.items() for entry in entries or ()):
        only, _, text = entry.rpartition("=")
        if only and only not in cells:
            raise InputError(f'--{kind}: this run has no cell "{only}". {suggest(only, cells)}')
        for name in [only] if only else cells:
            try:
                levels.setdefault(name, {})[kind] = parse_level(text, cells[name], kind)
            except InputError as error:
                raise InputError(f'--{kind}, for cell "{name}": {error}') from None
    return levels
