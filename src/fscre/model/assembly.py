"""From the stored results of a study to the parts of its model: the fitted proteins, with their intervals."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fscre.core.frames import with_plain_text
from fscre.methods.protein_model import Lacking
from fscre.model.final import FinalFit
from fscre.model.intervals import with_intervals
from fscre.model.tables import EquationTables, ModelTables
from fscre.stability.calibration import Calibration
from fscre.stability.significance import HALF_WIDTHS, interval_half_widths
from fscre.stability.study import Stability

Scored = Stability | Calibration


def model_parts(fit: FinalFit, studied: Scored | None) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return the table of the proteins that were fitted, and all parts of their model by their stored names.

    Intervals come from `studied`, which must be of the same data and settings.
    """
    tables = ModelTables.from_parts(vars(fit))
    is_fitted = _is_fitted(tables.complete)
    equations = {}
    for without, of_all in tables.equations.items():
        kept = _of_proteins(of_all, is_fitted & _is_fitted(of_all))
        models = kept.models
        if without and not len(models):
            continue
        if studied is not None and without:
            held_out = getattr(studied, f"{tables.prefix_of(without)}held_out")
            models = _with_intervals_from_errors(models, studied, held_out, fit.traits)
        elif studied is not None:
            models = _with_intervals_from_summary(models, studied, fit.traits)
        equations[without] = kept._replace(models=models)
    return equations[Lacking.NOTHING].models, replace(tables, equations=equations).parts()


def _is_fitted(tables: EquationTables) -> np.ndarray:
    return (tables.models["status"] == "ok").to_numpy()


def _of_proteins(tables: EquationTables, kept: np.ndarray) -> EquationTables:
    """Keep some proteins, as yet without intervals."""
    models = with_plain_text(tables.models[kept])
    models[HALF_WIDTHS] = np.nan
    coefficients = tables.coefficients
    if not kept.all():
        coefficients = coefficients[coefficients["protein"].isin(models["protein"])]
    return tables._replace(
        models=models,
        coefficients=coefficients,
        effects=None if tables.effects is None else tables.effects[kept],
        weights=None if tables.weights is None else tables.weights[kept],
    )


def _with_intervals_from_summary(models: pd.DataFrame, studied: Scored, traits: np.ndarray | None) -> pd.DataFrame:
    """The study's summary has the widths of the complete equation."""
    summary = with_plain_text(studied.summary).set_index("protein").reindex(models["protein"])
    models[HALF_WIDTHS] = summary[HALF_WIDTHS].to_numpy()
    models["pearson"] = summary["pearson"].to_numpy()
    if traits is None:
        return models
    observed, predicted = _rows_of(models, studied, studied.held_out)
    return with_intervals(models, observed, predicted, traits)


def _with_intervals_from_errors(
    models: pd.DataFrame, studied: Scored, held_out: np.ndarray | None, traits: np.ndarray | None
) -> pd.DataFrame:
    """For any other equation, the study has one `held_out` prediction of each sample."""
    if held_out is None or traits is None:
        return models
    observed, predicted = _rows_of(models, studied, held_out)
    models[HALF_WIDTHS] = [interval_half_widths(errors[~np.isnan(errors)]) for errors in np.abs(observed - predicted)]
    return with_intervals(models, observed, predicted, traits)


def _rows_of(models: pd.DataFrame, studied: Scored, held_out: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the observed and held-out values of these proteins. The latter are NaN for one that was not studied."""
    rows = pd.Index(list(studied.summary["protein"])).get_indexer(list(models["protein"]))
    was_studied = rows >= 0
    return studied.observed[rows], np.where(was_studied[:, None], held_out[rows], np.nan)
