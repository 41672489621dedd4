"""Finished pieces of work, kept in a folder so that an interrupted study can carry on."""

from __future__ import annotations

import hashlib
import pickle
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Protocol

import numpy as np

from fscre._version import __version__
from fscre.core.atomic import whole_file
from fscre.core.versions import CHECKPOINT

# The result of a task: arrays by name, so that it can be saved without pickle.
Arrays = dict[str, np.ndarray]


class Checkpoints(Protocol):
    """Keeps finished results under a key."""

    def load(self, key: str) -> Arrays | None: ...
    def save(self, key: str, result: Arrays) -> None: ...


def key_of(task: object) -> str:
    """Return a digest of all that a task holds, so that results of other data or settings are never taken for its own.

    `joblib.hash` would do, but its pickler is written in Python, and slow on a task's thousands of small arrays.
    """
    digest = hashlib.sha1(usedforsecurity=False)
    pickler = pickle.Pickler(SimpleNamespace(write=digest.update), protocol=5)
    pickler.fast = True  # or equal contents would differ by which of their objects are shared
    pickler.dump((__version__, task))
    return digest.hexdigest()


def saved_or_computed(checkpoints: Checkpoints | None, task: object, compute: Callable[[], Arrays]) -> Arrays:
    """Return the saved result of `task`, or else compute and save it. `task` holds all that the result depends on."""
    if checkpoints is None:
        return compute()
    key = key_of(task)
    result = checkpoints.load(key)
    if result is None:
        result = compute()
        checkpoints.save(key, result)
    return result


class CheckpointFolder:
    """Keeps one .npz file for each key. A file that cannot be read counts as work not done."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def load(self, key: str) -> Arrays | None:
        """Return the result that was saved under this key, if any."""
        try:
            with self._path(key).open("rb") as file, np.load(file, allow_pickle=False) as stored:
                return dict(stored)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile, zlib.error):
            return None

    def save(self, key: str, result: Arrays) -> None:
        """Save a result as `np.savez_compressed` would, but with the quickest compression."""
        with (
            whole_file(self._path(key), overwrite=True) as partial,
            zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        ):
            for name, array in result.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.save(member, array, allow_pickle=False)

    def _path(self, key: str) -> Path:
        return self.folder / f"v{CHECKPOINT.version}-{key}.npz"
