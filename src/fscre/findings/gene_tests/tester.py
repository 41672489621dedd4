"""Runs the gene tests for many proteins of a cohort, and gathers them into tables."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from fscre.core import tables
from fscre.core.checkpoints import Arrays
from fscre.core.cohort import Cohort
from fscre.core.execution import Execution, one_thread
from fscre.core.frames import stack_tables, warn_of_skipped
from fscre.core.seeds import name_keys, shuffled
from fscre.findings.confounders import Confounders
from fscre.findings.gene_tests.background import background_of
from fscre.findings.gene_tests.each_protein import Work, each_protein, in_threads
from fscre.findings.gene_tests.gene_scores import gene_scores
from fscre.findings.gene_tests.nuisance import nuisance_of
from fscre.findings.gene_tests.shared_variation import SharedVariation
from fscre.findings.gene_tests.signals import NO_EFFECT, Effect, GeneTests, ProteinTests, UntestableError

Columns: TypeAlias = dict[str, Any]  # one protein's rows of a table, by column and without the protein's name

# So many samples are kept for the plot of a protein against its lead. More would not show, and would swell the results.
MOST_DRAWN_SAMPLES = 500

_TEST_COLUMNS = {
    "gene": object,
    "effect": float,
    "se": float,
    "pvalue": float,
    "qvalue": float,
    "own_transcript": bool,
    "signal": int,
    "lead": bool,
}
_PROTEIN_COLUMNS = {"status": object, "n_samples": int, "n_tested": int, "n_signals": int, "pvalue": float}
_ADJUSTED_COLUMNS = {"sample": object, "gene_value": np.float32, "protein_value": np.float32}


@dataclass(frozen=True)
class Associations:
    """The gene tests: `table` has the reported genes, and `proteins` has a row for each protein, tested or not.

    `adjusted` holds, for drawing, what the model leaves of each protein and of the lead of its first signal.
    """

    table: pd.DataFrame = tables.table(by_protein=True, file="associations", since=2)
    proteins: pd.DataFrame = tables.table(by_protein=True, since=2)
    adjusted: pd.DataFrame = tables.table(by_protein=True, since=2)
    matched: pd.DataFrame | None = tables.table(by_protein=True, since=3)  # with layers: from `run_matched_tests`


class Tester:
    """What the tests of all proteins of a cohort share. `used` says which samples count.

    `digest` stands for the data and the settings in the keys of checkpoints. Without one, none are kept.
    """

    def __init__(
        self,
        cohort: Cohort,
        shared: SharedVariation | None = None,
        confounders: Confounders | None = None,
        digest: str = "",
    ) -> None:
        self.cohort = cohort
        self.digest = digest
        self.confounders = confounders or Confounders(cohort, None)
        nuisance, self.used = nuisance_of(cohort)
        self.background = background_of(gene_scores(cohort.rna.values, cohort.rna.candidates), nuisance, shared)

        # Where some samples must be chosen, their names decide, and not the order of the rows.
        self._random_order = shuffled(name_keys(cohort.rna.samples), 0, "adjusted")
        self._group_of = None if cohort.groups is None else pd.factorize(cohort.groups)[0]

    def fold_of(self, protein: int) -> int:
        """Return the protein's fold of the shared variation."""
        shared = self.background.shared
        return 0 if shared is None else int(shared.folds[protein])

    def order_by_fold(self, proteins: np.ndarray) -> np.ndarray:
        """Return the order in which the proteins of a fold follow one another, since they share their kernels."""
        return np.argsort([self.fold_of(protein) for protein in proteins], kind="stable")

    def for_each(
        self, work: Work, proteins: np.ndarray, own: list[np.ndarray], execution: Execution, *, label: str
    ) -> list[Arrays]:
        """Return `work(protein, its own transcripts)` for each of the `proteins`, in their order."""
        if not self.digest:
            execution = replace(execution, checkpoints=None)
        order = self.order_by_fold(proteins)
        targets = [(int(proteins[position]), own[position]) for position in order]
        outcomes = each_protein(
            work, targets, execution, label=label, data_digest=self.digest, is_rna_small=self.background.is_exact
        )
        return [outcomes[position] for position in np.argsort(order)]

    def values_of(self, protein: int) -> np.ndarray:
        """Return the values to test. One that is given for a whole group, as for a patient, counts once."""
        y = np.where(self.used, self.cohort.protein[:, protein], np.nan)
        if self._group_of is None:
            return y

        rows = self._observed_in_random_order(y)
        _, first_of_group, group = np.unique(self._group_of[rows], return_index=True, return_inverse=True)
        representatives = rows[first_of_group]
        is_constant_in_groups = np.array_equal(y[rows], y[representatives][group])
        if is_constant_in_groups:
            y[np.setdiff1d(rows, representatives)] = np.nan
        return y

    def all_genes(self, protein: int, own: np.ndarray, beyond_own: bool) -> Arrays:
        """Test every gene against one protein. Return its rows of each table, with genes and samples as positions."""
        y = self.values_of(protein)
        n_samples = (~np.isnan(y)).sum()
        given = own.tolist() if beyond_own else []
        try:
            tests = ProteinTests(self.background, y, given, self.fold_of(protein), self.confounders.of(protein))
            found = tests.all_genes()
        except UntestableError as error:
            summary = _one_row(status=str(error), n_samples=n_samples, n_tested=0, n_signals=0, pvalue=np.nan)
            return _in_table("proteins", summary)

        own_effects = [tests.one_gene(gene) for gene in given]
        summary = _one_row(
            status="ok",
            n_samples=n_samples,
            n_tested=found.n_tested,
            n_signals=found.lead.sum(),
            pvalue=tests.any_gene(),
        )
        return {
            **_in_table("proteins", summary),
            **_in_table("tests", self._test_rows(found, given, own_effects, own)),
            **_in_table("adjusted", self._adjusted_rows(tests, found, y)),
        }

    def some_genes(self, protein: int, own: np.ndarray, genes: np.ndarray) -> list[Effect]:
        """Test each of the `genes` by itself against one protein."""
        try:
            tests = ProteinTests(self.background, self.values_of(protein), own.tolist())
        except UntestableError:
            return [NO_EFFECT] * len(genes)
        return [tests.one_gene(gene) for gene in genes.tolist()]

    def _observed_in_random_order(self, y: np.ndarray) -> np.ndarray:
        return self._random_order[~np.isnan(y[self._random_order])]

    def _test_rows(self, found: GeneTests, given: list[int], given_effects: list[Effect], own: np.ndarray) -> Columns:
        """Return the rows of the `given` own transcripts, and then those of the genes that were found."""
        effect, se, pvalue = np.array(given_effects).reshape(-1, len(Effect._fields)).T
        genes = np.concatenate([np.array(given, dtype=int), found.genes])
        return {
            "gene": genes,
            "effect": np.concatenate([effect, found.effect]),
            "se": np.concatenate([se, found.se]),
            "pvalue": np.concatenate([pvalue, found.pvalue]),
            "qvalue": np.concatenate([_own_qvalues(pvalue), found.qvalue]),
            "own_transcript": np.isin(genes, own),
            "signal": np.concatenate([np.zeros(len(given), int), found.signal]),
            "lead": np.concatenate([np.zeros(len(given), bool), found.lead]),
        }

    def _adjusted_rows(self, tests: ProteinTests, found: GeneTests, y: np.ndarray) -> Columns:
        """Return the points for the plot of the protein against its first lead, if it has one."""
        if not found.lead.any():
            return {}
        first_lead = found.genes[found.lead & (found.signal == 1)][0]
        gene_values, protein_values = tests.adjusted(first_lead)
        drawn = np.sort(self._observed_in_random_order(y)[:MOST_DRAWN_SAMPLES])
        return {
            "sample": drawn,
            "gene_value": gene_values[drawn],
            "protein_value": protein_values[drawn],
        }


