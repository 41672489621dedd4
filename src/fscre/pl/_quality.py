"""Which samples and RNA values look wrong."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fscre import get
from fscre.core.checks import require_count
from fscre.core.notes import count
from fscre.core.settings import DEFAULT_KEY
from fscre.findings.swaps import OTHER, OWN, UNCLEAR
from fscre.pl._canvas import BLUE, DIVERGING, GREY, INK, VERMILION, Canvas, Size, most_names, room_for
from fscre.pl._labels import name_points

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes
    from mudata import MuData

_MATCHES = (
    (OWN, "Own RNA best", BLUE, "o"),
    (UNCLEAR, "Unclear", GREY, "o"),
    (OTHER, "Perhaps swapped", VERMILION, "D"),
)


def sample_quality(
    data: MuData | AnnData,
    *,
    n_labels: int = 10,
    key: str = DEFAULT_KEY,
    figsize: Size | None = None,
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | None:
    """How well each proteome matches its own RNA, against its best match among the other samples' RNA.

    A swapped sample lies far above the diagonal. A ring marks a sample with unusually many flagged RNA values. Where
    the data cannot tell swaps, as with few proteins or single cells, the plot has each sample's flagged values instead.

    Parameters
    ----------
    data
        What :func:`fscre.tl.fit` was run on.
    n_labels
        The most samples to name, among those that are perhaps swapped or outlying.
    key, figsize, ax, show
        See :mod:`fscre.pl`.
    """
    require_count("n_labels", n_labels, 0)
    table = get.sample_quality(data, key=key).set_index("sample")
    canvas = Canvas(ax, show, figsize or (4.6, 4.6))
    ax, size = canvas.ax, max(24 / np.sqrt(max(len(table) / 100, 1)), 6)
    if "rna_match" in table:
        table = table.assign(x=table["own_rna_score"], y=table["other_rna_score"]).dropna(subset="x")
        for match, label, colour, marker in _MATCHES:
            if len(rows := table[table["rna_match"] == match]):
                label = f"{label} ({len(rows):,})"
                ax.scatter(rows["x"], rows["y"], s=size, color=colour, marker=marker, linewidths=0, label=label)
        limits = min(table[["x", "y"]].min().min(), 0) - 1, table[["x", "y"]].max().max() + 1
        ax.plot(limits, limits, color=GREY, linewidth=0.8, zorder=0)
        canvas.square(limits, limits)
        words = "Does each proteome match its own RNA?", "Match with its own RNA (z)", "Best match with another RNA (z)"
        named = pd.concat([table[table["rna_match"] == OTHER], table[table["outlying"]]])
    else:
        table = table.assign(x=table["n_flagged"].rank(method="first"), y=table["n_flagged"])
        ax.scatter(table["x"], table["y"], s=size, color=BLUE, linewidths=0, label=count(len(table), "sample"))
        ax.margins(0.1)
        words = "Flagged RNA values\nswaps could not be checked", "Samples, in order", "Values flagged"
        named = table[table["outlying"]].sort_values("y", ascending=False)
    if len(outlying := table[table["outlying"]]):
        label = f"Many flagged values ({len(outlying):,})"
        ax.scatter(outlying["x"], outlying["y"], s=3 * size, facecolors="none", edgecolors=INK, label=label)
    canvas.legend_below(2)
    canvas.describe(*words)
    name_points(canvas, table[["x", "y"]], named.index.unique(), n_labels)
    return canvas.finish()


def flagged_values(
    data: MuData | AnnData,
    *,
    n_samples: int = 25,
    n_genes: int = 40,
    key: str = DEFAULT_KEY,
    figsize: Size | None = None,
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | None:
    """A map of the RNA values that are extreme and that no correlated genes support.

    Rows are the samples with the most flagged values, each with its count over all genes, and in bold if that makes
    it outlying. The colour is how far a value lies above or below what was imputed for it.

    Parameters
    ----------
    data
        What :func:`fscre.tl.fit` was run on.
    n_samples
        How many samples to show.
    n_genes
        How many genes to show: those most often flagged in these samples. A plot that is too small to name them all
        shows fewer samples and genes.
    key, figsize, ax, show
        See :mod:`fscre.pl`.
    """
    require_count("n_samples", n_samples, 1)
    require_count("n_genes", n_genes, 1)
    cells, quality = get.flagged_values(data, key=key), get.sample_quality(data, key=key)
    if cells.empty:
        return Canvas(ax, show, figsize or (4, 2)).finish_empty("Flagged RNA values", "No value was flagged.")
    samples = quality[quality["n_flagged"] > 0].nlargest(n_samples, "n_flagged")
    rows = [f"{row.sample} ({row.n_flagged:,})" for row in samples.itertuples()]
    most_genes, most_samples = most_names(ax, figsize, rows)
    samples, rows, n_genes = samples.head(most_samples), rows[:most_samples], min(n_genes, most_genes)
    shown = cells[cells["sample"].isin(samples["sample"])].assign(excess=lambda cell: cell["value"] - cell["imputed"])
    by_gene = shown["excess"].abs().groupby(shown["gene"]).agg(["size", "max"])
    genes = pd.Index(by_gene.nlargest(n_genes, ["size", "max"]).index)
    shown = shown[shown["gene"].isin(genes)]
    matrix = shown.pivot(index="sample", columns="gene", values="excess").reindex(
        index=samples["sample"], columns=genes
    )

    size = (1.5 + room_for(rows) + 0.15 * max(len(genes), 16), 1 + room_for(genes) + 0.15 * max(len(rows), 10))
    canvas, reach = Canvas(ax, show, figsize or size), shown["excess"].abs().max()
    canvas.heatmap(matrix.to_numpy(), "Value − imputed", cmap=DIVERGING, vmin=-reach, vmax=reach)
    canvas.name_rows(rows, bold=np.flatnonzero(samples["outlying"]).tolist())
    canvas.name_columns(genes)
    title = f"Flagged RNA values\n{len(shown):,} shown, of {len(cells):,} in {count(len(quality), 'sample')}"
    canvas.describe(title, y="Sample (values flagged)" + "; bold: outlying" * bool(samples["outlying"].any()))
    return canvas.finish()


flagged_cells = flagged_values
