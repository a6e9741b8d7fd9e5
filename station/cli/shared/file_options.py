"""The options that settle an ambiguous file, for every command that reads users' tables."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from ....analysis.tables.cells.hint_options import ANY_TABLE, LIVES, LOGS, OPTIONS, REPEATED
from ....analysis.tables.cells.hints import Hints

__all__ = ["ANY_TABLE", "LIVES", "LOGS", "reads_files"]
Command = Callable[..., None]


def reads_files(*names: str) -> Callable[[Command], Command]:
    """Gives a command these options, and hands them to it as its parameter `hints`."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            given = {name: arguments.pop(name) for name in names}
            given |= {name: tuple(given[name] or ()) for name in REPEATED if name in given}
            read = [arguments.get("profile"), *(arguments.get("sources") or arguments.get("lives") or ())]
            command(**arguments, hints=Hints(**given, several_files=len(list(filter(None, read))) > 1))

        signature = inspect.signature(command)
        parameters = [parameter for parameter in signature.parameters.values() if parameter.name != "hints"]
        parameters += map(_parameter, names)
        run.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate


def _parameter(name: str) -> inspect.Parameter:
    metavar, text = OPTIONS[name]
    kind: Any = bool if not metavar else list[str] | None if name in REPEATED else str | None
    option = typer.Option(f"--{name.replace('_', '-')}", metavar=metavar or None, help=text)
    default = None if metavar else False
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option])
