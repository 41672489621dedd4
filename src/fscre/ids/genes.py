"""The bundled HGNC and MGI tables: which genes a symbol or an id stands for. Each is read when it is first needed."""

from __future__ import annotations

import gzip
import re
from collections.abc import Iterable
from functools import cache
from importlib.resources import files

Genes = tuple[str, ...]  # current symbols

UNIPROT = r"(?:[OPQ]\d[A-Z\d]{3}\d|[A-NR-Z]\d(?:[A-Z][A-Z\d]{2}\d){1,2})"
_ID = re.compile(
    r"(?:gene:)?(?P<ensembl>ENS(?:MUS|RNO)?G\d{11})(?:\.\d+(?:_\d+)?)?(?:_PAR_Y)?"
    rf"|(?:(?:sp|tr)\|)?(?P<uniprot>{UNIPROT})(?:[-.]\d+)?(?:\|\w+_[A-Z\d]+)?"
)
_TABLE_OF_ENSEMBL = {"ENSG": "hgnc", "ENSMUSG": "mgi", "ENSRNOG": "orthologues"}
_NUMBER = re.compile(r"(\d{1,10})(?:\.0)?")
_MOUSE_SPELLING = re.compile(r"(?!C\w+orf)(?:[A-Z\d]|mt-).*[a-z].*")
_MOST_ROWS = 100_000  # a larger number is hardly a row's
# The share of numbers that must be known ids. Up to four in five small numbers are some gene's id, so what a filter
# left of row numbers would pass a lower bar.
_KNOWN_OF_SMALL_NUMBERS = 0.9
_KNOWN_OF_LARGE_NUMBERS = 0.5


def genes_of_symbol(name: str) -> Genes:
    """Return the gene whose symbol this is, in any case, or else all that once had it."""
    if symbol := current_spelling(name):
        return (symbol,)
    if name[1:].isdigit():  # P1 and G10 were symbols long ago, and are now more often made up
        return ()
    if _MOUSE_SPELLING.fullmatch(name) and (mouse_genes := _genes_by("mgi", "previous").get(name.upper())):
        return mouse_genes
    return _genes_by("hgnc", "previous").get(name.upper(), ())


def current_spelling(name: str) -> str | None:
    """Return the name as HGNC or MGI spells it, if it is a current symbol."""
    if _MOUSE_SPELLING.fullmatch(name) and name in _mouse_symbols():
        return name
    return _human_symbols().get(name.upper())


def is_human_symbol(name: str) -> bool:
    """Tell whether the name is, in any case, a current or previous symbol."""
    return name.upper() in _human_symbols() or name.upper() in _genes_by("hgnc", "previous")


def genes_of_id(name: str) -> Genes:
    """Return the genes of an Ensembl gene id or a UniProt accession, or of a group of them."""
    genes: list[str] = []
    is_group = ";" in name or "," in name  # quicker than splitting each of many thousand names
    members = re.split(r"[;,] ?", name) if is_group else [name]
    for member in members:
        found = _ID.fullmatch(member)
        if found is None:
            continue
        if ensembl := found["ensembl"]:
            table = _TABLE_OF_ENSEMBL[ensembl.rstrip("0123456789")]
            genes += _genes_by(table, "ensembl").get(ensembl, ())
        elif member not in _human_symbols():  # P2RY12 and B3GAT1 have the form of accessions
            genes += _genes_by("hgnc", "uniprot").get(found["uniprot"], ())
    return tuple(dict.fromkeys(genes))


def entrez_genes(names: Iterable[str]) -> dict[str, Genes]:
    """Return the genes of the numbers among the names, unless together they look like row numbers."""
    numbers = {name: found[1] for name in names if (found := _NUMBER.fullmatch(name))}
    largest = max(map(int, numbers.values()), default=0)
    if largest <= 2 * len(numbers):
        return {}
    table = _genes_by("hgnc", "entrez")
    known = {name: table[number] for name, number in numbers.items() if number in table}
    least_known = _KNOWN_OF_LARGE_NUMBERS if largest > _MOST_ROWS else _KNOWN_OF_SMALL_NUMBERS
    return known if len(known) >= least_known * len(numbers) else {}


def protein_synonyms() -> Iterable[tuple[str, str]]:
    """Pair each human gene that encodes a protein with each previous symbol, each alias and its full name."""
    genes = bundled_table("hgnc")
    proteins = bundled_table("hgnc_proteins")
    previous = dict(zip(genes["symbol"], genes["previous"], strict=True))
    for symbol, aliases, name in zip(proteins["symbol"], proteins["aliases"], proteins["name"], strict=True):
        for synonym in filter(None, f"{previous[symbol]}|{aliases}|{name}".split("|")):
            yield symbol, synonym


@cache
def bundled_table(name: str) -> dict[str, list[str]]:
    """Return a bundled table by its columns. Slicing one list of all fields is quicker than any parser."""
    packed = files("fscre").joinpath("datasets", "data", f"{name}.tsv.gz").read_bytes()
    text = gzip.decompress(packed).decode().removesuffix("\n")
    headings = text[: text.index("\n")].split("\t")
    fields = text.replace("\n", "\t").split("\t")[len(headings) :]
    return {heading: fields[column :: len(headings)] for column, heading in enumerate(headings)}


@cache
def _genes_by(table: str, column: str) -> dict[str, Genes]:
    """Return the genes of each entry of a column, in capitals. A gene's entries are separated by `|`."""
    genes: dict[str, Genes] = {}
    columns = bundled_table(table)
    for symbol, entries in zip(columns["symbol"], columns[column], strict=True):
        if not entries:
            continue
        for entry in set(entries.upper().split("|")):
            genes[entry] = (*genes.get(entry, ()), symbol)
    return genes


@cache
def _human_symbols() -> dict[str, str]:
    return {symbol.upper(): symbol for symbol in bundled_table("hgnc")["symbol"]}


@cache
def _mouse_symbols() -> frozenset[str]:
    return frozenset(bundled_table("mgi")["symbol"])
