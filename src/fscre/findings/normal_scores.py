"""Genes as normal scores by rank, which no outlier or choice of scale can sway, held densely or sparsely."""

from __future__ import annotations

from itertools import pairwise
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from fscre.lmm.background import EXACT, kind_for
from fscre.lmm.components import principal_axes
from fscre.lmm.sparse_rows import SparseRows
from fscre.lmm.spectra import dense
from fscre.numeric.jit import kernel

Matrix: TypeAlias = np.ndarray | sparse.csr_matrix

LEAST_DISTINCT = 5  # a gene is tested if this many samples differ from its commonest value
_MOST_COMPONENTS, _GENES_PER_COMPONENT, _MOST_LEARNING_SAMPLES = 100, 10, 20_000
_BLOCK_VALUES = 8_000_000
_GENE_BLOCK = 2048  # whose running sums stay in the fastest cache
_STEP = 2.0**-11  # sparse scores are stored as 16-bit multiples of this


def normal_scores(values: np.ndarray) -> np.ndarray:
    """One variable's normal scores, with mean 0 and variance 1. Ties share a score, and a missing value gets 0."""
    scores, seen = np.zeros(len(values)), ~np.isnan(values)
    _, level, counts = np.unique(values[seen], return_inverse=True, return_counts=True)
    scores[seen] = standardized(_level_scores(counts)[level])
    return scores


def standardized(values: np.ndarray) -> np.ndarray:
    """With mean 0 and variance 1, unless constant. A missing value gets 0."""
    seen = values[~np.isnan(values)]
    if not len(seen) or seen.min() == seen.max():
        return np.zeros(len(values))
    return np.nan_to_num((values - seen.mean()) / seen.std())


def _level_scores(counts: np.ndarray) -> np.ndarray:
    return ndtri((np.cumsum(counts) - counts / 2) / counts.sum())


def gene_scores(values: Matrix, candidates: np.ndarray | None = None) -> DenseScores | SparseScores:
    """The number of samples decides, not the container, so that dense and sparse input give one result."""
    return (DenseScores if kind_for(values.shape[0]) == EXACT else SparseScores)(values, candidates)


