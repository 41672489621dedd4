"""The one linear mixed model. Prediction, gene tests, shrunk covariates and stand-ins for genes are all uses of it."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from fscre.lmm.likelihood import average_models
from fscre.lmm.spectra import Spectra


class Priors(NamedTuple):
    """Equally likely priors b ~ N(mean, σ²/precision), one in each row. A precision of 0 is flat."""

    mean: np.ndarray
    precision: np.ndarray

    @classmethod
    def centred(cls, precision: np.ndarray) -> Priors:
        return cls(np.zeros((1, len(precision))), precision[None])


class LinearMixedModel:
    """y ~ N(F·b, σ²·V), fitted to one `y`. F is the `design`, given as terms × samples.

    V = h·K + (1 − h)·R is one of the `spectra`, and b has one of the `priors`, with mean m and precision Λ. With b
    and σ² integrated out, each choice has the restricted deviance

        log|V| + log|FᵀV⁻¹F + Λ| − log|Λ| + df·log(eᵀPe),    e = y − F·m,
        P = V⁻¹ − V⁻¹F(FᵀV⁻¹F + Λ)⁻¹FᵀV⁻¹,

    where `df` is the number of samples less that of flat terms. `coef` and `weights` are posterior means over all
    choices. All else belongs to the likeliest: its `kernel`, `share` and `prior`.
    """

    def __init__(self, spectra: Spectra, design: np.ndarray, y: np.ndarray, priors: Priors) -> None:
        self.spectra, self.design, self.y, self.priors = spectra, design, y, priors
        data, n_terms = np.concatenate([design, y[None]]), len(design)
        self.rotated, products = spectra.rotate(data), data @ spectra.noise.solve(data).T
        self.coef, self._dual, self.root = np.zeros(n_terms), np.zeros(spectra.values.shape), np.zeros((n_terms,) * 2)
        candidates = spectra.excess, spectra.log_dets, spectra.grid
        (self.kernel, self.share, self.prior, self.df), self.deviance = average_models(
            *candidates, self.rotated, products, spectra.n_samples, *priors, self.coef, self._dual, self.root
        )

    def refitted(self, y: np.ndarray) -> LinearMixedModel:
        return LinearMixedModel(self.spectra, self.design, y, self.priors)

    def weights(self) -> np.ndarray:
        """Kernels × a new sample's features."""
        return self.spectra.weights(self._dual)

    @cached_property
    def duals(self) -> np.ndarray:
        """D, with P = V⁻¹ − DᵀD."""
        return self.root @ self.spectra.whiten(self.design, self.kernel, self.share)

    def project(self, variables: np.ndarray) -> np.ndarray:
        """Times P, which whitens them and takes F out."""
        return self.spectra.whiten(variables, self.kernel, self.share) - variables @ self.duals.T @ self.duals

    @cached_property
    def centred(self) -> np.ndarray:
        """e."""
        return self.y - self.priors.mean[self.prior] @ self.design

    @cached_property
    def projected(self) -> np.ndarray:
        """Pe, which is the residual over the noise's share."""
        return self.project(self.centred[None])[0]

    @property
    def noise_share(self) -> float:
        return float(self.spectra.grid[1, self.share])

    def level_effects(self) -> np.ndarray:
        """The best linear predictions of the levels in R."""
        noise = self.spectra.noise
        if noise.levels is None:
            return np.zeros(0)
        return self.noise_share * (self.projected @ noise.levels) / noise.precision

    def left_out(self) -> tuple[np.ndarray, np.ndarray]:
        """Each sample's residual when all the others predict it, and that residual's precision."""
        inverse = (1 - self.spectra.noise.leverage()) / self.noise_share
        inverse = inverse + self.spectra.excess_diagonal(self.kernel, self.share)
        precision = np.maximum(inverse - np.square(self.duals).sum(axis=0), 1e-12)
        return self.projected / precision, precision

    def huberized(self, limit: float) -> np.ndarray:
        """y, with each value drawn in to `limit` sd of what all the other samples predict for it (Huber's rule)."""
        residuals, precision = self.left_out()
        root = np.sqrt(precision)
        studentized = residuals * root
        reach = limit * np.sqrt(studentized @ studentized / len(root))
        return self.y - (studentized - np.minimum(np.maximum(studentized, -reach), reach)) / root


def share_posterior(log_dets: np.ndarray, squares: np.ndarray, df: int) -> np.ndarray:
    """The deviance above for a model without F, as weights over the first axis: the shares."""
    deviance = log_dets + df * np.log(squares.clip(1e-12))
    likelihood = np.exp((deviance.min(axis=0) - deviance) / 2)
    return likelihood / likelihood.sum(axis=0)
