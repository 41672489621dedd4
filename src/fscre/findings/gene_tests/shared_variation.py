"""What the proteins of a cohort share beyond their transcripts, such as sample preparation, blood or stroma.

It becomes a kernel of the gene tests, as expression does in ICE (Kang, Ye and Eskin 2008). A protein must not explain
itself, so proteins are dealt into folds, and each is tested with the kernel of the other folds. The forms of one gene
share a fold.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from fscre.core.memo import remembered
from fscre.findings.gene_tests.gene_scores import LEAST_DISTINCT, Matrix
from fscre.findings.normal_scores import column_scores
from fscre.lmm.spectra import dense

# A kernel of fewer proteins would show those proteins, and not what all of them share.
LEAST_PROTEINS = 50
# Each fold costs a decomposition of its kernels, and each kernel lacks one fold's proteins.
N_FOLDS = 4
# A missing value counts as average, so a protein enters the kernel only if this share of the samples have it.
_WELL_MEASURED = 0.8
# Proteins that correlate this closely may be forms of one, whatever their names say.
_FORM_CORRELATION = 0.8
# Among more proteins than this, one form weighs too little to matter, and they are not compared.
_MOST_COMPARED = 2000


class SharedVariation(NamedTuple):
    """The well-measured proteins less their own transcripts, and the fold of every protein."""

    residuals: np.ndarray  # samples × the well-measured proteins
    columns: np.ndarray  # their positions among all proteins
    folds: np.ndarray  # of all proteins

    def without(self, fold: int) -> np.ndarray:
        """Return the residuals of the proteins in the other folds."""
        return self.residuals[:, self.folds[self.columns] != fold]


@remembered(size=1)
def shared_variation(
    proteins: np.ndarray, rna: Matrix, own: list[np.ndarray], keys: np.ndarray
) -> SharedVariation | None:
    """Learn it from all proteins of the data, their `own` transcripts and their names' `keys`.

    The result is `None` if too few proteins are well measured.
    """
    scores, n_distinct = column_scores(proteins.astype(np.float32))
    is_measured = ~np.isnan(proteins)
    is_usable = (is_measured.mean(axis=0) >= _WELL_MEASURED) & (n_distinct >= LEAST_DISTINCT)
    columns = np.flatnonzero(is_usable)
    if len(columns) < LEAST_PROTEINS:
        return None

    transcripts = [own[protein] for protein in columns]
    residuals = _less_transcripts(scores[:, columns], is_measured[:, columns], rna, transcripts)
    return SharedVariation(residuals, columns, _folds(scores, own, keys))


def _less_transcripts(scores: np.ndarray, is_measured: np.ndarray, rna: Matrix, own: list[np.ndarray]) -> np.ndarray:
    """Regress every protein on its first transcript, in place, then those that have a second on that, and so on."""
    n_transcripts = np.array([len(genes) for genes in own])
    for turn in range(n_transcripts.max()):
        proteins = np.flatnonzero(n_transcripts > turn)
        genes = [own[protein][turn] for protein in proteins]
        x, _ = column_scores(dense(rna[:, genes]).astype(np.float32))
        x[~is_measured[:, proteins]] = 0
        products = (x * scores[:, proteins]).sum(axis=0)
        squares = np.square(x).sum(axis=0).clip(1e-6)
        scores[:, proteins] -= x * products / squares
    return scores


def _folds(scores: np.ndarray, own: list[np.ndarray], keys: np.ndarray) -> np.ndarray:
    """Deal the families into folds, in the order of their least key, which the order of the proteins cannot change."""
    family = _families(scores, own)
    least_key = np.full(family.max() + 1, np.iinfo(np.uint64).max, dtype=np.uint64)
    np.minimum.at(least_key, family, keys)
    rank_of_family = np.argsort(np.argsort(least_key))
    return rank_of_family[family] % N_FOLDS


def _families(scores: np.ndarray, own: list[np.ndarray]) -> np.ndarray:
    """Proteins are one family if they share a transcript, or move together so closely that they may be one."""
    from scipy.sparse.csgraph import connected_components

    genes = np.concatenate(own)
    pointers = np.cumsum([0, *map(len, own)])
    shape = (len(own), genes.max(initial=0) + 1)
    has_transcript = sparse.csr_matrix((np.ones(len(genes)), genes, pointers), shape=shape)
    links = has_transcript @ has_transcript.T

    if len(own) <= _MOST_COMPARED:
        move_together = np.abs(scores.T @ scores) >= _FORM_CORRELATION * len(scores)
        links = links + sparse.csr_matrix(move_together)
    _, family = connected_components(links)
    return family
