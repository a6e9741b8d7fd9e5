"""Runs every benchmark, each in a fresh process: `python benchmarks`. Fails if any target is missed."""

import subprocess
import sys
from pathlib import Path

missed = []
for name in ("polling", "fits", "window", "files", "long_runs"):
    print(f"\n{name}", flush=True)
    if subprocess.run([sys.executable, Path(__file__).with_name(f"{name}.py")]).returncode:
        missed.append(name)
sys.exit(f"A target is missed in: {', '.join(missed)}" if missed else 0)
