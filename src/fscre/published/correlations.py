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
    columns: np.ndarray  # p × n: the predictors
    scale: float  # turns their dot products into correlations
    blocks: list[np.ndarray]  # each WIDTH × p: the columns of R from one pass
    place: np.ndarray  # p: where among the blocks' rows a predictor's column is, or −1


@kernel
def start_correlations(columns: np.ndarray, scale: float) -> Correlations:
    no_blocks = [np.empty((WIDTH, 0)) for _ in range(0)]  # how numba learns the type of an empty list
    return Correlations(columns, scale, no_blocks, np.zeros(len(columns), dtype=np.int64) - 1)


@kernel
def column_of(known: Correlations, predictor: int) -> np.ndarray:
    """Every predictor's correlation with this one, which must have been computed."""
    return known.blocks[known.place[predictor] // WIDTH][known.place[predictor] % WIDTH]


@kernel
def compute_columns(known: Correlations, priority: np.ndarray) -> None:
    """Add the WIDTH columns of the highest `priority` (p, not negative) among those not yet known."""
    columns, place, (n_predictors, n_rows) = known.columns, known.place, known.columns.shape
    wanted, block = lane_buffer(n_rows), np.empty((WIDTH, n_predictors))
    for slot in range(WIDTH):
        chosen, highest = -1, -1.0
        for predictor in range(n_predictors):
            if priority[predictor] > highest and place[predictor] < 0:
                chosen, highest = predictor, priority[predictor]
        if chosen >= 0:
            place[chosen] = WIDTH * len(known.blocks) + slot
            for row in range(n_rows):
                wanted[row, slot] = known.scale * columns[chosen, row]

    # Four predictors at a time, so that no sum waits for another; past the end, the last one repeats.
    last = n_predictors - 1
    for i in range(0, n_predictors, 4):
        j, k, m = min(i + 1, last), min(i + 2, last), min(i + 3, last)
        a = b = c = d = splat(0.0)
        for row in range(n_rows):
            values = load(wanted, row)
            a, b = a + values * load(columns, (i, row)), b + values * load(columns, (j, row))
            c, d = c + values * load(columns, (k, row)), d + values * load(columns, (m, row))
        for slot in range(WIDTH):
            block[slot, i], block[slot, j] = lane(a, slot), lane(b, slot)
            block[slot, k], block[slot, m] = lane(c, slot), lane(d, slot)
    known.blocks.append(block)
