"""Tables that give each sample several measures, and the choice among them."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np

from fscre.core.errors import InputError
from fscre.core.input_options import option
from fscre.core.notes import some
from fscre.ids.names import plain, text_index
from fscre.ids.sample_names import loose_key
from fscre.io.table.grid import TEXT, Grid
from fscre.io.table.header import Body, clean_name
from fscre.io.table.opening import InputFile

# For each measure, the positions of its columns and the sample of each.
Measures = dict[str, dict[int, str]]
PLAIN = "plain"  # the measure of columns that are headed by nothing but their samples

_USUAL = (
    *("count", "counts", "raw count", "raw counts", "read count", "read counts", "expected count", "reads"),
    *("normalized count", "normalized counts", "NumReads", "TPM", "FPKM", "FPKM UQ", "RPKM", "CPM", "raw", "norm"),
    *("normalized", "normalised", "log2", "intensity", "LFQ", "LFQ intensity", "iBAQ", "abundance", "area", "ratio"),
    *("normalized abundance", "log ratio", "log2 ratio", "unshared log ratio", "spectral count", "spectral counts"),
    *("peptides", "unique peptides", "PSMs", "coverage", "NPX", "LOD", "mean", "SD", "SE", "pvalue", "quantity"),
    *("detection pval", "signal", "AVG signal", "length", "imputed", "vsn"),
)


def split_headings(headings: Sequence[str], measures: Collection[str], *, measure_first: bool) -> Measures:
    """Headings such as `LFQ intensity A` or `A Log Ratio`, also as R or janitor respell them. The longest name wins."""
    by_key = {plain(measure): measure for measure in measures}
    spellings = (r"[\W_]*".join(re.findall(r"[^\W_]+", measure)) for measure in sorted(measures, key=len)[::-1])
    either = f"(?P<measure>{'|'.join(spellings)})[)\\]]?"
    pattern = rf"{either}[\W_]+(?P<sample>.+)" if measure_first else rf"(?P<sample>.+?)[ _.:|(\[-]+{either}"
    compiled = re.compile(pattern, re.IGNORECASE)
    found: Measures = {measure: {} for measure in measures}
    for position, heading in enumerate(headings):
        if (parts := compiled.fullmatch(heading)) and plain(heading) not in by_key:
            found[by_key[plain(parts["measure"])]][position] = parts["sample"]
    return {measure: columns for measure, columns in found.items() if columns}


def further_sets(headings: Mapping[int, str], samples: Iterable[str]) -> Measures:
    """Headings that name most of these samples again, by the words that they put before or after them."""
    keys, found = {loose_key(sample) for sample in samples}, defaultdict[str, dict[int, str]](dict)
    for at, heading in headings.items():
        splits = [(heading, PLAIN)]
        for mark in re.finditer(r"[ _.:|-]+", heading):
            before, after = heading[: mark.start()], heading[mark.end() :]
            splits += [(before, after), (after, before)]
        if fitting := [split for split in splits if loose_key(split[0]) in keys]:
            sample, measure = max(fitting, key=lambda split: len(split[0]))
            found[measure][at] = sample
    return {measure: columns for measure, columns in found.items() if len(columns) >= max(2, len(keys) / 2)}


def choose_measure(file: InputFile, choices: Iterable[str], default: str | None = None) -> str:
    """The measure that was asked for, or else the format's `default`."""
    choices, wanted = list(choices), file.options.measure
    keyword = "rna_measure" if file.role == "rna" and file.options.rna_measure is not None else "measure"
    chosen = default
    if wanted is not None:
        chosen = wanted if wanted in choices else next((it for it in choices if plain(it) == plain(wanted)), None)
        file.used.add(keyword)
    if chosen is None:
        problem = "several measures for each sample" if wanted is None else f"no measure {wanted!r}"
        apart = "" if wanted is None else f" The RNA can have a measure of its own, with {option('rna_measure')}."
        raise InputError(
            f"{file.label} has {problem}. Choose one of {some(choices, 20)} with {option(keyword)}.{apart}"
        )
    others = [choice for choice in choices if choice != chosen]
    instead = f"; --measure can choose {some(others, 20)}" if others else ""
    file.record.note(f"{file.label}: the measure {chosen!r} was read{instead}.")
    return chosen


def measure_of_two_headers(file: InputFile, grid: Grid, body: Body) -> Body | None:
    """Firehose names samples in one header row and measures in the next. Others merge fields, or swap the rows."""
    first, row = text_index(body.headings), grid.row(body.rows[0])
    second = text_index(clean_name(row[column]) for column in body.columns)
    if (first == "").mean() >= 0.4:
        first = text_index(first.to_series().where(first != "").ffill().fillna(""))
    repeated = first.duplicated(keep=False) & (first != "")
    if repeated.mean() <= 0.5 or (grid.kinds[body.rows[0], body.columns[repeated]] != TEXT).any():
        return None
    if not 1 < second[repeated].nunique() <= first[repeated].value_counts().max():
        return None
    known = {plain(measure) for measure in (*_USUAL, file.options.measure or "count")}
    in_first, in_second = (any(plain(name) in known for name in names[repeated]) for names in (first, second))
    samples, measures = (second, first) if in_first and not in_second else (first, second)
    choices = list(measures[repeated].unique())
    kept = np.asarray(measures == choose_measure(file, choices)) | ~(repeated | measures.isin(choices))
    return Body(body.rows, body.columns[kept], list(samples[kept]))


def measure_of_one_header(file: InputFile, body: Body) -> tuple[Body, list[str]] | None:
    """Where headings are like `A_TPM` and `A_count`: one measure's columns, and the headings that are no measure's."""
    wanted = file.options.measure
    vocabulary = {plain(measure): measure for measure in (*_USUAL, wanted or "count") if plain(measure)}.values()
    for measure_first in (False, True):
        found = split_headings(body.headings, vocabulary, measure_first=measure_first)
        times = Counter(sample for columns in found.values() for sample in set(columns.values()))
        shared = {sample for sample, n_measures in times.items() if n_measures > 1}
        choices = [measure for measure, columns in found.items() if len(shared & set(columns.values())) > 1]
        if 10 * len(shared) < len(body.headings) or not choices:
            choices = [wanted] if wanted is not None and len(found.get(wanted, ())) > 1 else []
        if choices:
            samples = found[choose_measure(file, choices)]
            taken = {position for measure in choices for position in found[measure]}
            kept = [at for at in range(len(body.headings)) if at in samples or at not in taken]
            rest = [body.headings[at] for at in kept if at not in samples]
            return Body(body.rows, body.columns[kept], [samples.get(at, body.headings[at]) for at in kept]), rest
    return None
