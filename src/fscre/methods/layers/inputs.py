"""From a study's further inputs to each protein's additions, with every scale learned from training rows."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fscre.methods.layers.reference import Known, Reference, addition_of
from fscre.methods.layers.sources import Source, Weighted, features_of, kernel_of
from fscre.methods.layers.terms import Addition, Further, Kernel, Term
from fscre.methods.layers.worth import kernel_penalty

REFERENCE = "reference"
# As `Term.priors`, per sd. An amount hardly matters, or else much, as a site's parent does in its transcript's stead.
_AMOUNT_PRIORS = np.array([[0.45, 10.0, 0.2], [0.0, 100.0, 1.0]])
# Most mutations leave their protein alone, and some remove it; per mutation.
_EVENT_PRIORS = np.array([[0.0, 100.0, 1.0], [0.0, 100.0, 1.0], [-0.3, 2.0, 1.0]])


class LayerUse(NamedTuple):
    name: str
    is_binary: bool
    has_kernel: bool


class Own(NamedTuple):
    """Of one protein: its gene's features in each layer, and what the reference knows of it."""

    matched: tuple[np.ndarray, ...] = ()
    known: Known | None = None


class Inputs(NamedTuple):
    """`own` goes by the proteins' names, and `probes` are the positions of those that judge the sources.

    The first of them are the reference's.
    """

    layers: tuple[LayerUse, ...]
    reference: Reference | None
    probes: np.ndarray
    own: dict[str, Own]

    @property
    def names(self) -> list[str]:
        """Of the sources, in the order in which they join the model."""
        return [REFERENCE] * (self.reference is not None) + [it.name for it in self.layers]

    @property
    def reads_rna(self) -> bool:
        """Only in a cohort that is small enough for dense rows."""
        return self.reference is not None or any(it.has_kernel for it in self.layers)

    def of(self, proteins: Sequence[str]) -> Inputs:
        return self._replace(own={name: self.own[name] for name in proteins})

    def values(self, rna: Any, layers: Sequence[np.ndarray]) -> list[np.ndarray]:
        """What each source reads of some samples. Only a reference reads their `rna`, which is then dense."""
        return [*([] if self.reference is None else [rna[:, self.reference.genes]]), *layers]


class Prepared:
    """The sources among the rows of a pool, of which only the first teach: those that the `probes` have."""

    def __init__(self, inputs: Inputs, rna: Any, layers: list[np.ndarray], probes: np.ndarray) -> None:
        values, n_shared = inputs.values(rna, layers), len(probes)
        self._inputs, self.sources, self._trust = inputs, [], 0.0
        if inputs.reference is not None:
            self.sources.append(Source.learned(values[0][:n_shared]).anchored(inputs.reference.anchors))
        for use, of_layer in zip(inputs.layers, values[len(self.sources) :], strict=True):
            source = Source.learned(of_layer[:n_shared], is_binary=use.is_binary)
            self.sources.append(source.anchored(source.units(of_layer)) if use.has_kernel else source)
        self._features = features_of(self.sources, values)
        if inputs.reference is not None:
            self._trust = inputs.reference.trust(self._features[:n_shared], probes[:, : len(inputs.reference.probes)])
        self._probes = Source.learned(probes).features(probes).T
        self._penalties: dict[int, float] = {}
        if any(it.has_kernel for it in inputs.layers):
            units = Source.learned(rna[:n_shared]).units(rna[:n_shared])
            self._of_rna = kernel_of(units, units)

    def further(self, protein: str, rows: np.ndarray) -> Further:
        """It holds nothing of any other row."""
        inputs, (matched, known) = self._inputs, self._inputs.own[protein]
        additions = [] if inputs.reference is None else [addition_of(known, self._features, rows, self._trust)]
        starts = np.cumsum([0, *(it.n_features for it in self.sources)])
        for at, (use, features) in enumerate(zip(inputs.layers, matched, strict=True), start=len(additions)):
            kernel = self._kernel(starts[at] + len(self.sources[at].mean), rows) if use.has_kernel else None
            additions.append(Addition(self._term(starts[at] + features, rows, use), kernel))
        return Further(tuple(additions))

    def _term(self, columns: np.ndarray, rows: np.ndarray, use: LayerUse) -> Term | None:
        """Several features of one gene, such as its sites, count as their sum."""
        recipe = Weighted(columns, np.ones(len(columns)))
        values = recipe.of(self._features)[rows]
        if not np.ptp(values):
            return None
        gain = 1.0 if use.is_binary else 1 / values.std()
        return Term(gain * values, recipe.times(gain), _EVENT_PRIORS if use.is_binary else _AMOUNT_PRIORS)

    def _kernel(self, start: int, rows: np.ndarray) -> Kernel | None:
        if not self._features[rows, start + rows].any():
            return None
        if start not in self._penalties:
            shared, probes = np.arange(len(self._of_rna)), self._probes[self._probes.any(axis=1)]
            of_layer = self._features[np.ix_(shared, start + shared)]
            self._penalties[start] = kernel_penalty(_scaled(self._of_rna)[0], _scaled(of_layer)[0], probes)
        matrix, scale = _scaled(self._features[np.ix_(rows, start + rows)])
        return Kernel(matrix, start + rows, scale, self._penalties[start])


def _scaled(matrix: np.ndarray) -> tuple[np.ndarray, float]:
    """To a mean variance of 1, and by what factor. A sample without the layer is like no other, but varies as much."""
    lacking = matrix.diagonal() == 0
    scale = (~lacking).sum() / max(matrix.diagonal().sum(dtype=np.float64), 1e-12)
    return scale * matrix.astype(np.float64) + np.diag(lacking), scale
