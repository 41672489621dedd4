import warnings

import matplotlib.pyplot as plt
import numpy as np
import pytest

import fscre


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def named(awkward_cohort):
    obs = {r"$\site{$": [r"$\a{$", "b", None] * 30, "age": np.arange(90.0)}
    cohort, study = awkward_cohort(r"$\bad{$", "long" * 60, r"$\gene{$", obs)
    cohort.X[5, 10:30], cohort.X[6, 11] = 25, -25
    return cohort, study


@pytest.fixture(scope="session")
def cohort(named):
    return named[0]


@pytest.fixture(scope="session")
def study(named):
    return named[1]


@pytest.fixture(scope="session")
def results(study):
    data = study(n_permutations=3)
    sets = {"HALLMARK_FIRST_TWO": ["G0", "G1"], r"$\set{$": ["G0", "G3", "G4"], "rest": [f"G{g}" for g in range(5, 40)]}
    fscre.tl.enrich(data, gene_sets=sets)
    fscre.tl.fit(data, "G0", n_models=3)
    with warnings.catch_warnings(action="ignore", category=fscre.FscreWarning):
        fscre.tl.associate(data)
        fscre.tl.validate(data, fscre.get.model(data))
        fscre.tl.outliers(data)
        data.obsm["cna"] = data.to_df().iloc[:, :2] + np.random.default_rng(0).normal(size=(data.n_obs, 2))
        fscre.tl.attenuation(data)
        fscre.tl.contrast(data, by=r"$\site{$")
    return data
