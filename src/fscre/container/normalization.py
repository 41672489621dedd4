"""Normalising a container's RNA and proteins in place, and remembering how."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from fscre.container import transforms
from fscre.container.antibody_counts import FEWEST_SCALED, MOST_POOLED_SAMPLES, follow_library_size
from fscre.container.depth import (
    as_counts,
    depth_advice,
    depth_of,
    empty_droplet_advice,
    log_of_counts,
    spectral_depth_advice,
)
from fscre.container.matrices import Matrix, as_dense, as_float, refuse_infinite, some_dense_rows
from fscre.container.modalities import Modality
from fscre.container.non_proteins import is_protein
from fscre.container.protein_copies import COPY_COLUMN, protein_copies
from fscre.container.transforms import (
    Transform,
    apply_transform,
    describe_transform,
    record_transform,
    recorded_transform,
    rna_transform,
    row_totals,
)
from fscre.container.value_kinds import (
    COUNTS,
    LINEAR,
    LOG,
    ROLE_WORDS,
    Scale,
    known_scale,
    remember_scale,
    scale_advice,
    scale_of,
)
from fscre.container.zeros import without_unmeasured
from fscre.core.errors import InputError
from fscre.core.input_options import NormalizeOptions, option
from fscre.core.notes import InputRecord
from fscre.ids.sample_names import are_cell_barcodes

# The log ratios of one antibody are all zero, and those of two mirror each other.
_FEWEST_FOR_CLR = 3
# A bulk library has hundreds of reads for each gene, and a cell a few at most.
_LEAST_MEAN_COUNT_OF_BULK = 30
_CLR_WARNING = (
    "CLR within each cell makes findings out of noise: RNA predicts a cell's mean over its antibodies, and so every "
    "antibody that the mean is taken from, even one that is pure noise. Prefer --normalize-protein log1p "
    "(protein='log1p' in fscre.pp.normalize), the default for counts."
)
_POOLED_WARNING = (
    "The samples look like sums of cells, since their antibody counts follow the RNA's library size. So the antibodies "
    "were scaled to one total in each sample, and each is now a share of the panel. To keep their sizes, pass "
    "--normalize-protein log1p (protein='log1p' in fscre.pp.normalize)."
)


class _Change(NamedTuple):
    """A transform that is yet to be stored. `values` is `None` where the user declared them ready as they are."""

    modality: Modality
    transform: Transform
    values: Matrix | None


def normalize_modalities(modalities: list[Modality], options: NormalizeOptions, record: InputRecord) -> None:
    """Normalise in place whatever needs it and has not been normalised before. On an error, nothing is changed."""
    rna = next((modality for modality in modalities if modality.role == "rna"), None)
    planned = [_planned_change(modality, options, record, rna) for modality in modalities]
    changes = [change for change in planned if change is not None]

    is_rna_scaled = any(change.modality is rna and "target_sum" in change.transform for change in changes)
    if options.target_sum is not None and not is_rna_scaled:
        record.warn(f"{option('target_sum')} had no effect, since no RNA counts were scaled.")
    if len(modalities) == 2 and any(change.values is not None for change in changes):
        _note_copies(*modalities)

    for modality, transform, values in changes:
        if values is not None:
            _store(modality, values)
        record_transform(modality, transform)
    # Scales are remembered only now, since both modalities may share one matrix.
    for modality, _, values in changes:
        if values is not None:
            remember_scale(modality, Scale(scale_of(values, modality.role)))


def _planned_change(
    modality: Modality, options: NormalizeOptions, record: InputRecord, rna: Modality | None
) -> _Change | None:
    """Work out what is to become of one modality, and say so. `None` leaves it alone."""
    role = modality.role
    label = ROLE_WORDS[role]
    asked = getattr(options, role)
    values = modality.values()
    scale, is_declared = known_scale(modality, values)

    applied = recorded_transform(modality, scale)
    if applied is not None and applied["method"] != transforms.NONE:
        say = record.note if asked in ("auto", "none") else record.warn
        say(f"The {label} values were already {describe_transform(applied)}, and were not normalised again.")
        return None
    if applied is not None and asked == "auto":  # they were declared ready before
        return None
    if asked == "none":
        record.note(f"The {label} values are used as they are, as asked.")
        return _Change(modality, {"method": transforms.NONE}, None)

    is_surely_raw = scale == COUNTS or (scale == LINEAR and is_declared)
    if asked == "auto" and not is_surely_raw:
        if advice := depth_advice(values, scale, role) or scale_advice(scale, role):
            record.warn(advice)
        return None

    refuse_infinite(values, modality.samples, modality.var.index, f"The {label} data")
    if role == "rna":
        change = _normalized_rna(modality, values, scale, options, record)
    else:
        change = _normalized_proteins(modality, values, scale, asked, rna, record)
    _report(change.transform, role, asked, record)
    return change


def _normalized_rna(
    rna: Modality, values: Matrix, scale: str, options: NormalizeOptions, record: InputRecord
) -> _Change:
    method = options.rna
    if method == "auto":
        method = "log2" if scale == LINEAR else "counts"
    elif method == "counts" and (log := log_of_counts(values, scale)):
        record.note(f"The RNA values are {log}(1 + count), so that log was undone first.")
        values = as_counts(values, log)
        scale = COUNTS

    if scale == COUNTS and (advice := empty_droplet_advice(depth_of(values, scale, rna.obs).logs)):
        record.warn(advice)
    transform = rna_transform(method, values, options.target_sum) | {"input_scale": scale}
    return _Change(rna, transform, apply_transform(values, transform, "rna"))


def _normalized_proteins(
    protein: Modality, stored: Matrix, scale: str, method: str, rna: Modality | None, record: InputRecord
) -> _Change:
    panel = is_protein(protein.var)
    values = without_unmeasured(as_dense(stored), scale, protein.obs, protein.var.index, record)
    if method == "auto":
        method = "log2" if scale == LINEAR else "log1p"
        if method == "log1p" and rna is not None and _are_pooled(values[:, panel], protein, rna):
            method = "total"
            record.warn(_POOLED_WARNING)
        elif method == "log1p" and not _are_cells(protein, rna) and (advice := spectral_depth_advice(values[:, panel])):
            record.warn(advice)

    transform = _protein_transform(method, values, panel) | {"input_scale": scale}
    return _Change(protein, transform, apply_transform(values, transform, "protein", panel))


def _protein_transform(method: str, values: np.ndarray, panel: np.ndarray) -> Transform:
    if method == "log2":
        return {"method": transforms.LOG2}
    if method != "total":
        is_clr = method != "log1p" and panel.sum() >= _FEWEST_FOR_CLR
        return {"method": transforms.CLR if is_clr else transforms.LOG1P}

    if panel.sum() < FEWEST_SCALED:
        raise InputError(
            f"Scaling to a total needs {FEWEST_SCALED} antibodies or more. Divide the counts by each sample's "
            "number of cells instead."
        )
    # The power of ten nearest to the samples' own totals, so that the 1 in log(1 + x) stays about one count.
    usual_total = max(np.median(row_totals(values[:, panel])), 1)
    target_sum = 10 ** np.rint(np.log10(usual_total))
    return {"method": transforms.LIBRARY_SIZE, "target_sum": float(target_sum), "n_genes": int(values.shape[1])}


def _report(transform: Transform, role: str, asked: str, record: InputRecord) -> None:
    label = ROLE_WORDS[role]
    scale = transform["input_scale"]
    if scale == LOG:
        record.warn(
            f"The {label} values look logged already, and were logged again as asked. If they were, leave out "
            f"--normalize-{role} ({role}= in fscre.pp.normalize)."
        )
    if transform["method"] == transforms.CLR:
        record.warn(_CLR_WARNING)

    if asked == "auto":
        record.note(
            f"The {label} values are {'raw counts' if scale == COUNTS else 'unlogged'}, so they were "
            f"{describe_transform(transform)}. "
            f"To overrule this, pass --normalize-{role} none ({role}='none' in fscre.pp.normalize)."
        )
    else:
        record.note(f"The {label} values were {describe_transform(transform)}, as asked.")


def _are_cells(protein: Modality, rna: Modality | None) -> bool:
    """Say whether the samples are single cells: named by barcodes, very many, or with shallow RNA."""
    if are_cell_barcodes(protein.samples) or len(protein.samples) > MOST_POOLED_SAMPLES:
        return True
    if rna is None:
        return False
    seen = some_dense_rows(rna.values(), about=50)
    are_small_counts = scale_of(seen, "rna") == COUNTS and np.nanmean(seen) < _LEAST_MEAN_COUNT_OF_BULK
    return are_small_counts or bool((seen == 0).mean() > 0.5)


def _are_pooled(counts: np.ndarray, protein: Modality, rna: Modality) -> bool:
    """Say whether the samples are sums of cells, whose antibody `counts` follow the RNA's library size."""
    if counts.shape[1] < FEWEST_SCALED or len(rna.samples) > MOST_POOLED_SAMPLES or not protein.samples.is_unique:
        return False
    protein_rows = protein.samples.get_indexer(rna.samples)
    is_shared = protein_rows >= 0
    if not is_shared.any():
        return False

    rna_values = rna.values(np.flatnonzero(is_shared))
    depth = depth_of(rna_values, known_scale(rna, rna_values).kind, rna.obs[is_shared])
    return follow_library_size(np.log1p(counts[protein_rows[is_shared]]), depth.logs)


