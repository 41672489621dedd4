"""Further layers of the samples, such as copy number or mutations: for a cohort, and for samples to predict."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from mudata import MuData

from fscre.container.gene_profile import with_further_matches
from fscre.container.matrices import Matrix, refuse_infinite
from fscre.container.modalities import Modality, find_protein_if_any, find_rna
from fscre.container.protein_copies import target_copies
from fscre.container.sanitize import unique_names
from fscre.container.value_kinds import COUNTS, LARGEST_LOG, LINEAR, scale_of
from fscre.core.cohort import Layer
from fscre.core.errors import InputError
from fscre.core.input_options import RNA_MOD, option
from fscre.core.logs import logger, warn
from fscre.core.notes import InputRecord, count, some
from fscre.ids.matched import feature_keys, feature_symbols, features_of_genes, features_of_proteins
from fscre.ids.names import text_index
from fscre.ids.sites import parent_of_variant
from fscre.ids.transcripts import OwnTranscript

# In a modality's `.uns`: the name that it had before the RNA or the targets took that.
FORMER_NAME_KEY = "fscre_former_name"
# In a modality's `.uns`: whether it lists only the genes that were mutated in some sample, as a MAF does.
ONLY_MUTATED_KEY = "fscre_only_mutated"
# A layer is held as a dense float32 array, and this many values take 2 GiB.
_MOST_VALUES = 2**29
# A sparse layer is made dense for a kernel only up to this many values, 128 MiB, since each split copies it.
_MOST_VALUES_OF_SPARSE = 2**25
# A variant in fewer samples than this cannot be learned from by itself, and counts only through its gene.
_FEWEST_CARRIERS = 5


class LayerNeeds(NamedTuple):
    """What a study will read of a layer: the features of its proteins' own genes, and perhaps all for a kernel."""

    own_transcript: OwnTranscript = True
    most_samples_for_kernel: float = np.inf


class _Found(NamedTuple):
    """A layer as the data holds it, which may be sparse. `values` has rows only for the samples that are present."""

    values: Matrix
    is_present: np.ndarray
    features: pd.Index
    symbols: pd.Index
    is_binary: bool

    @property
    def is_sparse(self) -> bool:
        return not isinstance(self.values, np.ndarray)

    @property
    def n_dense_values(self) -> int:
        return len(self.is_present) * len(self.features)

    def keeping(self, columns: np.ndarray) -> _Found:
        """Return just these features. One stays at the least, since it tells which samples have the layer."""
        columns = columns if len(columns) else np.arange(min(len(self.features), 1))
        return self._replace(
            values=self.values[:, columns], features=self.features[columns], symbols=self.symbols[columns]
        )

    def as_layer(self, name: str) -> Layer:
        """Return the dense layer, with NaN for the samples that lack it."""
        if self.n_dense_values > _MOST_VALUES:
            raise InputError(
                f"The layer {name!r} has {len(self.features):,} features of {len(self.is_present):,} samples, and the "
                f"limit is {_MOST_VALUES:,} values. Keep the features that matter, such as those of the targets' genes."
            )
        values = _all_missing(len(self.is_present), len(self.features))
        present = self.values
        values[self.is_present] = present if isinstance(present, np.ndarray) else present.astype(np.float32).toarray()
        return Layer(values, self.features, self.symbols, self.is_binary)


def find_layer(data: Any, name: str) -> Modality | None:
    """Locate a layer: a MuData's modality, or an AnnData's feature type or key of `.obsm`."""
    if isinstance(data, MuData):
        for key, held in data.mod.items():
            if held.uns.get(FORMER_NAME_KEY) == name:
                return find_protein_if_any(data, key)
    return find_protein_if_any(data, name)


def cohort_layers(
    data: Any,
    names: Iterable[str],
    taken: tuple[Modality, Modality],
    rows: np.ndarray,
    targets: pd.DataFrame,
    record: InputRecord,
    *,
    protein_var: pd.DataFrame,
    needs: LayerNeeds,
) -> dict[str, Layer]:
    """Return the named layers for a cohort's samples.

    `taken` are the RNA and the proteins, `rows` the RNA's rows of the cohort, and `targets` its protein values.
    """
    rna, protein = taken
    layers = {}
    for name in names:
        modality = _further_modality(data, name, rna, protein)
        found = _find_values(modality, name, rna.samples, rows)
        layer = _needed_features(found, name, protein_var, needs).as_layer(name)
        n_present = int(layer.has_sample.sum())
        if not n_present:
            raise InputError(
                f"The layer {name!r} has no value for any of the samples. It has {some(modality.samples, 3)}, and "
                f"they are {some(targets.index, 3)}. Name them alike, or read its table with {option('extra')}."
            )

        layer = _without_targets(layer, name, targets, record)
        layer = _rare_variants_by_gene(layer, name)
        lacking = f" The other {len(rows) - n_present:,} lack it, and are kept." if n_present < len(rows) else ""
        kind = " of 0 and 1" if layer.is_binary else ""
        logger.info(
            f"The layer {name!r} has {count(len(layer.features), 'feature')}{kind} for "
            f"{count(n_present, 'sample')}.{lacking}"
        )
        _warn_if_unlogged(layer, name, record)
        layers[name] = layer
    return layers


