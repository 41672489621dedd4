"""Benjamini–Hochberg q-values of tests that are part of a larger family."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike


def qvalues_among(pvalues: ArrayLike, others: Iterable[ArrayLike] = ()) -> np.ndarray:
    """Correct `pvalues` together with the `others`, such as those of the other groups. A NaN is no test.

    >>> qvalues_among([0.01, np.nan], others=[[0.5, 0.9]])
    array([0.03,  nan])
    """
    from scipy.stats import false_discovery_control

    parts = [np.asarray(part, dtype=float) for part in (pvalues, *others)]
    family = np.concatenate(parts)
    is_test = ~np.isnan(family)
    qvalues = np.full(len(family), np.nan)
    if is_test.any():
        qvalues[is_test] = false_discovery_control(family[is_test])
    return qvalues[: len(parts[0])]
