"""Each variable's most correlated others, found exactly and without a p × p array."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fscre.numeric.jit import kernel

_TILE = 256  # a tile of correlations is scanned while it is still in the processor's cache


class Neighbours(NamedTuple):
    """Variable j has the neighbours `index[j, :count[j]]`, with the absolute correlations in `strength`."""

    index: np.ndarray  # type: ignore[assignment]
    strength: np.ndarray
    count: np.ndarray  # type: ignore[assignment]


def find_neighbours(unit_columns: np.ndarray, min_correlation: float, most: int) -> Neighbours:
    """Up to `most` neighbours with |correlation| ≥ `min_correlation`; among equals the lowest index wins."""
    n_variables = len(unit_columns)
    # Twice the room: a list is cut back to its strongest only when it is full.
    room = 2 * max(min(most, n_variables), 1)
    index = np.zeros((n_variables, room), dtype=np.int32)
    strength = np.zeros((n_variables, room))
    count = np.zeros(n_variables, dtype=np.int64)
    floor = np.full(n_variables, min_correlation)
    for first in range(0, n_variables, _TILE):
        for second in range(first, n_variables, _TILE):
            tile = unit_columns[first : first + _TILE] @ unit_columns[second : second + _TILE].T
            _collect(tile, first, second, min_correlation, index, strength, count, floor)
    _trim_all(index, strength, count, floor)
    widest = max(int(count.max(initial=0)), 1)
    return Neighbours(index[:, :widest].copy(), strength[:, :widest].copy(), count)


@kernel
def _collect(
    tile: np.ndarray,
    first: int,
    second: int,
    min_correlation: float,
    index: np.ndarray,
    strength: np.ndarray,
    count: np.ndarray,
    floor: np.ndarray,
) -> None:
    hits = np.empty(tile.shape[1] + 1, dtype=np.int64)
    for row in range(len(tile)):
        n_hits = 0
        for column in range(tile.shape[1]):  # vectorises, and most rows end here
            n_hits += abs(tile[row, column]) >= min_correlation
        if n_hits == 0:
            continue
        n_hits = 0
        for column in range(row + 1 if first == second else 0, tile.shape[1]):
            hits[n_hits] = column
            n_hits += abs(tile[row, column]) >= min_correlation
        for hit in range(n_hits):
            size = abs(tile[row, hits[hit]])
            one, other = first + row, second + hits[hit]
            for _ in range(2):
                index[one, count[one]], strength[one, count[one]] = other, size
                count[one] += size >= floor[one]
                if count[one] == index.shape[1]:
                    _trim(one, index, strength, count, floor)
                one, other = other, one


@kernel
def _trim_all(index: np.ndarray, strength: np.ndarray, count: np.ndarray, floor: np.ndarray) -> None:
    for variable in range(len(count)):
        if count[variable] > index.shape[1] // 2:
            _trim(variable, index, strength, count, floor)


@kernel
def _trim(variable: int, index: np.ndarray, strength: np.ndarray, count: np.ndarray, floor: np.ndarray) -> None:
    """Cut one list back to half its room, in its order, finding the threshold by bisection."""
    most, length = index.shape[1] // 2, count[variable]
    low, high, n_above_high = floor[variable], 1.001, 0
    for _ in range(50):
        middle, n_above = 0.5 * (low + high), 0
        for slot in range(length):
            n_above += strength[variable, slot] >= middle
        if n_above >= most:
            low = middle
        if n_above <= most:
            high, n_above_high = middle, n_above
        if n_above == most:
            break
    kept, ties_wanted = 0, most - n_above_high
    for slot in range(length):
        size = strength[variable, slot]
        index[variable, kept], strength[variable, kept] = index[variable, slot], size
        tied = (size >= low) & (size < high) & (ties_wanted > 0)
        ties_wanted -= tied
        kept += (size >= high) | tied
    count[variable], floor[variable] = kept, low