def _one_row(**values: Any) -> Columns:
    return {name: [value] for name, value in values.items()}


def _in_table(table: str, columns: Columns) -> Arrays:
    """Name columns after their table, so that one flat dictionary can hold several tables."""
    return {f"{table}.{name}": np.asarray(values) for name, values in columns.items()}


def _own_qvalues(pvalues: np.ndarray) -> np.ndarray:
    """The own transcripts were named in advance, so they are corrected for each other alone."""
    from scipy.stats import false_discovery_control

    qvalues = pvalues.copy()
    is_tested = ~np.isnan(pvalues)
    if is_tested.sum() > 1:
        qvalues[is_tested] = false_discovery_control(pvalues[is_tested])
    return qvalues


def run_associations(
    tester: Tester, proteins: np.ndarray, own: list[np.ndarray], execution: Execution, *, beyond_own: bool = True
) -> Associations:
    """Test the proteins at the given positions. Unless `beyond_own`, an own transcript is a gene like any."""
    test_protein = partial(tester.all_genes, beyond_own=beyond_own)
    label = "Gene tests" if beyond_own else "Gene tests, own transcripts included"
    found = tester.for_each(test_protein, proteins, own, execution, label=label)

    rna = tester.cohort.rna
    names = tester.cohort.protein_var.index[proteins].to_numpy(object)
    tests = _joined_columns(found, names, "tests", _TEST_COLUMNS)
    tests["gene"] = rna.genes.to_numpy(object)[tests["gene"].astype(int)]
    adjusted = _joined_columns(found, names, "adjusted", _ADJUSTED_COLUMNS)
    adjusted["sample"] = rna.samples.to_numpy(object)[adjusted["sample"].astype(int)]
    summary = _joined_columns(found, names, "proteins", _PROTEIN_COLUMNS)

    result = Associations(
        table=_table(tests, _TEST_COLUMNS),
        proteins=_table(summary, _PROTEIN_COLUMNS),
        adjusted=_table(adjusted, _ADJUSTED_COLUMNS),
        matched=None,
    )
    warn_of_skipped(result.proteins, "gene tests")
    return result


