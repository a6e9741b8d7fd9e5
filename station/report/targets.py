"""The files that are written for a user. Each appears whole or not at all, and never in place of the data."""

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path

from ...config.errors import InputError
from ..record.replacing import replace_file

REPORT_SUFFIXES = (".html", ".htm", ".pdf")


def check_target(path: Path, suffixes: Sequence[str], sources: Sequence[Path]) -> None:
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the name must end in {' or '.join(suffixes)}.")
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file.")
    if not path.parent.is_dir():
        raise InputError(f"{path} cannot be written: there is no folder {path.parent}.")
    if path.exists() and any(source.exists() and source.samefile(path) for source in sources):
        raise InputError(f"{path} is the data itself, and is never overwritten. Choose another name.")


@contextlib.contextmanager
def drafted(path: Path) -> Iterator[Path]:
    draft = path.with_name(f".{path.name}.part")
    try:
        yield draft
        replace_file(draft, path)
    except OSError as error:
        advice = " If it is open in another program, close it." if isinstance(error, PermissionError) else ""
        raise InputError(f"{path} cannot be written: {error.strerror}.{advice}") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink(missing_ok=True)
