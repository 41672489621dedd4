"""The sub-models compete for predictors: propose, arbitrate, update."""

from __future__ import annotations

import numpy as np

from fscre.ensemble.arbiter import Arbiter, cv_error
from fscre.ensemble.options import EnsembleOptions
from fscre.ensemble.proposer import correlate, equiangular, propose_first, propose_next
from fscre.robust.jit import kernel

_STALE, _NONE = -2, -1
# A benefit below this share of the empty model's error is rounding, as after an exact fit.
_NEGLIGIBLE = 1e-14


def select_predictors(
    unit_columns: np.ndarray, unit_y: np.ndarray, eligible: np.ndarray, arbiter: Arbiter, options: EnsembleOptions
) -> list[np.ndarray]:
    """The disjoint sets of the sub-models, each in order of entry."""
    n_predictors, n_rows = unit_columns.shape
    budget = int(options.max_predictors or min(n_predictors, n_rows * options.n_models))
    largest_set = max(min(int(arbiter.training.sum(axis=1).min()) - 2, budget, n_predictors), 0)
    members = np.zeros((options.n_models, largest_set + 1), dtype=np.int64)
    sizes = np.zeros(options.n_models, dtype=np.int64)
    if eligible.any() and unit_y.any():
        _compete(unit_columns, unit_y, eligible.copy(), arbiter, budget, float(options.tolerance), members, sizes)
    return [chosen[:size].copy() for chosen, size in zip(members, sizes, strict=True)]


@kernel
def _compete(
    unit_columns: np.ndarray,
    unit_y: np.ndarray,
    free: np.ndarray,
    arbiter: Arbiter,
    budget: int,
    tolerance: float,
    members: np.ndarray,
    sizes: np.ndarray,
) -> None:
    n_models, largest_set = members.shape[0], members.shape[1] - 1
    # Each sub-model's state, and then its standing proposal.
    correlations, direction = np.zeros((n_models, len(free))), np.zeros((n_models, len(free)))
    signs, alpha, error = np.zeros((n_models, largest_set + 1)), np.zeros(n_models), np.zeros(n_models)
    proposal, step, proposed_error = np.empty(n_models, dtype=np.int64), np.zeros(n_models), np.zeros(n_models)
    empty_error = cv_error(arbiter, members[0, :0])
    for model in range(n_models):
        correlate(unit_columns, unit_y, correlations[model])
        error[model], proposal[model] = empty_error, _STALE

    for _ in range(budget):
        # Propose, where the last proposal has gone stale.
        first_error = np.nan  # every empty sub-model makes the same proposal
        for model in range(n_models):
            if proposal[model] != _STALE:
                continue
            size = sizes[model]
            if size == largest_set or (size > 0 and alpha[model] == 0):
                proposal[model] = _NONE
                continue
            if size == 0:
                chosen, sign, length = propose_first(correlations[model], free)
            else:
                level = abs(correlations[model, members[model, 0]])
                chosen, sign, length = propose_next(correlations[model], direction[model], alpha[model], level, free)
            proposal[model], members[model, size], signs[model, size], step[model] = chosen, chosen, sign, length
            if size == 0 and first_error == first_error:
                proposed_error[model] = first_error
            elif chosen != _NONE:
                proposed_error[model] = cv_error(arbiter, members[model, : size + 1])
                if size == 0:
                    first_error = proposed_error[model]

        # Arbitrate.
        winner, benefit = -1, _NEGLIGIBLE * empty_error
        for model in range(n_models):
            if proposal[model] != _NONE and error[model] - proposed_error[model] > benefit:
                winner, benefit = model, error[model] - proposed_error[model]
        if winner < 0 or not benefit > tolerance * error[winner]:
            return

        # Update.
        taken = proposal[winner]
        free[taken], error[winner] = False, proposed_error[winner]
        for predictor in range(len(free)):
            correlations[winner, predictor] -= step[winner] * direction[winner, predictor]
        sizes[winner] += 1
        alpha[winner] = equiangular(unit_columns, members[winner, : sizes[winner]], signs[winner], direction[winner])
        for model in range(n_models):
            if proposal[model] == taken:
                proposal[model] = _STALE
