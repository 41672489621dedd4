"""Signal that is spread over many genes, beyond the leading components: a ridge regression on all of them.

As in BOLT-LMM (Loh et al. 2015), only products with the matrix of genes are needed. One Lanczos iteration gives the
fit for every penalty at once, and a second, from a random start, gives the likelihood's determinant.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import linalg, sparse, special

from fscre.lmm.fit import share_posterior
from fscre.lmm.sparse_rows import variances

_RATIOS = np.exp(special.logit(np.linspace(0.02, 0.98, 49)))  # of the genes' variance to the noise's
_N_STEPS = 30
_LEAST_GAIN = 0.02  # in R², as far as the residuals' first products with the genes foretell it


class DiffuseSignal:
    """X is the `genes` of `values`, scaled to a total variance of 1, less what the `components` explain of it."""

    def __init__(self, values: sparse.csr_matrix, genes: np.ndarray, components: np.ndarray) -> None:
        self._values, self._genes, n_samples, variance = values, genes, values.shape[0], variances(values)[genes]
        # Between standardised genes, which suit tumours, and genes on their own scale, which suit cells.
        weights = 1 / (variance + max(np.median(variance), 1e-12))
        self._scale = np.sqrt(weights / max(weights @ variance, 1e-12))
        self._basis = linalg.orth(np.column_stack([np.ones(n_samples), components]), rcond=1e-5)
        self._signs = np.random.default_rng(0).choice([-1.0, 1.0], max(n_samples, len(genes)))

    def fit(self, residuals: np.ndarray, variance: float) -> np.ndarray | None:
        """The genes' coefficients, or `None` unless they would explain enough of a protein with that `variance`."""
        residuals = self._beyond_components(residuals)
        cross = self._correlate(residuals)
        if self._foretold_gain(residuals, cross) * residuals.var() < _LEAST_GAIN * variance:
            return None
        values, axes, along = self._lanczos(cross)
        shrunk = along / (values + 1 / _RATIOS[:, None])
        df = len(residuals) - self._basis.shape[1]
        posterior = share_posterior(self._log_dets, residuals @ residuals - shrunk @ along, df)
        return self._scale * (posterior @ shrunk @ axes)

    def _foretold_gain(self, residuals: np.ndarray, cross: np.ndarray) -> float:
        """The share that genes explain by moments (Haseman and Elston 1972), times the share of it that so many
        samples can learn (Daetwyler et al. 2008). Random signs give what noise of the same sizes would show."""
        by_chance = self._correlate(residuals * self._signs[: len(residuals)])
        excess = max(cross @ cross / max(by_chance @ by_chance, 1e-300) - 1, 0)
        probe = self._combine(self._signs[: len(cross)])
        again = self._correlate(probe) if excess else probe[:0]
        n_effective = (probe @ probe) ** 2 / max(again @ again, 1e-300)
        return min(excess * n_effective / len(residuals), 1) * excess / (1 + excess)

    @cached_property
    def _log_dets(self) -> np.ndarray:
        values, _, along = self._lanczos(self._signs[: len(self._scale)])
        return np.log1p(_RATIOS[:, None] * values) @ np.square(along)

    def _lanczos(self, start: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The eigenvalues and axes of XᵀX as far as `start` meets them, and `start` on those axes."""
        images: list[np.ndarray] = []
        basis, vector = np.zeros((0, len(start))), start
        while len(basis) < _N_STEPS and (length := np.linalg.norm(vector)) > 1e-4 * np.linalg.norm(
            [start, *images][-1]
        ):
            basis = np.vstack([basis, vector / length])
            images.append(self._correlate(self._combine(basis[-1])))
            vector = images[-1] - basis @ images[-1] @ basis
            vector -= basis @ vector @ basis
        values, turn = np.linalg.eigh(np.array(images) @ basis.T)
        return values.clip(0), turn.T @ basis, turn[0] * np.linalg.norm(start)

    def _combine(self, coef: np.ndarray) -> np.ndarray:
        weights = np.zeros(self._values.shape[1], dtype=np.float32)
        weights[self._genes] = self._scale * coef
        return self._beyond_components(self._values @ weights)

    def _correlate(self, variable: np.ndarray) -> np.ndarray:
        return self._scale * (self._beyond_components(variable).astype(np.float32) @ self._values)[self._genes]

    def _beyond_components(self, variable: np.ndarray) -> np.ndarray:
        return variable - self._basis @ (variable @ self._basis)
