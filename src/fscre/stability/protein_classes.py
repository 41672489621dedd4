"""Which classes of proteins, such as pathways or complexes, are predicted better or worse than the others."""

from __future__ import annotations

import math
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

# The test takes both means to be normal, so a class needs this many proteins inside it, and this many outside.
LEAST_MEMBERS = 5
LEAST_OTHERS = 10
# The proteins' correlations are taken on at most this many samples, which bounds the cost for single cells.
_MOST_SAMPLES = 1000

_COLUMNS = {
    "score": object,
    "term": object,
    "set_size": int,
    "median": float,
    "effect": float,
    "pvalue": float,
    "qvalue": float,
}


@dataclass(frozen=True)
class ProteinClasses:
    """Only who belongs where is stored. The tests need all proteins, so they are made when the table is asked for."""

    members: pd.DataFrame = tables.table(by_protein=True, file="protein_enrichment", since=3)


def studied_symbols(study: Stability) -> dict[str, list[str]]:
    """Return the symbols of each studied protein's own transcripts."""
    symbol_of = dict(zip(study.genes["gene"], study.genes["symbol"], strict=True))
    symbols_of = {}
    for protein, transcripts in zip(study.summary["protein"], study.summary["own_transcript"], strict=True):
        genes = transcripts.split(";") if transcripts else []
        symbols_of[protein] = [symbol_of.get(gene, gene) for gene in genes]
    return symbols_of


def classify(symbols_of: Mapping[str, list[str]], gene_sets: Mapping[str, list[str]]) -> ProteinClasses:
    """Put each protein in the sets of its own transcripts, or without any in those of the genes in its name."""
    proteins: list[str] = []
    symbols: list[str] = []
    for protein, of_transcripts in symbols_of.items():
        own_symbols = of_transcripts or _named_genes(protein)
        proteins += [protein] * len(own_symbols)
        symbols += own_symbols

    universe = match_sets(pd.Series(symbols, dtype=object), gene_sets)
    sets_of_symbol = universe.members.T.tocsr()
    rows, terms = sets_of_symbol[universe.symbol_of_gene].sorted_indices().nonzero()
    members = pd.DataFrame(
        {
            "protein": np.array(proteins, dtype=object)[rows],
            "term": np.array(universe.terms, dtype=object)[terms],
        }
    )
    return ProteinClasses(stack_tables([members.drop_duplicates()]))


def _named_genes(protein: str) -> Genes:
    """Return the genes in a protein's name. The name is read alone, so that the other targets play no part."""
    reading = PanelReader([protein], lambda _: False).read(protein)
    if reading.genes and not reading.ambiguous:
        return reading.genes
    return (protein,)


def check_score(summary: pd.DataFrame, score: str) -> None:
    """Refuse a `score` that is no numeric column of the summary."""
    numeric = [
        name for name, column in summary.items() if pd.api.types.is_numeric_dtype(column) and column.dtype != bool
    ]
    if score not in numeric:
        raise InputError(
            f"score (--protein-score) must be a numeric column of the summary, not {score!r}: {some(numeric, 30)}."
        )


def compare_classes(summary: pd.DataFrame, observed: np.ndarray, members: pd.DataFrame, score: str) -> pd.DataFrame:
    """Test each class's mean normal score against that of the other proteins. `observed` is proteins × samples.

    Members that vary together also err together in their scores. So, as in camera (Wu and Smyth 2012), the mean's
    variance is inflated by their correlation, but only for the part of the scores' variance that is sampling error.
    """
    check_score(summary, score)
    has_score = summary[score].notna().to_numpy()
    summary = summary[has_score]
    classes = testable_classes(pd.Index(list(summary["protein"])), members)
    if not classes:
        return _corrected([])

    values = summary[score].to_numpy(np.float64)
    ranks = normal_scores(values)
    errors = _sampling_errors(summary, score)
    profiles = _unit_profiles(observed[has_score])

    rows = []
    for term, inside in classes.items():
        size = len(inside)
        n_others = len(values) - size

        error_correlations = _error_correlations(profiles[inside], score)
        shared_error = max(errors[inside] @ error_correlations @ errors[inside], 0)
        variance = (size + shared_error) / size**2 + 1 / n_others
        # The normal scores sum to 0, so the class's mean fixes that of the others.
        difference = ranks[inside].mean() * len(values) / n_others

        mean_of_others = (values.sum() - values[inside].sum()) / n_others
        row = {
            "score": score,
            "term": term,
            "set_size": size,
            "median": np.median(values[inside]),
            "effect": values[inside].mean() - mean_of_others,
            "pvalue": 2 * special.ndtr(-abs(difference) / np.sqrt(variance)),
        }
        rows.append(row)
    return _corrected(rows)


def testable_classes(proteins: pd.Index, members: pd.DataFrame) -> dict[str, np.ndarray]:
    """Return the positions among `proteins` of each class's members, unless they are too few or too many."""
    positions = proteins.get_indexer(members["protein"])
    is_known = positions >= 0
    by_term = pd.Series(positions[is_known]).groupby(members["term"].to_numpy()[is_known])
    largest = len(proteins) - LEAST_OTHERS
    return {term: inside.to_numpy() for term, inside in by_term if LEAST_MEMBERS <= len(inside) <= largest}


def _unit_profiles(observed: np.ndarray) -> np.ndarray:
    """Return proteins × samples as normal scores of length 1, so that the product of two is their correlation."""
    step = math.ceil(observed.shape[1] / _MOST_SAMPLES)
    scores, _ = column_scores(observed[:, ::step].T)
    profiles = scores.T
    profiles /= np.linalg.norm(profiles, axis=1, keepdims=True).clip(1e-6)
    return profiles


def _error_correlations(profiles: np.ndarray, score: str) -> np.ndarray:
    """Return how the errors in two proteins' scores correlate, with 0 on the diagonal.

    If the proteins correlate by r, their correlations with the own transcript err together by at most r. Their
    held-out correlations do so by r², of which 1/n is chance.
    """
    r = profiles @ profiles.T
    n_samples = profiles.shape[1]
    correlations = r if score.startswith("own_") else np.square(r) - 1 / n_samples
    np.fill_diagonal(correlations, 0)
    return correlations


def _sampling_errors(summary: pd.DataFrame, score: str) -> np.ndarray:
    """Return the standard error of each protein's normal score. Where it is not known, all the score may be error."""
    column = "pearson" if score in ("r2", "mspe") else score
    if not column.endswith(("pearson", "spearman")):
        return np.ones(len(summary))

    r = summary[column].fillna(0).to_numpy()
    # A correlation has a variance of 1/n. A held-out one has at most 2/n, and more from the choice of test rows.
    n_splits = summary.get("n_scored_splits", summary["n_splits"]).to_numpy().clip(1)
    variance_times_n = 1 if column == "own_spearman" else 2 + 3 / n_splits
    standard_errors = (1 - r**2) * np.sqrt(variance_times_n / summary["n_samples"].to_numpy())

    # How far would the normal score move, if r were one standard error lower or higher?
    ranks = normal_scores(r)
    order = np.argsort(r)
    below = np.interp(r - standard_errors, r[order], ranks[order])
    above = np.interp(r + standard_errors, r[order], ranks[order])
    return np.maximum(above - ranks, ranks - below).clip(max=1)


def _corrected(rows: list[dict[str, object]]) -> pd.DataFrame:
    """Return the rows as a table with q-values, the best first."""
    from scipy.stats import false_discovery_control

    table = pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)
    table = table.sort_values("pvalue", kind="stable", ignore_index=True)
    if rows:
        table["qvalue"] = false_discovery_control(table["pvalue"])
    return table
