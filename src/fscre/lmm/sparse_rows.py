"""Some rows of a large sparse matrix, read in place, and the limits within which their values are believed."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fscre.numeric.jit import kernel
from fscre.numeric.limits import find_limits

_MOST_SEARCHED = 8  # genes; for more, reading each row through is quicker
# Work goes in blocks of these sizes, which bounds the copies.
_BLOCK_ROWS = 2000
_BLOCK_GENES = 1000
_BLOCK_VALUES = 1_000_000
# A rare cell type has a few dozen extreme genes. A sample with more than this share of them has errors.
_SPIKED_SHARE = 0.015
_FEWEST_SPIKES = 5  # in a small panel, that share would be a gene or two


class SparseRows:
    """Some rows of a matrix. It gives no way to the other rows, and copies nothing until asked."""

    def __init__(self, matrix: sparse.csr_matrix, rows: np.ndarray) -> None:
        self._matrix = matrix
        self._rows = rows.astype(np.int64)
        self.shape = (len(rows), matrix.shape[1])

    def __getitem__(self, rows: np.ndarray | slice) -> SparseRows:
        return SparseRows(self._matrix, self._rows[rows])

    def copy(self) -> sparse.csr_matrix:
        """Return these rows as a matrix of their own."""
        return self._matrix[self._rows].astype(np.float32, copy=False)

    def blocks(self) -> Iterator[sparse.csr_matrix]:
        """Yield copies of the rows, a few thousand at a time."""
        for start in range(0, self.shape[0], _BLOCK_ROWS):
            yield self[start : start + _BLOCK_ROWS].copy()

    def of_genes(self, genes: np.ndarray) -> sparse.csr_matrix:
        """Return a sparse copy of many columns, without making one of all."""
        return sparse.vstack([block[:, genes] for block in self.blocks()], format="csr")

    def columns(self, genes: np.ndarray) -> np.ndarray:
        """Return samples × these genes, as dense float32."""
        matrix = self._matrix
        n_rows, n_genes = self.shape
        if len(genes) <= _MOST_SEARCHED and matrix.has_sorted_indices:
            columns = np.zeros((n_rows, len(genes)), dtype=np.float32)
            _search(matrix.data, matrix.indices, matrix.indptr, self._rows, genes.astype(np.int64), columns)
            return columns

        distinct, position = np.unique(genes, return_inverse=True)
        spare_column = len(distinct)  # all other genes are written there
        column_of_gene = np.full(n_genes, spare_column, dtype=np.uint32)
        column_of_gene[distinct] = np.arange(len(distinct))
        columns = np.zeros((n_rows, spare_column + 1), dtype=np.float32)
        _gather(matrix.data, matrix.indices, matrix.indptr, self._rows, column_of_gene, columns)
        return columns.take(position, axis=1)


class GeneLimits(NamedTuple):
    """Each gene's limits and mean. An extreme value is drawn back to its limit, or in a spiked sample to the mean."""

    low: np.ndarray
    high: np.ndarray
    mean: np.ndarray

    def opened(self) -> GeneLimits:
        """Return limits that only fill in missing values."""
        return GeneLimits(np.full_like(self.low, -np.inf), np.full_like(self.high, np.inf), self.mean)

    def spiked(self, block: sparse.csr_matrix) -> np.ndarray:
        """Mark the rows that have more extreme values than biology explains."""
        is_extreme = (block.data < self.low[block.indices]) | (block.data > self.high[block.indices])
        n_before_row = np.searchsorted(np.flatnonzero(is_extreme), block.indptr)
        n_extreme = np.diff(n_before_row)
        n_varying_genes = (self.high > self.low).sum()
        return n_extreme >= max(_SPIKED_SHARE * n_varying_genes, _FEWEST_SPIKES)

    def cleaned(self, block: sparse.csr_matrix) -> sparse.csr_matrix:
        """Return samples × genes, with the extreme and the missing values replaced."""
        in_spiked_row = np.repeat(self.spiked(block), np.diff(block.indptr))
        data = self.applied(block.data, block.indices, in_spiked_row)
        return sparse.csr_matrix((data, block.indices, block.indptr), block.shape)

    def applied(self, values: np.ndarray, genes: np.ndarray, spiked: np.ndarray) -> np.ndarray:
        """Replace the extreme and the missing `values`, given each one's gene and whether its sample is spiked."""
        is_ordinary = (values >= self.low[genes]) & (values <= self.high[genes])
        # Sparse matrices do not store their zeros, so a stored one must not be treated otherwise.
        is_ordinary |= values == 0
        if is_ordinary.all():
            return values

        unusual = np.nonzero(~is_ordinary)
        genes = np.broadcast_to(genes, values.shape)[unusual]
        spiked = np.broadcast_to(spiked, values.shape)[unusual]
        clipped = values[unusual].clip(self.low[genes], self.high[genes])

        cleaned = values.copy()
        cleaned[unusual] = np.where(np.isnan(clipped) | spiked, self.mean[genes], clipped)
        return cleaned


def variances(values: sparse.csr_matrix) -> np.ndarray:
    """Return each gene's variance, in double precision but without a copy in it."""
    n_samples, n_genes = values.shape
    total = np.zeros(n_genes)
    squares = np.zeros(n_genes)
    for start in range(0, values.nnz, _BLOCK_VALUES):
        genes = values.indices[start : start + _BLOCK_VALUES]
        data = values.data[start : start + _BLOCK_VALUES]
        total += np.bincount(genes, data, n_genes)
        squares += np.bincount(genes, data**2, n_genes)
    mean = total / n_samples
    return (squares / n_samples - mean**2).clip(min=0)


def find_gene_limits(values: sparse.csr_matrix) -> GeneLimits:
    """Find the limits of each gene's ordinary values. A gene that is never detected gets zeros."""
    low, high, mean = np.zeros((3, values.shape[1]), dtype=np.float32)
    by_gene = sparse.csr_matrix(values.T)
    detected = np.flatnonzero(np.diff(by_gene.indptr))
    for start in range(0, len(detected), _BLOCK_GENES):
        genes = detected[start : start + _BLOCK_GENES]
        found = find_limits(by_gene[genes].toarray())
        low[genes] = found.low
        high[genes] = found.high
        mean[genes] = found.mean
    return GeneLimits(low, high, mean)


@kernel
def _search(
    data: np.ndarray, indices: np.ndarray, indptr: np.ndarray, rows: np.ndarray, genes: np.ndarray, columns: np.ndarray
) -> None:
    """Fill `columns` with a few genes, by a binary search for each in each row."""
    for position, row in enumerate(rows):
        for column, gene in enumerate(genes):
            low = np.int64(indptr[row])
            high = np.int64(indptr[row + 1])
            while low < high:
                middle = (low + high) // 2
                if indices[middle] < gene:
                    low = middle + 1
                else:
                    high = middle
            if low < indptr[row + 1] and indices[low] == gene:
                columns[position, column] = data[low]


@kernel
def _gather(
    data: np.ndarray,
    indices: np.ndarray,
    indptr: np.ndarray,
    rows: np.ndarray,
    column_of_gene: np.ndarray,
    columns: np.ndarray,
) -> None:
    """Fill `columns` with many genes, by reading each row through."""
    for position, row in enumerate(rows):
        genes = indices[indptr[row] : indptr[row + 1]]
        values = data[indptr[row] : indptr[row + 1]]
        out = columns[position]
        for entry in range(len(genes)):  # without a branch, which would mostly be guessed wrong
            out[column_of_gene[np.uint32(genes[entry])]] = values[entry]
