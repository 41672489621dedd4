"""The one way from any accepted container to matched arrays."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from mudata import MuData

from fscre.container.antibody_counts import (
    POOLED_ADVICE,
    are_antibodies_of_cells,
    are_antibody_counts,
    follow_library_size,
)
from fscre.container.covariate_sources import covariate_proteins, with_sources
from fscre.container.covariates import covariate_table, plex_advice
from fscre.container.depth import Depth, depth_advice, depth_of, empty_droplet_advice
from fscre.container.embeddings import Parts, positions_of
from fscre.container.grouping import gene_mask, group_labels, sample_mask
from fscre.container.layers import LayerNeeds, cohort_layers
from fscre.container.matrices import Matrix, as_dense, refuse_infinite
from fscre.container.modalities import Modality, find_protein, find_protein_if_any, find_rna, raw_advice
from fscre.container.non_proteins import proteins_among
from fscre.container.protein_copies import protein_copies, report_copies
from fscre.container.sanitize import unique_names
from fscre.container.transforms import (
    LIBRARY_SIZE,
    NONE,
    Transform,
    proteins_like,
    recorded_transform,
    was_transformed,
)
from fscre.container.value_kinds import CENTERED, COUNTS, LOG, UNLOGGED_RATIOS, known_scale, scale_advice
from fscre.container.zeros import warn_of_doubtful_zeros, warn_of_stray_zeros, without_unmeasured
from fscre.core.cohort import Cohort, Expression
from fscre.core.errors import InputError
from fscre.core.input_options import Slots
from fscre.core.notes import InputRecord, count, some
from fscre.core.settings import CohortSettings
from fscre.ids.names import gene_symbols_of, text_index


class _Proteins(NamedTuple):
    """The real proteins of a modality: their values, their annotations, and what was done to the values."""

    values: np.ndarray
    var: pd.DataFrame
    normalization: Transform


def extract_cohort(
    data: Any,
    slots: Slots | None = None,
    design: CohortSettings | None = None,
    like: Transform | None = None,
    layer_needs: LayerNeeds | None = None,
) -> Cohort:
    """Return the RNA and protein of the samples that have both, in the RNA's order.

    `data` is a MuData, or an AnnData with proteins in `.obsm` or marked in `var["feature_types"]`; it is not changed.
    `.raw` is never used. In `obs`, a modality's column is there both as `column` and as `modality:column`.
    `like` is the normalisation of a model's proteins, which raw ones then get too.
    """
    slots = slots or Slots()
    design = design or CohortSettings()
    record = InputRecord()
    rna = find_rna(data, slots.rna_mod, slots.layer)
    protein = find_protein(data, slots.protein_mod, slots.protein_layer)

    rna_rows, protein_rows = _shared_rows(rna, protein, record)
    samples = _unique(rna.samples, "sample", record)[rna_rows]
    obs = _joined_obs(data, [(rna, rna_rows), (protein, protein_rows)], samples)
    if design.mask_obs is not None:
        is_kept = sample_mask(design.mask_obs, obs, text_index(data.obs_names))
        obs = obs[is_kept]
        rna_rows, protein_rows = rna_rows[is_kept], protein_rows[is_kept]
    parts = [(rna, rna_rows), (protein, protein_rows)]
    groups = group_labels(obs, design.groupby)

    expression = _predictors(rna, protein, rna_rows, design.mask_var, record)
    rna_normalization = advise_on_scale(rna, expression.values, record)
    proteins = _proteins(protein, protein_rows, obs, like, record)
    protein_table = pd.DataFrame(proteins.values, obs.index, proteins.var.index, copy=False)

    covariate_names = design.covariates or ()
    covariates = covariate_table(*with_sources(obs, covariate_names, data, parts, protein_table))
    for advice in (plex_advice(protein, covariates), raw_advice(rna)):
        if advice:
            record.warn(advice)

    depth = depth_of(expression.values, rna_normalization["scale"], rna.obs.iloc[rna_rows])
    # If fscre normalised the RNA, it has looked for empty droplets already.
    if rna_normalization["method"] == NONE and (advice := empty_droplet_advice(depth.logs)):
        record.warn(advice)
    is_antibody_counts = _are_counted_antibodies(proteins, depth, record)
    layers = cohort_layers(
        data,
        design.extra_mods or (),
        (rna, protein),
        rna_rows,
        protein_table,
        record,
        protein_var=proteins.var,
        needs=layer_needs or LayerNeeds(),
    )
    return Cohort(
        rna=expression,
        protein=proteins.values,
        obs=obs,
        protein_var=proteins.var,
        groups=groups,
        normalization={"rna": rna_normalization, "protein": proteins.normalization},
        covariates=covariates,
        log_depth=depth.logs,
        depth_source=depth.source,
        is_antibody_counts=is_antibody_counts,
        covariate_proteins=covariate_proteins(covariate_names, obs, proteins.var.index),
        positions=positions_of(data, parts, record),
        layers=layers,
    )


def expression_of(
    rna: Modality, record: InputRecord, *, rows: np.ndarray | None = None, features: np.ndarray | None = None
) -> Expression:
    """Return the RNA's values at these positions (`None` is all), under unique names."""
    var = rna.var
    genes = _unique(var.index, "gene", record)
    symbols = gene_symbols_of(var)
    samples = _unique(rna.samples, "sample", record)
    if rows is not None:
        samples = samples[rows]
    if features is not None:
        genes, symbols = genes[features], symbols[features]

    values = rna.values(rows, features)
    refuse_infinite(values, samples, genes, "The RNA data")
    return Expression(values, samples, genes, symbols)


