"""The form for one place in a plan or a bench, built from its model."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QPushButton, QWidget

from ....config.errors import Fault, InputError, KeyPath, counted
from ...results.symbols import with_symbols
from ..dialogs import Field, ask
from ..widgets import STRETCH, Label, ShortLabel, button, column, grid, row, set_tone, tip, toggle
from .draft import Draft
from .editors import Pairs, editor_for
from .field_specs import NESTED, Entry, Node, Spec, about_of, as_text, default_text, entries_of, summary_of, title_of
from .relevance import irrelevant_keys

Suggest = Callable[[KeyPath], Sequence[str]]
"""What a key is likely to hold. For the values of a table of pairs, the path ends in "*"."""
_TOP = Qt.AlignmentFlag.AlignTop
_UNIT_HINTS = {"V": "V", "A": "mA, µA", "ohm": "Ω", "s": "s, min, h", "degC": "°C", "fraction": "%"}
_FILE_WORDS = {", without quotes": "", " in quotes": "", "is missing. Add it.": "is needed."}
_SETTING = re.compile(r'(such as )?\b([a-z_]+) = ("[^"]*"|\[[^]]*\]|[0-9]+(?:\.[0-9]+)?|true|false)')
_EXAMPLES = {"address": "such as GPIB0::24::INSTR or COM3"}


def in_form_words(message: str) -> str:
    """Nobody types quotes or keys in a form."""
    for words, instead in _FILE_WORDS.items():
        message = message.replace(words, instead)
    message = _SETTING.sub(_as_typed, message)
    return with_symbols(re.sub(r"(?<!\S)\[+(\w\w+)\]+", lambda table: f"“{title_of(table[1])}”", message))


def _as_typed(setting: re.Match[str]) -> str:
    example, key, value = setting.groups()
    value = {"true": "yes", "false": "no", "[...]": ""}.get(value, value).strip("[]").replace('"', "")
    return (
        f"{example}{value}" if example and value else f"{example or ''}“{title_of(key)}”{f' ({value})' * bool(value)}"
    )


class Form(QWidget):
    edited = Signal()
    go_to = Signal(object)
    """The path to show next. Places may have come or gone."""

    def __init__(
        self, draft: Draft, node: Node, suggest: Suggest = lambda path: (), kinds: Mapping[str, str] = {}
    ) -> None:
        """`kinds` says what each model of instrument is."""
        super().__init__()
        self.draft, self.node, self._suggest = draft, node, suggest
        self.editors: dict[str, QWidget] = {}
        self.faults: dict[str, Label] = {}
        self.buttons: dict[str, QPushButton] = {}
        self._kinds, self._rows = kinds, dict[str, list[QWidget]]()
        self.show_all = toggle("", self.show_relevant, "Also show the settings that do not apply here", "link")
        self.general = Label(look="strip", wrap=True)
        self.general.hide()
        self._grid = grid(14, 7)
        self._grid.setColumnMinimumWidth(0, 120)
        self._grid.setColumnStretch(1, 5)
        self._grid.setColumnStretch(2, 6)
        self._head = row(ShortLabel(node.title, "title"), STRETCH)
        value, spec = draft.get(node.path), node.spec
        described = spec if spec.kind == "section" else spec.item
        assert described
        about = about_of(described.model_for(value)) if spec.kind == "section" or not described.tag else ""
        about = " ".join(dict.fromkeys(filter(None, (node.about, about * (spec is described or not node.about)))))
        parts = self._head, Label(about, "muted", wrap=True), self.general, 8, self._grid, self.show_all, STRETCH
        self.setLayout(column(*parts, margins=(18, 12, 18, 14)))
        self._add_buttons(value)
        if spec.kind == "section":
            self._add_fields(value if isinstance(value, dict) else {})
        self._add_links(value)
        self.edited.connect(self.show_relevant)
        self.show_relevant()

    def show_relevant(self) -> None:
        """A setting that is in the file, that is at fault or that is being typed in stays."""
        path = self.node.path
        folded = {
            key
            for key in irrelevant_keys(path, self.draft.data or {}, self._kinds) & self._rows.keys()
            if self.draft.get((*path, key)) is None
            and not (key in self.editors and (self.faults[key].text() or self.editors[key].hasFocus()))
        }
        for key, widgets in self._rows.items():
            for widget in widgets:
                widget.setVisible(key not in folded or self.show_all.isChecked())
        verb = "Hide" if self.show_all.isChecked() else "Show"
        self.show_all.setText(f"{verb} what does not apply here ({counted(len(folded), 'setting')})")
        self.show_all.setVisible(bool(folded))

    def first_needed(self) -> str:
        """The first key that must be given and is not, if there is one."""
        table = self.draft.get(self.node.path)
        entries = entries_of(self.node.spec.model_for(table)) if self.node.spec.kind == "section" else ()
        return next((e.key for e in entries if e.required and self.draft.get((*self.node.path, e.key)) is None), "")

    def show_faults(self, faults: Sequence[Fault]) -> None:
        """Those that lie here, or below here in no form of their own."""
        depth, messages = len(self.node.path), dict[object, list[str]]()
        for fault in faults:
            key, *rest = fault.path[depth:] or (None,)
            where = "".join(f"{step + 1 if isinstance(step, int) else step}: " for step in rest)
            text = in_form_words(fault.message)
            if key not in self.faults and key is not None:
                text = f"{key} {text}"
            messages.setdefault(key if key in self.faults else None, []).append(where + text[:1].upper() + text[1:])
        for key, label in self.faults.items():
            label.say_or_hide("\n".join(messages.get(key, ())), "bad")
            set_tone(self.editors[key], "bad" * (key in messages))
        self.general.say_or_hide("\n".join(messages.get(None, ())), "bad")
        self.show_relevant()

    def _add_fields(self, table: dict[str, Any]) -> None:
        spec = self.node.spec
        entries = sorted(entries_of(spec.model_for(table)), key=lambda entry: entry.key != spec.tag)
        for entry in entries:
            if entry.spec.kind not in NESTED:
                self._add_row(entry.key, entry.required, self._editor(entry, table.get(entry.key)), entry.about)
        for key in table.keys() - {entry.key for entry in entries}:
            remove = button("Remove", partial(self._rearrange, self.draft.remove, (*self.node.path, key)))
            self._add_row(key, False, remove, summary_of(table[key]))

    def _editor(self, entry: Entry, value: Any) -> QWidget:
        path, spec = (*self.node.path, entry.key), entry.spec
        if entry.key == self.node.spec.tag:
            kinds = tuple(self.node.spec.models)
            return editor_for(Spec("choice", choices=kinds), value, kinds[0], self._change_kind)
        if spec.kind == "pairs" and spec.item and isinstance(value, dict | None):
            names, values = self._suggest(path), self._suggest((*path, "*"))
            return Pairs(spec.item, value or {}, lambda name, new: self._set((*path, name), new), names, values)
        spec = Spec("toml") if spec.kind == "pairs" else spec
        return editor_for(spec, value, self._hint(entry), partial(self._set, path), self._suggest(path))

    def _hint(self, entry: Entry) -> str:
        path, spec = self.node.path, entry.spec
        # A cell's own table overrides the plan's table of that name.
        if len(path) > 2 and path[0] == "cells" and (general := self.draft.get((path[-1], entry.key))) is not None:
            return f"the plan has {as_text(spec, general)}"
        if default := default_text(spec, entry.default) or _EXAMPLES.get(entry.key):
            return with_symbols(default)
        units = [_UNIT_HINTS.get(unit, unit) for unit in (spec.item or spec).units]
        if units:
            return f"in {' or '.join(units)}"
        return {"date": "year-month-day", "list": "separated by commas", "toml": "as in the file"}.get(spec.kind, "")

    def _add_row(self, key: str, required: bool, editor: QWidget, about: str) -> None:
        line, label = self._grid.rowCount(), Label(title_of(key) + " *" * required)
        label.setContentsMargins(0, 6, 0, 0)
        label.setToolTip(tip(f"In the file: {key}{'. It is needed.' * required}"))
        editor.setAccessibleName(title_of(key))
        editor.setAccessibleDescription(about)
        editor.setMinimumWidth(170)
        explanation = Label(about, "help", wrap=True)
        explanation.setMinimumWidth(150)
        explanation.setMinimumHeight(26)
        self.editors[key], self.faults[key] = editor, Label(wrap=True)
        self.faults[key].hide()
        self._rows[key] = [label, editor, explanation]
        self._grid.addWidget(label, line, 0, _TOP)
        self._grid.addWidget(editor, line, 1, _TOP)
        self._grid.addWidget(explanation, line, 2, _TOP)
        self._grid.addWidget(self.faults[key], line + 1, 1, 1, 2)

    def _add_links(self, value: Any) -> None:
        children = self.node.children(value)
        if children and self.editors:
            self._grid.setRowMinimumHeight(self._grid.rowCount(), 8)
        for child in children[:200]:
            given, line = self.draft.get(child.path), self._grid.rowCount()
            summary = summary_of(given)
            if child.spec.kind != "section":
                summary = ", ".join(item.title for item in child.children(given))
            link = button(child.title[:24], partial(self.go_to.emit, child.path), "link")
            self._grid.addWidget(link, line, 0)
            self._grid.addWidget(words := ShortLabel(summary or child.about, "" if summary else "help"), line, 1, 1, 2)
            self._rows[str(child.path[-1])] = [link, words]

    def _add_buttons(self, value: Any) -> None:
        node, draft, path = self.node, self.draft, self.node.path
        offers: dict[str, Callable[[], object]] = {}
        if node.spec.kind == "sections":
            end = (*path, len(value) if isinstance(value, list) else 0)
            offers[f"Add {node.noun}"] = lambda: self._rearrange(draft.set, end, _blank(node.spec.item), then=end)
        elif node.spec.kind == "named":
            offers[f"Add {node.noun}"] = lambda: self._ask_name(f"Add {node.noun}", path, _blank(node.spec.item))
        elif node.is_item and isinstance(position := path[-1], int):
            count = len(draft.get(path[:-1]))
            for name, other in (("Move up", position - 1), ("Move down", position + 1)):
                if 0 <= other < count:
                    offers[name] = partial(self._rearrange, draft.swap, path, other, then=(*path[:-1], other))
            end = (*path[:-1], count)
            offers["Duplicate"] = lambda: self._rearrange(draft.set, end, draft.get(path), then=end)
        elif node.is_item:
            offers["Rename"] = lambda: self._ask_name("Rename", path[:-1], None)
            offers["Duplicate"] = lambda: self._ask_name("Duplicate", path[:-1], draft.get(path))
        elif node.spec.optional and value is None:
            offers["Use as it is"] = lambda: self._rearrange(draft.set, path, _blank(node.spec))
        if path and value is not None:
            name = "Remove" if node.is_item or node.spec.optional else "Clear"
            offers[name] = lambda: self._rearrange(draft.remove, path, then=path[:-1] if node.is_item else path)
        for name, act in offers.items():
            self.buttons[name] = button(name, act)
            self._head.addWidget(self.buttons[name])

    def _ask_name(self, title: str, parent: KeyPath, value: Any) -> None:
        """Without a value, this item gets the name."""

        def problem(name: str) -> str:
            return f'"{name}" is taken.' if self.draft.get((*parent, name)) is not None else ""

        def accept(name: str) -> None:
            if value is None:
                self._rearrange(self.draft.rename, self.node.path, name, then=(*parent, name))
            else:
                self._rearrange(self.draft.set, (*parent, name), value, then=(*parent, name))

        ask(self, title, "Other settings refer to it by this name.", title, accept, Field("Name", problem=problem))

    def _change_kind(self, tag: Any) -> None:
        """Settings that the new kind lacks go with the old one."""
        spec, path = self.node.spec, self.node.path
        tag = tag or next(iter(spec.models))
        known = {entry.key for entry in entries_of(spec.model_for({spec.tag: tag}))}

        def change() -> None:
            self.draft.set((*path, spec.tag), tag)
            for key in self.draft.get(path).keys() - known:
                self.draft.remove((*path, key))

        self._rearrange(change)

    def _set(self, path: KeyPath, value: Any) -> None:
        node, draft = self.node, self.draft
        try:
            if node.spec.tag and draft.get((*node.path, node.spec.tag)) is None:
                draft.set((*node.path, node.spec.tag), next(iter(node.spec.models)))
            draft.set(path, value)
            # An empty table would switch on what it stands for.
            if value is None and node.spec.optional and not node.is_item and draft.get(node.path) == {}:
                draft.remove(node.path)
        except InputError as error:
            # The form would no longer show what the file says.
            self.go_to.emit(node.path)
            ask(self.window(), "The change was not made", str(error), "Close")
        self.edited.emit()

    def _rearrange(self, change: Callable[..., object], *arguments: object, then: KeyPath | None = None) -> None:
        try:
            change(*arguments)
        except InputError as error:
            self.general.say_or_hide(str(error), "bad")
            return
        self.edited.emit()
        self.go_to.emit(self.node.path if then is None else then)


def _blank(spec: Spec | None) -> dict[str, str]:
    return {spec.tag: next(iter(spec.models))} if spec and spec.tag else {}
