"""The shift and stretch that give each gene of another cohort its training mean and sd."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from fscre.container.gene_profile import Values, moments
from fscre.core.errors import InputError
from fscre.core.logs import logger, warn
from fscre.core.notes import some
from fscre.lmm.covariates import Covariates
from fscre.lmm.spectra import dense
from fscre.numeric.limits import find_limits
from fscre.numeric.scales import reciprocal

FEWEST_ALIGNED, _FEW_ALIGNED = 10, 30  # samples
MOST_ALIGNED, _MOST_FOR_LIMITS = 10_000, 1500  # samples that the moments, and the limits of ordinary values, come from
_SPIKED_SHARE = 0.02  # of values beyond their genes' limits
_LEAST_INFLATION = 1.15  # of a gene's sd by its outlying values, below which they do not matter
_GROSS_INFLATION = 3.0  # where nothing is expected of a gene, only a code such as -999 is taken for an error
_FEWEST_TELLING, _BLOCK_GENES = 20, 2000
_BETWEEN, _SHIFT = "between_", "shift_"  # a profile's columns for each factor, by its number among the covariates


class Alignment(NamedTuple):
    """x becomes (x − `mean`)·`gain` + `wanted`. The new samples are taken for one level of each `uniform` covariate."""

    mean: np.ndarray
    gain: np.ndarray
    wanted: np.ndarray
    varies: np.ndarray
    uniform: list[str]


def with_factor_shares(profile: pd.DataFrame, values: Values, covariates: Covariates) -> pd.DataFrame:
    """`profile`, with each factor's share of each gene's variance in `values`, and its largest level's shift in sd."""
    shares: dict[str, np.ndarray] = {}
    for factor in np.unique(covariates.factor[covariates.factor >= 0]):
        numbers = np.where(covariates.factor == factor, np.arange(len(covariates.factor)), 0)
        _, level, sizes = np.unique(covariates.times(numbers.astype(float)), return_inverse=True, return_counts=True)
        order, (between, shift) = np.argsort(level, kind="stable"), np.zeros((2, len(profile)), dtype=np.float32)
        for start in range(0, values.shape[1], _BLOCK_GENES):
            genes = slice(start, start + _BLOCK_GENES)
            z = (dense(values[:, genes])[order] - profile["mean"].to_numpy()[genes]) / profile["sd"].to_numpy()[genes]
            z = np.nan_to_num(z).clip(-4, 4)
            z -= z.mean(axis=0)
            total = np.square(z).sum(axis=0).clip(1e-12)
            sums = np.add.reduceat(z, np.cumsum(sizes) - sizes)
            within = (1 - 1 / sizes @ np.square(sums) / total) * (len(z) - 1) / max(len(z) - len(sizes), 1)
            between[genes], shift[genes] = (1 - within).clip(0, 0.999), sums[sizes.argmax()] / sizes.max()
        # What chance alone would give a level is no shift.
        chance = (1 - between) / sizes.max()
        shares |= {f"{_BETWEEN}{factor}": between, f"{_SHIFT}{factor}": shift * between / (between + chance)}
    return profile.assign(**shares)


def alignment_of(values: Values, known: pd.DataFrame, covariates: list[str], *, clean: bool) -> Alignment:
    """`values` are new samples in random order. `known` is the profile of their genes, with 0 for those it lacks."""
    wanted, wanted_sd = known[["mean", "sd"]].to_numpy(np.float32).T
    mean, sd = robust_moments(values, wanted_sd) if clean else moments(values)
    uniform: list[str] = []
    for number, name in enumerate(covariates):
        if (column := f"{_BETWEEN}{number}") in known:
            within = wanted_sd * np.sqrt(1 - known[column].to_numpy(np.float32))
            if _mismatch(sd, within) < _mismatch(sd, wanted_sd):
                # The midpoint of two batches is like neither, and the Gaussian kernel would know nothing of it.
                wanted = wanted + (known[f"{_SHIFT}{number}"] * known["sd"]).to_numpy(np.float32)
                wanted_sd, uniform = within, [*uniform, name]
    if uniform:
        logger.info(
            f"The new genes vary as the training genes did within one level of {some(uniform)}, so they were aligned "
            "to its largest level, and predictions centre on the training mean."
        )
    return Alignment(mean, (wanted_sd * reciprocal(sd)).astype(np.float32), wanted, sd > 0, uniform)


def robust_moments(values: Values, expected_sd: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Each gene's mean and sd, without its outlying values if those are errors.

    They are errors where the whole cohort is full of them. Otherwise they may be an amplification or a rare cell type,
    and are left out only if that brings the gene's sd nearer to the `expected_sd`, up to a factor that all genes share.
    """
    (mean, sd), first = moments(values), values[:_MOST_FOR_LIMITS]
    inner_mean, inner_sd, outlying, detected = np.zeros((4, len(sd)), dtype=np.float32)
    for start in range(0, len(sd), _BLOCK_GENES):
        genes = slice(start, start + _BLOCK_GENES)
        columns = np.ascontiguousarray(dense(first[:, genes]).T)
        inner_mean[genes], inner_sd[genes], low, high = find_limits(columns)
        outlying[genes] = ((columns < low[:, None]) | (columns > high[:, None])).mean(axis=1)
        detected[genes] = (np.abs(columns) > 0).mean(axis=1)
    expected = np.zeros_like(sd) if expected_sd is None else expected_sd
    comparable = (expected > 0) & (inner_sd > 0)
    # In a gene that is mostly 0, a spike looks like a count. Only the others tell the scale, and whether there are any.
    telling = comparable & (detected > 0.5)
    telling = telling if telling.sum() >= _FEWEST_TELLING else comparable
    inflated = (inner_sd > 0) & (sd > _LEAST_INFLATION * inner_sd)
    if not telling.any():
        inflated &= sd > _GROSS_INFLATION * inner_sd
        return np.where(inflated, inner_mean, mean), np.where(inflated, inner_sd, sd)
    expected = expected * np.median(inner_sd[telling] / expected[telling])
    if outlying[telling].mean() > _SPIKED_SHARE:
        inner_sd = np.where(comparable & (detected <= 0.5), np.minimum(inner_sd, expected), inner_sd)
        return inner_mean, inner_sd
    inflated &= sd * inner_sd > expected**2
    return np.where(inflated, inner_mean, mean), np.where(inflated, inner_sd, sd)


def _mismatch(sd: np.ndarray, expected: np.ndarray) -> float:
    """How far the genes' sd are from being proportional to those `expected`."""
    both = (sd > 0) & (expected > 0)
    ratios = np.log(sd[both] / expected[both])
    return float(np.abs(ratios - np.median(ratios)).mean()) if both.any() else 0.0


def check_size(n_samples: int) -> None:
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
