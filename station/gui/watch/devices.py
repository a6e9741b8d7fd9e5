"""The table of devices."""

import math
import re
from collections.abc import Callable, Mapping
from typing import Any

from PySide6.QtCore import (
    QAbstractTableModel,
    QItemSelection,
    QItemSelectionModel,
    QModelIndex,
    QObject,
    QPersistentModelIndex,
    QSize,
    Qt,
)

from ....config.errors import listed
from ...record.schema import CellRecord, DeviceRecord
from ...results.device_words import condition_of, remark_on_device
from ...results.doubts import doubt_of, is_in_doubt
from ...results.symbols import with_symbols
from ..charts.scales import show
from ..marks import tile_icon
from ..selection import Selection
from ..theme import theme
from ..widgets import Label, Panel, plain_table, tip
from ..wording import breakdown_of, describe_life, life_of
from .snapshots import Snapshot

Index = QModelIndex | QPersistentModelIndex
_WIDEST = {"Device": "", "State": "unwatched____", "Breakdown": "", "Life": "888.8 – 888.8 h", "Reading": "888.8 mΩ"}
_WIDEST |= {"Cell": "", "Socket": "", "Serial number": "", "Finding": "Finding" * 3, "Remark": ""}
HEADINGS = tuple(_WIDEST)
NAME, STATE, BREAKDOWN, LIFE, READING, CELL, SOCKET, SERIAL_NUMBER, FINDING, REMARK = range(len(HEADINGS))
_ROOT = QModelIndex()
_ROLES = {Qt.ItemDataRole[f"{name}Role"].value for name in ("Display", "Decoration", "ToolTip", "Foreground")}


def _naturally(text: str) -> list[Any]:
    """D2 comes before D10."""
    return [int(part) if odd % 2 else part for odd, part in enumerate(re.split(r"([0-9]{1,18})", text.casefold()))]