def advise_on_scale(modality: Modality, values: Matrix, record: InputRecord) -> dict[str, Any]:
    """Warn of values that need normalising. Return the `method` that fscre applied, and the `scale` that it sees."""
    scale = known_scale(modality, values).kind
    applied = recorded_transform(modality, scale)
    if applied is not None:
        return applied | {"scale": scale}

    if advice := depth_advice(values, scale, modality.role) or scale_advice(scale, modality.role):
        record.warn(advice)
    elif modality.role == "rna" and was_transformed(modality):
        record.warn(
            "The RNA has been changed since fscre normalised it, as by sc.pp.scale. It is used as it is, but a model "
            "cannot repeat that on new counts: prepare them likewise, or predict with align=True."
        )
    return {"method": NONE, "scale": scale}


def sample_annotations(
    data: Any, rna_mod: str, layer: str | None, samples: pd.Index, trained: Mapping[str, Any]
) -> pd.DataFrame:
    """Return the annotations of every sample that has RNA, for a model with the settings `trained`.

    The proteins and the columns of `.obsm` that are the model's covariates are added to them.
    """
    rna = find_rna(data, rna_mod, layer)
    parts = [(rna, np.arange(len(samples)))]
    obs = _joined_obs(data, parts, samples)

    protein_table = pd.DataFrame()
    if any(name not in obs for name in trained.get("covariate_proteins", ())):
        protein = find_protein_if_any(data, trained["protein_mod"]) or find_protein_if_any(data)
        if protein is not None:
            protein_obs = protein.obs.set_axis(unique_names(protein.samples))
            rows = np.arange(len(protein_obs))
            proteins = _proteins(protein, rows, protein_obs, trained["normalization"]["protein"], InputRecord())
            protein_table = pd.DataFrame(proteins.values, protein_obs.index, proteins.var.index).reindex(samples)

    obs, _ = with_sources(obs, trained.get("covariates", ()), data, parts, protein_table)
    return obs


def _predictors(rna: Modality, protein: Modality, rows: np.ndarray, mask_var: Any, record: InputRecord) -> Expression:
    """Return the RNA without any features that are proteins, and with the candidates that `mask_var` marks."""
    genes = _true_genes(rna, protein, record)
    expression = expression_of(rna, record, rows=rows, features=genes)
    if mask_var is None:
        return expression
    candidates = gene_mask(mask_var, rna.var, rna.holder.n_vars, rna.columns)
    return replace(expression, candidates=candidates if genes is None else candidates[genes])


def _true_genes(rna: Modality, protein: Modality, record: InputRecord) -> np.ndarray | None:
    """Return the positions of the genes if some of the RNA's features are proteins, and otherwise `None`."""
    is_copy = protein_copies(rna, protein)
    if is_copy.all():
        raise InputError(
            "The RNA holds nothing but the proteins' own values, so each protein would predict itself. "
            "Check that the RNA and the proteins come from different files or modalities."
        )
    if not is_copy.any():
        return None
    report_copies(rna.var.index[is_copy], record)
    return np.flatnonzero(~is_copy)


