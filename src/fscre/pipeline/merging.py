"""Checking that folders are all the shards of one study, or whole runs of it on other proteins, and joining them."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
import pandas as pd
from anndata import AnnData
from anndata.io import read_elem
from mudata import MuData

from fscre.container.libraries import quiet_libraries
from fscre.core.errors import InputError
from fscre.core.frames import stack_tables
from fscre.core.input_options import PROTEIN_MOD
from fscre.core.settings import DEFAULT_KEY
from fscre.core.tables import tables_of
from fscre.findings.outliers import Outliers
from fscre.ids.names import text_index
from fscre.io.containers import read_container
from fscre.io.files import HDF5, existing_path, failures_named
from fscre.io.run_record import RUN_FILE, UNFINISHED, RunRecord, differences, read_record
from fscre.pipeline.run_folder import CHECKSUMS, RESULTS_FILE, refuse_changed
from fscre.pipeline.shards import Shard, check_complete
from fscre.results.storage import STEPS, group_keys, has_step, load_settings, load_step, store_step
from fscre.results.z_scores import write_z_scores
from fscre.stability.study import Stability


class Part(NamedTuple):
    """A finished run that is to be merged."""

    shard: Shard | None  # `None` for a whole run
    folder: Path
    record: RunRecord

    @property
    def label(self) -> str:
        return f"Run {self.folder.resolve().name}" if self.shard is None else f"Shard {self.shard}"

    @property
    def proteins(self) -> list[str]:
        return self.record["proteins"]


def find_parts(folders: Sequence[Path]) -> list[Part]:
    """Return shards in their order, or whole runs as given. It is an error if they do not make up one study."""
    parts = [_open_part(folder) for folder in folders]
    whole_runs = [part for part in parts if part.shard is None]
    if whole_runs and (len(whole_runs) < len(parts) or len(parts) == 1):
        raise InputError(
            f"{whole_runs[0].folder} holds a whole run, not a shard. Name either all shards of one run, or two or more "
            "whole runs; to join both kinds, merge the shards first."
        )
    parts.sort(key=lambda part: part.shard or ())

    for part in parts[1:]:
        _check_same_study(parts[0], part)
    folders_of = defaultdict(list)
    for part in parts:
        if part.shard is not None:
            folders_of[part.shard].append(part.folder)
    if folders_of:
        check_complete(folders_of)
    for part in parts:
        refuse_changed(part.folder / RESULTS_FILE)
    return parts


def merged_results(parts: Sequence[Part]) -> MuData:
    """Return the data of the first part with the results of all: each protein once, and in the data's order."""
    path = existing_path(parts[0].folder / RESULTS_FILE)
    mdata = read_container(path, HDF5, str(path))
    filled = [part for part in parts if part.proteins]
    results = [_read_results(part, mdata) for part in filled]
    joiner = _TableJoiner(filled, text_index(mdata[PROTEIN_MOD].var_names))

    for key, kind in _steps_of(results[0]):
        steps: list[Any] = [load_step(result, key, kind) for result in results]
        joined = {}
        for name, declared in tables_of(kind).items():
            tables = [getattr(step, name) for step in steps]
            if declared.by_protein:
                # A part of an earlier format lacks the newer tables, and then so does the whole.
                is_complete = all(table is not None for table in tables)
                joined[name] = joiner.join(tables) if is_complete else None
        store_step(mdata, key, replace(steps[0], **joined), load_settings(results[0], key, kind))

    if has_step(mdata, DEFAULT_KEY, Outliers):
        write_z_scores(mdata, DEFAULT_KEY)
    return mdata


def merged_record(parts: Sequence[Part], mdata: MuData) -> RunRecord:
    """Return the first part's record, changed to describe the whole study."""
    first = parts[0]
    proteins = _studied_proteins(mdata)
    record = first.record | {"shard": None, "proteins": proteins, "warnings": _merged_warnings(parts)}
    record.pop(CHECKSUMS, None)
    if first.shard is not None:
        return record | {"n_shards": len(parts)}

    record.pop("n_shards", None)
    studies_every_protein = len(proteins) == mdata[PROTEIN_MOD].n_vars
    return _with_targets(record, None if studies_every_protein else proteins)


