"""What the proteins of a cohort share beyond their transcripts, such as sample preparation, blood or stroma.

It becomes a kernel of the gene tests, as expression does in ICE (Kang, Ye and Eskin 2008). A protein must not explain
itself, so proteins are dealt into folds, and each is tested with the kernel of the other folds. The forms of one gene
share a fold.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from fscre.findings.normal_scores import LEAST_DISTINCT, Matrix, column_scores
from fscre.lmm.spectra import dense

LEAST_PROTEINS = 50
N_FOLDS = 4
_WELL_MEASURED = 0.8  # the share of samples
_FORM_CORRELATION, _MOST_COMPARED = 0.8, 2000  # among more proteins, one form weighs too little to matter


class SharedVariation(NamedTuple):
    residuals: np.ndarray  # samples × the well-measured proteins
    columns: np.ndarray  # their positions among all proteins
    folds: np.ndarray  # of all proteins

    def without(self, fold: int) -> np.ndarray:
        return self.residuals[:, self.folds[self.columns] != fold]


def shared_variation(
    proteins: np.ndarray, rna: Matrix, own: list[np.ndarray], keys: np.ndarray
) -> SharedVariation | None:
    """From all proteins of the data, their `own` transcripts and their names' `keys`. `None` if they are too few."""
    scores, n_distinct = _scores(proteins)
    measured = ~np.isnan(proteins)
    columns = np.flatnonzero((measured.mean(axis=0) >= _WELL_MEASURED) & (n_distinct >= LEAST_DISTINCT))
    if len(columns) < LEAST_PROTEINS:
        return None
    residuals = scores[:, columns]
    for rank in range(max(len(own[it]) for it in columns)):
        having = np.flatnonzero([len(own[it]) > rank for it in columns])
        x = _scores(dense(rna[:, [own[it][rank] for it in columns[having]]]))[0] * measured[:, columns[having]]
        residuals[:, having] -= x * (x * residuals[:, having]).sum(axis=0) / np.square(x).sum(axis=0).clip(1e-6)
    return SharedVariation(residuals, columns, _folds(scores, own, keys))


def _scores(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return column_scores(values.astype(np.float32))


def _folds(scores: np.ndarray, own: list[np.ndarray], keys: np.ndarray) -> np.ndarray:
    """Proteins are one family if they share a transcript, or move together so closely that they may be one."""
    from scipy.sparse.csgraph import connected_components

    genes = np.concatenate(own)
    encoded = sparse.csr_matrix(
        (np.ones(len(genes)), genes, np.cumsum([0, *map(len, own)])), (len(own), genes.max(initial=0) + 1)
    )
    links = encoded @ encoded.T
    if len(own) <= _MOST_COMPARED:
        links = links + sparse.csr_matrix(np.abs(scores.T @ scores) >= _FORM_CORRELATION * len(scores))
    n_families, family = connected_components(links)
    least_key = np.full(n_families, np.iinfo(np.uint64).max, dtype=np.uint64)
    np.minimum.at(least_key, family, keys)
    return (np.argsort(np.argsort(least_key)) % N_FOLDS)[family]
