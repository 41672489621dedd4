"""The default method: a linear mixed model, blended with the ensemble.

    protein = covariates + own transcripts + further terms + specific genes + background + noise

The first three are fixed terms, and the background is a random effect. `docs/method.md` describes the steps, and says
on which data the constants were chosen.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fscre.lmm.fit import LinearMixedModel, Priors
from fscre.lmm.single_effects import single_effects
from fscre.lmm.spectra import PLAIN_NOISE
from fscre.methods.coefficients import BASELINE_KERNELS, METHOD_KERNELS, NO_EFFECTS, Coefficients
from fscre.methods.fitting import Ensemble, competing_rows, fit_ensemble
from fscre.methods.layers.sources import Weighted
from fscre.methods.layers.terms import RNA_ALONE, Further
from fscre.methods.new_values import GeneCleaner
from fscre.methods.protein_model import NOT_SPARSE, Equation, Lacking, ProteinModel
from fscre.methods.second_modes import gross_excess, may_have_gross_outliers, supported_transcripts
from fscre.methods.training import Standardized, Training
from fscre.numeric.ranking import strongest
from fscre.numeric.scales import reciprocal
from fscre.numeric.small import mean_sd

_ENSEMBLE_WEIGHT = 0.2  # at most, in the blend
# The ensemble knows only the RNA. Its weight falls with this power of the share of error that further sources leave,
# so that it keeps its place beside a useless layer and does not dilute a useful one.
_DILUTION_POWER = 4
# The standardised slope of the own transcript is usually near 0.35, but may be anything: a tight prior and a wide one.
_OWN_PRIORS = Priors(mean=np.array([0.35, 0.35]), precision=np.array([12.0, 0.5]))
_N_CANDIDATES = 50  # screened genes, those that best fit the residuals, among which specific genes are sought
_MOST_SPECIFIC = 12  # a single effect is spread over correlated genes, of which a model keeps only the leading ones
_NEGLIGIBLE_SLOPE = 1e-3  # standardised
_HUBER_LIMIT = 2.0  # sd from its leave-one-out prediction, to which a value of the protein is drawn in


class _FixedEffects(NamedTuple):
    """A mixed model's standardised coefficients, by term."""

    intercept: float
    covariates: np.ndarray
    own: np.ndarray
    further: np.ndarray


class _SpecificGenes(NamedTuple):
    data: Standardized
    slopes: np.ndarray  # standardised
    explained: float  # their share of what the mixed model left


def fit_mixed(training: Training, n_models: int) -> ProteinModel:
    """Fit the model of the RNA. A reference, and then each layer, adds its term and its kernel in turn."""
    ensemble, design, rna_fit = _robust_start(training, n_models)
    equation = _finish(training, ensemble, design, rna_fit, with_parts=True)
    model = ProteinModel((equation,), len(training.y), ensemble.passed)

    without_layers: tuple[Equation, ...] = ()
    for n_sources, addition in enumerate(training.further.additions, start=1):
        if addition.is_layer and not without_layers:
            without_layers = (equation._replace(without=Lacking.LAYERS),)
        if not addition.is_empty:
            design = design._replace(further=training.further.first(n_sources))
            fit = design.fit()
            equation = _finish(training, ensemble, design, fit, error_left=_error_ratio(fit, rna_fit))
        model = model._replace(equations=(equation, *without_layers), before_sources=(*model.before_sources, model))
    return model


def select_genes(training: Training, n_models: int) -> ProteinModel:
    """Fit only the ensemble of `fit_mixed`. That needs no kernels, unless the protein may have gross outliers."""
    if may_have_gross_outliers(training.y):
        ensemble, design, _ = _robust_start(training, n_models)
        own = design.own
    else:
        ensemble = fit_ensemble(competing_rows(training), n_models)
        own = supported_transcripts(training, training.included_transcripts(ensemble.passed))
    sparse, submodel, cleaner = _on_all_genes(ensemble, own)
    equation = Equation(sparse, sparse, submodel, cleaner, own_weight=ensemble.own_weight)
    return ProteinModel((equation,), len(training.y), ensemble.passed)


def own_background(training: Training) -> ProteinModel:
    """Fit the baseline of the own transcripts and ridge regression on all genes. Nothing is cleaned."""
    genes = training.included_transcripts(training.screened.passed)
    own = training.gathered(genes, cleaned=False)
    design = _Design(training, BASELINE_KERNELS, own._replace(z=own.complete()), training.y)
    return ProteinModel.linear(design.in_data_units(design.fit()), len(training.y))


