"""DDC and MM regression as scikit-learn estimators."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, RegressorMixin, TransformerMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from fscre.core.errors import InputError
from fscre.numeric.scales import as_columns
from fscre.published.ddc import Detection, fit_ddc, median_and_spread, row_outlyingness
from fscre.published.ddc_slopes import CUTOFF
from fscre.published.mm import fit_mm

RandomState = int | np.random.RandomState | np.random.Generator | None


def generator_from(random_state: RandomState) -> np.random.Generator:
    """Make a NumPy generator from anything that scikit-learn takes as `random_state`, or from a generator."""
    if isinstance(random_state, int | np.integer | np.random.Generator):
        return np.random.default_rng(random_state)
    seed = check_random_state(random_state).randint(2**31)
    return np.random.default_rng(seed)


class DDC(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Detect Deviating Cells: replace missing values, and values that correlated columns contradict.

    A column with fewer than three values, or with about half its values equal, has no robust scale. It keeps its
    place and its values, is never flagged, and has its missing values filled with its median.

    Attributes
    ----------
    location_, scale_
        Robust location and scale of each column.
    imputed_, residuals_, flagged_
        For the training rows: the cleaned data, the standardised residuals, and the values judged outlying.
    row_scores_, outlying_rows_
        Each training row's outlyingness, and whether it passes the cut-off. No row is ever removed.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(60, 1)) + 0.3 * rng.normal(size=(60, 8))
    >>> X[5, 2] = 40
    >>> bool(DDC().fit(X).flagged_[5, 2])
    True
    """

    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:
        """Estimate locations, scales, neighbours and slopes from `X`, in which NaN is missing."""
        self._model, detection = fit_ddc(self._columns(X, reset=True))
        self.location_, self.scale_ = self._model.location, self._model.scale
        self.imputed_ = detection.imputed.T
        self.residuals_ = detection.residuals.T
        self.flagged_ = detection.flagged.T

        outlyingness = row_outlyingness(self._model, detection)
        self._row_median, self._row_spread = median_and_spread(outlyingness)
        self.row_scores_ = self._row_scores(outlyingness)
        self.outlying_rows_ = self.row_scores_ > CUTOFF
        return self

    def transform(self, X: ArrayLike) -> np.ndarray:
        """Return `X` with its flagged and missing values imputed, by what was estimated in `fit`."""
        return self._detect(X).imputed.T

    def flag(self, X: ArrayLike) -> np.ndarray:
        """Say which values of `X` are outlying."""
        return self._detect(X).flagged.T

    def score_rows(self, X: ArrayLike) -> np.ndarray:
        """Return the outlyingness of each row of `X`, on the scale of `row_scores_`."""
        detection = self._detect(X)
        return self._row_scores(row_outlyingness(self._model, detection))

    def _row_scores(self, outlyingness: np.ndarray) -> np.ndarray:
        inverse_spread = 1 / self._row_spread if self._row_spread else 0
        return (outlyingness - self._row_median) * inverse_spread

    def _detect(self, X: ArrayLike) -> Detection:
        check_is_fitted(self)
        return self._model.apply(self._columns(X, reset=False))

    def _columns(self, X: ArrayLike, *, reset: bool) -> np.ndarray:
        data = validate_data(self, X, dtype=np.float64, ensure_all_finite="allow-nan", reset=reset)
        return as_columns(data)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


class MMRegressor(RegressorMixin, BaseEstimator):
    """MM regression with the defaults of `robustbase::lmrob`: 50% breakdown point and 95% efficiency.

    Parameters
    ----------
    random_state
        Seeds the search for the initial S-estimate.

    Attributes
    ----------
    coef_, intercept_
        The fit. A column that repeats earlier ones gets 0.
    scale_
        The residual scale of the S-estimate; 0 if most rows are fitted exactly.
    weights_
        Each row's weight in the M step, from 0 (an outlier) to 1.

    Examples
    --------
    >>> x = np.arange(20.0)
    >>> y = np.where(x < 17, 2 * x, -50)
    >>> MMRegressor(random_state=0).fit(x[:, None], y).coef_.round(3)
    array([2.])
    """

    def __init__(self, *, random_state: RandomState = None) -> None:
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit to `X` and `y`, which must be complete."""
        data, response = validate_data(self, X, y, dtype=np.float64, y_numeric=True)
        n_samples, n_features = data.shape
        if n_samples <= n_features + 1:
            raise InputError(
                f"MM regression needs more samples than coefficients, but n_samples={n_samples} and there are "
                f"{n_features + 1} coefficients. Use fewer columns, or FSCRERegressor, which selects them."
            )
        fit = fit_mm(as_columns(data), response.astype(np.float64), generator_from(self.random_state))
        self.intercept_ = fit.intercept
        self.coef_ = fit.coef
        self.scale_ = fit.scale
        self.weights_ = fit.weights
        return self

    def predict(self, X: ArrayLike) -> np.ndarray:
        """Return the fitted response for each row of `X`."""
        check_is_fitted(self)
        data = validate_data(self, X, dtype=np.float64, reset=False)
        return data @ self.coef_ + self.intercept_
