"""Input files as bytes: their kind, their compression, their checksum, and how large they may be."""

from __future__ import annotations

import bz2
import gzip
import hashlib
import lzma
import os
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any

import h5py

from fscre.core.errors import InputError
from fscre.core.notes import some

# The kinds of input.
TEXT = "text"
XLSX = "xlsx"
PARQUET = "parquet"
FRAME = "DataFrame"
HDF5 = "hdf5"
FOLDER = "folder"
TAR = "tar"
ZIP = "zip"
ZIPPED_ZARR = "zarr.zip"
TABLE_KINDS = (TEXT, XLSX, PARQUET, FRAME)

# These limits stand well above real use: 1,000 samples × 60,000 genes is a fifth of them.
MAX_TABLE_BYTES = 4 * 2**30  # once decompressed
MAX_TABLE_FIELDS = 300_000_000
MAX_TABLE_ROWS = 5_000_000
MAX_LINE_BYTES = 64 * 2**20
MAX_LINE_FIELDS = 2_000_000

ZARR_ROOT_FILES = ("zarr.json", ".zgroup")  # of versions 3 and 2

# Each of these is known by the bytes that it starts with.
_ZIP_MARK = b"PK\x03\x04"
_PARQUET_MARK = b"PAR1"
_COMPRESSIONS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\0": lzma.open}
_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook. Save it as .xlsx or CSV",
    b"%%MatrixMarket": "a Matrix Market file. Give the folder that holds it with its barcodes and features",
    b"X\n\0\0": "an R data file. Export it from R as CSV or .h5ad",
    b"RDX": "an R data file. Export it from R as CSV or .h5ad",
    b"\x28\xb5\x2f\xfd": "compressed with zstd. Decompress it first",
    b"version https://git-lfs": "a Git LFS pointer, not the data. Fetch the data with `git lfs pull`",
    b"<!DOCTYPE": "a web page, perhaps of a download that failed",
    b"<html": "a web page, perhaps of a download that failed",
    b"\x89HDF": "an HDF5 file that is compressed or truncated. Decompress it, or download it again",
    b"MuData (": "an .h5mu file that is compressed or truncated. Decompress it, or download it again",
    _PARQUET_MARK: "a Parquet file that is compressed or truncated. Decompress it, or download it again",
}
# RDX and PAR1 also name genes, with which a text file may start.
_MARKS_LIKE_GENES = (b"RDX", _PARQUET_MARK)
_TAR_BLOCK_BYTES = 512
_TAR_MARK_PLACE = slice(257, 262)


def existing_path(source: Any) -> Path:
    """Return `source` as the path of a file or a folder, or say why it is none."""
    if not isinstance(source, (str, os.PathLike)):
        raise InputError(f"Expected a path, a DataFrame, an AnnData or a MuData, not {type(source).__name__}.")
    if "://" in str(source):
        raise InputError(f"{source} is an address. Download it first, or list it in a manifest (--manifest).")

    path = Path(source).expanduser()
    with failures_named(str(path)):
        if not path.exists():
            raise InputError(f"{path} does not exist.")
        if not (path.is_file() or path.is_dir()):
            raise InputError(f"{path} is a pipe or a device, which cannot be read twice. Save it as a file first.")
    return path


def kind_of(path: Path) -> str:
    """Tell a file's kind by its content, since portals and browsers often get the extension wrong."""
    if path.is_dir():
        return FOLDER

    with failures_named(str(path)):
        if kind := _binary_kind(path):
            return kind
        with decompressed(path) as stream:
            head = stream.read(_TAR_BLOCK_BYTES)

    if head[_TAR_MARK_PLACE] == b"ustar":
        return TAR
    is_binary = b"\0" in head
    for mark, description in _NOT_READ.items():
        if head.startswith(mark) and (is_binary or mark not in _MARKS_LIKE_GENES):
            raise InputError(f"{path} is {description}.")
    return TEXT


