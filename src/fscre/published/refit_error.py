"""The cross-validated error under any fit and loss, by refitting over all rows with one fold in each lane."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fscre.numeric.jit import kernel
from fscre.numeric.lanes import (
    WIDTH,
    Lanes,
    absolute,
    any_lane,
    lane,
    load,
    maximum,
    minimum,
    splat,
    sqrt,
    store,
    where,
)
from fscre.numeric.least_squares import compute_residuals, cross_products, solve_normal_equations
from fscre.numeric.medians import lane_buffer, lane_median, median_network
from fscre.numeric.scales import ROUNDED_MAD_TO_SD, mad, reciprocal

# These have the values that the authors use.
HUBER_BEND = 1.345  # in robust sd; it gives 95% efficiency under normal errors
TRIM_QUANTILE = 0.9
_N_REWEIGHTINGS = 2
_LEAST_SPREAD = 1e-6

_USUAL_DEVIATION = 0.5  # where the search for the median absolute deviation starts; this affects speed alone
_RANK_ROUNDING = 1e-9  # keeps the value that lies exactly at a quantile

_HUBER_LOSS, _TRIMMED_LOSS, _SQUARED_LOSS = range(3)
_LOSSES = {"huber": _HUBER_LOSS, "trimmed": _TRIMMED_LOSS, "mse": _SQUARED_LOSS}


class RefitArbiter(NamedTuple):
    """The data for any number of folds, which go in groups of WIDTH. The variables are the predictors and then y."""

    data: np.ndarray  # 1 × variables × rows, or groups × variables × rows × WIDTH if each fold has its own values
    training: np.ndarray  # groups × rows × WIDTH: 1 where the row trains that fold
    n_folds: int
    smallest_training: int
    robust_fit: bool
    loss: int
    network: np.ndarray  # for medians over the rows


def make_refit_arbiter(data: np.ndarray, folds: np.ndarray, fit: str, loss: str) -> RefitArbiter:
    """Make an arbiter on versions × variables × rows, with one version or one for each fold.

    `data` is centred and scaled in place, so that no threshold depends on units.
    """
    data -= data[0].mean(axis=1)[:, None]
    response_spread = np.array(mad(data[0, -1]))
    data[:, -1] *= reciprocal(response_spread)

    fold_sizes = np.bincount(folds)
    n_folds = len(fold_sizes)
    n_groups = math.ceil(n_folds / WIDTH)
    lanes = np.arange(n_groups * WIDTH).reshape(n_groups, WIDTH)
    fold_of_lane = np.minimum(lanes, n_folds - 1)  # spare lanes repeat the last fold
    training = folds[:, None] != fold_of_lane[:, None]
    if len(data) > 1:
        data = np.ascontiguousarray(np.moveaxis(data[fold_of_lane], 1, -1))

    return RefitArbiter(
        data=data,
        training=training.astype(np.float64),
        n_folds=n_folds,
        smallest_training=len(folds) - int(fold_sizes.max()),
        robust_fit=fit == "huber",
        loss=_LOSSES[loss],
        network=median_network(len(folds)),
    )


@kernel
def refit_error(arbiter: RefitArbiter, members: np.ndarray) -> float:
    """Return the mean over folds of the held-out loss of a regression on `members`."""
    data = arbiter.data
    network = arbiter.network
    size = len(members) + 2  # with the intercept and y
    n_rows = data.shape[2]
    design = np.empty((size, *data.shape[2:]))
    residuals = lane_buffer(n_rows)
    scratch = lane_buffer(n_rows)
    unweighted = lane_buffer(size * size)
    gram = lane_buffer(size * size)
    coef = lane_buffer(size)

    total = 0.0
    for group in range(len(arbiter.training)):
        training = arbiter.training[group]
        _fill_design(data[min(group, len(data) - 1)], members, design)

        # The first fit is least squares, except that a robust fit without predictors is the training median.
        if arbiter.robust_fit and len(members) == 0:
            for row in range(n_rows):
                y = load(design, (1, row))
                store(scratch, row, where(load(training, row), y, np.inf))
            store(coef, 0, lane_median(scratch, network, 0.0))
        else:
            cross_products(design, training, unweighted)
            for entry in range(size * size):
                store(gram, entry, load(unweighted, entry))
            solve_normal_equations(gram, size, coef)
        compute_residuals(design, coef, residuals)

        if arbiter.robust_fit and len(members) > 0:
            for _ in range(_N_REWEIGHTINGS):
                bend = HUBER_BEND * _training_mad(residuals, training, scratch, network)
                _huber_cross_products(design, training, residuals, bend, unweighted, gram)
                solve_normal_equations(gram, size, coef)
                compute_residuals(design, coef, residuals)

        if arbiter.loss == _TRIMMED_LOSS:
            loss = _trimmed_loss(residuals, training)
        elif arbiter.loss == _HUBER_LOSS:
            bend = HUBER_BEND * _training_mad(residuals, training, scratch, network)
            loss = _huber_loss(residuals, training, bend)
        else:
            loss = 2.0 * _huber_loss(residuals, training, splat(np.inf))  # without a bend, that is half the square
        for slot in range(min(WIDTH, arbiter.n_folds - group * WIDTH)):
            total += lane(loss, slot)
    return total / arbiter.n_folds


@kernel
def _fill_design(variables: np.ndarray, members: np.ndarray, design: np.ndarray) -> None:
    """Write the intercept, the `members` and y to `design`."""
    source = variables.reshape(len(variables), -1)
    target = design.reshape(len(design), -1)
    for i in range(target.shape[1]):
        target[0, i] = 1.0
    for position in range(len(members) + 1):
        variable = members[position] if position < len(members) else len(variables) - 1
        for i in range(target.shape[1]):
            target[position + 1, i] = source[variable, i]


@kernel
def _huber_cross_products(
    design: np.ndarray,
    training: np.ndarray,
    residuals: np.ndarray,
    bend: Lanes,
    unweighted: np.ndarray,
    gram: np.ndarray,
) -> None:
    """Write the cross-products under Huber's weights, min(1, bend/|e|), to `gram`.

    Few rows lie past the bend, so it is quickest to subtract what those lose from the `unweighted` cross-products.
    """
    size, n_rows = design.shape[:2]
    far_rows = np.empty(n_rows, dtype=np.int64)
    lost_weights = np.empty((n_rows, WIDTH))
    n_far = 0
    for row in range(n_rows):
        weight = minimum(bend / absolute(load(residuals, row)), 1.0)
        lost = load(training, row) * (1.0 - weight)
        far_rows[n_far] = row
        store(lost_weights, n_far, lost)
        n_far += any_lane(lost)

    far_design = np.empty((size, n_far, *design.shape[2:]))
    source = design.reshape(size, n_rows, -1)
    target = far_design.reshape(size, n_far, source.shape[2])
    for slot in range(source.shape[2]):
        for variable in range(size):
            for i in range(n_far):
                target[variable, i, slot] = source[variable, far_rows[i], slot]

    cross_products(far_design, lost_weights, gram)
    for entry in range(size * size):
        store(gram, entry, load(unweighted, entry) - load(gram, entry))


@kernel
def _training_mad(residuals: np.ndarray, training: np.ndarray, scratch: np.ndarray, network: np.ndarray) -> Lanes:
    """Estimate the sd of each fold's training residuals from their median absolute deviation."""
    for row in range(len(residuals)):
        store(scratch, row, where(load(training, row), load(residuals, row), np.inf))
    median = lane_median(scratch, network, 0.0)
    for row in range(len(residuals)):
        deviation = absolute(load(residuals, row) - median)
        store(scratch, row, where(load(training, row), deviation, np.inf))
    spread = ROUNDED_MAD_TO_SD * lane_median(scratch, network, _USUAL_DEVIATION)
    collapsed = spread < _LEAST_SPREAD
    if not any_lane(collapsed):
        return spread

    # Where most residuals are equal, their sd stands in.
    count = total = squares = splat(0.0)
    for row in range(len(residuals)):
        deviation = load(training, row) * (load(residuals, row) - median)
        count += load(training, row)
        total += deviation
        squares += deviation * deviation
    sd = sqrt((squares - total * total / count) / (count - 1.0))
    return where(collapsed, maximum(sd, _LEAST_SPREAD), spread)


