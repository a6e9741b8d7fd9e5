"""One device's state: its age, its next reading, and what its readings mean. Nothing here does I/O."""

import math
from dataclasses import replace
from typing import Any

from ...analysis.criteria import LOST_CONTACT, Criteria, Judge
from ...config.layout import CellLayout
from ...config.units import format_duration, format_quantity
from ...drivers.roles import Reading, Stress
from ..record.schema import AFTER_FAILURE, COMPLIANCE, OVERFLOW, PRETEST, SETTLING, DeviceRecord
from .clock import to_tick
from .schedule import slot_after, slots_between

Row = tuple[int, int, float, float, float, float, float, float, float]
# A failure needs an age above zero, so the reading taken as stress starts is never judged.
_LEAST_SETTLING = 1e-4


def stress_of(cell: CellLayout) -> Stress:
    measure = cell.measure
    fixed_range = measure.range.value if measure.range else None
    return Stress(cell.forces, cell.level, cell.given.compliance.value, measure.nplc, fixed_range, measure.four_wire)


def criteria_of(cell: CellLayout) -> Criteria:
    failure = cell.failure
    above, below, least = (level and level.value for level in (failure.above, failure.below, failure.least_plausible))
    return Criteria(above or None, below or None, failure.change, failure.confirm, least or None)


