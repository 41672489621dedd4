"""Joining cohorts on a common scale, for one study: `fscre.concat`."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from mudata import MuData
from scipy import sparse

from fscre.container.duplicates import COPIES_COLUMN, connected, labelled_pairs, pairs_of_copies
from fscre.container.extract import extract_cohort
from fscre.container.gene_profile import are_cells, detected_share, match_genes
from fscre.container.libraries import quiet_libraries
from fscre.container.matrices import Matrix, as_dense
from fscre.container.modalities import find_protein, find_rna
from fscre.container.normalization import normalize_modalities
from fscre.container.transforms import NONE, record_transform
from fscre.core.cohort import Cohort
from fscre.core.errors import InputError
from fscre.core.input_options import PROTEIN_MOD, RNA_MOD, NormalizeOptions, Slots
from fscre.core.logs import logger
from fscre.core.notes import InputRecord, count, input_record, some, store_record
from fscre.ids.names import SYMBOL_COLUMN
from fscre.methods.alignment import FEWEST_ALIGNED, robust_moments
from fscre.model.known_samples import FEWEST_GENES, likeness, standardized
from fscre.model.protein_names import protein_places
from fscre.numeric.scales import reciprocal
from fscre.stability.cohort_scales import COHORT, FEWEST_SCALED, UNITS


def concat(
    cohorts: Mapping[str, MuData | AnnData], *, rna_mod: str = RNA_MOD, protein_mod: str = PROTEIN_MOD
) -> MuData:
    """Join cohorts, or CITE-seq sets, for one study.

    Raw counts are normalised first, each cohort by itself. The genes that all cohorts have are kept, matched by name or
    else across ids and old symbols. Proteins are matched likewise, and antibodies without their vendors' additions. A
    protein is missing in the cohorts that did not measure it.

    In each cohort, a protein gets the mean and sd that it has in the first cohort to measure it. So does each gene of
    bulk RNA; the RNA of cells stays as it was normalised. That assumes a like mix of subtypes or cell types, and
    removes any true difference in level between cohorts. :func:`fscre.tl.stability` learns these scales again from each
    split's training samples, and with `groupby="cohort"` asks whether a model carries over to another cohort.

    Parameters
    ----------
    cohorts
        Two or more, by name. They are not changed.
    rna_mod, protein_mod
        The modalities; for an AnnData, a feature type or an `.obsm` key.

    Returns
    -------
    A MuData of `rna` and `prot`, with each sample's cohort in `.obs["cohort"]`. If cohorts share the name of a sample,
    every name gets its cohort's in front. Samples that are in several cohorts share a label in
    `.obs["fscre_copy_of"]`, by which a study holds them out together.
    """
    if not isinstance(cohorts, Mapping) or len(cohorts) < 2 or len(set(map(str, cohorts))) < len(cohorts):
        raise InputError("concat needs two or more cohorts by name, as in concat({'first': one, 'second': other}).")

    record = InputRecord()
    slots = Slots(rna_mod=rna_mod, protein_mod=protein_mod)
    parts = {str(name): _prepared(str(name), data, slots, record) for name, data in cohorts.items()}

    obs = _joined_samples(parts, record)
    genes, blocks = _shared_genes(parts, record)
    if all(are_cells(detected_share(part.rna.values)) for part in parts.values()):
        rna_values = _stacked_cells(parts, blocks, record)
    else:
        dense_blocks = [as_dense(block).astype(np.float32) for block in blocks]
        _label_copies(obs, [part.rna.samples for part in parts.values()], dense_blocks, record)
        rna_values = _rescaled_bulk(next(iter(parts)), dense_blocks, record)
    proteins, protein_values = _joined_proteins(parts, record)
    with quiet_libraries():
        rna = AnnData(rna_values, obs=obs[[COHORT]].copy(), var=genes)
        protein = AnnData(protein_values, obs=obs[[]], var=proteins)
        joined = MuData({RNA_MOD: rna, PROTEIN_MOD: protein})
        joined.obs = obs.copy()

    _record_transforms(joined, first=next(iter(parts.values())))
    store_record(joined, record)
    return joined


def _record_transforms(joined: MuData, first: Cohort) -> None:
    """Note how the first cohort's RNA was normalised, so that a model can repeat that on new counts."""
    normalization = first.normalization["rna"]
    if normalization["method"] != NONE:
        transform = {key: value for key, value in normalization.items() if key != "scale"}
        record_transform(find_rna(joined), transform)
    record_transform(find_protein(joined), {"method": NONE})


