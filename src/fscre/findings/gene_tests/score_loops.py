"""The compiled loops behind `gene_scores`.

The sparse ones take a CSR matrix as its three arrays, and read only `rows` of it. They make its indices unsigned,
which spares numba the check for negative ones.
"""

from __future__ import annotations

import numpy as np

from fscre.numeric.jit import kernel

# The running sums of this many genes stay in the fastest cache.
_GENE_BLOCK = 2048


@kernel
def few_products(vectors: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Return `vectors @ matrix`, in one pass over the matrix that takes four rows at a time."""
    n_rows, n_genes = matrix.shape
    products = np.zeros((len(vectors), n_genes), np.float32)
    for row in range(0, n_rows - 3, 4):
        x0, x1, x2, x3 = matrix[row], matrix[row + 1], matrix[row + 2], matrix[row + 3]
        for position in range(len(vectors)):
            sums = products[position]
            vector = vectors[position]
            w0, w1, w2, w3 = vector[row], vector[row + 1], vector[row + 2], vector[row + 3]
            for gene in range(len(sums)):
                sums[gene] += w0 * x0[gene] + w1 * x1[gene] + w2 * x2[gene] + w3 * x3[gene]

    for row in range(n_rows - n_rows % 4, n_rows):
        for position in range(len(vectors)):
            sums = products[position]
            weight = vectors[position, row]
            for gene in range(len(sums)):
                sums[gene] += weight * matrix[row, gene]
    return products


@kernel
def dense_mean_weights(matrix: np.ndarray, weights: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return Σ w·x² / Σ x² over the `rows`, for each column x."""
    n_genes = matrix.shape[1]
    weighted = np.zeros(n_genes, np.float32)
    total = np.full(n_genes, 1e-12, np.float32)
    for first in range(0, n_genes, _GENE_BLOCK):
        genes = slice(first, first + _GENE_BLOCK)
        block_weighted = weighted[genes]
        block_total = total[genes]
        for row in rows:
            scores = matrix[row][genes]
            weight = weights[row]
            for gene in range(len(scores)):
                block_weighted[gene] += scores[gene] * scores[gene] * weight
                block_total[gene] += scores[gene] * scores[gene]
    return weighted / total


@kernel
def count_by_gene(indices: np.ndarray, n_genes: int) -> np.ndarray:
    """Return `np.bincount(indices)`, without its 64-bit copy of the indices."""
    counts = np.zeros(n_genes, np.int64)
    for gene in indices:
        counts[gene] += 1
    return counts


@kernel
def next_genes(
    indptr: np.ndarray, indices: np.ndarray, cursors: np.ndarray, first: int, edges: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return where the values of a block of genes are stored, and their slots once sorted by gene.

    The block begins at the gene `first`, and `edges` bound each gene's slots. `cursors` hold each row's first unread
    place, and are moved on.
    """
    places = np.empty(edges[-1], np.int64)
    slots = np.empty(edges[-1], np.int64)
    next_slot = edges.copy()
    stop = first + len(edges) - 1
    n_found = 0
    for row in range(len(cursors)):
        place = cursors[row]
        while place < indptr[row + 1] and indices[place] < stop:
            gene = indices[place] - first
            places[n_found] = place
            slots[n_found] = next_slot[gene]
            next_slot[gene] += 1
            n_found += 1
            place += 1
        cursors[row] = place
    return places, slots


@kernel
def column_sums(
    indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, rows: np.ndarray, weights: np.ndarray, n_genes: int
) -> np.ndarray:
    """Return Σ w·x for each column x."""
    sums = np.zeros(n_genes)
    for row in rows:
        genes = indices[indptr[row] : indptr[row + 1]]
        values = data[indptr[row] : indptr[row + 1]]
        weight = weights[row]
        for place in range(len(genes)):
            sums[np.uint32(genes[place])] += values[place] * weight
    return sums


@kernel
def square_sums(
    indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, rows: np.ndarray, weights: np.ndarray, shift: np.ndarray
) -> np.ndarray:
    """Return Σ w·x·(x − shift) for each column x."""
    sums = np.zeros(len(shift))
    for row in rows:
        genes = indices[indptr[row] : indptr[row + 1]]
        values = data[indptr[row] : indptr[row + 1]]
        weight = weights[row]
        for place in range(len(genes)):
            gene = np.uint32(genes[place])
            value = np.float64(values[place])
            sums[gene] += value * (value - shift[gene]) * weight
    return sums


@kernel
def block_sums(
    indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, rows: np.ndarray, block: np.ndarray, n_genes: int
) -> np.ndarray:
    """Return `matrix[rows].T @ block`, which is genes × the block's columns."""
    sums = np.zeros((n_genes, block.shape[1]), np.float32)
    for position, row in enumerate(rows):
        for place in range(indptr[row], indptr[row + 1]):
            gene = np.uint32(indices[place])
            value = np.float32(data[place])
            for column in range(block.shape[1]):
                sums[gene, column] += value * block[position, column]
    return sums


@kernel
def row_sums(
    indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, rows: np.ndarray, loadings: np.ndarray
) -> np.ndarray:
    """Return `matrix[rows] @ loadings`."""
    sums = np.zeros((len(rows), loadings.shape[1]), np.float32)
    for position, row in enumerate(rows):
        for place in range(indptr[row], indptr[row + 1]):
            gene = np.uint32(indices[place])
            value = np.float32(data[place])
            for column in range(loadings.shape[1]):
                sums[position, column] += value * loadings[gene, column]
    return sums
