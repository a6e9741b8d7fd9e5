"""What has become of one device, as the record gives it: its state, its life, and the warnings that go with that."""

import math
from collections.abc import Callable
from typing import Any

from ...analysis.criteria.judge import DRIFTS, LOST_CONTACT
from ...config.layout import CellLayout
from ...config.units import format_duration, format_quantity
from ..record.schema import ASIDE, NOT_JUDGED, OFF_CURVE, OUT_OF_CONTEXT, OVERLOAD, READOUT, CellRecord, DeviceRecord
from ..results.assessment import POSTTEST_FAILURE, SATURATED, Assessment, Verdict, criteria_from, floor_of
from .ledger import Ledger
from .memory import DeviceMemory, Mark
from .readings import Observation

_HOW = {"jump": " by a jump", "noise": " by noise", "compliance": " and took its source into compliance"}
_HOW |= {drift: f" by a {drift} from its baseline" for drift in DRIFTS}
_OF_THE_END = ("unconfirmed", "noise", "post-test")
_MOST_MARKS = 4


class Fate:
    def __init__(self, cell: CellLayout, described: CellRecord, stored: DeviceRecord, memory: DeviceMemory) -> None:
        self._cell, self._stored, self._name = cell, stored, stored.name
        self.state, self.reason, self.warnings = stored.state, stored.reason, dict(memory.warnings)
        self.stresses, self.results = dict(stored.stresses), dict(stored.results)
        self.readings, self.last_value, self.noise_floor = stored.readings, stored.last_value, stored.noise_floor
        self._reads_leakage, self.uncounted_cycles = described.column == "current", memory.uncounted_cycles
        quantity, aside = described.quantity, described.aside_criteria
        criteria = criteria_from(described.criteria, floor_of(quantity, self.noise_floor))
        others = aside and criteria_from(aside, floor_of(described.aside_quantity or quantity, self.noise_floor))
        self.assessment = Assessment(described, criteria, others or None, memory.judges)
        self._is_cycled, self._is_stepped = described.counts_cycles, len(cell.profile.levels) > 1
        self._marks, self._charge = dict(memory.marks), memory.charge
        self._life = (stored.lower_s or 0.0, stored.upper_s) if stored.upper_s else None
        self._cycles = stored.lower_cycles, stored.upper_cycles

    def memory(self) -> dict[str, Any]:
        """Its fields of a `DeviceMemory`."""
        marks = tuple(self._marks.items())
        kept = {"judges": self.assessment.memory(), "marks": marks, "warnings": self.warnings, "charge": self._charge}
        return kept | {"uncounted_cycles": self.uncounted_cycles}

    def record(self, ledger: Ledger) -> DeviceRecord:
        stored, value = self._stored, self.last_value
        lower, upper = self._life or (self.assessment.last_good, None)
        cycles = self._cycles if self._life else (math.floor(self._mark_at(lower).position), None)
        has_life = self.state not in ("waiting", "excluded")
        return DeviceRecord(
            *(stored.name, stored.cell, stored.socket, stored.serial_number, self.state),
            lower_s=lower if has_life else None,
            upper_s=upper,
            reason=self.reason,
            warning="; ".join([*self.warnings.values(), *self._harshness(ledger)]) or None,
            readings=self.readings,
            last_value=value if value is not None and math.isfinite(value) else None,
            lower_cycles=cycles[0] if self._is_cycled and has_life else None,
            upper_cycles=cycles[1] if self._is_cycled else None,
            stresses=dict(self.stresses),
            results=dict(self.results),
            noise_floor=self.noise_floor,
        )

    def count(self, reading: Observation) -> None:
        self.readings += 1
        if not reading.flags & (OFF_CURVE | OUT_OF_CONTEXT):
            is_limited = reading.flags & SATURATED and self._reads_leakage
            self.last_value = abs(reading.current) if is_limited else reading.value

    def judge(self, reading: Observation, age: float, doubt: float, position: float) -> Verdict | None:
        """`position` is the count of cycles, or the level."""
        assessment, flags = self.assessment, reading.flags
        last_good = assessment.judge.last_good
        verdict = assessment.see(age, reading.value, flags)
        if (doubt or self._is_cycled or self._is_stepped) and not flags & NOT_JUDGED & ~ASIDE:
            if len(self._marks) >= _MOST_MARKS:
                moments = assessment.moments()
                self._marks = {moment: mark for moment, mark in self._marks.items() if moment in moments}
            self._marks[age] = Mark(doubt, position)
            charge = abs(reading.current) * (assessment.judge.last_good - last_good)
            if self._is_stepped and charge > 0 and not flags & READOUT:
                self._charge += charge
        return verdict

    def conclude(self, verdict: Verdict, reading: Observation) -> tuple[str, str]:
        """Returns the kind and the words of the news, as the other changes of state do."""
        shown, good = self.show(reading), self._show_age(verdict.last_good, math.floor)
        if verdict.reason == LOST_CONTACT:
            self.state, self.reason = "survived" if verdict.last_good else "excluded", LOST_CONTACT
            censored = f"lost contact, so it is censored at {good}"
            self.warnings.pop("noise", None)
            self.warnings["lead"] = (
                censored if verdict.last_good else "no reading was plausible: an empty socket, or no contact"
            )
            return self.state, f"{self._name} reads {shown}: {self.warnings['lead']}."
        upper, where = self._fail(verdict, self._mark_at(verdict.first_bad)), ""
        if self._is_stepped and self._cell.forces == "voltage" and not reading.flags & READOUT:
            # As is usual for a ramp, the breakdown voltage is that of the last stair that it withstood.
            withstood = self._mark_at(verdict.last_good).position
            self.results |= {"breakdown_voltage_v": withstood, "charge_c": self._charge}
            where = f", having withstood {format_quantity(withstood, 'V')}" * bool(withstood)
        bad = self._show_age(verdict.first_bad, math.ceil) if self._is_cycled else format_duration(upper)
        how = _HOW.get(verdict.reason.removeprefix("readout "), "")
        if reading.flags & OVERLOAD and self._cell.pin_currents:
            pins = " or ".join(self._cell.pin_currents)
            return "failed", f"{self._name} failed between {good} and {bad}: its {pins} is in compliance."
        has_others = self._cell.fixture is not None and len(self._cell.fixture.sockets) > 1
        is_left_on = has_others and self._cell.is_tied and not self._cell.is_external
        stays = " It stays connected until the others are off." * is_left_on
        return "failed", f"{self._name} failed{how} between {good} and {bad}{where}, reading {shown}.{stays}"

    def fail_the_posttest(self, ledger: Ledger, cycles: float) -> None:
        """It broke at some time under stress, and no reading showed when."""
        self._fail(Verdict(POSTTEST_FAILURE, 0.0, ledger.stress), Mark(ledger.doubt, cycles))

    def censor(self, reason: str | None, remark: str | None) -> tuple[str, str]:
        if self.state == "waiting":
            self.state, self.reason = "excluded", f"never stressed: {reason}"
            return self.state, f"{self._name} was {self.reason}."
        if self.state != "stressing":
            return "off test", f"{self._name} is off test."
        self.state, self.reason = "survived", reason
        doubts = {"unconfirmed": self.assessment.unconfirmed, "noise": None if "lead" in self.warnings else remark}
        self.warnings |= {kind: doubt for kind, doubt in doubts.items() if doubt}
        remarks = "".join(f"; {remark}" for remark in (reason, *self.warnings.values()) if remark)
        return self.state, f"{self._name} survived {self._show_age(self.assessment.last_good, math.floor)}{remarks}."

    def reopen(self) -> None:
        self.state, self.reason = "stressing" if self.state == "survived" else "waiting", None
        self.warnings = {kind: text for kind, text in self.warnings.items() if kind not in _OF_THE_END}

    def show(self, reading: Observation) -> str:
        cell, value = self._cell, reading.value
        unit = cell.units[cell.readout_quantity if reading.flags & READOUT else cell.measure.quantity]
        return (
            format_quantity(value, unit) if math.isfinite(value) else "off the scale" if value == value else "nothing"
        )

    def _fail(self, verdict: Verdict, bad: Mark) -> float:
        upper = verdict.upper(bad.doubt)
        self.state, self.reason, self._life = "failed", verdict.reason, (verdict.last_good, upper)
        self._cycles = (
            math.floor(self._mark_at(verdict.last_good).position),
            max(1, math.ceil(bad.position)) + self.uncounted_cycles,
        )
        return upper

    def _mark_at(self, age: float) -> Mark:
        return self._marks.get(age, Mark())

    def _show_age(self, age: float, whole: Callable[[float], int]) -> str:
        return f"{whole(self._mark_at(age).position)} cycles" if self._is_cycled else format_duration(age)

    def _harshness(self, ledger: Ledger) -> list[str]:
        # A chamber that is sent to a cooler readout is "too hot" in the moment before the last bias goes off.
        if ledger.harsh_time < 1.0:
            return []
        *_, temperature, humidity = ledger.harshest
        is_hotter = temperature is not None and temperature > max(self._cell.profile.temperatures, default=-math.inf)
        most = [f"{temperature:g} °C"] if temperature is not None and (is_hotter or humidity is None) else []
        most += [f"{100 * humidity:.0f} %RH"] if humidity is not None else []
        length = format_duration(ledger.harsh_time, 2)
        return [f"its chamber was above its band for {length}, at up to {' and '.join(most)}, so it aged faster"]
