"""Which genes encode a protein, as told from its name."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from functools import cache, cached_property
from typing import NamedTuple

from fscre.ids.antibodies import candidate_targets, is_isotype_control, names_a_modification, spelling_key, target_name
from fscre.ids.common_names import COMMON_NAMES
from fscre.ids.genes import (
    Genes,
    current_spelling,
    entrez_genes,
    genes_of_id,
    genes_of_symbol,
    is_human_symbol,
    protein_synonyms,
)
from fscre.ids.names import is_accession, symbol_in
from fscre.ids.sites import parent_of_site, parent_of_variant, positions_in

# A panel names its proteins as antibodies are named once this share of its names needs reading as such.
_ANTIBODY_SHARE = 0.1
# So many names, with hardly any such among them, are a list of gene symbols.
_LONG_LIST = 100
_MOST_EXAMINED = 500  # names, spread over a panel, tell what kind it is


class Reading(NamedTuple):
    """The genes that encode a protein, or, if `ambiguous`, the genes of which its name means one."""

    genes: Genes = ()
    ambiguous: bool = False

    @classmethod
    def one_of(cls, genes: Genes) -> Reading:
        """Return the reading of a name that means one of these genes."""
        return cls(genes, ambiguous=len(genes) > 1)


class PanelReader:
    """Reads the names of one panel of proteins.

    The company matters for the few names that mean one thing as a symbol and another as an antibody: among gene symbols
    `PDK1` is that gene, and among antibodies it is PDPK1. A name is read to the end even if the RNA lacks its gene, so
    that `ACE-2` never becomes ACE. `in_data` only vouches for genes that the tables do not know.
    """

    def __init__(self, panel: Sequence[str], in_data: Callable[[str], bool]) -> None:
        self._panel = panel
        self._names = set(panel)
        self._in_data = in_data
        self._genes_of_number = entrez_genes(panel)
        self.disputed: dict[str, Genes] = {}  # names whose antibody is not against the gene before it, and its genes

    def read(self, name: str) -> Reading:
        """Try the ways to read a protein's name, from the surest to the loosest."""
        if genes := self._genes_of_number.get(name) or genes_of_id(name):
            return Reading(genes)
        if is_human_symbol(name):
            return self._read_word(name, was_decorated=False)
        if is_isotype_control(name):
            return Reading()

        inner_symbol = symbol_in(name)
        if inner_symbol != name:
            reading = self.read_symbols(inner_symbol)
            if reading.genes:
                return reading

        original = self._original_of_repeat(name)
        if original is not None:
            return self.read(original)

        parent = parent_of_site(name) or parent_of_variant(name)
        if parent and not _is_common_name(name):
            reading = self._read_word(parent, was_decorated=True)
            if reading.genes:
                return reading

        if "|" in name:
            return self._read_fields(name)
        return self._read_antibody(name)

    def read_symbols(self, text: str) -> Reading:
        """Read a gene symbol or id, or a list of them, taking it at its word."""
        whole = self._read_symbol(text)
        if whole.genes:
            return whole

        listed = [self._read_symbol(word) for word in re.findall(r"[^\s;,]+", text)]
        # Words that only spaces separate may be a description.
        is_punctuated_list = re.search("[;,]", text) is not None
        if not is_punctuated_list and not all(reading.genes for reading in listed):
            return Reading()

        genes: list[str] = []
        for reading in listed:
            if not reading.ambiguous:
                genes += reading.genes
        return Reading(tuple(dict.fromkeys(genes)))

    def _read_fields(self, name: str) -> Reading:
        """Read `ESR1|ER-alpha` as portals write it, or `CD45RA|PTPRC|AHS0009|pAbO` as BD does."""
        fields = name.split("|")
        if fields[-1] == "pAbO":
            fields = [*fields[1:-2], fields[0]]
        *gene_fields, antibody = (field.strip() for field in fields)

        by_antibody = self._read_antibody(antibody)
        for field in gene_fields:
            if field == target_name(antibody):  # it only repeats the antibody's name, and tells nothing more
                continue
            by_gene = self.read_symbols(field)
            if by_gene.genes:
                if _contradicts(by_antibody, by_gene):
                    self.disputed[name] = by_antibody.genes
                return by_gene

        if by_antibody.genes:
            return by_antibody
        return _first_with_genes(self._read_antibody(field) for field in gene_fields)

    def _read_antibody(self, name: str) -> Reading:
        target = target_name(name)
        if _is_common_name(target) and not target.upper().startswith("CD"):
            return self._read_word(target, was_decorated=True)

        if re.search(r"[;,]", name) and "(" not in name:
            listed = self.read_symbols(name)
            if listed.genes:
                return listed

        for hyphenated in (name.replace(".", "-"), name.replace("_", "-")):  # as R and Seurat respell NKX2-1
            if current_spelling(hyphenated):
                return self._read_word(hyphenated, was_decorated=False)

        if " " in name and name.isupper():
            listed = self.read_symbols(name)
            if listed.genes:
                return listed

        return _first_with_genes(
            self._read_word(candidate.text, was_decorated=True, is_whole=candidate.is_whole)
            for candidate in candidate_targets(name)
            if candidate.text
        )

    def _read_word(self, text: str, *, was_decorated: bool, is_whole: bool = True) -> Reading:
        """Read one word as a common name, a symbol or an alias. It `was_decorated` if it stood in a longer name."""
        key = spelling_key(text)
        literal = self._read_symbol(text)
        if key in _common_names():
            is_symbol = bool(literal.genes) and self._is_meant_as_symbol(text, was_decorated)
            if not is_symbol:
                return Reading(_common_names()[key])

        # A piece of a name is too often some other gene's old symbol or alias.
        if literal.genes and (is_whole or current_spelling(text) or self._in_data(text)):
            return literal
        if len(key) < 3 or key[1:].isdigit():  # aliases such as AT and p40 say too little
            return Reading()

        by_symbol, by_synonym = _proteins_by_key()
        if key in by_symbol:
            return Reading.one_of(by_symbol[key])
        if self._in_data(key):
            return Reading((key,))
        if is_whole:
            return Reading.one_of(by_synonym.get(key, ()))
        return Reading()

    def _read_symbol(self, text: str) -> Reading:
        if genes := genes_of_id(text):
            return Reading(genes)
        if self._in_data(text):
            return Reading((text,))
        return Reading.one_of(genes_of_symbol(text))

    def _is_meant_as_symbol(self, text: str, was_decorated: bool) -> bool:
        """Decide for a word that is both a gene's symbol and the common name of an antibody against another."""
        if not is_human_symbol(text) or self._has_antibody_names:
            return False
        if len(self._panel) >= _LONG_LIST:
            return True
        return not was_decorated and current_spelling(text) == text

    def _original_of_repeat(self, name: str) -> str | None:
        """Return the name that this one repeats, if it got its `-1` or `-2` to be unique."""
        found = re.fullmatch(r"(.+)-([1-9]\d?)", name)
        if found is None or _is_common_name(name):
            return None
        original = found[1]
        number = int(found[2])
        follows_earlier_repeat = number == 1 or f"{original}-{number - 1}" in self._names
        return original if original in self._names and follows_earlier_repeat else None

    @cached_property
    def _has_antibody_names(self) -> bool:
        step = max(1, len(self._panel) // _MOST_EXAMINED)
        examined = self._panel[::step]
        n_antibody_names = 0
        for name in examined:
            last_field = name.rsplit("|", 1)[-1]
            target = parent_of_site(name) or target_name(last_field)
            if not is_human_symbol(target) and _names_a_protein(target):
                n_antibody_names += 1
        return n_antibody_names > _ANTIBODY_SHARE * len(examined)


def form_of(name: str) -> str:
    """Return what tells a feature from the others of its gene, so that one never stands in for another.

    That is empty for the gene or its whole protein, and the position for a site or a variant. A name that is not
    understood to the end may hide a position, and is its own form.

    >>> [form_of(name) for name in ["ENSG00000142208.18", "ER-alpha", "AKT1_pS473", "AKT1_473"]]
    ['', '', 'S473', 'AKT1473']
    """
    if is_human_symbol(name):
        return ""
    if positions := positions_in(name):
        return positions
    inner = symbol_in(name)
    if genes_of_symbol(inner) or genes_of_id(inner) or is_accession(inner):
        return ""
    antibody = name.rpartition("|")[2]
    if _names_a_protein(target_name(antibody)) and not names_a_modification(antibody):
        return ""
    return spelling_key(name)


def _contradicts(by_antibody: Reading, by_gene: Reading) -> bool:
    """Tell whether an antibody is clearly against other genes than the one that is written beside it."""
    if not by_antibody.genes or by_antibody.ambiguous:
        return False
    return _current_symbols(by_antibody).isdisjoint(_current_symbols(by_gene))


def _current_symbols(reading: Reading) -> set[str]:
    symbols: list[str] = []
    for gene in reading.genes:
        symbols += genes_of_symbol(gene) or (gene,)
    return {symbol.upper() for symbol in symbols}


def _first_with_genes(readings: Iterable[Reading]) -> Reading:
    return next((reading for reading in readings if reading.genes), Reading())


def _is_common_name(name: str) -> bool:
    return spelling_key(name) in _common_names()


def _names_a_protein(name: str) -> bool:
    key = spelling_key(name)
    if key in _common_names():
        return True
    by_symbol, by_synonym = _proteins_by_key()
    return key in by_symbol or key in by_synonym


@cache
def _common_names() -> dict[str, Genes]:
    return {spelling_key(name): genes for name, genes in COMMON_NAMES.items()}


@cache
def _proteins_by_key() -> tuple[dict[str, Genes], dict[str, Genes]]:
    """Return the genes that encode a protein, by the key of their symbol and by those of their other names."""
    genes_and_synonyms = list(protein_synonyms())
    genes = [gene for gene, _ in genes_and_synonyms]
    synonyms = [synonym for _, synonym in genes_and_synonyms]
    distinct_genes = list(dict.fromkeys(genes))
    return _by_key(distinct_genes, names=distinct_genes), _by_key(genes, names=synonyms)


def _by_key(genes: list[str], names: list[str]) -> dict[str, Genes]:
    keys = spelling_key("\n".join(names)).split("\n")  # one call for all names is many times as quick
    genes_of_key: dict[str, Genes] = {}
    for gene, key in zip(genes, keys, strict=True):
        earlier = genes_of_key.get(key, ())
        if gene not in earlier:
            genes_of_key[key] = (*earlier, gene)
    return genes_of_key
