"""The protein reports of the Proteomic Data Commons, from CPTAC's Common Data Analysis Pipeline."""

from __future__ import annotations

import re
from dataclasses import replace

from fscre.container.value_kinds import CENTERED
from fscre.io.table.headed import Headed
from fscre.io.table.labelled import BY_LOOKS, INTENSITIES, RAW_COUNTS, ScaleRule, Table, always
from fscre.io.table.measures import Measures, split_headings
from fscre.io.table.opening import InputFile

# The best first.
_MEASURES = ("Log Ratio", "Unshared Log Ratio", "Area", "Unshared Area", "Spectral Counts", "Unshared Spectral Counts")
_TOTAL_OVER_SAMPLES = re.compile("Total ")
_NAMES = ("Phosphosite", "Glycosite", "Acetylsite", "Ubiquitylsite", "Gene")
_ABOUT = ("Gene", "Peptide", "NCBIGeneID", "Authority", "Description", "Organism", "Chromosome", "Locus")


def recognises(file: InputFile) -> bool:
    if not file.heading("Gene"):
        return False
    measures = list(_measures(file.likely_header))
    has_own_measure = measures == ["Log Ratio"] or any(measure.startswith("Unshared") for measure in measures)
    # Older reports have neither NCBIGeneID nor Authority.
    has_older_annotations = bool(measures) and file.has_all("Organism", "Locus")
    return has_own_measure or has_older_annotations or file.has_all("NCBIGeneID", "Authority")


def read(file: InputFile) -> Table:
    headed = Headed.of(file, "Gene")
    names = headed.position(*_NAMES)
    about = headed.positions(*_ABOUT)
    measures = _measures(headed.headings)
    if not measures:  # the columns were renamed after their samples
        return headed.table(names, headed.numeric(besides=[names, *about]), about)

    measure, samples = headed.measure(measures)
    return replace(headed.table(names, samples, about), scale=_scale_of(measure))


def _measures(headings: list[str]) -> Measures:
    return split_headings(headings, _MEASURES, measure_first=False, besides=_TOTAL_OVER_SAMPLES)


def _scale_of(measure: str) -> ScaleRule:
    if measure.endswith("Ratio"):
        return always(CENTERED)
    if measure not in _MEASURES:  # the user has added it
        return BY_LOOKS
    return INTENSITIES if measure.endswith("Area") else RAW_COUNTS
