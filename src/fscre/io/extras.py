"""Further layers on their way in: named tables, and a container's other modalities, narrowed to the matched samples."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from copy import deepcopy
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from mudata import MuData

from fscre.container.layers import FORMER_NAME_KEY, ONLY_MUTATED_KEY
from fscre.container.libraries import quiet_libraries
from fscre.container.matrices import as_dense, as_float, refuse_infinite
from fscre.container.modalities import Modality
from fscre.container.non_proteins import proteins_among
from fscre.container.sanitize import unique_names
from fscre.container.value_kinds import LINEAR
from fscre.core.errors import InputError
from fscre.core.input_options import PROTEIN_MOD, RNA_MOD, SAMPLES_IN_COLUMNS, SAMPLES_IN_ROWS, ReadOptions, option
from fscre.core.notes import InputRecord, count, some
from fscre.ids.names import SYMBOL_COLUMN, symbols_of, text_index
from fscre.io.assay import Assay
from fscre.io.containers import Container
from fscre.io.formats import maf, open_input
from fscre.io.matching import rows_of_samples
from fscre.io.option_use import without_missing_zero
from fscre.io.table.labelled import Table

# What a layer is stored as when its own name is that of the RNA or of the targets.
_OTHER_NAMES = {RNA_MOD: "transcriptome", PROTEIN_MOD: "proteome"}


def other_modalities(
    data: Any, taken: list[Modality], record: InputRecord, only: Collection[str] | None = None
) -> dict[str, AnnData]:
    """Return a MuData's modalities besides those `taken`, by the names that they first had. They are not copied."""
    if not isinstance(data, MuData):
        return {}
    others = {}
    for key, held in data.mod.items():
        name = str(held.uns.get(FORMER_NAME_KEY, key))
        is_taken = any(held is modality.holder for modality in taken)
        if is_taken or (only is not None and name not in only):
            continue
        if held.X is None or 0 in held.shape:
            record.note(f"The modality {key!r} has no values in .X, and was left out.")
        else:
            others[name] = held
    return others


def read_layers(
    kept: Mapping[str, AnnData],
    tables: Mapping[str, Any],
    spellings: list[pd.Index],
    options: ReadOptions,
    record: InputRecord,
    used: set[str],
) -> dict[str, AnnData]:
    """Return a modality for each of a container's `kept` modalities, and for each of the further `tables`.

    `spellings` are the names of the matched samples, followed by what the inputs called them. A sample that lacks a
    layer has no row there.
    """
    if twice := [name for name in tables if name in kept]:
        raise InputError(f"The container already has a modality {twice[0]!r}. Give the further table another name.")

    layers = {}
    for name, source in {**kept, **tables}.items():
        whole = source if name in kept else _opened(name, source, spellings, options, record, used)
        groups = rows_of_samples(spellings, text_index(whole.obs_names), options.sample_type, record)
        if not any(groups):
            problem = (
                f"The layer {name!r} has no sample in common with the RNA: it has {some(whole.obs_names, 3)}, and the "
                f"RNA has {some(spellings[0], 3)}."
            )
            if name in tables:
                raise InputError(f"{problem} Name the samples alike.")
            record.warn(f"{problem} It was left out.")
            continue

        layer = _narrowed(whole, name, groups, spellings[0], record)
        layer.uns.pop(FORMER_NAME_KEY, None)
        key = _OTHER_NAMES.get(name, name)
        if key != name:
            while key in kept or key in tables:
                key += "_"
            layer.uns[FORMER_NAME_KEY] = name
            record.note(f"The layer {name!r} is stored as {key!r}, since that name is taken. Either name finds it.")
        layers[key] = layer
    return layers


def _opened(
    name: str, source: Any, spellings: list[pd.Index], options: ReadOptions, record: InputRecord, used: set[str]
) -> AnnData:
    """Read a further table, or find the layer in a container, with all its samples."""
    # The other options describe the RNA's and the proteins' files. A 0 among mutations or copy numbers is a value.
    shared_options = ReadOptions(
        annotations=options.annotations,
        missing=without_missing_zero(options).missing,
        decimal=options.decimal,
        encoding=options.encoding,
        quality_filter=options.quality_filter,
    )
    acted_on: set[str] = set()
    opened = open_input(source, "protein", shared_options, record, acted_on, layer_name=name)
    used |= {keyword for keyword in acted_on if not keyword.startswith("protein_")}

    if not isinstance(opened, Container):
        return _of_table(opened, name, spellings, options, record)
    if isinstance(opened.data, AnnData):
        return opened.data
    if name not in opened.data.mod:
        raise InputError(
            f"{opened.label} has no modality {name!r}, only {some(opened.data.mod, 10)}. In {option('extra')}, call "
            "the layer by one of those names."
        )
    return opened.data.mod[name]


