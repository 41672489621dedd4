"""Steps that the readers of several tools share: symbols, samples named after files, TMT plexes and quality flags."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from fscre.core.input_options import BASIC, SAMPLES_IN_ROWS, VENDOR, option
from fscre.core.notes import count, some
from fscre.ids.names import SYMBOL_COLUMN, text_index
from fscre.ids.sample_names import bare_names
from fscre.io.table.labelled import Table, annotation_names, annotation_texts
from fscre.io.table.opening import InputFile

_BETWEEN_SYMBOLS = r"\s*[;,| ]\s*"


def with_symbols(table: Table, file: InputFile, *headings: str, pattern: str = "(.+)") -> Table:
    """Take the gene symbols from the first of these annotations in which `pattern` finds any."""
    features_are_columns = table.stated_orientation == SAMPLES_IN_ROWS
    features = table.columns if features_are_columns else table.rows

    for column in annotation_names(features, headings):
        entries = pd.Series(annotation_texts(features[column]), dtype=object)
        symbols = entries.str.extract(pattern, expand=False)
        if symbols.isna().all():
            continue
        symbols = symbols.str.replace(_BETWEEN_SYMBOLS, ";", regex=True)
        features = features.assign(**{SYMBOL_COLUMN: symbols.to_numpy()})
        file.record.note(f"{table.label}: gene symbols are in {column!r}.")
        return replace(table, columns=features) if features_are_columns else replace(table, rows=features)
    return table


def with_bare_samples(table: Table, file: InputFile) -> Table:
    """Remove the folder and the extension from samples that a tool calls by their files."""
    names = bare_names(list(table.columns.index))
    for old, new in zip(table.columns.index, names, strict=True):
        if old != new:
            file.record.note(f"{file.label}: samples are named after their files, as {new!r} for {old!r}.")
            break
    return replace(table, columns=table.columns.set_axis(text_index(names)))


def with_plexes(table: Table, file: InputFile, plexes: list[str]) -> Table:
    """Annotate reporter intensities with each sample's TMT plex, if there are several."""
    n_plexes = len(set(plexes))
    if n_plexes < 2:
        return table
    file.record.note(f"{file.label}: the samples are in {n_plexes} TMT plexes, named in the annotation 'plex'.")
    return replace(table, columns=table.columns.assign(plex=plexes), plexes="plex")


def follows_vendor(file: InputFile) -> bool:
    """Tell whether the values that an instrument flags are to become missing, as its maker advises."""
    file.used.add("quality_filter")
    return file.options.quality_filter == VENDOR


def without_flagged(table: Table, file: InputFile, what: str, flagged: np.ndarray, *, fails: bool) -> Table:
    """Report flagged values, and make them missing if the flag `fails` them and the vendor's advice is followed.

    The table has its samples in rows, and the mask `flagged` broadcasts to its values.
    """
    flagged = np.broadcast_to(flagged, table.values.shape)
    is_failed = follows_vendor(file) and fails
    if flagged.any():
        samples = table.rows.index[flagged.any(axis=1)]
        features = table.columns.index[flagged.any(axis=0)]
        report_flagged(file, what, int(flagged.sum()), samples, features, is_failed=is_failed)

    if not is_failed:
        return table
    return replace(table, values=np.where(flagged, np.nan, table.values))


def report_flagged(
    file: InputFile, what: str, n_values: int, samples: Iterable[str], features: Iterable[str], *, is_failed: bool
) -> None:
    """Warn of flagged values. `what` describes them in words that follow "values", as in "whose RowCheck is FLAG"."""
    if is_failed:
        fate = f"became missing, as the vendor advises. To keep them, pass {option('quality_filter', BASIC)}"
    else:
        fate = "stayed in"
    where = f"{_listed(samples, 'sample')} and {_listed(features, 'assay')}"
    file.record.warn(f"{file.label}: {count(n_values, 'value')} {what}, in {where}, {fate}.")


def _listed(names: Iterable[str], noun: str) -> str:
    distinct = dict.fromkeys(names)
    return f"{count(len(distinct), noun)} ({some(distinct, 3)})"
