"""Tables that give each sample several measures, such as counts and TPM, and the choice among them."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from fscre.core.errors import InputError
from fscre.core.input_options import option
from fscre.core.notes import some
from fscre.ids.names import heading_key, text_index
from fscre.ids.sample_names import loose_key
from fscre.io.table.grid import Grid
from fscre.io.table.header import Body, clean_name
from fscre.io.table.numbers import TEXT
from fscre.io.table.opening import InputFile

# For each measure, the positions of its columns and the sample of each.
Measures = dict[str, dict[int, str]]
BARE_NAMES = "plain"  # what `--measure` calls the columns that are headed by nothing but their samples

_USUAL_MEASURES = (
    *("count", "counts", "raw count", "raw counts", "read count", "read counts", "expected count", "reads"),
    *("normalized count", "normalized counts", "NumReads", "TPM", "FPKM", "FPKM UQ", "RPKM", "CPM", "raw", "norm"),
    *("normalized", "normalised", "log2", "intensity", "LFQ", "LFQ intensity", "iBAQ", "abundance", "area", "ratio"),
    *("normalized abundance", "log ratio", "log2 ratio", "unshared log ratio", "spectral count", "spectral counts"),
    *("peptides", "unique peptides", "PSMs", "coverage", "NPX", "LOD", "mean", "SD", "SE", "pvalue", "quantity"),
    *("detection pval", "signal", "AVG signal", "length", "imputed", "vsn"),
    *(
        f"{peptides} {quantity}"
        for peptides in ("unique", "unshared", "razor", "distinct")
        for quantity in ("intensity", "area", "peptides", "spectral count", "spectral counts")
    ),
)
# A heading that is merged over two columns leaves every other field empty, and annotations lower that share a little.
_FEWEST_EMPTY_IF_MERGED = 0.4
# A few headings of a wide table may look like measures by chance.
_MOST_COLUMNS_PER_SAMPLE = 10
# Two measures of the same samples differ in size, or else they correlate far more strongly than this. Any two groups
# of samples share their features' levels at least so well.
_LEAST_CORRELATION = 0.5
_ALIKE_WITHIN_FACTOR = 1.5
_FEWEST_ROWS_TO_COMPARE = 8
_MOST_ROWS_TO_COMPARE = 2000


class ChosenMeasure(NamedTuple):
    """A body with one measure's columns under their samples' names, and its headings that belong to no measure."""

    body: Body
    other_headings: list[str]


def split_headings(
    headings: Sequence[str], measures: Collection[str], *, measure_first: bool, besides: re.Pattern[str] | None = None
) -> Measures:
    """Find headings such as `LFQ intensity A` or `A Log Ratio`, also as R or janitor respell them.

    A heading that starts as `besides` does is no sample's.
    """
    pattern = _heading_pattern(measures, measure_first=measure_first)
    measure_of_key = {heading_key(measure): measure for measure in measures}

    found: Measures = {measure: {} for measure in measures}
    for position, heading in enumerate(headings):
        if besides is not None and besides.match(heading):
            continue
        parts = pattern.fullmatch(heading)
        if parts and heading_key(heading) not in measure_of_key:
            measure = measure_of_key[heading_key(parts["measure"])]
            found[measure][position] = parts["sample"]
    return {measure: columns for measure, columns in found.items() if columns}


def _heading_pattern(measures: Collection[str], *, measure_first: bool) -> re.Pattern[str]:
    spellings = []
    for measure in sorted(measures, key=len, reverse=True):  # so that the longest name wins
        words = re.findall(r"[^\W_]+", measure)
        spellings.append(r"[\W_]*".join(words))

    any_measure = rf"(?P<measure>{'|'.join(spellings)})[)\]]?"
    if measure_first:
        return re.compile(rf"{any_measure}[\W_]+(?P<sample>.+)", re.IGNORECASE)
    return re.compile(rf"(?P<sample>.+?)[ _.:|(\[-]+{any_measure}", re.IGNORECASE)


def further_sets(headings: Mapping[int, str], samples: Iterable[str]) -> Measures:
    """Find headings that name most of these samples again, by the words that they put before or after them."""
    keys = {loose_key(sample) for sample in samples}
    found: Measures = defaultdict(dict)
    for position, heading in headings.items():
        fitting = [split for split in _splits(heading) if loose_key(split.sample) in keys]
        if fitting:
            best = max(fitting, key=lambda split: len(split.sample))
            found[best.measure][position] = best.sample

    fewest_columns = max(2, len(keys) / 2)
    return {measure: columns for measure, columns in found.items() if len(columns) >= fewest_columns}


class _Split(NamedTuple):
    sample: str
    measure: str


def _splits(heading: str) -> Iterator[_Split]:
    """Yield every way to read a heading as a sample and a measure."""
    yield _Split(heading, BARE_NAMES)
    for mark in re.finditer(r"[ _.:|-]+", heading):
        before, after = heading[: mark.start()], heading[mark.end() :]
        yield _Split(sample=before, measure=after)
        yield _Split(sample=after, measure=before)


def choose_measure(file: InputFile, choices: Iterable[str], default: str | None = None) -> str:
    """Return the measure that was asked for, or else the format's `default`. Without either, ask."""
    choices = list(choices)
    wanted = file.options.measure
    keyword = _measure_keyword(file)
    advice = f"Choose one of {some(choices, 20)} with {option(keyword)}."

    if wanted is None:
        chosen = default
        if chosen is None:
            raise InputError(
                f"{file.label} has several measures for each sample. {advice} If every column is a sample of its own, "
                f"pass {option(keyword, BARE_NAMES)}."
            )
    else:
        file.used.add(keyword)
        chosen = _spelled_as_in(choices, wanted)
        if chosen is None:
            raise InputError(
                f"{file.label} has no measure {wanted!r}. {advice} "
                f"The RNA can have a measure of its own, with {option('rna_measure')}."
            )

    others = [choice for choice in choices if choice != chosen]
    instead = f"; --measure can choose {some(others, 20)}" if others else ""
    file.record.note(f"{file.label}: the measure {chosen!r} was read{instead}.")
    return chosen


