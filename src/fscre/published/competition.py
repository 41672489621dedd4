"""The sub-models compete for predictors.

In each round every sub-model proposes the predictor that LARS would give it next. The proposal that lowers its
sub-model's cross-validated error most wins, and the rounds end when none lowers it.

Shapes are in the paper's letters: K sub-models, p predictors, n rows, and s for the most members of one sub-model.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fscre.numeric.jit import kernel
from fscre.published.arbiter import Arbiter, cv_error
from fscre.published.correlations import Correlations, compute_columns, start_correlations
from fscre.published.options import EnsembleOptions
from fscre.published.proposer import NO_PREDICTOR, equiangular, propose_first, propose_next

_STALE = -2  # stands in for a predictor where a new proposal is due
_NO_MODEL = -1
# A benefit below this share of the empty model's error is rounding, as after an exact fit.
_NEGLIGIBLE = 1e-14


class _Rules(NamedTuple):
    """The options that steer the competition."""

    max_predictors: int  # over all sub-models; a shared predictor counts once for each
    tolerance: float  # τ
    n_min: int  # sub-models with fewer members are served first
    distinct_firsts: bool  # whether sub-models must start from different predictors


class _Pool(NamedTuple):
    """The predictors that may still be proposed, which the paper calls V."""

    places_left: np.ndarray  # p: how many more sub-models may take the predictor
    free: np.ndarray  # K × p: whether that sub-model may propose it, once it has a member
    free_as_first: np.ndarray  # p: whether an empty sub-model may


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
    """What each sub-model would take next. A proposal stands for as long as its predictor is free to that sub-model."""

    predictor: np.ndarray  # K: or NO_PREDICTOR, or _STALE
    step: np.ndarray  # K: γ
    error: np.ndarray  # K: the cross-validated error of S with the predictor


def select_predictors(
    columns: np.ndarray, y: np.ndarray, eligible: np.ndarray, arbiter: Arbiter, options: EnsembleOptions
) -> list[np.ndarray]:
    """Return the members of each sub-model, in order of entry. No predictor is in more than `max_share` of them.

    `columns` (p × n) and `y` (n) are centred and have one Euclidean length, or none, so that their dot products are
    in proportion to their correlations. Only the `eligible` (p) are proposed.
    """
    n_predictors, n_rows = columns.shape
    n_models = options.n_models
    rules = _Rules(
        max_predictors=int(options.max_predictors or min(n_predictors, n_rows * n_models)),
        tolerance=float(options.tolerance),
        n_min=int(options.n_min or 0),
        distinct_firsts=bool(options.max_share < n_models),
    )
    pool = _Pool(
        places_left=np.full(n_predictors, options.max_share, dtype=np.int64),
        free=eligible[None].repeat(n_models, axis=0),
        free_as_first=eligible.copy(),
    )
    # Every training fold must have more rows than a sub-model has coefficients, its intercept included.
    most_members = min(arbiter.smallest_training - 2, rules.max_predictors, n_predictors)
    models = _empty_sub_models(n_models, n_predictors, max(most_members, 0))

    if eligible.any() and y.any():
        scale = 1 / (y @ y)
        models.correlations[:] = scale * (columns @ y)
        _compete(models, pool, columns, scale, arbiter, rules)
    return [members[:size].copy() for members, size in zip(models.members, models.size, strict=True)]


def _empty_sub_models(n_models: int, n_predictors: int, most_members: int) -> _SubModels:
    return _SubModels(
        size=np.zeros(n_models, dtype=np.int64),
        members=np.zeros((n_models, most_members + 1), dtype=np.int64),
        signs=np.zeros((n_models, most_members + 1)),
        correlations=np.zeros((n_models, n_predictors)),
        direction=np.zeros((n_models, n_predictors)),
        alpha=np.zeros(n_models),
        error=np.zeros(n_models),
    )


@kernel
def _compete(
    models: _SubModels, pool: _Pool, columns: np.ndarray, scale: float, arbiter: Arbiter, rules: _Rules
) -> None:
    """Run the paper's selection loop."""
    n_models = len(models.size)
    known = start_correlations(columns, scale)
    proposals = _Proposals(np.empty(n_models, dtype=np.int64), np.zeros(n_models), np.zeros(n_models))
    no_members = models.members[0, :0]
    empty_error = cv_error(arbiter, no_members)
    for model in range(n_models):
        models.error[model] = empty_error
        proposals.predictor[model] = _STALE

    for _ in range(rules.max_predictors):
        _propose(models, proposals, pool, arbiter)
        winner = _arbitrate(models, proposals, rules, _NEGLIGIBLE * empty_error)
        if winner == _NO_MODEL:
            return
        _advance(models, proposals, winner, known)
        _update_pool(models, proposals, winner, pool, rules)


