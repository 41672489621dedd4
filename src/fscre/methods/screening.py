"""Screening: keeping the genes that correlate best with one protein on its training rows.

A gene's **strength** is the size of that correlation times the length of the centred protein, which ranks genes alike.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fscre.numeric.jit import kernel
from fscre.numeric.ranking import strongest
from fscre.numeric.small import mean_sd

_FILTERED_OUT = -1.0  # the strength of a gene that fails the filter
_ROUNDING = 1e-13  # variation below this share of a gene's sum of squares is rounding

_CACHE_LINE = 16  # values
_BLOCK = 512  # genes whose running sums stay in the fastest cache
_GATHERED_ROWS = 8  # rows that are copied together


class Screened(NamedTuple):
    """The outcome of screening for one protein."""

    passed: np.ndarray  # for every gene, whether it passed the filter
    best: np.ndarray  # the kept genes, the most correlated first


def screen(values: np.ndarray, rows: np.ndarray, y: np.ndarray, n_keep: int, min_variance: float) -> Screened:
    """Keep the genes with the largest absolute Pearson correlation with `y`, on `rows` of float32 samples × genes.

    A gene passes the filter if it has a value in at least half of the rows, and a variance above `min_variance`.
    Each protein gets a pass of its own, not a column in a shared product, so rounding cannot depend on the others.
    """
    strength = np.empty(values.shape[1])
    _strengths_of_all(values, rows, y - y.mean(), min_variance, strength)
    return Screened(passed=strength >= 0, best=strongest(strength, n_keep))


def ranked(by_gene: np.ndarray, rows: np.ndarray, genes: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return the positions among `genes`, the most correlated with `y` first. `by_gene` is genes × samples."""
    y_mean, _ = mean_sd(y)
    strength = np.empty(len(genes))
    _strengths_of_some(by_gene, rows, genes, y - y_mean, strength)

    order = (-strength).argsort()  # five times as quick as a stable sort, which only ties need
    ordered = strength[order]
    has_no_ties = (ordered[1:] < ordered[:-1]).all()
    return order if has_no_ties else (-strength).argsort(kind="stable")


