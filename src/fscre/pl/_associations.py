"""The genes that pass the test for a protein."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fscre import get
from fscre.core.checks import require_count
from fscre.core.errors import InputError
from fscre.core.notes import count
from fscre.core.settings import DEFAULT_KEY, FALSE_DISCOVERY_RATE
from fscre.findings.gene_tests.tester import Associations
from fscre.pl._canvas import BLUE, GREY, INK, ORANGE, ROW, SKY, Canvas, Size, room_for, shortened
from fscre.pl._proteins import NO_SPECIFIC_GENES, UNSPECIFIC_NOTE, group_note, require_one, require_ungrouped
from fscre.pl._samples import room_for_key, sample_colours, scatter_samples
from fscre.pl.vocabulary import INTERVAL_Z, gene_labels, is_gene_test, unspecific_names
from fscre.results.storage import load_step

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes
    from mudata import MuData

# The label, the colour and the marker's fill.
_OWN, _LEAD = ("Own transcript", ORANGE, ORANGE), ("Lead of a signal", BLUE, BLUE)
_TENTATIVE, _LAYER = ("Tentative lead", INK, GREY), ("Own, in another layer", SKY, SKY)
_STAND_IN, _OTHER = ("Stand-in", BLUE, "white"), (f"Other, q ≤ {FALSE_DISCOVERY_RATE}", GREY, GREY)


def associations(
    data: MuData | AnnData,
    protein: str,
    *,
    n_genes: int = 15,
    key: str = DEFAULT_KEY,
    figsize: Size | None = None,
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | None:
    """The effects of a protein's own transcript and of the genes that pass, with 95% intervals and q-values.

    Each signal's lead is followed by its stand-ins. Genes that do not pass are not drawn, nor are those of an
    unspecific antibody. A lead that is not firm has a question mark, and a shared one says how many proteins it leads.

    Parameters
    ----------
    data
        What :func:`fscre.tl.associate` was run on.
    protein
        Its name.
    n_genes
        The most genes to show beside the own transcripts. Leads come before any stand-in.
    key, figsize, ax, show
        See :mod:`fscre.pl`.
    """
    require_count("n_genes", n_genes, 1)
    table = _tests_of(data, protein, key).dropna(subset="effect")
    if protein in unspecific_names(data, key):
        return _no_specific_genes(protein, Canvas(ax, show, figsize or (4, 2)))
    table = table.assign(is_gene=is_gene_test(table))
    is_own = (table["own_transcript"] & (table["signal"] == 0)) | ~table["is_gene"]
    passing = table[~is_own & ((table["signal"] > 0) | (table["qvalue"] <= FALSE_DISCOVERY_RATE))]
    shown = passing.sort_values(["lead", "pvalue"], ascending=[False, True]).head(n_genes)
    shown = shown.assign(order=shown["signal"].replace(0, np.inf)).sort_values("order", kind="stable")
    table, title = pd.concat([table[is_own], shown], ignore_index=True), shortened(protein, 44) + group_note(key)
    if table.empty:
        return Canvas(ax, show, figsize or (4, 2)).finish_empty(title, "No gene passes the test.")
    symbols = gene_labels(data, key)
    labels = [symbols.get(row["gene"], row["gene"]) + _role(row) for row in table.to_dict("records")]
    canvas = Canvas(ax, show, figsize or (4 + room_for(labels), 1.6 + 1.2 * ROW * max(len(table), 3)))
    ax, in_signal = canvas.ax, table["signal"] > 0
    for (label, colour, fill), chosen in (
        (_OWN, table["own_transcript"] & ~in_signal & table["is_gene"]),
        (_LAYER, ~table["is_gene"]),
        (_LEAD, table["firm"]),
        (_TENTATIVE, table["lead"] & ~table["firm"]),
        (_STAND_IN, in_signal & ~table["lead"]),
        (_OTHER, ~table["own_transcript"] & ~in_signal & table["is_gene"]),
    ):
        if len(rows := table[chosen]):
            reach = INTERVAL_Z * rows["se"]
            ax.hlines(rows.index, rows["effect"] - reach, rows["effect"] + reach, color=colour, linewidth=1.4)
            ax.plot(rows["effect"], rows.index, "o", color=colour, markerfacecolor=fill, markersize=6, label=label)
    ax.axvline(0, color=INK, linewidth=0.8)
    for first in np.flatnonzero(table["signal"].diff().fillna(0)):
        ax.axhline(first - 0.5, color="#e0e0e0", linewidth=0.8, zorder=0)
    beside: dict[str, Any] = {"fontsize": canvas.font - 1, "va": "center", "transform": ax.get_yaxis_transform()}
    for place, qvalue in enumerate(table["qvalue"]):
        ax.text(1.02, place, f"q = {qvalue:.2g}" if qvalue >= 0.001 else f"q = {qvalue:.0e}", **beside)
    canvas.name_rows(labels, bold=np.flatnonzero(table["firm"]).tolist())
    n_hidden = len(passing) - len(shown)
    canvas.legend_below(3 if table["signal"].all() else 2, f"Not shown: {count(n_hidden, 'gene')}" * bool(n_hidden))
    canvas.describe(title + "\nno other gene passes the test" * passing.empty, "Effect (sd per sd), with 95% interval")
    return canvas.finish()


def lead_gene(
    data: MuData | AnnData,
    protein: str,
    *,
    color: str | None = None,
    key: str = DEFAULT_KEY,
    figsize: Size | None = None,
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | None:
    """A protein against the lead gene of its first signal, for up to 500 samples.

    Both are ranked, and adjusted for the own transcript, the covariates and broad expression, as the test saw them.

    Parameters
    ----------
    data
        What :func:`fscre.tl.associate` was run on.
    protein
        Its name.
    color
        A sample annotation to colour the points by, or a colour.
    key, figsize, ax, show
        See :mod:`fscre.pl`.
    """
    leads = _tests_of(data, protein, key).query("lead and signal == 1")
    if protein in unspecific_names(data, key):
        return _no_specific_genes(protein, Canvas(ax, show, figsize or (4, 2)))
    table, name = get._adjusted_lead(data, protein, key=key), shortened(protein)
    if table.empty:
        return Canvas(ax, show, figsize or (4, 2)).finish_empty(name, "No gene leads a signal.")
    gene, colours = table["gene"].iloc[0], sample_colours(data, table["sample"], color)
    gene = shortened(gene_labels(data, key).get(gene, gene))
    canvas = Canvas(ax, show, figsize or (3.6 + room_for_key(colours), 3.6))
    x, y = table["gene_value"], table["protein_value"]
    scatter_samples(canvas, x, y, colours)
    ends = np.array([x.min(), x.max()])
    canvas.ax.plot(ends, np.polyval(np.polyfit(x, y, 1), ends), color=INK, linewidth=1)
    lead = leads.iloc[0]
    title = f"{name} and its {'tentative ' * (not lead['firm'])}lead gene{group_note(key)}"
    title += f"\n{gene} leads {count(lead['n_proteins'], 'protein')}" if lead["shared"] else ""
    canvas.describe(title, f"{gene} RNA, adjusted", f"{name} protein, adjusted")
    return canvas.finish()


def _role(test: dict[Any, Any]) -> str:
    if not test["is_gene"]:
        return f" ({test['modality']})"
    role = "?" * (test["lead"] and not test["firm"]) + " (own)" * test["own_transcript"]
    return role + f" (leads {test['n_proteins']:,})" * test["shared"]


def _no_specific_genes(protein: str, canvas: Canvas) -> Axes | None:
    return canvas.finish_empty(f"{shortened(protein, 44)}\n{UNSPECIFIC_NOTE}", NO_SPECIFIC_GENES)


def _tests_of(data: MuData | AnnData, protein: str, key: str) -> pd.DataFrame:
    require_one(protein)
    require_ungrouped(data, key, Associations)
    table, tested = get.associations(data, protein, key=key), load_step(data, key, Associations).proteins
    if (status := tested.loc[tested["protein"] == protein, "status"].iloc[0]) != "ok":
        raise InputError(f"{protein!r} was skipped, so it has no result to plot: {status}.")
    return table
