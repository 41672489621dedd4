"""The one way from any accepted container to matched arrays."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from mudata import MuData

from fscre.container.covariate_sources import covariate_proteins, with_sources
from fscre.container.covariates import covariate_table
from fscre.container.depth import are_antibodies_of_cells, are_antibody_counts, depth_of
from fscre.container.design import gene_mask, group_labels, sample_mask
from fscre.container.embeddings import positions_of
from fscre.container.layers import cohort_layers
from fscre.container.logged_counts import depth_advice
from fscre.container.matrices import Matrix, as_dense, refuse_infinite
from fscre.container.modalities import Modality, find_protein, find_protein_if_any, find_rna
from fscre.container.non_proteins import proteins_among
from fscre.container.plexes import plex_advice
from fscre.container.pooled import POOLED_ADVICE, follow_library_size
from fscre.container.protein_copies import protein_copies, report_copies
from fscre.container.proteins_like import proteins_like
from fscre.container.raw import raw_advice
from fscre.container.sanitize import unique_names
from fscre.container.transforms import LIBRARY_SIZE, NONE, Transform, recorded_transform, was_transformed
from fscre.container.value_kinds import CENTERED, COUNTS, LOG, known_scale, scale_advice
from fscre.container.zeros import warn_of_detached_zeros, warn_of_stray_zeros, without_unmeasured
from fscre.core.cohort import Cohort, Expression
from fscre.core.errors import InputError
from fscre.core.input_options import Slots
from fscre.core.notes import InputRecord, count, some
from fscre.core.settings import CohortSettings
from fscre.ids.names import symbols_of, text_index


def extract_cohort(
    data: Any, slots: Slots | None = None, design: CohortSettings | None = None, like: Transform | None = None
) -> Cohort:
    """RNA and protein of the samples that have both, in the RNA's order.

    `data` is a MuData, or an AnnData with proteins in `.obsm` or marked in `var["feature_types"]`; it is not changed.
    `.raw` is never used. In `obs`, a modality's column is there both as `column` and as `modality:column`.
    `like` is the normalisation of a model's proteins, which raw ones then get too.
    """
    slots, design = slots or Slots(), design or CohortSettings()
    rna, protein = (
        find_rna(data, slots.rna_mod, slots.layer),
        find_protein(data, slots.protein_mod, slots.protein_layer),
    )
    record = InputRecord()
    rna_rows, protein_rows = _shared_rows(rna, protein, record)
    obs = _joined_obs(
        data, [(rna, rna_rows), (protein, protein_rows)], _unique(rna.samples, "sample", record)[rna_rows]
    )
    if design.mask_obs is not None:
        kept = sample_mask(design.mask_obs, obs, text_index(data.obs_names))
        obs, rna_rows, protein_rows = obs[kept], rna_rows[kept], protein_rows[kept]
    parts, groups = [(rna, rna_rows), (protein, protein_rows)], group_labels(obs, design.groupby)
    genes = _true_genes(rna, protein, record)
    expression = expression_of(rna, record, rows=rna_rows, features=genes)
    if design.mask_var is not None:
        mask = gene_mask(design.mask_var, rna.var, rna.holder.n_vars, rna.columns)
        expression = replace(expression, candidates=mask if genes is None else mask[genes])
    normalization = {"rna": advise_on_scale(rna, expression.values, record)}
    values, protein_var, normalization["protein"] = _proteins(protein, protein_rows, obs, like, record)
    named, table = design.covariates or (), pd.DataFrame(values, obs.index, protein_var.index, copy=False)
    covariates = covariate_table(*with_sources(obs, named, data, parts, table))
    for advice in filter(None, (plex_advice(protein, covariates), raw_advice(rna))):
        record.warn(advice)
    depth = depth_of(expression.values, normalization["rna"]["scale"], rna.obs.iloc[rna_rows])
    are_counts = are_antibody_counts(values, normalization["protein"])
    if are_counts and normalization["protein"]["method"] != LIBRARY_SIZE:
        logs = np.log1p(values) if normalization["protein"]["scale"] == COUNTS else values
        if follow_library_size(logs, depth.logs):
            record.warn(POOLED_ADVICE)
    if normalization["protein"]["scale"] in (LOG, CENTERED):
        are_counts = are_counts or are_antibodies_of_cells(values, protein_var.index, depth.logs)
    return Cohort(
        expression,
        values,
        obs,
        protein_var,
        groups,
        normalization,
        covariates,
        log_depth=depth.logs,
        depth_source=depth.source,
        is_antibody_counts=are_counts,
        covariate_proteins=covariate_proteins(named, obs, protein_var.index),
        positions=positions_of(data, parts, record),
        layers=cohort_layers(data, design.extra_mods or (), (rna, protein), rna_rows, table, record),
    )


def _proteins(
    protein: Modality, rows: np.ndarray, obs: pd.DataFrame, like: Transform | None, record: InputRecord
) -> tuple[np.ndarray, pd.DataFrame, Transform]:
    """Their values, their annotations and their normalisation."""
    kept = proteins_among(protein.var, "The protein data", record)
    var = protein.var.iloc[kept].copy()
    var.index = _unique(var.index, "protein", record)
    values = as_dense(protein.values(rows, kept))
    refuse_infinite(values, obs.index, var.index, "The protein data")
    scale = known_scale(protein, values).kind
    done = recorded_transform(protein, scale)
    # Values that the user declared ready stay as they are.
    is_copied = like is not None and (done is None or done["method"] != NONE)
    seen = (done or {"method": NONE}) | {"scale": scale} if is_copied else advise_on_scale(protein, values, record)
    values = without_unmeasured(values, scale, obs, var.index, record)
    warn_of_stray_zeros(values, scale, record)
    warn_of_detached_zeros(values, scale, var.index, record)
    if like is not None and is_copied:
        values, seen = proteins_like(values, seen, like, record)
    return values, var, seen


def expression_of(
    rna: Modality, record: InputRecord, *, rows: np.ndarray | None = None, features: np.ndarray | None = None
) -> Expression:
    var = rna.var
    genes, symbols = _unique(var.index, "gene", record), symbols_of(var)
    samples = _unique(rna.samples, "sample", record)
    if rows is not None:
        samples = samples[rows]
    if features is not None:
        genes, symbols = genes[features], symbols[features]
    values = rna.values(rows, features)
    refuse_infinite(values, samples, genes, "The RNA data")
    return Expression(values, samples, genes, symbols)


def advise_on_scale(modality: Modality, values: Matrix, record: InputRecord) -> dict[str, Any]:
    """Warn of values that need normalising. Returns the `method` that fscre applied, and the `scale` seen."""
    scale = known_scale(modality, values).kind
    advice = scale_advice(scale, modality.role) or depth_advice(values, scale, modality.role)
    done = recorded_transform(modality, scale)
    if advice and done is None:
        record.warn(advice)
    elif done is None and modality.role == "rna" and was_transformed(modality):
        record.warn(
            "The RNA has been changed since fscre normalised it, as by sc.pp.scale. It is used as it is, but a model "
            "cannot repeat that on new counts: prepare them likewise, or predict with align=True."
        )
    return (done or {"method": NONE}) | {"scale": scale}


def _true_genes(rna: Modality, protein: Modality, record: InputRecord) -> np.ndarray | None:
    """Their positions, if some of the RNA's features are proteins."""
    copies = protein_copies(rna, protein)
    if copies.all():
        raise InputError(
            "The RNA holds nothing but the proteins' own values, so each protein would predict itself. "
            "Check that the RNA and the proteins come from different files or modalities."
        )
    if not copies.any():
        return None
    report_copies(rna.var.index[copies], record)
    return np.flatnonzero(~copies)


