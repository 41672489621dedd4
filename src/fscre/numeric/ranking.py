"""The few largest of many values, without sorting them all."""

from __future__ import annotations

import numpy as np

_SAMPLING = 16


def strongest(strength: np.ndarray, count: int) -> np.ndarray:
    """The positions of the `count` largest values that are not negative: the largest first, then the earliest."""
    candidates = np.flatnonzero(strength >= max(nth_largest(strength, count), 0))
    return candidates[np.argsort(-strength[candidates], kind="stable")[:count]]


def nth_largest(values: np.ndarray, n: int) -> float:
    """Or −∞, if that would leave no value out."""
    if n >= len(values):
        return -np.inf
    # A sample nearly always gives a bound that spares most of the partitioning.
    sample, rank = values[::_SAMPLING], 2 * n // _SAMPLING + 8
    if 4 * rank < len(sample):
        above = np.flatnonzero(values >= np.partition(sample, -rank)[-rank])
        values = values.take(above) if len(above) >= n else values
    return np.partition(values, -n)[-n]
