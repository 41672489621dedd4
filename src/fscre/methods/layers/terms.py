"""What further sources add to one protein's mixed model: each may give a fixed term with its priors, and a kernel."""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

import numpy as np

from fscre.lmm.fit import Priors
from fscre.methods.layers.sources import Weighted

KERNEL_SHARES = (0.5, 0.8, 1.0)  # of a layer in the background, beside the RNA


class Term(NamedTuple):
    """The `values` of the training rows, which the `recipe` makes of any sample's features."""

    values: np.ndarray
    recipe: Weighted
    priors: np.ndarray  # equally likely ones × (mean, precision, the share of the own transcript's slope that stays)


class Kernel(NamedTuple):
    """Among the training rows. A new sample's is `scale` times these `columns` of its features."""

    matrix: np.ndarray
    columns: np.ndarray
    scale: float
    penalty: float


class Addition(NamedTuple):
    """Of one source. A reference also knows the own transcript's usual slope: `own_slope`, with so much `trust`."""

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

    def without_layers(self) -> Further:
        return Further(tuple(it for it in self.additions if not it.is_layer))

    @property
    def terms(self) -> list[Term]:
        return [it.term for it in self.additions if it.term is not None]

    @property
    def kernels(self) -> list[Kernel]:
        return [it.kernel for it in self.additions if it.kernel is not None]

    def own_priors(self, usual: np.ndarray) -> np.ndarray:
        """The `usual` means and precisions of the own transcript's slope, moved towards what a reference found."""
        for it in self.additions:
            if it.trust:
                return usual + it.trust * np.array([[0.7 * (it.own_slope - usual[0, 0])], [usual[1, 0] / 2]])
        return usual

    def with_terms(self, design: np.ndarray, priors: Priors, n_own: int) -> tuple[np.ndarray, Priors]:
        """The further terms follow the `n_own` transcripts, with every combination of their priors."""
        if not (terms := self.terms):
            return design, priors
        choices = np.array(list(product(*(it.priors for it in terms))))
        mean, precision = (
            np.hstack([np.repeat(known, len(choices), axis=0), np.tile(choices[..., at], (len(known), 1))])
            for at, known in enumerate(priors)
        )
        mean[:, len(design) - n_own : len(design)] *= np.tile(choices[..., 2].prod(axis=1), len(priors.mean))[:, None]
        return np.vstack([design, *(it.values for it in terms)]), Priors(mean, precision)

    def mixtures(self) -> np.ndarray:
        """Further backgrounds × their shares of each layer's kernel: each layer alone, and all together."""
        n_kernels = len(self.kernels)
        directions = np.vstack([np.eye(n_kernels), *([np.full(n_kernels, 1 / n_kernels)] if n_kernels > 1 else [])])
        return np.vstack([share * directions for share in KERNEL_SHARES])

    def penalties(self) -> np.ndarray:
        """Of each of the `mixtures`: that of its least promising layer."""
        return np.where(self.mixtures() > 0, [it.penalty for it in self.kernels], -np.inf).max(axis=1)

    def split(self, coef: np.ndarray, by_kernel: np.ndarray) -> tuple[np.ndarray, Weighted | None]:
        """From a mixed model's coefficients of the terms and its weights, to those of the RNA and of the sources."""
        parts = [it.recipe.times(size) for it, size in zip(self.terms, coef, strict=True)]
        if kernels := self.kernels:
            mixtures = self.mixtures()
            by_kernel, mixed = np.split(by_kernel.copy(), [len(by_kernel) - len(mixtures)])
            by_kernel[0] += (1 - mixtures.sum(axis=1)) @ mixed
            parts += [Weighted(it.columns, it.scale * w) for it, w in zip(kernels, mixtures.T @ mixed, strict=True)]
        return by_kernel, Weighted.summed(parts) if parts else None


RNA_ALONE = Further()