class DenseScores:
    """`matrix` is samples × the genes that can be tested, which are `genes` of the input: `candidates` that vary.

    `n_distinct` counts, for each of them, the samples that differ from its commonest value.
    """

    def __init__(self, values: Matrix, candidates: np.ndarray | None = None) -> None:
        self._values = values
        self.n_samples, n_genes = values.shape
        width, blocks, distinct = max(1, _BLOCK_VALUES // 8 // self.n_samples), [], []
        for start in range(0, n_genes, width):
            block = values[:, start : start + width]
            scores, n_distinct = column_scores(dense(block).astype(np.float32))
            n_distinct *= True if candidates is None else candidates[start : start + width]
            blocks.append(scores[:, n_distinct >= LEAST_DISTINCT])
            distinct.append(n_distinct)
        n_distinct = np.concatenate(distinct)
        self.genes = np.flatnonzero(n_distinct >= LEAST_DISTINCT)
        self.n_distinct = n_distinct[self.genes]
        self.matrix = np.ascontiguousarray(np.hstack(blocks))

    def measured(self, gene: int) -> np.ndarray:
        """Any gene of the input, as it came."""
        return dense(self._values[:, [gene]]).ravel().astype(np.float32).astype(np.float64)

    def products(self, vectors: np.ndarray) -> np.ndarray:
        """Vectors × genes, for vectors × samples."""
        vectors = np.ascontiguousarray(vectors, dtype=np.float32)
        # For a few vectors, BLAS spends longer on packing the matrix than on multiplying it.
        return _few_products(vectors, self.matrix) if len(vectors) <= 8 else vectors @ self.matrix

    def mean_weights(self, weights: np.ndarray, observed: np.ndarray) -> np.ndarray:
        """For each gene, the mean of `weights` over the observed samples, each counting by its squared score."""
        return _dense_mean_weights(self.matrix, weights.astype(np.float32), np.flatnonzero(observed))


def column_scores(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`normal_scores` of each column, and its number of distinct samples, which is 0 if most are missing."""
    from scipy.stats import rankdata

    missing = np.isnan(values)
    first, last = (rankdata(np.where(missing, np.inf, values), it, axis=0) for it in ("min", "max"))
    n_seen = np.maximum((~missing).sum(axis=0), 1)
    scores = ndtri(np.where(missing, 0.5, (first + last - 1) / (2 * n_seen)))
    scores = (scores - scores.sum(axis=0) / n_seen) * ~missing
    scores /= np.maximum(np.sqrt(np.square(scores).sum(axis=0) / n_seen), 1e-12)
    n_distinct = (n_seen - ((last - first + 1) * ~missing).max(axis=0)).astype(np.int64)
    return scores.astype(np.float32), n_distinct * (2 * n_seen >= len(values))


@kernel
def _few_products(vectors: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """`vectors @ matrix` in one pass over the matrix, four rows at a time."""
    products, n_rows = np.zeros((len(vectors), matrix.shape[1]), np.float32), len(matrix)
    for row in range(0, n_rows - 3, 4):
        a, b, c, d = matrix[row], matrix[row + 1], matrix[row + 2], matrix[row + 3]
        for place in range(len(vectors)):
            sums, vector = products[place], vectors[place]
            wa, wb, wc, wd = vector[row], vector[row + 1], vector[row + 2], vector[row + 3]
            for gene in range(len(sums)):
                sums[gene] += wa * a[gene] + wb * b[gene] + wc * c[gene] + wd * d[gene]
    for row in range(n_rows - n_rows % 4, n_rows):
        for place in range(len(vectors)):
            sums, weight = products[place], vectors[place, row]
            for gene in range(len(sums)):
                sums[gene] += weight * matrix[row, gene]
    return products


@kernel
def _dense_mean_weights(matrix: np.ndarray, weights: np.ndarray, rows: np.ndarray) -> np.ndarray:
    weighted, total = np.zeros(matrix.shape[1], np.float32), np.full(matrix.shape[1], 1e-12, np.float32)
    for first in range(0, matrix.shape[1], _GENE_BLOCK):
        genes = slice(first, first + _GENE_BLOCK)
        sums, squares = weighted[genes], total[genes]
        for row in rows:
            scores, weight = matrix[row][genes], weights[row]
            for gene in range(len(scores)):
                sums[gene] += scores[gene] * scores[gene] * weight
                squares[gene] += scores[gene] * scores[gene]
    return weighted / total


class SparseScores:
    """The same for many samples. It shares the input's indices, and adds two bytes for each stored value.

    A stored score is counted from the score of zero, so that zeros stay unstored. The mean is taken off afterwards.
    """

    def __init__(self, values: Matrix, candidates: np.ndarray | None = None) -> None:
        self._values = values = _as_sorted_csr(values)
        self.n_samples, self._n_input = values.shape
        self._steps = np.zeros(values.nnz, dtype=np.int16)
        mean, sd, n_distinct = np.zeros((3, self._n_input))
        bounds = np.concatenate([[0], np.cumsum(_count_by_gene(values.indices, self._n_input))])
        firsts = np.unique(np.searchsorted(bounds[:-1], np.arange(0, values.nnz + 1, _BLOCK_VALUES)))
        cursors = values.indptr[:-1].astype(np.int64)
        for first, last in pairwise([*firsts, self._n_input]):
            edges = bounds[first : last + 1] - bounds[first]
            places, slots = _next_genes(values.indptr, values.indices, cursors, first, edges)
            by_gene, steps = np.empty(len(places), np.float32), np.zeros(len(places), np.int16)
            by_gene[slots] = values.data[places]
            for gene in first + np.flatnonzero(np.diff(edges) >= LEAST_DISTINCT):
                start, stop = edges[gene - first : gene - first + 2]
                steps[start:stop], mean[gene], sd[gene], n_distinct[gene] = self._score(by_gene[start:stop])
            self._steps[places] = steps[slots]
        self.genes = np.flatnonzero((n_distinct >= LEAST_DISTINCT) & (True if candidates is None else candidates))
        self.n_distinct, self._mean, self._sd = n_distinct[self.genes], mean[self.genes], sd[self.genes]
        self._arrays = (values.indptr, values.indices, self._steps)

    def _score(self, stored: np.ndarray) -> tuple[np.ndarray, float, float, int]:
        """One gene's stored values in steps, its mean and sd in steps, and its number of distinct samples."""
        levels, level, counts = np.unique(np.append(stored, np.float32(0)), return_inverse=True, return_counts=True)
        zero = level[-1]
        counts[zero] += self.n_samples - len(stored) - 1
        counts[np.isnan(levels)] = 0
        n_seen = counts.sum()
        if 2 * n_seen < self.n_samples:
            return np.zeros(len(stored)), 0, 0, 0
        scores = np.where(counts > 0, _level_scores(counts), 0)
        steps = np.rint((scores - scores[zero]) / _STEP)
        mean = steps @ counts / n_seen
        sd = np.sqrt((steps - mean) ** 2 @ counts / n_seen)
        steps[np.isnan(levels)] = np.rint(mean)
        return steps[level[:-1]], mean, sd, n_seen - counts.max()

    def measured(self, gene: int) -> np.ndarray:
        """Any gene of the input, as it came."""
        return SparseRows(self._values, np.arange(self.n_samples)).columns(np.array([gene]))[:, 0].astype(np.float64)

    def products(self, vectors: np.ndarray) -> np.ndarray:
        """Vectors × genes, for vectors × samples. Samples at which all vectors are 0 cost nothing."""
        rows = np.flatnonzero(vectors.any(axis=0))
        if len(vectors) == 1:
            sums = _sums(*self._arrays, rows, vectors[0].astype(np.float64), self._n_input)[None]
        else:
            sums = np.zeros((len(vectors), self._n_input))
            for start in range(0, len(rows), 4096):  # single precision is twice as fast, and enough for so few rows
                part = rows[start : start + 4096]
                block = np.ascontiguousarray(vectors[:, part].T, dtype=np.float32)
                sums += _block_sums(*self._arrays, part, block, self._n_input).T
        return (sums[:, self.genes] - np.outer(vectors.sum(axis=1, dtype=np.float64), self._mean)) / self._sd

    def squares(self, weights: np.ndarray) -> np.ndarray:
        """Each gene's weighted sum of squared scores."""
        mean = np.zeros(self._n_input)
        mean[self.genes] = self._mean
        sums = _square_sums(*self._arrays, np.flatnonzero(weights), weights.astype(np.float64), 2 * mean)
        return (sums[self.genes] + weights.sum() * self._mean**2) / self._sd**2

    def mean_weights(self, weights: np.ndarray, observed: np.ndarray) -> np.ndarray:
        squares = self.n_samples if observed.all() else self.squares(observed)
        return self.squares(weights * observed) / np.maximum(squares, 1e-12)

    def components(self) -> np.ndarray:
        """Samples × the leading principal components, or one column of zeros if the genes are too few."""
        if not (count := min(_MOST_COMPONENTS, len(self.genes) // _GENES_PER_COMPONENT)):
            return np.zeros((self.n_samples, 1), dtype=np.float32)
        rows = np.sort(np.random.default_rng(0).permutation(self.n_samples)[:_MOST_LEARNING_SAMPLES])

        def correlate(scores: np.ndarray) -> np.ndarray:
            vectors = np.zeros((scores.shape[1], self.n_samples), np.float32)
            vectors[:, rows] = scores.T
            return self.products(vectors).T

        shape = len(rows), len(self.genes)
        return self._combinations(principal_axes(lambda it: self._combinations(it, rows), correlate, shape, count))

    def _combinations(self, loadings: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
        """Samples × combinations, for genes × combinations."""
        scaled = np.zeros((self._n_input, loadings.shape[1]), dtype=np.float32)
        scaled[self.genes] = loadings / self._sd[:, None]
        sums = _row_sums(*self._arrays, np.arange(self.n_samples) if rows is None else rows, scaled)
        sums -= self._mean @ scaled[self.genes]
        return sums


def _as_sorted_csr(values: Matrix) -> sparse.csr_matrix:
    if not isinstance(values, np.ndarray):
        return values if values.has_sorted_indices else values.sorted_indices()
    height = max(1, _BLOCK_VALUES // values.shape[1])
    blocks = (values[start : start + height].astype(np.float32) for start in range(0, len(values), height))
    return sparse.vstack([sparse.csr_matrix(block) for block in blocks], format="csr")


@kernel
def _count_by_gene(indices: np.ndarray, n_genes: int) -> np.ndarray:
    """`np.bincount`, without its 64-bit copy of the indices."""
    counts = np.zeros(n_genes, np.int64)
    for gene in indices:
        counts[gene] += 1
    return counts


@kernel
def _next_genes(
    indptr: np.ndarray, indices: np.ndarray, cursors: np.ndarray, first: int, edges: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Where the values of the genes from `first` are stored, and their slots once sorted by gene.

    `edges` bound each gene's slots. `cursors` hold each row's first unread place, and are moved on.
    """
    places, slots = np.empty(edges[-1], np.int64), np.empty(edges[-1], np.int64)
    free, stop, found = edges.copy(), first + len(edges) - 1, 0
    for row in range(len(cursors)):
        place = cursors[row]
        while place < indptr[row + 1] and indices[place] < stop:
            gene = indices[place] - first
            places[found], slots[found] = place, free[gene]
            free[gene] += 1
            place, found = place + 1, found + 1
        cursors[row] = place
    return places, slots


# The kernels below take a CSR matrix as its three arrays, and read only `rows` of it. Unsigned indices spare numba
# the check for negative ones.


@kernel
def _sums(
    indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, rows: np.ndarray, vector: np.ndarray, n_genes: int
) -> np.ndarray:
    sums = np.zeros(n_genes)
    for row in rows:
        genes, values, weight = indices[indptr[row] : indptr[row + 1]], data[indptr[row] : indptr[row + 1]], vector[row]
        for place in range(len(genes)):
            sums[np.uint32(genes[place])] += values[place] * weight
    return sums


@kernel
def _square_sums(
    indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, rows: np.ndarray, vector: np.ndarray, shift: np.ndarray
) -> np.ndarray:
    sums = np.zeros(len(shift))
    for row in rows:
        genes, values, weight = indices[indptr[row] : indptr[row + 1]], data[indptr[row] : indptr[row + 1]], vector[row]
        for place in range(len(genes)):
            gene, value = np.uint32(genes[place]), np.float64(values[place])
            sums[gene] += value * (value - shift[gene]) * weight
    return sums


@kernel
def _block_sums(
    indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, rows: np.ndarray, block: np.ndarray, n_genes: int
) -> np.ndarray:
    sums = np.zeros((n_genes, block.shape[1]), np.float32)
    for position, row in enumerate(rows):
        for place in range(indptr[row], indptr[row + 1]):
            gene, value = np.uint32(indices[place]), np.float32(data[place])
            for column in range(block.shape[1]):
                sums[gene, column] += value * block[position, column]
    return sums


@kernel
def _row_sums(
    indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, rows: np.ndarray, loadings: np.ndarray
) -> np.ndarray:
    sums = np.zeros((len(rows), loadings.shape[1]), np.float32)
    for position, row in enumerate(rows):
        for place in range(indptr[row], indptr[row + 1]):
            gene, value = np.uint32(indices[place]), np.float32(data[place])
            for column in range(loadings.shape[1]):
                sums[position, column] += value * loadings[gene, column]
    return sums
