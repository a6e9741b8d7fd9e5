"""Lets a decorator give a command a whole group of options."""

import inspect
from collections.abc import Callable, Collection, Mapping
from typing import Annotated, Any

import typer

Command = Callable[..., None]


def flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def with_options(
    command: Command, in_place_of: str, options: Mapping[str, tuple[str, str]], repeated: Collection[str] = ()
) -> Command:
    """Each option has the name of its value, which a plain switch lacks, and its help."""
    signature = inspect.signature(command)
    parameters = [parameter for parameter in signature.parameters.values() if parameter.name != in_place_of]
    for name, (metavar, text) in options.items():
        kind: Any = bool if not metavar else list[str] | None if name in repeated else str | None
        annotation = Annotated[kind, typer.Option(flag(name), metavar=metavar or None, help=text)]
        default = None if metavar else False
        parameters.append(
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)
        )
    command.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command
