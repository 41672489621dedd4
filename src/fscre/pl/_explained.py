"""What each part of the model explains."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fscre.core.errors import InputError
from fscre.core.settings import DEFAULT_KEY
from fscre.pl._canvas import INK, ROW, Placement, Size, room_for, shortened
from fscre.pl._proteins import Proteins, few_proteins
from fscre.pl.vocabulary import PART_LOOKS, Look, parts_of
from fscre.stability.remarks import remarks_on
from fscre.stability.verdicts import verdict_label

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes
    from mudata import MuData

_SIZEABLE_R2 = 0.5  # the axis reaches at least this far, so that little looks little


def explained(
    data: MuData | AnnData,
    proteins: Proteins = None,
    *,
    n_proteins: int = 20,
    key: str = DEFAULT_KEY,
    figsize: Size | None = None,
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | None:
    """The held-out R² that the covariates, the own transcript, broad expression and specific genes each add, in turn.

    Further layers and a reference model are further parts. A part that makes predictions worse lies left of 0. The
    verdict stands on the right, with any remark on it.

    Parameters
    ----------
    data
        What :func:`fscre.tl.stability` was run on.
    proteins
        One name or several; `None` means the best predicted.
    n_proteins
        How many to show when `proteins` is `None`.
    key, figsize, ax, show
        See :mod:`fscre.pl`.
    """
    placement = Placement(figsize, ax, show)
    summary, note = few_proteins(data, proteins, n_proteins, key, findings=False)
    if not set(PART_LOOKS) <= set(summary):
        raise InputError(
            f"uns[{key!r}] was stored by an earlier fscre, which did not tell the parts apart. "
            "Run fscre.tl.stability again to get them."
        )
    title = "What explains each protein" + note
    parts = parts_of(summary)
    if not parts:
        return placement.empty(title, "No protein has a held-out R².")

    verdicts = [_verdict_with_remarks(str(protein), row) for protein, row in summary.iterrows()]
    n_lines = 1 + max(verdict.count("\n") for verdict in verdicts)
    row_height = ROW * max(1.15, 0.85 * n_lines)
    canvas = placement.canvas(4.8 + room_for(summary["label"]), 1.7 + row_height * len(summary))
    _stack_parts(canvas.ax, summary, parts)
    for place, verdict in enumerate(verdicts):
        canvas.beside_row(place, verdict, fontsize=canvas.font)

    canvas.name_rows(summary["label"])
    canvas.legend_below(2)
    canvas.describe(title, "Held-out R² added")
    return canvas.finish()


def _verdict_with_remarks(protein: str, row: pd.Series) -> str:
    marks = [f"({shortened(remark.mark)})" for remark in remarks_on(protein, row)]
    return "\n".join([verdict_label(row["explained_by"]), *marks])


def _stack_parts(ax: Axes, summary: pd.DataFrame, parts: dict[str, Look]) -> None:
    """Stack each protein's gains to the right of 0, and its losses to the left."""
    gains = np.zeros(len(summary))
    losses = np.zeros(len(summary))
    for part, look in parts.items():
        added = summary[part].fillna(0).to_numpy()
        start = np.where(added >= 0, gains, losses)
        ax.barh(range(len(summary)), added, left=start, height=0.74, color=look.colour, label=look.label)
        gains += added.clip(min=0)
        losses += added.clip(max=0)

    ax.axvline(0, color=INK, linewidth=0.8)
    ax.set_xlim(losses.min() - 0.02, max(gains.max(), _SIZEABLE_R2) + 0.02)
