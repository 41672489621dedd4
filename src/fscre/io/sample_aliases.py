"""Giving a sample one name where the RNA and the proteins call it differently."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import pandas as pd

from fscre.container.value_kinds import ROLE_WORDS
from fscre.core.errors import InputError
from fscre.core.input_options import option
from fscre.core.notes import InputRecord, count, some
from fscre.ids.names import heading_key, text_index
from fscre.ids.sample_names import (
    Pairs,
    are_replicates,
    barcode_of,
    bare_names,
    has_replicate_mark,
    pairs_by_part,
    pairs_by_stem,
    respellings,
    unlike_pairs,
    with_tcga_prefix,
)
from fscre.io.sample_sheet import Sheet

_BY_FILE = "apart from folders, extensions and the assay's name"
_BY_PART = "because one name is part of the other"
_CELL_BARCODE = re.compile(r"[ACGT]{12}-\d+$")
_ID_HEADING = re.compile(r"(id|name|sample|barcode)$")
# Rows that differ under such a heading are different samples of one patient, and no replicates.
_KIND_HEADING = re.compile(
    r"tissue|type|tumou?r|condition|time|visit|day|week|treat|dose|arm$|group|status|stage|region|organ|fraction"
)
# These words make such a heading describe the measurement instead, as in `acquisition_time`.
_RUN_HEADING = re.compile(r"acqui|inject|run|file|gradient|instrument")
# A TCGA barcode without its `TCGA-`, down to the vial.
_BARE_VIAL = re.compile(r"[A-Z\d]{2}-[A-Z\d]{4}-[01]\d[A-Z](-.*)?")


class _Route(NamedTuple):
    """One way to pair names of the RNA (first in each pair) with names of the proteins."""

    how: str  # in words that follow "matched"
    pairs: Pairs
    kept_role: str | None = None  # whose names the samples keep, or `None` for the shorter ones
    has_replicates: bool = False  # whether a name with several partners is one sample that was measured repeatedly


def common_names(
    rna: pd.DataFrame, protein: pd.DataFrame, sheet: Sheet | None, record: InputRecord
) -> tuple[pd.Index, pd.Index]:
    """Return the names of both `.obs`, changed so that they agree wherever something pairs them beyond doubt."""
    rna_names, protein_names = _completed_barcodes(text_index(rna.index), text_index(protein.index), record)
    if any(map(barcode_of, rna_names)) and any(map(barcode_of, protein_names)):
        return rna_names, protein_names

    n_shared = len(set(rna_names) & set(protein_names)) + len(respellings(rna_names, protein_names))
    best = None
    doubtful = None
    for route in _routes(rna, protein, sheet, n_shared):
        if best is not None and len(route.pairs) <= len(best.pairs):
            continue
        if _renamed(rna_names, protein_names, route) is not None:
            best = route
        elif doubtful is None or len(route.pairs) > len(doubtful.pairs):
            doubtful = route

    if best is None:
        if doubtful is not None and not n_shared:
            raise _not_one_to_one(doubtful)
        return rna_names, protein_names
    if best.how == _BY_PART:
        best = best._replace(pairs=without_unlike_pairs(best.pairs, record))
    _report(best, record)
    return _renamed(rna_names, protein_names, best) or (rna_names, protein_names)


def without_unlike_pairs(pairs: Pairs, record: InputRecord) -> Pairs:
    """Of names that are part of each other, keep those pairs that differ in the way that most do."""
    unlike = unlike_pairs(pairs)
    if not unlike:
        return pairs
    fix = f"If they are the same samples, name them alike, or pair them in two columns of {option('sample_sheet')}."
    shown = some((" and ".join(pair) for pair in unlike), 3)
    if len(unlike) == len(pairs):
        raise InputError(f"The samples would match {_BY_PART}, but are named as several kinds: {shown}. {fix}")

    refused = set(unlike)
    usual = [pair for pair in pairs if pair not in refused]
    record.warn(f"These names were not paired, being unlike the other pairs ({' and '.join(usual[0])}): {shown}. {fix}")
    return usual


def _completed_barcodes(rna: pd.Index, protein: pd.Index, record: InputRecord) -> tuple[pd.Index, pd.Index]:
    """Put `TCGA-` before names that are barcodes without it, as the other side's barcodes or their own vials show."""
    known = [*rna, *protein]
    if rna.intersection(protein).empty:
        known += [f"TCGA-{name}" for name in known if _BARE_VIAL.fullmatch(name)]
    completed = text_index(with_tcga_prefix(rna, known)), text_index(with_tcga_prefix(protein, known))
    for role, old, new in zip(("rna", "protein"), (rna, protein), completed, strict=True):
        if not new.equals(old):
            example = old[old != new][0]
            record.note(f"The {ROLE_WORDS[role]} names, such as {example!r}, are TCGA barcodes without their 'TCGA-'.")
    return completed


