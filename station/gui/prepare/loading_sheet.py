"""The loading sheet: on the screen with the probe's findings, and as a PDF to take to the fixture."""

import html
from datetime import datetime
from pathlib import Path

from PySide6.QtCore import QBuffer, Signal
from PySide6.QtGui import QPageSize, QPdfWriter, QTextDocument
from PySide6.QtWidgets import QCheckBox, QTableWidget, QTableWidgetItem, QWidget

from ....config.errors import counted
from ..charts.scales import show
from ..dialogs import Dialog, choose_new_file, open_elsewhere
from ..marks import tile_icon
from ..selection import Selection
from ..socket_map import CellTiles, KeyedSocketMap
from ..theme import theme
from ..widgets import Label, button, fit_columns, row, text_table, tip
from .loading import NOT_PROBED, Loading, Place

HEADINGS = ("Device", "Serial number", "Fixture", "Position", "Socket", "Cell", "Probe", "Reading")
_PROBE = HEADINGS.index("Probe")


def _texts_of(loading: Loading, place: Place) -> list[str]:
    probed = loading.probe.get(place.device, {})
    reading = "" if probed.get("value") is None else show(probed["value"], probed["unit"])
    where = place.fixture, str(place.position), place.socket, place.cell
    return [place.device, place.serial_number, *where, probed.get("finding", ""), reading]


def sheet_as_pdf(loading: Loading) -> bytes:
    def line(tag: str, texts: list[str]) -> str:
        return "<tr>" + "".join(f'<{tag} align="left">{html.escape(text)}</{tag}>' for text in texts) + "</tr>"

    columns = _PROBE + 2 * bool(loading.probe)
    facts = [loading.lot and f"Lot {loading.lot}", loading.bench, f"{datetime.now():%d %b %Y, %H:%M}"]
    stresses = "; ".join(f"{cell}: {stress}" for cell, stress in loading.stresses.items())
    rows = "".join(line("td", [*_texts_of(loading, place)[:columns], ""]) for place in loading.places)
    document = QTextDocument()
    document.setHtml(
        f"<h2>Loading sheet: {html.escape(loading.test)}</h2><p>{html.escape(' · '.join(filter(None, facts)))}</p>"
        f"<p>{html.escape(stresses)}</p>"
        '<table width="100%" border="1" cellpadding="4" style="border-collapse:collapse">'
        f"<thead>{line('th', [*HEADINGS[:columns], 'Loaded'])}</thead>{rows}</table>"
        f"<p style='margin-top:36px'>Loaded by {'_' * 28} Date {'_' * 16}</p>"
    )
    file = QBuffer()
    file.open(QBuffer.OpenModeFlag.WriteOnly)
    writer = QPdfWriter(file)
    writer.setPageSize(QPageSize(QPageSize.PageSizeId.A4))
    document.print_(writer)
    return bytes(file.data().data())


class LoadingSheet(Dialog):
    probe_wanted = Signal()

    def __init__(self, parent: QWidget, loading: Loading, folder: Path) -> None:
        super().__init__(parent, f"Load the sockets for “{loading.test}”")
        self.loading, self._folder, self._selection = loading, folder, Selection(self)
        self.sockets = KeyedSocketMap(self._selection, self._describe)
        self.sockets.setFixedWidth(330)
        self.table = text_table(HEADINGS, [[""] * len(HEADINGS)] * len(loading.places))
        self.table.setMinimumHeight(160)
        self.table.setMaximumHeight(10_000)
        self.table.setSelectionMode(QTableWidget.SelectionMode.SingleSelection)
        self.table.setSelectionBehavior(QTableWidget.SelectionBehavior.SelectRows)
        self.table.setHorizontalScrollMode(QTableWidget.ScrollMode.ScrollPerPixel)
        self.summary = Label(look="strong", wrap=True)
        self.ready = QCheckBox("Nobody is touching the fixture. The probe puts a gentle level on each socket in turn.")
        self.probe = button("Probe the sockets", self._probe, "primary")
        self.probe.setEnabled(False)
        self.print = button("Print…", self._print, about="As a PDF, which opens in the program that prints it")
        self.body.addLayout(row(self.sockets, self.table, gap=12), 1)
        self.body.addWidget(self.summary)
        self.body.addWidget(self.ready)
        for each in (self.print, button("Close", self.reject), self.probe):
            self.buttons.addWidget(each)
        self.ready.toggled.connect(self.probe.setEnabled)
        self.table.cellClicked.connect(lambda line, _: self._selection.set([line]))
        self._selection.changed.connect(self._show_selected)
        self.show_loading(loading)
        self.resize(1020, min(600, 260 + 26 * len(loading.places)))

    def show_loading(self, loading: Loading, problem: str = "") -> None:
        self.loading, places, cells = loading, loading.places, []
        for name, stress in loading.stresses.items():
            members = [position for position, place in enumerate(places) if place.cell == name]
            cells.append(CellTiles(name, stress, counted(len(members), "device"), members))
        findings = list(map(loading.finding_of, places))
        self.sockets.show_sockets(cells, [place.device for place in places], findings)
        for line, (place, finding) in enumerate(zip(places, findings, strict=True)):
            about = tip(self._describe(line))
            for number, text in enumerate(_texts_of(loading, place)):
                self.table.setItem(line, number, item := QTableWidgetItem(text))
                item.setToolTip(about)
                if number == _PROBE and finding != NOT_PROBED:
                    item.setIcon(tile_icon(finding, theme()))
        self.table.setColumnHidden(1, not any(place.serial_number for place in places))
        fit_columns(self.table)
        self.summary.say(*((problem, "bad") if problem else loading.summary()))
        self.ready.setEnabled(True)

    def _probe(self) -> None:
        self.ready.setChecked(False)
        self.ready.setEnabled(False)
        self.summary.say("Probing. Keep away from the fixture…", "warning")
        self.probe_wanted.emit()

    def _print(self) -> None:
        def write(path: Path) -> None:
            try:
                path.write_bytes(sheet_as_pdf(self.loading))
            except OSError as error:
                return self.summary.say(f"{path} cannot be written: {error.strerror}.", "bad")
            return open_elsewhere(self, path)

        choose_new_file(self, "Save the loading sheet", self._folder / "loading-sheet.pdf", "PDF (*.pdf)", write)

    def _describe(self, position: int) -> str:
        place = self.loading.places[position]
        lines = [f"{name}: {text}" for name, text in zip(HEADINGS, _texts_of(self.loading, place), strict=True) if text]
        return "\n".join([*lines, self.loading.probe.get(place.device, {}).get("note", "")]).strip()

    def _show_selected(self) -> None:
        self.table.clearSelection()
        if self._selection.devices:
            self.table.selectRow(min(self._selection.devices))
