"""Names of genes and proteins: their symbols, their kind, and what becomes of repeats."""

from __future__ import annotations

import gzip
import re
from collections import Counter
from collections.abc import Iterable
from functools import cache
from importlib.resources import files
from typing import Any, TypeVar

import pandas as pd

from fscre.core.memo import Memo, text_key
from fscre.ids.genes import UNIPROT, Genes, current_spelling, entrez_genes, genes_of_id, genes_of_symbol

Entry = TypeVar("Entry", str, Genes)

SYMBOL_COLUMN = "symbol"
_MOST_EXAMINED = 500  # names, spread over a list, tell what kind it is

# In order of preference, as `heading_key` spells them.
_SYMBOL_HEADINGS = (
    *("symbol", "genesymbol", "genesymbols", "hugosymbol", "hgncsymbol", "mgisymbol", "genename", "genenames"),
    *("externalgenename", "featurename", "gene", "genes"),
)
_ID_HEADING = re.compile(r".*(uniprot|entrez|ensembl).*|.*(geneid|proteinid|proteingroup|accession)s?")
_ACCESSION = r"(?:ENS[A-Z]*[GTP]\d{6,}(?:\.\d+)?(?:_PAR_Y)?|[NX][MRP]_\d+(?:\.\d+)?)"
_NAME_WITH_SYMBOL = re.compile(
    rf"{_ACCESSION}[|_: ](?!PAR_Y)(?P<after>[^|]+)(?:\|.*)?"  # ENSG00000091831|ESR1
    rf"|(?P<before>[^|?]+?)(?:\|\d+|[|_:]{_ACCESSION}| \((?:\d+|{_ACCESSION})\))"  # ESR1|2099, ESR1 (2099)
    r"|rna:(?P<prefixed>.+)"  # as muon prefixes names
    rf"|{UNIPROT}(?:-\d+)? \((?P<bracketed>[A-Za-z][\w.-]*)\)"  # P03372 (ESR1)
)
# The gene in a FASTA header of UniProt, Ensembl or NCBI.
_FASTA_GENE = re.compile(r"(?:\sGN=|\sgene_symbol:|\[gene=)(?P<gene>[^\s\];]+)")
# What Cell Ranger puts before a gene when its reference has several genomes, and the same as Seurat and R respell it.
_GENOME_PREFIXES = (re.compile(r".*_(?=[^_])"), re.compile(r"[^-]+-+"), re.compile(r"[^.]+\.+"))
# A genome has at least the first share of all genes. Old references have many names that are no symbols today, so only
# the second share of its genes need be known.
_LEAST_SHARE_OF_GENOME = 0.1
_LEAST_KNOWN_SHARE = 0.3
# A name that anndata (`CD4-1`) or R (`CD4.1`) made unique.
_NUMBERED = re.compile(r"(?P<stem>.+)[-.](?P<number>[1-9])")
_KINDS = {
    "Ensembl ids": re.compile(r"ENS[A-Z]*[GTP]\d{6,}(\.\d+)?(_PAR_Y)?"),
    "RefSeq ids": re.compile(r"[NX][MRP]_\d+(\.\d+)?"),
    "UniProt ids": re.compile(rf"{UNIPROT}(-\d+)?"),
    "probe ids": re.compile(r".+_at|ILMN_\d+|A_\d+_P\d+"),
    "numbers, such as Entrez ids": re.compile(r"\d+"),
}
_LIKE_A_SAMPLE = re.compile(r"[A-Z]\d*|(?!CD|TP|IL)[A-Z]{2}\d*")
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|sept|oct|nov|dec)"
_DATE = re.compile(
    rf"\d\d?[-. ]+{_MONTH}([-. ]\d{{2,4}})?|{_MONTH}-\d\d|\d{{4}}-\d\d-\d\d([ T].*)?|\d\d?[/.]\d\d?[/.]\d{{2,4}}",
    re.IGNORECASE,
)

# Every call on the same data would read the same tens of thousands of names again.
_SYMBOLS: Memo[pd.Index] = Memo()
_GENE_SYMBOLS: Memo[pd.Index] = Memo()
_MEANINGS: Memo[list[tuple[str, Genes]]] = Memo()


def heading_key(heading: Any) -> str:
    """Return a heading without case or punctuation, so that `Hugo_Symbol` and `hugo symbol` compare equal."""
    return re.sub(r"[\W_]+", "", str(heading)).casefold()


def text_index(names: Iterable[Any]) -> pd.Index:
    """Return names as Python strings, which every version of pandas and anndata handles alike."""
    if isinstance(names, pd.Index) and names.dtype == object and set(map(type, names.to_numpy())) == {str}:
        return pd.Index(names.to_numpy(), dtype=object)
    return pd.Index([name.decode() if isinstance(name, bytes) else str(name) for name in names], dtype=object)


