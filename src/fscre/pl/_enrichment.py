"""The gene sets that selected genes fall in."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fscre import get
from fscre.core.checks import require_count
from fscre.core.notes import count
from fscre.core.settings import DEFAULT_KEY, FALSE_DISCOVERY_RATE
from fscre.pl._canvas import GREY, INK, PALE, Canvas, Placement, Size, room_for
from fscre.pl._fitting import size_of
from fscre.pl._proteins import NO_SPECIFIC_GENES, NONE_PREDICTED, Proteins, few_proteins, labels_of, title_of
from fscre.pl.vocabulary import term_labels, unspecific_names, way_of
from fscre.results.storage import load_settings
from fscre.stability.enrichment import Enrichment

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes
    from mudata import MuData

_LONGEST_TERM = 48  # letters
_LARGEST_DOT = 150  # square points, which just fills a row
_LARGEST_NARROW_DOT = 0.35 * _LARGEST_DOT
_LEAST_FOR_LARGEST_DOT = 4  # genes, so that a set with one gene does not fill its row
# Bounds on the top of the colour scale, in −log₁₀ q: weak results must not look strong, nor one strong result bleach
# the rest.
_LEAST_TOP, _MOST_TOP = 3, 10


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
    For one protein the horizontal axis is the fold enrichment, and each set says whether it rises or falls with the
    protein. For several the axis has the proteins, and :func:`gene_set_map` shows the directions.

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
    placement = Placement(figsize, ax, show)
    summary, note = few_proteins(data, proteins, n_proteins, key, findings=True)
    load_settings(data, key, Enrichment)  # a missing step is an error even where there is nothing to draw
    is_single = len(summary) == 1
    title = title_of(summary.iloc[0]) if is_single else "Gene sets"
    title += note

    if summary.empty:
        return placement.empty(title, NONE_PREDICTED)
    if set(summary.index) <= unspecific_names(data, key):
        return placement.empty(title, NO_SPECIFIC_GENES)
    sets = get.enrichment(data, summary.index, key=key).sort_values("pvalue", kind="stable")
    if sets.empty:
        return placement.empty(title, "No gene set with a selected gene was tested.")

    terms = pd.Index(sets["term"].unique()[:n_terms])
    sets = sets[sets["term"].isin(terms)]
    rows = term_labels(terms)
    if is_single and "direction" in sets:
        rows = [f"{label} ({way_of(direction)})" for label, direction in zip(rows, sets["direction"], strict=True)]
    columns = [] if is_single else labels_of(summary)
    canvas = placement.canvas(
        width=1.9 + room_for(rows, _LONGEST_TERM) + max(0.24 * len(columns), 2.2),
        height=1.1 + room_for(columns) + 0.24 * max(len(rows), 6),
    )

    canvas.name_rows(rows, longest=_LONGEST_TERM)
    sets = sets.assign(y=terms.get_indexer(sets["term"]))
    if is_single:
        sets = sets.assign(x=sets["fold_enrichment"])
        canvas.ax.set_xlim(0, 1.12 * sets["fold_enrichment"].max())
    else:
        sets = sets.assign(x=summary.index.get_indexer(sets["protein"]))
        canvas.name_columns(columns)

    _draw_dots(canvas, sets, has_column_names=not is_single)
    canvas.guide_rows(len(rows))
    canvas.describe(title, "Fold enrichment" if is_single else "")
    return canvas.finish()


def _draw_dots(canvas: Canvas, sets: pd.DataFrame, *, has_column_names: bool) -> None:
    """Draw a dot at each row's `x` and `y`, with the legend and the colour bar."""
    evidence = -np.log10(sets["qvalue"].clip(lower=1e-300))
    passes = sets["qvalue"] <= FALSE_DISCOVERY_RATE
    largest_dot = _LARGEST_NARROW_DOT if canvas.is_narrow else _LARGEST_DOT
    area_per_gene = largest_dot / max(sets["overlap"].max(), _LEAST_FOR_LARGEST_DOT)

    dots = canvas.ax.scatter(
        sets["x"],
        sets["y"],
        s=area_per_gene * sets["overlap"],
        c=evidence,
        cmap="Reds",
        vmin=0,
        vmax=np.clip(evidence.max(), _LEAST_TOP, _MOST_TOP),
        edgecolors=np.where(passes, INK, GREY).tolist(),
        linewidths=np.where(passes, 1.3, 0.5).tolist(),
        zorder=2,
    )
    _explain_dots(canvas, sets["overlap"], area_per_gene, has_column_names=has_column_names)
    canvas.colour_bar(dots, "−log₁₀ q", extend="max" if evidence.max() > _MOST_TOP else "neither")


def _explain_dots(canvas: Canvas, overlaps: pd.Series, area_per_gene: float, *, has_column_names: bool) -> None:
    ax = canvas.ax
    examples = np.linspace(overlaps.min(), overlaps.max(), 3).round().astype(int)
    for n_genes in np.unique(examples):
        ax.scatter([], [], s=area_per_gene * n_genes, color=PALE, linewidths=0, label=count(n_genes, "gene"))
    ax.scatter([], [], s=50, color="white", edgecolors=INK, linewidths=1.3, label=f"q ≤ {FALSE_DISCOVERY_RATE}")

    if not canvas.is_narrow:
        ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize=canvas.font, labelspacing=1.1)
    elif has_column_names:
        names_height = max(size_of(name).height for name in ax.get_xticklabels())
        canvas.legend_below(4, lower_by=names_height - 0.25)
    else:
        canvas.legend_below(4)
