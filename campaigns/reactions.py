"""Measures how fast a served bench is safe, or read again, after each thing that can go wrong.

python campaigns/reactions.py [--repeats 3]

Times are seen from the simulated instruments' side, and are the slowest of the repeats.
"""

import argparse
import contextlib
import json
import os
import signal
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from night import Night
from support import wait_for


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


def campaign(repeats):
    results = {"load at the start": round(os.getloadavg()[0], 1)}
    for name, case in CASES.items():
        for _ in range(repeats):
            with new_night() as night:
                results[name] = max(results.get(name, 0), round(case(night), 2))
    return results


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=3)
    print(json.dumps(campaign(**vars(parser.parse_args())), indent=1))
