"""Medians of eight columns at a time, by a sorting network: no branch to mispredict."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from fscre.robust.jit import kernel
from fscre.robust.lanes import WIDTH, Lanes, absolute, load, maximum, minimum, splat, store, where


@lru_cache(maxsize=64)
def median_network(n_rows: int) -> np.ndarray:
    """The pairs of rows to compare and exchange, in order, so that the middle of `n_rows` values ends up sorted.

    Batcher's merge exchange (Knuth, TAOCP 5.2.2, algorithm M), less the pairs that cannot reach the middle.
    """
    rows = np.arange(n_rows, dtype=np.int32)
    top = 1 << max((n_rows - 1).bit_length() - 1, 0)
    layers = []
    bit = top
    while bit:
        span, wanted, distance = top, 0, bit
        while True:
            low = rows[(rows & bit == wanted) & (rows + distance < n_rows)]
            layers.append(np.column_stack([low, low + distance]))
            if span == bit:
                break
            distance, span, wanted = span - bit, span // 2, bit
        bit //= 2
    matters = np.zeros(n_rows, dtype=bool)
    matters[max(n_rows // 2 - 1, 0) : n_rows // 2 + 1] = True
    for depth in reversed(range(len(layers))):
        layers[depth] = layers[depth][matters[layers[depth]].any(axis=1)]
        matters[layers[depth]] = True
    return np.concatenate(layers)


@kernel
def lane_buffer(n_rows: int) -> np.ndarray:
    """Zeros of shape (n_rows, WIDTH), aligned so that no row straddles two cache lines."""
    flat = np.zeros((n_rows + 1) * WIDTH)
    skip = -np.int64(flat.ctypes.data // 8) % WIDTH
    return flat[skip : skip + n_rows * WIDTH].reshape(n_rows, WIDTH)


@kernel
def lane_median(values: np.ndarray, network: np.ndarray) -> Lanes:
    """Median of the finite values in each lane of `values` (rows × WIDTH), which is overwritten."""
    n_rows = len(values)
    # Missing values become +∞ and −∞ in turn, which keeps every lane's median at the same rows.
    padding = splat(np.inf)
    for row in range(n_rows):
        value = load(values, row)
        finite = absolute(value) < np.inf
        store(values, row, where(finite, value, padding))
        padding = where(finite, padding, padding * -1.0)
    for pair in range(len(network)):
        low, high = network[pair, 0], network[pair, 1]
        a, b = load(values, low), load(values, high)
        store(values, low, minimum(a, b))
        store(values, high, maximum(b, a))
    centre = load(values, (n_rows - 1) // 2)
    return 0.5 * (centre + where(padding > 0.0, load(values, n_rows // 2), load(values, max(n_rows - 2, 0) // 2)))
