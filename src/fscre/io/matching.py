"""Pairing the samples of RNA and protein by name."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import pandas as pd

from fscre.core.errors import InputError
from fscre.core.input_options import TCGA_SAMPLE_TYPES, option
from fscre.core.notes import InputRecord, count, some
from fscre.ids.names import text_index
from fscre.ids.sample_names import barcode_of, one_to_one, pairs_by_part, pairs_by_stem, respellings, with_tcga_prefix
from fscre.io.sample_aliases import without_unlike_pairs


@dataclass(frozen=True)
class Match:
    """The shared samples in the RNA's order, and each one's rows on either side: several where it is repeated."""

    samples: pd.Index
    rna_rows: list[list[int]]
    protein_rows: list[list[int]]


def match_samples(rna: pd.Index, protein: pd.Index, sample_type: str | None, record: InputRecord) -> Match:
    """Match TCGA barcodes by patient and sample type, and other names exactly or as R would have respelled them."""
    rna_keys, protein_keys = _keys(rna, protein, sample_type, record)
    rna_spelling_of = respellings(filter(None, protein_keys), filter(None, rna_keys))
    if rna_spelling_of:
        protein_name, rna_name = min(rna_spelling_of.items())
        record.note(
            f"{count(len(rna_spelling_of), 'sample')} matched apart from punctuation, case or R's leading X, "
            f"such as {rna_name!r} and {protein_name!r}."
        )

    rna_rows = rows_by_name(rna_keys)
    protein_rows = rows_by_name([key and rna_spelling_of.get(key, key) for key in protein_keys])
    shared = [key for key in rna_rows if key in protein_rows]
    if not shared:
        raise InputError(
            f"RNA and protein have no sample name in common. RNA has {some(rna)}; protein has {some(protein)}. "
            f"Give {option('sample_sheet')} with both names of each sample; or, if those are not samples, set "
            f"{option('rna_orientation')} or {option('protein_orientation')}."
        )
    unmatched = {
        "RNA": [rna[rows[0]] for key, rows in rna_rows.items() if key not in protein_rows],
        "protein": [protein[rows[0]] for key, rows in protein_rows.items() if key not in rna_rows],
    }
    _report_matched(len(shared), unmatched, record)

    protein_spelling_of = {rna_name: protein_name for protein_name, rna_name in rna_spelling_of.items()}
    names = []
    for key in shared:
        spellings = {rna[row] for row in rna_rows[key]} | {protein[row] for row in protein_rows[key]}
        if len(spellings) == 1:
            names.append(spellings.pop())
        else:  # where R changed one side's names, the other side's are the real ones
            names.append(min(key, protein_spelling_of.get(key, key), key=_n_marks_of_r))
    return Match(text_index(names), [rna_rows[key] for key in shared], [protein_rows[key] for key in shared])


def rows_of_samples(
    spellings: list[pd.Index], names: pd.Index, sample_type: str | None, record: InputRecord | None = None
) -> list[list[int]]:
    """For each matched sample, find its rows among a further layer's `names`.

    `spellings` are the names of the matched samples, followed by what the inputs called them. Without a `record`,
    nothing is reported or refused, which serves to see whether `names` are samples at all.
    """
    samples = spellings[0]
    if names.equals(samples):
        return [[row] for row in range(len(names))]

    rows_of = rows_by_name(list(names))
    groups: list[list[int]] = [[] for _ in samples]
    for spelling in spellings:
        groups = _filled(groups, [rows_of.get(sample, []) for sample in spelling])
    if all(groups):
        return groups
    groups = _filled(groups, _rows_by_barcode(samples, names, sample_type))

    for spelling in spellings:
        taken = {row for group in groups for row in group}
        free_names = [name for name, rows in rows_of.items() if rows[0] not in taken]
        lacking = [sample for sample, group in zip(spelling, groups, strict=True) if not group]
        name_of = one_to_one(pairs_by_stem(lacking, free_names))
        groups = _filled(groups, [rows_of[name_of[sample]] if sample in name_of else [] for sample in spelling])

    are_barcodes = any(map(barcode_of, samples))  # whose types have had their say
    if not any(groups) and not are_barcodes:
        name_of = _names_by_part(samples, names, record)
        groups = [rows_of[name_of[sample]] if sample in name_of else [] for sample in samples]
    return groups


def rows_by_name(names: list[str | None]) -> dict[str, list[int]]:
    """Return the positions of each name, leaving out `None`."""
    rows: dict[str, list[int]] = {}
    for row, name in enumerate(names):
        if name is not None:
            rows.setdefault(name, []).append(row)
    return rows


def _report_matched(n_shared: int, unmatched: dict[str, list[str]], record: InputRecord) -> None:
    record.note(f"{count(n_shared, 'sample')} matched by name.")
    lost = [f"{len(names):,} with only {side} ({some(names, 3)})" for side, names in unmatched.items() if names]
    if lost:
        record.warn(f"{count(n_shared, 'sample')} matched; left out are {' and '.join(lost)}.")


def _n_marks_of_r(name: str) -> int:
    return name.count(".") + int(name.startswith("X"))


def _filled(groups: list[list[int]], others: list[list[int]]) -> list[list[int]]:
    return [group or other for group, other in zip(groups, others, strict=True)]


def _names_by_part(samples: pd.Index, names: pd.Index, record: InputRecord | None) -> dict[str, str]:
    """Pair a layer's names with the samples that they contain, as `P01_T` does `P01`, if all pairs are one to one."""
    pairs = pairs_by_part(samples, names)
    if record is None:
        return dict(pairs)
    if not pairs or len(one_to_one(pairs)) < len(pairs):
        return {}
    pairs = without_unlike_pairs(pairs, record)
    record.warn(
        f"{count(len(pairs), 'sample')} of a further layer matched one to one because one name is part of the other, "
        f"such as {pairs[0][0]!r} and {pairs[0][1]!r}."
    )
    return dict(pairs)


