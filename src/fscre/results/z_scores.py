"""The outliers' z-scores, beside the proteins' values, where scanpy's plots find them."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from fscre.container.modalities import find_protein
from fscre.container.sanitize import unique_names, writable_keys
from fscre.findings.outliers import Outliers
from fscre.results.storage import load_settings, load_step


def write_z_scores(data: Any, key: str) -> None:
    """What was not scored is NaN."""
    found, proteins = (
        load_step(data, key, Outliers),
        find_protein(data, load_settings(data, key, Outliers)["protein_mod"]),
    )
    z = pd.DataFrame(found.z.T, index=list(found.samples["sample"]), columns=list(found.proteins["protein"]))
    z, holder = (
        z.reindex(index=unique_names(proteins.samples), columns=unique_names(proteins.var.index)),
        proteins.holder,
    )
    if proteins.obsm_key is not None:
        holder.obsm[f"{key}_z"] = z.set_axis(holder.obs_names).set_axis(writable_keys(list(z)), axis=1)
        return
    values = np.full(holder.shape, np.nan, dtype=np.float32)
    values[:, slice(None) if proteins.columns is None else proteins.columns] = z.to_numpy()
    holder.layers[f"{key}_z"] = values
