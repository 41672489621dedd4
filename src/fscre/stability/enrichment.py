"""Gene-set enrichment of each protein's selected genes.

There are three tests. `ora` is the hypergeometric test, and `rank` is preranked GSEA; both treat genes as independent.
`correlated`, the default, allows for genes being selected together, and is in `enrichment_null`.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from fscre.core import tables
from fscre.core.execution import Execution, one_thread
from fscre.core.frames import stack_tables
from fscre.core.progress import progress_of
from fscre.core.seeds import generator_for, name_keys, shuffled
from fscre.core.settings import FALSE_DISCOVERY_RATE, EnrichmentSettings
from fscre.findings.confounders import Confounders
from fscre.findings.gene_tests.nuisance import nuisance_of
from fscre.ids.names import current_symbols
from fscre.stability.enrichment_null import CorrelatedSets, Overlaps, ProteinValues
from fscre.stability.study import Stability

# The proteins in one task. The rank test permutes, and so takes far longer for each.
_BATCH_SIZE = 250
_RANK_BATCH_SIZE = 4
# Up to this many batches, the correlated test takes less time than starting workers would.
_MOST_SERIAL_BATCHES = 4
# The genes' correlations are taken on at most this many samples, which bounds the cost for single cells.
_MOST_SAMPLES = 1000
# A frequency is a ratio of counts, and rounding must not take it below a cut-off that it equals.
_ROUNDING = 1e-12
_SIGN_OF_DIRECTION = {"up": 1, "down": -1}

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
    "direction": float,
    "stable_genes": object,
}


@dataclass(frozen=True)
class Enrichment:
    """The table has a row for each protein and each gene set that holds one of its selected genes."""

    table: pd.DataFrame = tables.table(by_protein=True, file="enrichment")


@dataclass(frozen=True)
class Universe:
    """The data's distinct symbols, whatever their case, and which of them each gene set holds."""

    symbols: np.ndarray
    symbol_of_gene: np.ndarray  # for each gene of the data, its position among the symbols
    terms: list[str]
    collections: np.ndarray  # for each term, the number of its collection
    members: sparse.csr_matrix  # terms × symbols
    n_listed: int  # distinct symbols in the sets, found in the data or not

    @property
    def n_matched(self) -> int:
        """The number of the data's symbols that are in any set."""
        return int(np.count_nonzero(np.bincount(self.members.indices)))

    def members_of(self, term: int) -> np.ndarray:
        """Return the positions of one set's symbols."""
        start, stop = self.members.indptr[term : term + 2]
        return self.members.indices[start:stop]


class _Query(NamedTuple):
    """What the tests need to know of one protein."""

    protein: str
    seed: int
    passed: np.ndarray  # for each gene, as packed bits: whether it passed the protein's filter
    genes: np.ndarray  # the positions of the selected genes
    frequencies: np.ndarray
    signs: np.ndarray
    is_stable: np.ndarray
    values: ProteinValues | None  # only for the correlated test


class _Batch(NamedTuple):
    """One task: some proteins, and what all of them are tested against."""

    queries: list[_Query]
    universe: Universe
    settings: EnrichmentSettings
    correlated: CorrelatedSets | None


def match_sets(
    symbols: pd.Series, gene_sets: Mapping[str, list[str]], collection_of: Mapping[str, int] | None = None
) -> Universe:
    """Find the sets' genes among the data's `symbols`. Both are compared by their current symbol, in upper case."""
    as_spelled = symbols.to_numpy(dtype=object)
    comparable = np.array([symbol.upper() for symbol in current_symbols(as_spelled)], dtype=object)
    symbol_of_gene, distinct = pd.factorize(comparable)
    position_of = {symbol: position for position, symbol in enumerate(distinct)}

    terms = sorted(gene_sets)
    named_genes = list(set().union(*gene_sets.values()))
    comparable_of = dict(zip(named_genes, current_symbols(named_genes).str.upper(), strict=True))

    all_listed: set[str] = set()
    indices: list[int] = []
    pointers = [0]
    for term in terms:
        listed = {comparable_of[gene] for gene in gene_sets[term]}
        all_listed |= listed
        indices += sorted(position_of[gene] for gene in listed if gene in position_of)
        pointers.append(len(indices))

    ones = np.ones(len(indices), dtype=np.int64)
    members = sparse.csr_matrix((ones, np.array(indices, dtype=np.int64), pointers), shape=(len(terms), len(distinct)))
    return Universe(
        symbols=as_spelled[_first_gene_of_each(symbol_of_gene)],
        symbol_of_gene=symbol_of_gene,
        terms=terms,
        collections=np.array([collection_of[term] if collection_of else 0 for term in terms], dtype=np.int64),
        members=members,
        n_listed=len(all_listed),
    )


