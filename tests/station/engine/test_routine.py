"""The short cut for good readings changes nothing in a run."""

import pytest

from support import edited_example, rehearse
from wearout.station import open_run
from wearout.station.engine import reader
from wearout.station.engine.routine import Routine
from wearout.station.engine.workers import VirtualTime

FAULTS = """
[[simulation.faults]]
kind = "lost-lead"
fixture = "{fixture}"
socket = "2"
at = "20 h"
lasts = "9 h"
[[simulation.faults]]
kind = "silence"
instrument = "smu1"
at = "30 h"
lasts = "100 s"
"""


def stored(folder):
    with open_run(folder) as run:
        tables = [b"".join(block.tobytes() for block in run.blocks(table)) for table in ("readings", "ledger")]
        return tables, run.events(), repr(run.devices())


@pytest.mark.parametrize(("name", "changes"), [("zvei", ()), ("htrb", ('"1000 h"', '"400 h"'))])
def test_a_run_is_the_same_without_it(tmp_path, monkeypatch, name, changes):
    monkeypatch.setattr(VirtualTime, "_read_block", lambda *arguments: False)
    plan, bench = edited_example(name, tmp_path, *changes)
    text = bench.read_text("utf-8")
    bench.write_text(text + FAULTS.format(fixture=text.partition("[fixtures.")[2].partition("]")[0]), "utf-8")
    read, dues = Routine.read, []
    monkeypatch.setattr(Routine, "read", lambda self, now: dues.append(read(self, now)) or dues[-1])
    rehearse(plan, bench, tmp_path / "with")
    assert sum(due is not None for due in dues) > len(dues) / 2
    monkeypatch.setattr(reader, "has_routine", lambda device, bias: False)
    rehearse(plan, bench, tmp_path / "without")
    assert stored(tmp_path / "with") == stored(tmp_path / "without")