def sample_annotations(
    data: Any, rna_mod: str, layer: str | None, samples: pd.Index, trained: Mapping[str, Any]
) -> pd.DataFrame:
    """Of every sample that has RNA, with the proteins and the columns of `.obsm` that are a model's covariates.

    `trained` are the model's settings.
    """
    rna = find_rna(data, rna_mod, layer)
    parts = [(rna, np.arange(len(samples)))]
    obs, proteins = _joined_obs(data, parts, samples), pd.DataFrame()
    if any(name not in obs for name in trained.get("covariate_proteins", ())):
        protein = find_protein_if_any(data, trained["protein_mod"]) or find_protein_if_any(data)
        if protein is not None:
            like, own = trained["normalization"]["protein"], protein.obs.set_axis(unique_names(protein.samples))
            values, var, _ = _proteins(protein, np.arange(len(own)), own, like, InputRecord())
            proteins = pd.DataFrame(values, own.index, var.index).reindex(samples)
    return with_sources(obs, trained.get("covariates", ()), data, parts, proteins)[0]


def _unique(names: pd.Index, noun: str, record: InputRecord) -> pd.Index:
    if not names.is_unique:
        repeated = names[names.duplicated()].unique()
        record.warn(f"Repeated {noun} names ({some(repeated)}) were all kept, later ones with -1, -2, ... appended.")
    return unique_names(names)


def _shared_rows(rna: Modality, protein: Modality, record: InputRecord) -> tuple[np.ndarray, np.ndarray]:
    left, right = rna.samples, protein.samples
    if left.equals(right):
        return np.arange(len(left)), np.arange(len(right))
    for names, modality in ((left, rna), (right, protein)):
        if not names.is_unique:
            raise InputError(
                f"Sample names are repeated in {modality.place} ({some(names[names.duplicated()].unique())}), so RNA "
                "and protein cannot be paired by name. Give each sample a name of its own."
            )
    positions = right.get_indexer(left)
    rows = np.flatnonzero(positions >= 0)
    if not len(rows):
        raise InputError(
            f"RNA and protein have no sample name in common. RNA has {some(left)}; protein has {some(right)}. "
            "fscre.read(data) also matches TCGA barcodes and names that R changed."
        )
    if len(rows) < max(len(left), len(right)):
        record.warn(
            f"Using the {count(len(rows), 'sample')} with both RNA and protein; "
            f"{len(left) - len(rows):,} have only RNA and {len(right) - len(rows):,} only protein."
        )
    return rows, positions[rows]


def _joined_obs(data: Any, parts: list[tuple[Modality, np.ndarray]], samples: pd.Index) -> pd.DataFrame:
    """mudata 0.3 copies the modalities' columns to `.obs` and 0.4 does not, so they are gathered here."""
    rna, rna_rows = parts[0]
    if not isinstance(data, MuData):
        return pd.DataFrame(rna.obs.iloc[rna_rows], copy=True).set_axis(samples)
    columns: dict[str, Any] = {}
    shared, names = pd.DataFrame(data.obs), text_index(data.obs_names)
    if names.equals(rna.samples):
        columns.update(shared.iloc[rna_rows].set_axis(samples).items())
    elif names.is_unique:
        columns.update(shared.set_axis(names).reindex(rna.samples[rna_rows]).set_axis(samples).items())
    for modality, rows in parts:
        prefix = next(name for name, held in data.mod.items() if held is modality.holder)
        for name, column in modality.obs.iloc[rows].set_axis(samples).items():
            columns.setdefault(str(name), column)
            columns[f"{prefix}:{name}"] = column
    return pd.DataFrame(columns, index=samples)
