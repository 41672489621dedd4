"""Which genes predict a protein beyond its own transcripts and the background, grouped into independent signals.

Each signal has a lead, its best gene. The other genes of a signal are stand-ins: they pass only without the lead.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from fscre.findings.gene_tests.background import GeneBackground, Protein, project_last_term
from fscre.findings.gene_tests.gene_scores import LEAST_DISTINCT
from fscre.findings.gene_tests.gene_statistics import (
    UNTESTED,
    GenomicControl,
    discoveries,
    noise_inflation,
    two_sided_pvalues,
)
from fscre.findings.normal_scores import both_forms, n_differing, normal_scores
from fscre.lmm.fit import LinearMixedModel

# A protein is tested if it has this many samples, and its model this many degrees of freedom to estimate the noise.
LEAST_SAMPLES = 10
LEAST_DF = 5
# What a model leaves of a protein's variance is only rounding error below this share.
LEAST_VARIANCE = 1e-5

# The level for a lead's p-value after Bonferroni's correction, and for a stand-in's q-value.
SIGNAL_LEVEL = 0.1
# Each signal costs further scans of all genes, so their number is bounded, as are the rounds of choosing leads again.
MOST_SIGNALS = 10
_MOST_ROUNDS = 3


class UntestableError(Exception):
    """This protein cannot be tested. The message becomes its status."""


class Effect(NamedTuple):
    """An effect in standard deviations of the protein per standard deviation of the gene, both as normal scores."""

    effect: float
    se: float
    pvalue: float


NO_EFFECT = Effect(np.nan, np.nan, np.nan)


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
    """Every testable gene's effect and squared t statistic, which is `UNTESTED` if the model explains the gene."""

    effect: np.ndarray
    t2: np.ndarray
    df: int

    @property
    def n_tested(self) -> int:
        return int((self.t2 >= 0).sum())

    def significant_best(self) -> int | None:
        """Return the best gene, if it passes Bonferroni's correction."""
        best = int(self.t2.argmax())
        corrected = two_sided_pvalues(self.t2[best], self.df) * max(self.n_tested, 1)
        return best if corrected <= SIGNAL_LEVEL else None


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

        self._background = background
        self._scores = background.scores
        self._protein = Protein(normal_scores(y), observed, fold)
        self._own = tuple(own)
        self._confounders = confounders

        self._forms: dict[int, list[np.ndarray]] = {}
        self._scans: dict[tuple[int, ...], _Statistics] = {}
        # These two come from the first scan.
        self._noise: np.ndarray | None = None
        self._control: GenomicControl | None = None

    def all_genes(self) -> GeneTests:
        """Find the signals, and test each gene given every lead but the one that it competes with most."""
        if not len(self._scores.genes):
            raise UntestableError(f"no gene varies in {LEAST_DISTINCT} samples")

        leads = self._find_leads()
        given_all = self._scan(leads)
        leads.sort(key=lambda lead: -self._scan_without(lead, leads).t2[lead])
        tests, rival = self._given_all_but_the_rival(leads)

        listed, pvalue, qvalue = discoveries(tests.t2, tests.df, leads)
        t2 = tests.t2[listed]
        is_lead = np.isin(listed, leads)
        # A stand-in passes without its lead, and loses over half of its squared statistic to that lead.
        stands_in = (qvalue <= SIGNAL_LEVEL) & (given_all.t2[listed] < t2 / 2)
        effect = tests.effect[listed].astype(np.float64)
        return GeneTests(
            genes=self._scores.genes[listed],
            effect=effect,
            se=np.abs(effect) / np.sqrt(np.maximum(t2, 1e-30)),
            pvalue=pvalue,
            qvalue=qvalue,
            signal=np.where(is_lead | stands_in, rival[listed] + 1, 0),
            lead=is_lead,
            n_tested=tests.n_tested,
        )

    def any_gene(self) -> float:
        """Return Simes's p-value that no gene adds anything: the least q-value before any lead is in the model."""
        scan = self._scan([])
        return float(discoveries(scan.t2, scan.df, []).qvalues.min(initial=1))

    def one_gene(self, gene: int) -> Effect:
        """Test a gene that was named in advance: beyond the own transcripts, unless it is one."""
        px, py, df = self._projections(gene)
        x = self._forms_of(gene)[0]
        observed_x = x[self._protein.observed]
        xx = x @ px
        xy = x @ py
        yy = self._protein.y @ py
        if df < LEAST_DF or xx < 1e-4 * (1 + observed_x.var()) or yy < LEAST_VARIANCE * df:
            return NO_EFFECT

        r2 = min(xy**2 / xx / yy, 1 - 1e-9)
        squares = py[self._protein.observed] ** 2
        leverage = (observed_x - observed_x.mean()) ** 2
        noise = np.average(squares, weights=leverage) / squares.mean()
        inflation = noise_inflation(noise, r2) * self._control_factor(observed_x)

        effect = xy / xx
        se = np.sqrt(yy * (1 - r2) / xx * inflation / df)
        return Effect(effect, se, float(two_sided_pvalues((effect / se) ** 2, df)))

    def pvalues(self, genes: np.ndarray) -> np.ndarray:
        """Return the p-value of each of the `genes` by itself, or 1 if it cannot be tested."""
        testable = self._scores.genes
        if not len(testable):
            return np.ones(len(genes))
        scan = self._scan([])
        positions = np.searchsorted(testable, genes).clip(max=len(testable) - 1)
        return np.where(testable[positions] == genes, two_sided_pvalues(scan.t2[positions], scan.df), 1)

    def adjusted(self, gene: int) -> tuple[np.ndarray, np.ndarray]:
        """Return what the model leaves of a gene and of the protein in each sample, in the former's sd."""
        px, py, _ = self._projections(gene)
        sd = px[self._protein.observed].std()
        return px / sd, py / sd

    def _forms_of(self, gene: int) -> list[np.ndarray]:
        """Return a gene as normal scores, and then as measured."""
        if gene not in self._forms:
            self._forms[gene] = both_forms(self._scores.measured(gene))
        return self._forms[gene]

    def _terms(self, genes: Sequence[int]) -> list[np.ndarray]:
        """Return the fixed terms that adjust for the confounders and the `genes`."""
        terms = list(self._confounders)
        for gene in genes:
            terms += self._forms_of(gene)
        return terms

    def _projections(self, gene: int) -> tuple[np.ndarray, np.ndarray, int]:
        """Return Px, Py and the degrees of freedom for one gene x: beyond the own transcripts, unless it is one."""
        given = () if gene in self._own else self._own
        x = self._forms_of(gene)[0]
        model = self._background.fit(self._protein, [*self._terms(given), x])
        px, py = project_last_term(model)
        return px, py, model.df

    def _control_factor(self, observed_x: np.ndarray) -> np.ndarray | float:
        """Return the genomic control of a named gene, which takes a scan of all the others."""
        if self._background.is_exact or not len(self._scores.genes):
            return 1.0
        with suppress(UntestableError):
            self._scan([])
        if self._control is None:
            return 1.0
        share_differing = n_differing(observed_x) / len(observed_x)
        return self._control.factor_at(len(self._protein.y) * share_differing)

    def _scan(self, leads: Sequence[int]) -> _Statistics:
        """Test all genes, given the own transcripts and the `leads`, which are positions among the testable genes."""
        key = tuple(sorted(leads))
        if key not in self._scans:
            given = [*self._own, *self._scores.genes[list(key)]]
            self._scans[key] = self._statistics(self._background.fit(self._protein, self._terms(given)))
        return self._scans[key]

    def _scan_without(self, lead: int, leads: Sequence[int]) -> _Statistics:
        return self._scan([other for other in leads if other != lead])

    def _statistics(self, model: LinearMixedModel) -> _Statistics:
        """Test each gene as one more term of the `model`, by r² = (xᵀPy)² / (xᵀPx·yᵀPy) and t² = df·r² / (1 − r²)."""
        yy = max(float(self._protein.y @ model.projected), 1e-12)
        if self._noise is None:
            _check_testable(model.df, yy)
            self._noise = self._noise_where_genes_vary(model)

        xy, xx = self._background.scan(self._protein, model)
        is_explained = xx == 0
        effect = xy / np.where(is_explained, 1, xx)
        r2 = np.minimum(effect * xy / yy, 1 - 1e-6)
        df = model.df - 1
        t2 = df * r2 / (1 - r2) / noise_inflation(self._noise, r2)
        t2[is_explained] = UNTESTED

        if not self._background.is_exact:
            control = GenomicControl.fitted(t2, self._scores.n_distinct)
            t2 = t2 / control.factor_at(self._scores.n_distinct)
            if self._control is None:
                self._control = control
        return _Statistics(effect, t2, df)

    def _noise_where_genes_vary(self, model: LinearMixedModel) -> np.ndarray:
        """Return for each gene the protein's variance in the samples where that gene varies, over its average."""
        squares = model.projected**2
        relative_squares = squares / squares[self._protein.observed].mean()
        return self._scores.mean_weights(relative_squares, self._protein.observed)

    def _find_leads(self) -> list[int]:
        """Add the best gene while it is significant. Then choose each lead again, given the others."""
        leads: list[int] = []
        while len(leads) < MOST_SIGNALS:
            scan = self._scan(leads)
            best = scan.significant_best() if scan.df >= LEAST_DF else None
            if best is None:
                break
            leads.append(best)

        for _ in range(_MOST_ROUNDS):
            before = list(leads)
            for lead in before:
                leads = [other for other in leads if other != lead]
                best = self._scan(leads).significant_best()
                if best is not None:
                    leads.append(best)
            if set(leads) == set(before):
                break
        return leads

    def _given_all_but_the_rival(self, leads: list[int]) -> tuple[_Statistics, np.ndarray]:
        """Return each gene's test without its rival, and the rival's position among the `leads`.

        A gene's rival is the lead that changes its effect most. A lead is its own rival.
        """
        given_all = self._scan(leads)
        if not leads:
            return given_all, np.zeros(len(given_all.t2), dtype=np.int64)

        scans = [self._scan_without(lead, leads) for lead in leads]
        effects = np.array([scan.effect for scan in scans])
        t2s = np.array([scan.t2 for scan in scans])
        rival = np.abs(effects - given_all.effect).argmax(axis=0)
        rival[leads] = np.arange(len(leads))

        genes = np.arange(len(rival))
        df = min(scan.df for scan in scans)
        return _Statistics(effects[rival, genes], t2s[rival, genes], df), rival


def _check_testable(df: int, yy: float) -> None:
    """Refuse a protein whose first model leaves no degrees of freedom, or no variance."""
    if df <= LEAST_DF:
        raise UntestableError("too few samples for so many covariates")
    if yy < LEAST_VARIANCE * df:
        raise UntestableError("nothing is left to test beyond the covariates and its own transcript")
