"""The table of `tl.associate`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fscre.core.docstrings import documented
from fscre.core.frames import with_plain_text
from fscre.core.input_options import RNA_MOD
from fscre.core.logs import warn
from fscre.core.settings import DEFAULT_KEY
from fscre.findings.gene_tests.partners import across_proteins, with_matched
from fscre.findings.gene_tests.tester import Associations
from fscre.get._rows import long_over_groups, rows_of
from fscre.get._symbols import with_symbols
from fscre.ids.antibodies import is_isotype_control
from fscre.results.across_groups import of_other_groups
from fscre.results.analysis import Proteins
from fscre.results.joining import difference
from fscre.results.storage import has_step, load_settings, load_step
from fscre.stability.study import Stability
from fscre.stability.verdicts import unspecific_proteins

if TYPE_CHECKING:
    from anndata import AnnData
    from mudata import MuData


@with_symbols
@long_over_groups(Associations)
@documented()
def associations(data: MuData | AnnData, proteins: Proteins = None, *, key: str = DEFAULT_KEY) -> pd.DataFrame:
    """For each protein: its own transcripts, then its ten best genes and all with `qvalue` ≤ 0.25, the best first.

    `effect` and `se` are in sd of the protein per sd of the gene, both as normal scores by rank. `signal` numbers the
    independent signals from 1 and is 0 for a gene in none; `lead` marks the best gene of each, and the others stand in
    for it. After `tl.stability`, `frequency` is the share of its splits that selected the gene.

    Four columns depend on which proteins were tested. `proteome_qvalue`, on each protein's first lead, corrects for the
    proteins and groups as well as the genes. A lead is `firm` if its `qvalue` is at most 0.05 and, among 20 proteins or
    with `by`, its protein's `proteome_qvalue` too; a later lead must itself be as good as the weakest first lead that
    passes. `n_proteins` counts the proteins that the gene leads; a lead is `shared` if those are many or include an
    isotype control. A protein that the study did not detect has no firm lead, nor has an `unspecific` antibody.

    An own transcript's row asks whether it tells more than broad expression does. Whether the protein follows it at all
    is `follows_own_transcript`, in :func:`summary`.

    `modality` is `rna` for genes. With `extra_mods`, the features of the protein's own gene follow under their layer's
    name. They are never leads, and their `qvalue` corrects across the tested proteins.
    """
    tests = load_step(data, key, Associations)
    table = rows_of(_with_firmness(data, key), proteins, among=tests.proteins)
    if not has_step(data, key, Stability):
        return table

    if differing := difference(data, key, Stability, Associations):
        warn(
            f"tl.stability and tl.associate had different {differing}, so the gene tests get no selection frequencies."
        )
        table["frequency"] = np.nan
    else:
        table["frequency"] = _frequencies(load_step(data, key, Stability), table)
    return table


def _with_firmness(data: MuData | AnnData, key: str) -> pd.DataFrame:
    """Return the stored tests of genes and of layers, with the columns that depend on all proteins."""
    tests = load_step(data, key, Associations)
    other_groups = of_other_groups(data, key, Associations)
    of_proteome = across_proteins(tests, _doubtful_proteins(data, key, tests), other_groups)
    return with_matched(tests.table.join(of_proteome), tests, other_groups)


def _doubtful_proteins(data: MuData | AnnData, key: str, tests: Associations) -> pd.Index:
    """Return the isotype controls, and the proteins that the study found unspecific or did not detect."""
    names = []
    if load_settings(data, key, Associations).get("antibody_background"):
        names += [name for name in tests.proteins["protein"] if is_isotype_control(name)]
    if has_step(data, key, Stability) and not difference(data, key, Stability, Associations):
        studied = load_step(data, key, Stability).summary
        names += list(studied["protein"][unspecific_proteins(studied)])
        if "own_pvalue" in studied:  # what an earlier release stored keeps the firm leads that it was written with
            names += list(studied["protein"][studied["pvalue"].notna() & ~studied["above_chance"]])
    return pd.Index(names, dtype=object)


def _frequencies(study: Stability, table: pd.DataFrame) -> pd.Series:
    """Return how often the study selected each row's gene for its protein, or NaN if it never had that choice."""
    # Pairs are looked up by their codes, since joining a proteome's names takes hundreds of MB.
    selected_pairs = pd.MultiIndex.from_frame(study.selection[["protein", "gene"]])
    tested_pairs = pd.MultiIndex.from_frame(table[["protein", "gene"]])
    positions = selected_pairs.get_indexer(tested_pairs)
    # A pair that was never selected has the position -1, and so gets the appended 0.
    frequencies = np.append(study.selection["frequency"], 0.0)[positions]

    studied_proteins = study.summary["protein"][study.summary["status"] == "ok"]
    is_studied_protein = table["protein"].isin(studied_proteins)
    is_studied_gene = table["gene"].isin(study.genes["gene"]) & (table["modality"] == RNA_MOD)
    return pd.Series(frequencies, index=table.index).where(is_studied_protein & is_studied_gene)


def _adjusted_lead(data: MuData | AnnData, proteins: Proteins = None, *, key: str = DEFAULT_KEY) -> pd.DataFrame:
    """Return the points behind each protein's first signal, for up to 500 samples.

    `gene_value` and `protein_value` are what the model leaves of the lead `gene` and of the protein.
    """
    tests = load_step(data, key, Associations)
    is_first_lead = tests.table["lead"] & (tests.table["signal"] == 1)
    leads = with_plain_text(tests.table.loc[is_first_lead, ["protein", "gene"]])
    return leads.merge(rows_of(tests.adjusted, proteins, among=tests.proteins))
