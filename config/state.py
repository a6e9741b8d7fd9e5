"""Where wearout keeps what outlives a run's folder, such as locks on instruments."""

import contextlib
import os
import stat
import sys
from pathlib import Path

_SPARE_PARENTS = ("/var/tmp", "/tmp")


def state_folder() -> Path:
    """The first of `state_folders`."""
    return state_folders()[0]


def state_folders() -> list[Path]:
    """The one that WEAROUT_STATE names, or else those of the user's own that can be written.

    Locks and latches go into all of them. A service, a cron job and a terminal may each have another HOME, or none
    that can be written, and still have to find each other.
    """
    if given := os.environ.get("WEAROUT_STATE"):
        return [Path(given)]
    home = Path(os.path.expanduser("~"))
    if sys.platform == "win32":
        return [Path(os.environ.get("LOCALAPPDATA") or home) / "wearout"]
    usual = Path(os.environ.get("XDG_STATE_HOME") or home / ".local" / "state") / "wearout"
    spares = (Path(parent, f"wearout-{os.getuid()}") for parent in _SPARE_PARENTS)
    spare = next(filter(_is_private, spares), None)
    return [usual] * _is_writable(usual) + ([spare] if spare else []) or [usual]


def _is_writable(folder: Path) -> bool:
    with contextlib.suppress(OSError):
        if folder.is_absolute():
            folder.mkdir(parents=True, exist_ok=True)
            return os.access(folder, os.W_OK)
    return False


def _is_private(folder: Path) -> bool:
    """Anybody could have put something under this name, and a lock's note says which process `safe` may end."""
    if sys.platform != "win32":
        with contextlib.suppress(OSError):
            folder.mkdir(mode=0o700, exist_ok=True)
            found = folder.lstat()
            return (found.st_uid, found.st_mode) == (os.getuid(), stat.S_IFDIR | 0o700) and os.access(folder, os.W_OK)
    return False
