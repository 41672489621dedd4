"""`fscre.concat`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from mudata import MuData
from scipy import sparse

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
from fscre.model.validation import protein_places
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
    every name gets its cohort's in front.
    """
    if not isinstance(cohorts, Mapping) or len(cohorts) < 2 or len(set(map(str, cohorts))) < len(cohorts):
        raise InputError("concat needs two or more cohorts by name, as in concat({'first': one, 'second': other}).")
    record, slots = InputRecord(), Slots(rna_mod=rna_mod, protein_mod=protein_mod)
    parts = {str(name): _prepared(str(name), data, slots, record) for name, data in cohorts.items()}
    obs = _joined_samples(parts, record)
    genes, rna = _joined_rna(parts, record)
    proteins, values = _joined_proteins(parts, record)
    with quiet_libraries():
        joined = MuData(
            {RNA_MOD: AnnData(rna, obs[[COHORT]].copy(), genes), PROTEIN_MOD: AnnData(values, obs[[]], proteins)}
        )
        joined.obs = obs.copy()
    first = next(iter(parts.values())).normalization
    if first["rna"]["method"] != NONE:  # so that a model can repeat it on new counts
        record_transform(find_rna(joined), {key: it for key, it in first["rna"].items() if key != "scale"})
    record_transform(find_protein(joined), {"method": NONE})
    store_record(joined, record)
    return joined


def _prepared(name: str, data: Any, slots: Slots, record: InputRecord) -> Cohort:
    try:
        find_rna(data, slots.rna_mod)
        if data.isbacked:
            raise InputError("It is backed by a file. Load it with fscre.read(data).")
        data, own = data.copy(), input_record(data)
        modalities = [find_rna(data, slots.rna_mod), find_protein(data, slots.protein_mod)]
        if left := [key for key, it in getattr(data, "mod", {}).items() if all(it is not m.holder for m in modalities)]:
            record.warn(
                f"Only RNA and proteins are joined, so {some(left)} of {name!r} was left out. To study a layer, bring "
                "it to one scale in all cohorts, and add it with fscre.read(joined, extra={name: table})."
            )
        normalize_modalities(modalities, NormalizeOptions(), own)
        cohort = extract_cohort(data, slots)
        if len(cohort.obs) < FEWEST_ALIGNED:
            raise InputError(
                f"It has {count(len(cohort.obs), 'matched sample')}, and learning its scale needs {FEWEST_ALIGNED}. "
                "Leave it out."
            )
    except InputError as error:
        raise InputError(f"The cohort {name!r} cannot be joined. {error}") from error
    record.lines += [f"{name}: {line}" for line in dict.fromkeys(own.lines)]
    record.warnings += [f"{name}: {line}" for line in own.warnings]
    return cohort


def _say(record: InputRecord, sentence: str) -> None:
    record.note(sentence)
    logger.info(sentence)


def _joined_samples(parts: dict[str, Cohort], record: InputRecord) -> pd.DataFrame:
    tables = [it.obs.loc[:, [":" not in str(name) for name in it.obs]] for it in parts.values()]
    obs = pd.concat([it.astype(dict.fromkeys(it.select_dtypes("category"), object)) for it in tables])
    labels = np.repeat(list(parts), [len(it) for it in tables])
    if not obs.index.is_unique:
        record.warn(
            f"Some sample names are in several cohorts ({some(obs.index[obs.index.duplicated()], 3)}), so each name "
            "now starts with its cohort's. If those are the same patients, hold them out together with groupby."
        )
        obs.index = pd.Index([f"{label}:{name}" for label, name in zip(labels, obs.index, strict=True)], dtype=object)
    if COHORT in obs:
        _say(record, f"The samples' own column {COHORT!r} is now 'original_{COHORT}'.")
        obs[f"original_{COHORT}"] = obs.pop(COHORT)
    for name in obs:
        if not pd.api.types.is_numeric_dtype(obs[name]):  # mixed kinds of values could not be saved
            obs[name] = obs[name].astype(object).map(str, na_action="ignore").astype("category")
    obs.insert(0, COHORT, pd.Categorical(labels, list(parts)))
    return obs.rename_axis(None)


