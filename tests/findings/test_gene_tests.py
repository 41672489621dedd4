"""The gene tests on arrays: against the textbook formulas, and their error rates under nulls that could break them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats

from fscre.findings.gene_tests import background as association_background
from fscre.findings.gene_tests import signals as association
from fscre.findings.gene_tests.background import ExactGenes, Protein, background_of
from fscre.findings.gene_tests.gene_scores import DenseScores, SparseScores, gene_scores
from fscre.findings.gene_tests.gene_statistics import discoveries
from fscre.findings.gene_tests.signals import ProteinTests, UntestableError
from fscre.findings.normal_scores import normal_scores, standardized
from fscre.lmm.covariates import NUMERIC, Covariates
from fscre.lmm.spectra import grid_of


def tumours(n_samples=90, n_genes=1500):
    """Skewed genes that share a few strong factors, and those factors."""
    rng = np.random.default_rng(0)
    factors = rng.normal(size=(n_samples, 8))
    X = factors @ (rng.normal(size=(8, n_genes)) * 0.6 / np.arange(1, 9)[:, None]) + rng.normal(
        size=(n_samples, n_genes)
    )
    return np.exp(0.3 * X), factors


def cells(n_samples, n_genes=600):
    """Log counts of three cell types, from well detected to seen in a few cells, and the types."""
    rng = np.random.default_rng(0)
    kind = rng.choice(3, n_samples, p=[0.6, 0.3, 0.1])
    rates = np.exp(rng.uniform(-6, 0, n_genes) + rng.normal(size=(3, n_genes)) * 1.5)
    return sparse.csr_matrix(np.log1p(rng.poisson(rates[kind]))), kind


def terms(*fixed, groups=None):
    levels = [] if groups is None else list(np.eye(groups.max() + 1)[groups].T)
    factor = np.array([NUMERIC] * len(fixed) + [0] * len(levels), dtype=int)
    return Covariates.of(sparse.csr_matrix(np.array([*fixed, *levels], dtype=float).T), factor) if len(factor) else None


def background(X, *fixed, groups=None):
    return background_of(gene_scores(X), terms(*fixed, groups=groups))


def share_with_a_gene(background, proteins):
    return np.mean([ProteinTests(background, *protein).all_genes().qvalue.min() <= 0.1 for protein in proteins])


@pytest.mark.parametrize("kind", [DenseScores, SparseScores])
def test_scores_are_the_normal_quantiles_of_the_ranks(kind):
    X = np.random.default_rng(0).integers(-2, 6, (40, 6)).astype(float)
    X[:5, 1], X[:, 2], X[:21, 3], X[4:, 4] = np.nan, 7, np.nan, 0
    scores = kind(sparse.csr_matrix(X))
    assert scores.genes.tolist() == [0, 1, 5]
    quantiles = (stats.rankdata(X, axis=0, nan_policy="omit") - 0.5) / (~np.isnan(X)).sum(axis=0)
    expected = np.nan_to_num(stats.zscore(stats.norm.ppf(quantiles[:, scores.genes]), nan_policy="omit"))
    assert_allclose(scores.products(np.eye(40)), expected, atol=1e-3)
    assert_allclose(normal_scores(X[:, 1]), expected[:, 1])
    assert_array_equal(scores.measured(1), X[:, 1])


def generalized_least_squares(covariance, design, y):
    """The last column's effect and standard error."""
    weighted = np.linalg.solve(covariance, design)
    inverse = np.linalg.inv(design.T @ weighted)
    effects = inverse @ weighted.T @ y
    residual = y - design @ effects
    variance = residual @ np.linalg.solve(covariance, residual) / (len(y) - design.shape[1])
    return effects[-1], np.sqrt(variance * inverse[-1, -1])


