"""The tables of `tl.stability`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fscre.core.docstrings import documented
from fscre.core.frames import with_plain_text
from fscre.core.logs import warn
from fscre.core.settings import DEFAULT_KEY
from fscre.findings.gene_tests.tester import Associations
from fscre.get._rows import long_over_groups, rows_of
from fscre.get._symbols import with_symbols
from fscre.ids.targets import find_proteins
from fscre.results.analysis import Proteins
from fscre.results.storage import load_step
from fscre.results.summary import summary_table
from fscre.stability.study import Stability

if TYPE_CHECKING:
    from anndata import AnnData
    from mudata import MuData


@with_symbols
@long_over_groups(Stability, Associations)
@documented()
def summary(data: MuData | AnnData, proteins: Proteins = None, *, key: str = DEFAULT_KEY) -> pd.DataFrame:
    """One row per protein: its `status`, its mean held-out accuracy, and that of each baseline.

    `pvalue` tests the accuracy beyond the covariates against chance, `above_chance` is whether it is at most 0.01, and
    `qvalue` corrects it across proteins. `explained_by` is the verdict, and the `r2_` columns are what each part adds.
    `n_stable` counts the stable genes, and `stable_genes` names the first five with their signs. After `tl.enrich`,
    `gene_set` is the best one at q ≤ 0.05.

    After `tl.fit` or `tl.associate` alone the accuracies are missing.
    """
    table = summary_table(data, key)
    return rows_of(table, proteins, among=table)


@with_symbols
@long_over_groups(Stability)
@documented()
def metrics(data: MuData | AnnData, proteins: Proteins = None, *, key: str = DEFAULT_KEY) -> pd.DataFrame:
    """One row per protein, split and model: held-out `pearson`, `r2`, and `mspe` in units of the training variance.

    Unless the study was given `n_splits` or `splits`, only some splits are scored, and within each a sample weighs
    less the more often it is held out.
    """
    study = load_step(data, key, Stability)
    return rows_of(study.metrics, proteins, among=study.summary)


@with_symbols
@long_over_groups(Stability)
@documented()
def selection(data: MuData | AnnData, proteins: Proteins = None, *, key: str = DEFAULT_KEY) -> pd.DataFrame:
    """One row per protein and gene ever selected: the `stable` genes first, and then the others by frequency.

    `frequency` is the share of splits. Over those splits, `direction` is the mean sign of the coefficient and `effect`
    its mean in sd of the protein per sd of the gene. `correlation` is that of normal scores, beyond the covariates and
    any antibody background, and `correlation_qvalue` corrects its test for all genes.

    A gene is `stable` if its frequency is at least 0.5, that q-value is at most 0.05, and its effect and correlation
    have one sign. The product of those two orders the stable genes. A protein that is not predicted has none, nor has
    an unspecific antibody. Permutations add a `qvalue` of the frequency.
    """
    study = load_step(data, key, Stability)
    if "stable" not in study.selection:
        warn(
            f"uns[{key!r}] was stored by an earlier fscre, which did not flag stable genes, and a frequency alone has "
            "no error rate. Run fscre.tl.stability again to get the column `stable`."
        )
    return rows_of(study.selection, proteins, among=study.summary)


@with_symbols
@long_over_groups(Stability)
@documented()
def gene_pairs(data: MuData | AnnData, proteins: Proteins = None, *, key: str = DEFAULT_KEY) -> pd.DataFrame:
    """For each pair among a protein's 12 most frequent genes: the share of splits with `both`, and in one sub-model."""
    study = load_step(data, key, Stability)
    return rows_of(study.pairs, proteins, among=study.summary)


@with_symbols
@long_over_groups(Stability)
@documented()
def held_out(data: MuData | AnnData, proteins: Proteins = None, *, key: str = DEFAULT_KEY) -> pd.DataFrame:
    """One row per protein and sample: `observed`, and `predicted` as the mean over the splits that held it out."""
    study = load_step(data, key, Stability)
    names = pd.Index(list(study.summary["protein"]))
    chosen = find_proteins(proteins, names)

    was_held_out = ~np.isnan(study.held_out[chosen])
    among_chosen, sample = np.nonzero(was_held_out)
    protein = chosen[among_chosen]
    columns = {
        "protein": names[protein],
        "sample": study.samples["sample"].to_numpy()[sample],
        "observed": study.observed[protein, sample],
        "predicted": study.held_out[protein, sample],
    }
    return with_plain_text(pd.DataFrame(columns))
