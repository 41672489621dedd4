"""The default method: a linear mixed model, blended with FSCRE."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fscre.lmm.fit import LinearMixedModel, Priors
from fscre.lmm.single_effects import single_effects
from fscre.lmm.spectra import PLAIN_NOISE
from fscre.methods.fitting import Fitted, SparseModel, competing_rows, sparse_model
from fscre.methods.gross_outliers import gross_excess
from fscre.methods.layers.terms import RNA_ALONE, Further
from fscre.methods.linear import Broad, Linear
from fscre.methods.own_transcript import supported_transcripts
from fscre.methods.pools import OURS, PLAIN
from fscre.methods.predictor import NOT_SPARSE, make_predictor
from fscre.methods.training import NO_EFFECTS, Standardized, Training
from fscre.numeric.ranking import strongest
from fscre.numeric.scales import reciprocal
from fscre.numeric.small import mean_sd

_ENSEMBLE_WEIGHT = 0.2
# The standardised slope of the own transcript is usually near 0.35, but may be anything: means, then precisions.
_OWN_PRIORS = np.array([[0.35, 0.35], [12.0, 0.5]])
_N_CANDIDATES, _MOST_SPECIFIC = 50, 12
_HUBER_LIMIT = 2.0


def fit_mixed(training: Training, n_models: int) -> Fitted:
    """protein = covariates + own transcripts + background + specific genes + noise, blended with the ensemble.

    A reference, and then each layer, adds its term and its kernel in turn. The ensemble knows only the RNA.
    """
    ensemble, terms, model = _robust_start(training, n_models)
    fitted = _completed(training, ensemble, terms, model)
    for n_sources, addition in enumerate(training.further.additions, start=1):
        before, terms = fitted, terms._replace(further=training.further.first(n_sources))
        if not addition.is_empty:
            richer = terms.fit()
            fitted = _completed(training, ensemble, terms, richer, _error_ratio(richer, model))
        fitted = fitted._replace(before=before)
    return fitted


def _completed(
    training: Training, ensemble: SparseModel, terms: _Terms, model: LinearMixedModel, unexplained: float = 1.0
) -> Fitted:
    """A first mixed `model` made robust, with its specific genes and the ensemble.

    Further sources leave the share `unexplained` of what the RNA does, and the ensemble would dilute their gain.
    """
    own = terms.own
    model = model.refitted(model.huberized(_HUBER_LIMIT))
    specific, coef, explained = _specific_genes(training, model, ensemble.screened, own.genes)
    by_specific = coef @ specific.z
    diffuse, by_diffuse = training.pool.diffuse_signal(model.noise_share * model.project(model.centred - by_specific))
    whole = terms.linear(model.refitted(model.y - by_specific - by_diffuse), specific, coef, diffuse)

    # The ensemble would dilute a lone strong gene, and knows only the rows that it competed on.
    weight = _ENSEMBLE_WEIGHT * (1 - explained) * len(ensemble.response) / len(model.y) * unexplained**4
    fitted = _on_all_genes(ensemble, own, specific)
    genes, mean = fitted.predictor.genes, fitted.predictor.mean
    by_own = training.least_squares(training.adjusted(own), terms.response)
    return fitted._replace(
        whole=whole.on(genes, mean).blended(fitted.whole, weight),
        by_own=by_own and by_own.on(genes, mean),
        without_genes=terms.linear(model).on(genes, mean),
    )


def _error_ratio(model: LinearMixedModel, other: LinearMixedModel) -> float:
    ours, theirs = (np.square(it.left_out()[0]).sum() for it in (model, other))
    return min(ours / max(theirs, 1e-12), 1.0)


def own_background(training: Training) -> Linear:
    """The baseline: the own transcripts, and ridge regression on all genes. Nothing is cleaned."""
    own = training.gathered(training.seated(training.screened.passed), cleaned=False)
    terms = _Terms(training, PLAIN, own._replace(z=own.complete()), training.y)
    return terms.linear(terms.fit())


class _Terms(NamedTuple):
    """The fixed terms and the background for a `response`, which is `training.y` after any cleaning."""

    training: Training
    background: str
    own: Standardized
    response: np.ndarray
    further: Further = RNA_ALONE

    @property
    def spread(self) -> float:
        return mean_sd(self.response)[1] or 1.0

    def fit(self) -> LinearMixedModel:
        training, adjustment, n_own = self.training, self.training.adjustment, len(self.own.genes)
        first = adjustment.design if adjustment else np.ones((1, len(self.response)))
        of_own = self.further.own_priors(_OWN_PRIORS)
        n_priors = of_own.shape[1] if n_own else 1
        priors = Priors(*np.zeros((2, n_priors, len(first) + n_own)))
        priors.precision[:, : len(first)] = adjustment.precision if adjustment else 0
        priors.mean[:, len(first) :] = of_own[0, :n_priors, None] / max(n_own, 1)
        priors.precision[:, len(first) :] = of_own[1, :n_priors, None]
        y = (self.response + (training.observed - training.y) - mean_sd(self.response)[0]) / self.spread
        spectra = training.pool.spectra(self.background, adjustment.noise if adjustment else PLAIN_NOISE, self.further)
        design, priors = self.further.with_terms(np.concatenate([first, self.own.z]), priors, n_own)
        return LinearMixedModel(spectra, design, y, priors)

    def linear(
        self,
        model: LinearMixedModel,
        specific: Standardized | None = None,
        specific_coef: np.ndarray = NO_EFFECTS,
        diffuse: np.ndarray = NO_EFFECTS,
    ) -> Linear:
        """`model` in the data's units, with the terms that were taken off its response."""
        pool, adjustment, spread = self.training.pool, self.training.adjustment, self.spread
        first_further = len(model.coef) - len(self.further.terms)
        first_own, data = first_further - len(self.own.genes), self.own.joined(specific)
        coef = spread * np.append(model.coef[first_own:first_further], specific_coef) * reciprocal(data.sd)
        effects, offset = NO_EFFECTS, 0.0
        if adjustment:
            of_columns = spread * adjustment.joined(model.coef[1:first_own], model.level_effects())
            effects, offset = adjustment.in_data_units(of_columns)
            offset += adjustment.mean_of_levels(of_columns)
        intercept = mean_sd(self.response)[0] + spread * model.coef[0] - coef @ data.mean + offset
        by_kernel, further = self.further.split(model.coef[first_further:], model.weights())
        columns, weights = pool.backgrounds[self.background].weights(by_kernel, pool.rows)
        broad = Broad(self.background, columns, spread * np.append(weights, diffuse))
        return Linear(data.genes, coef, float(intercept), data.mean, effects, broad, further and further.times(spread))


