"""An assay from one modality of an AnnData or a MuData, with its annotations, layers and embeddings."""

from __future__ import annotations

from collections.abc import Iterable
from copy import deepcopy
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from mudata import MuData

from fscre.container.embeddings import embedding
from fscre.container.libraries import quiet_libraries
from fscre.container.matrices import as_dense, as_float
from fscre.container.modalities import Modality, raw_advice
from fscre.container.transforms import TRANSFORMS_KEY, record_transform, recorded_transform
from fscre.container.value_kinds import ROLE_WORDS, Scale, known_scale, scale_of
from fscre.core.input_options import option
from fscre.core.notes import InputRecord, some
from fscre.ids.names import text_index
from fscre.io.assay import Assay, anndata_layers, carry_embeddings, describe_size, finished
from fscre.io.containers import Container
from fscre.io.table.numbers import numbers_among, stand_for_missing


def assay_of_modality(
    container: Container, modality: Modality, missing: Iterable[str], record: InputRecord, used: set[str]
) -> Assay:
    """Copy one modality, with the chosen values as `.X`. In proteins, the numbers among `missing` become missing."""
    role = modality.role
    holder = modality.holder
    is_in_obsm = modality.obsm_key is not None
    other_layers = [] if is_in_obsm else [name for name in anndata_layers(holder) if name != modality.layer]
    _report_place(container.label, modality, other_layers, record)

    values = modality.values(copy=container.borrowed)
    if role == "protein":
        values = _with_codes_as_missing(values, missing, used)
    with quiet_libraries():
        data = AnnData(values, obs=_sample_annotations(container, modality), var=modality.var)
        for name in other_layers:
            data.layers[name] = as_float(holder.layers[name], None, modality.columns, copy=container.borrowed)
        # Where proteins share an AnnData with the genes, its embeddings go with the RNA alone.
        if not is_in_obsm and (role == "rna" or modality.columns is None):
            carry_embeddings(holder, data, np.arange(holder.n_obs))

    if isinstance(container.data, MuData):
        if role == "rna":
            _carry_shared_embeddings(container.data, modality, data)
        data.uns = deepcopy(dict(holder.uns))

    scale = Scale(container.scale, declared=True) if container.scale else known_scale(modality, data.X)
    _carry_transforms(modality, data, scale, other_layers)
    describe_size(data, role, record)
    return finished(data, role, container, scale, record)


def _report_place(label: str, modality: Modality, other_layers: list[str], record: InputRecord) -> None:
    place = modality.place
    if modality.layer is not None:
        place += f", layer {modality.layer!r}"
    others = f"; other layers are {some(other_layers)}" if other_layers else ""
    record.note(f"{label}: the {ROLE_WORDS[modality.role]} is {place}, with samples in rows{others}.")

    if modality.role == "rna" and modality.holder.raw is not None:
        if advice := raw_advice(modality):
            record.warn(f"{label}: {advice}")
        else:
            record.note(f"{label}: .raw is not used, and was left out; {option('use_raw')} reads it instead.")


def _with_codes_as_missing(values: Any, missing: Iterable[str], used: set[str]) -> Any:
    if not numbers_among(missing):
        return values
    dense = as_dense(values)
    is_code = stand_for_missing(dense, missing, used)
    return np.where(is_code, np.nan, dense) if is_code.any() else values


def _sample_annotations(container: Container, modality: Modality) -> pd.DataFrame:
    """Return the modality's `.obs` with the columns of the MuData that holds it, which for the RNA come first."""
    obs = pd.DataFrame(modality.obs, copy=True).set_axis(modality.samples)
    mdata = container.data
    if not isinstance(mdata, MuData):
        return obs

    shared = pd.DataFrame(mdata.obs).set_axis(text_index(mdata.obs_names))
    if not shared.index.equals(obs.index):
        if not shared.index.is_unique:
            return obs
        shared = shared.reindex(obs.index)

    # mudata 0.3 copies each modality's columns there, under a prefix.
    copies = [f"{name}:{column}" for name, holder in mdata.mod.items() for column in holder.obs.columns]
    for column in shared.columns.difference(copies, sort=False):
        if modality.role == "rna" or column not in obs:
            obs[column] = shared[column].copy()
    return obs


def _carry_shared_embeddings(mdata: MuData, modality: Modality, data: AnnData) -> None:
    all_rows = [(modality, np.arange(modality.holder.n_obs))]
    for key in mdata.obsm:
        if key in mdata.mod:  # mudata's own mask of that modality's samples
            continue
        entry = embedding(mdata, all_rows, key)
        if entry is not None:
            is_frame = isinstance(mdata.obsm[key], pd.DataFrame)
            data.obsm[key] = entry.set_axis(data.obs_names) if is_frame else entry.to_numpy()


def _carry_transforms(modality: Modality, data: AnnData, scale: Scale, other_layers: list[str]) -> None:
    """Record each matrix's normalisation under its new place, since the chosen one has become `.X`."""
    data.uns.pop(TRANSFORMS_KEY, None)
    if TRANSFORMS_KEY not in modality.holder.uns:
        return

    role = modality.role
    if (step := recorded_transform(modality, scale.kind)) is not None:
        record_transform(Modality(role, data, modality.place), step)
    for name in other_layers:
        origin = Modality(role, modality.holder, modality.place, name)
        target = Modality(role, data, modality.place, name)
        if (step := recorded_transform(origin, scale_of(target.stored, role))) is not None:
            record_transform(target, step)
