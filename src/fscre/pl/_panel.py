"""All proteins at a glance."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fscre.core.catalogue import BASELINES
from fscre.core.errors import InputError
from fscre.core.settings import DEFAULT_KEY
from fscre.io.gene_sets import GeneSetSource
from fscre.pl._canvas import GREY, INK, Canvas, Size, shortened
from fscre.pl._labels import name_points
from fscre.pl._protein_colours import Colouring, protein_colouring
from fscre.pl._proteins import Proteins, covariates_of, studied, study_note
from fscre.pl._samples import shade_by_number
from fscre.pl.vocabulary import MODEL_LABELS, PART_LOOKS, parts_of
from fscre.published.options import require_choice, require_count

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes
    from mudata import MuData


def panel(
    data: MuData | AnnData,
    proteins: Proteins = None,
    *,
    baseline: str = "own_transcript",
    color: str | None = None,
    gene_sets: GeneSetSource | None = None,
    n_labels: int = 12,
    key: str = DEFAULT_KEY,
    figsize: Size | None = None,
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | None:
    """Each protein's held-out correlation against that of its own transcript alone.

    Above the diagonal, other genes add to what the transcript tells. Proteins whose transcript is not in the data
    stand in a strip on the left.

    Parameters
    ----------
    data
        What :func:`fscre.tl.stability` was run on.
    proteins
        One name or several; `None` means all that have a result.
    baseline
        The model on the horizontal axis: any of the `baselines` that were run.
    color
        `"explained_by"`, `"above_chance"`, a column of the proteins' `.var`, or the name of a gene set, whose genes'
        proteins are then marked and named. By default the verdict, if the results have one. Of a column's categories,
        the seven commonest get a colour each.
    gene_sets
        Where to find the set that `color` names, as in :func:`fscre.tl.enrich`. By default Hallmark and Reactome.
    n_labels
        The most proteins to name: the best predicted and those farthest from the diagonal, as far as there is room.
    key, figsize, ax, show
        See :mod:`fscre.pl`.
    """
    require_choice("baseline", baseline, BASELINES)
    require_count("n_labels", n_labels, 0)
    summary = studied(data, proteins, key).dropna(subset="pearson")
    if f"{baseline}_pearson" not in summary:
        raise InputError(f"The baseline {baseline!r} was not run. Add it to `baselines` in fscre.tl.stability.")
    colouring = protein_colouring(data, summary, color, gene_sets, key)
    canvas = Canvas(ax, show, figsize or (4.6, 5))
    if summary.empty:
        return canvas.finish_empty("Proteins", "No protein has a held-out correlation.")
    ax, ours, theirs = canvas.ax, summary["pearson"], summary[f"{baseline}_pearson"]
    low = min(ours.min(), theirs.fillna(0).min(), 0) - 0.05
    step = 0.25 if low > -0.25 else 0.5
    ticks = [tick for tick in np.arange(-1, 1 + step, step) if tick >= low + 0.04]
    numbers = [f"{tick:g}".replace("-", "−") for tick in ticks]
    ax.set_xticks(ticks, numbers)
    ax.set_yticks(ticks, numbers)
    ax.plot([low, 1], [low, 1], color=GREY, linewidth=0.8, zorder=1)

    lacking, strip = theirs.isna(), 0.12 * (1 - low)
    x, left = theirs.copy(), low
    if lacking.any():
        left = low - strip
        x[lacking] = left + strip * (0.2 + 0.6 * np.random.default_rng(0).random(lacking.sum()))
        ax.axvspan(left, low, color="#f2f2f2", linewidth=0, zorder=0)
        ax.set_xticks([left + strip / 2, *ticks], ["none", *numbers])
    points = pd.DataFrame({"x": x, "y": ours})
    _draw_points(canvas, points, colouring)
    if "control_pearson" in summary and not covariates_of(data, key):  # with covariates, it is on another scale
        ax.axhline(summary["control_pearson"].iloc[0], color=INK, linestyle=":", linewidth=1, label="Best control")
    canvas.square((left, 1.03), (low, 1.03))
    _explain_points(canvas, colouring)
    both = " + covariates" * bool(covariates_of(data, key))
    has_further = bool(parts_of(summary).keys() - PART_LOOKS.keys())
    canvas.describe(
        "Held-out accuracy of each protein" + study_note(data, key),
        f"{MODEL_LABELS[baseline]}{both}, Pearson r",
        f"All {'data' if has_further else 'RNA' + both}, Pearson r",
    )
    standing = np.minimum(ours.rank(ascending=False), (ours - theirs).abs().rank(ascending=False, na_option="bottom"))
    if colouring.in_focus is not None:
        standing = standing[colouring.in_focus]
    name_points(canvas, points, standing.sort_values(kind="stable").index, n_labels)
    return canvas.finish()


def _draw_points(canvas: Canvas, points: pd.DataFrame, colouring: Colouring) -> None:
    def style(n_points: int) -> dict[str, Any]:
        crowding = max(n_points / 100, 1)
        size = max((20 if canvas.is_narrow else 30) / np.sqrt(crowding), 4)
        return {"s": size, "alpha": max(0.9 / crowding**0.25, 0.3), "linewidths": 0, "rasterized": crowding > 20}

    if colouring.looks is None:
        shade_by_number(canvas, points["x"], points["y"], colouring.values, style(len(points)))
        return
    for value, look in colouring.looks.items():
        if (chosen := colouring.values == value).any():
            is_focus = colouring.in_focus is not None and value
            own_style = style(chosen.sum() if is_focus else len(points)) | {"alpha": style(chosen.sum())["alpha"]}
            dots = canvas.ax.scatter(*points[chosen].T.to_numpy(), color=look.colour, marker=look.marker, **own_style)
            # matplotlib leaves a label that begins with an underscore out of the legend.
            label = " " * look.label.startswith("_") + f"{look.label} ({chosen.sum():,})"
            dots.set(label=label, zorder=3 if is_focus else 3 - chosen.mean())  # in a crowd, the rarer kinds lie on top


def _explain_points(canvas: Canvas, colouring: Colouring) -> None:
    if not canvas.ax.get_legend_handles_labels()[0]:
        return
    title = "" if colouring.looks is None else shortened(colouring.title, 100)
    for sample in canvas.legend_below(2, title).legend_handles:
        if hasattr(sample, "set_sizes"):
            sample.set(alpha=1, sizes=[30])  # a crowd's points are too faint to be seen alone
