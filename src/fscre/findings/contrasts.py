"""Whether a protein's level beyond its transcript, or its slope on it, differs between groups of samples."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import compress

import numpy as np
import pandas as pd
from scipy import special

from fscre.core import tables
from fscre.core.frames import stack_tables
from fscre.core.logs import logger, warn
from fscre.core.notes import some
from fscre.findings.confounders import Confounders
from fscre.findings.normal_scores import standardized
from fscre.lmm.covariate_columns import columns_of, encode
from fscre.lmm.spectra import dense

LEAST_SAMPLES, _LEAST_REPLICATES = 5, 2  # in a group
_LEAST_DISTINCT = 3
_LIMIT = 4.0  # sd, of residuals
_COLUMNS = {"protein": object, "group": object, "term": object, "effect": float, "se": float, "pvalue": float}


@dataclass(frozen=True)
class Contrasts:
    table: pd.DataFrame = tables.table(by_protein=True, file="contrasts", since=3)
    proteins: pd.DataFrame = tables.table(by_protein=True, since=3)


def run_contrasts(
    confounders: Confounders, proteins: np.ndarray, own: list[np.ndarray], groups: dict[str, np.ndarray]
) -> Contrasts:
    """Each of the `groups` (its rows) against the mean of the others. The cohort's own groups are the replicates."""
    cohort, n_samples = confounders.cohort, len(confounders.cohort.obs)
    members = np.array([np.isin(np.arange(n_samples), rows) for rows in groups.values()]) & ~cohort.is_repeat
    values, levels, _, _ = encode(cohort.covariates, columns_of(cohort.covariates), n_samples)
    shared = [standardized(it) for it in np.hstack([values, values[:, :0] if levels is None else dense(levels)]).T]
    donors = np.arange(n_samples) if cohort.groups is None else pd.factorize(cohort.groups)[0]
    transcripts = np.split(dense(cohort.rna.values[:, np.concatenate(own)]).T, np.cumsum([len(it) for it in own])[:-1])
    names = cohort.protein_var.index[proteins]
    rows: list[tuple[object, ...]] = []
    for name, protein, measured in zip(names, proteins, transcripts, strict=True):
        y, x = cohort.protein[:, protein], measured.astype(np.float32).sum(axis=0, dtype=np.float64)
        inside, others = members & ~np.isnan(y + x), [*shared, *confounders.of(protein)]
        is_large = inside.sum(axis=1) >= LEAST_SAMPLES
        # A rare cell type from a single donor has no standard error, and must not take away those of the others.
        is_lone = is_large & np.array([len(np.unique(donors[it])) < _LEAST_REPLICATES for it in inside])
        rows += [(name, group, "level", np.nan, np.nan, np.nan) for group in compress(groups, is_lone)]
        is_large &= ~is_lone
        # A slope needs a transcript that varies within the group, which in cells it often does not.
        n_distinct = [np.count_nonzero(x[it] != np.median(x[it])) if it.any() else 0 for it in inside]
        for term, is_tested in {
            "level": is_large,
            "slope": is_large & (np.array(n_distinct) >= _LEAST_DISTINCT),
        }.items():
            if is_tested.sum() < 2:
                continue
            used = inside[is_tested].any(axis=0)
            indicators, centred = inside[is_tested][:, used].astype(np.float64), x[used] - x[used].mean()
            first = [*indicators, centred] if term == "level" else [*indicators * centred, *indicators]
            design = np.array([*first, *(it[used] for it in others)]).T
            found = _against_the_others(design, y[used], indicators, donors[used])
            rows += [(name, group, term, *it) for group, it in zip(compress(groups, is_tested), found, strict=True)]
    table = pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)
    _explain(table, names[[not len(it) for it in own]])
    return Contrasts(stack_tables([table]), stack_tables([pd.DataFrame({"protein": names})]))


def _against_the_others(design: np.ndarray, y: np.ndarray, indicators: np.ndarray, donors: np.ndarray) -> np.ndarray:
    """Groups × (effect, se, p-value), for the first columns of `design`, one for each group.

    The standard errors are the jackknife's, which leaves out one donor at a time (MacKinnon, Nielsen and Webb 2023).
    They need neither equal noise in the groups nor independent samples within a donor.
    """
    n_groups, gram = len(indicators), design.T @ design
    contrasts = np.zeros((n_groups, len(gram)))
    contrasts[:, :n_groups] = (n_groups * np.eye(n_groups) - 1) / (n_groups - 1)
    inverse = np.linalg.pinv(gram, rcond=1e-10, hermitian=True)
    residuals = y - design @ (inverse @ (y @ design))
    y = y - residuals + residuals.clip(-_LIMIT * residuals.std(), _LIMIT * residuals.std())
    coef = inverse @ (y @ design)
    residuals, donors = y - design @ coef, np.unique(donors, return_inverse=True)[1]
    if (n_donors := donors.max() + 1) == len(y):
        influence = design @ inverse
        changes = influence * (residuals / (1 - (influence * design).sum(axis=1)).clip(1e-6))[:, None]
    else:
        rows_of = np.split(np.argsort(donors, kind="stable"), np.cumsum(np.bincount(donors))[:-1])
        without = np.linalg.pinv([gram - design[it].T @ design[it] for it in rows_of], rcond=1e-10, hermitian=True)
        changes = np.einsum("dij,dj->di", without, [residuals[it] @ design[it] for it in rows_of])
    effects, se = contrasts @ coef, np.sqrt(np.square(changes @ contrasts.T).sum(axis=0) * (1 - 1 / n_donors))

    # Welch's degrees of freedom, from the number of donors in each group.
    sizes = np.array([len(np.unique(donors[it > 0])) for it in indicators])
    variances = np.square(contrasts[:, :n_groups]) / sizes
    df = np.minimum(variances.sum(axis=1) ** 2 / (np.square(variances) / (sizes - 1)).sum(axis=1), n_donors - 1)
    is_estimable = np.abs(contrasts @ inverse @ gram - contrasts).max(axis=1) < 1e-4
    se = np.where(is_estimable & (se > 0), se, np.nan)
    pvalues = 2 * special.stdtr(df, -np.abs(effects) / se)
    return np.column_stack([np.where(is_estimable, effects, np.nan), se, pvalues])


def _explain(table: pd.DataFrame, without_transcript: pd.Index) -> None:
    logger.info(
        "A transcript that is measured with noise leaves part of a group's RNA difference in the protein's level. So a "
        "level that differs in the direction of the RNA is no proof of regulation after transcription."
    )
    if len(without_transcript):
        warn(f"No own transcript was found for {some(without_transcript)}: their level is the plain difference.")
    if len(lacking := table[table["pvalue"].isna()]):
        warn(
            f"{len(lacking):,} of {len(table):,} contrasts lack a test, as in {some(lacking['group'].unique(), 3)}. "
            f"Each group needs {_LEAST_REPLICATES} replicates of groupby, and no covariate that determines it."
        )
