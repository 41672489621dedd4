"""The columns of the correlation matrix R that the sub-models need, computed when first needed.

A pass over all predictors is limited by memory, and costs little more for eight columns than for one. So each pass
also computes the columns that are likeliest to be needed next. No p × p array is ever made.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fscre.numeric.jit import kernel
from fscre.numeric.lanes import WIDTH, lane, load, splat
from fscre.numeric.medians import lane_buffer


class Correlations(NamedTuple):
    """The columns of R that are known so far, and the data to compute more."""

    columns: np.ndarray  # p × n: the predictors
    scale: float  # turns their dot products into correlations
    blocks: list[np.ndarray]  # each WIDTH × p: the columns of R from one pass
    place: np.ndarray  # p: where among the blocks' rows a predictor's column is, or −1


@kernel
def start_correlations(columns: np.ndarray, scale: float) -> Correlations:
    """Begin with no column known."""
    no_blocks = [np.empty((WIDTH, 0)) for _ in range(0)]  # this is how numba learns the type of an empty list
    nowhere = np.zeros(len(columns), dtype=np.int64) - 1
    return Correlations(columns, scale, no_blocks, nowhere)


@kernel
def column_of(known: Correlations, predictor: int) -> np.ndarray:
    """Return every predictor's correlation with this one, which must have been computed."""
    place = known.place[predictor]
    return known.blocks[place // WIDTH][place % WIDTH]


@kernel
def compute_columns(known: Correlations, priority: np.ndarray) -> None:
    """Add the WIDTH columns of the highest `priority` (p, not negative) among those not yet known."""
    columns = known.columns
    place = known.place
    n_predictors, n_rows = columns.shape

    wanted = lane_buffer(n_rows)
    for slot in range(WIDTH):
        chosen = -1
        highest = -1.0
        for predictor in range(n_predictors):
            if priority[predictor] > highest and place[predictor] < 0:
                chosen, highest = predictor, priority[predictor]
        if chosen >= 0:
            place[chosen] = WIDTH * len(known.blocks) + slot
            for row in range(n_rows):
                wanted[row, slot] = known.scale * columns[chosen, row]
    known.blocks.append(_dot_products(wanted, columns))


@kernel
def _dot_products(wanted: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Multiply each lane of `wanted` (n × WIDTH) with each of `columns` (p × n), giving WIDTH × p."""
    n_predictors, n_rows = columns.shape
    block = np.empty((WIDTH, n_predictors))
    last = n_predictors - 1
    # Four predictors go at a time, so that no sum waits for another. Past the end, the last one repeats.
    for j0 in range(0, n_predictors, 4):
        j1 = min(j0 + 1, last)
        j2 = min(j0 + 2, last)
        j3 = min(j0 + 3, last)
        sum0 = sum1 = sum2 = sum3 = splat(0.0)
        for row in range(n_rows):
            values = load(wanted, row)
            sum0 += values * load(columns, (j0, row))
            sum1 += values * load(columns, (j1, row))
            sum2 += values * load(columns, (j2, row))
            sum3 += values * load(columns, (j3, row))
        for slot in range(WIDTH):
            block[slot, j0] = lane(sum0, slot)
            block[slot, j1] = lane(sum1, slot)
            block[slot, j2] = lane(sum2, slot)
            block[slot, j3] = lane(sum3, slot)
    return block
