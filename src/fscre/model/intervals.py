"""Prediction intervals of a width for each sample: normalised conformal prediction.

A protein's held-out absolute errors are regressed on the predicted level and the sample's traits. An interval reaches
that expected error times a quantile of the errors' ratios to it, where each error is left out of its own expectation:

    half-width = scaled width · (1 + curve(prediction) + slopes · traits).

The curve is a straight line between each two of its evenly spaced knots.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from fscre.core.settings import INTERVAL_LEVELS
from fscre.stability.significance import HALF_WIDTHS, interval_half_widths

_N_KNOTS = 8
_KNOT_QUANTILES = [0.01, 0.99]  # of the predictions; the curve is flat beyond, where few samples could shape it
# Ridge penalties, in samples, so that a small cohort's widths hardly vary.
_KNOT_PENALTY = 10.0
_SLOPE_PENALTY = 100.0
_GROSS_QUANTILE = 0.98  # a gross error lies outside any interval, and must not widen those of its neighbours
_LEAST_NOISE = 0.25  # of the mean error, since a straight line could expect none at all
_FARTHEST = 5.0  # sd of a trait, beyond which its slope is not followed

# The columns that a table of models gains.
_KNOT_RANGE = ["first_knot", "last_knot"]
_AT_KNOTS = [f"noise_at_knot_{knot}" for knot in range(_N_KNOTS)]
_SLOPE_PREFIX = "noise_by_trait_"
_SCALED_WIDTHS = [f"scaled_width_{round(100 * level)}" for level in INTERVAL_LEVELS]


class _Widths(NamedTuple):
    """How one protein's intervals vary, in the order of the columns."""

    knot_range: np.ndarray
    at_knots: np.ndarray
    slopes: np.ndarray
    scaled_widths: np.ndarray


def with_intervals(
    models: pd.DataFrame, observed: np.ndarray, held_out: np.ndarray, traits: np.ndarray
) -> pd.DataFrame:
    """Return `models`, which have their `HALF_WIDTHS`, with the columns that vary those from sample to sample.

    `observed` and `held_out` are models × samples, and `traits` is samples × traits.
    """
    slope_columns = [f"{_SLOPE_PREFIX}{number}" for number in range(traits.shape[1])]
    columns = [*_KNOT_RANGE, *_AT_KNOTS, *slope_columns, *_SCALED_WIDTHS]

    learned = np.full((len(models), len(columns)), np.nan)
    for protein, half_widths in enumerate(models[HALF_WIDTHS].to_numpy()):
        if np.isnan(half_widths).all():
            continue
        errors = np.abs(observed[protein] - held_out[protein]).astype(float)
        is_known = ~np.isnan(errors)
        widths = _learn_widths(errors[is_known], held_out[protein][is_known], traits[is_known], half_widths)
        learned[protein] = np.concatenate(widths)
    return pd.concat([models, pd.DataFrame(learned, models.index, columns)], axis=1)


def reach_of(
    models: pd.DataFrame, predicted: np.ndarray, traits: np.ndarray | None, added: np.ndarray, level: float
) -> np.ndarray:
    """Return samples × proteins: the half-width of each prediction's interval at this `level`.

    Held-out errors were made with every gene, so the variance that stand-ins for absent genes `added` counts too.
    Without `traits`, or for a model from before widths varied, each protein has one width.
    """
    position = INTERVAL_LEVELS.index(level)
    reach = np.empty(predicted.shape)
    reach[:] = models[HALF_WIDTHS[position]].to_numpy()

    if traits is not None and _SCALED_WIDTHS[position] in models:
        scaled_widths = models[_SCALED_WIDTHS[position]].to_numpy()
        knot_ranges = models[_KNOT_RANGE].to_numpy()
        at_knots = models[_AT_KNOTS].to_numpy()
        slopes = models.filter(like=_SLOPE_PREFIX).to_numpy()
        by_traits = traits.clip(-_FARTHEST, _FARTHEST) @ slopes.T

        for protein in np.flatnonzero(~np.isnan(scaled_widths)):
            first, last = knot_ranges[protein]
            knots = np.linspace(first, last, _N_KNOTS)
            by_level = np.interp(predicted[:, protein], knots, at_knots[protein])
            expected_error = (1 + by_level + by_traits[:, protein]).clip(min=_LEAST_NOISE)
            reach[:, protein] = scaled_widths[protein] * expected_error

    z = special.ndtri((1 + level) / 2)
    return np.sqrt(reach**2 + z**2 * added)


def _learn_widths(errors: np.ndarray, predicted: np.ndarray, traits: np.ndarray, half_widths: np.ndarray) -> _Widths:
    """Fit the size of one protein's held-out `errors`, and scale its `half_widths` to keep their coverage."""
    knot_range = np.quantile(predicted, _KNOT_QUANTILES)
    design = np.column_stack([_knot_weights(predicted, *knot_range), traits.clip(-_FARTHEST, _FARTHEST)])
    penalties = np.repeat([_KNOT_PENALTY, _SLOPE_PENALTY], [_N_KNOTS, traits.shape[1]])

    # A ridge regression of how far each error is above the mean error, as a share of it.
    sizes = errors.clip(max=np.quantile(errors, _GROSS_QUANTILE))
    excess = sizes / max(sizes.mean(), 1e-300) - 1
    estimator = np.linalg.solve(design.T @ design + np.diag(penalties), design.T)
    coef = estimator @ excess

    leverage = (design * estimator.T).sum(axis=1)
    left_out_excess = (design @ coef - leverage * excess) / (1 - leverage)
    expected = (1 + left_out_excess).clip(min=_LEAST_NOISE)

    # These errors are of predictions averaged over splits. Those behind `half_widths` are a single model's.
    with np.errstate(divide="ignore", invalid="ignore"):
        scaled = half_widths * interval_half_widths(errors / expected) / interval_half_widths(errors)
    # Noise in the expected errors would make intervals wider on average than those of one width, and no better.
    scaled = np.minimum(scaled, half_widths / expected.mean())
    scaled = np.maximum.accumulate(scaled)  # a higher level never has a narrower interval
    return _Widths(knot_range, at_knots=coef[:_N_KNOTS], slopes=coef[_N_KNOTS:], scaled_widths=scaled)


def _knot_weights(predicted: np.ndarray, first: float, last: float) -> np.ndarray:
    """Return samples × knots: the weights with which each prediction lies between its two nearest knots."""
    share_of_range = (predicted - first) / max(last - first, 1e-12)
    position = share_of_range.clip(0, 1) * (_N_KNOTS - 1)
    distance = np.abs(position[:, None] - np.arange(_N_KNOTS))
    return (1 - distance).clip(min=0)
