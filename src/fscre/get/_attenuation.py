"""The table of `tl.attenuation`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from fscre.core.docstrings import documented
from fscre.core.settings import DEFAULT_KEY
from fscre.findings.attenuation import Attenuation
from fscre.get._rows import long_over_groups, rows_of
from fscre.get._symbols import with_symbols
from fscre.results.analysis import Proteins
from fscre.results.storage import load_step

if TYPE_CHECKING:
    from anndata import AnnData
    from mudata import MuData


@with_symbols
@long_over_groups(Attenuation)
@documented()
def attenuation(data: MuData | AnnData, proteins: Proteins = None, *, key: str = DEFAULT_KEY) -> pd.DataFrame:
    """One row per protein whose `gene` has copy number and RNA: the `rna_effect` and `protein_effect` of copy number.

    Both are correlations by rank beyond the covariates, and `attenuation` is their difference. `pvalue` is one-sided,
    for a weaker effect on the protein, and `qvalue` corrects across the proteins.
    """
    result = load_step(data, key, Attenuation)
    return rows_of(result.corrected(), proteins, among=result.proteins)
