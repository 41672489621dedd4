"""Estimating absent genes from those that are there, by way of training samples that have both.

Each absent gene gets a mixed model of its own, on a kernel of the present genes. m counts the training samples.
"""

from __future__ import annotations

import numpy as np
from scipy.special import expit, stdtrit

from fscre.lmm.fit import share_posterior

_SHARES = expit(np.linspace(-4, 5, 10))  # of a gene's variance that follows the kernel
_CLIP = 4.0  # sd
_PARTNER_LEVEL = 0.05  # after Bonferroni's correction over the present genes
_BLOCK_VALUES = 4_000_000


class StandIns:
    """`reference` is samples × genes. An absent gene that is `important` may also lean on one close partner."""

    def __init__(self, reference: np.ndarray, present: np.ndarray, important: np.ndarray) -> None:
        self._reference, self._present = reference, present
        self._mean, sd = reference.mean(axis=0), reference.std(axis=0)
        self._reach = _CLIP * sd[present]
        # Half standardised, as suits tumours, and half on the genes' own scale, as suits cells.
        variance = np.square(sd[present])
        self._scale = np.sqrt((variance > 0) / variance.clip(1e-12) + 1 / max(variance.mean(), 1e-12))
        features = self._features(reference)
        self._centre = features.mean(axis=0)
        features -= self._centre

        # Adding a constant parts the intercept's direction from all others; it is the last, and is left out.
        kernel = (features @ features.T).astype(np.float64)
        size = max(kernel.diagonal().mean(), 1e-12)
        values, axes = np.linalg.eigh(kernel / size + 2)
        self._variances = (_SHARES[:, None] * values[:-1].clip(0) + 1 - _SHARES[:, None]).astype(np.float32)
        self._axes = axes[:, :-1].astype(np.float32)
        self._rotated = self._axes.T @ features
        self._targets = self._axes.T @ (reference[:, ~present] - self._mean[~present])

        self._led, self._partners, self._slopes = self._close_partners(np.flatnonzero(important[~present]))
        self._targets[:, self._led] -= self._slopes * self._rotated[:, self._partners]
        self._posterior = self._posterior_of(self._targets)
        self._weights = (_SHARES[:, None] / size / self._variances).astype(np.float32).T @ self._posterior
        self._weights *= self._targets

    def estimate(self, values: np.ndarray) -> np.ndarray:
        """From samples × genes, in which NaN counts as the mean, to samples × absent genes."""
        features = self._features(values) - self._centre
        estimates = self._mean[~self._present] + np.linalg.multi_dot([features, self._rotated.T, self._weights])
        estimates[:, self._led] += self._slopes * features[:, self._partners]
        return estimates

    def left_out(self, n_samples: int) -> np.ndarray:
        """The first reference samples, each with its absent genes estimated from the other samples alone."""
        precision, axes = (1 / self._variances).T @ self._posterior, self._axes[:n_samples]
        values = self._reference[:n_samples].copy()
        values[:, ~self._present] -= axes @ (precision * self._targets) / (np.square(axes) @ precision)
        return values

    def _features(self, values: np.ndarray) -> np.ndarray:
        centred = np.nan_to_num(values[:, self._present] - self._mean[self._present], copy=False)
        return centred.clip(-self._reach, self._reach) * self._scale

    def _posterior_of(self, targets: np.ndarray) -> np.ndarray:
        """Shares × genes, by restricted likelihood."""
        log_dets = np.log(self._variances).sum(axis=1, keepdims=True)
        return share_posterior(log_dets, 1 / self._variances @ np.square(targets), len(targets))

    def _close_partners(self, genes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Those of `genes` that one present gene predicts beyond the kernel, with that gene and its slope."""
        partners, slopes, explained = np.zeros(len(genes), np.int64), *np.zeros((2, len(genes)), np.float32)
        squared, step = np.square(self._rotated), max(_BLOCK_VALUES // self._rotated.shape[1], 1)
        for start in range(0, len(genes), step):
            part = slice(start, start + step)
            targets = self._targets[:, genes[part]]
            precision = (1 / self._variances).T @ self._posterior_of(targets)
            cross, lengths = (precision * targets).T @ self._rotated, (precision.T @ squared).clip(1e-12)
            partners[part] = (np.square(cross) / lengths).argmax(axis=1)
            best = np.arange(len(cross)), partners[part]
            slopes[part] = cross[best] / lengths[best]
            explained[part] = slopes[part] * cross[best] / (precision * np.square(targets)).sum(axis=0).clip(1e-12)
        freedom = len(self._targets) - 1
        t = stdtrit(freedom, _PARTNER_LEVEL / 2 / self._rotated.shape[1])
        kept = explained > t**2 / (t**2 + freedom)
        return genes[kept], partners[kept], slopes[kept]