class _TableJoiner:
    """Stacks the parts' tables in the data's order of proteins. Of a protein in several parts, the first counts."""

    def __init__(self, parts: list[Part], all_proteins: pd.Index) -> None:
        self._parts = parts
        self._all_proteins = all_proteins
        self._first_part_with = np.full(len(all_proteins), -1)
        for number in reversed(range(len(parts))):
            self._first_part_with[all_proteins.get_indexer(parts[number].proteins)] = number

    def join(self, tables: list[Any]) -> Any:
        """An array has a row for each protein of its part, and a DataFrame names the protein of each row."""
        are_arrays = isinstance(tables[0], np.ndarray)
        kept_tables = []
        kept_positions = []
        for number, (table, part) in enumerate(zip(tables, self._parts, strict=True)):
            proteins = part.proteins if are_arrays else table["protein"]
            positions = self._all_proteins.get_indexer(proteins)
            is_kept = self._first_part_with[positions] == number
            kept_tables.append(table if is_kept.all() else table[is_kept])
            kept_positions.append(positions[is_kept])

        joined: Any = np.concatenate(kept_tables) if are_arrays else stack_tables(kept_tables)
        positions = np.concatenate(kept_positions)
        if (np.diff(positions) >= 0).all():  # as shards are, which spares a copy
            return joined
        order = np.argsort(positions, kind="stable")
        if are_arrays:
            return joined[order]
        return joined.iloc[order].reset_index(drop=True)


def _open_part(source: Path) -> Part:
    folder = existing_path(source)
    record = read_record(folder / RUN_FILE)
    if record is None and (folder / UNFINISHED).is_dir():
        raise InputError(f"The run in {folder} has not finished. Wait for it, or repeat its command to finish it.")
    if record is None:
        raise InputError(f"{folder} has no readable {RUN_FILE} of fscre's. Name the --output folders of the runs.")
    shard = None if record["shard"] is None else Shard.parse(str(record["shard"]))
    return Part(shard, folder, record)


def _check_same_study(first: Part, other: Part) -> None:
    if first.shard is None or other.shard is None:
        kind = "run"
        changes = differences(_with_targets(first.record, None), _with_targets(other.record, None))
    else:
        kind = "shard"
        changes = differences(first.record, other.record)
        if first.shard.total != other.shard.total:
            changes.insert(0, f"shard {first.shard} against {other.shard}")
    if changes:
        raise InputError(
            f"{first.folder} and {other.folder} are not {kind}s of one study; they differ in "
            f"{'; '.join(changes[:5])}. Give every {kind} the same inputs, settings and fscre."
        )


def _with_targets(record: RunRecord, targets: list[str] | None) -> RunRecord:
    settings = record["settings"] | {"targets": targets}
    return record | {"settings": settings}


def _merged_warnings(parts: Sequence[Part]) -> list[str]:
    """Return each warning once. One that only some parts gave says which."""
    filled = [part for part in parts if part.proteins]
    n_parts_with = Counter(warning for part in filled for warning in part.record["warnings"])
    warnings = []
    for part in filled:
        for warning in part.record["warnings"]:
            if warning in part.record["file_warnings"]:  # the merged files get their own
                continue
            is_from_all = n_parts_with[warning] == len(filled)
            warnings.append(warning if is_from_all else f"{part.label}: {warning}")

    varying = []
    for package in parts[0].record["versions"]:
        versions = {part.record["versions"].get(package) for part in filled}
        if len(versions) > 1:
            varying.append(package)
    if varying:
        warnings.append(
            f"The parts ran on different versions of {', '.join(varying)}, so the last digits may differ from those "
            f"of a single run. The versions on record are those of the first ({parts[0].label})."
        )
    return list(dict.fromkeys(warnings))


def _read_results(part: Part, first: MuData) -> AnnData:
    """Read a part's results without its matrices, which are those of the first."""
    path = existing_path(part.folder / RESULTS_FILE)
    with failures_named(str(path)), quiet_libraries(), h5py.File(path, "r") as file:
        results = AnnData(uns={DEFAULT_KEY: read_elem(file["uns"][DEFAULT_KEY])})
    if _studied_proteins(results) != part.proteins or _settings_of_steps(results) != _settings_of_steps(first):
        raise InputError(f"{path} does not belong with the other parts or its own {RUN_FILE}. Run that part again.")
    return results


def _steps_of(data: Any) -> list[tuple[str, type]]:
    """Return the key and the kind of each stored step. A step that was run by groups has a key for each group."""
    steps = []
    for kind in STEPS:
        keys = [DEFAULT_KEY, *group_keys(data, DEFAULT_KEY, kind).values()]
        steps += [(key, kind) for key in keys if has_step(data, key, kind)]
    return steps


def _studied_proteins(data: Any) -> list[str]:
    keys_of_groups = group_keys(data, DEFAULT_KEY, Stability).values()
    key = next(iter(keys_of_groups), DEFAULT_KEY)  # every group lists all proteins
    return list(load_step(data, key, Stability).summary["protein"])


def _settings_of_steps(data: Any) -> list[dict[str, Any]]:
    # The name of the gene sets may differ; their checksums were compared.
    return [load_settings(data, key, kind) | {"gene_sets": None} for key, kind in _steps_of(data)]