def _prepared(name: str, data: Any, slots: Slots, record: InputRecord) -> Cohort:
    """Return a normalised copy of one cohort, and add its notes to the `record`."""
    try:
        find_rna(data, slots.rna_mod)  # refuses what is no container
        if data.isbacked:
            raise InputError("It is backed by a file. Load it with fscre.read(data).")
        own_record = input_record(data)
        data = data.copy()

        modalities = [find_rna(data, slots.rna_mod), find_protein(data, slots.protein_mod)]
        used = {id(modality.holder) for modality in modalities}
        left = [key for key, holder in getattr(data, "mod", {}).items() if id(holder) not in used]
        if left:
            record.warn(
                f"Only RNA and proteins are joined, so {some(left)} of {name!r} was left out. To study a layer, bring "
                "it to one scale in all cohorts, and add it with fscre.read(joined, extra={name: table})."
            )

        normalize_modalities(modalities, NormalizeOptions(), own_record)
        cohort = extract_cohort(data, slots)
        if len(cohort.obs) < FEWEST_ALIGNED:
            raise InputError(
                f"It has {count(len(cohort.obs), 'matched sample')}, and learning its scale needs {FEWEST_ALIGNED}. "
                "Leave it out."
            )
    except InputError as error:
        raise InputError(f"The cohort {name!r} cannot be joined. {error}") from error

    record.lines += [f"{name}: {line}" for line in dict.fromkeys(own_record.lines)]
    record.warnings += [f"{name}: {line}" for line in own_record.warnings]
    return cohort


def _say(record: InputRecord, sentence: str) -> None:
    record.note(sentence)
    logger.info(sentence)


def _joined_samples(parts: dict[str, Cohort], record: InputRecord) -> pd.DataFrame:
    """Stack the cohorts' annotations, with a column that names the cohort."""
    tables = [_own_annotations(part.obs) for part in parts.values()]
    obs = pd.concat(tables)
    labels = np.repeat(list(parts), [len(table) for table in tables])

    if not obs.index.is_unique:
        record.warn(
            f"Some sample names are in several cohorts ({some(obs.index[obs.index.duplicated()], 3)}), so each name "
            "now starts with its cohort's. If those are the same patients, hold them out together with groupby."
        )
        obs.index = pd.Index([f"{label}:{name}" for label, name in zip(labels, obs.index, strict=True)], dtype=object)
    if COHORT in obs:
        _say(record, f"The samples' own column {COHORT!r} is now 'original_{COHORT}'.")
        obs[f"original_{COHORT}"] = obs.pop(COHORT)

    _make_storable(obs)
    obs.insert(0, COHORT, pd.Categorical(labels, list(parts)))
    return obs.rename_axis(None)


def _own_annotations(obs: pd.DataFrame) -> pd.DataFrame:
    """Drop MuData's copies of its modalities' columns, such as "rna:batch", and free the rest of their categories."""
    obs = obs.loc[:, [":" not in str(name) for name in obs]]
    categorical = obs.select_dtypes("category").columns
    return obs.astype(dict.fromkeys(categorical, object))


def _make_storable(table: pd.DataFrame) -> None:
    """Turn all columns but numbers into categories of text, in place, since mixed kinds of values cannot be saved."""
    for name in table:
        if not pd.api.types.is_numeric_dtype(table[name]):
            texts = table[name].astype(object).map(str, na_action="ignore")
            table[name] = texts.astype("category")


