"""Protein values that are far from what their sample predicts."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fscre import get
from fscre.core.checks import require_count
from fscre.core.settings import DEFAULT_KEY, FALSE_DISCOVERY_RATE
from fscre.findings.outliers import LISTED_Z, Outliers, sample_table
from fscre.pl._canvas import BLUE, GREY, ORANGE, VERMILION, Canvas, Size, shortened
from fscre.pl._labels import name_points
from fscre.pl._proteins import require_one
from fscre.results.storage import load_step

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes
    from mudata import MuData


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
    if protein is not None:
        require_one(protein)
    listed, found = get.outliers(data, protein, key=key), load_step(data, key, Outliers)
    listed["passes"] = listed["qvalue"] <= FALSE_DISCOVERY_RATE
    points = _of_all(found, listed) if protein is None else _of_one(found, listed, protein)
    title = "Outlying protein values" if protein is None else shortened(protein, 44)
    if points.empty:
        reason = "No value is far from what is expected." if protein is None else "It has too few values to judge."
        return Canvas(ax, show, figsize or (4, 2)).finish_empty(title, reason)
    canvas = Canvas(ax, show, figsize or (5.2 if protein is None else 4, 4))
    ax, size = canvas.ax, max(16 / np.sqrt(max(len(points) / 200, 1)), 3)
    others = ("Other values", BLUE) if protein else (f"Others with |z| ≥ {LISTED_Z:g}", GREY)
    for chosen, (label, colour), marker in (
        (~points["passes"], others, "o"),
        (points["passes"], (f"q ≤ {FALSE_DISCOVERY_RATE}", VERMILION), "D"),
    ):
        if len(rows := points[chosen]):
            ax.scatter(
                rows["x"], rows["y"], size, colour, marker=marker, linewidths=0, label=f"{label} ({len(rows):,})"
            )
    ax.margins(0.08)
    if protein is None:
        _shade_outlying_samples(canvas, found)
        canvas.describe(title, "Samples, by their number of outlying proteins", "Distance from expected (z)")
    else:
        ax.axline((points["x"].iloc[0],) * 2, slope=1, color=GREY, linewidth=0.8, zorder=0)
        canvas.describe(title, "Expected from the other samples", "Measured")
    canvas.legend_below(2)
    # A protein is named once, at its most extreme value.
    named = points["name"].where(points["passes"] & ~points["name"].duplicated())
    name_points(canvas, points[["x", "y"]].set_axis(pd.Index(named)), pd.Index(named.dropna()), n_labels)
    return canvas.finish()


def _ordered_samples(found: Outliers) -> pd.DataFrame:
    return sample_table(found).sort_values("n_outlying_proteins", kind="stable", ignore_index=True)


def _of_all(found: Outliers, listed: pd.DataFrame) -> pd.DataFrame:
    places = pd.Index(_ordered_samples(found)["sample"]).get_indexer(listed["sample"]) + 1
    return listed.assign(x=places, y=listed["z"], name=listed["protein"])


def _of_one(found: Outliers, listed: pd.DataFrame, protein: str) -> pd.DataFrame:
    row = list(found.proteins["protein"]).index(protein)
    names = found.samples["sample"].to_numpy(object)
    points = pd.DataFrame({"x": found.expected[row], "y": found.observed[row], "name": names, "z": found.z[row]})
    points["passes"] = points["name"].isin(listed["sample"][listed["passes"]])
    return points.dropna().sort_values("z", key=abs, ascending=False)


def _shade_outlying_samples(canvas: Canvas, found: Outliers) -> None:
    samples = _ordered_samples(found)
    places = np.flatnonzero(samples["outlying_proteins"]) + 1
    for place in places:
        label = f"Sample with unusually many ({len(places):,})" if place == places[0] else None
        canvas.ax.axvspan(place - 0.5, place + 0.5, color=ORANGE, alpha=0.3, linewidth=0, zorder=0, label=label)
    canvas.ax.axhline(0, color=GREY, linewidth=0.8, zorder=0)
    canvas.ax.set_xlim(-0.02 * len(samples), 1.02 * len(samples) + 1)
