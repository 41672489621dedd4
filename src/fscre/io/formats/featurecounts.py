"""The counts of Subread's featureCounts, whose samples are called by their alignment files."""

from __future__ import annotations

from dataclasses import replace

from fscre.io.table.headed import Headed
from fscre.io.table.labelled import RAW_COUNTS, Table
from fscre.io.table.opening import InputFile
from fscre.io.table.tool_steps import with_bare_samples

_EXON_LISTS = ("Chr", "Start", "End", "Strand")  # an entry for each exon, which is too long to keep
_HEADINGS = ("Geneid", *_EXON_LISTS, "Length")


def recognises(file: InputFile) -> bool:
    return file.has_all(*_HEADINGS)


def read(file: InputFile) -> Table:
    headed = Headed.of(file, "Geneid")
    samples = headed.numeric(besides=headed.positions(*_HEADINGS))
    exon_lists = headed.positions(*_EXON_LISTS)
    about = [position for position in range(len(headed.headings)) if position not in exon_lists]

    table = headed.table(headed.position("Geneid"), samples, about)
    return replace(with_bare_samples(table, file), scale=RAW_COUNTS)
