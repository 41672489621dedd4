"""The shift and stretch that give each gene of another cohort its training mean and sd."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from fscre.container.gene_profile import Values, moments
from fscre.core.errors import InputError
from fscre.core.logs import logger, warn
from fscre.core.notes import some
from fscre.lmm.covariates import NUMERIC, Covariates
from fscre.lmm.spectra import dense
from fscre.numeric.limits import find_limits
from fscre.numeric.scales import reciprocal

# In samples. A mean of n is off by about 1/√n sd, which is 0.3 for the fewest and 0.01 for the most.
FEWEST_ALIGNED = 10
_FEW_ALIGNED = 30  # below this there is a warning
MOST_ALIGNED = 10_000
_MOST_FOR_LIMITS = 1500  # samples that the limits of ordinary values come from; they are made dense
_BLOCK_GENES = 2000  # bounds the dense copies

_SPIKED_SHARE = 0.02  # with more of its values beyond their genes' limits, a cohort is full of errors
_LEAST_INFLATION = 1.15  # of a gene's sd by its outlying values, below which they do not matter
_GROSS_INFLATION = 3.0  # where nothing is expected of a gene, only a code such as -999 is taken for an error
_MOSTLY_DETECTED = 0.5  # of samples
_FEWEST_TELLING = 20  # genes, for a median that can be trusted

_CLIP = 4.0  # sd, so that no single value makes a level differ
_MOST_BETWEEN = 0.999  # leaves every gene some variance within a level
# The prefixes of a profile's columns for each factor, which end in its number among the covariates.
_BETWEEN = "between_"
_SHIFT = "shift_"


class Alignment(NamedTuple):
    """The map of each gene's values x to (x − mean)·gain + wanted."""

    mean: np.ndarray
    gain: np.ndarray
    wanted: np.ndarray
    varies: np.ndarray  # whether the gene varies among the new samples
    uniform: list[str]  # the covariates of which the new samples are taken to be a single level


def with_factor_shares(profile: pd.DataFrame, values: Values, covariates: Covariates) -> pd.DataFrame:
    """Add to the profile each factor's share of each gene's variance, and its largest level's shift in sd."""
    columns: dict[str, np.ndarray] = {}
    for factor in np.unique(covariates.factor[covariates.factor != NUMERIC]):
        # With its column's position for each level's effect, a sample's sum of effects tells its level.
        effects = np.where(covariates.factor == factor, np.arange(len(covariates.factor)), 0)
        level = covariates.times(effects.astype(float))
        columns[f"{_BETWEEN}{factor}"], columns[f"{_SHIFT}{factor}"] = _share_and_shift(profile, values, level)
    return profile.assign(**columns)


