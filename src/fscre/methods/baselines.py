"""What FSCRE is compared with, on the same training rows and with the same covariates.

The regressions start from the paper's preparation: the screened genes, standardised, and not cleaned.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable

import numpy as np

from fscre.methods.linear import Linear
from fscre.methods.mixed import own_background
from fscre.methods.ridge import ridge_coefficients
from fscre.methods.training import Standardized, Training
from fscre.numeric.small import mean_sd
from fscre.published.ddc import fit_ddc

_L1_SHARE = 0.75


def rows_for(name: str, training: Training) -> Training:
    """A regression on the screened genes needs them dense, so among many cells it gets those that were screened."""
    return training if name in ("own_transcript", "own_background") else training.first(training.pool.most_screened)


def covariates_alone(training: Training) -> Linear:
    return _linear(training, training.standardized(training.own[:0], cleaned=False), np.zeros(0), training.y.mean())


def own_transcript(training: Training) -> Linear | None:
    """Least squares on the protein's own transcripts, if it has any."""
    data = training.gathered(training.own, cleaned=False)
    return training.least_squares(training.adjusted(data.some(~np.isnan(data.mean))), training.y)


def ridge(training: Training) -> Linear:
    """Ridge regression with the penalty that has the least leave-one-out error, as scikit-learn's `RidgeCV`."""
    data, centre = training.prepared, mean_sd(training.y)[0]
    taken = training.adjustment.leverage() if training.adjustment else np.full(len(training.y), 1 / len(training.y))
    return _linear(training, data, ridge_coefficients(data.complete(), training.y - centre, taken), centre)


def elastic_net(training: Training) -> Linear:
    return _elastic_net(training, training.prepared.complete())


def ddc_elastic_net(training: Training) -> Linear:
    return _elastic_net(training, fit_ddc(training.prepared.z)[1].imputed)


REGRESSIONS: dict[str, Callable[[Training], Linear | None]] = {
    function.__name__: function for function in (own_transcript, own_background, ridge, elastic_net, ddc_elastic_net)
}


def _elastic_net(training: Training, z: np.ndarray) -> Linear:
    """The paper's L1 share, with the penalty from five-fold cross-validation over glmnet's range for p > n."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.linear_model import ElasticNetCV

    centre, spread = training.y.mean(), training.y.std()
    y = (training.y - centre) / spread
    largest = max(np.abs(z @ y).max() / (len(y) * _L1_SHARE), 1e-12)
    with warnings.catch_warnings():
        # Only the weakest penalties stop short, and cross-validation judges them as they are.
        warnings.simplefilter("ignore", ConvergenceWarning)
        net = ElasticNetCV(
            l1_ratio=_L1_SHARE, alphas=largest * np.logspace(0, -2, 25), cv=5, tol=1e-3, precompute=False
        ).fit(z.T, y)
    return _linear(training, training.prepared, spread * net.coef_, centre + spread * net.intercept_)


def _linear(training: Training, data: Standardized, coef: np.ndarray, intercept: float) -> Linear:
    linear = training.linear(data, coef, intercept)
    return linear.some(linear.coef != 0)
