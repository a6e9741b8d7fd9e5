"""The options that settle an ambiguous file, for every command that reads users' tables."""

import functools
from collections.abc import Callable
from typing import Any

from ....analysis.tables.cells.hint_options import ANY_TABLE, LIVES, LOGS, OPTIONS, REPEATED
from ....analysis.tables.cells.hints import Hints
from .added_options import Command, with_options

__all__ = ["ANY_TABLE", "LIVES", "LOGS", "reads_files"]


def reads_files(*names: str) -> Callable[[Command], Command]:
    """Gives a command these options, and hands them to it as its parameter `hints`."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            given = {name: arguments.pop(name) for name in names}
            given |= {name: tuple(given[name] or ()) for name in REPEATED if name in given}
            read = [arguments.get("profile"), *(arguments.get("sources") or arguments.get("lives") or ())]
            command(**arguments, hints=Hints(**given, several_files=len(list(filter(None, read))) > 1))

        return with_options(run, "hints", {name: OPTIONS[name] for name in names}, REPEATED)

    return decorate
