"""Outlying values and samples, from `tl.fit` and `tl.outliers`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from fscre.core.docstrings import documented
from fscre.core.frames import with_plain_text
from fscre.core.logs import warn
from fscre.core.settings import DEFAULT_KEY
from fscre.findings.outliers import Outliers, outlier_table, sample_table
from fscre.get._rows import rows_of
from fscre.get._symbols import with_symbols
from fscre.model.final import FinalFit
from fscre.results.analysis import Proteins
from fscre.results.freshness import warn_if_stale
from fscre.results.joining import difference
from fscre.results.storage import has_step, load_step

if TYPE_CHECKING:
    from anndata import AnnData
    from mudata import MuData


@with_symbols
@documented()
def flagged_values(data: MuData | AnnData, *, key: str = DEFAULT_KEY) -> pd.DataFrame:
    """The RNA values that are extreme and that no correlated genes support, with what was `imputed` for each."""
    warn_if_stale(data, key, FinalFit)
    return with_plain_text(load_step(data, key, FinalFit).flagged_cells)


flagged_cells = flagged_values  # its name in the first release


@documented()
def sample_quality(data: MuData | AnnData, *, key: str = DEFAULT_KEY) -> pd.DataFrame:
    """One row per sample: how many of its values were flagged, and whether it is thus `outlying`. None is removed.

    Where the data can tell, `rna_match` says whether its proteins match its `own` RNA best, or that of `other_rna`.
    After `tl.outliers`, `outlying_proteins` says whether unusually many of its proteins are far from what is expected.
    """
    warn_if_stale(data, key, FinalFit if has_step(data, key, FinalFit) else Outliers)
    if not has_step(data, key, Outliers):
        return with_plain_text(load_step(data, key, FinalFit).sample_quality)
    protein_quality = sample_table(load_step(data, key, Outliers))
    if not has_step(data, key, FinalFit):
        return protein_quality

    rna_quality = with_plain_text(load_step(data, key, FinalFit).sample_quality)
    if differing := difference(data, key, FinalFit, Outliers):
        warn(f"tl.fit and tl.outliers had different {differing}, so the table of samples leaves the proteins out.")
        return rna_quality
    return rna_quality.merge(protein_quality, how="left")


@with_symbols
@documented()
def outliers(data: MuData | AnnData, proteins: Proteins = None, *, key: str = DEFAULT_KEY) -> pd.DataFrame:
    """The protein values with a `z` of 4 or more in size, or a `qvalue` of at most 0.05, the most extreme first.

    `expected` is what all other samples predict for it. `pvalue` allows for the heavy tails that the studied proteins
    show together, and `qvalue` corrects for the proteins within each sample.
    """
    result = load_step(data, key, Outliers)
    warn_if_stale(data, key, Outliers)
    return rows_of(outlier_table(result), proteins, among=result.proteins)
