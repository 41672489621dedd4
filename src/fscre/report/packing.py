"""Numbers and scatter plots, in as few bytes as a page can show them from."""

from __future__ import annotations

import base64
import math
from typing import Any

import numpy as np

_TOP_LEVEL = 255  # of the byte that holds a point's coordinate


def rounded(number: float, decimals: int = 4) -> float | None:
    """Shorten a number to about so many decimals, such that the page can round it again with no error.

    A last digit of 5 or 0 could lie on the border of a further rounding, or on a threshold, so it is never the last.

    >>> rounded(0.12312), rounded(0.12496)
    (0.1231, 0.12496)
    """
    return _shortened(number, decimals, notation="f")


def significant(number: float, digits: int = 4) -> float | None:
    """Shorten a number to about so many significant digits, with the same care as `rounded`."""
    return _shortened(number, digits - 1, notation="e")


def _shortened(number: float, decimals: int, *, notation: str) -> float | None:
    if not math.isfinite(number):
        return None
    for n_decimals in range(decimals, decimals + 6):
        text = f"{number:.{n_decimals}{notation}}"
        last_digit = text.partition("e")[0][-1]
        if last_digit not in "05":
            break
    return float(text)


def packed_points(x: np.ndarray, y: np.ndarray, most: int) -> dict[str, Any]:
    """Pack up to `most` of the `n` pairs into `xy`, a byte for each value, on one scale from `low` to `high`."""
    pairs = np.column_stack([x, y]).astype(float)
    pairs = pairs[np.isfinite(pairs).all(axis=1)]
    n_pairs = len(pairs)
    if n_pairs > most:
        pairs = pairs[np.random.default_rng(0).choice(n_pairs, most, replace=False)]

    low, high = (pairs.min(), pairs.max()) if n_pairs else (0.0, 1.0)
    if high == low:
        high = low + 1
    levels = np.rint(_TOP_LEVEL * (pairs - low) / (high - low)).astype(np.uint8)
    return {
        "low": significant(low, 6),
        "high": significant(high, 6),
        "n": n_pairs,
        "xy": base64.b64encode(levels.tobytes()).decode(),
    }
