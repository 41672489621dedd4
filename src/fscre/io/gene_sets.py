"""Gene sets from a bundled collection, a GMT file, a table with a set in each column, a dictionary, or Enrichr."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import takewhile, zip_longest
from pathlib import Path
from typing import NamedTuple

from fscre.core.errors import InputError
from fscre.core.input_options import ReadOptions
from fscre.core.notes import InputRecord, count, some
from fscre.ids.genes import is_human_symbol
from fscre.ids.names import is_accession
from fscre.io.enrichr import library_file
from fscre.io.files import decompressed, existing_path, failures_named, kind_of
from fscre.io.name_lists import unicode_encoding
from fscre.io.table.header import clean_names
from fscre.io.table.numbers import MISSING_SPELLINGS
from fscre.io.table.opening import InputFile

_BUNDLED = ("hallmark", "reactome")
_BUNDLED_FOLDER = Path(__file__).parents[1] / "datasets" / "data"
_ENRICHR_PREFIX = "enrichr:"
SEPARATOR = ","  # between several collections, as they are given and as they are recorded
# Most of Enrichr's libraries carry a year, as in KEGG_2021_Human. A mistyped path does not, so it stays offline.
_DATED_LIBRARY = re.compile(r"[A-Za-z][\w-]*_20\d\d[a-z]?(_[\w-]+)?")
# Reading stops here, so that a wrong or a highly compressed file cannot fill the memory.
_LARGEST_GMT = 2**30
_WEIGHT = re.compile(r",\s*[+-]?\d*\.?\d+([eE][+-]?\d+)?$")  # as in Enrichr's ESR1,1.0
_GMX_NOTE = re.compile(r"|na|https?://.*|.* .*", re.IGNORECASE)  # the second row of the Broad Institute's GMX format


class GeneSets(NamedTuple):
    """The genes of each set, and the collection's name. That is never a path, which would differ between machines."""

    name: str
    sets: dict[str, list[str]]
    collection_of: dict[str, int] | None = None  # where several collections were joined: the number of each set's


_Collection = str | os.PathLike[str] | Mapping[str, Iterable[str]] | GeneSets
GeneSetSource = _Collection | Sequence[_Collection]


def load_gene_sets(source: GeneSetSource) -> GeneSets:
    """Load gene sets from whatever `gene_sets=` accepts. A file wins over a collection of the same name."""
    if isinstance(source, GeneSets):
        return source
    if isinstance(source, Mapping):
        return _from_mapping(source)
    if isinstance(source, list | tuple) and source:
        return _joined([load_gene_sets(collection) for collection in source])
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            "gene_sets must be 'hallmark', 'reactome', a GMT file, a dict, a library, or a list with some of those, "
            f"not {type(source).__name__}."
        )
    if isinstance(source, str) and not Path(source).expanduser().is_file():
        names = [name.strip() for name in source.split(SEPARATOR) if name.strip()]
        return load_gene_sets(names) if names and SEPARATOR in source else _named_collection(source)
    return GeneSets(Path(source).name, _read_file(existing_path(source)))


def _joined(collections: list[GeneSets]) -> GeneSets:
    """Make one collection of several. Different sets of one name stay apart, each with its collection's name."""
    if len(collections) == 1:
        return collections[0]

    first_with: dict[tuple[str, frozenset[str]], int] = {}
    for number, collection in enumerate(collections):
        for term, genes in collection.sets.items():
            first_with.setdefault((term, frozenset(genes)), number)
    n_with_name = Counter(term for term, _ in first_with)

    sets = {}
    collection_of = {}
    for (term, _), number in first_with.items():
        collection = collections[number]
        name = term if n_with_name[term] == 1 else f"{term} ({collection.name})"
        if name in sets:
            raise InputError(f"Two collections called {collection.name!r} have different sets {term!r}. Rename one.")
        sets[name] = collection.sets[term]
        collection_of[name] = number
    names = dict.fromkeys(collection.name for collection in collections)
    return GeneSets(SEPARATOR.join(names), sets, collection_of)


def _from_mapping(source: Mapping[str, Iterable[str]]) -> GeneSets:
    are_lists = all(isinstance(genes, Iterable) and not isinstance(genes, str) for genes in source.values())
    if not source or not are_lists:
        raise InputError("gene_sets must map each set's name to a list of gene symbols.")
    return GeneSets("custom", {str(term): list(map(str, genes)) for term, genes in source.items()})