def _note_copies(rna: Modality, protein: Modality) -> None:
    """Mark the genes that equal a protein, while they still do."""
    is_copy = protein_copies(rna, protein)
    if is_copy.any():
        marks = np.zeros(rna.holder.n_vars, bool)
        marks[slice(None) if rna.columns is None else rna.columns] = is_copy
        rna.holder.var[COPY_COLUMN] = marks


def _store(modality: Modality, values: Matrix) -> None:
    """Put new values at the modality's address."""
    holder = modality.holder
    if modality.obsm_key is not None:
        dense = as_dense(values)
        if isinstance(modality.stored, pd.DataFrame):
            holder.obsm[modality.obsm_key] = pd.DataFrame(dense, holder.obs_names, modality.stored.columns)
        else:
            holder.obsm[modality.obsm_key] = dense
        return

    if modality.columns is not None:
        values = _with_columns(as_float(modality.stored), modality.columns, values)
    if modality.layer is None:
        holder.X = values
    else:
        holder.layers[modality.layer] = values


def _with_columns(whole: Matrix, columns: np.ndarray, new: Matrix) -> Matrix:
    """Return a copy of `whole` in which these `columns` are replaced."""
    if isinstance(whole, np.ndarray):
        whole = whole.copy()
        whole[:, columns] = new
        return whole

    # Assigning to sparse columns is slow, so the new ones are appended and all are then renumbered.
    others = np.setdiff1d(np.arange(whole.shape[1]), columns)
    joined = sparse.hstack([as_float(whole, None, others), sparse.csr_matrix(new, dtype=whole.dtype)], format="csr")
    true_columns = np.concatenate([others, columns]).astype(joined.indices.dtype)
    joined.indices = true_columns[joined.indices]
    joined.has_sorted_indices = False
    joined.sort_indices()
    return joined
