"""The tables whose fields have types: workbooks, Parquet files and DataFrames. Their numbers are never parsed."""

from __future__ import annotations

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from fscre.core.errors import InputError
from fscre.core.input_options import ReadOptions, option
from fscre.core.notes import some
from fscre.io.files import check_table_size
from fscre.io.table.grid import Collected
from fscre.io.table.numbers import FIELDS_PER_BATCH, LARGEST_EXACT_INTEGER, Field, Fields, text_of

_JUDGED_SHEET_ROWS = 100
_FEWEST_PREVIEW_ROWS = 10
_FIELDS_PER_STEP = 100_000  # few, since a preview may stop after the first step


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


def field_of(value: Any) -> Field:
    """Return a typed value as a number if it is one, and otherwise as text, which is empty where it is missing."""
    if isinstance(value, str):
        return value
    if isinstance(value, (float, np.floating, Decimal)):
        return "" if value != value else float(value)  # NaN differs from itself
    if isinstance(value, (int, np.integer)) and not isinstance(value, bool):
        # A longer number is an identifier, whose last digits a float would lose.
        return int(value) if abs(int(value)) <= LARGEST_EXACT_INTEGER else str(value)
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    return str(value)


def flat_frame(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a DataFrame as a file would hold it: with its index as the first columns, and text for headings."""
    if frame.columns.nlevels > 1:
        raise InputError("The table has several levels of column names. Keep one, with DataFrame.droplevel(axis=1).")
    headings = [text_of(field_of(name)) for name in (*frame.index.names, *frame.columns)]

    if set(frame.dtypes) <= {np.dtype(bool), pd.BooleanDtype()}:  # such as which genes are mutated
        frame = frame.astype(float)
    levels = map(frame.index.get_level_values, range(frame.index.nlevels))
    names = [pd.DataFrame(level.to_numpy(dtype=object), dtype=object) for level in levels]
    flat = pd.concat([*names, frame.reset_index(drop=True)], axis=1, ignore_index=True)
    flat.columns = pd.Index(headings, dtype=object)
    return flat


def frame_rows(frame: pd.DataFrame) -> Iterator[list[Field]]:
    """Yield the header and the rows of a flat DataFrame."""
    yield list(frame.columns)
    step = max(1, _FIELDS_PER_STEP // frame.shape[1])
    for start in range(0, len(frame), step):
        for row in frame.iloc[start : start + step].to_numpy(dtype=object).tolist():
            yield list(map(field_of, row))


def collect_frame(frame: pd.DataFrame, label: str) -> Collected:
    """Gather the fields of a flat DataFrame. Its columns of numbers are copied as one block."""
    n_rows, width = len(frame) + 1, frame.shape[1]
    check_table_size(label, n_rows=n_rows, n_fields=n_rows * width)
    is_numeric = _hold_numbers(frame)
    numbers = np.full((n_rows, width), np.nan)
    numbers[1:, is_numeric] = frame.iloc[:, is_numeric].to_numpy(dtype=float, na_value=np.nan)

    # The texts are gathered column by column, and `places` then puts them in the order of the rows.
    texts = [Fields.of_texts(list(frame.columns)).texts]
    places = np.full((n_rows, width), -1)
    places[0] = np.arange(width)
    n_texts = width
    for column in np.flatnonzero(~is_numeric):
        fields = Fields.of(column_fields(frame.iloc[:, column]))
        is_number = np.asarray(fields.texts.is_null())
        numbers[1:, column][is_number] = fields.numbers
        places[1:, column] = n_texts + np.arange(len(frame))
        texts.append(fields.texts)
        n_texts += len(frame)

    in_rows = pa.concat_arrays(texts).take(pa.array(places.ravel(), mask=places.ravel() < 0))
    typed_numbers = numbers.ravel()[np.asarray(in_rows.is_null())]
    return Collected(Fields(in_rows, typed_numbers), lengths=np.full(n_rows, width))


def column_fields(column: pd.Series) -> list[Field]:
    return list(map(field_of, column.to_numpy(dtype=object)))


def has_typed_numbers(frame: pd.DataFrame) -> bool:
    """Tell whether any column holds only numbers, which shows that the real header is not among the rows."""
    return bool(frame.iloc[:1, _hold_numbers(frame)].notna().any(axis=None))


def label_columns(frame: pd.DataFrame) -> tuple[str, ...]:
    """Return the headings of the columns that are typed as categories, truth values, dates or codes."""
    is_numeric = _hold_numbers(frame)
    headings = []
    for position in np.flatnonzero(~is_numeric):
        column = frame.iloc[:, position]
        is_label = isinstance(column.dtype, pd.CategoricalDtype) or column.dtype.kind in "bM"
        # Where every column is text, that says nothing of any one.
        if is_label or (is_numeric.mean() > 0.5 and _holds_codes(column)):
            headings.append(frame.columns[position])
    return tuple(headings)


def _holds_codes(column: pd.Series) -> bool:
    """Tell whether a column is digits that someone has kept as text, though nothing in it would have forced that."""
    entries = column.dropna()
    return len(entries) > 0 and all(isinstance(entry, str) and entry.isdecimal() for entry in entries)


def _hold_numbers(frame: pd.DataFrame) -> np.ndarray:
    """Mark the columns whose type is a number that a float holds exactly."""
    kinds = np.array([dtype.kind for dtype in frame.dtypes])
    is_integer = np.isin(kinds, ["i", "u"])
    integers = frame.iloc[:, is_integer].to_numpy(dtype=float, na_value=0)
    is_integer[is_integer] = (np.abs(integers) < LARGEST_EXACT_INTEGER).all(axis=0)
    return is_integer | (kinds == "f")
