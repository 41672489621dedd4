"""Prediction intervals of a width for each sample: normalised conformal prediction.

A protein's held-out absolute errors are regressed on the predicted level and the sample's traits. An interval reaches
that expected error times a quantile of the errors' ratios to it, where each error is left out of its own expectation.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import special

from fscre.core.settings import INTERVAL_LEVELS
from fscre.stability.significance import HALF_WIDTHS, interval_half_widths

_SCALED = [f"scaled_width_{round(100 * level)}" for level in INTERVAL_LEVELS]
_N_KNOTS = 8
_KNOTS = ["first_knot", "last_knot", *(f"noise_at_knot_{knot}" for knot in range(_N_KNOTS))]
_SLOPE = "noise_by_trait_"
_KNOT_PENALTY, _SLOPE_PENALTY = 10.0, 100.0  # in samples, so that a small cohort's widths hardly vary
_LEAST_NOISE = 0.25  # of the mean error
_FARTHEST = 5.0  # sd of a trait


def with_intervals(
    models: pd.DataFrame, observed: np.ndarray, held_out: np.ndarray, traits: np.ndarray
) -> pd.DataFrame:
    """`models`, which have their `HALF_WIDTHS`, with what varies those.

    `observed` and `held_out` have a row for each of them, and `traits` for each sample.
    """
    columns = [*_KNOTS, *(f"{_SLOPE}{number}" for number in range(traits.shape[1])), *_SCALED]
    learned = np.full((len(models), len(columns)), np.nan)
    for row, widths, y, predicted in zip(learned, models[HALF_WIDTHS].to_numpy(), observed, held_out, strict=True):
        if not np.isnan(widths).all():
            known = ~np.isnan(y + predicted)
            row[:] = _learned(np.abs(y - predicted)[known].astype(float), predicted[known], traits[known], widths)
    return pd.concat([models, pd.DataFrame(learned, models.index, columns)], axis=1)


def reach_of(
    models: pd.DataFrame, predicted: np.ndarray, traits: np.ndarray | None, added: np.ndarray, level: float
) -> np.ndarray:
    """Samples × proteins. Held-out errors were made with every gene, so the variance that stand-ins `added` counts too.

    Without `traits`, or for a model from before widths varied, each protein has one width.
    """
    which, reach = INTERVAL_LEVELS.index(level), np.empty(predicted.shape)
    reach[:] = models[HALF_WIDTHS[which]].to_numpy()
    if traits is not None and _SCALED[which] in models:
        traits = traits.clip(-_FARTHEST, _FARTHEST)
        by_traits = traits @ models.filter(like=_SLOPE).to_numpy().T
        for protein, (first, last, *noise, width) in enumerate(models[[*_KNOTS, _SCALED[which]]].to_numpy()):
            if not np.isnan(width):
                by_level = np.interp(predicted[:, protein], np.linspace(first, last, _N_KNOTS), noise)
                reach[:, protein] = width * (1 + by_level + by_traits[:, protein]).clip(_LEAST_NOISE)
    return np.sqrt(reach**2 + special.ndtri((1 + level) / 2) ** 2 * added)


def _learned(errors: np.ndarray, predicted: np.ndarray, traits: np.ndarray, half_widths: np.ndarray) -> np.ndarray:
    first, last = np.quantile(predicted, [0.01, 0.99])
    place = ((predicted - first) / max(last - first, 1e-12)).clip(0, 1) * (_N_KNOTS - 1)
    hats = (1 - np.abs(place[:, None] - np.arange(_N_KNOTS))).clip(0)
    design = np.column_stack([hats, traits.clip(-_FARTHEST, _FARTHEST)])
    # A gross error lies outside any interval, and must not widen those of its neighbours.
    sizes = errors.clip(max=np.quantile(errors, 0.98))
    sizes = sizes / max(sizes.mean(), 1e-300) - 1
    penalties = np.repeat([_KNOT_PENALTY, _SLOPE_PENALTY], [_N_KNOTS, traits.shape[1]])
    solved = np.linalg.solve(design.T @ design + np.diag(penalties), design.T)
    coef, leverage = solved @ sizes, (design * solved.T).sum(axis=1)
    expected = (1 + (design @ coef - leverage * sizes) / (1 - leverage)).clip(_LEAST_NOISE)
    # These errors are of predictions averaged over splits. Those behind `half_widths` are a single model's.
    with np.errstate(divide="ignore", invalid="ignore"):
        scaled = half_widths * interval_half_widths(errors / expected) / interval_half_widths(errors)
    # Noise in the expected errors would make intervals wider on average than those of one width, and no better.
    scaled = np.minimum(scaled, half_widths / expected.mean())
    return np.concatenate([[first, last], coef, np.maximum.accumulate(scaled)])
