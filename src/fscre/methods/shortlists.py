"""Narrowing the screen of many proteins at once, by one matrix product instead of a pass over all genes for each.

The product's rounding depends on which proteins share it, so it decides nothing: a shortlist holds every gene that
could be among the best, and `screen` then ranks those as it would have ranked all.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from fscre.methods.screening import Screened, variation_of
from fscre.numeric.jit import kernel
from fscre.numeric.scales import reciprocal

_BLOCK = 512  # genes, whose values stay in the cache for all sets of rows
_SPARE_ROUNDINGS = 8  # beyond one for each term of a product, for the casts and the scaling around it
_MOST_BISECTIONS = 24  # as many as float32 has binary digits
_SHORT_ENOUGH = 1.02  # bisection stops once a floor lets through no more than this multiple of the wanted genes


class Shortlister:
    """Makes shortlists from float32 samples × genes without missing values."""

    def __init__(self, values: np.ndarray, min_variance: float) -> None:
        self._values = values
        self._min_variance = min_variance

        centred = values - values.mean(axis=0, dtype=np.float64)
        self._lengths = np.sqrt(np.einsum("ij,ij->j", centred, centred))
        centred *= reciprocal(self._lengths)
        self._unit_genes = centred.astype(np.float32)

        # This bounds the rounding in a float32 product of two vectors of length 1.
        self._error = np.float32((len(values) + _SPARE_ROUNDINGS) * np.finfo(np.float32).eps)

    def __call__(self, requests: Sequence[tuple[np.ndarray, np.ndarray]], n_keep: int) -> list[Screened]:
        """For each protein's (rows, y), return which genes pass the filter, and its shortlist in the genes' order."""
        # Proteins with the same missing values have the same rows, and share the work on them.
        row_sets = {rows.tobytes(): rows for rows, _ in requests}
        scales = self._scales_on(list(row_sets.values()))
        passed = scales > 0
        place_of = {key: place for place, key in enumerate(row_sets)}

        products = self._unit_proteins(requests) @ self._unit_genes
        screened = []
        for (rows, _), cross in zip(requests, products, strict=True):
            place = place_of[rows.tobytes()]
            shortlist = _shortlist(cross, scales[place], self._error, n_keep)
            screened.append(Screened(passed[place], shortlist))
        return screened

    def _unit_proteins(self, requests: Sequence[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
        """Return proteins × samples, each centred and of length 1 on its rows, and 0 elsewhere."""
        proteins = np.zeros((len(requests), len(self._values)), dtype=np.float32)
        for protein, (rows, y) in zip(proteins, requests, strict=True):
            centred = y - y.mean()
            length = np.sqrt(centred @ centred)
            protein[rows] = centred / (length or 1)
        return proteins

    def _scales_on(self, row_sets: list[np.ndarray]) -> np.ndarray:
        """Return the factors (sets × genes) that turn a product into a correlation on each set of rows."""
        edges = np.cumsum([0, *map(len, row_sets)])
        scales = np.empty((len(row_sets), len(self._lengths)), dtype=np.float32)
        _correlation_scales(self._values, np.concatenate(row_sets), edges, self._lengths, self._min_variance, scales)
        return scales


@kernel
def _shortlist(cross: np.ndarray, scale: np.ndarray, error: np.float32, n_keep: int) -> np.ndarray:
    """Return the genes whose correlation may be above a floor that `n_keep` genes are sure to reach."""
    at_least = np.empty_like(cross)
    for gene in range(len(cross)):
        at_least[gene] = (abs(cross[gene]) - error) * scale[gene]

    # Counts are kept to 32 bits, so that the loops vectorise as widely as their float32 values allow.
    floor, ceiling = np.float32(0), np.float32(1)
    for _ in range(_MOST_BISECTIONS):
        middle = np.float32(0.5) * (floor + ceiling)
        n_sure = np.int32(0)
        for gene in range(len(at_least)):
            n_sure = np.int32(n_sure + (at_least[gene] >= middle))
        if n_sure >= n_keep:
            floor = middle
        else:
            ceiling = middle
        if n_keep <= n_sure <= _SHORT_ENOUGH * n_keep:
            break

    genes = np.empty(len(cross), dtype=np.int32)
    n_listed = np.int32(0)
    for gene in range(len(cross)):
        at_most = (abs(cross[gene]) + error) * scale[gene]
        if at_most >= floor and scale[gene] > 0:
            genes[n_listed] = gene
            n_listed = np.int32(n_listed + 1)
    return genes[:n_listed].astype(np.int64)


@kernel
def _correlation_scales(
    values: np.ndarray,  # samples × genes
    all_rows: np.ndarray,  # several sets of rows, which `edges` part
    edges: np.ndarray,
    lengths: np.ndarray,
    min_variance: float,
    scales: np.ndarray,  # out: sets × genes
) -> None:
    """Write each gene's length on all rows over its length on each set of rows, or 0 if it fails the filter there."""
    total = np.zeros(_BLOCK)
    squares = np.zeros(_BLOCK)
    for start in range(0, len(lengths), _BLOCK):
        genes = slice(start, start + _BLOCK)
        width = min(_BLOCK, len(lengths) - start)
        for row_set in range(len(scales)):
            rows = all_rows[edges[row_set] : edges[row_set + 1]]
            last = len(rows) - 1
            for gene in range(width):
                total[gene] = squares[gene] = 0.0

            # Three rows go at a time. Past the end, a row repeats with the weight 0.
            for i0 in range(0, len(rows), 3):
                i1 = min(i0 + 1, last)
                i2 = min(i0 + 2, last)
                row0 = values[rows[i0]][genes]
                row1 = values[rows[i1]][genes]
                row2 = values[rows[i2]][genes]
                weight1 = np.float32(i1 - i0)
                weight2 = np.float32(i2 - i1)
                for gene in range(width):
                    x0 = np.float64(row0[gene])
                    x1 = np.float64(weight1 * row1[gene])
                    x2 = np.float64(weight2 * row2[gene])
                    total[gene] += x0 + x1 + x2
                    squares[gene] += x0 * x0 + x1 * x1 + x2 * x2

            block_scales = scales[row_set][genes]
            block_lengths = lengths[genes]
            for gene in range(width):
                variation = variation_of(len(rows), total[gene], squares[gene], min_variance)
                block_scales[gene] = block_lengths[gene] / math.sqrt(variation) if variation > 0 else 0.0
