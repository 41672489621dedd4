"""The gene sets that selected genes fall in."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fscre import get
from fscre.core.notes import count
from fscre.core.settings import DEFAULT_KEY, FALSE_DISCOVERY_RATE
from fscre.pl._canvas import GREY, INK, Canvas, Size, room_for
from fscre.pl._fitting import size_of
from fscre.pl._proteins import NO_SPECIFIC_GENES, Proteins, few_proteins, labels_of, study_note, title_of
from fscre.pl.vocabulary import term_label, unspecific_names
from fscre.published.options import require_count
from fscre.results.storage import load_settings
from fscre.stability.enrichment import Enrichment

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes
    from mudata import MuData

_LONGEST_TERM = 48
_LARGEST_DOT = 150  # square points, which just fills a row
# Bounds on the top of the colour scale: weak results must not look strong, nor one strong result bleach the rest.
_DARKEST = (3, 10)


def enrichment(
    data: MuData | AnnData,
    proteins: Proteins = None,
    *,
    n_terms: int = 12,
    n_proteins: int = 15,
    key: str = DEFAULT_KEY,
    figsize: Size | None = None,
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | None:
    """A dot plot of the gene sets with the smallest p-values.

    A dot's area is the number of selected genes in the set, and its colour the q-value; a dark ring marks q ≤ 0.05.
    For one protein the horizontal axis is the fold enrichment, and for several it has the proteins.

    Parameters
    ----------
    data
        What :func:`fscre.tl.enrich` was run on.
    proteins
        One name or several; `None` means the best predicted of those above chance and not unspecific.
    n_terms
        How many gene sets to show.
    n_proteins
        How many to show when `proteins` is `None`.
    key, figsize, ax, show
        See :mod:`fscre.pl`.
    """
    require_count("n_terms", n_terms, 1)
    summary, left_out = few_proteins(data, proteins, n_proteins, key, findings=True)
    load_settings(data, key, Enrichment)  # a missing step is an error even where there is nothing to draw
    single = len(summary) == 1
    title = (title_of(summary.iloc[0]) if single else "Gene sets") + left_out + study_note(data, key)
    if summary.empty:
        return Canvas(ax, show, figsize or (4, 2)).finish_empty(title, "No protein is predicted better than chance.")
    if set(summary.index) <= unspecific_names(data, key):
        return Canvas(ax, show, figsize or (4, 2)).finish_empty(title, NO_SPECIFIC_GENES)
    table = get.enrichment(data, summary.index, key=key).sort_values("pvalue", kind="stable")
    if table.empty:
        return Canvas(ax, show, figsize or (4, 2)).finish_empty(title, "No gene set with a selected gene was tested.")
    terms = pd.Index(table["term"].unique()[:n_terms])
    table = table[table["term"].isin(terms)]

    rows, columns = [term_label(term) for term in terms], [] if single else labels_of(summary)
    width = 1.9 + room_for(rows, _LONGEST_TERM) + max(0.24 * len(columns), 2.2)
    canvas = Canvas(ax, show, figsize or (width, 1.1 + room_for(columns) + 0.24 * max(len(rows), 6)))
    ax, evidence = canvas.ax, -np.log10(table["qvalue"].clip(lower=1e-300))
    significant = table["qvalue"] <= FALSE_DISCOVERY_RATE
    per_gene = _LARGEST_DOT * (0.35 if canvas.is_narrow else 1) / max(table["overlap"].max(), 4)
    dots = ax.scatter(
        table["fold_enrichment"] if single else summary.index.get_indexer(table["protein"]),
        terms.get_indexer(table["term"]),
        s=per_gene * table["overlap"],
        c=evidence,
        cmap="Reds",
        vmin=0,
        vmax=np.clip(evidence.max(), *_DARKEST),
        edgecolors=[INK if ringed else GREY for ringed in significant],
        linewidths=np.where(significant, 1.3, 0.5).tolist(),
        zorder=2,
    )
    ax.hlines(range(len(rows)), 0, 1, transform=ax.get_yaxis_transform(), color="#e6e6e6", linewidth=0.6, zorder=0)
    canvas.name_rows(rows, longest=_LONGEST_TERM)
    if single:
        ax.set_xlim(0, 1.12 * table["fold_enrichment"].max())
    else:
        canvas.name_columns(columns)
    _explain_dots(canvas, table["overlap"], per_gene, columns)
    canvas.colour_bar(dots, "−log₁₀ q", extend="max" if evidence.max() > _DARKEST[1] else "neither")
    canvas.describe(title, "Fold enrichment" if single else "")
    return canvas.finish()


def _explain_dots(canvas: Canvas, overlaps: pd.Series, per_gene: float, columns: list[str]) -> None:
    ax = canvas.ax
    for size in np.unique(np.linspace(overlaps.min(), overlaps.max(), 3).round().astype(int)):
        ax.scatter([], [], s=per_gene * size, color="#bbbbbb", linewidths=0, label=count(size, "gene"))
    ax.scatter([], [], s=50, color="white", edgecolors=INK, linewidths=1.3, label=f"q ≤ {FALSE_DISCOVERY_RATE}")
    if canvas.is_narrow:
        names = max(size_of(name)[1] for name in ax.get_xticklabels())
        canvas.legend_below(4, below=names - 0.25 if columns else 0)
    else:
        ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize=canvas.font, labelspacing=1.1)
