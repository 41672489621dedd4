"""What single-cell data brings to the tools: raw antibodies, lazy files, and covariates outside `.obs`."""

import anndata
import numpy as np
import pandas as pd
import pytest

import fscre
from fscre import FscreWarning, InputError
from fscre.container.extract import extract_cohort
from fscre.core.settings import CohortSettings

pytestmark = pytest.mark.filterwarnings("ignore::fscre.FscreWarning")


@pytest.fixture
def counts(make_data):
    rng = np.random.default_rng(0)
    rates, sticky = rng.lognormal(1, 1, (120, 40)), rng.lognormal(0, 1, 120)
    means = {"G0": 10 * rates[:, 0] * sticky, "G1": 10 * rates[:, 1], "IgG1": 20 * sticky}
    return make_data(rng.poisson(rates).astype(float), {name: rng.poisson(mean) * 1.0 for name, mean in means.items()})


def fitted(counts, protein="auto", **settings):
    data = fscre.pp.normalize(counts, protein=protein, copy=True)
    fscre.tl.fit(data, n_models=2, **settings)
    return data, fscre.get.model(data)


@pytest.mark.parametrize("protein", ["log1p", "clr", "total"])
def test_validation_normalises_antibodies_as_the_models_were(counts, protein):
    normalized, model = fitted(counts, protein)
    with pytest.warns(FscreWarning, match=r"new protein values .* as the model's were"):
        fscre.tl.validate(counts, model)
    fscre.tl.validate(normalized, model)
    pd.testing.assert_frame_equal(fscre.get.validation(counts), fscre.get.validation(normalized), atol=1e-5)


def test_an_antibody_that_is_a_covariate_is_no_target(counts):
    normalized, model = fitted(counts, covariates="IgG1")
    assert model.proteins == ["G0", "G1"]
    pd.testing.assert_frame_equal(model.predict(counts), model.predict(normalized), atol=1e-5)
    with pytest.warns(FscreWarning, match="have no 'IgG1'"):
        without = model.predict(normalized["rna"])
    observed = normalized["prot"].to_df()["G0"]
    assert observed.corr(model.predict(normalized)["G0"]) > observed.corr(without["G0"]) + 0.1
    with pytest.raises(InputError, match="a covariate cannot be a target"):
        fscre.tl.fit(normalized, "IgG1", covariates="IgG1")


def test_an_entry_of_obsm_is_a_covariate(counts):
    shares = np.random.default_rng(1).dirichlet([2, 2, 2], 120)
    counts["rna"].obsm["shares"] = shares
    table = extract_cohort(counts, design=CohortSettings(covariates="shares")).covariates
    assert table.to_dict("list") == {"shares[0]": list(shares[:, 0]), "shares[1]": list(shares[:, 1])}
    normalized, model = fitted(counts, covariates="shares")
    annotated = normalized["rna"].copy()
    annotated.obs, annotated.obsm = table, {}
    pd.testing.assert_frame_equal(model.predict(normalized), model.predict(annotated))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_lazily_read_data_is_predicted(counts, tmp_path):
    pytest.importorskip("xarray")
    counts["rna"].obs["donor"] = ["a", "b", "c"] * 40
    counts["rna"].var["feature_types"] = "Gene Expression"
    _, model = fitted(counts, covariates="donor")
    counts["rna"].write_h5ad(tmp_path / "new.h5ad")
    lazy = anndata.experimental.read_lazy(tmp_path / "new.h5ad")
    fscre.tl.predict(lazy, model, to_obs=True, interval=None)
    np.testing.assert_allclose(lazy.to_memory().obsm["fscre"], model.predict(counts["rna"]))
    np.testing.assert_allclose(fscre.tl.predict(lazy, model, copy=True).obsm["fscre"], model.predict(counts["rna"]))
