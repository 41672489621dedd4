"""Over-representation of selected genes in gene sets, allowing for the genes' correlation.

Correlated genes are selected together, so chance puts more of them in one set than the hypergeometric law says.
"""

from __future__ import annotations

import math
from contextlib import suppress
from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy import linalg, sparse
from scipy.special import betainc, ndtri, owens_t

from fscre.findings.gene_tests.background import ExactGenes
from fscre.findings.gene_tests.signals import ProteinTests, UntestableError
from fscre.findings.normal_scores import DenseScores
from fscre.lmm.covariates import Covariates
from fscre.lmm.spectra import grid_of
from fscre.numeric.jit import kernel

_CORRELATIONS = np.linspace(0, 1, 101)
_MOST_GENES = 500  # of a set, whose pairs stand for all


class CorrelatedSets:
    """Gene sets in one cohort. `members` is sets × genes, and `values` samples × genes.

    Genes were selected beyond `fixed` (samples × columns): the intercept and the `covariates`, but not their groups.
    """

    def __init__(
        self,
        values: np.ndarray | sparse.csr_matrix,
        members: sparse.csr_matrix,
        covariates: Covariates | None,
        fixed: np.ndarray,
    ) -> None:
        scores = DenseScores(values)
        members, genes = members[:, scores.genes].astype(np.float32).tocsr(), np.ascontiguousarray(scores.matrix.T)
        contrasts = members @ genes - np.outer(members.getnnz(axis=1), genes.sum(axis=0) / max(len(genes), 1))
        self._background = ExactGenes(DenseScores(contrasts.T), covariates, grid=grid_of([0]))

        fixed = linalg.orth(fixed, rcond=1e-9).astype(np.float32)
        genes -= genes @ fixed @ fixed.T
        genes /= np.maximum(np.linalg.norm(genes, axis=1, keepdims=True), 1e-2)
        sets = (members.indices[start:stop] for start, stop in pairwise(members.indptr))
        self._pair_shares = np.array([_pair_shares(genes[np.sort(it)[:: len(it) // _MOST_GENES + 1]]) for it in sets])

    def pvalues(
        self,
        y: np.ndarray,
        confounders: np.ndarray,
        sets: np.ndarray,
        overlap: np.ndarray,
        size: np.ndarray,
        n_selected: int,
        n_genes: int,
    ) -> np.ndarray:
        """For `sets` that hold `overlap` of the genes selected for the protein `y`, among `size` of `n_genes`.

        A set can show in either of two ways that its overlap is more than its correlation would give by chance. The
        overlap may stand once its variance is inflated. Or the protein may follow the set's mean expression, less
        that of all genes, whose variance holds the correlation exactly; without this, no tight module could ever
        pass, since it is selected whole or not at all. The better of the two pays for the choice.

        Genes are selected without regard to `confounders`. With any, the protein must follow the set beyond them.
        """
        rate = n_selected / n_genes
        excess = np.maximum((size - 1) * (self._pair_shares[sets] * _selection_correlations(rate)).sum(axis=1), 1e-6)
        inflated = betainc(overlap, size * rate / excess, excess / (1 + excess))  # a negative binomial's tail
        followed = np.ones(len(sets))
        with suppress(UntestableError):
            followed = ProteinTests(self._background, y, confounders=list(confounders)).pvalues(sets)
        independent = _hypergeometric_tails(overlap, size, n_selected, n_genes)
        return np.maximum(independent, followed if len(confounders) else 2 * np.minimum(inflated, followed)).clip(
            1e-300, 1
        )


def _pair_shares(unit_genes: np.ndarray) -> np.ndarray:
    """The share of the pairs of genes whose correlation is, in size, nearest to each of `_CORRELATIONS`."""
    correlations = np.abs((unit_genes @ unit_genes.T)[np.triu_indices(len(unit_genes), 1)]).clip(max=1)
    nearest = np.rint(correlations * (len(_CORRELATIONS) - 1)).astype(np.int64)
    return np.bincount(nearest, minlength=len(_CORRELATIONS)) / max(len(nearest), 1)


@lru_cache(maxsize=4096)
def _selection_correlations(rate: float) -> np.ndarray:
    """How two genes' selections correlate, if the share `rate` with the largest normal statistics in size is selected,
    and the statistics have each of `_CORRELATIONS`."""
    if rate >= 1:
        return np.zeros(len(_CORRELATIONS))
    threshold, r = -ndtri(rate / 2), _CORRELATIONS.clip(max=1 - 1e-12)
    slope = np.sqrt((1 - r) / (1 + r))
    both = 2 * rate - 4 * (owens_t(threshold, slope) + owens_t(threshold, 1 / slope))
    return ((both - rate**2) / (rate * (1 - rate))).clip(0, 1)


@kernel
def _hypergeometric_tails(overlap: np.ndarray, size: np.ndarray, n_selected: int, n_genes: int) -> np.ndarray:
    """`scipy.stats.hypergeom.sf(overlap - 1, ...)`, which would take minutes for a proteome."""
    tails = np.zeros(len(overlap))
    for place in range(len(overlap)):
        first, inside, outside = overlap[place], size[place], n_genes - size[place]
        log_term = _log_choose(inside, first) + _log_choose(outside, n_selected - first)
        log_term -= _log_choose(n_genes, n_selected)
        for hits in range(first, min(inside, n_selected) + 1):
            tails[place] += math.exp(log_term)
            log_term += np.log((inside - hits) / (hits + 1) * (n_selected - hits) / (outside - n_selected + hits + 1))
    return tails


@kernel
def _log_choose(n: int, k: int) -> float:
    return math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)
