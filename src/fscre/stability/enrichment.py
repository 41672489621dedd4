"""Gene-set enrichment of each protein's selected genes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from fscre.core import tables
from fscre.core.execution import Execution, one_thread
from fscre.core.frames import stack_tables
from fscre.core.progress import progress_of
from fscre.core.seeds import generator_for, name_keys, shuffled
from fscre.core.settings import EnrichmentSettings
from fscre.findings.confounders import Confounders
from fscre.findings.gene_tests.nuisance import nuisance_of
from fscre.ids.names import current_symbols
from fscre.stability.enrichment_null import CorrelatedSets
from fscre.stability.study import Stability

_BATCH = 250
_MOST_SAMPLES = 1000  # that the correlations are taken on
_COLUMNS = {
    "protein": object,
    "term": object,
    "overlap": int,
    "pvalue": float,
    "qvalue": float,
    "genes": object,
    "set_size": int,
    "n_selected": int,
    "n_background": int,
    "n_sets": int,
    "fold_enrichment": float,
}


@dataclass(frozen=True)
class Enrichment:
    table: pd.DataFrame = tables.table(by_protein=True, file="enrichment")


@dataclass(frozen=True)
class Universe:
    """The data's distinct symbols, whatever their case, and which of them each gene set holds."""

    symbols: np.ndarray
    symbol_of_gene: np.ndarray
    terms: list[str]
    members: sparse.csr_matrix  # terms × symbols
    n_listed: int  # distinct symbols in the sets, found in the data or not

    @property
    def n_matched(self) -> int:
        return int(np.count_nonzero(np.bincount(self.members.indices)))


class _Query(NamedTuple):
    protein: str
    seed: int
    passed: np.ndarray  # packed bits
    genes: np.ndarray
    frequencies: np.ndarray
    values: np.ndarray | None  # the protein's and its confounders', for the correlated test


class _Batch(NamedTuple):
    queries: list[_Query]
    universe: Universe
    settings: EnrichmentSettings
    correlated: CorrelatedSets | None


def match_sets(symbols: pd.Series, gene_sets: Mapping[str, list[str]]) -> Universe:
    spelled = symbols.to_numpy(dtype=object)
    symbol_of_gene, folded = pd.factorize(
        np.array([symbol.upper() for symbol in current_symbols(spelled)], dtype=object)
    )
    place = {symbol: position for position, symbol in enumerate(folded)}
    terms = sorted(gene_sets)
    named = list(set().union(*gene_sets.values()))
    current = dict(zip(named, current_symbols(named).str.upper(), strict=True))
    listed = [{current[gene] for gene in gene_sets[term]} for term in terms]
    found = [sorted(place[gene] for gene in genes if gene in place) for genes in listed]
    indices = np.array([position for positions in found for position in positions], dtype=np.int64)
    members = sparse.csr_matrix(
        (np.ones(len(indices), dtype=np.int64), indices, np.cumsum([0, *map(len, found)])), (len(terms), len(folded))
    )
    first = np.unique(symbol_of_gene, return_index=True)[1]
    return Universe(spelled[first], symbol_of_gene, terms, members, len(set().union(*listed)))


