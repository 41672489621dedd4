"""MM regression (Yohai 1987), with the defaults of `robustbase::lmrob`.

Both of its stages use Tukey's bisquare, ρ(u) = 1 − (1 − (u/c)²)³ for |u| ≤ c and 1 beyond.

1. The S-estimate resists leverage. For n rows and k coefficients, it has the least scale σ that solves
   Σρ(e/σ) = (n − k)/2. It is searched for from random subsets of rows, by fast-S (Salibián-Barrera and Yohai 2006).
2. The M step starts there, holds σ, and minimises Σρ(e/σ) with a wider c, which makes the fit efficient.

A `design` holds the intercept, the variables and then y, each over all rows.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fscre.numeric.jit import kernel
from fscre.numeric.lanes import WIDTH, Lanes, absolute, any_lane, lane, load, maximum, minimum, splat, store, where
from fscre.numeric.least_squares import compute_residuals, fit_weighted, solve_normal_equations
from fscre.numeric.medians import lane_buffer

_N_SUBSETS = 500
_S_TUNING = 1.54764  # c for a breakdown point of 50%
_M_TUNING = 4.685061  # c for an efficiency of 95%
_MAX_STEPS = 2000  # the S-estimate can take a few hundred
_EXACT_FIT = 1e-9  # the least residual scale, relative to the spread of y
_TIED_SCALES = 1e-9  # scales within this share are tied, so that rounding does not choose between them
_ROUNDING = 1e-12

# With many rows, the subsets are shared out among random groups of rows, as in fast-S for large samples.
_MANY_ROWS = 600
_GROUP_ROWS = 200
_GROUP_ROWS_PER_COEF = 10
_MOST_GROUPS = 5

# Newton's method finds a scale. Its steps are relative, and are kept short enough not to overshoot.
_SCALE_STEP_DOWN, _SCALE_STEP_UP = -0.3, 0.5
_SCALE_TOLERANCE = 1e-6
_ALL_SCALE_STEPS = 100  # enough to converge from any start
_FEW_SCALE_STEPS = 2  # enough to weight a candidate, starting from the best scale so far


class _Iteration(NamedTuple):
    """How one stage of reweighted least squares runs."""

    tuning: float
    tolerance: float  # of the change in a residual, relative to the scale
    momentum: float  # the share of each step that the next repeats; under a half, so that the iteration settles


_S_STAGE = _Iteration(_S_TUNING, tolerance=1e-7, momentum=0.0)
_M_STAGE = _Iteration(_M_TUNING, tolerance=1e-7, momentum=0.0)
# Only the scale of the S-estimate is kept, and at a minimum its error is the square of the coefficients'.
_QUICK_S_STAGE = _Iteration(_S_TUNING, tolerance=1e-4, momentum=0.45)


class MMFit(NamedTuple):
    """An MM regression, with the residual scale of its S-estimate and each row's weight in its M step."""

    intercept: float
    coef: np.ndarray
    scale: float
    weights: np.ndarray


def fit_mm(columns: np.ndarray, y: np.ndarray, rng: np.random.Generator) -> MMFit:
    """Regress `y` on the variables in `columns`, with an intercept. There must be more rows than coefficients."""
    n_coef = len(columns) + 1
    n_rows = len(y)
    data = np.vstack([columns, y])
    centre, spread = _median_and_range(data)
    design = np.ones((n_coef + 1, n_rows))
    design[1:] = (data - centre[:, None]) / spread[:, None]

    draws = rng.random((math.ceil(_N_SUBSETS / WIDTH), WIDTH, n_coef))
    if n_rows > _MANY_ROWS:
        starts = _search_in_groups(design, draws, rng)
        s_stage = _QUICK_S_STAGE
    else:
        starts = _search(design, draws)
        s_stage = _S_STAGE
    solution = np.empty(n_coef)
    weights = np.empty(n_rows)
    scale = _refine(design, starts, s_stage, solution, weights)

    y_centre, y_spread = centre[-1], spread[-1]
    coef = solution[1:] * y_spread / spread[:-1]
    intercept = y_centre + solution[0] * y_spread - coef @ centre[:-1]
    residual_scale = scale * y_spread if scale > _EXACT_FIT else 0.0
    return MMFit(float(intercept), coef, float(residual_scale), weights)


