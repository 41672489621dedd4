"""Which genes are selected: for one protein, across proteins, and with one another."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fscre import get
from fscre.core.notes import count
from fscre.core.settings import DEFAULT_KEY, FALSE_DISCOVERY_RATE
from fscre.pl._canvas import BLUE, DIVERGING, GREY, INK, ROW, VERMILION, Canvas, Size, most_names, room_for
from fscre.pl._proteins import (
    NO_SPECIFIC_GENES,
    Proteins,
    few_proteins,
    labels_of,
    one_protein,
    own_genes,
    study_note,
    title_of,
)
from fscre.pl.vocabulary import STEADY_SIGN, gene_labels, unspecific_names
from fscre.published.options import require_count

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes
    from mudata import MuData

_SIGNS = ((1, "+", "Positive", VERMILION), (-1, "−", "Negative", BLUE), (0, "±", "Either sign", GREY))
_FREQUENCY_WIDTH = 0.6  # of the Axes
_SIZEABLE_EFFECT = 0.3  # the axis reaches this far, so that small effects look small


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
    table = ranked.head(n_genes)
    labels, own = _labelled(table["gene"], row, gene_labels(data, key))
    canvas = Canvas(ax, show, figsize or (4.8 + room_for(labels), 1.5 + ROW * len(table)))
    ax, title = canvas.ax, title_of(row) + study_note(data, key)
    if table.empty:
        return canvas.finish_empty(title, _why_empty(data, [protein], key, "No gene was selected."))
    signs = np.sign(table["direction"]).where(table["direction"].abs() >= STEADY_SIGN, 0)
    for sign, symbol, label, colour in _SIGNS:
        if len(chosen := table[signs == sign]):
            ax.barh(chosen.index, chosen["frequency"], height=0.76, color=colour, label=label)
            for place in chosen.index:  # the symbols keep the sign legible in black and white
                ax.text(0.008, place, symbol, va="center", color="white", fontsize=canvas.font)
    if "qvalue" in table:
        ax.axvline(row["null_frequency"], color=INK, linestyle="--", linewidth=1, label="Best gene, shuffled")
        beside: dict[str, Any] = {"fontsize": canvas.font - 1, "transform": ax.get_yaxis_transform()}
        ax.text(1.02, -0.5, "q", va="bottom", style="italic", **beside)
        for place, qvalue in enumerate(table["qvalue"]):
            weight = "bold" if qvalue <= FALSE_DISCOVERY_RATE else "normal"
            ax.text(1.02, place, f"{qvalue:.2g}", va="center", weight=weight, **beside)
    ax.set_xticks(np.linspace(0, 1, 3 if canvas.is_narrow else 6))
    ax.set_xlim(0, 1 / _FREQUENCY_WIDTH)
    ax.spines["bottom"].set_bounds(0, 1)
    _draw_effects(canvas, table["effect"], signs)
    canvas.name_rows(labels, bold=own)
    n_tied = (ranked["frequency"].iloc[n_genes:] == table["frequency"].iloc[-1]).sum()
    ties = f"Not shown: {count(n_tied, 'gene')} tied with the last" if n_tied else ""
    canvas.legend_below(2 if len(ax.containers) + len(ax.lines) > 3 else 3, ties)
    canvas.describe(title, f"Frequency in {count(row['n_splits'], 'split')}")
    ax.xaxis.label.set_x(_FREQUENCY_WIDTH / 2)
    return canvas.finish()


def _draw_effects(canvas: Canvas, effects: pd.Series, signs: pd.Series) -> None:
    """In the right part of the Axes, so that the plot needs no more room than it was given."""
    ax, left = canvas.ax, _FREQUENCY_WIDTH + (0.09 if canvas.is_narrow else 0.06)
    inset = ax.inset_axes((left, 0, 1 - left, 1), sharey=ax)
    inset.barh(effects.index, effects, height=0.76, color=signs.map({sign: colour for sign, *_, colour in _SIGNS}))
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
    summary, left_out = few_proteins(data, proteins, n_proteins, key, findings=True)
    title = "Selected genes" + left_out + study_note(data, key)
    if summary.empty:
        return Canvas(ax, show, figsize or (4, 2)).finish_empty(title, "No protein is predicted better than chance.")
    table = _ranked(data, summary, key)
    if table.empty:
        reason = _why_empty(data, summary.index, key, "No gene was selected.")
        return Canvas(ax, show, figsize or (4, 2)).finish_empty(title, reason)
    table = table.assign(
        rank=table.groupby("protein").cumcount(),
        row=summary.index.get_indexer(table["protein"]),
        signed=table["frequency"] * table["direction"],
    )
    n_genes = min(n_genes, most_names(ax, figsize, labels_of(summary))[0])
    genes = (
        table.sort_values(["rank", "row"]).drop_duplicates("gene").head(n_genes).sort_values(["row", "rank"])["gene"]
    )
    matrix = table.pivot(index="protein", columns="gene", values="signed").reindex(index=summary.index, columns=genes)

    rows, columns = labels_of(summary), list(gene_labels(data, key)[genes])
    size = (1.6 + room_for(rows) + 0.16 * max(len(columns), 10), 1 + room_for(columns) + ROW * max(len(rows), 6))
    canvas = Canvas(ax, show, figsize or size)
    canvas.heatmap(matrix.fillna(0).to_numpy(), "Frequency × sign", cmap=DIVERGING, vmin=-1, vmax=1)
    own_row, own_column = np.nonzero([genes.isin(own_genes(row)) for _, row in summary.iterrows()])
    canvas.ax.scatter(own_column, own_row, s=12, color="white", edgecolors=INK, linewidths=0.6)
    canvas.name_rows(rows)
    canvas.name_columns(columns)
    canvas.describe(title, "A dot marks the protein's own transcript" * bool(len(own_row)))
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
    row, pairs = one_protein(data, protein, key), get.gene_pairs(data, protein, key=key)
    title = title_of(row) + study_note(data, key)
    if pairs.empty or protein in unspecific_names(data, key):
        reason = _why_empty(data, [protein], key, "Fewer than two genes were selected.")
        return Canvas(ax, show, figsize or (4, 2)).finish_empty(title, reason)
    table = get.selection(data, protein, key=key)
    table = table[table["gene"].isin(pairs["gene"]) | table["gene"].isin(pairs["other_gene"])]
    genes = pd.Index(table["gene"])
    first, second = np.sort([genes.get_indexer(pairs["gene"]), genes.get_indexer(pairs["other_gene"])], axis=0)
    percent = np.diag(100 * table["frequency"].to_numpy())
    percent[second, first], percent[first, second] = 100 * pairs["both"], 100 * pairs["together"]

    labels, own = _labelled(table["gene"], row, gene_labels(data, key))
    side = room_for(labels) + 0.27 * max(len(genes), 9)
    canvas = Canvas(ax, show, figsize or (side + 1.1, side + 0.9))
    canvas.heatmap(percent, "% of splits", cmap="Blues", vmin=0, vmax=100)
    for (y, x), value in np.ndenumerate(percent):
        style: dict[str, Any] = {"color": "white" if value > 55 else INK, "weight": "bold" if x == y else "normal"}
        canvas.ax.text(
            x, y, f"{value:.0f}", ha="center", va="center", fontsize=canvas.font - 1 - canvas.is_narrow, **style
        )
    edges = np.arange(len(genes) + 1) - 0.5
    for step in ("pre", "post"):
        canvas.ax.step(edges, edges, where=step, color=INK, linewidth=0.8)
    canvas.name_rows(labels, bold=own)
    canvas.name_columns(labels, bold=own)
    canvas.describe(title, "Below the diagonal: both selected\nAbove it: both in one sub-model")
    return canvas.finish()


def _ranked(data: MuData | AnnData, summary: pd.DataFrame, key: str) -> pd.DataFrame:
    """The selected genes, most frequent first. An own transcript leads its ties, so that no cut-off hides it."""
    table = get.selection(data, summary.index, key=key)
    table = table[~table["protein"].isin(unspecific_names(data, key))].copy()
    own = {protein: own_genes(row) for protein, row in summary.iterrows()}
    table["own"] = [gene in own[protein] for protein, gene in zip(table["protein"], table["gene"], strict=True)]
    return table.sort_values(["frequency", "own"], ascending=False, ignore_index=True)


def _why_empty(data: MuData | AnnData, proteins: Iterable[str], key: str, otherwise: str) -> str:
    return NO_SPECIFIC_GENES if set(proteins) <= unspecific_names(data, key) else otherwise


def _labelled(genes: pd.Series, protein: pd.Series, labels: pd.Series) -> tuple[list[str], list[int]]:
    """The genes' labels, and the places of the protein's own transcripts among them."""
    is_own = genes.isin(own_genes(protein)).to_numpy()
    named = [f"{label} (own)" if own else label for label, own in zip(labels[genes], is_own, strict=True)]
    return named, np.flatnonzero(is_own).tolist()
