"""Marginal screening of all genes on one protein's training rows."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fscre.numeric.jit import kernel
from fscre.numeric.ranking import strongest
from fscre.numeric.small import mean_sd

_CACHE_LINE = 16  # values
_BLOCK = 512  # genes whose running sums stay in the fastest cache


class Screened(NamedTuple):
    passed: np.ndarray  # for every gene, whether it passed the filter
    best: np.ndarray  # the kept genes, the most correlated first


def screen(values: np.ndarray, rows: np.ndarray, y: np.ndarray, n_keep: int, min_variance: float) -> Screened:
    """Keep the genes with the largest absolute Pearson correlation with `y`, on `rows` of float32 samples × genes.

    A gene passes the filter if it has a value in at least half of the rows, and a variance above `min_variance`.
    Each protein gets a pass of its own, not a column in a shared product, so rounding cannot depend on the others.
    """
    strength = np.empty(values.shape[1])
    _correlation_sizes(values, rows, y - y.mean(), min_variance, strength)
    return Screened(strength >= 0, strongest(strength, n_keep))


def ranked(by_gene: np.ndarray, rows: np.ndarray, genes: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The positions among `genes`, the most correlated with `y` first. `by_gene` is genes × samples."""
    strength = np.empty(len(genes))
    _sizes_by_gene(by_gene, rows, genes, y - mean_sd(y)[0], strength)
    order = (-strength).argsort()  # five times as quick as a stable sort, which only ties need
    ordered = strength[order]
    return order if (ordered[1:] < ordered[:-1]).all() else (-strength).argsort(kind="stable")


@kernel
def _sizes_by_gene(by_gene: np.ndarray, rows: np.ndarray, genes: np.ndarray, y: np.ndarray, sizes: np.ndarray) -> None:
    x = np.empty(len(rows))
    # Asking for all the genes first lets the waits for memory overlap.
    for position, gene in enumerate(genes):
        sizes[position] = 0.0
        for i in range(0, by_gene.shape[1], _CACHE_LINE):
            sizes[position] += by_gene[gene, i]
    for position, gene in enumerate(genes):
        total = squares = cross = 0.0
        for i in range(len(rows)):
            x[i] = by_gene[gene, np.uint32(rows[i])]
        for i in range(len(rows)):
            total, squares, cross = total + x[i], squares + x[i] * x[i], cross + x[i] * y[i]
        is_complete = total == total
        sizes[position] = (
            _size(len(x), total, squares, cross, 0.0)
            if is_complete
            else _size_with_missing(by_gene.T, gene, rows, y, 0.0)
        )


