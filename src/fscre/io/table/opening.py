"""One input as a reader meets it, and the rows of each kind of table: text, a workbook, Parquet or a DataFrame."""

from __future__ import annotations

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from fscre.core.errors import InputError
from fscre.core.input_options import ReadOptions, option
from fscre.core.notes import InputRecord, some
from fscre.ids.names import plain
from fscre.io import files
from fscre.io.table.delimited import GUESSED_CODE_PAGE, SEPARATOR_WORDS, delimited_rows, encoding_at_start, survey
from fscre.io.table.grid import Grid, grid_of
from fscre.io.table.header import clean_name
from fscre.io.table.limits import check_table_size

_NUMBER = re.compile(r"[+-]?[\d.,]*\d([eE][+-]?\d+)?")


@dataclass
class InputFile:
    """`content` is a path or a DataFrame, `kind` one of those in `files`, and `role` "rna", "protein" or "samples".

    Whoever acts on one of the `options` adds its keyword to `used`.
    """

    content: Any
    kind: str
    label: str
    role: str
    options: ReadOptions
    record: InputRecord
    used: set[str]
    separator: str | None = None  # these two are known once text has been opened
    ends_mid_line: bool = False

    @cached_property
    def head(self) -> list[list[str]]:
        """The first rows of a table, to recognise its format by; none for a container."""
        return self._first_rows(100, 200_000)

    @cached_property
    def first_columns(self) -> dict[str, list[str]]:
        """By heading, the fields of some thousand rows below the header, to judge what a table holds."""
        header = self.likely_header
        rows = self._first_rows(5000, 500_000)[self.head.index(header) + 1 :] if header else []
        if rows and all(len(row) == len(header) + 1 for row in rows) and any(row[-1] for row in rows):
            header = ["", *header]  # R writes no heading above its row names
        return {name: [row[at] for row in rows if at < len(row)] for at, name in reversed(list(enumerate(header)))}

    def _first_rows(self, n_rows: int, n_fields: int) -> list[list[str]]:
        first: list[list[str]] = []
        if self.kind in files.TABLE_KINDS:
            # What cannot be read here is met again, and named more exactly, when the whole table is read.
            with suppress(InputError), replace(self, record=InputRecord()).rows(glance=n_rows) as rows:
                while len(first) < n_rows and n_fields > 0 and (row := next(rows, None)) is not None:
                    first.append([clean_name(field.strip()) for field in row])
                    n_fields -= len(row)
        return first

    @cached_property
    def _headers(self) -> dict[int, dict[str, str]]:
        """The rows that could be the header, each with its headings by their `plain` spelling."""
        found: dict[int, dict[str, str]] = {}
        for number, row in enumerate(self.head):
            filled = [field for field in row if field]
            if len(filled) > 1 and not filled[0].startswith(("# ", "##", "#!", "!")) and len(found) < 10:
                if found and any(map(_NUMBER.fullmatch, filled[2:])) and len(row) <= len(self.head[max(found)]) + 1:
                    break  # the values have begun
                found[number] = {plain(field): field for field in reversed(filled)}
        return found

    @property
    def likely_header(self) -> list[str]:
        return max((self.head[row] for row in self._headers), key=lambda row: len(set(row) - {""}), default=[])

    def header_row(self, *headings: str) -> int | None:
        """The row that has any of these headings, whatever their case and punctuation."""
        return next((row for row, known in self._headers.items() if any(plain(it) in known for it in headings)), None)

    def headings(self, *headings: str) -> list[str]:
        """Those of them that the table has, in the order given and as the table spells them."""
        rows = [(self.head[row], known) for row, known in self._headers.items()]
        # From the first row only: a row of values without a number passes for a header too, and may repeat a word.
        spellings = ((it if it in row else known.get(plain(it)) for row, known in rows) for it in headings)
        found = (next(filter(None, it), None) for it in spellings)
        return list(dict.fromkeys(filter(None, found)))

    def heading(self, *headings: str) -> str | None:
        return next(iter(self.headings(*headings)), None)

    def grid(self) -> Grid:
        with files.failures_named(self.label), self.rows() as rows:
            grid = grid_of(rows, self.label, self.options, self.separator, self.used)
        if grid.decimal == ",":
            self.record.note(f"{self.label} has decimal commas.")
        return replace(grid, ends_mid_line=self.ends_mid_line)

    @contextmanager
    def rows_below(self, header_row: int) -> Iterator[tuple[list[str], Iterator[list[str]]]]:
        """The header, and the rows of values at its width, for a table that is too large to be kept whole."""
        header, sample = self.head[header_row], self.head[header_row + 1 :]
        # R writes no heading above its row names.
        if sample and all(len(row) == len(header) + 1 for row in sample) and any(row[-1] for row in sample):
            header = ["", *header]
        with self.rows(limited=False) as rows:
            yield header, self._full_rows(islice(rows, header_row + 1, None), header, header_row + 2)

    def _full_rows(self, rows: Iterator[list[str]], header: list[str], first_line: int) -> Iterator[list[str]]:
        width, is_short = max(position for position, name in enumerate(header, 1) if name), False
        for line, row in enumerate(rows, first_line):
            is_short = len(row) < width
            if is_short or not row[width - 1] or row[0].startswith("#"):
                filled = [field for field in row if field.strip()]
                if not filled or filled[0].startswith("#") or (len(filled) == 1 and " " in filled[0]):
                    is_short = False
                    continue
            if len(row) > width and any(field.strip() for field in row[width:]):
                raise InputError(
                    f"{self.label}: line {line:,} has {len(row):,} fields where the header calls for {width:,}. "
                    "A name or a number may contain the separator; put it in quotation marks."
                )
            if row[:width] != header[:width]:
                yield row + [""] * (width - len(row)) if is_short else row
        if is_short and self.ends_mid_line:
            raise InputError(f"{self.label} ends in the middle of its last line. It is truncated; export it again.")

    @contextmanager
    def rows(self, *, glance: int = 0, limited: bool = True) -> Iterator[Iterator[list[str]]]:
        """A `glance` at so many rows checks nothing, and may end there. Unless `limited`, any size will do."""
        label, record = self.label, self.record
        self.used.add("decimal")
        if self.kind == files.FRAME:
            yield _frame_rows(self.content)
        elif self.kind == files.PARQUET:
            yield _frame_rows(_parquet_frame(self.content, label, glance=glance))
        elif self.kind == files.XLSX:
            with _workbook(self.content, label) as book:
                sheet = _chosen_sheet({sheet.title: sheet for sheet in book.worksheets}, label, self.role, self.options)
                record.note(f"{label} is a workbook; sheet {sheet.title!r} was read, of {some(book.sheetnames, 10)}.")
                self.used.add(f"{self.role}_sheet")
                yield ([_text(field) for field in row] for row in _sheet_rows(sheet))
        elif self.kind == files.TEXT:
            self.used.add("encoding")
            if glance:
                encoding = encoding_at_start(self.content, self.options.encoding)
            else:
                encoding, ends_whole = survey(self.content, label, self.options.encoding, limited=limited)
                self.ends_mid_line = not ends_whole
            if encoding == GUESSED_CODE_PAGE and self.options.encoding is None:
                record.warn(
                    f"{label} is not UTF-8, so it was read as Western European text ({encoding}). "
                    f"If names look wrong, give its code page with {option('encoding')}."
                )
            with delimited_rows(self.content, label, encoding) as (self.separator, rows):
                record.note(f"{label} is {SEPARATOR_WORDS[self.separator]}-separated {encoding} text.")
                yield rows
        else:
            raise InputError(f"{label} is not a table. Give a CSV, TSV, xlsx or Parquet file.")


