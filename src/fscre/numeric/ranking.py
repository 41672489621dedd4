"""The few largest of many values, without sorting them all."""

from __future__ import annotations

import numpy as np

# A sample of the values nearly always gives a bound that spares most of the partitioning.
_SAMPLING_STEP = 16
_SPARE_RANKS = 8  # lowers that bound, so that it seldom cuts off a value that is wanted


def strongest(strength: np.ndarray, count: int) -> np.ndarray:
    """Return the positions of the `count` largest values that are not negative: largest first, then earliest."""
    threshold = max(_nth_largest(strength, count), 0)
    candidates = np.flatnonzero(strength >= threshold)
    order = np.argsort(-strength[candidates], kind="stable")
    return candidates[order[:count]]


def _nth_largest(values: np.ndarray, n: int) -> float:
    """Return the n-th largest value, or −∞ if that would leave no value out."""
    if n >= len(values):
        return -np.inf
    sample = values[::_SAMPLING_STEP]
    rank = 2 * n // _SAMPLING_STEP + _SPARE_RANKS  # about twice the wanted number lie above this one of the sample
    leaves_out_most = 4 * rank < len(sample)
    if leaves_out_most:
        bound = np.partition(sample, -rank)[-rank]
        above = np.flatnonzero(values >= bound)
        if len(above) >= n:
            values = values.take(above)
    return np.partition(values, -n)[-n]
