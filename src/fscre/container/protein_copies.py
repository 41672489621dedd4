"""Proteins that also stand among their predictors, as genes or in a further layer, where each would predict itself."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from fscre.container.matrices import as_dense
from fscre.container.modalities import Modality
from fscre.core.memo import remembered
from fscre.core.notes import InputRecord, count, some
from fscre.ids.genes import current_spelling
from fscre.ids.names import heading_key, text_index

# Normalising hides that two columns were equal, so what was seen before it is noted in this column of the RNA's `.var`.
COPY_COLUMN = "fscre_is_protein"

# What BD, BioLegend, muon and others add to the name of an antibody.
_ANTIBODY = re.compile(r"[|._-](?:pAbO|stAbO)$|(?i:total.?seq)|^(?:ADT|CITE)[-_:.]|^prot:|[-_.](?:ADT|PROT)$")
# What anndata and R add to a repeated name.
_REPEAT = re.compile(r"[-.]\d$")
# muon's prefix, unless a site follows it, and anndata's mark of a repeat.
_DECORATION = re.compile(r"^\w+:(?![STYsty]\d)|-\d$")

# Genes are compared on at most this many samples. With too few, or too few distinct values, they agree by chance.
_SAMPLES_FOR_GENES = 120
_FEWEST_FOR_GENES = 10
_FEWEST_DISTINCT = 4
_SMALLEST_PANEL = 3

# The same holds for the features of a layer, which are compared by their ranks.
_SAMPLES_FOR_LAYERS = 200
_FEWEST_FOR_LAYERS = 12
_FEWEST_UNTIED = 8
_FEATURES_AT_ONCE = 2000
# Correlations of ranks that show a copy: between any two features; between two of one name, which may have been
# normalised differently; and as the median of at least five such pairs, which shows that the whole table is a copy.
_ANY_COPY = 0.999
_NAMED_COPY = 0.98
_COPIED_TABLE = 0.9
_FEWEST_IN_TABLE = 5


def protein_copies(rna: Modality, protein: Modality) -> np.ndarray:
    """Mark the RNA's features that are antibodies by their names, or proteins by their values."""
    var = rna.var
    is_copy = np.array([bool(_ANTIBODY.search(name)) for name in var.index], bool)
    if is_copy.all():  # one panel of antibodies may well be asked to predict another
        is_copy[:] = False
    if COPY_COLUMN in var:
        is_copy |= text_index(var[COPY_COLUMN]) == "True"

    rna_rows, protein_rows = _some_shared_rows(rna.samples, protein.samples)
    if len(rna_rows) >= _FEWEST_FOR_GENES:
        genes = as_dense(rna.values(rna_rows))
        proteins = as_dense(protein.values(protein_rows))
        is_copy |= _copies_by_values(genes, var.index.tolist(), proteins, protein.var.index.tolist())
    return is_copy


@remembered(size=1)
def _copies_by_values(
    gene_values: np.ndarray, gene_names: list[str], protein_values: np.ndarray, protein_names: list[str]
) -> np.ndarray:
    genes = pd.DataFrame(gene_values, columns=text_index(gene_names))
    proteins = pd.DataFrame(protein_values, columns=text_index(protein_names))
    is_copy = _equal_columns(gene_values, protein_values)
    is_copy[_genes_ordered_as_namesakes(genes, proteins)] = True
    is_copy[_pasted_panel(genes, proteins)] = True
    return is_copy


def report_copies(names: pd.Index, record: InputRecord) -> None:
    """Warn that these features of the RNA are proteins."""
    record.warn(
        f"The RNA has {count(len(names), 'feature')} of protein ({some(names)}). Such features are not used as "
        "predictors, since a protein would predict itself."
    )


