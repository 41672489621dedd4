"""The robust slopes and residual scales of DDC, eight at a time."""

from __future__ import annotations

import numpy as np

from fscre.numeric.jit import kernel
from fscre.numeric.lanes import WIDTH, Lanes, absolute, lane, load, maximum, minimum, splat, sqrt, store, where
from fscre.numeric.medians import lane_buffer, lane_median, median_network
from fscre.numeric.scales import MAD_TO_SD

# These constants are part of the definition of DDC.
CUTOFF = 2.5758293035489004  # √χ²(0.99): a standardised value beyond this is outlying
_SQUARE_CAP = 2.8433526444973292  # on a squared residual, in units of the starting scale
_CAPPED_MEAN = 1.688942410165249 / 2  # the one-step scale divides the mean of the capped squares by this
_STEEPEST_START = 2.0  # the first slope is clipped to this
_TOO_FEW_RATIOS = 3.0  # with no more than these, a slope is 0
_ROUNDING = 1e-12  # a residual or scale below this counts as 0

_USUAL_RESIDUAL = 0.45  # where the search for the median size of a residual starts; this affects speed alone


def pair_slopes(
    responses: np.ndarray, predictors: np.ndarray, response_of: np.ndarray, predictor_of: np.ndarray
) -> np.ndarray:
    """For each pair i, return the slope of `responses[response_of[i]]` on `predictors[predictor_of[i]]`.

    The slope is that of least squares through the origin, on the rows that lie near the median of the ratios y/x.
    """
    slopes = np.empty(len(response_of))
    network = median_network(responses.shape[1])
    _pair_slopes(responses, predictors, response_of.astype(np.int64), predictor_of.astype(np.int64), network, slopes)
    return slopes


def residual_scales(residuals: np.ndarray) -> np.ndarray:
    """Return the one-step scale about zero of each variable's `residuals`."""
    scales = np.empty(len(residuals))
    network = median_network(residuals.shape[1])
    _residual_scales(residuals, np.arange(len(residuals)), network, scales)
    return scales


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
    y = lane_buffer(n_rows)
    x = lane_buffer(n_rows)
    residuals = lane_buffer(n_rows)
    scratch = lane_buffer(n_rows)
    for start in range(0, len(slopes), WIDTH):
        _fill_lanes(responses, response_of, start, y)
        _fill_lanes(predictors, predictor_of, start, x)

        # The first slope is the median of the ratios.
        n_ratios = splat(0.0)
        for row in range(n_rows):
            ratio = load(y, row) / load(x, row)
            finite = absolute(ratio) < np.inf
            store(scratch, row, where(finite, ratio, np.inf))
            n_ratios += finite
        median_ratio = lane_median(scratch, network, 0.0)
        first_slope = minimum(maximum(median_ratio, -_STEEPEST_START), _STEEPEST_START)

        for row in range(n_rows):
            store(residuals, row, load(y, row) - first_slope * load(x, row))
        # The allowance keeps the rows of an exact fit, whose residuals are rounding and whose scale is 0.
        limit = CUTOFF * _scale_about_zero(residuals, scratch, network) + _ROUNDING

        # The final slope is Σxy/Σx² over the rows within the limit.
        cross = square = splat(0.0)
        for row in range(n_rows):
            kept = absolute(load(residuals, row)) <= limit
            cross += where(kept, load(x, row) * load(y, row), 0.0)
            square += where(kept, load(x, row) * load(x, row), 0.0)
        slope = where(square > 0.0, cross / square, 0.0)
        slope = where(n_ratios > _TOO_FEW_RATIOS, slope, 0.0)
        for slot in range(min(WIDTH, len(slopes) - start)):
            slopes[start + slot] = lane(slope, slot)


@kernel
def _residual_scales(residuals: np.ndarray, chosen: np.ndarray, network: np.ndarray, scales: np.ndarray) -> None:
    lanes = lane_buffer(residuals.shape[1])
    scratch = lane_buffer(residuals.shape[1])
    for start in range(0, len(scales), WIDTH):
        _fill_lanes(residuals, chosen, start, lanes)
        scale = _scale_about_zero(lanes, scratch, network)
        for slot in range(min(WIDTH, len(scales) - start)):
            scales[start + slot] = lane(scale, slot)


@kernel
def _scale_about_zero(residuals: np.ndarray, scratch: np.ndarray, network: np.ndarray) -> Lanes:
    """Return the root mean square of the residuals, each capped at a multiple of their median size."""
    for row in range(len(residuals)):
        size = absolute(load(residuals, row))
        store(scratch, row, minimum(size, np.inf))  # NaN becomes ∞
    start = MAD_TO_SD * lane_median(scratch, network, _USUAL_RESIDUAL)

    cap = _SQUARE_CAP * start * start
    total = count = splat(0.0)
    for row in range(len(residuals)):
        square = load(residuals, row) * load(residuals, row)
        present = square >= 0.0
        total += where(present, minimum(square, cap), 0.0)
        count += present
    scale = sqrt(total / (maximum(count, 1.0) * _CAPPED_MEAN))
    return where(start >= _ROUNDING, scale, 0.0)


@kernel
def _fill_lanes(columns: np.ndarray, chosen: np.ndarray, start: int, lanes: np.ndarray) -> None:
    """Put the variables `chosen[start:]` side by side. Past the end, the last one repeats."""
    last = len(chosen) - 1
    # A variable with many neighbours fills all lanes, which is quicker done at once.
    if start + WIDTH <= last and chosen[start] == chosen[start + WIDTH - 1]:
        all_same = True
        for slot in range(WIDTH):
            all_same &= chosen[start + slot] == chosen[start]
        if all_same:
            for row in range(len(lanes)):
                store(lanes, row, columns[chosen[start], row])
            return

    for slot in range(WIDTH):
        variable = chosen[min(start + slot, last)]
        for row in range(len(lanes)):
            lanes[row, slot] = columns[variable, row]
