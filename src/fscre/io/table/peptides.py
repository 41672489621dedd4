"""Telling a table of peptides, precursors or spectra by its content, whatever wrote it."""

from __future__ import annotations

import re

from fscre.ids.names import plain
from fscre.io.table.opening import InputFile
from fscre.io.table.sites import site_headings

_MODIFICATION = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_RESIDUES = "ACDEFGHIKLMNPQRSTVWY"
# Some tools write a modified residue in lower case.
_SEQUENCE = re.compile(rf"(?<![A-Za-z])(?=[a-z]*(?:[A-Z][a-z]*){{4}})[{_RESIDUES}cmnkqsty]{{6,60}}(?![A-Za-z])")
_SITE = re.compile(r".+[_:\- ]p?[STYKstyk]\d+(?:[a-z_;].*|[STYK]\d.*)?")
# These three as `plain` spells them.
_SAYS_PEPTIDE = re.compile(r".*(peptide|sequence|precursor).*")
_SAYS_PROTEIN = re.compile(r"[a-z]*(protein|accession|uniprot|gene)(group|id|name|symbol|accession)?s?")
_OF_PROTEINS = re.compile(r"(pg|genes)(maxlfq|normalised|topn|(ms\d|log2)?quantity)|ptmquantity")


def sign_of_peptides(file: InputFile) -> str | None:
    """What shows that each row is less than a protein, in words; `None` for a table of proteins or of sites."""
    keys = [plain(heading) for heading in file.likely_header]
    # A long report repeats its proteins' quantities beside each precursor.
    if site_headings(file) or any(map(_OF_PROTEINS.search, keys)):
        return None
    if _are_peptides("", file.likely_header[1:]):
        return f"its columns are headed by sequences such as {file.likely_header[-1]!r}"
    if any(re.fullmatch(r"(precursor)?charge(state)?", key) for key in keys) and any(
        re.fullmatch(r"(precursor)?mz(da)?|scan(nr|num|number)?|spectrum|retention(time)?|rt(min)?", key)
        for key in keys
    ):
        return "its rows have a charge and a place in the spectra"
    if not any(_SEQUENCE.search(_MODIFICATION.sub("", field)) for row in file.head for field in row[:200]):
        return None
    columns = {heading: [field for field in fields if field] for heading, fields in file.first_columns.items()}
    heading = next((heading for heading, fields in columns.items() if _are_peptides(heading, fields)), None)
    if heading is None or any(_are_sites(fields, columns[heading]) for fields in columns.values()):
        return None
    # A table of proteins may show a peptide of each, but then it lists each protein once, and first.
    order = list(reversed(columns))
    proteins = [it for it in order if _SAYS_PROTEIN.fullmatch(plain(it)) and columns[it]]
    lists_once = any(len(set(columns[it])) > 0.95 * len(columns[it]) for it in proteins)
    if lists_once and order.index(proteins[0]) < order.index(heading):
        return None
    return f"its column {heading!r} holds sequences such as {columns[heading][0]!r}"


def _are_sites(fields: list[str], peptides: list[str]) -> bool:
    """Runs have names such as `plasma_S12` too, but each of those goes with all peptides."""
    sites, n_peptides = set(fields), len(set(peptides))
    if 2 * len(sites) < n_peptides or len(set(zip(fields, peptides, strict=False))) > 2 * max(len(sites), n_peptides):
        return False
    return sum(_SITE.fullmatch(site) is not None for site in sites) > len(sites) / 2


def _are_peptides(heading: str, fields: list[str]) -> bool:
    distinct = list(dict.fromkeys(fields))[:200]
    bare = (_MODIFICATION.sub("", _MODIFICATION.sub("", field)) for field in distinct)
    found = [match[0] for field in bare if not re.search("[ ;]", field) and (match := _SEQUENCE.search(field))]
    found = [sequence for sequence in found if set(sequence) - set("ACGTN")]  # or it is a barcode
    if len(found) <= 0.7 * len(distinct):
        return False
    # Trypsin cuts after K and R; names in capitals end in anything.
    is_tryptic = len(found) >= 3 and sum(sequence[-1] in "KR" for sequence in found) > 0.7 * len(found)
    # Most long names have a B, O, U or a digit. Windows around sites are sequences too, but of one length.
    are_many = len(found) >= max(20, 0.95 * len(distinct)) and len(set(map(len, found))) > 2
    return is_tryptic or are_many or _SAYS_PEPTIDE.fullmatch(plain(heading)) is not None
