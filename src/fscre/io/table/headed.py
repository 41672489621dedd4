"""A wide table whose headings a format prescribes, so that nothing about its layout is inferred."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from fscre.core.errors import InputError
from fscre.core.input_options import SAMPLES_IN_COLUMNS, option
from fscre.core.notes import some
from fscre.ids.names import heading_key
from fscre.io.table.annotations import Annotations, consecutive_runs
from fscre.io.table.grid import Grid
from fscre.io.table.header import Body, clean_names, find_body
from fscre.io.table.headings import is_statistic
from fscre.io.table.labelled import Table, assemble
from fscre.io.table.measures import BARE_NAMES, Measures, choose_measure, further_sets
from fscre.io.table.numbers import NUMBER, TEXT
from fscre.io.table.opening import InputFile

# Columns that a user has added are taken for samples if they are several, and most are within a factor of the
# typical one's size. A tool's own statistics differ far more from each other.
_FEWEST_IN_A_SET = 4
_ALIKE_WITHIN_FACTOR = 3
_FEWEST_ALIKE = 0.8
_TOOL_WORD = re.compile("ratio|abundance|coverage|intensity|prob|score|value", re.IGNORECASE)


@dataclass(frozen=True)
class Headed:
    """A table with its features in rows. Its columns are addressed by their position in `headings`."""

    file: InputFile
    grid: Grid
    body: Body

    @classmethod
    def of(cls, file: InputFile, *required: str) -> Headed:
        """Read the table below the header that has one of the `required` headings."""
        header = file.header_row(*required)
        grid = file.grid()
        return cls(file, grid, find_body(grid, file.record, header))

    @property
    def headings(self) -> list[str]:
        return self.body.headings

    def positions(self, *headings: str) -> list[int]:
        """Find those of these headings that are there, in the order given, whatever their case and punctuation."""
        first_position: dict[str, int] = {}
        for position, heading in enumerate(self.headings):
            first_position.setdefault(heading_key(heading), position)
        keys = dict.fromkeys(map(heading_key, headings))
        return [first_position[key] for key in keys if key in first_position]

    def position(self, *headings: str, default: int | None = None) -> int:
        """Find the first of these headings that is there. Without a `default`, one of them must be."""
        positions = self.positions(*headings)
        if not positions and default is not None:
            return default
        return positions[0]

    def texts(self, position: int) -> list[str]:
        """Return the fields of one column."""
        return self.grid.column(int(self.body.columns[position]), self.body.rows)

    def with_rows(self, is_kept: np.ndarray) -> Headed:
        return replace(self, body=replace(self.body, rows=self.body.rows[is_kept]))

    def numeric(self, besides: Collection[int] = ()) -> dict[int, str]:
        """Return the heading of each named column that holds no more text than numbers."""
        kinds = self.grid.kinds[np.ix_(self.body.rows, self.body.columns)]
        is_numeric = (kinds == NUMBER).sum(axis=0) >= (kinds == TEXT).sum(axis=0)
        return {
            position: heading
            for position, heading in enumerate(self.headings)
            if heading and is_numeric[position] and position not in besides
        }

    def measure(self, tool_measures: Measures) -> tuple[str, dict[int, str]]:
        """Choose a measure, and return it with the sample of each of its columns.

        Further sets of the samples' columns, which users and their tools add, can be chosen too. Without a wish, a set
        under the samples' bare names comes first, and then the first of the tool's measures that has any value.
        """
        if not tool_measures:
            raise self._no_quantities()
        usual = self._first_with_values(tool_measures)
        usual_samples = tool_measures[usual].values()
        unread = self.numeric(besides=_columns_of(tool_measures))

        measures = dict(tool_measures)
        for name, columns in further_sets(unread, usual_samples).items():
            measures.setdefault(name, columns)
        default = BARE_NAMES if BARE_NAMES in measures else usual
        if BARE_NAMES not in measures and (renamed := self._renamed_samples(unread, measures, len(usual_samples))):
            measures[BARE_NAMES] = renamed

        self._report_unread(unread, measures)
        chosen = choose_measure(self.file, measures, default)
        if BARE_NAMES in measures and self.file.options.measure is None:
            other = usual if chosen == BARE_NAMES else BARE_NAMES
            self.file.record.warn(
                f"{self.file.label} has two sets of sample columns: the tool's {usual!r}, and {BARE_NAMES!r} ones such "
                f"as {some(measures[BARE_NAMES].values(), 2)}. The measure {chosen!r} was read; for the other, pass "
                f"{option('measure', other)}."
            )
        return chosen, measures[chosen]

    def table(self, names: int, samples: Mapping[int, str], about: Collection[int]) -> Table:
        """Assemble the table whose rows the column `names` names.

        `samples` gives the sample of each column of values, and `about` the columns to keep as annotations.
        """
        if not samples:
            raise self._no_quantities()
        asked = self.file.options.annotations
        about = [position for position in dict.fromkeys(about) if position != names and position not in samples]
        body = self.body.narrowed([*samples, *about], renamed=dict(samples))
        row_names = clean_names(self.texts(names))

        kept = set(self.kept_samples(samples))
        annotations = Annotations(
            rows=np.array([name in asked or is_statistic(name) for name in row_names], bool),
            columns=np.array([position not in kept for position in (*samples, *about)]),
        )
        table = assemble(self.grid, body, row_names, annotations, self.headings[names], self.file.record)
        return replace(table, stated_orientation=SAMPLES_IN_COLUMNS)

    def kept_samples(self, samples: Mapping[int, str]) -> list[int]:
        """Return the positions of those samples that the user has not called annotations, by heading or by name."""
        asked = set(self.file.options.annotations)
        return [position for position, name in samples.items() if asked.isdisjoint([name, self.headings[position]])]

    def _first_with_values(self, measures: Measures) -> str:
        """Skip the measures that were switched off, which tools write as zeros."""
        for name, columns in measures.items():
            if self._numbers(columns).any():
                return name
        return next(iter(measures))

    def _numbers(self, positions: Collection[int]) -> np.ndarray:
        columns = self.body.columns[list(positions)]
        return np.nan_to_num(self.grid.numbers[np.ix_(self.body.rows, columns)])

    def _renamed_samples(self, unread: dict[int, str], measures: Measures, n_samples: int) -> dict[int, str]:
        """Find adjacent columns of fractions that are alike in size and nearly as many as the samples."""
        taken = _columns_of(measures)
        left = [position for position in unread if position not in taken]
        with_fractions = [position for position in left if (self._numbers([position]) % 1).any()]
        run = max(consecutive_runs(np.array(with_fractions, int)), key=len).tolist()
        if len(run) < max(_FEWEST_IN_A_SET, n_samples / 2):
            return {}

        sizes = np.abs(self._numbers(run)).mean(axis=0)
        typical = np.median(sizes)
        is_alike = (sizes < typical * _ALIKE_WITHIN_FACTOR) & (sizes > typical / _ALIKE_WITHIN_FACTOR)
        has_tool_word = [bool(_TOOL_WORD.search(unread[position])) for position in run]
        if is_alike.mean() <= _FEWEST_ALIKE or np.mean(has_tool_word) > 0.5:
            return {}
        return {position: unread[position] for position in run}

    def _report_unread(self, unread: dict[int, str], measures: Measures) -> None:
        taken = _columns_of(measures)
        headings = [heading for position, heading in unread.items() if position not in taken]
        if headings:
            self.file.record.note(f"{self.file.label}: not read as samples were {some(headings, 8)}.")

    def _no_quantities(self) -> InputError:
        return InputError(f"{self.file.label} has no quantities among {some(self.headings, 12)}. Export them too.")


def _columns_of(measures: Measures) -> set[int]:
    return {position for columns in measures.values() for position in columns}
