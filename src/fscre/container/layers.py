"""Further layers of the samples, such as copy number or mutations: for a cohort, and for samples to predict."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from mudata import MuData

from fscre.container.matrices import refuse_infinite
from fscre.container.modalities import Modality, find_protein_if_any, find_rna
from fscre.container.sanitize import unique_names
from fscre.container.target_copies import target_copies
from fscre.container.value_kinds import COUNTS, LARGEST_LOG, LINEAR, scale_of
from fscre.core.cohort import Layer
from fscre.core.errors import InputError
from fscre.core.input_options import RNA_MOD, option
from fscre.core.logs import logger
from fscre.core.notes import InputRecord, count, some
from fscre.ids.matched import feature_symbols
from fscre.ids.names import current_symbols
from fscre.ids.sites import parent_of_site

# In a modality's `.uns`: the name that it had before the RNA or the targets took that, and whether it lists only the
# genes that were mutated in some sample.
FORMER_NAME_KEY, ONLY_MUTATED_KEY = "fscre_former_name", "fscre_only_mutated"
_MOST_VALUES = 2**29


def find_layer(data: Any, name: str) -> Modality | None:
    """A modality, or in an AnnData a feature type or a key of `.obsm`."""
    if isinstance(data, MuData):
        name = next((key for key, held in data.mod.items() if held.uns.get(FORMER_NAME_KEY) == name), name)
    return find_protein_if_any(data, name)


def cohort_layers(
    data: Any,
    names: Iterable[str],
    taken: tuple[Modality, Modality],
    rows: np.ndarray,
    targets: pd.DataFrame,
    record: InputRecord,
) -> dict[str, Layer]:
    """`taken` are the RNA and the proteins, `rows` the RNA's rows of the cohort, and `targets` its protein values."""
    layers = {}
    for name in names:
        if (modality := find_layer(data, name)) is None:
            known = data.mod if isinstance(data, MuData) else data.obsm
            raise InputError(
                f"There is no layer {name!r} for {option('extra_mods')}; the data has {some(known, 10)}. Correct the "
                f"name, or read that table with {option('extra')}."
            )
        for other, what in zip(
            taken, ("the RNA, which is always used", "the targets, which would predict themselves"), strict=True
        ):
            if modality.holder is other.holder and modality.place == other.place:
                raise InputError(f"The layer {name!r} holds {what}. Take it out of {option('extra_mods')}.")
        layer = _layer_of(modality, name, taken[0].samples, rows)
        if not (n_present := int(layer.has_sample.sum())):
            raise InputError(
                f"The layer {name!r} has no value for any of the samples. It has {some(modality.samples, 3)}, and "
                f"they are {some(targets.index, 3)}. Name them alike, or read its table with {option('extra')}."
            )
        layers[name] = layer = _without_targets(layer, name, targets, record)
        lacking = f" The other {len(rows) - n_present:,} lack it, and are kept." if n_present < len(rows) else ""
        kind = " of 0 and 1" if layer.is_binary else ""
        logger.info(
            f"The layer {name!r} has {count(len(layer.features), 'feature')}{kind} for "
            f"{count(n_present, 'sample')}.{lacking}"
        )
        _warn_if_unlogged(layer, name, record)
    return layers