def run_enrichment(
    stability: Stability,
    proteins: np.ndarray,
    universe: Universe,
    settings: EnrichmentSettings,
    seed: int,
    execution: Execution,
    confounders: Confounders | None = None,
) -> Enrichment:
    """One row for each of the summary's `proteins` and each gene set that holds one of its genes.

    The correlated test needs the cohort that was studied, with its `confounders`.
    """
    selection, correlated = stability.selection, None
    values: dict[str, np.ndarray] = {}
    if settings.method != "rank":
        selection = selection[selection["frequency"] >= settings.min_frequency - 1e-12]
    studied_genes = pd.Index(list(stability.genes["gene"]))
    genes, frequencies = studied_genes.get_indexer(selection["gene"]), selection["frequency"].to_numpy()
    rows_of = selection.groupby("protein", observed=True, sort=False).indices
    if settings.method == "correlated" and universe.n_matched:
        assert confounders is not None
        with one_thread():
            correlated, values = _correlated_sets(confounders, studied_genes, universe)
    queries = [
        _Query(name, seed, stability.passed[place], genes[rows_of[name]], frequencies[rows_of[name]], values.get(name))
        for place, name in zip(proteins, stability.summary["protein"].iloc[proteins], strict=True)
        if name in rows_of and universe.n_matched
    ]
    size = 4 if settings.method == "rank" else _BATCH
    starts = range(0, len(queries), size)
    batches = [_Batch(queries[start : start + size], universe, settings, correlated) for start in starts]
    # For a panel, the correlated test takes less time than starting workers would.
    runner, parts = execution if correlated is None or len(batches) > 4 else Execution(1), [_table([])]
    with progress_of("Enrichment", len(queries), "proteins", show=execution.progress) as advance:
        for batch, table in zip(batches, runner.map(_test_batch, batches, len(batches)), strict=True):
            parts.append(table)
            advance(len(batch.queries))
    return Enrichment(stack_tables(parts))


def _correlated_sets(
    confounders: Confounders, studied_genes: pd.Index, universe: Universe
) -> tuple[CorrelatedSets, dict[str, np.ndarray]]:
    """The sets in some of the cohort's samples, and there each protein's values, followed by its confounders."""
    cohort = confounders.cohort
    rows = shuffled(name_keys(cohort.rna.samples), 0, "enrichment")[:_MOST_SAMPLES]
    first_of_symbol = np.unique(universe.symbol_of_gene, return_index=True)[1]
    rna = cohort.rna.values[rows][:, cohort.rna.genes.get_indexer(studied_genes[first_of_symbol])]
    covariates, used = nuisance_of(cohort, rows)
    values = [
        np.array([np.where(used, y, np.nan), *(it[rows] for it in confounders.of(protein))])
        for protein, y in enumerate(cohort.protein[rows].T)
    ]
    adjusted, _ = nuisance_of(replace(cohort, groups=None), rows)
    fixed = np.column_stack([np.ones(len(rows)), *([] if adjusted is None else [adjusted.values])])
    return CorrelatedSets(rna, universe.members, covariates, fixed), dict(
        zip(cohort.protein_var.index, values, strict=True)
    )


def _table(parts: list[tuple[Any, ...]]) -> pd.DataFrame:
    """Each part has the columns of one protein."""
    columns = {name: np.concatenate([part[place] for part in parts] or [[]]) for place, name in enumerate(_COLUMNS)}
    return stack_tables([pd.DataFrame(columns).astype(_COLUMNS)])


def _test_batch(batch: _Batch) -> pd.DataFrame:
    by_symbol, terms = batch.universe.members.T.tocsr(), np.array(batch.universe.terms, dtype=object)
    found = (_test_protein(query, batch, by_symbol, terms) for query in batch.queries)
    return _table([columns for columns in found if columns])


