"""Exact medians of eight columns at a time, by counting or by a sorting network: no branch to mispredict."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from fscre.numeric.jit import kernel
from fscre.numeric.lanes import WIDTH, Lanes, absolute, any_lane, load, maximum, minimum, splat, store, where

_MOST_PASSES = 14  # of counting, before the sorting network takes over
_FIRST_STRIDE = 1.5  # how far a pivot moves to pass all values; it doubles until the median is bracketed
# The last pass keeps the four smallest values from the pivot up, so the median must be at a position from 0 to 3
# among them. A pivot is aimed at the middle of that range.
_LAST_POSITION = 3.0
_AIMED_POSITION = 1.5
_LEAST_CUT, _MOST_CUT = 0.1, 0.9  # a new pivot keeps away from the ends of its bracket, so that the bracket shrinks


@kernel
def lane_buffer(n_rows: int) -> np.ndarray:
    """Return zeros of shape (n_rows, WIDTH), aligned so that no row straddles two cache lines."""
    flat = np.zeros((n_rows + 1) * WIDTH)
    skip = -np.int64(flat.ctypes.data // 8) % WIDTH
    return flat[skip : skip + n_rows * WIDTH].reshape(n_rows, WIDTH)


@kernel
def lane_median(values: np.ndarray, network: np.ndarray, guess: float) -> Lanes:
    """Return the median of each lane of `values` (rows × WIDTH), in which missing is +∞. They may be overwritten.

    A few counting passes find a pivot just under the median, and one more collects the values above it. That is quick
    if the median is within a few units of `guess`. Otherwise, or with many ties, the `median_network` does it.
    """
    count = _count_below(values, splat(np.inf))
    middle = 0.5 * maximum(count - 1.0, 0.0)
    pivot = splat(guess)
    stride = _FIRST_STRIDE / maximum(count, 1.0)

    # The bracket holds the last pivots that were too low and too high, and how many values lie below each.
    low, n_below_low = splat(-np.inf), splat(0.0)
    high, n_below_high = splat(np.inf), count
    for _ in range(_MOST_PASSES):
        n_below = _count_below(values, pivot)
        position = middle - n_below  # of the median, among the values from the pivot up
        too_high = position < 0.0
        too_low = position > _LAST_POSITION
        missed = too_high + too_low
        if not any_lane(missed):
            return _nth_from(values, pivot, position)

        low = where(too_low, pivot, low)
        n_below_low = where(too_low, n_below, n_below_low)
        high = where(too_high, pivot, high)
        n_below_high = where(too_high, n_below, n_below_high)

        cut = (middle - _AIMED_POSITION - n_below_low) / (n_below_high - n_below_low)
        interpolated = low + (high - low) * minimum(maximum(cut, _LEAST_CUT), _MOST_CUT)
        extrapolated = pivot + stride * (position - _AIMED_POSITION)
        moved = where(high - low < np.inf, interpolated, extrapolated)
        pivot = where(missed, moved, pivot)
        stride *= 2.0
    return _median_by_network(values, network)


@kernel
def _count_below(values: np.ndarray, pivot: Lanes) -> Lanes:
    count0 = count1 = count2 = count3 = splat(0.0)  # four counts, so that none waits for another
    for row in range(0, len(values) - 3, 4):
        count0 = where(load(values, row) < pivot, count0 + 1.0, count0)
        count1 = where(load(values, row + 1) < pivot, count1 + 1.0, count1)
        count2 = where(load(values, row + 2) < pivot, count2 + 1.0, count2)
        count3 = where(load(values, row + 3) < pivot, count3 + 1.0, count3)
    for row in range(len(values) // 4 * 4, len(values)):
        count0 += load(values, row) < pivot
    return count0 + count1 + count2 + count3


@kernel
def _nth_from(values: np.ndarray, pivot: Lanes, position: Lanes) -> Lanes:
    """Among the sorted values from `pivot` up, return the one at `position` (0 to 3), or at a half the mean of two."""
    first = second = third = fourth = splat(np.inf)
    for row in range(len(values)):
        value = load(values, row)
        value = where(value < pivot, np.inf, value)
        fourth = minimum(fourth, maximum(third, value))
        third = minimum(third, maximum(second, value))
        second = minimum(second, maximum(first, value))
        first = minimum(first, value)

    lower = where(position < 3.0, third, fourth)
    lower = where(position < 2.0, second, lower)
    lower = where(position < 1.0, first, lower)
    upper = where(position > 0.0, second, first)
    upper = where(position > 1.0, third, upper)
    upper = where(position > 2.0, fourth, upper)
    return 0.5 * (lower + upper)


@lru_cache(maxsize=64)
def median_network(n_rows: int) -> np.ndarray:
    """List the pairs of rows to compare and exchange, in order, so that the middle of `n_rows` values is sorted.

    This is a whole sorting network, less the pairs that cannot reach the middle.
    """
    matters = np.zeros(n_rows, dtype=bool)
    matters[max(n_rows // 2 - 1, 0) : n_rows // 2 + 1] = True
    needed = []
    for pairs in reversed(_sorting_rounds(n_rows)):
        reaching = pairs[matters[pairs].any(axis=1)]
        matters[reaching] = True
        needed.append(reaching)
    return np.concatenate(needed[::-1])


def _sorting_rounds(n_rows: int) -> list[np.ndarray]:
    """List the pairs in each round of Batcher's merge exchange (Knuth, TAOCP 5.2.2, algorithm M)."""
    rows = np.arange(n_rows, dtype=np.int32)
    top_bit = 1 << max((n_rows - 1).bit_length() - 1, 0)
    rounds = []
    bit = top_bit  # Knuth's p
    while bit:
        span = top_bit  # q
        wanted = 0  # r
        distance = bit  # d
        while True:
            low = rows[(rows & bit == wanted) & (rows + distance < n_rows)]
            rounds.append(np.column_stack([low, low + distance]))
            if span == bit:
                break
            distance = span - bit
            span //= 2
            wanted = bit
        bit //= 2
    return rounds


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

    # An odd number of missing values leaves one more +∞ than −∞, which moves the median down by half a row.
    centre = load(values, (n_rows - 1) // 2)
    if_even = load(values, n_rows // 2)
    if_odd = load(values, max(n_rows - 2, 0) // 2)
    return 0.5 * (centre + where(padding > 0.0, if_even, if_odd))
