"""Protein values that are far from what their sample's RNA and other proteins predict. Nothing is removed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from fscre.core import tables
from fscre.core.execution import Execution, one_thread
from fscre.core.frames import stack_tables
from fscre.core.progress import progress_of
from fscre.core.settings import FALSE_DISCOVERY_RATE
from fscre.findings.gene_tests.background import Protein
from fscre.findings.gene_tests.signals import LEAST_SAMPLES
from fscre.findings.gene_tests.tester import Tester, each_protein
from fscre.findings.normal_scores import normal_scores, standardized
from fscre.numeric.limits import find_limits
from fscre.numeric.scales import MAD_TO_SD

LISTED_Z = 4.0
LEAST_PROTEINS = 50  # to judge a sample by
_LIMIT = 3.0  # robust sd, beyond which a value no longer counts in predicting the others
_OUTLYING_SHARE, _TIMES_USUAL, _FEWEST_FAR = 0.04, 3.0, 6
_TAILS = np.geomspace(2.5, 30, 40)  # degrees of freedom


@dataclass(frozen=True)
class Outliers:
    """The arrays are proteins × samples."""

    proteins: pd.DataFrame = tables.table(by_protein=True, file="outliers", since=3)
    samples: pd.DataFrame = tables.table(by_protein=False, since=3)
    observed: np.ndarray = tables.table(by_protein=True, since=3)
    expected: np.ndarray = tables.table(by_protein=True, since=3)
    z: np.ndarray = tables.table(by_protein=True, since=3)


def run_outliers(tester: Tester, proteins: np.ndarray, own: list[np.ndarray], execution: Execution) -> Outliers:
    cohort = tester.cohort
    with one_thread(), progress_of("Outliers", len(proteins), "proteins", show=execution.progress) as advance:
        found = each_protein(_left_out, tester, proteins, own, execution, advance)
    expected, z = np.array(found, dtype=np.float32).transpose(1, 0, 2)
    names, samples = pd.DataFrame({"protein": cohort.protein_var.index[proteins]}), {"sample": cohort.rna.samples}
    observed = np.ascontiguousarray(cohort.protein[:, proteins].T, dtype=np.float32)
    return Outliers(stack_tables([names]), stack_tables([pd.DataFrame(samples)]), observed, expected.copy(), z.copy())


def _left_out(tester: Tester, position: int, own: np.ndarray) -> np.ndarray:
    """What the gene tests' model, without any gene, expects of each sample from the others; and the z of its value."""
    values = np.where(tester.used, tester.cohort.protein[:, position], np.nan)
    observed, found = ~np.isnan(values), np.full((2, len(values)), np.nan)
    if observed.sum() < LEAST_SAMPLES or (limits := find_limits(values[None, observed])).sd[0] == 0:
        return found
    y = np.nan_to_num((values - limits.mean) / limits.sd)
    transcripts = (tester.background.scores.measured(gene) for gene in own)
    given = [form(it) for it in transcripts for form in (normal_scores, lambda it: standardized(it).clip(-5, 5))]
    given += tester.confounders.of(position)
    believed = y.clip(-_LIMIT - 1, _LIMIT + 1)
    model = tester.background.fit(Protein(believed, observed, {}, tester.fold_of(position)), given)
    residuals, precision = (it[observed] for it in model.left_out())
    root = np.sqrt(precision)
    # An outlier would make the samples that resemble it look like outliers too.
    excess, scale = np.zeros(len(y)), _spread(residuals * root)
    excess[observed] = residuals - (residuals * root).clip(-_LIMIT * scale, _LIMIT * scale) / root
    spill = model.project(excess[None])[0][observed] / precision - excess[observed]
    residuals = residuals - spill + (y - believed)[observed]
    is_free = precision > 1e-6  # a sample that is alone in its batch has nobody to predict it
    found[:, np.flatnonzero(observed)[is_free]] = np.array(
        [values[observed] - limits.sd * residuals, residuals * root / _spread(residuals * root)]
    )[:, is_free]
    return found


def _spread(values: np.ndarray) -> float:
    """An sd that a few outliers do not move, and that mostly tied values do not bring to 0."""
    size = np.abs(values)
    reach = _LIMIT * max(MAD_TO_SD * np.median(size), 0.25 * np.sqrt(np.mean(size**2)))
    return max(float(np.sqrt(np.mean(size.clip(max=reach) ** 2))), 1e-9)


def outlier_table(found: Outliers) -> pd.DataFrame:
    """The values with a small q-value or a large z, the most extreme first."""
    from scipy.stats import false_discovery_control

    sample, protein = np.nonzero(~np.isnan(found.z.T))
    z = found.z[protein, sample].astype(np.float64)
    pvalues = _pvalues(np.abs(z))
    qvalues = pvalues.copy()
    for rows in np.split(np.arange(len(z)), np.flatnonzero(np.diff(sample)) + 1):  # within each sample, as in OUTRIDER
        if len(rows) and (pvalues[rows].min() <= FALSE_DISCOVERY_RATE or np.abs(z[rows]).max() >= LISTED_Z):
            qvalues[rows] = false_discovery_control(pvalues[rows])
    listed = np.flatnonzero((np.abs(z) >= LISTED_Z) | (qvalues <= FALSE_DISCOVERY_RATE))
    listed = listed[np.argsort(-np.abs(z[listed]), kind="stable")]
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
    """By Student's law with the scale and the tails that all the values show up to their 99.5th percentile."""
    if not len(sizes):
        return sizes
    levels = np.array([0.5, 1 - max(0.005, min(5 / len(sizes), 0.2))])
    middle, tail = np.quantile(sizes, levels).clip(1e-6)
    quantiles = special.stdtrit(_TAILS[:, None], (1 + levels) / 2)
    best = np.abs(np.log(quantiles[:, 1] / quantiles[:, 0] * middle / tail)).argmin()
    return np.maximum(2 * special.stdtr(_TAILS[best], -sizes * quantiles[best, 1] / tail), 1e-300)


def sample_table(found: Outliers) -> pd.DataFrame:
    """How many of each sample's proteins lie far from what is expected, and whether that is unusual.

    A z allows for a sample being hard to predict. That is just what is asked here, so the residuals are taken plain.
    Sound samples differ up to twofold in their noise, and that much is allowed for.
    """
    sizes = pd.DataFrame(np.abs(found.observed - found.expected))
    sizes = sizes.div(sizes.median(axis=1), axis=0)
    n_far = (sizes > _LIMIT * MAD_TO_SD * sizes.median().clip(1, 2)).sum()
    shares = n_far / sizes.count().where(lambda n: n >= LEAST_PROTEINS)
    is_outlying = (shares >= np.fmax(_OUTLYING_SHARE, _TIMES_USUAL * shares.dropna().median())) & (n_far >= _FEWEST_FAR)
    samples = found.samples["sample"].to_numpy(object)
    return pd.DataFrame({"sample": samples, "n_outlying_proteins": n_far, "outlying_proteins": is_outlying})