def _of_table(table: Table, name: str, spellings: list[pd.Index], options: ReadOptions, record: InputRecord) -> AnnData:
    orientation = table.stated_orientation or _orientation(table, spellings, options.sample_type)
    if orientation == SAMPLES_IN_ROWS:
        values, obs, var = table.values, table.rows, table.columns
    else:
        values, obs, var = table.values.T, table.columns, table.rows
    record.note(f"{table.label} is the layer {name!r}, with {orientation.replace('-', ' ')}.")

    kept = proteins_among(var, table.label, record)
    is_unnamed = np.asarray(var.index[kept] == "")
    if is_unnamed.any():
        record.warn(f"{table.label}: {count(int(is_unnamed.sum()), 'feature')} without a name left out.")
    kept = kept[~is_unnamed]
    values = as_dense(values[:, kept])
    var = var.iloc[kept].copy()

    refuse_infinite(values, obs.index, var.index, table.label)
    if table.scale.declare(values) == LINEAR:
        record.note(f"{table.label} holds intensities, which were turned into log2(x), with zeros as missing.")
        values = np.log2(np.where(values > 0, values, np.nan))

    uns = {ONLY_MUTATED_KEY: True} if table.ids == maf.IDS else None
    with quiet_libraries():
        return AnnData(values, obs=obs.copy(), var=_uniquely_named(var, table.label, record), uns=uns)


def _orientation(table: Table, spellings: list[pd.Index], sample_type: str | None) -> str:
    """Take for samples the axis that names more of the matched ones."""

    def n_matched(axis: pd.DataFrame) -> int:
        return sum(map(bool, rows_of_samples(spellings, axis.index, sample_type)))

    return SAMPLES_IN_ROWS if n_matched(table.rows) > n_matched(table.columns) else SAMPLES_IN_COLUMNS


def _uniquely_named(var: pd.DataFrame, label: str, record: InputRecord) -> pd.DataFrame:
    """Return the features under unique names, with their symbols wherever those are not the names."""
    symbols = symbols_of(var)
    names = text_index(var.index)
    if not names.is_unique:
        record.warn(
            f"{label}: repeated names ({some(names[names.duplicated()].unique())}) were all kept, the later ones "
            "with -1, -2, ... appended."
        )
    var = var.set_axis(unique_names(names))
    if not symbols.equals(var.index):
        var[SYMBOL_COLUMN] = pd.Series(symbols, index=var.index, dtype=object)
    return var


def _narrowed(whole: AnnData, name: str, groups: list[list[int]], samples: pd.Index, record: InputRecord) -> AnnData:
    """Return one row for each of the `samples` that has any. `groups` are each one's rows in the whole layer."""
    has_layer = np.array([bool(group) for group in groups])
    groups = [group for group in groups if group]
    names = samples[has_layer]
    first_rows = np.array([group[0] for group in groups])
    with quiet_libraries():
        layer = Assay("protein", whole).take(first_rows, names).data.copy()
    layer.uns = deepcopy(dict(whole.uns))
    _merge_repeats(layer, whole, name, groups, record)

    n_unused = whole.n_obs - len({row for group in groups for row in group})
    unused = f" Its {count(n_unused, 'other sample')} are left out." if n_unused else ""
    record.note(f"Layer {name!r}: {count(len(names), 'sample')} × {count(layer.n_vars, 'feature')}.{unused}")
    if not has_layer.all():
        lacking = samples[~has_layer]
        record.warn(
            f"The layer {name!r} lacks {count(len(lacking), 'sample')} ({some(lacking, 3)}). They are "
            "kept, with its values as missing."
        )
    return layer


def _merge_repeats(layer: AnnData, whole: AnnData, name: str, groups: list[list[int]], record: InputRecord) -> None:
    """Give each sample that has several rows their mean, or in a layer of 0 and 1 their maximum."""
    repeats = [position for position, group in enumerate(groups) if len(group) > 1]
    if not repeats:
        return
    values = as_dense(layer.X)
    is_binary = np.isin(values[~np.isnan(values)], (0, 1)).all()
    for position in repeats:
        rows = np.array(groups[position])
        measured = pd.DataFrame(as_dense(as_float(whole.X, rows)))
        values[position] = measured.max() if is_binary else measured.mean()
    layer.X = None  # or anndata would fit the values into a sparse matrix
    layer.X = values

    names = layer.obs_names[repeats]
    record.warn(
        f"{count(len(names), 'sample')} measured more than once in the layer {name!r} ({some(names)}); "
        f"{'a 1 in any repeat counts' if is_binary else 'the repeats were averaged'}."
    )
