"""Names of a protein's forms: modified sites and variants. Such a name holds that of its protein, and a position."""

from __future__ import annotations

import re

from fscre.ids.genes import is_human_symbol

_RESIDUE_LETTERS = {"SER": "S", "THR": "T", "TYR": "Y", "LYS": "K"}
_RESIDUE = r"(?:p[-_]?)?(?:[STYKstyk]|Ser|Thr|Tyr|Lys)\d+[styk]?"
_RESIDUES = rf"{_RESIDUE}(?:[-_:;,/+ ]?{_RESIDUE})*"
_SITE = re.compile(
    r"(?P<parent>[^|\s]+?)"
    r"(?:[._:-](?:[NXY]P_\d+|ENS[A-Z]*P\d+)(?:\.\d+)?)?"  # the isoform that the position counts in
    rf"(?:[-_:~@ ]{_RESIDUES}|\.(?=\D+\d\d){_RESIDUES}| ?[(\[]{_RESIDUES}[)\]])"
    r"(?:__.+|(?:_M?\d+)+|[-_]p)?"  # the same site under an accession, or a tool's counters
)
# A site anywhere but at the start of a name. One digit without a `p` is more often a clone's, as in `CD4_RPA.T4`.
_SITE_WITHIN = re.compile(
    r"(?:(?<=[\W_])(?:[pP]|(?=\D{1,4}\d\d))|(?<=[A-Z\d])p|(?<=\d\d)(?=[STY]\d)|(?<=\d[styk]))"
    r"[-_]?(?P<residue>[STYKstyk]|(?i:Ser|Thr|Tyr|Lys))-?(?P<position>\d+)(?![\dA-JL-OQRU-XZ])"
)
# Sites written without punctuation or case, as in UCSC Xena's `RBPS807S811`.
_GLUED_SITES = re.compile(r"(?<=\w\w)(?=(?P<sites>P[STY]\d+(?:_?P?[STY]?\d+)?(?:_?P?[STY]\d+)*)$)")
_ONE_SITE = re.compile(r"(?P<residue>[STYK]|SER|THR|TYR|LYS)(?P<position>\d+)")

_AMINO_ACID = r"(?:[A-Z][a-z]{2}|[A-Z])"
_VARIANT = re.compile(
    r"(?P<parent>[A-Za-z][\w-]*?)[-_.:| ]+\(?"
    r"(?P<change>(?:[pcg][._]\(?(?:[-*]|[A-Z][a-z]{0,2})?\d|chr[\dXY]+[:_]\d)[^|]*?"  # as HGVS has it, or a locus
    rf"|{_AMINO_ACID}\d+(?:{_AMINO_ACID}?(?:fs|del|ins|dup|splice)\S*|_{_AMINO_ACID}\d+(?:del|ins|dup)\S*|\*)"
    rf"|{_AMINO_ACID}\d\d+{_AMINO_ACID})\)?"
)


def parent_of_site(name: str) -> str | None:
    """Return what stands for the protein, if the name has the form of a site's.

    >>> names = ["AAAS-S495", "ESYT2_S693__A0FGR8:S693", "AAAS.NP_001166937.1:s462", "STAT3(pY705)", "AAAS"]
    >>> [parent_of_site(name) for name in names]
    ['AAAS', 'ESYT2', 'AAAS', 'STAT3', None]
    """
    found = _SITE.fullmatch(name)
    return None if found is None else found["parent"]


def parent_of_variant(name: str) -> str | None:
    """Return what stands for the gene, if the name has the form of a variant's.

    >>> [parent_of_variant(name) for name in ["TP53_p.R273H", "KRAS G12D", "PTEN:c.388C>T", "TP53"]]
    ['TP53', 'KRAS', 'PTEN', None]
    """
    found = _VARIANT.fullmatch(name)
    return None if found is None else found["parent"]


def parents_of_glued_site(name: str) -> list[str]:
    """Return what may stand for the protein in a name such as `HER2PY1248`, the longest first."""
    return [name[: found.start()] for found in _GLUED_SITES.finditer(name)][::-1]


def positions_in(name: str) -> str:
    """Return the sites or the variant that a name speaks of, in one spelling. That is empty for a whole protein.

    >>> [positions_in(name) for name in ["AKT1_pS473", "p-Akt (Ser473)", "RBPS807S811", "TP53_p.R273H", "RPS27"]]
    ['S473', 'S473', 'S807+S811', 'R273H', '']
    """
    if is_human_symbol(name):
        return ""
    if variant := _VARIANT.fullmatch(name):
        return re.sub(r"^p[._]\(?", "", variant["change"])

    if site := _SITE.fullmatch(name):
        after_parent = re.sub(r"(?:[NXY]P_|ENS[A-Z]*P)\d+|__.+", "", name[site.end("parent") :])
        sites = _ONE_SITE.findall(after_parent.upper())
    elif glued := _GLUED_SITES.search(name):
        sites = _ONE_SITE.findall(glued["sites"])
    else:
        sites = [(residue.upper(), position) for residue, position in _SITE_WITHIN.findall(name)]
    spelled = [_RESIDUE_LETTERS.get(residue, residue) + position for residue, position in sites]
    return "+".join(dict.fromkeys(spelled))
