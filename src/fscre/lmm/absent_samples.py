"""The likeliest covariance for a protein that many samples lack, without fitting every covariance of the grid.

Each absent sample has a fixed term of its own, so a fit costs the square of their number. Here the terms are picked
out of the kernel's axes and not multiplied with them, and only the shares on the way to the best are tried.
"""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy import linalg, sparse

from fscre.lmm.spectra import ExactSpectra, Spectra

_JITTER = 1e-9  # of the diagonal; it keeps the factor defined where a term is redundant


class OneCovariance(ExactSpectra):
    """One kernel of `spectra` at one share, for a design whose terms mostly mark a single sample."""

    def __init__(self, spectra: ExactSpectra, kernel: int, share: int) -> None:
        self.axes = spectra.axes[kernel : kernel + 1]
        values = spectra.values[kernel : kernel + 1]
        Spectra.__init__(self, values, spectra.n_samples, spectra.noise, spectra.grid[:, [share]], penalties=0.0)
        self.log_dets = spectra.log_dets[[[kernel]], [[share]]]  # with the kernel's penalty

    def rotate(self, variables: np.ndarray, kernels: int | slice = slice(None)) -> np.ndarray:
        return (sparse.csr_matrix(variables) @ self.axes[0])[None][kernels]


def likeliest_covariance(
    spectra: ExactSpectra, design: np.ndarray, y: np.ndarray, precision: np.ndarray
) -> OneCovariance:
    """Find the kernel and share of least restricted deviance, as `LinearMixedModel` defines it for centred priors."""
    dense_variables = np.vstack([design, y])
    variables = sparse.csr_matrix(dense_variables)
    products = variables @ spectra.noise.solve(dense_variables).T
    prior = np.diag(np.append(precision, 0))
    df = spectra.n_samples - np.count_nonzero(precision == 0)
    rotated = [variables @ axes for axes in spectra.axes]

    @cache
    def deviance(kernel: int, share: int) -> float:
        # No excess is positive, so the kernel's part is a symmetric product, at half the cost.
        scaled = rotated[kernel] * np.sqrt(-spectra.excess[kernel, share].clip(max=0))
        gram = products / spectra.noise_variances[share] - scaled @ scaled.T + prior
        gram[np.diag_indices_from(gram)] += _JITTER * (gram.diagonal() + 1)
        log_pivots = 2 * np.log(linalg.cholesky(gram, check_finite=False).diagonal())
        return spectra.log_dets[kernel, share] + log_pivots[:-1].sum() + df * log_pivots[-1]

    n_kernels, n_shares = spectra.log_dets.shape
    share = n_shares // 2
    best_shares = []
    for kernel in range(n_kernels):
        # The deviance has one dip along the shares, and a kernel's is near that of the one before.
        for step in (-1, 1):
            while 0 <= share + step < n_shares and deviance(kernel, share + step) < deviance(kernel, share):
                share += step
        best_shares.append((kernel, share))
    return OneCovariance(spectra, *min(best_shares, key=lambda choice: deviance(*choice)))