def _share_and_shift(profile: pd.DataFrame, values: Values, level: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each gene's share of variance between the levels, as an adjusted R², and the largest level's mean."""
    by_level = np.argsort(level, kind="stable")
    _, sizes = np.unique(level, return_counts=True)
    level_starts = np.cumsum(sizes) - sizes
    n_samples = len(level)
    df_within = max(n_samples - len(sizes), 1)
    mean = profile["mean"].to_numpy()
    sd = profile["sd"].to_numpy()

    between, shift = np.zeros((2, len(profile)), dtype=np.float32)
    for start in range(0, values.shape[1], _BLOCK_GENES):
        genes = slice(start, start + _BLOCK_GENES)
        z = (dense(values[:, genes])[by_level] - mean[genes]) / sd[genes]
        z = np.nan_to_num(z).clip(-_CLIP, _CLIP)
        z -= z.mean(axis=0)

        level_sums = np.add.reduceat(z, level_starts)
        total_squares = np.square(z).sum(axis=0).clip(min=1e-12)
        r2 = (1 / sizes) @ np.square(level_sums) / total_squares
        within = (1 - r2) * (n_samples - 1) / df_within
        between[genes] = (1 - within).clip(0, _MOST_BETWEEN)
        shift[genes] = level_sums[sizes.argmax()] / sizes.max()

    # What chance alone would give a level is no shift.
    chance = (1 - between) / sizes.max()
    return between, shift * between / (between + chance)


def alignment_of(values: Values, known: pd.DataFrame, covariates: list[str], *, clean: bool) -> Alignment:
    """Learn the alignment of new samples, whose `values` are in random order.

    `known` is the training profile of their genes, with 0 for those that it lacks.
    """
    wanted, wanted_sd = known[["mean", "sd"]].to_numpy(np.float32).T
    mean, sd = robust_moments(values, wanted_sd) if clean else moments(values)

    uniform: list[str] = []
    for number, name in enumerate(covariates):
        if f"{_BETWEEN}{number}" not in known:
            continue
        between = known[f"{_BETWEEN}{number}"].to_numpy(np.float32)
        sd_within = wanted_sd * np.sqrt(1 - between)
        if _mismatch(sd, sd_within) < _mismatch(sd, wanted_sd):
            # The midpoint of two batches is like neither, and the Gaussian kernel would know nothing of it.
            shift = known[f"{_SHIFT}{number}"] * known["sd"]
            wanted = wanted + shift.to_numpy(np.float32)
            wanted_sd = sd_within
            uniform.append(name)
    if uniform:
        logger.info(
            f"The new genes vary as the training genes did within one level of {some(uniform)}, so they were aligned "
            "to its largest level, and predictions centre on the training mean."
        )

    gain = (wanted_sd * reciprocal(sd)).astype(np.float32)
    return Alignment(mean=mean, gain=gain, wanted=wanted, varies=sd > 0, uniform=uniform)


class _Ordinary(NamedTuple):
    """Each gene's moments within the limits of its ordinary values, and two shares of its samples."""

    mean: np.ndarray
    sd: np.ndarray
    outlying: np.ndarray
    detected: np.ndarray


def robust_moments(values: Values, expected_sd: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Return each gene's mean and sd, without its outlying values if those are errors.

    They are errors where the whole cohort is full of them. Otherwise they may be an amplification or a rare cell type,
    and are left out only if that brings the gene's sd nearer to the `expected_sd`, up to a factor that all genes share.
    """
    mean, sd = moments(values)
    ordinary = _ordinary_values(values[:_MOST_FOR_LIMITS])
    expected = np.zeros_like(sd) if expected_sd is None else expected_sd
    is_comparable = (expected > 0) & (ordinary.sd > 0)

    # In a gene that is mostly 0, a spike looks like a count. Only the others tell the scale, and whether there are any.
    is_mostly_zero = ordinary.detected <= _MOSTLY_DETECTED
    is_telling = is_comparable & ~is_mostly_zero
    if is_telling.sum() < _FEWEST_TELLING:
        is_telling = is_comparable

    if is_telling.any():
        expected = expected * np.median(ordinary.sd[is_telling] / expected[is_telling])
        if ordinary.outlying[is_telling].mean() > _SPIKED_SHARE:
            may_hide_spikes = is_comparable & is_mostly_zero
            return ordinary.mean, np.where(may_hide_spikes, np.minimum(ordinary.sd, expected), ordinary.sd)
        is_nearer_without = sd * ordinary.sd > expected**2  # on a log scale
        has_errors = is_nearer_without & (sd > _LEAST_INFLATION * ordinary.sd)
    else:
        has_errors = sd > _GROSS_INFLATION * ordinary.sd

    has_errors &= ordinary.sd > 0
    return np.where(has_errors, ordinary.mean, mean), np.where(has_errors, ordinary.sd, sd)


def _ordinary_values(values: Values) -> _Ordinary:
    n_genes = values.shape[1]
    found = _Ordinary(*np.zeros((len(_Ordinary._fields), n_genes), dtype=np.float32))
    for start in range(0, n_genes, _BLOCK_GENES):
        genes = slice(start, start + _BLOCK_GENES)
        by_gene = np.ascontiguousarray(dense(values[:, genes]).T)
        limits = find_limits(by_gene)
        is_outlying = (by_gene < limits.low[:, None]) | (by_gene > limits.high[:, None])
        found.mean[genes] = limits.mean
        found.sd[genes] = limits.sd
        found.outlying[genes] = is_outlying.mean(axis=1)
        found.detected[genes] = (np.abs(by_gene) > 0).mean(axis=1)
    return found


def _mismatch(sd: np.ndarray, expected: np.ndarray) -> float:
    """Measure how far the genes' sd are from being proportional to those `expected`."""
    in_both = (sd > 0) & (expected > 0)
    if not in_both.any():
        return 0.0
    log_ratios = np.log(sd[in_both] / expected[in_both])
    return float(np.abs(log_ratios - np.median(log_ratios)).mean())


def check_size(n_samples: int) -> None:
    """Refuse to align too few samples, and otherwise say what aligning assumes."""
    if n_samples < FEWEST_ALIGNED:
        raise InputError(
            f"Aligning needs at least {FEWEST_ALIGNED} samples to learn each gene's mean and sd, and there are "
            f"{n_samples}. Predict them together with the rest of their cohort, or prepare their RNA as the model's "
            "was and use align=False (--no-align)."
        )
    logger.info(
        f"Each gene was given its training mean and sd. This takes the {n_samples:,} new samples for a like mix of "
        "subtypes or cell types: predictions compare them with each other, and a shift that they all share is lost."
    )
    if n_samples < _FEW_ALIGNED:
        warn(f"With {n_samples} samples, aligning is rough: each gene's mean is off by about {n_samples**-0.5:.1f} sd.")
