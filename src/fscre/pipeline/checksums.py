"""The checksums of a run's files. HDF5 has none of its own: it reads damage as values, or never returns from it."""

from __future__ import annotations

from pathlib import Path

from fscre.core.errors import InputError
from fscre.io.files import checksum, existing_path
from fscre.io.run_record import RUN_FILE, RunRecord, read_record

_KEY = "files"


def with_checksums(record: RunRecord, folder: Path) -> RunRecord:
    return record | {_KEY: {path.name: checksum(path) for path in sorted(folder.iterdir())}}


def without_checksums(record: RunRecord) -> RunRecord:
    return {name: value for name, value in record.items() if name != _KEY}


def refuse_changed(path: Path) -> None:
    """Check a file of a run against the record beside it. Earlier releases recorded no checksums."""
    recorded = (read_record(path.with_name(RUN_FILE)) or {}).get(_KEY)
    if isinstance(recorded, dict) and path.name in recorded and checksum(existing_path(path)) != recorded[path.name]:
        raise InputError(
            f"{path} is not the file that its run wrote: its checksum differs from that in {RUN_FILE}, so it is "
            "truncated or corrupt, or was replaced. Copy the folder again, or repeat that run."
        )
