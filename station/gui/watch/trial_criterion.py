"""What if the criterion had been another? The devices are judged again for the screen; the record is only read."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from ....config.errors import InputError, listed
from ....config.units import format_quantity
from ...record.run import open_run
from ...record.schema import DeviceRecord
from ...results.kept_criteria import Levels, judged_by, kind_in_words, parse_level, unit_of_level, with_levels
from ...results.rejudge import furthest_level
from ..background import Worker
from ..charts.scales import show
from ..dialogs import Field, ask
from ..widgets import Label, button, row
from .readings import Criterion
from .snapshots import Snapshot


def _judge(path: Path, levels: Levels) -> list[DeviceRecord]:
    with open_run(path) as run:
        return judged_by(run, levels)


class TrialCriterion(QWidget):
    changed = Signal()
    keep_wanted = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.text, self.back = Label(look="strip", wrap=True), button("Back to the record", self.end)
        self.keep = button("Keep it…", self.keep_wanted.emit, about="Beside the recorded criterion, with your reason")
        self.setLayout(layout := row(self.text, self.keep, self.back))
        layout.setStretch(0, 1)
        self.hide()
        self._worker = Worker(self, self._refused)
        self.levels: Levels = {}
        self._judged: tuple[Levels, list[DeviceRecord]] | None = None
        self._description = ""

    @property
    def busy(self) -> bool:
        return self._worker.busy

    @property
    def description(self) -> str:
        """Of the trial whose verdicts are shown."""
        return self._description if self._judged else ""

    def applied_to(self, run: Snapshot) -> Snapshot:
        if not self.levels:
            return run
        devices = self._judged[1] if self._judged else run.devices
        return replace(run, info=with_levels(run.info, self.levels), devices=devices)

    def attempt(self, run: Snapshot, wanted: Criterion) -> Criterion:
        """Returns the criterion as far as it can go: nothing is known of a device past its cut-off."""
        cells = [cell for cell in run.info.cells if cell.name in wanted.cells]
        limits = [limit for cell in cells if (limit := furthest_level(cell, wanted.kind)) is not None]
        level = (max if wanted.kind == "below" else min)([wanted.level, *limits])
        self.levels = self.levels | {cell.name: self.levels.get(cell.name, {}) | {wanted.kind: level} for cell in cells}
        unit = unit_of_level(cells[0], wanted.kind)
        recorded = show(cells[0].criteria[wanted.kind], unit)
        where = f" in {listed(wanted.cells)}" * (len(cells) < len(run.info.cells))
        kind = wanted.kind if wanted.kind in ("above", "below") else f"at {kind_in_words(wanted.kind)}"
        description = f"What if devices{where} failed {kind} {show(level, unit)}, instead of {recorded}?"
        stop = " It can go no further: there the devices were cut off." * (level != wanted.level)
        self.text.say(f"{description} Judging…")
        self.show()
        self._worker.request(
            partial(_judge, run.path, self.levels), partial(self._take, self.levels, description, stop)
        )
        return replace(wanted, level=level)

    def ask_for_level(self, run: Snapshot, criterion: Criterion) -> None:
        cell = next(cell for cell in run.info.cells if cell.name in criterion.cells)
        unit = unit_of_level(cell, criterion.kind)

        def problem(text: str) -> str:
            try:
                parse_level(text, cell, criterion.kind)
            except InputError as error:
                return str(error)
            return ""

        def attempt(text: str) -> None:
            self.attempt(run, replace(criterion, level=parse_level(text, cell, criterion.kind)))

        field = Field(criterion.kind.capitalize(), format_quantity(criterion.level, unit), problem=problem)
        text = "Failure times and fits are worked out again for the screen. The record is not changed."
        ask(self.window(), "Try another criterion", text, "Try it", attempt, field)

    def end(self) -> None:
        self.levels, self._judged = {}, None
        self.hide()
        self.changed.emit()

    def shut_down(self) -> None:
        self._worker.close()

    def _take(self, levels: Levels, description: str, stop: str, devices: list[DeviceRecord]) -> None:
        if self.levels:
            self._judged, self._description = (levels, devices), description
            failed = sum(device.state == "failed" for device in devices)
            if levels is self.levels:
                self.text.say(f"{description} Then {failed} failed.{stop} The record is not changed.")
            self.changed.emit()

    def _refused(self, problem: str) -> None:
        self.end()
        self.text.say(problem, "warning")
        self.show()
