"""Signal that is spread over many genes, beyond the leading components: a ridge regression on all of them.

    coef = (XᵀX + I/ratio)⁻¹·Xᵀy,

averaged by likelihood over the ratio of the genes' variance to the noise's. As in BOLT-LMM (Loh et al. 2015), only
products with X are needed. One Lanczos iteration gives the fit for every ratio at once, and a second, from a random
start, gives the likelihood's determinant.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse, special

from fscre.lmm.fit import share_posterior
from fscre.lmm.sparse_rows import variances

_GENE_SHARES = np.linspace(0.02, 0.98, 49)  # of the variance, all equally likely
_RATIOS = np.exp(special.logit(_GENE_SHARES))
_MOST_STEPS = 30  # each reads the whole matrix twice
_EXHAUSTED = 1e-4  # a step with less than this share of its length in a new direction ends the iteration
_LEAST_GAIN = 0.02  # in R²; where less is foretold, the iteration is not worth its time
_RANK_TOLERANCE = 1e-5  # the components are in single precision
_TINY_VARIANCE = 1e-12
_TINY = 1e-300


class _Decomposition(NamedTuple):
    """XᵀX, as far as a start vector meets it."""

    eigenvalues: np.ndarray
    axes: np.ndarray  # eigenvectors × genes
    start: np.ndarray  # on those axes


class DiffuseSignal:
    """X is `values`, scaled to a total variance of 1, less what the `components` explain of it."""

    def __init__(self, values: sparse.csr_matrix, components: np.ndarray) -> None:
        self._values = values
        n_samples, n_genes = values.shape

        # The scale lies between standardised genes, which suit tumours, and genes as they are, which suit cells.
        variance = variances(values)
        weights = 1 / (variance + max(np.median(variance), _TINY_VARIANCE))
        self._scale = np.sqrt(weights / max(weights @ variance, _TINY_VARIANCE))

        fixed_terms = np.column_stack([np.ones(n_samples), components])
        self._basis = linalg.orth(fixed_terms, rcond=_RANK_TOLERANCE)

        signs = np.random.default_rng(0).choice([-1.0, 1.0], max(n_samples, n_genes))
        self._sample_signs = signs[:n_samples]
        self._gene_signs = signs[:n_genes]

    def fit(self, residuals: np.ndarray, variance: float) -> np.ndarray | None:
        """Return the genes' coefficients, or None unless they would explain enough of a protein of this `variance`."""
        residuals = self._beyond_components(residuals)
        products = self._correlate(residuals)
        if self._foretold_gain(residuals, products) * residuals.var() < _LEAST_GAIN * variance:
            return None

        found = self._lanczos(products)
        coef = found.start / (found.eigenvalues + 1 / _RATIOS[:, None])  # ratios × axes
        squares = residuals @ residuals - coef @ found.start
        df = len(residuals) - self._basis.shape[1]
        posterior = share_posterior(self._log_dets, squares, df)
        return self._scale * (posterior @ coef @ found.axes)

    def _foretold_gain(self, residuals: np.ndarray, products: np.ndarray) -> float:
        """Foretell, from their `products` with the genes alone, the share of the residuals that a fit would predict.

        That is the share that genes explain, by moments (Haseman and Elston 1972), times the share of it that so many
        samples can learn (Daetwyler et al. 2008).
        """
        # Random signs give what noise of the same sizes would show.
        by_chance = self._correlate(residuals * self._sample_signs)
        excess = products @ products / max(by_chance @ by_chance, _TINY) - 1
        if excess <= 0:
            return 0.0

        # The effective number of independent genes is tr(XᵀX)² / tr((XᵀX)²), and random signs estimate both traces.
        once = self._combine(self._gene_signs)
        twice = self._correlate(once)
        n_effective_genes = (once @ once) ** 2 / max(twice @ twice, _TINY)

        explained = min(excess * n_effective_genes / len(residuals), 1)
        return explained * excess / (1 + excess)

    @cached_property
    def _log_dets(self) -> np.ndarray:
        """An estimate of log|I + ratio·XᵀX| for each ratio."""
        found = self._lanczos(self._gene_signs)
        return np.log1p(_RATIOS[:, None] * found.eigenvalues) @ np.square(found.start)

    def _lanczos(self, start: np.ndarray) -> _Decomposition:
        """Decompose XᵀX within the space that its repeated products with `start` span."""
        basis = np.zeros((0, len(start)))
        images = []  # XᵀX times each row of the basis
        latest = new_part = start
        for _ in range(_MOST_STEPS):
            length = np.linalg.norm(new_part)
            if length <= _EXHAUSTED * np.linalg.norm(latest):
                break
            basis = np.vstack([basis, new_part / length])
            latest = self._correlate(self._combine(basis[-1]))
            images.append(latest)
            # The basis is taken out twice, since rounding leaves some of it the first time.
            new_part = latest - basis @ latest @ basis
            new_part -= basis @ new_part @ basis

        eigenvalues, rotation = np.linalg.eigh(np.array(images) @ basis.T)
        return _Decomposition(
            eigenvalues=eigenvalues.clip(min=0),
            axes=rotation.T @ basis,
            start=rotation[0] * np.linalg.norm(start),
        )

    def _combine(self, coef: np.ndarray) -> np.ndarray:
        """Return X·coef."""
        weights = (self._scale * coef).astype(np.float32)
        return self._beyond_components(self._values @ weights)

    def _correlate(self, variable: np.ndarray) -> np.ndarray:
        """Return Xᵀ·variable."""
        products = self._beyond_components(variable).astype(np.float32) @ self._values
        return self._scale * products

    def _beyond_components(self, variable: np.ndarray) -> np.ndarray:
        return variable - self._basis @ (variable @ self._basis)
