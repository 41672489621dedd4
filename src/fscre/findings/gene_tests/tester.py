"""Which genes predict each protein beyond its own transcript, the covariates and the broad background."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any, NamedTuple, TypeVar

import joblib
import numpy as np
import pandas as pd

from fscre.core import tables
from fscre.core.cohort import Cohort
from fscre.core.execution import Execution, one_thread
from fscre.core.frames import stack_tables
from fscre.core.progress import progress_of
from fscre.core.seeds import name_keys, shuffled
from fscre.findings.confounders import Confounders
from fscre.findings.gene_tests.background import background_of
from fscre.findings.gene_tests.nuisance import nuisance_of
from fscre.findings.gene_tests.shared_variation import SharedVariation
from fscre.findings.gene_tests.signals import Effect, GeneTests, ProteinTests, UntestableError
from fscre.findings.normal_scores import gene_scores
from fscre.stability.study import warn_of_skipped

Outcome = TypeVar("Outcome")

MOST_DRAWN_SAMPLES = 500
_BATCH = 500
_COLUMNS: dict[str, dict[str, type]] = {
    "table": {
        "protein": object,
        "gene": object,
        "effect": float,
        "se": float,
        "pvalue": float,
        "qvalue": float,
        "own_transcript": bool,
        "signal": int,
        "lead": bool,
    },
    "proteins": {
        "protein": object,
        "status": object,
        "n_samples": int,
        "n_tested": int,
        "n_signals": int,
        "pvalue": float,
    },
    "adjusted": {"protein": object, "sample": object, "gene_value": np.float32, "protein_value": np.float32},
}


@dataclass(frozen=True)
class Associations:
    """`adjusted` holds what the model leaves of each protein and of the lead of its first signal, for drawing."""

    table: pd.DataFrame = tables.table(by_protein=True, file="associations", since=2)
    proteins: pd.DataFrame = tables.table(by_protein=True, since=2)
    adjusted: pd.DataFrame = tables.table(by_protein=True, since=2)
    matched: pd.DataFrame | None = tables.table(by_protein=True, since=3)  # with layers: from `run_matched_tests`


class _Found(NamedTuple):
    """One protein's rows of each table, by column and without the protein's name."""

    table: Sequence[Any]
    proteins: Sequence[Any]
    adjusted: Sequence[Any] = ()


class Tester:
    """What all proteins of a cohort share."""

    def __init__(
        self, cohort: Cohort, shared: SharedVariation | None = None, confounders: Confounders | None = None
    ) -> None:
        nuisance, self.used = nuisance_of(cohort)
        self.cohort, self.confounders = cohort, confounders or Confounders(cohort, None)
        self.background = background_of(gene_scores(cohort.rna.values, cohort.rna.candidates), nuisance, shared)
        self.genes, self.samples = cohort.rna.genes.to_numpy(object), cohort.rna.samples.to_numpy(object)
        self.drawing_order = shuffled(name_keys(cohort.rna.samples), 0, "adjusted")
        self.group_of = pd.factorize(self.samples if cohort.groups is None else cohort.groups)[0]

    def fold_of(self, protein: int) -> int:
        return 0 if self.background.shared is None else int(self.background.shared.folds[protein])

    def values_of(self, protein: int) -> np.ndarray:
        """A value that is given for a whole group, as for a patient, counts once."""
        y = np.where(self.used, self.cohort.protein[:, protein], np.nan)
        if self.cohort.groups is None:
            return y
        rows = self.drawing_order[~np.isnan(y[self.drawing_order])]
        group = self.group_of[rows]
        first = rows[np.unique(group, return_index=True)[1]]
        if np.array_equal(y[rows], y[first][np.unique(group, return_inverse=True)[1]]):
            y[np.setdiff1d(rows, first)] = np.nan
        return y

    def all_genes(self, protein: int, own: np.ndarray, beyond_own: bool) -> _Found:
        y, given = self.values_of(protein), own.tolist() if beyond_own else []
        observed = ~np.isnan(y)
        try:
            tests = ProteinTests(self.background, y, given, self.fold_of(protein), self.confounders.of(protein))
            found = tests.all_genes()
        except UntestableError as error:
            return _Found((), ([str(error)], [observed.sum()], [0], [0], [np.nan]))
        rows = _with_own_rows(found, given, [tests.one_gene(gene) for gene in given])
        table = (self.genes[rows[0]], *rows[1:5], np.isin(rows[0], own), *rows[5:])
        summary = (["ok"], [observed.sum()], [found.n_tested], [found.lead.sum()], [tests.any_gene()])
        if not found.lead.any():
            return _Found(table, summary)
        drawn = np.sort(self.drawing_order[observed[self.drawing_order]][:MOST_DRAWN_SAMPLES])
        gene_values, protein_values = tests.adjusted(found.genes[found.lead & (found.signal == 1)][0])
        return _Found(table, summary, (self.samples[drawn], gene_values[drawn], protein_values[drawn]))

    def some_genes(self, protein: int, own: np.ndarray, genes: np.ndarray) -> list[Effect]:
        try:
            tests = ProteinTests(self.background, self.values_of(protein), own.tolist())
        except UntestableError:
            return [Effect(np.nan, np.nan, np.nan)] * len(genes)
        return [tests.one_gene(gene) for gene in genes.tolist()]


def _with_own_rows(found: GeneTests, own: list[int], effects: list[Effect]) -> list[np.ndarray]:
    """The own transcripts were named in advance, so they are corrected for each other alone."""
    from scipy.stats import false_discovery_control

    effect, se, pvalue = np.array(effects).reshape(-1, 3).T
    qvalue, tested = pvalue.copy(), ~np.isnan(pvalue)
    if tested.sum() > 1:
        qvalue[tested] = false_discovery_control(pvalue[tested])
    first = (np.array(own, dtype=int), effect, se, pvalue, qvalue, np.zeros(len(own), int), np.zeros(len(own), bool))
    return [np.concatenate(parts) for parts in zip(first, found[:-1], strict=True)]


def run_associations(
    tester: Tester, proteins: np.ndarray, own: list[np.ndarray], execution: Execution, *, beyond_own: bool = True
) -> Associations:
    """The tests of the proteins at the given positions. Unless `beyond_own`, an own transcript is a gene like any."""
    with one_thread(), progress_of("Gene tests", len(proteins), "proteins", show=execution.progress) as advance:
        found = each_protein(
            partial(Tester.all_genes, beyond_own=beyond_own), tester, proteins, own, execution, advance
        )
    names = tester.cohort.protein_var.index[proteins].to_numpy(object)
    result = Associations(
        **{it: _stacked(names, [getattr(rows, it) for rows in found], it) for it in _COLUMNS}, matched=None
    )
    warn_of_skipped(result.proteins, "gene tests")
    return result


def each_protein(
    work: Callable[[Tester, int, np.ndarray], Outcome],
    tester: Tester,
    proteins: np.ndarray,
    own: list[np.ndarray],
    execution: Execution,
    advance: Callable[[int], Any],
) -> list[Outcome]:
    """The proteins of a fold follow one another, since they share their kernels."""
    order = np.argsort([tester.fold_of(it) for it in proteins], kind="stable")
    items, found = [(tester, proteins[place], own[place]) for place in order], []
    is_proteome = tester.background.is_exact and len(items) > 2 * _BATCH
    for outcome in (_in_batches if is_proteome else _in_threads)(work, items, execution):
        found.append(outcome)
        advance(1)
    return [found[place] for place in np.argsort(order)]


def associate_pairs(
    cohort: Cohort, proteins: np.ndarray, genes: np.ndarray, own: Sequence[np.ndarray], execution: Execution
) -> pd.DataFrame:
    """`effect`, `se` and two-sided `pvalue` of each pair of a protein and a gene, or NaN where there is no test.

    `proteins`, `genes` and the protein's `own` transcripts have one entry for each pair, as positions in the cohort.
    Each gene is tested by itself, beyond the own transcripts, the covariates and the background.
    """
    pairs_of = pd.Series(proteins).groupby(proteins).indices
    effects = np.full((len(proteins), 3), np.nan)
    work = [(protein, own[pairs[0]], np.asarray(genes)[pairs]) for protein, pairs in pairs_of.items()]
    if work:
        with one_thread():
            found = _in_threads(Tester(cohort).some_genes, work, execution)
            for pairs, outcome in zip(pairs_of.values(), found, strict=True):
                effects[pairs] = outcome
    return pd.DataFrame(effects, columns=list(Effect._fields))


def _in_batches(work: Callable[..., Outcome], items: Sequence[tuple], execution: Execution) -> Iterator[Outcome]:
    """Among few samples, threads would mostly wait for the interpreter, and a copy of the RNA is cheap."""
    batches = [items[start : start + _BATCH] for start in range(0, len(items), _BATCH)]
    return chain.from_iterable(execution.map(lambda batch: [work(*item) for item in batch], batches, len(batches)))


def _in_threads(work: Callable[..., Outcome], items: Sequence[tuple], execution: Execution) -> Iterator[Outcome]:
    """Threads, since processes would each need a copy of all RNA. The heavy parts release the interpreter's lock."""
    n_threads = min(execution.n_workers, joblib.cpu_count(), len(items))
    if n_threads <= 1:
        yield from (work(*item) for item in items)
        return
    # Some BLAS libraries keep their limit for each thread.
    with ThreadPoolExecutor(n_threads, initializer=one_thread) as pool:
        yield from pool.map(lambda item: work(*item), items)


def _stacked(names: np.ndarray, rows: list[Sequence[Any]], table: str) -> pd.DataFrame:
    filled = [columns for columns in rows if columns]
    columns = [np.repeat(names, [len(columns[0]) if columns else 0 for columns in rows])]
    columns += [np.concatenate([it[place] for it in filled] or [[]]) for place in range(len(_COLUMNS[table]) - 1)]
    return stack_tables([pd.DataFrame(dict(zip(_COLUMNS[table], columns, strict=True))).astype(_COLUMNS[table])])