def _binary_kind(path: Path) -> str | None:
    """Return the kind of a file that is read as it is, without being decompressed first."""
    with path.open("rb") as file:
        start = file.read(4)

    if h5py.is_hdf5(path):  # in an .h5mu the signature is not at the start
        return HDF5
    if start == _PARQUET_MARK and (path.suffix in (".parquet", ".pq") or _ends_with(path, _PARQUET_MARK)):
        return PARQUET
    if start != _ZIP_MARK:
        return None

    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    if "xl/workbook.xml" in names:
        return XLSX
    if any(PurePosixPath(name).name in ZARR_ROOT_FILES for name in names):
        return ZIPPED_ZARR
    if len(names) > 1 and any(name.endswith((".mtx", ".mtx.gz")) for name in names):
        return ZIP
    return None


def _ends_with(path: Path, mark: bytes) -> bool:
    with path.open("rb") as file:
        file.seek(-len(mark), os.SEEK_END)
        return file.read() == mark


@contextmanager
def decompressed(path: Path) -> Iterator[IO[bytes]]:
    """Open a file's content, whether it is uncompressed, gzip, bzip2, xz or the one member of a zip archive."""
    with ExitStack() as stack:
        file = stack.enter_context(path.open("rb"))
        start = file.read(max(map(len, _COMPRESSIONS)))
        file.seek(0)

        if start.startswith(_ZIP_MARK):
            archive = stack.enter_context(zipfile.ZipFile(file))
            yield stack.enter_context(archive.open(_only_member(archive, path)))
            return
        for mark, opener in _COMPRESSIONS.items():
            if start.startswith(mark):
                yield stack.enter_context(opener(file))
                return
        yield file


def _only_member(archive: zipfile.ZipFile, path: Path) -> str:
    names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
    if len(names) != 1:
        raise InputError(f"{path} is an archive of several files ({some(names)}). Unpack it and name one.")
    return names[0]


@contextmanager
def failures_named(label: str) -> Iterator[None]:
    """Turn any failure into an `InputError` that names the file.

    Readers of damaged files fail in every imaginable way, but to the user each is the same fault in one file.
    """
    try:
        yield
    except (InputError, Warning):
        raise
    except PermissionError as error:
        raise InputError(f"{label} cannot be read: permission denied.") from error
    except MemoryError as error:
        raise InputError(f"{label} is too large for the memory at hand. Give it more, or fewer samples.") from error
    except Exception as error:
        raise InputError(
            f"{label} cannot be read; it may be truncated or corrupt ({type(error).__name__}: {str(error)[:200]}). "
            "Download or export it again."
        ) from error


def check_table_size(
    label: str, *, n_bytes: int = 0, n_fields: int = 0, n_rows: int = 0, line_bytes: int = 0, line_fields: int = 0
) -> None:
    """Refuse a table if any of the sizes given is beyond its limit."""
    for size, limit, unit in (
        (n_bytes, MAX_TABLE_BYTES, "bytes once decompressed"),
        (n_fields, MAX_TABLE_FIELDS, "fields"),
        (n_rows, MAX_TABLE_ROWS, "rows"),
        (line_bytes, MAX_LINE_BYTES, "bytes in one line"),
        (line_fields, MAX_LINE_FIELDS, "fields in one line"),
    ):
        if size > limit:
            raise InputError(
                f"{label} is too large: the limit for a table is {limit:,} {unit}. "
                "Save large data as a sparse .h5ad or .h5mu, which has no limit."
            )


def checksum(path: Path) -> str:
    """Return the SHA-256 of a file, or for a folder that of its files' relative names and checksums."""
    if not path.is_dir():
        with failures_named(str(path)), path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()

    listing = []
    for member in path.rglob("*"):
        # Hidden files count, because zarr 2 keeps its metadata in them, except those that Finder leaves.
        if member.is_file() and not member.name.startswith(("._", ".DS_Store")):
            listing.append(f"{member.relative_to(path).as_posix()}\0{checksum(member)}\n")
    return hashlib.sha256(os.fsencode("".join(sorted(listing)))).hexdigest()
