"""Protein values that are far from what their sample's RNA and other proteins predict. Nothing is removed."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from fscre.core import tables
from fscre.core.checkpoints import Arrays
from fscre.core.execution import Execution
from fscre.core.frames import stack_tables
from fscre.core.settings import FALSE_DISCOVERY_RATE
from fscre.findings.gene_tests.background import Protein
from fscre.findings.gene_tests.signals import LEAST_SAMPLES
from fscre.findings.gene_tests.tester import Tester
from fscre.findings.normal_scores import normal_scores, standardized
from fscre.numeric.limits import find_limits
from fscre.numeric.scales import MAD_TO_SD

# A value this far out is listed whatever its q-value, since a reader would look for it.
LISTED_Z = 4.0
# Beyond this many robust sd, a value no longer counts in predicting the others.
_LIMIT = 3.0
# An extreme transcript is cut at this many sd, so that it cannot set the slope alone.
_TRANSCRIPT_LIMIT = 5.0
# The degrees of freedom among which the law of all z is sought, from very heavy tails to almost normal ones.
_TAIL_DFS = np.geomspace(2.5, 30, 40)

# A sample is judged if it has this many proteins, since a share of fewer is too coarse.
LEAST_PROTEINS = 50
# It is outlying if its far values are this share of its proteins, this many times the usual share, and this many.
_OUTLYING_SHARE = 0.04
_TIMES_USUAL = 3.0
_FEWEST_FAR = 6
# Sound samples differ up to twofold in their noise, and that much is allowed for.
_MOST_NOISE = 2


@dataclass(frozen=True)
class Outliers:
    """Every value, what was expected of it, and how far it is off. The arrays are proteins × samples."""

    proteins: pd.DataFrame = tables.table(by_protein=True, file="outliers", since=3)
    samples: pd.DataFrame = tables.table(by_protein=False, since=3)
    observed: np.ndarray = tables.table(by_protein=True, since=3)
    expected: np.ndarray = tables.table(by_protein=True, since=3)
    z: np.ndarray = tables.table(by_protein=True, since=3)


def run_outliers(tester: Tester, proteins: np.ndarray, own: list[np.ndarray], execution: Execution) -> Outliers:
    """Predict every value of the `proteins` from the other samples."""
    cohort = tester.cohort
    leave_each_out = partial(_leave_each_out, tester)
    expectations = tester.for_each(leave_each_out, proteins, own, execution, label="Outliers")

    return Outliers(
        proteins=stack_tables([pd.DataFrame({"protein": cohort.protein_var.index[proteins]})]),
        samples=stack_tables([pd.DataFrame({"sample": cohort.rna.samples})]),
        observed=np.ascontiguousarray(cohort.protein[:, proteins].T, dtype=np.float32),
        expected=np.array([protein["expected"] for protein in expectations], dtype=np.float32),
        z=np.array([protein["z"] for protein in expectations], dtype=np.float32),
    )


def _leave_each_out(tester: Tester, protein: int, own: np.ndarray) -> Arrays:
    """Return what the gene tests' model, without any tested gene, expects of each sample from all the others."""
    values = np.where(tester.used, tester.cohort.protein[:, protein], np.nan)
    observed = ~np.isnan(values)
    result = {name: np.full(len(values), np.nan, dtype=np.float32) for name in ("expected", "z")}
    if observed.sum() < LEAST_SAMPLES:
        return result
    limits = find_limits(values[None, observed])
    if limits.sd[0] == 0:
        return result

    y = np.nan_to_num((values - limits.mean) / limits.sd)
    clipped = y.clip(-_LIMIT - 1, _LIMIT + 1)
    given = _transcript_terms(tester, own) + tester.confounders.of(protein)
    model = tester.background.fit(Protein(clipped, observed, fold=tester.fold_of(protein), is_scanned=False), given)

    residuals, precision = model.left_out()
    residuals = residuals[observed]
    precision = precision[observed]
    inverse_sd = np.sqrt(precision)

    # An outlier would make the samples that resemble it look like outliers too, so its pull on them is taken back.
    studentized = residuals * inverse_sd
    reach = _LIMIT * _robust_sd(studentized)
    excess = np.zeros(len(y))
    excess[observed] = residuals - studentized.clip(-reach, reach) / inverse_sd
    pull = model.project(excess[None])[0][observed] / precision - excess[observed]
    residuals = residuals - pull + (y - clipped)[observed]

    studentized = residuals * inverse_sd
    is_predictable = precision > 1e-6  # a sample that is alone in its batch has nobody to predict it
    rows = np.flatnonzero(observed)[is_predictable]
    result["expected"][rows] = (values[observed] - limits.sd * residuals)[is_predictable]
    result["z"][rows] = (studentized / _robust_sd(studentized))[is_predictable]
    return result