def symbol_column(var: pd.DataFrame) -> Any | None:
    """Return the annotation that holds gene symbols, if one does."""
    headings = {heading_key(column): column for column in reversed(var.columns)}
    # GTEx and DepMap keep the symbols of Ensembl ids under Description.
    fallback = ("description", "name") if identifier_kind(var.index) else ()
    for heading in (*_SYMBOL_HEADINGS, *fallback):
        if heading in headings and _holds_symbols(var[headings[heading]]):
            return headings[heading]
    for heading, column in var.select_dtypes(exclude="number").items():
        examined = spread_over(text_index(column.dropna()))
        if sum(_FASTA_GENE.search(entry) is not None for entry in examined) > len(examined) / 2:
            return heading
    return None


def spread_over(names: pd.Index, about: int = _MOST_EXAMINED) -> pd.Index:
    """Return about so many of the names, evenly spaced, by which to tell what kind all are."""
    return names[:: max(1, len(names) // about)]


def _holds_symbols(column: pd.Series) -> bool:
    entries = text_index(column.dropna())
    n_with_spaces = sum(" " in entry for entry in entries)
    are_descriptions = n_with_spaces > len(entries) / 2
    return len(entries) > 0 and not are_descriptions and not identifier_kind(entries)


def symbols_of(var: pd.DataFrame) -> pd.Index:
    """Return each feature's symbol: from a column of symbols, from its name or its id, or else the name itself.

    A symbol that the data gives keeps its spelling, even if it is out of date: compare them by `current_symbols`.
    An id or a group of ids that stands for several genes gets all their symbols, separated by `;`.
    """
    return _SYMBOLS.get(text_key(var), lambda: _read_symbols(var)).copy()


def _read_symbols(var: pd.DataFrame) -> pd.Index:
    symbols = [symbol_in(name) for name in text_index(var.index)]
    column = symbol_column(var)
    if column is not None:
        listed = listed_symbols(var[column])
        symbols = _where_known(listed, otherwise=symbols)

    symbols = _where_known([";".join(genes) for genes in _genes_of_ids(symbols)], otherwise=symbols)
    are_still_ids = identifier_kind(text_index(symbols)) is not None
    if are_still_ids:
        symbols = _where_known([";".join(genes) for genes in annotated_genes(var)], otherwise=symbols)
    return text_index(symbols)


def listed_symbols(column: pd.Series) -> list[str]:
    """Return the symbol in each entry of a column, or "". Among FASTA headers, one that names no gene has none."""
    entries = _entries(column)
    if any(_FASTA_GENE.search(entry) for entry in entries[:_MOST_EXAMINED]):
        entries = [entry if _FASTA_GENE.search(entry) or " " not in entry else "" for entry in entries]
    return [symbol_in(entry) for entry in entries]


def gene_symbols_of(var: pd.DataFrame) -> pd.Index:
    """Return `symbols_of` the RNA's genes, without a genome's prefix or the number that made a name unique.

    That is not for proteins, among which `GAL-3` and `ACE-2` are no repeats of GAL and ACE.
    """
    return _GENE_SYMBOLS.get(text_key(var), lambda: _read_gene_symbols(var)).copy()


def _read_gene_symbols(var: pd.DataFrame) -> pd.Index:
    symbols = _read_symbols(var)
    if prefixes := _genome_prefixes(symbols):
        prefix = re.compile("^(?:" + "|".join(map(re.escape, prefixes)) + ")")
        symbols = symbols_of(pd.DataFrame(index=[prefix.sub("", symbol) for symbol in symbols]))
    return text_index(_unnumbered(symbol) if symbol[-2:-1] in ("-", ".") else symbol for symbol in symbols)


def _genome_prefixes(symbols: pd.Index) -> list[str]:
    """Return prefixes such as `hg19_` that many names share, and that have known genes behind them."""
    examined = spread_over(symbols)
    if sum(map(_is_known_gene, examined)) >= _LEAST_KNOWN_SHARE * len(examined):
        return []
    n_known = max((_known_behind_prefixes(examined, pattern) for pattern in _GENOME_PREFIXES), key=Counter.total)
    return sorted(n_known, key=len, reverse=True)


def _known_behind_prefixes(names: pd.Index, pattern: re.Pattern[str]) -> Counter[str]:
    """Count the known genes behind each prefix of this pattern that could be a genome's."""
    genes_of: dict[str, list[str]] = {}
    for found in filter(None, map(pattern.match, names)):
        genes_of.setdefault(found[0], []).append(found.string[found.end() :])

    n_known = Counter[str]()
    for prefix, genes in genes_of.items():
        known = sum(map(_is_known_gene, genes))
        if len(genes) >= _LEAST_SHARE_OF_GENOME * len(names) and known >= _LEAST_KNOWN_SHARE * len(genes):
            n_known[prefix] = known
    return n_known


def _is_known_gene(name: str) -> bool:
    return bool(genes_of_id(name) or genes_of_symbol(name))


def _unnumbered(symbol: str) -> str:
    """Return CD4 for `CD4-1` and `CD4.1`, but leave `NKX2-1` and R's `H1.1`, whose numbers are their own."""
    found = _NUMBERED.fullmatch(symbol)
    if found is None or genes_of_symbol(f"{found['stem']}-{found['number']}") or genes_of_symbol(symbol):
        return symbol
    return found["stem"] if current_spelling(found["stem"]) else symbol


def _where_known(preferred: list[Entry], otherwise: list[Entry]) -> list[Entry]:
    """Fill the empty entries of one list from another."""
    return [first or second for first, second in zip(preferred, otherwise, strict=True)]


def annotated_genes(var: pd.DataFrame) -> list[Genes]:
    """Return each feature's genes according to the first column of Ensembl, Entrez or UniProt ids that knows it."""
    genes: list[Genes] = [()] * len(var)
    for heading, column in var.items():
        if _ID_HEADING.fullmatch(heading_key(heading)):
            genes = _where_known(genes, otherwise=_genes_of_ids(_entries(column)))
    return genes


def current_symbols(names: Iterable[Any]) -> pd.Index:
    """Return each name as today's HGNC or MGI symbol, so that lists can be matched across ids and old symbols.

    A name that is unknown, or that could mean several genes, stays as it is. Mouse symbols keep their case, so compare
    in capitals to match them with human ones. Pass whole lists: numbers are told from row numbers by their company.

    >>> list(current_symbols(["ENSG00000091831.24", "7157", "P04626-2", "SEPT2", "c1orf43", "Sept2", "unknown"]))
    ['ESR1', 'TP53', 'ERBB2', 'SEPTIN2', 'C1orf43', 'Septin2', 'unknown']
    """
    return text_index(genes[0] if len(genes) == 1 else name for name, genes in _meanings(names))


def ambiguous_names(names: Iterable[Any]) -> dict[str, Genes]:
    """Return the names that `current_symbols` leaves alone since they could mean several genes, with those genes."""
    return {name: genes for name, genes in _meanings(names) if len(genes) > 1}


def _meanings(names: Iterable[Any]) -> list[tuple[str, Genes]]:
    """Return the symbol in each name, with the genes that it could mean."""
    listed = tuple(text_index(names).tolist())
    if len(listed) <= _MOST_EXAMINED:  # a short list is quickly read, and would push a long one out
        return _read_meanings(listed)
    return _MEANINGS.get(listed, lambda: _read_meanings(listed))


def _read_meanings(names: Iterable[str]) -> list[tuple[str, Genes]]:
    symbols = [symbol_in(name) for name in names]
    numbered = entrez_genes(symbols)
    return [(name, numbered.get(name) or genes_of_id(name) or genes_of_symbol(name)) for name in symbols]


def _genes_of_ids(names: list[str]) -> list[Genes]:
    numbered = entrez_genes(names)
    return [numbered.get(name) or genes_of_id(name) for name in names]


def _entries(column: pd.Series) -> list[str]:
    return ["" if pd.isna(entry) else str(entry).strip() for entry in column]


def symbol_in(name: str) -> str:
    """Return the symbol within a name such as `ENSG00000091831|ESR1` or `ESR1 (2099)`, or else the name."""
    if " " in name and (in_header := _FASTA_GENE.search(name)):
        return in_header["gene"]
    found = _NAME_WITH_SYMBOL.fullmatch(name)
    if found is None:
        return name
    return found["after"] or found["before"] or found["prefixed"] or found["bracketed"]


def identifier_kind(names: pd.Index) -> str | None:
    """Say what most of the names are, when they are accessions rather than symbols."""
    examined = text_index(spread_over(names))
    for kind, pattern in _KINDS.items():
        n_matching = sum(pattern.fullmatch(name) is not None for name in examined)
        if n_matching > len(examined) / 2:
            return kind
    return None


def is_accession(name: str) -> bool:
    """Tell whether the name is an id of a database, whether or not the bundled tables know it."""
    first = name.partition(";")[0]
    return any(pattern.fullmatch(first) for pattern in _KINDS.values())


def spreadsheet_dates(names: pd.Index) -> list[str]:
    """Return names such as `1-Mar`, which a spreadsheet made of symbols such as MARCH1."""
    return [name for name in names.unique() if _DATE.fullmatch(name)]


def names_known_gene(name: str) -> bool:
    """Tell whether the name is, or starts with, a well-known symbol. Most genes are not well known."""
    first_word = re.split(r"[|_ ]", symbol_in(name))[0]
    return first_word.upper() in _well_known_symbols()


@cache
def _well_known_symbols() -> frozenset[str]:
    """Return the Hallmark genes, without symbols such as C2, F3 and PC that are as likely to name samples."""
    packed = files("fscre").joinpath("datasets", "data", "hallmark.gmt.gz").read_bytes()
    symbols = set()
    for line in gzip.decompress(packed).decode().splitlines():
        _term, _description, *genes = line.upper().split("\t")
        symbols.update(genes)
    return frozenset(symbol for symbol in symbols if not _LIKE_A_SAMPLE.fullmatch(symbol))
