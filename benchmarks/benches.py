"""The plans and benches that the station's benchmarks run, and a simulator in a process of its own."""

import contextlib
import subprocess
import sys
import time

COMMAND = [sys.executable, "-m", "wearout.station.cli"]


def write_setup(folder, *, smus, devices, every, after, model="keithley-2636b", latency=None, t63=None):
    """Devices are spread evenly over the SMUs, through TSP-Link nodes where an SMU has more than two."""
    each = -(-devices // smus)
    nodes = ["", *(f".node{number}" for number in range(2, 65))]
    channels = [f"{node}.{letter}" for node in nodes for letter in "ab"][:each] if "26" in model else [""]
    sockets = [f"smu{smu}{channel}" for smu in range(smus) for channel in channels][:devices]
    bench = "".join(
        f'[instruments.smu{smu}]\nmodel = "{model}"\naddress = "TCPIP::127.0.0.1::{5100 + smu}::SOCKET"\n'
        for smu in range(smus)
    )
    bench += f"[fixtures.board]\nsockets = {sockets}\n"
    bench += f'[fixtures.board.simulation]\ndevice = "dielectric"\nshape = 3\nt63 = "{t63}"\n' if t63 else ""
    bench += f'[simulation]\nlatency = "{latency}"\n' if latency else ""
    plan = f'[[cells]]\nname = "5V"\nfixture = "board"\ndevices = "D1..D{devices}"\nvoltage = "5 V"\n'
    plan += f'compliance = "100 uA"\n[measure]\nevery = "{every}"\n[failure]\nabove = "25 uA"\n'
    plan += f'[stop]\nafter = "{after}"\n'
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "plan.toml").write_text(plan, encoding="utf-8")
    (folder / "bench.toml").write_text(bench, encoding="utf-8")
    return folder / "plan.toml", folder / "bench.toml"


@contextlib.contextmanager
def served(bench):
    """Gives a bench file that points at the running simulator."""
    pointing = bench.with_name("served.toml")
    pointing.unlink(missing_ok=True)
    with subprocess.Popen(
        [*COMMAND, "simulate", bench, "--write-bench", pointing], stdout=subprocess.DEVNULL
    ) as server:
        try:
            while not pointing.exists():
                if server.poll() is not None:
                    raise SystemExit("The simulator did not start.")
                time.sleep(0.05)
            yield pointing
        finally:
            server.terminate()


def wearout(*arguments):
    """Returns the seconds that the command took."""
    start = time.perf_counter()
    subprocess.run([*COMMAND, *map(str, arguments)], check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def report(work, figure, target, holds):
    print(f"{'ok  ' if holds else 'MISS'}  {work}: {figure} (target: {target})", flush=True)
