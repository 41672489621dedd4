"""Classes of proteins that are predicted better or worse than the others."""

from __future__ import annotations

from typing import TYPE_CHECKING

from fscre import get
from fscre.core.checks import require_count
from fscre.core.settings import DEFAULT_KEY, FALSE_DISCOVERY_RATE
from fscre.pl._canvas import BLUE, INK, LITERAL, VERMILION, Canvas, Size, shortened
from fscre.pl._fitting import Room, size_of
from fscre.pl._proteins import group_note, require_ungrouped
from fscre.pl.vocabulary import SCORE_LABELS, class_label
from fscre.stability.protein_classes import ProteinClasses

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes
    from mudata import MuData

_PALE = "#cccccc"
_PITCH = 0.22  # inches that a name and its bar need


def protein_enrichment(
    data: MuData | AnnData,
    *,
    n_terms: int = 10,
    key: str = DEFAULT_KEY,
    figsize: Size | None = None,
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | None:
    """The sets of proteins with the smallest p-values, and how far their mean score is from that of the others.

    A set has its number of studied proteins after its name. Its bar is grey unless its q-value is at most 0.05.

    Parameters
    ----------
    data
        What :func:`fscre.tl.enrich_proteins` was run on.
    n_terms
        How many sets to show. A plot that is too small to name them all shows fewer.
    key, figsize, ax, show
        See :mod:`fscre.pl`.
    """
    require_count("n_terms", n_terms, 1)
    require_ungrouped(data, key, ProteinClasses)
    table, title = get.protein_enrichment(data, key=key).head(n_terms), "Classes of proteins" + group_note(key)
    if table.empty:
        return Canvas(ax, show, figsize or (4, 2)).finish_empty(title, "No set has enough studied proteins for a test.")
    canvas = Canvas(ax, show, figsize or (5, 1.4 + 0.34 * max(len(table), 3)))
    ax, score = canvas.ax, table["score"].iloc[0]
    table = table.head(max(int((Room.of(ax).height - 1) / _PITCH), 3)).sort_values("effect", ignore_index=True)
    passes = table["qvalue"] <= FALSE_DISCOVERY_RATE
    for chosen, colour, label in (
        (passes & (table["effect"] < 0), BLUE, "Lower"),
        (passes & (table["effect"] >= 0), VERMILION, "Higher"),
        (~passes, _PALE, f"q > {FALSE_DISCOVERY_RATE}"),
    ):
        if chosen.any():
            ax.barh(table.index[chosen] + 0.2, table["effect"][chosen], height=0.36, color=colour, label=label)
    ax.vlines([0] * len(table), table.index - 0.02, table.index + 0.42, color=INK, linewidth=0.8)
    ax.set(ylim=(len(table) - 0.4, -0.6), yticks=[])
    ax.spines["left"].set_visible(False)
    canvas.legend_below(3)
    canvas.describe(title, f"Mean {SCORE_LABELS.get(score, score)}, less that of other proteins")
    canvas.fit()
    # Above the bars, a name has the plot's whole width. Those of pathways are too long to stand beside them.
    for place, (term, size) in enumerate(zip(table["term"], table["set_size"], strict=True)):
        text = ax.text(0, place - 0.1, "", fontsize=canvas.font - 1, transform=ax.get_yaxis_transform(), **LITERAL)
        for letters in range(100, 10, -4):
            text.set_text(f"{shortened(class_label(term), letters)} ({size:,})")
            if size_of(text)[0] <= size_of(ax)[0]:
                break
    return canvas.finish()
