"""How well proteins are predicted in held-out samples."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fscre import get
from fscre.core.settings import DEFAULT_KEY
from fscre.pl._canvas import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, ROW, SKY, Canvas, Size, room_for
from fscre.pl._proteins import Proteins, few_proteins, labels_of, one_protein, study_note, title_of
from fscre.pl._samples import room_for_key, sample_colours, scatter_samples
from fscre.pl.vocabulary import MODEL_LABELS
from fscre.published.options import require_choice

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes
    from mudata import MuData

_METRICS = {"pearson": "Held-out Pearson r", "r2": "Held-out R²", "mspe": "Held-out MSPE / training variance"}
_STYLES = dict(
    zip(MODEL_LABELS, zip((BLUE, ORANGE, INK, GREEN, PURPLE, SKY, INK), "osP^Dv<", strict=True), strict=True)
)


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
    row, table = one_protein(data, protein, key), get.held_out(data, protein, key=key)
    colours = sample_colours(data, table["sample"], color)
    canvas = Canvas(ax, show, figsize or (3.6 + room_for_key(colours), 3.7))
    ax = canvas.ax
    scatter_samples(canvas, table["observed"], table["predicted"], colours)
    limits = min(ax.get_xlim()[0], ax.get_ylim()[0]), max(ax.get_xlim()[1], ax.get_ylim()[1])
    ax.plot(limits, limits, color=GREY, linewidth=0.8, zorder=0)
    canvas.square(limits, limits)
    figures = f"r = {row['pearson']:.2f}\nR² = {row['r2']:.2f}\n" if np.isfinite(row["pearson"]) else ""
    ax.text(0.04, 0.97, f"{figures}n = {len(table):,}", va="top", fontsize=canvas.font, transform=ax.transAxes)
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
    protein, every split is drawn too.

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
    require_choice("metric", metric, tuple(_METRICS))
    summary, left_out = few_proteins(data, proteins, n_proteins, key, findings=False)
    if summary.empty:
        return Canvas(ax, show, figsize or (4, 2)).finish_empty("Accuracy", "No protein has a result.")
    metrics = get.metrics(data, summary.index, key=key).dropna(subset=metric)
    if metrics.empty:
        return Canvas(ax, show, figsize or (4, 2)).finish_empty(
            "Accuracy", f"No split has enough test samples for {metric}."
        )
    models = [model for model in MODEL_LABELS if (metrics["model"] == model).any()]
    scores = {model: metrics[metrics["model"] == model].groupby("protein")[metric] for model in models}

    if len(summary) == 1:
        canvas, title = Canvas(ax, show, figsize or (4.6, 1.1 + 0.42 * len(models))), title_of(summary.iloc[0])
        for place, model in enumerate(models):
            values = scores[model].get_group(summary.index[0])
            spread = np.linspace(0.16, 0.36, len(values))  # below the summary, and apart where values tie
            canvas.ax.scatter(values, place + spread, s=7, color=_STYLES[model][0], alpha=0.5, linewidths=0)
            _draw_ranges(canvas.ax, scores[model].describe(), np.array([place]), model)
        canvas.name_rows(MODEL_LABELS[model] for model in models)
    else:
        labels, title = labels_of(summary), "Accuracy across splits"
        canvas = Canvas(ax, show, figsize or (4.2 + room_for(labels), 1.4 + len(labels) * max(ROW, 0.11 * len(models))))
        for place, model in enumerate(models):
            rows = np.arange(len(labels)) + 0.8 * ((place + 0.5) / len(models) - 0.5)
            _draw_ranges(canvas.ax, scores[model].describe().reindex(summary.index), rows, model)
        for row in range(0, len(labels), 2):
            canvas.ax.axhspan(row - 0.5, row + 0.5, color="#f2f2f2", linewidth=0, zorder=0)
        canvas.name_rows(labels)
        canvas.legend_below()
    if metric != "mspe" and metrics[metric].min() < 0:
        canvas.ax.axvline(0, color=GREY, linewidth=0.8, zorder=1)
    canvas.describe(title + left_out + study_note(data, key), _METRICS[metric])
    return canvas.finish()


def _draw_ranges(ax: Axes, spread: pd.DataFrame, rows: np.ndarray, model: str) -> None:
    colour, marker = _STYLES[model]
    ax.hlines(rows, spread["min"], spread["max"], color=colour, linewidth=0.7)
    ax.hlines(rows, spread["25%"], spread["75%"], color=colour, linewidth=2.4)
    style: dict[str, Any] = {"color": colour, "markersize": 5.5, "markeredgecolor": "white", "markeredgewidth": 0.6}
    ax.plot(spread["mean"].to_numpy(), rows, marker, label=MODEL_LABELS[model], **style)
