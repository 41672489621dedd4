"""Finding a folder for caches, also where the install and the home folder are read-only."""

from __future__ import annotations

import os
import tempfile
import uuid
from contextlib import suppress
from functools import cache
from pathlib import Path

import platformdirs

CACHE_VARIABLE = "FSCRE_CACHE"  # names the folder for downloads


def first_writable(*folders: str | Path | None) -> Path:
    """Return the first of `folders` that can be written to, or else a private temporary one."""
    for folder in folders:
        if folder and is_writable(Path(folder)):
            return Path(folder)
    return _private_temporary_folder()


def is_writable(folder: Path) -> bool:
    """Tell whether a file can be made in `folder`, which is created if need be."""
    # Not by `tempfile`: on Windows it takes a refusal for a clash of names, and tries two billion others.
    trial = folder / f".fscre-trial-{uuid.uuid4().hex}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        trial.touch(exist_ok=False)
        trial.unlink()
    except OSError:
        return False
    return True


def download_folders() -> list[Path]:
    """Return the folders that may hold downloads, the preferred one first. They need not be writable."""
    folders = [os.environ.get(CACHE_VARIABLE), user_cache_folder()]
    return [Path(folder) for folder in folders if folder]


def user_cache_folder() -> Path | None:
    """Return where this user keeps fscre's caches, if there is a home folder at all."""
    with suppress(RuntimeError):
        folder = platformdirs.user_cache_path("fscre", appauthor=False)
        return folder if folder.is_absolute() else None
    return None


@cache
def _private_temporary_folder() -> Path:
    # A fixed name lets workers and later runs share the compiled code. That code gets executed, so the folder
    # is trusted only if nobody else can have put anything there.
    if hasattr(os, "getuid"):
        folder = Path(tempfile.gettempdir()) / f"fscre-cache-{os.getuid()}"
        try:
            folder.mkdir(mode=0o700, exist_ok=True)
            status = folder.lstat()
            if status.st_uid == os.getuid() and not status.st_mode & 0o077 and is_writable(folder):
                return folder
        except OSError:
            pass
    return Path(tempfile.mkdtemp(prefix="fscre-cache-"))
