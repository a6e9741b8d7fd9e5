"""The form in which a readout by hand is typed or pasted."""

import csv
import os
import tempfile
from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeyEvent, QKeySequence
from PySide6.QtWidgets import QAbstractItemDelegate, QApplication, QLineEdit, QTableWidget, QTableWidgetItem, QWidget

from ....config.errors import InputError, listed
from ....config.unit_spellings import converted
from ....config.units import split_quantity
from ...record.schema import DeviceRecord
from ...results.symbols import with_symbols
from ...results.troubles import awaiting_readout
from ..background import Reply
from ..charts.scales import show
from ..dialogs import Dialog, choose_file, tell
from ..widgets import STRETCH, Label, button, row, text_table
from .snapshots import Snapshot

Typed = dict[tuple[str, int, str], str]
"""By device, the number of its readings so far, and quantity."""
_FIXED = ("Device", "Serial number", "Socket", "Last")
_SUSPECT = 5.0
"""A value that is so many times its last, or so many times less, is more likely mistyped than true."""


class _Grid(QTableWidget):
    """Enter goes on to the next row, and a block of cells from a spreadsheet can be pasted."""

    def closeEditor(self, editor: QWidget, hint: QAbstractItemDelegate.EndEditHint) -> None:
        super().closeEditor(editor, hint)
        if hint == QAbstractItemDelegate.EndEditHint.SubmitModelCache:
            self.setCurrentCell(min(self.currentRow() + 1, self.rowCount() - 1), self.currentColumn())

    def keyPressEvent(self, event: QKeyEvent) -> None:
        is_clearing = event.key() in (Qt.Key.Key_Delete, Qt.Key.Key_Backspace)
        if not (is_clearing or event.matches(QKeySequence.StandardKey.Paste)):
            return super().keyPressEvent(event)
        lines = [""] if is_clearing else QApplication.clipboard().text().splitlines()
        for line, texts in enumerate(lines, self.currentRow()):
            for column, text in enumerate(texts.split("\t"), self.currentColumn()):
                if (item := self.item(line, column)) and item.flags() & Qt.ItemFlag.ItemIsEditable:
                    item.setText(text.strip())
        return None