def _first_gene_of_each(symbol_of_gene: np.ndarray) -> np.ndarray:
    """Return for each symbol the position of the first gene that has it."""
    _, first_genes = np.unique(symbol_of_gene, return_index=True)
    return first_genes


def run_enrichment(
    stability: Stability,
    proteins: np.ndarray,
    universe: Universe,
    settings: EnrichmentSettings,
    seed: int,
    execution: Execution,
    confounders: Confounders | None = None,
) -> Enrichment:
    """Test the gene sets for the `proteins`, which are rows of the study's summary.

    The correlated test needs the cohort that was studied, with its `confounders`.
    """
    correlated = None
    values_of: dict[str, ProteinValues] = {}
    if settings.method == "correlated" and universe.n_matched:
        assert confounders is not None
        with one_thread():
            correlated, values_of = _correlated_sets(confounders, _studied_genes(stability), universe)

    queries = _queries(stability, proteins, settings, seed, values_of) if universe.n_matched else []
    batch_size = _RANK_BATCH_SIZE if settings.method == "rank" else _BATCH_SIZE
    batches = [
        _Batch(queries[start : start + batch_size], universe, settings, correlated)
        for start in range(0, len(queries), batch_size)
    ]

    is_quick = correlated is not None and len(batches) <= _MOST_SERIAL_BATCHES
    runner = Execution(1) if is_quick else execution
    parts = [_joined([])]
    with progress_of("Enrichment", len(queries), "proteins", show=execution.progress) as advance:
        results = runner.map(_test_batch, batches, len(batches))
        for batch, table in zip(batches, results, strict=True):
            parts.append(table)
            advance(len(batch.queries))

    table = stack_tables(parts)
    if "stable" not in stability.selection:  # as in a study that an earlier release stored
        table = table.drop(columns="stable_genes")
    return Enrichment(table)


def best_gene_sets(enrichment: Enrichment, summary: pd.DataFrame) -> list[str]:
    """Name each protein's best gene set. The name is empty if none passes, or if the protein is not predicted."""
    table = enrichment.table
    best = table[table["qvalue"] <= FALSE_DISCOVERY_RATE].drop_duplicates("protein")
    best = best[best["protein"].isin(summary["protein"][summary["above_chance"]])]
    term_of = dict(zip(best["protein"], best["term"], strict=True))
    return [term_of.get(protein, "") for protein in summary["protein"]]


def _studied_genes(stability: Stability) -> pd.Index:
    return pd.Index(list(stability.genes["gene"]))


def _queries(
    stability: Stability,
    proteins: np.ndarray,
    settings: EnrichmentSettings,
    seed: int,
    values_of: dict[str, ProteinValues],
) -> list[_Query]:
    """Return a query for each of the `proteins` that has a selected gene."""
    selection = stability.selection
    if settings.method != "rank":
        selection = selection[selection["frequency"] >= settings.min_frequency - _ROUNDING]
    if settings.direction in _SIGN_OF_DIRECTION:
        selection = selection[np.sign(selection["direction"]) == _SIGN_OF_DIRECTION[settings.direction]]

    genes = _studied_genes(stability).get_indexer(selection["gene"])
    frequencies = selection["frequency"].to_numpy()
    signs = np.sign(selection["direction"].to_numpy())
    is_stable = selection["stable"].to_numpy() if "stable" in selection else np.zeros(len(selection), dtype=bool)
    rows_of = selection.groupby("protein", observed=True, sort=False).indices

    queries = []
    names = stability.summary["protein"].iloc[proteins]
    for position, name in zip(proteins, names, strict=True):
        if name not in rows_of:
            continue
        query = _Query(
            protein=name,
            seed=seed,
            passed=stability.passed[position],
            genes=genes[rows_of[name]],
            frequencies=frequencies[rows_of[name]],
            signs=signs[rows_of[name]],
            is_stable=is_stable[rows_of[name]],
            values=values_of.get(name),
        )
        queries.append(query)
    return queries


def _correlated_sets(
    confounders: Confounders, studied_genes: pd.Index, universe: Universe
) -> tuple[CorrelatedSets, dict[str, ProteinValues]]:
    """Return the sets as they vary in a subset of the cohort's samples, and each protein's values in that subset."""
    cohort = confounders.cohort
    rows = shuffled(name_keys(cohort.rna.samples), 0, "enrichment")[:_MOST_SAMPLES]
    gene_of_symbol = studied_genes[_first_gene_of_each(universe.symbol_of_gene)]
    rna = cohort.rna.values[rows][:, cohort.rna.genes.get_indexer(gene_of_symbol)]
    covariates, is_used = nuisance_of(cohort, rows)

    values_of = {}
    proteins = cohort.protein[rows]
    for position, name in enumerate(cohort.protein_var.index):
        values_of[name] = ProteinValues(
            y=np.where(is_used, proteins[:, position], np.nan),
            confounders=[variable[rows] for variable in confounders.of(position)],
        )

    # Genes were selected beyond the covariates, but not beyond the groups.
    selection_covariates, _ = nuisance_of(replace(cohort, groups=None), rows)
    fixed = np.ones((len(rows), 1))
    if selection_covariates is not None:
        fixed = np.column_stack([fixed, selection_covariates.values])
    return CorrelatedSets(rna, universe.members, covariates, fixed), values_of