class _Design(NamedTuple):
    """The fixed terms and the kernels for a `response`, which is `training.y` after any cleaning."""

    training: Training
    kernels: str
    own: Standardized
    response: np.ndarray
    further: Further = RNA_ALONE

    def fit(self) -> LinearMixedModel:
        """Fit the standardised protein. The covariates' part is put back into it, since they are terms here."""
        training = self.training
        adjustment = training.adjustment
        if adjustment is None:
            leading = np.ones((1, len(self.response)))
            noise = PLAIN_NOISE
        else:
            leading = adjustment.design
            noise = adjustment.noise

        terms = np.concatenate([leading, self.own.z, *(term.values[None] for term in self.further.terms)])
        centre, spread = self._centre_and_spread()
        y = (self.response + (training.observed - training.y) - centre) / spread
        spectra = training.pool.spectra(self.kernels, noise, self.further)
        return LinearMixedModel(spectra, terms, y, self._priors(len(leading)))

    def in_data_units(
        self, fit: LinearMixedModel, specific: _SpecificGenes | None = None, diffuse: np.ndarray = NO_EFFECTS
    ) -> Coefficients:
        """Restate a `fit`, with the `specific` genes and the `diffuse` weights that were taken off its response."""
        pool = self.training.pool
        adjustment = self.training.adjustment
        centre, spread = self._centre_and_spread()
        fixed = self._fixed_effects(fit)

        data = self.own
        slopes = fixed.own
        if specific is not None:
            data = data.joined(specific.data)
            slopes = np.append(slopes, specific.slopes)
        slopes = spread * slopes * reciprocal(data.sd)

        effects = NO_EFFECTS
        offset = 0.0
        if adjustment is not None:
            of_columns = spread * adjustment.joined(fixed.covariates, fit.level_effects())
            effects, offset = adjustment.in_data_units(of_columns)
            offset += adjustment.mean_of_levels(of_columns)
        intercept = centre + spread * fixed.intercept - slopes @ data.mean + offset

        of_rna, further = self.further.split(fixed.further, fit.weights())
        columns, weights = pool.backgrounds[self.kernels].weights(of_rna, pool.rows)
        return Coefficients(
            genes=data.genes,
            slopes=slopes,
            intercept=float(intercept),
            mean=data.mean,
            effects=effects,
            background=Weighted(columns, spread * np.append(weights, diffuse)),
            further=None if further is None else further.times(spread),
            kernels=self.kernels,
        )

    def _centre_and_spread(self) -> tuple[float, float]:
        centre, spread = mean_sd(self.response)
        return centre, spread or 1.0

    def _priors(self, n_leading: int) -> Priors:
        """Return the priors of all fixed terms. The leading ones are the intercept and the covariates."""
        n_own = len(self.own.genes)
        own = slice(n_leading, n_leading + n_own)
        of_slope = self.further.own_priors(_OWN_PRIORS)
        n_priors = len(of_slope.mean) if n_own else 1

        mean, precision = np.zeros((2, n_priors, n_leading + n_own))
        if self.training.adjustment is not None:
            precision[:, :n_leading] = self.training.adjustment.precision
        if n_own:
            mean[:, own] = of_slope.mean[:, None] / n_own
            precision[:, own] = of_slope.precision[:, None]
        return self.further.extend_priors(Priors(mean, precision), own)

    def _fixed_effects(self, fit: LinearMixedModel) -> _FixedEffects:
        """Name the coefficients, which are in the order in which `fit` stacks the terms."""
        first_further = len(fit.coef) - len(self.further.terms)
        first_own = first_further - len(self.own.genes)
        return _FixedEffects(
            intercept=fit.coef[0],
            covariates=fit.coef[1:first_own],
            own=fit.coef[first_own:first_further],
            further=fit.coef[first_further:],
        )


def _robust_start(
    training: Training, n_models: int, *, may_restart: bool = True
) -> tuple[Ensemble, _Design, LinearMixedModel]:
    """Return the ensemble, the design and a first fit, all made once the protein's gross outliers are gone."""
    ensemble = fit_ensemble(competing_rows(training), n_models)
    own = supported_transcripts(training, training.included_transcripts(ensemble.passed))
    # Among more samples than compete, a wrong value weighs little, and an extreme one is more likely a rare cell type.
    all_competed = len(ensemble.response) == len(training.y)
    design = _Design(training, METHOD_KERNELS, own, ensemble.response if all_competed else training.y)
    fit = design.fit()

    excess = gross_excess(training.y, design.response, fit) if may_restart else None
    if excess is None:
        return ensemble, design, fit
    corrected = replace(training, observed=training.observed - excess)
    return _robust_start(corrected, n_models, may_restart=False)


