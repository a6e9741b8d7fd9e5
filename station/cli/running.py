"""Commands that run a test."""

from pathlib import Path
from typing import Annotated

import typer

from .terminal import AsJson, BenchPath, PlanPath, console, print_warnings


def run(
    plan: PlanPath,
    bench: BenchPath,
    out: Annotated[Path, typer.Option(metavar="RUN", help="A new folder for the run.")],
    simulate: Annotated[
        bool, typer.Option("--simulate", help="Rehearse on simulated instruments, in virtual time.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Run a test."""
    from ..engine.start import new_session
    from ..forecast import forecast
    from ..setup import load_setup
    from .following import exit_with, follow, print_result

    setup = load_setup(plan, bench, opens_addresses=not simulate)
    if simulate or setup.bench.simulation.served:
        console(as_json).print("SIMULATION: no real instrument is used.", style="bold")
    print_warnings(forecast(setup).warnings, stderr=as_json)
    with new_session(setup, out, rehearse=simulate) as session:
        outcome = follow(session, as_json)
    print_result(session, as_json)
    exit_with(outcome)


COMMANDS = (run,)
