"""Where the RNA and the proteins are inside a MuData or an AnnData."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from mudata import MuData

from fscre.container.matrices import Matrix, as_float, frame_in_memory, in_memory
from fscre.core.errors import InputError
from fscre.core.input_options import PROTEIN_MOD, RNA_MOD, option
from fscre.core.notes import some
from fscre.ids.names import heading_key, text_index

RAW_LAYER = ".raw"  # stands for `.raw` where a layer is named
_USE_RAW = "--use-raw (use_raw=True in Python)"
# What modalities, `.obsm` keys and feature types are usually called, as `heading_key` spells them.
_USUAL_NAMES = {
    "rna": {"rna", "gex", "geneexpression", "mrna", "gene", "genes", "transcriptomics"},
    "protein": {
        *("prot", "protein", "proteins", "adt", "cite", "citeseq", "antibody", "antibodycapture", "rppa"),
        *("proteinexpression", "proteincounts", "proteomics"),
    },
}
_TYPE_COLUMNS = ("feature_types", "feature_type")


@dataclass(frozen=True)
class Modality:
    """Where one role's values are: `.X`, `.raw` or a layer of `holder` (some `columns` of it), or an `.obsm` entry.

    `role` is "rna" or "protein", and `place` is what messages call the address.
    """

    role: str
    holder: AnnData
    place: str
    layer: str | None = None
    obsm_key: str | None = None
    columns: np.ndarray | None = None

    @property
    def is_raw(self) -> bool:
        return self.layer == RAW_LAYER

    @property
    def slot(self) -> str:
        """The key under which `.uns` remembers these values' scale and normalisation, after the role."""
        if self.obsm_key is not None:
            return f"obsm:{self.obsm_key}"
        # `.raw` is usually an earlier `.X`. What is remembered is checked against the values.
        return "X" if self.layer is None or self.is_raw else f"layer:{self.layer}"

    @property
    def stored(self) -> Any:
        """The matrix as the container holds it, with all its columns."""
        if self.obsm_key is not None:
            return self.holder.obsm[self.obsm_key]
        if self.is_raw:
            return self.holder.raw.X
        return self.holder.X if self.layer is None else self.holder.layers[self.layer]

    @property
    def samples(self) -> pd.Index:
        return text_index(self.holder.obs_names)

    @property
    def obs(self) -> pd.DataFrame:
        return frame_in_memory(self.holder.obs)

    @property
    def var(self) -> pd.DataFrame:
        if self.obsm_key is not None:
            return pd.DataFrame(index=_obsm_names(self.holder, self.obsm_key))
        var = _raw_var(self.holder) if self.is_raw else frame_in_memory(self.holder.var)
        if self.columns is not None:
            var = var.iloc[self.columns]
        return pd.DataFrame(var, copy=True).set_axis(text_index(var.index))

    def values(
        self, rows: np.ndarray | None = None, features: np.ndarray | None = None, *, copy: bool = False
    ) -> Matrix:
        """Return the values as floats, at these positions among the modality's own rows and features."""
        if self.columns is not None:
            features = self.columns if features is None else self.columns[features]
        return as_float(_loaded(self), rows, features, copy=copy)


def find_rna(data: Any, rna_mod: str = RNA_MOD, layer: str | None = None) -> Modality:
    """Locate the genes: a MuData's modality, or an AnnData's features that are not of another type."""
    if isinstance(data, MuData):
        name = _choose(list(data.mod), "rna", rna_mod, RNA_MOD)
        if name is None:
            raise _no_such_modality(data, "rna", rna_mod)
        holder = data.mod[name]
        if layer == RAW_LAYER:
            return _raw_of(holder)
        return _checked(Modality("rna", holder, f"modality {name!r}", layer, columns=_genes(holder)))

    _require_container(data)
    if layer == RAW_LAYER:
        return _raw_of(data, rna_mod)
    columns = _genes(data, rna_mod)
    place = ".X" if columns is None else "the gene features"
    return _checked(Modality("rna", data, place, layer, columns=columns))


