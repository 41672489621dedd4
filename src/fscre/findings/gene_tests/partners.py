"""What is said of a lead gene: its sign and, once all proteins are known, whether it is firm or shared."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from fscre.core.frames import stack_tables
from fscre.core.input_options import RNA_MOD
from fscre.core.settings import FALSE_DISCOVERY_RATE
from fscre.findings.false_discovery import qvalues_among
from fscre.findings.gene_tests.tester import Associations
from fscre.ids.antibodies import is_isotype_control

# From this many proteins on, and with groups always, a lead is firm only by its proteome-wide q-value.
MANY_PROTEINS = 20

# A gene that leads this many proteins is more likely a marker of a cell type than the partner of each.
_LEAST_SHARED = 5
# In a small panel, this share of the proteins is enough, but never fewer than three of them.
_PANEL_SHARE = 0.3
_LEAST_SHARED_IN_PANEL = 3


def direction_of(effect: Any) -> Any:
    """Return 1 where the protein rises with the gene and −1 where it falls, for one effect or an array of them."""
    return np.where(np.asarray(effect) < 0, -1, 1)


def sign_of(effect: float, *, minus: str = "−") -> str:
    """Return the sign that is written beside a lead gene. A terminal or a table of text passes `minus="-"`."""
    return "+" if direction_of(effect) > 0 else minus


def with_matched(genes: pd.DataFrame, tested: Associations, other_groups: Sequence[Associations]) -> pd.DataFrame:
    """Add after each protein's `genes` the rows of its own gene in further layers, and give all rows a `modality`.

    Such a feature was named in advance, so it is corrected across its layer's tests, not across genes. It is no lead.
    Rare mutations are corrected among themselves: they are most of the tests, and have little power.
    """
    from scipy.stats import false_discovery_control

    all_rna = pd.Categorical.from_codes(np.zeros(len(genes), dtype=np.int8), [RNA_MOD])
    genes = genes.assign(modality=all_rna)
    if tested.matched is None or tested.matched.empty:
        return genes

    of_all_groups = stack_tables([part.matched for part in (tested, *other_groups) if part.matched is not None])
    families = of_all_groups.groupby(["modality", "is_rare"], observed=True)
    features = tested.matched.assign(
        qvalue=families["pvalue"].transform(false_discovery_control).to_numpy()[: len(tested.matched)],
        proteome_qvalue=np.nan,
        signal=0,
        n_proteins=0,
        own_transcript=False,
        lead=False,
        firm=False,
        shared=False,
    )
    table = stack_tables([genes, features[genes.columns]])
    protein_order = pd.Index(list(tested.proteins["protein"])).get_indexer(table["protein"])
    return table.iloc[np.argsort(protein_order, kind="stable")].reset_index(drop=True)


def across_proteins(tested: Associations, doubtful: pd.Index, other_groups: Sequence[Associations]) -> pd.DataFrame:
    """Return for each row of the tests its `proteome_qvalue`, `n_proteins`, and whether it is `firm` or `shared`.

    No lead of a `doubtful` protein is firm. The proteins of any `other_groups` are corrected for too.
    """
    table = tested.table
    proteins = _protein_pvalues(tested)
    family = np.concatenate([proteins, *map(_protein_pvalues, other_groups)])
    qvalues = qvalues_among(family)
    protein_qvalues = pd.Series(qvalues[: len(proteins)], index=proteins.index)

    is_lead = table["lead"].to_numpy()
    is_first = (table["signal"] == 1).to_numpy()
    led_proteins = table["protein"][is_lead].astype(object)

    proteome_qvalue = np.full(len(table), np.nan)
    proteome_qvalue[is_lead] = protein_qvalues[led_proteins].to_numpy()

    qvalue = table["qvalue"].to_numpy()
    is_firm = is_lead & (qvalue <= FALSE_DISCOVERY_RATE)
    is_firm &= ~table["protein"].isin(doubtful).to_numpy()
    if len(proteins) >= MANY_PROTEINS or other_groups:
        is_firm &= proteome_qvalue <= FALSE_DISCOVERY_RATE
        # A later lead must be as good as the weakest first one that passes.
        weakest = family[qvalues <= FALSE_DISCOVERY_RATE].max(initial=0)
        is_firm &= is_first | (qvalue <= weakest)

    leads_a_control = is_lead.copy()
    leads_a_control[is_lead] = led_proteins.map(is_isotype_control).to_numpy(bool)
    genes, _ = pd.factorize(table["gene"])
    n_proteins = _count_by_gene(genes, is_lead)
    n_controls = _count_by_gene(genes, leads_a_control)
    least_shared = np.clip(_PANEL_SHARE * len(proteins), _LEAST_SHARED_IN_PANEL, _LEAST_SHARED)

    return pd.DataFrame(
        {
            "proteome_qvalue": np.where(is_first, proteome_qvalue, np.nan),
            "n_proteins": n_proteins,
            "firm": is_firm,
            "shared": is_lead & ((n_proteins >= least_shared) | (n_controls > 0)),
        },
        index=table.index,
    )


def _protein_pvalues(tested: Associations) -> pd.Series:
    """Return for each tested protein, by name, the p-value that no gene adds anything."""
    proteins = tested.proteins[tested.proteins["status"] == "ok"]
    names = pd.Index(list(proteins["protein"]))
    if "pvalue" in proteins:
        pvalues = proteins["pvalue"].to_numpy()
    else:
        # It was not stored before format 3, but is all but the protein's least q-value.
        table = tested.table
        genes = table[~table["own_transcript"] | table["lead"]]
        least_qvalue = genes.groupby("protein", observed=True)["qvalue"].min()
        pvalues = least_qvalue.reindex(names).fillna(1).to_numpy()
    return pd.Series(pvalues, index=names, dtype=float)


def _count_by_gene(genes: np.ndarray, is_counted: np.ndarray) -> np.ndarray:
    """Return for each row how many of its gene's rows are counted."""
    counts = np.bincount(genes[is_counted], minlength=genes.max(initial=0) + 1)
    return counts[genes].astype(np.int64)
