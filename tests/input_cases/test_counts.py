"""Spectral counts and empty droplets."""

import warnings

import numpy as np
import pandas as pd
import pytest

import fscre
from fscre import FscreWarning
from fscre.container.depth import empty_droplet_advice, spectral_depth_advice
from fscre.container.extract import extract_cohort


def test_small_spectral_counts_are_counts(case):
    files = case("spectral_counts_plain")
    mdata = files.read(rna="rna.tsv", protein="spectral_counts.tsv")
    files.check(mdata["prot"], "protein")
    with warnings.catch_warnings(action="ignore"):
        fscre.pp.normalize(mdata)
    np.testing.assert_allclose(mdata["prot"].X, np.log1p(files.expected("protein")), rtol=1e-6)


def test_spectral_counts_of_unequal_depth_get_a_warning(case):
    files = case("spectral_counts_plain")
    counts = pd.read_csv("spectral_counts.tsv", sep="\t", index_col=0)
    (counts * np.tile([1, 5], 10)).to_csv("uneven.tsv", sep="\t")
    command = "inspect --rna rna.tsv --protein uneven.tsv"
    assert "--normalize-protein total" in files.shell(command)
    assert "unequal depth" not in files.shell(f"{command} --normalize-protein total")


@pytest.mark.parametrize("n_proteins", [5, 30, 2000])
def test_spectral_counts_of_equal_depth_get_none(n_proteins):
    rng = np.random.default_rng(0)
    for _ in range(10):
        means = rng.lognormal(2, 1.5, n_proteins) * rng.lognormal(0, 0.7, (40, n_proteins))
        assert spectral_depth_advice(rng.poisson(means).astype(float)) is None


@pytest.mark.filterwarnings("ignore::fscre.FscreWarning")
def test_empty_droplets_get_a_warning(case):
    files = case("unfiltered_barcodes")
    assert "empty droplets: 450 of 500" in files.shell("inspect raw_feature_bc_matrix")

    mdata = files.read("raw_feature_bc_matrix")
    with pytest.warns(FscreWarning, match="empty droplets: 450 of 500.*filtered matrix"):
        extract_cohort(mdata)

    counts = mdata["rna"].to_df()
    mdata["rna"].X = np.log1p(1e4 * counts.div(counts.sum(axis="columns").clip(1), axis="index")).to_numpy()
    with pytest.warns(FscreWarning, match="empty droplets"):
        extract_cohort(mdata)


def test_cells_of_very_unequal_depth_are_not_empty():
    assert empty_droplet_advice(np.random.default_rng(0).normal(np.log(1500), 1.2, 5000)) is None
