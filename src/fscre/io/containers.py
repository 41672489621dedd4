"""Reading and writing the files of AnnData and MuData."""

from __future__ import annotations

import io
import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import anndata
import h5py
import mudata

from fscre.container.libraries import quiet_libraries
from fscre.core.errors import InputError
from fscre.core.logs import warn
from fscre.core.notes import some
from fscre.io import files


@dataclass(frozen=True)
class Container:
    """An AnnData or a MuData, as an input."""

    label: str
    data: anndata.AnnData | mudata.MuData
    borrowed: bool = False  # the caller holds it too, so it must not share memory with the result
    # These two are what a format states.
    scale: str | None = None
    ids: str | None = None


def read_container(path: Path, kind: str, label: str) -> anndata.AnnData | mudata.MuData:
    """Read a zarr store, zipped or not, an .h5ad or an .h5mu, whatever its extension."""
    with files.failures_named(label), quiet_libraries():
        if kind == files.FOLDER:
            return _read_zarr(path)
        if kind == files.ZIPPED_ZARR:
            return _read_zipped_zarr(path, label)
        with unlocked(path, label) as readable:
            return _read_hdf5(readable, label)


def _read_zarr(folder: Path) -> anndata.AnnData | mudata.MuData:
    if (folder / "mod").is_dir():
        return mudata.read_zarr(folder)
    return anndata.read_zarr(folder)


def _read_zipped_zarr(path: Path, label: str) -> anndata.AnnData | mudata.MuData:
    """Unpack the store first, since it may lie in a folder of the archive, and mudata reads only folders."""
    with tempfile.TemporaryDirectory() as scratch, zipfile.ZipFile(path) as archive:
        archive.extractall(scratch)  # zipfile keeps every member inside that folder
        groups = {found.parent for name in files.ZARR_ROOT_FILES for found in Path(scratch).rglob(name)}
        stores = [group for group in groups if groups.isdisjoint(group.parents)]
        if len(stores) > 1:
            names = sorted(store.name for store in stores)
            raise InputError(f"{label} holds several zarr stores ({some(names)}). Unpack it and name one.")
        return _read_zarr(stores[0])


def _read_hdf5(path: Path, label: str) -> anndata.AnnData | mudata.MuData:
    with h5py.File(path, "r") as file:
        keys = set(file)
    if "mod" in keys:
        return mudata.read_h5mu(path)
    if {"obs", "var"} <= keys:
        return anndata.read_h5ad(path)
    raise InputError(f"{label} is an HDF5 file but not .h5ad, .h5mu or 10x: it holds {some(sorted(keys))}.")


@contextmanager
def unlocked(path: Path, label: str) -> Iterator[Path]:
    """Give an HDF5 file's path, or a passing copy's if it is locked: the libraries cannot be told to ignore a lock."""
    if not _is_locked(path):
        yield path
        return

    warn(f"{label} is open in another program, so a copy was read. Changes that it has not saved are not in that.")
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(scratch, path.name)
        shutil.copyfile(path, copy)
        yield copy


def _is_locked(path: Path) -> bool:
    try:
        h5py.File(path, "r").close()
    except OSError as error:
        mentions_lock = "lock" in str(error).replace("block", "")  # a damaged file's message names its "superblock"
        if mentions_lock:
            return True
        raise
    return False


def write_h5mu(mdata: mudata.MuData, path: Path) -> None:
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
