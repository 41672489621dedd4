"""Lead genes and the proteins that they lead."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fscre import get
from fscre.core.checks import require_count
from fscre.core.notes import count
from fscre.core.settings import DEFAULT_KEY
from fscre.findings.gene_tests.tester import Associations
from fscre.pl._canvas import BLUE, GREY, INK, LITERAL, ROW, VERMILION, Canvas, Size, most_names, room_for, shortened
from fscre.pl._proteins import Proteins, group_note, require_ungrouped
from fscre.pl.vocabulary import gene_labels, unspecific_names

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes
    from mudata import MuData

_MOST_PER_SHARED = 4  # proteins, so that one gene cannot fill the plot
_GENES_AT = 0.45  # of the Axes' width; their names take the rest


def network(
    data: MuData | AnnData,
    proteins: Proteins = None,
    *,
    n_proteins: int = 20,
    tentative: bool = False,
    key: str = DEFAULT_KEY,
    figsize: Size | None = None,
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | None:
    """Proteins on the left, joined to their firm lead genes on the right. A dashed line is a negative effect.

    A shared lead is marked, with the number of proteins that it leads in the whole run. It may mark a cell type or
    the state of a sample, and need not be a partner. Unspecific antibodies are left out.

    Parameters
    ----------
    data
        What :func:`fscre.tl.associate` was run on.
    proteins
        One name or several; `None` means those with the strongest leads, and at most four for each shared lead.
    n_proteins
        The most proteins, and the most genes, to show. A plot that is too small to name them all shows fewer.
    tentative
        Also show the leads that are not firm, in grey.
    key, figsize, ax, show
        See :mod:`fscre.pl`.
    """
    require_count("n_proteins", n_proteins, 1)
    require_ungrouped(data, key, Associations)
    leads = get.associations(data, proteins, key=key).query("lead" if tentative else "firm")
    leads = leads[~leads["protein"].isin(unspecific_names(data, key))].sort_values("pvalue", kind="stable")
    title = ("Lead genes" if tentative else "Firm lead genes") + group_note(key)
    if leads.empty:
        return Canvas(ax, show, figsize or (4, 2)).finish_empty(
            title, f"No protein has a {'firm ' * (not tentative)}lead."
        )
    links = leads
    if proteins is None:
        links = leads[~leads["shared"] | (leads.groupby("gene").cumcount() < _MOST_PER_SHARED)]
    links = _strongest(links, min(n_proteins, most_names(ax, figsize, leads["protein"])[1]))
    rows, genes = _untangled(links)

    canvas = Canvas(ax, show, figsize or (3.4 + room_for(rows), 1.4 + ROW * max(len(rows), len(genes), 4)))
    ax = canvas.ax
    heights = pd.Series((np.arange(len(genes)) + 0.5) * len(rows) / len(genes) - 0.5, genes)
    for link in links.to_dict("records"):
        colour = GREY if not link["firm"] else VERMILION if link["shared"] else BLUE
        ends = rows.get_loc(link["protein"]), heights[link["gene"]]
        ax.plot((0, _GENES_AT), ends, "-" if link["effect"] > 0 else "--", color=colour, linewidth=1)
    ax.scatter(np.zeros(len(rows)), range(len(rows)), s=10, color=INK, zorder=3)
    _draw_genes(canvas, links.drop_duplicates("gene").set_index("gene").assign(y=heights), gene_labels(data, key))
    for applies, style, colour, label in (
        (links["effect"] < 0, "--", INK, "Negative"),
        (~links["firm"], "-", GREY, "Tentative"),
    ):
        if applies.any():
            ax.plot([], [], style, color=colour, linewidth=1, label=label)
    canvas.name_rows(rows)
    ax.set(xlim=(-0.02, 1), xticks=[])
    ax.spines[:].set_visible(False)
    n_hidden = len(leads) - len(links)
    canvas.legend_below(4, f"Not shown: {count(n_hidden, 'weaker link')}" * bool(n_hidden), below=-0.4)
    canvas.describe(title)
    return canvas.finish()


def _strongest(links: pd.DataFrame, most: int) -> pd.DataFrame:
    for column in ("protein", "gene"):
        links = links[links[column].isin(links[column].unique()[:most])]
    return links


def _untangled(links: pd.DataFrame) -> tuple[pd.Index, pd.Index]:
    """The proteins and the genes, in the order of a walk along the links, so that few lines cross."""
    of_gene, of_protein = (links.groupby(a)[b].agg(list) for a, b in (("gene", "protein"), ("protein", "gene")))
    proteins: dict[str, None] = {}
    genes: dict[str, None] = {}
    waiting = list(links["gene"])
    while waiting:
        if (gene := waiting.pop(0)) not in genes:
            genes[gene] = None
            proteins |= dict.fromkeys(of_gene[gene])
            waiting = [it for protein in of_gene[gene] for it in of_protein[protein]] + waiting
    return pd.Index(list(proteins)), pd.Index(list(genes))


def _draw_genes(canvas: Canvas, genes: pd.DataFrame, labels: pd.Series) -> None:
    for is_shared, label, colour, marker in ((False, "Lead", BLUE, "o"), (True, "Shared lead", VERMILION, "D")):
        if len(chosen := genes[genes["shared"] == is_shared]):
            canvas.ax.scatter([_GENES_AT] * len(chosen), chosen["y"], 18, colour, marker=marker, label=label, zorder=3)
    for gene, row in genes.iterrows():
        name = shortened(labels.get(gene, gene), 15) + (f" (leads {row['n_proteins']:,})" if row["shared"] else "")
        canvas.ax.text(_GENES_AT + 0.03, row["y"], name, va="center", fontsize=canvas.font, style="italic", **LITERAL)