@kernel
def _propose(models: _SubModels, proposals: _Proposals, pool: _Pool, arbiter: Arbiter) -> None:
    """Renew each stale proposal: the next predictor on the sub-model's LARS path, and the error that it would bring."""
    most_members = models.members.shape[1] - 1
    scored_empty = _NO_MODEL  # all empty sub-models make the same proposal, so one is scored for all
    for model in range(len(models.size)):
        if proposals.predictor[model] != _STALE:
            continue
        size = models.size[model]
        if size == 0 and scored_empty != _NO_MODEL:
            proposals.predictor[model] = proposals.predictor[scored_empty]
            proposals.error[model] = proposals.error[scored_empty]
            models.members[model, 0] = models.members[scored_empty, 0]
            models.signs[model, 0] = models.signs[scored_empty, 0]
            continue

        correlations = models.correlations[model]
        alpha = models.alpha[model]
        has_no_direction = size > 0 and alpha == 0
        if size == most_members or has_no_direction:
            proposals.predictor[model] = NO_PREDICTOR
            continue
        if size == 0:
            predictor, sign, step = propose_first(correlations, pool.free_as_first)
        else:
            level = abs(correlations[models.members[model, 0]])
            predictor, sign, step = propose_next(correlations, models.direction[model], alpha, level, pool.free[model])
        proposals.predictor[model] = predictor
        if predictor == NO_PREDICTOR:
            continue

        models.members[model, size] = predictor
        models.signs[model, size] = sign
        proposals.step[model] = step
        proposals.error[model] = cv_error(arbiter, models.members[model, : size + 1])
        if size == 0:
            scored_empty = model


@kernel
def _arbitrate(models: _SubModels, proposals: _Proposals, rules: _Rules, least_benefit: float) -> int:
    """Return the sub-model that wins this round, or _NO_MODEL if no proposal is good enough."""
    # While a sub-model below the least size has a proposal, only those compete, and any benefit will do.
    winner, _ = _largest_benefit(models, proposals, rules.n_min)
    if winner != _NO_MODEL:
        return winner

    any_size = models.members.shape[1]
    winner, benefit = _largest_benefit(models, proposals, any_size)
    if benefit > least_benefit and benefit > rules.tolerance * models.error[winner]:
        return winner
    return _NO_MODEL


@kernel
def _largest_benefit(models: _SubModels, proposals: _Proposals, size_limit: int) -> tuple[int, float]:
    """Among sub-models smaller than `size_limit`, find the first whose proposal lowers its error most, and how much."""
    winner = _NO_MODEL
    largest = -np.inf
    for model in range(len(models.size)):
        competes = proposals.predictor[model] != NO_PREDICTOR and models.size[model] < size_limit
        benefit = models.error[model] - proposals.error[model]
        if competes and benefit > largest:
            winner, largest = model, benefit
    return winner, largest


@kernel
def _advance(models: _SubModels, proposals: _Proposals, winner: int, known: Correlations) -> None:
    """Give the winner its predictor, and move it along its path: r becomes r − γ·a, and α and a are found anew."""
    if known.place[proposals.predictor[winner]] < 0:
        compute_columns(known, _priorities(models, proposals, winner))
    models.size[winner] += 1
    models.error[winner] = proposals.error[winner]

    correlations = models.correlations[winner]
    direction = models.direction[winner]
    step = proposals.step[winner]
    for predictor in range(len(correlations)):
        correlations[predictor] -= step * direction[predictor]
    members = models.members[winner, : models.size[winner]]
    models.alpha[winner] = equiangular(known, members, models.signs[winner], direction)


@kernel
def _update_pool(models: _SubModels, proposals: _Proposals, winner: int, pool: _Pool, rules: _Rules) -> None:
    """Record that the winner holds its predictor. Any sub-model that can no longer have it must propose again."""
    taken = proposals.predictor[winner]
    pool.places_left[taken] -= 1
    is_used_up = pool.places_left[taken] == 0
    is_first = models.size[winner] == 1
    if is_used_up or (is_first and rules.distinct_firsts):
        pool.free_as_first[taken] = False

    for model in range(len(models.size)):
        if is_used_up or model == winner:
            pool.free[model, taken] = False
        is_free = pool.free[model, taken] if models.size[model] else pool.free_as_first[taken]
        if proposals.predictor[model] == taken and not is_free:
            proposals.predictor[model] = _STALE


@kernel
def _priorities(models: _SubModels, proposals: _Proposals, winner: int) -> np.ndarray:
    """Guess how soon each predictor's column of R is needed. Only the winner's must rank first; the rest is speed."""
    priority = np.empty(models.correlations.shape[1])
    for predictor in range(len(priority)):
        priority[predictor] = abs(models.correlations[winner, predictor])
    for model in range(len(models.size)):
        proposed = proposals.predictor[model]
        if proposed != NO_PREDICTOR and proposals.error[model] < models.error[model]:
            priority[proposed] += 1.0
    priority[proposals.predictor[winner]] = np.inf
    return priority
