"""Which classes of proteins, such as pathways or complexes, are predicted better or worse than the others."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from fscre.core import tables
from fscre.core.errors import InputError
from fscre.core.frames import stack_tables
from fscre.core.notes import some
from fscre.findings.normal_scores import column_scores, normal_scores
from fscre.ids.encoding import PanelReader
from fscre.ids.genes import Genes
from fscre.stability.enrichment import match_sets
from fscre.stability.study import Stability

LEAST_MEMBERS, LEAST_OTHERS = 5, 10
_MOST_SAMPLES = 1000  # that the proteins' correlations are taken on
_COLUMNS = {"score": object, "term": object, "set_size": int} | dict.fromkeys(
    ["median", "effect", "pvalue", "qvalue"], float
)


@dataclass(frozen=True)
class ProteinClasses:
    """Only who belongs where is stored. The tests need all proteins, so they are made when the table is asked for."""

    members: pd.DataFrame = tables.table(by_protein=True, file="protein_enrichment", since=3)


def classify(study: Stability, gene_sets: Mapping[str, list[str]]) -> ProteinClasses:
    """A protein belongs to the sets of its own transcripts, or without any to those of the genes in its name."""
    symbol_of = dict(zip(study.genes["gene"], study.genes["symbol"], strict=True))
    pairs = [
        (protein, symbol)
        for protein, own in zip(study.summary["protein"], study.summary["own_transcript"], strict=True)
        for symbol in ([symbol_of.get(gene, gene) for gene in own.split(";")] if own else _named_genes(protein))
    ]
    proteins, symbols = (pd.Series(it, dtype=object) for it in zip(*pairs, strict=True))
    universe = match_sets(symbols, gene_sets)
    pair, term = universe.members.T.tocsr()[universe.symbol_of_gene].sorted_indices().nonzero()
    members = pd.DataFrame({"protein": proteins.to_numpy()[pair], "term": np.array(universe.terms, dtype=object)[term]})
    return ProteinClasses(stack_tables([members.drop_duplicates()]))


def _named_genes(protein: str) -> Genes:
    """The name is read alone, so that the other targets play no part."""
    reading = PanelReader([protein], lambda _: False).read(protein)
    return reading.genes if reading.genes and not reading.ambiguous else (protein,)


def check_score(summary: pd.DataFrame, score: str) -> None:
    numeric = [
        name for name, column in summary.items() if pd.api.types.is_numeric_dtype(column) and column.dtype != bool
    ]
    if score not in numeric:
        raise InputError(
            f"score (--protein-score) must be a numeric column of the summary, not {score!r}: {some(numeric, 30)}."
        )


def compare_classes(summary: pd.DataFrame, observed: np.ndarray, members: pd.DataFrame, score: str) -> pd.DataFrame:
    """Each set's mean normal score against that of the other proteins. `observed` is proteins × samples.

    Members that vary together also err together in their scores. So, as in camera (Wu and Smyth 2012), the mean's
    variance is inflated by their correlation, but only for the part of the scores' variance that is sampling error.
    """
    from scipy.stats import false_discovery_control

    check_score(summary, score)
    known = summary[score].notna().to_numpy()
    summary, values = summary[known], summary[score].to_numpy(np.float64)[known]
    places, rows = pd.Index(list(summary["protein"])).get_indexer(members["protein"]), []
    sets = pd.Series(places[places >= 0]).groupby(members["term"].to_numpy()[places >= 0])
    sets = {term: it.to_numpy() for term, it in sets if LEAST_MEMBERS <= len(it) <= len(values) - LEAST_OTHERS}
    if sets:
        ranks, errors = normal_scores(values), _sampling_errors(summary, score)
        z = column_scores(observed[known][:, :: -(-observed.shape[1] // _MOST_SAMPLES)].T)[0].T
        z /= np.linalg.norm(z, axis=1, keepdims=True).clip(1e-6)
    for term, inside in sets.items():
        size, n_others = len(inside), len(values) - len(inside)
        r = z[inside] @ z[inside].T
        # Two held-out correlations err together as r², and two with the own transcript by at most r.
        together = r if score.startswith("own_") else np.square(r) - 1 / z.shape[1]
        np.fill_diagonal(together, 0)
        variance = (size + max(errors[inside] @ together @ errors[inside], 0)) / size**2 + 1 / n_others
        difference = ranks[inside].mean() * len(values) / n_others
        effect = values[inside].mean() - (values.sum() - values[inside].sum()) / n_others
        pvalue = 2 * special.ndtr(-abs(difference) / np.sqrt(variance))
        rows.append((score, term, size, np.median(values[inside]), effect, pvalue, np.nan))
    table = pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS).sort_values("pvalue", kind="stable")
    return table.assign(qvalue=false_discovery_control(table["pvalue"]) if rows else np.nan).reset_index(drop=True)


def _sampling_errors(summary: pd.DataFrame, score: str) -> np.ndarray:
    """Of each protein's normal score. Where that is not known, all of it may be error."""
    column = "pearson" if score in ("r2", "mspe") else score
    if not column.endswith(("pearson", "spearman")):
        return np.ones(len(summary))
    r, n_samples = summary[column].fillna(0).to_numpy(), summary["n_samples"].to_numpy()
    # A held-out correlation has a variance of at most 2/n, and more from the choice of test rows.
    variance = 1 if column == "own_spearman" else 2 + 3 / summary["n_splits"].to_numpy().clip(1)
    errors, ranks, order = (1 - r**2) * np.sqrt(variance / n_samples), normal_scores(r), np.argsort(r)
    below, above = (np.interp(r + it, r[order], ranks[order]) for it in (-errors, errors))
    return np.maximum(above - ranks, ranks - below).clip(max=1)
