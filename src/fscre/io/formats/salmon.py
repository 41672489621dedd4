"""Salmon's estimates as nf-core/rnaseq merges them: counts or TPM, by gene or by transcript."""

from __future__ import annotations

import re
from dataclasses import replace
from functools import partial

import numpy as np

from fscre.container.value_kinds import COUNTS, LINEAR, scale_of
from fscre.core.errors import InputError
from fscre.core.input_options import SAMPLES_IN_COLUMNS
from fscre.io.table.labelled import ScaleRule, Table
from fscre.io.table.layout import table_of
from fscre.io.table.opening import InputFile
from fscre.io.table.single_sample import are_measures

_MERGED_STARTS = (["gene_id", "gene_name"], ["tx", "gene_id"])
_QUANT_SF_HEADER = ["Name", "Length", "EffectiveLength", "TPM", "NumReads"]
_TPM_FILE = re.compile("(gene|transcript)_tpm")
_COUNTS_FILE = re.compile("(gene|transcript)_counts")
_TPM_ROUNDING = 0.001  # how far the sum of a sample's rounded TPM may be from a million, as a share


def recognises(file: InputFile) -> bool:
    header = file.likely_header
    is_merged = header[:2] in _MERGED_STARTS and not are_measures(header[2:])
    return is_merged or header == _QUANT_SF_HEADER


def read(file: InputFile) -> Table:
    if file.likely_header == _QUANT_SF_HEADER:
        raise InputError(
            f"{file.label} is salmon's quant.sf of one sample. Merge the samples into one table of genes first, as "
            "tximport and nf-core/rnaseq do."
        )
    scale = ScaleRule(partial(_counts_or_tpm, file))
    return replace(table_of(file), stated_orientation=SAMPLES_IN_COLUMNS, scale=scale)


def _counts_or_tpm(file: InputFile, values: np.ndarray) -> str | None:
    """Tell the scale by the values and the file's name, since counts and TPM share one header, even once logged."""
    looks = scale_of(values, "rna")
    if looks not in (COUNTS, LINEAR):
        return None

    sums_to_million = np.isclose(np.nansum(values, axis=1), 1e6, rtol=_TPM_ROUNDING)
    if sums_to_million.mean() > 0.5 or _TPM_FILE.search(file.label):
        file.record.note(f"{file.label}: the values are TPM.")
        return LINEAR
    if looks == COUNTS or _COUNTS_FILE.search(file.label) or file.options.rna_format == "salmon":
        file.record.note(f"{file.label}: the values are estimated counts, which may have fractions.")
        return COUNTS
    return None