def _transcript_terms(tester: Tester, own: np.ndarray) -> list[np.ndarray]:
    """Return each own transcript twice, as normal scores and as measured."""
    terms = []
    for gene in own:
        transcript = tester.background.scores.measured(gene)
        terms.append(normal_scores(transcript))
        terms.append(standardized(transcript).clip(-_TRANSCRIPT_LIMIT, _TRANSCRIPT_LIMIT))
    return terms


def _robust_sd(residuals: np.ndarray) -> float:
    """Return an sd that a few outliers do not move, and that mostly tied values do not bring to 0."""
    sizes = np.abs(residuals)
    by_median = MAD_TO_SD * np.median(sizes)
    floor_for_ties = 0.25 * np.sqrt(np.mean(sizes**2))
    capped = sizes.clip(max=_LIMIT * max(by_median, floor_for_ties))
    return max(float(np.sqrt(np.mean(capped**2))), 1e-9)


def outlier_table(found: Outliers) -> pd.DataFrame:
    """Return the values with a small q-value or a large z, the most extreme first."""
    sample, protein = np.nonzero(~np.isnan(found.z.T))
    z = found.z[protein, sample].astype(np.float64)
    sizes = np.abs(z)
    pvalues = _pvalues(sizes)
    qvalues = _qvalues_within_samples(pvalues, sizes, sample)

    listed = np.flatnonzero((sizes >= LISTED_Z) | (qvalues <= FALSE_DISCOVERY_RATE))
    listed = listed[np.argsort(-sizes[listed], kind="stable")]
    protein, sample = protein[listed], sample[listed]
    return pd.DataFrame(
        {
            "sample": found.samples["sample"].to_numpy(object)[sample],
            "protein": found.proteins["protein"].to_numpy(object)[protein],
            "value": found.observed[protein, sample],
            "expected": found.expected[protein, sample],
            "z": z[listed],
            "pvalue": pvalues[listed],
            "qvalue": qvalues[listed],
        }
    )


def _pvalues(sizes: np.ndarray) -> np.ndarray:
    """Return the p-value of each |z|, by the t law that fits their median and their 99.5th percentile."""
    if not len(sizes):
        return sizes
    # Among few values the percentile is lower, so that five of them lie beyond it.
    tail_share = max(0.005, min(5 / len(sizes), 0.2))
    levels = np.array([0.5, 1 - tail_share])
    median, tail = np.quantile(sizes, levels).clip(1e-6)

    t_medians, t_tails = special.stdtrit(_TAIL_DFS[:, None], (1 + levels) / 2).T
    misfit = np.abs(np.log(t_tails / t_medians * median / tail))
    best = misfit.argmin()
    t = sizes * t_tails[best] / tail
    return np.maximum(2 * special.stdtr(_TAIL_DFS[best], -t), 1e-300)


def _qvalues_within_samples(pvalues: np.ndarray, sizes: np.ndarray, sample: np.ndarray) -> np.ndarray:
    """Correct within each sample, as OUTRIDER does. A sample of which nothing can be listed is skipped."""
    from scipy.stats import false_discovery_control

    qvalues = pvalues.copy()
    first_rows = np.flatnonzero(np.diff(sample)) + 1
    for rows in np.split(np.arange(len(sample)), first_rows):
        if len(rows) and (pvalues[rows].min() <= FALSE_DISCOVERY_RATE or sizes[rows].max() >= LISTED_Z):
            qvalues[rows] = false_discovery_control(pvalues[rows])
    return qvalues


def sample_table(found: Outliers) -> pd.DataFrame:
    """Count for each sample the proteins that lie far from what is expected, and say whether that is unusual.

    A z allows for a sample being hard to predict. That is just what is asked here, so the raw residuals are used.
    """
    sizes = pd.DataFrame(np.abs(found.observed - found.expected))
    sizes = sizes.div(sizes.median(axis=1), axis=0)  # in units of each protein's usual residual
    noise = sizes.median().clip(1, _MOST_NOISE)
    n_far = (sizes > _LIMIT * MAD_TO_SD * noise).sum()

    n_measured = sizes.count()
    shares = n_far / n_measured.where(n_measured >= LEAST_PROTEINS)
    least_share = np.fmax(_OUTLYING_SHARE, _TIMES_USUAL * shares.dropna().median())
    return pd.DataFrame(
        {
            "sample": found.samples["sample"].to_numpy(object),
            "n_outlying_proteins": n_far,
            "outlying_proteins": (shares >= least_share) & (n_far >= _FEWEST_FAR),
        }
    )
