"""From the stored results of a study to the parts of its model."""

from __future__ import annotations

import numpy as np
import pandas as pd

from fscre.core.frames import with_plain_text
from fscre.model.final import FinalFit
from fscre.model.intervals import HALF_WIDTHS, with_intervals
from fscre.model.prediction import Rest
from fscre.stability.significance import interval_half_widths
from fscre.stability.study import Stability


def model_parts(fit: FinalFit, studied: Stability | None) -> tuple[pd.DataFrame, Rest]:
    """Of the proteins that were fitted. Intervals come from `studied`, which must be of the same data and settings."""
    is_fitted = (fit.models["status"] == "ok").to_numpy()
    models = with_plain_text(fit.models[is_fitted])
    models[HALF_WIDTHS] = np.nan
    parts = {name: getattr(fit, name) for name in Rest._fields}
    parts |= {name: parts[name][is_fitted] for name in ("effects", "weights") if parts[name] is not None}
    if studied is not None:
        summary = with_plain_text(studied.summary).set_index("protein").reindex(models["protein"])
        models[HALF_WIDTHS], models["pearson"] = summary[HALF_WIDTHS].to_numpy(), summary["pearson"].to_numpy()
        if fit.traits is not None:
            models = with_intervals(models, *_rows_of(models, studied, studied.held_out), fit.traits)

    if fit.plain_models is not None and fit.plain_coefficients is not None:
        has_plain = is_fitted & (fit.plain_models["status"] == "ok").to_numpy()
        plain = with_plain_text(fit.plain_models[has_plain])
        plain[HALF_WIDTHS] = np.nan
        if studied is not None and studied.plain_held_out is not None and fit.traits is not None and len(plain):
            observed, held_out = _rows_of(plain, studied, studied.plain_held_out)
            plain[HALF_WIDTHS] = [interval_half_widths(it[~np.isnan(it)]) for it in np.abs(observed - held_out)]
            plain = with_intervals(plain, observed, held_out, fit.traits)
        parts["plain_models"] = plain if len(plain) else None
        parts["plain_coefficients"] = fit.plain_coefficients[fit.plain_coefficients["protein"].isin(plain["protein"])]
        parts["plain_weights"] = None if fit.plain_weights is None else fit.plain_weights[has_plain]
    return models, Rest(**parts)


def _rows_of(models: pd.DataFrame, studied: Stability, held_out: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The observed and held-out values of these proteins, or NaN for one that was not studied."""
    rows = pd.Index(list(studied.summary["protein"])).get_indexer(list(models["protein"]))
    return studied.observed[rows], np.where(rows[:, None] >= 0, held_out[rows], np.nan)
