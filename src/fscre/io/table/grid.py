"""A table as a grid of fields, each known as text and, where it is one, as a number."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fscre.core.errors import InputError
from fscre.core.input_options import ReadOptions
from fscre.io.files import check_table_size
from fscre.io.table.numbers import EMPTY, FIELDS_PER_BATCH, interpret, refuse_grouped_counts

_JUDGED_CORNER = 1000  # the rows and columns that are enough to tell how numbers are written


@dataclass(frozen=True)
class Grid:
    """Every field of a table, titles and headings included. Short rows are padded with empty fields."""

    label: str
    kinds: np.ndarray  # rows × columns, each EMPTY, MISSING, NUMBER or TEXT
    numbers: np.ndarray  # rows × columns, NaN where there is no number
    lengths: np.ndarray  # how many fields each row had before it was padded
    starts: np.ndarray  # where each row begins in `fields`
    fields: pa.Array  # the text of all rows, end to end
    decimal: str
    decimal_is_given: bool
    is_delimited_text: bool  # only there is a short row a fault, since a workbook's rows end at their last value
    ends_mid_line: bool = False

    @property
    def width(self) -> int:
        return self.kinds.shape[1]

    def row(self, row: int) -> list[str]:
        """Return the text of one row, at the grid's full width."""
        fields = self.fields.slice(int(self.starts[row]), int(self.lengths[row])).to_pylist()
        return fields + [""] * (self.width - len(fields))

    def column(self, column: int, rows: np.ndarray) -> list[str]:
        """Return the text of one column in these rows."""
        is_absent = self.lengths[rows] <= column
        positions = pa.array(self.starts[rows] + column, mask=is_absent)
        return self.fields.take(positions).fill_null("").to_pylist()

    def field(self, row: int, column: int) -> str:
        """Return the text of one field."""
        if column >= self.lengths[row]:
            return ""
        return self.fields[int(self.starts[row] + column)].as_py()

    def extents(self) -> np.ndarray:
        """Return each row's length up to its last filled field, which is 0 for an empty row."""
        is_filled = self.kinds != EMPTY
        n_trailing = is_filled[:, ::-1].argmax(axis=1)
        return np.where(is_filled.any(axis=1), self.width - n_trailing, 0)

    def filled_rows(self) -> np.ndarray:
        """Return the positions of the rows that are not empty."""
        return np.flatnonzero((self.kinds != EMPTY).any(axis=1))

    def first_filled_column(self, row: int | None = None) -> int:
        """Return where one row begins, or without `row` where the table does."""
        kinds = self.kinds if row is None else self.kinds[[row]]
        return int((kinds != EMPTY).any(axis=0).argmax())

    def values(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return the measurements in these rows and columns.

        Only among the measurements does it show that `14.711` beside `958` may be a count, which is refused.
        """
        values = self.numbers[np.ix_(rows, columns)]
        if self.decimal_is_given or not self.is_delimited_text:
            return values

        # Counts that were misread so are never negative, and never reach a thousand.
        if not (values >= 1000).any() and not (values < 0).any():
            row, column = np.nonzero(values[:_JUDGED_CORNER, :_JUDGED_CORNER] > 0)
            positive_values = self.fields.take(self.starts[rows[row]] + columns[column])
            refuse_grouped_counts(positive_values, self.label)
        return values


def grid_of(rows: Iterable[list[str]], label: str, options: ReadOptions, separator: str | None, used: set[str]) -> Grid:
    """Gather rows into a grid. `separator` is that of a text file, and `None` for any other table."""
    fields, lengths = _collect(rows, label)
    if not len(fields) or not pc.max(pc.binary_length(fields)).as_py():
        raise InputError(f"{label} is empty.")
    width = int(lengths.max())
    check_table_size(label, n_fields=len(lengths) * width)

    interpreted = interpret(fields, label, options, separator, used)
    is_present = np.arange(width) < lengths[:, None]
    return Grid(
        label=label,
        kinds=_padded(interpreted.kinds, is_present, EMPTY),
        numbers=_padded(interpreted.numbers, is_present, np.nan),
        lengths=lengths,
        starts=np.cumsum(lengths) - lengths,
        fields=fields,
        decimal=interpreted.decimal,
        decimal_is_given=options.decimal is not None,
        is_delimited_text=separator is not None,
    )


def _collect(rows: Iterable[list[str]], label: str) -> tuple[pa.Array, np.ndarray]:
    """Return all fields end to end, and the length of each row.

    Arrow keeps a field in its own length plus 8 bytes, where a Python string would take some 60 more.
    """
    batches = []
    batch: list[str] = []
    lengths = []
    n_fields = 0
    for row in rows:
        batch += row
        lengths.append(len(row))
        n_fields += len(row)
        if len(batch) >= FIELDS_PER_BATCH or len(lengths) % FIELDS_PER_BATCH == 0:
            check_table_size(label, n_fields=n_fields, n_rows=len(lengths))
            batches.append(_trimmed(batch))
            batch = []
    batches.append(_trimmed(batch))
    return pa.concat_arrays(batches), np.array(lengths, dtype=np.int64)


def _trimmed(fields: list[str]) -> pa.Array:
    return pc.utf8_trim_whitespace(pa.array(fields, pa.large_string()))


def _padded(flat: np.ndarray, is_present: np.ndarray, fill: float) -> np.ndarray:
    if flat.size == is_present.size:
        return flat.reshape(is_present.shape)
    padded = np.full(is_present.shape, fill, flat.dtype)
    padded[is_present] = flat
    return padded
