"""The cross-validated error under any fit and loss, by refitting over all rows with one fold in each lane."""

from __future__ import annotations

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
from fscre.numeric.scales import mad, reciprocal

_HUBER = 1.345
_LEAST_SPREAD = 1e-6
_TRIM_QUANTILE = 0.9
_HUBER_LOSS, _TRIMMED_LOSS, _SQUARED_LOSS = range(3)
_LOSSES = {"huber": _HUBER_LOSS, "trimmed": _TRIMMED_LOSS, "mse": _SQUARED_LOSS}


class RefitArbiter(NamedTuple):
    """The folds go in groups of WIDTH. The variables are the predictors and then y."""

    data: np.ndarray  # 1 × variables × rows, or groups × variables × rows × WIDTH if each fold has its own values
    training: np.ndarray  # groups × rows × WIDTH: 1 where the row trains that fold
    n_folds: int
    smallest_training: int
    robust_fit: bool
    loss: int
    network: np.ndarray


def make_refit_arbiter(data: np.ndarray, folds: np.ndarray, fit: str, loss: str) -> RefitArbiter:
    """An arbiter on versions × variables × rows: one version, or one for each fold.

    `data` is centred and scaled in place, so that no threshold depends on units.
    """
    data -= data[0].mean(axis=1)[:, None]
    data[:, -1] *= reciprocal(np.array(mad(data[0, -1])))
    sizes = np.bincount(folds)
    fold_of_lane = np.minimum(np.arange(-(-len(sizes) // WIDTH) * WIDTH), len(sizes) - 1).reshape(-1, WIDTH)
    training = (folds[:, None] != fold_of_lane[:, None]).astype(np.float64)
    if len(data) > 1:
        data = np.ascontiguousarray(np.moveaxis(data[fold_of_lane], 1, -1))
    smallest, network = len(folds) - int(sizes.max()), median_network(len(folds))
    return RefitArbiter(data, training, len(sizes), smallest, fit == "huber", _LOSSES[loss], network)


@kernel
def refit_error(arbiter: RefitArbiter, members: np.ndarray) -> float:
    """The mean over folds of the held-out loss of a regression on `members`."""
    data, network = arbiter.data, arbiter.network
    size, n_rows = len(members) + 2, data.shape[2]
    design = np.empty((size, *data.shape[2:]))
    residuals, scratch = lane_buffer(n_rows), lane_buffer(n_rows)
    plain, gram, coef = lane_buffer(size * size), lane_buffer(size * size), lane_buffer(size)

    total = 0.0
    for group in range(len(arbiter.training)):
        training = arbiter.training[group]
        _fill_design(data[min(group, len(data) - 1)], members, design)
        if arbiter.robust_fit and len(members) == 0:
            for row in range(n_rows):
                store(scratch, row, where(load(training, row), load(design, (1, row)), np.inf))
            store(coef, 0, lane_median(scratch, network, 0.0))
        else:
            cross_products(design, training, plain)
            for entry in range(size * size):
                store(gram, entry, load(plain, entry))
            solve_normal_equations(gram, size, coef)
        compute_residuals(design, coef, residuals)
        for _ in range(2 if arbiter.robust_fit and len(members) else 0):
            bend = _HUBER * _training_mad(residuals, training, scratch, network)
            _huber_cross_products(design, training, residuals, bend, plain, gram)
            solve_normal_equations(gram, size, coef)
            compute_residuals(design, coef, residuals)

        if arbiter.loss == _TRIMMED_LOSS:
            loss = _trimmed_loss(residuals, training)
        elif arbiter.loss == _HUBER_LOSS:
            loss = _huber_loss(residuals, training, _HUBER * _training_mad(residuals, training, scratch, network))
        else:
            loss = 2.0 * _huber_loss(residuals, training, splat(np.inf))
        for slot in range(min(WIDTH, arbiter.n_folds - group * WIDTH)):
            total += lane(loss, slot)
    return total / arbiter.n_folds


@kernel
def _fill_design(variables: np.ndarray, members: np.ndarray, design: np.ndarray) -> None:
    source, target = variables.reshape(len(variables), -1), design.reshape(len(design), -1)
    for i in range(target.shape[1]):
        target[0, i] = 1.0
    for position in range(len(members) + 1):
        variable = members[position] if position < len(members) else len(variables) - 1
        for i in range(target.shape[1]):
            target[position + 1, i] = source[variable, i]


@kernel
def _huber_cross_products(
    design: np.ndarray, training: np.ndarray, residuals: np.ndarray, bend: Lanes, plain: np.ndarray, gram: np.ndarray
) -> None:
    """Write the cross-products under Huber's weights: the `plain` ones, less what the few rows past the bend lose."""
    size, n_rows = design.shape[:2]
    rows, lost, count = np.empty(n_rows, dtype=np.int64), np.empty((n_rows, WIDTH)), 0
    for row in range(n_rows):
        loss = load(training, row) * (1.0 - minimum(bend / absolute(load(residuals, row)), 1.0))
        rows[count] = row
        store(lost, count, loss)
        count += any_lane(loss)
    far = np.empty((size, count, *design.shape[2:]))
    source = design.reshape(size, n_rows, -1)
    target = far.reshape(size, count, source.shape[2])
    for slot in range(source.shape[2]):
        for variable in range(size):
            for i in range(count):
                target[variable, i, slot] = source[variable, rows[i], slot]
    cross_products(far, lost, gram)
    for entry in range(size * size):
        store(gram, entry, load(plain, entry) - load(gram, entry))


@kernel
def _training_mad(residuals: np.ndarray, training: np.ndarray, scratch: np.ndarray, network: np.ndarray) -> Lanes:
    for row in range(len(residuals)):
        store(scratch, row, where(load(training, row), load(residuals, row), np.inf))
    median = lane_median(scratch, network, 0.0)
    for row in range(len(residuals)):
        store(scratch, row, where(load(training, row), absolute(load(residuals, row) - median), np.inf))
    spread = 1.4826 * lane_median(scratch, network, 0.5)
    if not any_lane(spread < _LEAST_SPREAD):
        return spread
    count = total = squares = splat(0.0)
    for row in range(len(residuals)):
        value = load(training, row) * (load(residuals, row) - median)
        count, total, squares = count + load(training, row), total + value, squares + value * value
    sd = sqrt((squares - total * total / count) / (count - 1.0))
    return where(spread < _LEAST_SPREAD, maximum(sd, _LEAST_SPREAD), spread)


@kernel
def _huber_loss(residuals: np.ndarray, training: np.ndarray, bend: Lanes) -> Lanes:
    count = total = splat(0.0)
    for row in range(len(residuals)):
        held_out, size = 1.0 - load(training, row), absolute(load(residuals, row))
        capped = minimum(size, bend)
        count, total = count + held_out, total + held_out * capped * (size - 0.5 * capped)
    return total / count


@kernel
def _trimmed_loss(residuals: np.ndarray, training: np.ndarray) -> Lanes:
    """The mean of the held-out squares at or below their quantile: those with few enough smaller ones."""
    n_held_out = count = total = splat(0.0)
    for row in range(len(residuals)):
        n_held_out += 1.0 - load(training, row)
    for row in range(len(residuals)):
        size, n_smaller = absolute(load(residuals, row)), splat(0.0)
        for other in range(len(residuals)):
            n_smaller += (1.0 - load(training, other)) * (absolute(load(residuals, other)) < size)
        kept = (1.0 - load(training, row)) * (n_smaller <= _TRIM_QUANTILE * (n_held_out - 1.0) + 1e-9)
        count, total = count + kept, total + kept * size * size
    return total / count
