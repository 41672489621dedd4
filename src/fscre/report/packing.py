"""Scatter plots and numbers, in as few bytes as a page can draw them from."""

from __future__ import annotations

import base64
import math
from typing import Any

import numpy as np


def packed_points(x: np.ndarray, y: np.ndarray, most: int) -> dict[str, Any]:
    """Up to `most` of the `n` pairs, a byte for each value, on one scale from `low` to `high`."""
    pairs = np.column_stack([x, y]).astype(float)
    pairs = pairs[np.isfinite(pairs).all(axis=1)]
    n_pairs = len(pairs)
    if n_pairs > most:
        pairs = pairs[np.random.default_rng(0).choice(n_pairs, most, replace=False)]
    low, high = (pairs.min(), pairs.max()) if n_pairs else (0.0, 1.0)
    high = high if high > low else low + 1
    levels = np.rint(255 * (pairs - low) / (high - low)).astype(np.uint8)
    scale = {"low": significant(low, 6), "high": significant(high, 6)}
    return scale | {"n": n_pairs, "xy": base64.b64encode(levels.tobytes()).decode()}


def rounded(number: float, decimals: int = 4) -> float | None:
    return round(float(number), decimals) if math.isfinite(number) else None


def significant(number: float, digits: int = 4) -> float | None:
    return float(f"{number:.{digits}g}") if math.isfinite(number) else None
