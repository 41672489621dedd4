"""Data that was read, matched and normalised once, saved with the story of how, for many shards to start from."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any, NamedTuple

from mudata import MuData

from fscre.core.atomic import whole_file
from fscre.core.notes import InputRecord, input_record
from fscre.core.versions import INSPECTED
from fscre.io.containers import write_h5mu
from fscre.io.output_files import writing_to

ORIGIN_KEY = "fscre_origin"


class Origin(NamedTuple):
    """Where inspected data came from."""

    inputs: dict[str, Any]  # as `run.json` describes them
    targets: tuple[str, ...]
    record: InputRecord
    study: dict[str, Any]  # the options that a manifest gave


def save_inspected(
    mdata: MuData,
    inputs: dict[str, Any],
    targets: tuple[str, ...],
    study: dict[str, Any],
    path: Path,
    *,
    overwrite: bool,
) -> None:
    """Write the data to `path`, with its `Origin`."""
    record = input_record(mdata)
    origin = {
        "inputs": inputs,
        "targets": targets,
        "lines": record.lines,
        "warnings": record.warnings,
        "study": study,
    }
    mdata.uns[ORIGIN_KEY] = {"format_version": INSPECTED.version, "origin": json.dumps(origin)}
    with writing_to(path), whole_file(path, overwrite=overwrite) as partial:
        write_h5mu(mdata, partial)


def pop_origin(mdata: MuData) -> Origin | None:
    """Remove and return the data's origin, if `save_inspected` wrote it."""
    stored = mdata.uns.pop(ORIGIN_KEY, None)
    if stored is None:
        return None
    stored = INSPECTED.upgraded(stored, stored["format_version"], f"uns[{ORIGIN_KEY!r}]")
    origin = json.loads(str(stored["origin"]))
    return Origin(
        origin["inputs"],
        tuple(origin["targets"]),
        InputRecord(origin["lines"], origin["warnings"]),
        origin.get("study", {}),
    )
