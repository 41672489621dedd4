"""Each gene's correlation with a protein, beyond the covariates and the confounders, and its p-value.

Both enter as normal scores. Unlike the gene tests, this allows neither for other genes nor for broad expression: it
asks whether a gene goes with the protein at all, and not whether it adds anything.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from fscre.core.cohort import Cohort
from fscre.core.seeds import name_keys, shuffled
from fscre.findings.confounders import Confounders
from fscre.findings.gene_tests.gene_scores import DenseScores, Matrix, SparseScores
from fscre.findings.gene_tests.gene_statistics import noise_inflation, two_sided_pvalues
from fscre.findings.gene_tests.signals import LEAST_DF, LEAST_VARIANCE
from fscre.findings.normal_scores import both_forms, normal_scores

# These bound the time and the memory. So many samples show a correlation of 0.05, and so many groups one of 0.15.
_MOST_SAMPLES = 8000
_MOST_LEVELS = 1000
# Where the terms leave less than this share of a gene's sum of squares, single precision leaves only rounding errors.
_LEAST_SHARE_LEFT = 1e-3
_ROUNDING = 1e-8  # a combination of terms that is shorter than this is none
# P-values are tabulated in steps of log(1 + t). That is exact to a thousandth down to 1e-20, and covers every t.
_LOG_T_STEP = 0.004
_LARGEST_LOG_T = 12


class Correlations(NamedTuple):
    """Both have an entry for each gene. One that cannot be tested has no correlation, and a p-value of 1."""

    r: np.ndarray
    pvalue: np.ndarray


class _Genes:
    """Samples × genes, dense or sparse, with their squares. Any gene may be shifted by a constant."""

    def __init__(self, values: Matrix) -> None:
        self.values = values
        self.squares = values.power(2) if sparse.issparse(values) else np.square(values)  # type: ignore[union-attr]


class _Terms(NamedTuple):
    """What a correlation is taken beyond, among some samples."""

    numbers: np.ndarray  # samples × variables
    factors: list[np.ndarray]  # each sample's level, counted from 0

    def columns(self) -> np.ndarray:
        """Return samples × the numbers and an indicator of each level."""
        indicators = [np.eye(levels.max() + 1)[levels] for levels in self.factors]
        return np.hstack([self.numbers, *indicators])


class _LeastSquares:
    """A regression on some terms. The factor with the most levels goes by its means, and the rest by a basis."""

    def __init__(self, terms: _Terms) -> None:
        by_size = sorted(terms.factors, key=np.max)
        self._levels = by_size.pop() if by_size else np.zeros(len(terms.numbers), dtype=np.int64)
        self.sizes = np.bincount(self._levels)
        self.averaging = _averaging(self._levels)
        self.basis = _orthonormal(self._within_levels(terms._replace(factors=by_size).columns()))

    def _within_levels(self, values: np.ndarray) -> np.ndarray:
        return values - (self.averaging @ values)[self._levels]

    def residuals(self, y: np.ndarray) -> np.ndarray:
        """Return what the terms leave of `y`."""
        within = self._within_levels(y)
        return within - self.basis @ (self.basis.T @ within)


class Correlator:
    """What the correlations of all proteins of a cohort share."""

    def __init__(self, confounders: Confounders) -> None:
        cohort = confounders.cohort
        self._confounders = confounders
        self._rows = _rows_to_use(cohort)
        self._groups = None if cohort.groups is None else _shared_levels(cohort.groups[self._rows])

        self._numbers = []
        self._factors = []
        for _, column in cohort.covariates.items():
            values = column.to_numpy()[self._rows]
            if not isinstance(column.dtype, pd.CategoricalDtype):
                self._numbers += both_forms(values.astype(np.float64))
            elif (levels := _shared_levels(values)) is not None:
                self._factors.append(levels)

        scores = _scores_of(cohort.rna.values[self._rows], cohort.rna.candidates)
        self._testable = scores.genes
        self._genes = _Genes(scores.matrix)

    def of(self, protein: int) -> Correlations:
        """Correlate one protein with every gene of the cohort, in the samples that have the protein."""
        cohort = self._confounders.cohort
        y = cohort.protein[self._rows, protein]
        observed = np.flatnonzero(~np.isnan(y))

        n_genes = len(cohort.rna.genes)
        correlations = Correlations(r=np.full(n_genes, np.nan), pvalue=np.ones(n_genes))
        if len(observed) <= LEAST_DF:
            return correlations

        y = y[observed]
        terms = self._terms(protein, observed)
        found = self._test(observed, normal_scores(y), terms)
        if found is None:
            return correlations
        correlations.r[self._testable] = found.r
        correlations.pvalue[self._testable] = found.pvalue

        if self._numbers:
            # Ranking bends a straight line in a skewed covariate, and bends it alike in all genes that follow that
            # covariate. So a gene must also pass if the protein is ranked only after the terms are taken out.
            ranked_last = self._test(observed, normal_scores(_LeastSquares(terms).residuals(y)), terms)
            if ranked_last is not None:
                correlations.pvalue[self._testable] = np.maximum(found.pvalue, ranked_last.pvalue)
        return correlations

    def _test(self, observed: np.ndarray, y: np.ndarray, terms: _Terms) -> Correlations | None:
        overall = _partial_correlations(self._genes, observed, y, terms)
        if overall is None or self._groups is None:
            return overall
        return overall._replace(pvalue=self._pvalues_with_groups(observed, y, terms, np.sign(overall.r)))

    def _terms(self, protein: int, observed: np.ndarray) -> _Terms:
        confounders = [variable[self._rows] for variable in self._confounders.of(protein)]
        numbers = np.reshape([*self._numbers, *confounders], (-1, len(self._rows))).T
        return _Terms(numbers[observed], [pd.factorize(levels[observed])[0] for levels in self._factors])

    def _pvalues_with_groups(self, observed: np.ndarray, y: np.ndarray, terms: _Terms, sign: np.ndarray) -> np.ndarray:
        """Test the genes within the groups and between them, each with its own degrees of freedom.

        The samples of a group are alike, so between groups each counts once. Replicates can show a correlation only
        between groups, and the cells of a few donors only within them. Either will do if it has the `sign` of the
        correlation over all samples, so the smaller p-value is doubled.
        """
        assert self._groups is not None
        groups = pd.factorize(self._groups[observed])[0]
        within = _partial_correlations(self._genes, observed, y, terms._replace(factors=[*terms.factors, groups]))
        between = _correlations_of_means(self._genes, observed, y, terms, groups)

        tests = [test for test in (within, between) if test is not None]
        smallest = np.ones(len(sign))
        for test in tests:
            smallest = np.minimum(smallest, np.where(np.sign(test.r) == sign, test.pvalue, 1))
        return np.minimum(max(len(tests), 1) * smallest, 1)


def _rows_to_use(cohort: Cohort) -> np.ndarray:
    """Return the samples in an order that their names decide, without copies, and no more than are needed."""
    rows = shuffled(name_keys(cohort.rna.samples), 0, "correlations")
    rows = rows[~cohort.is_repeat[rows]]

    factors = [column.to_numpy() for _, column in cohort.covariates.select_dtypes("category").items()]
    if cohort.groups is not None:
        factors.append(cohort.groups)
    for labels in factors:
        levels = _shared_levels(labels[rows])
        if levels is not None:
            rows = rows[levels < _MOST_LEVELS]
    return rows[:_MOST_SAMPLES]


def _shared_levels(labels: np.ndarray) -> np.ndarray | None:
    """Number the labels in the order in which they appear, or return `None` if no two samples share one."""
    levels, distinct = pd.factorize(labels)
    return levels if len(distinct) < len(labels) else None


def _scores_of(values: Matrix, candidates: np.ndarray | None) -> DenseScores | SparseScores:
    """Score the genes. The values decide how, and not their container, so that all containers give one result."""
    n_nonzero = np.count_nonzero(values if isinstance(values, np.ndarray) else values.data)
    is_mostly_zero = 2 * n_nonzero < values.shape[0] * values.shape[1]
    return SparseScores(values, candidates) if is_mostly_zero else DenseScores(values, candidates)


def _correlations_of_means(
    genes: _Genes, rows: np.ndarray, y: np.ndarray, terms: _Terms, groups: np.ndarray
) -> Correlations | None:
    """Correlate the groups' means, beyond the means of the terms."""
    averaging = _averaging(groups)
    gene_means = _Genes(_sums(averaging, rows, genes.values))
    term_means = _Terms(averaging @ terms.columns(), factors=[])
    return _partial_correlations(gene_means, np.arange(groups.max() + 1), normal_scores(averaging @ y), term_means)


