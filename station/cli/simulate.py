"""`wearout simulate`."""

import time
from pathlib import Path
from typing import Annotated

import typer

from ...config.errors import InputError
from ...simulators.server import Server
from ..bench.clock import RealClock
from ..bench.setup import load_bench
from ..bench.simulated import served_bench_text, simulate_bench
from ..record.folder import write_durably
from ..runner.signals import on_interrupt
from .shared.progress_line import hide_progress
from .shared.terminal import print_table


def simulate(
    bench: Annotated[Path, typer.Argument(metavar="BENCH", help="The bench file.")],
    write_bench: Annotated[Path, typer.Option(metavar="FILE", help="Where to write the bench that points at them.")],
) -> None:
    """Serve a bench's instruments in real time, on loopback ports and pseudo-terminals, until stopped."""
    document = load_bench(bench, opens_addresses=False)
    if write_bench.exists() and write_bench.samefile(bench):
        raise InputError(f"{write_bench} is the bench file itself, whose addresses would be lost. Name another file.")
    interruptions: list[str] = []
    on_interrupt(interruptions.append)
    server = Server(simulate_bench(document.require(), bench, RealClock().now))
    try:
        try:
            write_durably(write_bench, served_bench_text(document.text, bench, server.addresses))
        except OSError as error:
            raise InputError(f"{write_bench} cannot be written: {error.strerror}.") from None
        hide_progress()
        print_table(("Simulated instrument", "Address"), server.addresses.items())
        print(f"\nUse --bench {write_bench}. Ctrl-C ends the simulation.", flush=True)
        while not interruptions:
            time.sleep(0.1)
    finally:
        server.close()
