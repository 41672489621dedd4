"""Which rows and columns of a table describe the others instead of holding measurements."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from fscre.ids.names import names_known_gene
from fscre.io.table.grid import Grid
from fscre.io.table.header import Body
from fscre.io.table.headings import is_annotation, names_something
from fscre.io.table.numbers import LARGEST_EXACT_INTEGER, NUMBER, TEXT, NumberFormat, interpret_texts

# Given as an annotation, this word says that numbers are measurements unless they are named as annotations too.
NO_GUESSES = "none"

_FEWEST_TO_JUDGE = 8  # with fewer values than this, a run of whole numbers may be chance
_WORDS_SEEN_IN_ROW = 5
_WORDS_SEEN_IN_COLUMN = 50
_MOST_CHROMOSOMES = 40  # a dog has 38 with a number
_CHROMOSOME = re.compile(
    r"""
      (chr)? ([XYWZM] | MT | Un\w* | X\W*Y | \d+[LRAB])
    | (GL|KI|JH|NT_|NW_|CHR_|HSCHR) \w[\w.]+    # scaffolds and patches
    """,
    re.IGNORECASE | re.VERBOSE,
)
_FEWEST_ADJACENT_SAMPLES = 3
_DECIMAL = re.compile(r"[+-]?\d+[.,]\d+")


class Annotations(NamedTuple):
    """Masks of the rows and of the columns of a body that hold no measurements."""

    rows: np.ndarray
    columns: np.ndarray


@dataclass(frozen=True)
class _Fields:
    """The fields of a body. The rules below judge its columns, and then its rows by transposing it."""

    column_names: Sequence[str]
    row_names: Sequence[str]
    numbers: np.ndarray
    is_number: np.ndarray
    is_fraction: np.ndarray
    is_text: np.ndarray
    text: Callable[[int, int], str]  # of a row and a column

    @classmethod
    def of(cls, grid: Grid, body: Body, row_names: Sequence[str]) -> _Fields:
        inside = np.ix_(body.rows, body.columns)
        kinds = grid.kinds[inside]
        numbers = grid.numbers[inside]
        return cls(
            column_names=body.headings,
            row_names=row_names,
            numbers=numbers,
            is_number=kinds == NUMBER,
            is_fraction=are_fractions(numbers),
            is_text=kinds == TEXT,
            text=lambda row, column: grid.field(body.rows[row], body.columns[column]),
        )

    def transposed(self) -> _Fields:
        return _Fields(
            column_names=self.row_names,
            row_names=self.column_names,
            numbers=self.numbers.T,
            is_number=self.is_number.T,
            is_fraction=self.is_fraction.T,
            is_text=self.is_text.T,
            text=lambda row, column: self.text(column, row),
        )


def find_annotations(
    grid: Grid, body: Body, row_names: Sequence[str], asked: Collection[str]
) -> tuple[Annotations, list[str]]:
    """Find the annotations, and return with them the names of those that only their numbers gave away."""
    fields = _Fields.of(grid, body, row_names)
    rows = named_as_annotations(row_names, asked)
    columns = named_as_annotations(body.headings, asked)

    # Rows without a single number go first, or in a short table they would make every column look like text.
    rows |= _rows_of_words(fields, skipped_columns=columns)
    columns |= _columns_of_text(fields, skipped_rows=rows)
    rows |= _columns_of_text(fields.transposed(), skipped_rows=columns)

    if NO_GUESSES in asked:
        return Annotations(rows, columns), []

    numeric_columns = _numeric_annotations(fields, known=columns, skipped_rows=rows)
    columns |= numeric_columns
    numeric_rows = _numeric_annotations(fields.transposed(), known=rows, skipped_rows=columns)
    rows |= numeric_rows

    guessed = [body.headings[column] for column in np.flatnonzero(numeric_columns)]
    guessed += [row_names[row] for row in np.flatnonzero(numeric_rows).tolist()]
    return Annotations(rows, columns), guessed


def named_as_annotations(names: Sequence[str], asked: Collection[str]) -> np.ndarray:
    """Mark the names that the user has called annotations, or that are known as such."""
    trusts_headings = NO_GUESSES not in asked
    return np.array([name in asked or (trusts_headings and is_annotation(name)) for name in names], dtype=bool)


def are_fractions(numbers: np.ndarray) -> np.ndarray:
    """Mark the numbers that are present and not whole."""
    return np.isfinite(numbers) & (numbers != np.floor(numbers))


def _rows_of_words(fields: _Fields, skipped_columns: np.ndarray) -> np.ndarray:
    """Mark the rows without numbers that hold names, or that have words where other rows have values."""
    found = np.zeros(len(fields.row_names), bool)
    lacks_numbers = ~fields.is_number[:, ~skipped_columns].any(axis=1)
    is_value_column = ~skipped_columns & fields.is_number.any(axis=0)

    for row in np.flatnonzero(lacks_numbers).tolist():
        if names_something(fields.row_names[row]):
            found[row] = True
        elif fields.is_text[row, is_value_column].sum() > 1:
            last_columns = np.flatnonzero(fields.is_text[row])[-_WORDS_SEEN_IN_ROW:].tolist()
            found[row] = not any(_DECIMAL.fullmatch(fields.text(row, column)) for column in last_columns)
    return found


def _columns_of_text(fields: _Fields, skipped_rows: np.ndarray) -> np.ndarray:
    """Mark the columns that are mostly text, unless that is an odd spelling of missing or numbers with another mark."""
    rows = np.flatnonzero(~skipped_rows)
    n_texts = fields.is_text[rows].sum(axis=0)
    n_numbers = fields.is_number[rows].sum(axis=0)
    # A lone word among a few values is a typing error, to be reported rather than dropped.
    found = (n_texts > n_numbers) & ((n_texts > 1) | (n_numbers == 0))

    for column in np.flatnonzero(found).tolist():
        text_rows = rows[fields.is_text[rows, column]][:_WORDS_SEEN_IN_COLUMN]
        words = {fields.text(row, column) for row in text_rows}
        is_spelling_of_missing = len(words) == 1 and fields.is_fraction[rows, column].any()
        are_numbers = all(map(_DECIMAL.fullmatch, words))
        found[column] = not is_spelling_of_missing and not are_numbers
    return found


def _numeric_annotations(fields: _Fields, known: np.ndarray, skipped_rows: np.ndarray) -> np.ndarray:
    """Mark the further columns that annotate although they hold numbers. One named after a gene never does."""
    found = _amid_leading_annotations(known)
    rows = ~skipped_rows
    if rows.sum() >= _FEWEST_TO_JUDGE:
        found |= _whole_numbers_at_edge(fields, rows, known, leading=found)
        found |= _mixed_annotations(fields, rows, known | found)

    for column in np.flatnonzero(found).tolist():
        if names_known_gene(fields.column_names[column]):
            found[column] = False
    return found & ~known


def _amid_leading_annotations(known: np.ndarray) -> np.ndarray:
    """Mark the longest run of columns, within the table's first quarter, of which half are known annotations."""
    found = np.zeros(len(known), bool)
    early = np.flatnonzero(known[: len(known) // 4])
    for n_known, end in enumerate(early, 1):
        if n_known >= 2 and n_known >= (end + 1) / 2:
            found[early[0] : end] = True
    return found


def _whole_numbers_at_edge(fields: _Fields, rows: np.ndarray, known: np.ndarray, leading: np.ndarray) -> np.ndarray:
    """Mark the columns of whole numbers at either side of a table whose other columns all have fractions."""
    is_whole = ~fields.is_fraction[rows].any(axis=0)
    at_left = np.logical_and.accumulate(is_whole | known | leading)
    at_right = np.logical_and.accumulate((is_whole | known)[::-1])[::-1]
    at_edge = at_left | at_right

    # A constant column, as of a gene that is never expressed, is whole for another reason.
    is_varying_whole = is_whole.copy()
    for column in np.flatnonzero(is_whole):
        is_varying_whole[column] = _varies(fields.numbers[rows, column])

    is_edge_narrow = (at_edge & ~known).sum() < (~at_edge).sum()
    is_whole_inside = (is_varying_whole & ~at_edge & ~known).any()
    if is_edge_narrow and not is_whole_inside:
        return at_edge & is_varying_whole
    return np.zeros(len(known), bool)


def _mixed_annotations(fields: _Fields, rows: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Mark the columns of both numbers and words that are no samples with a typing error.

    Such a column is cut off from the samples by annotations, or it lists chromosomes.
    """
    found = np.zeros(len(known), bool)
    has_words = fields.is_text[rows].any(axis=0)
    if not has_words[~known].any():
        return found

    runs = consecutive_runs(np.flatnonzero(~known))
    if max(map(len, runs)) >= _FEWEST_ADJACENT_SAMPLES:
        for run in runs:
            if len(run) < _FEWEST_ADJACENT_SAMPLES:
                found[run] = has_words[run]

    numbers = fields.numbers[rows]
    could_be_chromosome = np.isnan(numbers) | np.isin(numbers, np.arange(1, _MOST_CHROMOSOMES + 1))
    candidates = np.flatnonzero(could_be_chromosome.all(axis=0) & ~known).tolist()
    # Where several columns hold such small whole numbers, all of them may be samples.
    if len(candidates) == 1 and _names_chromosomes(fields, rows, candidates[0]):
        found[candidates[0]] = True
    return found


def _names_chromosomes(fields: _Fields, rows: np.ndarray, column: int) -> bool:
    text_rows = np.flatnonzero(rows & fields.is_text[:, column])[:_WORDS_SEEN_IN_COLUMN].tolist()
    return bool(text_rows) and all(_CHROMOSOME.fullmatch(fields.text(row, column)) for row in text_rows)


def consecutive_runs(positions: np.ndarray) -> list[np.ndarray]:
    """Split rising positions wherever one is skipped."""
    return np.split(positions, np.flatnonzero(np.diff(positions) > 1) + 1)


def _varies(values: np.ndarray) -> bool:
    present = values[np.isfinite(values)]
    return len(present) >= _FEWEST_TO_JUDGE and present.min() < present.max()


def annotation_values(texts: Sequence[str], kinds: np.ndarray, numbers: np.ndarray) -> pd.Series:
    """Return one annotation as numbers if all its entries are, and otherwise as text.

    Entries with a leading zero, or with more digits than a float holds, are names and so stay text.
    """
    is_present = kinds >= NUMBER
    present = numbers[is_present]
    has_leading_zero = any(text[:1] == "0" and text[1:2].isdigit() for text in texts)
    is_too_long = np.abs(present).max(initial=0) > LARGEST_EXACT_INTEGER

    if (kinds == TEXT).any() or has_leading_zero or is_too_long:
        entries = [text if is_there else None for text, is_there in zip(texts, is_present, strict=True)]
        return pd.Series(entries, dtype=object)
    if len(present) and not are_fractions(present).any():
        return pd.Series(numbers).astype("int64" if is_present.all() else "Int64")
    return pd.Series(numbers, copy=True)


def annotation_frame(columns: Mapping[str, Sequence[str]], index: pd.Index) -> pd.DataFrame:
    """Make a frame of annotations from their text alone."""
    values = {}
    for name, texts in columns.items():
        fields = pa.array(texts, pa.large_string())
        interpreted = interpret_texts(fields, NumberFormat(".", is_grouped=False), missing=(), used=set())
        has_comma = np.array(["," in text for text in texts], bool)  # a list, as likely as a number
        kinds = np.where(has_comma, TEXT, interpreted.kinds)
        values[name] = annotation_values(texts, kinds, interpreted.numbers)
    return pd.DataFrame(values, index=range(len(index))).set_axis(index)
