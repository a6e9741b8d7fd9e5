"""What the page asks, in the terms of the commands that would answer it. Nothing here touches Qt."""

import re
import shlex
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ....analysis.tables.cells.hint_options import LIVES, LOGS, OPTIONS, REPEATED
from ....analysis.tables.cells.hints import Hints

TASKS = {"fit": "Life", "compare": "Compare", "degradation": "Drift"}
DETECTING = ("above", "below", "change", "jump", "confirm", "settle", "join", "separate")
_SHARED = ("distribution", "model", "use", "exclude", "fraction", "confidence", "sides")
_TAKEN = {
    "fit": (*_SHARED, "require", "at", "shape", "mode", "population", "area_ratio", "exact", "criterion"),
    "compare": ("by", *_SHARED, "shape", "mode", "exact"),
    "degradation": (
        "above",
        "below",
        "change",
        "shift",
        "quantity",
        "path",
        "filter",
        "destructive",
        *_SHARED,
        "require",
    ),
}


@dataclass(frozen=True)
class Request:
    sources: tuple[Path, ...]
    task: str
    """The command."""
    is_log: bool = False
    given: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """The texts of each option, by its name with underscores. A flag has one empty text."""

    @property
    def detects(self) -> bool:
        """A log's failures have to be found before they can be fitted."""
        return self.is_log and self.task != "degradation"

    @property
    def file_options(self) -> tuple[str, ...]:
        return LOGS if self.is_log or self.task == "degradation" else LIVES

    @property
    def options(self) -> list[str]:
        """All that apply. Any other that is given is not used."""
        unused = ("filter", "distribution", "exclude", "shift", "quantity") if self.is_destructive else ()
        names = [*DETECTING * self.detects, *_TAKEN[self.task], *self.file_options]
        return [name for name in names if name not in unused]

    @property
    def is_destructive(self) -> bool:
        return self.task == "degradation" and "destructive" in self.given

    def texts(self, name: str) -> list[str]:
        return list(self.given.get(name, ())) if name in self.options else []

    def text(self, name: str) -> str | None:
        return next(iter(self.texts(name)), None)

    def hints(self) -> Hints:
        given: dict[str, Any] = {
            name: tuple(texts) if name in REPEATED else texts[0] if OPTIONS[name][0] else True
            for name in self.file_options
            if (texts := self.texts(name))
        }
        return Hints(**given, several_files=len(self.sources) > 1)

    def logs(self) -> dict[str, tuple[Path, ...]]:
        """Each file that `detect` would write, with its logs. Logs that are compared stay apart."""
        if self.task != "compare" or len(self.sources) < 2:
            return {"lives.json": self.sources}
        stems = [source.stem for source in self.sources]
        names = stems if len(set(stems)) == len(stems) else [f"{n}-{stem}" for n, stem in enumerate(stems, 1)]
        return {f"{name}-lives.json": (source,) for name, source in zip(names, self.sources, strict=True)}

    def commands(self) -> list[list[str]]:
        if not self.detects:
            return [[self.task, *map(str, self.sources), *self._words(self.options)]]
        reading = self._words([*DETECTING, *LOGS])
        detects = [["detect", *map(str, logs), *reading, "--out", name] for name, logs in self.logs().items()]
        return [*detects, [self.task, *self.logs(), *self._words(_TAKEN[self.task])]]

    def report_commands(self, out: Path, keep_as: Callable[[str], Path], options: list[str]) -> list[list[str]]:
        """The failures that are found in a log are kept in the file that `keep_as` names."""
        *detects, (task, *words) = self.commands()
        for number, detect in enumerate(detects):
            detect[-1] = words[number] = str(keep_as(detect[-1]))
        last = ["report", *words, f"--out={out}"] if task == "fit" else [task, *words, f"--report={out}"]
        return [*detects, [*last, *options]]

    def typed(self) -> str:
        """For this system's shell."""
        return "\n".join(" ".join(["wearout", *map(_quoted, words)]) for words in self.commands())

    def _words(self, names: Iterable[str]) -> list[str]:
        pairs = [(f"--{name.replace('_', '-')}", text) for name in names for text in self.texts(name)]
        return [word for pair in pairs for word in pair if word]


def _quoted(word: str) -> str:
    if sys.platform != "win32":
        return shlex.quote(word)
    return word if re.fullmatch(r"[\w=./\\:+%-]+", word) else '"' + word.replace('"', '""') + '"'
