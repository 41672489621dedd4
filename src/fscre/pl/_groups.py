"""Proteins by the groups that they were studied in."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from fscre import get
from fscre.core.checks import require_choice, require_count
from fscre.core.errors import InputError
from fscre.core.settings import DEFAULT_KEY
from fscre.pl._canvas import DIVERGING, INK, ROW, Canvas, Size, most_names, room_for, shortened
from fscre.pl._proteins import Proteins, is_finding
from fscre.pl.vocabulary import SCORE_LABELS, main_score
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
    if not (columns := pd.Index(list(group_keys(data, key, Stability)))).size:
        raise InputError(f"uns[{key!r}] holds no study by groups. Run fscre.tl.stability with by= first.")
    named = None if proteins is None else [proteins] if isinstance(proteins, str) else list(dict.fromkeys(proteins))
    table = get.summary(data, named, key=key)
    score = score or main_score(table)
    require_choice("score", score, tuple(name for name in SCORE_LABELS if name in table))
    matrix = table.pivot(index="protein", columns="group", values=score).reindex(columns=columns)
    best = matrix.max(axis=1).sort_values(ascending=False, kind="stable").index
    rows = best[: min(n_proteins, most_names(ax, figsize, best)[1])] if named is None else pd.Index(named)

    size = (1.8 + room_for(rows) + 0.3 * max(len(columns), 5), 1.2 + room_for(columns) + ROW * max(len(rows), 6))
    canvas, shades = Canvas(ax, show, figsize or size), colormaps[DIVERGING].with_extremes(bad="#cccccc")
    label = SCORE_LABELS[score].replace("held-out", "Held-out")
    canvas.heatmap(matrix.loc[rows].to_numpy(), label, cmap=shades, vmin=-1, vmax=1)
    table, notes = table[table["protein"].isin(rows)], []
    for chosen, marker, fill, note in (
        (is_finding(table), "o", "white", "dot: predicted"),
        (table["explained_by"] == UNSPECIFIC, "x", INK, "cross: unspecific"),
    ):
        if chosen.any():
            x, y = columns.get_indexer(table["group"][chosen]), rows.get_indexer(table["protein"][chosen])
            canvas.ax.scatter(x, y, 12, fill, marker=marker, linewidths=0.7, edgecolors=None if fill == INK else INK)
            notes.append(note)
    canvas.name_rows(rows)
    canvas.name_columns(columns)
    left_out = f"\nthe best {len(rows)} of {len(best):,} proteins" * (len(rows) < len(best))
    by = shortened(get.settings(data, key=key)["stability"]["by"])
    canvas.describe(f"Accuracy by {by}{left_out}", "; ".join(notes).capitalize())
    return canvas.finish()