def find_protein(data: Any, protein_mod: str = PROTEIN_MOD, layer: str | None = None) -> Modality:
    """Locate the proteins, or raise an error that says what the container has instead."""
    found = find_protein_if_any(data, protein_mod, layer)
    if found is not None:
        return found
    if isinstance(data, MuData):
        raise _no_such_modality(data, "protein", protein_mod)
    raise InputError(
        f"No proteins were found in this AnnData (.obsm keys: {some(data.obsm, 10)}; feature types: "
        f"{some(_distinct_types(data), 10)}). Name the key or the type with "
        f"{option('protein_mod')}, or give the proteins as a file with {option('protein')}."
    )


def find_protein_if_any(data: Any, protein_mod: str = PROTEIN_MOD, layer: str | None = None) -> Modality | None:
    """Locate the proteins: a MuData's modality, or an AnnData's `.obsm` entry or features of one type."""
    if isinstance(data, MuData):
        name = _choose(list(data.mod), "protein", protein_mod, PROTEIN_MOD)
        if name is None:
            return None
        return _checked(Modality("protein", data.mod[name], f"modality {name!r}", layer))

    _require_container(data)
    name = _choose([*data.obsm, *_distinct_types(data)], "protein", protein_mod, PROTEIN_MOD)
    if name is None:
        return None
    if name not in data.obsm:
        columns = np.flatnonzero(_feature_types(data) == name)
        return _checked(Modality("protein", data, f"the features of type {name!r}", layer, columns=columns))
    if layer is not None:
        raise InputError(f"The proteins are in .obsm[{name!r}], which has no layers: drop {option('protein_layer')}.")
    return Modality("protein", data, f".obsm[{name!r}]", obsm_key=name)


def whole_as_protein(data: AnnData, layer: str | None) -> Modality:
    """Take all of an AnnData that was given as the protein input, and that marks no part as proteins."""
    return _checked(Modality("protein", data, ".X", layer))


def rna_in_raw(rna: Modality) -> Modality:
    """Return the genes of `.raw`, where scanpy and conversions from Seurat keep those that `.X` has lost."""
    holder = rna.holder
    var = _raw_var(holder)
    raw = AnnData(in_memory(holder.raw.X), obs=holder.obs, var=var, obsm=dict(holder.obsm), obsp=dict(holder.obsp))
    return replace(find_rna(raw), place=".raw")


def layer_or_raw(layer: str | None, use_raw: bool | None) -> str | None:
    """Return the one address of the RNA that the two arguments give."""
    if use_raw not in (True, False, None):
        raise InputError(f"use_raw must be True or False, not {use_raw!r}.")
    if not use_raw:
        return layer
    if layer is not None:
        raise InputError(f".raw has no layers. Give either use_raw=True or layer={layer!r}.")
    return RAW_LAYER


def _raw_of(holder: AnnData, rna_mod: str = RNA_MOD) -> Modality:
    """Address the genes of `.raw` in place, so that results go to the container that has it."""
    columns = _genes(AnnData(var=_raw_var(holder)), rna_mod)
    return Modality("rna", holder, ".raw", RAW_LAYER, columns=columns)


def _raw_var(holder: AnnData) -> pd.DataFrame:
    if holder.raw is None:
        raise InputError(f"The RNA has no .raw. Drop {option('use_raw')}.")
    var = pd.DataFrame(holder.raw.var, copy=True)
    if "_index" in var:  # SeuratDisk leaves the names in this column, and numbers the rows
        var = var.set_axis(text_index(var["_index"])).drop(columns="_index")
    return var


def raw_advice(rna: Modality) -> str | None:
    """Return the warning for RNA that is only a selection of the genes in `.raw`, if it is."""
    holder = rna.holder
    if rna.is_raw or holder.raw is None or holder.raw.n_vars <= holder.n_vars:
        return None
    return (
        f"Only {holder.n_vars:,} of the {holder.raw.n_vars:,} genes in .raw are in the RNA that is used, so own "
        f"transcripts may be lacking. To use .raw, give {_USE_RAW}."
    )


