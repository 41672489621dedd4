"""The `.raw` of an AnnData, where scanpy and conversions from Seurat keep the genes that `.X` has lost."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd
from anndata import AnnData

from fscre.container.matrices import in_memory
from fscre.container.modalities import READ_RAW, Modality, find_rna
from fscre.core.errors import InputError
from fscre.core.input_options import option
from fscre.ids.names import text_index


def rna_in_raw(rna: Modality) -> Modality:
    """The genes of `.raw`, with the samples' annotations and embeddings."""
    holder = rna.holder
    if holder.raw is None:
        raise InputError(f"The RNA has no .raw. Drop {option('use_raw')}.")
    var = pd.DataFrame(holder.raw.var, copy=True)
    if "_index" in var:  # SeuratDisk leaves the names in this column, and numbers the rows
        var = var.set_axis(text_index(var["_index"])).drop(columns="_index")
    raw = AnnData(in_memory(holder.raw.X), obs=holder.obs, var=var, obsm=dict(holder.obsm), obsp=dict(holder.obsp))
    return replace(find_rna(raw), place=".raw")


def raw_advice(rna: Modality) -> str | None:
    """The warning for RNA that is only a selection of the genes at hand."""
    holder = rna.holder
    if holder.raw is None or holder.raw.n_vars <= holder.n_vars:
        return None
    return (
        f"Only {holder.n_vars:,} of the {holder.raw.n_vars:,} genes in .raw are in the RNA that is used, so own "
        f"transcripts may be lacking. To use .raw, read the data with {READ_RAW}."
    )
