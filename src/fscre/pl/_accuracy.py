"""How well proteins are predicted in held-out samples."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from fscre import get
from fscre.core.checks import require_choice
from fscre.core.settings import DEFAULT_KEY
from fscre.pl._canvas import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, ROW, SKY, WASH, Canvas, Placement, Size, room_for
from fscre.pl._proteins import Proteins, few_proteins, labels_of, one_protein, study_note, title_of
from fscre.pl._scatter import room_for_key, sample_colours, scatter_samples
from fscre.pl.vocabulary import MODEL_LABELS, Look

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes
    from mudata import MuData

_METRIC_LABELS = {
    "pearson": "Held-out Pearson r",
    "r2": "Held-out R²",
    "mspe": "Held-out MSPE / training variance",
}
_MODEL_STYLES = {
    "fscre": (BLUE, "o"),
    "own_transcript": (ORANGE, "s"),
    "own_background": (INK, "P"),
    "ridge": (GREEN, "^"),
    "elastic_net": (PURPLE, "D"),
    "ddc_elastic_net": (SKY, "v"),
    "single_model": (INK, "<"),
}
_MODEL_LOOKS = {model: Look(label, *_MODEL_STYLES[model]) for model, label in MODEL_LABELS.items()}


def held_out(
    data: MuData | AnnData,
    protein: str,
    *,
    color: str | None = None,
    key: str = DEFAULT_KEY,
    figsize: Size | None = None,
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | None:
    """Predicted against observed values of one protein, each sample predicted by models that never saw it.

    A point is a sample's mean prediction over the splits that held it out. The figures in the corner are means over
    splits, as in :func:`fscre.get.summary`.

    Parameters
    ----------
    data
        What :func:`fscre.tl.stability` was run on.
    protein
        Its name.
    color
        A sample annotation to colour the points by, or a colour.
    key, figsize, ax, show
        See :mod:`fscre.pl`.
    """
    row = one_protein(data, protein, key)
    samples = get.held_out(data, str(row.name), key=key)
    colours = sample_colours(data, samples["sample"], color)

    canvas = Placement(figsize, ax, show).canvas(3.6 + room_for_key(colours), 3.7)
    ax = canvas.ax
    scatter_samples(canvas, samples["observed"], samples["predicted"], colours)

    ends = [*ax.get_xlim(), *ax.get_ylim()]
    limits = min(ends), max(ends)
    ax.plot(limits, limits, color=GREY, linewidth=0.8, zorder=0)
    canvas.square(limits, limits)

    figures = f"n = {len(samples):,}"
    if np.isfinite(row["pearson"]):
        figures = f"r = {row['pearson']:.2f}\nR² = {row['r2']:.2f}\n{figures}"
    ax.text(0.04, 0.97, figures, va="top", fontsize=canvas.font, transform=ax.transAxes)
    canvas.describe(title_of(row) + study_note(data, key), "Observed", "Predicted when held out")
    return canvas.finish()


def accuracy(
    data: MuData | AnnData,
    proteins: Proteins = None,
    *,
    metric: str = "pearson",
    n_proteins: int = 15,
    key: str = DEFAULT_KEY,
    figsize: Size | None = None,
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | None:
    """Accuracy across splits, beside that of each baseline.

    A marker is the mean, the thick line spans the middle half of the splits, and the thin line all of them. For one
    protein, every split is drawn too. The mean of a baseline with fewer splits allows for how easy those were for the
    method, as in :func:`fscre.get.summary`.

    Parameters
    ----------
    data
        What :func:`fscre.tl.stability` was run on.
    proteins
        One name or several; `None` means the best predicted.
    metric
        `"pearson"`, `"r2"` or `"mspe"`.
    n_proteins
        How many to show when `proteins` is `None`.
    key, figsize, ax, show
        See :mod:`fscre.pl`.
    """
    require_choice("metric", metric, tuple(_METRIC_LABELS))
    placement = Placement(figsize, ax, show)
    summary, note = few_proteins(data, proteins, n_proteins, key, findings=False)
    if summary.empty:
        return placement.empty("Accuracy", "No protein has a result.")
    metrics = get.metrics(data, summary.index, key=key).dropna(subset=metric)
    if metrics.empty:
        return placement.empty("Accuracy", f"No split has enough test samples for {metric}.")

    of_method = metrics[metrics["model"] == "fscre"]
    scores = {}
    for model, look in _MODEL_LOOKS.items():
        of_model = metrics[metrics["model"] == model]
        if len(of_model):
            scores[look] = _scores_of(of_model, of_method, metric)

    if len(summary) == 1:
        title = title_of(summary.iloc[0])
        canvas = _draw_a_row_per_model(placement, scores)
    else:
        title = "Accuracy across splits"
        canvas = _draw_a_row_per_protein(placement, scores, summary)

    if metric != "mspe" and metrics[metric].min() < 0:
        canvas.ax.axvline(0, color=GREY, linewidth=0.8, zorder=1)
    canvas.describe(title + note, _METRIC_LABELS[metric])
    return canvas.finish()


class _Scores(NamedTuple):
    """One model's scores in the splits, and their `describe`. Both are indexed by protein."""

    splits: pd.Series
    spread: pd.DataFrame


