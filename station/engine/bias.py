"""Where one source is in its cell's profile. The devices that share a source share this."""

import math
from dataclasses import replace
from typing import Any

from ...config.layout import CellLayout
from ...config.profile import Stage
from ...drivers.roles import Output, Stress, near

RISE_STEPS = 20


class Bias:
    def __init__(self, cell: CellLayout, memory: dict[str, Any]) -> None:
        self._cell, self._profile = cell, cell.profile
        measure, compliance = cell.measure, cell.given.compliance
        self._settings = Stress(
            cell.forces,
            0.0,
            compliance.value if compliance else math.inf,
            measure.nplc,
            measure.range.value if measure.range else None,
            measure.four_wire,
        )
        self.index: int = memory.get("index", 0)
        self.stage = self._profile.stage(self.index)
        self.ends_at: float = memory.get("ends_at") or self.stage.duration
        """The stress time at which this stage ends."""
        self.overrun: float = memory.get("overrun", 0.0)
        """How much longer than planned the stages so far have lasted."""
        self.risen: int = memory.get("risen", RISE_STEPS)
        self.rises_at = -math.inf
        self.stress = self.risen_to(self.risen)
        """What the source is set to, or will be when it goes on."""

    def memory(self) -> dict[str, Any]:
        ends_at = self.ends_at if self.ends_at < math.inf else None
        return {"index": self.index, "ends_at": ends_at, "overrun": self.overrun, "risen": self.risen}

    def at(self, level: float) -> Stress:
        return replace(self._settings, level=level)

    def risen_to(self, steps: int) -> Stress:
        return self.at(self.stage.level if steps == RISE_STEPS else self.stage.level * steps / RISE_STEPS)

    @property
    def first_rise(self) -> int:
        return 1 if self._cell.given.rise_time else RISE_STEPS

    @property
    def is_up(self) -> bool:
        return self.risen == RISE_STEPS

    @property
    def next_stage(self) -> Stage:
        return self._profile.stage(self.index + 1)

    def rise(self, steps: int, now: float) -> None:
        self.risen, self.stress = steps, self.risen_to(steps)
        self.rises_at = now + self._cell.given.rise_time / (RISE_STEPS - 1) if steps < RISE_STEPS else -math.inf

    def advance(self, age: float) -> None:
        self.index += 1
        self.stage = self._profile.stage(self.index)
        self.stress = self.risen_to(self.risen)
        # A little lateness is made up, so that it never adds up. After a gap, no stage is skipped or cut short.
        if (late := age - self.ends_at) > min(self.stage.duration, self._profile.stage(self.index - 1).duration) / 2:
            self.overrun, self.ends_at = self.overrun + late, age
        self.ends_at += self.stage.duration

    def may_have_set(self, found: Output) -> bool:
        """Whether a command of ours, cut off by a fault before it was recorded, explains this setting."""
        cell = self._cell
        levels = [self._profile.stage(self.index + ahead).level for ahead in range(4)]
        levels += [self.stage.level * step / RISE_STEPS for step in range(self.first_rise, RISE_STEPS)]
        levels += [getattr(table, cell.forces, None) or 0.0 for table in (cell.readout, cell.pretest, cell.tcr)]
        return (
            found.forces == cell.forces and found.limits_as(self.stress) and any(near(found.level, x) for x in levels)
        )
