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
    """The data for up to WIDTH folds, the largest of which has `depth` rows."""

    columns: np.ndarray  # predictors × rows, centred
    y: np.ndarray  # rows, centred
    held_out: np.ndarray  # depth × WIDTH: the rows of each fold, then any row as padding
    present: np.ndarray  # depth × WIDTH: 1 for a fold's row, 0 for padding
    trains: np.ndarray  # folds × WIDTH: 1 where that fold's rows train the lane
    fold_sizes: np.ndarray
    smallest_training: int


def make_gram_arbiter(columns: np.ndarray, y: np.ndarray, folds: np.ndarray) -> GramArbiter:
    """Make an arbiter on centred `columns` and `y`, which are not copied."""
    lane_sizes = np.bincount(folds, minlength=WIDTH)
    depth = int(lane_sizes.max())
    present = np.arange(depth)[:, None] < lane_sizes
    held_out = np.zeros(present.shape, dtype=np.uint32)
    held_out.T[present.T] = np.argsort(folds, kind="stable")

    fold_sizes = lane_sizes[lane_sizes > 0]
    return GramArbiter(
        columns=columns,
        y=y,
        held_out=held_out,
        present=present.astype(np.float64),
        trains=1 - np.eye(len(fold_sizes), WIDTH),
        fold_sizes=fold_sizes,
        smallest_training=len(folds) - depth,
    )


@kernel
def gram_error(arbiter: GramArbiter, members: np.ndarray) -> float:
    """Return the mean over folds of the held-out mean squared error of least squares on `members`."""
    held_out = arbiter.held_out
    present = arbiter.present
    trains = arbiter.trains
    size = len(members) + 2  # with the intercept and y
    depth = len(held_out)
    n_folds = len(trains)

    # Each lane of the design gets the rows of one fold.
    design = lane_buffer(size * depth).reshape(size, depth, WIDTH)
    for row in range(depth):
        store(design, (0, row), 1.0)
    for position in range(1, size):
        values = arbiter.columns[members[position - 1]] if position < size - 1 else arbiter.y
        for row in range(depth):
            for fold in range(n_folds):
                design[position, row, fold] = values[held_out[row, fold]]

    # Each fold is fitted on the sum of the other folds' cross-products.
    gram = lane_buffer(size * size)
    cross_products(design, present, gram)
    for variable in range(size):
        row_start = variable * size
        for entry in range(row_start, row_start + variable + 1):
            training = splat(0.0)
            for fold in range(n_folds):
                training += load(trains, fold) * gram[entry, fold]
            store(gram, entry, training)
    coef = lane_buffer(size)
    solve_normal_equations(gram, size, coef)

    # The error comes from residuals, since what the cross-products imply would lose its digits in a near-exact fit.
    residuals = lane_buffer(depth)
    compute_residuals(design, coef, residuals)
    squares = splat(0.0)
    for row in range(depth):
        residual = load(residuals, row)
        squares += load(present, row) * residual * residual
    total = 0.0
    for fold in range(n_folds):
        total += lane(squares, fold) / arbiter.fold_sizes[fold]
    return total / n_folds
