"""Whether a protein's level at the same measured transcript, or its slope on that, differs between groups.

The standard errors are the jackknife's, which leaves out one donor at a time (MacKinnon, Nielsen and Webb 2023). They
need neither equal noise in the groups nor independent samples within a donor, but they do need larger groups.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from fscre.findings.contrasts.design import LEAST_REPLICATES, Design
from fscre.findings.contrasts.least_squares import Covariates, Regression, generalized_inverse
from fscre.findings.contrasts.moderation import Tests
from fscre.numeric.jit import kernel

# A group needs this many samples with both values, since each standard error rests on that protein alone.
LEAST_SAMPLES = 5
# A slope needs this many samples off the transcript's median in the group, which cells often lack.
_LEAST_DISTINCT = 3
# Residuals are drawn in to this many sd, so that one wrong value cannot decide.
_LIMIT = 4.0


class TermTests(NamedTuple):
    """One term's tests as groups × proteins, and which of them get a row in the table."""

    tests: Tests
    is_listed: np.ndarray


def levels_and_slopes(
    design: Design, proteins: np.ndarray, rna: np.ndarray, confounders_of: Callable[[int], list[np.ndarray]]
) -> dict[str, TermTests]:
    """Test each of the `proteins` beside its column of `rna`. Both are the design's samples × proteins."""
    is_measured = ~np.isnan(proteins) & ~np.isnan(rna)
    n_samples, n_donors, n_distinct = _counts_by_group(design, np.where(is_measured, rna, np.nan))
    is_large = n_samples >= LEAST_SAMPLES
    # A rare cell type from a single donor has no standard error, and must not take away those of the others.
    has_level = is_large & (n_donors >= LEAST_REPLICATES)
    takes_part = {"level": has_level, "slope": has_level & (n_distinct >= _LEAST_DISTINCT)}

    covariates = Covariates.of(design.covariates, len(design.rows))
    indicators = np.eye(len(design.names))[design.group]
    found = {term: TermTests(Tests.empty(is_large.shape), np.zeros_like(is_large)) for term in takes_part}

    for protein in np.flatnonzero(has_level.sum(axis=0) > 1).tolist():
        shared_terms = np.column_stack([covariates.columns, *confounders_of(protein)])
        for term, is_present in takes_part.items():
            weights = design.weights(is_present[:, protein])
            compared = np.flatnonzero(weights.any(axis=1))
            if not len(compared):
                continue
            rows = np.flatnonzero(is_measured[:, protein] & is_present[design.group, protein])
            terms = _terms(term, indicators[rows], rna[rows, protein], shared_terms[rows])
            regression = Regression(terms, covariates.level[rows])

            contrasts = np.zeros((len(compared), terms.shape[1]))
            contrasts[:, : len(weights)] = weights[compared]
            effect, se, n_left_out = _jackknife(regression, proteins[rows, protein], design.donor[rows], contrasts)
            df = np.minimum(_welch_df(weights[compared], n_donors[:, protein]), n_left_out - 1)

            tests, is_listed = found[term]
            is_listed[compared, protein] = True
            tests.effect[compared, protein] = effect
            tests.se[compared, protein] = se
            tests.pvalue[compared, protein] = 2 * special.stdtr(df, -np.abs(effect) / se)

    # A group that lacks only donors gets an empty row, so that the reader sees why it has no test.
    found["level"].is_listed[is_large & ~has_level] = True
    return found


def _counts_by_group(design: Design, rna: np.ndarray) -> np.ndarray:
    """Count as groups × proteins the measured samples, their donors, and those off the transcript's median."""
    counts = np.zeros((3, len(design.names), rna.shape[1]), dtype=np.int64)
    for group in np.unique(design.group):
        rows = design.group == group
        values = rna[rows]
        is_measured = ~np.isnan(values)
        _, first_of_donor = np.unique(design.donor[rows], return_index=True)
        median = pd.DataFrame(values).groupby(np.zeros(len(values))).median().to_numpy()
        counts[0, group] = is_measured.sum(axis=0)
        counts[1, group] = np.logical_or.reduceat(is_measured, first_of_donor, axis=0).sum(axis=0)
        counts[2, group] = (is_measured & (values != median)).sum(axis=0)
    return counts


