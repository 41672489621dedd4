"""The file formats that are read.

Each tool has a module here, with the functions `recognises` and `read`, and one entry in `FORMATS`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from enum import IntEnum, auto
from typing import Any, NamedTuple

import pandas as pd
from anndata import AnnData
from mudata import MuData

from fscre.container.libraries import quiet_libraries
from fscre.container.value_kinds import ROLE_WORDS
from fscre.core.errors import InputError
from fscre.core.input_options import ReadOptions, option
from fscre.core.notes import InputRecord, some
from fscre.ids.names import heading_key
from fscre.io import files
from fscre.io.containers import Container, read_container
from fscre.io.formats import (
    cite_seq_count,
    depmap,
    diann,
    featurecounts,
    fragpipe,
    gct,
    geo,
    maf,
    maxquant,
    msstats,
    mztab,
    olink,
    pdc,
    perseus,
    proteome_discoverer,
    rhapsody,
    salmon,
    somascan,
    spectronaut,
    tenx,
)
from fscre.io.table.annotations import NO_GUESSES
from fscre.io.table.labelled import Table
from fscre.io.table.layout import table_of
from fscre.io.table.long import read_named_columns
from fscre.io.table.opening import InputFile
from fscre.io.table.peptides import peptides_error, sign_of_peptides
from fscre.io.table.sites import named_by_site, site_headings
from fscre.io.table.typed import flat_frame


class Evidence(IntEnum):
    """What a format is recognised by, the surest first. A file with its own mark may keep another tool's headings."""

    MARK = auto()
    HEADINGS = auto()
    LIKENESS = auto()
    KIND_OF_FILE = auto()


class Format(NamedTuple):
    """How one format is recognised and read."""

    recognises: Callable[[InputFile], bool]
    read: Callable[[InputFile], Table | Container]
    title: str | None = None  # follows "is read as"
    role: str | None = None  # what such a file holds, if that is only RNA or only proteins
    evidence: Evidence = Evidence.HEADINGS
    protein_table: str = "the table of proteins that the same tool writes"  # to give instead of one of peptides


def _is_table(file: InputFile) -> bool:
    return file.kind in files.TABLE_KINDS


def _read_table(file: InputFile) -> Table:
    return table_of(file, site_headings(file))


def _is_container(file: InputFile) -> bool:
    return not _is_table(file)


def _read_container(file: InputFile) -> Container:
    return Container(file.label, read_container(file.content, file.kind, file.label))


# By the name that --rna-format and --protein-format take. The one with the surest evidence reads a file.
FORMATS = {
    "cite-seq-count": Format(cite_seq_count.recognises, cite_seq_count.read, "CITE-seq-Count's output", role="protein"),
    "10x": Format(tenx.recognises, tenx.read, evidence=Evidence.LIKENESS),
    "anndata": Format(_is_container, _read_container, evidence=Evidence.KIND_OF_FILE),
    "gct": Format(gct.recognises, gct.read, "GCT", evidence=Evidence.MARK),
    "mztab": Format(mztab.recognises, mztab.read, evidence=Evidence.MARK),
    "somascan": Format(somascan.recognises, somascan.read, "SomaScan's ADAT", role="protein", evidence=Evidence.MARK),
    "geo": Format(geo.recognises, geo.read, "a GEO series matrix", evidence=Evidence.MARK),
    "perseus": Format(perseus.recognises, perseus.read, "a Perseus matrix", evidence=Evidence.MARK),
    "maxquant": Format(
        maxquant.recognises,
        maxquant.read,
        "MaxQuant's output",
        role="protein",
        protein_table="its proteinGroups.txt",
    ),
    "diann": Format(
        diann.recognises,
        diann.read,
        "DIA-NN's output",
        role="protein",
        protein_table="its pg_matrix.tsv or its main report",
    ),
    "fragpipe": Format(
        fragpipe.recognises,
        fragpipe.read,
        "FragPipe's output",
        role="protein",
        protein_table="its table of proteins or genes",
    ),
    "spectronaut": Format(
        spectronaut.recognises,
        spectronaut.read,
        "a Spectronaut report",
        role="protein",
        protein_table="one with PG.Quantity",
    ),
    "proteome-discoverer": Format(
        proteome_discoverer.recognises,
        proteome_discoverer.read,
        "Proteome Discoverer's output",
        role="protein",
    ),
    "msstats": Format(msstats.recognises, msstats.read, "the protein table of MSstats", role="protein"),
    "pdc": Format(pdc.recognises, pdc.read, "a report of the Proteomic Data Commons", role="protein"),
    "olink": Format(olink.recognises, olink.read, "Olink's output", role="protein"),
    "rhapsody": Format(rhapsody.recognises, rhapsody.read, "BD Rhapsody's output"),
    "depmap": Format(depmap.recognises, depmap.read, "a DepMap table"),
    "featurecounts": Format(featurecounts.recognises, featurecounts.read, "the output of featureCounts", role="rna"),
    "salmon": Format(salmon.recognises, salmon.read, "a merged table in salmon's layout", evidence=Evidence.LIKENESS),
    "table": Format(_is_table, _read_table, evidence=Evidence.KIND_OF_FILE),
}
_NAMED_COLUMNS = Format(_is_table, read_named_columns)


