"""Samples that are listed more than once. They would predict each other, and count as further evidence."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from fscre.container.gene_profile import moments
from fscre.container.matrices import Matrix
from fscre.core.cohort import Cohort
from fscre.core.errors import InputError
from fscre.core.logs import warn
from fscre.core.memo import remembered
from fscre.core.notes import count, some

# In `.obs`: a label that copies of one sample share. `fscre.concat` writes it, since its rescaling hides them.
COPIES_COLUMN = "fscre_copy_of"

# Samples are compared on this many random directions, which roughly keep their distances.
_N_DIRECTIONS = 48
# Shallow cells with fewer genes than this are alike by chance.
_FEWEST_GENES = 30
# Comparing all pairs takes too long among more samples, so there only exact copies are looked for.
_MOST_COMPARED = 3000
# A copy's squared distance is at most this share of that of the eighth nearest sample, who is surely a stranger.
_CLOSENESS = 0.05
_STRANGER = 8
_ROWS_AT_ONCE = 500


def with_duplicates(cohort: Cohort) -> Cohort:
    """Return the cohort, with its `copies` set if the RNA of some samples is the same, or all but."""
    samples = cohort.rna.samples
    first, second = np.hstack([pairs_of_copies(cohort.rna.values), labelled_pairs(cohort.obs)])
    if not len(first):
        return cohort

    copies = connected(first, second, len(samples))
    sets = [" = ".join(sorted(names)) for names in samples.groupby(copies).values() if len(names) > 1]
    warn(
        f"{count(len(sets), 'sample')} seem to be listed more than once, since their RNA is all but the same: "
        f"{some(sorted(sets))}. Random splits keep such copies together, and gene tests use the first by name."
    )
    return replace(cohort, copies=copies)


def groups_with_copies(cohort: Cohort) -> np.ndarray | None:
    """Return the cohort's groups, joined wherever they hold copies of one sample and named after their first member."""
    if cohort.copies is None:
        return cohort.groups
    names = pd.Series(cohort.rna.samples if cohort.groups is None else cohort.groups, dtype=object)

    # Each sample is linked to the first of its group, and to the first of its copies.
    rows = pd.Series(np.arange(len(names)))
    first_of_group = rows.groupby(names.to_numpy()).transform("min")
    first_of_copies = rows.groupby(cohort.copies).transform("min")
    joined = connected(np.tile(rows, 2), np.concatenate([first_of_group, first_of_copies]), len(rows))
    if cohort.groups is not None and names.nunique() > 1 and joined.max() == 0:
        raise InputError(
            "The groups of groupby (--groupby) share copies of the same samples, so none can be held out. Keep each "
            "sample in one group only, as with mask_obs (--mask-obs)."
        )
    return names.groupby(joined).transform("min").to_numpy()


def labelled_pairs(obs: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Pair each sample that `COPIES_COLUMN` labels with the first that has its label."""
    if COPIES_COLUMN not in obs:
        return np.zeros(0, int), np.zeros(0, int)
    labels, _ = pd.factorize(obs[COPIES_COLUMN])
    rows = np.arange(len(obs))
    first_rows = pd.Series(rows).groupby(labels).transform("min").to_numpy()
    is_repeat = (labels >= 0) & (first_rows != rows)
    return rows[is_repeat], first_rows[is_repeat]


@remembered(size=1)
def pairs_of_copies(values: Matrix) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows of the first and of the second sample of each pair of copies."""
    sketch, has_enough_genes = _sketch(values)
    if len(sketch) <= _STRANGER or not has_enough_genes.any():
        return np.zeros(0, int), np.zeros(0, int)
    find_pairs = _close_pairs if len(sketch) <= _MOST_COMPARED else _equal_pairs
    first, second = find_pairs(sketch)
    is_kept = has_enough_genes[first] & has_enough_genes[second] & (first != second)
    return first[is_kept], second[is_kept]


def _sketch(values: Matrix) -> tuple[np.ndarray, np.ndarray]:
    """Return the samples on a few random directions, and a mask of those that have genes enough to be told apart."""
    n_samples, n_genes = values.shape
    random = np.random.default_rng(0)
    if n_samples <= _MOST_COMPARED:
        directions = random.standard_normal((n_genes, _N_DIRECTIONS))
        fill, sd = moments(values)
        directions /= (sd + np.median(sd) + 1e-12)[:, None]  # so that no few genes decide
    else:  # two directions are enough to find exact copies
        directions = random.standard_normal((n_genes, 2))
        fill = np.zeros(n_genes)

    sketches = []
    n_detected = []
    for start in range(0, n_samples, _ROWS_AT_ONCE):
        block = sparse.csr_matrix(values[start : start + _ROWS_AT_ONCE], dtype=np.float64, copy=True)
        block.data = np.where(np.isnan(block.data), fill[block.indices], block.data)
        sketches.append(block @ directions)
        n_detected.append(block.getnnz(axis=1))
    return np.concatenate(sketches), np.concatenate(n_detected) >= _FEWEST_GENES


def _close_pairs(sketch: np.ndarray) -> tuple[np.ndarray, ...]:
    from scipy.spatial.distance import cdist

    distances = cdist(sketch, sketch, "sqeuclidean")
    to_stranger = np.partition(distances, _STRANGER, axis=1)[:, _STRANGER]
    usual = np.minimum(to_stranger, np.median(distances))
    return np.nonzero(distances <= _CLOSENESS * usual[:, None])


def _equal_pairs(sketch: np.ndarray) -> tuple[np.ndarray, ...]:
    """Pair each sample with the first that equals it, which may be itself."""
    _, first_rows, kinds = np.unique(sketch, axis=0, return_index=True, return_inverse=True)
    return np.arange(len(sketch)), first_rows[kinds.ravel()]


def connected(first: np.ndarray, second: np.ndarray, n_samples: int) -> np.ndarray:
    """Number the samples so that those linked by a chain of pairs get the same number."""
    from scipy.sparse.csgraph import connected_components

    links = sparse.csr_matrix((np.ones(len(first)), (first, second)), shape=(n_samples, n_samples))
    _, numbers = connected_components(links)
    return numbers