def _proteins(
    protein: Modality, rows: np.ndarray, obs: pd.DataFrame, like: Transform | None, record: InputRecord
) -> _Proteins:
    kept = proteins_among(protein.var, "The protein data", record)
    var = protein.var.iloc[kept].copy()
    var.index = _unique(var.index, "protein", record)
    values = as_dense(protein.values(rows, kept))
    refuse_infinite(values, obs.index, var.index, "The protein data")

    scale = known_scale(protein, values).kind
    applied = recorded_transform(protein, scale)
    if applied is not None and applied["method"] == NONE:
        like = None  # values that the user declared ready stay as they are
    if like is None:
        normalization = advise_on_scale(protein, values, record)
    else:
        normalization = (applied or {"method": NONE}) | {"scale": scale}

    values = without_unmeasured(values, scale, obs, var.index, record)
    warn_of_stray_zeros(values, scale, record)
    warn_of_doubtful_zeros(values, scale, obs, var.index, record)
    if like is not None:
        values, normalization = proteins_like(values, normalization, like, record)
    return _Proteins(values, var, normalization)


def _are_counted_antibodies(proteins: _Proteins, depth: Depth, record: InputRecord) -> bool:
    """Say whether the proteins are or were antibody counts, and warn if they still follow the size of a pool."""
    values, scale = proteins.values, proteins.normalization["scale"]
    if not are_antibody_counts(values, proteins.normalization):
        is_transformed = scale in (LOG, CENTERED, UNLOGGED_RATIOS)
        return is_transformed and are_antibodies_of_cells(values, proteins.var.index, depth.logs)

    if proteins.normalization["method"] != LIBRARY_SIZE:
        logs = np.log1p(values) if scale == COUNTS else values
        if follow_library_size(logs, depth.logs):
            record.warn(POOLED_ADVICE)
    return True


def _unique(names: pd.Index, noun: str, record: InputRecord) -> pd.Index:
    if not names.is_unique:
        repeated = names[names.duplicated()].unique()
        record.warn(f"Repeated {noun} names ({some(repeated)}) were all kept, later ones with -1, -2, ... appended.")
    return unique_names(names)


def _shared_rows(rna: Modality, protein: Modality, record: InputRecord) -> tuple[np.ndarray, np.ndarray]:
    """Return the RNA's rows and the proteins' rows of the samples that have both."""
    rna_samples, protein_samples = rna.samples, protein.samples
    if rna_samples.equals(protein_samples):
        return np.arange(len(rna_samples)), np.arange(len(protein_samples))

    for names, modality in ((rna_samples, rna), (protein_samples, protein)):
        if not names.is_unique:
            raise InputError(
                f"Sample names are repeated in {modality.place} ({some(names[names.duplicated()].unique())}), so RNA "
                "and protein cannot be paired by name. Give each sample a name of its own."
            )

    protein_rows = protein_samples.get_indexer(rna_samples)
    rna_rows = np.flatnonzero(protein_rows >= 0)
    n_shared = len(rna_rows)
    if not n_shared:
        raise InputError(
            f"RNA and protein have no sample name in common. RNA has {some(rna_samples)}; protein has "
            f"{some(protein_samples)}. fscre.read(data) also matches TCGA barcodes and names that R changed."
        )
    if n_shared < max(len(rna_samples), len(protein_samples)):
        record.warn(
            f"Using the {count(n_shared, 'sample')} with both RNA and protein; "
            f"{len(rna_samples) - n_shared:,} have only RNA and {len(protein_samples) - n_shared:,} only protein."
        )
    return rna_rows, protein_rows[rna_rows]


def _joined_obs(data: Any, parts: Parts, samples: pd.Index) -> pd.DataFrame:
    """Gather the annotations of a container and its modalities, which mudata 0.3 does by itself and 0.4 does not."""
    rna, rna_rows = parts[0]
    if not isinstance(data, MuData):
        return pd.DataFrame(rna.obs.iloc[rna_rows], copy=True).set_axis(samples)

    shared = pd.DataFrame(data.obs)
    all_samples = text_index(data.obs_names)
    if all_samples.equals(rna.samples):
        shared = shared.iloc[rna_rows]
    elif all_samples.is_unique:
        shared = shared.set_axis(all_samples).reindex(rna.samples[rna_rows])
    else:
        shared = pd.DataFrame(index=samples)
    columns: dict[Any, Any] = dict(shared.set_axis(samples).items())

    for modality, rows in parts:
        prefix = next(name for name, held in data.mod.items() if held is modality.holder)
        for name, column in modality.obs.iloc[rows].set_axis(samples).items():
            columns.setdefault(str(name), column)
            columns[f"{prefix}:{name}"] = column
    return pd.DataFrame(columns, index=samples)
