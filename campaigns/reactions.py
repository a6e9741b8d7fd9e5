"""Measures how fast a served bench is safe, or read again, after each thing that can go wrong.

python campaigns/reactions.py [--repeats 3] [--readings 10000000]

Times are seen from the simulated instruments' side, and are the slowest of the repeats.
"""

import argparse
import contextlib
import json
import os
import signal
import sqlite3
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from night import Night
from support import wait_for, wearout
from wearout.station.record.schema import READING


def seconds_until(condition):
    began = time.monotonic()
    wait_for(condition)
    return time.monotonic() - began


def until_off(night):
    return seconds_until(lambda: not night.on())


def until_read(night):
    """Until the LAN instrument is next asked for a reading."""
    sent = night.simulated.wires["lan"].sent = []
    return seconds_until(lambda: any(b"false" in reply for reply in sent))


def signalled(night):
    night.start().send_signal(signal.SIGINT)
    return until_off(night)


def switched_off(night):
    night.start()
    night.spawn("safe", "--bench", night.bench)
    return until_off(night)


def switched_off_while_hung(night):
    night.start().suspend()
    night.spawn("safe", "--bench", night.bench)
    return until_off(night)


def killed(night):
    runner = night.start()
    runner.kill()
    return seconds_until(lambda: runner.poll() is not None) + until_read(night)


def hung(night):
    runner = night.start()
    runner.suspend()
    return seconds_until(lambda: runner.poll() is not None) + until_read(night)


def link_dropped(night):
    night.start()
    night.fault("dropped-link", "lan", lasts=3.3)
    return until_read(night) - 3.3


def grow(night, readings):
    """Makes the journal as long as that of a run of `readings`, in commits of the size that a fast bench gives."""
    night.start()
    night.kill_everything()
    rows = np.zeros(500, READING).tobytes()
    with contextlib.closing(sqlite3.connect(night.run / "journal.sqlite")) as database, database:
        first = database.execute("SELECT max(end) FROM readings").fetchone()[0] + 500
        database.executemany("INSERT INTO readings VALUES (?, ?)", ((e, rows) for e in range(first, readings, 500)))


def after_a_long_run(night, readings, repeats):
    grow(night, readings)
    status, resume = [], []
    for _ in range(repeats):
        status.append(seconds_until(lambda: wearout("status", night.run)))
        runner = night.spawn("resume", night.run)
        resume.append(until_read(night))
        wait_for(lambda: (night.run / "run.h5").stat().st_size > readings * READING.itemsize)
        memory = [round(process.memory_info().rss / 1e6) for process in (runner, night.guard())]
        night.kill_everything()
        (night.run / "run.h5").write_bytes(b"")
    return {
        f"status, after {readings:,} readings": round(max(status), 2),
        f"resume to the first reading, after {readings:,} readings": round(max(resume), 2),
        "memory of the runner and of its guard, MB": memory,
    }


@contextlib.contextmanager
def new_night():
    with tempfile.TemporaryDirectory() as scratch, contextlib.ExitStack() as stack:
        os.environ["WEAROUT_STATE"] = str(Path(scratch) / "state")
        yield Night(Path(scratch), stack, forks=False).serve()


CASES = {
    "Ctrl-C to every source off": signalled,
    "safe to every source off": switched_off,
    "safe to every source off, with a hung runner on the ports": switched_off_while_hung,
    "kill -9 to the guard's first reading": killed,
    "a hang to the guard's first reading": hung,
    "a dropped link's return to the next reading": link_dropped,
}


def campaign(repeats, readings):
    results = {"load at the start": round(os.getloadavg()[0], 1)}
    for name, case in CASES.items():
        for _ in range(repeats):
            with new_night() as night:
                results[name] = max(results.get(name, 0), round(case(night), 2))
    with new_night() as night:
        return results | after_a_long_run(night, readings, repeats)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--readings", type=int, default=10_000_000)
    print(json.dumps(campaign(**vars(parser.parse_args())), indent=1))
