"""Which genes are selected across proteins, and with one another."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fscre import get
from fscre.core.checks import require_count
from fscre.core.settings import DEFAULT_KEY
from fscre.pl._canvas import DIVERGING, INK, ROW, Canvas, Placement, Size, room_for
from fscre.pl._proteins import (
    NO_SPECIFIC_GENES,
    NONE_PREDICTED,
    Proteins,
    few_proteins,
    gene_labels,
    labels_of,
    one_protein,
    own_genes,
    study_note,
    taken_in_turns,
    title_of,
)
from fscre.pl.naming import Names
from fscre.pl.vocabulary import unspecific_names

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes
    from mudata import MuData

_DARK_PERCENT = 55  # a darker square needs white figures


def selection_map(
    data: MuData | AnnData,
    proteins: Proteins = None,
    *,
    n_genes: int = 36,
    n_proteins: int = 15,
    key: str = DEFAULT_KEY,
    figsize: Size | None = None,
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | None:
    """Genes by proteins: which genes serve one protein, and which serve many.

    The colour is `frequency` × `direction`: the share of splits with a positive coefficient, less the share with a
    negative one. A dot marks a protein's own transcript.

    Parameters
    ----------
    data
        What :func:`fscre.tl.stability` was run on.
    proteins
        One name or several; `None` means the best predicted of those above chance and not unspecific.
    n_genes
        How many genes to show in all: each protein's most frequent, then each one's second, and so on. A plot
        that is too small to name them all shows fewer.
    n_proteins
        How many to show when `proteins` is `None`.
    key, figsize, ax, show
        See :mod:`fscre.pl`.
    """
    require_count("n_genes", n_genes, 1)
    placement = Placement(figsize, ax, show)
    summary, note = few_proteins(data, proteins, n_proteins, key, findings=True)
    title = "Selected genes" + note
    if summary.empty:
        return placement.empty(title, NONE_PREDICTED)
    ranked = _ranked(data, summary, key)
    if ranked.empty:
        return placement.empty(title, _why_empty(data, summary.index, key, "No gene was selected."))

    rows = labels_of(summary)
    n_genes = min(n_genes, placement.capacity(rows).n_columns)
    genes = taken_in_turns(ranked, "gene", summary.index, n_genes)
    columns = Names.of_genes(data, key).all_brief(genes)
    signed = ranked.assign(value=ranked["frequency"] * ranked["direction"])
    matrix = signed.pivot(index="protein", columns="gene", values="value")
    matrix = matrix.reindex(index=summary.index, columns=genes).fillna(0)

    canvas = placement.canvas(
        width=1.6 + room_for(rows) + 0.16 * max(len(columns), 10),
        height=1 + room_for(columns) + ROW * max(len(rows), 6),
    )
    canvas.heatmap(matrix.to_numpy(), "Frequency × sign", cmap=DIVERGING, vmin=-1, vmax=1)
    is_own = np.array([genes.isin(own_genes(row)) for _, row in summary.iterrows()])
    y, x = np.nonzero(is_own)
    canvas.ax.scatter(x, y, s=12, color="white", edgecolors=INK, linewidths=0.6)

    canvas.name_rows(rows)
    canvas.name_columns(columns)
    canvas.describe(title, "A dot marks the protein's own transcript" if is_own.any() else "")
    return canvas.finish()


def gene_pairs(
    data: MuData | AnnData,
    protein: str,
    *,
    key: str = DEFAULT_KEY,
    figsize: Size | None = None,
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | None:
    """Which of a protein's most frequent genes share a sub-model, and which stand in for one another.

    The diagonal has each gene's frequency. Below it is the share of splits with both genes in the ensemble, and above
    it the share with both in the same sub-model. Genes that are often both selected but never together carry the same
    signal; genes that are often together complement each other.

    Parameters
    ----------
    data
        What :func:`fscre.tl.stability` was run on.
    protein
        Its name.
    key, figsize, ax, show
        See :mod:`fscre.pl`.
    """
    placement = Placement(figsize, ax, show)
    row = one_protein(data, protein, key)
    protein = str(row.name)
    pairs = get.gene_pairs(data, protein, key=key)
    title = title_of(row) + study_note(data, key)
    if pairs.empty or protein in unspecific_names(data, key):
        return placement.empty(title, _why_empty(data, [protein], key, "Fewer than two genes were selected."))

    genes = get.selection(data, protein, key=key)
    genes = genes[genes["gene"].isin([*pairs["gene"], *pairs["other_gene"]])]
    labels = gene_labels(genes["gene"], row, Names.of_genes(data, key))

    side = room_for(labels.texts) + 0.27 * max(len(genes), 9)
    canvas = placement.canvas(side + 1.1, side + 0.9)
    _draw_percentages(canvas, 100 * _pair_matrix(genes, pairs))
    canvas.name_rows(labels.texts, bold=labels.own_places)
    canvas.name_columns(labels.texts, bold=labels.own_places)
    canvas.describe(title, "Below the diagonal: both selected\nAbove it: both in one sub-model")
    return canvas.finish()


def _pair_matrix(genes: pd.DataFrame, pairs: pd.DataFrame) -> np.ndarray:
    """Put the genes' frequencies on the diagonal, the pairs' `both` below it, and their `together` above it."""
    names = pd.Index(genes["gene"])
    places = [names.get_indexer(pairs["gene"]), names.get_indexer(pairs["other_gene"])]
    earlier, later = np.sort(places, axis=0)

    matrix = np.diag(genes["frequency"].to_numpy())
    matrix[later, earlier] = pairs["both"]
    matrix[earlier, later] = pairs["together"]
    return matrix


def _draw_percentages(canvas: Canvas, percent: np.ndarray) -> None:
    """Draw a square matrix with its figures, and outline the diagonal."""
    canvas.heatmap(percent, "% of splits", cmap="Blues", vmin=0, vmax=100)
    font = canvas.font - 2 if canvas.is_narrow else canvas.font - 1
    for (y, x), value in np.ndenumerate(percent):
        colour = "white" if value > _DARK_PERCENT else INK
        weight = "bold" if x == y else "normal"
        canvas.ax.text(x, y, f"{value:.0f}", ha="center", va="center", fontsize=font, color=colour, weight=weight)

    edges = np.arange(len(percent) + 1) - 0.5
    canvas.ax.step(edges, edges, where="pre", color=INK, linewidth=0.8)
    canvas.ax.step(edges, edges, where="post", color=INK, linewidth=0.8)


def _ranked(data: MuData | AnnData, summary: pd.DataFrame, key: str) -> pd.DataFrame:
    """Return the selected genes, most frequent first. An own transcript leads its ties, so no cut-off hides it."""
    genes = get.selection(data, summary.index, key=key)
    genes = genes[~genes["protein"].isin(unspecific_names(data, key))]

    own = {protein: own_genes(row) for protein, row in summary.iterrows()}
    is_own = [gene in own[protein] for protein, gene in zip(genes["protein"], genes["gene"], strict=True)]
    return genes.assign(own=is_own).sort_values(["frequency", "own"], ascending=False, ignore_index=True)


def _why_empty(data: MuData | AnnData, proteins: Iterable[str], key: str, otherwise: str) -> str:
    if set(proteins) <= unspecific_names(data, key):
        return NO_SPECIFIC_GENES
    return otherwise