def _joined_columns(found: list[Arrays], names: np.ndarray, table: str, columns: Iterable[str]) -> Arrays:
    """Join the proteins' rows of one table, with each protein's name in front."""
    joined = {}
    for column in columns:
        key = f"{table}.{column}"
        pieces = [arrays[key] for arrays in found if key in arrays]
        joined[column] = np.concatenate(pieces) if pieces else np.empty(0)
    n_rows = [len(arrays.get(key, ())) for arrays in found]  # which every column has
    return {"protein": np.repeat(names, n_rows), **joined}


def _table(columns: Arrays, dtypes: dict[str, Any]) -> pd.DataFrame:
    return stack_tables([pd.DataFrame(columns).astype({"protein": object, **dtypes})])


def associate_pairs(
    cohort: Cohort, proteins: np.ndarray, genes: np.ndarray, own: Sequence[np.ndarray], execution: Execution
) -> pd.DataFrame:
    """Return `effect`, `se` and two-sided `pvalue` of each pair of a protein and a gene, or NaN where there is no test.

    `proteins`, `genes` and the protein's `own` transcripts have one entry for each pair, as positions in the cohort.
    Each gene is tested by itself, beyond the own transcripts, the covariates and the background.
    """
    genes = np.asarray(genes)
    pairs_of = pd.Series(proteins).groupby(proteins).indices
    calls = [(protein, own[pairs[0]], genes[pairs]) for protein, pairs in pairs_of.items()]

    effects = np.full((len(proteins), len(Effect._fields)), np.nan)
    if calls:
        with one_thread():
            outcomes = in_threads(Tester(cohort).some_genes, calls, execution)
            for pairs, outcome in zip(pairs_of.values(), outcomes, strict=True):
                effects[pairs] = outcome
    return pd.DataFrame(effects, columns=list(Effect._fields))
