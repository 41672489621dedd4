"""All genes of a cohort as normal scores, held densely for few samples and sparsely for many.

The gene tests need only products with the genes, so both classes offer the same few.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from fscre.findings.gene_tests import score_loops
from fscre.findings.normal_scores import column_scores, level_scores
from fscre.lmm.background import EXACT, kind_for
from fscre.lmm.components import principal_axes
from fscre.lmm.sparse_rows import SparseRows
from fscre.lmm.spectra import dense

Matrix: TypeAlias = np.ndarray | sparse.csr_matrix

# A gene is tested if this many samples differ from its commonest value. Fewer would test those samples, not the gene.
LEAST_DISTINCT = 5

# The genes are scored in blocks of about this many values, which bounds the memory.
_BLOCK_VALUES = 8_000_000
# Ranking a dense block makes several temporary copies, so such a block is smaller.
_DENSE_BLOCK_VALUES = _BLOCK_VALUES // 8
# For up to this many vectors, BLAS spends longer on packing the matrix than on multiplying it.
_FEW_VECTORS = 8
# Sums over this many rows are taken in single precision, which is twice as fast and still exact enough.
_SINGLE_PRECISION_ROWS = 4096
# Sparse scores are stored as 16-bit multiples of this step, which reach 16 sd.
_STEP = 2.0**-11

# Among many samples, so many components stand for the background. They are few beside the genes that they sum up.
_MOST_COMPONENTS = 100
_GENES_PER_COMPONENT = 10
# Their loadings are learned from at most this many samples, which bounds the time.
_MOST_LEARNING_SAMPLES = 20_000


def gene_scores(values: Matrix, candidates: np.ndarray | None = None) -> DenseScores | SparseScores:
    """Score all genes. The number of samples decides how, so that dense and sparse input give one result."""
    if kind_for(values.shape[0]) == EXACT:
        return DenseScores(values, candidates)
    return SparseScores(values, candidates)


class DenseScores:
    """`matrix` is samples × the genes that can be tested: those `candidates` that vary enough.

    `genes` has their columns in the input, and `n_distinct` counts the samples that differ from each one's commonest
    value.
    """

    def __init__(self, values: Matrix, candidates: np.ndarray | None = None) -> None:
        self._values = values
        self.n_samples, n_genes = values.shape

        blocks = []
        counts = []
        width = max(1, _DENSE_BLOCK_VALUES // self.n_samples)
        for start in range(0, n_genes, width):
            columns = slice(start, start + width)
            scores, n_distinct = column_scores(dense(values[:, columns]).astype(np.float32))
            if candidates is not None:
                n_distinct[~candidates[columns]] = 0
            blocks.append(scores[:, n_distinct >= LEAST_DISTINCT])
            counts.append(n_distinct)

        n_distinct = np.concatenate(counts)
        self.genes = np.flatnonzero(n_distinct >= LEAST_DISTINCT)
        self.n_distinct = n_distinct[self.genes]
        self.matrix = np.ascontiguousarray(np.hstack(blocks))

    def measured(self, gene: int) -> np.ndarray:
        """Return any gene of the input as it came, but for rounding to float32."""
        return dense(self._values[:, [gene]]).ravel().astype(np.float32).astype(np.float64)

    def products(self, vectors: np.ndarray) -> np.ndarray:
        """Multiply vectors × samples with the scores, which gives vectors × genes."""
        vectors = np.ascontiguousarray(vectors, dtype=np.float32)
        if len(vectors) <= _FEW_VECTORS:
            return score_loops.few_products(vectors, self.matrix)
        return vectors @ self.matrix

    def mean_weights(self, weights: np.ndarray, observed: np.ndarray) -> np.ndarray:
        """Return for each gene the mean of `weights` over the observed samples, each counting by its squared score."""
        return score_loops.dense_mean_weights(self.matrix, weights.astype(np.float32), np.flatnonzero(observed))


class _SparseGene(NamedTuple):
    """One gene's scores at its stored values, and their mean and sd over all samples. All three are in steps."""

    steps: np.ndarray
    mean: float
    sd: float
    n_distinct: int