def _joined_rna(parts: dict[str, Cohort], record: InputRecord) -> tuple[pd.DataFrame, Matrix]:
    first_name, first = next(iter(parts.items()))
    wanted = pd.DataFrame({"gene": first.rna.genes, "symbol": first.rna.symbols})
    places = np.array([match_genes(wanted, it.rna) for it in parts.values()])
    if not (shared := (places >= 0).all(axis=0)).any():
        examples = "; ".join(f"{name!r} has {some(it.rna.genes, 2)}" for name, it in parts.items())
        raise InputError(f"No gene is in all cohorts: {examples}. Name their genes alike, or add a `symbol` column.")
    sizes = ", ".join(f"{len(it.rna.genes):,} in {name!r}" for name, it in parts.items())
    sentence = f"The {count(shared.sum(), 'gene')} that all cohorts have were kept, of {sizes}."
    if 2 * shared.sum() < min(len(it.rna.genes) for it in parts.values()):
        record.warn(sentence)
    else:
        _say(record, sentence)
    var = pd.DataFrame({SYMBOL_COLUMN: first.rna.symbols[shared]}, index=first.rna.genes[shared])
    blocks = [it.rna.values[:, columns[shared]] for it, columns in zip(parts.values(), places, strict=True)]
    if all(are_cells(detected_share(it.rna.values)) for it in parts.values()):
        ways = {(it.normalization["rna"]["method"], it.normalization["rna"].get("target_sum")) for it in parts.values()}
        if len(ways) > 1:
            record.warn("The sets' RNA was not all normalised by fscre in one way, and may differ. Give raw counts.")
        return var, sparse.vstack([sparse.csr_matrix(it, dtype=np.float32) for it in blocks], format="csr")
    _say(record, f"In each cohort, every gene was given the mean and sd that it has in {first_name!r}.")
    blocks = [as_dense(it).astype(np.float32) for it in blocks]
    mean, sd = robust_moments(blocks[0])
    return var, np.vstack([blocks[0], *(_scaled(it, mean, sd) for it in blocks[1:])])


def _joined_proteins(parts: dict[str, Cohort], record: InputRecord) -> tuple[pd.DataFrame, np.ndarray]:
    var, blocks, renamed = pd.DataFrame({UNITS: []}, pd.Index([], dtype=object)), [], []
    mean, sd = np.zeros((2, 0))
    for name, part in parts.items():
        theirs = part.protein_var.index
        places = protein_places(theirs, var.index)
        renamed += [
            f"{it} = {var.index[at]}" for it, at in zip(theirs, places, strict=True) if at >= 0 and it != var.index[at]
        ]
        is_new = places < 0
        places[is_new] = len(var) + np.arange(is_new.sum())
        added = part.protein_var[is_new].assign(**{UNITS: name})
        var = pd.concat([var, added]) if len(var) else added
        mean, sd = (np.append(it, np.zeros(is_new.sum())) for it in (mean, sd))

        # A few values, or equal ones, have no scale to give or to be given.
        (own_mean, own_sd), n_values = robust_moments(part.protein), (~np.isnan(part.protein)).sum(axis=0)
        usable = (own_sd > 0) & (n_values >= FEWEST_SCALED)
        if (dropped := ~usable & (n_values > 0)).any():
            record.warn(
                f"In {name!r}, {count(dropped.sum(), 'protein')} with under {FEWEST_SCALED} values or only equal ones "
                f"could not be scaled, and are missing there: {some(theirs[dropped], 3)}."
            )
        sets = usable & (sd[places] == 0)
        mean[places[sets]], sd[places[sets]] = own_mean[sets], own_sd[sets]
        var.loc[var.index[places[sets]], UNITS] = name
        scaled = np.where(sets, part.protein, _scaled(part.protein, mean[places], sd[places]))
        blocks.append(pd.DataFrame(scaled[:, usable], columns=places[usable]).reindex(columns=places))
    values = np.vstack([it.reindex(columns=range(len(var))).to_numpy() for it in blocks])
    if renamed:
        record.warn(f"{count(len(renamed), 'protein')} matched under another name: {some(renamed)}.")
    times = np.bincount(np.concatenate([it.columns for it in blocks]))
    if times.max() == 1:
        record.warn("No protein is in two cohorts, so joining them adds nothing. Check that they are named alike.")
    _say(
        record,
        f"Of {count(len(var), 'protein')}, {(times == len(parts)).sum():,} are in all cohorts; the others are missing "
        "where they were not measured. Each has the mean and sd of the first cohort that measured it.",
    )
    for column in var:
        if not pd.api.types.is_numeric_dtype(var[column]):
            var[column] = var[column].astype(object).map(str, na_action="ignore").astype("category")
    return var.rename_axis(None), values


def _scaled(values: np.ndarray, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    own_mean, own_sd = robust_moments(values)
    return (values - own_mean) * (sd * reciprocal(own_sd)).astype(values.dtype) + mean