def _partial_correlations(genes: _Genes, rows: np.ndarray, y: np.ndarray, terms: _Terms) -> Correlations | None:
    """Correlate what least squares on the `terms` leaves of `y` and of each gene x, or return `None` if too little is.

    The genes are never changed, and so stay sparse. With e for what is left of y, and Q for the regression's basis,

        r = xᵀe / √(xx · eᵀe),    xx = xᵀx − Σ size · (the level's mean of x)² − |Qᵀx|².
    """
    regression = _LeastSquares(terms)
    sizes = regression.sizes
    basis = regression.basis
    residuals = regression.residuals(y)

    df = len(rows) - len(sizes) - basis.shape[1] - 1
    yy = residuals @ residuals
    if df < LEAST_DF or yy < LEAST_VARIANCE * df:
        return None

    level_means = _sums(regression.averaging, rows, genes.values)
    weights = np.square(residuals) / yy
    xy, weighted_sum, *along_basis = _sums(np.vstack([residuals, weights, basis.T]), rows, genes.values)
    squares, weighted_squares = _sums(np.vstack([np.ones(len(rows)), weights]), rows, genes.squares)

    xx = squares - sizes @ np.square(level_means) - np.square(along_basis).sum(axis=0)
    is_left = xx > _LEAST_SHARE_LEFT * squares + _ROUNDING
    xx[~is_left] = np.nan
    r = xy / np.sqrt(xx * yy)

    # The protein's variance in the samples where a gene varies, over its average.
    mean = sizes @ level_means / len(rows)
    variance = np.where(is_left, squares / len(rows) - np.square(mean), np.nan)
    noise = (weighted_squares - 2 * mean * weighted_sum + np.square(mean)) / variance

    r2 = np.minimum(np.square(r), 1 - 1e-6)
    t2 = df * r2 / (1 - r2) / _inflation(noise, r2)
    return Correlations(r.clip(-1, 1), _pvalues(np.nan_to_num(t2), df))


