"""Which genes are selected: for one protein, across proteins, and with one another."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from fscre import get
from fscre.core.checks import require_count
from fscre.core.notes import count
from fscre.core.settings import DEFAULT_KEY, FALSE_DISCOVERY_RATE
from fscre.pl._canvas import BLUE, DIVERGING, GREY, INK, ROW, VERMILION, Canvas, Placement, Size, room_for
from fscre.pl._proteins import (
    NO_SPECIFIC_GENES,
    NONE_PREDICTED,
    Proteins,
    few_proteins,
    labels_of,
    one_protein,
    own_genes,
    study_note,
    title_of,
)
from fscre.pl.vocabulary import STEADY_SIGN, Look, gene_labels, unspecific_names

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes
    from mudata import MuData

# The marker is written on the bar, which keeps the sign legible in black and white.
_SIGN_LOOKS = {
    1: Look("Positive", VERMILION, "+"),
    -1: Look("Negative", BLUE, "−"),
    0: Look("Either sign", GREY, "±"),
}
_FREQUENCY_WIDTH = 0.6  # of the Axes; the effects take the rest
_SIZEABLE_EFFECT = 0.3  # the axis reaches this far, so that small effects look small
_DARK_PERCENT = 55  # a darker square needs white figures


class _GeneLabels(NamedTuple):
    texts: list[str]
    own_places: list[int]  # of the protein's own transcripts


def selection(
    data: MuData | AnnData,
    protein: str,
    *,
    n_genes: int = 20,
    key: str = DEFAULT_KEY,
    figsize: Size | None = None,
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | None:
    """The genes most often selected for one protein, and beside that the size of their effects.

    A frequency is no test, and :func:`associations` shows which genes pass one. With permutations, each gene has its
    q-value, and a dashed line marks the frequency that the best gene reaches when the protein is shuffled.

    Parameters
    ----------
    data
        What :func:`fscre.tl.stability` was run on.
    protein
        Its name.
    n_genes
        How many genes to show.
    key, figsize, ax, show
        See :mod:`fscre.pl`.
    """
    require_count("n_genes", n_genes, 1)
    row = one_protein(data, protein, key)
    ranked = _ranked(data, row.to_frame().T, key)
    shown = ranked.head(n_genes)
    labels = _labelled(shown["gene"], row, gene_labels(data, key))
    title = title_of(row) + study_note(data, key)

    canvas = Placement(figsize, ax, show).canvas(4.8 + room_for(labels.texts), 1.5 + ROW * len(shown))
    ax = canvas.ax
    if shown.empty:
        return canvas.finish_empty(title, _why_empty(data, [protein], key, "No gene was selected."))

    is_steady = shown["direction"].abs() >= STEADY_SIGN
    shown = shown.assign(sign=np.sign(shown["direction"]).where(is_steady, 0))
    _draw_frequencies(canvas, shown)
    if "qvalue" in shown:
        _draw_permutations(canvas, shown["qvalue"], row["null_frequency"])
    _draw_effects(canvas, shown)
    canvas.name_rows(labels.texts, bold=labels.own_places)

    hidden = ranked.iloc[n_genes:]
    n_tied = (hidden["frequency"] == shown["frequency"].iloc[-1]).sum()
    note = f"Not shown: {count(n_tied, 'gene')} tied with the last" if n_tied else ""
    n_legend_entries = len(ax.containers) + len(ax.lines)
    canvas.legend_below(2 if n_legend_entries > 3 else 3, note)
    canvas.describe(title, f"Frequency in {count(row['n_splits'], 'split')}")
    ax.xaxis.label.set_x(_FREQUENCY_WIDTH / 2)
    return canvas.finish()


def _draw_frequencies(canvas: Canvas, genes: pd.DataFrame) -> None:
    """Draw a bar for each gene in the left part of the Axes."""
    ax = canvas.ax
    for sign, look in _SIGN_LOOKS.items():
        rows = genes[genes["sign"] == sign]
        if rows.empty:
            continue
        ax.barh(rows.index, rows["frequency"], height=0.76, color=look.colour, label=look.label)
        for place in rows.index:
            ax.text(0.008, place, look.marker, va="center", color="white", fontsize=canvas.font)

    ax.set_xticks(np.linspace(0, 1, 3 if canvas.is_narrow else 6))
    ax.set_xlim(0, 1 / _FREQUENCY_WIDTH)
    ax.spines["bottom"].set_bounds(0, 1)


def _draw_permutations(canvas: Canvas, qvalues: pd.Series, null_frequency: float) -> None:
    """Mark how far the best gene gets when the protein is shuffled, and write each gene's q-value."""
    canvas.ax.axvline(null_frequency, color=INK, linestyle="--", linewidth=1, label="Best gene, shuffled")
    canvas.beside_row(-0.5, "q", va="bottom", style="italic")
    for place, qvalue in enumerate(qvalues):
        weight = "bold" if qvalue <= FALSE_DISCOVERY_RATE else "normal"
        canvas.beside_row(place, f"{qvalue:.2g}", weight=weight)


def _draw_effects(canvas: Canvas, genes: pd.DataFrame) -> None:
    """Draw the effects in the right part of the Axes, so that the plot needs no more room than it was given."""
    gap = 0.09 if canvas.is_narrow else 0.06
    left = _FREQUENCY_WIDTH + gap
    inset = canvas.ax.inset_axes((left, 0, 1 - left, 1), sharey=canvas.ax)

    effects = genes["effect"]
    colours = [_SIGN_LOOKS[sign].colour for sign in genes["sign"]]
    inset.barh(genes.index, effects, height=0.76, color=colours)
    inset.axvline(0, color=INK, linewidth=0.8)
    inset.set_xlim(1.05 * min(effects.min(), 0) - 0.01, 1.05 * max(effects.max(), _SIZEABLE_EFFECT))

    inset.grid(False)
    inset.spines[["top", "right", "left"]].set_visible(False)
    inset.tick_params(labelsize=canvas.font, left=False, labelleft=False)
    inset.locator_params(axis="x", nbins=3)
    inset.set_xlabel("Effect (sd/sd)" if canvas.is_narrow else "Effect (sd per sd)", fontsize=canvas.label_font)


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
    genes = _taken_in_turns(ranked, summary.index, n_genes)
    columns = list(gene_labels(data, key)[genes])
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


def _taken_in_turns(ranked: pd.DataFrame, proteins: pd.Index, n_genes: int) -> pd.Series:
    """Take each protein's first gene, then each one's second, and so on. Return them ordered by protein."""
    ranked = ranked.assign(
        rank=ranked.groupby("protein").cumcount(),
        row=proteins.get_indexer(ranked["protein"]),
    )
    taken = ranked.sort_values(["rank", "row"]).drop_duplicates("gene").head(n_genes)
    return taken.sort_values(["row", "rank"])["gene"]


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
    pairs = get.gene_pairs(data, protein, key=key)
    title = title_of(row) + study_note(data, key)
    if pairs.empty or protein in unspecific_names(data, key):
        return placement.empty(title, _why_empty(data, [protein], key, "Fewer than two genes were selected."))

    genes = get.selection(data, protein, key=key)
    genes = genes[genes["gene"].isin([*pairs["gene"], *pairs["other_gene"]])]
    labels = _labelled(genes["gene"], row, gene_labels(data, key))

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


def _labelled(genes: pd.Series, protein: pd.Series, symbols: pd.Series) -> _GeneLabels:
    texts = list(symbols[genes])
    own_places = np.flatnonzero(genes.isin(own_genes(protein))).tolist()
    for place in own_places:
        texts[place] += " (own)"
    return _GeneLabels(texts, own_places)