def takes_headings_as_samples(file: InputFile) -> bool:
    """Tell whether the user has said that no heading names a measure."""
    if file.options.measure != BARE_NAMES:
        return False
    file.used.add(_measure_keyword(file))
    return True


def _measure_keyword(file: InputFile) -> str:
    has_own_option = file.role == "rna" and file.options.rna_measure is not None
    return "rna_measure" if has_own_option else "measure"


def _spelled_as_in(choices: list[str], wanted: str) -> str | None:
    if wanted in choices:
        return wanted
    return next((choice for choice in choices if heading_key(choice) == heading_key(wanted)), None)


def measure_of_two_headers(file: InputFile, grid: Grid, body: Body) -> Body | None:
    """Keep one measure of a table that names samples in one header row and measures in another, as Firehose does."""
    upper = _unmerged(text_index(body.headings))
    is_repeated = upper.duplicated(keep=False) & (upper != "")
    if is_repeated.mean() <= 0.5:
        return None

    second_row = body.rows[0]
    if (grid.kinds[second_row, body.columns[is_repeated]] != TEXT).any():
        return None
    fields = grid.row(second_row)
    lower = text_index(clean_name(fields[column]) for column in body.columns)
    most_repeats = upper[is_repeated].value_counts().max()
    if not 1 < lower[is_repeated].nunique() <= most_repeats:
        return None

    if takes_headings_as_samples(file):  # the upper row names groups, and the lower one their replicates
        names = np.where(is_repeated, upper + "_" + lower, upper)
        return Body(body.rows, body.columns, names.tolist())

    samples, measures = upper, lower
    if _name_a_measure(upper[is_repeated], file) and not _name_a_measure(lower[is_repeated], file):
        samples, measures = lower, upper

    choices = list(measures[is_repeated].unique())
    is_chosen = np.asarray(measures == choose_measure(file, choices))
    is_of_a_measure = is_repeated | measures.isin(choices)
    is_kept = is_chosen | ~is_of_a_measure
    return Body(body.rows, body.columns[is_kept], list(samples[is_kept]))


def _unmerged(headings: pd.Index) -> pd.Index:
    """Repeat each heading over the empty fields that a spreadsheet has merged with it."""
    is_empty = headings == ""
    if is_empty.mean() < _FEWEST_EMPTY_IF_MERGED:
        return headings
    filled = headings.to_series().mask(is_empty).ffill()
    return text_index(filled.fillna(""))


