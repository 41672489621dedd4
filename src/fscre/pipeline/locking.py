"""A lock that the operating system lifts when its holder dies, so that a killed run never blocks the next."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from fscre.core.errors import InputError
from fscre.core.logs import warn

LOCK_FILE = ".fscre-lock"


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold `folder` against other runs, or refuse at once if one holds it."""
    with ExitStack() as stack:
        try:
            stack.enter_context(FileLock(folder / LOCK_FILE, timeout=0))
        except Timeout:
            raise InputError(
                f"Another fscre is writing to {folder}. Wait for it to end, or choose another folder."
            ) from None
        except NotImplementedError:
            warn(f"The file system of {folder} has no locks, so take care that no second run writes there.")
        try:
            yield
        finally:
            with suppress(OSError):  # Windows cannot remove an open file; an unlocked one does no harm
                (folder / LOCK_FILE).unlink()
