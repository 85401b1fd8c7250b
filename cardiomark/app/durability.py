"""Gets files and renames onto the disk itself, so that a power cut cannot undo them."""

import errno
import os
import sys
from pathlib import Path

_CANNOT_SYNC = (errno.EINVAL, errno.ENOTSUP, errno.EBADF, errno.EACCES, errno.ENOTTY)


def sync_descriptor(descriptor: int) -> None:
    """`fsync`, which on macOS stops at the drive's cache unless a full one is asked for."""
    if sys.platform == "darwin":
        import fcntl

        try:
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
        except OSError as error:  # network shares refuse it
            if error.errno not in _CANNOT_SYNC:
                raise
    os.fsync(descriptor)


def sync_file(path: Path) -> None:
    """Wait until a closed file's contents are on the disk."""
    with path.open("r+b") as file:  # Windows syncs only what is open for writing
        sync_descriptor(file.fileno())


def sync_folder(folder: Path) -> None:
    """Wait until the folder's new names are on the disk, where the system offers that."""
    try:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            sync_descriptor(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:  # Windows cannot open a folder, and some shares cannot sync one
        if error.errno not in _CANNOT_SYNC:
            raise


def replace_durably(draft: Path, target: Path) -> None:
    """Put a finished draft in the target's place: after a crash there is one or the other."""
    sync_file(draft)
    draft.replace(target)
    sync_folder(target.parent)