def _finish(
    training: Training,
    ensemble: Ensemble,
    design: _Design,
    fit: LinearMixedModel,
    *,
    error_left: float = 1.0,
    with_parts: bool = False,
) -> Equation:
    """Make a first `fit` robust, add specific genes, and blend it with the ensemble.

    `error_left` is the share of the error of the RNA alone that remains with the design's further sources.
    """
    fit = fit.refitted(fit.huberized(_HUBER_LIMIT))
    specific = _specific_genes(training, fit, ensemble.screened, design.own.genes)
    by_specific = specific.slopes @ specific.data.z
    residuals = fit.noise_share * fit.project(fit.centred - by_specific)
    diffuse, by_diffuse = training.pool.diffuse_signal(residuals)
    final_fit = fit.refitted(fit.y - by_specific - by_diffuse)
    mixed = design.in_data_units(final_fit, specific, diffuse)

    # The ensemble would dilute a lone strong gene, and knows only the rows that it competed on.
    weight = _ENSEMBLE_WEIGHT * (1 - specific.explained) * len(ensemble.response) / len(fit.y)
    weight *= error_left**_DILUTION_POWER
    sparse, submodel, cleaner = _on_all_genes(ensemble, design.own.joined(specific.data))
    whole = mixed.widened(sparse.genes, sparse.mean).blended(sparse, weight)

    parts = {}
    if with_parts:
        by_own = training.least_squares(training.adjusted(design.own), design.response)
        if by_own is not None:
            parts["own_transcript"] = by_own.widened(sparse.genes, sparse.mean)
        parts["background"] = design.in_data_units(fit).widened(sparse.genes, sparse.mean)
    return Equation(whole, sparse, submodel, cleaner, own_weight=ensemble.own_weight, parts=parts)


def _error_ratio(richer: LinearMixedModel, simpler: LinearMixedModel) -> float:
    """Return the share of the simpler fit's leave-one-out error that the richer one leaves, which is at most 1."""
    richer_error = np.square(richer.left_out()[0]).sum()
    simpler_error = np.square(simpler.left_out()[0]).sum()
    return min(richer_error / max(simpler_error, 1e-12), 1.0)


def _specific_genes(
    training: Training, fit: LinearMixedModel, screened: Standardized, own: np.ndarray
) -> _SpecificGenes:
    """Fit a sum of single effects to what `fit` left."""
    n_competing = screened.z.shape[1]
    strength = np.abs(screened.z @ fit.projected[:n_competing])
    best = screened.genes[strongest(strength, _N_CANDIDATES)]
    is_other = (best[:, None] != own).all(axis=1)
    data = training.gathered(best[is_other], cleaned=True)
    if not len(data.genes):
        return _SpecificGenes(data, slopes=np.zeros(0), explained=0.0)

    n_searched = max(training.pool.backgrounds[METHOD_KERNELS].n_genes, len(data.genes))
    slopes, explained = single_effects(data.z, fit.project(data.z), fit.centred, fit.projected, n_searched)
    kept = np.argsort(-np.abs(slopes), kind="stable")[:_MOST_SPECIFIC]
    kept = kept[np.abs(slopes[kept]) > _NEGLIGIBLE_SLOPE]
    return _SpecificGenes(data.subset(kept), slopes[kept], explained)


def _on_all_genes(ensemble: Ensemble, of_mixed: Standardized) -> tuple[Coefficients, np.ndarray, GeneCleaner]:
    """Add the mixed model's genes to the ensemble's: one list serves every part, so new values are cleaned once.

    Returns the ensemble's coefficients on that list, each gene's sub-model, and their cleaner.
    """
    sparse = ensemble.coefficients
    is_added = (of_mixed.genes[:, None] != sparse.genes).all(axis=1)
    n_added = is_added.sum()
    genes = np.append(sparse.genes, of_mixed.genes[is_added])
    slopes = np.append(sparse.slopes, np.zeros(n_added))
    submodel = np.append(ensemble.submodel, np.full(n_added, NOT_SPARSE))

    # For a gene of both, the mixed model's values count, since they keep a second mode that the protein supports.
    n_competing = len(ensemble.response)
    values = np.vstack([ensemble.values, np.zeros((n_added, n_competing))])
    _, places = np.nonzero(of_mixed.genes[:, None] == genes)
    values[places] = of_mixed.values()[:, :n_competing]
    cleaner = GeneCleaner.learned(values, trust_closest=True)
    return sparse._replace(genes=genes, slopes=slopes, mean=cleaner.mean), submodel, cleaner
