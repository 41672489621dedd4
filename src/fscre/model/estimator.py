"""The default method as a scikit-learn estimator."""

from __future__ import annotations

import warnings
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from fscre.core.cohort import Cohort, Expression
from fscre.core.errors import FscreWarning, InputError
from fscre.core.execution import Execution
from fscre.core.logs import notes_shown
from fscre.core.settings import MIN_TRAIN, FitSettings, PredictSettings
from fscre.methods.protein_model import NOT_SPARSE
from fscre.model.final import FinalFit, run_final_fit
from fscre.model.prediction import predict_proteins
from fscre.model.tables import ModelTables
from fscre.published.robust_estimators import RandomState, generator_from

_INPUT: dict[str, Any] = {"accept_sparse": "csr", "dtype": (np.float64, np.float32), "ensure_all_finite": "allow-nan"}


class MixedRegressor(RegressorMixin, BaseEstimator):
    """The default method of :func:`fscre.tl.fit` for one protein, on a dense or sparse matrix of samples × genes.

    It adds up the own transcript, a background of all genes and a few specific genes, blended with the sparse ensemble.

    Parameters
    ----------
    own_transcript
        The column or columns that encode the protein, which are always included: positions, or names in a DataFrame.
    n_models
        Disjoint sub-models in the ensemble.
    n_genes
        Genes, the most correlated ones, that enter its competition.
    min_variance
        Drop genes that vary no more than this.
    clean
        Whether to impute outlying values, in training and in the samples that are predicted.
    random_state
        Seeds everything random.

    Attributes
    ----------
    sparse_coef_, sparse_intercept_
        The sparse model, for reading. `predict` also uses the background, and so is not `X @ sparse_coef_`.
    active_sets_
        The column indices of each sub-model that has any.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = sparse.csr_matrix(np.log1p(rng.poisson(1, size=(150, 100))))
    >>> y = 3 * X[:, 7].toarray().ravel() + rng.normal(size=150)
    >>> bool(MixedRegressor(random_state=0).fit(X[:100], y[:100]).score(X[100:], y[100:]) > 0.5)
    True
    """

    def __init__(
        self,
        *,
        own_transcript: int | str | ArrayLike | None = None,
        n_models: int = FitSettings.n_models,
        n_genes: int = FitSettings.n_genes,
        min_variance: float = FitSettings.min_variance,
        clean: bool = FitSettings.clean,
        random_state: RandomState = None,
    ) -> None:
        self.own_transcript = own_transcript
        self.n_models = n_models
        self.n_genes = n_genes
        self.min_variance = min_variance
        self.clean = clean
        self.random_state = random_state

    def fit(self, X: Any, y: ArrayLike) -> Self:
        """Fit the model. NaN in `X` is missing; `y` must be complete."""
        values, response = validate_data(self, X, y, y_numeric=True, ensure_min_samples=MIN_TRAIN, **_INPUT)
        settings = FitSettings(
            method="mixed",
            seed=int(generator_from(self.random_state).integers(2**31)),
            n_models=self.n_models,
            n_genes=self.n_genes,
            min_variance=self.min_variance,
            clean=self.clean,
        )
        rna = _expression(values)
        protein = response.astype(np.float64)[:, None]
        cohort = Cohort(rna, protein, pd.DataFrame(index=rna.samples), pd.DataFrame(index=["y"]))

        # What would be said of a failure is in the error below.
        with notes_shown(False), warnings.catch_warnings(action="ignore", category=FscreWarning):
            fit = run_final_fit(cohort, np.arange(1), [self._own_columns()], settings, Execution())
        status = fit.models["status"].iloc[0]
        if status != "ok":
            raise InputError(f"No model could be fitted: {status}.")

        # A row's prediction must not depend on the other rows, and scikit-learn has no place for a novelty score.
        self._tables = ModelTables.from_parts({**vars(fit), "novelty_limits": None})
        self._settings = PredictSettings(clean=settings.clean_new, max_missing=1, zeros_absent=False)
        self._describe_sparse_model(fit, rna.genes)
        return self

    def predict(self, X: Any) -> np.ndarray:
        """Predict the protein. Warns, as :func:`fscre.tl.predict` does, of outlying values and of another scale."""
        check_is_fitted(self)
        rna = _expression(validate_data(self, X, reset=False, **_INPUT))
        prediction = predict_proteins(self._tables, rna, pd.DataFrame(), self._settings)
        return prediction.values.to_numpy(copy=True)[:, 0]

    def _describe_sparse_model(self, fit: FinalFit, genes: pd.Index) -> None:
        rows = fit.coefficients[fit.coefficients["submodel"] != NOT_SPARSE]
        columns = genes.get_indexer(list(rows["gene"]))
        submodel = rows["submodel"].to_numpy()
        self.sparse_coef_ = np.bincount(columns, rows["coefficient"], self.n_features_in_)
        self.sparse_intercept_ = float(fit.models["intercept"].iloc[0])
        self.active_sets_ = [columns[submodel == number] for number in np.unique(submodel[submodel > 0])]

    def _own_columns(self) -> np.ndarray:
        if self.own_transcript is None:
            return np.zeros(0, dtype=np.int64)
        place_of = {name: place for place, name in enumerate(getattr(self, "feature_names_in_", ()))}
        given = np.atleast_1d(np.array(self.own_transcript, object)).tolist()
        columns = [place_of.get(entry, entry) for entry in given]
        for column in columns:
            is_position = isinstance(column, int | np.integer) and not isinstance(column, bool)
            if not is_position or not 0 <= column < self.n_features_in_:
                raise InputError(
                    f"own_transcript has {column!r}, which is neither the position nor the name of a column."
                )
        return np.unique(np.array(columns, dtype=np.int64))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = True
        return tags


def _expression(values: Any) -> Expression:
    if sparse.issparse(values):
        values = sparse.csr_matrix(values, copy=not values.has_canonical_format)
        values.sum_duplicates()
    n_samples, n_genes = values.shape
    samples = pd.Index([f"s{number}" for number in range(n_samples)])
    genes = pd.Index([f"x{number}" for number in range(n_genes)])
    return Expression(values, samples, genes, genes)
