"""Lead genes and the proteins that they lead."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fscre import get
from fscre.core.checks import require_count
from fscre.core.notes import count
from fscre.core.settings import DEFAULT_KEY
from fscre.findings.gene_tests.partners import direction_of
from fscre.findings.gene_tests.tester import Associations
from fscre.pl._canvas import BLUE, GREY, INK, LITERAL, ROW, VERMILION, Canvas, Placement, Size, room_for, shortened
from fscre.pl._proteins import Proteins, group_note, require_ungrouped
from fscre.pl.naming import Names
from fscre.pl.vocabulary import Look, unspecific_names

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes
    from mudata import MuData

_MOST_PER_SHARED = 4  # proteins, so that one gene cannot fill the plot
_GENES_AT = 0.45  # of the Axes' width; their names take the rest
_LEAD = Look("Lead", BLUE, "o")
_SHARED_LEAD = Look("Shared lead", VERMILION, "D")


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
    placement = Placement(figsize, ax, show)
    title = "Lead genes" if tentative else "Firm lead genes"
    title += group_note(key)

    leads = get.associations(data, proteins, key=key).query("lead" if tentative else "firm")
    leads = leads[~leads["protein"].isin(unspecific_names(data, key))]
    if leads.empty:
        return placement.empty(title, "No protein has a lead." if tentative else "No protein has a firm lead.")

    links = leads.sort_values("pvalue", kind="stable")
    if proteins is None:
        place_within_gene = links.groupby("gene").cumcount()
        links = links[~links["shared"] | (place_within_gene < _MOST_PER_SHARED)]
    n_rows = min(n_proteins, placement.capacity(leads["protein"]).n_rows)
    links = _strongest(links, n_rows)
    rows, genes = _untangled(links)

    # The genes are spread evenly over the height that the proteins take.
    gene_heights = (np.arange(len(genes)) + 0.5) * len(rows) / len(genes) - 0.5
    links = links.assign(
        protein_height=rows.get_indexer(links["protein"]),
        gene_height=gene_heights[genes.get_indexer(links["gene"])],
    )

    labels = Names.of_proteins(data, key).all_full(rows)
    canvas = placement.canvas(3.4 + room_for(labels), 1.4 + ROW * max(len(rows), len(genes), 4))
    _draw_links(canvas.ax, links)
    canvas.ax.scatter(np.zeros(len(rows)), range(len(rows)), s=10, color=INK, zorder=3)
    _draw_genes(canvas, links.drop_duplicates("gene"), Names.of_genes(data, key))
    _explain_links(canvas.ax, links)
    canvas.name_rows(labels)
    canvas.ax.set(xlim=(-0.02, 1), xticks=[])
    canvas.ax.spines[:].set_visible(False)

    n_hidden = len(leads) - len(links)
    note = f"Not shown: {count(n_hidden, 'weaker link')}" if n_hidden else ""
    canvas.legend_below(4, note, lower_by=-0.4)
    canvas.describe(title)
    return canvas.finish()


def _strongest(links: pd.DataFrame, n_rows: int) -> pd.DataFrame:
    """Keep the links of the first `n_rows` proteins, and among those the links of the first `n_rows` genes."""
    for side in ("protein", "gene"):
        first = links[side].unique()[:n_rows]
        links = links[links[side].isin(first)]
    return links


def _untangled(links: pd.DataFrame) -> tuple[pd.Index, pd.Index]:
    """Return the proteins and the genes in the order of a walk along the links, so that few lines cross."""
    proteins_of = links.groupby("gene")["protein"].agg(list)
    genes_of = links.groupby("protein")["gene"].agg(list)

    proteins: list[str] = []
    genes: list[str] = []
    waiting = list(links["gene"])
    while waiting:
        gene = waiting.pop(0)
        if gene in genes:
            continue
        genes.append(gene)
        proteins += proteins_of[gene]
        neighbours = [other for protein in proteins_of[gene] for other in genes_of[protein]]
        waiting = neighbours + waiting
    return pd.Index(proteins).unique(), pd.Index(genes)


def _draw_links(ax: Axes, links: pd.DataFrame) -> None:
    for link in links.to_dict("records"):
        heights = link["protein_height"], link["gene_height"]
        dashes = "-" if direction_of(link["effect"]) > 0 else "--"
        ax.plot((0, _GENES_AT), heights, dashes, color=_colour_of(link), linewidth=1)


def _colour_of(link: dict[Any, Any]) -> str:
    if not link["firm"]:
        return GREY
    return _SHARED_LEAD.colour if link["shared"] else _LEAD.colour


def _explain_links(ax: Axes, links: pd.DataFrame) -> None:
    if (direction_of(links["effect"]) < 0).any():
        ax.plot([], [], "--", color=INK, linewidth=1, label="Negative")
    if not links["firm"].all():
        ax.plot([], [], "-", color=GREY, linewidth=1, label="Tentative")


def _draw_genes(canvas: Canvas, genes: pd.DataFrame, names: Names) -> None:
    ax = canvas.ax
    for look, rows in ((_LEAD, genes[~genes["shared"]]), (_SHARED_LEAD, genes[genes["shared"]])):
        if len(rows):
            x = [_GENES_AT] * len(rows)
            ax.scatter(x, rows["gene_height"], s=18, c=look.colour, marker=look.marker, label=look.label, zorder=3)

    for row in genes.to_dict("records"):
        name = shortened(names.brief(row["gene"]), 15)
        if row["shared"]:
            name += f" (leads {row['n_proteins']:,})"
        ax.text(_GENES_AT + 0.03, row["gene_height"], name, va="center", size=canvas.font, style="italic", **LITERAL)
