"""The table of `tl.contrast`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from fscre.core.docstrings import documented
from fscre.core.settings import DEFAULT_KEY
from fscre.findings.contrasts import Contrasts
from fscre.get._rows import rows_of
from fscre.results.analysis import Proteins
from fscre.results.storage import load_step

if TYPE_CHECKING:
    from anndata import AnnData
    from mudata import MuData


@documented()
def contrasts(data: MuData | AnnData, proteins: Proteins = None, *, key: str = DEFAULT_KEY) -> pd.DataFrame:
    """One row per protein, group and `term`: the group's `level` or `slope`, less the mean of the other groups'.

    `effect` is in the protein's units, for a slope per unit of its transcript. `qvalue` corrects within each term.
    A group whose transcript hardly varies has no slope.
    """
    from scipy.stats import false_discovery_control

    result = load_step(data, key, Contrasts)
    tested = result.table.dropna(subset="pvalue")
    qvalues = tested.groupby("term", observed=True)["pvalue"].transform(false_discovery_control)
    return rows_of(result.table.assign(qvalue=qvalues), proteins, among=result.proteins)
