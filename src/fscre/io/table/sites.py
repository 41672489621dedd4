"""Tables of modified sites, in which a residue and its position tell apart the rows of one protein."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from fscre.core.input_options import SAMPLES_IN_COLUMNS
from fscre.ids.names import SYMBOL_COLUMN, plain, text_index
from fscre.ids.sites import parent_of_site
from fscre.io.table.layout import Table
from fscre.io.table.opening import InputFile

_RESIDUES = ("Amino acid", "Residue", "PTM.SiteAA")
_POSITIONS = ("Position", "Site", "PTM.SiteLocation", "Positions within proteins")
_WHOLE_SITES = ("Site", "Sites", "Phosphosite", "Phosphosites", "Residue", "Position", "Modified residue")
_SITE = re.compile(r"p?[STYKstyk](\d{1,5})(?:[styk]|[ _;,]?[STYKstyk]\d+)*")
_GENES = (SYMBOL_COLUMN, "Gene names", "Gene name", "Genes", "Gene", "PG.Genes")


def site_headings(file: InputFile) -> list[str]:
    """Those of the residue and the position, if the table has both; or the one whose entries are like `S473`."""
    if file.heading(*_RESIDUES) and file.heading(*_POSITIONS):
        return file.headings(*_RESIDUES, *_POSITIONS)
    return [it for it in file.headings(*_WHOLE_SITES) if _are_sites(file.first_columns.get(it, []))]


def _are_sites(entries: Sequence[str]) -> bool:
    """A trial's sites may be `S1`, `S2` and so on too, but those are numbered in turn."""
    found = [int(site[1]) for site in map(_SITE.fullmatch, entries) if site]
    positions, is_most = set(found), len(found) > 0.9 * len(entries)
    return is_most and len(positions) > len(entries) ** 0.5 and max(positions) - min(positions) > 2 * len(positions)


def named_by_site(table: Table, file: InputFile) -> Table:
    """As `AKT1_S473`. A protein without a gene keeps its own name before the site."""
    residues, positions, genes = (_first_entries(table.rows, it) for it in (_RESIDUES, _POSITIONS, _GENES))
    if any(residues) and any(positions):
        sites = [at and f"{it}{at}" for it, at in zip(residues, positions, strict=True)]
    else:
        sites = _first_entries(table.rows, _WHOLE_SITES)
        if not _are_sites(sites) or any(map(parent_of_site, table.rows.index)):
            return table
    # A decoy or a contaminant is known by the start of its name.
    stems = [
        name if "__" in name else gene or name.split(";")[0] for gene, name in zip(genes, table.rows.index, strict=True)
    ]
    names = text_index(
        f"{stem}_{site.removeprefix('p')}" if site else stem for stem, site in zip(stems, sites, strict=True)
    )
    file.record.note(f"{file.label} is a table of modified sites, which are named by gene and site, as {names[0]!r}.")
    rows = table.rows.assign(**{table.corner or "protein": table.rows.index, SYMBOL_COLUMN: stems}).set_axis(names)
    return replace(table, rows=rows, ids="modified sites", stated_orientation=SAMPLES_IN_COLUMNS)


def _first_entries(rows: pd.DataFrame, headings: tuple[str, ...]) -> list[str]:
    """From the first of these columns. Where a field lists one for each protein of a group, the leading one's."""
    columns = {plain(column): column for column in rows.columns}
    for column in (columns[key] for key in map(plain, headings) if key in columns):
        return ["" if pd.isna(entry) else str(entry).split(";")[0] for entry in rows[column]]
    return [""] * len(rows)
