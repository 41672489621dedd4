"""FSCRE exactly as published (Christidis, Pyneeandee and Cohen Freue)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fscre.numeric.scales import folded_scores, location_scale, mad, unit_length, wrap
from fscre.published.arbiter import assign_folds, make_arbiter
from fscre.published.competition import select_predictors
from fscre.published.ddc import fit_ddc
from fscre.published.mm import fit_mm
from fscre.published.options import EnsembleOptions


@dataclass(frozen=True)
class Ensemble:
    """A fitted ensemble. `coef` covers every predictor and is the mean over the sub-models."""

    sets: list[np.ndarray]
    coef: np.ndarray
    intercept: float
    cleaned: np.ndarray  # the predictors as they were fitted, variables × rows
    eligible: np.ndarray  # which predictors could be proposed


def fit_published(columns: np.ndarray, y: np.ndarray, options: EnsembleOptions, rng: np.random.Generator) -> Ensemble:
    """Clean, select, and fit each sub-model by MM regression."""
    folds = assign_folds(options.cv_folds, len(y), rng)
    cleaned = fit_ddc(columns)[1].imputed if options.x_preprocess == "ddc" else columns
    response = _preprocess_response(y, y, options.y_preprocess)
    data = np.vstack([cleaned, response])

    location, scale = location_scale(data)
    eligible = scale[:-1] > 0
    unit = unit_length(folded_scores(data, location, scale) if options.cor_estimator == "wrap" else data.copy())
    versions = _foldwise(columns, y, folds, options) if options.cv_preprocess == "foldwise" else data[None]
    arbiter = make_arbiter(versions, folds, options.cv_fit, options.cv_loss)
    sets = select_predictors(unit[:-1], unit[-1], eligible, arbiter, options)

    coef, intercept = np.zeros(len(columns)), 0.0
    for members in sets:
        if len(members):
            fit = fit_mm(cleaned[members], response, rng)
            coef[members] = fit.coef
            intercept += fit.intercept
        else:
            intercept += float(np.median(response))
    return Ensemble(sets, coef / len(sets), intercept / len(sets), cleaned, eligible)


def _preprocess_response(y: np.ndarray, training_y: np.ndarray, how: str) -> np.ndarray:
    if how == "wrap":
        return wrap(y[None], *location_scale(training_y[None]))[0]
    if how == "robust_z":
        median, reach = np.median(training_y), 3 * mad(training_y)
        return np.clip(y, median - reach, median + reach)
    return y


def _foldwise(columns: np.ndarray, y: np.ndarray, folds: np.ndarray, options: EnsembleOptions) -> np.ndarray:
    """For each fold, the data as preprocessed from its training rows alone."""
    versions = np.repeat(np.vstack([columns, y])[None], folds.max() + 1, axis=0)
    for fold, version in enumerate(versions):
        training, held_out = folds != fold, folds == fold
        if options.x_preprocess == "ddc":
            model, verdicts = fit_ddc(columns.compress(training, axis=1))
            version[:-1, training] = verdicts.imputed
            version[:-1, held_out] = model.apply(columns.compress(held_out, axis=1)).imputed
        for rows in (training, held_out):
            version[-1, rows] = _preprocess_response(y[rows], y[training], options.y_preprocess)
    return versions
