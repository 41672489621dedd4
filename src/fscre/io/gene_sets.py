"""Gene sets from a bundled collection, a GMT file, a dictionary, or Enrichr."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

from fscre.core.errors import InputError
from fscre.core.notes import InputRecord, some
from fscre.io.enrichr import library_file
from fscre.io.files import decompressed, existing_path, failures_named
from fscre.io.name_lists import unicode_encoding

_BUNDLED = ("hallmark", "reactome")
_BUNDLED_FOLDER = Path(__file__).parents[1] / "datasets" / "data"
_ENRICHR_PREFIX = "enrichr:"
# Most of Enrichr's libraries carry a year, as in KEGG_2021_Human. A mistyped path does not, so it stays offline.
_DATED_LIBRARY = re.compile(r"[A-Za-z][\w-]*_20\d\d[a-z]?(_[\w-]+)?")
# Reading stops here, so that a wrong or a highly compressed file cannot fill the memory.
_LARGEST_GMT = 2**30
_WEIGHT = re.compile(r",\s*[+-]?\d*\.?\d+([eE][+-]?\d+)?$")  # as in Enrichr's ESR1,1.0


class GeneSets(NamedTuple):
    """The genes of each set, and the collection's name. That is never a path, which would differ between machines."""

    name: str
    sets: dict[str, list[str]]


GeneSetSource = str | os.PathLike[str] | Mapping[str, Iterable[str]] | GeneSets


def load_gene_sets(source: GeneSetSource) -> GeneSets:
    """Load gene sets from whatever `gene_sets=` accepts. A file wins over a collection of the same name."""
    if isinstance(source, GeneSets):
        return source
    if isinstance(source, Mapping):
        return _from_mapping(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"gene_sets must be 'hallmark', 'reactome', a GMT file, a dict or a library, not {type(source).__name__}."
        )
    if isinstance(source, str) and not Path(source).expanduser().is_file():
        return _named_collection(source)
    return GeneSets(Path(source).name, _read_gmt(existing_path(source)))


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
        f"library as {_ENRICHR_PREFIX}NAME."
    )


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