def refuse_backed_view(data: Any) -> None:
    """Refuse a view of backed data: storing results in it would copy it, which AnnData cannot do."""
    if getattr(data, "isbacked", False) and getattr(data, "is_view", False):
        raise InputError(
            "Results cannot be stored in a view of backed data. Load that part first, with data.to_memory() for an "
            "AnnData or fscre.read(data) for either kind."
        )


def _loaded(modality: Modality) -> Any:
    holder = modality.holder
    if modality.is_raw or not (holder.isbacked and holder.is_view and modality.slot == "X"):
        return in_memory(modality.stored)
    # HDF5 selects only in increasing order and along one axis; AnnData knows the way round that.
    return in_memory(holder.to_memory().X)


def _require_container(data: Any) -> None:
    if not isinstance(data, AnnData):
        raise InputError(
            f"Expected a MuData or an AnnData, not {type(data).__name__}. fscre.read makes one of files or DataFrames."
        )


def _choose(names: list[str], role: str, wanted: str, default: str) -> str | None:
    """Return the wanted name or, where only the default was asked for, the one name that is usual for the role."""
    if wanted in names:
        return wanted
    if wanted != default:
        return None
    usual = [name for name in names if heading_key(name) in _USUAL_NAMES[role]]
    if len(usual) > 1:
        raise InputError(f"Any of {some(usual)} could hold the {role} values. Choose with {option(role + '_mod')}.")
    return usual[0] if usual else None


def _no_such_modality(data: MuData, role: str, wanted: str) -> InputError:
    return InputError(
        f"There is no modality {wanted!r}; the data has {some(data.mod, 10)}. Choose with {option(role + '_mod')}."
    )


def _feature_types(data: AnnData) -> pd.Index | None:
    var = frame_in_memory(data.var)
    for column in _TYPE_COLUMNS:
        if column in var:
            return text_index(var[column])
    return None


def _distinct_types(data: AnnData) -> list[str]:
    types = _feature_types(data)
    return [] if types is None else list(types.unique())


def _genes(data: AnnData, rna_mod: str = RNA_MOD) -> np.ndarray | None:
    """Return the positions of the genes where other kinds of feature stand among them, and otherwise `None`."""
    types = _feature_types(data)
    if types is None:
        return None
    name = _choose(list(types.unique()), "rna", rna_mod, RNA_MOD)
    if name is not None:
        is_gene = np.asarray(types == name)
    else:  # The column may hold biotypes, such as protein_coding and lncRNA.
        protein_types = [kind for kind in types.unique() if heading_key(kind) in _USUAL_NAMES["protein"]]
        is_gene = ~types.isin(protein_types)
    if len(types) and not is_gene.any():
        raise InputError(f"The RNA input holds no genes: its feature types are {some(types.unique())}.")
    return None if is_gene.all() else np.flatnonzero(is_gene)


def _checked(modality: Modality) -> Modality:
    """Return the modality, unless its address leads to no values."""
    holder = modality.holder
    layer = modality.layer
    layers = [name for name in holder.layers if name is not None]
    setting = option("layer" if modality.role == "rna" else "protein_layer")
    if layer is not None and layer not in layers:
        fix = f"For .raw, give {_USE_RAW}" if heading_key(layer) == "raw" else f"Check {setting}"
        raise InputError(f"There is no layer {layer!r} in {modality.place} (layers: {some(layers)}). {fix}.")
    if layer is None and not holder.isbacked and not holder.is_view and holder.X is None:
        raise InputError(f"There is no .X in {modality.place} (layers: {some(layers)}). Choose one with {setting}.")
    if 0 in holder.shape:
        raise InputError(f"There are {holder.n_obs} samples and {holder.n_vars} features in {modality.place}.")
    return modality


def _obsm_names(data: AnnData, key: str) -> pd.Index:
    values = data.obsm[key]
    if hasattr(values, "columns"):
        return text_index(frame_in_memory(values).columns)
    for names_key in (f"{key}_names", "protein_names"):
        if names_key in data.uns and np.shape(data.uns[names_key]) == values.shape[1:]:
            return text_index(data.uns[names_key])
    raise InputError(
        f"The proteins in .obsm[{key!r}] have no names. Store them as a DataFrame, or list one name for each "
        "column in .uns['protein_names']."
    )
