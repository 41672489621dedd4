"""From a study's further inputs to each protein's additions, with every scale learned from training rows."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from fscre.lmm.spectra import ExactSpectra
from fscre.methods.layers.reference import Known, Reference, addition_of
from fscre.methods.layers.sources import Source, Weighted, features_of, kernel_of
from fscre.methods.layers.terms import KERNEL_SHARES, Addition, Further, Kernel, SlopePrior, Term

REFERENCE = "reference"
_NO_EFFECT = SlopePrior(mean=0.0, precision=100.0)
# Per sd. An amount hardly matters, or else much, as a site's parent does in its transcript's stead.
_AMOUNT_PRIORS = (SlopePrior(mean=0.45, precision=10.0, own_share=0.2), _NO_EFFECT)
# Per mutation. Most leave their protein alone, and some remove it.
_EVENT_PRIORS = (_NO_EFFECT, _NO_EFFECT, SlopePrior(mean=-0.3, precision=2.0))
_LOG_ODDS = np.linspace(-4, 4, 17)  # that a protein is better off with a layer's kernel; all are equally likely


class LayerUse(NamedTuple):
    name: str
    is_binary: bool
    has_kernel: bool


class Own(NamedTuple):
    """One protein's gene among the features of each layer, and what the reference knows of the protein."""

    matched: tuple[np.ndarray, ...] = ()
    known: Known | None = None


class Inputs(NamedTuple):
    """The further sources of a study."""

    layers: tuple[LayerUse, ...]
    reference: Reference | None
    calibration: np.ndarray  # the positions of the proteins that judge the sources; the reference's come first
    own: dict[str, Own]  # by the proteins' names

    @property
    def names(self) -> list[str]:
        """The names of the sources, in the order in which they join the model."""
        of_layers = [layer.name for layer in self.layers]
        return of_layers if self.reference is None else [REFERENCE, *of_layers]

    @property
    def has_kernels(self) -> bool:
        return any(layer.has_kernel for layer in self.layers)

    @property
    def reads_rna(self) -> bool:
        """Whether dense RNA is needed, which happens only in a cohort that is small enough for that."""
        return self.reference is not None or self.has_kernels

    def of(self, proteins: Sequence[str]) -> Inputs:
        """Keep what these proteins need."""
        return self._replace(own={name: self.own[name] for name in proteins})

    def values(self, rna: Any, layers: Sequence[np.ndarray]) -> list[np.ndarray]:
        """Return what each source reads of some samples. Only a reference reads their `rna`, which is then dense."""
        if self.reference is None:
            return list(layers)
        return [rna[:, self.reference.genes], *layers]


