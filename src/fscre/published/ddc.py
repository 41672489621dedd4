"""Detect Deviating Cells (Rousseeuw and Van den Bossche 2018), with exact neighbours."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import erf

from fscre.numeric.jit import kernel
from fscre.numeric.scales import CUTOFF, MAD_TO_SD, folded_scores, location_scale, reciprocal, standardize, unit_length
from fscre.published.ddc_neighbours import Neighbours, find_neighbours
from fscre.published.ddc_slopes import pair_slopes, residual_scales

MIN_CORRELATION = 0.5
MAX_NEIGHBOURS = 100


@dataclass(frozen=True)
class Verdicts:
    """What DDC says of each value; all are variables × samples."""

    imputed: np.ndarray
    residuals: np.ndarray
    flagged: np.ndarray


@dataclass(frozen=True)
class DDCModel:
    """Everything that DDC estimates from the training rows."""

    location: np.ndarray
    scale: np.ndarray
    neighbours: Neighbours
    slopes: np.ndarray
    deshrinkage: np.ndarray
    residual_scale: np.ndarray

    def apply(self, columns: np.ndarray) -> Verdicts:
        """Flag and impute the values of new rows."""
        z = standardize(columns, self.location, self.scale)
        estimate = _estimate(_without_outliers(z), self.neighbours, self.slopes)
        return self._judge(columns, z, np.nan_to_num(estimate * self.deshrinkage[:, None], copy=False))

    def _judge(self, columns: np.ndarray, z: np.ndarray, estimate: np.ndarray) -> Verdicts:
        residuals = z - estimate
        residuals *= reciprocal(self.residual_scale)[:, None]
        alone = self.neighbours.count == 0
        np.copyto(residuals, z, where=alone[:, None])
        flagged = _beyond_cutoff(residuals)
        imputed = columns.copy()
        replaced = np.flatnonzero(flagged | np.isnan(columns))
        variable = replaced // columns.shape[1]
        imputed.flat[replaced] = self.location[variable] + self.scale[variable] * estimate.flat[replaced]
        return Verdicts(imputed, residuals, flagged)


def fit_ddc(columns: np.ndarray) -> tuple[DDCModel, Verdicts]:
    """Estimate the model from `columns`, and apply it to them."""
    location, scale = location_scale(columns)
    neighbours = find_neighbours(unit_length(folded_scores(columns, location, scale)), MIN_CORRELATION, MAX_NEIGHBOURS)
    z = standardize(columns, location, scale)
    inliers = _without_outliers(z)

    used = np.arange(neighbours.index.shape[1]) < neighbours.count[:, None]
    slopes = np.zeros(used.shape)
    owners = np.repeat(np.arange(len(z)), neighbours.count)
    slopes[used] = pair_slopes(inliers, inliers, owners, neighbours.index[used])

    estimate = _estimate(inliers, neighbours, slopes)
    del inliers
    connected = np.flatnonzero(neighbours.count)
    deshrinkage, residual_scale = np.ones((2, len(z)))
    deshrinkage[connected] = pair_slopes(z, estimate, connected, connected)
    estimate *= deshrinkage[:, None]
    estimate[np.isnan(estimate)] = 0
    residual_scale[connected] = residual_scales(z[connected] - estimate[connected])

    model = DDCModel(location, scale, neighbours, slopes, deshrinkage, residual_scale)
    return model, model._judge(columns, z, estimate)


def row_outlyingness(model: DDCModel, verdicts: Verdicts) -> np.ndarray:
    """The statistic T of each row; NaN for a row without any usable value."""
    size = erf(np.abs(verdicts.residuals[model.scale > 0]) / np.sqrt(2))
    count = (~np.isnan(size)).sum(axis=0)
    return np.divide(np.nansum(size, axis=0), count, out=np.full(len(count), np.nan), where=count > 0)


def median_and_spread(outlyingness: np.ndarray) -> tuple[float, float]:
    """What turns T into row scores."""
    known = outlyingness[~np.isnan(outlyingness)]
    if not len(known):
        return 0.0, 0.0
    median = float(np.median(known))
    return median, MAD_TO_SD * float(np.median(np.abs(known - median)))


def _beyond_cutoff(z: np.ndarray) -> np.ndarray:
    return (z > CUTOFF) | (z < -CUTOFF)  # np.abs would make another array of floats


def _without_outliers(z: np.ndarray) -> np.ndarray:
    return np.where(_beyond_cutoff(z), np.nan, z)


def _estimate(inliers: np.ndarray, neighbours: Neighbours, slopes: np.ndarray) -> np.ndarray:
    """Weighted mean of what a value's own variable and its neighbours predict; NaN if none does."""
    estimate = np.empty_like(inliers)
    _weighted_predictions(inliers, *neighbours, slopes, estimate)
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
    total, total_weight = np.zeros(n_rows), np.zeros(n_rows)
    for variable in range(len(inliers)):
        for slot in range(count[variable] + 1):
            other, weight, slope = variable, 1.0, 1.0
            if slot < count[variable]:
                other, weight, slope = index[variable, slot], strength[variable, slot], slopes[variable, slot]
            for row in range(n_rows):
                value = inliers[other, row]
                present = value == value
                total[row] += weight * slope * value if present else 0.0
                total_weight[row] += weight if present else 0.0
        for row in range(n_rows):
            estimate[variable, row] = total[row] / total_weight[row]
            total[row] = total_weight[row] = 0.0
