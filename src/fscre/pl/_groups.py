"""Proteins by the groups that they were studied in."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from fscre import get
from fscre.core.checks import require_choice, require_count
from fscre.core.errors import InputError
from fscre.core.settings import DEFAULT_KEY
from fscre.pl._canvas import BLANK, DIVERGING, INK, ROW, Placement, Size, room_for, shortened
from fscre.pl._proteins import Proteins, names_of
from fscre.pl.naming import Names
from fscre.pl.vocabulary import SCORE_LABELS, is_finding, main_score
from fscre.results.storage import group_keys
from fscre.stability.study import Stability
from fscre.stability.verdicts import UNSPECIFIC

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes
    from mudata import MuData


def groups(
    data: MuData | AnnData,
    proteins: Proteins = None,
    *,
    score: str | None = None,
    n_proteins: int = 25,
    key: str = DEFAULT_KEY,
    figsize: Size | None = None,
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | None:
    """A heat map of how well each protein is predicted within each group.

    A dot marks a protein that is predicted better than chance, and a cross an unspecific antibody. Grey means no
    result. Larger groups are predicted better, so the map is no test of a difference: :func:`fscre.tl.contrast` is.

    Parameters
    ----------
    data
        What :func:`fscre.tl.stability` was run on, with `by`.
    proteins
        One name or several; `None` means those with the highest score in any group.
    score
        The column of the summary to colour by: `"pearson"`, `"partial_pearson"`, `"specific_pearson"`, `"own_spearman"`
        or `"r2"`. By default the correlation beyond the antibodies' background and the covariates, if there are any.
    n_proteins
        How many to show when `proteins` is `None`. A plot that is too small to name them all shows fewer.
    key, figsize, ax, show
        See :mod:`fscre.pl`.
    """
    from matplotlib import colormaps

    require_count("n_proteins", n_proteins, 1)
    placement = Placement(figsize, ax, show)
    columns = pd.Index(list(group_keys(data, key, Stability)))
    if columns.empty:
        raise InputError(f"uns[{key!r}] holds no study by groups. Run fscre.tl.stability with by= first.")

    summary = get.summary(data, key=key)
    named = None if proteins is None else names_of(data, proteins, key, among=summary["protein"])
    score = score or main_score(summary)
    require_choice("score", score, tuple(name for name in SCORE_LABELS if name in summary))
    scores = summary.pivot(index="protein", columns="group", values=score).reindex(columns=columns)

    if named is None:
        best_first = scores.max(axis=1).sort_values(ascending=False, kind="stable").index
        rows = best_first[: min(n_proteins, placement.capacity(best_first).n_rows)]
    else:
        rows = pd.Index(named)

    labels = Names.of_proteins(data, key).all_full(rows)
    canvas = placement.canvas(
        width=1.8 + room_for(labels) + 0.3 * max(len(columns), 5),
        height=1.2 + room_for(columns) + ROW * max(len(rows), 6),
    )
    shades = colormaps[DIVERGING].with_extremes(bad=BLANK)
    label = SCORE_LABELS[score].replace("held-out", "Held-out")
    canvas.heatmap(scores.loc[rows].to_numpy(), label, cmap=shades, vmin=-1, vmax=1)
    explanation = _mark_verdicts(canvas.ax, summary, rows, columns)
    canvas.name_rows(labels)
    canvas.name_columns(columns)

    by = get.settings(data, key=key)["stability"]["by"]
    title = f"Accuracy by {shortened(by)}"
    if named is None and len(rows) < len(scores):
        title += f"\nthe best {len(rows)} of {len(scores):,} proteins"
    canvas.describe(title, explanation)
    return canvas.finish()


def _mark_verdicts(ax: Axes, summary: pd.DataFrame, proteins: pd.Index, groups: pd.Index) -> str:
    """Mark the predicted and the unspecific proteins on the map, and return the words that explain the marks."""
    summary = summary[summary["protein"].isin(proteins)]
    explanations = []

    def mark(rows: pd.DataFrame, explanation: str, **style: Any) -> None:
        if rows.empty:
            return
        x = groups.get_indexer(rows["group"])
        y = proteins.get_indexer(rows["protein"])
        ax.scatter(x, y, s=12, linewidths=0.7, **style)
        explanations.append(explanation)

    mark(summary[is_finding(summary)], "dot: predicted", marker="o", c="white", edgecolors=INK)
    mark(summary[summary["explained_by"] == UNSPECIFIC], "cross: unspecific", marker="x", c=INK)
    return "; ".join(explanations).capitalize()
