"""The `wearout` command. Start at `COMMANDS`.

Each command is a function of its name, in a module of its name, which is loaded only when the command is chosen. What
several commands need is in `shared`. To add one, write its module, give it a line here, and run docs/generate.py.
"""

import os
import sys
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from ...config.errors import InputError
from ...drivers.errors import InstrumentError
from .shared.paths import expanding_paths
from .shared.progress_line import showing_progress
from .shared.terminal import EXIT_FAILED, EXIT_REFUSED

COMMANDS = {
    "Try it": {
        "demo": "Run a whole test on simulated hardware, up to a field life.",
        "gui": "Open the operator's window.",
        "shortcut": "Put the window in the menu of programs.",
    },
    "Prepare": {
        "init": "Write an example's plan and bench to start from.",
        "models": "List the instruments that a bench file may name.",
        "check": "Check a plan against a bench, before any stress.",
        "probe": "Find shorts, empty sockets and swapped leads.",
        "simulate": "Serve a bench's instruments as simulators, in real time.",
    },
    "Run and steer": {
        "run": "Run a test, or rehearse it.",
        "status": "Show a run's state, and each device's.",
        "pause": "Switch the bias off until the run is resumed.",
        "resume": "Carry on with a run.",
        "extend": "Lengthen a test.",
        "take-off": "End one device's test.",
        "enter": "Record a readout that was taken by hand.",
        "note": "Add a note to a run's events.",
        "stop": "End a run, and make its instruments safe.",
        "safe": "Switch everything off, now.",
        "recover": "Resume the runs that a restart of the computer cut off.",
        "autostart": "Have that done whenever the computer starts.",
    },
    "Analyse": {
        "fit": "Fit lives, and extrapolate them to the field.",
        "describe": "Show the lives of each cell as they are.",
        "compare": "Say whether one lot is worse than another.",
        "detect": "Find the failures in a log, or judge a run again.",
        "degradation": "Extrapolate each device's drift to a limit.",
        "finding": "Enter what failure analysis found of a device.",
        "criterion": "Keep another failure criterion beside the recorded one.",
        "rate": "Give a constant failure rate, in FIT and as an MTTF.",
        "mtol": "Separate the mechanisms behind failure rates.",
    },
    "Plan": {
        "size": "Work out how many parts a test needs, or what it shows.",
        "mission": "Turn a mission profile into a test time and a verdict.",
        "accelerate": "Give an acceleration factor, or solve a law from lives.",
        "ramp": "Convert between a voltage ramp and constant stress.",
        "suggest": "Suggest interval and duration from a short trial.",
    },
    "Hand on": {
        "report": "Write a report.",
        "export": "Write a run's readings, lives and events for a spreadsheet.",
    },
}
"""By task, each with its line in `wearout --help`."""

_SETTINGS: dict[str, Any] = {
    "pretty_exceptions_enable": False,
    "rich_markup_mode": None,
    "context_settings": {"help_option_names": ["-h", "--help"], "max_content_width": 120},
}


def load_command(name: str) -> Any:
    identifier = name.replace("-", "_")
    alone = typer.Typer(add_completion=False, **_SETTINGS)
    command = getattr(import_module(f".{identifier}", __name__), identifier)
    alone.command(name)(expanding_paths(command) if sys.platform == "win32" else command)
    return typer.main.get_command(alone)


class _Commands(TyperGroup):
    """Help and completion see only each command's name and line. The one that is chosen is loaded."""

    def __init__(self, **settings: Any) -> None:
        listed = [TyperCommand(name, short_help=line) for lines in COMMANDS.values() for name, line in lines.items()]
        settings["commands"] = listed
        super().__init__(**settings)

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        name, _, rest = super().resolve_command(ctx, args)
        return name, load_command(name) if name else None, rest

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for task, lines in COMMANDS.items():
            with formatter.section(task):
                formatter.write_dl([(name.ljust(width), line) for name, line in lines.items()])


app = typer.Typer(cls=_Commands, no_args_is_help=True, epilog="For more: wearout COMMAND --help", **_SETTINGS)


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
    for name in ("stdout", "stderr"):
        # As under pythonw.exe, which Windows' scheduler starts.
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, "w", encoding="utf-8"))  # noqa: SIM115
    # Windows would write to a pipe or a file in a code page that has no β.
    encoding = "utf-8" if sys.platform == "win32" and "PYTHONIOENCODING" not in os.environ else None
    for stream in (sys.stdout, sys.stderr):
        # A console that cannot show a device's name must not end a run.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding=encoding, errors="backslashreplace")
    try:
        with showing_progress():
            app(arguments, prog_name="wearout", windows_expand_args=False)
    except (InputError, InstrumentError) as error:
        print(error, file=sys.stderr)
        sys.exit(EXIT_REFUSED if isinstance(error, InputError) else EXIT_FAILED)
