"""Telling a table of peptides, precursors or spectra by its content, whatever wrote it."""

from __future__ import annotations

import re
from itertools import chain

from fscre.core.errors import InputError
from fscre.core.input_options import option
from fscre.ids.names import heading_key
from fscre.io.table.opening import InputFile
from fscre.io.table.sites import site_headings

_MODIFICATION = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_SEQUENCE = re.compile(
    r"""
    (?<![A-Za-z])
    (?=[a-z]*(?:[A-Z][a-z]*){4})            # a word with at least four capitals,
    [ACDEFGHIKLMNPQRSTVWYcmnkqsty]{6,60}    # all of them residues, of which modified ones may be in lower case
    (?![A-Za-z])
    """,
    re.VERBOSE,
)
_SITE = re.compile(r".+[_:\- ]p?[STYKstyk]\d+(?:[a-z_;].*|[STYK]\d.*)?")

# These are matched against headings in lower case and without punctuation.
_SAYS_PEPTIDE = re.compile(r".*(peptide|sequence|precursor).*")
_SAYS_PROTEIN = re.compile(r"[a-z]*(protein|accession|uniprot|gene)(group|id|name|symbol|accession)?s?")
_PROTEIN_QUANTITY = re.compile(r"(pg|genes)(maxlfq|normalised|topn|(ms\d|log2)?quantity)|ptmquantity")
_CHARGE = re.compile(r"(precursor)?charge(state)?")
_PLACE_IN_SPECTRA = re.compile(r"(precursor)?mz(da)?|scan(nr|num|number)?|spectrum|retention(time)?|rt(min)?")

_JUDGED_FIELDS = 200
_MOST = 0.7
_NEARLY_ALL = 0.95
# Some names are spelled in the letters of residues, so fewer sequences than these may be chance.
_FEWEST_TRYPTIC = 3
_FEWEST_OF_ANY_ENZYME = 20


def peptides_error(file: InputFile, instead: str, sign: str | None = None) -> InputError:
    """Return the refusal of a table of peptides. `instead` is the file to give, and `sign` what gave it away."""
    reason = f": {sign}" if sign else ""
    return InputError(
        f"{file.label} quantifies peptides or precursors, not proteins{reason}. "
        f"Give {instead}; or, to take each row as a target, say {option(file.role + '_format', 'table')}."
    )


def sign_of_peptides(file: InputFile) -> str | None:
    """Say what shows that each row is less than a protein. Return `None` for a table of proteins or of sites."""
    header = file.likely_header
    keys = [heading_key(heading) for heading in header]
    # A long report repeats its proteins' quantities beside each precursor.
    if site_headings(file) or any(map(_PROTEIN_QUANTITY.search, keys)):
        return None

    if _are_peptides("", header[1:]):
        return f"its columns are headed by sequences such as {header[-1]!r}"
    if any(map(_CHARGE.fullmatch, keys)) and any(map(_PLACE_IN_SPECTRA.fullmatch, keys)):
        return "its rows have a charge and a place in the spectra"
    return _sign_in_columns(file)


def _sign_in_columns(file: InputFile) -> str | None:
    # This first look spares most tables the longer preview.
    first_fields = chain.from_iterable(row[:_JUDGED_FIELDS] for row in file.head)
    if not any(_SEQUENCE.search(_MODIFICATION.sub("", field)) for field in first_fields):
        return None

    columns = {heading: list(filter(None, fields)) for heading, fields in file.first_columns.items()}
    candidates = [heading for heading, fields in columns.items() if _are_peptides(heading, fields)]
    if not candidates:
        return None

    heading = candidates[-1]
    peptides = columns[heading]
    if any(_are_sites_of(fields, peptides) for fields in columns.values()):
        return None
    if _lists_proteins_first(columns, heading):
        return None
    return f"its column {heading!r} holds sequences such as {peptides[0]!r}"


def _lists_proteins_first(columns: dict[str, list[str]], peptide_heading: str) -> bool:
    """Recognise a table of proteins that shows a peptide of each: it lists each protein once, and first."""
    proteins = [
        heading for heading, fields in columns.items() if fields and _SAYS_PROTEIN.fullmatch(heading_key(heading))
    ]
    if not any(_are_distinct(columns[heading]) for heading in proteins):
        return False
    order = list(columns)
    return order.index(proteins[0]) < order.index(peptide_heading)


def _are_distinct(fields: list[str]) -> bool:
    return len(set(fields)) > _NEARLY_ALL * len(fields)


def _are_sites_of(fields: list[str], peptides: list[str]) -> bool:
    """Tell whether a column names the site that each peptide stands for."""
    sites = set(fields)
    n_peptides = len(set(peptides))
    n_pairs = len(set(zip(fields, peptides, strict=False)))
    # Runs have names such as `plasma_S12` too, but they are few, and each goes with all peptides.
    if len(sites) < n_peptides / 2 or n_pairs > 2 * max(len(sites), n_peptides):
        return False
    n_like_sites = sum(_SITE.fullmatch(site) is not None for site in sites)
    return n_like_sites > len(sites) / 2


def _are_peptides(heading: str, fields: list[str]) -> bool:
    distinct = list(dict.fromkeys(fields))[:_JUDGED_FIELDS]
    sequences = [sequence for sequence in map(_sequence_in, distinct) if sequence]
    if len(sequences) <= _MOST * len(distinct):
        return False

    # Trypsin cuts after K and R, whereas names in capitals end in anything.
    n_tryptic = sum(sequence[-1] in "KR" for sequence in sequences)
    are_tryptic = len(sequences) >= _FEWEST_TRYPTIC and n_tryptic > _MOST * len(sequences)

    # Most long names have a B, O, U or a digit. Windows around sites are sequences too, but of one length.
    are_many = len(sequences) >= max(_FEWEST_OF_ANY_ENZYME, _NEARLY_ALL * len(distinct))
    vary_in_length = len(set(map(len, sequences))) > 2
    return are_tryptic or (are_many and vary_in_length) or _SAYS_PEPTIDE.fullmatch(heading_key(heading)) is not None


def _sequence_in(field: str) -> str | None:
    """Return the one peptide that a field holds, without its modifications."""
    for _ in range(2):  # one bracket may hold another, as in M(Oxidation (M))
        field = _MODIFICATION.sub("", field)
    if " " in field or ";" in field:
        return None

    match = _SEQUENCE.search(field)
    if match is None or set(match[0]) <= set("ACGTN"):  # that is a barcode
        return None
    return match[0]
