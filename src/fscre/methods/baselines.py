"""What the method is compared with, on the same training rows and with the same covariates.

`core/catalogue.py` lists the baselines. The penalised regressions start from the paper's preparation: the screened
genes, standardised and not cleaned.
"""

from __future__ import annotations

import warnings

import numpy as np

from fscre.methods.fitting import fit_protein
from fscre.methods.layers.terms import Term
from fscre.methods.protein_model import ProteinModel
from fscre.methods.ridge import ridge_coefficients
from fscre.methods.training import Standardized, Training
from fscre.numeric.small import mean_sd
from fscre.published.ddc import fit_ddc

_L1_SHARE = 0.75  # the paper's
_PENALTY_SHARES = np.logspace(0, -2, 25)  # of the least penalty that selects nothing: glmnet's range for p > n
_N_FOLDS = 5


def covariates_alone(training: Training) -> ProteinModel:
    """Fit the covariates, and no gene."""
    no_genes = training.standardized(training.own[:0], cleaned=False)
    return _model(training, no_genes, np.zeros(0), training.y.mean())


def own_transcript(training: Training) -> ProteinModel | None:
    """Fit least squares on the protein's own transcripts, if it has any."""
    data = training.gathered(training.own, cleaned=False)
    measured = data.subset(~np.isnan(data.mean))
    coefficients = training.least_squares(training.adjusted(measured), training.y)
    if coefficients is None:
        return None
    return ProteinModel.linear(coefficients, len(training.y))


def matched_feature(training: Training, term: Term) -> ProteinModel:
    """Fit least squares on a layer's `term` for the protein's own gene, such as the parent of a phosphosite."""
    values = term.values[None]
    z = (values - values.mean()) / values.std()
    # It is fitted as if it were a gene, and its slope then moves to the layer's features.
    data = Standardized(np.arange(1), z, values.mean(axis=1), values.std(axis=1))
    as_gene = training.least_squares(training.adjusted(data), training.y)
    assert as_gene is not None
    on_layer = term.of_features.times(as_gene.slopes[0])
    return ProteinModel.linear(as_gene.subset(np.arange(0))._replace(further=on_layer), len(training.y))


def single_model(training: Training) -> ProteinModel:
    """Fit the method with one sub-model."""
    return fit_protein(training, n_models=1)


def ridge(training: Training) -> ProteinModel:
    """Fit ridge regression with the penalty that has the least leave-one-out error, as scikit-learn's `RidgeCV`."""
    training = _screened_rows(training)
    data = training.prepared
    centre, _ = mean_sd(training.y)
    if training.adjustment is None:
        leverage = np.full(len(training.y), 1 / len(training.y))
    else:
        leverage = training.adjustment.leverage()
    slopes = ridge_coefficients(data.complete(), training.y - centre, leverage)
    return _model(training, data, slopes, centre)


def elastic_net(training: Training) -> ProteinModel:
    """Fit an elastic net, with its penalty from cross-validation."""
    training = _screened_rows(training)
    return _elastic_net(training, training.prepared.complete())


def ddc_elastic_net(training: Training) -> ProteinModel:
    """Fit an elastic net to the values that DDC has cleaned."""
    training = _screened_rows(training)
    _, cleaning = fit_ddc(training.prepared.z)
    return _elastic_net(training, cleaning.imputed)


def _screened_rows(training: Training) -> Training:
    """A regression on the screened genes needs them dense, so among many cells it gets those that were screened."""
    return training.first(training.pool.most_screened)


def _elastic_net(training: Training, z: np.ndarray) -> ProteinModel:
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.linear_model import ElasticNetCV

    centre, spread = training.y.mean(), training.y.std()
    y = (training.y - centre) / spread
    largest_penalty = max(np.abs(z @ y).max() / (len(y) * _L1_SHARE), 1e-12)
    penalties = largest_penalty * _PENALTY_SHARES
    net = ElasticNetCV(l1_ratio=_L1_SHARE, alphas=penalties, cv=_N_FOLDS, tol=1e-3, precompute=False)
    with warnings.catch_warnings():
        # Only the weakest penalties stop short, and cross-validation judges them as they are.
        warnings.simplefilter("ignore", ConvergenceWarning)
        net.fit(z.T, y)
    return _model(training, training.prepared, spread * net.coef_, centre + spread * net.intercept_)


def _model(training: Training, data: Standardized, slopes: np.ndarray, intercept: float) -> ProteinModel:
    coefficients = training.in_data_units(data, slopes, intercept)
    return ProteinModel.linear(coefficients.subset(coefficients.slopes != 0), len(training.y))
