"""Tables of modified sites, in which a residue and its position tell apart the rows of one protein."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from fscre.core.input_options import SAMPLES_IN_COLUMNS
from fscre.ids.names import SYMBOL_COLUMN, text_index
from fscre.ids.sites import parent_of_site
from fscre.io.table.labelled import Table, annotation_names, annotation_texts
from fscre.io.table.opening import InputFile

_RESIDUES = ("Amino acid", "Residue", "PTM.SiteAA")
_POSITIONS = ("Position", "Site", "PTM.SiteLocation", "Positions within proteins")
_WHOLE_SITES = ("Site", "Sites", "Phosphosite", "Phosphosites", "Residue", "Position", "Modified residue")
_GENES = (SYMBOL_COLUMN, "Gene names", "Gene name", "Genes", "Gene", "PG.Genes")
_SITE = re.compile(r"p?[STYKstyk](?P<position>\d{1,5})(?:[styk]|[ _;,]?[STYKstyk]\d+)*")
_FEWEST_SITES = 0.9  # as a share of a column's entries


def site_headings(file: InputFile) -> list[str]:
    """Return the headings of the residue and the position, or else of the column whose entries are like `S473`."""
    if file.heading(*_RESIDUES) and file.heading(*_POSITIONS):
        return file.headings(*_RESIDUES, *_POSITIONS)
    candidates = file.headings(*_WHOLE_SITES)
    return [heading for heading in candidates if _are_sites(file.first_columns.get(heading, []))]


def _are_sites(entries: Sequence[str]) -> bool:
    sites = [site for site in map(_SITE.fullmatch, entries) if site]
    if len(sites) <= _FEWEST_SITES * len(entries):
        return False

    # A trial's sites may be `S1`, `S2` and so on too, but those are few and are numbered in turn.
    positions = {int(site["position"]) for site in sites}
    are_many = len(positions) > len(entries) ** 0.5
    are_scattered = max(positions) - min(positions) > 2 * len(positions)
    return are_many and are_scattered


def named_by_site(table: Table, file: InputFile) -> Table:
    """Name the rows of a table of sites as `AKT1_S473`. Any other table is returned as it is."""
    sites = _sites_of_rows(table.rows)
    if sites is None:
        return table

    genes = _leading_entries(table.rows, _GENES)
    parents = list(map(_parent_name, table.rows.index, genes))
    names = text_index(map(_site_name, parents, sites))
    file.record.note(f"{file.label} is a table of modified sites, which are named by gene and site, as {names[0]!r}.")

    added = {table.corner or "protein": table.rows.index, SYMBOL_COLUMN: parents}
    rows = table.rows.assign(**added).set_axis(names)
    return replace(table, rows=rows, ids="modified sites", stated_orientation=SAMPLES_IN_COLUMNS)


def _sites_of_rows(rows: pd.DataFrame) -> list[str] | None:
    """Return each row's site, or `None` if the annotations give none or the names hold them already."""
    residues = _leading_entries(rows, _RESIDUES)
    positions = _leading_entries(rows, _POSITIONS)
    if any(residues) and any(positions):
        return [residue + position if position else "" for residue, position in zip(residues, positions, strict=True)]

    sites = _leading_entries(rows, _WHOLE_SITES)
    if _are_sites(sites) and not any(map(parent_of_site, rows.index)):
        return sites
    return None


def _parent_name(protein: str, gene: str) -> str:
    if "__" in protein:  # a decoy or a contaminant is known by the start of its name
        return protein
    return gene or protein.split(";")[0]


def _site_name(parent: str, site: str) -> str:
    return f"{parent}_{site.removeprefix('p')}" if site else parent


def _leading_entries(rows: pd.DataFrame, headings: tuple[str, ...]) -> list[str]:
    """Return the first of these columns. Where a field has an entry for each protein of a group, take the first."""
    columns = annotation_names(rows, headings)
    if not columns:
        return [""] * len(rows)
    return [text.split(";")[0] for text in annotation_texts(rows[columns[0]])]
