"""The sub-models compete for predictors: propose, arbitrate, update.

Shapes are in the paper's letters: K sub-models, p predictors, n rows, and s for the most members of one sub-model.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fscre.numeric.jit import kernel
from fscre.published.arbiter import Arbiter, cv_error
from fscre.published.correlations import Correlations, compute_columns, start_correlations
from fscre.published.options import EnsembleOptions
from fscre.published.proposer import equiangular, propose_first, propose_next

_STALE, _NONE = -2, -1
# A benefit below this share of the empty model's error is rounding, as after an exact fit.
_NEGLIGIBLE = 1e-14


class _SubModels(NamedTuple):
    """Where each sub-model stands on its LARS path. The slot after its last member holds its proposal."""

    size: np.ndarray  # K: |S|
    members: np.ndarray  # K × (s + 1): S, in order of entry
    signs: np.ndarray  # K × (s + 1)
    correlations: np.ndarray  # K × p: r, of each predictor with what is left to explain
    direction: np.ndarray  # K × p: a, how fast r falls along the path
    alpha: np.ndarray  # K: α, how fast it falls for the members
    error: np.ndarray  # K: the cross-validated error of S


class _Proposals(NamedTuple):
    """What each sub-model would take next. A proposal stands until some sub-model takes its predictor."""

    predictor: np.ndarray  # K: or _NONE if there is nothing to propose, or _STALE if a new proposal is due
    step: np.ndarray  # K: γ
    error: np.ndarray  # K: the cross-validated error of S with the predictor


def select_predictors(
    columns: np.ndarray, y: np.ndarray, eligible: np.ndarray, arbiter: Arbiter, options: EnsembleOptions
) -> list[np.ndarray]:
    """The disjoint sets of the sub-models, each in order of entry.

    `columns` (p × n) and `y` (n) are centred and have one Euclidean length, or none, so that their dot products are
    in proportion to their correlations. Only the `eligible` (p) are proposed.
    """
    n_models, (n_predictors, n_rows) = options.n_models, columns.shape
    budget = int(options.max_predictors or min(n_predictors, n_rows * n_models))
    largest_set = max(min(arbiter.smallest_training - 2, budget, n_predictors), 0)
    models = _SubModels(
        size=np.zeros(n_models, dtype=np.int64),
        members=np.zeros((n_models, largest_set + 1), dtype=np.int64),
        signs=np.zeros((n_models, largest_set + 1)),
        correlations=np.zeros((n_models, n_predictors)),
        direction=np.zeros((n_models, n_predictors)),
        alpha=np.zeros(n_models),
        error=np.zeros(n_models),
    )
    if eligible.any() and y.any():
        scale = 1 / (y @ y)
        models.correlations[:] = scale * (columns @ y)
        _compete(models, columns, scale, eligible.copy(), arbiter, budget, float(options.tolerance))
    return [members[:size].copy() for members, size in zip(models.members, models.size, strict=True)]


@kernel
def _compete(
    models: _SubModels,
    columns: np.ndarray,
    scale: float,
    free: np.ndarray,
    arbiter: Arbiter,
    budget: int,
    tolerance: float,
) -> None:
    """The paper's selection loop. `free` (p) is its pool V."""
    n_models, known = len(models.size), start_correlations(columns, scale)
    proposals = _Proposals(np.empty(n_models, dtype=np.int64), np.zeros(n_models), np.zeros(n_models))
    empty_error = cv_error(arbiter, models.members[0, :0])
    for model in range(n_models):
        models.error[model], proposals.predictor[model] = empty_error, _STALE

    for _ in range(budget):
        _propose(models, proposals, free, arbiter)
        winner = _arbitrate(models, proposals, tolerance, _NEGLIGIBLE * empty_error)
        if winner == _NONE:
            return
        _update(models, proposals, winner, free, known)


@kernel
def _propose(models: _SubModels, proposals: _Proposals, free: np.ndarray, arbiter: Arbiter) -> None:
    """Renew each stale proposal: the next predictor on the sub-model's LARS path, and the error that it would bring."""
    scored_empty = _NONE  # all empty sub-models make the same proposal, so one is scored for all
    for model in range(len(models.size)):
        if proposals.predictor[model] != _STALE:
            continue
        size, correlations, alpha = models.size[model], models.correlations[model], models.alpha[model]
        is_repeat = size == 0 and scored_empty != _NONE
        if size == models.members.shape[1] - 1 or (size > 0 and alpha == 0):
            predictor, sign, step = _NONE, 0.0, 0.0
        elif is_repeat:
            predictor, sign, step = proposals.predictor[scored_empty], models.signs[scored_empty, 0], 0.0
        elif size == 0:
            predictor, sign, step = propose_first(correlations, free)
        else:
            level = abs(correlations[models.members[model, 0]])
            predictor, sign, step = propose_next(correlations, models.direction[model], alpha, level, free)
        proposals.predictor[model], proposals.step[model] = predictor, step
        if predictor == _NONE:
            continue

        models.members[model, size], models.signs[model, size] = predictor, sign
        if is_repeat:
            proposals.error[model] = proposals.error[scored_empty]
        else:
            proposals.error[model] = cv_error(arbiter, models.members[model, : size + 1])
        if size == 0:
            scored_empty = model


@kernel
def _arbitrate(models: _SubModels, proposals: _Proposals, tolerance: float, least_benefit: float) -> int:
    """The sub-model whose proposal lowers its error most (the first, among equals), or _NONE if that is too little."""
    winner, largest = _NONE, least_benefit
    for model in range(len(models.size)):
        benefit = models.error[model] - proposals.error[model]
        if proposals.predictor[model] != _NONE and benefit > largest:
            winner, largest = model, benefit
    return winner if winner != _NONE and largest > tolerance * models.error[winner] else _NONE


@kernel
def _update(models: _SubModels, proposals: _Proposals, winner: int, free: np.ndarray, known: Correlations) -> None:
    """The winner takes its predictor from the pool and moves along its path; all who proposed it must propose again."""
    taken, step = proposals.predictor[winner], proposals.step[winner]
    if known.place[taken] < 0:
        compute_columns(known, _priorities(models, proposals, winner))
    free[taken] = False
    models.size[winner] += 1
    models.error[winner] = proposals.error[winner]

    correlations, direction = models.correlations[winner], models.direction[winner]
    for predictor in range(len(free)):
        correlations[predictor] -= step * direction[predictor]
    members = models.members[winner, : models.size[winner]]
    models.alpha[winner] = equiangular(known, members, models.signs[winner], direction)

    for model in range(len(models.size)):
        if proposals.predictor[model] == taken:
            proposals.predictor[model] = _STALE


@kernel
def _priorities(models: _SubModels, proposals: _Proposals, winner: int) -> np.ndarray:
    """How soon each predictor's column of R may be needed. Only the winner's must rank first; the rest is for speed."""
    priority = np.empty(models.correlations.shape[1])
    for predictor in range(len(priority)):
        priority[predictor] = abs(models.correlations[winner, predictor])
    for model in range(len(models.size)):
        if proposals.predictor[model] != _NONE and proposals.error[model] < models.error[model]:
            priority[proposals.predictor[model]] += 1.0
    priority[proposals.predictor[winner]] = np.inf
    return priority
