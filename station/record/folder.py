"""A run's folder: making it, and telling whether anybody is running in it."""

import os
import sys
from pathlib import Path

from filelock import FileLock, Timeout

from ...config.errors import InputError
from .schema import LOCK

_NETWORK_FILE_SYSTEMS = ("nfs", "cifs", "smb", "afpfs", "webdav", "davfs", "fuse.sshfs", "fuse.rclone", "ceph")


def check_new_folder(folder: Path) -> None:
    try:
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise InputError(f"{folder} exists already, and a run is never overwritten. Choose another folder.")
    except OSError as error:
        raise InputError(f"{folder} cannot be used: {error.strerror}.") from None
    if is_on_network(folder):
        raise InputError(
            f"{folder} is on a network drive, where a dropped connection could damage the record. "
            "Run on a local disk, and copy the folder afterwards."
        )


def create_folder(folder: Path) -> FileLock:
    """Returns the runner's lock, held."""
    check_new_folder(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder} cannot be created: {error.strerror}.") from None
    return lock_folder(folder)


def lock_folder(folder: Path) -> FileLock:
    lock = FileLock(folder / LOCK, thread_local=False)
    try:
        # Long enough to outwait a reader that is only testing the lock.
        lock.acquire(timeout=1)
    except Timeout:
        raise InputError(f"{folder} is being run by another process.") from None
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error.strerror}.") from None
    return lock


def has_runner(folder: Path) -> bool:
    """The system drops a lock when its holder dies, however that happens."""
    try:
        with FileLock(folder / LOCK).acquire(timeout=0.1, poll_interval=0.013):
            return False
    except Timeout:
        return True
    except OSError:
        return False


def is_on_network(path: Path) -> bool:
    import psutil

    resolved = path.resolve()
    if sys.platform == "win32" and resolved.drive.startswith("\\\\"):
        return True
    mounts = [mount for mount in psutil.disk_partitions(all=True) if resolved.is_relative_to(mount.mountpoint)]
    mount = max(mounts, key=lambda mount: len(mount.mountpoint), default=None)
    return mount is not None and (mount.fstype.startswith(_NETWORK_FILE_SYSTEMS) or "remote" in mount.opts.split(","))


def write_durably(path: Path, text: str) -> None:
    """The file appears whole or not at all."""
    draft = path.with_name(f".{path.name}.part")
    with draft.open("w", encoding="utf-8") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
