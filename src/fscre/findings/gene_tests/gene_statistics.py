"""From the genes' squared t statistics to p-values and q-values, with two guards against statistics that are too large.

A squared statistic of −1 marks a gene that cannot be tested.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

UNTESTED = -1

# A gene is reported up to this q-value, and so are the best few of any protein. All genes would fill gigabytes.
LISTED_QVALUE = 0.25
N_BEST = 10
# Beyond the reported genes, p-values are taken only at ranks that are this far apart, as a share.
_RANK_SPACING = 0.02

# The median of a squared statistic under the null.
_CHI2_MEDIAN = 0.4549364
# Genomic control rests on medians, which take this many genes to be steady, and are not tried on fewer than 50.
_GENES_PER_STRATUM = 500
_LEAST_CONTROL_GENES = 50


def two_sided_pvalues(t2: np.ndarray, df: int) -> np.ndarray:
    """Return the p-values of squared t statistics. None is 0, so that all have a logarithm."""
    t = np.sqrt(np.maximum(t2, 0), dtype=np.float64)
    return np.maximum(2 * stdtr(df, -t), 1e-300)


def noise_inflation(noise: np.ndarray, r2: np.ndarray | float) -> np.ndarray:
    """Return the factor on a gene's sampling variance.

    `noise` is the protein's relative variance where the gene varies. A gene seen in a few cells rests on those cells'
    noise, which may be far above the average. A true effect on a normal gene alone makes `noise` 1 + 2·r², which is
    allowed for.
    """
    return np.maximum(noise / (1 + 2 * r2), 1)


class GenomicControl(NamedTuple):
    """How far the background beyond the leading components inflates the median gene's statistic.

    Well-detected genes carry more of it, so each is compared with genes that are detected about as often.
    """

    n_distinct: np.ndarray
    factors: np.ndarray

    @classmethod
    def fitted(cls, t2: np.ndarray, n_distinct: np.ndarray) -> GenomicControl:
        tested = np.flatnonzero(t2 >= 0)
        if len(tested) < _LEAST_CONTROL_GENES:
            return cls(np.zeros(1), np.ones(1))

        by_detection = tested[np.argsort(n_distinct[tested], kind="stable")]
        strata = np.array_split(by_detection, max(len(tested) // _GENES_PER_STRATUM, 1))
        detection = [n_distinct[genes[len(genes) // 2]] for genes in strata]
        medians = [np.median(t2[genes]) for genes in strata]

        # Strata that are detected alike, as all are in tumours, count as one.
        levels, level = np.unique(detection, return_inverse=True)
        mean_medians = np.bincount(level, medians) / np.bincount(level)
        return cls(levels, np.maximum(mean_medians / _CHI2_MEDIAN, 1))

    def factor_at(self, n_distinct: np.ndarray | float) -> np.ndarray:
        """Return the inflation of genes in which so many samples differ from the commonest value."""
        return np.interp(n_distinct, self.n_distinct, self.factors)


class Discoveries(NamedTuple):
    """The genes to report, the best first, with their p-values and Benjamini–Hochberg q-values."""

    genes: np.ndarray
    pvalues: np.ndarray
    qvalues: np.ndarray


def discoveries(t2: np.ndarray, df: int, leads: Sequence[int]) -> Discoveries:
    """Return the genes with a small q-value, the best few, and the `leads`.

    P-values cost more than the scan, so beyond the reported genes they are taken at ranks 2% apart. That leaves
    q-values up to `LISTED_QVALUE` exact, and larger ones at most 2% too large.
    """
    n_tests = int((t2 >= 0).sum())
    if not n_tests:
        return Discoveries(np.empty(0, dtype=np.int64), np.empty(0), np.empty(0))

    descending = np.sort(t2)[::-1]
    ranks = _spaced_ranks(n_tests)
    spaced_pvalues = two_sided_pvalues(descending[ranks - 1], df)

    # Between two such ranks, a gene can be listed only if the first one's p-value would pass at the second.
    next_ranks = np.append(ranks[1:], n_tests)
    could_be_listed = spaced_pvalues * n_tests <= LISTED_QVALUE * next_ranks
    n_exact = next_ranks[could_be_listed].max(initial=min(N_BEST, n_tests))
    weakest_lead = t2[list(leads)].min(initial=np.inf)
    genes = np.flatnonzero(t2 >= min(descending[n_exact - 1], weakest_lead))

    is_lead = np.isin(genes, leads)
    order = np.lexsort((~is_lead, -t2[genes]))  # a lead comes before its ties
    genes, is_lead = genes[order], is_lead[order]
    pvalues = two_sided_pvalues(t2[genes], df)

    # A q-value is the least p·n/rank from its gene onwards.
    ratios = pvalues * n_tests / np.arange(1, len(genes) + 1)
    spaced_ratios = spaced_pvalues * n_tests / ranks
    least_beyond = spaced_ratios[ranks > len(genes)].min(initial=1)
    qvalues = np.minimum.accumulate(ratios[::-1])[::-1].clip(max=least_beyond)

    is_listed = (qvalues <= LISTED_QVALUE) | (np.arange(len(genes)) < N_BEST) | is_lead
    return Discoveries(genes[is_listed], pvalues[is_listed], qvalues[is_listed])


@cache
def _spaced_ranks(n_tests: int) -> np.ndarray:
    """Return ranks from 1 to `n_tests`, each about `_RANK_SPACING` above the last."""
    n_ranks = int(np.log(n_tests) / _RANK_SPACING) + 2
    return np.unique(np.rint(np.geomspace(1, n_tests, n_ranks)).astype(np.int64))