def new_layers(
    data: Any,
    trained: Mapping[str, Layer],
    rna_mod: str = RNA_MOD,
    layer: str | None = None,
    *,
    has_plain: bool = False,
) -> dict[str, Layer]:
    """Return a model's layers in new samples, with a row for each sample of the RNA and the model's own features.

    Of `trained`, the values are not used, and may have no rows. Features are found by name, or else by symbol. Whatever
    is absent, be it a layer, a sample or a feature, is NaN and is reported. `has_plain` says that a model without
    layers is at hand.
    """
    samples = find_rna(data, rna_mod, layer).samples
    record = InputRecord()
    outcome = "a model of the RNA alone is used" if has_plain else "it counts as its training average"
    layers = {}
    for name, known in trained.items():
        modality = find_layer(data, name)
        if modality is None:
            record.warn(
                f"The new samples have no layer {name!r}, so {outcome}. Give it as a modality "
                f"of that name, or read its table with {option('extra')}."
            )
            layers[name] = replace(known, values=_all_missing(len(samples), len(known.features)))
            continue

        found = _find_values(modality, name, samples, np.arange(len(samples)))
        if found.is_sparse:
            by_name = np.flatnonzero(found.features.isin(known.features))
            found = found.keeping(np.union1d(by_name, features_of_genes(found.symbols, known.symbols)))
        new = found.as_layer(name)
        lists_only_mutated = bool(modality.holder.uns.get(ONLY_MUTATED_KEY))
        layers[name] = _with_features_of(known, new, name, record, lists_only_mutated=lists_only_mutated)
        lacking = samples[~new.has_sample]
        if len(lacking):
            record.warn(
                f"For {count(len(lacking), 'sample')} ({some(lacking, 3)}), the layer {name!r} is absent, so {outcome}."
            )
    return layers


def _further_modality(data: Any, name: str, rna: Modality, protein: Modality) -> Modality:
    """Locate a layer that must exist, and be neither the RNA nor the targets."""
    modality = find_layer(data, name)
    if modality is None:
        known = data.mod if isinstance(data, MuData) else data.obsm
        raise InputError(
            f"There is no layer {name!r} for {option('extra_mods')}; the data has {some(known, 10)}. Correct the "
            f"name, or read that table with {option('extra')}."
        )
    taken = {"the RNA, which is always used": rna, "the targets, which would predict themselves": protein}
    for what, other in taken.items():
        if modality.holder is other.holder and modality.place == other.place:
            raise InputError(f"The layer {name!r} holds {what}. Take it out of {option('extra_mods')}.")
    return modality


def _with_features_of(known: Layer, new: Layer, name: str, record: InputRecord, *, lists_only_mutated: bool) -> Layer:
    """Return the new samples' values for the features that the model knows."""
    if known.is_binary and not new.is_binary and new.has_sample.any():
        raise InputError(f"The layer {name!r} held 0 and 1 for the model, but here has other values. Code it alike.")
    _warn_if_unlogged(new, name, record)

    new = _with_mutated_genes(new, _is_variant(new))
    columns = _columns_of_features(known, new)
    is_absent = columns < 0
    values = _all_missing(len(new.values), len(known.features))
    values[:, ~is_absent] = new.values[:, columns[~is_absent]]
    if lists_only_mutated:
        values[np.ix_(new.has_sample, is_absent)] = 0
    elif is_absent.any():
        record.warn(
            f"The layer {name!r} lacks {is_absent.sum():,} of the model's {count(len(columns), 'feature')} "
            f"({some(known.features[is_absent], 3)}), which count as their training averages."
        )
    return replace(known, values=values)


def _all_missing(n_samples: int, n_features: int) -> np.ndarray:
    return np.full((n_samples, n_features), np.nan, np.float32)


def _find_values(modality: Modality, name: str, samples: pd.Index, rows: np.ndarray) -> _Found:
    """Return a modality's values for these `rows` of the RNA's `samples`."""
    layer_samples = modality.samples
    var = modality.var
    has_same_samples = layer_samples.equals(samples)
    if not has_same_samples and not (layer_samples.is_unique and samples.is_unique):
        raise InputError(
            f"Sample names are repeated, so the layer {name!r} cannot be paired with the RNA. Give each sample a name "
            "of its own."
        )

    layer_rows = rows if has_same_samples else layer_samples.get_indexer(samples[rows])
    is_present = layer_rows >= 0
    values = modality.values(layer_rows[is_present])
    features = unique_names(var.index)
    refuse_infinite(values, samples[rows][is_present], features, f"The layer {name!r}")

    stored = values if isinstance(values, np.ndarray) else values.data
    is_binary = bool(((stored == 0) | (stored == 1) | np.isnan(stored)).all())
    return _Found(values, is_present, features, feature_symbols(var), is_binary)