class LearnedSources:
    """The sources among the rows of a pool. Only the first rows teach: as many as the `calibration` proteins have."""

    def __init__(self, inputs: Inputs, rna: Any, layers: list[np.ndarray], calibration: np.ndarray) -> None:
        n_shared = len(calibration)
        reference = inputs.reference
        values = inputs.values(rna, layers)
        self._inputs = inputs

        self.sources: list[Source] = []
        if reference is not None:
            self.sources.append(Source.learned(values[0][:n_shared]).with_kernel(reference.samples))
        for use, layer in zip(inputs.layers, layers, strict=True):
            source = Source.learned(layer[:n_shared], is_binary=use.is_binary)
            self.sources.append(source.with_kernel(source.units(layer)) if use.has_kernel else source)
        self._features = features_of(self.sources, values)

        self._trust = 0.0
        if reference is not None:
            self._trust = reference.trust(self._features[:n_shared], calibration[:, : len(reference.calibration)])

        self._calibration = Source.learned(calibration).features(calibration).T
        self._penalties: dict[int, float] = {}
        if inputs.has_kernels:
            units = Source.learned(rna[:n_shared]).units(rna[:n_shared])
            self._rna_kernel = kernel_of(units, units)

    def further(self, protein: str, rows: np.ndarray) -> Further:
        """Return what the sources add to a protein's model on these `rows`. It holds nothing of any other row."""
        own = self._inputs.own[protein]
        additions = []
        start = 0  # of the next source among the features
        if self._inputs.reference is not None:
            additions.append(addition_of(own.known, self._features, rows, self._trust))
            start = self.sources[0].n_features

        of_layers = self.sources[len(additions) :]
        for use, source, matched in zip(self._inputs.layers, of_layers, own.matched, strict=True):
            term = self._term(start + matched, rows, use)
            kernel = self._kernel(start + len(source.mean), rows) if use.has_kernel else None
            additions.append(Addition(term, kernel))
            start += source.n_features
        return Further(tuple(additions))

    def _term(self, columns: np.ndarray, rows: np.ndarray, use: LayerUse) -> Term | None:
        """Several features of one gene, such as its sites, count as their sum."""
        total = Weighted(columns, np.ones(len(columns)))
        values = total.of_rows(self._features, rows)
        if not np.ptp(values):
            return None
        if use.is_binary:
            return Term(values, total, _EVENT_PRIORS)
        gain = 1 / values.std()
        return Term(gain * values, total.times(gain), _AMOUNT_PRIORS)

    def _kernel(self, start: int, rows: np.ndarray) -> Kernel | None:
        """Return the kernel that begins at `start` among the features, unless none of the rows has its layer."""
        columns = start + rows
        if not self._features[rows, columns].any():
            return None
        if start not in self._penalties:
            self._penalties[start] = self._penalty(start)
        matrix, scale = _scaled(self._features[np.ix_(rows, columns)])
        return Kernel(matrix, columns, scale, self._penalties[start])

    def _penalty(self, start: int) -> float:
        shared = np.arange(len(self._rna_kernel))
        of_rna, _ = _scaled(self._rna_kernel)
        of_layer, _ = _scaled(self._features[np.ix_(shared, start + shared)])
        varies = self._calibration.any(axis=1)
        return kernel_penalty(of_rna, of_layer, self._calibration[varies])


def _scaled(matrix: np.ndarray) -> tuple[np.ndarray, float]:
    """Scale a kernel to a mean variance of 1, and return the factor too.

    A sample without the layer is like no other, but varies as much.
    """
    lacks_layer = matrix.diagonal() == 0
    total_variance = max(matrix.diagonal().sum(dtype=np.float64), 1e-12)
    scale = (~lacks_layer).sum() / total_variance
    return scale * matrix.astype(np.float64) + np.diag(lacks_layer), scale


def kernel_penalty(of_rna: np.ndarray, of_layer: np.ndarray, proteins: np.ndarray) -> float:
    """Return the deviance by which a background with the layer must fit better; it is negative if most want the layer.

    `proteins` is standardised, proteins × samples. Copy number fits some protein by chance, and a proteome tells about
    nearly every site, but one protein's likelihood is too flat to show either. So the prior odds are learned from many.
    """
    n_samples = len(of_rna)
    mixtures = [(1 - share) * of_rna + share * of_layer for share in (0, *KERNEL_SHARES)]
    spectra = ExactSpectra(np.array(mixtures))
    inverses = spectra.excess + 1 / spectra.grid[1, :, None]

    def whitened_squares(variables: np.ndarray) -> np.ndarray:
        return inverses @ np.square(spectra.rotate(variables)).transpose(0, 2, 1)

    # The restricted deviance with an intercept: mixtures × shares of variance × proteins.
    of_intercept = np.log(whitened_squares(np.ones((1, n_samples))))
    of_proteins = (n_samples - 1) * np.log(whitened_squares(proteins).clip(1e-12))
    deviance = spectra.log_dets[..., None] + of_intercept + of_proteins

    evidence = special.logsumexp(-deviance / 2, axis=1)
    with_layer = special.logsumexp(evidence[1:], axis=0) - np.log(len(KERNEL_SHARES))
    log_bayes_factors = with_layer - evidence[0]

    log_odds = _LOG_ODDS[:, None]
    log_likelihood = np.logaddexp(0, log_odds + log_bayes_factors) - np.logaddexp(0, log_odds)
    posterior = special.softmax(log_likelihood.sum(axis=1))
    return float(-2 * posterior @ _LOG_ODDS)
