"""What every command checks before it writes a file, and says when writing fails."""

from __future__ import annotations

import errno
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from fscre.core.caches import is_writable
from fscre.core.errors import InputError

_OUT_OF_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class OutOfSpaceError(Exception):
    """A disk, a quota or a file size limit is exhausted. The message says where, and what to do."""


def is_out_of_space(error: OSError) -> bool:
    return error.errno in _OUT_OF_SPACE


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """Turn a lack of space while `path` is written into an `OutOfSpaceError`."""
    try:
        yield
    except OSError as error:
        if not is_out_of_space(error):
            raise
        raise OutOfSpaceError(
            f"There is no room to write {path} ({os.strerror(error.errno or 0)}). Earlier results and saved work are "
            "intact. Free some space or raise the limit, and repeat the command."
        ) from error


def protect_inputs(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Refuse outputs that are an input, lie in one (a zarr store is a folder) or hold one, by whatever name."""
    inputs = list(inputs)
    for output in outputs:
        for source in inputs:
            if _overlap(_real_path(output), _real_path(source)):
                raise InputError(f"Writing {output} would change the input {source}. Choose another --output.")


def _real_path(path: Path) -> Path:
    return Path(os.path.realpath(path.expanduser()))


def _overlap(first: Path, second: Path) -> bool:
    if first.is_relative_to(second) or second.is_relative_to(first):
        return True
    # Two spellings may be one file, where the file system ignores case.
    return first.exists() and second.exists() and first.samefile(second)


def check_output_file(path: Path, *, overwrite: bool) -> None:
    """Refuse before the work what would be refused after it."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. --output names a file.")
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is a pipe or a device. --output names a file.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists. Choose another --output, or pass --overwrite.")
    if not is_writable(path.parent):
        raise InputError(f"No file can be made in {path.parent}. Choose another --output.")
