"""Commands that show the product: demo."""

import itertools
from pathlib import Path
from typing import Annotated

import typer

from .terminal import AsJson, console, print_json, print_table


def demo(
    out: Annotated[Path | None, typer.Option(metavar="RUN", help="A new folder for the run.")] = None,
    as_json: AsJson = False,
) -> None:
    """Run a whole accelerated test on simulated hardware, ending in a field life with bounds."""
    from ..demo import compare_with_truth, demo_setup
    from ..engine.start import new_session
    from .following import exit_with, follow

    names = (Path(f"wearout-demo-{number}" if number > 1 else "wearout-demo") for number in itertools.count(1))
    folder = out or next(name for name in names if not name.exists())
    screen = console(as_json)
    screen.print(
        "SIMULATION: 48 gate oxides at three voltages, on simulated instruments in virtual time.", style="bold"
    )
    with new_session(demo_setup(), folder, rehearse=True) as session:
        exit_with(follow(session, as_json))
    result, rows = compare_with_truth(folder)
    if as_json:
        return print_json(result | {"simulated": True, "run": str(folder)})
    print()
    print_table(("", "Found", "90 % bounds", "Simulator's truth"), rows)
    print(f"\nThis was a simulation. Its files are in {folder.resolve()}")
    print("To go on from here, see: wearout status, wearout fit and wearout init.")
    return None


COMMANDS = (demo,)