def _needed_features(found: _Found, name: str, protein_var: pd.DataFrame, needs: LayerNeeds) -> _Found:
    """Of a sparse layer that gets no kernel, keep only the own genes, so that the rest is never made dense."""
    may_get_kernel = not found.is_binary and len(found.is_present) <= needs.most_samples_for_kernel
    is_small = found.n_dense_values <= _MOST_VALUES_OF_SPARSE
    if not found.is_sparse or (may_get_kernel and is_small):
        return found

    # All proteins of the data count, so that the layer is the same whichever are targets.
    how = True if needs.own_transcript is False else needs.own_transcript
    own = features_of_proteins(found.symbols, protein_var, how)
    kept = f"only the {count(len(own), 'feature')} of the proteins' own genes, of {len(found.features):,}"
    if may_get_kernel:
        warn(
            f"The sparse layer {name!r} is too large to join the background, so it is read for {kept}. To use all, "
            "give it as a dense array."
        )
    else:
        logger.info(f"The sparse layer {name!r} is read for {kept}.")
    return found.keeping(own)


def _without_targets(layer: Layer, name: str, targets: pd.DataFrame, record: InputRecord) -> Layer:
    copies = target_copies(pd.DataFrame(layer.values, columns=layer.features), targets)
    if copies.all():
        raise InputError(
            f"The layer {name!r} holds nothing but the targets' own values, so each would predict itself. Take it out "
            f"of {option('extra_mods')}, or check that it comes from another file."
        )
    if not copies.any():
        return layer
    record.warn(
        f"The layer {name!r} repeats the targets' values in {count(int(copies.sum()), 'feature')} "
        f"({some(layer.features[copies])}). Such features are left out, since a target would predict itself."
    )
    return Layer(layer.values[:, ~copies], layer.features[~copies], layer.symbols[~copies], layer.is_binary)


def _rare_variants_by_gene(layer: Layer, name: str) -> Layer:
    """Give each gene that has several variants a feature for any of them, which takes the place of the rare ones."""
    is_pooled = _is_variant(layer) & layer.symbols.duplicated(keep=False)
    if not is_pooled.any():
        return layer
    logger.info(
        f"In the layer {name!r}, a gene counts as mutated in a sample that has any of its variants "
        f"({some(layer.symbols[is_pooled].unique())}). Variants in {_FEWEST_CARRIERS} samples or more also stay apart."
    )
    is_rare = is_pooled & (np.nansum(layer.values, axis=0) < _FEWEST_CARRIERS)
    with_genes = _with_mutated_genes(layer, is_pooled)
    kept = np.delete(np.arange(len(with_genes.features)), np.flatnonzero(is_rare))
    return Layer(with_genes.values[:, kept], with_genes.features[kept], with_genes.symbols[kept], is_binary=True)


def _is_variant(layer: Layer) -> np.ndarray:
    """Mark the variants in a layer of 0 and 1, of genes that are known and have no feature of their own."""
    if not layer.is_binary:
        return np.zeros(len(layer.features), bool)
    is_named_so = np.array([parent_of_variant(name) is not None for name in layer.features], bool)
    return is_named_so & ~layer.symbols.isin(layer.features)


def _with_mutated_genes(layer: Layer, is_variant: np.ndarray) -> Layer:
    """Append a feature for each gene of these variants, which is 1 in a sample that has any of them."""
    if not is_variant.any():
        return layer
    is_mutated = pd.DataFrame(layer.values[:, is_variant].T).groupby(layer.symbols[is_variant]).max()
    genes = text_index(is_mutated.index)
    values = np.hstack([layer.values, is_mutated.to_numpy(np.float32).T])
    return Layer(values, layer.features.append(genes), layer.symbols.append(genes), is_binary=True)


def _warn_if_unlogged(layer: Layer, name: str, record: InputRecord) -> None:
    if (layer.values > LARGEST_LOG).any() and scale_of(layer.values, "rna") in (COUNTS, LINEAR):
        record.warn(f"The values of the layer {name!r} look unlogged, so a few large ones will dominate. Take logs.")


def _columns_of_features(known: Layer, new: Layer) -> np.ndarray:
    """Return the column of each known feature in the new layer, or −1: by name, or else by gene and site."""
    by_name = new.features.get_indexer(known.features)
    if (by_name >= 0).all():
        return by_name
    known_keys = feature_keys(known.features, known.symbols)
    return with_further_matches(by_name, known_keys, feature_keys(new.features, new.symbols))
