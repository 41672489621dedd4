"""From the genes that each split selected to selection frequencies, their q-values, and pairs of genes."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from fscre.stability.evaluation import EFFECT, EFFECT_UNIT, GENE, PERMUTATION, SUBMODEL, TARGET
from fscre.stability.significance import permutation_qvalues
from fscre.stability.tasks import Batch

# Pairs grow with the square of the genes, so only those among a protein's most frequent genes are kept.
N_PAIRED_GENES = 12
_pairs_among = cache(np.triu_indices)

Columns = dict[str, np.ndarray]


class GeneTables(NamedTuple):
    """What the splits say of the genes of a batch of proteins."""

    selection: pd.DataFrame
    pairs: pd.DataFrame
    null_frequency: np.ndarray  # for each protein, the frequency that the best gene of a shuffle reaches on average


class _Selections(NamedTuple):
    """One protein's selections, with an entry for each time that a sub-model took a gene."""

    split: np.ndarray
    permutation: np.ndarray  # 0 for the real protein
    gene: np.ndarray
    submodel: np.ndarray  # from 1
    effect: np.ndarray  # in `EFFECT_UNIT`

    def where(self, keep: np.ndarray) -> _Selections:
        return _Selections(*(column[keep] for column in self))

    def once_per_fit(self) -> _Selections:
        """Keep one entry of a gene that several sub-models of a fit share. Such entries follow one another."""
        is_new = np.ones(len(self.gene), dtype=bool)
        is_new[1:] = (np.diff(self.gene) != 0) | (np.diff(self.split) != 0) | (np.diff(self.permutation) != 0)
        return self if is_new.all() else self.where(is_new)


def gene_tables(batch: Batch, by_split: list[np.ndarray], n_splits: np.ndarray, n_permutations: int) -> GeneTables:
    """Count the selections of each split. `n_splits` says in how many splits each protein could be fitted."""
    selection: list[Columns] = []
    pairs: list[Columns] = []
    null_frequency = np.full(len(n_splits), np.nan)

    for protein, selections in enumerate(_by_protein(by_split, len(n_splits))):
        n_fitted = max(n_splits[protein], 1)
        real = selections.where(selections.permutation == 0)
        counts, columns = _gene_columns(real.once_per_fit(), n_fitted)

        if n_permutations:
            shuffled = selections.where(selections.permutation > 0)
            null_counts, largest_counts = _null_counts(shuffled.once_per_fit(), n_permutations)
            columns["qvalue"] = permutation_qvalues(counts, null_counts, n_permutations)
            if n_splits[protein]:
                null_frequency[protein] = largest_counts.mean() / n_fitted

        selection.append(columns)
        paired = columns["gene"][:N_PAIRED_GENES]
        held = _held(real, paired, batch.fit.n_models, len(by_split))
        pairs.append(_pair_columns(paired, held, n_fitted))

    return GeneTables(_as_table(batch, selection), _as_table(batch, pairs), null_frequency)


def _by_protein(by_split: list[np.ndarray], n_proteins: int) -> Iterator[_Selections]:
    """Regroup the splits' selections by protein."""
    selected = np.concatenate(by_split)
    split = np.repeat(np.arange(len(by_split)), [len(rows) for rows in by_split])
    everything = _Selections(
        split=split,
        permutation=selected[:, PERMUTATION],
        gene=selected[:, GENE],
        submodel=selected[:, SUBMODEL],
        effect=selected[:, EFFECT],
    )
    order = np.argsort(selected[:, TARGET], kind="stable")
    starts = np.searchsorted(selected[order, TARGET], np.arange(n_proteins + 1))
    for protein in range(n_proteins):
        yield everything.where(order[starts[protein] : starts[protein + 1]])


def _gene_columns(real: _Selections, n_fitted: int) -> tuple[np.ndarray, Columns]:
    """Return each gene's count and its row of the table, with the most frequent and then the strongest genes first."""
    genes, gene_of, counts = np.unique(real.gene, return_inverse=True, return_counts=True)
    effect = np.bincount(gene_of, real.effect, len(genes)) / counts * EFFECT_UNIT
    direction = np.bincount(gene_of, np.sign(real.effect), len(genes)) / counts

    ranking = np.lexsort((-np.abs(effect), -counts))
    columns = {
        "gene": genes[ranking],
        "frequency": counts[ranking] / n_fitted,
        "direction": direction[ranking],
        "effect": effect[ranking].round(6),
    }
    return counts[ranking], columns


def _null_counts(shuffled: _Selections, n_permutations: int) -> tuple[np.ndarray, np.ndarray]:
    """Return how often each gene was selected under each shuffle, pooled, and each shuffle's largest count."""
    gene_and_shuffle = shuffled.gene.astype(np.int64) * n_permutations + shuffled.permutation - 1
    keys, counts = np.unique(gene_and_shuffle, return_counts=True)
    largest = np.zeros(n_permutations)
    np.maximum.at(largest, keys % n_permutations, counts)
    return counts, largest


def _held(real: _Selections, genes: np.ndarray, n_models: int, n_splits: int) -> np.ndarray:
    """Return `genes` × sub-models × splits: whether the sub-model held the gene."""
    row, entry = np.nonzero(genes[:, None] == real.gene)
    held = np.zeros((len(genes), n_models, n_splits), dtype=bool)
    held[row, real.submodel[entry] - 1, real.split[entry]] = True
    return held


def _pair_columns(genes: np.ndarray, held: np.ndarray, n_fitted: int) -> Columns:
    """Give each pair of genes its share of splits with `both` in the ensemble, and `together` in some sub-model."""
    first, second = _pairs_among(len(genes), 1)
    selected = held.max(axis=1)
    both = selected[first] & selected[second]
    together = (held[first] & held[second]).any(axis=1)
    return {
        "gene": genes[first],
        "other_gene": genes[second],
        "both": both.sum(axis=1) / n_fitted,
        "together": together.sum(axis=1) / n_fitted,
    }


def _as_table(batch: Batch, by_protein: list[Columns]) -> pd.DataFrame:
    """Stack the proteins' columns, and give proteins and genes their names."""
    n_rows = [len(columns["gene"]) for columns in by_protein]
    protein = np.repeat(np.arange(len(by_protein)), n_rows)
    table: dict[str, np.ndarray | pd.Categorical] = {"protein": pd.Categorical.from_codes(protein, batch.names)}
    for name in by_protein[0]:
        column = np.concatenate([columns[name] for columns in by_protein])
        holds_genes = name in ("gene", "other_gene")
        table[name] = pd.Categorical.from_codes(column, batch.cohort.rna.genes) if holds_genes else column
    return pd.DataFrame(table)