def _joined(parts: list[dict[str, np.ndarray]]) -> pd.DataFrame:
    """Make one table from the columns of several proteins."""
    columns = {}
    for name in _COLUMNS:
        pieces = [part[name] for part in parts]
        columns[name] = np.concatenate(pieces) if pieces else np.empty(0)
    return stack_tables([pd.DataFrame(columns).astype(_COLUMNS)])


def _test_batch(batch: _Batch) -> pd.DataFrame:
    sets_of_symbol = batch.universe.members.T.tocsr()
    terms = np.array(batch.universe.terms, dtype=object)
    parts = [_test_protein(query, batch, sets_of_symbol, terms) for query in batch.queries]
    return _joined([part for part in parts if part is not None])


class _Selection(NamedTuple):
    """One protein's genes, as symbols of the universe."""

    is_eligible: np.ndarray  # whether each symbol passed the filter, and so could have been selected
    frequency: np.ndarray  # of each symbol, and 0 if it was not selected
    sign: np.ndarray  # likewise
    selected: np.ndarray  # the positions of the selected symbols, the most frequent first
    stable: np.ndarray  # the positions of the stable ones, in the study's order

    @classmethod
    def of(cls, query: _Query, universe: Universe) -> _Selection:
        """A symbol that several genes share takes the frequency and the sign of the most frequent."""
        passed = np.unpackbits(query.passed, count=len(universe.symbol_of_gene)) == 1
        is_eligible = np.zeros(len(universe.symbols), dtype=bool)
        is_eligible[universe.symbol_of_gene[passed]] = True

        symbols = universe.symbol_of_gene[query.genes]
        by_frequency = np.lexsort((symbols, -query.frequencies))
        most_frequent = by_frequency[~pd.Index(symbols[by_frequency]).duplicated()]
        selected = symbols[most_frequent]

        frequency = np.zeros(len(universe.symbols))
        frequency[selected] = query.frequencies[most_frequent]
        sign = np.zeros(len(universe.symbols))
        sign[selected] = query.signs[most_frequent]
        return cls(is_eligible, frequency, sign, selected, stable=pd.unique(symbols[query.is_stable]))


def _test_protein(
    query: _Query, batch: _Batch, sets_of_symbol: sparse.csr_matrix, terms: np.ndarray
) -> dict[str, np.ndarray] | None:
    """Return the columns of one protein's rows, the best set first, or `None` if no set holds any of its genes."""
    universe = batch.universe
    selection = _Selection.of(query, universe)
    n_selected = len(selection.selected)
    n_eligible = int(selection.is_eligible.sum())

    hits = sets_of_symbol[selection.selected].tocsc()  # selected genes × sets
    overlaps = np.diff(hits.indptr)
    sizes = universe.members @ selection.is_eligible
    largest = batch.settings.max_size or np.inf
    is_tested = (sizes >= batch.settings.min_size) & (sizes <= largest)
    listed = np.flatnonzero(is_tested & (overlaps > 0))
    if not len(listed):
        return None

    # Sets without a hit have p = 1. They get no row, but they were tested, so they count in the correction.
    pvalues = np.ones(len(sizes))
    counts = Overlaps(listed, overlaps[listed], sizes[listed], n_selected, n_eligible)
    pvalues[listed] = _pvalues(query, batch, selection, counts)
    qvalues = np.ones(len(sizes))
    qvalues[is_tested] = _qvalues(pvalues[is_tested], universe.collections[is_tested])

    listed = listed[np.lexsort((pvalues[listed], qvalues[listed]))]
    n_rows = len(listed)
    stable_hits = sets_of_symbol[selection.stable].tocsc()
    sign_sums = selection.sign[selection.selected] @ hits
    return {
        "protein": np.full(n_rows, query.protein, dtype=object),
        "term": terms[listed],
        "overlap": overlaps[listed],
        "pvalue": pvalues[listed],
        "qvalue": qvalues[listed],
        "genes": _gene_lists(hits, universe.symbols[selection.selected], listed),
        "set_size": sizes[listed],
        "n_selected": np.full(n_rows, n_selected),
        "n_background": np.full(n_rows, n_eligible),
        "n_sets": np.full(n_rows, is_tested.sum()),
        "fold_enrichment": overlaps[listed].astype(np.int64) * n_eligible / (sizes[listed] * n_selected),
        "direction": sign_sums[listed] / overlaps[listed],
        "stable_genes": _gene_lists(stable_hits, universe.symbols[selection.stable], listed),
    }