def _test_protein(query: _Query, batch: _Batch, by_symbol: sparse.csr_matrix, terms: np.ndarray) -> tuple[Any, ...]:
    from scipy.stats import false_discovery_control

    _, universe, settings, correlated = batch
    background, frequency = np.zeros(len(universe.symbols), dtype=bool), np.zeros(len(universe.symbols))
    background[universe.symbol_of_gene[np.unpackbits(query.passed, count=len(universe.symbol_of_gene)) == 1]] = True
    np.maximum.at(frequency, universe.symbol_of_gene[query.genes], query.frequencies)
    selected = np.flatnonzero(frequency > 0)
    selected = selected[np.argsort(-frequency[selected], kind="stable")]
    hits = by_symbol[selected].tocsc()  # for each set, its selected genes with the most frequent first
    sizes, overlaps = universe.members @ background, np.diff(hits.indptr)
    eligible = (sizes >= settings.min_size) & (sizes <= (settings.max_size or np.inf))
    listed, n_background = np.flatnonzero(eligible & (overlaps > 0)), int(background.sum())
    if not len(listed):
        return ()

    # Sets without a hit have p = 1. They get no row, but they were tested, so they count in the correction.
    pvalues, qvalues = np.ones((2, len(sizes)))
    if correlated is not None:
        assert query.values is not None
        counts = (overlaps[listed], sizes[listed], len(selected), n_background)
        pvalues[listed] = correlated.pvalues(query.values[0], query.values[1:], listed, *counts)
    else:
        pointers, indices = universe.members.indptr, universe.members.indices
        sets = {term: indices[pointers[term] : pointers[term + 1]] for term in listed.tolist()}
        sets = {term: members[background[members]] for term, members in sets.items()}
        if settings.method == "ora":
            found = _over_representation(frequency, sets, n_background)
        else:
            found = _rank_test(frequency, sets, background, settings, query)
        pvalues[list(found)] = np.clip(list(found.values()), 0, 1)
    qvalues[eligible] = false_discovery_control(pvalues[eligible])

    listed = listed[np.argsort(pvalues[listed], kind="stable")]
    names, edges = universe.symbols[selected[hits.indices]].tolist(), hits.indptr.tolist()
    genes = np.array([";".join(names[edges[term] : edges[term + 1]]) for term in listed.tolist()], dtype=object)
    tested = (terms[listed], overlaps[listed], pvalues[listed], qvalues[listed], genes, sizes[listed])
    totals = (np.full(len(listed), total) for total in (len(selected), n_background, eligible.sum()))
    fold = overlaps[listed].astype(np.int64) * n_background / (sizes[listed] * len(selected))
    return (np.full(len(listed), query.protein, dtype=object), *tested, *totals, fold)


def _over_representation(frequency: np.ndarray, sets: dict[int, np.ndarray], n_background: int) -> dict[int, float]:
    from gseapy.stats import calc_pvalues

    lists = {term: members.tolist() for term, members in sets.items()}
    terms, pvalues, *_ = calc_pvalues(np.flatnonzero(frequency).tolist(), lists, background=n_background)
    return dict(zip(terms, pvalues, strict=True))


def _rank_test(
    frequency: np.ndarray,
    sets: dict[int, np.ndarray],
    background: np.ndarray,
    settings: EnrichmentSettings,
    query: _Query,
) -> dict[int, float]:
    """Preranked GSEA over the whole background, one-sided towards the frequent genes."""
    import gseapy

    rng, genes = generator_for(query.seed, "rank", query.protein), np.flatnonzero(background)
    # Most genes were never selected. Were their weight 0, one hit would give a set a near-perfect score, so they
    # share half of all weight. Ties are broken at random, never by the order of the data.
    weight = frequency[genes] + frequency[genes].mean() * (1 + 1e-6 * rng.permutation(len(genes)) / len(genes))
    testable = {
        f"S{term}": [f"G{gene}" for gene in members] for term, members in sets.items() if len(members) < len(genes)
    }
    if not testable:
        return {}
    result = gseapy.prerank(
        rnk=pd.Series(weight, index=[f"G{gene}" for gene in genes]).sort_values(ascending=False),
        gene_sets=testable,
        min_size=1,
        max_size=len(genes),
        permutation_num=settings.n_permutations,
        seed=int(rng.integers(2**31)),
        threads=1,
        outdir=None,
        no_plot=True,
    ).res2d
    # No finite number of permutations can show a p-value of 0.
    pvalues = (np.nan_to_num(result["NOM p-val"].astype(float), nan=1) * settings.n_permutations + 1) / (
        settings.n_permutations + 1
    )
    return {int(term[1:]): p for term, p, score in zip(result["Term"], pvalues, result["ES"], strict=True) if score > 0}
