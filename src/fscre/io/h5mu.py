"""Writing .h5mu files, also to a disk that fills up."""

from __future__ import annotations

import io
import shutil
from pathlib import Path
from typing import Any

import mudata
from mudata import MuData

from fscre.container.libraries import quiet_libraries


def write_h5mu(mdata: MuData, path: Path) -> None:
    """Write a MuData. A full disk raises its `OSError`, where HDF5 alone would crash the process."""
    with path.open("w+b", buffering=0) as disk, quiet_libraries():
        file = _UnfailingFile(disk)
        try:
            mudata.write_h5mu(file, mdata)
        finally:
            if file.failure is not None:  # the cause of whatever else went wrong
                raise file.failure


class _UnfailingFile:
    """A file that goes on in memory once the disk refuses, and keeps that failure for later.

    HDF5 crashes the process if a write fails, or if it cannot read back what it wrote.
    """

    def __init__(self, disk: io.FileIO) -> None:
        self._name = str(disk.name)
        self._store: io.FileIO | io.BytesIO = disk
        self.failure: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._store, name)

    def __fspath__(self) -> str:  # mudata also opens the file by name, to sign it
        return self._name

    def write(self, content: Any) -> int:
        whole = memoryview(content).cast("B")
        n_written = 0
        while n_written < len(whole):
            try:
                n_written += self._store.write(whole[n_written:])
            except OSError as error:
                self._move_to_memory(error)
        return len(whole)

    def truncate(self, size: int) -> int:
        try:
            self._store.truncate(size)
        except OSError as error:
            self._move_to_memory(error)
        return size

    def _move_to_memory(self, failure: OSError) -> None:
        position = self._store.tell()
        memory = io.BytesIO()
        self._store.seek(0)
        shutil.copyfileobj(self._store, memory)
        memory.seek(position)

        self._store = memory
        self.failure = failure
