"""Stable genes: those that are selected in most splits, and really correlate with the protein.

Splits share most of their samples, so a gene that correlates with a protein by chance is selected again and again. A
frequency alone therefore has no error rate, and the test of the correlation supplies one.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from fscre.core.execution import Execution, one_thread
from fscre.core.settings import FALSE_DISCOVERY_RATE
from fscre.findings.confounders import Confounders
from fscre.findings.correlations import Correlator
from fscre.findings.gene_tests.each_protein import in_threads
from fscre.stability.study import Stability
from fscre.stability.verdicts import unspecific_proteins

LEAST_FREQUENCY = 0.5
N_NAMED = 5  # of a protein's stable genes, in the summary


def with_stable_genes(study: Stability, confounders: Confounders, execution: Execution) -> Stability:
    """Return the study with each selected gene's correlation, and with each protein's stable genes first."""
    selection = study.selection.copy()
    selection[["correlation", "correlation_qvalue"]] = _correlations(study, confounders, execution)
    selection["stable"] = _is_stable(selection, study.summary)
    selection = _stable_first(selection, study.summary)

    summary = study.summary.assign(**_summary_columns(selection, study))
    return replace(study, selection=selection, summary=summary)


def _correlations(study: Stability, confounders: Confounders, execution: Execution) -> np.ndarray:
    """Return the correlation and its q-value for each row of the selection."""
    cohort = confounders.cohort
    genes = _positions(study.selection["gene"], cohort.rna.genes)
    rows_of = study.selection.groupby("protein", observed=True).indices

    calls = []
    for name, passed in zip(study.summary["protein"], study.passed, strict=True):
        if name in rows_of:
            calls.append((cohort.protein_var.index.get_loc(name), passed, rows_of[name]))

    columns = np.full((len(genes), 2), np.nan)
    with one_thread():
        correlator = Correlator(confounders)

        def of_selected(protein: int, passed: np.ndarray, rows: np.ndarray) -> np.ndarray:
            correlations = correlator.of(protein)
            # Any gene that passed the filter could have been selected, so all count in the correction.
            is_eligible = np.unpackbits(passed, count=len(cohort.rna.genes)) == 1
            qvalues = _qvalues(correlations.pvalue[genes[rows]], among=correlations.pvalue[is_eligible])
            return np.column_stack([correlations.r[genes[rows]], qvalues])

        for (_, _, rows), values in zip(calls, in_threads(of_selected, calls, execution), strict=True):
            columns[rows] = values
    return columns


def _qvalues(pvalues: np.ndarray, among: np.ndarray) -> np.ndarray:
    """Return the Benjamini–Hochberg q-values of a few p-values `among` many, which spares ranking them all."""
    ordered = np.sort(among)
    ratios = ordered * len(ordered) / np.arange(1, len(ordered) + 1)
    least_from_here = np.minimum.accumulate(np.append(ratios, 1)[::-1])[::-1]
    return least_from_here[np.searchsorted(ordered, pvalues)]


def _is_stable(selection: pd.DataFrame, summary: pd.DataFrame) -> pd.Series:
    """Flag the frequent genes that pass the test, of the proteins that RNA predicts by more than their background.

    A gene that enters the models against its own correlation only corrects other genes, and so has no direction.
    """
    is_predicted = summary["above_chance"] & ~unspecific_proteins(summary)
    return (
        selection["protein"].isin(summary["protein"][is_predicted])
        & (selection["frequency"] >= LEAST_FREQUENCY)
        & (selection["correlation_qvalue"] <= FALSE_DISCOVERY_RATE)
        & (selection["correlation"] * selection["effect"] > 0)
    )


def _stable_first(selection: pd.DataFrame, summary: pd.DataFrame) -> pd.DataFrame:
    """Move each protein's stable genes to its top, the strongest first. The others keep their order.

    The strength is the effect times the correlation, as in Pratt's shares of explained variance. Among cells, the
    effect alone would lift rare genes that fit a few of them, and the correlation alone the markers of other lineages.
    """
    protein = _positions(selection["protein"], pd.Index(list(summary["protein"])))
    strength = (selection["effect"] * selection["correlation"]).where(selection["stable"], 0)
    return selection.iloc[np.lexsort((-strength, protein))].reset_index(drop=True)


def _summary_columns(selection: pd.DataFrame, study: Stability) -> dict[str, np.ndarray | pd.Categorical]:
    """Count each protein's stable genes, and name the first few with their signs, as in "CD3D (+); LYN (-)"."""
    stable = selection[selection["stable"]]
    proteins = _positions(stable["protein"], pd.Index(list(study.summary["protein"])))
    genes = _positions(stable["gene"], pd.Index(list(study.genes["gene"])))
    symbols = study.genes["symbol"].to_numpy(object)[genes]

    named: list[list[str]] = [[] for _ in range(len(study.summary))]
    for protein, symbol, correlation in zip(proteins, symbols, stable["correlation"], strict=True):
        label = symbol.replace(";", "/")  # a gene can have several symbols, and semicolons part the genes
        named[protein].append(f"{label} ({'+' if correlation > 0 else '-'})")

    texts = pd.Index(["; ".join(names[:N_NAMED]) for names in named], dtype=object)
    return {
        "n_stable": np.bincount(proteins, minlength=len(named)),
        "stable_genes": pd.Categorical(texts, categories=texts.unique().sort_values()),
    }


def _positions(names: pd.Series, among: pd.Index) -> np.ndarray:
    """Look up a categorical column by its categories, since it can have millions of rows."""
    return among.get_indexer(names.cat.categories)[names.cat.codes]
