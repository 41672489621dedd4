"""The Mutation Annotation Format, which has a row for each variant in each sample."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from fscre.core.errors import InputError
from fscre.core.input_options import BASIC, SAMPLES_IN_COLUMNS, option
from fscre.core.notes import count, some
from fscre.ids.names import heading_key, text_index
from fscre.io.table.labelled import Table
from fscre.io.table.numbers import MISSING_SPELLINGS, text_of
from fscre.io.table.opening import InputFile
from fscre.io.table.tool_steps import follows_vendor

IDS = "mutated genes"

_GENE = "Hugo_Symbol"
_SAMPLE = "Tumor_Sample_Barcode"
_CLASSES = ("Variant_Classification", "One_Consequence", "Consequence", "Mutation_Type", "Effect")
_NO_GENE = ("", "Unknown", ".")
_SEQUENCED = "#sequenced_samples:"  # cBioPortal's list, which includes the samples without any variant

# The classes that leave a protein as it is, in MAF's, ANNOVAR's and the Sequence Ontology's words, in lower case and
# without punctuation. Any other class counts, so that an unknown one is never lost unseen.
_LEAVES_PROTEIN_ALONE = re.compile(
    r"""
      silent | synonymous.* | (start|stop)retained.* | nmdtranscript.*
    | intron.* | .*intronvariant | splice(site)?region.* | splicedonor(region|5thbase).* | splicepolypyrimidine.*
    | [35](prime)?(utr|flank).* | utr[35].* | (five|three)primeutr.*
    | igr | intergenic.* | intragenic.* | (up|down)stream.* | \d+k?b(up|down)stream.* | targetedregion
    | rna | (li?nc|nc|maturemi|mi)rna.* | noncoding.* | nctranscript.*
    | regulatoryregion.* | tfbindingsite.* | tfbs.* | promoter.* | enhancer.*
    """,
    re.VERBOSE,
)
_BETWEEN_TERMS = re.compile("[&,;|+]")


class _Check(NamedTuple):
    """A column that can disqualify a call, and the test of its entry."""

    heading: str
    fails: Callable[[str], bool]


_CHECKS = (
    _Check("FILTER", lambda entry: entry.lower() not in ("pass", "", *MISSING_SPELLINGS)),
    _Check("Mutation_Status", lambda entry: "germline" in entry.lower() or heading_key(entry) == "wildtype"),
    _Check("Validation_Status", lambda entry: heading_key(entry) in ("invalid", "wildtype")),
)


@dataclass
class _Variants:
    """What the rows of a MAF come to."""

    samples: dict[str, None]  # an ordered set
    mutated: set[tuple[str, str]] = field(default_factory=set)  # pairs of a gene and a sample
    n_harmless: int = 0
    failures: dict[str, Counter[str]] = field(default_factory=dict)  # the entries that failed, by their heading


def recognises(file: InputFile) -> bool:
    return file.has_all(_GENE, _SAMPLE)


def read(file: InputFile) -> Table:
    """Return genes × samples, with 1 where a variant changes the gene's protein and 0 elsewhere."""
    variants = _read_variants(file)
    _report_failures(variants, file)
    if not variants.mutated:
        sound = "passing, somatic " if variants.failures else ""
        raise InputError(f"{file.label} is a MAF without any {sound}variant that changes a protein. Leave it out.")

    mutated_genes, mutated_samples = zip(*variants.mutated, strict=True)
    genes = text_index(sorted(set(mutated_genes)))
    samples = text_index(variants.samples)
    values = np.zeros((len(genes), len(samples)))
    values[genes.get_indexer(list(mutated_genes)), samples.get_indexer(list(mutated_samples))] = 1

    if file.heading(*_CLASSES):
        counted = f"{count(variants.n_harmless, 'variant')} that are silent or outside coding regions do not count"
    else:
        counted = f"it has no {_CLASSES[0]}, so every variant counts"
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
    checks = _CHECKS if follows_vendor(file) else ()
    tests = {heading: check.fails for check in checks for heading in file.headings(check.heading)}
    gene_heading, sample_heading = file.headings(_GENE, _SAMPLE)
    class_heading = file.heading(*_CLASSES)

    with file.rows_below(file.header_row(_SAMPLE) or 0) as (header, rows):
        needed = filter(None, [gene_heading, sample_heading, class_heading, *tests])
        columns = {heading: header.index(heading) for heading in needed}
        for row in rows:
            entries = {heading: text_of(row[column]).strip() for heading, column in columns.items()}
            gene, sample = entries[gene_heading], entries[sample_heading]
            variants.samples[sample] = None

            failed = [heading for heading, fails in tests.items() if fails(entries[heading])]
            if gene in _NO_GENE or (class_heading and _is_harmless(entries[class_heading])):
                variants.n_harmless += 1
            elif failed:
                variants.failures.setdefault(failed[0], Counter())[entries[failed[0]]] += 1
            else:
                variants.mutated.add((gene, sample))
    return variants


@lru_cache(maxsize=1000)
def _is_harmless(variant_class: str) -> bool:
    """Tell whether a class leaves the protein alone. Of several terms, as VEP joins them, all must."""
    terms = map(heading_key, _BETWEEN_TERMS.split(variant_class))
    return all(map(_LEAVES_PROTEIN_ALONE.fullmatch, terms))


def _report_failures(variants: _Variants, file: InputFile) -> None:
    reasons = [
        f"{count(entries.total(), 'variant')} whose {heading} is {some(entries, 3)}"
        for heading, entries in variants.failures.items()
    ]
    if reasons:
        file.record.warn(
            f"{file.label}: left out were {', and '.join(reasons)}. To count germline and failed calls too, pass "
            f"{option('quality_filter', BASIC)}."
        )


def _sequenced_samples(file: InputFile) -> list[str]:
    for row in file.head:
        line = " ".join(row)
        if line.startswith(_SEQUENCED):
            return line.removeprefix(_SEQUENCED).split()
    return []