def open_input(
    source: Any, role: str, options: ReadOptions, record: InputRecord, used: set[str], layer_name: str | None = None
) -> Table | Container:
    """Read one input, whatever its format.

    `used` gains the keywords of the options that were acted on. A further layer has a `layer_name`.
    """
    if isinstance(source, (AnnData, MuData)):
        return Container(f"The {type(source).__name__}", source, borrowed=True)

    if isinstance(source, (pd.DataFrame, pd.Series)):
        label = f"The {layer_name or ROLE_WORDS[role]} DataFrame"
        file = InputFile(flat_frame(pd.DataFrame(source)), files.FRAME, label, role, options, record, used)
    else:
        path = files.existing_path(source)
        file = InputFile(path, files.kind_of(path), path.name or str(path), role, options, record, used)

    is_layer = layer_name is not None
    with files.failures_named(file.label), quiet_libraries():
        if maf.recognises(file) and not _has_named_columns(file):
            return _read_mutations(file, is_layer=is_layer)
        opened = _read_measurements(file, is_layer=is_layer)

    return _with_table_options(opened, file) if isinstance(opened, Table) else opened


def _read_mutations(file: InputFile, *, is_layer: bool) -> Table:
    if not is_layer:
        raise InputError(
            f"{file.label} is a MAF of mutations, not {ROLE_WORDS[file.role]} values. Give it as a further table, with "
            f"{option('extra')}."
        )
    return maf.read(file)


def _read_measurements(file: InputFile, *, is_layer: bool) -> Table | Container:
    format_ = _format_of(file)
    if format_.title is not None:
        file.record.note(f"{file.label} is read as {format_.title}.")
    if format_.role not in (None, file.role) and not is_layer:
        file.record.warn(
            f"{file.label} is {format_.title}, but was given as the {ROLE_WORDS[file.role]}. Are the inputs swapped?"
        )
    if file.role != "protein":
        return format_.read(file)

    is_told = file.options.protein_format is not None or format_ is _NAMED_COLUMNS
    has_own_refusal = format_ is FORMATS["mztab"]
    if not is_told and not has_own_refusal and (sign := sign_of_peptides(file)):
        raise peptides_error(file, format_.protein_table, sign)

    opened = format_.read(file)
    return named_by_site(opened, file) if isinstance(opened, Table) else opened


def _with_table_options(table: Table, file: InputFile) -> Table:
    """Refuse the option that no table can follow, and mark as used those that this one does."""
    keyword = "layer" if file.role == "rna" else "protein_layer"
    if getattr(file.options, keyword) is not None:
        raise InputError(f"{file.label} is a table, which has no layers: drop {option(keyword)}.")
    file.used.add(f"{file.role}_orientation")
    file.used.update(f"annotation {name}" for name in (*table.rows.columns, *table.columns.columns, NO_GUESSES))
    return replace(table, may_have_strays=NO_GUESSES not in file.options.annotations)


def _has_named_columns(file: InputFile) -> bool:
    return _is_table(file) and bool(getattr(file.options, f"{file.role}_columns"))


def _format_of(file: InputFile) -> Format:
    """Return the format that the user has named, or else the one that is recognised."""
    keyword = f"{file.role}_format"
    name = getattr(file.options, keyword)
    if name is None:
        return _NAMED_COLUMNS if _has_named_columns(file) else _recognised(file)

    file.used.add(keyword)
    formats_by_key = {heading_key(known): format_ for known, format_ in FORMATS.items()}
    format_ = formats_by_key.get(heading_key(name))
    if format_ is None:
        raise InputError(f"{option(keyword)} must be one of {', '.join(FORMATS)}, not {name!r}.")
    if format_ is FORMATS["table"] and _has_named_columns(file):
        return _NAMED_COLUMNS
    if format_.recognises(file):
        return format_
    return format_._replace(read=lambda file: _read_unrecognised(file, format_, name, keyword))


def _recognised(file: InputFile) -> Format:
    for evidence in Evidence:
        candidates = [name for name, format_ in FORMATS.items() if format_.evidence is evidence]
        fitting = [name for name in candidates if FORMATS[name].recognises(file)]
        if fitting:
            break

    if len(fitting) > 1:
        raise InputError(
            f"{file.label} has the marks of several formats ({some(fitting)}), which would read it differently. "
            f"Choose one, as in {option(file.role + '_format', fitting[0])}."
        )
    return FORMATS[fitting[0]]


def _read_unrecognised(file: InputFile, format_: Format, name: str, keyword: str) -> Table | Container:
    """Read a file in a format that it does not seem to have.

    A reader may count on what its format is recognised by, so here any failure means that this is lacking.
    """
    try:
        return format_.read(file)
    except (InputError, LookupError, TypeError, AttributeError, OSError) as error:
        seen = f" Its headings are {some(file.likely_header, 8)}." if file.likely_header else ""
        raise InputError(
            f"{file.label} lacks what marks the format {name!r}.{seen} Check {option(keyword)}."
        ) from error
