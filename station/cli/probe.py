"""`wearout probe`."""

import contextlib
import math
from collections import Counter
from typing import Annotated

import typer

from ...config.progress import announce
from ...config.units import Quantity
from ...drivers.errors import InstrumentError
from ..bench.clock import RealClock
from ..bench.instruments import real_rack
from ..bench.locks import Claim, Latch
from ..bench.probe import instruments_to_probe, probe_sockets
from ..bench.probe_findings import Probed
from ..bench.setup import Setup, load_setup
from ..record.holder import this_process
from ..runner.signals import on_interrupt
from .shared.options import AsJson, BenchPath, PlanPath
from .shared.terminal import print_json, print_table


def probe(
    plan: PlanPath,
    bench: BenchPath,
    simulate: Annotated[bool, typer.Option("--simulate", help="Probe the simulated bench. Opens no address.")] = False,
    as_json: AsJson = False,
) -> None:
    """Read each socket at a gentle level, to find shorts, empty sockets and swapped leads before a run.

    Leaves everything off and the chambers untouched, and writes no run. Findings do not change the exit status.
    """
    setup = load_setup(plan, bench, opens_addresses=not simulate)
    if simulate:
        from ..bench.simulated import RehearsalRack

        found = probe_sockets(setup, RehearsalRack(setup))
    else:
        found = _probe_real_bench(setup)
    if as_json:
        devices = [probed._asdict() | {"value": _number(probed)} for probed in found]
        return print_json({"devices": devices})
    rows = [(p.name, p.socket, _shown(p), p.finding, p.note) for p in found]
    print_table(("Device", "Socket", "Reading", "Finding", "Note"), rows)
    counts = ", ".join(f"{count} {finding}" for finding, count in Counter(p.finding for p in found).most_common())
    return print(f"\n{'[SIMULATED] ' * simulate}{counts}. What was switched on is off again.")


def _probe_real_bench(setup: Setup) -> list[Probed]:
    names, interruptions = instruments_to_probe(setup), list[str]()
    total, done = sum(len(cell.devices) for cell in setup.cells), 0
    claim = Claim(setup.bench, names, this_process("wearout probe", may_be_ended=True))
    with contextlib.ExitStack() as stack:
        claim.acquire()
        stack.callback(claim.release)
        # One that is left from an earlier `safe` is not ours to clear, and means nothing for the probe.
        latch = Latch(setup.bench, names)
        was_latched = latch.is_set()

        def before_each() -> None:
            nonlocal done
            if interruptions or (latch.is_set() and not was_latched):
                raise InstrumentError(f"The probe has stopped, since {(*interruptions, 'wearout safe was used')[0]}.")
            announce("Probing", min(1.0, done / total))
            done += 1

        on_interrupt(interruptions.append)
        rack = stack.enter_context(contextlib.closing(real_rack(setup.bench, names, RealClock())))
        return probe_sockets(setup, rack, before_each)


def _number(probed: Probed) -> float | None:
    return probed.value if math.isfinite(probed.value) else None


def _shown(probed: Probed) -> str:
    return str(Quantity(probed.value, probed.unit)) if math.isfinite(probed.value) else ""
