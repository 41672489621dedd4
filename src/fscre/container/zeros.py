"""Zeros among protein values that mean "not measured"."""

from __future__ import annotations

import numpy as np
import pandas as pd

from fscre.container.unstained import PANEL_COLUMN, suspected_block, unstained_blocks
from fscre.container.value_kinds import COUNTS, LARGEST_LOG, LINEAR, LOG, SCORES
from fscre.core.input_options import option
from fscre.core.notes import InputRecord, count, some

# With fewer antibodies than this, nothing but zeros may be biology.
_FEWEST_ANTIBODIES = 3
# A sample with nothing but zeros was not measured, if the other samples give that a smaller chance than this.
_CHANCE_OF_ALL_ZEROS = 0.01

# The cleanest antibody of four real panels has six zeros for each single count, so more than this are suspect.
_ZEROS_PER_SINGLE = 10
# Only an antibody with many zeros, and with counts that are usually above 1 or 2, can be judged by that.
_FEWEST_ZEROS = 20
_LEAST_ZERO_SHARE = 0.05
_LEAST_USUAL_COUNT = 3

# Zeros are no measurements if all other values stay above these, or logged ones two standard deviations above zero.
_LOWEST_INTENSITY = 20
_LOWEST_LOG = 2


def without_unmeasured(
    values: np.ndarray, scale: str, obs: pd.DataFrame, names: pd.Index, record: InputRecord
) -> np.ndarray:
    """Return `values`, or a copy with missing values where a cell, or a batch's antibody, has nothing but zeros.

    That is how totalVI, an outer join and others write what was not stained for.
    """
    is_zero = values == 0
    if scale == SCORES or values.shape[1] < _FEWEST_ANTIBODIES or not is_zero.any():
        return values

    unmeasured = np.zeros(values.shape, bool)
    empty = (is_zero | np.isnan(values)).all(axis=1) & is_zero.any(axis=1)
    if empty.any() and not empty.all() and is_zero[~empty].mean(axis=0).prod() < _CHANCE_OF_ALL_ZEROS:
        unmeasured[empty] = True
        record.warn(
            f"Every protein is 0 in {count(int(empty.sum()), 'sample')} ({some(obs.index[empty], 3)}). That was taken "
            "to mean not measured, so those protein values are missing."
        )

    blocks = unstained_blocks(np.where(unmeasured, np.nan, values), obs) if scale in (COUNTS, LOG) else []
    for block in blocks:
        unmeasured[np.ix_(block.cells, block.antibodies)] = True
        record.warn(
            f"Throughout {block.where}, {count(int(block.antibodies.sum()), 'protein')} had only zeros "
            f"({some(names[block.antibodies])}). That was taken to mean not measured, so those values are missing. "
            f"To overrule this, say which samples were stained alike in an annotation {PANEL_COLUMN!r}."
        )
    return np.where(unmeasured, np.nan, values) if unmeasured.any() else values


def warn_of_doubtful_zeros(
    values: np.ndarray, scale: str, obs: pd.DataFrame, names: pd.Index, record: InputRecord
) -> None:
    """Warn of zeros that may be unstained cells. A protein that is truly absent looks the same, so they stay."""
    if scale not in (COUNTS, LOG) or PANEL_COLUMN in obs:
        return
    advice = (
        "If those were not stained, as after joining panels, RNA will predict the panel and not the protein. Then make "
        f"those zeros missing, or give the samples an annotation {PANEL_COLUMN!r}. Nothing was changed."
    )
    block = suspected_block(values, obs)
    if block is not None:
        record.warn(f"Throughout {block.where}, there is no count of {some(names[block.antibodies])}. {advice}")
        return

    # Antibody background leaves single counts beside the zeros.
    n_zeros = (values == 0).sum(axis=0)
    with_many_zeros = np.flatnonzero(n_zeros >= max(_FEWEST_ZEROS, _LEAST_ZERO_SHARE * len(values)))
    suspects = [names[column] for column in with_many_zeros if _has_detached_zeros(values[:, column], scale)]
    # If most are like that, the background was removed from the whole panel.
    if 0 < len(suspects) <= len(names) / 2:
        record.warn(f"Many samples have no count of {some(suspects, 3)}, but hardly any have a single one. {advice}")


def _has_detached_zeros(column: np.ndarray, scale: str) -> bool:
    detected = column[column > 0]
    counts = detected if scale == COUNTS else np.expm1(detected.clip(max=LARGEST_LOG))
    whole = np.rint(counts)
    if len(counts) < _FEWEST_ZEROS or not np.allclose(counts, whole, rtol=1e-4):
        return False
    n_zeros = (column == 0).sum()
    n_singles = (whole == 1).sum()
    return bool(np.median(whole) >= _LEAST_USUAL_COUNT and n_zeros > _ZEROS_PER_SINGLE * (n_singles + 1))


def n_stray_zeros(values: np.ndarray, scale: str) -> int:
    """Count the zeros if they lie far below every other value, and otherwise return 0."""
    n_zeros = int((values == 0).sum())
    if not n_zeros or scale not in (LINEAR, LOG):
        return 0
    others = values[np.isfinite(values) & (values != 0)]
    if not len(others):
        return 0
    needed_gap = _LOWEST_INTENSITY if scale == LINEAR else max(_LOWEST_LOG, 2 * others.std())
    return n_zeros if np.quantile(others, 0.001) > needed_gap else 0


def warn_of_stray_zeros(values: np.ndarray, scale: str, record: InputRecord) -> None:
    """Warn of zeros that probably stand for missing values."""
    if n_zeros := n_stray_zeros(values, scale):
        record.warn(
            f"The protein values have {count(n_zeros, 'zero')} far below every other value, which would be fitted "
            f"as measurements. If 0 means missing, read them with {option('missing', '0')}; that leaves the RNA alone."
        )