def _rows_by_barcode(samples: pd.Index, names: pd.Index, sample_type: str | None) -> list[list[int]]:
    """A name that is only a patient stands for the wanted type of sample, so a normal never gets a tumour's values."""
    wanted = "primary" if sample_type in (None, "all") else str(sample_type)
    codes = TCGA_SAMPLE_TYPES.get(wanted, (wanted,))

    def key(name: str) -> str | None:
        barcode = barcode_of(name)
        if barcode is None:
            return None
        if barcode.sample_type in (None, *codes):
            return barcode.patient
        return f"{barcode.patient}-{barcode.sample_type}"

    rows_of = rows_by_name([key(name) for name in with_tcga_prefix(names, samples)])
    return [rows_of.get(key(sample) or "", []) for sample in with_tcga_prefix(samples, names)]


def _keys(
    rna: pd.Index, protein: pd.Index, sample_type: str | None, record: InputRecord
) -> tuple[list[str | None], list[str | None]]:
    """Return what each sample is matched by: its name, or its TCGA barcode down to the depth that both sides reach."""
    if not any(map(barcode_of, rna)) or not any(map(barcode_of, protein)):
        if sample_type not in (None, "all"):
            raise InputError(
                f"{option('sample_type')} is for TCGA barcodes. Choose these samples with {option('select')}."
            )
        return list(rna), list(protein)

    wanted = sample_type or "primary"
    sides_of_patients = [side for side, names in (("RNA", rna), ("protein", protein)) if _has_patients(names)]
    if len(sides_of_patients) == 1 and wanted == "all":
        raise InputError(
            f"The {sides_of_patients[0]} names are TCGA patients, so they can be paired with only one type of sample. "
            f"Choose it with {option('sample_type')}."
        )

    by_patient = bool(sides_of_patients)
    rna_keys = _tcga_keys(rna, "RNA", wanted, record, by_patient=by_patient)
    protein_keys = _tcga_keys(protein, "protein", wanted, record, by_patient=by_patient)
    record.note(f"TCGA barcodes were matched by patient{'' if by_patient else ' and sample type'}.")
    if len(sides_of_patients) == 1 and wanted != "primary":
        record.warn(f"The {sides_of_patients[0]} names are patients; make sure its samples are of type {wanted} too.")
    return rna_keys, protein_keys


def _has_patients(names: pd.Index) -> bool:
    return any(barcode and not barcode.sample_type for barcode in map(barcode_of, names))


def _tcga_keys(names: pd.Index, side: str, wanted: str, record: InputRecord, *, by_patient: bool) -> list[str | None]:
    """Return each sample's shortened barcode, or `None` if it is not of the wanted type."""
    codes = TCGA_SAMPLE_TYPES.get(wanted, (wanted,))
    keys: list[str | None] = []
    left_out = Counter[str]()
    for name in names:
        barcode = barcode_of(name)
        if barcode is None:
            keys.append(name)
        elif barcode.sample_type and wanted != "all" and barcode.sample_type not in codes:
            keys.append(None)
            left_out[_type_in_words(barcode.sample_type)] += 1
        elif by_patient:
            keys.append(barcode.patient)
        else:
            keys.append(f"{barcode.patient}-{barcode.sample_type}")

    others = ", ".join(f"{number:,} {kind}" for kind, number in left_out.most_common())
    if not any(keys):
        raise InputError(f"No {side} sample is of type {wanted} ({others}). Choose with {option('sample_type')}.")
    if left_out:
        record.warn(
            f"Only TCGA samples of type {wanted} are used, which leaves out of the {side}: {others}. "
            f"Choose another type with {option('sample_type')}."
        )
    return keys


def _type_in_words(code: str) -> str:
    for name, codes in TCGA_SAMPLE_TYPES.items():
        if code in codes:
            return name
    return f"of type {code}"
