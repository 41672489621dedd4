"""Zeros among protein values that mean "not measured"."""

from __future__ import annotations

import numpy as np
import pandas as pd

from fscre.container.unstained import unstained_blocks
from fscre.container.value_kinds import COUNTS, LARGEST_LOG, LINEAR, LOG, SCORES
from fscre.core.input_options import option
from fscre.core.notes import InputRecord, count, some

# With fewer antibodies than this, nothing but zeros may be biology.
_FEWEST_ANTIBODIES = 3
# The cleanest antibody of four real panels has six zeros for each single count.
_ZEROS_PER_SINGLE, _LEAST_USUAL_COUNT, _FEWEST_ZEROS, _LEAST_ZERO_SHARE = 10, 3, 20, 0.05


def without_unmeasured(
    values: np.ndarray, scale: str, obs: pd.DataFrame, names: pd.Index, record: InputRecord
) -> np.ndarray:
    """`values`, or a copy with missing values where a cell, or a batch's antibody, has nothing but zeros.

    That is how totalVI, an outer join and others write what was not stained for.
    """
    if scale == SCORES or values.shape[1] < _FEWEST_ANTIBODIES or not (is_zero := values == 0).any():
        return values
    unmeasured = np.zeros(values.shape, bool)
    empty = (is_zero | np.isnan(values)).all(axis=1) & is_zero.any(axis=1)
    # Only where the other samples show that so many zeros at once are no matter of chance.
    if empty.any() and not empty.all() and is_zero[~empty].mean(axis=0).prod() < 0.01:
        unmeasured[empty] = True
        record.warn(
            f"Every protein is 0 in {count(int(empty.sum()), 'sample')} ({some(obs.index[empty], 3)}). That was taken "
            "to mean not measured, so those protein values are missing."
        )
    for block in unstained_blocks(np.where(unmeasured, np.nan, values), obs) if scale in (COUNTS, LOG) else ():
        unmeasured[np.ix_(block.cells, block.antibodies)] = True
        record.warn(
            f"Throughout {block.where}, {count(int(block.antibodies.sum()), 'protein')} had only zeros "
            f"({some(names[block.antibodies])}). That was taken to mean not measured, so those values are missing."
        )
    return np.where(unmeasured, np.nan, values) if unmeasured.any() else values


def warn_of_detached_zeros(values: np.ndarray, scale: str, names: pd.Index, record: InputRecord) -> None:
    """Background leaves single counts beside an antibody's zeros. Without them, the zeros may be unstained cells.

    A marker without any background looks the same, and nothing else shows which cells they are, so they stay.
    """
    if scale not in (COUNTS, LOG):
        return
    n_zeros, suspects = (values == 0).sum(axis=0), []
    for column in np.flatnonzero(n_zeros >= max(_FEWEST_ZEROS, _LEAST_ZERO_SHARE * len(values))):
        detected = values[values[:, column] > 0, column]
        counts = detected if scale == COUNTS else np.expm1(detected.clip(max=LARGEST_LOG))
        if len(counts) < _FEWEST_ZEROS or not np.allclose(counts, whole := np.rint(counts), rtol=1e-4):
            continue
        if np.median(whole) >= _LEAST_USUAL_COUNT and n_zeros[column] > _ZEROS_PER_SINGLE * ((whole == 1).sum() + 1):
            suspects.append(names[column])
    # If most are like that, the background was removed from the whole panel.
    if 0 < len(suspects) <= len(names) / 2:
        record.warn(
            f"Many samples have no count of {some(suspects, 3)}, but hardly any have a single one. If those were not "
            "stained, as after joining panels, RNA will predict the panel and not the protein. Then make those zeros "
            "missing, or give the samples an annotation 'panel'. Nothing was changed."
        )


def n_stray_zeros(values: np.ndarray, scale: str) -> int:
    """How many zeros there are, if they lie far below every other value."""
    n_zeros = int((values == 0).sum())
    if not n_zeros or scale not in (LINEAR, LOG) or not len(others := values[np.isfinite(values) & (values != 0)]):
        return 0
    lowest = np.quantile(others, 0.001)
    return n_zeros if lowest > (20 if scale == LINEAR else max(2, 2 * others.std())) else 0


def warn_of_stray_zeros(values: np.ndarray, scale: str, record: InputRecord) -> None:
    if n_zeros := n_stray_zeros(values, scale):
        record.warn(
            f"The protein values have {count(n_zeros, 'zero')} far below every other value, which would be fitted "
            f"as measurements. If 0 means missing, read them with {option('missing', '0')}; that leaves the RNA alone."
        )
