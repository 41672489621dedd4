"""The Gaussian kernel on principal components, which lets a protein differ between cell types in any pattern."""

from __future__ import annotations

import numpy as np

N_COMPONENTS = 20
_WIDTHS = (1.0, 0.4)  # in median squared distances: one for lineages, and one for the states within them


def on_grid(values: np.ndarray, bits: int) -> np.ndarray:
    """Rounded to multiples of 2^−bits. Float64 sums of products of such numbers are exact.

    A sample's row of a matrix product is then the same to the last bit, whichever other samples share the product.
    """
    return np.rint(np.multiply(values, 2.0**bits, dtype=np.float64)) / 2.0**bits


def median_distance(scores: np.ndarray) -> float:
    distances = _squared_distances(scores, scores)
    return float(np.median(distances[distances > 0])) if distances.any() else 1.0


def gaussian_kernel(scores: np.ndarray, others: np.ndarray, width: float) -> np.ndarray:
    distances = _squared_distances(scores, others)
    kernel = np.zeros_like(distances)
    for factor in _WIDTHS:
        kernel += np.exp(distances / -(width * factor))
    return kernel / len(_WIDTHS)


def _squared_distances(scores: np.ndarray, others: np.ndarray) -> np.ndarray:
    a, b = on_grid(scores, 16), on_grid(others, 16)
    return np.square(a).sum(axis=1)[:, None] + np.square(b).sum(axis=1) - 2 * a @ b.T
