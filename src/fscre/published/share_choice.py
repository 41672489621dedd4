"""Choosing by cross-validation how many sub-models may share a predictor, as `cv.srlars` does."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from fscre.core.checks import require_count
from fscre.core.errors import InputError
from fscre.numeric.scales import mad
from fscre.published.arbiter import is_fold_count
from fscre.published.ensemble import FEWEST_ROWS, fit_ensemble, lay_foundation
from fscre.published.options import EnsembleOptions
from fscre.published.refit_error import HUBER_BEND, TRIM_QUANTILE


def checked_grid(share_grid: object, n_models: int) -> list[int]:
    """Return the values of `max_share` to try, which by default are all from 1 to `n_models`."""
    if share_grid is None:
        return list(range(1, n_models + 1))
    is_list = isinstance(share_grid, Iterable) and not isinstance(share_grid, str)
    grid = list(share_grid) if is_list else []  # type: ignore[call-overload]
    if not grid:
        raise InputError(f"share_grid must list the values of max_share to try, such as [1, 2, 5], not {share_grid!r}.")
    for share in grid:
        require_count("Each value of share_grid", share, 1)
        if share > n_models:
            raise InputError(
                f"share_grid holds {share}, but a gene cannot be in more sub-models than there are "
                f"(n_models={n_models}). Remove that value, or raise n_models."
            )
    return [int(share) for share in grid]


def share_errors(
    columns: np.ndarray,
    y: np.ndarray,
    folds: np.ndarray,
    grid: list[int],
    options: EnsembleOptions,
    rng: np.random.Generator,
) -> np.ndarray:
    """Return the mean loss over the outer `folds` of an ensemble with each `max_share` in `grid`.

    The cleaning and the correlations do not depend on `max_share`, so each fold's foundation serves all candidates.
    """
    _check_training_size(folds, options)
    losses = np.empty((folds.max() + 1, len(grid)))
    for fold in range(len(losses)):
        held_out = folds == fold
        training = ~held_out
        fold_options = _on_rows(options, training)
        foundation = lay_foundation(columns.compress(training, axis=1), y[training], fold_options, rng)
        new_columns = foundation.clean(columns.compress(held_out, axis=1))

        # All candidates get the same random numbers, so that a candidate's error does not depend on the others.
        seed = rng.integers(2**63)
        for place, share in enumerate(grid):
            ensemble = fit_ensemble(foundation, replace(fold_options, max_share=share), np.random.default_rng(seed))
            training_residuals = y[training] - ensemble.predict(foundation.cleaned)
            residuals = y[held_out] - ensemble.predict(new_columns)
            losses[fold, place] = held_out_loss(residuals, training_residuals, options.cv_loss)
    return losses.mean(axis=0)


def held_out_loss(residuals: np.ndarray, training_residuals: np.ndarray, loss: str) -> float:
    """Return the mean loss of held-out `residuals`. Huber's loss takes its bend from the `training_residuals`."""
    if loss == "huber":
        size = np.abs(residuals)
        capped = size.clip(max=HUBER_BEND * mad(training_residuals))
        return float(np.mean(capped * (size - 0.5 * capped)))
    squares = residuals**2
    if loss == "trimmed":
        squares = squares[squares <= np.quantile(squares, TRIM_QUANTILE)]
    return float(squares.mean())


def _on_rows(options: EnsembleOptions, rows: np.ndarray) -> EnsembleOptions:
    """Where the inner folds are given as one label for each row, keep the labels of `rows`."""
    if is_fold_count(options.cv_folds):
        return options
    labels = np.asarray(options.cv_folds)
    if labels.shape != rows.shape or len(np.unique(labels[rows])) < 2:
        raise InputError(
            f"cv_folds must be a whole number, or one label for each of the {len(rows)} rows, with at least two "
            "different labels outside each of the outer_folds."
        )
    return replace(options, cv_folds=labels[rows])


def _check_training_size(folds: np.ndarray, options: EnsembleOptions) -> None:
    n_training = len(folds) - np.bincount(folds).max()
    needed = max(FEWEST_ROWS, options.cv_folds) if is_fold_count(options.cv_folds) else FEWEST_ROWS
    if n_training < needed:
        raise InputError(
            f"outer_folds leaves as few as {n_training} of the {len(folds)} samples for training, and a fit with these "
            f"cv_folds needs {needed}. Use more outer_folds or fewer cv_folds, or give max_share to FSCRERegressor."
        )
