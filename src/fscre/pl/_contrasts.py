"""The change of each protein against that of its RNA."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fscre import get
from fscre.core.checks import require_count
from fscre.core.errors import InputError
from fscre.core.notes import some
from fscre.core.settings import DEFAULT_KEY, FALSE_DISCOVERY_RATE
from fscre.findings.contrasts import Contrasts
from fscre.pl._canvas import GREY, GUIDE, PALE, SKY, VERMILION, Canvas, Placement, Size, shortened
from fscre.pl._scatter import name_points, protein_dots
from fscre.results.analysis import Proteins
from fscre.results.contrasts import REST, side_by_side, unit_of
from fscre.results.storage import load_settings, load_step

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes
    from mudata import MuData

_DOT_SIZE = 22


def contrasts(
    data: MuData | AnnData,
    proteins: Proteins = None,
    *,
    group: str | None = None,
    n_labels: int = 8,
    key: str = DEFAULT_KEY,
    figsize: Size | None = None,
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | None:
    """Each protein's change against that of its own transcript, in one group.

    The shaded wedges hold the changes that RNA can account for. A protein that is clearly outside them changes beyond
    its RNA. One that follows its transcript steeply within the groups must lie further out.

    Parameters
    ----------
    data
        What :func:`fscre.tl.contrast` was run on.
    proteins
        The proteins to name. By default, those that change furthest beyond their RNA.
    group
        The group to show. By default, the one in which most proteins change beyond their RNA.
    n_labels
        The most proteins to name.
    key, figsize, ax, show
        See :mod:`fscre.pl`.
    """
    require_count("n_labels", n_labels, 0)
    load_step(data, key, Contrasts, needs="protein_residuals")
    settings = load_settings(data, key, Contrasts)
    changes = side_by_side(get.contrasts(data, key=key))
    group = _chosen_group(changes, list(settings["comparisons"]), group)
    changes = changes[changes["group"] == group].dropna(subset=["protein_effect", "rna_effect"])

    placement = Placement(figsize, ax, show)
    control = settings["versus"] or f"the {REST}"
    title = f"{shortened(group)} against {shortened(control)}"
    if changes.empty:
        return placement.empty(title, "No protein has a test of both its own change and its RNA's.")

    canvas = placement.canvas(4.8, 4.8)
    _draw_proteins(canvas, changes)
    _shade_what_rna_accounts_for(canvas.ax, settings["comparisons"][group]["carry_over"])
    legend = canvas.legend_below(2)
    for dot in legend.legend_handles[:-1]:  # those of a proteome are too small and faint to tell their colour
        dot.set(sizes=[_DOT_SIZE], alpha=1)
    canvas.describe(
        title,
        f"Change in RNA ({unit_of(settings, 'rna')})",
        f"Change in protein ({unit_of(settings, 'protein')})",
    )

    if proteins is None:
        named = changes[changes["is_beyond_rna"]]
    else:
        named = changes[changes["protein"].isin(get.contrasts(data, proteins, key=key)["protein"])]
    _name_largest(canvas, changes, named, n_labels)
    return canvas.finish()


def _chosen_group(changes: pd.DataFrame, groups: list[str], group: str | None) -> str:
    if group is None:
        n_beyond = changes.groupby("group")["is_beyond_rna"].sum()
        return str(n_beyond.reindex(groups, fill_value=0).idxmax())
    if str(group) not in groups:
        raise InputError(f"group must be one that was compared, not {group!r}: {some(groups, 20)}.")
    return str(group)


def _draw_proteins(canvas: Canvas, changes: pd.DataFrame) -> None:
    is_beyond = changes["is_beyond_rna"]
    has_changed = changes["protein_qvalue"] <= FALSE_DISCOVERY_RATE
    kinds = (
        (changes[is_beyond], "Changed beyond its RNA", VERMILION),
        (changes[has_changed & ~is_beyond], "Changed, not clearly beyond", SKY),
        (changes[~has_changed & ~is_beyond], "No clear change", PALE),
    )
    for place, (rows, label, colour) in enumerate(kinds):
        canvas.ax.scatter(
            rows["rna_effect"],
            rows["protein_effect"],
            color=colour,
            label=f"{label} ({len(rows):,})",
            zorder=5 - place,
            **protein_dots(len(rows), full_size=_DOT_SIZE),
        )


def _shade_what_rna_accounts_for(ax: Axes, carry_over: float) -> None:
    ax.axhline(0, color=GREY, linewidth=0.6, zorder=1)
    ax.axvline(0, color=GREY, linewidth=0.6, zorder=1)
    left, right = ax.get_xlim()
    ax.set(xlim=(left, right), ylim=ax.get_ylim())  # the wedges must not widen the plot
    rna_change = np.array([left, 0, right])
    label = "RNA can account for it"
    ax.fill_between(rna_change, 0, carry_over * rna_change, color=GUIDE, linewidth=0, zorder=0, label=label)


def _name_largest(canvas: Canvas, changes: pd.DataFrame, named: pd.DataFrame, n_labels: int) -> None:
    """Name the proteins that are furthest beyond their RNA. Of the isoforms that share a symbol, one is named."""
    named = named.sort_values("beyond_rna_effect", key=np.abs, ascending=False).drop_duplicates("label")
    # A name may cover proteins that did not change, or none near the middle could have one.
    changes = changes[(changes["protein_qvalue"] <= FALSE_DISCOVERY_RATE) | changes.index.isin(named.index)]
    names = named["label"].reindex(changes.index)
    points = pd.DataFrame({"x": changes["rna_effect"], "y": changes["protein_effect"]}).set_axis(names)
    name_points(canvas, points, pd.Index(named["label"]), n_labels)
