"""Depth, counts and positions are known whatever the user did to the values."""

import numpy as np
import pytest
from scipy import sparse

import fscre
from fscre.container.extract import extract_cohort

pytestmark = pytest.mark.filterwarnings("ignore::fscre.FscreWarning")
RNG = np.random.default_rng(0)
RNA = RNG.poisson(RNG.lognormal(0, 0.5, (200, 1)) * RNG.lognormal(-2, 1.5, 600)).astype(float)
ADT = RNG.poisson(RNG.lognormal(2, 1, (200, 10))).astype(float)
DEPTH = np.log(RNA.sum(axis=1))
SCALED = 1e4 * RNA / RNA.sum(axis=1, keepdims=True)


@pytest.mark.parametrize("store", [np.float32, lambda values: sparse.csr_matrix(values, dtype=np.float32)])
@pytest.mark.parametrize("values", [RNA, np.log1p(RNA), SCALED, np.log1p(SCALED), np.log2(1 + SCALED)])
def test_depth_is_recovered_exactly(make_data, values, store):
    cohort = extract_cohort(make_data(store(values), ADT))
    np.testing.assert_allclose(cohort.log_depth, DEPTH, atol=1e-3)
    assert "total counts" in cohort.depth_source
    np.testing.assert_array_equal(cohort.part(np.array([5, 2])).log_depth, cohort.log_depth[[5, 2]])


def test_depth_outlasts_dropping_and_scaling_genes(make_data):
    logs = np.log1p(SCALED)
    assert np.ptp(extract_cohort(make_data(logs[:, :300], ADT)).log_depth - DEPTH) < 1e-3
    scaled = extract_cohort(make_data((logs - logs.mean(axis=0)) / (logs.std(axis=0) + 0.01), ADT))
    np.testing.assert_allclose(scaled.log_depth, np.log((RNA > 0).sum(axis=1)), atol=0.2)
    assert "genes detected" in scaled.depth_source


@pytest.mark.parametrize(
    "values",
    [
        ADT,
        np.log1p(ADT),
        np.log1p(ADT) - np.log1p(ADT).mean(axis=1, keepdims=True),
        np.log1p(ADT / np.exp(np.log1p(ADT).mean(axis=0))),
        np.log1p(100 * ADT / ADT.sum(axis=1, keepdims=True)),
    ],
)
def test_antibody_counts_are_recognised(make_data, values):
    assert extract_cohort(make_data(RNA, values.astype(np.float32))).is_antibody_counts


def test_tumours_have_neither_depth_nor_counts_nor_positions():
    cohort = extract_cohort(fscre.datasets.cptac_ucec())
    assert (cohort.log_depth, cohort.is_antibody_counts, cohort.positions) == (None, False, None)


def test_rounding_is_not_taken_for_counting(make_data):
    tpm = np.random.default_rng(1).lognormal(-1, 2, (200, 3000))
    for values in (np.log2(1 + tpm).round(2), np.log2(1 + tpm.round(2)), tpm.round(2)):
        assert extract_cohort(make_data(values, ADT)).log_depth is None


@pytest.mark.parametrize("where", [lambda data: data, lambda data: data["rna"], lambda data: data["prot"]])
def test_positions_follow_their_samples(make_data, where):
    mdata = make_data(RNA, ADT)
    where(mdata).obsm["spatial"] = positions = np.arange(400.0).reshape(200, 2)
    np.testing.assert_array_equal(extract_cohort(mdata).part(np.array([7, 3])).positions, positions[[7, 3]])
    np.testing.assert_array_equal(extract_cohort(fscre.read(mdata)).positions, positions)
