"""What saved models hold of layers and of a reference, and what that adds to the predictions of new samples."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from fscre.core.cohort import Cohort, Layer
from fscre.core.frames import stack_tables
from fscre.core.logs import warn
from fscre.methods.alignment import FEWEST_ALIGNED
from fscre.methods.layers.inputs import REFERENCE, Inputs
from fscre.methods.layers.sources import Source, features_of, from_arrays
from fscre.model.new_rna import NewRna

_FARTHEST = 3.0  # training sd, for a layer's median value; it is under 1 for samples like the training samples
_FEWEST_JUDGED = 10  # values, so that one amplified gene is not taken for another scale


def feature_table(cohort: Cohort, inputs: Inputs) -> pd.DataFrame:
    """What each source reads, in order. For a reference those are genes of the RNA."""
    read = [(name, it.features, it.symbols, it.is_binary) for name, it in cohort.layers.items()]
    if inputs.reference is not None:
        genes = inputs.reference.genes
        read.insert(0, (REFERENCE, cohort.rna.genes[genes], cohort.rna.symbols[genes], False))
    columns = ("source", "gene", "symbol", "is_binary")
    return stack_tables([pd.DataFrame(dict(zip(columns, it, strict=True))) for it in read])


def trained_layers(features: pd.DataFrame | None) -> dict[str, Layer]:
    """A model's layers, without any sample."""
    if features is None:
        return {}
    return {
        str(name): Layer(
            np.zeros((0, len(it)), np.float32),
            pd.Index(list(it["gene"])),
            pd.Index(list(it["symbol"])),
            bool(it["is_binary"].iloc[0]),
        )
        for name, it in features.groupby("source", observed=True, sort=False)
        if name != REFERENCE
    }


def reference_genes(features: pd.DataFrame | None) -> pd.DataFrame | None:
    return None if features is None else features[features["source"] == REFERENCE]


class StoredSources:
    """With `align`, a continuous layer is standardised among the new samples, as their genes are.

    In `layers`, one that cannot be brought to the model's scale has no values.
    """

    def __init__(
        self, arrays: dict[str, np.ndarray], features: pd.DataFrame, new: NewRna, layers: list[Layer], *, align: bool
    ) -> None:
        self._sources, self._new, self.layers = from_arrays(arrays), new, list(layers)
        self._genes = new.names.get_indexer(list(features["gene"][features["source"] == REFERENCE]))
        # The layers are the last sources, so counting from the end finds each in both lists.
        for at, (name, layer) in enumerate(zip(trained_layers(features), layers, strict=True), start=-len(layers)):
            if layer.is_binary or not layer.has_sample.any():
                continue
            if fault := _fault_of(layer, known := self._sources[at], align=align):
                warn(f"The layer {name!r} counts as absent: {fault}.")
                self.layers[at] = replace(layer, values=np.full_like(layer.values, np.nan))
            elif align:
                here = Source.learned(layer.values)
                self._sources[at] = replace(known, mean=here.mean, gain=here.gain * (known.gain > 0))
        self.n_features = sum(it.n_features for it in self._sources)

    def matrix(self, weights: pd.DataFrame, proteins: pd.Series) -> sparse.csr_matrix:
        """These proteins × the features."""
        rows = pd.Index(list(proteins)).get_indexer(weights["protein"])
        kept = weights[rows >= 0]
        return sparse.csr_matrix((kept["weight"], (rows[rows >= 0], kept["column"])), (len(proteins), self.n_features))

    def added(self, matrix: sparse.csr_matrix, rows: slice) -> np.ndarray:
        """Samples × proteins."""
        of_rna = [self._new.dense(rows, self._genes)] if len(self._genes) else []
        features = features_of(self._sources, [*of_rna, *(it.values[rows] for it in self.layers)])
        return (matrix @ features.T.astype(np.float64)).T


def _fault_of(layer: Layer, known: Source, *, align: bool) -> str | None:
    if align:
        if (n_samples := int(layer.has_sample.sum())) >= FEWEST_ALIGNED:
            return None
        return f"aligning it takes {FEWEST_ALIGNED} samples, and it has {n_samples}"
    distances = np.abs((layer.values - known.mean) * known.gain)[~np.isnan(layer.values) & (known.gain > 0)]
    if len(distances) < _FEWEST_JUDGED or (typical := np.median(distances)) <= _FARTHEST:
        return None
    return (
        f"it is not on the model's scale, since a typical value lies {typical:,.1f} sd from its training mean. Prepare "
        "it as the model's was; or, for logs of another cohort or pipeline, use align=True (--align)"
    )
