"""The cross-validated squared error of least squares, from each fold's cross-products.

A lane holds only its fold's held-out rows, and the cross-products of its training rows are the sum of the other
lanes'. So each row is visited once, where a refit visits it once for every fold.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fscre.numeric.jit import kernel
from fscre.numeric.lanes import WIDTH, lane, load, splat, store
from fscre.numeric.least_squares import compute_residuals, cross_products, solve_normal_equations
from fscre.numeric.medians import lane_buffer


class GramArbiter(NamedTuple):
    """For at most WIDTH folds. `depth` is the size of the largest."""

    columns: np.ndarray  # predictors × rows, centred
    y: np.ndarray  # rows, centred
    held_out: np.ndarray  # depth × WIDTH: the rows of each fold, then any row as padding
    present: np.ndarray  # depth × WIDTH: 1 for a fold's row, 0 for padding
    trains: np.ndarray  # folds × WIDTH: 1 where that fold's rows train the lane
    fold_sizes: np.ndarray
    smallest_training: int


def make_gram_arbiter(columns: np.ndarray, y: np.ndarray, folds: np.ndarray) -> GramArbiter:
    """An arbiter on centred `columns` and `y`, which are not copied."""
    sizes = np.bincount(folds, minlength=WIDTH)
    present = np.arange(sizes.max())[:, None] < sizes
    held_out = np.zeros(present.shape, dtype=np.uint32)
    held_out.T[present.T] = np.argsort(folds, kind="stable")
    sizes = sizes[sizes > 0]
    trains = 1 - np.eye(len(sizes), WIDTH)
    return GramArbiter(columns, y, held_out, present.astype(np.float64), trains, sizes, len(folds) - len(present))


@kernel
def gram_error(arbiter: GramArbiter, members: np.ndarray) -> float:
    """The mean over folds of the held-out mean squared error of least squares on `members`."""
    held_out, present, trains = arbiter.held_out, arbiter.present, arbiter.trains
    size, depth, n_folds = len(members) + 2, len(held_out), len(trains)
    design = lane_buffer(size * depth).reshape(size, depth, WIDTH)
    gram, coef, residuals = lane_buffer(size * size), lane_buffer(size), lane_buffer(depth)
    for row in range(depth):
        store(design, (0, row), 1.0)
    for position in range(1, size):
        values = arbiter.columns[members[position - 1]] if position < size - 1 else arbiter.y
        for row in range(depth):
            for fold in range(n_folds):
                design[position, row, fold] = values[held_out[row, fold]]

    cross_products(design, present, gram)
    for a in range(size):
        for entry in range(a * size, a * size + a + 1):
            training = splat(0.0)
            for fold in range(n_folds):
                training += load(trains, fold) * gram[entry, fold]
            store(gram, entry, training)
    solve_normal_equations(gram, size, coef)

    # From residuals, since the error that the cross-products imply would lose its digits in a near-exact fit.
    compute_residuals(design, coef, residuals)
    squares, total = splat(0.0), 0.0
    for row in range(depth):
        squares += load(present, row) * load(residuals, row) * load(residuals, row)
    for fold in range(n_folds):
        total += lane(squares, fold) / arbiter.fold_sizes[fold]
    return total / n_folds
