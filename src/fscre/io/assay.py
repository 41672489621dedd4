"""One modality on its way in, as an AnnData of fscre's own, and the last steps that every input takes."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from anndata import AnnData

from fscre.container.libraries import quiet_libraries
from fscre.container.matrices import (
    as_dense,
    as_float,
    count_missing,
    frame_in_memory,
    in_memory,
    refuse_infinite,
    stored_blocks,
)
from fscre.container.non_proteins import proteins_among
from fscre.container.sanitize import unique_names
from fscre.container.value_kinds import (
    FEATURE_WORDS,
    LINEAR,
    ROLE_WORDS,
    SCALE_WORDS,
    Scale,
    scale_of,
)
from fscre.container.zeros import n_stray_zeros, warn_of_stray_zeros, without_unmeasured
from fscre.core.notes import InputRecord, count, some
from fscre.ids.names import SYMBOL_COLUMN, identifier_kind, spreadsheet_dates, symbols_of, text_index
from fscre.io.containers import Container
from fscre.io.table.labelled import Table


@dataclass(frozen=True)
class Assay:
    """One role's samples × features.

    A table's scale is judged only on the samples that are kept. Until `merge_samples` has chosen those, such an assay
    has no `scale`, and its `table` holds what the format knows, without the values.
    """

    role: str
    data: AnnData
    scale: Scale | None = None
    table: Table | None = None

    def take(self, rows: np.ndarray, names: pd.Index | None = None) -> Assay:
        """Return these rows, under these names. Matrices are copied only if rows are left out or move."""
        data = self.data
        obs = data.obs.iloc[rows].copy()
        if names is not None:
            obs = obs.set_axis(names)

        with quiet_libraries():
            taken = AnnData(as_float(data.X, rows), obs=obs, var=data.var)
            for name in anndata_layers(data):
                taken.layers[name] = as_float(data.layers[name], rows)
            carry_embeddings(data, taken, rows)
        taken.uns = data.uns
        return replace(self, data=taken)


def anndata_layers(data: AnnData) -> list[str]:
    """Return the names in `.layers`. Newer versions of anndata list `.X` there too, as `None`."""
    return [name for name in data.layers if name is not None]


def carry_embeddings(source: AnnData, target: AnnData, rows: np.ndarray) -> None:
    """Copy these rows of `.obsm` and `.obsp`."""
    for name, entry in source.obsm.items():
        if hasattr(entry, "columns"):
            target.obsm[name] = frame_in_memory(entry).iloc[rows].set_axis(target.obs_names)
        elif isinstance(entry, np.ndarray):
            target.obsm[name] = entry[rows]
        else:
            target.obsm[name] = in_memory(entry)[rows]
    for name, entry in source.obsp.items():
        target.obsp[name] = in_memory(entry)[rows][:, rows]


def finished(data: AnnData, role: str, source: Table | Container, scale: Scale | None, record: InputRecord) -> Assay:
    """Take the last steps for any input: check its values, settle its scale, name its features, and describe it."""
    refuse_infinite(data.X, text_index(data.obs_names), text_index(data.var_names), source.label)
    if role == "protein":
        data = _only_proteins(data, source.label, record)
        scale = _settle_protein_zeros(data, source, scale, record)
    scale = scale or Scale(scale_of(data.X, role))

    _name_features(data, role, record)
    _describe(data, role, scale, source.ids, record)
    return Assay(role, data, scale)


def _only_proteins(data: AnnData, label: str, record: InputRecord) -> AnnData:
    with quiet_libraries():
        kept = proteins_among(data.var, label, record)
        return data[:, kept].copy() if len(kept) < data.n_vars else data


def _settle_protein_zeros(data: AnnData, source: Table | Container, scale: Scale | None, record: InputRecord) -> Scale:
    """Make those zeros missing that can mean nothing else, in place. Return the scale that they were judged on."""
    original = data.X if isinstance(data.X, np.ndarray) else as_dense(data.X)
    scale = scale or Scale(scale_of(original, "protein", data.var_names))
    values = without_unmeasured(original, scale.kind, data.obs, data.var_names, record)

    is_table_of_intensities = scale.kind == LINEAR and isinstance(source, Table)
    if is_table_of_intensities and (n_zeros := n_stray_zeros(values, LINEAR)):
        record.warn(f"{source.label}: {count(n_zeros, 'zero')} far below every other intensity became missing.")
        values = np.where(values == 0, np.nan, values)
    warn_of_stray_zeros(values, scale.kind, record)

    if values is not original:
        data.X = None  # or anndata would fit the values into a sparse matrix
        data.X = values
    return scale


def _name_features(data: AnnData, role: str, record: InputRecord) -> None:
    """Make the names unique, and keep the symbols beside them wherever they differ."""
    noun = FEATURE_WORDS[role]
    names = text_index(data.var_names)
    symbols = symbols_of(data.var)

    dates = dict.fromkeys([*spreadsheet_dates(names), *spreadsheet_dates(symbols)])
    if dates:
        record.warn(
            f"Some {noun} names look like dates ({some(dates)}): a spreadsheet does that to symbols such as MARCH1 "
            "and SEPT2. They were kept as they are, and will match no gene set."
        )
    if not names.is_unique:
        repeated = names[names.duplicated()].value_counts().index
        record.warn(
            f"{count(len(repeated), noun + ' name')} repeated ({some(repeated)}). All are kept, the later ones "
            "with -1, -2, ... appended."
        )

    unique = unique_names(names)
    var = data.var.set_axis(unique)
    if not symbols.equals(unique):
        var[SYMBOL_COLUMN] = pd.Series(symbols, index=unique, dtype=object)
    data.var = var


def describe_size(data: AnnData, role: str, record: InputRecord) -> None:
    """Note how many samples and features an input has, before its samples are matched."""
    samples = f"{count(data.n_obs, 'sample')} ({some(data.obs_names, 3)})"
    features = count(data.n_vars, FEATURE_WORDS[role])
    record.note(f"{_title(role)}: {samples} × {features}.")


def _describe(data: AnnData, role: str, scale: Scale, ids: str | None, record: InputRecord) -> None:
    """Note a modality's identifiers, scale and missing values. `ids` is what its format calls the identifiers."""
    _describe_identifiers(data, role, ids, record)
    _describe_scale(data, role, scale, record)
    _describe_missing(data, role, record)


