"""The chapters that only a run can fill: set-up, stress, curves, lives and what happened on the way."""

import datetime
import hashlib
import math
from collections import Counter
from pathlib import Path
from typing import Any

from ...analysis.criteria.judge import DRIFTS
from ...analysis.life.formatting import show_number
from ...config.errors import listed
from ...config.units import format_duration
from ..record.measurands import measurands_of
from ..record.run import Run
from ..record.schema import ENDED_STATES, HDF5, CellRecord, DeviceRecord, Event
from ..results.doubts import has_notable_doubtful_time
from ..results.findings import read_findings, with_findings
from ..results.kept_criteria import as_recorded, describe_kept, judged_by, kept_criteria, remark_on
from ..results.rejudge import described
from ..results.symbols import message_of, with_symbols
from .content import Facts, Part, Picture, Table, shown, time_unit_for
from .criteria_words import criteria_in_words, judged_in
from .curve_plots import curve_figures, sweep_figures
from .mishaps import ROUTINE, mishaps_in, mishaps_table, warning_of
from .readings_summary import summarise_readings
from .stress_chapter import planned_stress, stress_parts

_MOST_EVENTS = 200
_MET = {"above": "too high", "below": "too low"}
_RESULTS = {
    "breakdown_voltage_v": ("Breakdown", "V"),
    "charge_c": ("Charge", "C"),
    "line_temperature_c": ("Line temperature", "degC"),
}


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class RunChapters:
    """All of it is taken at one time, so that a run under way gives a report that agrees with itself."""

    def __init__(self, run: Run) -> None:
        self.run, self.info, self.progress, self.devices = run, run.info, run.progress(), run.devices()
        self.counted = with_findings(self.devices, read_findings(run.path))
        self.summary = summarise_readings(run, self.devices)
        self.events = run.events()
        self.start = datetime.datetime.fromisoformat(self.info.start_time)

    @property
    def has_open_lives(self) -> bool:
        """Whether some device has neither failed nor survived."""
        return any(device.state not in ("failed", "survived") for device in self.counted)

    @property
    def unjudged_cells(self) -> list[str]:
        return [cell.name for cell in self.info.cells if not judged_in(cell)]

    @property
    def lots(self) -> list[str]:
        return [lot for cell in self.info.cells if (lot := cell.lot or self.info.lot)]

    def in_brief(self) -> str:
        stresses, count = (
            list(dict.fromkeys(planned_stress(self.run, cell) for cell in self.info.cells)),
            len(self.devices),
        )
        which = "; ".join(stresses) if len(stresses) < 5 else f"{len(stresses)} levels of stress"
        longest = format_duration(max(device.stress_s for device in self.devices))
        return f"{count} device{'s' * (count != 1)} for up to {longest}: {which}"

    def period(self) -> str:
        return " to ".join(dict.fromkeys(self._clock(time)[:10] for time in (0, self.progress.time_s)))

    def device_counts(self) -> str:
        states = Counter(device.state for device in self.counted)
        words = {"stressing": "still on test", "waiting": "not yet stressed"}
        counts = ", ".join(f"{count} {words.get(state, state)}" for state, count in states.most_common())
        return f"Of {len(self.devices)} devices, {counts}."

    def warnings(self) -> list[str]:
        state, reason = self.progress.state, f" ({self.progress.reason.rstrip('.')})" * bool(self.progress.reason)
        warnings = [remark] if (remark := remark_on(self.run)) else []
        if state not in ENDED_STATES:
            warnings.append(
                f"The run is not finished: it is {state}{reason}. Devices still on test count as survivors of their "
                "last good reading, and every figure here may change."
            )
        elif state != "finished":
            warnings.append(f"The run was {state} before its planned end{reason}.")
        if unjudged := self.unjudged_cells:
            warnings.append(f"{listed(unjudged)}: there was no failure criterion, so no device could fail.")
        warnings += filter(None, [warning_of(self.events)])
        unsure = max((device.uncertain_s for device in self.devices), default=0) // 1
        if unsure and not any(map(has_notable_doubtful_time, self.devices)):  # of which the fit warns itself
            warnings.append(f"For up to {format_duration(unsure)} the stress is in doubt. That time is not counted.")
        return warnings

    def set_up(self) -> list[Part]:
        info, counts = self.info, Counter(device.cell for device in self.devices)
        facts = {
            "Lot": info.lot,
            "Operator": info.operator,
            "Started": self._clock(0),
            "State": f"{self.progress.state} after {format_duration(self.progress.time_s)}",
            "Readings": f"{self.summary.readings:,}",
        }
        cells = [
            (
                *(cell.name, str(counts[cell.name]), cell.lot if cell.lot and cell.lot != info.lot else ""),
                ", ".join(filter(None, (cell.fixture, cell.chamber))),
                *(planned_stress(self.run, cell), _limit_of(cell), criteria_in_words(cell)),
            )
            for cell in info.cells
        ]
        alike: dict[tuple[str, ...], list[str]] = {}
        for name, own in info.instruments.items():
            kind = tuple(own.get(key) or "" for key in ("maker", "model", "firmware", "calibrated"))
            alike.setdefault(kind, []).append(
                f"{name}\xa0({own['serial_number']})" if own.get("serial_number") else name
            )
        instruments = [(*kind, ", ".join(names)) for kind, names in alike.items()]
        headings = ("Maker", "Model", "Firmware", "Calibrated", "Name (serial number)")
        return [
            Facts(facts),
            Table(("Cell", "Devices", "Lot", "Fixture", "Planned stress", "Compliance", "Fails at"), cells, "Cells"),
            Table(headings, instruments, "Simulated instruments" if info.simulated else "Instruments"),
        ]

    def stress(self) -> list[Part]:
        return stress_parts(self.run, self.devices, self.summary)

    def curves(self) -> list[Part]:
        caption = (
            "Each device's readings: orange if it failed, blue if not, grey if it is excluded. A dashed line is "
            "the criterion. Long curves are thinned, keeping their extremes."
        )
        if any(len(self.summary.exposure.lapse_ages(position)) for position in range(len(self.devices))):
            caption += " A line is broken where the stress was off or in doubt."
        swept = "Each device's first sweep in light grey, and its last: orange if it failed, blue if not."
        return [
            *(Picture(figure, caption) for figure in curve_figures(self.run, self.counted, self.summary)),
            *(Picture(figure, swept) for figure in sweep_figures(self.run, self.counted)),
            self._drifts(),
        ]

    def _drifts(self) -> Table:
        """Of the quantities that are judged by their first reading, or not at all."""
        rows, cells = [], {cell.name: cell for cell in self.info.cells}
        for position, device in enumerate(self.devices):
            cell = cells[device.cell]
            for measurand in judged_in(cell) or measurands_of(cell)[:1]:
                criteria, unit = measurand.criteria_in(cell), measurand.unit
                ends = self.summary.curves[measurand].ends(position)
                if ends and (set(DRIFTS) & criteria.keys() or not judged_in(cell)):
                    first, last = ends
                    share = f"{100 * (last / first - 1):+.3g}\xa0%" if first and "shift" not in criteria else ""
                    change = share or "+" * (last > first) + shown(last - first, unit, 3)
                    rows.append((device.name, measurand.title, shown(first, unit), shown(last, unit), change))
        return Table(
            ("Device", "Quantity", "First", "Last", "Change"), rows, "First and last readings that were on the scale"
        )

    def lives(self) -> list[Part]:
        entries = described(self.run, self.devices)
        unit = time_unit_for(max(device.stress_s for device in self.devices))
        rows = [_life_row(entry, record, *unit) for entry, record in zip(entries, self.devices, strict=True)]
        shared = [remark for remark, count in Counter(row[-1] for row in rows).items() if count > 2 and remark[40:]]
        rows = [(*row[:-1], f"see ({shared.index(row[-1]) + 1})" if row[-1] in shared else row[-1]) for row in rows]
        headings = ("Device", "Serial number", "Cell", "Result", "Last good", "First bad", "In doubt")
        parts: list[Part] = [Table((*headings, *(name for name, _ in _RESULTS.values()), "Mode", "Remarks"), rows)]
        parts += [f"({number}) {remark[0].upper()}{remark[1:]}." for number, remark in enumerate(shared, 1)]
        if any(device.uncertain_s >= 1 for device in self.devices):
            parts.append(
                "Time in doubt is left out of a last good reading. It is added to a first bad one, so that the true "
                "life lies between the two either way."
                if self.info.format_version > 1
                else "Time in doubt is left out, so a life may be that much longer."
            )
        if any("temperature_c" in device.stresses for device in self.devices):
            parts.append("The fits take each device at its own temperature, and not at that of its chamber.")
        excluded = [(e["name"], e["cell"], e["reason"] or "") for e in entries if e["state"] == "excluded"]
        if excluded:
            return [*parts, Table(("Device", "Cell", "Reason"), excluded, "Excluded from every fit")]
        return [*parts, "No device was excluded by the run or by a finding."]

    def interruptions(self) -> list[Part]:
        parts: list[Part] = []
        if mishaps_in(self.events):
            parts += [mishaps_table(self.events), "The station's own messages are in the appendix."]
        elif self.progress.state == "finished":
            parts.append("There was no interruption.")
        if self.progress.state != "finished":
            parts.append(f"When this report was written, the run was {self.progress.state}.")
        notes = [(self._clock(e.time), e.message.removeprefix("Note: ")) for e in self.events if e.kind == "note"]
        parts.append(Table(("Time", "Note"), notes, "The operators' notes"))
        findings = [(f.device, f.mode or "", f.treat, f.reason, f.time) for f in read_findings(self.run.path).values()]
        headings = ("Device", "Mode", "Treatment", "Reason", "Entered")
        return [*parts, Table(headings, findings, "Findings of failure analysis"), self._other_criteria()]

    def messages(self) -> list[Part]:
        events = [e for e in self.events if e.kind != "note" and (e.kind not in ROUTINE or e.severity != "info")]
        events = [event for event in events if event.kind not in ("failed", "survived", "excluded")]
        # Where there are too many, the gravest are kept.
        kept = sorted(events, key=lambda event: (event.severity != "error", event.severity != "warning"))
        rows = [self._event_row(event) for event in sorted(kept[:_MOST_EVENTS], key=lambda event: event.time)]
        table = Table(("Time", "After", "Kind", "Message"), rows, total=len(events))
        return [table] if mishaps_in(self.events) else []

    def _other_criteria(self) -> Table:
        """Whichever one this report uses, its reader sees what the others give."""
        run, rows = as_recorded(self.run), []
        for number, kept in enumerate(kept_criteria(run.path), 1):
            words = with_symbols(describe_kept(run.info, kept.levels))
            rows.append((str(number), words, str(_failures(judged_by(run, kept.levels))), kept.reason, kept.time))
        rows[:0] = [("", "as planned and recorded", str(_failures(run.devices())), "", "")] if rows else []
        return Table(("Number", "Criterion", "Failures", "Reason", "Kept"), rows, "Criteria that were tried afterwards")

    def _event_row(self, event: Event) -> tuple[str, ...]:
        kind = event.kind if event.severity == "info" else f"{event.kind} ({event.severity})"
        return self._clock(event.time).replace(" ", "\xa0"), format_duration(event.time), kind, message_of(event)

    def checksum(self) -> tuple[str, str]:
        path = self.run.path
        file = path / HDF5 if path.is_dir() else path
        if self.progress.state in ENDED_STATES and file.is_file():
            return f"{path.resolve().name}/{HDF5}" if path.is_dir() else path.name, sha256_of(file)
        return f"{self.summary.readings:,} readings so far", self.summary.digest

    def _clock(self, seconds: float) -> str:
        return f"{self.start + datetime.timedelta(seconds=seconds):%Y-%m-%d %H:%M} UTC"


