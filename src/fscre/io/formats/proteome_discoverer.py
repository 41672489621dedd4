"""The Proteins table of Proteome Discoverer, with its usual or its R-friendly headings."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from fscre.core.notes import count, some
from fscre.ids.names import heading_key
from fscre.io.table.annotations import annotation_frame
from fscre.io.table.headed import Headed
from fscre.io.table.labelled import INTENSITIES, Table
from fscre.io.table.measures import Measures, split_headings
from fscre.io.table.opening import InputFile
from fscre.io.table.peptides import peptides_error
from fscre.io.table.tool_steps import with_plexes, with_symbols

# The best first. Grouped abundances are those of conditions, and scaled ones have lost each protein's level.
_MEASURES = ("Abundances (Normalized)", "Abundance", "Abundances (Scaled)", "Abundances (Grouped)")
_NO_MEASURE = re.compile(r"Abundances?[\W_]+(Ratio|Count|Grouped[\W_]+(CV|Count|Standard)|Origin|by)", re.IGNORECASE)
# The file, the TMT channel, the type of sample and the study's factors: `F1: 127N, Sample, tumour, 3`.
_LABEL = re.compile(
    r"""
    (?P<file>F\d+)
    (?:[\W_]+(?P<channel>1\d\d[NC]?D?|Light|Medium|Heavy))?
    (?:[\W_]+(?:Sample|Control|Standard|Blank)(?![^\W_]))?
    [\W_]*(?P<factors>.*)
    """,
    re.VERBOSE,
)
_UNSET_FACTOR = ("n/a", "n.a", "na")
_ABOUT = ("Description", "Gene Symbol", "Gene", "Ensembl Gene ID", "Entrez Gene ID", "Master", "Contaminant")


class _Label(NamedTuple):
    """What a heading says of its sample. One that a user has rewritten has only its `text`."""

    text: str
    file: str = ""
    channel: str = ""
    factors: tuple[str, ...] = ()

    @classmethod
    def of(cls, text: str) -> _Label:
        parts = _LABEL.fullmatch(text)
        if parts is None:
            return cls(text)
        factors = re.split(r",\s*", parts["factors"])
        return cls(text, parts["file"], parts["channel"] or "", tuple(factors))

    @property
    def name_by_file(self) -> str:
        if self.channel:
            return f"{self.file}_{self.channel}"
        return self.file or self.text

    @property
    def name_by_factors(self) -> str:
        return "_".join(factor for factor in self.factors if factor not in _UNSET_FACTOR)

    @property
    def is_tmt(self) -> bool:
        return self.channel[:1].isdigit()


def recognises(file: InputFile) -> bool:
    return bool(file.heading("Accession", "Master Protein Accessions") and _measures(file.likely_header))


def read(file: InputFile) -> Table:
    if not file.heading("Accession"):
        raise peptides_error(file, "the Proteins table of Proteome Discoverer")
    headed = _only_masters(Headed.of(file, "Accession"))
    _, columns = headed.measure(_measures(headed.headings))
    labels = {position: _Label.of(text) for position, text in columns.items()}
    samples = _sample_names(labels, file)
    table = headed.table(headed.position("Accession"), samples, about=headed.positions(*_ABOUT))

    kept_labels = [labels[position] for position in headed.kept_samples(samples)]
    table = replace(table, columns=annotation_frame(_about_samples(kept_labels), table.columns.index))
    if file.heading("Gene Symbol", "Gene"):
        table = with_symbols(table, file, "Gene Symbol", "Gene")
    else:
        table = with_symbols(table, file, "Description", pattern=r"GN=(\S+)")
    if all(label.is_tmt for label in labels.values()):
        table = with_plexes(table, file, [label.file for label in kept_labels])
    return replace(table, scale=INTENSITIES)


def _measures(headings: list[str]) -> Measures:
    return split_headings(headings, _MEASURES, measure_first=True, besides=_NO_MEASURE)


def _only_masters(headed: Headed) -> Headed:
    """Leave out the other members of each protein group, which repeat its peptides."""
    if not headed.positions("Master"):
        return headed
    marks = [heading_key(mark) for mark in headed.texts(headed.position("Master"))]
    is_master = np.isin(marks, ["masterprotein", "ismasterprotein"])
    if is_master.all() or not is_master.any():
        return headed

    others = count(int((~is_master).sum()), "row")
    headed.file.record.note(f"{headed.file.label}: left out were {others} that are no master proteins.")
    return headed.with_rows(is_master)


def _sample_names(labels: dict[int, _Label], file: InputFile) -> dict[int, str]:
    """Name the samples by their study factors if those tell them apart, and otherwise by file and channel."""
    names = {position: label.name_by_factors for position, label in labels.items()}
    # Factors such as `tumour` are shared by samples that are no replicates.
    if all(names.values()) and len(set(names.values())) == len(names):
        return names

    names = {position: label.name_by_file for position, label in labels.items()}
    if any(label.file for label in labels.values()):
        file.record.note(
            f"{file.label}: samples are known only by file and channel ({some(names.values(), 3)}). "
            "A sample sheet with these and the RNA's names pairs them."
        )
    return names


def _about_samples(labels: list[_Label]) -> dict[str, list[str]]:
    about = {}
    if any(label.file for label in labels):
        about["file"] = [label.name_by_file for label in labels]
    factors = zip_longest(*(label.factors for label in labels), fillvalue="")
    for number, entries in enumerate(factors, 1):
        if any(entries):
            about[f"factor_{number}"] = list(entries)
    return about