def new_layers(
    data: Any,
    trained: Mapping[str, Layer],
    rna_mod: str = RNA_MOD,
    layer: str | None = None,
    *,
    has_plain: bool = False,
) -> dict[str, Layer]:
    """A model's layers in new samples, with a row for each sample of the RNA and the model's own features.

    Of `trained`, the values are not used, and may have no rows. Features are found by name, or else by symbol. Whatever
    is absent, be it a layer, a sample or a feature, is NaN and is reported. `has_plain` says that a model without
    layers is at hand.
    """
    samples, record, layers = find_rna(data, rna_mod, layer).samples, InputRecord(), {}
    outcome = "a model of the RNA alone is used" if has_plain else "it counts as its training average"
    for name, known in trained.items():
        values = np.full((len(samples), len(known.features)), np.nan, np.float32)
        layers[name] = replace(known, values=values)
        if (modality := find_layer(data, name)) is None:
            record.warn(
                f"The new samples have no layer {name!r}, so {outcome}. Give it as a modality "
                f"of that name, or read its table with {option('extra')}."
            )
            continue
        new = _layer_of(modality, name, samples, np.arange(len(samples)))
        if known.is_binary and not new.is_binary and new.has_sample.any():
            raise InputError(
                f"The layer {name!r} held 0 and 1 for the model, but here has other values. Code it alike."
            )
        _warn_if_unlogged(new, name, record)
        places = _places(known, new)
        values[:, places >= 0] = new.values[:, places[places >= 0]]
        if modality.holder.uns.get(ONLY_MUTATED_KEY):
            values[np.ix_(new.has_sample, places < 0)] = 0
        elif (places < 0).any():
            record.warn(
                f"The layer {name!r} lacks {(places < 0).sum():,} of the model's {count(len(places), 'feature')} "
                f"({some(known.features[places < 0], 3)}), which count as their training averages."
            )
        if not new.has_sample.all():
            record.warn(
                f"For {count(int((~new.has_sample).sum()), 'sample')} ({some(samples[~new.has_sample], 3)}), the layer "
                f"{name!r} is absent, so {outcome}."
            )
    return layers


def _layer_of(modality: Modality, name: str, samples: pd.Index, rows: np.ndarray) -> Layer:
    """For these `rows` of the RNA's `samples`."""
    own, var = modality.samples, modality.var
    if not own.equals(samples) and not (own.is_unique and samples.is_unique):
        raise InputError(
            f"Sample names are repeated, so the layer {name!r} cannot be paired with the RNA. Give each sample a name "
            "of its own."
        )
    if len(rows) * len(var) > _MOST_VALUES:
        raise InputError(
            f"The layer {name!r} has {len(var):,} features of {len(rows):,} samples, and the limit is "
            f"{_MOST_VALUES:,} values. Keep the features that matter, such as those of the targets' genes."
        )
    places = rows if own.equals(samples) else own.get_indexer(samples[rows])
    values, found = np.full((len(rows), len(var)), np.nan, np.float32), modality.values(places[places >= 0])
    values[places >= 0] = found if isinstance(found, np.ndarray) else found.toarray()
    features = unique_names(var.index)
    refuse_infinite(values, samples[rows], features, f"The layer {name!r}")
    is_binary = bool(((values == 0) | (values == 1) | np.isnan(values)).all())
    return Layer(values, features, feature_symbols(var), is_binary)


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


def _warn_if_unlogged(layer: Layer, name: str, record: InputRecord) -> None:
    if (layer.values > LARGEST_LOG).any() and scale_of(layer.values, "rna") in (COUNTS, LINEAR):
        record.warn(f"The values of the layer {name!r} look unlogged, so a few large ones will dominate. Take logs.")


def _places(known: Layer, new: Layer) -> np.ndarray:
    """A symbol will do only where it names one feature on each side, and no site: two sites share their gene."""
    places = new.features.get_indexer(known.features)
    if (places >= 0).all():
        return places
    ours, theirs = (_single_symbols(it) for it in (known, new))
    shared = ours.index.intersection(theirs.index)
    by_symbol = np.full(len(places), -1)
    by_symbol[ours[shared].to_numpy()] = theirs[shared].to_numpy()
    return np.where(places >= 0, places, by_symbol)


def _single_symbols(layer: Layer) -> pd.Series:
    positions = pd.Series(np.arange(len(layer.symbols)), current_symbols(layer.symbols).str.upper())
    is_site = np.array([parent_of_site(name) is not None for name in layer.features], bool)
    return positions[~positions.index.duplicated(keep=False) & ~is_site]
