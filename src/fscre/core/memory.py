"""Handing freed memory back to the system."""

from __future__ import annotations

import ctypes
import sys
import time

_SECONDS_BETWEEN_RELEASES = 5.0  # memory that is needed again at once costs time to get back
_last_release = time.monotonic()


def release_freed_memory() -> None:
    """Ask glibc to give back what each thread has freed, which for a proteome is more than all its results."""
    global _last_release
    if sys.platform != "linux" or time.monotonic() - _last_release < _SECONDS_BETWEEN_RELEASES:
        return

    malloc_trim = getattr(ctypes.CDLL(None), "malloc_trim", None)  # other C libraries lack it
    if malloc_trim is not None:
        malloc_trim(0)
    _last_release = time.monotonic()
