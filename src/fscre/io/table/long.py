"""Tables with one row for each sample and feature. They can be huge, so only the columns needed are ever kept."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from operator import itemgetter
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fscre.core.errors import InputError
from fscre.core.input_options import SAMPLES_IN_COLUMNS, option
from fscre.core.notes import count, some
from fscre.ids.names import text_index
from fscre.io import files
from fscre.io.table.annotations import annotation_frame
from fscre.io.table.header import clean_name
from fscre.io.table.labelled import Table
from fscre.io.table.numbers import TEXT, Field, Fields, interpret, text_of
from fscre.io.table.opening import InputFile
from fscre.io.table.tool_steps import report_flagged
from fscre.io.table.typed import column_fields

_ROWS_PER_BATCH = 100_000
_SYMBOL_HEADINGS = ("symbol", "gene symbol", "gene name", "gene", "genes")

TextTest = Callable[[pd.Series], pd.Series]


class RowFilter(NamedTuple):
    """A kind of row, in words that follow "rows", and the test that finds such rows in a column of text."""

    what: str
    test: TextTest


def above(limit: float) -> TextTest:
    """Return the test for numbers above a limit, whichever their decimal mark."""
    return lambda texts: pd.to_numeric(texts.str.replace(",", "."), errors="coerce") > limit


def containing(pattern: str) -> TextTest:
    """Return the test for fields in which a pattern occurs, whatever their case."""
    return lambda texts: texts.str.contains(pattern, case=False)


def is_true(texts: pd.Series) -> pd.Series:
    return texts.isin(["True", "TRUE", "true", "1"])


DECOYS = RowFilter("of decoys", is_true)


@dataclass(frozen=True)
class LongLayout:
    """The headings to read, as the file spells them. Each filter stands under the heading of the column it tests."""

    sample: str
    feature: str
    value: str
    about_samples: Sequence[str] = ()
    about_features: Sequence[str] = ()
    channel: str | None = None  # tells apart the samples of one run
    unwanted: Mapping[str, RowFilter] = field(default_factory=dict)  # these rows are left out
    failed: Mapping[str, RowFilter] = field(default_factory=dict)  # these become missing, and their samples stay
    doubtful: Mapping[str, RowFilter] = field(default_factory=dict)  # these are only reported
    has_replicates: bool = False

    @property
    def headings(self) -> list[str]:
        """Every column that is needed, once."""
        needed = [self.sample, self.feature, self.value, *self.about_samples, *self.about_features]
        needed += [*self.unwanted, *self.failed, *self.doubtful]
        if self.channel:
            needed.append(self.channel)
        return list(dict.fromkeys(needed))


@dataclass(frozen=True)
class Entries:
    """Each value with the positions of its sample and its feature, and what is known of those."""

    samples: pd.DataFrame
    features: pd.DataFrame
    sample: np.ndarray
    feature: np.ndarray
    values: np.ndarray


def read_named_columns(file: InputFile) -> Table:
    """Read any long table, by the three columns that the user has named."""
    keyword = f"{file.role}_columns"
    file.used.add(keyword)
    names: Sequence[str] = getattr(file.options, keyword) or ()
    if len(names) == 1:
        names = [name.strip() for name in names[0].split(",")]
    if len(names) != 3:
        raise InputError(f"{option(keyword)} must name three columns: the sample's, the feature's and the value's.")

    headings = []
    for name in names:
        heading = file.heading(name)
        if heading is None:
            raise InputError(
                f"{file.label} has no column {name!r}, only {some(file.likely_header, 30)}. Check {option(keyword)}."
            )
        headings.append(heading)

    sample, feature, value = headings
    symbols = [heading for heading in file.headings(*_SYMBOL_HEADINGS) if heading not in headings]
    return long_table(file, LongLayout(sample, feature, value, about_features=symbols))


def long_table(file: InputFile, layout: LongLayout) -> Table:
    """Pivot a long table into features × samples. A value that is not listed is missing."""
    entries = long_entries(file, layout)
    n_features, n_samples = len(entries.features), len(entries.samples)
    files.check_table_size(file.label, n_fields=n_features * n_samples)

    values = np.full((n_features, n_samples), np.nan)
    values[entries.feature, entries.sample] = entries.values
    return Table(
        label=file.label,
        values=values,
        rows=entries.features,
        columns=entries.samples,
        corner=layout.feature,
        stated_orientation=SAMPLES_IN_COLUMNS,
    )


def long_entries(file: InputFile, layout: LongLayout) -> Entries:
    """Read a long table's values, one for each sample and feature that it lists."""
    samples = _Numbering(layout.sample, layout.about_samples)
    features = _Numbering(layout.feature, layout.about_features)
    entries = _numbered_values(file, layout, samples, features)

    # A feature of which every row was left out goes too.
    kept_features, entries["feature"] = np.unique(entries["feature"], return_inverse=True)
    about_features = features.annotations().iloc[kept_features]
    about_samples = samples.annotations()

    entries = _one_value_each(entries.dropna(), about_samples.index, about_features.index, file, layout)
    return Entries(
        samples=about_samples,
        features=about_features,
        sample=entries["sample"].to_numpy(),
        feature=entries["feature"].to_numpy(),
        values=entries["value"].to_numpy(),
    )