def _routes(rna: pd.DataFrame, protein: pd.DataFrame, sheet: Sheet | None, n_shared: int) -> Iterator[_Route]:
    """Yield the routes that improve on the `n_shared` names that agree as they are, the most trustworthy first."""
    fewer, more = sorted((rna.index.nunique(), protein.index.nunique()))
    if n_shared == more:
        return

    # A file's name and the user's own sheet are plain enough to add a few samples to many.
    if n_shared < fewer:
        by_file = _Route(_BY_FILE, pairs_by_stem(rna.index, protein.index))
        if len(by_file.pairs) > n_shared:
            yield by_file
    unmatched = rna.index.symmetric_difference(protein.index)
    if sheet is not None and (n_shared < fewer or any(map(has_replicate_mark, unmatched))):
        by_sheet = _through_sheet(rna, protein, sheet)
        if len(by_sheet.pairs) > n_shared:
            yield by_sheet

    if 2 * n_shared < fewer:
        by_part = _Route(_BY_PART, pairs_by_part(rna.index, protein.index))
        for route in (*_through_annotations(rna, protein), by_part):
            if len(route.pairs) > 2 * n_shared:
                yield route


def _through_annotations(rna: pd.DataFrame, protein: pd.DataFrame) -> Iterator[_Route]:
    """Yield a route for each annotation of one input that may hold the other's names."""
    for heading, samples_of in _id_columns(protein).items():
        pairs = [(mate, name) for entry, mate in pairs_by_stem(samples_of, rna.index) for name in samples_of[entry]]
        yield _Route(f"through the protein's annotation {heading!r}", pairs, kept_role="rna")
    for heading, samples_of in _id_columns(rna).items():
        pairs = [(name, mate) for entry, mate in pairs_by_stem(samples_of, protein.index) for name in samples_of[entry]]
        yield _Route(f"through the RNA's annotation {heading!r}", pairs, kept_role="protein")


def _id_columns(obs: pd.DataFrame) -> dict[str, dict[str, list[str]]]:
    """For each annotation that could be a second name, return the samples that have each of its entries."""
    found = {}
    for heading, column in obs.items():
        may_be_names = _ID_HEADING.search(heading_key(heading)) or not pd.api.types.is_numeric_dtype(column)
        if may_be_names and 3 * column.nunique() >= len(obs):
            samples_of: dict[str, list[str]] = {}
            for name, entry in dict.fromkeys(column.dropna().items()):
                samples_of.setdefault(str(entry), []).append(name)
            found[str(heading)] = samples_of
    return found


def _through_sheet(rna: pd.DataFrame, protein: pd.DataFrame, sheet: Sheet) -> _Route:
    """Pair the names that stand in one row of the sheet."""
    sheet = sheet.facing([*rna.index, *protein.index])
    rna_heading, rna_in_row = _samples_by_row(rna, sheet)
    protein_heading, protein_in_row = _samples_by_row(protein, sheet)
    row_of: dict[tuple[str, str], int] = {}
    for row, rna_names in rna_in_row.items():
        for pair in product(rna_names, protein_in_row.get(row, ())):
            row_of.setdefault(pair, row)

    # Where a name has several partners, `select` may choose among them. Those left must be replicates.
    has_replicates = True
    for side in (0, 1):
        for pairs in _repeats(list(row_of), side).values():
            rows = sheet.preferred([row_of[pair] for pair in pairs])
            for pair in pairs:
                if row_of[pair] not in rows:
                    del row_of[pair]
            kept = [pair for pair in pairs if pair in row_of]
            has_replicates &= _are_listed_replicates(kept, side, sheet.texts.iloc[rows])

    how = f"through the sample sheet's {rna_heading!r} and {protein_heading!r}"
    rna_is_repeated = bool(_repeats(list(row_of), side=1))
    return _Route(how, list(row_of), "protein" if rna_is_repeated else "rna", has_replicates)


def _are_listed_replicates(pairs: Pairs, side: int, rows: pd.DataFrame) -> bool:
    """Say whether the partners of one name are technical replicates, as far as their names and their rows tell."""
    name = pairs[0][side]
    partners = [pair[1 - side] for pair in pairs]
    if name in partners:  # it has its match already, so only `K01_rep2` may join `K01`
        return all(partner == name or has_replicate_mark(partner) for partner in partners)
    kinds = [column for heading, column in rows.items() if _tells_kinds(heading_key(heading))]
    return are_replicates(partners) and all(column.nunique() == 1 for column in kinds)


