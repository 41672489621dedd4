"""Columns of a table that hold another kind of number than the rest, as statistics beside counts do."""

from __future__ import annotations

import numpy as np

from fscre.container.value_kinds import COUNTS, LARGEST_LOG, LINEAR, scale_of

_FEWEST_VALUES, _MOST_VALUES = 8, 5000  # of one sample or feature, to judge it by
_MOST_STRAY_FEATURES = 3


def stray_samples(values: np.ndarray, role: str) -> np.ndarray:
    """A mask of the rows that no difference in depth or quality could have made of a typical one."""
    if len(values) < 3 or values.shape[1] < _FEWEST_VALUES:
        return np.zeros(len(values), bool)
    seen = values[:, :: 1 + values.shape[1] // _MOST_VALUES]
    top, is_whole = _tops(seen), _shares(seen, seen != np.rint(seen)) == 0
    typical = np.median(top)
    if typical <= LARGEST_LOG and is_whole.mean() <= 0.5:
        is_large = top > max(LARGEST_LOG, 2 * typical)
        # Without a gap, these are only the upper end of small unlogged values.
        return is_large & (top[is_large].min(initial=np.inf) > 1.5 * top[~is_large].max())
    # A shallow library has small counts, but whole ones; intensities are never small.
    is_small = (top < min(LARGEST_LOG, typical / 100)) | (top < typical / 1e4)
    are_counts = scale_of(seen[top >= typical], role) == COUNTS
    return _of_another_kind(seen) | (is_small & (top > 0) & ~(is_whole & are_counts))


def stray_features(values: np.ndarray, role: str) -> tuple[np.ndarray, np.ndarray]:
    """Masks of the few columns that cannot be what the others are, and of those that merely make logs look unlogged."""
    unlike = decisive = np.zeros(values.shape[1], bool)
    if len(values) < _FEWEST_VALUES or values.shape[1] < 4:
        return unlike, decisive
    seen, most = values[:: 1 + len(values) // 200], min(_MOST_STRAY_FEATURES, values.shape[1] // 4)
    if 0 < (found := _of_another_kind(seen.T)).sum() <= most and scale_of(seen[:, ~found], role) in (COUNTS, LINEAR):
        # Estimated counts have fractions in a few genes, and are counts all the same.
        is_harmless = not (seen < 0).any() and scale_of(seen, role) == scale_of(seen[:, ~found], role)
        return found & (not is_harmless), decisive
    if 0 < (found := _tops(seen.T) > LARGEST_LOG).sum() <= most and scale_of(seen, role) == LINEAR:
        return unlike, found & (scale_of(seen[:, ~found], role) != LINEAR)
    return unlike, decisive


def _of_another_kind(rows: np.ndarray) -> np.ndarray:
    """Negative numbers where most rows have none, or fractions where most have none."""
    found, is_filled = np.zeros(len(rows), bool), np.nan_to_num(rows).any(axis=1)
    for shares, least in ((_shares(rows, rows < 0), 0.2), (_shares(rows, rows != np.rint(rows)), 0.5)):
        if (shares[is_filled] == 0).sum() >= is_filled.sum() / 2:
            found |= shares > least
    return found


def _shares(rows: np.ndarray, marked: np.ndarray) -> np.ndarray:
    present = np.isfinite(rows) & (rows != 0)
    return (marked & present).sum(axis=1) / np.maximum(present.sum(axis=1), 1)


def _tops(rows: np.ndarray) -> np.ndarray:
    """The size of each row's large values, which one gross outlier does not decide."""
    sizes = np.sort(np.where(np.isfinite(rows), np.abs(rows), 0), axis=1)
    return sizes[np.arange(len(rows)), -1 - np.maximum((sizes > 0).sum(axis=1) // 50, 1)]
