"""Principal components, exactly from the samples' products or by iteration."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import linalg

_OVERSAMPLING, _N_PASSES = 10, 3


def leading_components(products: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """From samples × samples: the largest eigenvalues, in rising order, and samples × their eigenvectors."""
    if not count:
        return np.zeros(0), np.zeros((len(products), 0))
    last = len(products) - 1
    return linalg.eigh(products.astype(np.float64, copy=False), subset_by_index=(max(last + 1 - count, 0), last))


def principal_axes(
    combine: Callable[[np.ndarray], np.ndarray],
    correlate: Callable[[np.ndarray], np.ndarray],
    shape: tuple[int, int],
    count: int,
) -> np.ndarray:
    """Genes × components, by subspace iteration (Halko, Martinsson and Tropp 2011).

    The two functions multiply by the centred matrix of samples × genes, and by its transpose. scikit-learn's
    randomised solver does not centre sparse data, and its exact one takes several times as long.
    """
    size = min(count + _OVERSAMPLING, *shape)
    axes = np.random.default_rng(0).standard_normal((shape[1], size), dtype=np.float32)
    for _ in range(_N_PASSES if size else 0):
        axes = correlate(np.ascontiguousarray(linalg.qr(combine(axes), mode="economic", check_finite=False)[0]))
    return np.ascontiguousarray(np.linalg.svd(axes, full_matrices=False)[0][:, :count])
