"""Estimating absent genes from those that are there, by way of training samples that have both.

Each absent gene gets a mixed model of its own, on one kernel K of the present genes:

    gene ~ N(mean + slope·partner, σ²·V),    V = h·K + (1 − h)·I.

On the eigenvectors of K every V is diagonal, so all genes and all shares h are fitted at once.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import expit, stdtrit

from fscre.lmm.fit import share_posterior

_SHARES = expit(np.linspace(-4, 5, 10))[:, None]  # h, from 0.02 to 0.99
_CLIP = 4.0  # in sd, so that no single value decides how alike two samples are
_PARTNER_LEVEL = 0.05  # after Bonferroni's correction over the present genes
_BLOCK_VALUES = 4_000_000  # bounds the memory of the search for partners
_TINY = 1e-12


class _Partners(NamedTuple):
    """The absent `genes` that one present gene predicts beyond the kernel, with that gene and its slope."""

    genes: np.ndarray
    partners: np.ndarray
    slopes: np.ndarray


class StandIns:
    """Learns from `training`, which is samples × genes, to estimate the genes that are not marked as `present`.

    An absent gene that is marked as `important` may also lean on one close partner.
    """

    def __init__(self, training: np.ndarray, present: np.ndarray, important: np.ndarray) -> None:
        self._training = training
        self._present = present
        self._mean = training.mean(axis=0)

        # The scale is half standardised, as suits tumours, and half the genes' own, as suits cells.
        sd = training.std(axis=0)[present]
        variance = np.square(sd)
        standardizing = np.where(variance > 0, 1 / variance.clip(min=_TINY), 0)
        self._scale = np.sqrt(standardizing + 1 / max(variance.mean(), _TINY))
        self._reach = _CLIP * sd

        features = self._features(training)
        self._centre = features.mean(axis=0)
        features -= self._centre

        # Adding a constant parts the intercept's direction from all others; it is the last, and is left out.
        kernel = (features @ features.T).astype(np.float64)
        kernel_size = max(kernel.diagonal().mean(), _TINY)
        eigenvalues, axes = np.linalg.eigh(kernel / kernel_size + 2)
        eigenvalues = eigenvalues[:-1].clip(min=0)
        self._axes = axes[:, :-1].astype(np.float32)

        # From here on, those axes take the place of the samples.
        self._variances = (_SHARES * eigenvalues + 1 - _SHARES).astype(np.float32)  # shares × axes
        self._predictors = self._axes.T @ features
        self._targets = self._axes.T @ (training[:, ~present] - self._mean[~present])

        self._close = self._close_partners(np.flatnonzero(important[~present]))
        self._targets[:, self._close.genes] -= self._close.slopes * self._predictors[:, self._close.partners]

        # The posterior mean of h·V⁻¹·gene.
        self._posterior = self._posterior_of(self._targets)
        shrinkage = (_SHARES / kernel_size / self._variances).astype(np.float32)
        self._weights = shrinkage.T @ self._posterior
        self._weights *= self._targets

    def estimate(self, values: np.ndarray) -> np.ndarray:
        """Return samples × absent genes, from samples × all genes, in which NaN counts as the mean."""
        features = self._features(values) - self._centre
        by_kernel = np.linalg.multi_dot([features, self._predictors.T, self._weights])
        estimates = self._mean[~self._present] + by_kernel
        estimates[:, self._close.genes] += self._close.slopes * features[:, self._close.partners]
        return estimates

    def left_out(self, n_samples: int) -> np.ndarray:
        """Return the first training samples, each with its absent genes estimated from the other samples alone."""
        # A sample's leave-one-out residual is its entry of V⁻¹·gene over its diagonal entry of V⁻¹.
        precision = self._mean_precision(self._posterior)
        axes = self._axes[:n_samples]
        residuals = axes @ (precision * self._targets) / (np.square(axes) @ precision)

        values = self._training[:n_samples].copy()
        values[:, ~self._present] -= residuals
        return values

    def _features(self, values: np.ndarray) -> np.ndarray:
        """Return the present genes, centred, clipped and scaled."""
        centred = values[:, self._present] - self._mean[self._present]
        centred = np.nan_to_num(centred, copy=False)
        return centred.clip(-self._reach, self._reach) * self._scale

    def _posterior_of(self, targets: np.ndarray) -> np.ndarray:
        """Return shares × genes: how likely each share is, by restricted likelihood."""
        log_dets = np.log(self._variances).sum(axis=1, keepdims=True)
        squares = (1 / self._variances) @ np.square(targets)
        return share_posterior(log_dets, squares, df=len(targets))

    def _mean_precision(self, posterior: np.ndarray) -> np.ndarray:
        """Return axes × genes: the diagonal of V⁻¹, averaged over the shares."""
        return (1 / self._variances).T @ posterior

    def _close_partners(self, genes: np.ndarray) -> _Partners:
        """Find the best partner of each of these absent genes, and keep those that pass a t test."""
        n_axes, n_present = self._predictors.shape
        squared_predictors = np.square(self._predictors)
        partners = np.zeros(len(genes), dtype=np.int64)
        slopes = np.zeros(len(genes), dtype=np.float32)
        explained = np.zeros(len(genes), dtype=np.float32)

        step = max(_BLOCK_VALUES // n_present, 1)
        for start in range(0, len(genes), step):
            block = slice(start, start + step)
            targets = self._targets[:, genes[block]]
            precision = self._mean_precision(self._posterior_of(targets))

            # Weighted least squares of each absent gene y on each present gene x.
            xy = (precision * targets).T @ self._predictors
            xx = (precision.T @ squared_predictors).clip(min=_TINY)
            yy = (precision * np.square(targets)).sum(axis=0).clip(min=_TINY)

            partners[block] = (np.square(xy) / xx).argmax(axis=1)
            best = np.arange(len(xy)), partners[block]
            slopes[block] = xy[best] / xx[best]
            explained[block] = slopes[block] * xy[best] / yy

        df = n_axes - 1
        critical_t = stdtrit(df, _PARTNER_LEVEL / 2 / n_present)
        passes = explained > critical_t**2 / (critical_t**2 + df)
        return _Partners(genes[passes], partners[passes], slopes[passes])
