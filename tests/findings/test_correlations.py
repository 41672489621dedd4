"""The test behind stable genes holds its error rate, and finds what is there."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats

from fscre.core.cohort import Cohort, Expression
from fscre.findings.confounders import Confounders
from fscre.findings.correlations import Correlator

N_GENES = 400
N_PROTEINS = 100


def cohort_of(rna, protein, covariates=None, **fields):
    samples = pd.Index([f"S{row}" for row in range(rna.shape[0])])
    genes = pd.Index([f"G{column}" for column in range(rna.shape[1])])
    return Cohort(
        rna=Expression(rna, samples, genes, genes),
        protein=protein,
        obs=pd.DataFrame(index=samples),
        protein_var=pd.DataFrame(index=[f"P{column}" for column in range(protein.shape[1])]),
        covariates=pd.DataFrame(covariates or {}),
        **fields,
    )


def correlator_of(rna, protein, covariates=None, **fields):
    return Correlator(Confounders(cohort_of(rna, protein, covariates, **fields), None))


def share_with_a_gene(rna, protein, covariates=None, **fields):
    """Return the share of proteins with any gene at q ≤ 0.05. Of 100 honest tests, over 11 do so once in 200 times."""
    correlator = correlator_of(rna, protein, covariates, **fields)
    least = [stats.false_discovery_control(correlator.of(column).pvalue).min() for column in range(protein.shape[1])]
    return np.mean(np.array(least) <= 0.05)


def alike_within(levels, n_columns, share, rng):
    """Return variables that have this share of their variance between the levels."""
    between = rng.normal(size=(levels.max() + 1, n_columns))[levels]
    return np.sqrt(share) * between + np.sqrt(1 - share) * rng.normal(size=(len(levels), n_columns))


def test_the_correlation_is_that_of_least_squares_residuals():
    rng = np.random.default_rng(0)
    batch, sex, age = np.arange(50) % 7, np.arange(50) % 2, rng.normal(size=50)
    rna = alike_within(batch, 20, 0.5, rng) + age[:, None]
    protein = rna[:, :1] + rng.normal(size=(50, 1))
    covariates = {"batch": pd.Categorical(batch), "sex": pd.Categorical(sex), "age": age}

    scores = stats.norm.ppf((stats.rankdata(np.column_stack([protein, rna, age]), axis=0) - 0.5) / 50)
    design = np.column_stack([np.eye(7)[batch], sex, age, scores[:, -1]])
    residuals = scores[:, :-1] - design @ np.linalg.lstsq(design, scores[:, :-1], rcond=None)[0]
    r = np.corrcoef(residuals.T)[0, 1:]
    df = 50 - design.shape[1] - 1
    textbook = 2 * stats.t.sf(np.abs(r) * np.sqrt(df / (1 - r**2)), df)

    found = correlator_of(rna, protein, covariates).of(0)
    assert_allclose(found.r, r, atol=1e-5)
    assert (found.pvalue >= textbook * 0.999).all()
    assert np.median(found.pvalue / textbook) < 1.2


@pytest.mark.parametrize("n_batches", [3, 30])
def test_a_batch_that_moves_genes_and_proteins_gives_no_gene(n_batches):
    rng = np.random.default_rng(0)
    batch = np.arange(90) % n_batches
    rna, protein = alike_within(batch, N_GENES, 0.8, rng), alike_within(batch, N_PROTEINS, 0.8, rng)
    assert share_with_a_gene(rna, protein) > 0.5
    assert share_with_a_gene(rna, protein, {"batch": pd.Categorical(batch)}) <= 0.11


def test_a_skewed_covariate_gives_no_gene():
    rng = np.random.default_rng(0)
    dose = 3 * rng.lognormal(size=(100, 1))
    rna, protein = dose + rng.normal(size=(100, N_GENES)), dose + rng.normal(size=(100, N_PROTEINS))
    assert share_with_a_gene(rna, protein, {"dose": dose[:, 0]}) <= 0.11


@pytest.mark.parametrize(
    ("sizes", "share"),
    [([30] * 4, 0.4), ([5] * 15, 0.95), ([1, 1, 2, 9] * 12, 0.4)],
    ids=["donors", "replicates", "unequal"],
)
def test_dependent_samples_give_no_gene(sizes, share):
    rng = np.random.default_rng(0)
    groups = np.repeat(np.arange(len(sizes)), sizes)
    rna, protein = alike_within(groups, N_GENES, 0.9, rng), alike_within(groups, N_PROTEINS, share, rng)
    assert share_with_a_gene(rna, protein) > 0.5
    assert share_with_a_gene(rna, protein, groups=groups) <= 0.11


def test_a_gene_is_found_between_replicates_and_within_few_donors():
    rng = np.random.default_rng(0)
    patients = np.arange(60) // 3
    rna = alike_within(patients, N_GENES, 0.95, rng)
    per_patient = rna[::3, :1] + 0.3 * rng.normal(size=(20, 1))
    assert correlator_of(rna, per_patient[patients], groups=patients).of(0).pvalue[0] < 1e-5

    donors = np.arange(60) // 20
    rna = alike_within(donors, N_GENES, 0.3, rng)
    assert correlator_of(rna, rna[:, :1] + 0.7 * rng.normal(size=(60, 1)), groups=donors).of(0).pvalue[0] < 1e-5


def test_heavy_tails_in_the_same_samples_and_missing_values_give_no_gene():
    rng = np.random.default_rng(0)
    spread = np.sqrt(3 / rng.chisquare(3, (80, 1)))
    rna, protein = spread * rng.normal(size=(80, N_GENES)), spread * rng.normal(size=(80, N_PROTEINS))
    rna[rng.random(rna.shape) < 0.1] = np.nan
    protein[protein < np.quantile(protein, 0.3)] = np.nan
    assert share_with_a_gene(rna, protein) <= 0.11


def test_rare_counts_that_meet_in_a_few_cells_give_no_gene():
    rng = np.random.default_rng(0)
    rna = sparse.csr_matrix(rng.poisson(np.geomspace(0.005, 1, N_GENES), (1000, N_GENES)).astype(np.float32))
    protein = rng.poisson(np.geomspace(0.01, 1, N_PROTEINS), (1000, N_PROTEINS)).astype(float)
    assert share_with_a_gene(rna, protein) <= 0.11


def test_independent_patches_in_a_tissue_give_no_gene():
    rng = np.random.default_rng(0)
    positions = np.indices((20, 20)).reshape(2, -1).T.astype(float)
    smoothing = np.exp(-np.square(positions[:, None] - positions).sum(axis=2) / 8)
    fields = stats.zscore(smoothing @ rng.normal(size=(400, N_GENES + N_PROTEINS)))
    rna, protein = np.split(fields + 0.7 * rng.normal(size=fields.shape), [N_GENES], axis=1)
    assert share_with_a_gene(rna, protein) > 0.5
    assert share_with_a_gene(rna, protein, positions=positions) <= 0.11


def test_dense_and_sparse_counts_agree():
    rng = np.random.default_rng(0)
    rna = rng.poisson(0.3, (200, 30)).astype(np.float32)
    protein = rna[:, :1] + rng.normal(size=(200, 1))
    dense, compressed = (correlator_of(values, protein).of(0) for values in (rna, sparse.csr_matrix(rna)))
    assert_array_equal(dense, compressed)
    assert dense.pvalue.argmin() == 0


def test_what_the_covariates_explain_is_not_tested():
    rng = np.random.default_rng(0)
    batch = np.arange(30) % 3
    rna = np.column_stack([batch, rng.normal(size=30)])
    protein = np.column_stack([batch + rng.normal(size=30), batch])
    correlator = correlator_of(rna, protein, {"batch": pd.Categorical(batch)})
    assert np.isnan(correlator.of(0).r).tolist() == [True, False]
    assert correlator.of(1).pvalue.tolist() == [1, 1]
