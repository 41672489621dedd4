"""The robust slopes and residual scales of DDC, eight at a time."""

from __future__ import annotations

import numpy as np

from fscre.numeric.jit import kernel
from fscre.numeric.lanes import WIDTH, Lanes, absolute, lane, load, maximum, minimum, splat, sqrt, store, where
from fscre.numeric.medians import lane_buffer, lane_median, median_network
from fscre.numeric.scales import CUTOFF, MAD_TO_SD

_SQUARE_CAP = 2.8433526444973292
_CAPPED_MEAN = 1.688942410165249 / 2


def pair_slopes(
    responses: np.ndarray, predictors: np.ndarray, response_of: np.ndarray, predictor_of: np.ndarray
) -> np.ndarray:
    """For each pair i, the slope through the origin of `responses[response_of[i]]` on `predictors[predictor_of[i]]`."""
    slopes = np.empty(len(response_of))
    pairs = (response_of.astype(np.int64), predictor_of.astype(np.int64))
    _pair_slopes(responses, predictors, *pairs, median_network(responses.shape[1]), slopes)
    return slopes


def residual_scales(residuals: np.ndarray) -> np.ndarray:
    """The one-step scale about zero of each row of `residuals`."""
    scales = np.empty(len(residuals))
    _residual_scales(residuals, np.arange(len(residuals)), median_network(residuals.shape[1]), scales)
    return scales


@kernel
def _fill_lanes(columns: np.ndarray, chosen: np.ndarray, start: int, lanes: np.ndarray) -> None:
    """Put the variables `chosen[start:]` side by side; past the end the last one repeats."""
    last = len(chosen) - 1
    if start + WIDTH <= last and chosen[start] == chosen[start + WIDTH - 1]:
        same = True
        for slot in range(WIDTH):
            same &= chosen[start + slot] == chosen[start]
        if same:
            for row in range(len(lanes)):
                store(lanes, row, columns[chosen[start], row])
            return
    for slot in range(WIDTH):
        variable = chosen[min(start + slot, last)]
        for row in range(len(lanes)):
            lanes[row, slot] = columns[variable, row]


@kernel
def _scale_about_zero(residuals: np.ndarray, scratch: np.ndarray, network: np.ndarray) -> Lanes:
    for row in range(len(residuals)):
        store(scratch, row, minimum(absolute(load(residuals, row)), np.inf))  # NaN becomes ∞
    start = MAD_TO_SD * lane_median(scratch, network, 0.45)
    cap = _SQUARE_CAP * start * start
    total = count = splat(0.0)
    for row in range(len(residuals)):
        square = load(residuals, row) * load(residuals, row)
        present = square >= 0.0
        total += where(present, minimum(square, cap), 0.0)
        count += present
    return where(start >= 1e-12, sqrt(total / (maximum(count, 1.0) * _CAPPED_MEAN)), 0.0)


@kernel
def _residual_scales(residuals: np.ndarray, chosen: np.ndarray, network: np.ndarray, scales: np.ndarray) -> None:
    lanes, scratch = lane_buffer(residuals.shape[1]), lane_buffer(residuals.shape[1])
    for start in range(0, len(scales), WIDTH):
        _fill_lanes(residuals, chosen, start, lanes)
        scale = _scale_about_zero(lanes, scratch, network)
        for slot in range(min(WIDTH, len(scales) - start)):
            scales[start + slot] = lane(scale, slot)


@kernel
def _pair_slopes(
    responses: np.ndarray,
    predictors: np.ndarray,
    response_of: np.ndarray,
    predictor_of: np.ndarray,
    network: np.ndarray,
    slopes: np.ndarray,
) -> None:
    n_rows = responses.shape[1]
    y, x, residuals, scratch = lane_buffer(n_rows), lane_buffer(n_rows), lane_buffer(n_rows), lane_buffer(n_rows)
    for start in range(0, len(slopes), WIDTH):
        _fill_lanes(responses, response_of, start, y)
        _fill_lanes(predictors, predictor_of, start, x)
        n_ratios = splat(0.0)
        for row in range(n_rows):
            ratio = load(y, row) / load(x, row)
            finite = absolute(ratio) < np.inf
            store(scratch, row, where(finite, ratio, np.inf))
            n_ratios += finite
        first_slope = minimum(maximum(lane_median(scratch, network, 0.0), -2.0), 2.0)

        for row in range(n_rows):
            store(residuals, row, load(y, row) - first_slope * load(x, row))
        # The allowance keeps the rows of an exact fit, whose residuals are rounding and whose scale is 0.
        limit = CUTOFF * _scale_about_zero(residuals, scratch, network) + 1e-12
        cross = square = splat(0.0)
        for row in range(n_rows):
            kept = absolute(load(residuals, row)) <= limit
            cross += where(kept, load(x, row) * load(y, row), 0.0)
            square += where(kept, load(x, row) * load(x, row), 0.0)
        slope = where((n_ratios > 3.0) * (square > 0.0), cross / square, 0.0)
        for slot in range(min(WIDTH, len(slopes) - start)):
            slopes[start + slot] = lane(slope, slot)
