"""`wearout gui`."""

import gc
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from ...config.errors import InputError
from ..record.run import is_run, open_run
from .shared.progress_line import hide_progress


def gui(
    sources: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[SOURCE...]", help="A run to watch; or several runs, tables of lives or logs to analyse."
        ),
    ] = None,
    screenshot: Annotated[
        Path | None, typer.Option(metavar="PNG", help="Draw the window once it has loaded, save it and exit.")
    ] = None,
) -> None:
    """Open the operator's window. Closing it never touches a run."""
    sources = sources or []
    runs = [source for source in sources if is_run(source) or not source.is_file()]
    for run in runs:
        open_run(run).close()
    watched = runs[0] if len(sources) == len(runs) == 1 else None
    if screenshot is not None and screenshot.suffix.lower() != ".png":
        raise InputError(f"{screenshot}: the name must end in .png.")
    load_window()(lambda: watched, screenshot, () if watched else sources)


def load_window() -> Callable[..., None]:
    hide_progress()
    # Nothing that is being loaded is garbage, and looking through it takes a tenth of the time.
    gc.disable()
    try:
        from ..gui.app import show_window
    except ImportError as error:
        raise InputError(
            f"The window needs Qt, which cannot be loaded: {error}. It comes with the Python packages "
            "PySide6-Essentials and pyqtgraph; on Debian or Ubuntu it also needs libegl1, libgl1, libglib2.0-0, "
            "libdbus-1-3, libfontconfig1 and libxkbcommon0. Every other command works without it."
        ) from None
    finally:
        gc.freeze()
        gc.enable()
    return show_window
