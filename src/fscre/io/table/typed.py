"""The tables whose fields have types: workbooks, Parquet files and DataFrames."""

from __future__ import annotations

import math
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from fscre.core.errors import InputError
from fscre.core.input_options import ReadOptions, option
from fscre.core.notes import some
from fscre.io.files import check_table_size
from fscre.io.table.numbers import FIELDS_PER_BATCH

_JUDGED_SHEET_ROWS = 100
_FEWEST_PREVIEW_ROWS = 10


@contextmanager
def open_workbook(path: Path, label: str) -> Iterator[Any]:
    """Open a workbook for reading, with the last results of its formulas as their values."""
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        check_table_size(label, n_bytes=sum(member.file_size for member in archive.infolist()))
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions, which hold no values
        with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as workbook:
            yield workbook


def sheet_rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    """Yield the values of each row of a workbook's sheet."""
    sheet.reset_dimensions()  # some programs write wrong ones, which would cut the table short
    return sheet.iter_rows(values_only=True)


def choose_sheet(workbook: Any, label: str, role: str, options: ReadOptions) -> Any:
    """Return the sheet that the user has named, or else the only one that holds a table."""
    sheets = {sheet.title: sheet for sheet in workbook.worksheets}
    keyword = f"{role}_sheet"
    wanted = getattr(options, keyword, None)
    if wanted is not None:
        if wanted not in sheets:
            raise InputError(f"{label} has no sheet {wanted!r}, only {some(sheets, 20)}. Check {option(keyword)}.")
        return sheets[wanted]

    heads = {name: list(islice(sheet_rows(sheet), _JUDGED_SHEET_ROWS)) for name, sheet in sheets.items()}
    candidates = [name for name, rows in heads.items() if _is_table(rows)]
    if role != "samples":  # a sample sheet may hold nothing but text
        candidates = [name for name in candidates if _has_numbers(heads[name])] or candidates

    if len(candidates) > 1:
        fix = "Save the right one as CSV" if role == "samples" else f"Choose with {option(keyword)}"
        raise InputError(f"{label} has several sheets with tables: {some(candidates, 20)}. {fix}.")
    return sheets[candidates[0]] if candidates else workbook.worksheets[0]


def _is_table(rows: list[tuple[Any, ...]]) -> bool:
    """Tell a table from a sheet of notes, in which hardly a row has more than one field."""
    n_wide_rows = sum(len(set(row) - {None}) > 1 for row in rows)
    return n_wide_rows > 1


def _has_numbers(rows: list[tuple[Any, ...]]) -> bool:
    return any(isinstance(field, (int, float)) for row in rows for field in row)


def parquet_frame(path: Path, label: str, *, preview_rows: int = 0) -> pd.DataFrame:
    """Read a Parquet file whole, or about as many of its first rows as `preview_rows` says."""
    from pyarrow import parquet

    with parquet.ParquetFile(path) as file:
        metadata = file.metadata
        if preview_rows:
            rows_per_batch = FIELDS_PER_BATCH // max(1, metadata.num_columns)
            n_rows = max(_FEWEST_PREVIEW_ROWS, min(preview_rows, rows_per_batch))
            batches = file.iter_batches(n_rows, use_threads=False)
            return next(batches, file.schema_arrow.empty_table()).to_pandas()

        groups = map(metadata.row_group, range(metadata.num_row_groups))
        check_table_size(
            label,
            n_bytes=sum(group.total_byte_size for group in groups),
            n_rows=metadata.num_rows,
            n_fields=metadata.num_rows * metadata.num_columns,
        )
        return file.read(use_threads=False).to_pandas(use_threads=False)


def frame_rows(frame: pd.DataFrame) -> Iterator[list[str]]:
    """Yield a DataFrame's header and rows as text, with its index as the first columns."""
    if frame.columns.nlevels > 1:
        raise InputError("The table has several levels of column names. Keep one, with DataFrame.droplevel(axis=1).")
    yield [text_of(name) for name in (*frame.index.names, *frame.columns)]

    step = max(1, FIELDS_PER_BATCH // max(1, frame.shape[1]))
    for start in range(0, len(frame), step):
        part = frame.iloc[start : start + step]
        rows = part.to_numpy(dtype=object, copy=True).tolist()
        for name, row in zip(part.index, rows, strict=True):
            names = name if frame.index.nlevels > 1 else [name]
            yield [text_of(field) for field in (*names, *row)]


def text_of(field: Any) -> str:
    """Spell a typed field, and leave it empty where it is missing. A float's text gives that float back."""
    if isinstance(field, bytes):
        return field.decode(errors="replace")
    if field is None or field is pd.NA or field is pd.NaT:
        return ""
    if isinstance(field, float) and math.isnan(field):
        return ""
    return str(field)
