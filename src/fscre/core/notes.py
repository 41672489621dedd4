"""The record of what was understood about the input, which travels with the data, and helpers for its sentences."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from fscre.core.logs import warn
from fscre.core.versions import INPUT_RECORD

RECORD_KEY = "fscre_input"
_LONGEST_NAME = 60  # characters of a name in a message


@dataclass
class InputRecord:
    """Sentences on how the input was read (`lines`), and those that a user must not miss (`warnings`)."""

    lines: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def note(self, sentence: str) -> None:
        """Record a sentence."""
        self.lines.append(sentence)

    def warn(self, sentence: str) -> None:
        """Record a sentence and raise it as a warning, once."""
        if sentence not in self.warnings:
            self.warnings.append(sentence)
            warn(sentence)


def input_record(data: Any) -> InputRecord:
    """Return what `read` recorded in `data.uns`. It is empty for data that came another way."""
    stored = data.uns.get(RECORD_KEY)
    if not isinstance(stored, Mapping) or "format_version" not in stored:
        return InputRecord()
    stored = INPUT_RECORD.upgraded(stored, stored["format_version"], f"uns[{RECORD_KEY!r}]")
    return InputRecord(
        lines=json.loads(str(stored["lines"])),
        warnings=json.loads(str(stored["warnings"])),
    )


def store_record(data: Any, record: InputRecord) -> None:
    """Write the record to `data.uns`."""
    # As JSON text, because an empty list of strings comes back from HDF5 and zarr as an array of floats.
    data.uns[RECORD_KEY] = {
        "format_version": INPUT_RECORD.version,
        "lines": json.dumps(record.lines),
        "warnings": json.dumps(record.warnings),
    }


def some(names: Iterable[Any], limit: int = 5) -> str:
    """List the first few names for a message, quoted so that odd characters show and stay harmless.

    >>> some(["ESR1", "PGR", "TP53"], limit=2)
    "'ESR1', 'PGR' and 1 more"
    """
    texts = [str(name) for name in names]
    shown = ", ".join(repr(_shortened(text)) for text in texts[:limit])
    if len(texts) > limit:
        return f"{shown} and {len(texts) - limit:,} more"
    return shown or "none"


def count(number: int, noun: str) -> str:
    """Put a number before its noun, as in '1 gene' and '2,000 genes'."""
    ending = "" if number == 1 else "s"
    return f"{number:,} {noun}{ending}"


def _shortened(text: str) -> str:
    if len(text) <= _LONGEST_NAME:
        return text
    return text[: _LONGEST_NAME - len("...")] + "..."
