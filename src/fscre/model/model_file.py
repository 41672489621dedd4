"""A model's file: a NumPy .npz of numbers and a JSON header, without pickle.

An array is stored under its name, and a column of a table under `table.column`. Text is stored as codes, whose labels
are in the header.
"""

from __future__ import annotations

import json
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from fscre._version import __version__
from fscre.core.errors import InputError
from fscre.core.notes import some
from fscre.core.versions import MODEL

_FORMAT = "fscre model"
_NOT_TABLES = ("kernels", "sources")  # parts that are named arrays of any shapes
_LARGEST_MODEL = 2**32  # bytes once decompressed; a whole proteome takes about a fortieth of this


def write_parts(file: IO[bytes], parts: dict[str, Any], settings: dict[str, Any]) -> None:
    """Write the parts of a model, each an array, a table or a dictionary of arrays."""
    arrays: dict[str, Any] = {}
    labels = {}
    for part_name, part in parts.items():
        if isinstance(part, np.ndarray):
            arrays[part_name] = part
            continue
        for column, values in part.items():
            name = f"{part_name}.{column}"
            if pd.api.types.is_numeric_dtype(np.asarray(values)):
                arrays[name] = np.asarray(values)
            else:
                arrays[name], distinct = pd.factorize(pd.Series(values))
                labels[name] = list(distinct)

    header = {
        "format": _FORMAT,
        "format_version": MODEL.version,
        "fscre": __version__,
        "settings": settings,
        "labels": labels,
        "members": list(arrays),
    }
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), dtype=np.uint8)
    np.savez_compressed(file, **arrays)


def read_parts(source: Path | IO[bytes], name_of_source: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the parts of a model in today's format, and the header."""
    parts: dict[str, Any] = {}
    with np.load(source, allow_pickle=False) as stored:
        header = json.loads(stored["header"].tobytes())
        version = header["format_version"]
        MODEL.upgraded({}, version, name_of_source)  # refuses a newer file before it is misread
        absent = set(header.get("members", header["labels"])) - set(stored.files)
        if absent:
            raise damaged(name_of_source, some(sorted(absent)))

        for name in stored.files:
            values = stored[name]
            if name in header["labels"]:
                values = pd.Categorical.from_codes(values, header["labels"][name])
            part_name, _, column = name.partition(".")
            if column:
                parts.setdefault(part_name, {})[column] = values
            else:
                parts[part_name] = values

    parts = MODEL.upgraded(parts, version, name_of_source)
    for name, part in parts.items():
        if isinstance(part, dict) and name not in _NOT_TABLES:
            parts[name] = pd.DataFrame(part)
    return parts, header


def damaged(source: str, absent: str) -> InputError:
    return InputError(f"{source} is damaged: it lacks {absent}. Copy the file again, or save the model anew.")


def check_archive(source: Path) -> None:
    """Refuse a file that is no model, or that would fill the memory, before anything is unpacked."""
    if zipfile.is_zipfile(source):
        with zipfile.ZipFile(source) as archive:
            if sum(member.file_size for member in archive.infolist()) > _LARGEST_MODEL:
                raise InputError(f"{source} unpacks to over {_LARGEST_MODEL >> 30} GiB, far more than any model.")
            if "header.npy" in archive.namelist():
                return
    raise InputError(f"{source} is not a whole fscre model. Name a run's folder, or a file written by Model.save.")