class Device:
    def __init__(self, index: int, cell: CellLayout, stored: DeviceRecord, noise_floor: float) -> None:
        self.index, self.cell, self.name = index, cell, stored.name
        self.stress = stress_of(cell)
        self.state, self.reason, self.warning = stored.state, stored.reason, stored.warning
        self.on, self.seen_at, self.uncertain = stored.on, stored.seen_s, stored.uncertain_s
        self.switching_since: float | None = None
        """When it was last told to switch on, until that is confirmed."""
        self._stored, self._noise_floor = stored, noise_floor
        self._readings, self._last_value, self._upper = stored.readings, stored.last_value, stored.upper_s
        self._banked, self._on_since = stored.stress_s, stored.seen_s
        memory = stored.memory
        self.judge = Judge(criteria_of(cell), memory.get("judge"))
        self.needs_pretest: bool = memory.get("needs_pretest", cell.pretest is not None)
        self.active: bool = memory.get("active", True)
        """It is still to be stressed. A device that has failed may be, up to the cut-off level."""
        self.missed: int = memory.get("missed", 0)
        self._settled_at: float = memory.get("settled_at", 0.0)
        self._peak_current: float = memory.get("peak_current", 0.0)
        self._slot: float | None = None
        self._reads_leakage = cell.measure.quantity == "leakage"

    def record(self) -> DeviceRecord:
        memory: dict[str, Any] = {
            "judge": self.judge.memory(),
            "needs_pretest": self.needs_pretest,
            "active": self.active,
            "missed": self.missed,
            "settled_at": self._settled_at,
            "peak_current": self._peak_current,
        }
        stored, value = self._stored, self._last_value
        return DeviceRecord(
            *(stored.name, stored.cell, stored.socket, stored.serial_number, self.state),
            lower_s=None if self.state in ("waiting", "excluded") else self.judge.last_good,
            upper_s=self._upper,
            reason=self.reason,
            warning=self.warning,
            readings=self._readings,
            last_value=value if value is not None and math.isfinite(value) else None,
            stress_s=self.age(self.seen_at),
            seen_s=self.seen_at,
            on=self.on,
            uncertain_s=self.uncertain,
            memory=memory,
        )

    def age(self, now: float) -> float:
        return to_tick(self._banked + (now - self._on_since)) if self.on else self._banked

    def due(self, duration: float) -> float:
        """The time of its next reading; at once if it has had none since its output was last seen to change."""
        if self._slot is None or not self.on:
            return -math.inf
        return self._on_since + (min(self._slot, max(duration, self._settled_at)) - self._banked)

    def switched_on(self, now: float) -> None:
        self.on, self._on_since, self.seen_at, self.switching_since, self._slot = True, now, now, None, None
        self._settled_at = to_tick(self._banked + max(self.cell.measure.settle, _LEAST_SETTLING))
        if self.state == "waiting":
            self.state = "stressing"

    def switched_off(self, now: float) -> None:
        self._banked, self.on, self.seen_at = self.age(now), False, now

    def found_off(self, now: float) -> None:
        """It went off at some time since it was last seen. That time is not counted, and is kept as uncertain."""
        self.uncertain += max(0.0, now - self.seen_at)
        self.switched_off(self.seen_at)

    def take(self, now: float, reading: Reading, duration: float) -> tuple[Row, str | None]:
        """Returns the row to store, and what to announce if this reading decides something."""
        age = self.age(now)
        if self._slot is not None and age > self._slot:
            self.missed += slots_between(self.cell.measure, self._slot, age)
        self.seen_at, self._slot = now, slot_after(self.cell.measure, age)
        value, resistance, flags = self._interpret(reading)
        saturated, news = bool(flags), None
        if self.state == "failed":
            flags |= AFTER_FAILURE
            self.active = age < duration and not self._at_cut_off(value, saturated)
        elif age < self._settled_at:
            flags |= SETTLING
            # A suspect is looked at again as soon as it may be judged, and a baseline is taken as early as it can be.
            judge = self.judge
            if judge.objection(value, saturated) or (judge.criteria.change and judge.baseline is None):
                self._slot = min(self._slot, self._settled_at)
        elif verdict := self.judge.see(age, value, saturated):
            news = self._conclude(verdict, value, saturated)
            self.active = self.active and age < duration
        elif age >= duration - 2e-6:
            news = self.retire()
        return (self.index, flags, to_tick(now), age, *reading[:2], resistance, math.nan, math.nan), news

    def take_pretest(self, now: float, reading: Reading) -> tuple[Row, str | None]:
        value, resistance, flags = self._interpret(reading)
        limits, news = self.cell.pretest, None
        above, below = (level.value if level else None for level in (limits.above, limits.below)) if limits else (0, 0)
        self.needs_pretest = False
        if Judge(Criteria(above, below)).objection(value):
            self.state, self.active, self.reason = "excluded", False, f"failed the pre-test with {self._show(value)}"
            news = f"{self.name} {self.reason}, and is excluded."
        return (self.index, flags | PRETEST, to_tick(now), 0.0, *reading[:2], resistance, math.nan, math.nan), news

    def retire(self, reason: str | None = None) -> str:
        """Ends its test. Unless it has failed, it is censored at its last good reading."""
        self.active = self.needs_pretest = False
        if self.state in ("failed", "excluded", "survived"):
            return f"{self.name} is off test."
        if self.state == "waiting":
            self.state, self.reason = "excluded", f"never stressed: {reason}"
            return f"{self.name} was {self.reason}."
        self.state, self.reason = "survived", reason
        if self.judge.streak:
            self.warning = f"its last {self.judge.streak} readings were bad, too few to confirm a failure"
        self._warn_of_noise()
        remarks = "".join(f"; {remark}" for remark in (reason, self.warning) if remark)
        return f"{self.name} survived {format_duration(self.judge.last_good)}{remarks}."

    def _conclude(self, verdict: str, value: float, saturated: bool) -> str:
        judge = self.judge
        if verdict == LOST_CONTACT:
            self.state, self.active, self.reason = "survived" if judge.last_good else "excluded", False, LOST_CONTACT
            if judge.last_good:
                self.warning = f"lost contact, so it is censored at {format_duration(judge.last_good)}"
            else:
                self.warning = "no reading was plausible: an empty socket, or no contact"
            return f"{self.name} reads {self._show(value)}: {self.warning}."
        self.state, self.reason, self._upper = "failed", verdict, judge.first_bad
        self.active = not self._at_cut_off(value, saturated)
        self._warn_of_noise()
        start, end = format_duration(judge.last_good), format_duration(judge.first_bad or 0)
        return f"{self.name} failed between {start} and {end}, reading {self._show(value)}."

    def _at_cut_off(self, value: float, saturated: bool) -> bool:
        failure = self.cell.failure
        if failure.cut_off is None or saturated:
            return True
        rising = failure.above is not None and failure.cut_off >= failure.above
        return abs(value) >= failure.cut_off.value if rising else abs(value) <= failure.cut_off.value

    def _warn_of_noise(self) -> None:
        if self._peak_current < self._noise_floor:
            self.warning = "it only ever read noise: check that the socket is not empty"

    def _interpret(self, reading: Reading) -> tuple[float, float, int]:
        """The value to judge (NaN for none), the resistance to store, and the flags."""
        volts, amps, limited, overflow = reading
        self._readings += 1
        size, resistance = abs(amps), math.nan
        if self._reads_leakage:
            value = self._last_value = size
        else:
            value = resistance = self._last_value = abs(volts) / size if size else math.inf
        if size > self._peak_current:
            self._peak_current = size
        if not (limited or overflow):
            return value, resistance, 0
        stress = self.stress
        if overflow and (limited or stress.range):
            # Beyond a fixed range or at the limit, the device is known to be off the scale. An overflow while the
            # instrument picks its own range says something of the instrument alone, and stays NaN.
            value = 0.0 if stress.forces == "voltage" and not self._reads_leakage else math.inf
            self._peak_current = max(self._peak_current, self._noise_floor)
        elif self._reads_leakage and not overflow:
            value = max(value, min(stress.compliance, stress.range or math.inf))
        return value, resistance, limited * COMPLIANCE | overflow * OVERFLOW

    def _show(self, value: float) -> str:
        return format_quantity(value, self.cell.reading_unit) if math.isfinite(value) else "off the scale"

    def pretest_stress(self) -> Stress:
        return replace(self.stress, level=getattr(self.cell.pretest, self.stress.forces))
