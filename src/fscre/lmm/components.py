"""Principal components, and the Gaussian kernel on them, which lets a protein differ by cell type in any pattern."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import linalg, sparse

N_GAUSSIAN_COMPONENTS = 20  # the leading components, on which the Gaussian kernel measures distances
_WIDTHS = (1.0, 0.4)  # in median squared distances: one for lineages, and one for the states within them
_SCORE_BITS = 16  # see `on_grid`

# Subspace iteration finds its last axes least well, so it carries a few spare ones.
_N_SPARE_AXES = 10
_N_PASSES = 3


def leading_components(products: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the largest eigenvalues of samples × samples, in rising order, and samples × their eigenvectors."""
    if not count:
        return np.zeros(0), np.zeros((len(products), 0))
    first = max(len(products) - count, 0)
    last = len(products) - 1
    return linalg.eigh(products.astype(np.float64, copy=False), subset_by_index=(first, last))


def principal_axes(
    combine: Callable[[np.ndarray], np.ndarray],
    correlate: Callable[[np.ndarray], np.ndarray],
    shape: tuple[int, int],
    count: int,
) -> np.ndarray:
    """Return genes × components, by subspace iteration (Halko, Martinsson and Tropp 2011).

    `combine` multiplies by the centred matrix of samples × genes, and `correlate` by its transpose. scikit-learn's
    randomised solver does not centre sparse data, and its exact one takes several times as long.
    """
    n_samples, n_genes = shape
    n_axes = min(count + _N_SPARE_AXES, n_samples, n_genes)
    axes = np.random.default_rng(0).standard_normal((n_genes, n_axes), dtype=np.float32)
    for _ in range(_N_PASSES if n_axes else 0):
        scores = linalg.qr(combine(axes), mode="economic", check_finite=False)[0]
        axes = correlate(np.ascontiguousarray(scores))
    ordered_axes = np.linalg.svd(axes, full_matrices=False)[0]
    return np.ascontiguousarray(ordered_axes[:, :count])


def sparse_principal_axes(values: sparse.csr_matrix, mean: np.ndarray, count: int) -> np.ndarray:
    """Return the `principal_axes` of samples × genes less their `mean`, without making them dense."""
    return principal_axes(
        combine=lambda axes: values @ axes - mean @ axes,
        correlate=lambda scores: values.T @ scores - np.outer(mean, scores.sum(axis=0)),
        shape=values.shape,
        count=count,
    )


def gaussian_kernel(scores: np.ndarray, others: np.ndarray, width: float) -> np.ndarray:
    """Return exp(−d² / (f·width)), averaged over the factors f, for the distance d of each sample to each other one."""
    distances = _squared_distances(scores, others)
    kernel = np.zeros_like(distances)
    for factor in _WIDTHS:
        kernel += np.exp(distances / -(width * factor))
    return kernel / len(_WIDTHS)


def median_distance(scores: np.ndarray) -> float:
    """Return the median squared distance between different samples, which sets the Gaussian kernel's width."""
    distances = _squared_distances(scores, scores)
    if not distances.any():
        return 1.0
    return float(np.median(distances[distances > 0]))


def on_grid(values: np.ndarray, bits: int) -> np.ndarray:
    """Round to multiples of 2^−bits, since float64 sums of products of such numbers are exact.

    A sample's row of a matrix product is then the same to the last bit, whichever other samples share the product.
    """
    steps = 2.0**bits
    return np.rint(np.multiply(values, steps, dtype=np.float64)) / steps


def _squared_distances(scores: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Compute |a − b|² as |a|² + |b|² − 2·a·b."""
    a = on_grid(scores, _SCORE_BITS)
    b = on_grid(others, _SCORE_BITS)
    return np.square(a).sum(axis=1)[:, None] + np.square(b).sum(axis=1) - 2 * a @ b.T