def target_copies(layer: pd.DataFrame, targets: pd.DataFrame) -> np.ndarray:
    """Mark the layer's features that are a target over again. Both tables have the same samples, in one order."""
    rows = np.flatnonzero(layer.notna().any(axis=1))
    rows = rows[:: len(rows) // _SAMPLES_FOR_LAYERS + 1]
    layer, targets = layer.iloc[rows], targets.iloc[rows]
    return _ranked_as_any_target(layer, targets) | _ranked_as_namesake(layer, targets)


def _some_shared_rows(rna_samples: pd.Index, protein_samples: pd.Index) -> tuple[np.ndarray, np.ndarray]:
    if rna_samples.equals(protein_samples):
        protein_rows = np.arange(len(rna_samples))
    elif protein_samples.is_unique:
        protein_rows = protein_samples.get_indexer(rna_samples)
    else:
        protein_rows = np.full(len(rna_samples), -1)
    rna_rows = np.flatnonzero(protein_rows >= 0)
    rna_rows = rna_rows[:: len(rna_rows) // _SAMPLES_FOR_GENES + 1]
    return rna_rows, protein_rows[rna_rows]


def _varies(values: np.ndarray) -> bool:
    """Say whether values vary enough that no two measurements agree by chance."""
    present = values[np.isfinite(values) & (values != 0)]
    return len(present) >= _FEWEST_FOR_GENES and len(np.unique(present)) >= _FEWEST_DISTINCT


def _equal_columns(genes: np.ndarray, proteins: np.ndarray) -> np.ndarray:
    """Mark the genes whose values are those of some protein, whatever their names."""

    def columns_of(values: np.ndarray) -> np.ndarray:
        # Missing counts as 0, which reading may have turned into missing on one side.
        return np.nan_to_num(values.T.astype(np.float32, order="C"))

    known = {column.tobytes() for column in columns_of(proteins)}
    return np.array([column.tobytes() in known and _varies(column) for column in columns_of(genes)], bool)


def _first_positions(names: list[str]) -> dict[str, int]:
    positions: dict[str, int] = {}
    for position, name in enumerate(names):
        positions.setdefault(name, position)
    return positions


def _genes_ordered_as_namesakes(genes: pd.DataFrame, proteins: pd.DataFrame) -> list[int]:
    """Return the genes that bear a protein's name and put the samples in exactly its order, as after a log."""
    position_of = _first_positions(list(proteins.columns))
    namesakes = [position_of.get(name, position_of.get(_REPEAT.sub("", name), -1)) for name in genes.columns]
    protein_columns = np.array(namesakes, dtype=int)
    named = np.flatnonzero(protein_columns >= 0)
    gene_values = genes.to_numpy()[:, named]
    protein_values = proteins.to_numpy()[:, protein_columns[named]]

    # One step from a sample to the next in opposite directions rules a gene out, and does so for nearly all.
    with np.errstate(invalid="ignore"):
        is_opposed = np.diff(gene_values, axis=0) * np.diff(protein_values, axis=0) < 0
    suspects = np.flatnonzero(~is_opposed.any(axis=0))
    return [int(named[pair]) for pair in suspects if _have_one_order(gene_values[:, pair], protein_values[:, pair])]


def _have_one_order(gene: np.ndarray, protein: np.ndarray) -> bool:
    has_both = np.isfinite(gene) & np.isfinite(protein)
    gene, protein = gene[has_both], protein[has_both]
    if len(gene) < 2 * _FEWEST_FOR_GENES or not _varies(gene):
        return False
    order = np.argsort(protein)
    return np.array_equal(np.sign(np.diff(gene[order])), np.sign(np.diff(protein[order])))


def _pasted_panel(genes: pd.DataFrame, proteins: pd.DataFrame) -> list[int]:
    """Find the whole panel at either end of the genes, as Cell Ranger lays it out, however each was normalised."""
    n_genes, n_proteins = genes.shape[1], proteins.shape[1]
    if not _SMALLEST_PANEL <= n_proteins < n_genes:
        return []

    for start in (n_genes - n_proteins, 0):
        block = list(range(start, start + n_proteins))
        names = genes.columns[block]
        pairs = zip(names, proteins.columns, strict=True)
        if not all(protein in (gene, _REPEAT.sub("", gene)) for gene, protein in pairs):
            continue
        # Genes that were chosen for encoding the proteins stand in their order too, but are genes, and there once.
        other_genes = set(genes.columns.delete(block))
        if not any(_is_unlike_a_gene(name, other_genes) for name in names):
            continue

        block_ranks = genes.iloc[:, block].set_axis(range(n_proteins), axis=1).rank()
        protein_ranks = proteins.set_axis(range(n_proteins), axis=1).rank()
        with np.errstate(invalid="ignore", divide="ignore"):
            if block_ranks.corrwith(protein_ranks).median() > 0.5:
                return block
    return []


def _is_unlike_a_gene(name: str, other_genes: set[str]) -> bool:
    if name in other_genes or _REPEAT.sub("", name) in other_genes:
        return True
    return name.startswith(("CD", "IgG")) and not current_spelling(name)


def _ranked_as_any_target(layer: pd.DataFrame, targets: pd.DataFrame) -> np.ndarray:
    """Mark the features that put the samples in the order of some target, whatever their names and units."""
    layer_ranks, target_ranks = _unit_ranks(layer), _unit_ranks(targets)
    is_copy = np.zeros(layer.shape[1], bool)
    for start in range(0, len(is_copy), _FEATURES_AT_ONCE):
        block = slice(start, start + _FEATURES_AT_ONCE)
        correlations = layer_ranks[:, block].T @ target_ranks
        is_copy[block] = np.abs(correlations, out=correlations).max(axis=1) >= _ANY_COPY
    return is_copy


def _ranked_as_namesake(layer: pd.DataFrame, targets: pd.DataFrame) -> np.ndarray:
    """Mark the features that put the samples nearly in the order of the target of their name."""
    position_of = _first_positions([_undecorated(name) for name in targets.columns])
    exact = targets.columns.get_indexer(layer.columns)
    loose = [position_of.get(_undecorated(name), -1) for name in layer.columns]
    target_columns = np.where(exact >= 0, exact, loose)
    named = np.flatnonzero(target_columns >= 0)

    # They are compared on the samples that both have, since one of them may have been imputed.
    layer_values = pd.DataFrame(layer.to_numpy()[:, named])
    target_values = pd.DataFrame(targets.to_numpy()[:, target_columns[named]])
    has_both = layer_values.notna() & target_values.notna()
    layer_ranks = _unit_ranks(layer_values.where(has_both))
    target_ranks = _unit_ranks(target_values.where(has_both))
    correlations = (layer_ranks * target_ranks).sum(axis=0)

    is_judged = layer_ranks.any(axis=0) & target_ranks.any(axis=0)
    is_copied_table = is_judged.sum() >= _FEWEST_IN_TABLE and np.median(correlations[is_judged]) >= _COPIED_TABLE
    is_copy = np.zeros(layer.shape[1], bool)
    is_copy[named] = is_copied_table | (correlations >= _NAMED_COPY)
    return is_copy


def _undecorated(name: str) -> str:
    return heading_key(_DECORATION.sub("", name))


def _unit_ranks(table: pd.DataFrame) -> np.ndarray:
    """Return centred ranks of length 1. A column that could agree with another by chance is all zeros."""
    ranks = table.rank()
    n_known = ranks.count()
    n_untied = n_known - (ranks == ranks.median()).sum()
    is_telling = (n_known >= _FEWEST_FOR_LAYERS) & (n_untied >= _FEWEST_UNTIED)

    centred = np.nan_to_num((ranks - ranks.mean()).to_numpy(np.float32))
    centred[:, ~is_telling.to_numpy()] = 0
    return centred / np.maximum(np.linalg.norm(centred, axis=0), 1e-12)
