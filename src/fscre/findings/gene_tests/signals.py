"""Which genes predict a protein beyond its own transcripts and the background, grouped into independent signals."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from fscre.findings.gene_tests.background import GeneBackground, Protein
from fscre.findings.normal_scores import LEAST_DISTINCT, normal_scores, standardized

LEAST_SAMPLES = 10
LISTED_QVALUE, N_BEST = 0.25, 10  # the genes that are reported
SIGNAL_LEVEL = 0.1  # for a lead's p-value after Bonferroni's correction, and for a stand-in's q-value
MOST_SIGNALS = 10
_LEAST_DF, _LEAST_VARIANCE = 5, 1e-5
_CHI2_MEDIAN = 0.4549364
_GENES_PER_STRATUM = 500


class UntestableError(Exception):
    """This protein cannot be tested. The message becomes its status."""


class Effect(NamedTuple):
    """In standard deviations of the protein per standard deviation of the gene, both as normal scores."""

    effect: float
    se: float
    pvalue: float


class GeneTests(NamedTuple):
    """The reported genes, best first, as columns of the input. `signal` counts from 1, and is 0 outside any."""

    genes: np.ndarray
    effect: np.ndarray
    se: np.ndarray
    pvalue: np.ndarray
    qvalue: np.ndarray
    signal: np.ndarray
    lead: np.ndarray
    n_tested: int


class _Statistics(NamedTuple):
    """Every gene's effect and squared t statistic, which is −1 if it cannot be tested."""

    effect: np.ndarray
    t2: np.ndarray
    df: int

    def significant_best(self) -> int | None:
        best = int(self.t2.argmax())
        return best if _pvalues(self.t2[best], self.df) * max((self.t2 >= 0).sum(), 1) <= SIGNAL_LEVEL else None


