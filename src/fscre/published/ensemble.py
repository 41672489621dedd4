"""FSCRE exactly as published (Christidis, Pyneeandee and Cohen Freue)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fscre.numeric.scales import mad, unit_length
from fscre.published.arbiter import Arbiter, assign_folds, make_arbiter
from fscre.published.competition import select_predictors
from fscre.published.ddc import DDCModel, fit_ddc
from fscre.published.mm import fit_mm
from fscre.published.options import EnsembleOptions
from fscre.published.wrapping import folded_scores, location_scale, wrap

FEWEST_ROWS = 4
_ROBUST_Z_REACH = 3  # `y_preprocess="robust_z"` clips y this many robust sd from its median


@dataclass(frozen=True)
class Foundation:
    """The cleaned data that the sub-models compete on and are fitted to. Arrays are variables × rows."""

    ddc: DDCModel | None
    cleaned: np.ndarray  # X̃
    response: np.ndarray  # ỹ
    eligible: np.ndarray  # which predictors have a robust scale, and so can be proposed
    unit_columns: np.ndarray  # the dot products of these are the correlations R
    unit_response: np.ndarray  # and their dot products with this are ρ
    arbiter: Arbiter

    def clean(self, columns: np.ndarray) -> np.ndarray:
        """Clean new rows as the training rows were cleaned."""
        return columns if self.ddc is None else self.ddc.apply(columns).imputed


@dataclass(frozen=True)
class Ensemble:
    """The fitted sub-models. The ensemble is their mean."""

    sets: list[np.ndarray]  # each sub-model's predictors, in order of entry
    submodel_coef: np.ndarray  # sub-models × predictors
    submodel_intercept: np.ndarray
    foundation: Foundation

    @property
    def coef(self) -> np.ndarray:
        return self.submodel_coef.mean(axis=0)

    @property
    def intercept(self) -> float:
        return float(sum(self.submodel_intercept) / len(self.sets))

    def predict(self, columns: np.ndarray) -> np.ndarray:
        return self.coef @ columns + self.intercept


def fit_published(columns: np.ndarray, y: np.ndarray, options: EnsembleOptions, rng: np.random.Generator) -> Ensemble:
    """Clean the data, let the sub-models compete for predictors, and fit each by MM regression."""
    foundation = lay_foundation(columns, y, options, rng)
    return fit_ensemble(foundation, options, rng)


def lay_foundation(
    columns: np.ndarray, y: np.ndarray, options: EnsembleOptions, rng: np.random.Generator
) -> Foundation:
    """Run the paper's first stage: impute X by DDC, wrap y, and prepare the correlations and the folds."""
    folds = assign_folds(options.cv_folds, len(y), rng)
    ddc, cleaned = _preprocess_predictors(columns, options.x_preprocess)
    response = _preprocess_response(y, y, options.y_preprocess)

    data = np.vstack([cleaned, response])
    location, scale = location_scale(data)
    scores = folded_scores(data, location, scale) if options.cor_estimator == "wrap" else data.copy()
    unit = unit_length(scores)

    is_foldwise = options.cv_preprocess == "foldwise"
    versions = _preprocess_each_fold(columns, y, folds, options) if is_foldwise else data[None]
    return Foundation(
        ddc=ddc,
        cleaned=cleaned,
        response=response,
        eligible=scale[:-1] > 0,
        unit_columns=unit[:-1],
        unit_response=unit[-1],
        arbiter=make_arbiter(versions, folds, options.cv_fit, options.cv_loss),
    )


def fit_ensemble(foundation: Foundation, options: EnsembleOptions, rng: np.random.Generator) -> Ensemble:
    """Run the second and third stages: the competition, and each sub-model's MM regression."""
    sets = select_predictors(
        foundation.unit_columns, foundation.unit_response, foundation.eligible, foundation.arbiter, options
    )
    coef = np.zeros((len(sets), len(foundation.cleaned)))
    intercept = np.empty(len(sets))
    for model, members in enumerate(sets):
        if len(members):
            fit = fit_mm(foundation.cleaned[members], foundation.response, rng)
            coef[model, members] = fit.coef
            intercept[model] = fit.intercept
        else:
            intercept[model] = np.median(foundation.response)
    return Ensemble(sets, coef, intercept, foundation)


def _preprocess_predictors(columns: np.ndarray, how: str) -> tuple[DDCModel | None, np.ndarray]:
    if how == "none":
        return None, columns
    model, detection = fit_ddc(columns)
    return model, detection.imputed


def _preprocess_response(y: np.ndarray, training_y: np.ndarray, how: str) -> np.ndarray:
    """Draw in the outliers of `y`, by the centre and spread of `training_y`."""
    if how == "wrap":
        location, scale = location_scale(training_y[None])
        return wrap(y[None], location, scale)[0]
    if how == "robust_z":
        median = np.median(training_y)
        reach = _ROBUST_Z_REACH * mad(training_y)
        return np.clip(y, median - reach, median + reach)
    return y


def _preprocess_each_fold(
    columns: np.ndarray, y: np.ndarray, folds: np.ndarray, options: EnsembleOptions
) -> np.ndarray:
    """For each fold, return the predictors and then y, as preprocessed from its training rows alone."""
    data = np.vstack([columns, y])
    versions = np.repeat(data[None], folds.max() + 1, axis=0)
    for fold, version in enumerate(versions):
        held_out = folds == fold
        training = ~held_out
        if options.x_preprocess == "ddc":
            model, detection = fit_ddc(columns.compress(training, axis=1))
            version[:-1, training] = detection.imputed
            version[:-1, held_out] = model.apply(columns.compress(held_out, axis=1)).imputed
        for rows in (training, held_out):
            version[-1, rows] = _preprocess_response(y[rows], y[training], options.y_preprocess)
    return versions