def _failures(devices: list[DeviceRecord]) -> int:
    return sum(device.state == "failed" for device in devices)


def _limit_of(cell: CellRecord) -> str:
    return shown(cell.compliance, "V" if cell.forces_current else "A") if cell.compliance else ""


def _life_row(entry: dict[str, Any], record: DeviceRecord, size: float, time_unit: str) -> tuple[str, ...]:
    # Enough digits to tell a life's two ends apart.
    lower, upper = entry["lower_s"], entry["upper_s"]
    digits = max(5, math.ceil(math.log10(upper / (upper - lower))) + 2) if lower and upper and upper > lower else 5

    def end(which: str) -> str:
        if (cycles := entry.get(f"{which}_cycles")) is not None:
            return f"{show_number(cycles)}\xa0cycles"
        return "" if entry[f"{which}_s"] is None else f"{entry[f'{which}_s'] / size:.{digits}g}\xa0{time_unit}"

    reason, failed = entry["reason"], entry["state"] == "failed"
    met = (reason or "").removeprefix("readout ")
    result = f"failed ({_MET.get(met, met)})" if failed and reason else entry["state"].replace("stressing", "on test")
    return (
        *(entry["name"], record.serial_number or "", entry["cell"], result, end("lower"), end("upper")),
        format_duration(record.uncertain_s) if record.uncertain_s >= 1 else "",
        *(shown(record.results[key], unit) if key in record.results else "" for key, (_, unit) in _RESULTS.items()),
        entry.get("mode") or "",
        "; ".join(filter(None, (None if failed else reason, entry["warning"]))),
    )
