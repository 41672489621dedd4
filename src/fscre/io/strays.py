"""Columns of a table that hold another kind of number than the rest, as statistics beside counts do."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fscre.container.value_kinds import COUNTS, LARGEST_LOG, LINEAR, scale_of

# A sample or a feature is judged by at least so many of its values, and of a large table by about so many.
_FEWEST_VALUES = 8
_JUDGED_FEATURES = 5000
_JUDGED_SAMPLES = 200
# Strays are few. More of them are a second kind of measurement, which is the user's to sort out.
_MOST_STRAY_FEATURES = 3

# A stray among logs is this many times the typical size, and this many times the largest of the rest.
_LARGE_FACTOR = 2
_GAP_FACTOR = 1.5
# A stray among unlogged values is smaller than the typical size by the first factor if it is as small as logs are, or
# else by the second.
_LOG_SIZED_FACTOR = 100
_TINY_FACTOR = 1e4
# These shares of a row's values make it another kind, where most rows have none at all.
_MOST_NEGATIVE = 0.2
_MOST_FRACTIONS = 0.5


class StrayFeatures(NamedTuple):
    """Masks of the features that cannot be what the others are, and of those that make logs look unlogged."""

    unlike: np.ndarray
    misleading: np.ndarray


def stray_samples(values: np.ndarray, role: str) -> np.ndarray:
    """Mark the samples that no difference in depth or quality could have made of a typical one."""
    n_samples, n_features = values.shape
    if n_samples < 3 or n_features < _FEWEST_VALUES:
        return np.zeros(n_samples, bool)

    seen = values[:, :: 1 + n_features // _JUDGED_FEATURES]
    sizes = _sizes(seen)
    typical = np.median(sizes)
    is_whole = _fraction_shares(seen) == 0
    if typical <= LARGEST_LOG and is_whole.mean() <= 0.5:
        return _too_large_for_logs(sizes, typical)

    is_log_sized = sizes < min(LARGEST_LOG, typical / _LOG_SIZED_FACTOR)
    is_small = (sizes > 0) & (is_log_sized | (sizes < typical / _TINY_FACTOR))
    # A shallow library has small counts, but whole ones. Intensities are never small.
    if scale_of(seen[sizes >= typical], role) == COUNTS:
        is_small &= ~is_whole
    return is_small | _of_another_kind(seen)


def _too_large_for_logs(sizes: np.ndarray, typical: float) -> np.ndarray:
    is_large = sizes > max(LARGEST_LOG, _LARGE_FACTOR * typical)
    # Without a gap, these are only the upper end of small unlogged values.
    has_gap = sizes[is_large].min(initial=np.inf) > _GAP_FACTOR * sizes[~is_large].max()
    return is_large & has_gap


def stray_features(values: np.ndarray, role: str) -> StrayFeatures:
    """Find the few features of samples × features that are on another scale than the rest."""
    n_samples, n_features = values.shape
    none = np.zeros(n_features, bool)
    most_strays = min(_MOST_STRAY_FEATURES, n_features // 4)
    if n_samples < _FEWEST_VALUES or not most_strays:
        return StrayFeatures(none, none)
    seen = values[:: 1 + n_samples // _JUDGED_SAMPLES]

    is_unlike = _of_another_kind(seen.T)
    if 0 < is_unlike.sum() <= most_strays:
        scale_of_rest = scale_of(seen[:, ~is_unlike], role)
        if scale_of_rest in (COUNTS, LINEAR):
            # Estimated counts have fractions in a few genes, and are counts all the same.
            is_harmless = not (seen < 0).any() and scale_of(seen, role) == scale_of_rest
            return StrayFeatures(unlike=none if is_harmless else is_unlike, misleading=none)

    is_large = _sizes(seen.T) > LARGEST_LOG
    are_few_large = 0 < is_large.sum() <= most_strays
    if are_few_large and scale_of(seen, role) == LINEAR and scale_of(seen[:, ~is_large], role) != LINEAR:
        return StrayFeatures(unlike=none, misleading=is_large)
    return StrayFeatures(none, none)


def _of_another_kind(rows: np.ndarray) -> np.ndarray:
    """Mark the rows that have negative numbers where most have none, or fractions where most have none."""
    is_filled = np.nan_to_num(rows).any(axis=1)
    negative_shares = _shares(rows, rows < 0)
    fraction_shares = _fraction_shares(rows)

    found = np.zeros(len(rows), bool)
    for shares, limit in ((negative_shares, _MOST_NEGATIVE), (fraction_shares, _MOST_FRACTIONS)):
        n_without = (shares[is_filled] == 0).sum()
        if n_without >= is_filled.sum() / 2:
            found |= shares > limit
    return found


def _fraction_shares(rows: np.ndarray) -> np.ndarray:
    return _shares(rows, rows != np.rint(rows))


def _shares(rows: np.ndarray, is_marked: np.ndarray) -> np.ndarray:
    """Return the share of each row's values, other than zeros, that are marked."""
    is_present = np.isfinite(rows) & (rows != 0)
    return (is_marked & is_present).sum(axis=1) / np.maximum(is_present.sum(axis=1), 1)


def _sizes(rows: np.ndarray) -> np.ndarray:
    """Return the size of each row's large values: its largest but for the top 2%, and at least but for one."""
    magnitudes = np.where(np.isfinite(rows), np.abs(rows), 0)
    magnitudes.sort(axis=1)
    n_skipped = np.maximum((magnitudes > 0).sum(axis=1) // 50, 1)
    return magnitudes[np.arange(len(rows)), -1 - n_skipped]
