"""The sentences that say what one modality holds."""

from __future__ import annotations

import numpy as np
from anndata import AnnData

from fscre.container.matrices import count_missing, stored_blocks
from fscre.container.value_kinds import FEATURE_WORDS, ROLE_WORDS, SCALE_WORDS, Scale
from fscre.core.notes import InputRecord, count, some
from fscre.ids.names import SYMBOL_COLUMN, identifier_kind, text_index


def describe_size(data: AnnData, role: str, record: InputRecord) -> None:
    """Note how many samples and features an input has, before its samples are matched."""
    samples = f"{count(data.n_obs, 'sample')} ({some(data.obs_names, 3)})"
    features = count(data.n_vars, FEATURE_WORDS[role])
    record.note(f"{_title(role)}: {samples} × {features}.")


def describe_assay(data: AnnData, role: str, scale: Scale, ids: str | None, record: InputRecord) -> None:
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
