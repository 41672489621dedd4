"""The published ensemble as scikit-learn estimators."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from fscre.core.errors import FscreWarning, InputError
from fscre.numeric.scales import as_columns
from fscre.published.arbiter import assign_folds
from fscre.published.ensemble import FEWEST_ROWS, fit_published
from fscre.published.options import EnsembleOptions
from fscre.published.robust_estimators import RandomState, generator_from
from fscre.published.share_choice import checked_grid, share_errors
from fscre.published.wrapping import location_scale


class FSCRERegressor(RegressorMixin, BaseEstimator):
    """The Fast and Scalable Cellwise-Robust Ensemble, as published.

    Sparse linear sub-models compete for predictors on data whose outlying values have been imputed, and the
    prediction is their mean. By default, as in the paper, no predictor serves two of them.

    Parameters
    ----------
    n_models
        The number of sub-models, K.
    tolerance
        Selection stops when the best proposal lowers its sub-model's error by no more than this share.
    max_predictors
        The most predictors over all sub-models; `None` means min(p, nK). A shared one counts once for each.
    max_share
        The most sub-models that may hold one predictor, from 1 to K. Below K the sub-models start from different
        predictors, and at K they are all alike. `FSCRERegressorCV` chooses it.
    n_min
        Sub-models with fewer predictors than this are served first, even if that raises their error.
    x_preprocess
        `"ddc"` imputes outlying and missing values; `"none"` needs complete data.
    y_preprocess
        `"wrap"`, `"robust_z"` (clip at the median ± 3 mad) or `"none"`.
    cor_estimator
        The correlations that LARS follows: `"wrap"` or `"pearson"`.
    cv_folds
        The number of folds, or one fold label per row.
    cv_fit
        The fit within folds: `"huber"` or `"ls"`.
    cv_loss
        The loss on held-out rows: `"huber"`, `"trimmed"` or `"mse"`.
    cv_preprocess
        `"global"` preprocesses once; `"foldwise"` does it again within each fold.
    clean_new_rows
        Pass new rows through the fitted DDC before predicting, so that their outlying and missing values are imputed.
    random_state
        Seeds the folds and the search of the MM regressions.

    Attributes
    ----------
    coef_, intercept_
        The mean of the sub-models' coefficients.
    submodel_coef_, submodel_intercept_
        The coefficients of each sub-model, as sub-models × columns, and the intercept of each.
    active_sets_
        The column indices of each sub-model, in order of entry.
    excluded_
        The indices of columns that could not be selected, because about half of their values are equal.
        `fit` warns if these are most columns.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(60, 100))
    >>> y = 3 * X[:, 7] + rng.normal(size=60)
    >>> X[:3, 7] = 50
    >>> int(FSCRERegressor(n_models=3, random_state=0).fit(X, y).active_sets_[0][0])
    7
    """

    def __init__(
        self,
        n_models: int = EnsembleOptions.n_models,
        *,
        tolerance: float = EnsembleOptions.tolerance,
        max_predictors: int | None = EnsembleOptions.max_predictors,
        max_share: int = EnsembleOptions.max_share,
        n_min: int | None = EnsembleOptions.n_min,
        x_preprocess: str = EnsembleOptions.x_preprocess,
        y_preprocess: str = EnsembleOptions.y_preprocess,
        cor_estimator: str = EnsembleOptions.cor_estimator,
        cv_folds: int | ArrayLike = EnsembleOptions.cv_folds,
        cv_fit: str = EnsembleOptions.cv_fit,
        cv_loss: str = EnsembleOptions.cv_loss,
        cv_preprocess: str = EnsembleOptions.cv_preprocess,
        clean_new_rows: bool = False,
        random_state: RandomState = None,
    ) -> None:
        self.n_models = n_models
        self.tolerance = tolerance
        self.max_predictors = max_predictors
        self.max_share = max_share
        self.n_min = n_min
        self.x_preprocess = x_preprocess
        self.y_preprocess = y_preprocess
        self.cor_estimator = cor_estimator
        self.cv_folds = cv_folds
        self.cv_fit = cv_fit
        self.cv_loss = cv_loss
        self.cv_preprocess = cv_preprocess
        self.clean_new_rows = clean_new_rows
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Select and fit the sub-models. NaN in `X` is missing; `y` must be complete."""
        options = self._options()
        columns, response = self._training_data(X, y)
        self._fit_ensemble(columns, response, options)
        return self

    def predict(self, X: ArrayLike) -> np.ndarray:
        """Return the mean of the sub-models' predictions.

        Without `clean_new_rows`, `X` is taken as given, and a missing value counts as its column's training mean.
        """
        return self._new_rows(X) @ self.coef_ + self.intercept_

    def predict_submodels(self, X: ArrayLike) -> np.ndarray:
        """Return each sub-model's own prediction, as rows × sub-models."""
        return self._new_rows(X) @ self.submodel_coef_.T + self.submodel_intercept_

    def _options(self) -> EnsembleOptions:
        """Check the parameters, and collect those that the ensemble takes."""
        parameters = self.get_params()
        names = [field.name for field in fields(EnsembleOptions) if field.name in parameters]
        options = EnsembleOptions(**{name: parameters[name] for name in names})
        self._check_cleaning(has_ddc=options.x_preprocess == "ddc")
        return options

    def _check_cleaning(self, *, has_ddc: bool) -> None:
        if not isinstance(self.clean_new_rows, bool | np.bool_):
            raise InputError(f"clean_new_rows must be True or False, not {self.clean_new_rows!r}.")
        if self.clean_new_rows and not has_ddc:
            raise InputError(
                "clean_new_rows uses the DDC of the training rows, and x_preprocess='none' fits no DDC. "
                "Fit with x_preprocess='ddc', or set clean_new_rows=False."
            )

    def _training_data(self, X: ArrayLike, y: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        data, response = validate_data(
            self,
            X,
            y,
            dtype=np.float64,
            y_numeric=True,
            ensure_all_finite=self._finite_rule(),
            ensure_min_samples=FEWEST_ROWS,
        )
        return as_columns(data), response.astype(np.float64)

    def _fit_ensemble(self, columns: np.ndarray, y: np.ndarray, options: EnsembleOptions) -> None:
        ensemble = fit_published(columns, y, options, generator_from(self.random_state))
        self.coef_ = ensemble.coef
        self.intercept_ = ensemble.intercept
        self.submodel_coef_ = ensemble.submodel_coef
        self.submodel_intercept_ = ensemble.submodel_intercept
        self.active_sets_ = ensemble.sets
        self.excluded_ = np.flatnonzero(~ensemble.foundation.eligible)
        self._fill_values = ensemble.foundation.cleaned.mean(axis=1)
        self._ddc = ensemble.foundation.ddc

        for message in self._shortcomings(y):
            warnings.warn(message, FscreWarning, stacklevel=3)

    def _shortcomings(self, y: np.ndarray) -> list[str]:
        """Describe each way in which the fit falls short of what was asked for."""
        messages = []
        if 2 * len(self.excluded_) > self.n_features_in_:
            messages.append(
                f"{len(self.excluded_):,} of {self.n_features_in_:,} columns could not be selected, because about half "
                "or more of their values are equal, as in single-cell counts; excluded_ lists them. "
                "The default method of fscre.tl.fit can use such genes."
            )

        _, scale = location_scale(y[None])
        if scale[0] == 0 and not self.coef_.any():
            messages.append(
                "About half of y is one value, so its robust scale is 0 and the model only predicts that value. "
                "y_preprocess='none' with cor_estimator='pearson' needs no such scale."
            )

        n_small = sum(len(members) < (self.n_min or 0) for members in self.active_sets_)
        if n_small:
            messages.append(
                f"{n_small} of {self.n_models} sub-models have fewer than n_min={self.n_min} predictors, because the "
                "columns, the samples or max_predictors allow no more. Lower n_min or n_models, or raise "
                "max_predictors."
            )
        return messages

    def _new_rows(self, X: ArrayLike) -> np.ndarray:
        """Return `X` as the sub-models are to read it."""
        check_is_fitted(self)
        self._check_cleaning(has_ddc=self._ddc is not None)
        data = validate_data(self, X, dtype=np.float64, ensure_all_finite=self._finite_rule(), reset=False)
        if self.clean_new_rows and self._ddc is not None:
            return self._ddc.apply(as_columns(data)).imputed.T
        return np.where(np.isnan(data), self._fill_values, data)

    def _finite_rule(self) -> bool | str:
        return "allow-nan" if self.x_preprocess == "ddc" else True

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.x_preprocess == "ddc"
        # Empty sub-models count in the mean, so one informative column among few is shrunk up to K-fold.
        tags.regressor_tags.poor_score = self.n_models != 1
        return tags


class FSCRERegressorCV(FSCRERegressor):
    """`FSCRERegressor`, with `max_share` chosen by cross-validation.

    In each outer fold, every candidate is fitted to the training rows. The held-out rows are cleaned by that fold's
    DDC and scored by `cv_loss`. The candidate with the least mean error is then fitted to all rows. The parameters
    and attributes that are not listed here are those of `FSCRERegressor`.

    Parameters
    ----------
    share_grid
        The values of `max_share` to try; `None` means all from 1 to `n_models`. Among equal errors the first wins.
    outer_folds
        The number of outer folds, or one fold label per row.

    Attributes
    ----------
    max_share_
        The chosen value.
    share_grid_, cv_errors_
        The values that were tried, and the mean held-out loss of each. The least of these errors was used for the
        choice, so it flatters the model: judge that on other rows.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(60, 100))
    >>> y = 3 * X[:, 7] + rng.normal(size=60)
    >>> FSCRERegressorCV(n_models=3, random_state=0).fit(X, y).max_share_
    3
    """

    def __init__(
        self,
        n_models: int = EnsembleOptions.n_models,
        *,
        share_grid: Sequence[int] | None = None,
        outer_folds: int | ArrayLike = 5,
        tolerance: float = EnsembleOptions.tolerance,
        max_predictors: int | None = EnsembleOptions.max_predictors,
        n_min: int | None = EnsembleOptions.n_min,
        x_preprocess: str = EnsembleOptions.x_preprocess,
        y_preprocess: str = EnsembleOptions.y_preprocess,
        cor_estimator: str = EnsembleOptions.cor_estimator,
        cv_folds: int | ArrayLike = EnsembleOptions.cv_folds,
        cv_fit: str = EnsembleOptions.cv_fit,
        cv_loss: str = EnsembleOptions.cv_loss,
        cv_preprocess: str = EnsembleOptions.cv_preprocess,
        clean_new_rows: bool = False,
        random_state: RandomState = None,
    ) -> None:
        self.n_models = n_models
        self.share_grid = share_grid
        self.outer_folds = outer_folds
        self.tolerance = tolerance
        self.max_predictors = max_predictors
        self.n_min = n_min
        self.x_preprocess = x_preprocess
        self.y_preprocess = y_preprocess
        self.cor_estimator = cor_estimator
        self.cv_folds = cv_folds
        self.cv_fit = cv_fit
        self.cv_loss = cv_loss
        self.cv_preprocess = cv_preprocess
        self.clean_new_rows = clean_new_rows
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Choose `max_share`, and fit the ensemble with it. NaN in `X` is missing; `y` must be complete."""
        options = self._options()
        grid = checked_grid(self.share_grid, options.n_models)
        columns, response = self._training_data(X, y)

        rng = generator_from(self.random_state)
        folds = assign_folds(self.outer_folds, len(response), rng, option="outer_folds")
        self.share_grid_ = np.array(grid)
        self.cv_errors_ = share_errors(columns, response, folds, grid, options, rng)
        self.max_share_ = grid[self.cv_errors_.argmin()]

        self._fit_ensemble(columns, response, replace(options, max_share=self.max_share_))
        return self
