"""The `wearout` command. Each module here holds a few commands, and imports what they need only when they run."""

import sys
from typing import Annotated

import typer

from ...config.errors import InputError
from ...drivers.errors import InstrumentError
from . import controlling, describing, exchanging, fitting, planning, preparing, running, showing, suggesting
from .terminal import EXIT_FAILED, EXIT_REFUSED

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
)
for module in (showing, preparing, running, controlling, suggesting, describing, fitting, planning, exchanging):
    for command in module.COMMANDS:
        app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"wearout {version('wearout')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """A reliability test station: stress electronic parts, catch each failure, and get a field life."""


def main(arguments: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        # A console that cannot show a device's name must not end a run.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(arguments, prog_name="wearout")
    except (InputError, InstrumentError) as error:
        print(error, file=sys.stderr)
        sys.exit(EXIT_REFUSED if isinstance(error, InputError) else EXIT_FAILED)
