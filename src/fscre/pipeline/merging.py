"""Checking that folders are all the shards of one study, or whole runs of it on other proteins, and joining them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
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
from fscre.pipeline.checksums import refuse_changed, without_checksums
from fscre.pipeline.run_folder import RESULTS_FILE
from fscre.pipeline.shards import Shard
from fscre.results.storage import STEPS, group_keys, has_step, load_settings, load_step, store_step
from fscre.results.z_scores import write_z_scores
from fscre.stability.study import Stability

_MOST_NAMED = 20


class Part(NamedTuple):
    shard: Shard | None  # `None` for a whole run
    folder: Path
    record: RunRecord

    @property
    def label(self) -> str:
        return f"Run {self.folder.resolve().name}" if self.shard is None else f"Shard {self.shard}"


def find_parts(folders: Sequence[Path]) -> list[Part]:
    """Shards in order or whole runs as given, or an `InputError` if they do not make up one study."""
    runs = list(map(_open_part, folders))
    whole = [run for run in runs if run.shard is None]
    if whole and (len(whole) < len(runs) or len(runs) == 1):
        raise InputError(
            f"{whole[0].folder} holds a whole run, not a shard. Name either all shards of one run, or two or more "
            "whole runs; to join both kinds, merge the shards first."
        )
    runs.sort(key=lambda run: run.shard or ())
    first, kind = runs[0], "run" if whole else "shard"
    for run in runs[1:]:
        changes = differences(*(_with_targets(it.record, None) if whole else it.record for it in (first, run)))
        if run.shard and first.shard and run.shard.total != first.shard.total:
            changes.insert(0, f"shard {first.shard} against {run.shard}")
        if changes:
            raise InputError(
                f"{first.folder} and {run.folder} are not {kind}s of one study; they differ in "
                f"{'; '.join(changes[:5])}. Give every {kind} the same inputs, settings and fscre."
            )
    if not whole:
        _check_complete(runs)
    for run in runs:
        refuse_changed(run.folder / RESULTS_FILE)
    return runs


def merged_results(runs: Sequence[Part]) -> MuData:
    """The data of the first part, with the results of all: each protein once, and in the data's order."""
    filled = [run for run in runs if run.record["proteins"]]
    path = existing_path(runs[0].folder / RESULTS_FILE)
    mdata = read_container(path, HDF5, str(path))
    parts = [_read_results(run, mdata) for run in filled]
    order = text_index(mdata[PROTEIN_MOD].var_names)
    source = np.full(len(order), -1)  # the first part that has each protein
    for number, run in reversed(list(enumerate(filled))):
        source[order.get_indexer(run.record["proteins"])] = number
    for key, kind in _steps_of(parts[0]):
        steps: list[Any] = [load_step(part, key, kind) for part in parts]
        names = [name for name, it in tables_of(kind).items() if it.by_protein and getattr(steps[0], name) is not None]
        joined = {name: _join([getattr(step, name) for step in steps], filled, order, source) for name in names}
        store_step(mdata, key, replace(steps[0], **joined), load_settings(parts[0], key, kind))
    if has_step(mdata, DEFAULT_KEY, Outliers):
        write_z_scores(mdata, DEFAULT_KEY)
    return mdata


def merged_record(runs: Sequence[Part], mdata: MuData) -> RunRecord:
    """The first part's record, for the whole study. A warning that only some parts gave says which."""
    filled = [run for run in runs if run.record["proteins"]]
    times = Counter(warning for run in filled for warning in run.record["warnings"])
    warnings = [
        warning if times[warning] == len(filled) else f"{run.label}: {warning}"
        for run in filled
        for warning in run.record["warnings"]
        if warning not in run.record["file_warnings"]  # the merged files get their own
    ]
    record, versions = without_checksums(runs[0].record), runs[0].record["versions"]
    if varying := [name for name in versions if len({run.record["versions"].get(name) for run in filled}) > 1]:
        warnings.append(
            f"The parts ran on different versions of {', '.join(varying)}, so the last digits may differ from those "
            f"of a single run. The versions on record are those of the first ({runs[0].label})."
        )
    proteins = _studied(mdata)
    record = record | {"shard": None, "proteins": proteins, "warnings": list(dict.fromkeys(warnings))}
    if runs[0].shard is not None:
        return record | {"n_shards": len(runs)}
    record.pop("n_shards", None)
    return _with_targets(record, None if len(proteins) == mdata[PROTEIN_MOD].n_vars else proteins)


