"""What an antibody's name says: whether it is a control, and which part of it names the target."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from fscre.ids.sites import parents_of_glued_site

# What stands before the target: the assay, the species, a modification or a catalogue number, as in `anti-human_CD4`.
_PREFIX = re.compile(
    r"^(?:(?:prot|protein|adt|ab|anti|human|mouse|rat|(?:hu|ms|rt)+|phospho|cleaved|total|[a-d]?0\d{3})[-_:. /]+)+(?=.)"
    r"|^X(?=\d)",  # R puts it before a digit
    re.IGNORECASE,
)
# What follows the target, each after a separator. Only a site or "CLEAVED" may be glued on, as in `AKTpS473`.
_SUFFIX = re.compile(
    r"(?:[-_. ]+(?:(?i:total-?seq.*|adt|ab|prot|antibody|total|cleaved.*|caution)"
    r"|[ACGT]{8,}|[A-D]0\d{3}"  # a barcode, and its number in BioLegend's catalogue
    r"|[RMGT][-_.](?:[VCQEN]|QC|NA)(?![^_])|GBL\d+"  # MD Anderson's host, validation and slide
    r"|p_?(?:[STY]|Ser|Thr|Tyr)\d+.*|(?:Ser|Thr|Tyr)\d+.*|P[STY]\d{2,}.*|[STY]\d{2,}[sty]?)"  # phospho-sites
    r"|(?<=[A-Za-z\d])(?:p[STY]\d{2,}|CLEAVED).*)+$"
)
# What tells an antibody against a modified form: a word, or a site as in "pS473", "p-Akt" or "Y1068".
_MODIFIED = re.compile(
    r"phospho|cleaved|acetyl|methyl|(?<![a-z])p(?:[STY]?\d|[-_ ])|(?<![a-z])[STY]\d\d", re.IGNORECASE
)
_REPEAT = re.compile(r"(?<=.)[-_.]\d$")  # the number that makes a repeated name unique
_GAP = re.compile(r"[-_.:/ (]+(?=(?P<next_word>[^-_.:/ ()]*))")
_CD_NAME = re.compile(r"CD\d+[A-Z]{0,2}\d?", re.IGNORECASE)
# Words that make another protein of the name before them, as in `IL-6 receptor`.
_QUALIFIER = re.compile(
    r"\d+[a-z]?|[a-z]{1,2}\d?|[ivx]+|alpha|beta|gamma|delta|receptor|ligand|binding|like|kinase|phosphatase|associated"
    r"|interacting|induced|inducible|inhibitor|related|regulated|activat\w+|antagonist|converting|family|domain|subunit",
    re.IGNORECASE,
)
_GREEK = {
    **{"ALPHA": "A", "BETA": "B", "GAMMA": "G", "DELTA": "D"},
    **{"Α": "A", "Β": "B", "Γ": "G", "Δ": "D", "Ε": "E", "Κ": "K", "Λ": "L"},  # the keys are Greek capitals
}
_ROMAN = {"I": "1", "II": "2", "III": "3", "IV": "4", "V": "5", "VI": "6", "VII": "7", "VIII": "8", "IX": "9"}
# A numeral at the end of a name. Those that could be mere letters (I, V, IV, VI, IX) must follow a whole word.
_ROMAN_END = re.compile(
    r"(?=[IV]{1,4}$|IX$)(?:V?III?|(?:(?<=[A-Z]{3}[-_. ])|(?<=ANNEXIN)|(?<=COLLAGEN)|(?<=KINASE))(?:I[VX]?|VI?))$",
    re.MULTILINE,
)

# The patterns for controls read a name in lower case without punctuation.
_HOST = "mouse|murine|ms|mu|m|rat|rag|rt|r|(?:armenian|arm|syrian)?ham(?:ster)?|rabbit|rb|goat"
_CALLED_CONTROL = re.compile(
    r"^(?:adt|prot|protein|ab)?(?:isotype|iso\d*$)|iso(?:type)?(?:control|ctrl|ctl)"  # Iso1, Isotype_ctrl
    r"|(?:isotype|control|ctrl).*ig[gmae](?!f)|ig[gmae](?!f).*(?:isotype|control|ctrl)"  # IgG1_control, but not IGF1
    r"|(?:^|adt)iso(?:mouse|rat)?ig[gm]|ig[gm]\d?[abc]?k?iso$"  # iso_mouse_IgG1, IgG2a_k_iso
    r"|isotype$|mopc(?:21|173)|mpc11|rtk(?:2071|2758|4530)|htk888"  # the usual clones
)
# A name such as `Mouse_IgG2a_kappa_TotalSeqB`: a host, an immunoglobulin with its light chain, and what vendors add.
_ONLY_AN_IMMUNOGLOBULIN = re.compile(
    rf"(?:adt|prot|protein|ab)?(?P<host>{_HOST})?ig(?P<isotype>m|g(?:1|2[abc]?|3|4)?)(?:k|kappa|κ|l|lambda|λ)?"
    rf"(?P<host_after>mouse|rat|hamster)?\d?(?:totalseq[a-d]?|adt|ab|prot|protein|pabo|[acgt]{{8,}}|[a-d]?\d{{4}})*"
)


class Candidate(NamedTuple):
    """A part of an antibody's name that may be its target."""

    text: str
    is_whole: bool = True  # a name in itself, and not a piece that was cut from one