class DeviceModel(QAbstractTableModel):
    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.order: list[int] = []
        """The device in each row."""
        self._run: Snapshot | None = None
        self._cells: dict[str, CellRecord] = {}
        self._findings: Mapping[str, str] = {}
        self._sorting = (-1, Qt.SortOrder.AscendingOrder)

    def show_run(self, run: Snapshot, findings: Mapping[str, str]) -> None:
        self._run, self._findings, self._cells = run, findings, {cell.name: cell for cell in run.info.cells}
        if not self.order:
            self.beginResetModel()
            self.order = list(range(len(run.devices)))
            self.endResetModel()
        self.sort(*self._sorting)
        self.dataChanged.emit(self.index(0, 0), self.index(len(self.order) - 1, REMARK))

    def rowCount(self, parent: Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.order)

    def columnCount(self, parent: Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(HEADINGS)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> str | None:
        return HEADINGS[section] if role == 0 and orientation == Qt.Orientation.Horizontal else None

    def data(self, index: Index, role: int = 0) -> object:
        if role not in _ROLES or self._run is None:
            return None
        device, column = self._run.devices[self.order[index.row()]], index.column()
        if role == Qt.ItemDataRole.DecorationRole:
            return tile_icon(self.text(device, STATE), theme()) if column == STATE else None
        if role == Qt.ItemDataRole.ForegroundRole:
            return theme().colour("warning") if column in (LIFE, REMARK) and is_in_doubt(device) else None
        if role == Qt.ItemDataRole.ToolTipRole:
            lines = [f"{name}: {text}" for each, name in enumerate(HEADINGS) if (text := self.text(device, each))]
            return tip("\n".join(lines))
        return self.text(device, column)

    def text(self, device: DeviceRecord, column: int) -> str:
        assert self._run
        cell = self._cells[device.cell]
        if column == STATE:
            return condition_of(device, self._run.progress)
        if column == LIFE:
            life = describe_life(device, cell)
            return f"{life}  ?" if life and is_in_doubt(device) else life
        if column == READING:
            return "" if device.last_value is None else show(device.last_value, cell.unit)
        if column == BREAKDOWN:
            return show(voltage, "V") if math.isfinite(voltage := breakdown_of(device)) else ""
        if column == FINDING:
            return self._findings.get(device.name, "")
        if column == REMARK:
            return with_symbols(remark_on_device(device, cell))
        texts = {NAME: device.name, CELL: device.cell, SOCKET: device.socket, SERIAL_NUMBER: device.serial_number}
        return texts[column] or ""

    def sort(self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        self._sorting = column, order
        if self._run is None:
            return
        devices, key = self._run.devices, self._key_for(column)
        is_descending = column >= 0 and order == Qt.SortOrder.DescendingOrder
        wanted = sorted(range(len(devices)), key=lambda position: key(devices[position]), reverse=is_descending)
        if wanted != self.order:
            self.layoutAboutToBeChanged.emit()
            rows, kept = {device: row for row, device in enumerate(wanted)}, self.persistentIndexList()
            self.changePersistentIndexList(kept, [self.index(rows[self.order[i.row()]], i.column()) for i in kept])
            self.order = wanted
            self.layoutChanged.emit()

    def _key_for(self, column: int) -> Callable[[DeviceRecord], Any]:
        def by_life(device: DeviceRecord) -> tuple[float, float]:
            lower, upper = life_of(device, self._cells[device.cell])
            return math.inf if lower is None else lower, math.inf if upper is None else upper

        if column == LIFE:
            return by_life
        if column == BREAKDOWN:
            return lambda device: math.inf if math.isnan(breakdown_of(device)) else abs(breakdown_of(device))
        if column == READING:
            return lambda device: -math.inf if device.last_value is None else device.last_value
        return (lambda device: 0) if column < 0 else lambda device: _naturally(self.text(device, column))


class DevicePanel(Panel):
    def __init__(self, selection: Selection) -> None:
        super().__init__("Devices")
        self.model, self.view, self._selection = DeviceModel(self), plain_table("Devices"), selection
        self.view.setModel(self.model)
        self.view.setIconSize(QSize(14, 14))
        self.view.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        self.view.horizontalHeader().setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self.view.horizontalHeader().setSortIndicatorClearable(True)
        self.view.setSortingEnabled(True)
        self.remark = Label(look="help", wrap=True)
        self.remark.setContentsMargins(7, 2, 7, 2)
        self._devices: list[DeviceRecord] = []
        self.body.addWidget(self.view, 1)
        self.body.addWidget(self.remark)
        selection.changed.connect(self._show_remark)
        self.view.selectionModel().selectionChanged.connect(self._selected_here)
        selection.changed.connect(self._selected_elsewhere)

    def show_run(self, run: Snapshot, findings: Mapping[str, str]) -> None:
        is_new = not self.model.order
        self.model.show_run(run, findings)
        if is_new:
            metrics = self.view.fontMetrics()
            for column, (heading, widest) in enumerate(_WIDEST.items()):
                longest = max((self.model.text(device, column) for device in run.devices), key=len)
                width = max(map(metrics.horizontalAdvance, (heading, widest, longest)))
                self.view.setColumnWidth(column, min(width + 17, 220))
            self.view.setColumnWidth(REMARK, 360)
            self.view.setColumnHidden(SERIAL_NUMBER, not any(device.serial_number for device in run.devices))
        # Lives grow longer, and one that is cut short would lose its unit.
        longest = max((self.model.text(device, LIFE) for device in run.devices), key=len)
        if (width := self.view.fontMetrics().horizontalAdvance(longest) + 24) > self.view.columnWidth(LIFE):
            self.view.setColumnWidth(LIFE, width)
        self.view.setColumnHidden(BREAKDOWN, not run.stairs)
        self.view.setColumnHidden(FINDING, not findings)
        self._devices = run.devices
        self._show_remark()

    def _show_remark(self) -> None:
        """The table's own column for it is out of sight in a narrow panel."""
        doubts: dict[str, list[str]] = {}
        for device in filter(is_in_doubt, self._devices):
            doubts.setdefault(doubt_of(device), []).append(device.name)
        lines = [f"? {listed(names, 4)}: {doubt}." for doubt, names in doubts.items()]
        lines[2:] = ["Select a device to see what else is in doubt."] * (len(lines) > 2)
        if len(self._selection.devices) == 1:
            device = self._devices[min(self._selection.devices)]
            lines = [f"{device.name}: {remark}."] if (remark := self.model.text(device, REMARK)) else []
            doubts = doubts if is_in_doubt(device) else {}
        self.remark.say_or_hide(with_symbols("\n".join(lines)), "warning" * bool(doubts))

    def _chosen(self) -> frozenset[int]:
        parts = self.view.selectionModel().selection()
        spans = [parts.at(number) for number in range(parts.count())]
        return frozenset(self.model.order[row] for span in spans for row in range(span.top(), span.bottom() + 1))

    def _selected_here(self) -> None:
        self._selection.set(self._chosen())

    def _selected_elsewhere(self) -> None:
        if self._chosen() == self._selection.devices:
            return
        rows = [row for row, device in enumerate(self.model.order) if device in self._selection.devices]
        wanted = QItemSelection()
        for row in rows:
            wanted.select(self.model.index(row, 0), self.model.index(row, REMARK))
        self.view.selectionModel().select(wanted, QItemSelectionModel.SelectionFlag.ClearAndSelect)
        if rows:
            self.view.scrollTo(self.model.index(rows[0], max(0, self.view.columnAt(0))))