def test_statistics_equal_generalized_least_squares_on_the_observed_samples(monkeypatch):
    monkeypatch.setattr(association, "noise_inflation", lambda noise, r2: 1)
    monkeypatch.setattr(association_background, "_PENALTIES", (0, 1e9))
    (X, factors), rng = tumours(), np.random.default_rng(1)
    scores, y = DenseScores(X), X[:, 0] + factors[:, 0] + rng.normal(size=90)
    y[rng.random(90) < 0.3] = np.nan
    seen, fixed = ~np.isnan(y), np.column_stack([np.ones(90), rng.normal(size=90)])
    tests = ProteinTests(ExactGenes(scores, terms(fixed[:, 1]), grid=grid_of([0.5])), y, [0])
    found = tests.all_genes()
    assert not found.lead.any()

    genes = scores.matrix.astype(float)
    covariance = (np.eye(90) + genes @ genes.T / genes.shape[1])[np.ix_(seen, seen)]
    given = np.column_stack([fixed, genes[:, 0], X[:, 0]])
    scored = normal_scores(y)[seen]
    designs = (np.column_stack([given, gene])[seen] for gene in genes.T[1:])
    effect, se = np.array([generalized_least_squares(covariance, design, scored) for design in designs]).T
    pvalue = 2 * stats.t.sf(np.abs(effect / se), seen.sum() - 5)
    best = np.argsort(pvalue)[: max(10, (stats.false_discovery_control(pvalue) <= 0.25).sum())]
    assert_array_equal(found.genes, best + 1)
    assert_allclose([found.effect, found.se, found.pvalue], [effect[best], se[best], pvalue[best]], rtol=1e-3)
    assert_allclose(found.qvalue, stats.false_discovery_control(pvalue)[best], rtol=0.02)
    assert_allclose(tests.one_gene(best[0] + 1), [effect[best[0]], se[best[0]], pvalue[best[0]]], rtol=1e-3)


@pytest.mark.parametrize(("n_missing", "n_groups"), [(0, 0), (50, 0), (900, 0), (50, 40)])
def test_low_rank_statistics_equal_those_from_whole_matrices(n_missing, n_groups):
    (X, kind), rng = cells(1600, 100), np.random.default_rng(1)
    early = np.arange(1600) < 40  # a batch that lacks the protein, if any sample does
    groups = np.arange(1600) % n_groups if n_groups else None
    low_rank, observed = background(X, early, groups=groups), np.arange(1600) >= n_missing
    y, given = rng.normal(size=(2, 1600)) + kind + np.arange(1600) % 40 / 20
    protein = Protein(y, observed)
    model = low_rank.fit(protein, [given])
    scan, components = low_rank.scan(protein, model), low_rank._components[observed].astype(float)

    noise = model.spectra.noise.matrix()[np.ix_(observed, observed)] if n_groups else np.eye(observed.sum())
    kernel = components * low_rank._variances[model.kernel] @ components.T
    inverse = np.linalg.inv(kernel + noise)
    design = np.column_stack([np.ones(1600), given, early][: 3 - (n_missing > 0)])[observed]
    P = inverse - inverse @ design @ np.linalg.solve(design.T @ inverse @ design, design.T @ inverse)
    genes = low_rank.scores.products(np.eye(1600))[observed]
    assert model.df == observed.sum() - design.shape[1] - components.shape[1]
    assert_allclose(scan.xy, genes.T @ P @ y[observed], atol=0.05)
    assert_allclose(scan.xx, (genes * (P @ genes)).sum(axis=0), rtol=1e-3, atol=0.05)
    assert_allclose(model.projected[observed], P @ y[observed], atol=1e-3)


def test_a_named_gene_gets_genomic_control_among_many_samples():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1600, 600))
    shared, pvalues = background(X), []
    for _ in range(20):
        tests = ProteinTests(shared, X @ rng.normal(size=600) / 600**0.5 + 0.7 * rng.normal(size=1600))
        pvalues += [tests.one_gene(gene).pvalue for gene in rng.choice(600, 25)]
    assert np.mean(np.array(pvalues) < 0.05) <= 0.075


def test_qvalues_of_listed_genes_are_exact():
    t = np.random.default_rng(0).standard_t(50, 5000) + 3 * (np.arange(5000) < 400)
    qvalues = stats.false_discovery_control(2 * stats.t.sf(np.abs(t), 50))
    listed, _, found = discoveries(np.append(t**2, -1), 50, [])
    assert set(listed) == set(np.flatnonzero(qvalues <= 0.25))
    assert_allclose(found, qvalues[listed])


@pytest.mark.parametrize("awkward", [False, True], ids=["normal", "heavy tails and missing values"])
@pytest.mark.parametrize("null", ["noise", "own transcript", "all genes", "a factor"])
def test_few_null_proteins_have_a_gene(null, awkward):
    (X, factors), rng = tumours(), np.random.default_rng(1)

    def protein(own):
        broad = X @ rng.normal(size=X.shape[1])
        source = {"noise": 0 * broad, "own transcript": X[:, own], "all genes": broad, "a factor": factors[:, own % 3]}
        y = standardized(source[null]) + (rng.standard_t(3, 90) / 3**0.5 if awkward else rng.normal(size=90))
        return np.where(rng.random(90) < 0.2 * awkward, np.nan, y), [own]

    measured = np.where(rng.random(X.shape) < 0.05 * awkward, np.nan, X)
    assert share_with_a_gene(background(measured), map(protein, range(200))) <= 0.12


