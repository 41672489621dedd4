"""Samples that are listed more than once. They would predict each other, and count as further evidence."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from fscre.container.gene_profile import moments
from fscre.core.cohort import Cohort
from fscre.core.logs import warn
from fscre.core.notes import count, some

_N_DIRECTIONS, _FEWEST_GENES = 48, 30  # shallow cells are alike by chance in fewer genes
_MOST_COMPARED = 3000  # among more samples, only exact copies are looked for
_CLOSENESS, _STRANGER = 0.05, 8  # a copy's squared distance, as a share of that of the eighth nearest sample
_BLOCK = 500


def with_duplicates(cohort: Cohort) -> Cohort:
    """The cohort, with its `copies` if the RNA of some samples is the same, or all but."""
    values, samples = cohort.rna.values, cohort.rna.samples
    sketch, is_telling = _sketch(values)
    if len(samples) <= _STRANGER or not is_telling.any():
        return cohort
    first, second = _close_pairs(sketch) if len(samples) <= _MOST_COMPARED else _equal_pairs(sketch)
    kept = is_telling[first] & is_telling[second] & (first != second)
    if not kept.any():
        return cohort
    copies = _linked(first[kept], second[kept], len(samples))
    sets = [" = ".join(sorted(it)) for it in samples.groupby(copies).values() if len(it) > 1]
    warn(
        f"{count(len(sets), 'sample')} seem to be listed more than once, since their RNA is all but the same: "
        f"{some(sorted(sets))}. Random splits keep such copies together, and gene tests use the first by name."
    )
    return replace(cohort, copies=copies)


def groups_with_copies(cohort: Cohort) -> np.ndarray | None:
    """The cohort's groups, joined wherever they hold copies of one sample. Each is named after its first member."""
    if cohort.copies is None:
        return cohort.groups
    names = pd.Series(cohort.rna.samples if cohort.groups is None else cohort.groups, dtype=object)
    rows = np.arange(len(names))
    firsts = [pd.Series(rows).groupby(it).transform("min").to_numpy() for it in (names.to_numpy(), cohort.copies)]
    return names.groupby(_linked(np.tile(rows, 2), np.concatenate(firsts), len(rows))).transform("min").to_numpy()


def _sketch(values: np.ndarray | sparse.csr_matrix) -> tuple[np.ndarray, np.ndarray]:
    """The samples on a few random directions, which keep their distances, and which have genes enough to tell."""
    is_compared = values.shape[0] <= _MOST_COMPARED
    directions = np.random.default_rng(0).standard_normal((values.shape[1], _N_DIRECTIONS if is_compared else 2))
    fill = np.zeros(values.shape[1])
    if is_compared:  # so that no few genes decide
        fill, sd = moments(values)
        directions /= (sd + np.median(sd) + 1e-12)[:, None]
    sketch, n_genes = [], []
    for start in range(0, values.shape[0], _BLOCK):
        block = sparse.csr_matrix(values[start : start + _BLOCK], dtype=np.float64, copy=True)
        block.data = np.where(np.isnan(block.data), fill[block.indices], block.data)
        sketch.append(block @ directions)
        n_genes.append(block.getnnz(axis=1))
    return np.concatenate(sketch), np.concatenate(n_genes) >= _FEWEST_GENES


def _close_pairs(sketch: np.ndarray) -> tuple[np.ndarray, ...]:
    from scipy.spatial.distance import cdist

    distances = cdist(sketch, sketch, "sqeuclidean")
    usual = np.minimum(np.partition(distances, _STRANGER, axis=1)[:, _STRANGER], np.median(distances))
    return np.nonzero(distances <= _CLOSENESS * usual[:, None])


def _equal_pairs(sketch: np.ndarray) -> tuple[np.ndarray, ...]:
    _, first, kind = np.unique(sketch, axis=0, return_index=True, return_inverse=True)
    return np.arange(len(sketch)), first[kind.ravel()]


def _linked(first: np.ndarray, second: np.ndarray, n_samples: int) -> np.ndarray:
    from scipy.sparse.csgraph import connected_components

    return connected_components(sparse.csr_matrix((np.ones(len(first)), (first, second)), (n_samples,) * 2))[1]