def _stacked_cells(parts: dict[str, Cohort], blocks: list[Matrix], record: InputRecord) -> Matrix:
    normalizations = [part.normalization["rna"] for part in parts.values()]
    if len({(used["method"], used.get("target_sum")) for used in normalizations}) > 1:
        record.warn("The sets' RNA was not all normalised by fscre in one way, and may differ. Give raw counts.")
    return sparse.vstack([sparse.csr_matrix(block, dtype=np.float32) for block in blocks], format="csr")


def _rescaled_bulk(first_name: str, blocks: list[np.ndarray], record: InputRecord) -> np.ndarray:
    _say(record, f"In each cohort, every gene was given the mean and sd that it has in {first_name!r}.")
    first, *others = blocks
    mean, sd = robust_moments(first)
    return np.vstack([first, *(_scaled(block, mean, sd) for block in others)])


def _label_copies(obs: pd.DataFrame, names: list[pd.Index], blocks: list[np.ndarray], record: InputRecord) -> None:
    """Note in `obs` which samples are copies of one, before rescaling moves them apart."""
    pairs = [np.array(pairs_of_copies(np.vstack(blocks))), np.array(labelled_pairs(obs))]
    if blocks[0].shape[1] >= FEWEST_GENES:
        starts = np.cumsum([0, *map(len, blocks)])
        in_own_units = [standardized(block) for block in blocks]
        for one, other in combinations(range(len(blocks)), 2):
            rows = _shared_samples(in_own_units[one], in_own_units[other], names[one].get_indexer(names[other]))
            pairs.append(rows + starts[[one, other], None])

    first_rows, second_rows = np.hstack(pairs)
    if not len(first_rows):
        return
    sets = pd.Series(connected(first_rows, second_rows, len(obs)), obs.index)
    labels = obs.index.to_series().groupby(sets).transform("first")[sets.duplicated(keep=False)]
    obs[COPIES_COLUMN] = labels.reindex(obs.index).astype("category")
    record.warn(
        f"{count(labels.nunique(), 'sample')} seem to be listed more than once, judging by their RNA "
        f"({some(labels.unique(), 3)}). A study holds such copies out together. They share a label in "
        f".obs[{COPIES_COLUMN!r}], which you may correct."
    )


def _shared_samples(first: np.ndarray, second: np.ndarray, namesakes: np.ndarray) -> np.ndarray:
    """Return the rows in the first and in the second standardised cohort of the samples that are in both.

    `namesakes` has, for each sample of the second, the row of the first that has its name, or −1. Names such as `S1`
    recur by chance, so they count only if the RNA of most namesakes is more alike than that of any others.
    """
    found = likeness(first, second)
    partners = np.where(found.is_known, found.nearest, -1)
    has_namesake = namesakes >= 0
    if has_namesake.any() and (found.nearest == namesakes)[has_namesake].mean() > 0.5:
        partners = np.where(has_namesake, namesakes, partners)
    rows = np.flatnonzero(partners >= 0)
    return np.array([partners[rows], rows])


def _shared_genes(parts: dict[str, Cohort], record: InputRecord) -> tuple[pd.DataFrame, list[Matrix]]:
    """Return the genes that all cohorts have, as the first names them, and each cohort's values of those."""
    rnas = {name: part.rna for name, part in parts.items()}
    first = next(iter(rnas.values()))
    wanted = pd.DataFrame({"gene": first.genes, "symbol": first.symbols})
    columns = np.array([match_genes(wanted, rna) for rna in rnas.values()])  # cohorts × genes
    is_shared = (columns >= 0).all(axis=0)
    if not is_shared.any():
        examples = "; ".join(f"{name!r} has {some(rna.genes, 2)}" for name, rna in rnas.items())
        raise InputError(f"No gene is in all cohorts: {examples}. Name their genes alike, or add a `symbol` column.")

    sizes = ", ".join(f"{len(rna.genes):,} in {name!r}" for name, rna in rnas.items())
    sentence = f"The {count(is_shared.sum(), 'gene')} that all cohorts have were kept, of {sizes}."
    most_are_lost = 2 * is_shared.sum() < min(len(rna.genes) for rna in rnas.values())
    if most_are_lost:
        record.warn(sentence)
    else:
        _say(record, sentence)

    var = pd.DataFrame({SYMBOL_COLUMN: first.symbols[is_shared]}, index=first.genes[is_shared])
    blocks = [rna.values[:, kept] for rna, kept in zip(rnas.values(), columns[:, is_shared], strict=True)]
    return var, blocks


