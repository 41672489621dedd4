"""Detect Deviating Cells (Rousseeuw and Van den Bossche 2018), with exact neighbours.

DDC predicts each value from the same sample's values of correlated variables, its neighbours. A value that lies too
far from its prediction is flagged, and replaced by it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import erf

from fscre.numeric.jit import kernel
from fscre.numeric.scales import MAD_TO_SD, reciprocal, unit_length
from fscre.published.ddc_neighbours import Neighbours, find_neighbours
from fscre.published.ddc_slopes import CUTOFF, pair_slopes, residual_scales
from fscre.published.wrapping import folded_scores, location_scale, standardize

# These are the published defaults.
MIN_CORRELATION = 0.5
MAX_NEIGHBOURS = 100


@dataclass(frozen=True)
class Detection:
    """What DDC finds for each value. All are variables × samples."""

    imputed: np.ndarray  # the data, with flagged and missing values replaced
    residuals: np.ndarray  # standardised
    flagged: np.ndarray


@dataclass(frozen=True)
class DDCModel:
    """Everything that DDC estimates from the training rows, for each variable."""

    location: np.ndarray
    scale: np.ndarray
    neighbours: Neighbours
    slopes: np.ndarray  # of the variable on each of its neighbours
    deshrinkage: np.ndarray  # undoes the shrinkage that averaging the neighbours' predictions brings
    residual_scale: np.ndarray

    def apply(self, columns: np.ndarray) -> Detection:
        """Flag and impute the values of new rows."""
        z = standardize(columns, self.location, self.scale)
        estimate = _estimate(_without_outliers(z), self.neighbours, self.slopes)
        estimate *= self.deshrinkage[:, None]
        np.nan_to_num(estimate, copy=False)
        return self._compare(columns, z, estimate)

    def _compare(self, columns: np.ndarray, z: np.ndarray, estimate: np.ndarray) -> Detection:
        """Flag the values whose standardised form `z` is far from its `estimate`, and impute them."""
        residuals = z - estimate
        residuals *= reciprocal(self.residual_scale)[:, None]
        stands_alone = self.neighbours.count == 0
        np.copyto(residuals, z, where=stands_alone[:, None])
        flagged = _beyond_cutoff(residuals)

        replaced = np.flatnonzero(flagged | np.isnan(columns))
        variable = replaced // columns.shape[1]
        imputed = columns.copy()
        imputed.flat[replaced] = self.location[variable] + self.scale[variable] * estimate.flat[replaced]
        return Detection(imputed, residuals, flagged)


def fit_ddc(columns: np.ndarray) -> tuple[DDCModel, Detection]:
    """Estimate the model from `columns`, and apply it to them."""
    location, scale = location_scale(columns)
    wrapped = unit_length(folded_scores(columns, location, scale))
    neighbours = find_neighbours(wrapped, MIN_CORRELATION, MAX_NEIGHBOURS)
    del wrapped  # each of these arrays is as large as the data

    z = standardize(columns, location, scale)
    inliers = _without_outliers(z)
    slopes = _slopes_on_neighbours(inliers, neighbours)
    estimate = _estimate(inliers, neighbours, slopes)
    del inliers

    connected = np.flatnonzero(neighbours.count)
    deshrinkage = np.ones(len(z))
    deshrinkage[connected] = pair_slopes(z, estimate, connected, connected)
    estimate *= deshrinkage[:, None]
    estimate[np.isnan(estimate)] = 0

    residual_scale = np.ones(len(z))
    residual_scale[connected] = residual_scales(z[connected] - estimate[connected])

    model = DDCModel(location, scale, neighbours, slopes, deshrinkage, residual_scale)
    return model, model._compare(columns, z, estimate)


def row_outlyingness(model: DDCModel, detection: Detection) -> np.ndarray:
    """Return each row's T, the mean of erf(|residual|/√2). It is NaN for a row without any usable value."""
    residuals = detection.residuals[model.scale > 0]
    sizes = erf(np.abs(residuals) / np.sqrt(2))
    total = np.nansum(sizes, axis=0)
    count = (~np.isnan(sizes)).sum(axis=0)
    return np.divide(total, count, out=np.full(len(count), np.nan), where=count > 0)


def median_and_spread(outlyingness: np.ndarray) -> tuple[float, float]:
    """Return the median and the robust sd of T, which turn it into row scores."""
    known = outlyingness[~np.isnan(outlyingness)]
    if not len(known):
        return 0.0, 0.0
    median = float(np.median(known))
    deviation = float(np.median(np.abs(known - median)))
    return median, MAD_TO_SD * deviation


def _beyond_cutoff(z: np.ndarray) -> np.ndarray:
    return (z > CUTOFF) | (z < -CUTOFF)  # np.abs would make another array of floats


def _without_outliers(z: np.ndarray) -> np.ndarray:
    return np.where(_beyond_cutoff(z), np.nan, z)


def _slopes_on_neighbours(inliers: np.ndarray, neighbours: Neighbours) -> np.ndarray:
    """Return the robust slope of each variable on each of its neighbours, laid out like `neighbours.index`."""
    slots = np.arange(neighbours.index.shape[1])
    is_used = slots < neighbours.count[:, None]
    variables = np.repeat(np.arange(len(inliers)), neighbours.count)
    slopes = np.zeros(is_used.shape)
    slopes[is_used] = pair_slopes(inliers, inliers, variables, neighbours.index[is_used])
    return slopes


def _estimate(inliers: np.ndarray, neighbours: Neighbours, slopes: np.ndarray) -> np.ndarray:
    """Return the weighted mean of what each value's own variable and its neighbours predict, or NaN if none does."""
    estimate = np.empty_like(inliers)
    _weighted_predictions(inliers, neighbours.index, neighbours.strength, neighbours.count, slopes, estimate)
    return estimate


@kernel
def _weighted_predictions(
    inliers: np.ndarray,
    index: np.ndarray,
    strength: np.ndarray,
    count: np.ndarray,
    slopes: np.ndarray,
    estimate: np.ndarray,
) -> None:
    n_rows = inliers.shape[1]
    total = np.zeros(n_rows)
    total_weight = np.zeros(n_rows)
    for variable in range(len(inliers)):
        for slot in range(count[variable] + 1):
            if slot < count[variable]:
                source = index[variable, slot]
                weight = strength[variable, slot]
                slope = slopes[variable, slot]
            else:  # last of all, the variable predicts itself
                source = variable
                weight = slope = 1.0
            for row in range(n_rows):
                value = inliers[source, row]
                present = not np.isnan(value)
                total[row] += weight * slope * value if present else 0.0
                total_weight[row] += weight if present else 0.0

        for row in range(n_rows):
            estimate[variable, row] = total[row] / total_weight[row]
            total[row] = total_weight[row] = 0.0
