"""The table of `tl.contrast`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from fscre.core.docstrings import documented
from fscre.core.settings import DEFAULT_KEY
from fscre.findings.contrasts import Contrasts
from fscre.get._rows import rows_of
from fscre.get._symbols import with_symbols
from fscre.results.analysis import Proteins
from fscre.results.contrasts import contrast_table
from fscre.results.freshness import warn_if_stale
from fscre.results.storage import load_step

if TYPE_CHECKING:
    from anndata import AnnData
    from mudata import MuData


@with_symbols
@documented()
def contrasts(data: MuData | AnnData, proteins: Proteins = None, *, key: str = DEFAULT_KEY) -> pd.DataFrame:
    """One row per protein, `term` and `group`, which is compared with `versus`: the control, or the `"rest"`.

    `protein` and `rna` are the changes of the protein and of its own transcript, each on its own scale. `beyond_rna` is
    the part of the protein's change that its RNA cannot account for, and is 0 where the RNA can account for all.

    Groups of five samples also have `level`, the protein's difference at the same measured transcript, and `slope`,
    the difference in its slope on that. `qvalue` corrects within each term, across all proteins and groups.
    """
    among = load_step(data, key, Contrasts).proteins
    warn_if_stale(data, key, Contrasts)
    return rows_of(contrast_table(data, key), proteins, among=among)
