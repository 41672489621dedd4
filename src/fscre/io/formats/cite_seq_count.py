"""CITE-seq-Count: its `umi_count` folder, or its dense table of antibodies × cells."""

from __future__ import annotations

import re
from dataclasses import replace

from fscre.container.value_kinds import COUNTS
from fscre.core.input_options import SAMPLES_IN_COLUMNS
from fscre.io import files
from fscre.io.containers import Container
from fscre.io.formats import tenx
from fscre.io.table.labelled import RAW_COUNTS, Table
from fscre.io.table.layout import table_of
from fscre.io.table.opening import InputFile

_IDS = "antibodies with their barcodes"
_TAG = re.compile(r".+-[ACGT]{8,}|unmapped|no_match|bad_struct|total_reads")
_CELL_BARCODE = re.compile("[ACGT]{12,}")


def recognises(file: InputFile) -> bool:
    if file.kind == files.FOLDER:
        names = tenx.feature_names(file.content)
        return "unmapped" in names or _all_match(_TAG, names)

    # Cells are often named as those tags are, so they must be seen to stand in the header.
    headings = [heading for heading in file.likely_header[1:] if heading]
    row_names = [row[0] for row in file.head[1:] if row]
    return _all_match(_CELL_BARCODE, headings) and any(map(_TAG.fullmatch, row_names))


def read(file: InputFile) -> Table | Container:
    if file.kind in files.TABLE_KINDS:
        return replace(table_of(file), scale=RAW_COUNTS, stated_orientation=SAMPLES_IN_COLUMNS, ids=_IDS)
    return replace(tenx.read(file), scale=COUNTS, ids=_IDS)


def _all_match(pattern: re.Pattern[str], names: list[str]) -> bool:
    return bool(names) and all(map(pattern.fullmatch, names))
