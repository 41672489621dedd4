"""10x Genomics: Cell Ranger's HDF5 file, its matrix folder, or an archive of that folder."""

from __future__ import annotations

import re
import shutil
import tarfile
import tempfile
import zipfile
from collections.abc import Generator
from contextlib import closing
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple

import h5py
import pandas as pd
from anndata import AnnData, concat
from scipy.io import mmread

from fscre.container.matrices import as_float
from fscre.core.errors import InputError
from fscre.core.input_options import option
from fscre.core.notes import some
from fscre.ids.names import SYMBOL_COLUMN, text_index
from fscre.io import files
from fscre.io.containers import Container, unlocked
from fscre.io.table.opening import InputFile

# The three files of a matrix folder, each with the endings that its name may have before `.gz`.
_PARTS = {"matrix": ("matrix.mtx",), "barcodes": ("barcodes.tsv",), "features": ("features.tsv", "genes.tsv")}
_FEATURE_COLUMNS = {0: "gene_ids", 1: "name", 2: "feature_types"}


class _Member(NamedTuple):
    """One file in an archive."""

    path: str
    n_bytes: int
    content: IO[bytes]


def recognises(file: InputFile) -> bool:
    if file.kind == files.HDF5:
        return bool(_matrix_names(file.content))
    if file.kind == files.FOLDER:
        is_zarr = any((file.content / name).exists() for name in ("zarr.json", ".zgroup"))
        return not is_zarr
    return file.kind in (files.TAR, files.ZIP)


def read(file: InputFile) -> Container:
    """Read the matrix. Its scale is left to the values, since GEO holds normalised ones in this layout too."""
    if file.kind == files.HDF5:
        data = _read_hdf5(file)
    elif file.kind == files.TAR:
        data = _read_archive(_tar_members(file.content), file.label)
    elif file.kind == files.ZIP:
        data = _read_archive(_zip_members(file.content), file.label)
    else:
        data = _read_folder(file.content, file.label)
    return Container(file.label, data)


def feature_names(folder: Path) -> list[str]:
    """Return the first field of each line in a matrix folder's list of features."""
    paths = _paths_of("features", folder)
    return list(_read_list(paths[0])[0]) if paths else []


def _matrix_names(path: Path) -> list[str]:
    """Return the names of an HDF5 file's 10x matrices. Cell Ranger 2 wrote one for each genome."""
    # HDF5 asks for no lock on a file that is already open.
    with path.open("rb") as stream, h5py.File(stream, "r") as file:
        groups = [key for key in file if key not in ("obs", "uns") and isinstance(file[key], h5py.Group)]
        return [key for key in groups if "barcodes" in file[key]]


def _read_hdf5(file: InputFile) -> AnnData:
    import scanpy

    genomes = _matrix_names(file.content)
    with unlocked(file.content, file.label) as path:
        if len(genomes) == 1:
            return scanpy.read_10x_h5(path, gex_only=False)
        matrices = {genome: scanpy.read_10x_h5(path, genome=genome) for genome in genomes}

    for genome, matrix in matrices.items():
        prefix = re.compile(f"^{re.escape(genome)}_+")
        matrix.var["feature_types"] = genome
        matrix.var[SYMBOL_COLUMN] = [prefix.sub("", name) for name in matrix.var_names]

    if file.options.rna_mod in matrices:
        chosen = [matrices[file.options.rna_mod]]
    else:
        chosen = list(matrices.values())
        file.record.warn(
            f"{file.label} holds the genomes {some(genomes)}. The genes of all are read, with 0 where a cell is "
            f"listed for only one; {option('rna_mod')} can choose a genome."
        )
    return concat(chosen, axis=1, join="outer", fill_value=0)


def _part_of(name: str) -> str | None:
    """Tell which of the three files this is. GEO puts a prefix before the names, and macOS adds `._` twins."""
    if name.startswith("."):
        return None
    for part, endings in _PARTS.items():
        if name.removesuffix(".gz").endswith(endings):
            return part
    return None


def _paths_of(part: str, folder: Path) -> list[Path]:
    return [path for path in sorted(folder.iterdir()) if _part_of(path.name) == part]


def _only_path_of(part: str, folder: Path, label: str) -> Path:
    """Return the one file for this part, which may be there both compressed and not."""
    paths = _paths_of(part, folder)
    if len({path.name.removesuffix(".gz") for path in paths}) != 1:
        held = sorted(path.name for path in folder.iterdir())
        raise InputError(
            f"{label} is neither a zarr store nor one 10x matrix: it needs one {_PARTS[part][0]}[.gz], "
            f"and holds {some(held, 8)}."
        )
    return paths[0]


def _read_list(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, sep="\t", header=None, dtype=object, na_filter=False)


def _read_folder(folder: Path, label: str) -> AnnData:
    paths = {part: _only_path_of(part, folder, label) for part in _PARTS}
    with files.decompressed(paths["matrix"]) as stream:
        counts = as_float(mmread(stream).T)
    barcodes = _read_list(paths["barcodes"])
    features = _read_list(paths["features"])
    if counts.shape != (len(barcodes), len(features)):
        raise InputError(
            f"{label}: the matrix has {counts.shape[0]:,} cells and {counts.shape[1]:,} features, but "
            f"{len(barcodes):,} barcodes and {len(features):,} features are listed. A file is truncated or foreign."
        )

    var = features.iloc[:, : len(_FEATURE_COLUMNS)].rename(columns=_FEATURE_COLUMNS)
    names = var.pop("name") if "name" in var else var["gene_ids"]
    obs = pd.DataFrame(index=text_index(barcodes[0]))
    return AnnData(counts, obs=obs, var=var.set_axis(text_index(names)))


def _tar_members(path: Path) -> Generator[_Member, None, None]:
    with tarfile.open(path) as archive:
        for member in archive:
            content = archive.extractfile(member) if member.isfile() else None
            if content is not None:
                yield _Member(member.name, member.size, content)


def _zip_members(path: Path) -> Generator[_Member, None, None]:
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            with archive.open(member) as content:
                yield _Member(member.filename, member.file_size, content)


def _read_archive(members: Generator[_Member, None, None], label: str) -> AnnData:
    """Unpack the three files under names of our own, so that no path in the archive is ever followed."""
    with tempfile.TemporaryDirectory() as scratch, closing(members):
        folder = Path(scratch)
        n_bytes = 0
        for member in members:
            n_bytes += member.n_bytes
            files.check_table_size(label, n_bytes=n_bytes)
            _unpack_if_part(member, folder, label)

        if not any(folder.iterdir()):
            raise InputError(f"{label} is an archive without a 10x matrix. Unpack it and name the files to read.")
        return _read_folder(folder, label)


def _unpack_if_part(member: _Member, folder: Path, label: str) -> None:
    name = PurePosixPath(member.path).name
    part = _part_of(name)
    if part is None:
        return

    compression = ".gz" if name.endswith(".gz") else ""
    copy = folder / (_PARTS[part][0] + compression)
    if copy.exists():
        raise InputError(f"{label} holds several 10x matrices. Unpack it and name the folder of one.")
    with copy.open("wb") as file:
        shutil.copyfileobj(member.content, file)