def _numbered_values(file: InputFile, layout: LongLayout, samples: _Numbering, features: _Numbering) -> pd.DataFrame:
    """Return the rows that pass the filters, as the columns `sample`, `feature` and `value`."""
    filters = _Filters(layout)
    positions = []
    values = []
    for batch in _batches(file, layout):
        features.positions(batch)  # so that their order does not depend on which rows are left out
        batch = filters.without_unwanted(batch)
        batch = _with_channels(batch, layout)
        batch = filters.without_failed_values(batch)
        # A report of precursors or fragments repeats each protein's quantity many times.
        batch = batch.drop_duplicates([layout.sample, layout.feature, layout.value])
        positions.append(np.column_stack([samples.positions(batch), features.positions(batch)]))
        values.append(_value_fields(batch[layout.value]))

    filters.report(file)
    if not any(map(len, positions)):
        besides = f" besides {filters.left_out}" if filters.left_out else ""
        raise InputError(f"{file.label} has no rows of values{besides}.")
    file.record.note(f"{file.label} is a long table of {layout.value!r} by {layout.sample!r} and {layout.feature!r}.")

    entries = pd.DataFrame(np.concatenate(positions), columns=["sample", "feature"])
    entries["value"] = _numbers(file, Fields.joined(values), layout.value)
    return entries


def _with_channels(batch: pd.DataFrame, layout: LongLayout) -> pd.DataFrame:
    """Append the channel, where there is one, to the name of its run."""
    if layout.channel is None:
        return batch
    names = batch[layout.sample] + "_" + batch[layout.channel]
    return batch.assign(**{layout.sample: names.str.rstrip("_")})


class _Filters:
    """Applies a layout's filters to one batch of rows after another, and keeps count for one report at the end."""

    def __init__(self, layout: LongLayout) -> None:
        self._layout = layout
        self._n_left_out = Counter[str]()
        # The samples and features of flagged rows, by what flagged them and whether that failed them.
        self._flagged: dict[tuple[str, bool], list[pd.DataFrame]] = defaultdict(list)

    @property
    def left_out(self) -> str:
        """The rows that were left out, in words."""
        return ", ".join(f"{count(n_rows, 'row')} {what}" for what, n_rows in self._n_left_out.items() if n_rows)

    def without_unwanted(self, batch: pd.DataFrame) -> pd.DataFrame:
        layout = self._layout
        for heading, unwanted in layout.unwanted.items():
            is_unwanted = unwanted.test(batch[heading]).to_numpy(bool)
            self._n_left_out[unwanted.what] += int(is_unwanted.sum())
            batch = batch[~is_unwanted]

        is_unnamed = (batch[layout.sample] == "") | (batch[layout.feature] == "")
        self._n_left_out["without a sample or a feature"] += int(is_unnamed.sum())
        return batch[~is_unnamed]

    def without_failed_values(self, batch: pd.DataFrame) -> pd.DataFrame:
        layout = self._layout
        for heading, flag in layout.failed.items():
            has_failed = self._find(batch, heading, flag, is_failed=True)
            if has_failed.any():
                batch = batch.assign(**{layout.value: batch[layout.value].mask(has_failed)})
        for heading, flag in layout.doubtful.items():
            self._find(batch, heading, flag, is_failed=False)
        return batch

    def report(self, file: InputFile) -> None:
        for (what, is_failed), pieces in self._flagged.items():
            rows = pd.concat(pieces)
            samples, features = rows[self._layout.sample], rows[self._layout.feature]
            report_flagged(file, what, len(rows), samples, features, is_failed=is_failed)
        if self.left_out:
            file.record.note(f"{file.label}: left out were {self.left_out}.")

    def _find(self, batch: pd.DataFrame, heading: str, flag: RowFilter, *, is_failed: bool) -> np.ndarray:
        is_flagged = flag.test(batch[heading]).to_numpy(bool)
        if is_flagged.any():
            names = batch.loc[is_flagged, [self._layout.sample, self._layout.feature]]
            self._flagged[flag.what, is_failed].append(names)
        return is_flagged


class _Numbering:
    """Numbers the samples or the features as they first occur, and keeps what that first row says of each."""

    def __init__(self, heading: str, about: Sequence[str]) -> None:
        self._heading = heading
        self._about = [other for other in about if other != heading]
        self._positions: dict[str, int] = {}
        self._first_rows: list[pd.DataFrame] = []

    def positions(self, batch: pd.DataFrame) -> np.ndarray:
        """Return the number of each row's name."""
        firsts = batch.drop_duplicates(self._heading)
        is_new = np.array([name not in self._positions for name in firsts[self._heading]], bool)
        new_rows = firsts.loc[is_new, [self._heading, *self._about]]
        self._first_rows.append(new_rows)
        for name in new_rows[self._heading]:
            self._positions[name] = len(self._positions)

        positions = map(self._positions.__getitem__, batch[self._heading])
        return np.fromiter(positions, np.int32, len(batch))

    def annotations(self) -> pd.DataFrame:
        rows = pd.concat(self._first_rows)
        names = text_index(map(clean_name, rows[self._heading]))
        return annotation_frame({heading: list(rows[heading]) for heading in self._about}, names)


