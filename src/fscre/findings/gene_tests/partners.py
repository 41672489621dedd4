"""What can be said of lead genes only once all proteins are known."""

from __future__ import annotations

import numpy as np
import pandas as pd

from fscre.core.frames import stack_tables
from fscre.core.input_options import RNA_MOD
from fscre.core.settings import FALSE_DISCOVERY_RATE
from fscre.findings.gene_tests.tester import Associations
from fscre.ids.antibodies import is_isotype_control

MANY_PROTEINS = 20  # from here on, a lead is firm only by its proteome-wide q-value
_LEAST_SHARED, _LEAST_SHARED_IN_PANEL, _PANEL_SHARE = 5, 3, 0.3


def with_matched(genes: pd.DataFrame, tested: Associations) -> pd.DataFrame:
    """The rows of the `genes`, and after each protein's those of its own gene in further layers, with a `modality`.

    Such a feature was named in advance, so it is corrected across its layer's tests, not across genes. It is no lead.
    Rare mutations are corrected among themselves: they are most of the tests, and have little power.
    """
    from scipy.stats import false_discovery_control

    genes = genes.assign(modality=pd.Categorical.from_codes(np.zeros(len(genes), dtype=np.int8), [RNA_MOD]))
    if (matched := tested.matched) is None or not len(matched):
        return genes
    matched = matched.assign(
        qvalue=matched.groupby(["modality", "is_rare"], observed=True)["pvalue"].transform(false_discovery_control),
        proteome_qvalue=np.nan,
        **dict.fromkeys(("signal", "n_proteins"), 0),
        **dict.fromkeys(("own_transcript", "lead", "firm", "shared"), False),
    )
    table = stack_tables([genes, matched[genes.columns]])
    place = pd.Index(list(tested.proteins["protein"])).get_indexer(table["protein"])
    return table.iloc[np.argsort(place, kind="stable")].reset_index(drop=True)


def across_proteins(tested: Associations, unspecific: pd.Index) -> pd.DataFrame:
    """For each row of the tests: `proteome_qvalue`, `n_proteins`, and whether it is a `firm` or a `shared` lead.

    No lead of an `unspecific` antibody is firm.
    """
    from scipy.stats import false_discovery_control

    table, proteins = tested.table, tested.proteins[tested.proteins["status"] == "ok"]
    names = pd.Index(list(proteins["protein"]))
    if "pvalue" in proteins:
        any_gene = proteins["pvalue"].to_numpy()
    else:  # it was not stored before format 3, but is all but the least q-value
        others = table[~table["own_transcript"] | table["lead"]]
        any_gene = others.groupby("protein", observed=True)["qvalue"].min().reindex(names).fillna(1).to_numpy()
    qvalues = pd.Series(false_discovery_control(any_gene) if len(names) else [], names, dtype=float)

    is_lead, genes = table["lead"].to_numpy(), pd.factorize(table["gene"])[0]
    of_leads = table["protein"][is_lead].astype(object)
    proteome = np.full(len(table), np.nan)
    proteome[is_lead] = qvalues[of_leads].to_numpy()
    n_proteins, n_controls = (
        np.bincount(genes[is_lead], weights, genes.max(initial=0) + 1)[genes].astype(np.int64)
        for weights in (None, of_leads.map(is_isotype_control).to_numpy(float))
    )
    passes = is_lead & (table["qvalue"] <= FALSE_DISCOVERY_RATE).to_numpy()
    passes &= ~table["protein"].isin(unspecific).to_numpy()
    if len(names) >= MANY_PROTEINS:  # a later lead must be as good as the weakest first one that passes
        bar = any_gene[qvalues <= FALSE_DISCOVERY_RATE].max(initial=0)
        passes &= (proteome <= FALSE_DISCOVERY_RATE) & ((table["signal"] == 1) | (table["qvalue"] <= bar)).to_numpy()
    least = np.clip(_PANEL_SHARE * len(names), _LEAST_SHARED_IN_PANEL, _LEAST_SHARED)
    return pd.DataFrame(
        {
            "proteome_qvalue": np.where(table["signal"] == 1, proteome, np.nan),
            "n_proteins": n_proteins,
            "firm": passes,
            "shared": is_lead & ((n_proteins >= least) | (n_controls > 0)),
        },
        index=table.index,
    )