def _vocabulary(file: InputFile) -> dict[str, str]:
    """Return the usual measures and the one asked for, by their spelling without case or punctuation."""
    measures = (*_USUAL_MEASURES, file.options.measure or "")
    return {heading_key(measure): measure for measure in measures if heading_key(measure)}


def _name_a_measure(headings: pd.Index, file: InputFile) -> bool:
    return not _vocabulary(file).keys().isdisjoint(map(heading_key, headings))


def measure_of_one_header(file: InputFile, grid: Grid, body: Body) -> ChosenMeasure | None:
    """Keep one measure of a table whose headings are like `A_TPM` and `A_count`."""
    if takes_headings_as_samples(file):
        return None

    wanted = file.options.measure
    for measure_first in (False, True):
        found = split_headings(body.headings, _vocabulary(file).values(), measure_first=measure_first)
        choices = _measures_of_same_samples(found, n_columns=len(body.headings))
        if not choices and wanted is not None and len(found.get(wanted, ())) > 1:
            choices = [wanted]
        if not choices:
            continue

        is_asked_for = wanted is not None and _spelled_as_in(choices, wanted) is not None
        if not is_asked_for and _are_groups(grid, body, [found[choice] for choice in choices]):
            file.record.note(
                f"{file.label}: {some(choices)} were taken for groups of samples and not for measures, since their "
                f"values are alike and do not pair up. To read one as a measure, name it with {option('measure')}."
            )
            return None

        samples = found[choose_measure(file, choices)]
        measured = {position for measure in choices for position in found[measure]}
        others = [position for position in range(len(body.headings)) if position not in measured]
        narrowed = body.narrowed(sorted([*samples, *others]), renamed=samples)
        return ChosenMeasure(narrowed, [body.headings[position] for position in others])
    return None


def _are_groups(grid: Grid, body: Body, sets: list[dict[int, str]]) -> bool:
    """Tell by their values whether sets of columns such as `Norm_1`... and `SD_1`... hold different samples."""
    if len(body.rows) < _FEWEST_ROWS_TO_COMPARE:
        return False
    rows = body.rows[:: 1 + len(body.rows) // _MOST_ROWS_TO_COMPARE]

    tables = []
    for samples in sets:
        table = pd.DataFrame(grid.numbers[np.ix_(rows, body.columns[list(samples)])], columns=list(samples.values()))
        tables.append(table.loc[:, ~table.columns.duplicated()])
    return all(_are_alike(*pair) and not _pair_up(*pair) for pair in combinations(tables, 2))


def _are_alike(first: pd.DataFrame, second: pd.DataFrame) -> bool:
    """Tell whether two sets of columns are of one size, and agree on which features are high."""
    smaller, larger = sorted((table.abs().mean() for table in (first, second)), key=pd.Series.median)
    sizes_overlap = larger.min() <= _ALIKE_WITHIN_FACTOR * smaller.max()
    levels = [table.mean(axis=1).rank() for table in (first, second)]
    return bool(sizes_overlap and _correlation(*levels) > _LEAST_CORRELATION)


def _pair_up(first: pd.DataFrame, second: pd.DataFrame) -> bool:
    """Tell whether the columns of one name deviate from their sets in the same features. In doubt, they do."""
    shared = first.columns.intersection(second.columns)
    deviations = []
    for table in (first, second):
        ranks = table[shared].rank(pct=True)
        centred = ranks.sub(ranks.mean(axis=1), axis=0)
        deviations.append(pd.Series(centred.to_numpy().ravel()))
    return not _correlation(*deviations) < _LEAST_CORRELATION


def _correlation(first: pd.Series, second: pd.Series) -> float:
    """Return Pearson's correlation, or NaN without a warning where either is constant."""
    return pd.DataFrame({"first": first, "second": second}).corr().iloc[0, 1]


def _measures_of_same_samples(found: Measures, n_columns: int) -> list[str]:
    """Return the measures that have several samples in common with another."""
    samples_of = {measure: set(columns.values()) for measure, columns in found.items()}
    n_measures = Counter(sample for samples in samples_of.values() for sample in samples)
    shared = {sample for sample, number in n_measures.items() if number > 1}
    if n_columns > _MOST_COLUMNS_PER_SAMPLE * len(shared):
        return []
    return [measure for measure, samples in samples_of.items() if len(samples & shared) > 1]
