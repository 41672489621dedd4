"""The outliers' z-scores, written beside the proteins' values, where scanpy's plots find them."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from fscre.container.modalities import find_protein
from fscre.container.sanitize import unique_names, writable_keys
from fscre.findings.outliers import Outliers
from fscre.results.storage import load_settings, load_step


def write_z_scores(data: Any, key: str) -> None:
    """Copy the stored z-scores to the proteins' `.layers`, or to `.obsm`. A value that was not scored is NaN."""
    outliers = load_step(data, key, Outliers)
    protein_mod = load_settings(data, key, Outliers)["protein_mod"]
    modality = find_protein(data, protein_mod)
    holder = modality.holder

    scored_samples = list(outliers.samples["sample"])
    scored_proteins = list(outliers.proteins["protein"])
    z_scores = pd.DataFrame(outliers.z.T, index=scored_samples, columns=scored_proteins)
    z_scores = z_scores.reindex(index=unique_names(modality.samples), columns=unique_names(modality.var.index))

    if modality.obsm_key is not None:
        z_scores.index = holder.obs_names
        z_scores.columns = writable_keys(list(z_scores))
        holder.obsm[f"{key}_z"] = z_scores
        return

    # The proteins may be only some columns of an AnnData that also holds the genes.
    columns = slice(None) if modality.columns is None else modality.columns
    values = np.full(holder.shape, np.nan, dtype=np.float32)
    values[:, columns] = z_scores.to_numpy()
    holder.layers[f"{key}_z"] = values