@kernel
def _huber_loss(residuals: np.ndarray, training: np.ndarray, bend: Lanes) -> Lanes:
    """Return the held-out mean of e²/2 within the bend, and of bend·|e| − bend²/2 beyond it."""
    count = total = splat(0.0)
    for row in range(len(residuals)):
        held_out = 1.0 - load(training, row)
        size = absolute(load(residuals, row))
        capped = minimum(size, bend)
        count += held_out
        total += held_out * capped * (size - 0.5 * capped)
    return total / count


@kernel
def _trimmed_loss(residuals: np.ndarray, training: np.ndarray) -> Lanes:
    """Return the mean of the held-out squares at or below their quantile: those with few enough smaller ones."""
    n_held_out = splat(0.0)
    for row in range(len(residuals)):
        n_held_out += 1.0 - load(training, row)
    highest_rank = TRIM_QUANTILE * (n_held_out - 1.0) + _RANK_ROUNDING

    count = total = splat(0.0)
    for row in range(len(residuals)):
        size = absolute(load(residuals, row))
        rank = splat(0.0)
        for other in range(len(residuals)):
            is_smaller = absolute(load(residuals, other)) < size
            rank += where(load(training, other), 0.0, is_smaller)
        kept = where(load(training, row), 0.0, rank <= highest_rank)
        count += kept
        total += kept * size * size
    return total / count
