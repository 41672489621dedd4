"""`run.json`: what a run was given, and whether two runs were given the same."""

from __future__ import annotations

import hashlib
import json
import platform
from collections.abc import Iterator
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from fscre._version import __version__
from fscre.core.versions import RUN

RUN_FILE = "run.json"
UNFINISHED = ".fscre-unfinished"  # the folder, inside a run's, that holds its work until it is done
_FORMAT = "fscre run"
_PACKAGES = ("anndata", "gseapy", "joblib", "mudata", "numba", "numpy", "pandas", "scikit-learn", "scipy")
_FIELD_TYPES = {
    "format_version": int,
    "settings": dict,
    "inputs": dict,
    "versions": dict,
    "proteins": list,
    "warnings": list,
    "file_warnings": list,
}
_LONGEST_SHOWN_VALUE = 40

RunRecord = dict[str, Any]


def new_record(settings: dict[str, Any], inputs: dict[str, Any], shard: str | None, proteins: list[str]) -> RunRecord:
    """Start the record of a run, with the versions of what it runs on."""
    record = {
        "format": _FORMAT,
        "format_version": RUN.version,
        "shard": shard,
        "settings": settings,
        "inputs": inputs,
        "versions": _versions(),
        "proteins": proteins,
        "warnings": [],
        "file_warnings": [],
    }
    return json.loads(json.dumps(record))  # tuples become lists, so that it equals what is read back


def _versions() -> dict[str, str]:
    versions = {"fscre": __version__, "python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(PackageNotFoundError):  # gseapy is not installed on Intel Macs
            versions[package] = version(package)
    return versions


def write_record(record: RunRecord, path: Path) -> None:
    path.write_text(json.dumps(record, indent=2) + "\n", encoding="ascii")


def read_record(path: Path) -> RunRecord | None:
    """Return the record at `path`, or `None` if there is none, or the file is not a whole record of fscre's."""
    try:
        record = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return None
    if not isinstance(record, dict) or record.get("format") != _FORMAT:
        return None

    if isinstance(record.get("format_version"), int):
        record = RUN.upgraded(record, record["format_version"], str(path))
    has_every_field = all(isinstance(record.get(name), kind) for name, kind in _FIELD_TYPES.items())
    return record if has_every_field and "shard" in record else None


def digest(content: Any) -> str:
    """Return a checksum of data that JSON can hold, whatever the order of its keys."""
    text = json.dumps(content, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()


def differences(one: RunRecord, other: RunRecord) -> list[str]:
    """List what keeps two runs from being parts of one study, each as in "seed: 0 against 1"."""
    return list(_differences(_study_of(one), _study_of(other), ""))


def _study_of(record: RunRecord) -> dict[str, Any]:
    """Return the part of a record that all runs of one study have in common."""
    # Gene sets are known by their checksum, so that a renamed copy of the file will do.
    settings = {name: value for name, value in record["settings"].items() if name != "gene_sets"}
    return {"fscre version": record["versions"].get("fscre"), **settings, "inputs": record["inputs"]}


def _differences(one: Any, other: Any, name: str) -> Iterator[str]:
    if isinstance(one, dict) and isinstance(other, dict):
        for key in one | other:
            inner_name = f"{name}.{key}" if name else key
            yield from _differences(one.get(key), other.get(key), inner_name)
    elif one != other:
        yield f"{name}: {_shortened(one)} against {_shortened(other)}"


def _shortened(value: Any) -> str:
    text = json.dumps(value)
    if len(text) <= _LONGEST_SHOWN_VALUE:
        return text
    return f"{text[:24]}...{text[-12:]}"