def _median_and_range(data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a centre and a positive spread of each variable. They only condition the normal equations."""
    n_rows = data.shape[1]
    ordered = np.sort(data, axis=1)
    interquartile = ordered[:, (3 * n_rows) // 4] - ordered[:, n_rows // 4]
    whole_range = ordered[:, -1] - ordered[:, 0]
    spread = np.where(interquartile > 0, interquartile, whole_range)
    spread[spread == 0] = 1
    return ordered[:, n_rows // 2], spread


def _search(design: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """Return each lane's best start for the S-estimate. `draws` (batches × WIDTH × coefficients) pick the subsets."""
    return _best_after_one_step(design, _fit_subsets(design, draws))


def _search_in_groups(design: np.ndarray, draws: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Do as `_search` does, but let each group of rows try a share of the subsets. Only its best meet all rows."""
    n_coef = design.shape[0] - 1
    n_rows = design.shape[1]
    group_rows = max(_GROUP_ROWS, _GROUP_ROWS_PER_COEF * n_coef)
    n_groups = min(n_rows // group_rows, _MOST_GROUPS)
    if n_groups < 2:
        return _search(design, draws)

    shuffled = rng.permutation(n_rows)
    groups = shuffled[: n_groups * group_rows].reshape(n_groups, group_rows)
    candidates = []
    for rows, group_draws in zip(groups, np.array_split(draws, n_groups), strict=True):
        starts = _search(design.take(rows, axis=1), group_draws)
        candidates.append(starts[:n_coef])
    return _best_after_one_step(design, np.array(candidates))


@kernel
def _fit_subsets(design: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """For each batch and lane, return the exact fit through as many random rows as there are coefficients.

    A singular subset is not redrawn, which could go on for ever with mostly-zero genes: the regressors that it
    cannot tell apart start at 0, and the reweighting step then estimates them.
    """
    size, n_rows = design.shape
    fits = np.empty((len(draws), size - 1, WIDTH))
    gram = lane_buffer(size * size)
    picked = lane_buffer(size)
    order = np.empty((WIDTH, n_rows), dtype=np.int64)
    for slot in range(WIDTH):
        for row in range(n_rows):
            order[slot, row] = row

    for batch in range(len(draws)):
        for entry in range(size * size):
            store(gram, entry, 0.0)
        for pick in range(size - 1):
            # One step of a Fisher–Yates shuffle gives each lane a row that its subset lacks.
            for slot in range(WIDTH):
                swap = pick + int(draws[batch, slot, pick] * (n_rows - pick))
                row = order[slot, swap]
                order[slot, swap] = order[slot, pick]
                order[slot, pick] = row
                for j in range(size):
                    picked[j, slot] = design[j, row]
            for a in range(size):
                for b in range(a + 1):
                    entry = a * size + b
                    store(gram, entry, load(gram, entry) + load(picked, a) * load(picked, b))
        solve_normal_equations(gram, size, fits[batch])
    return fits


@kernel
def _best_after_one_step(design: np.ndarray, candidates: np.ndarray) -> np.ndarray:
    """Reweight each of `candidates` (batches × coefficients × WIDTH) once, and keep each lane's best.

    The result holds the coefficients and then the scale, each with one column per lane.
    """
    n_coef = design.shape[0] - 1
    n_rows = design.shape[1]
    target = 0.5 * (n_rows - n_coef)
    coef = lane_buffer(n_coef)
    gram = lane_buffer((n_coef + 1) ** 2)
    residuals = lane_buffer(n_rows)
    weights = lane_buffer(n_rows)

    best = lane_buffer(n_coef + 1)
    best_scale = splat(1.0)
    for batch in range(len(candidates)):
        is_first = batch == 0
        compute_residuals(design, candidates[batch], residuals)
        scale = _solve_scale(residuals, best_scale, target, _ALL_SCALE_STEPS if is_first else _FEW_SCALE_STEPS)
        _bisquare_weights(residuals, _S_TUNING * scale, weights)
        fit_weighted(design, weights, gram, coef)
        compute_residuals(design, coef, residuals)

        # A candidate has the smaller scale exactly if its loss at the best scale is under the target.
        loss, _ = _loss(residuals, best_scale)
        better = splat(1.0) if is_first else loss < target
        if any_lane(better):
            scale = _solve_scale(residuals, where(better, best_scale, np.nan), target, _ALL_SCALE_STEPS)
            best_scale = where(better, scale, best_scale)
            for j in range(n_coef):
                store(best, j, where(better, load(coef, j), load(best, j)))
    store(best, n_coef, best_scale)
    return best


@kernel
def _refine(
    design: np.ndarray, starts: np.ndarray, s_stage: _Iteration, solution: np.ndarray, final_weights: np.ndarray
) -> float:
    """Write the MM-estimate and its weights, from the `starts` that a search gave. Return the S-estimate's scale."""
    n_coef = design.shape[0] - 1
    n_rows = design.shape[1]
    target = 0.5 * (n_rows - n_coef)
    weights = lane_buffer(n_rows)

    # All eight starts are iterated to convergence, since that costs what iterating two would.
    scales = _iterate(design, starts[:n_coef], load(starts, n_coef), target, s_stage, weights)
    winner = 0
    for slot in range(WIDTH):
        if lane(scales, slot) < lane(scales, winner) * (1 - _TIED_SCALES):
            winner = slot
    scale = lane(scales, winner)

    # In the M step, all lanes hold the winner.
    coef = lane_buffer(n_coef)
    for j in range(n_coef):
        store(coef, j, starts[j, winner])
    _iterate(design, coef, splat(scale), 0.0, _M_STAGE, weights)
    for j in range(n_coef):
        solution[j] = coef[j, 0]
    for row in range(n_rows):
        final_weights[row] = weights[row, 0]
    return scale


@kernel
def _iterate(
    design: np.ndarray, coef: np.ndarray, scale: Lanes, target: float, stage: _Iteration, weights: np.ndarray
) -> Lanes:
    """Reweight and refit until `coef` converges, and return the scale. That is held fixed if `target` is 0."""
    residuals = lane_buffer(len(weights))
    previous = lane_buffer(len(weights))
    gram = lane_buffer(len(design) ** 2)
    last = coef.copy()
    before_last = coef.copy()

    compute_residuals(design, coef, residuals)
    for _ in range(_MAX_STEPS):
        _bisquare_weights(residuals, stage.tuning * scale, weights)
        fit_weighted(design, weights, gram, coef)
        if stage.momentum:
            for j in range(len(coef)):
                last_step = load(last, j) - load(before_last, j)
                store(coef, j, load(coef, j) + stage.momentum * last_step)
                store(before_last, j, load(last, j))
                store(last, j, load(coef, j))

        residuals, previous = previous, residuals
        compute_residuals(design, coef, residuals)
        if target > 0:
            scale = _solve_scale(residuals, scale, target, 1)
        if not _any_moved(residuals, previous, weights, stage.tolerance * scale + _ROUNDING):
            break

    if target > 0:
        return _solve_scale(residuals, scale, target, _ALL_SCALE_STEPS)
    return scale


@kernel
def _any_moved(residuals: np.ndarray, previous: np.ndarray, weights: np.ndarray, limit: Lanes) -> bool:
    for row in range(len(residuals)):
        change = absolute(load(residuals, row) - load(previous, row))
        if any_lane(change * load(weights, row) > limit):
            return True
    return False


@kernel
def _bisquare_weights(residuals: np.ndarray, reach: Lanes, weights: np.ndarray) -> None:
    """Write the weights (1 − (e/reach)²)², which are 0 beyond `reach`."""
    inverse = 1.0 / reach
    for row in range(len(residuals)):
        u = load(residuals, row) * inverse
        inside = maximum(1.0 - u * u, 0.0)
        store(weights, row, inside * inside)


@kernel
def _loss(residuals: np.ndarray, scale: Lanes) -> tuple[Lanes, Lanes]:
    """Return Σρ(e/scale), and how fast it falls with log(scale)."""
    inverse = 1.0 / (_S_TUNING * scale)
    cubes = squares = splat(0.0)
    for row in range(len(residuals)):
        u = load(residuals, row) * inverse
        inside = maximum(1.0 - u * u, 0.0)
        squares += inside * inside
        cubes += inside * inside * inside
    return len(residuals) - cubes, 6.0 * (squares - cubes)


@kernel
def _solve_scale(residuals: np.ndarray, scale: Lanes, target: float, max_steps: int) -> Lanes:
    """Find the scale at which the loss is `target`, by Newton steps. A lane that starts as NaN is not waited for."""
    for _ in range(max_steps):
        loss, slope = _loss(residuals, scale)
        step = (loss - target) / maximum(slope, _ROUNDING)
        step = minimum(maximum(step, _SCALE_STEP_DOWN), _SCALE_STEP_UP)
        updated = maximum(_EXACT_FIT, scale * (1.0 + step))
        moved = any_lane(absolute(updated - scale) > _SCALE_TOLERANCE * scale)
        scale = updated
        if not moved:
            break
    return scale