@contextmanager
def _workbook(path: Path, label: str) -> Iterator[Any]:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        check_table_size(label, n_bytes=sum(member.file_size for member in archive.infolist()))
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions, which hold no values
        with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as workbook:
            yield workbook


def _sheet_rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # some programs write wrong ones, which would cut the table short
    return sheet.iter_rows(values_only=True)


def _chosen_sheet(sheets: dict[str, Any], label: str, role: str, options: ReadOptions) -> Any:
    wanted = getattr(options, f"{role}_sheet", None)
    if wanted is not None:
        if wanted not in sheets:
            raise InputError(
                f"{label} has no sheet {wanted!r}, only {some(sheets, 20)}. Check {option(role + '_sheet')}."
            )
        return sheets[wanted]
    # A sheet of notes has at most a few rows with more than one field; a sheet of values has numbers in them.
    heads = {name: list(islice(_sheet_rows(sheet), 100)) for name, sheet in sheets.items()}
    tables = [name for name, rows in heads.items() if sum(len(set(row) - {None}) > 1 for row in rows) > 1]
    numeric = [name for name in tables if any(isinstance(field, (int, float)) for row in heads[name] for field in row)]
    candidates = (tables if role == "samples" else numeric or tables) or list(sheets)[:1]
    if len(candidates) > 1:
        fix = "Save the right one as CSV" if role == "samples" else f"Choose with {option(role + '_sheet')}"
        raise InputError(f"{label} has several sheets with tables: {some(candidates, 20)}. {fix}.")
    return sheets[candidates[0]]


def _parquet_frame(path: Path, label: str, *, glance: int) -> pd.DataFrame:
    from pyarrow import parquet

    with parquet.ParquetFile(path) as file:
        if glance:
            n_rows = max(10, min(glance, 500_000 // max(1, file.metadata.num_columns)))
            return next(file.iter_batches(n_rows, use_threads=False), file.schema_arrow.empty_table()).to_pandas()
        about = file.metadata
        n_bytes = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
        check_table_size(label, n_bytes=n_bytes, n_rows=about.num_rows, n_fields=about.num_rows * about.num_columns)
        return file.read(use_threads=False).to_pandas(use_threads=False)


def _frame_rows(frame: pd.DataFrame) -> Iterator[list[str]]:
    """As text, so that one set of rules reads every table. A float's `str` gives that float back."""
    if frame.columns.nlevels > 1:
        raise InputError("The table has several levels of column names. Keep one, with DataFrame.droplevel(axis=1).")
    yield [_text(name) for name in (*frame.index.names, *frame.columns)]
    step = max(1, 500_000 // max(1, frame.shape[1]))
    for start in range(0, len(frame), step):
        part = frame.iloc[start : start + step]
        for names, row in zip(part.index, part.to_numpy(dtype=object, copy=True).tolist(), strict=True):
            yield [_text(field) for field in (*(names if frame.index.nlevels > 1 else [names]), *row)]


def _text(field: Any) -> str:
    if isinstance(field, bytes):
        return field.decode(errors="replace")
    return (
        ""
        if field is None or field is pd.NA or field is pd.NaT or (isinstance(field, float) and field != field)
        else str(field)
    )