def is_isotype_control(name: str) -> bool:
    """Tell whether an antibody is named as an isotype control, which binds no target.

    That is a name that says so (`IgG1_control_TotalSeqB`, `Isotype_MOPC.21`), or that gives only a host's
    immunoglobulin (`Mouse_IgG1`, `IgG2a`). Antibodies against immunoglobulins (`IgM`, `IgG_Fc`, `anti-mouse IgG1`) are
    not controls.
    """
    letters = re.sub(r"[\W_]+", "", name).lower()
    if _CALLED_CONTROL.search(letters):
        return True
    found = _ONLY_AN_IMMUNOGLOBULIN.fullmatch(letters)
    # In BioLegend's panels, `Ms.` is the species that an antibody is against.
    if found is None or name.startswith("Ms."):
        return False
    host = found["host"] or found["host_after"]
    if found["isotype"] == "m":
        return host in ("rat", "hamster")
    return host is not None or found["isotype"] in ("g1", "g2a", "g2b", "g2c")


def spelling_key(name: str) -> str:
    """Return what the spellings of a name share.

    `IFN-gamma`, `IFNγ` and `Ifng` agree, and `Hexokinase-II` ends in 2.
    Lines are kept apart, so that a whole table can be done in one call.
    """
    name = _ROMAN_END.sub(lambda found: _ROMAN[found[0]], name.upper())
    for greek, letter in _GREEK.items():
        name = name.replace(greek, letter)
    return re.sub(r"[^\w\n]+", "", name.replace("_", ""))


def target_name(name: str) -> str:
    """Strip what vendors and tools put around a name: species, barcode, host, phospho-site and the like."""
    without_prefix = _PREFIX.sub("", name.strip())
    return _SUFFIX.sub("", without_prefix) or name


def names_a_modification(name: str) -> bool:
    """Tell whether what stands around the target says that the antibody binds only a modified form of it."""
    additions = name.replace(target_name(name), " ", 1)
    return _MODIFIED.search(additions) is not None


def candidate_targets(name: str) -> Iterator[Candidate]:
    """Yield the parts of a name that may be its target, the fullest first."""
    target = target_name(name)

    # Without its punctuation, the second CD4 of a panel (`CD4-1`) would be CD41.
    unnumbered = _REPEAT.sub("", target)
    if re.search(r"\d[-_.]\d$", target) or _CD_NAME.fullmatch(unnumbered):
        yield Candidate(target_name(unnumbered))

    yield Candidate(target)
    yield Candidate(name)
    if re.search(r"[-_.][12]$", target):
        yield Candidate(target_name(target[:-2]), is_whole=False)
    yield from _beginnings(target)

    if bracketed := re.search(r"\(([^()]+)\)", target):
        for synonym in re.split(r", ?", bracketed[1]):
            yield Candidate(synonym)
    if phosphorylated := re.fullmatch(r"p(?:-|(?=[A-Z]))([A-Za-z]{2}.*|S6.*)", target):  # pAKT
        yield Candidate(phosphorylated[1])
    for parent in parents_of_glued_site(target):
        yield Candidate(parent)


def _beginnings(target: str) -> Iterator[Candidate]:
    """Yield the name up to each gap between its words, the longest first."""
    for gap in reversed(list(_GAP.finditer(target))):
        beginning = target[: gap.start()]
        separator = gap[0]
        if "(" in separator or separator == ":" or _CD_NAME.fullmatch(beginning):
            yield Candidate(target_name(beginning))
        elif not _QUALIFIER.fullmatch(gap["next_word"]):
            yield Candidate(target_name(beginning), is_whole=separator == "_")
