"""Commands that watch and steer a run from any terminal."""

from collections import Counter
from typing import Any

from ...config.units import format_duration
from .terminal import AsJson, RunPath, print_json, print_table


def status(run: RunPath, as_json: AsJson = False) -> None:
    """Show a run's state, and each device's."""
    from ..record.run import open_run
    from ..status import status_of

    with open_run(run) as opened:
        (print_json if as_json else _print_status)(status_of(opened))


def _print_status(status: dict[str, Any]) -> None:
    devices = status["devices"]
    marks = " (SIMULATED)" * status["simulated"]
    print(f"{status['name']}{marks}: {status['state']}{', ' * bool(status['reason'])}{status['reason']}")
    counts = ", ".join(f"{count} {state}" for state, count in Counter(device["state"] for device in devices).items())
    print(f"{format_duration(status['elapsed_s'])} since the start, {status['readings']:,} readings; {counts}")
    for cell, reasons in status["holds"].items():
        print(f'Cell "{cell}" is held: {", ".join(reasons)}')
    if status["silent"]:
        print(f"Not answering: {', '.join(status['silent'])}")
    print()
    rows = [
        (
            *(device[key] for key in ("name", "cell", "socket", "state")),
            *(None if device[key] is None else format_duration(device[key]) for key in ("lower_s", "upper_s")),
            device["readings"],
            device["warning"] or device["reason"],
        )
        for device in devices
    ]
    print_table(("Device", "Cell", "Socket", "State", "Last good", "First bad", "Readings", "Remark"), rows)


COMMANDS = (status,)
