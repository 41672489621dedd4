"""Which options apply to which input, and the warning for one that applied to none."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from fscre.core.input_options import ReadOptions, option
from fscre.core.notes import InputRecord
from fscre.io.table.numbers import numbers_among

# What each option needs to have an effect. The others are acted on, or refused, whatever the input.
_NEEDS = {
    "rna_format": "a file of RNA",
    "protein_format": "a file of proteins",
    "rna_columns": "a long table of RNA",
    "protein_columns": "a long table of proteins",
    "rna_orientation": "a table of RNA",
    "protein_orientation": "a table of proteins",
    "rna_sheet": "a workbook of RNA",
    "protein_sheet": "a workbook of proteins",
    "measure": "a table with several measures for each sample",
    "rna_measure": "a table of RNA with several measures for each sample",
    "decimal": "a table",
    "encoding": "a text file",
    "sample_type": "RNA and proteins to match",
    "rna_mod": "a container of RNA",
    "protein_mod": "a container of proteins",
    "protein_layer": "a container of proteins",
    "layer": "a container of RNA",
    "use_raw": "a container of RNA",
    "quality_filter": "a MAF or a report of Olink, SomaScan or DIA-NN",
}


class _WordOption(NamedTuple):
    """An option that takes several words, each of which may be idle. One that is used is noted as "prefix word"."""

    keyword: str
    prefix: str
    why_idle: str


_WORD_OPTIONS = (
    _WordOption("missing", "missing", "no value that it applies to is written so"),
    _WordOption("rna_missing", "missing", "no value of a table of RNA is written so"),
    _WordOption("annotations", "annotation", "no table has a row or column of that name"),
)


def options_for(role: str, options: ReadOptions, *, alone: bool) -> ReadOptions:
    """Return the options with `measure` and `missing` as they apply to this role, `alone` or beside the other."""
    if role != "rna":
        return options
    shared = options if alone else without_missing_zero(options)
    missing = (*shared.missing, *(options.rna_missing or ()))
    return replace(options, measure=options.rna_measure or options.measure, missing=missing)


def without_missing_zero(options: ReadOptions) -> ReadOptions:
    """Keep 0 as a value: a gene that is not expressed has a true 0, and so has a patient without an event."""
    numbers = numbers_among(options.missing)
    missing = tuple(word for word in options.missing if numbers.get(word) != 0)
    return replace(options, missing=missing)


def warn_of_idle_options(options: ReadOptions, used: set[str], record: InputRecord) -> None:
    """Warn of each option that was given and that no reader has marked as `used`."""
    for keyword, needs in _NEEDS.items():
        is_given = getattr(options, keyword) != getattr(ReadOptions, keyword)
        if is_given and keyword not in used:
            record.warn(f"{option(keyword)} had no effect: it is for {needs}, and there is none.")

    for keyword, prefix, why_idle in _WORD_OPTIONS:
        for word in getattr(options, keyword) or ():
            if f"{prefix} {word}" not in used:
                record.warn(f"{option(keyword, word)} had no effect: {why_idle}.")
