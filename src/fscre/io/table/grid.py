"""A table as a grid of fields, each known as text and, where it is one, as a number."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fscre.core.errors import InputError
from fscre.core.input_options import ReadOptions
from fscre.core.notes import InputRecord
from fscre.io.files import check_table_size
from fscre.io.table.numbers import EMPTY, FIELDS_PER_BATCH, Field, Fields, interpret, refuse_grouped_counts, text_of

_JUDGED_CORNER = 1000  # the rows and columns that are enough to tell how numbers are written


@dataclass(frozen=True)
class Grid:
    """Every field of a table, titles and headings included. Short rows are padded with empty fields."""

    label: str
    kinds: np.ndarray  # rows × columns, each EMPTY, MISSING, NUMBER or TEXT
    numbers: np.ndarray  # rows × columns, NaN where there is no number
    lengths: np.ndarray  # how many fields each row had before it was padded
    starts: np.ndarray  # where each row begins in `texts`
    texts: pa.Array  # of all rows, end to end; null where a field is a typed number
    decimal_is_given: bool
    is_delimited_text: bool  # only there is a short row a fault, since a workbook's rows end at their last value
    ends_mid_line: bool = False
    header: int | None = None  # the row of headings, where the source tells it
    label_columns: tuple[str, ...] = ()  # the headings of those whose type shows that they hold no measurements

    @property
    def width(self) -> int:
        return self.kinds.shape[1]

    def row(self, row: int) -> list[str]:
        """Return the text of one row, at the grid's full width."""
        texts = self.texts.slice(int(self.starts[row]), int(self.lengths[row])).to_pylist()
        texts += [""] * (self.width - len(texts))
        return _with_numbers_spelled(texts, self.numbers[row])

    def column(self, column: int, rows: np.ndarray) -> list[str]:
        """Return the text of one column in these rows."""
        is_absent = self.lengths[rows] <= column
        positions = pa.array(self.starts[rows] + column, mask=is_absent)
        return _with_numbers_spelled(self.texts.take(positions).to_pylist(), self.numbers[rows, column])

    def field(self, row: int, column: int) -> str:
        """Return the text of one field."""
        if column >= self.lengths[row]:
            return ""
        text = self.texts[int(self.starts[row] + column)].as_py()
        return text_of(self.numbers[row, column]) if text is None else text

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
            positive_values = self.texts.take(self.starts[rows[row]] + columns[column])
            refuse_grouped_counts(positive_values, self.label)
        return values


def _with_numbers_spelled(texts: list[str | None], numbers: np.ndarray) -> list[str]:
    return [text_of(number) if text is None else text for text, number in zip(texts, numbers.tolist(), strict=True)]


class Collected(NamedTuple):
    """All fields of a table, row after row, and the length of each row."""

    fields: Fields
    lengths: np.ndarray


def collect(rows: Iterable[Sequence[Field]], label: str, *, is_text: bool) -> Collected:
    """Gather rows in Arrow, which keeps a text in its own length plus 8 bytes where Python takes some 60 more."""
    gather = Fields.of_texts if is_text else Fields.of
    batches = []
    batch: list[Field] = []
    lengths = []
    n_fields = 0
    for row in rows:
        batch += row
        lengths.append(len(row))
        n_fields += len(row)
        if len(batch) >= FIELDS_PER_BATCH or len(lengths) % FIELDS_PER_BATCH == 0:
            check_table_size(label, n_fields=n_fields, n_rows=len(lengths))
            batches.append(gather(batch))
            batch = []
    batches.append(gather(batch))
    return Collected(Fields.joined(batches), np.array(lengths, dtype=np.int64))


def grid_of(
    collected: Collected, label: str, options: ReadOptions, separator: str | None, record: InputRecord, used: set[str]
) -> Grid:
    """Interpret a table's fields. `separator` is that of a text file, and `None` for any other table."""
    fields, lengths = collected
    width = int(lengths.max(initial=0))
    check_table_size(label, n_fields=len(lengths) * width)
    kinds, numbers = interpret(fields, label, options, separator, record, used)
    if (kinds == EMPTY).all():
        raise InputError(f"{label} is empty.")

    is_present = np.arange(width) < lengths[:, None]
    return Grid(
        label=label,
        kinds=_padded(kinds, is_present, EMPTY),
        numbers=_padded(numbers, is_present, np.nan),
        lengths=lengths,
        starts=np.cumsum(lengths) - lengths,
        texts=fields.texts,
        decimal_is_given=options.decimal is not None,
        is_delimited_text=separator is not None,
    )


def _padded(flat: np.ndarray, is_present: np.ndarray, fill: float) -> np.ndarray:
    if flat.size == is_present.size:
        return flat.reshape(is_present.shape)
    padded = np.full(is_present.shape, fill, flat.dtype)
    padded[is_present] = flat
    return padded
