"""The tables of `tl.enrich` and `tl.enrich_proteins`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from fscre.core.docstrings import documented
from fscre.core.settings import DEFAULT_KEY
from fscre.get._rows import long_over_groups, rows_of
from fscre.get._symbols import with_symbols
from fscre.results.analysis import Proteins
from fscre.results.storage import load_step
from fscre.results.summary import protein_class_table
from fscre.stability.enrichment import Enrichment
from fscre.stability.protein_classes import ProteinClasses
from fscre.stability.study import Stability

if TYPE_CHECKING:
    from anndata import AnnData
    from mudata import MuData


@with_symbols
@long_over_groups(Enrichment)
@documented()
def enrichment(data: MuData | AnnData, proteins: Proteins = None, *, key: str = DEFAULT_KEY) -> pd.DataFrame:
    """One row per protein and gene set with a hit, the smallest `qvalue` first. `qvalue` corrects for `n_sets` sets.

    `direction` is the mean sign of the set's selected `genes`: 1 if all rise with the protein, and −1 if all fall.
    `stable_genes` lists those of them that are stable.
    """
    table = load_step(data, key, Enrichment).table
    study = load_step(data, key, Stability)
    return rows_of(table, proteins, among=study.summary)


@long_over_groups(ProteinClasses)
@documented()
def protein_enrichment(data: MuData | AnnData, *, key: str = DEFAULT_KEY) -> pd.DataFrame:
    """One row per set with at least five studied proteins, the smallest `pvalue` first.

    `median` is the members' `score`, and `effect` their mean less that of the other proteins. For a term of the
    contrasts, there is a row for each `group`, and both describe the members' changes.
    """
    return protein_class_table(data, key)
