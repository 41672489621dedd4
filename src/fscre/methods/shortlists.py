"""Narrowing the screen of many proteins at once, by one matrix product instead of a pass over all genes for each.

The product's rounding depends on the company, so it decides nothing: a shortlist holds every gene that could be among
the best, and `screen` then ranks those as it would have ranked all.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from fscre.methods.screening import Screened, variation_of
from fscre.numeric.jit import kernel
from fscre.numeric.scales import reciprocal

_BLOCK = 512  # genes, whose values stay in the cache for all sets of rows


class Shortlister:
    """For samples × genes without missing values."""

    def __init__(self, values: np.ndarray, min_variance: float) -> None:
        self._values, self._min_variance = values, min_variance
        centred = values - values.mean(axis=0, dtype=np.float64)
        self._lengths = np.sqrt(np.einsum("ij,ij->j", centred, centred))
        self._unit = np.multiply(centred, reciprocal(self._lengths), out=centred).astype(np.float32)
        # Bounds the rounding in a float32 product of two vectors of length 1.
        self._error = np.float32((len(values) + 8) * np.finfo(np.float32).eps)

    def __call__(self, requests: Sequence[tuple[np.ndarray, np.ndarray]], n_keep: int) -> list[Screened]:
        """For each (rows, y): which genes pass the filter, and the shortlist, in the genes' order."""
        weights = np.zeros((len(requests), len(self._values)), dtype=np.float32)
        for weight, (rows, y) in zip(weights, requests, strict=True):
            centred = y - y.mean()
            weight[rows] = centred / (np.sqrt(centred @ centred) or 1)

        patterns = {rows.tobytes(): rows for rows, _ in requests}
        edges = np.cumsum([0, *map(len, patterns.values())])
        all_rows, scales = np.concatenate(list(patterns.values())), np.empty((len(patterns), len(self._lengths)), "f4")
        _correlation_scales(self._values, all_rows, edges, self._lengths, self._min_variance, scales)
        by_pattern, found = dict(zip(patterns, zip(scales, scales > 0, strict=True), strict=True)), []
        for (rows, _), cross in zip(requests, weights @ self._unit, strict=True):
            scale, passed = by_pattern[rows.tobytes()]
            found.append(Screened(passed, _shortlist(cross, scale, self._error, n_keep)))
        return found


@kernel
def _shortlist(cross: np.ndarray, scale: np.ndarray, error: np.float32, n_keep: int) -> np.ndarray:
    """The genes whose correlation may be above a floor that `n_keep` are sure to reach, which bisection finds."""
    surely = np.empty_like(cross)
    for gene in range(len(cross)):
        surely[gene] = (abs(cross[gene]) - error) * scale[gene]
    floor, ceiling = np.float32(0), np.float32(1)
    for _ in range(24):
        middle, count = np.float32(0.5) * (floor + ceiling), np.int32(0)
        for gene in range(len(surely)):
            count = np.int32(count + (surely[gene] >= middle))
        floor, ceiling = (middle, ceiling) if count >= n_keep else (floor, middle)
        if n_keep <= count <= 1.02 * n_keep:
            break
    genes, count = np.empty(len(cross), dtype=np.int32), np.int32(0)
    for gene in range(len(cross)):
        if (abs(cross[gene]) + error) * scale[gene] >= floor and scale[gene] > 0:
            genes[count], count = gene, np.int32(count + 1)
    return genes[:count].astype(np.int64)


@kernel
def _correlation_scales(
    values: np.ndarray,  # samples × genes
    all_rows: np.ndarray,  # several sets of rows, which `edges` part
    edges: np.ndarray,
    lengths: np.ndarray,
    min_variance: float,
    scales: np.ndarray,  # out: sets × genes
) -> None:
    """What turns a product with a gene of length 1 into a correlation on some rows; 0 if it fails the filter there."""
    total, squares = np.zeros(_BLOCK), np.zeros(_BLOCK)
    for start in range(0, len(lengths), _BLOCK):
        genes, width = slice(start, start + _BLOCK), min(_BLOCK, len(lengths) - start)
        for pattern in range(len(scales)):
            rows = all_rows[edges[pattern] : edges[pattern + 1]]
            for gene in range(width):
                total[gene] = squares[gene] = 0.0
            # Three rows at a time; past the end, a row repeats with the weight 0.
            for i in range(0, len(rows), 3):
                j, k = min(i + 1, len(rows) - 1), min(i + 2, len(rows) - 1)
                xi, xj, xk = values[rows[i]][genes], values[rows[j]][genes], values[rows[k]][genes]
                wj, wk = np.float32(j - i), np.float32(k - j)
                for gene in range(width):
                    a, b, c = np.float64(xi[gene]), np.float64(wj * xj[gene]), np.float64(wk * xk[gene])
                    total[gene] += a + b + c
                    squares[gene] += a * a + b * b + c * c
            out, length = scales[pattern][genes], lengths[genes]
            for gene in range(width):
                variation = variation_of(len(rows), total[gene], squares[gene], min_variance)
                out[gene] = length[gene] / math.sqrt(variation) if variation > 0 else 0.0
