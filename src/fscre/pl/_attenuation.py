"""What copy number does to RNA and to protein."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from fscre import get
from fscre.core.settings import DEFAULT_KEY, FALSE_DISCOVERY_RATE
from fscre.findings.attenuation import Attenuation
from fscre.pl._canvas import GREY, INK, LITERAL, VERMILION, Canvas, Placement, Size, shortened
from fscre.pl.naming import Names
from fscre.results.storage import load_step

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes
    from mudata import MuData

_TITLE = "Copy number's effect on RNA and protein"
_MOST_LARGE_DOTS = 500
_JOINING_LINE = {"arrowstyle": "-", "color": INK, "linewidth": 0.4, "shrinkB": 1, "relpos": (0, 0.5)}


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
        How many of the most attenuated proteins to name.
    key, figsize, ax, show
        See :mod:`fscre.pl`.
    """
    load_step(data, key, Attenuation)  # results by group are drawn one at a time, and its error says how
    table = get.attenuation(data, key=key)
    canvas = Placement(figsize, ax, show).canvas(4.4, 4.6)
    if table.empty:
        return canvas.finish_empty(_TITLE, "No protein has both its gene's copy number and its RNA.")

    passes = table["qvalue"] <= FALSE_DISCOVERY_RATE
    is_crowded = len(table) > _MOST_LARGE_DOTS
    _draw_proteins(canvas, table[~passes], "Other", GREY, is_crowded=is_crowded)
    label = f"Attenuated at q ≤ {FALSE_DISCOVERY_RATE:g}"
    _draw_proteins(canvas, table[passes], label, VERMILION, is_crowded=is_crowded)
    canvas.ax.axline((0, 0), slope=1, color=INK, linewidth=0.8)

    effects = table[["rna_effect", "protein_effect"]].to_numpy()
    low = min(effects.min(), 0) - 0.05
    strongest = table[passes].nlargest(n_labels, "attenuation")
    labels = Names.of_proteins(data, key).all_brief(strongest["protein"])
    _name_in_a_column(canvas, strongest.assign(label=labels), low)

    # The names take the room beyond 1, where no correlation can be.
    canvas.square((low, 1.2), (low, 1))
    canvas.ax.set_xticks([tick for tick in canvas.ax.get_xticks() if low <= tick <= 1 + 1e-9])
    canvas.legend_below(2)
    canvas.describe(_TITLE, "Correlation of copy number with RNA", "Correlation of copy number with protein")
    return canvas.finish()


def _draw_proteins(canvas: Canvas, proteins: pd.DataFrame, label: str, colour: str, *, is_crowded: bool) -> None:
    canvas.ax.scatter(
        proteins["rna_effect"],
        proteins["protein_effect"],
        s=4 if is_crowded else 16,
        color=colour,
        alpha=0.6,
        linewidths=0,
        rasterized=is_crowded,
        label=f"{label} ({len(proteins):,})",
    )


def _name_in_a_column(canvas: Canvas, proteins: pd.DataFrame, low: float) -> None:
    """Stack the names at the lower right, since the most attenuated proteins lie close together."""
    for place, row in enumerate(proteins.sort_values("protein_effect").to_dict("records")):
        share_of_height = 0.04 + 0.06 * place
        canvas.ax.annotate(
            shortened(row["label"], 12),
            xy=(row["rna_effect"], row["protein_effect"]),
            xytext=(0.95, low + (1 - low) * share_of_height),
            arrowprops=_JOINING_LINE,
            va="center",
            fontsize=canvas.font,
            **LITERAL,
        )
