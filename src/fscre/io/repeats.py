"""Samples that were measured more than once, and become one."""

from __future__ import annotations

import numpy as np
import pandas as pd
from anndata import AnnData

from fscre.container.value_kinds import COUNTS, ROLE_WORDS, scale_of
from fscre.core.errors import InputError
from fscre.core.notes import InputRecord, count, some
from fscre.ids.names import heading_key
from fscre.io.assay import Assay, anndata_layers
from fscre.io.from_table import with_settled_scale

# Annotations in which true replicates never differ, in lower case and without punctuation.
_SAMPLE_KINDS = {"sampletype", "tissue", "tissuetype", "tumornormal", "condition", "timepoint", "treatment"}
# Repeats are no replicates if they lie further apart than this share of the distance between different samples. That
# can be judged only with a few repeats and a few features.
_UNLIKE = 0.8
_FEWEST_JUDGED = 5


def merge_samples(assay: Assay, groups: list[list[int]], names: pd.Index, record: InputRecord) -> Assay:
    """Make one sample of each group of rows: their mean, rounded if they are counts. The result has its scale."""
    if assay.table is not None:
        rows = np.unique([row for group in groups for row in group])
        assay = with_settled_scale(assay.take(rows), assay.table, record)
        groups = [np.searchsorted(rows, group).tolist() for group in groups]

    first_rows = np.array([group[0] for group in groups])
    merged = assay.take(first_rows, names)
    repeats = {position: group for position, group in enumerate(groups) if len(group) > 1}
    if not repeats:
        return merged

    _refuse_unlike_repeats(assay, repeats, names)
    _average_repeats(assay, merged.data, repeats)
    record.warn(
        f"{count(len(repeats), 'sample')} measured more than once in the {ROLE_WORDS[assay.role]} "
        f"({some(names[list(repeats)])}); the repeats were averaged."
    )
    if _are_like_strangers(assay.data.X, list(repeats.values())):
        record.warn(
            f"The repeats in the {ROLE_WORDS[assay.role]} are hardly more alike than different samples are, so they "
            "may be no replicates. If they are not, give each a name of its own, or keep one of each."
        )
    return merged


def _are_like_strangers(values: np.ndarray, groups: list[list[int]]) -> bool:
    """Compare each sample with its own repeat, and with the repeat of the next sample."""
    if min(len(groups), values.shape[1]) < _FEWEST_JUDGED:
        return False
    ranks = pd.DataFrame(values[[row for group in groups for row in group[:2]]]).rank(pct=True).to_numpy()
    first, second = ranks[::2], ranks[1::2]
    to_own = np.nansum(np.abs(first - second))
    to_stranger = np.nansum(np.abs(first - np.roll(second, 1, axis=0)))
    return bool(to_own > _UNLIKE * to_stranger)


def _refuse_unlike_repeats(assay: Assay, repeats: dict[int, list[int]], names: pd.Index) -> None:
    """Refuse repeats that an annotation tells apart: a patient's tumour and normal tissue are not replicates."""
    obs = assay.data.obs
    columns = [column for column in obs.columns if heading_key(column) in _SAMPLE_KINDS]
    for column in columns:
        for position, group in repeats.items():
            kinds = obs[column].iloc[group].dropna().unique()
            if len(kinds) > 1:
                selection = {column: str(kinds[0])}
                raise InputError(
                    f"{names[position]!r} stands for {ROLE_WORDS[assay.role]} samples that differ in {column!r} "
                    f"({some(kinds)}). Keep one kind with --select '{column}={kinds[0]}' "
                    f"(select={selection} in Python)."
                )


def _average_repeats(assay: Assay, merged: AnnData, repeats: dict[int, list[int]]) -> None:
    """Put the mean of each group of `repeats` in its row of every matrix of `merged`."""
    assert assay.scale is not None
    for name in (None, *anndata_layers(assay.data)):
        source = assay.data.X if name is None else assay.data.layers[name]
        if not isinstance(source, np.ndarray):
            raise InputError(
                f"Cell names are repeated in the {ROLE_WORDS[assay.role]} ({some(merged.obs_names[list(repeats)])}), "
                "so they cannot be paired. Give each cell a name of its own."
            )
        if name is None:
            merged.X = _with_means(merged.X, source, repeats, assay.scale.kind)
        else:
            merged.layers[name] = _with_means(merged.layers[name], source, repeats, scale_of(source, assay.role))


def _with_means(first_rows: np.ndarray, source: np.ndarray, repeats: dict[int, list[int]], scale: str) -> np.ndarray:
    averaged = first_rows.copy()
    for position, group in repeats.items():
        mean = pd.DataFrame(source[group]).mean().to_numpy()  # pandas skips missing values without a warning
        averaged[position] = np.rint(mean) if scale == COUNTS else mean
    return averaged
