"""Noticing that the data were changed in place after a step ran, as by a normalisation or a batch correction."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from fscre.container.covariates import level_names
from fscre.container.extract import sample_annotations
from fscre.container.layers import find_layer
from fscre.container.modalities import Modality, find_protein, find_rna
from fscre.core.cohort import Expression
from fscre.core.errors import InputError
from fscre.core.input_options import Slots
from fscre.core.logs import warn
from fscre.core.seeds import name_keys
from fscre.results.storage import STEPS, container_digest, has_step, load_settings, step_keys
from fscre.stability.study import Stability

# Results are read often, so a larger matrix is checked on some of its samples, which their names choose.
_MOST_VALUES = 3_000_000


def input_digests(data: Any, slots: Slots, layers: Iterable[str], annotations: Iterable[str | None]) -> dict[str, str]:
    """Return a digest of each part of the data that a step reads, by the name that a message gives that part.

    Neither saving, nor another order of the samples or the features, changes one. Backed data has none.
    """
    if getattr(data, "isbacked", False):
        return {}
    rna = find_rna(data, slots.rna_mod, slots.layer)
    digests = {
        "the RNA": _matrix_digest(rna),
        "the proteins": _matrix_digest(find_protein(data, slots.protein_mod, slots.protein_layer)),
    }
    for name in layers:
        if (layer := find_layer(data, name)) is not None:
            digests[f"the layer {name!r}"] = _matrix_digest(layer)

    obs = sample_annotations(data, slots.rna_mod, slots.layer, rna.samples, trained={})
    for annotation in annotations:
        if annotation is not None and annotation in obs:
            digests[f"the annotation {annotation!r}"] = _column_digest(obs[annotation])
    return digests


def warn_if_stale(data: Any, key: str, kind: type) -> None:
    """Warn if the values that a stored step read are no longer those of `data`."""
    if kind in STEPS[Stability].outdates:
        kind = Stability  # an enrichment is as old as the study that it started from
    step_key = step_keys(data, key, kind)[0]
    if not has_step(data, step_key, kind):
        return
    changed = _changed_parts(data, load_settings(data, step_key, kind))
    if changed:
        step = f"fscre.tl.{STEPS[kind].name}"
        warn(
            f"Since {step} ran, {' and '.join(changed)} changed in place. The results in "
            f"uns[{key.partition('/')[0]!r}] describe the earlier values. Run {step} again for the present ones."
        )


def _changed_parts(data: Any, recorded: Mapping[str, Any]) -> list[str]:
    then = recorded.get("input_digests")
    # Other samples get a warning of their own, when the step is loaded.
    if not then or recorded["container_digest"] != container_digest(data):
        return []

    annotations = [*recorded["covariates"], recorded.get("groupby"), recorded.get("by")]
    try:
        now = input_digests(data, Slots.from_arguments(recorded), recorded["extra_mods"], annotations)
    except InputError:
        return []  # the results were kept without their data
    return [part for part, digest in then.items() if now.get(part, digest) != digest]


def _matrix_digest(modality: Modality) -> str:
    samples = modality.samples
    features = modality.var.index
    n_checked = max(_MOST_VALUES // max(len(features), 1), 1)
    rows = np.sort(np.argsort(name_keys(samples), kind="stable")[:n_checked])
    return Expression(modality.values(rows), samples[rows], features, features).digest


def _column_digest(column: pd.Series) -> str:
    is_float = pd.api.types.is_float_dtype(column)
    values = column.astype(float) if is_float else level_names(column).fillna("").astype(object)
    return f"{pd.util.hash_pandas_object(values).to_numpy().sum():016x}"
