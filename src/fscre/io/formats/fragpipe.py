"""FragPipe: `combined_protein.tsv`, `combined_site_*.tsv`, and the abundance and ratio tables of TMT-Integrator."""

from __future__ import annotations

import re
from dataclasses import replace

from fscre.io.table.headed import Headed
from fscre.io.table.labelled import INTENSITIES, PERHAPS_INTENSITIES, RAW_COUNTS, Table
from fscre.io.table.measures import Measures, split_headings
from fscre.io.table.opening import InputFile
from fscre.io.table.peptides import peptides_error
from fscre.io.table.tool_steps import with_symbols

_NAMES = ("Protein", "Protein ID")
_ABOUT = (*_NAMES, "Entry Name", "Gene", "Gene Names", "Organism", "Description", "Protein Probability")
# The best first. Older versions say Razor where newer ones say nothing.
_MEASURES = (
    *("MaxLFQ Intensity", "MaxLFQ Razor Intensity", "MaxLFQ Unique Intensity", "MaxLFQ Total Intensity"),
    *("Intensity", "Razor Intensity", "Unique Intensity", "Total Intensity"),
    *("Spectral Count", "Razor Spectral Count", "Unique Spectral Count", "Total Spectral Count"),
)
_TOTAL_OVER_SAMPLES = re.compile(r"(Combined|Summarized)\b")
_REFERENCE_CHANNEL = re.compile("RefD?Int_")


def recognises(file: InputFile) -> bool:
    has_names = file.heading("Protein ID") and file.heading("Entry Name", "Best Localization Probability")
    return _is_tmt(file) or bool(has_names and _measures(file.likely_header))


def read(file: InputFile) -> Table:
    if _is_tmt(file):
        table = _read_tmt(file)
    elif file.heading("Peptide Sequence"):
        raise peptides_error(file, "FragPipe's combined_protein.tsv")
    else:
        table = _read_label_free(file)
    return with_symbols(table, file, "Gene", "Gene Names")


def _is_tmt(file: InputFile) -> bool:
    return bool(file.heading("ReferenceIntensity") and file.heading("NumberPSM", "MaxPepProb"))


def _read_tmt(file: InputFile) -> Table:
    headed = Headed.of(file, "ReferenceIntensity")
    about = range(headed.position("ReferenceIntensity") + 1)
    channels = headed.numeric(besides=about)
    samples = {position: name for position, name in channels.items() if not _REFERENCE_CHANNEL.match(name)}

    table = headed.table(headed.position("Index", default=0), samples, about)
    # Whether abundances are logged is a setting of TMT-Integrator, which its tables do not record.
    return replace(table, scale=PERHAPS_INTENSITIES)


def _read_label_free(file: InputFile) -> Table:
    headed = Headed.of(file, *_NAMES)
    measure, samples = headed.measure(_measures(headed.headings))
    table = headed.table(headed.position("Index", *_NAMES), samples, about=headed.positions(*_ABOUT))
    return replace(table, scale=RAW_COUNTS if measure.endswith("Count") else INTENSITIES)


def _measures(headings: list[str]) -> Measures:
    return split_headings(headings, _MEASURES, measure_first=False, besides=_TOTAL_OVER_SAMPLES)
