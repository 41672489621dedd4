"""How much each protein and its transcript change between groups, and whether the protein changes beyond its RNA.

A transcript is measured with noise, so adjusting for it leaves part of an RNA change behind. Instead, λ is the most
that a change in RNA is expected to carry over, and RNA can account for any protein change from 0 to λ times its own.
A protein changes beyond its RNA if it lies outside that range: it must differ from both ends, in the same direction.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fscre.findings.contrasts.design import LEAST_REPLICATES, Design, Model
from fscre.findings.contrasts.least_squares import Regression
from fscre.findings.contrasts.moderation import Prior, Tests

# λ is this quantile of protein change ÷ RNA change, among the transcripts that change clearly: with |t| above 4, the
# noise in the divisor is at most a quarter of it.
CARRY_OVER_QUANTILE = 0.9
CLEAR_T = 4.0
# The quantile needs this many of them. With fewer, λ is set so that a protein may change half as much again as its RNA.
LEAST_CLEAR = 20
DEFAULT_CARRY_OVER = 1.5
# Fewer features than this are a chosen panel, most of which may well change in one direction.
_LEAST_FOR_SHIFT = 500


class Fits(NamedTuple):
    """Least-squares fits of many features. A feature may be several variables, fitted on the same replicates."""

    effects: np.ndarray  # variables × the model's contrasts × features
    unscaled_variances: np.ndarray  # contrasts × features
    residuals: np.ndarray  # variables × replicates × features, with 0 for a missing value
    df: np.ndarray  # of each feature's residuals

    def squares(self) -> np.ndarray:
        """Return the first variable's residual sums of squares."""
        return np.square(self.residuals[0]).sum(axis=0)

    def prior(self) -> Prior:
        return Prior.fitted(self.squares(), self.df)

    def tests(self, prior: Prior) -> Tests:
        """Test the first variable. The arrays are contrasts × features."""
        return prior.tests(self.effects[0], self.unscaled_variances, self.squares(), self.df)


def fit_features(
    design: Design, model: Model, variables: Sequence[np.ndarray], own_terms: Sequence[np.ndarray] | None = None
) -> Fits:
    """Fit each feature on the replicates in which it has all `variables`, each of which is replicates × features.

    `own_terms` has further covariates for each feature, as replicates × terms.
    """
    values = np.array([variable[model.replicates] for variable in variables])
    n_variables, _, n_features = values.shape
    n_groups = len(design.names)
    fits = Fits(
        effects=np.full((n_variables, len(model.groups), n_features), np.nan),
        unscaled_variances=np.full((len(model.groups), n_features), np.nan),
        residuals=np.zeros(values.shape),
        df=np.zeros(n_features),
    )

    is_measured = ~np.isnan(values).any(axis=0)
    for rows, features in _alike(is_measured, each_alone=own_terms is not None):
        terms = model.terms[rows]
        if own_terms is not None:
            terms = np.hstack([terms, own_terms[features[0]][model.replicates[rows]]])
        regression = Regression(terms, model.level[rows])

        # A replicate that is alone in its pair or its batch is compared with nothing.
        is_informative = regression.level_sizes[regression.level] > 1
        n_replicates = np.bincount(model.group[rows][is_informative], minlength=n_groups)
        contrasts = np.zeros((len(model.groups), terms.shape[1]))
        contrasts[:, :n_groups] = design.weights(n_replicates >= LEAST_REPLICATES)[model.groups]
        contrasts[~(contrasts.any(axis=1) & regression.is_estimable(contrasts))] = np.nan

        fits.df[features] = regression.df
        fits.unscaled_variances[:, features] = (contrasts @ regression.inverse * contrasts).sum(axis=1)[:, None]
        block = (rows[:, None], features)
        for variable in range(n_variables):
            coef, residuals = regression.fit(values[variable][block])
            fits.effects[variable][:, features] = contrasts @ coef
            fits.residuals[variable][block] = residuals
    return fits


