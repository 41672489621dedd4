"""What copy number does to RNA and to protein."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from fscre import get
from fscre.core.settings import DEFAULT_KEY, FALSE_DISCOVERY_RATE
from fscre.findings.attenuation import Attenuation
from fscre.pl._canvas import GREY, INK, LITERAL, VERMILION, Canvas, Size, shortened
from fscre.results.storage import load_step

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes
    from mudata import MuData

_MANY = 500  # points, from which on they are small


def attenuation(
    data: MuData | AnnData,
    *,
    n_labels: int = 5,
    key: str = DEFAULT_KEY,
    figsize: Size | None = None,
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | None:
    """Each gene's copy-number effect on its protein against that on its RNA. Attenuated ones lie below the diagonal.

    Parameters
    ----------
    data
        What :func:`fscre.tl.attenuation` was run on.
    n_labels
        How many of the most clearly attenuated proteins to name.
    key, figsize, ax, show
        See :mod:`fscre.pl`.
    """
    load_step(data, key, Attenuation)  # results by group are drawn one at a time, and this says how
    table, title = get.attenuation(data, key=key), "Copy number's effect on RNA and protein"
    canvas = Canvas(ax, show, figsize or (4.4, 4.6))
    if not len(table):
        return canvas.finish_empty(title, "No protein has both its gene's copy number and its RNA.")
    ax, passes = canvas.ax, table["qvalue"] <= FALSE_DISCOVERY_RATE
    style: dict[str, Any] = {
        "s": 4 if len(table) > _MANY else 16,
        "alpha": 0.6,
        "linewidths": 0,
        "rasterized": len(table) > _MANY,
    }
    looks = ((~passes, GREY, "Other"), (passes, VERMILION, f"Attenuated at q ≤ {FALSE_DISCOVERY_RATE:g}"))
    for rows, colour, label in looks:
        x, y = table.loc[rows, ["rna_effect", "protein_effect"]].to_numpy().T
        ax.scatter(x, y, color=colour, label=f"{label} ({len(x):,})", **style)
    low = min(table[["rna_effect", "protein_effect"]].to_numpy().min(), 0) - 0.05
    ax.axline((0, 0), slope=1, color=INK, linewidth=0.8)
    # The most attenuated lie close together, so their names stand in a column beside them.
    named = table[passes].nsmallest(n_labels, "pvalue").sort_values("protein_effect")
    for height, row in zip(low + (1 - low) * (0.04 + 0.06 * np.arange(len(named))), named.itertuples(), strict=True):
        line = {"arrowstyle": "-", "color": INK, "linewidth": 0.4, "shrinkB": 1, "relpos": (0, 0.5)}
        point = row.rna_effect, row.protein_effect
        ax.annotate(
            shortened(row.protein, 12),
            point,
            (0.95, height),
            arrowprops=line,
            va="center",
            fontsize=canvas.font,
            **LITERAL,
        )
    canvas.square((low, 1.2), (low, 1))
    ax.set_xticks([it for it in ax.get_xticks() if low <= it <= 1 + 1e-9])
    canvas.legend_below(2)
    canvas.describe(title, "Correlation of copy number with RNA", "Correlation of copy number with protein")
    return canvas.finish()
