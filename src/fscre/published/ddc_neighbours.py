"""Each variable's most correlated others, found exactly and without a p × p array."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fscre.numeric.jit import kernel

_TILE = 256  # a tile of correlations is scanned while it is still in the processor's cache
_ABOVE_ANY_CORRELATION = 1.001
_MOST_BISECTIONS = 50  # these narrow a threshold down to rounding


class Neighbours(NamedTuple):
    """Variable j has the neighbours `index[j, :count[j]]`, with the absolute correlations in `strength`."""

    index: np.ndarray  # type: ignore[assignment]
    strength: np.ndarray
    count: np.ndarray  # type: ignore[assignment]


def find_neighbours(unit_columns: np.ndarray, min_correlation: float, most: int) -> Neighbours:
    """Find up to `most` neighbours with |correlation| ≥ `min_correlation`. Among equals the lowest index wins."""
    n_variables = len(unit_columns)
    # Each list has twice the room that it needs, so that it is cut back to its strongest only when it is full.
    room = 2 * max(min(most, n_variables), 1)
    index = np.zeros((n_variables, room), dtype=np.int32)
    strength = np.zeros((n_variables, room))
    count = np.zeros(n_variables, dtype=np.int64)
    floor = np.full(n_variables, min_correlation)  # what it takes to enter each list; this rises with every cut

    for top in range(0, n_variables, _TILE):
        for left in range(top, n_variables, _TILE):
            tile = unit_columns[top : top + _TILE] @ unit_columns[left : left + _TILE].T
            _collect(tile, top, left, min_correlation, index, strength, count, floor)
    _trim_all(index, strength, count, floor)

    widest = max(int(count.max(initial=0)), 1)
    return Neighbours(index[:, :widest].copy(), strength[:, :widest].copy(), count)


@kernel
def _collect(
    tile: np.ndarray,
    top: int,
    left: int,
    min_correlation: float,
    index: np.ndarray,
    strength: np.ndarray,
    count: np.ndarray,
    floor: np.ndarray,
) -> None:
    """Enter each strong pair in both its variables' lists. The `tile` starts at (`top`, `left`) of the whole matrix.

    To spare the processor a branch, an entry is always written, and is kept only if the count then moves past it.
    """
    hits = np.empty(tile.shape[1] + 1, dtype=np.int64)
    for row in range(len(tile)):
        n_strong = 0
        for column in range(tile.shape[1]):  # vectorises, and most rows end here
            n_strong += abs(tile[row, column]) >= min_correlation
        if n_strong == 0:
            continue

        n_hits = 0
        first_column = row + 1 if top == left else 0  # a tile on the diagonal holds each pair twice
        for column in range(first_column, tile.shape[1]):
            hits[n_hits] = column
            n_hits += abs(tile[row, column]) >= min_correlation

        for hit in range(n_hits):
            size = abs(tile[row, hits[hit]])
            variable = top + row
            neighbour = left + hits[hit]
            for _ in range(2):
                slot = count[variable]
                index[variable, slot] = neighbour
                strength[variable, slot] = size
                count[variable] += size >= floor[variable]
                if count[variable] == index.shape[1]:
                    _trim(variable, index, strength, count, floor)
                variable, neighbour = neighbour, variable


@kernel
def _trim_all(index: np.ndarray, strength: np.ndarray, count: np.ndarray, floor: np.ndarray) -> None:
    for variable in range(len(count)):
        if count[variable] > index.shape[1] // 2:
            _trim(variable, index, strength, count, floor)


@kernel
def _trim(variable: int, index: np.ndarray, strength: np.ndarray, count: np.ndarray, floor: np.ndarray) -> None:
    """Cut one list back to half its room, keeping the strongest in their order."""
    most = index.shape[1] // 2
    length = count[variable]

    # Bisection finds the threshold: all from `high` up are kept, and those between `low` and `high` are tied.
    low, high = floor[variable], _ABOVE_ANY_CORRELATION
    n_above_high = 0
    for _ in range(_MOST_BISECTIONS):
        middle = 0.5 * (low + high)
        n_above = 0
        for slot in range(length):
            n_above += strength[variable, slot] >= middle
        if n_above >= most:
            low = middle
        if n_above <= most:
            high = middle
            n_above_high = n_above
        if n_above == most:
            break

    n_kept = 0
    ties_wanted = most - n_above_high
    for slot in range(length):
        size = strength[variable, slot]
        index[variable, n_kept] = index[variable, slot]
        strength[variable, n_kept] = size
        is_wanted_tie = (size >= low) & (size < high) & (ties_wanted > 0)
        ties_wanted -= is_wanted_tie
        n_kept += (size >= high) | is_wanted_tie
    count[variable] = n_kept
    floor[variable] = low