def _with_targets(record: RunRecord, targets: list[str] | None) -> RunRecord:
    return record | {"settings": record["settings"] | {"targets": targets}}


def _open_part(source: Path) -> Part:
    folder = existing_path(source)
    record = read_record(folder / RUN_FILE)
    if record is None and (folder / UNFINISHED).is_dir():
        raise InputError(f"The run in {folder} has not finished. Wait for it, or repeat its command to finish it.")
    if record is None:
        raise InputError(f"{folder} has no readable {RUN_FILE} of fscre's. Name the --output folders of the runs.")
    return Part(None if record["shard"] is None else Shard.parse(str(record["shard"])), folder, record)


def _check_complete(runs: Sequence[Part]) -> None:
    times = Counter(run.shard for run in runs if run.shard is not None)
    total = next(iter(times)).total
    faults = [
        f"Shard {shard} is repeated, in {' and '.join(str(run.folder) for run in runs if run.shard == shard)}."
        for shard in times
        if times[shard] > 1
    ][:_MOST_NAMED]
    if n_missing := total - len(times):
        missing = (f"{number}/{total}" for number in range(1, total + 1) if (number, total) not in times)
        more = f" and {n_missing - _MOST_NAMED:,} more" if n_missing > _MOST_NAMED else ""
        named = ", ".join(islice(missing, _MOST_NAMED)) + more
        faults.append(f"Shard {named} is missing." if n_missing == 1 else f"Shards {named} are missing.")
    if faults:
        raise InputError(f"{' '.join(faults)} Name the folder of each of the {total:,} shards once.")


def _read_results(run: Part, first: MuData) -> AnnData:
    """A part's results without its matrices, which are those of the first."""
    path = existing_path(run.folder / RESULTS_FILE)
    with failures_named(str(path)), quiet_libraries(), h5py.File(path, "r") as file:
        part = AnnData(uns={DEFAULT_KEY: read_elem(file["uns"][DEFAULT_KEY])})
    proteins = _studied(part)
    if proteins != run.record["proteins"] or _settings(part) != _settings(first):
        raise InputError(f"{path} does not belong with the other parts or its own {RUN_FILE}. Run that part again.")
    return part


def _steps_of(data: Any) -> list[tuple[str, type]]:
    """Each with its key, which for a step that was run by groups is each group's."""
    keys = ((key, kind) for kind in STEPS for key in (DEFAULT_KEY, *group_keys(data, DEFAULT_KEY, kind).values()))
    return [(key, kind) for key, kind in keys if has_step(data, key, kind)]


def _studied(data: Any) -> list[str]:
    key = next(iter(group_keys(data, DEFAULT_KEY, Stability).values()), DEFAULT_KEY)
    return list(load_step(data, key, Stability).summary["protein"])


def _settings(data: Any) -> list[dict[str, Any]]:
    # The name of the gene sets may differ; their checksums were compared.
    return [load_settings(data, key, kind) | {"gene_sets": None} for key, kind in _steps_of(data)]


def _join(tables: list[Any], runs: list[Part], order: pd.Index, source: np.ndarray) -> Any:
    """An array has a row for each protein of its run, and a DataFrame names the protein of each row."""
    is_array, kept, places = isinstance(tables[0], np.ndarray), [], []
    for number, (table, run) in enumerate(zip(tables, runs, strict=True)):
        place = order.get_indexer(run.record["proteins"] if is_array else table["protein"])
        is_kept = source[place] == number
        kept.append(table if is_kept.all() else table[is_kept])
        places.append(place[is_kept])
    joined, rows = np.concatenate(kept) if is_array else stack_tables(kept), np.concatenate(places)
    if (np.diff(rows) >= 0).all():
        return joined
    rows = np.argsort(rows, kind="stable")
    return joined[rows] if isinstance(joined, np.ndarray) else joined.iloc[rows].reset_index(drop=True)
