"""The comparison of groups."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from fscre.container.grouping import groups_of
from fscre.core.cohort import Cohort
from fscre.core.errors import InputError
from fscre.core.execution import one_thread
from fscre.core.logs import logger, warn
from fscre.core.notes import count, some
from fscre.findings.contrasts import CHANGES, LEAST_SAMPLES, Contrasts, levels
from fscre.findings.contrasts.design import LEAST_REPLICATES, Design
from fscre.findings.contrasts.table import Comparison, run_contrasts
from fscre.results.analysis import Analysis
from fscre.results.storage import forget_step, has_step, load_settings
from fscre.stability.cohort_scales import COHORT, UNITS
from fscre.stability.protein_classes import ProteinClasses

# With a variance that is this many times too small, 11% of the unchanged proteins get p ≤ 0.05.
_MOST_UNEQUAL_NOISE = 1.5
# Joining cohorts hides part of a difference between groups if a group's share differs between them by more than this.
_MOST_UNEQUAL_SHARES = 0.2


def contrast(analysis: Analysis, versus: str | None = None) -> None:
    """Compare each group of `by` with the group `versus`, or with the mean of the others."""
    cohort = analysis.cohort
    by = analysis.design.by
    groups = _groups_to_compare(cohort, by)
    control = None if versus is None else _control_group(cohort, str(by), groups, versus)
    design = Design.of(cohort, groups, control)

    checkpoints = analysis.execution.checkpoints
    data_digest = "" if checkpoints is None else analysis.context.digest
    with one_thread():
        result, comparisons = run_contrasts(
            design,
            analysis.context.confounders,
            analysis.proteins,
            _all_own(analysis),
            checkpoints=checkpoints,
            data_digest=data_digest,
        )

    terms = _terms_of(analysis, design)
    if _were_made_equal_by_joining(analysis, design):
        terms = ["slope"]
        slopes = result.table[result.table["term"] == "slope"]
        result = replace(result, table=slopes.reset_index(drop=True))
    else:
        _explain_design(analysis, comparisons)
        _warn_of_shifts(comparisons)
        _explain_untested(analysis, result)

    recorded = {
        **analysis.recorded,
        "by": by,
        "versus": control,
        "groupby": analysis.design.groupby,
        "terms": terms,
        "comparisons": {name: comparison._asdict() for name, comparison in comparisons.items()},
        **analysis.recorded_of_confounders(),
    }
    _forget_sets_of_earlier_contrast(analysis)
    analysis.store(result, recorded)


def _groups_to_compare(cohort: Cohort, by: str | None) -> dict[str, np.ndarray]:
    groups = {} if by is None else groups_of(cohort, by, LEAST_SAMPLES)
    if len(groups) < 2:
        raise InputError(f"A contrast needs two groups of {LEAST_SAMPLES} samples, and by={by!r} (--by) has fewer.")
    return groups


def _control_group(cohort: Cohort, by: str, groups: dict[str, np.ndarray], versus: object) -> str:
    """Return the name of the group that `versus` means. A dose of 0 may be typed as 0, "0" or "0.0"."""
    if str(versus) in groups:
        return str(versus)
    number = pd.to_numeric(str(versus), errors="coerce")
    for name in groups:
        if pd.to_numeric(name, errors="coerce") == number:
            return name

    n_samples = int((cohort.obs[by].astype(str) == str(versus)).sum())
    if n_samples:
        raise InputError(f"The control group {versus!r} has {count(n_samples, 'sample')}, and needs {LEAST_SAMPLES}.")
    raise InputError(f"versus (--versus) must be a group of {by!r}, not {versus!r}. The groups are {some(groups, 20)}.")


def _all_own(analysis: Analysis) -> list[np.ndarray]:
    """Return the own transcripts of every protein in the data, since the variances are learned from all."""
    if not analysis.adjusts_for_own:
        return [np.empty(0, dtype=np.int64)] * len(analysis.cohort.protein_var)
    return analysis.own_of_all


def _terms_of(analysis: Analysis, design: Design) -> list[str]:
    """Name the terms that the design allows, for the description of the methods."""
    has_large_groups = (np.bincount(design.group) >= levels.LEAST_SAMPLES).sum() >= 2
    terms = [*CHANGES, "level", "slope"] if has_large_groups else list(CHANGES)
    if analysis.adjusts_for_own:
        return terms
    return [term for term in terms if term in ("protein", "level")]


def _were_made_equal_by_joining(analysis: Analysis, design: Design) -> bool:
    """Say whether `concat` has removed the differences between the groups, and warn if it has removed any part."""
    cohort = analysis.cohort
    if UNITS not in cohort.protein_var or COHORT not in cohort.obs:
        return False
    shares = pd.crosstab(cohort.obs[COHORT].to_numpy()[design.rows], design.group, normalize="index")
    if len(shares) < 2:
        return False

    by = analysis.design.by
    cause = "fscre.concat gave every protein the same mean in each cohort"
    if (shares.max(axis=1) == 1).all():
        warn(
            f"{cause}, and each cohort is within one group of {by!r}. So no difference in level is left to test, and "
            "only slopes are compared. Levels can be compared only between samples that were measured together."
        )
        return True

    is_adjusted = COHORT in cohort.covariates or analysis.design.groupby == COHORT
    if not is_adjusted and (shares.max() - shares.min()).max() > _MOST_UNEQUAL_SHARES:
        warn(
            f"{cause}, but the cohorts differ in their mix of {by!r}, so the changes come out too small. Compare "
            f"within the cohorts, with --covariate {COHORT} (covariates={COHORT!r})."
        )
    return False


def _explain_design(analysis: Analysis, comparisons: dict[str, Comparison]) -> None:
    groupby = analysis.design.groupby
    paired = [name for name, comparison in comparisons.items() if comparison.is_paired]
    unpaired = [name for name in comparisons if name not in paired]
    if groupby is not None and paired:
        logger.info(f"Compared within each {groupby!r}, as pairs: {some(paired, 10)}.")
    if groupby is not None and unpaired:
        logger.info(f"Compared without pairs, with each {groupby!r} as one replicate: {some(unpaired, 10)}.")

    noisy = [name for name, comparison in comparisons.items() if comparison.unequal_noise > _MOST_UNEQUAL_NOISE]
    if noisy:
        warn(
            f"The groups differ in their noise, so for {some(noisy)} the p-values of `protein` and `beyond_rna` are "
            "too small: like limma's, they take one variance for all groups. Look for a failed sample, or compare two "
            "groups of one size with mask_obs (--mask-obs). `level` and `slope` allow for unequal noise."
        )


def _warn_of_shifts(comparisons: dict[str, Comparison]) -> None:
    """Warn where most features move one way, as when a few abundant transcripts take a larger share of the counts."""
    shifts_by_noun = {
        "transcripts": {group: comparison.rna_shift for group, comparison in comparisons.items()},
        "proteins": {group: comparison.protein_shift for group, comparison in comparisons.items()},
    }
    for noun, shifts in shifts_by_noun.items():
        group = max(shifts, key=lambda name: abs(shifts[name]))
        if shifts[group]:
            warn(
                f"Most {noun} change in one direction: in {group!r} by a median of {shifts[group]:+.2f}. Scaling by "
                "totals does that if a few abundant ones change, and proteins then seem to change beyond their RNA. "
                "Unless you expect such a shift, normalise by medians or TMM, and give the logged values."
            )


def _explain_untested(analysis: Analysis, result: Contrasts) -> None:
    """Say which proteins or groups lack a test, and why."""
    proteins = result.proteins
    without_transcript = proteins["protein"][proteins["genes"] == ""]
    if analysis.adjusts_for_own and len(without_transcript):
        warn(
            f"No own transcript was found for {some(without_transcript)}. Their change cannot be compared with the "
            "RNA's, and their level is the plain difference."
        )

    changes = result.table[result.table["term"] == "protein"]
    is_untested = changes["pvalue"].isna()
    has_no_test = is_untested.groupby(changes["group"], observed=True).all()
    if has_no_test.any():
        warn(
            f"No protein could be tested in {some(has_no_test.index[has_no_test], 3)}. Each group needs "
            f"{LEAST_REPLICATES} replicates of groupby with a value, and no covariate that determines it."
        )

    in_tested_group = ~changes["group"].isin(has_no_test.index[has_no_test])
    incomplete = changes["protein"][is_untested & in_tested_group].unique()
    if len(incomplete):
        logger.info(
            f"No test was possible for {count(len(incomplete), 'protein')} in some group: that takes "
            f"{LEAST_REPLICATES} measured replicates on each side. Look there for proteins that one side lacks."
        )


def _forget_sets_of_earlier_contrast(analysis: Analysis) -> None:
    data, key = analysis.data, analysis.key
    if has_step(data, key, ProteinClasses) and load_settings(data, key, ProteinClasses)["score"] in CHANGES:
        forget_step(data, key, ProteinClasses)
