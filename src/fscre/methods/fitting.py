"""From a protein's training rows to its model: the entry to every method, and the two that are the ensemble alone."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fscre.core.logs import warn
from fscre.core.settings import FitSettings
from fscre.methods.adaptive import fit_adaptive
from fscre.methods.coefficients import Coefficients
from fscre.methods.new_values import GeneCleaner
from fscre.methods.protein_model import ONLY_INCLUDED, Equation, Lacking, ProteinModel
from fscre.methods.training import Standardized, Training, UnfittableError
from fscre.published.ensemble import fit_published
from fscre.published.options import EnsembleOptions
from fscre.published.wrapping import location_scale

MOST_COMPETING = 1000  # samples on which the ensemble of a mixed model selects its genes


class Ensemble(NamedTuple):
    """The adaptive ensemble of one protein, with what a mixed model goes on from."""

    coefficients: Coefficients
    submodel: np.ndarray
    values: np.ndarray  # of its genes, cleaned: genes × samples
    response: np.ndarray  # `training.y`, cleaned
    passed: np.ndarray
    own_weight: float
    own: Standardized
    screened: Standardized


def fit_protein(training: Training, n_models: int, *, genes_only: bool = False) -> ProteinModel:
    """Fit the method that the settings name. With `genes_only`, it may stop once its genes are selected."""
    _check_varies(training)
    method = training.settings.chosen_method
    if genes_only and method.has_background:
        return fit_adaptive_method(competing_rows(training), n_models)
    return method.fit(training, n_models)


def select_for_protein(training: Training, n_models: int) -> ProteinModel:
    """Return a model that has the genes and effects which `fit_protein` selects, but is not meant to predict."""
    _check_varies(training)
    return training.settings.chosen_method.select(training, n_models)


def _check_varies(training: Training) -> None:
    if not training.varies:
        raise UnfittableError("the protein has one value in all training samples")


def allow_absent_covariates(model: ProteinModel, training: Training, n_models: int) -> ProteinModel:
    """Add the equations for samples that lack a covariate. They take a fit of their own, so a caller must ask."""
    if training.covariates is None:
        return model
    refitted = fit_protein(replace(training, covariates=None), n_models)
    added = [equation._replace(without=equation.without | Lacking.COVARIATES) for equation in refitted.equations]
    return model._replace(equations=(*model.equations, *added))


def fit_paper_method(training: Training, n_models: int) -> ProteinModel:
    """Fit the ensemble exactly as published."""
    _, (scale,) = location_scale(training.y[None])
    if scale == 0:
        raise UnfittableError(
            "about half of the protein's values are equal, so its robust scale is 0; the other methods can fit it"
        )
    data = training.prepared
    clean = training.settings.clean
    options = EnsembleOptions(
        n_models=n_models,
        max_share=min(training.settings.max_share, n_models),  # a baseline may have fewer sub-models
        n_min=training.settings.n_min,
        x_preprocess="ddc" if clean else "none",
    )
    z = data.z if clean else np.nan_to_num(data.z)
    # The ensemble follows any shift or scale of y, so standardising it as the paper does would change nothing.
    ensemble = fit_published(z, training.y, options, training.generator("ensemble"))

    chosen, submodel = _members(ensemble.sets)
    held_by = None
    if training.settings.max_share > 1:
        held_by = np.column_stack([np.isin(chosen, members) for members in ensemble.sets])

    cleaned = data._replace(z=ensemble.foundation.cleaned).subset(chosen)
    cleaner = GeneCleaner.learned(training.restored(cleaned))
    coefficients = training.in_data_units(data, ensemble.coef, ensemble.intercept).subset(chosen)
    coefficients = coefficients._replace(mean=cleaner.mean)
    equation = Equation(coefficients, coefficients, submodel, cleaner, own_weight=0.0, held_by=held_by)
    return ProteinModel((equation,), len(training.y), training.screened.passed)


def warn_if_n_min_is_out_of_reach(fit: FitSettings, n_train: int, n_genes: int) -> None:
    """Say beforehand if there are too few genes or training samples for all sub-models to reach `n_min`."""
    if fit.n_min is None:
        return
    # The ensemble has at most as many places as there are screened genes.
    n_screened = min(fit.n_genes, n_genes)
    smallest_fold = n_train - math.ceil(n_train / EnsembleOptions.cv_folds)
    reachable = min(n_screened // fit.n_models, smallest_fold - 2)
    if fit.n_min > reachable:
        warn(
            f"Not every sub-model can have n_min={fit.n_min} genes: {fit.n_models} sub-models, {n_screened:,} screened "
            f"genes and {n_train:,} training samples allow {reachable}. Lower n_min or n_models, or raise n_genes."
        )


def fit_adaptive_method(training: Training, n_models: int) -> ProteinModel:
    """Fit the ensemble alone, in its variant for real data."""
    ensemble = fit_ensemble(training, n_models)
    cleaner = GeneCleaner.learned(ensemble.values)
    coefficients = ensemble.coefficients._replace(mean=cleaner.mean)

    parts = {}
    by_own = training.least_squares(ensemble.own, ensemble.response)
    if by_own is not None:
        parts["own_transcript"] = by_own.widened(coefficients.genes, cleaner.mean)

    equation = Equation(
        coefficients, coefficients, ensemble.submodel, cleaner, own_weight=ensemble.own_weight, parts=parts
    )
    return ProteinModel((equation,), len(training.y), ensemble.passed)


def competing_rows(training: Training) -> Training:
    """Among many samples the ensemble competes on a subset, unless the protein does not vary there."""
    subset = training.first(MOST_COMPETING)
    return subset if subset.varies else training


def fit_ensemble(training: Training, n_models: int) -> Ensemble:
    """Screen the cleaned genes, let the sub-models compete for them, and blend in the own transcripts."""
    passed, best = training.screen(cleaned=True)
    own_genes = training.included_transcripts(passed)
    data = training.standardized(np.concatenate([best, own_genes]), cleaned=True)
    screened = data.subset(slice(len(best)))
    own = data.subset(slice(len(best), None))

    n_candidates = int(np.count_nonzero(passed & training.pool.candidates))
    fit = fit_adaptive(screened.z, own.z, training.y, n_candidates, n_models, training.generator("ensemble"))
    coefficients = training.in_data_units(data, np.concatenate([fit.coef, fit.own_coef]), fit.intercept)

    chosen, submodel = _members(fit.sets)
    for place, gene in enumerate(own_genes, start=len(best)):
        selected = chosen[data.genes[chosen] == gene]
        if len(selected):
            # An own transcript that also won the competition gets one row, with both its slopes.
            coefficients.slopes[selected] += coefficients.slopes[place]
        else:
            chosen = np.append(chosen, place)
            submodel = np.append(submodel, ONLY_INCLUDED)

    return Ensemble(
        coefficients=coefficients.subset(chosen),
        submodel=submodel,
        values=training.restored(data.subset(chosen)),
        response=fit.response,
        passed=passed,
        own_weight=fit.own_weight,
        own=own,
        screened=screened,
    )


def _members(sets: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Return the genes of all sub-models, each once, and the number of the first sub-model that holds it, from 1."""
    first_holder: dict[int, int] = {}
    for number, members in enumerate(sets, start=1):
        for gene in members.tolist():
            first_holder.setdefault(gene, number)
    return np.fromiter(first_holder, dtype=np.int64), np.fromiter(first_holder.values(), dtype=np.int64)
