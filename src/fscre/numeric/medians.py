"""Exact medians of eight columns at a time, by counting or by a sorting network: no branch to mispredict."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from fscre.numeric.jit import kernel
from fscre.numeric.lanes import WIDTH, Lanes, absolute, any_lane, load, maximum, minimum, splat, store, where

_MOST_PASSES = 14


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
def lane_median(values: np.ndarray, network: np.ndarray, guess: float) -> Lanes:
    """Median of each lane of `values` (rows × WIDTH), in which missing is +∞ and which may be overwritten.

    A few counting passes find a pivot just under the median, and one more collects the values above it. That is quick
    if the median is within a few units of `guess`; otherwise, or with many ties, the network does it.
    """
    count = _count_below(values, splat(np.inf))
    middle = 0.5 * maximum(count - 1.0, 0.0)
    pivot, stride = splat(guess), 1.5 / maximum(count, 1.0)
    low, high, n_low, n_high = splat(-np.inf), splat(np.inf), splat(0.0), count
    for _ in range(_MOST_PASSES):
        n_below = _count_below(values, pivot)
        short = middle - n_below  # the median is at this position among the values from the pivot up
        too_high, too_low = short < 0.0, short > 3.0
        if not any_lane(too_high + too_low):
            return _nth_from(values, pivot, short)
        low, n_low = where(too_low, pivot, low), where(too_low, n_below, n_low)
        high, n_high = where(too_high, pivot, high), where(too_high, n_below, n_high)
        between = low + (high - low) * minimum(maximum((middle - 1.5 - n_low) / (n_high - n_low), 0.1), 0.9)
        pivot = where(too_high + too_low, where(high - low < np.inf, between, pivot + stride * (short - 1.5)), pivot)
        stride *= 2.0
    return _median_by_network(values, network)


@kernel
def _count_below(values: np.ndarray, pivot: Lanes) -> Lanes:
    a = b = c = d = splat(0.0)  # four sums, so that none waits for another
    for row in range(0, len(values) - 3, 4):
        a, b = where(load(values, row) < pivot, a + 1.0, a), where(load(values, row + 1) < pivot, b + 1.0, b)
        c, d = where(load(values, row + 2) < pivot, c + 1.0, c), where(load(values, row + 3) < pivot, d + 1.0, d)
    for row in range(len(values) // 4 * 4, len(values)):
        a += load(values, row) < pivot
    return a + b + c + d


@kernel
def _nth_from(values: np.ndarray, pivot: Lanes, position: Lanes) -> Lanes:
    """Among the sorted values from `pivot` up, the one at `position` (0 to 3); at a half, the mean of two."""
    a = b = c = d = splat(np.inf)
    for row in range(len(values)):
        value = where(load(values, row) < pivot, np.inf, load(values, row))
        d = minimum(d, maximum(c, value))
        c = minimum(c, maximum(b, value))
        b = minimum(b, maximum(a, value))
        a = minimum(a, value)
    lower = where(position < 1.0, a, where(position < 2.0, b, where(position < 3.0, c, d)))
    upper = where(position > 2.0, d, where(position > 1.0, c, where(position > 0.0, b, a)))
    return 0.5 * (lower + upper)


@kernel
def _median_by_network(values: np.ndarray, network: np.ndarray) -> Lanes:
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