def _title(role: str) -> str:
    word = ROLE_WORDS[role]
    return word[0].upper() + word[1:]


def _describe_identifiers(data: AnnData, role: str, ids: str | None, record: InputRecord) -> None:
    names = text_index(data.var_names)
    symbols = text_index(data.var[SYMBOL_COLUMN]) if SYMBOL_COLUMN in data.var else names
    kind = ids or identifier_kind(names) or "names"

    example = ""
    differs = np.asarray(symbols != names)
    if differs.any():
        first = differs.argmax()
        example = f"; symbols are known, as {symbols[first]!r} for {names[first]!r}"
    record.note(f"{_title(role)} identifiers: {kind} such as {some(names[:3])}{example}.")

    if role == "rna" and (id_kind := identifier_kind(symbols)):
        record.warn(
            f"The genes are {id_kind} without symbols, so gene sets of symbols will not match. Add a 'symbol' column."
        )


def _describe_scale(data: AnnData, role: str, scale: Scale, record: InputRecord) -> None:
    extremes = []
    for block in stored_blocks(data.X):
        if block.size:
            extremes += [np.fmin.reduce(block, axis=None), np.fmax.reduce(block, axis=None)]
    if not isinstance(data.X, np.ndarray):
        extremes.append(0.0)  # a sparse matrix does not store its zeros

    certainty = "" if scale.declared else "looks like "
    span = f"from {np.fmin.reduce(extremes):,.4g} to {np.fmax.reduce(extremes):,.6g}"
    record.note(f"{_title(role)} scale: {certainty}{SCALE_WORDS[scale.kind]}, {span}.")


def _describe_missing(data: AnnData, role: str, record: InputRecord) -> None:
    n_missing = count_missing(data.X)
    if not n_missing:
        record.note(f"{_title(role)} missing values: none.")
        return

    wholly = ""
    if isinstance(data.X, np.ndarray):
        blank = data.var_names[np.isnan(data.X).all(axis=0)]
        if len(blank):
            wholly = f"; {count(len(blank), FEATURE_WORDS[role])} wholly missing ({some(blank)})"
    share = n_missing / (data.n_obs * data.n_vars)
    record.note(f"{_title(role)} missing values: {n_missing:,} ({share:.1%}){wholly}.")