def _joined_proteins(parts: dict[str, Cohort], record: InputRecord) -> tuple[pd.DataFrame, np.ndarray]:
    """Return the proteins of any cohort, and all samples × those, each in the units of its first cohort."""
    var, columns_in, renamed = _all_proteins(parts)

    # A protein's sd stays 0 until a cohort has given it its units.
    mean, sd = np.zeros((2, len(var)))
    blocks = []
    for name, part in parts.items():
        columns = columns_in[name]
        own_mean, own_sd = robust_moments(part.protein)
        is_usable = _scalable_proteins(name, part, own_sd, record)

        sets_units = is_usable & (sd[columns] == 0)
        mean[columns[sets_units]] = own_mean[sets_units]
        sd[columns[sets_units]] = own_sd[sets_units]
        var.loc[var.index[columns[sets_units]], UNITS] = name

        scaled = np.where(sets_units, part.protein, _scaled(part.protein, mean[columns], sd[columns]))
        block = pd.DataFrame(scaled[:, is_usable], columns=columns[is_usable])
        blocks.append(block.reindex(columns=range(len(var))).to_numpy())

    if renamed:
        record.warn(f"{count(len(renamed), 'protein')} matched under another name: {some(renamed)}.")
    n_cohorts = np.bincount(np.concatenate(list(columns_in.values())))
    if n_cohorts.max() == 1:
        record.warn("No protein is in two cohorts, so joining them adds nothing. Check that they are named alike.")
    n_everywhere = (n_cohorts == len(parts)).sum()
    _say(
        record,
        f"Of {count(len(var), 'protein')}, {n_everywhere:,} are in all cohorts; the others are missing "
        "where they were not measured. Each has the mean and sd of the first cohort that measured it.",
    )

    _make_storable(var)
    return var.rename_axis(None), np.vstack(blocks)


def _all_proteins(parts: dict[str, Cohort]) -> tuple[pd.DataFrame, dict[str, np.ndarray], list[str]]:
    """Return the proteins of any cohort, each cohort's positions among them, and the matches under another name."""
    var = pd.DataFrame({UNITS: []}, index=pd.Index([], dtype=object))
    columns_in = {}
    renamed = []
    for name, part in parts.items():
        proteins = part.protein_var.index
        columns = protein_places(proteins, var.index)
        for protein, column in zip(proteins, columns, strict=True):
            if column >= 0 and protein != var.index[column]:
                renamed.append(f"{protein} = {var.index[column]}")

        is_new = columns < 0
        columns[is_new] = len(var) + np.arange(is_new.sum())
        columns_in[name] = columns
        added = part.protein_var[is_new].assign(**{UNITS: name})
        var = pd.concat([var, added]) if len(var) else added
    return var, columns_in, renamed


def _scalable_proteins(name: str, part: Cohort, sd: np.ndarray, record: InputRecord) -> np.ndarray:
    """Mark the proteins that can be scaled, and warn of the rest: a few values, or equal ones, have no scale."""
    n_values = (~np.isnan(part.protein)).sum(axis=0)
    is_usable = (sd > 0) & (n_values >= FEWEST_SCALED)
    dropped = part.protein_var.index[~is_usable & (n_values > 0)]
    if len(dropped):
        record.warn(
            f"In {name!r}, {count(len(dropped), 'protein')} with under {FEWEST_SCALED} values or only equal ones "
            f"could not be scaled, and are missing there: {some(dropped, 3)}."
        )
    return is_usable


def _scaled(values: np.ndarray, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """Give each column this `mean` and `sd`."""
    own_mean, own_sd = robust_moments(values)
    gain = (sd * reciprocal(own_sd)).astype(values.dtype)
    return (values - own_mean) * gain + mean
