"""Cells in their own principal components, and what is read from the average of a cell and its neighbours."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse

from fscre.container.gene_profile import Values
from fscre.lmm.components import sparse_principal_axes
from fscre.numeric.jit import kernel

N_EXTREME = 10  # genes that make a cell's score, since a cell type has only a few markers
_N_COMPONENTS = 20  # in which neighbours are sought
_MOST_AVERAGED = 500  # neighbourhoods that tell the genes' quantiles
_LEAST_SD = 1e-3
# Work goes in blocks of these sizes, which bounds the dense copies.
_BLOCK_ROWS = 4000
_BLOCK_GENES = 4000


class CellMap:
    """Some cells in their own principal components."""

    def __init__(self, cells: sparse.csr_matrix) -> None:
        mean = np.asarray(cells.mean(axis=0), dtype=np.float32).ravel()
        self._axes = sparse_principal_axes(cells, mean, _N_COMPONENTS)
        self._centre = mean @ self._axes
        self._scores = cells @ self._axes - self._centre

    def nearest(self, count: int) -> np.ndarray:
        """Return cells × `count`: each cell itself, and then its nearest neighbours."""
        distances = self._distances(self._scores)
        np.fill_diagonal(distances, -np.inf)
        count = min(count, len(distances))
        nearest = np.argpartition(distances, count - 1, axis=1)[:, :count]
        order = np.take_along_axis(distances, nearest, axis=1).argsort(axis=1)
        return np.take_along_axis(nearest, order, axis=1)

    def closest(self, values: Values, columns: np.ndarray) -> np.ndarray:
        """Return the nearest of the map's cells to each row of `values`, which has the map's genes in `columns`."""
        scores = projected(values, columns, self._axes) - self._centre
        return in_blocks(scores, lambda block: self._distances(block).argmin(axis=1))

    def standard_axes(self, count: int) -> np.ndarray:
        """Return genes × `count` axes, along which these cells have an sd of 1, or of 0 beyond their rank."""
        sd = self._scores.std(axis=0).clip(min=_LEAST_SD)
        axes = (self._axes / sd)[:, :count]
        n_lacking = count - axes.shape[1]
        return np.pad(axes, ((0, 0), (0, n_lacking))).astype(np.float32)

    def _distances(self, scores: np.ndarray) -> np.ndarray:
        """Return squared distances to the map's cells, but for a constant in each row."""
        distances = scores @ (-2 * self._scores.T)
        distances += np.square(self._scores).sum(axis=1)
        return distances


def extreme_scores(
    cells: sparse.csr_matrix, neighbours: np.ndarray, score_of: Callable[[np.ndarray, np.ndarray], np.ndarray]
) -> np.ndarray:
    """Score every value, average over each cell's `neighbours`, and return the mean of its highest genes.

    `score_of` takes values and their genes' positions. All zeros of a gene score alike, so the work stays sparse.
    """
    n_genes = cells.shape[1]
    of_zero = score_of(np.zeros(n_genes, dtype=np.float32), np.arange(n_genes)).astype(np.float32)
    beyond_zero = score_of(cells.data, cells.indices).astype(np.float32) - of_zero[cells.indices]

    highest = np.full((len(neighbours), min(N_EXTREME, n_genes)), -np.inf, dtype=np.float32)
    _find_highest(beyond_zero, cells.indices, cells.indptr, np.ascontiguousarray(neighbours), of_zero, highest)
    return highest.mean(axis=1, dtype=float)


def averaged_quantiles(cells: sparse.csr_matrix, neighbours: np.ndarray, shares: list[float]) -> np.ndarray:
    """Return shares × genes: quantiles of the averages of the neighbourhoods, which are in random order."""
    neighbours = neighbours[:_MOST_AVERAGED]
    n_cells, size = neighbours.shape
    weights = np.full(neighbours.size, 1 / size, dtype=np.float32)
    row_starts = size * np.arange(n_cells + 1)
    averager = sparse.csr_matrix((weights, neighbours.ravel(), row_starts), shape=(n_cells, cells.shape[0]))
    by_gene = (averager @ cells).T.tocsr()

    ranks = (np.array(shares) * n_cells).astype(int)
    starts = range(0, by_gene.shape[0], _BLOCK_GENES)
    blocks = [np.sort(by_gene[start : start + _BLOCK_GENES].toarray())[:, ranks] for start in starts]
    return np.concatenate(blocks).T


def projected(values: Values, columns: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """Return `values[:, columns] @ axes`. Padding the axes with zeros is faster than picking the columns."""
    padded = np.zeros((values.shape[1], axes.shape[1]), dtype=np.float32)
    padded[columns] = axes
    return in_blocks(values, lambda block: without_nan(block) @ padded)


def without_nan(values: Values, fill: np.ndarray | None = None) -> sparse.csr_matrix:
    """Return the values as a sparse matrix, in which a missing one is its gene's `fill`, or else 0."""
    cells = sparse.csr_matrix(values, dtype=np.float32)
    if not np.isnan(cells.data.sum()):
        return cells
    data = np.where(np.isnan(cells.data), 0 if fill is None else fill[cells.indices], cells.data)
    return sparse.csr_matrix((data, cells.indices, cells.indptr), cells.shape, dtype=np.float32)


def in_blocks(values: Values, work: Callable[[Values], np.ndarray]) -> np.ndarray:
    """Apply `work` to one block of rows at a time, and join the results."""
    starts = range(0, values.shape[0], _BLOCK_ROWS)
    return np.concatenate([work(values[start : start + _BLOCK_ROWS]) for start in starts])


@kernel
def _find_highest(
    data: np.ndarray,
    indices: np.ndarray,
    indptr: np.ndarray,
    neighbours: np.ndarray,
    of_zero: np.ndarray,
    highest: np.ndarray,
) -> None:
    """Fill each row of `highest`, in rising order, from `of_zero` plus the mean of the neighbours' sparse rows."""
    weight = np.float32(1 / neighbours.shape[1])
    average = np.empty_like(of_zero)
    for cell in range(len(neighbours)):
        for gene in range(len(average)):
            average[gene] = of_zero[gene]
        for neighbour in neighbours[cell]:
            for entry in range(indptr[neighbour], indptr[neighbour + 1]):
                average[np.uint32(indices[entry])] += weight * data[entry]

        best = highest[cell]
        least = best[0]
        for value in average:
            if value <= least:
                continue
            rank = 0
            while rank + 1 < len(best) and best[rank + 1] < value:
                best[rank] = best[rank + 1]
                rank += 1
            best[rank] = value
            least = best[0]