class ProteinTests:
    """The tests of one protein. `y` has NaN where it is missing, and `own` are its transcripts' columns."""

    def __init__(
        self,
        background: GeneBackground,
        y: np.ndarray,
        own: Sequence[int] = (),
        fold: int = 0,
        confounders: Sequence[np.ndarray] = (),
    ) -> None:
        observed = ~np.isnan(y)
        if observed.sum() < LEAST_SAMPLES:
            raise UntestableError(f"measured in fewer than {LEAST_SAMPLES} samples")
        if y[observed].min() == y[observed].max():
            raise UntestableError("constant")
        self._scores, self._observed, self._own = background.scores, observed, tuple(own)
        self._background, self._y, self._confounders = background, normal_scores(y), confounders
        self._protein = Protein(self._y, observed, {}, fold)
        self._forms: dict[int, list[np.ndarray]] = {}
        self._scans: dict[tuple[int, ...], _Statistics] = {}
        self._noise: np.ndarray | None = None
        self._control: _Control | None = None

    def _gene(self, gene: int) -> list[np.ndarray]:
        """A gene as normal scores and as measured. To adjust for it takes both: a protein that is linear in a skewed
        gene is curved in its scores, and the gene's correlates would be found to explain the curve."""
        if gene not in self._forms:
            values = self._scores.measured(gene)
            self._forms[gene] = [normal_scores(values), standardized(values)]
        return self._forms[gene]

    def _given(self, genes: Sequence[int]) -> list[np.ndarray]:
        return [*self._confounders, *(form for gene in genes for form in self._gene(gene))]

    def _left_of(self, gene: int) -> tuple[np.ndarray, np.ndarray, int]:
        """Px and Py beyond the own transcripts, unless the gene is one, with the variances of the model that has x."""
        given, x = self._given(() if gene in self._own else self._own), self._gene(gene)[0]
        model = self._background.fit(self._protein, [*given, x])
        both, duals = np.array([model.design[-1], model.y]), model.duals[:-1]
        px, py = model.spectra.whiten(both, model.kernel, model.share) - both @ duals.T @ duals
        return px, py, model.df

    def one_gene(self, gene: int) -> Effect:
        """The test of a gene named in advance: beyond the own transcripts, unless it is one. NaN if there is none."""
        (px, py, df), x = self._left_of(gene), self._gene(gene)[0]
        seen, xx, xy, yy = x[self._observed], x @ px, x @ py, self._y @ py
        if df < _LEAST_DF or xx < 1e-4 * (1 + seen.var()) or yy < _LEAST_VARIANCE * df:
            return Effect(np.nan, np.nan, np.nan)
        r2, squares = min(xy**2 / xx / yy, 1 - 1e-9), py[self._observed] ** 2
        inflation = _inflation(np.average(squares, weights=(seen - seen.mean()) ** 2) / squares.mean(), r2)
        if not self._background.is_exact and len(self._scores.genes):
            with suppress(UntestableError):
                self._scan([])
            if self._control is not None:
                inflation *= self._control.of(len(x) * (1 - np.unique(seen, return_counts=True)[1].max() / len(seen)))
        se = np.sqrt(yy * (1 - r2) / xx * inflation / df)
        return Effect(xy / xx, se, float(_pvalues((xy / xx / se) ** 2, df)))

    def adjusted(self, gene: int) -> tuple[np.ndarray, np.ndarray]:
        """What the model leaves of a gene and of the protein in each sample, in the former's sd."""
        x, y, _ = self._left_of(gene)
        sd = x[self._observed].std()
        return x / sd, y / sd

    def _scan(self, leads: Sequence[int]) -> _Statistics:
        """All genes, given the own transcripts and `leads`, which are places among the testable genes."""
        key = tuple(sorted(leads))
        if key not in self._scans:
            model = self._background.fit(self._protein, self._given([*self._own, *self._scores.genes[list(key)]]))
            yy, df = max(float(self._y @ model.projected), 1e-12), model.df
            if self._noise is None:
                if df <= _LEAST_DF:
                    raise UntestableError("too few samples for so many covariates")
                if yy < _LEAST_VARIANCE * df:
                    raise UntestableError("nothing is left to test beyond the covariates and its own transcript")
                squares = model.projected**2
                self._noise = self._scores.mean_weights(squares / squares[self._observed].mean(), self._observed)
            xy, xx = self._background.scan(self._protein, model)
            untestable = xx == 0
            effect = xy / (xx + untestable)
            r2 = np.minimum(effect * xy / yy, 1 - 1e-6)
            t2 = (df - 1) * r2 / (1 - r2) / _inflation(self._noise, r2)
            t2[untestable] = -1
            if not self._background.is_exact:
                control = _Control.fitted(t2, self._scores.n_distinct)
                t2, self._control = t2 / control.of(self._scores.n_distinct), self._control or control
            self._scans[key] = _Statistics(effect, t2, df - 1)
        return self._scans[key]

    def pvalues(self, genes: np.ndarray) -> np.ndarray:
        """Of each gene by itself, or 1 if it cannot be tested."""
        if not len(self._scores.genes):
            return np.ones(len(genes))
        _, t2, df = self._scan([])
        places = np.searchsorted(self._scores.genes, genes).clip(max=len(t2) - 1)
        return np.where(self._scores.genes[places] == genes, _pvalues(t2[places], df), 1)

    def any_gene(self) -> float:
        """Simes's p-value that no gene adds anything, which is the least q-value before any lead is in the model."""
        _, t2, df = self._scan([])
        return float(_discoveries(t2, df, [])[2].min(initial=1))

    def _leads(self) -> list[int]:
        """Add the best gene while it is significant; then choose each lead again, given the others."""
        leads: list[int] = []
        while len(leads) < MOST_SIGNALS and (scan := self._scan(leads)).df >= _LEAST_DF:
            if (best := scan.significant_best()) is None:
                break
            leads.append(best)
        for _ in range(3):
            before = list(leads)
            for lead in before:
                others = [other for other in leads if other != lead]
                best = self._scan(others).significant_best()
                leads = others if best is None else [*others, best]
            if set(leads) == set(before):
                break
        return leads

    def all_genes(self) -> GeneTests:
        """Each gene is tested given every lead but the one that it competes with most."""
        if not len(self._scores.genes):
            raise UntestableError(f"no gene varies in {LEAST_DISTINCT} samples")
        leads = self._leads()
        effect, t2, df = given_all = self._scan(leads)
        rival = np.zeros(len(t2), dtype=np.int64)
        if leads:
            without = {lead: self._scan([other for other in leads if other != lead]) for lead in leads}
            leads.sort(key=lambda lead: -without[lead].t2[lead])
            effects, t2s = (np.array([without[lead][field] for lead in leads]) for field in (0, 1))
            rival = np.abs(effects - given_all.effect).argmax(axis=0)
            rival[leads] = np.arange(len(leads))
            effect, t2 = (np.take_along_axis(values, rival[None], axis=0)[0] for values in (effects, t2s))
            df = min(scan.df for scan in without.values())
        listed, pvalue, qvalue = _discoveries(t2, df, leads)
        is_lead = np.isin(listed, leads)
        stands_in = (qvalue <= SIGNAL_LEVEL) & (given_all.t2[listed] < t2[listed] / 2)
        signal = np.where(is_lead | stands_in, rival[listed] + 1, 0)
        effect = effect[listed].astype(np.float64)
        se = np.abs(effect) / np.sqrt(np.maximum(t2[listed], 1e-30))
        return GeneTests(self._scores.genes[listed], effect, se, pvalue, qvalue, signal, is_lead, int((t2 >= 0).sum()))