def _qvalues(pvalues: np.ndarray, collections: np.ndarray) -> np.ndarray:
    """Correct by Benjamini and Hochberg, with weights that give each collection an equal share of the error rate.

    Without them, Reactome's 1,499 sets would drown Hallmark's 50. In one collection, all weights are 1.
    """
    from scipy.stats import false_discovery_control

    _, collection, sizes = np.unique(collections, return_inverse=True, return_counts=True)
    weights = sizes.mean() / sizes[collection]
    qvalues = false_discovery_control((pvalues / weights).clip(max=1))
    # A large weight could otherwise let a set pass on the other collections' discoveries alone.
    return np.maximum(qvalues, pvalues)


def _gene_lists(hits: sparse.csc_matrix, selected_symbols: np.ndarray, sets: np.ndarray) -> np.ndarray:
    """Return for each of the `sets` its selected genes as one text, such as "ESR1;GATA3"."""
    names = selected_symbols[hits.indices].tolist()
    edges = hits.indptr.tolist()
    lists = [";".join(names[edges[term] : edges[term + 1]]) for term in sets.tolist()]
    return np.array(lists, dtype=object)


def _pvalues(query: _Query, batch: _Batch, selection: _Selection, counts: Overlaps) -> np.ndarray:
    """Return the p-value of each set in `counts`, by the test that the settings name."""
    if batch.correlated is not None:
        assert query.values is not None
        return batch.correlated.pvalues(query.values, counts, one_sided=batch.settings.direction != "both")

    eligible_members = {}
    for term in counts.sets.tolist():
        members = batch.universe.members_of(term)
        eligible_members[term] = members[selection.is_eligible[members]]

    if batch.settings.method == "ora":
        pvalue_of = _over_representation(selection, eligible_members)
    else:
        rng = generator_for(query.seed, "rank", query.protein)
        pvalue_of = _rank_test(selection, eligible_members, batch.settings.n_permutations, rng)
    return np.clip([pvalue_of.get(term, 1.0) for term in eligible_members], 0, 1)


def _over_representation(selection: _Selection, sets: dict[int, np.ndarray]) -> dict[int, float]:
    """Return each set's p-value by the hypergeometric test."""
    from scipy.stats import hypergeom

    is_selected = selection.frequency > 0
    overlaps = np.array([is_selected[members].sum() for members in sets.values()])
    sizes = np.array([len(members) for members in sets.values()])
    pvalues = hypergeom.sf(overlaps - 1, selection.is_eligible.sum(), sizes, is_selected.sum())
    return dict(zip(sets, pvalues, strict=True))


def _rank_test(
    selection: _Selection, sets: dict[int, np.ndarray], n_permutations: int, rng: np.random.Generator
) -> dict[int, float]:
    """Run preranked GSEA over all eligible genes. Only a set that leans to the frequent genes gets a p-value."""
    import gseapy

    genes = np.flatnonzero(selection.is_eligible)
    frequency = selection.frequency[genes]
    # Most genes were never selected. Were their weight 0, one hit would give a set a near-perfect score, so they
    # share half of all weight. Ties are broken at random, never by the order of the data.
    tie_breaker = 1 + 1e-6 * rng.permutation(len(genes)) / len(genes)
    weight = frequency + frequency.mean() * tie_breaker

    # gseapy wants names, so sets and genes are named after their positions.
    ranking = pd.Series(weight, index=[f"G{gene}" for gene in genes]).sort_values(ascending=False)
    named_sets = {}
    for term, members in sets.items():
        if len(members) < len(genes):
            named_sets[f"S{term}"] = [f"G{gene}" for gene in members]
    if not named_sets:
        return {}

    result = gseapy.prerank(
        rnk=ranking,
        gene_sets=named_sets,
        min_size=1,
        max_size=len(genes),
        permutation_num=n_permutations,
        seed=int(rng.integers(2**31)),
        threads=1,
        outdir=None,
        no_plot=True,
    ).res2d

    # No finite number of permutations can show a p-value of 0.
    share_as_extreme = np.nan_to_num(result["NOM p-val"].astype(float), nan=1)
    pvalues = (share_as_extreme * n_permutations + 1) / (n_permutations + 1)
    pvalue_of = {}
    for name, pvalue, score in zip(result["Term"], pvalues, result["ES"], strict=True):
        if score > 0:
            pvalue_of[int(name.removeprefix("S"))] = pvalue
    return pvalue_of
