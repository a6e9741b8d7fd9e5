"""Where wearout keeps what outlives a run's folder, such as locks on instruments."""

import os
import sys
from pathlib import Path


def state_folder() -> Path:
    """The user's own, unless WEAROUT_STATE names another. It may not exist yet."""
    if given := os.environ.get("WEAROUT_STATE"):
        return Path(given)
    if sys.platform == "win32":
        return Path(os.environ.get("LOCALAPPDATA") or Path.home()) / "wearout"
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state") / "wearout"
