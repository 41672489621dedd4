"""The file of one sample, whose columns are measures of it and not samples."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fscre.core.errors import InputError
from fscre.core.input_options import SAMPLES_IN_ROWS
from fscre.core.notes import some
from fscre.ids.genes import is_human_symbol
from fscre.ids.names import heading_key, identifier_kind, text_index
from fscre.ids.sample_names import file_stem
from fscre.io.table.grid import Grid
from fscre.io.table.header import Body
from fscre.io.table.headings import is_annotation, names_features, names_samples
from fscre.io.table.labelled import BY_LOOKS, INTENSITIES, PER_MILLION, RAW_COUNTS, ScaleRule
from fscre.io.table.measures import choose_measure, takes_headings_as_samples
from fscre.io.table.numbers import NUMBER, TEXT
from fscre.io.table.opening import InputFile


class _Quantity(NamedTuple):
    """The words that make a heading a quantity, and what they say of its scale."""

    words: str
    scale: ScaleRule


# The best first.
_QUANTITIES = (
    _Quantity("intensity|lfq|maxlfq|ibaq|area", INTENSITIES),
    _Quantity("counts?|(num)?reads|unstranded", RAW_COUNTS),
    _Quantity("tpm", PER_MILLION),
    _Quantity("[fr]pkm|[cr]pm|million", PER_MILLION),
    _Quantity("stranded|abundance|expression|estimate|quantity|signal|value", BY_LOOKS),
)
# The other words of such headings. A heading with any word beyond these, or a number, may name a sample.
_QUALIFIERS = (
    "raw|expected|est|estimated|scaled|norm|normali[sz]ed|posterior|pme|mean|sd|standard|deviation|of|per|mapped|"
    "first|second|forward|reverse|uq|conf|ci|lo|hi|lower|upper|bound|coefficient|quartile|variation|iso|pct|from|"
    "eff|effective|length|len|cov|coverage|num|number|read|total|unique|razor|spectral|peptides?|psms?|score|percent|"
    "probability|top|qvalue|protein|gene|transcript|exons?|mi|rna|mirna|start|end|id|set|lab|log2?|tot|uniq|"
    "low|high|ambig|distr|alpha|beta|bundle|detection|p|pval|avg|n?beads?|stderr"
)
_KNOWN_WORD = re.compile("|".join([*(quantity.words for quantity in _QUANTITIES), _QUALIFIERS]))
_NO_QUANTITY = re.compile("conf|ci|sd|deviation|variation|length|pct|p|pval|stderr")
_CAMEL_CASE_BREAK = re.compile(r"(?<=[a-z]{2})(?=[A-Z])")
_TOOL_ENDING = re.compile(r"[._](rna_seq\..*|rsem\..*|isoforms|genes\..*|abundance|gene_abund.*|RPPA_data)$")

_MOST_COLUMNS = 100  # a wider table is not searched for measures
_STAR_COUNT_COLUMNS = 3  # unstranded, forward and reverse
_HTSEQ_TALLY_ROWS = 5  # `__no_feature` and the like, which end its file


class SingleSample(NamedTuple):
    """A body with one measure under the sample's name, the mask of its other columns, and that measure's scale."""

    body: Body
    is_annotation: np.ndarray
    scale: ScaleRule


def are_measures(headings: Sequence[str]) -> bool:
    """Tell whether these headings of numbers say what was measured, and not in which sample."""
    unexplained = [heading for heading in headings if not is_annotation(heading)]
    known = [heading for heading in unexplained if _is_known(heading)]
    if len(known) <= len(unexplained) / 2:
        return False

    quantities = {heading for heading in known if _rank(heading) is not None}
    fewest_quantities = 1 if len(known) == len(unexplained) else 2
    return len(quantities) >= fewest_quantities


def measure_of_single_sample(
    file: InputFile, grid: Grid, body: Body, corner: str, row_names: list[str]
) -> SingleSample | None:
    """Keep one measure of a file that holds one sample. Return `None` for any other table."""
    ranks = _ranked_measures(file, grid, body, corner, row_names)
    if not ranks:
        return None

    choices = sorted(ranks, key=ranks.__getitem__)
    measure = choose_measure(file, choices, default=choices[0])
    sample = _sample_name(file)
    file.record.note(
        f"{file.label} has no column for each sample, only measures of one sample, which is called {sample!r}."
    )

    chosen = body.headings.index(measure)
    others = [position for position, heading in enumerate(body.headings) if heading not in choices]
    kept = sorted([chosen, *others])
    return SingleSample(
        body=body.narrowed(kept, renamed={chosen: sample}),
        is_annotation=np.array(kept) != chosen,
        scale=_QUANTITIES[ranks[measure]].scale,
    )


def _ranked_measures(file: InputFile, grid: Grid, body: Body, corner: str, row_names: list[str]) -> dict[str, int]:
    """Return each measure's place among `_QUANTITIES`, or nothing if the table is not that of one sample."""
    asked_orientation = getattr(file.options, f"{file.role}_orientation")
    # Xena heads its column of genes with "sample", so that word alone says nothing.
    rows_are_samples = asked_orientation == SAMPLES_IN_ROWS or (
        names_samples(corner) and heading_key(corner) != "sample"
    )
    is_long = len(set(row_names)) <= len(row_names) / 2
    if rows_are_samples or is_long or takes_headings_as_samples(file) or len(body.headings) > _MOST_COLUMNS:
        return {}

    kinds = grid.kinds[np.ix_(body.rows, body.columns)]
    is_numeric = (kinds == NUMBER).sum(axis=0) > (kinds == TEXT).sum(axis=0)
    numeric = [body.headings[position] for position in np.flatnonzero(is_numeric)]
    if not are_measures(numeric):
        return {}

    ranks = {}
    for heading in filter(_is_known, numeric):
        if (rank := _rank(heading)) is not None:
            ranks[heading] = rank

    # Alone, a heading such as `abundance` may as well stand for one protein in many samples.
    if len(ranks) == 1 and not names_features(corner) and not identifier_kind(text_index(row_names)):
        return {}
    return ranks


