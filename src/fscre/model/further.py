"""What saved models hold of layers and of a reference, and the features that those give for new samples."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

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
    """List what each source reads, in order. For a reference those are genes of the RNA."""

    def rows(source: str, features: pd.Index, symbols: pd.Index, *, is_binary: bool) -> pd.DataFrame:
        return pd.DataFrame({"source": source, "gene": features, "symbol": symbols, "is_binary": is_binary})

    tables = []
    if inputs.reference is not None:
        genes = inputs.reference.genes
        tables.append(rows(REFERENCE, cohort.rna.genes[genes], cohort.rna.symbols[genes], is_binary=False))
    for name, layer in cohort.layers.items():
        tables.append(rows(name, layer.features, layer.symbols, is_binary=layer.is_binary))
    return stack_tables(tables)


def trained_layers(features: pd.DataFrame | None) -> dict[str, Layer]:
    """Return the layers of a `feature_table`, without any sample."""
    if features is None:
        return {}
    layers = {}
    for name, rows in features.groupby("source", observed=True, sort=False):
        if name != REFERENCE:
            layers[str(name)] = Layer(
                values=np.zeros((0, len(rows)), np.float32),
                features=pd.Index(list(rows["gene"])),
                symbols=pd.Index(list(rows["symbol"])),
                is_binary=bool(rows["is_binary"].iloc[0]),
            )
    return layers


class StoredSources:
    """A model's reference and layers in new samples.

    With `align`, a continuous layer is standardised among the new samples, as their genes are. A layer that cannot be
    brought to the model's scale counts as absent.
    """

    def __init__(
        self, arrays: dict[str, np.ndarray], features: pd.DataFrame, new: NewRna, layers: list[Layer], *, align: bool
    ) -> None:
        self._new = new
        self._reference_genes = new.names.get_indexer(list(features["gene"][features["source"] == REFERENCE]))

        stored = from_arrays(arrays)
        n_references = len(stored) - len(layers)
        self._sources = stored[:n_references]
        self._layers = []
        for name, source, layer in zip(trained_layers(features), stored[n_references:], layers, strict=True):
            matched_source, matched_layer = _on_one_scale(name, source, layer, align=align)
            self._sources.append(matched_source)
            self._layers.append(matched_layer)

    @property
    def n_features(self) -> int:
        return sum(source.n_features for source in self._sources)

    def lacks_layer(self) -> np.ndarray:
        """Return which samples lack any of the layers."""
        lacks = np.zeros(self._new.n_samples, dtype=bool)
        for layer in self._layers:
            lacks |= ~layer.has_sample
        return lacks

    def features(self, rows: slice) -> np.ndarray:
        """Return these samples × the features of all sources."""
        values = [layer.values[rows] for layer in self._layers]
        if len(self._reference_genes):
            values.insert(0, self._new.dense(rows, self._reference_genes))
        return features_of(self._sources, values)


def _on_one_scale(name: str, source: Source, layer: Layer, *, align: bool) -> tuple[Source, Layer]:
    """Give the source the scale of an aligned layer, or empty a layer that cannot be read."""
    if layer.is_binary or not layer.has_sample.any():
        return source, layer
    fault = _why_not_aligned(layer) if align else _why_on_another_scale(layer, source)
    if fault:
        warn(f"The layer {name!r} counts as absent: {fault}.")
        return source, replace(layer, values=np.full_like(layer.values, np.nan))
    if not align:
        return source, layer
    learned = Source.learned(layer.values)
    return replace(source, mean=learned.mean, gain=np.where(source.gain > 0, learned.gain, 0)), layer


def _why_not_aligned(layer: Layer) -> str | None:
    n_samples = int(layer.has_sample.sum())
    if n_samples >= FEWEST_ALIGNED:
        return None
    return f"aligning it takes {FEWEST_ALIGNED} samples, and it has {n_samples}"


def _why_on_another_scale(layer: Layer, source: Source) -> str | None:
    z = (layer.values - source.mean) * source.gain
    is_read = ~np.isnan(layer.values) & (source.gain > 0)
    if is_read.sum() < _FEWEST_JUDGED:
        return None
    typical = np.median(np.abs(z[is_read]))
    if typical <= _FARTHEST:
        return None
    return (
        f"it is not on the model's scale, since a typical value lies {typical:,.1f} sd from its training mean. Prepare "
        "it as the model's was; or, for logs of another cohort or pipeline, use align=True (--align)"
    )
