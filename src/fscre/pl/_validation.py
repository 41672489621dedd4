"""How a model does in a second cohort."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fscre import get
from fscre.core.checks import require_count
from fscre.core.settings import DEFAULT_KEY
from fscre.pl._canvas import BLUE, GREY, INK, ORANGE, ROW, WASH, Placement, Size, room_for
from fscre.pl._proteins import Proteins, names_of
from fscre.pl._scatter import name_points, protein_dots
from fscre.pl.naming import Names

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes
    from mudata import MuData

_SCORE_STYLES: dict[str, dict[str, Any]] = {
    "held_out_pearson": {"label": "Model, in its own cohort", "color": INK, "marker": "|", "markersize": 9},
    "own_transcript_pearson": {"label": "Own transcript", "color": ORANGE, "marker": "s", "markersize": 5},
    "pearson": {"label": "Model", "color": BLUE, "marker": "o", "markersize": 6},
}
_TITLE = "Accuracy in a second cohort"
_STRIP_WIDTH = 0.12  # as a share of the axis, for the proteins that have no transcript
_N_LABELS = 8


def validation(
    data: MuData | AnnData,
    proteins: Proteins = None,
    *,
    n_proteins: int = 30,
    key: str = DEFAULT_KEY,
    figsize: Size | None = None,
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | None:
    """A model's correlation with the proteins of a second cohort, beside that of each own transcript there.

    A few proteins get a row each, which also has the model's held-out correlation in its own cohort, and how many of
    its lead genes replicate. Many proteins are a scatter plot.

    Parameters
    ----------
    data
        What :func:`fscre.tl.validate` was run on.
    proteins
        One name or several; `None` means all that have a correlation.
    n_proteins
        The most proteins that get a row each.
    key, figsize, ax, show
        See :mod:`fscre.pl`.
    """
    require_count("n_proteins", n_proteins, 1)
    placement = Placement(figsize, ax, show)
    names = Names.of_proteins(data, key)
    table = get.validation(data, key=key).set_index("protein")
    if proteins is None:
        table = table.sort_values("pearson", ascending=False)
    else:
        table = table.loc[names_of(data, proteins, key, among=table.index)]
    table = table.dropna(subset="pearson")

    if table.empty:
        return placement.empty(_TITLE, "No protein has a correlation.")
    if len(table) > n_proteins:
        return _as_scatter(placement, table, names)
    return _as_rows(placement, table, names)


def _as_rows(placement: Placement, table: pd.DataFrame, names: Names) -> Axes | None:
    labels = names.all_full(table.index)
    canvas = placement.canvas(4.8 + room_for(labels), 1.6 + 1.2 * ROW * len(table))
    canvas.guide_rows(len(table))
    for column, style in _SCORE_STYLES.items():
        if table[column].notna().any():
            canvas.ax.plot(table[column].to_numpy(), np.arange(len(table)), linestyle="none", **style)
    lowest = table[list(_SCORE_STYLES)].min().min()
    canvas.ax.set_xlim(min(lowest - 0.05, 0), 1.02)

    for place, row in enumerate(table.itertuples()):
        if row.n_leads:
            canvas.beside_row(place, f"leads: {row.n_replicated} of {row.n_leads} hold")
    canvas.name_rows(labels)
    canvas.legend_below()
    canvas.describe(_TITLE, "Pearson r")
    return canvas.finish()


def _as_scatter(placement: Placement, table: pd.DataFrame, names: Names) -> Axes | None:
    """Draw the model against the own transcript. Proteins without a transcript stand in a strip on the left."""
    canvas = placement.canvas(4.4, 4.4)
    ax = canvas.ax
    model_r = table["pearson"]
    transcript_r = table["own_transcript_pearson"]
    low = min(model_r.min(), transcript_r.fillna(0).min(), 0) - 0.05
    ax.plot([low, 1], [low, 1], color=GREY, linewidth=0.8, zorder=1)

    left = low
    if transcript_r.isna().any():
        left = low - _STRIP_WIDTH * (1 - low)
        ax.axvspan(left, low, color=WASH, linewidth=0, zorder=0)
        ticks = [tick for tick in np.arange(-1, 1.1, 0.5) if tick >= low + 0.04]
        numbers = [f"{tick:g}" for tick in ticks]
        ax.set_xticks([(left + low) / 2, *ticks], ["none", *numbers])

    points = pd.DataFrame({"x": transcript_r.fillna((left + low) / 2), "y": model_r})
    ax.scatter(points["x"], points["y"], color=BLUE, **protein_dots(len(table), full_size=24))
    canvas.square((left, 1.03), (low, 1.03))
    canvas.describe(f"{_TITLE}\n{len(table):,} proteins", "Own transcript, Pearson r", "Model, Pearson r")

    gains = (model_r - transcript_r).dropna()
    name_points(canvas, points, gains.sort_values(ascending=False).index, _N_LABELS, label_of=names.brief)
    return canvas.finish()
