"""The features of further layers that belong to a target's own gene."""

from __future__ import annotations

import numpy as np
import pandas as pd

from fscre.core.cohort import Cohort
from fscre.ids.encoding import form_of
from fscre.ids.names import current_symbols, symbols_of, text_index
from fscre.ids.transcripts import OwnTranscript, encoding_genes


def feature_symbols(var: pd.DataFrame) -> pd.Index:
    """Return each feature's genes, separated by `;`, or else its name. It may be a gene, an antibody or a site."""
    all_features = np.arange(len(var))
    genes_of_features = encoding_genes(var, all_features, how=True, in_data=lambda name: False)
    symbols = symbols_of(var)
    return text_index(";".join(genes) or symbol for genes, symbol in zip(genes_of_features, symbols, strict=True))


def feature_keys(names: pd.Index, symbols: pd.Index) -> pd.Index:
    """Return what two tables' names for one feature share: its current gene, and its site or variant if it has any."""
    genes = current_symbols(symbols).str.upper()
    return text_index(f"{gene} {form_of(name)}" for name, gene in zip(names, genes, strict=True))


def matched_features(cohort: Cohort, proteins: np.ndarray, how: OwnTranscript = True) -> dict[str, list[np.ndarray]]:
    """For each layer, and in it for each of `proteins`, find the positions of the features of the protein's own gene.

    A site's gene is that of its parent protein. The RNA need not have the gene. There may be none, or several.
    """
    var = cohort.protein_var
    return {name: _own_features(layer.symbols, var, proteins, how) for name, layer in cohort.layers.items()}


def features_of_proteins(symbols: pd.Index, var: pd.DataFrame, how: OwnTranscript) -> np.ndarray:
    """Return the positions of the features that belong to the gene of any of the proteins in `var`."""
    return np.unique(np.concatenate(_own_features(symbols, var, np.arange(len(var)), how)))


def features_of_genes(symbols: pd.Index, genes: pd.Index) -> np.ndarray:
    """Return the positions of the features that belong to any of the `genes`. Entries may list several, with `;`."""
    features_of = _features_by_gene(symbols)
    positions = [position for gene in _features_by_gene(genes) for position in features_of.get(gene, [])]
    return np.unique(positions).astype(np.int64)


def _own_features(symbols: pd.Index, var: pd.DataFrame, proteins: np.ndarray, how: OwnTranscript) -> list[np.ndarray]:
    features_of = _features_by_gene(symbols)
    in_layer = set(symbols)
    genes_of_proteins = encoding_genes(var, proteins, how, in_data=lambda name: name in in_layer)

    own_features = []
    for protein, genes in zip(var.index[proteins], genes_of_proteins, strict=True):
        positions = []
        for gene in current_symbols(genes or [protein]):
            positions += features_of.get(gene.upper(), [])
        own_features.append(np.unique(positions).astype(np.int64))
    return own_features


def _features_by_gene(symbols: pd.Index) -> dict[str, list[int]]:
    """Return the positions of each gene's features, by its current symbol in capitals."""
    positions = []
    genes = []
    for position, entry in enumerate(symbols):
        for gene in entry.split(";"):
            positions.append(position)
            genes.append(gene)

    features_of: dict[str, list[int]] = {}
    for position, gene in zip(positions, current_symbols(genes), strict=True):
        features_of.setdefault(gene.upper(), []).append(position)
    return features_of
