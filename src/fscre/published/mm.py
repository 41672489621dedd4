"""MM regression (Yohai 1987): a fast-S search for a start that resists leverage, then an efficient M step."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fscre.numeric.jit import kernel
from fscre.numeric.lanes import WIDTH, Lanes, absolute, any_lane, lane, load, maximum, minimum, splat, store, where
from fscre.numeric.least_squares import compute_residuals, fit_weighted, solve_normal_equations
from fscre.numeric.medians import lane_buffer

_N_SUBSETS = 500
_S_TUNING = 1.54764
_MAX_STEPS = 2000
_EXACT_FIT = 1e-9  # the least residual scale, relative to the spread of y
# With many rows, the subsets are shared out among random groups of rows, as in fast-S for large samples
# (Salibián-Barrera and Yohai 2006).
_MANY_ROWS = 600
_GROUP_ROWS, _GROUP_ROWS_PER_COEF, _MOST_GROUPS = 200, 10, 5


class _Iteration(NamedTuple):
    """How one stage of reweighted least squares runs."""

    tuning: float
    tolerance: float  # of the change in a residual, relative to the scale
    momentum: float  # the share of each step that the next repeats; under a half, so that the iteration settles


_S_STAGE, _M_STAGE = _Iteration(_S_TUNING, 1e-7, 0.0), _Iteration(4.685061, 1e-7, 0.0)
# Only the scale of the S-estimate is kept, and at a minimum its error is the square of the coefficients'.
_QUICK_S_STAGE = _Iteration(_S_TUNING, 1e-4, 0.45)


class MMFit(NamedTuple):
    intercept: float
    coef: np.ndarray
    scale: float
    weights: np.ndarray


def fit_mm(columns: np.ndarray, y: np.ndarray, rng: np.random.Generator) -> MMFit:
    """Regress `y` on the variables in `columns`, with an intercept. There must be more rows than coefficients."""
    data = np.vstack([columns, y])
    n_rows = len(y)
    # Centre and spread only condition the normal equations, so any robust pair will do.
    ordered = np.sort(data, axis=1)
    centre = ordered[:, n_rows // 2]
    spread = ordered[:, (3 * n_rows) // 4] - ordered[:, n_rows // 4]
    spread = np.where(spread > 0, spread, ordered[:, -1] - ordered[:, 0])
    spread[spread == 0] = 1
    design = np.ones((len(data) + 1, n_rows))
    design[1:] = (data - centre[:, None]) / spread[:, None]

    draws = rng.random((-(-_N_SUBSETS // WIDTH), WIDTH, len(data)))
    if n_rows > _MANY_ROWS:
        starts, s_stage = _search_in_groups(design, draws, rng), _QUICK_S_STAGE
    else:
        starts, s_stage = _search(design, draws), _S_STAGE
    solution, weights = np.empty(len(data)), np.empty(n_rows)
    scale = _refine(design, starts, s_stage, solution, weights)
    coef = solution[1:] * spread[-1] / spread[:-1]
    intercept = centre[-1] + solution[0] * spread[-1] - coef @ centre[:-1]
    return MMFit(float(intercept), coef, float(scale * spread[-1]) if scale > _EXACT_FIT else 0.0, weights)


def _search_in_groups(design: np.ndarray, draws: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """As `_search`, but each group of rows tries a share of the subsets, and only its best meet all rows."""
    n_coef, n_rows = design.shape[0] - 1, design.shape[1]
    group_rows = max(_GROUP_ROWS, _GROUP_ROWS_PER_COEF * n_coef)
    n_groups = min(n_rows // group_rows, _MOST_GROUPS)
    if n_groups < 2:
        return _search(design, draws)
    groups = rng.permutation(n_rows)[: n_groups * group_rows].reshape(n_groups, group_rows)
    found = [
        _search(design.take(rows, axis=1), share)
        for rows, share in zip(groups, np.array_split(draws, n_groups), strict=True)
    ]
    return _best_after_one_step(design, np.array(found)[:, :-1].copy())


def _search(design: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """Fast-S on (intercept, variables, y) × rows, with `draws` (batches × WIDTH × coefficients) picking the subsets."""
    return _best_after_one_step(design, _fit_subsets(design, draws))


@kernel
def _best_after_one_step(design: np.ndarray, candidates: np.ndarray) -> np.ndarray:
    """Reweight each of `candidates` (batches × coefficients × WIDTH) once, and keep each lane's best.

    The result holds the coefficients and then the scale, each with one column per lane.
    """
    n_coef, n_rows = design.shape[0] - 1, design.shape[1]
    target = 0.5 * (n_rows - n_coef)
    coef, best, gram = lane_buffer(n_coef), lane_buffer(n_coef + 1), lane_buffer((n_coef + 1) ** 2)
    residuals, weights = lane_buffer(n_rows), lane_buffer(n_rows)
    best_scale = splat(1.0)
    for batch in range(len(candidates)):
        compute_residuals(design, candidates[batch], residuals)
        scale = _solve_scale(residuals, best_scale, target, 2 if batch else 100)
        _bisquare_weights(residuals, _S_TUNING * scale, weights)
        fit_weighted(design, weights, gram, coef)
        compute_residuals(design, coef, residuals)
        # A candidate has the smaller scale exactly if its loss at the best scale is under the target.
        better = _loss(residuals, best_scale)[0] < target if batch else splat(1.0)
        if any_lane(better):
            best_scale = where(
                better, _solve_scale(residuals, where(better, best_scale, np.nan), target, 100), best_scale
            )
            for j in range(n_coef):
                store(best, j, where(better, load(coef, j), load(best, j)))
    store(best, n_coef, best_scale)
    return best


@kernel
def _refine(
    design: np.ndarray, starts: np.ndarray, s_stage: _Iteration, solution: np.ndarray, final_weights: np.ndarray
) -> float:
    """Write the MM-estimate and its weights, from the `starts` that a search gave. Returns the S-estimate's scale."""
    n_coef, n_rows = design.shape[0] - 1, design.shape[1]
    coef, weights = lane_buffer(n_coef), lane_buffer(n_rows)
    # All eight are iterated to convergence, since that costs what iterating two would.
    target = 0.5 * (n_rows - n_coef)
    scale = _iterate(design, starts[:n_coef], load(starts, n_coef), target, s_stage, weights)
    winner = 0
    for slot in range(WIDTH):
        if lane(scale, slot) < lane(scale, winner) * (1 - 1e-9):
            winner = slot
    for j in range(n_coef):
        store(coef, j, starts[j, winner])
    _iterate(design, coef, splat(lane(scale, winner)), 0.0, _M_STAGE, weights)
    for j in range(n_coef):
        solution[j] = coef[j, 0]
    for row in range(n_rows):
        final_weights[row] = weights[row, 0]
    return lane(scale, winner)


