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
from fscre.pl._canvas import BLUE, DIVERGING, GREY, INK, VERMILION, Canvas, Placement, Size, room_for
from fscre.pl._scatter import crowding_of, name_points
from fscre.pl.naming import Names
from fscre.pl.vocabulary import Look

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes
    from mudata import MuData

_MATCH_LOOKS = {
    OWN: Look("Own RNA best", BLUE, "o"),
    UNCLEAR: Look("Unclear", GREY, "o"),
    OTHER: Look("Perhaps swapped", VERMILION, "D"),
}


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
    samples = get.sample_quality(data, key=key).set_index("sample")
    canvas = Placement(figsize, ax, show).canvas(4.6, 4.6)
    size = max(24 / np.sqrt(crowding_of(len(samples), 100)), 6)

    if "rna_match" in samples:
        samples = samples.assign(x=samples["own_rna_score"], y=samples["other_rna_score"]).dropna(subset="x")
        _draw_matches(canvas, samples, size)
        named = pd.concat([samples[samples["rna_match"] == OTHER], samples[samples["outlying"]]])
    else:
        samples = samples.assign(x=samples["n_flagged"].rank(method="first"), y=samples["n_flagged"])
        _draw_flag_counts(canvas, samples, size)
        named = samples[samples["outlying"]].sort_values("y", ascending=False)

    outlying = samples[samples["outlying"]]
    if len(outlying):
        label = f"Many flagged values ({len(outlying):,})"
        canvas.ax.scatter(outlying["x"], outlying["y"], s=3 * size, facecolors="none", edgecolors=INK, label=label)
    canvas.legend_below(2)
    name_points(canvas, samples[["x", "y"]], named.index.unique(), n_labels)
    return canvas.finish()


def _draw_matches(canvas: Canvas, samples: pd.DataFrame, size: float) -> None:
    ax = canvas.ax
    for match, look in _MATCH_LOOKS.items():
        rows = samples[samples["rna_match"] == match]
        if len(rows):
            label = f"{look.label} ({len(rows):,})"
            ax.scatter(rows["x"], rows["y"], s=size, color=look.colour, marker=look.marker, linewidths=0, label=label)

    scores = pd.concat([samples["x"], samples["y"]])
    limits = min(scores.min(), 0) - 1, scores.max() + 1
    ax.plot(limits, limits, color=GREY, linewidth=0.8, zorder=0)
    canvas.square(limits, limits)
    canvas.describe(
        "Does each proteome match its own RNA?",
        x="Match with its own RNA (z)",
        y="Best match with another RNA (z)",
    )


def _draw_flag_counts(canvas: Canvas, samples: pd.DataFrame, size: float) -> None:
    label = count(len(samples), "sample")
    canvas.ax.scatter(samples["x"], samples["y"], s=size, color=BLUE, linewidths=0, label=label)
    canvas.ax.margins(0.1)
    canvas.describe("Flagged RNA values\nswaps could not be checked", "Samples, in order", "Values flagged")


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
    placement = Placement(figsize, ax, show)
    flagged = get.flagged_values(data, key=key)
    quality = get.sample_quality(data, key=key)
    if flagged.empty:
        return placement.empty("Flagged RNA values", "No value was flagged.")

    samples = quality[quality["n_flagged"] > 0].nlargest(n_samples, "n_flagged")
    rows = [f"{row.sample} ({row.n_flagged:,})" for row in samples.itertuples()]
    capacity = placement.capacity(rows)
    samples = samples.head(capacity.n_rows)
    rows = rows[: capacity.n_rows]

    shown = flagged[flagged["sample"].isin(samples["sample"])]
    shown = shown.assign(excess=shown["value"] - shown["imputed"])
    genes = _most_flagged_genes(shown, min(n_genes, capacity.n_columns))
    shown = shown[shown["gene"].isin(genes)]
    matrix = shown.pivot(index="sample", columns="gene", values="excess")
    matrix = matrix.reindex(index=samples["sample"], columns=genes)
    columns = Names.of_genes(data, key).all_brief(genes)

    canvas = placement.canvas(
        width=1.5 + room_for(rows) + 0.15 * max(len(genes), 16),
        height=1 + room_for(columns) + 0.15 * max(len(rows), 10),
    )
    reach = shown["excess"].abs().max()
    canvas.heatmap(matrix.to_numpy(), "Value − imputed", cmap=DIVERGING, vmin=-reach, vmax=reach)
    canvas.name_rows(rows, bold=np.flatnonzero(samples["outlying"]).tolist())
    canvas.name_columns(columns)

    title = f"Flagged RNA values\n{len(shown):,} shown, of {len(flagged):,} in {count(len(quality), 'sample')}"
    row_label = "Sample (values flagged)"
    if samples["outlying"].any():
        row_label += "; bold: outlying"
    canvas.describe(title, y=row_label)
    return canvas.finish()


def _most_flagged_genes(flagged: pd.DataFrame, n_genes: int) -> pd.Index:
    """Return the genes with the most flagged values. Ties go to the gene with the most extreme one."""
    by_gene = flagged["excess"].abs().groupby(flagged["gene"]).agg(["size", "max"])
    return by_gene.nlargest(n_genes, ["size", "max"]).index


flagged_cells = flagged_values
