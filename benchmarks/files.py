"""How reading a log, and reporting on a run, grow with their size: `python benchmarks/files.py [ROWS]`.

Each figure is the processor time and the peak memory of one whole `wearout` command.
"""

import contextlib
import sqlite3
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import psutil

from wearout.station.record.journal import create_journal
from wearout.station.record.schema import JOURNAL, READING, CellRecord, DeviceRecord, RunInfo

DEVICES = 250


def measure(*arguments: object) -> tuple[float, float]:
    command = [sys.executable, "-m", "wearout.station.cli", *map(str, arguments)]
    process = psutil.Popen(command, stdout=subprocess.DEVNULL)
    seconds = megabytes = 0.0
    while process.poll() is None:
        with contextlib.suppress(psutil.Error, subprocess.TimeoutExpired):
            seconds, megabytes = sum(process.cpu_times()[:2]), max(megabytes, process.memory_info().rss / 1e6)
            process.wait(0.02)
    if process.returncode:
        sys.exit(f"wearout {arguments[0]} failed")
    return seconds, megabytes


def write_log(path: Path, rows: int, header: str, line: Callable[[int, float], str]) -> None:
    values = np.random.default_rng(1).uniform(1, 2, rows).tolist()
    with path.open("w", encoding="utf-8") as file:
        file.write(header + "\n")
        file.writelines(line(row, value) + "\n" for row, value in enumerate(values))


def clock(row: int) -> str:
    return f"2024-03-{1 + row // 86400:02} {row // 3600 % 24:02}:{row // 60 % 60:02}:{row % 60:02}.250"


LOGS: dict[str, tuple[str, Callable[[int, float], str]]] = {
    "time and one device": ("t (s),D1 (uA)", lambda row, x: f"{row / 10},{x:.6f}"),
    "8 devices, decimal commas": (
        "t (s)" + "".join(f";D{n} (uA)" for n in range(8)),
        lambda row, x: str(row) + f";{x:.4f}".replace(".", ",") * 8,
    ),
    "long, 100 devices": ("device,t (s),I (uA)", lambda row, x: f"D{row % 100},{row // 100},{x:.6f}"),
    "clock times": ("Time,D1 (uA)", lambda row, x: f"{clock(row)},{x:.6f}"),
    "every cell in quotes": ('"t (s)","D1 (uA)"', lambda row, x: f'"{row}","{x:.6f}"'),
}


def write_run(folder: Path, readings: int) -> None:
    """A journal as a run under way leaves it, with every device's readings interleaved."""
    each = readings // DEVICES
    cell = CellRecord("5V", "board", None, None, "leakage", {"voltage_v": 5.0}, 1e-4, {"above": 25e-6}, each)
    plan = "[[cells]]\nname = '5V'\nfixture = 'board'\ndevices = 'D1..D2'\nvoltage = '5 V'\ncompliance = '100 uA'\n"
    info = RunInfo("Benchmark", "2024-03-01T00:00:00+00:00", True, "0", plan, "", [cell], {}, [])
    devices = [DeviceRecord(f"D{n}", "5V", "", None, "survived", each, readings=each) for n in range(DEVICES)]
    folder.mkdir()
    create_journal(folder, info, devices)
    with contextlib.closing(sqlite3.connect(folder / JOURNAL)) as journal, journal:
        for start in range(0, readings, 10_000):
            block = np.zeros(10_000, READING)
            block["stress_time"], block["device"] = np.divmod(np.arange(start, start + len(block)), DEVICES)
            block["time"], block["voltage"] = block["stress_time"], 5
            block["current"] = np.random.default_rng(start).uniform(1e-9, 2e-9, len(block))
            journal.execute("INSERT INTO readings VALUES (?, ?)", (start + len(block), block.tobytes()))


def show(name: str, size: int, small: tuple[float, float], large: tuple[float, float], start: float) -> None:
    growth = (large[0] - start) / max(small[0] - start, 0.01)
    print(
        f"{name:34}{size:>12,}{large[0]:7.1f} s{large[1]:7.0f} MB   a tenth:{small[0]:5.1f} s{small[1]:5.0f} MB", end=""
    )
    print(f"   without start-up: {growth:.0f} times", flush=True)


def main(rows: int) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for label, (header, line) in LOGS.items():
            figures = []
            for size in (10, rows // 10, rows):
                write_log(folder / "log.csv", size, header, line)
                figures.append(measure("detect", folder / "log.csv", "--above", "25uA"))
            show(f"detect, {label}", rows, figures[1], figures[2], figures[0][0])
        sizes = (10_000, rows, 10 * rows)
        for size in sizes:
            write_run(folder / str(size), size)
        for command, *options in (("report", "--out", folder / "report.html"), ("detect", "--above", "5uA")):
            figures = [measure(command, folder / str(size), *options) for size in sizes]
            show(f"{command}, a run of {DEVICES} devices", sizes[2], figures[1], figures[2], figures[0][0])


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1_000_000)
