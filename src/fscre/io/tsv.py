"""Writing tables as text that reads back exactly, and that a spreadsheet opens without running anything."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np
import pandas as pd

from fscre.core.logs import warn
from fscre.core.notes import some

_ROWS_AT_ONCE = 100_000
# A name that already has apostrophes before its sign gets one more, so that two names never become one.
_FORMULA = re.compile(r"'*(?:[\t\r]|\s*[=+\-@＝＋－＠])")
_NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")


def write_table(table: pd.DataFrame, path: Path, *, separator: str = "\t") -> list[str]:
    """Write `table` as UTF-8 without its index, and return the names that got an apostrophe so as to stay text.

    Missing values are empty fields, since `NA` can be a name. Numbers have the fewest digits that read back equal.
    """
    # Not `to_csv`: before Python 3.13 it leaves a carriage return in a name unquoted, and it formats each of
    # millions of repeated values anew.
    speller = _Speller(separator)
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        header = [speller.text(str(name)) for name in table.columns]
        file.write(separator.join(header) + "\n")

        for start in range(0, len(table), _ROWS_AT_ONCE):
            part = table.iloc[start : start + _ROWS_AT_ONCE]
            columns = [speller.column(column) for _, column in part.items()]
            lines = map(separator.join, zip(*columns, strict=True))
            file.write("\n".join(lines) + "\n")
    return list(speller.neutralised)


def warn_of_formulas(names: list[str]) -> None:
    """Say which names `write_table` has changed."""
    if names:
        warn(
            "So that no spreadsheet runs them as formulas, these names have an apostrophe before them in the "
            f"written tables: {some(dict.fromkeys(names))}."
        )


class _Speller:
    """Spells values as fields, and remembers the names that it had to keep from being formulas."""

    def __init__(self, separator: str) -> None:
        self._needs_quotes = re.compile(f'[{re.escape(separator)}"\r\n]')
        self.neutralised: dict[str, None] = {}  # an ordered set

    def column(self, column: pd.Series) -> list[str]:
        """Spell a column, each of its distinct values only once."""
        if pd.api.types.is_float_dtype(column):
            column = column + 0  # -0.0 equals 0.0, so whichever came first would spell both
        codes, values = pd.factorize(column)

        if not pd.api.types.is_numeric_dtype(column):
            fields = [self.text(str(value)) for value in values.tolist()]
        elif column.dtype == np.float32:
            fields = np.asarray(values).astype(str).tolist()
        else:
            fields = list(map(repr, values.tolist()))

        fields.append("")  # a missing value has the code -1
        return np.array(fields, dtype=object)[codes].tolist()

    def text(self, name: str) -> str:
        if _FORMULA.match(name) and not _NUMBER.fullmatch(name):
            self.neutralised[name] = None
            name = f"'{name}"
        if self._needs_quotes.search(name):
            escaped = name.replace('"', '""')
            return f'"{escaped}"'
        return name
