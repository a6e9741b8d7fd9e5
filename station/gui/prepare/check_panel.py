"""What is wrong with the plan and the bench as they stand in the forms, and otherwise what the test will take."""

import contextlib
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtWidgets import QListWidget, QProgressBar

from ....config.errors import Fault, counted
from ..background import Commands, Reply
from ..charts.scales import show
from ..widgets import Label, Panel, column
from .draft import Draft
from .form import in_form_words


def file_arguments(files: Sequence[Path]) -> list[object]:
    """For a command, from a plan and a bench, or from a bench alone."""
    return [*files[:-1], "--bench", files[-1]]


def describe_forecast(forecast: dict[str, Any]) -> dict[str, str]:
    if "sockets" in forecast:
        return {"Sockets": f"{forecast['sockets']:,}"}
    return {
        "Devices": f"{forecast['devices']:,}",
        "Takes at most": show(forecast["duration_s"], "s", 3),
        "One scan": f"about {show(forecast['scan_s'], 's', 2)}",
        "Readings": f"up to {forecast['readings']:,}",
        "Disk": f"about {max(0.1, forecast['disk_bytes'] / 1e6):,.1f} MB",
    }


class CheckPanel(Panel):
    """Each file is checked by itself at once. `wearout check` then holds copies of the two against each other."""

    checked = Signal()
    fault_chosen = Signal(object, object)

    def __init__(self, commands: Commands) -> None:
        super().__init__("Check")
        self.faults: dict[Draft, list[Fault]] = {}
        self.verdict, self.list = Label(look="title", wrap=True), QListWidget()
        self.bar = QProgressBar(maximum=0, textVisible=False)
        self.list.setWordWrap(True)
        self.list.setAccessibleName("Faults")
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.setTextElideMode(Qt.TextElideMode.ElideNone)
        self.list.itemClicked.connect(self._choose)
        self.list.itemActivated.connect(self._choose)
        self.head.addStretch(1)
        self.head.addWidget(self.bar)
        self.bar.setFixedWidth(60)
        self.body.addLayout(column(self.verdict, margins=(7, 0, 7, 4)))
        self.body.addWidget(self.list)
        self._commands, self._drafts, self._is_asking = commands, list[Draft](), False
        self._rest = QTimer(self, singleShot=True, interval=350)
        self._rest.timeout.connect(self._check)
        self._copies: list[Path] = []

    @property
    def busy(self) -> bool:
        return self._is_asking or self._rest.isActive()

    def check_soon(self, drafts: Sequence[Draft]) -> None:
        """Once typing rests."""
        self._drafts = list(drafts)
        self.faults = {draft: self.faults.get(draft, []) for draft in drafts}
        self.bar.show()
        self._rest.start()

    def take(self, reply: Reply, files: Sequence[Path]) -> bool:
        """Shows the answer of `check --json` for these files, and says whether they passed."""
        answer = reply.json() or {}
        drafts = dict(zip(map(str, files), self._drafts, strict=True))
        self.faults = {draft: [] for draft in self._drafts}
        for fault in answer.get("faults", ()):
            draft = drafts.get(fault["file"], self._drafts[0])
            self.faults[draft].append(Fault(fault["file"], tuple(fault["path"]), fault["place"], fault["message"]))
        if not answer.get("ok") and not any(self.faults.values()):
            self.faults[self._drafts[0]].append(Fault("", (), "", reply.problem))
        self._show(answer if answer.get("ok") else None)
        return bool(answer.get("ok"))

    def choose_first_fault(self) -> None:
        self.list.setCurrentRow(0)
        self._choose()

    def shut_down(self) -> None:
        self._rest.stop()
        self._remove_copies()

    def _check(self) -> None:
        own = {draft: draft.faults() for draft in self._drafts}
        if any(own.values()):
            self.faults = own
            self._show(None)
        if self._is_asking:
            return self._rest.start()
        texts, drafts = [draft.text for draft in self._drafts], self._drafts

        def answered(reply: Reply) -> None:
            self._is_asking = False
            if drafts == self._drafts and texts == [draft.text for draft in drafts]:
                self.take(reply, self._copies)
            self.bar.setVisible(self.busy)
            self._remove_copies()

        try:
            for draft in drafts:
                self._copies.append(_copy_of(draft))
        except OSError as error:
            self._remove_copies()
            self.bar.hide()
            return self.verdict.say(f"It cannot be checked: {error.strerror}", "bad")
        self._is_asking = True
        return self._commands.start("", ["check", *file_arguments(self._copies), "--json"], answered)

    def _remove_copies(self) -> None:
        while self._copies:
            with contextlib.suppress(OSError):
                self._copies.pop().unlink()

    def _show(self, forecast: dict[str, Any] | None) -> None:
        self.list.clear()
        for draft, faults in self.faults.items():
            for fault in faults[:100]:
                place = ", ".join(filter(None, (draft.kind.__name__, fault.place)))
                self.list.addItem(f"{place}:\n{in_form_words(fault.message)}")
        if forecast is None:
            self.verdict.say(f"{counted(sum(map(len, self.faults.values())), 'fault')} to mend", "bad")
        else:
            self.verdict.say("The plan fits the bench" if self._drafts[1:] else "The bench is in order", "good")
            self.list.addItems([f"{name}: {text}" for name, text in describe_forecast(forecast).items()])
            self.list.addItems([f"Warning: {in_form_words(warning)}" for warning in forecast["warnings"]])
        self.checked.emit()

    def _choose(self, *_: object) -> None:
        places = [(draft, fault.path) for draft, faults in self.faults.items() for fault in faults[:100]]
        if 0 <= self.list.currentRow() < len(places):
            self.fault_chosen.emit(*places[self.list.currentRow()])


def _copy_of(draft: Draft) -> Path:
    """Beside the file if that can be done, since the paths in it are relative to it."""
    try:
        file = tempfile.NamedTemporaryFile(dir=draft.path.parent, prefix=".", suffix=".toml", delete=False)  # noqa: SIM115
    except OSError:
        file = tempfile.NamedTemporaryFile(suffix=".toml", delete=False)  # noqa: SIM115
    with file:
        file.write(draft.text.encode())
    return Path(file.name)
