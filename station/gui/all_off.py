"""All off: its button, and the strip that says how it stands."""

from collections.abc import Callable, Mapping, Set
from functools import partial

from PySide6.QtCore import QEvent, QObject, Qt, QTimer, Signal
from PySide6.QtGui import QMouseEvent
from PySide6.QtWidgets import QApplication, QPushButton, QWidget

from ...config.errors import listed
from .background import Commands, Reply
from .dialogs import ask, tell, tell_table
from .widgets import Label, button, row, set_tone, shortcut

_BY_HAND = "Do not touch the fixture. Switch the sources off by hand."


class AllOffButton(QPushButton):
    """It and F12 work whatever else is open."""

    def __init__(self, window: QWidget, switch_off: Callable[[], object]) -> None:
        super().__init__("ALL OFF")
        self.setProperty("look", "off")
        self.setToolTip("Every source off at once, without a question (F12)")
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.clicked.connect(lambda: switch_off())
        shortcut(window, "", "F12", switch_off).setShortcutContext(Qt.ShortcutContext.ApplicationShortcut)
        # Qt has no signal for a menu or a list that opens, and a filter on all its events would slow the plots.
        self._timer = QTimer(self, interval=100)
        self._timer.timeout.connect(self._watch_popup)
        self._timer.start()

    def _watch_popup(self) -> None:
        if popup := QApplication.activePopupWidget():
            popup.installEventFilter(self)

    def eventFilter(self, popup: QObject, event: QEvent) -> bool:
        """An open menu or list gets every click, and one on this button would only close it."""
        is_press = event.type() == QEvent.Type.MouseButtonPress
        if is_press and isinstance(event, QMouseEvent) and isinstance(popup, QWidget):
            at = event.globalPosition().toPoint()
            if self.rect().contains(self.mapFromGlobal(at)) and not popup.geometry().contains(at):
                QTimer.singleShot(0, self, self.click)
                return True
        return False


class SwitchingOff(QWidget):
    """Runs `wearout safe`, and stays in sight on every page until each bench is confirmed off."""

    changed = Signal()

    def __init__(self, window: QWidget, commands: Commands) -> None:
        super().__init__(window)
        self._commands = commands
        self._waiting: list[tuple[str, str]] = []
        self._unconfirmed: dict[str, str] = {}
        self.text = Label(look="strip", wrap=True)
        self.dismiss = button("I have switched it off", self._dismiss)
        self.setLayout(layout := row(self.text, self.dismiss, margins=(8, 8, 8, 0)))
        layout.setStretch(0, 1)
        self.hide()

    def start(self, targets: Mapping[str, str]) -> None:
        """Each option for `wearout safe`, with the name of what it reaches."""
        for option, name in targets.items():
            self._waiting.append((option, name))
            answered = partial(self._answered, option, name)
            self._commands.start("Switching everything off", ["safe", option, "--json"], answered)
        self._show()

    def state_of(self, options: Set[str]) -> tuple[str, str] | None:
        """For the banner of the run that these options reach, with its tone."""
        if options & self._unconfirmed.keys():
            return "NOT CONFIRMED OFF", "bad"
        return ("SWITCHING OFF", "warning") if options & dict(self._waiting).keys() else None

    def _answered(self, option: str, name: str, reply: Reply) -> None:
        self._waiting.remove((option, name))
        self._unconfirmed.pop(option, None)
        answer = reply.json() or {}
        rows = [(finding["instrument"], finding["detail"]) for finding in answer.get("instruments", ())]
        if problem := answer.get("out_of_reach", "") if reply.ok else reply.problem:
            self._unconfirmed[option] = name
            rest = "Everything else is off." * bool(reply.ok and rows) or answer.get("out_of_reach", "") * (
                not reply.ok
            )
            text = f"{_BY_HAND}\n\n{problem} {rest}".strip()
            set_tone(ask(self.window(), f"{name}: NOT confirmed off", text, "Close").text, "bad")
        elif rows:
            tell_table(self, f"{name}: switched off", ("Instrument", "State"), rows)
        else:
            tell(self, f"{name}: nothing to switch off", "It is a rehearsal, or its bench has no instruments.")
        self._show()

    def _dismiss(self) -> None:
        self._unconfirmed.clear()
        self._show()

    def _show(self) -> None:
        if self._unconfirmed:
            self.text.say(f"NOT confirmed off: {listed(list(self._unconfirmed.values()))}. {_BY_HAND}", "bad")
        else:
            names = listed(list(dict(self._waiting).values()))
            self.text.say(f"Switching off: {names}. Until that is confirmed, outputs may still be on.", "warning")
        self.dismiss.setVisible(bool(self._unconfirmed))
        self.setVisible(bool(self._unconfirmed or self._waiting))
        self.changed.emit()