def _batches(file: InputFile, layout: LongLayout) -> Iterator[pd.DataFrame]:
    """Yield the layout's columns, some rows at a time. All are text, but for those values that are typed numbers."""
    headings = layout.headings
    header_row = file.header_row(layout.sample) or 0
    if file.kind == files.PARQUET:
        batches = _parquet_batches(file, headings, layout.value)
    elif file.kind == files.FRAME and header_row == 0:
        batches = _frame_batches(file, headings, layout.value)
    else:
        batches = _row_batches(file, headings, layout.value, header_row)

    for columns in batches:
        yield pd.DataFrame(dict(zip(headings, columns, strict=True)))


def _parquet_batches(file: InputFile, headings: list[str], value: str) -> Iterator[list[pd.Series]]:
    from pyarrow import parquet

    with parquet.ParquetFile(file.content) as source:
        for batch in source.iter_batches(_ROWS_PER_BATCH, columns=headings, use_threads=False):
            yield [_arrow_column(batch[heading], keep_numbers=heading == value) for heading in headings]


def _frame_batches(file: InputFile, headings: list[str], value: str) -> Iterator[list[pd.Series]]:
    frame = file.content.iloc[:, list(map(file.head[0].index, headings))]
    for start in range(0, len(frame), _ROWS_PER_BATCH):
        part = frame.iloc[start : start + _ROWS_PER_BATCH].set_axis(headings, axis=1)
        yield [_typed_column(column_fields(part[heading]), keep_numbers=heading == value) for heading in headings]


def _row_batches(file: InputFile, headings: list[str], value: str, header_row: int) -> Iterator[list[pd.Series]]:
    with file.rows_below(header_row) as (header, rows):
        pick = itemgetter(*map(header.index, headings))
        picked = map(pick, rows)
        while batch := list(islice(picked, _ROWS_PER_BATCH)):
            columns = dict(zip(headings, zip(*batch, strict=True), strict=True))
            if file.kind == files.TEXT:
                yield [_text_column(pa.array(texts, pa.large_string())) for texts in columns.values()]
            else:
                yield [_typed_column(fields, keep_numbers=heading == value) for heading, fields in columns.items()]


def _text_column(texts: pa.Array) -> pd.Series:
    return pd.Series(pc.utf8_trim_whitespace(texts).to_numpy(zero_copy_only=False), dtype=object)


def _arrow_column(column: pa.Array, *, keep_numbers: bool) -> pd.Series:
    number_types = (pa.types.is_floating, pa.types.is_integer, pa.types.is_decimal)
    if keep_numbers and any(is_type(column.type) for is_type in number_types):
        return pd.Series(column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))
    return _text_column(column.cast(pa.large_string()).fill_null(""))


def _typed_column(fields: Sequence[Field], *, keep_numbers: bool) -> pd.Series:
    if keep_numbers:
        return pd.Series(fields, dtype=object)
    return pd.Series([text_of(field).strip() for field in fields], dtype=object)


def _value_fields(values: pd.Series) -> Fields:
    if values.dtype == object:
        return Fields.of(values.tolist())
    return Fields.of_numbers(values.to_numpy())


def _numbers(file: InputFile, fields: Fields, heading: str) -> np.ndarray:
    file.used.add("decimal")
    interpreted = interpret(fields, file.label, file.options, file.separator, file.record, file.used)
    is_text = interpreted.kinds == TEXT
    if is_text.any():
        example = fields.texts[int(is_text.argmax())].as_py()
        raise InputError(
            f"{file.label}: the column {heading!r} holds {some([example])}, which is not a number. "
            f"Correct it; or, if it means missing, say so with {option('missing')}."
        )
    return interpreted.numbers


def _one_value_each(
    entries: pd.DataFrame, samples: pd.Index, features: pd.Index, file: InputFile, layout: LongLayout
) -> pd.DataFrame:
    """Drop repeats of a value. Different values of one pair are averaged if the format has replicates, or refused."""
    pair = ["sample", "feature"]
    if not entries.duplicated(pair).any():
        return entries
    entries = entries.drop_duplicates()
    repeats = entries[entries.duplicated(pair)]
    if repeats.empty:
        return entries

    repeated_samples = samples[repeats["sample"].unique()]
    if not layout.has_replicates:
        feature = features[repeats["feature"].iloc[0]]
        raise InputError(
            f"{file.label} has several values of {layout.value!r} for {feature!r} in {repeated_samples[0]!r}. "
            "Keep one row for each sample and feature, or name columns that tell the rows apart with "
            f"{option(file.role + '_columns')}."
        )
    file.record.warn(
        f"{file.label}: {count(len(repeated_samples), 'sample')} measured more than once ({some(repeated_samples)}); "
        "the repeats were averaged."
    )
    return entries.groupby(pair, as_index=False).mean()
