"""The one linear mixed model. Prediction, gene tests, shrunk covariates and stand-ins for genes are all uses of it."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from fscre.lmm.likelihood import average_models
from fscre.lmm.spectra import Spectra

_TINY = 1e-12  # keeps a precision or a sum of squares above 0


class Priors(NamedTuple):
    """Equally likely priors b ~ N(mean, σ²/precision), one in each row. A precision of 0 is flat."""

    mean: np.ndarray
    precision: np.ndarray

    @classmethod
    def centred(cls, precision: np.ndarray) -> Priors:
        """Return a single prior, around 0."""
        return cls(np.zeros((1, len(precision))), precision[None])


class LinearMixedModel:
    """y ~ N(F·b, σ²·V), fitted to one `y`. F is the `design`, given as terms × samples.

    V = h·K + (1 − h)·R is one of the `spectra`, and b has one of the `priors`, with mean m and precision Λ. With b
    and σ² integrated out, each choice has the restricted deviance

        log|V| + log|FᵀV⁻¹F + Λ| − log|Λ| + df·log(eᵀPe),    e = y − F·m,
        P = V⁻¹ − V⁻¹F(FᵀV⁻¹F + Λ)⁻¹FᵀV⁻¹,

    where `df` is the number of samples less that of flat terms. `coef` and `weights` are posterior means over all
    choices. All else belongs to the likeliest, whose positions are `kernel`, `share` and `prior`.

    Examples
    --------
    A protein follows its own transcript with a slope of 2, and a little of each of 50 other genes.

    >>> from fscre.lmm.spectra import ExactSpectra
    >>> rng = np.random.default_rng(0)
    >>> genes = rng.normal(size=(200, 50)) / np.sqrt(50)
    >>> transcript = rng.normal(size=200)
    >>> protein = 2 * transcript + genes @ rng.normal(size=50) + rng.normal(scale=0.5, size=200)
    >>> spectra = ExactSpectra(np.array([genes @ genes.T]))
    >>> design = np.array([np.ones(200), transcript])
    >>> model = LinearMixedModel(spectra, design, protein, Priors.centred(np.zeros(2)))
    >>> intercept, slope = model.coef
    >>> print(f"slope {slope:.1f}, noise {model.noise_share:.0%}")
    slope 2.0, noise 17%
    """

    def __init__(self, spectra: Spectra, design: np.ndarray, y: np.ndarray, priors: Priors) -> None:
        self.spectra = spectra
        self.design = design
        self.y = y
        self.priors = priors

        variables = np.concatenate([design, y[None]])
        self.rotated = spectra.rotate(variables)
        products = variables @ spectra.noise.solve(variables).T

        # `average_models` fills these three in.
        n_terms = len(design)
        self.coef = np.zeros(n_terms)
        self._dual = np.zeros(spectra.values.shape)
        self.root = np.zeros((n_terms, n_terms))

        likeliest, self.df, self.deviance = average_models(
            spectra.excess,
            spectra.log_dets,
            spectra.grid,
            self.rotated,
            products,
            spectra.n_samples,
            priors.mean,
            priors.precision,
            self.coef,
            self._dual,
            self.root,
        )
        self.kernel, self.share, self.prior = likeliest

    def refitted(self, y: np.ndarray) -> LinearMixedModel:
        """Return the same model, fitted to another `y`."""
        return LinearMixedModel(self.spectra, self.design, y, self.priors)

    def weights(self) -> np.ndarray:
        """Return kernels × features: the weights with which a new sample's features predict its random effect."""
        return self.spectra.weights(self._dual)

    @cached_property
    def duals(self) -> np.ndarray:
        """The matrix D of terms × samples for which P = V⁻¹ − DᵀD."""
        return self.root @ self.spectra.whiten(self.design, self.kernel, self.share)

    def project(self, variables: np.ndarray) -> np.ndarray:
        """Multiply variables × samples by P, which whitens them and takes F out."""
        whitened = self.spectra.whiten(variables, self.kernel, self.share)
        return whitened - variables @ self.duals.T @ self.duals

    @cached_property
    def centred(self) -> np.ndarray:
        """The vector e = y − F·m, which is y less what the prior expects."""
        return self.y - self.priors.mean[self.prior] @ self.design

    @cached_property
    def projected(self) -> np.ndarray:
        """The vector Pe, which is the residual over the noise's share."""
        return self.project(self.centred[None])[0]

    @property
    def noise_share(self) -> float:
        """The share 1 − h of the variance that does not follow the kernel."""
        return float(self.spectra.noise_variances[self.share])

    def level_effects(self) -> np.ndarray:
        """Return the best linear predictions of the levels in R."""
        noise = self.spectra.noise
        if noise.levels is None:
            return np.zeros(0)
        return self.noise_share * (self.projected @ noise.levels) / noise.precision

    def left_out(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each sample's residual when all the others predict it, (Pe)ᵢ / Pᵢᵢ, and its precision Pᵢᵢ."""
        of_noise = (1 - self.spectra.noise.leverage()) / self.noise_share
        of_kernel = self.spectra.excess_diagonal(self.kernel, self.share)
        of_fixed_terms = np.square(self.duals).sum(axis=0)
        precision = np.maximum(of_noise + of_kernel - of_fixed_terms, _TINY)
        return self.projected / precision, precision

    def huberized(self, limit: float) -> np.ndarray:
        """Return y with each value drawn in to `limit` sd of what the other samples predict for it (Huber's rule)."""
        residuals, precision = self.left_out()
        root_precision = np.sqrt(precision)
        studentized = residuals * root_precision

        reach = limit * np.sqrt(studentized @ studentized / len(studentized))
        clipped = np.minimum(np.maximum(studentized, -reach), reach)
        return self.y - (studentized - clipped) / root_precision


def share_posterior(log_dets: np.ndarray, squares: np.ndarray, df: int) -> np.ndarray:
    """Return how likely each share h is in a model without fixed terms. The shares go along the first axis.

    The deviance of a share is log|V| + df·log(yᵀV⁻¹y), from its `log_dets` and its `squares`.
    """
    deviance = log_dets + df * np.log(squares.clip(min=_TINY))
    likelihood = np.exp((deviance.min(axis=0) - deviance) / 2)
    return likelihood / likelihood.sum(axis=0)