class SparseScores:
    """What `DenseScores` offers, for many samples. It shares the input's indices, and adds two bytes for each value.

    A stored score is counted from the score of zero, so that zeros stay unstored. The mean is taken off afterwards.
    """

    def __init__(self, values: Matrix, candidates: np.ndarray | None = None) -> None:
        self._values = _as_sorted_csr(values)
        self.n_samples, self._n_input_genes = self._values.shape

        steps, mean, sd, n_distinct = self._score_all_genes()
        is_testable = n_distinct >= LEAST_DISTINCT
        if candidates is not None:
            is_testable &= candidates
        self.genes = np.flatnonzero(is_testable)
        self.n_distinct = n_distinct[self.genes]
        self._mean = mean[self.genes]
        self._sd = sd[self.genes]
        self._csr = (self._values.indptr, self._values.indices, steps)

    @property
    def matrix(self) -> sparse.csr_matrix:
        """A copy of the scores as samples × `genes`, in which each gene is shifted so that its zeros are 0."""
        indptr, indices, steps = self._csr
        scores = sparse.csr_matrix((steps, indices, indptr), shape=self._values.shape)[:, self.genes]
        return scores.astype(np.float32) * _STEP

    def _score_all_genes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Return the steps of all stored values, and each gene's mean, sd and number of distinct samples.

        The matrix is stored by rows. A block of genes at a time is sorted by gene, scored, and written back.
        """
        values = self._values
        steps = np.zeros(values.nnz, dtype=np.int16)
        mean, sd, n_distinct = np.zeros((3, self._n_input_genes))

        n_stored = score_loops.count_by_gene(values.indices, self._n_input_genes)
        n_before = np.concatenate([[0], np.cumsum(n_stored)])
        first_genes = np.unique(np.searchsorted(n_before[:-1], np.arange(0, values.nnz + 1, _BLOCK_VALUES)))
        cursors = values.indptr[:-1].astype(np.int64)

        for first, last in pairwise([*first_genes, self._n_input_genes]):
            edges = n_before[first : last + 1] - n_before[first]
            places, slots = score_loops.next_genes(values.indptr, values.indices, cursors, first, edges)
            block_values = np.empty(len(places), np.float32)
            block_values[slots] = values.data[places]

            block_steps = np.zeros(len(places), np.int16)
            for offset in np.flatnonzero(np.diff(edges) >= LEAST_DISTINCT):
                gene = first + offset
                of_gene = slice(edges[offset], edges[offset + 1])
                scored = self._score_gene(block_values[of_gene])
                block_steps[of_gene] = scored.steps
                mean[gene] = scored.mean
                sd[gene] = scored.sd
                n_distinct[gene] = scored.n_distinct
            steps[places] = block_steps[slots]
        return steps, mean, sd, n_distinct

    def _score_gene(self, stored: np.ndarray) -> _SparseGene:
        """Score one gene from its `stored` values. In all other samples it is 0."""
        with_a_zero = np.append(stored, np.float32(0))
        levels, level, counts = np.unique(with_a_zero, return_inverse=True, return_counts=True)
        zero = level[-1]
        counts[zero] += self.n_samples - len(with_a_zero)
        is_missing = np.isnan(levels)
        counts[is_missing] = 0
        n_measured = counts.sum()
        if 2 * n_measured < self.n_samples:
            return _SparseGene(np.zeros(len(stored)), mean=0, sd=0, n_distinct=0)

        scores = np.where(counts > 0, level_scores(counts), 0)
        steps = np.rint((scores - scores[zero]) / _STEP)
        mean = steps @ counts / n_measured
        sd = np.sqrt((steps - mean) ** 2 @ counts / n_measured)
        steps[is_missing] = np.rint(mean)
        return _SparseGene(steps[level[:-1]], mean, sd, n_distinct=n_measured - counts.max())

    def measured(self, gene: int) -> np.ndarray:
        """Return any gene of the input as it came, but for rounding to float32."""
        all_rows = SparseRows(self._values, np.arange(self.n_samples))
        return all_rows.columns(np.array([gene]))[:, 0].astype(np.float64)

    def products(self, vectors: np.ndarray) -> np.ndarray:
        """Multiply vectors × samples with the scores. Samples at which all vectors are 0 cost nothing."""
        rows = np.flatnonzero(vectors.any(axis=0))
        if len(vectors) == 1:
            sums = score_loops.column_sums(*self._csr, rows, vectors[0].astype(np.float64), self._n_input_genes)[None]
        else:
            sums = np.zeros((len(vectors), self._n_input_genes))
            for start in range(0, len(rows), _SINGLE_PRECISION_ROWS):
                part = rows[start : start + _SINGLE_PRECISION_ROWS]
                block = np.ascontiguousarray(vectors[:, part].T, dtype=np.float32)
                sums += score_loops.block_sums(*self._csr, part, block, self._n_input_genes).T
        of_means = np.outer(vectors.sum(axis=1, dtype=np.float64), self._mean)
        return (sums[:, self.genes] - of_means) / self._sd

    def squares(self, weights: np.ndarray) -> np.ndarray:
        """Return each gene's weighted sum of squared scores, by (x − m)² = x·(x − 2m) + m²."""
        mean = np.zeros(self._n_input_genes)
        mean[self.genes] = self._mean
        sums = score_loops.square_sums(*self._csr, np.flatnonzero(weights), weights.astype(np.float64), 2 * mean)
        return (sums[self.genes] + weights.sum() * self._mean**2) / self._sd**2

    def mean_weights(self, weights: np.ndarray, observed: np.ndarray) -> np.ndarray:
        """Return for each gene the mean of `weights` over the observed samples, each counting by its squared score."""
        squares = self.n_samples if observed.all() else self.squares(observed)
        return self.squares(np.where(observed, weights, 0)) / np.maximum(squares, 1e-12)

    def components(self) -> np.ndarray:
        """Return samples × the leading principal components, or one column of zeros if the genes are too few."""
        n_components = min(_MOST_COMPONENTS, len(self.genes) // _GENES_PER_COMPONENT)
        if not n_components:
            return np.zeros((self.n_samples, 1), dtype=np.float32)
        rows = np.sort(np.random.default_rng(0).permutation(self.n_samples)[:_MOST_LEARNING_SAMPLES])

        def times(loadings: np.ndarray) -> np.ndarray:
            return self._combinations(loadings, rows)

        def transpose_times(scores: np.ndarray) -> np.ndarray:
            vectors = np.zeros((scores.shape[1], self.n_samples), np.float32)
            vectors[:, rows] = scores.T
            return self.products(vectors).T

        axes = principal_axes(times, transpose_times, (len(rows), len(self.genes)), n_components)
        return self._combinations(axes, np.arange(self.n_samples))

    def _combinations(self, loadings: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Multiply some rows of the scores with genes × combinations, which gives rows × combinations."""
        scaled = np.zeros((self._n_input_genes, loadings.shape[1]), dtype=np.float32)
        scaled[self.genes] = loadings / self._sd[:, None]
        sums = score_loops.row_sums(*self._csr, rows, scaled)
        sums -= self._mean @ scaled[self.genes]
        return sums


def _as_sorted_csr(values: Matrix) -> sparse.csr_matrix:
    """Return a CSR matrix with sorted indices. A dense one is converted in blocks, to spare a whole copy."""
    if not isinstance(values, np.ndarray):
        return values if values.has_sorted_indices else values.sorted_indices()
    height = max(1, _BLOCK_VALUES // values.shape[1])
    blocks = []
    for start in range(0, len(values), height):
        blocks.append(sparse.csr_matrix(values[start : start + height].astype(np.float32)))
    return sparse.vstack(blocks, format="csr")