def _pvalues(t2: np.ndarray, df: int) -> np.ndarray:
    """Two-sided, and never 0, so that they have a logarithm."""
    return np.maximum(2 * stdtr(df, -np.sqrt(np.maximum(t2, 0), dtype=np.float64)), 1e-300)


def _inflation(noise: np.ndarray, r2: np.ndarray | float) -> np.ndarray:
    """The factor on a gene's sampling variance, where `noise` is the protein's relative variance where the gene varies.

    A gene seen in a few cells rests on those cells' noise, which may be far above the average. A true effect on a
    normal gene alone makes `noise` 1 + 2·r², which is allowed for.
    """
    return np.maximum(noise / (1 + 2 * r2), 1)


class _Control(NamedTuple):
    """Genomic control: how far the background beyond the leading components inflates the median gene's statistic.

    Well-detected genes carry more of it, so each is compared with genes that are detected about as often.
    """

    n_distinct: np.ndarray
    factors: np.ndarray

    @classmethod
    def fitted(cls, t2: np.ndarray, n_distinct: np.ndarray) -> _Control:
        if len(tested := np.flatnonzero(t2 >= 0)) < 50:
            return cls(np.zeros(1), np.ones(1))
        ordered = tested[np.argsort(n_distinct[tested], kind="stable")]
        strata = np.array_split(ordered, max(len(tested) // _GENES_PER_STRATUM, 1))
        # Strata that are detected alike, as all are in tumours, count as one.
        levels, level = np.unique([n_distinct[it[len(it) // 2]] for it in strata], return_inverse=True)
        medians = np.bincount(level, [np.median(t2[it]) for it in strata]) / np.bincount(level)
        return cls(levels, np.maximum(medians / _CHI2_MEDIAN, 1))

    def of(self, n_distinct: np.ndarray | float) -> np.ndarray:
        return np.interp(n_distinct, self.n_distinct, self.factors)


@cache
def _probed_ranks(n_tests: int) -> np.ndarray:
    return np.unique(np.rint(np.geomspace(1, n_tests, int(np.log(n_tests) / 0.02) + 2)).astype(np.int64))


def _discoveries(t2: np.ndarray, df: int, leads: Sequence[int]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The genes to report, best first, with their p-values and Benjamini–Hochberg q-values.

    P-values cost more than the scan, so beyond the reported genes they are taken at ranks 2% apart. That leaves
    q-values up to `LISTED_QVALUE` exact, and larger ones at most 2% too large.
    """
    n_tests = int((t2 >= 0).sum())
    if not n_tests:
        return np.empty(0, dtype=np.int64), np.empty(0), np.empty(0)
    ordered, ranks = np.sort(t2)[::-1], _probed_ranks(n_tests)
    probed = _pvalues(ordered[ranks - 1], df)
    next_ranks = np.append(ranks[1:], n_tests)
    n_exact = next_ranks[probed * n_tests <= LISTED_QVALUE * next_ranks].max(initial=min(N_BEST, n_tests))
    best = np.flatnonzero(t2 >= min(ordered[n_exact - 1], t2[list(leads)].min(initial=np.inf)))
    is_lead = np.isin(best, leads)
    order = np.lexsort((~is_lead, -t2[best]))
    best, is_lead, pvalues = best[order], is_lead[order], _pvalues(t2[best[order]], df)
    beyond = (probed * n_tests / ranks)[ranks > len(best)].min(initial=1)
    qvalues = np.minimum.accumulate((pvalues * n_tests / np.arange(1, len(best) + 1))[::-1])[::-1].clip(max=beyond)
    listed = (qvalues <= LISTED_QVALUE) | (np.arange(len(best)) < N_BEST) | is_lead
    return best[listed], pvalues[listed], qvalues[listed]