def _alike(is_measured: np.ndarray, *, each_alone: bool) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield rows, and the features that are measured in just those, which can therefore share one regression."""
    features_by_pattern = defaultdict(list)
    for feature, pattern in enumerate(np.packbits(is_measured.T, axis=1)):
        features_by_pattern[feature if each_alone else pattern.tobytes()].append(feature)
    for features in features_by_pattern.values():
        rows = np.flatnonzero(is_measured[:, features[0]])
        if len(rows):
            yield rows, np.array(features)


def carry_over(protein: Tests, rna: Tests) -> float:
    """Return λ for one contrast."""
    is_clear = (np.abs(rna.effect) > CLEAR_T * rna.se) & ~np.isnan(protein.effect)
    if is_clear.sum() < LEAST_CLEAR:
        return DEFAULT_CARRY_OVER
    ratios = protein.effect[is_clear] / rna.effect[is_clear]
    return max(float(np.quantile(ratios, CARRY_OVER_QUANTILE)), 0.0)


def beyond_rna(protein: Tests, both: Fits, contrast: int, typical_carry_over: float) -> Tests:
    """Test one contrast for changes beyond the RNA's. `both` has each protein fitted together with its transcript.

    The effect is how far the protein's change lies outside the range that RNA can account for, and 0 inside it.
    """
    protein_residuals, rna_residuals = both.residuals
    rna_squares = np.square(rna_residuals).sum(axis=0)
    products = (protein_residuals * rna_residuals).sum(axis=0)
    # A protein that follows its transcript more steeply within the groups may do so between them too.
    own_slope = np.divide(products, rna_squares, out=np.zeros(len(products)), where=rna_squares > 1e-12)
    factor = np.maximum(typical_carry_over, own_slope)

    protein_change, rna_change = both.effects[:, contrast]
    squares = np.square(protein_residuals - factor * rna_residuals).sum(axis=0)
    excess = Prior.fitted(squares, both.df).tests(
        protein_change - factor * rna_change, both.unscaled_variances[contrast], squares, both.df
    )

    is_outside = protein.effect * excess.effect > 0
    is_nearer_zero = np.abs(protein.effect) < np.abs(excess.effect)
    nearer_effect = np.where(is_nearer_zero, protein.effect, excess.effect)
    larger_pvalue = np.maximum(protein.pvalue, excess.pvalue)
    tests = Tests(
        effect=np.where(is_outside, nearer_effect, 0.0),
        se=np.where(is_nearer_zero, protein.se, excess.se),
        pvalue=np.where(is_outside, larger_pvalue, 1.0),
    )
    for column in tests:
        column[np.isnan(larger_pvalue)] = np.nan
    return tests


def common_shift(tests: Tests) -> float:
    """Return the median change of many features if it is clearly not 0, and otherwise 0.

    Most features are taken not to change, so such a shift points to the normalisation.
    """
    is_tested = ~np.isnan(tests.pvalue)
    if is_tested.sum() < _LEAST_FOR_SHIFT:
        return 0.0
    effects = tests.effect[is_tested]
    median = float(np.median(effects))
    exceeds_spread = abs(median) > np.median(np.abs(effects - median))
    exceeds_noise = abs(median) > np.median(tests.se[is_tested])
    return median if exceeds_spread and exceeds_noise else 0.0


def unequal_noise(design: Design, model: Model, fits: Fits) -> np.ndarray:
    """Return for each contrast how many times its variance exceeds what one variance for all groups implies.

    That is well above 1 where a small group is noisier than a large one, and p-values are then too small.
    """
    squares = fits.squares()
    shares = np.square(fits.residuals[0][:, squares > 0]) / squares[squares > 0]
    n_fitted = np.count_nonzero(shares, axis=1)
    n_groups = len(design.names)
    sizes = np.bincount(model.group, minlength=n_groups)

    # A group's residuals are smaller than its noise by (n − 1)/n, since its mean was fitted to them.
    free_values = np.bincount(model.group, n_fitted, n_groups) * (1 - 1 / sizes.clip(1))
    noise = np.bincount(model.group, shares.sum(axis=1), n_groups) / free_values.clip(1e-12)
    pooled_noise = max(shares.sum(), 1e-12) / max(free_values.sum(), 1e-12)

    variances = np.square(design.weights(sizes >= LEAST_REPLICATES)[model.groups]) / sizes.clip(1)
    return variances @ noise / (pooled_noise * variances.sum(axis=1)).clip(1e-300)
