"""Plays one night and checks it. A night can be kept as a file, so that a fault that it has shown stays mended."""

import contextlib
import os
import signal
import tempfile
import tomllib
import traceback
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from random import Random
from typing import NamedTuple
from unittest import mock

import tomlkit

from wearout.config.errors import InputError
from wearout.station.bench.setup import load_setup
from wearout.station.engine import tasks
from wearout.station.runner.start import new_session

from .accidents import Accident, draw_accidents
from .invariants import check_record
from .lab import GivenUp, Lab
from .setups import draw_setup

# A journal waits for its disk at each commit.
SCRATCH = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None
LONGEST_NIGHT = 6
"""In seconds of processor time."""


class Result(NamedTuple):
    breaches: list[tuple[str, str]]
    counts: Counter
    story: list[str]


@dataclass(frozen=True)
class Night:
    seed: int
    """Of what the person does."""
    plan: dict
    bench: dict
    accidents: list[Accident]
    features: tuple[str, ...] = ()

    @classmethod
    def draw(cls, seed):
        """A combination that the plan's rules refuse is drawn again."""
        random = Random(seed)
        with tempfile.TemporaryDirectory(dir=SCRATCH) as folder:
            while True:
                draft, plan, bench = draw_setup(random)
                night = cls(seed, plan, bench, draw_accidents(random, draft), tuple(sorted(draft.features)))
                with contextlib.suppress(InputError):
                    night.setup(Path(folder))
                    return night

    @classmethod
    def read(cls, path):
        kept = tomllib.loads(path.read_text(encoding="utf-8"))
        accidents = [Accident(a, a.pop("at"), a.pop("after_switching", None)) for a in kept.get("accidents", [])]
        return cls(kept["seed"], kept["plan"], kept["bench"], accidents)

    def write(self, path):
        accidents = [
            a.fault | {"at": a.at} | ({"after_switching": a.after_switching} if a.after_switching else {})
            for a in self.accidents
        ]
        lines = [f"seed = {self.seed}", *(f"\n[[accidents]]\n{_keys(accident)}" for accident in accidents)]
        for name, tables in (("plan", self.plan), ("bench", self.bench)):
            for key, value in tables.items():
                many = isinstance(value, list)
                lines += [f"\n{'[' * many}[{name}.{key}]{']' * many}\n{_keys(v)}" for v in (value if many else [value])]
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")

    def setup(self, folder):
        for name, tables in (("plan.toml", self.plan), ("bench.toml", self.bench)):
            lines = (f"{key} = {_inline(value)}\n" for key, value in tables.items())
            (folder / name).write_text("".join(lines), encoding="utf-8")
        return load_setup(folder / "plan.toml", folder / "bench.toml", opens_addresses=False)

    def play(self, folder=None, tells_story=False):
        """Without a folder, it leaves no files."""
        if folder is None:
            with tempfile.TemporaryDirectory(dir=SCRATCH) as scratch:
                return self.play(Path(scratch), tells_story)
        counts = Counter(("feature", feature) for feature in self.features)
        with self._fewer_totals(), new_session(self.setup(folder), folder / "run", rehearse=True) as session:
            lab = Lab(session, self.accidents, Random(f"{self.seed}/person"))
            try:
                with _hang_noticed():
                    lab.play()
                lab.breaches += check_record(lab)
                devices = lab.record.devices()
                counts.update(("device", device.state) for device in devices)
                counts["device", "with a warning"] += sum(bool(device.warning) for device in devices)
                counts["run", lab.record.stored_progress().state] += 1
            except GivenUp as why:
                lab.breach("ending", str(why))
            except Exception:
                lab.breaches.append(("ending", traceback.format_exc()))
        counts.update(("accident", fault.kind) for fault in lab.happened)
        story = list(_story_of(lab)) if tells_story else []
        lab.close()
        return Result(lab.breaches, counts, story)

    def shrunk(self):
        """With as few of its accidents and cells as still break the same invariant."""
        night, breaches = self, self.play().breaches

        def if_broken(smaller):
            with contextlib.suppress(InputError):
                return smaller if breaches[0][0] in dict(smaller.play().breaches) else night
            return night

        for accident in reversed(self.accidents) if breaches else ():
            night = if_broken(replace(night, accidents=[other for other in night.accidents if other is not accident]))
        for fixture in self.bench["fixtures"] if breaches and len(self.bench["fixtures"]) > 1 else ():
            if len(night.bench["fixtures"]) > 1 and not any("other" in accident.fault for accident in night.accidents):
                night = if_broken(night._without(fixture))
        return night

    def _without(self, fixture):
        fixtures = {name: table for name, table in self.bench["fixtures"].items() if name != fixture}
        used = {name: table for name, table in self.bench["instruments"].items() if name in repr(fixtures)}
        plan = self.plan | {"cells": [cell for cell in self.plan["cells"] if cell["fixture"] != fixture]}
        return replace(self, plan=plan, bench=self.bench | {"fixtures": fixtures, "instruments": used})

    def _fewer_totals(self):
        """Reading a shared source 5000 times is most of a night's work, so only every 50th night does."""
        return mock.patch.object(tasks, "_REHEARSED_TOTALS", 100) if self.seed % 50 != 49 else contextlib.nullcontext()


def _inline(value):
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_inline(inner)}' for key, inner in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    return f'"{value}"' if isinstance(value, str) else tomlkit.item(value).as_string()


def _keys(table):
    return "\n".join(f"{key} = {_inline(value)}" for key, value in table.items())


def _story_of(lab):
    run = lab.read_record()
    lines = [(moment, f"> {text}") for moment, text in lab.diary]
    lines += [(f.at, f"! {f.model_dump(exclude_defaults=True, exclude={'at'}, warnings=False)}") for f in lab.happened]
    lines += [(float(lab.bench_time(event.time)), f"{event.severity}: {event.message}") for event in run.events()]
    lines += [
        (lab.simulated.devices[place].truth.failure_time, f"! {name} has used up its life")
        for name, place in lab.places.items()
    ]
    yield from (f"{moment:9.2f}  {text}" for moment, text in sorted(lines, key=lambda line: line[0]) if moment < 1e9)
    for d in run.devices():
        life = " to ".join(f"{end:.1f}" for end in (d.lower_s, d.upper_s) if end is not None)
        yield f"{d.name} {d.state} {life}, uncertain {d.uncertain_s:.1f} ({d.reason}; {d.warning})"


@contextlib.contextmanager
def _hang_noticed():
    """An engine that loops would otherwise stop the campaign."""

    def give_up(*signal_and_frame):
        raise GivenUp("".join(["it hangs, in\n", *traceback.format_stack(limit=9)]))

    if not hasattr(signal, "SIGPROF"):
        yield
        return
    before = signal.signal(signal.SIGPROF, give_up)
    signal.setitimer(signal.ITIMER_PROF, LONGEST_NIGHT)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, before)
