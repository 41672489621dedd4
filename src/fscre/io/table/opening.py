"""One input as a reader meets it: a preview to recognise its format by, and then its rows or its grid."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any

import pandas as pd

from fscre.core.errors import InputError
from fscre.core.input_options import ReadOptions, option
from fscre.core.notes import InputRecord, some
from fscre.ids.names import heading_key
from fscre.io import files
from fscre.io.table import typed
from fscre.io.table.delimited import GUESSED_CODE_PAGE, SEPARATOR_WORDS, delimited_rows, encoding_at_start, survey
from fscre.io.table.grid import Collected, Grid, collect, grid_of
from fscre.io.table.header import clean_name
from fscre.io.table.numbers import Field, text_of

Rows = Iterator[Sequence[Field]]

_NUMBER = re.compile(r"[+-]?[\d.,]*\d([eE][+-]?\d+)?")
_COMMENT_STARTS = ("# ", "##", "#!", "!")
_MOST_HEADER_CANDIDATES = 10


@dataclass
class InputFile:
    """An input together with the options for reading it, and the record that its reader reports to."""

    content: Any  # a path, or a DataFrame from `typed.flat_frame`
    kind: str  # one of the kinds in `files`
    label: str  # what messages call it
    role: str  # "rna", "protein" or "samples"
    options: ReadOptions
    record: InputRecord
    used: set[str]  # whoever acts on one of the options adds its keyword
    # These two are known once text has been opened.
    separator: str | None = None
    ends_mid_line: bool = False

    @cached_property
    def head(self) -> list[list[str]]:
        """The first rows of a table, to recognise its format by. A container has none."""
        return self._preview(most_rows=100, most_fields=200_000)

    @cached_property
    def first_columns(self) -> dict[str, list[str]]:
        """The fields of some thousand rows below the header, by their heading, to judge what a table holds."""
        header = self.likely_header
        if not header:
            return {}
        rows = self._preview(most_rows=5000, most_fields=500_000)
        rows = rows[self.head.index(header) + 1 :]

        columns: dict[str, list[str]] = {}
        for position, heading in enumerate(_with_heading_for_row_names(header, rows)):
            if heading not in columns:
                columns[heading] = [row[position] for row in rows if position < len(row)]
        return columns

    @property
    def likely_header(self) -> list[str]:
        """Of the rows that could be the header, the one with the most distinct headings."""
        candidates = (self.head[row] for row in self._header_candidates)
        return max(candidates, key=lambda row: len(set(row) - {""}), default=[])

    def header_row(self, *headings: str) -> int | None:
        """Return the number of the row that has any of these headings, whatever their case and punctuation."""
        for row, spellings in self._header_candidates.items():
            if any(heading_key(heading) in spellings for heading in headings):
                return row
        return None

    def headings(self, *headings: str) -> list[str]:
        """Return those of these headings that the table has, in the order given and as the table spells them."""
        spellings = filter(None, map(self._spelling_of, headings))
        return list(dict.fromkeys(spellings))

    def heading(self, *headings: str) -> str | None:
        """Return the first of these headings that the table has, as the table spells it."""
        return next(iter(self.headings(*headings)), None)

    def has_all(self, *headings: str) -> bool:
        return all(map(self._spelling_of, headings))

    def grid(self) -> Grid:
        """Read the whole table."""
        with files.failures_named(self.label):
            if self.kind in (files.FRAME, files.PARQUET):
                return self._grid_of_frame(self._frame())
            with self._rows() as rows:
                grid = self.grid_of(rows)
        return replace(grid, ends_mid_line=self.ends_mid_line)

    def grid_of(self, rows: Iterable[Sequence[Field]]) -> Grid:
        """Make a grid of some of this file's rows."""
        return self._interpreted(collect(rows, self.label, is_text=self.kind == files.TEXT))

    @contextmanager
    def rows_below(self, header_row: int) -> Iterator[tuple[list[str], Rows]]:
        """Give the header, and the rows of values at its width, for a table that is too large to be kept whole."""
        first_row = header_row + 1
        header = _with_heading_for_row_names(self.head[header_row], self.head[first_row:])
        with self._rows(limited=False) as rows:
            yield header, self._rows_of_values(islice(rows, first_row, None), header, first_line=first_row + 1)

    def _interpreted(self, collected: Collected) -> Grid:
        return grid_of(collected, self.label, self.options, self.separator, self.record, self.used)

    def _frame(self, preview_rows: int = 0) -> pd.DataFrame:
        self.used.add("decimal")
        if self.kind == files.FRAME:
            return self.content
        return typed.flat_frame(typed.parquet_frame(self.content, self.label, preview_rows=preview_rows))

    def _grid_of_frame(self, frame: pd.DataFrame) -> Grid:
        grid = self._interpreted(typed.collect_frame(frame, self.label))
        labels = tuple(map(clean_name, typed.label_columns(frame)))
        return replace(grid, header=0 if typed.has_typed_numbers(frame) else None, label_columns=labels)

    def _preview(self, *, most_rows: int, most_fields: int) -> list[list[str]]:
        if self.kind not in files.TABLE_KINDS:
            return []

        preview = []
        n_fields = 0
        unrecorded = replace(self, record=InputRecord())
        # What cannot be read here is met again, and named more exactly, when the whole table is read.
        with suppress(InputError), unrecorded._rows(preview_rows=most_rows) as rows:
            for row in islice(rows, most_rows):
                preview.append([clean_name(text_of(field).strip()) for field in row])
                n_fields += len(row)
                if n_fields >= most_fields:
                    break
        return preview

    @cached_property
    def _header_candidates(self) -> dict[int, dict[str, str]]:
        """The rows that could be the header, each with its headings by their spelling without case or punctuation."""
        candidates: dict[int, dict[str, str]] = {}
        for number, row in enumerate(self.head):
            filled = [field for field in row if field]
            if len(filled) < 2 or filled[0].startswith(_COMMENT_STARTS):
                continue

            has_numbers = any(map(_NUMBER.fullmatch, filled[2:]))
            if candidates and has_numbers and len(row) <= len(self.head[max(candidates)]) + 1:
                break  # the values have begun
            candidates[number] = {heading_key(field): field for field in reversed(filled)}
            if len(candidates) == _MOST_HEADER_CANDIDATES:
                break
        return candidates

    def _spelling_of(self, heading: str) -> str | None:
        # The first row wins: a row of values without a number passes for a header too, and may repeat a word.
        for row, spellings in self._header_candidates.items():
            spelling = heading if heading in self.head[row] else spellings.get(heading_key(heading))
            if spelling:
                return spelling
        return None

    def _rows_of_values(self, rows: Rows, header: list[str], first_line: int) -> Rows:
        """Pad short rows, refuse long ones, and skip remarks and repeats of the header."""
        width = max(position for position, heading in enumerate(header, 1) if heading)
        is_short = False
        for line, row in enumerate(rows, first_line):
            is_short = len(row) < width
            may_be_remark = is_short or row[width - 1] == "" or str(row[0]).startswith("#")
            if may_be_remark and _is_remark(row):
                is_short = False
                continue

            if len(row) > width and any(str(field).strip() for field in row[width:]):
                raise InputError(
                    f"{self.label}: line {line:,} has {len(row):,} fields where the header calls for {width:,}. "
                    "A name or a number may contain the separator; put it in quotation marks."
                )
            if is_short:
                yield [*row, *[""] * (width - len(row))]
            elif row[:width] != header[:width]:
                yield row

        if is_short and self.ends_mid_line:
            raise InputError(f"{self.label} ends in the middle of its last line. It is truncated; export it again.")

    @contextmanager
    def _rows(self, *, preview_rows: int = 0, limited: bool = True) -> Iterator[Rows]:
        """Open the rows. A preview checks nothing, and may end early. Unless `limited`, any size will do."""
        self.used.add("decimal")
        if self.kind in (files.FRAME, files.PARQUET):
            yield typed.frame_rows(self._frame(preview_rows))
        elif self.kind == files.XLSX:
            with self._sheet() as sheet:
                yield (list(map(typed.field_of, row)) for row in typed.sheet_rows(sheet))
        elif self.kind == files.TEXT:
            encoding = self._encoding(is_preview=preview_rows > 0, limited=limited)
            with delimited_rows(self.content, self.label, encoding) as (separator, rows):
                self.separator = separator
                self.record.note(f"{self.label} is {SEPARATOR_WORDS[separator]}-separated {encoding} text.")
                yield rows
        else:
            raise InputError(f"{self.label} is not a table. Give a CSV, TSV, xlsx or Parquet file.")

    @contextmanager
    def _sheet(self) -> Iterator[Any]:
        with typed.open_workbook(self.content, self.label) as workbook:
            sheet = typed.choose_sheet(workbook, self.label, self.role, self.options)
            self.used.add(f"{self.role}_sheet")
            self.record.note(
                f"{self.label} is a workbook; sheet {sheet.title!r} was read, of {some(workbook.sheetnames, 10)}."
            )
            yield sheet

    def _encoding(self, *, is_preview: bool, limited: bool) -> str:
        self.used.add("encoding")
        asked = self.options.encoding
        if is_preview:
            return encoding_at_start(self.content, asked)

        encoding, self.ends_mid_line = survey(self.content, self.label, asked, limited=limited)
        if encoding == GUESSED_CODE_PAGE and asked is None:
            self.record.warn(
                f"{self.label} is not UTF-8, so it was read as Western European text ({encoding}). "
                f"If names look wrong, give its code page with {option('encoding')}."
            )
        return encoding


def _with_heading_for_row_names(header: list[str], rows: list[list[str]]) -> list[str]:
    """Put an empty heading first where every row has one more field, since R writes none above its row names."""
    is_one_short = all(len(row) == len(header) + 1 for row in rows)
    if is_one_short and any(row[-1] for row in rows):
        return ["", *header]
    return header


def _is_remark(row: Sequence[Field]) -> bool:
    """Tell whether a row is empty, a comment or a line of prose."""
    filled = [text for text in map(str, row) if text.strip()]
    if not filled or filled[0].startswith("#"):
        return True
    return len(filled) == 1 and " " in filled[0]