def _robust_start(
    training: Training, n_models: int, *, may_restart: bool = True
) -> tuple[SparseModel, _Terms, LinearMixedModel]:
    """The ensemble, the fixed terms and a first mixed model, all once gross outliers of the protein are gone."""
    ensemble = sparse_model(competing_rows(training), n_models)
    own = supported_transcripts(training, training.seated(ensemble.passed))
    # Among more samples than compete, a wrong value weighs little, and an extreme one is more likely a rare cell type.
    terms = _Terms(training, OURS, own, ensemble.response if len(ensemble.response) == len(training.y) else training.y)
    model = terms.fit()
    if may_restart and (excess := gross_excess(training.y, terms.response, model)) is not None:
        return _robust_start(replace(training, observed=training.observed - excess), n_models, may_restart=False)
    return ensemble, terms, model


def _specific_genes(
    training: Training, model: LinearMixedModel, screened: Standardized, own: np.ndarray
) -> tuple[Standardized, np.ndarray, float]:
    """The genes, their standardised coefficients, and the share that they explain of what `model` left."""
    strength = np.abs(screened.z @ model.projected[: screened.z.shape[1]])
    best = screened.genes[strongest(strength, _N_CANDIDATES)]
    data = training.gathered(best[(best[:, None] != own).all(axis=1)], cleaned=True)
    if not len(data.genes):
        return data, np.zeros(0), 0.0
    n_searched = max(training.pool.backgrounds[OURS].n_genes, len(data.genes))
    coef, explained = single_effects(data.z, model.project(data.z), model.centred, model.projected, n_searched)
    kept = np.argsort(-np.abs(coef), kind="stable")[:_MOST_SPECIFIC]
    kept = kept[np.abs(coef[kept]) > 1e-3]
    return data.some(kept), coef[kept], explained


def _on_all_genes(ensemble: SparseModel, own: Standardized, specific: Standardized) -> Fitted:
    """The ensemble, with the mixed model's genes too: one list serves every part, so new values are cleaned once."""
    data, sparse = own.joined(specific), ensemble.linear
    is_further = (data.genes[:, None] != sparse.genes).all(axis=1)
    genes, n_further = np.append(sparse.genes, data.genes[is_further]), is_further.sum()
    values = np.vstack([ensemble.values, np.zeros((n_further, len(ensemble.response)))])
    values[np.nonzero(data.genes[:, None] == genes)[1]] = data.values()[:, : len(ensemble.response)]
    sparse = sparse._replace(genes=genes, coef=np.append(sparse.coef, np.zeros(n_further)))
    submodel = np.append(ensemble.submodel, np.full(n_further, NOT_SPARSE))
    predictor = make_predictor(sparse, submodel, values, trust_closest=True)
    return Fitted(predictor, predictor.linear, ensemble.passed, ensemble.own_weight)
