"""All proteins at a glance."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fscre.core.catalogue import BASELINES
from fscre.core.checks import require_choice, require_count
from fscre.core.errors import InputError
from fscre.core.settings import DEFAULT_KEY
from fscre.io.gene_sets import GeneSetSource
from fscre.pl._canvas import GREY, INK, WASH, Canvas, Placement, Size, shortened
from fscre.pl._protein_colours import Colouring, protein_colouring
from fscre.pl._proteins import Proteins, covariates_of, studied, study_note
from fscre.pl._scatter import name_points, protein_dots, shade_by_number
from fscre.pl.naming import Names
from fscre.pl.vocabulary import MODEL_LABELS, PART_LOOKS, parts_of

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes
    from mudata import MuData

_STRIP_WIDTH = 0.12  # as a share of the axis, for the proteins that have no baseline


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
    canvas = Placement(figsize, ax, show).canvas(4.6, 5)
    if summary.empty:
        return canvas.finish_empty("Proteins", "No protein has a held-out correlation.")

    model_r = summary["pearson"]
    baseline_r = summary[f"{baseline}_pearson"]
    points = _lay_out(canvas, model_r, baseline_r)
    _draw_points(canvas, points, colouring)

    has_covariates = bool(covariates_of(data, key))
    # With covariates, the controls' correlation is on another scale.
    if "control_pearson" in summary and not has_covariates:
        best_control = summary["control_pearson"].iloc[0]
        canvas.ax.axhline(best_control, color=INK, linestyle=":", linewidth=1, label="Best control")
    _explain_points(canvas, colouring)

    and_covariates = " + covariates" if has_covariates else ""
    has_further_parts = any(part not in PART_LOOKS for part in parts_of(summary))
    predictors = "data" if has_further_parts else f"RNA{and_covariates}"
    canvas.describe(
        "Held-out accuracy of each protein" + study_note(data, key),
        x=f"{MODEL_LABELS[baseline]}{and_covariates}, Pearson r",
        y=f"All {predictors}, Pearson r",
    )
    notable = _most_notable(model_r, baseline_r, colouring)
    name_points(canvas, points, notable, n_labels, label_of=Names.of_proteins(data, key).brief)
    return canvas.finish()


def _lay_out(canvas: Canvas, model_r: pd.Series, baseline_r: pd.Series) -> pd.DataFrame:
    """Draw the axes, the diagonal and any strip for proteins without a baseline. Return each protein's x and y."""
    ax = canvas.ax
    low = min(model_r.min(), baseline_r.fillna(0).min(), 0) - 0.05
    step = 0.25 if low > -0.25 else 0.5
    ticks = [tick for tick in np.arange(-1, 1 + step, step) if tick >= low + 0.04]
    numbers = [f"{tick:g}".replace("-", "−") for tick in ticks]
    ax.set_xticks(ticks, numbers)
    ax.set_yticks(ticks, numbers)
    ax.plot([low, 1], [low, 1], color=GREY, linewidth=0.8, zorder=1)

    x = baseline_r.copy()
    left = low
    lacks_baseline = baseline_r.isna()
    if lacks_baseline.any():
        strip = _STRIP_WIDTH * (1 - low)
        left = low - strip
        jitter = np.random.default_rng(0).random(lacks_baseline.sum())
        x[lacks_baseline] = left + strip * (0.2 + 0.6 * jitter)
        ax.axvspan(left, low, color=WASH, linewidth=0, zorder=0)
        ax.set_xticks([left + strip / 2, *ticks], ["none", *numbers])

    canvas.square((left, 1.03), (low, 1.03))
    return pd.DataFrame({"x": x, "y": model_r})


def _draw_points(canvas: Canvas, points: pd.DataFrame, colouring: Colouring) -> None:
    full_size = 20 if canvas.is_narrow else 30
    among_all = protein_dots(len(points), full_size)
    if colouring.looks is None:
        shade_by_number(canvas, points["x"], points["y"], colouring.values, among_all)
        return

    for value, look in colouring.looks.items():
        is_chosen = colouring.values == value
        chosen = points[is_chosen]
        if chosen.empty:
            continue

        # A rare kind is less faint than the crowd, and lies on top of it. One in focus is larger too.
        among_its_kind = protein_dots(len(chosen), full_size)
        style: dict[str, Any]
        if colouring.in_focus is not None and value:
            style = dict(among_its_kind, zorder=3)
        else:
            style = dict(among_all, alpha=among_its_kind["alpha"], zorder=3 - is_chosen.mean())

        label = f"{look.label} ({len(chosen):,})"
        if label.startswith("_"):  # matplotlib would leave it out of the legend
            label = f" {label}"
        canvas.ax.scatter(chosen["x"], chosen["y"], color=look.colour, marker=look.marker, label=label, **style)


def _explain_points(canvas: Canvas, colouring: Colouring) -> None:
    handles, _ = canvas.ax.get_legend_handles_labels()
    if not handles:
        return
    title = "" if colouring.looks is None else shortened(colouring.title, 100)
    legend = canvas.legend_below(2, title)
    for handle in legend.legend_handles:
        if hasattr(handle, "set_sizes"):
            handle.set(alpha=1, sizes=[30])  # a crowd's points are too faint to be seen alone


def _most_notable(model_r: pd.Series, baseline_r: pd.Series, colouring: Colouring) -> pd.Index:
    """Order the proteins for naming: the best predicted and those farthest from the diagonal take turns."""
    by_accuracy = model_r.rank(ascending=False)
    by_distance = (model_r - baseline_r).abs().rank(ascending=False, na_option="bottom")
    best_rank = by_accuracy.clip(upper=by_distance)
    if colouring.in_focus is not None:
        best_rank = best_rank[colouring.in_focus]
    return best_rank.sort_values(kind="stable").index
