"""From a protein's training rows to its predictor: the entry to every method, and the ensemble by itself."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fscre.lmm.background import Features
from fscre.lmm.covariates import Covariates
from fscre.methods.adaptive import fit_adaptive
from fscre.methods.linear import Linear
from fscre.methods.predictor import Predictor, make_predictor
from fscre.methods.training import Standardized, Training, UnfittableError
from fscre.numeric.scales import location_scale
from fscre.published.ensemble import fit_published
from fscre.published.options import EnsembleOptions

MOST_COMPETING = 1000


class Fitted(NamedTuple):
    """One protein's model, as a split scores it and as it is saved. Its linear models all have the `predictor`'s genes.

    `predictor` is the sparse model, and `whole` all of it. The rest is not saved: what training found, and the parts.
    """

    predictor: Predictor
    whole: Linear
    passed: np.ndarray = np.zeros(0, dtype=bool)  # for every gene, whether it passed the filter
    own_weight: float = np.nan
    by_own: Linear | None = None  # the covariates and own transcripts alone
    without_genes: Linear | None = None  # those and the background
    before: Fitted | None = None  # the model without its last layer, or without its reference

    def predict(
        self, columns: np.ndarray, covariates: Covariates | None, features: Features | None, *, clean: bool
    ) -> tuple[np.ndarray, np.ndarray, int]:
        """The predictions; the `columns` (genes × samples) as they were read; and how many values were flagged."""
        read, n_flagged = self.predictor.read(columns, clean=clean)
        return self.whole.predict(read, covariates, features), read, n_flagged


class SparseModel(NamedTuple):
    linear: Linear
    submodel: np.ndarray
    values: np.ndarray  # of its genes, cleaned: genes × samples
    response: np.ndarray  # `training.y`, cleaned
    passed: np.ndarray
    own_weight: float
    own: Standardized
    screened: Standardized


def fit_protein(training: Training, n_models: int, *, genes_only: bool = False) -> Fitted:
    """With `genes_only`, a method may stop once its genes are selected."""
    if training.observed.min() == training.observed.max():
        raise UnfittableError("the protein has one value in all training samples")
    method = training.settings.chosen_method
    if genes_only and method.has_background:
        return fit_adaptive_method(competing_rows(training), n_models)
    return method.fit(training, n_models)


def fit_paper_method(training: Training, n_models: int) -> Fitted:
    if location_scale(training.y[None])[1][0] == 0:
        raise UnfittableError(
            "about half of the protein's values are equal, so its robust scale is 0; the other methods can fit it"
        )
    # The ensemble follows any shift or scale of y, so standardising it as the paper does would change nothing.
    data, clean = training.prepared, training.settings.clean
    options = EnsembleOptions(n_models=n_models, x_preprocess="ddc" if clean else "none")
    z = data.z if clean else np.nan_to_num(data.z)
    ensemble = fit_published(z, training.y, options, training.generator("ensemble"))
    chosen, submodel = _members(ensemble.sets)
    linear = training.linear(data, ensemble.coef, ensemble.intercept).some(chosen)
    predictor = make_predictor(linear, submodel, training.restored(data._replace(z=ensemble.cleaned).some(chosen)))
    return Fitted(predictor, predictor.linear, training.screened.passed, 0.0)


def fit_adaptive_method(training: Training, n_models: int) -> Fitted:
    model = sparse_model(training, n_models)
    predictor = make_predictor(model.linear, model.submodel, model.values)
    by_own = training.least_squares(model.own, model.response)
    by_own = by_own and by_own.on(predictor.genes, predictor.mean)
    return Fitted(predictor, predictor.linear, model.passed, model.own_weight, by_own)


def competing_rows(training: Training) -> Training:
    """Among many samples the ensemble competes on a subset, unless the protein does not vary there."""
    subset = training.first(MOST_COMPETING)
    return subset if subset.observed.min() < subset.observed.max() else training


def sparse_model(training: Training, n_models: int) -> SparseModel:
    passed, best = training.screen(cleaned=True)
    own = training.seated(passed)
    data = training.standardized(np.concatenate([best, own]), cleaned=True)
    n_candidates = int(np.count_nonzero(passed & training.pool.candidates))
    fit = fit_adaptive(
        data.z[: len(best)], data.z[len(best) :], training.y, n_candidates, n_models, training.generator("ensemble")
    )
    linear = training.linear(data, np.concatenate([fit.coef, fit.own_coef]), fit.intercept)

    # An own transcript that also won the competition gets one row, with both its coefficients.
    chosen, submodel = _members(fit.sets)
    for place, gene in enumerate(own, start=len(best)):
        won = chosen[data.genes[chosen] == gene]
        linear.coef[won] += linear.coef[place]
        if not len(won):
            chosen, submodel = np.append(chosen, place), np.append(submodel, 0)
    screened, of_own = data.some(slice(len(best))), data.some(slice(len(best), None))
    values = training.restored(data.some(chosen))
    return SparseModel(linear.some(chosen), submodel, values, fit.response, passed, fit.own_weight, of_own, screened)


def _members(sets: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    return np.concatenate(sets), np.repeat(np.arange(1, len(sets) + 1), [len(members) for members in sets])