def gather_standardized(
    values: np.ndarray, rows: np.ndarray, genes: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return `genes` on `rows` as genes × samples with mean 0 and mean square 1, and then their means and sds.

    `values` is samples × genes, in either order in memory. NaN stays NaN.
    """
    z = np.empty((len(genes), len(rows)))
    genes_are_contiguous = values.strides[0] < values.strides[1]
    if genes_are_contiguous:
        _gather_by_gene(values.T, rows, genes, z)
    else:
        order = np.argsort(genes).astype(np.uint32)
        _gather_by_sample(values, rows, genes.astype(np.uint32), order, z)

    mean, sd = np.empty((2, len(genes)))
    _standardize(z, mean, sd)
    return z, mean, sd


@kernel
def variation_of(count: int, total: float, squares: float, min_variance: float) -> float:
    """Return a gene's sum of squares about its mean, or 0 if it fails the filter."""
    variation = squares - total * total / count
    least = max(min_variance * (count - 1), _ROUNDING * squares)
    return variation if variation > least else 0.0


@kernel
def _strength(count: int, total: float, squares: float, cross: float, min_variance: float) -> float:
    """Return a gene's strength from the sums of its values, of their squares, and of their products with y."""
    variation = variation_of(count, total, squares, min_variance)
    return abs(cross) / math.sqrt(variation) if variation > 0 else _FILTERED_OUT


@kernel
def _strength_with_missing(
    values: np.ndarray, gene: int, rows: np.ndarray, y: np.ndarray, min_variance: float
) -> float:
    """Return a gene's strength as if its missing values held its mean."""
    count = 0
    total = squares = cross = y_total = 0.0
    for i in range(len(rows)):
        x = np.float64(values[rows[i], gene])
        if not np.isnan(x):
            count += 1
            total += x
            squares += x * x
            cross += x * y[i]
            y_total += y[i]
    if 2 * count < len(rows):
        return _FILTERED_OUT
    centred_cross = cross - total * y_total / count
    return _strength(count, total, squares, centred_cross, min_variance)


@kernel
def _strengths_of_all(
    values: np.ndarray, rows: np.ndarray, y: np.ndarray, min_variance: float, strength: np.ndarray
) -> None:
    """Write the `strength` of every gene in `values`, which is samples × genes."""
    total = np.zeros(_BLOCK)
    squares = np.zeros(_BLOCK)
    cross = np.zeros(_BLOCK)
    last = len(rows) - 1
    for start in range(0, values.shape[1], _BLOCK):
        genes = slice(start, start + _BLOCK)
        width = min(_BLOCK, values.shape[1] - start)
        for gene in range(width):
            total[gene] = squares[gene] = cross[gene] = 0.0

        # Four rows go at a time. Past the end, a row repeats with the weight 0.
        for i0 in range(0, len(rows), 4):
            i1 = min(i0 + 1, last)
            i2 = min(i0 + 2, last)
            i3 = min(i0 + 3, last)
            row0 = values[rows[i0]][genes]
            row1 = values[rows[i1]][genes]
            row2 = values[rows[i2]][genes]
            row3 = values[rows[i3]][genes]
            weight1 = float(i1 - i0)
            weight2 = float(i2 - i1)
            weight3 = float(i3 - i2)
            y0, y1, y2, y3 = y[i0], y[i1], y[i2], y[i3]
            for gene in range(width):
                x0 = np.float64(row0[gene])
                x1 = weight1 * row1[gene]
                x2 = weight2 * row2[gene]
                x3 = weight3 * row3[gene]
                total[gene] += x0 + x1 + x2 + x3
                squares[gene] += x0 * x0 + x1 * x1 + x2 * x2 + x3 * x3
                cross[gene] += x0 * y0 + x1 * y1 + x2 * y2 + x3 * y3

        block_strength = strength[genes]
        any_missing = False
        for gene in range(width):
            any_missing |= np.isnan(total[gene])
            block_strength[gene] = _strength(len(rows), total[gene], squares[gene], cross[gene], min_variance)
        if not any_missing:
            continue
        for gene in range(width):
            if np.isnan(total[gene]):
                block_strength[gene] = _strength_with_missing(values, start + gene, rows, y, min_variance)


@kernel
def _strengths_of_some(
    by_gene: np.ndarray, rows: np.ndarray, genes: np.ndarray, y: np.ndarray, strength: np.ndarray
) -> None:
    """Write the `strength` of each of `genes` in `by_gene`, which is genes × samples."""
    # These sums are thrown away. Touching all the genes first lets the waits for memory overlap.
    for position, gene in enumerate(genes):
        strength[position] = 0.0
        for i in range(0, by_gene.shape[1], _CACHE_LINE):
            strength[position] += by_gene[gene, i]

    x = np.empty(len(rows))
    for position, gene in enumerate(genes):
        for i in range(len(rows)):
            x[i] = by_gene[gene, np.uint32(rows[i])]  # an unsigned index needs no check for counting from the end
        total = squares = cross = 0.0
        for i in range(len(rows)):
            total += x[i]
            squares += x[i] * x[i]
            cross += x[i] * y[i]
        if np.isnan(total):
            strength[position] = _strength_with_missing(by_gene.T, gene, rows, y, 0.0)
        else:
            strength[position] = _strength(len(x), total, squares, cross, 0.0)


@kernel
def _gather_by_sample(
    values: np.ndarray, rows: np.ndarray, genes: np.ndarray, order: np.ndarray, z: np.ndarray
) -> None:
    """Copy a few rows at a time, and the genes in their `order` of position, so that memory is read forwards."""
    for start in range(0, len(rows), _GATHERED_ROWS):
        block = rows[start : start + _GATHERED_ROWS]
        for position in order:
            gene = genes[position]
            target = z[position, start : start + _GATHERED_ROWS]
            for i in range(len(block)):
                target[i] = values[block[i], gene]


@kernel
def _gather_by_gene(by_gene: np.ndarray, rows: np.ndarray, genes: np.ndarray, z: np.ndarray) -> None:
    for position in range(len(genes)):
        source = by_gene[genes[position]]
        target = z[position]
        for i in range(len(rows)):
            target[i] = source[np.uint32(rows[i])]


@kernel
def _standardize(z: np.ndarray, mean: np.ndarray, sd: np.ndarray) -> None:
    """Standardise each gene of `z` in place, and write its `mean` and `sd`. A constant gene becomes 0."""
    for position in range(len(z)):
        x = z[position]
        count = 0
        total = 0.0
        for i in range(len(x)):
            present = not np.isnan(x[i])
            count += present
            total += x[i] if present else 0.0
        centre = total / count

        squares = 0.0
        for i in range(len(x)):
            squares += 0.0 if np.isnan(x[i]) else (x[i] - centre) ** 2
        mean[position] = centre
        sd[position] = math.sqrt(squares / count)

        inverse = 1.0 / sd[position] if squares > 0 else 0.0
        for i in range(len(x)):
            x[i] = (x[i] - centre) * inverse