@pytest.mark.parametrize("n_cells", [500, 2000])
@pytest.mark.parametrize("null", ["mostly zero", "noisier in a rare type", "cell type", "all genes"])
def test_sparse_genes_have_honest_tails(null, n_cells):
    (X, kind), rng = cells(n_cells), np.random.default_rng(1)
    sd = np.maximum(X.toarray().std(axis=0), 0.05)
    draw = {
        "mostly zero": lambda: rng.poisson(0.05, n_cells).astype(float),
        "noisier in a rare type": lambda: rng.normal(size=n_cells) * np.array([1, 1, 5])[kind],
        "cell type": lambda: np.log1p(rng.poisson(np.exp(2 * rng.normal(size=3))[kind] + 0.1)),
        "all genes": lambda: standardized(X @ (rng.normal(size=len(sd)) / sd)) * 0.5 + rng.normal(size=n_cells),
    }[null]
    assert share_with_a_gene(background(X), ((draw(),) for _ in range(100))) <= 0.12


@pytest.mark.parametrize(("n_samples", "n_groups"), [(120, 30), (120, 6), (1600, 8), (1600, 200)])
def test_a_protein_that_follows_its_donor_has_no_genes(n_samples, n_groups):
    rng, groups = np.random.default_rng(0), np.arange(n_samples) % n_groups
    X = rng.normal(size=(n_samples, 500))
    X[:, :20] += 3 * rng.normal(size=(n_groups, 20))[groups]  # too few to show in the background
    proteins = [(2 * rng.normal(size=n_groups)[groups] + rng.normal(size=n_samples),) for _ in range(250)]
    grouped = background(X, groups=groups)
    assert share_with_a_gene(grouped, proteins) <= 0.12
    found = ProteinTests(grouped, proteins[0][0] + 2 * X[:, 30]).all_genes()
    assert found.genes[0] == 30
    assert found.lead[0]


def test_a_planted_gene_leads_and_few_leads_are_false():
    (X, _), rng = tumours(), np.random.default_rng(1)
    shared, leads = background(X), []
    for gene in range(100):
        found = ProteinTests(shared, 0.7 * standardized(X[:, gene]) + 0.714 * rng.normal(size=90)).all_genes()
        leads += list(found.genes[found.lead] == gene)
    assert sum(leads) >= 90
    assert np.mean(leads) >= 0.9


@pytest.mark.parametrize("n_samples", [200, 1600])
def test_stand_ins_join_the_signal_of_the_gene_they_follow(n_samples):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n_samples, 2000))
    X[:, 1:3], X[:, 11] = X[:, :1] + 0.6 * X[:, 1:3], X[:, 10] + 0.6 * X[:, 11]
    found = ProteinTests(background(X), 2 * X[:, 0] - X[:, 10] + rng.normal(size=n_samples)).all_genes()
    in_signal = found.qvalue < 0.001
    assert dict(zip(found.genes[in_signal], found.signal[in_signal], strict=True)) == {0: 1, 1: 1, 2: 1, 10: 2, 11: 2}
    assert found.genes[found.lead].tolist() == [0, 10]


def test_a_copy_of_a_lead_is_its_stand_in():
    X = np.random.default_rng(0).normal(size=(60, 300))
    X[:, 9] = X[:, 4]
    found = ProteinTests(background(X), X[:, 4].copy()).all_genes()
    assert (found.genes[:2].tolist(), found.signal[:2].tolist(), found.lead.sum()) == ([4, 9], [1, 1], 1)


def test_intervals_of_a_named_gene_cover_its_effect():
    (X, factors), rng = tumours(), np.random.default_rng(1)
    shared, covered = background(X), []
    for gene in range(300):
        y = 0.4 * normal_scores(X[:, gene]) + 0.5 * factors[:, 0] + rng.normal(size=90)
        effect, se, _ = ProteinTests(shared, y).one_gene(gene)
        covered.append(abs(effect - 0.4 / y.std()) <= 1.96 * se)
    assert 0.92 <= np.mean(covered) <= 0.99


@pytest.mark.parametrize("n_samples", [60, 1600])
def test_what_cannot_be_tested_says_why(n_samples):
    X = np.random.default_rng(0).normal(size=(n_samples, 30))
    with pytest.raises(UntestableError, match="nothing is left"):
        ProteinTests(background(X, X[:, 0] > 0), (X[:, 0] > 0) * 1.0).all_genes()
    with pytest.raises(UntestableError, match="so many covariates"):
        ProteinTests(background(X[:12], *X[:12].T), X[:12, 0]).all_genes()
    with pytest.raises(UntestableError, match="no gene varies"):
        ProteinTests(background(0 * X), X[:, 0]).all_genes()
    assert np.isnan(ProteinTests(background(X, normal_scores(X[:, 0])), X[:, 1]).one_gene(0)).all()
