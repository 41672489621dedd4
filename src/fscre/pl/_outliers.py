"""Protein values that are far from what their sample predicts."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fscre import get
from fscre.core.checks import require_count
from fscre.core.settings import DEFAULT_KEY, FALSE_DISCOVERY_RATE
from fscre.findings.outliers import LISTED_Z, Outliers, sample_table
from fscre.pl._canvas import BLUE, GREY, ORANGE, VERMILION, Canvas, Placement, Size, shortened
from fscre.pl._proteins import LONGEST_TITLE, one_name
from fscre.pl._scatter import crowding_of, name_points
from fscre.pl.naming import Names
from fscre.pl.vocabulary import Look
from fscre.results.storage import load_step

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes
    from mudata import MuData

_PASSING = Look(f"q ≤ {FALSE_DISCOVERY_RATE}", VERMILION, "D")


def outliers(
    data: MuData | AnnData,
    protein: str | None = None,
    *,
    n_labels: int = 8,
    key: str = DEFAULT_KEY,
    figsize: Size | None = None,
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | None:
    """The outlying protein values of each sample, or one protein's values against what was expected of them.

    Samples are in the order of how many of their proteins are far off. Those with unusually many are shaded.

    Parameters
    ----------
    data
        What :func:`fscre.tl.outliers` was run on.
    protein
        One name; `None` means the values of all proteins that :func:`fscre.get.outliers` lists.
    n_labels
        The most values to name, among those with q ≤ 0.05.
    key, figsize, ax, show
        See :mod:`fscre.pl`.
    """
    require_count("n_labels", n_labels, 0)
    stored = load_step(data, key, Outliers)
    if protein is not None:
        protein = one_name(data, protein, key, among=stored.proteins["protein"])
    placement = Placement(figsize, ax, show)
    listed = get.outliers(data, protein, key=key)
    listed["passes"] = listed["qvalue"] <= FALSE_DISCOVERY_RATE
    names = Names.of_proteins(data, key)

    if protein is None:
        listed["name"] = names.all_brief(listed["protein"])
        return _of_all_proteins(placement, stored, listed, n_labels)
    return _of_one_protein(placement, stored, listed, protein, names, n_labels)


def _of_all_proteins(placement: Placement, stored: Outliers, listed: pd.DataFrame, n_labels: int) -> Axes | None:
    title = "Outlying protein values"
    if listed.empty:
        return placement.empty(title, "No value is far from what is expected.")

    samples = sample_table(stored).sort_values("n_outlying_proteins", kind="stable", ignore_index=True)
    places = pd.Index(samples["sample"]).get_indexer(listed["sample"]) + 1
    points = listed.assign(x=places, y=listed["z"])

    canvas = placement.canvas(5.2, 4)
    _draw_values(canvas, points, others=Look(f"Others with |z| ≥ {LISTED_Z:g}", GREY))
    _shade_outlying_samples(canvas.ax, samples)
    canvas.describe(title, "Samples, by their number of outlying proteins", "Distance from expected (z)")
    return _finish(canvas, points, n_labels)


def _of_one_protein(
    placement: Placement, stored: Outliers, listed: pd.DataFrame, protein: str, names: Names, n_labels: int
) -> Axes | None:
    title = shortened(names.full(protein), LONGEST_TITLE)
    row = list(stored.proteins["protein"]).index(protein)
    points = pd.DataFrame(
        {
            "x": stored.expected[row],
            "y": stored.observed[row],
            "z": stored.z[row],
            "name": stored.samples["sample"].to_numpy(object),
        }
    )
    points["passes"] = points["name"].isin(listed["sample"][listed["passes"]])
    points = points.dropna().sort_values("z", key=abs, ascending=False)
    if points.empty:
        return placement.empty(title, "It has too few values to judge.")

    canvas = placement.canvas(4, 4)
    _draw_values(canvas, points, others=Look("Other values", BLUE))
    on_diagonal = points["x"].iloc[0]
    canvas.ax.axline((on_diagonal, on_diagonal), slope=1, color=GREY, linewidth=0.8, zorder=0)
    canvas.describe(title, "Expected from the other samples", "Measured")
    return _finish(canvas, points, n_labels)


def _draw_values(canvas: Canvas, points: pd.DataFrame, *, others: Look) -> None:
    size = max(16 / np.sqrt(crowding_of(len(points), 200)), 3)
    for look, rows in ((others, points[~points["passes"]]), (_PASSING, points[points["passes"]])):
        if len(rows):
            label = f"{look.label} ({len(rows):,})"
            canvas.ax.scatter(rows["x"], rows["y"], size, look.colour, marker=look.marker, linewidths=0, label=label)
    canvas.ax.margins(0.08)


def _shade_outlying_samples(ax: Axes, samples: pd.DataFrame) -> None:
    places = np.flatnonzero(samples["outlying_proteins"]) + 1
    for place in places:
        label = f"Sample with unusually many ({len(places):,})" if place == places[0] else None
        ax.axvspan(place - 0.5, place + 0.5, color=ORANGE, alpha=0.3, linewidth=0, zorder=0, label=label)
    ax.axhline(0, color=GREY, linewidth=0.8, zorder=0)
    ax.set_xlim(-0.02 * len(samples), 1.02 * len(samples) + 1)


def _finish(canvas: Canvas, points: pd.DataFrame, n_labels: int) -> Axes | None:
    """Add the legend and the names. A name is written once, at its most extreme value."""
    canvas.legend_below(2)
    is_named = points["passes"] & ~points["name"].duplicated()
    names = pd.Index(points["name"].where(is_named))
    name_points(canvas, points[["x", "y"]].set_axis(names), names.dropna(), n_labels)
    return canvas.finish()
