"""Classes of proteins that are predicted better or worse than the others."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from fscre import get
from fscre.core.checks import require_count
from fscre.core.settings import DEFAULT_KEY, FALSE_DISCOVERY_RATE
from fscre.pl._canvas import BLANK, BLUE, INK, LITERAL, VERMILION, Canvas, Placement, Size, shortened
from fscre.pl._fitting import size_of
from fscre.pl._proteins import group_note, require_ungrouped
from fscre.pl.vocabulary import SCORE_LABELS, term_label
from fscre.stability.protein_classes import ProteinClasses

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes
    from mudata import MuData

_ROW_HEIGHT = 0.22  # the inches that a name and its bar need
_LEAST_ROWS = 3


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
    placement = Placement(figsize, ax, show)
    title = "Classes of proteins" + group_note(key)
    sets = get.protein_enrichment(data, key=key).head(n_terms)
    if sets.empty:
        return placement.empty(title, "No set has enough studied proteins for a test.")

    if "versus" in sets:  # the sets of the contrasts, for which each group has a row
        sets = sets.assign(term=sets["term"].map(term_label) + ", in " + sets["group"])

    canvas = placement.canvas(5, 1.4 + 0.34 * max(len(sets), _LEAST_ROWS))
    n_fitting = max(int((canvas.room.height - 1) / _ROW_HEIGHT), _LEAST_ROWS)
    sets = sets.head(n_fitting).sort_values("effect", ignore_index=True)
    _draw_bars(canvas.ax, sets)

    score = sets["score"].iloc[0]
    canvas.legend_below(3)
    canvas.describe(title, f"Mean {SCORE_LABELS.get(score, score)}, less that of other proteins")
    canvas.fit()
    _name_above_bars(canvas, sets)
    return canvas.finish()


def _draw_bars(ax: Axes, sets: pd.DataFrame) -> None:
    """Draw a bar in the lower half of each row."""
    passes = sets["qvalue"] <= FALSE_DISCOVERY_RATE
    kinds = (
        (sets[passes & (sets["effect"] < 0)], BLUE, "Lower"),
        (sets[passes & (sets["effect"] >= 0)], VERMILION, "Higher"),
        (sets[~passes], BLANK, f"q > {FALSE_DISCOVERY_RATE}"),
    )
    for rows, colour, label in kinds:
        if len(rows):
            ax.barh(rows.index + 0.2, rows["effect"], height=0.36, color=colour, label=label)

    ax.vlines([0] * len(sets), sets.index - 0.02, sets.index + 0.42, color=INK, linewidth=0.8)
    ax.set(ylim=(len(sets) - 0.4, -0.6), yticks=[])
    ax.spines["left"].set_visible(False)


def _name_above_bars(canvas: Canvas, sets: pd.DataFrame) -> None:
    """Give each name the plot's whole width, since those of pathways are too long to stand beside their bars."""
    ax = canvas.ax
    for place, row in enumerate(sets.to_dict("records")):
        text = ax.text(0, place - 0.1, "", fontsize=canvas.font - 1, transform=ax.get_yaxis_transform(), **LITERAL)
        for n_letters in range(100, 10, -4):
            name = shortened(term_label(row["term"]), n_letters)
            text.set_text(f"{name} ({row['set_size']:,})")
            if size_of(text).width <= size_of(ax).width:
                break
