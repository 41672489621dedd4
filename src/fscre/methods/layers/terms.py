"""What further sources add to one protein's mixed model: each may give a fixed term with its priors, and a kernel."""

from __future__ import annotations

from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np

from fscre.lmm.fit import Priors
from fscre.methods.layers.sources import Weighted

KERNEL_SHARES = (0.5, 0.8, 1.0)  # of a layer in the background, beside the RNA
# A fully trusted reference moves the prior of the own transcript's slope this share of the way to its own slope, and
# adds this share of the tight prior's precision.
_PULL_OF_REFERENCE = 0.7
_PRECISION_OF_REFERENCE = 0.5


class SlopePrior(NamedTuple):
    """A normal prior on the slope of a further term."""

    mean: float
    precision: float
    own_share: float = 1.0  # of the own transcript's prior slope that stays beside it


class Term(NamedTuple):
    """A fixed term. It is a weighted sum of a sample's features, which has these `values` in the training rows."""

    values: np.ndarray
    of_features: Weighted
    priors: tuple[SlopePrior, ...]  # equally likely ones


class Kernel(NamedTuple):
    """A layer's kernel among the training rows. A new sample's is `scale` times these `columns` of its features."""

    matrix: np.ndarray
    columns: np.ndarray
    scale: float
    penalty: float  # the deviance by which a background must fit better with it


class Addition(NamedTuple):
    """What one source adds. A reference also knows the own transcript's usual slope, and is given so much `trust`."""

    term: Term | None = None
    kernel: Kernel | None = None
    is_layer: bool = True
    own_slope: float = 0.0
    trust: float = 0.0

    @property
    def is_empty(self) -> bool:
        return self.term is None and self.kernel is None


class Further(NamedTuple):
    """The additions of the reference, if there is one, and then of each layer."""

    additions: tuple[Addition, ...] = ()

    def first(self, n_sources: int) -> Further:
        return Further(self.additions[:n_sources])

    @property
    def layers(self) -> list[Addition]:
        return [addition for addition in self.additions if addition.is_layer]

    @property
    def terms(self) -> list[Term]:
        return [addition.term for addition in self.additions if addition.term is not None]

    @property
    def kernels(self) -> list[Kernel]:
        return [addition.kernel for addition in self.additions if addition.kernel is not None]

    def own_priors(self, usual: Priors) -> Priors:
        """Move the `usual` priors of the own transcript's slope, the tight one first, towards a reference's slope."""
        for addition in self.additions:
            if addition.trust:
                shift = _PULL_OF_REFERENCE * (addition.own_slope - usual.mean[0])
                gain = _PRECISION_OF_REFERENCE * usual.precision[0]
                return Priors(usual.mean + addition.trust * shift, usual.precision + addition.trust * gain)
        return usual

    def extend_priors(self, priors: Priors, own: slice) -> Priors:
        """Append the further terms to the `priors` of the others, among which the transcripts are at `own`.

        Each prior of the others is combined with each choice of one prior for every further term. So two priors and a
        term with three give six, all equally likely.
        """
        if not self.terms:
            return priors
        choices = list(product(*(term.priors for term in self.terms)))
        means = []
        precisions = []
        for mean, precision in zip(priors.mean, priors.precision, strict=True):
            for choice in choices:
                beside_terms = mean.copy()
                beside_terms[own] *= prod(prior.own_share for prior in choice)
                means.append([*beside_terms, *(prior.mean for prior in choice)])
                precisions.append([*precision, *(prior.precision for prior in choice)])
        return Priors(np.array(means), np.array(precisions))

    def mixtures(self) -> np.ndarray:
        """Return further backgrounds × their shares of each layer's kernel: each layer alone, and all together."""
        n_kernels = len(self.kernels)
        directions = np.eye(n_kernels)
        if n_kernels > 1:
            directions = np.vstack([directions, np.full(n_kernels, 1 / n_kernels)])
        return np.vstack([share * directions for share in KERNEL_SHARES])

    def penalties(self) -> np.ndarray:
        """Return the penalty of each of the `mixtures`, which is that of its least promising layer."""
        of_layers = [kernel.penalty for kernel in self.kernels]
        return np.where(self.mixtures() > 0, of_layers, -np.inf).max(axis=1)

    def split(self, slopes: np.ndarray, by_kernel: np.ndarray) -> tuple[np.ndarray, Weighted | None]:
        """Divide a fit into weights on the RNA's kernels and weights on the sources' features.

        `slopes` are those of the further terms. `by_kernel` has a row for each kernel of the RNA, and then one for each
        of the `mixtures`, which are of the RNA's first kernel and the layers'.
        """
        parts = [term.of_features.times(slope) for term, slope in zip(self.terms, slopes, strict=True)]
        of_rna = by_kernel
        if self.kernels:
            mixtures = self.mixtures()
            of_mixtures = by_kernel[-len(mixtures) :]
            of_rna = by_kernel[: -len(mixtures)].copy()
            of_rna[0] += (1 - mixtures.sum(axis=1)) @ of_mixtures
            for kernel, weights in zip(self.kernels, mixtures.T @ of_mixtures, strict=True):
                parts.append(Weighted(kernel.columns, kernel.scale * weights))
        return of_rna, Weighted.summed(parts) if parts else None


RNA_ALONE = Further()
