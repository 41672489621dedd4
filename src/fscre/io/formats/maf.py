"""The Mutation Annotation Format, which has a row for each variant in each sample."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from fscre.core.errors import InputError
from fscre.core.input_options import SAMPLES_IN_COLUMNS
from fscre.core.notes import count
from fscre.ids.names import plain, text_index
from fscre.io.table.labelled import Table
from fscre.io.table.opening import InputFile

IDS = "mutated genes"

_GENE = "Hugo_Symbol"
_SAMPLE = "Tumor_Sample_Barcode"
_CLASS = "Variant_Classification"
_NO_GENE = ("", "Unknown", ".")
# In lower case and without punctuation. Any other class counts, so that an unknown one is never lost unseen.
_LEAVE_PROTEIN_ALONE = {
    *("silent", "synonymous", "synonymousvariant", "synonymoussnv", "intron", "igr", "rna", "lincrna"),
    *("3utr", "5utr", "3flank", "5flank", "spliceregion", "targetedregion"),
}
_SEQUENCED = "#sequenced_samples:"  # cBioPortal's list, which includes the samples without any variant


@dataclass
class _Variants:
    """What the rows of a MAF come to."""

    samples: dict[str, None]  # an ordered set
    mutated: set[tuple[str, str]] = field(default_factory=set)  # pairs of a gene and a sample
    n_harmless: int = 0


def recognises(file: InputFile) -> bool:
    return file.has_all(_GENE, _SAMPLE)


def read(file: InputFile) -> Table:
    """Return genes × samples, with 1 where a variant changes the gene's protein and 0 elsewhere."""
    variants = _read_variants(file)
    if not variants.mutated:
        raise InputError(f"{file.label} is a MAF without any variant that changes a protein. Leave it out.")

    mutated_genes, mutated_samples = zip(*variants.mutated, strict=True)
    genes = text_index(sorted(set(mutated_genes)))
    samples = text_index(variants.samples)
    values = np.zeros((len(genes), len(samples)))
    values[genes.get_indexer(list(mutated_genes)), samples.get_indexer(list(mutated_samples))] = 1

    if file.heading(_CLASS):
        counted = f"{count(variants.n_harmless, 'variant')} that are silent or outside coding regions do not count"
    else:
        counted = f"it has no {_CLASS}, so every variant counts"
    file.record.note(f"{file.label} is read as a MAF, with 1 for a mutated gene; {counted}.")
    return Table(
        label=file.label,
        values=values,
        rows=pd.DataFrame(index=genes),
        columns=pd.DataFrame(index=samples),
        corner=_GENE,
        stated_orientation=SAMPLES_IN_COLUMNS,
        ids=IDS,
    )


def _read_variants(file: InputFile) -> _Variants:
    variants = _Variants(samples=dict.fromkeys(_sequenced_samples(file)))
    with file.rows_below(file.header_row(_SAMPLE) or 0) as (header, rows):
        gene_column, sample_column, *class_columns = map(header.index, file.headings(_GENE, _SAMPLE, _CLASS))
        for row in rows:
            gene = row[gene_column].strip()
            sample = row[sample_column].strip()
            variants.samples[sample] = None
            if gene in _NO_GENE or any(plain(row[column]) in _LEAVE_PROTEIN_ALONE for column in class_columns):
                variants.n_harmless += 1
            else:
                variants.mutated.add((gene, sample))
    return variants


def _sequenced_samples(file: InputFile) -> list[str]:
    for row in file.head:
        line = " ".join(row)
        if line.startswith(_SEQUENCED):
            return line.removeprefix(_SEQUENCED).split()
    return []
