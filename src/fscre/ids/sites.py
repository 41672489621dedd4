"""The names of modified sites, which hold the name of their protein."""

from __future__ import annotations

import re

_RESIDUE = r"[STYKstyk]\d+[styk]?"
_SITE = re.compile(
    r"(?P<parent>[^|\s]+?)"
    r"(?:[._:-](?:[NXY]P_\d+|ENS[A-Z]*P\d+)(?:\.\d+)?)?"  # the isoform that the position counts in
    rf"[-_:]{_RESIDUE}(?:[-_:;, ]?{_RESIDUE})*"
    r"(?:__.+|(?:_\d+)+|[-_]p)?"  # the same site under an accession, or a tool's counters
)


def parent_of_site(name: str) -> str | None:
    """Return what stands for the protein, if the name has the form of a site's.

    >>> names = ["AAAS-S495", "ESYT2_S693__A0FGR8:S693", "AAAS.NP_001166937.1:s462", "AAAS"]
    >>> [parent_of_site(name) for name in names]
    ['AAAS', 'ESYT2', 'AAAS', None]
    """
    found = _SITE.fullmatch(name)
    return None if found is None else found["parent"]