def _scores_of(of_model: pd.DataFrame, of_method: pd.DataFrame, metric: str) -> _Scores:
    splits = of_model.set_index("protein")[metric]
    spread = splits.groupby("protein").describe()
    in_those = of_method[of_method["split"].isin(of_model["split"])]
    spread["mean"] += of_method.groupby("protein")[metric].mean() - in_those.groupby("protein")[metric].mean()
    return _Scores(splits, spread)


def _draw_a_row_per_model(placement: Placement, scores: dict[Look, _Scores]) -> Canvas:
    canvas = placement.canvas(4.6, 1.1 + 0.42 * len(scores))
    for place, (look, (splits, spread)) in enumerate(scores.items()):
        # The splits lie below their summary, and apart where they tie.
        offsets = np.linspace(0.16, 0.36, len(splits))
        canvas.ax.scatter(splits, place + offsets, s=7, color=look.colour, alpha=0.5, linewidths=0)
        _draw_ranges(canvas.ax, spread, np.array([place]), look)
    canvas.name_rows(look.label for look in scores)
    return canvas


def _draw_a_row_per_protein(placement: Placement, scores: dict[Look, _Scores], summary: pd.DataFrame) -> Canvas:
    labels = labels_of(summary)
    row_height = max(ROW, 0.11 * len(scores))
    canvas = placement.canvas(4.2 + room_for(labels), 1.4 + len(labels) * row_height)

    for place, (look, of_model) in enumerate(scores.items()):
        # The models share the middle 80% of a row.
        offset = 0.8 * ((place + 0.5) / len(scores) - 0.5)
        spread = of_model.spread.reindex(summary.index)
        _draw_ranges(canvas.ax, spread, np.arange(len(labels)) + offset, look)
    for row in range(0, len(labels), 2):
        canvas.ax.axhspan(row - 0.5, row + 0.5, color=WASH, linewidth=0, zorder=0)

    canvas.name_rows(labels)
    canvas.legend_below()
    return canvas


def _draw_ranges(ax: Axes, spread: pd.DataFrame, heights: np.ndarray, look: Look) -> None:
    """Draw the range, the middle half and the mean of each row of `spread`, which is from `describe`."""
    ax.hlines(heights, spread["min"], spread["max"], color=look.colour, linewidth=0.7)
    ax.hlines(heights, spread["25%"], spread["75%"], color=look.colour, linewidth=2.4)
    style: dict[str, Any] = {"markersize": 5.5, "markeredgecolor": "white", "markeredgewidth": 0.6}
    ax.plot(spread["mean"].to_numpy(), heights, look.marker, color=look.colour, label=look.label, **style)
