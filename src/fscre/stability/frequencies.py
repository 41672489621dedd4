"""From the genes that each split chose to selection frequencies, their q-values, and pairs of genes."""

from __future__ import annotations

from collections import defaultdict
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from fscre.stability.evaluation import EFFECT, EFFECT_UNIT, GENE, PERMUTATION, SUBMODEL, TARGET
from fscre.stability.significance import permutation_qvalues
from fscre.stability.tasks import Batch

N_PAIRED_GENES = 12
_pairs_among = cache(np.triu_indices)


def gene_tables(
    batch: Batch, by_split: list[np.ndarray], n_splits: np.ndarray, n_permutations: int
) -> tuple[pd.DataFrame, pd.DataFrame, np.ndarray]:
    split = np.repeat(np.arange(len(by_split)), [len(rows) for rows in by_split])
    selected = np.concatenate(by_split)
    order = np.argsort(selected[:, TARGET], kind="stable")
    bounds = np.searchsorted(selected[order, TARGET], np.arange(len(n_splits) + 1))
    selection: dict[str, list[Any]] = defaultdict(list)
    pairs: dict[str, list[Any]] = defaultdict(list)
    null_frequency = np.full(len(n_splits), np.nan)
    for target, n_fitted in enumerate(n_splits):
        mine = order[bounds[target] : bounds[target + 1]]
        real, null = mine[selected[mine, PERMUTATION] == 0], selected[mine[selected[mine, PERMUTATION] > 0]]
        genes, gene_of, counts = np.unique(selected[real, GENE], return_inverse=True, return_counts=True)
        effect = np.bincount(gene_of, selected[real, EFFECT], len(genes)) / counts * EFFECT_UNIT
        ranking = np.lexsort((-np.abs(effect), -counts))
        columns = {
            "protein": np.full(len(genes), target),
            "gene": genes,
            "frequency": counts / max(n_fitted, 1),
            "direction": np.bincount(gene_of, np.sign(selected[real, EFFECT]), len(genes)) / counts,
            "effect": effect.round(6),
        }
        if n_permutations:
            null_counts, largest = _null_counts(null, n_permutations)
            columns["qvalue"] = permutation_qvalues(counts, null_counts, n_permutations)
            null_frequency[target] = largest.mean() / n_fitted if n_fitted else np.nan
        for name, column in columns.items():
            selection[name].append(column[ranking])

        submodels = np.zeros((len(genes), len(by_split)), dtype=np.int32)
        submodels[gene_of, split[real]] = selected[real, SUBMODEL]
        top = ranking[:N_PAIRED_GENES]
        for name, column in _pair_columns(genes[top], submodels[top], max(n_fitted, 1), target).items():
            pairs[name].append(column)
    return _named(batch, selection), _named(batch, pairs), null_frequency


def _named(batch: Batch, parts: dict[str, list[Any]]) -> pd.DataFrame:
    """Join the columns' parts, and give proteins and genes their names."""
    columns = {name: np.concatenate(column) for name, column in parts.items()}
    genes = batch.cohort.rna.genes
    for name, labels in {"protein": batch.names, "gene": genes, "other_gene": genes}.items():
        if name in columns:
            columns[name] = pd.Categorical.from_codes(columns[name], labels)
    return pd.DataFrame(columns)


def _null_counts(null: np.ndarray, n_permutations: int) -> tuple[np.ndarray, np.ndarray]:
    """How often each gene was chosen under each shuffle, pooled, and each shuffle's largest count."""
    keys, counts = np.unique(
        null[:, GENE].astype(np.int64) * n_permutations + null[:, PERMUTATION] - 1, return_counts=True
    )
    largest = np.zeros(n_permutations)
    np.maximum.at(largest, keys % n_permutations, counts)
    return counts, largest


def _pair_columns(genes: np.ndarray, submodels: np.ndarray, n_splits: int, target: int) -> dict[str, np.ndarray]:
    """For each pair of genes, the share of splits with both in the ensemble, and with both in one sub-model."""
    first, second = _pairs_among(len(genes), 1)
    both = (submodels[first] > 0) & (submodels[second] > 0)
    return {
        "protein": np.full(len(first), target),
        "gene": genes[first],
        "other_gene": genes[second],
        "both": both.sum(axis=1) / n_splits,
        "together": (both & (submodels[first] == submodels[second])).sum(axis=1) / n_splits,
    }