def _inflation(noise: np.ndarray, r2: np.ndarray) -> np.ndarray:
    """Return the factor on each gene's sampling variance, which is at least that of the average gene.

    Samples that are extreme in all genes and in the protein widen every correlation. In a single gene, that cannot be
    told from a true effect.
    """
    of_gene = noise_inflation(noise, r2)
    is_tested = ~np.isnan(of_gene)
    if not is_tested.any():
        return of_gene
    return np.maximum(of_gene, np.mean(noise[is_tested] / (1 + 2 * r2[is_tested])))


def _pvalues(t2: np.ndarray, df: int) -> np.ndarray:
    """Return the p-values of squared t statistics. They would take most of the time, so their logs are interpolated."""
    steps = np.log1p(np.sqrt(t2)) / _LOG_T_STEP
    below = steps.astype(np.int64)
    log_pvalues = _log_pvalues_at_steps(df)
    return np.exp(log_pvalues[below] + (steps - below) * np.diff(log_pvalues)[below])


@lru_cache(maxsize=256)
def _log_pvalues_at_steps(df: int) -> np.ndarray:
    t = np.expm1(np.arange(0, _LARGEST_LOG_T, _LOG_T_STEP))
    return np.log(two_sided_pvalues(np.square(t), df))


def _averaging(levels: np.ndarray) -> sparse.csr_matrix:
    """Return levels × samples, whose product with a variable is its mean in each level."""
    shares = 1 / np.bincount(levels)[levels]
    return sparse.csr_matrix((shares, (levels, np.arange(len(levels)))))


def _orthonormal(columns: np.ndarray) -> np.ndarray:
    """Return a basis of the columns. Some may be combinations of others, or all zeros."""
    if not columns.shape[1]:
        return columns
    axes, lengths, _ = linalg.svd(columns, full_matrices=False)
    return axes[:, lengths > _ROUNDING]


def _sums(weights: Matrix, rows: np.ndarray, values: Matrix) -> np.ndarray:
    """Return `weights @ values[rows]`, without a copy of those rows."""
    shape = (weights.shape[0], values.shape[0])
    on_all_rows: Matrix
    if isinstance(weights, np.ndarray):
        on_all_rows = np.zeros(shape, dtype=values.dtype)
        on_all_rows[:, rows] = weights
    else:
        on_all_rows = sparse.csr_matrix(
            (weights.data.astype(values.dtype), rows[weights.indices], weights.indptr), shape
        )
    products = on_all_rows @ values
    return (products if isinstance(products, np.ndarray) else products.toarray()).astype(np.float64)