class ReadoutForm(Dialog):
    def __init__(self, page: QWidget, run: Snapshot, typed: Typed, enter: Callable[..., None]) -> None:
        """`enter` runs that command, as `RunActions` runs any."""
        super().__init__(page, "Enter the readout")
        self._page, self._run, self._typed, self._enter = page, run, typed, enter
        self._devices = awaiting_readout(run.progress, run.devices)
        cells = [run.cell_of(device) for device in self._devices]
        self._units = {name: cell.columns[name] for cell in cells for name in cell.by_hand}
        self._insisted: object = None
        self.grid = self._make_grid()
        self.off_for, self.problem = QLineEdit(placeholderText="such as 40 min"), Label(wrap=True)
        self.off_for.setAccessibleName("Time out of the stress")
        self.confirm = button("Record", self._record, "primary")
        advice = (
            "Type each value, with a unit if it is not the column's, or paste a column. Blank rows can follow later."
        )
        self.body.addWidget(Label(advice, "muted", wrap=True))
        self.body.addWidget(self.grid, 1)
        if any(cell.external or (not cell.chamber and "temperature_c" in cell.stresses) for cell in cells):
            self.body.addLayout(row(Label("How long were they out of their stress?"), self.off_for, STRETCH))
        self.body.addWidget(self.problem)
        self.problem.hide()
        self.buttons.insertWidget(0, button("From a file…", self._choose_file))
        self.buttons.addWidget(button("Later", self.reject, about="What you have typed is kept"))
        self.buttons.addWidget(self.confirm)
        self.resize(620, min(620, 270 + 26 * len(self._devices)))

    def _make_grid(self) -> QTableWidget:
        headings = [*_FIXED, *(f"{name} ({with_symbols(f'1 {unit}')[2:]})" for name, unit in self._units.items())]
        rows = [[d.name, d.serial_number or "", d.socket, self._last_of(d)] for d in self._devices]
        grid = text_table(headings, rows, table=_Grid())
        grid.setMinimumHeight(120)
        grid.setMaximumHeight(10_000)
        grid.setColumnHidden(1, not any(device.serial_number for device in self._devices))
        for line, device in enumerate(self._devices):
            for column, name in enumerate(self._units, len(_FIXED)):
                grid.setItem(line, column, QTableWidgetItem(self._typed.get(_key(device, name), "")))
                grid.setColumnWidth(column, 130)
            for column, name in enumerate((*[""] * len(_FIXED), *self._units)):
                if (item := grid.item(line, column)) and name not in self._run.cell_of(device).by_hand:
                    item.setFlags(Qt.ItemFlag.NoItemFlags)
        grid.setShowGrid(True)
        grid.setEditTriggers(QTableWidget.EditTrigger.AllEditTriggers & ~QTableWidget.EditTrigger.CurrentChanged)
        grid.setSelectionMode(QTableWidget.SelectionMode.SingleSelection)
        grid.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        grid.setCurrentCell(0, len(_FIXED))
        grid.itemChanged.connect(self._note)
        return grid

    def _last_of(self, device: DeviceRecord) -> str:
        cell = self._run.cell_of(device)
        return (
            "" if device.last_value is None or cell.quantity not in cell.by_hand else show(device.last_value, cell.unit)
        )

    def _note(self, item: QTableWidgetItem) -> None:
        self._typed[_key(self._devices[item.row()], list(self._units)[item.column() - len(_FIXED)])] = (
            item.text().strip()
        )

    def _values(self) -> dict[str, dict[str, float]]:
        """Raises `InputError` for one that is no number."""
        values: dict[str, dict[str, float]] = {}
        for device, (name, unit) in ((device, each) for device in self._devices for each in self._units.items()):
            if text := self._typed.get(_key(device, name)):
                try:
                    number, spelt = split_quantity(text)
                except InputError as error:
                    raise InputError(f"{device.name}, {name}: {error}") from None
                if (value := converted(float(number), spelt or unit, unit)) is None:
                    raise InputError(f'{device.name}, {name}: "{text}" cannot be put into {unit}.')
                values.setdefault(device.name, {})[name] = value
        if not values:
            raise InputError("Nothing is typed yet.")
        return values

    def _record(self) -> None:
        # A click on a button that takes no focus leaves the cell's editor open.
        self.grid.setCurrentCell(-1, -1)
        try:
            values = self._values()
        except InputError as error:
            return self.problem.say_or_hide(str(error), "bad")
        far = [device.name for device in self._devices if self._is_far(device, values.get(device.name, {}))]
        if far and values != self._insisted:
            self._insisted = values
            warning = (
                f"Far from the last value: {listed(far)}. A failure cannot be taken back, so check number and unit."
            )
            return self.problem.say_or_hide(f"{warning} If it is right, press Record again.", "warning")
        try:
            descriptor, name = tempfile.mkstemp(".csv", "readout-")
            with os.fdopen(descriptor, "w", encoding="utf-8", newline="") as file:
                rows = [[device, *(own.get(name, "") for name in self._units)] for device, own in values.items()]
                csv.writer(file).writerows([["device", *(f"{q} ({unit})" for q, unit in self._units.items())], *rows])
        except OSError as error:
            return self.problem.say_or_hide(f"It cannot be passed on: {error.strerror}.", "bad")
        options = ["--decimal=point", *["--anyway"] * (values == self._insisted)]
        return self._send(Path(name), options, values, is_ours=True)

    def _is_far(self, device: DeviceRecord, values: dict[str, float]) -> bool:
        value, last = values.get(self._run.cell_of(device).quantity), device.last_value
        return value is not None and bool(last) and not 1 / _SUSPECT < value / (last or 1) < _SUSPECT

    def _choose_file(self) -> None:
        def chosen(file: Path) -> None:
            self._send(file, ["--anyway"] * (file == self._insisted), file)

        choose_file(
            self, "The readout's table", self._run.path.parent, "Tables (*.csv *.txt *.xlsx *.xls *.ods)", chosen
        )

    def _send(self, file: Path, options: list[str], content: object, is_ours: bool = False) -> None:
        def answered(reply: Reply) -> None:
            if is_ours:
                file.unlink(missing_ok=True)
            is_open = self in self._page.findChildren(ReadoutForm) and self.isVisible()
            if reply.ok and is_open:
                self.accept()
            if not reply.ok and is_open:
                self._insisted = content if "--anyway" in reply.problem else self._insisted
                self.problem.say_or_hide(reply.problem.replace("add --anyway", "give them once more"), "bad")
                self.confirm.setEnabled(True)
            elif not reply.ok or reply.errors.strip():
                tell(self._page, f"The readout is {'' if reply.ok else 'not '}recorded", reply.problem)

        self.confirm.setEnabled(False)
        options += [f"--off-for={time}"] if (time := self.off_for.text().strip()) else []
        self._enter(*options, "--", file, then=answered, refused=answered)


def _key(device: DeviceRecord, quantity: str) -> tuple[str, int, str]:
    return device.name, device.readings, quantity
