"""The whole study in one picture: proteins by their stable genes, and by their gene sets."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fscre import get
from fscre.core.checks import require_count
from fscre.core.errors import InputError
from fscre.core.notes import count
from fscre.core.settings import DEFAULT_KEY, FALSE_DISCOVERY_RATE
from fscre.pl._canvas import DIVERGING, GUIDE, INK, ROW, Canvas, Placement, Size, room_for
from fscre.pl._proteins import (
    Proteins,
    few_proteins,
    labels_of,
    own_genes,
    require_ungrouped,
    taken_in_turns,
)
from fscre.pl.naming import Names
from fscre.pl.vocabulary import NO_SET_DIRECTION, NO_STABLE_FLAG, is_finding, term_labels
from fscre.results.storage import load_step
from fscre.stability.enrichment import Enrichment
from fscre.stability.study import Stability

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes
    from mudata import MuData

_LONGEST_TERM = 48  # letters
_MIXED_COLOUR = "#d9d2c5"  # a set whose genes go both ways must not look like one that does not pass


def stable_gene_map(
    data: MuData | AnnData,
    proteins: Proteins = None,
    *,
    n_genes: int = 50,
    n_proteins: int = 30,
    key: str = DEFAULT_KEY,
    figsize: Size | None = None,
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | None:
    """Proteins by their stable genes: what goes with each protein, and which proteins have genes in common.

    A square is coloured by the gene's correlation with the protein, and is white unless the gene is stable for it. A
    dot marks a protein's own transcript.

    Parameters
    ----------
    data
        What :func:`fscre.tl.stability` was run on.
    proteins
        One name or several, which keep their order; `None` means the best predicted of those that have stable genes,
        with similar ones side by side.
    n_genes
        How many genes to show in all: each protein's strongest, then each one's second, and so on. A plot that is too
        small to name them all shows fewer genes and proteins.
    n_proteins
        How many to show when `proteins` is `None`.
    key, figsize, ax, show
        See :mod:`fscre.pl`.
    """
    from matplotlib import colormaps

    require_count("n_genes", n_genes, 1)
    require_count("n_proteins", n_proteins, 1)
    require_ungrouped(data, key, Stability)
    placement = Placement(figsize, ax, show)
    selection = load_step(data, key, Stability).selection
    if "stable" not in selection:
        raise InputError(NO_STABLE_FLAG)

    # Each protein needs a row, and a column for its strongest gene.
    names = Names.of_proteins(data, key).all_full(selection["protein"].unique())
    n_proteins = min(n_proteins, n_genes, *placement.capacity(names))
    with_genes = selection["protein"][selection["stable"]].unique()
    summary, note = few_proteins(data, proteins, n_proteins, key, findings=True, having=with_genes)
    title = "Stable genes" + note
    if not summary.index.isin(with_genes).any():
        return placement.empty(title, "No gene is stable.")

    stable = get.selection(data, summary.index, key=key).query("stable")
    correlations = stable.pivot(index="protein", columns="gene", values="correlation").reindex(summary.index)
    if proteins is None:
        summary = summary.iloc[_similar_together(correlations)]
    rows = labels_of(summary)
    genes = taken_in_turns(stable, "gene", summary.index, min(n_genes, placement.capacity(rows).n_columns))
    columns = Names.of_genes(data, key).all_brief(genes)
    shown = correlations.loc[summary.index, genes]

    canvas = placement.canvas(
        width=1.6 + room_for(rows) + 0.15 * max(len(columns), 12),
        height=1.1 + room_for(columns) + ROW * max(len(rows), 6),
    )
    shades = colormaps[DIVERGING].with_extremes(bad="white")
    canvas.heatmap(shown.to_numpy(), "Correlation with the protein", cmap=shades, vmin=-1, vmax=1)
    is_own = np.array([genes.isin(own_genes(row)) for _, row in summary.iterrows()])
    y, x = np.nonzero(is_own)
    canvas.ax.scatter(x, y, s=12, color="white", edgecolors=INK, linewidths=0.6, zorder=3)
    _rule(canvas, shown)
    canvas.name_rows(rows)
    canvas.name_columns(columns)

    caption = _share_shown(len(genes), correlations.shape[1], "gene")
    canvas.describe(title, f"{caption}; dot: own transcript" if is_own.any() else caption)
    return canvas.finish()


def gene_set_map(
    data: MuData | AnnData,
    proteins: Proteins = None,
    *,
    n_terms: int = 25,
    n_proteins: int = 30,
    key: str = DEFAULT_KEY,
    figsize: Size | None = None,
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | None:
    """Proteins by their gene sets: which sets pass for each protein, and which way they go.

    A square is white unless the set has q ≤ 0.05 for the protein. It is red if the set's selected genes rise with the
    protein, blue if they fall, and beige if as many do each. :func:`enrichment` shows the sizes and q-values.

    Parameters
    ----------
    data
        What :func:`fscre.tl.enrich` was run on.
    proteins
        One name or several, which keep their order; `None` means the best predicted of those that have a gene set,
        with similar ones side by side.
    n_terms
        How many sets to show in all: each protein's best, then each one's second, and so on. A plot that is too small
        to name them all shows fewer sets and proteins.
    n_proteins
        How many to show when `proteins` is `None`.
    key, figsize, ax, show
        See :mod:`fscre.pl`.
    """
    from matplotlib import colormaps
    from matplotlib.colors import LinearSegmentedColormap

    require_count("n_terms", n_terms, 1)
    require_count("n_proteins", n_proteins, 1)
    require_ungrouped(data, key, Enrichment)
    placement = Placement(figsize, ax, show)
    tested = load_step(data, key, Enrichment).table
    if "direction" not in tested:
        raise InputError(NO_SET_DIRECTION)

    with_sets = tested["protein"][tested["qvalue"] <= FALSE_DISCOVERY_RATE].unique()
    capacity = placement.capacity(term_labels(tested["term"].unique()))
    n_proteins = min(n_proteins, capacity.n_columns)
    summary, note = few_proteins(data, proteins, n_proteins, key, findings=True, having=with_sets)
    title = f"Gene sets at q ≤ {FALSE_DISCOVERY_RATE}{note}"
    with_findings = summary.index[is_finding(summary) & summary.index.isin(with_sets)]
    if with_findings.empty:
        return placement.empty(title, "No gene set passes.")

    passing = get.enrichment(data, with_findings, key=key).query(f"qvalue <= {FALSE_DISCOVERY_RATE}")
    directions = passing.pivot(index="protein", columns="term", values="direction").reindex(summary.index)
    if proteins is None:
        summary = summary.iloc[_similar_together(directions.notna().astype(float))]
    terms = taken_in_turns(passing, "term", summary.index, min(n_terms, capacity.n_rows))
    # The sets are the rows, since their names are long.
    shown = directions.loc[summary.index, terms].T
    rows = term_labels(terms)
    columns = labels_of(summary)

    canvas = placement.canvas(
        width=1.6 + room_for(rows, _LONGEST_TERM) + 0.19 * max(len(columns), 6),
        height=1.1 + room_for(columns) + ROW * max(len(rows), 6),
    )
    falling, rising = colormaps[DIVERGING]([0.1, 0.9])
    shades = LinearSegmentedColormap.from_list("direction", [falling, _MIXED_COLOUR, rising])
    label = "Falls (−1) or rises (1)"
    canvas.heatmap(shown.to_numpy(), label, cmap=shades.with_extremes(bad="white"), vmin=-1, vmax=1)
    _rule(canvas, shown)
    canvas.name_rows(rows, longest=_LONGEST_TERM)
    canvas.name_columns(columns)
    canvas.describe(title, _share_shown(len(terms), directions.shape[1], "set"))
    return canvas.finish()


def _similar_together(values: pd.DataFrame) -> np.ndarray:
    """Return an order of the rows in which similar ones are neighbours. A missing value counts as 0."""
    from scipy.cluster.hierarchy import leaves_list, linkage

    if len(values) < 3:
        return np.arange(len(values))
    tree = linkage(values.fillna(0).to_numpy(), method="average", metric="cosine", optimal_ordering=True)
    return leaves_list(tree)


def _rule(canvas: Canvas, matrix: pd.DataFrame) -> None:
    """Draw lines between the squares, which lead the eye across a map that is mostly white."""
    n_rows, n_columns = matrix.shape
    canvas.ax.hlines(np.arange(1, n_rows) - 0.5, -0.5, n_columns - 0.5, color=GUIDE, linewidth=0.4)
    canvas.ax.vlines(np.arange(1, n_columns) - 0.5, -0.5, n_rows - 0.5, color=GUIDE, linewidth=0.4)


def _share_shown(n_shown: int, n_all: int, noun: str) -> str:
    if n_shown == n_all:
        return f"Their {count(n_all, noun)}"
    return f"{n_shown:,} of their {count(n_all, noun)}"
