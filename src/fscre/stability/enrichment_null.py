"""Over-representation of selected genes in gene sets, allowing for the genes' correlation.

Correlated genes are selected together, so chance puts more of them in one set than the hypergeometric law says.
"""

from __future__ import annotations

import math
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.special import betainc, ndtri, owens_t

from fscre.findings.gene_tests.background import ExactGenes
from fscre.findings.gene_tests.gene_scores import DenseScores
from fscre.findings.gene_tests.signals import ProteinTests, UntestableError
from fscre.lmm.covariates import Covariates
from fscre.lmm.spectra import grid_of
from fscre.numeric.jit import kernel

# The correlations within a set are kept as a histogram on this grid, which then serves every protein.
_CORRELATIONS = np.linspace(-1, 1, 201)
# The pairs grow as the square of a set's size, so the pairs of this many of its genes stand for all.
_MOST_GENES = 500
# A gene that the covariates explain leaves only rounding errors, which must not be scaled up to length 1.
_LEAST_LENGTH = 1e-2


class ProteinValues(NamedTuple):
    """One protein and its confounders, each with a value for every sample."""

    y: np.ndarray
    confounders: list[np.ndarray]


class Overlaps(NamedTuple):
    """`n_selected` of `n_genes` were selected. Each of the `sets` has `size` genes, and `overlap` selected ones."""

    sets: np.ndarray
    overlap: np.ndarray
    size: np.ndarray
    n_selected: int
    n_genes: int


class CorrelatedSets:
    """Gene sets in one cohort. `members` is sets × genes, and `values` is samples × genes.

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
        members = members[:, scores.genes].astype(np.float32).tocsr()
        genes = np.ascontiguousarray(scores.matrix.T)

        # Each set's expression, less that of as many average genes, is tested like a gene, but with no background.
        average_gene = genes.sum(axis=0) / max(len(genes), 1)
        set_expression = members @ genes - np.outer(members.getnnz(axis=1), average_gene)
        self._sets_as_genes = ExactGenes(DenseScores(set_expression.T), covariates, grid=grid_of([0]))

        # Beyond the fixed terms and at length 1, the product of two genes is their partial correlation.
        basis = linalg.orth(fixed, rcond=1e-9).astype(np.float32)
        genes -= genes @ basis @ basis.T
        genes /= np.maximum(np.linalg.norm(genes, axis=1, keepdims=True), _LEAST_LENGTH)

        histograms = []
        for start, stop in pairwise(members.indptr):
            in_set = np.sort(members.indices[start:stop])
            step = len(in_set) // _MOST_GENES + 1
            histograms.append(_correlation_histogram(genes[in_set[::step]]))
        self._histograms = np.array(histograms)

    def pvalues(self, protein: ProteinValues, counts: Overlaps, *, one_sided: bool) -> np.ndarray:
        """Return a p-value for each of the sets in `counts`, which is never below the hypergeometric one.

        A set can show in either of two ways that its overlap is more than its correlation would give by chance. The
        overlap may stand once its variance is inflated. Or the protein may follow the set's mean expression, less
        that of all genes, whose variance holds the correlation exactly; without this, no tight module could ever
        pass, since it is selected whole or not at all. The better of the two pays for the choice.

        Genes are selected without regard to confounders. With any, the protein must follow the set beyond them.
        `one_sided` says that only the selected genes of one sign were counted.
        """
        by_expression = self._expression_pvalues(protein, counts.sets)
        if protein.confounders:
            if_correlated = by_expression
        else:
            if_correlated = 2 * np.minimum(self._inflated_pvalues(counts, one_sided), by_expression)
        if_independent = _hypergeometric_tails(counts.overlap, counts.size, counts.n_selected, counts.n_genes)
        return np.maximum(if_independent, if_correlated).clip(1e-300, 1)

    def _inflated_pvalues(self, counts: Overlaps, one_sided: bool) -> np.ndarray:
        """Return the tail of a negative binomial law, whose variance is its mean times 1 + (m − 1)·φ.

        m is the size of the set, and φ is the mean correlation between the selections of two of its genes.
        """
        rate = counts.n_selected / counts.n_genes
        phi = (self._histograms[counts.sets] * _selection_correlations(rate, one_sided)).sum(axis=1)
        excess = np.maximum((counts.size - 1) * phi, 1e-6)
        expected = counts.size * rate
        return betainc(counts.overlap, expected / excess, excess / (1 + excess))

    def _expression_pvalues(self, protein: ProteinValues, sets: np.ndarray) -> np.ndarray:
        """Test the protein against each set's mean expression."""
        try:
            tests = ProteinTests(self._sets_as_genes, protein.y, confounders=protein.confounders)
            return tests.pvalues(sets)
        except UntestableError:
            return np.ones(len(sets))


def _correlation_histogram(unit_genes: np.ndarray) -> np.ndarray:
    """Return the share of the pairs of genes whose correlation is nearest to each of `_CORRELATIONS`."""
    pairs = np.triu_indices(len(unit_genes), 1)
    correlations = (unit_genes @ unit_genes.T)[pairs]
    centre = len(_CORRELATIONS) // 2
    nearest = centre + np.rint(correlations.clip(-1, 1) * centre).astype(np.int64)
    return np.bincount(nearest, minlength=len(_CORRELATIONS)) / max(len(nearest), 1)


@lru_cache(maxsize=4096)
def _selection_correlations(rate: float, one_sided: bool) -> np.ndarray:
    """Return how two genes' selections correlate, for each of the `_CORRELATIONS` between their statistics.

    The statistics are normal, and the share `rate` that is largest is selected: in size, unless `one_sided`. With
    Owen's T function, the threshold z and a = √((1 − r) / (1 + r)), both genes are selected with probability

        rate − 2·T(z, a) on one side,    2·rate − 4·(T(z, a) + T(z, 1/a)) on both.
    """
    if rate >= 1:
        return np.zeros(len(_CORRELATIONS))
    r = _CORRELATIONS.clip(-1 + 1e-12, 1 - 1e-12)
    slope = np.sqrt((1 - r) / (1 + r))
    if one_sided:
        both_selected = rate - 2 * owens_t(-ndtri(rate), slope)
    else:
        threshold = -ndtri(rate / 2)
        both_selected = 2 * rate - 4 * (owens_t(threshold, slope) + owens_t(threshold, 1 / slope))
    return (both_selected - rate**2) / (rate * (1 - rate))


@kernel
def _hypergeometric_tails(overlap: np.ndarray, size: np.ndarray, n_selected: int, n_genes: int) -> np.ndarray:
    """Return `scipy.stats.hypergeom.sf(overlap - 1, ...)`, which itself would take minutes for a proteome."""
    tails = np.zeros(len(overlap))
    for position in range(len(overlap)):
        observed = overlap[position]
        inside = size[position]
        outside = n_genes - inside

        log_probability = _log_choose(inside, observed) + _log_choose(outside, n_selected - observed)
        log_probability -= _log_choose(n_genes, n_selected)
        for hits in range(observed, min(inside, n_selected) + 1):
            tails[position] += math.exp(log_probability)
            ratio_to_next = (inside - hits) / (hits + 1) * (n_selected - hits) / (outside - n_selected + hits + 1)
            log_probability += np.log(ratio_to_next)
    return tails


@kernel
def _log_choose(n: int, k: int) -> float:
    return math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)
