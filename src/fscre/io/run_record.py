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
_FIELDS = {
    "format_version": int,
    "settings": dict,
    "inputs": dict,
    "versions": dict,
    "proteins": list,
    "warnings": list,
    "file_warnings": list,
}

RunRecord = dict[str, Any]


def new_record(settings: dict[str, Any], inputs: dict[str, Any], shard: str | None, proteins: list[str]) -> RunRecord:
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
    """The record at `path`, or `None` if there is none, or the file is not a whole record of fscre's."""
    try:
        record = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return None
    if not isinstance(record, dict) or record.get("format") != _FORMAT:
        return None
    if isinstance(record.get("format_version"), int):
        record = RUN.upgraded(record, record["format_version"], str(path))
    is_whole = "shard" in record and all(isinstance(record.get(name), kind) for name, kind in _FIELDS.items())
    return record if is_whole else None


def digest(content: Any) -> str:
    """A checksum of plain data, whatever the order of its keys."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def differences(one: RunRecord, other: RunRecord) -> list[str]:
    """What keeps two runs from being parts of one study, each as "name: one's against other's"."""
    return list(_differences(_study_of(one), _study_of(other), ""))


def _study_of(record: RunRecord) -> dict[str, Any]:
    # Gene sets are known by their checksum, so that a renamed copy of the file will do.
    settings = {name: value for name, value in record["settings"].items() if name != "gene_sets"}
    return {"fscre version": record["versions"].get("fscre"), **settings, "inputs": record["inputs"]}


def _differences(one: Any, other: Any, name: str) -> Iterator[str]:
    if isinstance(one, dict) and isinstance(other, dict):
        for key in one | other:
            yield from _differences(one.get(key), other.get(key), f"{name}.{key}" if name else key)
    elif one != other:
        yield f"{name}: {_brief(one)} against {_brief(other)}"


def _brief(value: Any) -> str:
    text = json.dumps(value)
    return text if len(text) <= 40 else f"{text[:24]}...{text[-12:]}"