def _named_collection(name: str) -> GeneSets:
    if name.lower() in _BUNDLED:
        return GeneSets(name.lower(), _read_gmt(_BUNDLED_FOLDER / f"{name.lower()}.gmt.gz"))
    if name.startswith(_ENRICHR_PREFIX) or _DATED_LIBRARY.fullmatch(name):
        library = name.removeprefix(_ENRICHR_PREFIX)
        return GeneSets(_ENRICHR_PREFIX + library, _read_gmt(library_file(library)))
    raise InputError(
        f"There are no gene sets {name!r}. Give 'hallmark', 'reactome', the path of a GMT file, or an online "
        f"library as {_ENRICHR_PREFIX}NAME. Put commas between several."
    )


def _read_file(path: Path) -> dict[str, list[str]]:
    """Read a user's file, whose sets are its lines, as in a GMT file, or else its columns."""
    file = InputFile(path, kind_of(path), str(path), "samples", ReadOptions(), InputRecord(), used=set())
    if not _has_sets_in_columns(file.head, is_called_gmt=".gmt" in path.suffixes):
        return _read_gmt(path)

    grid = file.grid()
    rows = [clean_names(grid.row(row)) for row in grid.filled_rows()]
    sets: dict[str, list[str]] = {}
    for name, entries in _columns_of(rows):
        sets.setdefault(name, []).extend(entries)
    found = f"{count(len(sets), 'set')} ({some(sets)})"
    InputRecord().warn(f"{path.name} is no GMT file but has genes down its columns, which were read as {found}.")
    return sets


def _columns_of(rows: list[list[str]]) -> list[tuple[str, list[str]]]:
    """Return each named column's heading and entries, without the padding of short sets or a GMX file's notes."""
    header, *below = _from_header(rows) or [[]]
    if below and all(map(_GMX_NOTE.fullmatch, below[0])):
        below = below[1:]

    columns = []
    for name, *fields in zip_longest(header, *below, fillvalue=""):
        if name:
            columns.append((name, [field for field in fields if field and field.lower() not in MISSING_SPELLINGS]))
    return columns


def _from_header(rows: list[list[str]]) -> list[list[str]]:
    """Skip comments and titles. The header is the row with the most distinct names above the first gene."""
    rows = [row for row in rows if any(row) and not row[0].startswith("#")]
    above = takewhile(lambda row: not any(map(_is_gene, row)), rows)
    n_names = [len(set(row) - {""}) for row in above]
    return rows[n_names.index(max(n_names)) :] if n_names else rows


def _has_sets_in_columns(rows: list[list[str]], *, is_called_gmt: bool) -> bool:
    """Tell whether the first two columns list genes, where a GMT file has the sets' names and notes on them."""
    columns = _columns_of(rows)
    leading = [entries for _, entries in columns[:2]]
    if not leading or not all(map(_are_genes, leading)):
        return False
    if not _are_genes([name for name, _ in columns]):
        return True

    # The sets are named after genes, as a transcription factor's targets are, so the shape must tell. A GMT file's
    # notes may be empty or repeat the names, and its first line is seldom the longest.
    rows = _from_header(rows)
    lengths = [len(list(filter(None, row))) for row in rows]
    has_notes = not all(rows[0][1:2]) or leading[0] == leading[-1]
    return not is_called_gmt and not has_notes and lengths[0] == max(lengths)


def _are_genes(names: list[str]) -> bool:
    return sum(map(_is_gene, names)) > len(names) / 2


def _is_gene(name: str) -> bool:
    return is_human_symbol(name) or is_accession(name)


def _read_gmt(path: Path) -> dict[str, list[str]]:
    """Read lines of a set's name, a note and its genes, with tabs between them."""
    with failures_named(str(path)), decompressed(path) as stream:
        content = stream.read(_LARGEST_GMT + 1)
        if len(content) > _LARGEST_GMT:
            raise InputError(f"{path} holds over {_LARGEST_GMT >> 30} GiB, far more than any GMT file.")
        text = content.decode(unicode_encoding(content), errors="replace")

    sets: dict[str, list[str]] = {}
    repeated = []
    for number, line in enumerate(text.splitlines(), start=1):
        fields = [field.strip().strip('"') for field in line.split("\t")]
        if not any(fields) or line.startswith("#"):
            continue
        if len(fields) < 2 or "\0" in line:
            raise InputError(f"{path} is not a GMT file: line {number} should be a name, a note and genes, with tabs.")
        name, _, *weighted_genes = fields
        if name in sets:
            repeated.append(name)
        genes = [_WEIGHT.sub("", gene) for gene in weighted_genes]
        sets.setdefault(name, []).extend(filter(None, genes))

    if not any(sets.values()):
        raise InputError(f"{path} holds no gene set. Each line should be a name, a note and genes, with tabs.")
    if repeated:
        InputRecord().warn(f"Gene sets that share a name in {path.name} were merged: {some(repeated)}.")
    return sets