@kernel
def _fit_subsets(design: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """For each batch and lane, the exact fit through as many random rows as there are coefficients.

    A singular subset is not redrawn, which could go on for ever with mostly-zero genes: the regressors that it
    cannot tell apart start at 0, and the reweighting step then estimates them.
    """
    size, n_rows = design.shape
    fits, gram, subset = np.empty((len(draws), size - 1, WIDTH)), lane_buffer(size * size), lane_buffer(size)
    order = np.empty((WIDTH, n_rows), dtype=np.int64)
    for slot in range(WIDTH):
        for row in range(n_rows):
            order[slot, row] = row
    for batch in range(len(draws)):
        for entry in range(size * size):
            store(gram, entry, 0.0)
        for pick in range(size - 1):
            for slot in range(WIDTH):
                swap = pick + int(draws[batch, slot, pick] * (n_rows - pick))
                row = order[slot, swap]
                order[slot, swap], order[slot, pick] = order[slot, pick], row
                for j in range(size):
                    subset[j, slot] = design[j, row]
            for a in range(size):
                for b in range(a + 1):
                    store(gram, a * size + b, load(gram, a * size + b) + load(subset, a) * load(subset, b))
        solve_normal_equations(gram, size, fits[batch])
    return fits


@kernel
def _iterate(
    design: np.ndarray, coef: np.ndarray, scale: Lanes, target: float, stage: _Iteration, weights: np.ndarray
) -> Lanes:
    """Reweighted least squares to convergence. The scale follows the residuals, unless `target` is 0."""
    residuals, previous, gram = lane_buffer(len(weights)), lane_buffer(len(weights)), lane_buffer(len(design) ** 2)
    last, before_last = coef.copy(), coef.copy()
    compute_residuals(design, coef, residuals)
    for _ in range(_MAX_STEPS):
        _bisquare_weights(residuals, stage.tuning * scale, weights)
        fit_weighted(design, weights, gram, coef)
        for j in range(len(coef) if stage.momentum else 0):
            store(coef, j, load(coef, j) + stage.momentum * (load(last, j) - load(before_last, j)))
            store(before_last, j, load(last, j))
            store(last, j, load(coef, j))
        residuals, previous = previous, residuals
        compute_residuals(design, coef, residuals)
        if target > 0:
            scale = _solve_scale(residuals, scale, target, 1)
        if not _any_moved(residuals, previous, weights, stage.tolerance * scale + 1e-12):
            break
    return _solve_scale(residuals, scale, target, 100) if target > 0 else scale


@kernel
def _any_moved(residuals: np.ndarray, previous: np.ndarray, weights: np.ndarray, limit: Lanes) -> bool:
    for row in range(len(residuals)):
        if any_lane(absolute(load(residuals, row) - load(previous, row)) * load(weights, row) > limit):
            return True
    return False


@kernel
def _bisquare_weights(residuals: np.ndarray, reach: Lanes, weights: np.ndarray) -> None:
    inverse = 1.0 / reach
    for row in range(len(residuals)):
        u = load(residuals, row) * inverse
        inside = maximum(1.0 - u * u, 0.0)
        store(weights, row, inside * inside)


@kernel
def _loss(residuals: np.ndarray, scale: Lanes) -> tuple[Lanes, Lanes]:
    """Σρ(e/scale), and how fast it falls with log(scale)."""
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
    """The M-scale, by Newton steps kept short enough not to overshoot. A lane that starts as NaN is not waited for."""
    for _ in range(max_steps):
        loss, slope = _loss(residuals, scale)
        step = minimum(maximum((loss - target) / maximum(slope, 1e-12), -0.3), 0.5)
        updated = maximum(_EXACT_FIT, scale * (1.0 + step))
        moved = any_lane(absolute(updated - scale) > 1e-6 * scale)
        scale = updated
        if not moved:
            break
    return scale
