"""The published ensemble as a scikit-learn estimator."""

from __future__ import annotations

import warnings
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from fscre.core.errors import FscreWarning
from fscre.numeric.scales import as_columns
from fscre.published.ensemble import fit_published
from fscre.published.options import EnsembleOptions
from fscre.published.robust_estimators import RandomState, generator_from
from fscre.published.wrapping import location_scale


class FSCRERegressor(RegressorMixin, BaseEstimator):
    """The Fast and Scalable Cellwise-Robust Ensemble, as published.

    Sparse linear sub-models compete for predictors on data whose outlying values have been imputed. No predictor
    serves two of them, and the prediction is their mean.

    Parameters
    ----------
    n_models
        The number of sub-models, K.
    tolerance
        Selection stops when the best proposal lowers its sub-model's error by no more than this share.
    max_predictors
        The most predictors over all sub-models; `None` means min(p, nK).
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
    random_state
        Seeds the folds and the search of the MM regressions.

    Attributes
    ----------
    coef_, intercept_
        The mean of the sub-models' coefficients.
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
        x_preprocess: str = EnsembleOptions.x_preprocess,
        y_preprocess: str = EnsembleOptions.y_preprocess,
        cor_estimator: str = EnsembleOptions.cor_estimator,
        cv_folds: int | ArrayLike = EnsembleOptions.cv_folds,
        cv_fit: str = EnsembleOptions.cv_fit,
        cv_loss: str = EnsembleOptions.cv_loss,
        cv_preprocess: str = EnsembleOptions.cv_preprocess,
        random_state: RandomState = None,
    ) -> None:
        self.n_models = n_models
        self.tolerance = tolerance
        self.max_predictors = max_predictors
        self.x_preprocess = x_preprocess
        self.y_preprocess = y_preprocess
        self.cor_estimator = cor_estimator
        self.cv_folds = cv_folds
        self.cv_fit = cv_fit
        self.cv_loss = cv_loss
        self.cv_preprocess = cv_preprocess
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Select and fit the sub-models. NaN in `X` is missing; `y` must be complete."""
        options = EnsembleOptions(
            **{name: value for name, value in self.get_params().items() if name != "random_state"}
        )
        data, response = validate_data(
            self, X, y, dtype=np.float64, y_numeric=True, ensure_all_finite=self._finite_rule(), ensure_min_samples=4
        )
        response = response.astype(np.float64)
        ensemble = fit_published(as_columns(data), response, options, generator_from(self.random_state))
        self.coef_, self.intercept_, self.active_sets_ = ensemble.coef, ensemble.intercept, ensemble.sets
        self.excluded_ = np.flatnonzero(~ensemble.foundation.eligible)
        self._fill_values = ensemble.cleaned.mean(axis=1)
        if 2 * len(self.excluded_) > self.n_features_in_:
            warnings.warn(
                f"{len(self.excluded_):,} of {self.n_features_in_:,} columns could not be selected, because about half "
                "or more of their values are equal, as in single-cell counts; excluded_ lists them. "
                "The default method of fscre.tl.fit can use such genes.",
                FscreWarning,
                stacklevel=2,
            )
        if not self.coef_.any() and location_scale(response[None])[1][0] == 0:
            warnings.warn(
                "About half of y is one value, so its robust scale is 0 and the model only predicts that value. "
                "y_preprocess='none' with cor_estimator='pearson' needs no such scale.",
                FscreWarning,
                stacklevel=2,
            )
        return self

    def predict(self, X: ArrayLike) -> np.ndarray:
        """The mean of the sub-models on `X` as given; a missing value counts as its column's cleaned training mean."""
        check_is_fitted(self)
        data = validate_data(self, X, dtype=np.float64, ensure_all_finite=self._finite_rule(), reset=False)
        return np.where(np.isnan(data), self._fill_values, data) @ self.coef_ + self.intercept_

    def _finite_rule(self) -> bool | str:
        return "allow-nan" if self.x_preprocess == "ddc" else True

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.x_preprocess == "ddc"
        # Empty sub-models count in the mean, so one informative column among few is shrunk up to K-fold.
        tags.regressor_tags.poor_score = self.n_models != 1
        return tags