def _terms(term: str, indicators: np.ndarray, transcript: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Return samples × terms. The first are those that are compared: each group's level, or each group's slope."""
    centred = (transcript - transcript.mean())[:, None]
    if term == "level":
        return np.hstack([indicators, centred, others])
    return np.hstack([indicators * centred, indicators, others])


def _welch_df(weights: np.ndarray, n_donors: np.ndarray) -> np.ndarray:
    """Return Welch's degrees of freedom of each contrast, from the number of donors in each group."""
    sizes = np.maximum(n_donors, LEAST_REPLICATES)  # a smaller group has no weight
    variances = np.square(weights) / sizes
    return variances.sum(axis=1) ** 2 / (np.square(variances) / (sizes - 1)).sum(axis=1)


def _jackknife(
    regression: Regression, y: np.ndarray, donor: np.ndarray, contrasts: np.ndarray
) -> tuple[np.ndarray, np.ndarray, int]:
    """Return each contrast's effect and standard error, and the number of donors. Samples are sorted by donor."""
    coef, residuals = regression.fit(y[:, None])
    reach = _LIMIT * np.sqrt(np.square(residuals).mean())
    if np.abs(residuals).max() > reach:
        coef, residuals = regression.fit(y[:, None] - residuals + residuals.clip(-reach, reach))
    residuals = residuals.ravel()

    donor_edges = np.flatnonzero(np.concatenate([[True], donor[1:] != donor[:-1], [True]]))
    n_donors = len(donor_edges) - 1
    if n_donors == len(y):
        changes = _changes_without_each_sample(regression, residuals)
    else:
        changes = _changes_without_each_donor(
            regression.design,
            residuals,
            regression.gram,
            regression.least_pivots,
            regression.level,
            regression.level_sizes,
            donor_edges,
        )
    se = np.sqrt(np.square(changes @ contrasts.T).sum(axis=0) * (1 - 1 / n_donors))

    is_estimable = regression.is_estimable(contrasts)
    effect = np.where(is_estimable, contrasts @ coef[:, 0], np.nan)
    return effect, np.where(is_estimable & (se > 0), se, np.nan), n_donors


def _changes_without_each_sample(regression: Regression, residuals: np.ndarray) -> np.ndarray:
    """Return samples × coefficients: G⁻¹x·e / (1 − h), for a sample with terms x, residual e and leverage h."""
    influence = regression.design @ regression.inverse
    leverage = np.einsum("ij,ij->i", influence, regression.design) + 1 / regression.level_sizes[regression.level]
    return influence * (residuals / np.maximum(1 - leverage, 1e-6))[:, None]


@kernel
def _changes_without_each_donor(
    design: np.ndarray,
    residuals: np.ndarray,
    gram: np.ndarray,
    least_pivots: np.ndarray,
    level: np.ndarray,
    level_sizes: np.ndarray,
    donor_edges: np.ndarray,
) -> np.ndarray:
    """Return donors × coefficients: how much each coefficient changes if that donor is left out.

    A donor takes its rows X and residuals e out of the fit, and so also moves the mean of each level that it is in.
    If its rows in a level sum to s and its residuals there to r, and m other samples remain in it, the change is

        (G − XᵀX − Σ s·sᵀ/m)⁻¹ (Xᵀe + Σ s·r/m).
    """
    n_terms = len(gram)
    changes = np.zeros((len(donor_edges) - 1, n_terms))
    term_sums = np.zeros((len(level_sizes), n_terms))
    residual_sums = np.zeros(len(level_sizes))
    n_leaving = np.zeros(len(level_sizes), np.int64)

    for donor in range(len(changes)):
        samples = range(donor_edges[donor], donor_edges[donor + 1])
        remaining_gram = gram.copy()
        pull = np.zeros(n_terms)
        for sample in samples:
            _take_out(remaining_gram, pull, design[sample], residuals[sample], 1.0)
            n_leaving[level[sample]] += 1
            residual_sums[level[sample]] += residuals[sample]
            for term in range(n_terms):
                term_sums[level[sample], term] += design[sample, term]

        for sample in samples:
            touched = level[sample]
            if n_leaving[touched] == 0:  # an earlier sample of this donor has dealt with it
                continue
            n_remaining = level_sizes[touched] - n_leaving[touched]
            if n_remaining > 0:
                _take_out(remaining_gram, pull, term_sums[touched], residual_sums[touched], 1 / n_remaining)
            n_leaving[touched] = 0
            residual_sums[touched] = 0.0
            term_sums[touched] = 0.0

        inverse = generalized_inverse(remaining_gram, least_pivots)
        for row in range(n_terms):
            for column in range(n_terms):
                changes[donor, row] += inverse[row, column] * pull[column]
    return changes


@kernel
def _take_out(gram: np.ndarray, pull: np.ndarray, terms: np.ndarray, residual: float, weight: float) -> None:
    """Subtract weight·x·xᵀ from `gram`, and add weight·x·e to `pull`."""
    for row in range(len(terms)):
        weighted = weight * terms[row]
        pull[row] += weighted * residual
        for column in range(len(terms)):
            gram[row, column] -= weighted * terms[column]
