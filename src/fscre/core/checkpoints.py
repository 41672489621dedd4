"""Finished pieces of work, kept in a folder so that an interrupted study can carry on."""

from __future__ import annotations

import zipfile
import zlib
from pathlib import Path

import numpy as np

from fscre.core.atomic import whole_file
from fscre.core.versions import CHECKPOINT


class CheckpointFolder:
    """One .npz file for each key. A file that cannot be read counts as work not done."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def load(self, key: str) -> dict[str, np.ndarray] | None:
        try:
            with self._path(key).open("rb") as file, np.load(file, allow_pickle=False) as stored:
                return dict(stored)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile, zlib.error):
            return None

    def save(self, key: str, result: dict[str, np.ndarray]) -> None:
        """As `np.savez_compressed`, but with the quickest compression."""
        with (
            whole_file(self._path(key), overwrite=True) as partial,
            zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        ):
            for name, array in result.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.save(member, array, allow_pickle=False)

    def _path(self, key: str) -> Path:
        return self.folder / f"v{CHECKPOINT.version}-{key}.npz"
