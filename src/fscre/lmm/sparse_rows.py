"""Some rows of a large sparse matrix, read in place, and the limits within which their values are believed."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fscre.numeric.jit import kernel
from fscre.numeric.limits import find_limits

_MOST_SEARCHED = 8  # genes; for more, reading each row through is quicker
_BLOCK_ROWS, _BLOCK_GENES, _BLOCK_VALUES = 2000, 1000, 1_000_000
# A rare cell type has a few dozen extreme genes. A sample with more than this share of them has errors.
_SPIKED_SHARE, _FEWEST_SPIKES = 0.015, 5


class SparseRows:
    """Gives no way to the matrix's other rows, and copies none of it until asked."""

    def __init__(self, matrix: sparse.csr_matrix, rows: np.ndarray) -> None:
        self._matrix, self._rows = matrix, rows.astype(np.int64)
        self.shape = (len(rows), matrix.shape[1])

    def __getitem__(self, rows: np.ndarray | slice) -> SparseRows:
        return SparseRows(self._matrix, self._rows[rows])

    def copy(self) -> sparse.csr_matrix:
        return self._matrix[self._rows].astype(np.float32, copy=False)

    def blocks(self) -> Iterator[sparse.csr_matrix]:
        return (self[start : start + _BLOCK_ROWS].copy() for start in range(0, self.shape[0], _BLOCK_ROWS))

    def of_genes(self, genes: np.ndarray) -> sparse.csr_matrix:
        """A copy of many columns, without one of all."""
        return sparse.vstack([block[:, genes] for block in self.blocks()], format="csr")

    def columns(self, genes: np.ndarray) -> np.ndarray:
        """Float32 samples × genes."""
        matrix = self._matrix
        if len(genes) <= _MOST_SEARCHED and matrix.has_sorted_indices:
            columns = np.zeros((self.shape[0], len(genes)), dtype=np.float32)
            _search(matrix.data, matrix.indices, matrix.indptr, self._rows, genes.astype(np.int64), columns)
            return columns
        distinct, again = np.unique(genes, return_inverse=True)
        place = np.full(self.shape[1], len(distinct), dtype=np.uint32)  # the other genes go to one spare column
        place[distinct] = np.arange(len(distinct))
        columns = np.zeros((self.shape[0], len(distinct) + 1), dtype=np.float32)
        _gather(self._matrix.data, self._matrix.indices, self._matrix.indptr, self._rows, place, columns)
        return columns.take(again, axis=1)


class GeneLimits(NamedTuple):
    """Each gene's limits and mean. An extreme value is drawn back to its limit, or in a spiked sample to the mean."""

    low: np.ndarray
    high: np.ndarray
    mean: np.ndarray

    def opened(self) -> GeneLimits:
        """Limits that only fill in missing values."""
        return GeneLimits(np.full_like(self.low, -np.inf), np.full_like(self.high, np.inf), self.mean)

    def spiked(self, block: sparse.csr_matrix) -> np.ndarray:
        extreme = (block.data < self.low[block.indices]) | (block.data > self.high[block.indices])
        counts = np.diff(np.searchsorted(np.flatnonzero(extreme), block.indptr))
        return counts >= max(_SPIKED_SHARE * (self.high > self.low).sum(), _FEWEST_SPIKES)

    def cleaned(self, block: sparse.csr_matrix) -> sparse.csr_matrix:
        spiked = np.repeat(self.spiked(block), np.diff(block.indptr))
        return sparse.csr_matrix(
            (self.applied(block.data, block.indices, spiked), block.indices, block.indptr), block.shape
        )

    def applied(self, values: np.ndarray, genes: np.ndarray, spiked: np.ndarray) -> np.ndarray:
        # Sparse matrices do not store their zeros, so a stored one must not be treated otherwise.
        odd = np.nonzero(~((values >= self.low[genes]) & (values <= self.high[genes]) | (values == 0)))
        if not len(odd[0]):
            return values
        genes, spiked = (np.broadcast_to(it, values.shape)[odd] for it in (genes, spiked))
        values, clipped = values.copy(), values[odd].clip(self.low[genes], self.high[genes])
        values[odd] = np.where(np.isnan(clipped) | spiked, self.mean[genes], clipped)
        return values


def variances(values: sparse.csr_matrix) -> np.ndarray:
    """Of each gene, in double precision but without a double copy."""
    total, squares = np.zeros((2, values.shape[1]))
    for start in range(0, values.nnz, _BLOCK_VALUES):
        genes, data = (it[start : start + _BLOCK_VALUES] for it in (values.indices, values.data))
        total += np.bincount(genes, data, len(total))
        squares += np.bincount(genes, data**2, len(total))
    return (squares / values.shape[0] - (total / values.shape[0]) ** 2).clip(0)


def find_gene_limits(values: sparse.csr_matrix) -> GeneLimits:
    by_gene, limits = sparse.csr_matrix(values.T), np.zeros((3, values.shape[1]), dtype=np.float32)
    detected = np.flatnonzero(np.diff(by_gene.indptr))
    for start in range(0, len(detected), _BLOCK_GENES):
        genes = detected[start : start + _BLOCK_GENES]
        found = find_limits(by_gene[genes].toarray())
        limits[:, genes] = found.low, found.high, found.mean
    return GeneLimits(*limits)


@kernel
def _search(
    data: np.ndarray, indices: np.ndarray, indptr: np.ndarray, rows: np.ndarray, genes: np.ndarray, columns: np.ndarray
) -> None:
    for position, row in enumerate(rows):
        for column, gene in enumerate(genes):
            low, high = np.int64(indptr[row]), np.int64(indptr[row + 1])
            while low < high:
                middle = (low + high) // 2
                low, high = (middle + 1, high) if indices[middle] < gene else (low, middle)
            if low < indptr[row + 1] and indices[low] == gene:
                columns[position, column] = data[low]


@kernel
def _gather(
    data: np.ndarray, indices: np.ndarray, indptr: np.ndarray, rows: np.ndarray, place: np.ndarray, columns: np.ndarray
) -> None:
    for position, row in enumerate(rows):
        genes, values = indices[indptr[row] : indptr[row + 1]], data[indptr[row] : indptr[row + 1]]
        out = columns[position]
        for entry in range(len(genes)):  # without a branch, which would mostly be guessed wrong
            out[place[np.uint32(genes[entry])]] = values[entry]