def refuse_headless(file: InputFile, grid: Grid, body: Body) -> None:
    """Refuse the counts of STAR and HTSeq, which have no header, so that a first count would pass for a sample."""
    corner, *headings = body.headings
    are_numbers = all(re.fullmatch(r"\d+(\.\d+)?", heading) for heading in headings)
    if len(headings) > _STAR_COUNT_COLUMNS or not are_numbers:
        return

    is_gene_id = not corner.isdecimal() and identifier_kind(text_index([corner]))
    last_names = grid.column(int(body.columns[0]), body.rows[-_HTSEQ_TALLY_ROWS:])
    has_tallies = corner == "N_unmapped" or "__no_feature" in last_names
    if is_human_symbol(corner) or is_gene_id or has_tallies:
        raise InputError(
            f"{file.label} starts with {some([corner, *headings])} and has no header, as the counts of one sample from "
            "STAR or HTSeq do. Keep one column of counts, under a first line of 'gene' and the sample's name; or "
            "merge the samples into one table."
        )


def _words(heading: str) -> list[str]:
    spaced = _CAMEL_CASE_BREAK.sub(" ", heading.replace("MaxLFQ", "LFQ"))
    return re.findall(r"[^\W_]+", spaced.lower())


def _is_known(heading: str) -> bool:
    return bool(heading) and all(map(_KNOWN_WORD.fullmatch, _words(heading)))


def _rank(heading: str) -> int | None:
    """Return the place among `_QUANTITIES` of what a heading measures, or `None` if it is no quantity."""
    words = [word for word in _words(heading) if word != "value"] or ["value"]  # `TPM value` is TPM
    if any(map(_NO_QUANTITY.fullmatch, words)):
        return None

    ranks = []
    for rank, quantity in enumerate(_QUANTITIES):
        if any(re.fullmatch(quantity.words, word) for word in words):
            ranks.append(rank)
    if not ranks:
        return None

    if any(word.startswith(("norm", "log")) for word in words):  # normalised or logged counts are no raw ones
        return len(_QUANTITIES) - 1
    return ranks[-1]  # `tpm_unstranded` is TPM


def _sample_name(file: InputFile) -> str:
    """Return the file's name without what its tool adds, or else its folder's, as for kallisto's `abundance.tsv`."""
    if not isinstance(file.content, Path):
        return "sample"
    stem = _TOOL_ENDING.sub("", file_stem(file.content.name))
    is_same_for_all_samples = _is_known(stem) or stem.startswith(("genes.", "isoforms."))
    if is_same_for_all_samples:
        return file.content.absolute().parent.name or stem
    return stem