def gather_standardized(
    values: np.ndarray, rows: np.ndarray, genes: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`genes` on `rows` as genes × samples with mean 0 and mean square 1, then their means and sds. NaN stays NaN.

    `values` is samples × genes, in either order in memory.
    """
    z, (mean, sd) = np.empty((len(genes), len(rows))), np.empty((2, len(genes)))
    if values.strides[0] < values.strides[1]:
        _gather_by_gene(values.T, rows, genes, z)
    else:
        _gather(values, rows, genes.astype(np.uint32), np.argsort(genes).astype(np.uint32), z)
    _standardize(z, mean, sd)
    return z, mean, sd


@kernel
def _gather(values: np.ndarray, rows: np.ndarray, genes: np.ndarray, order: np.ndarray, z: np.ndarray) -> None:
    """Eight rows at a time and the genes in `order` of position, so that memory is read forwards."""
    for start in range(0, len(rows), 8):
        block = rows[start : start + 8]
        for position in order:
            gene, out = genes[position], z[position, start : start + 8]
            for i in range(len(block)):
                out[i] = values[block[i], gene]


@kernel
def _gather_by_gene(by_gene: np.ndarray, rows: np.ndarray, genes: np.ndarray, z: np.ndarray) -> None:
    for position in range(len(genes)):
        values, out = by_gene[genes[position]], z[position]
        for i in range(len(rows)):
            out[i] = values[np.uint32(rows[i])]


@kernel
def _standardize(z: np.ndarray, mean: np.ndarray, sd: np.ndarray) -> None:
    for position in range(len(z)):
        x, count, total, squares = z[position], 0, 0.0, 0.0
        for i in range(len(x)):
            count, total = count + (x[i] == x[i]), total + (x[i] if x[i] == x[i] else 0.0)
        mean[position] = centre = total / count
        for i in range(len(x)):
            squares += (x[i] - centre) ** 2 if x[i] == x[i] else 0.0
        sd[position] = math.sqrt(squares / count)
        inverse = 1.0 / sd[position] if squares > 0 else 0.0
        for i in range(len(x)):
            x[i] = (x[i] - centre) * inverse


@kernel
def _correlation_sizes(
    values: np.ndarray, rows: np.ndarray, y: np.ndarray, min_variance: float, strength: np.ndarray
) -> None:
    """|correlation| times the length of `y`, or −1 for a gene that fails the filter."""
    total, squares, cross = np.zeros(_BLOCK), np.zeros(_BLOCK), np.zeros(_BLOCK)
    last = len(rows) - 1
    for start in range(0, values.shape[1], _BLOCK):
        genes = slice(start, start + _BLOCK)
        width = min(_BLOCK, values.shape[1] - start)
        for gene in range(width):
            total[gene] = squares[gene] = cross[gene] = 0.0
        # Four rows at a time; past the end, a row repeats with the weight 0.
        for i in range(0, len(rows), 4):
            j, k, m = min(i + 1, last), min(i + 2, last), min(i + 3, last)
            xi, xj, xk, xm = (
                values[rows[i]][genes],
                values[rows[j]][genes],
                values[rows[k]][genes],
                values[rows[m]][genes],
            )
            wj, wk, wm = float(j - i), float(k - j), float(m - k)
            yi, yj, yk, ym = y[i], y[j], y[k], y[m]
            for gene in range(width):
                a, b, c, d = np.float64(xi[gene]), wj * xj[gene], wk * xk[gene], wm * xm[gene]
                total[gene] += a + b + c + d
                squares[gene] += a * a + b * b + c * c + d * d
                cross[gene] += a * yi + b * yj + c * yk + d * ym
        any_missing, out = False, strength[genes]
        for gene in range(width):
            any_missing |= total[gene] != total[gene]
            out[gene] = _size(len(rows), total[gene], squares[gene], cross[gene], min_variance)
        for gene in range(width if any_missing else 0):
            if total[gene] != total[gene]:
                out[gene] = _size_with_missing(values, start + gene, rows, y, min_variance)


@kernel
def _size(count: int, total: float, squares: float, cross: float, min_variance: float) -> float:
    variation = variation_of(count, total, squares, min_variance)
    return abs(cross) / math.sqrt(variation) if variation > 0 else -1.0


@kernel
def variation_of(count: int, total: float, squares: float, min_variance: float) -> float:
    """A gene's sum of squares about its mean, or 0 if it fails the filter."""
    variation = squares - total * total / count
    return variation if variation > max(min_variance * (count - 1), 1e-13 * squares) else 0.0


@kernel
def _size_with_missing(values: np.ndarray, gene: int, rows: np.ndarray, y: np.ndarray, min_variance: float) -> float:
    """As if the missing values held the gene's mean."""
    count, total, squares, cross, y_total = 0, 0.0, 0.0, 0.0, 0.0
    for i in range(len(rows)):
        x = np.float64(values[rows[i], gene])
        if x == x:
            count, total, squares, cross, y_total = (
                count + 1,
                total + x,
                squares + x * x,
                cross + x * y[i],
                y_total + y[i],
            )
    if 2 * count < len(rows):
        return -1.0
    return _size(count, total, squares, cross - total * y_total / count, min_variance)
