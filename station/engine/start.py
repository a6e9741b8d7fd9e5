"""Starts a new run: nothing is created until every instrument has answered as the one that the bench names."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

from ..rack import Rack, real_rack
from ..record.folder import check_new_folder, create_folder, write_durably
from ..record.journal import create_journal
from ..record.schema import DeviceRecord, RunInfo
from ..rehearsal import rehearsal_rack
from ..setup import Setup
from .clock import RealClock
from .describe import describe_cell
from .session import Session


@contextmanager
def new_session(setup: Setup, folder: Path, rehearse: bool = False, rack: Rack | None = None) -> Iterator[Session]:
    """With `rehearse`, the instruments are simulated in virtual time, and no real address is opened."""
    check_new_folder(folder)
    start_time = datetime.now(UTC)
    rack = rack or (rehearsal_rack(setup)[0] if rehearse else real_rack(setup.bench, setup.instruments, RealClock()))
    try:
        rack.identify_all()
        lock = create_folder(folder)
        try:
            write_durably(folder / "plan.toml", setup.plan_text)
            write_durably(folder / "bench.toml", setup.bench_text)
            devices = [
                DeviceRecord(device.name, cell.name, device.socket, device.serial_number)
                for cell in setup.cells
                for device in cell.devices
            ]
            create_journal(folder, _describe_run(setup, rack, start_time, rehearse), devices)
            yield Session(setup, rack, folder)
        finally:
            lock.release()
    finally:
        rack.close()


def _describe_run(setup: Setup, rack: Rack, start_time: datetime, rehearse: bool) -> RunInfo:
    instruments: dict[str, dict[str, str | None]] = {}
    for name, identity in rack.identities.items():
        settings = setup.bench.instruments[name]
        calibrated = settings.calibrated.isoformat() if settings.calibrated else None
        instruments[name] = identity._asdict() | {"address": settings.address, "calibrated": calibrated}
    return RunInfo(
        name=setup.plan.name,
        start_time=start_time.isoformat(),
        simulated=rehearse or setup.bench.simulation.served,
        software_version=version("wearout"),
        plan=setup.plan_text,
        bench=setup.bench_text,
        cells=[describe_cell(cell, setup.plan.lot) for cell in setup.cells],
        instruments=instruments,
        chambers=setup.chambers,
        lot=setup.plan.lot,
        operator=setup.plan.operator,
    )
