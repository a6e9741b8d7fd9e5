"""What leaves the lab: the report, and tables of a run."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

__all__ = ["write_report"]

Source = str | PathLike[str]


def write_report(source: Source | Sequence[Source], out: Source, **options: Any) -> dict[str, Any]:
    """One self-contained HTML file on runs, tables of lives or results of `detect`. Returns its answer, for JSON.

    The options are `mission` (a file), `title`, and those of `sources.gather`.
    """
    from .document import write

    sources = [source] if isinstance(source, str | PathLike) else source
    return write([Path(entry) for entry in sources], Path(out), **options)
