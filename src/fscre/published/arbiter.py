"""The arbiter, which judges a set of predictors by its cross-validated error."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import overload

from fscre.core.errors import InputError
from fscre.numeric.lanes import WIDTH
from fscre.published.gram_error import GramArbiter, gram_error, make_gram_arbiter
from fscre.published.refit_error import RefitArbiter, make_refit_arbiter, refit_error

Arbiter = GramArbiter | RefitArbiter


def assign_folds(how: Any, n_rows: int, rng: np.random.Generator, option: str = "cv_folds") -> np.ndarray:
    """Return each row's fold, counted from 0. `how` is a number of folds or one label for each row."""
    if is_fold_count(how):
        if not 2 <= how <= n_rows:
            raise InputError(f"{option} must be between 2 and the number of samples (n_samples={n_rows}), not {how}.")
        return rng.permutation(n_rows) % int(how)

    labels = np.asarray(how)
    if labels.shape != (n_rows,) or len(np.unique(labels)) < 2:
        raise InputError(
            f"{option} must be a whole number, or one label for each of the {n_rows} rows with at least two different."
        )
    _, folds = np.unique(labels, return_inverse=True)
    return folds


def is_fold_count(how: object) -> bool:
    """Say whether folds are given by their number, and not by labels."""
    return isinstance(how, int | np.integer)


def make_arbiter(data: np.ndarray, folds: np.ndarray, fit: str, loss: str) -> Arbiter:
    """Make the quickest arbiter for this fit and loss.

    `data` is versions × (predictors, then y) × rows, with one version or one for each fold. It is overwritten.
    """
    is_least_squares = fit == "ls" and loss == "mse"
    if is_least_squares and len(data) == 1 and folds.max() < WIDTH:
        data -= data.mean(axis=2, keepdims=True)
        return make_gram_arbiter(columns=data[0, :-1], y=data[0, -1], folds=folds)
    return make_refit_arbiter(data, folds, fit, loss)


def cv_error(arbiter: Arbiter, members: np.ndarray) -> float:
    """Return the mean over folds of the held-out loss of a regression on `members`, in the arbiter's own unit."""
    if isinstance(arbiter, GramArbiter):
        return gram_error(arbiter, members)
    return refit_error(arbiter, members)


@overload(cv_error, strict=False)
def _cv_error_in_kernels(arbiter: Any, members: Any) -> Callable[..., float]:
    """Choose by type while compiling, so that a method compiles only the arbiter that it uses."""
    error = gram_error if arbiter.instance_class is GramArbiter else refit_error
    return lambda arbiter, members: error(arbiter, members)