def _tells_kinds(heading: str) -> bool:
    return bool(_KIND_HEADING.search(heading)) and not _RUN_HEADING.search(heading)


def _repeats(pairs: Pairs, side: int) -> dict[str, Pairs]:
    """Return the pairs of each name of one side (0 is the RNA) that has several partners."""
    pairs_of: dict[str, Pairs] = {}
    for pair in pairs:
        pairs_of.setdefault(pair[side], []).append(pair)
    return {name: own for name, own in pairs_of.items() if len(own) > 1}


def _samples_by_row(obs: pd.DataFrame, sheet: Sheet) -> tuple[str, dict[int, list[str]]]:
    """Return the sheet's column that lists most of these samples, by any of their names, and each row's samples."""
    spellings = [{name: [name] for name in obs.index}, *_id_columns(obs).values()]
    headings = sorted(sheet.texts.columns, key=sheet.has_row_numbers)

    best_heading = ""
    best: dict[str, list[str]] = {}
    most = 0
    for find_pairs, samples_of, heading in product((pairs_by_stem, _like_pairs_by_part), spellings, headings):
        if most and sheet.has_row_numbers(heading):
            continue
        listed: dict[str, list[str]] = {}
        for spelling, entry in find_pairs(list(samples_of), list(filter(None, sheet.texts[heading]))):
            listed.setdefault(entry, []).extend(samples_of[spelling])
        n_listed = min(len(listed), len({name for names in listed.values() for name in names}))
        if n_listed > most:
            best_heading, best, most = heading, listed, n_listed
        if most == obs.index.nunique():
            break

    entries = sheet.texts.get(best_heading, ())
    return best_heading, {row: best[entry] for row, entry in enumerate(entries) if entry in best}


def _like_pairs_by_part(names: list[str], others: list[str]) -> Pairs:
    """Pair by part only if that shows no doubt, since a sheet's word is taken without a warning."""
    pairs = pairs_by_part(names, others)
    return [] if unlike_pairs(pairs) else pairs


def _renamed(rna: pd.Index, protein: pd.Index, route: _Route) -> tuple[pd.Index, pd.Index] | None:
    """Give each pair one name. Return `None` if that would merge or pair any samples that the route does not."""
    paired_rna, paired_protein = (list(side) for side in zip(*route.pairs, strict=True))
    rna_repeats, protein_repeats = _repeats(route.pairs, 0), _repeats(route.pairs, 1)
    if (rna_repeats or protein_repeats) and not route.has_replicates:
        return None
    if rna_repeats and protein_repeats:
        return None

    names = bare_names(paired_protein if route.kept_role == "protein" else paired_rna)
    # Cells keep the `-1` of their barcodes, by which the user's other files know them.
    if route.kept_role is None and not all(map(_CELL_BARCODE.search, names)):
        names = min(names, bare_names(paired_protein), key=lambda side: sum(map(len, side)))

    renamed = []
    for old, paired in ((rna, paired_rna), (protein, paired_protein)):
        name_of = dict(zip(paired, names, strict=True))
        unpaired = set(old) - set(paired)
        if not unpaired.isdisjoint(names):
            return None
        renamed.append(text_index(name_of.get(name, name) for name in old))
    return renamed[0], renamed[1]


def _report(route: _Route, record: InputRecord) -> None:
    rna_name, protein_name = next((pair for pair in route.pairs if pair[0] != pair[1]), route.pairs[0])
    n_samples = min(len(set(side)) for side in zip(*route.pairs, strict=True))
    manner = "one to one" if n_samples == len(route.pairs) else "with their technical replicates"
    say = record.warn if route.how == _BY_PART else record.note
    say(f"{count(n_samples, 'sample')} matched {manner} {route.how}, such as {rna_name!r} and {protein_name!r}.")


def _not_one_to_one(route: _Route) -> InputError:
    n_partners = [Counter(side) for side in zip(*route.pairs, strict=True)]
    side = 0 if max(n_partners[0].values()) > 1 else 1
    name, _ = n_partners[side].most_common(1)[0]
    partners = [pair[1 - side] for pair in route.pairs if pair[side] == name]
    return InputError(
        f"RNA and protein have no sample name in common. They would match {route.how}, but not one to one: {name!r} "
        f"fits {some(partners)}. Keep one of each with {option('select')}, or list the right pairs in two columns of "
        f"{option('sample_sheet')}. Technical replicates are averaged if the sheet lists each beside its sample, their "
        "names differ only in a number, and no column gives them different tissues, times or treatments."
    )
