"""A lock that the operating system lifts when its holder dies, so that a killed run never blocks the next."""

from __future__ import annotations

import errno
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from fscre.core.errors import InputError
from fscre.core.logs import warn

LOCK_FILE = ".fscre-lock"
# How Lustre without `flock`, NFS without its lock daemon and some FUSE mounts refuse a lock.
_NO_LOCKS = {errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL}


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold `folder` against other runs, or refuse at once if one holds it."""
    if not _has_locks(folder):
        # A file that merely marks the folder would outlive a killed run, and keep it from being resumed.
        warn(f"The file system of {folder} has no locks, so take care that no second run writes there.")
        yield
        return

    lock = FileLock(folder / LOCK_FILE)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"Another fscre is writing to {folder}. Wait for it to end, or choose another folder."
        ) from None
    try:
        yield
    finally:
        with suppress(OSError):  # Windows cannot remove an open file; an unlocked one does no harm
            (folder / LOCK_FILE).unlink()
        lock.release()


def _has_locks(folder: Path) -> bool:
    """Try to lock a temporary file in the folder."""
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as file:
        try:
            fcntl.flock(file.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in _NO_LOCKS:
                return False
            raise
    return True
