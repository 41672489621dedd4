"""RNA on another scale is noticed and can be aligned, and absent genes are done without."""

import warnings
from pathlib import Path

import mudata
import numpy as np
import pandas as pd
import pytest
import scanpy as sc
from anndata import AnnData
from mudata import MuData
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import sparse

import fscre
from fscre import FscreWarning, InputError, get, pp, tl
from fscre.container.gene_profile import moments

pytestmark = pytest.mark.filterwarnings("ignore::fscre.FscreWarning", "ignore::FutureWarning")
V1 = Path(__file__).parents[1] / "formats" / "v1"
OTHER_SCALES = {
    "natural logs": lambda x: x * np.log(2),
    "log10": lambda x: x * np.log10(2),
    "an offset": lambda x: x + 1,
    "gene lengths": lambda x: x + np.random.default_rng(0).normal(0, 1.3, x.shape[1]),
    "standardised": lambda x: (x - x.mean()) / x.std(),
}


def messages(action):
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        action()
    return " ".join(str(warning.message) for warning in seen if warning.category is FscreWarning)


def r2(predicted, truth):
    return 1 - ((predicted - truth) ** 2).mean() / truth.var()


@pytest.fixture(scope="module")
def new(make_tumours):
    mdata = make_tumours(1000, seed=2)
    return mdata["rna"].to_df(), mdata["prot"].to_df()


@pytest.fixture(scope="module")
def make_cells():
    """Counts of three cell types, and an antibody that marks the first."""
    rates = np.random.default_rng(0).gamma(0.6, 1.5, (3, 300)) * 0.3 + np.random.default_rng(1).gamma(0.6, 1.5, 300)

    def make(n_cells, seed):
        rng = np.random.default_rng(seed)
        kind = rng.integers(3, size=n_cells)
        counts = sparse.csr_matrix(rng.poisson(rates[kind] * rng.uniform(0.7, 1.5, (n_cells, 1))), dtype=np.float32)
        obs = pd.DataFrame({"kind": kind}, index=[f"C{seed}-{row}" for row in range(n_cells)])
        antibody = AnnData((2 * (kind == 0) + rng.normal(0, 0.4, n_cells))[:, None], obs=obs[[]])
        return MuData(
            {"rna": AnnData(counts, obs=obs, var=pd.DataFrame(index=[f"G{n}" for n in range(300)])), "prot": antibody}
        )

    return make


@pytest.mark.parametrize("name", OTHER_SCALES)
def test_another_scale_is_noticed_and_aligning_mends_it(tumour_model, new, name):
    rna, truth = new
    other = OTHER_SCALES[name](rna)
    assert "align=True" in messages(lambda: tumour_model.predict(other))
    assert "align=True" not in messages(lambda: tumour_model.predict(other, align=True))
    assert_allclose(r2(tumour_model.predict(other, align=True), truth), r2(tumour_model.predict(rna), truth), atol=0.04)


def test_samples_of_the_same_kind_pass_quietly_however_few(tumour_model, new):
    rna, truth = new
    parts = [rna[start : start + size] for size in (1, 3, 10, 30) for start in range(0, 600, 30)]
    for part in (*parts, rna, rna[truth["BROAD"] > truth["BROAD"].quantile(0.7)]):
        assert "align" not in messages(lambda part=part: tumour_model.predict(part))
    assert "align" in messages(lambda: tumour_model.predict(rna[:1] * np.log(2)))


def test_a_model_of_standardised_rna_notices_rna_that_is_not(make_tumours, new):
    mdata = make_tumours(60, seed=1)
    sc.pp.scale(mdata["rna"])
    tl.fit(mdata, "G0")
    assert "align=True" in messages(lambda: get.model(mdata).predict(new[0]))
    assert "align" not in messages(lambda: get.model(mdata).predict(OTHER_SCALES["standardised"](new[0])))


@pytest.mark.parametrize(
    ("target_sum", "base", "noticed"), [(1e3, None, False), (1e3, 2, True), (1e4, None, True), (None, None, True)]
)
def test_cells_normalised_by_scanpy_are_compared_by_their_values(make_cells, target_sum, base, noticed):
    old, cells = make_cells(200, seed=1), make_cells(200, seed=2)["rna"]
    for rna, total, log_base in ((old["rna"], 1e3, None), (cells, target_sum, base)):
        sc.pp.normalize_total(rna, target_sum=total)
        sc.pp.log1p(rna, base=log_base)
    tl.fit(old)
    for part in (cells, cells[cells.obs["kind"] == 0]):
        assert ("align=True" in messages(lambda part=part: get.model(old).predict(part))) == noticed


def test_counts_are_logged_before_they_are_aligned(tumour_model, new):
    rna, truth = new
    counts = (2**rna).round()
    with pytest.raises(InputError, match="align=True"):
        tumour_model.predict(counts)
    assert (r2(tumour_model.predict(counts, align=True), truth) > r2(tumour_model.predict(rna), truth) - 0.08).all()


def test_aligning_refuses_few_samples_and_intervals(tumour_model, new):
    with pytest.raises(InputError, match="at least 10 samples"):
        tumour_model.predict(new[0][:9], align=True)
    assert "aligning is rough" in messages(lambda: tumour_model.predict(new[0][:12], align=True))
    with pytest.raises(InputError, match="Aligned predictions have no intervals"):
        tl.predict(AnnData(new[0]), tumour_model, align=True, interval=0.9)


def test_a_model_of_the_first_release_notices_and_aligns():
    model, rna = fscre.load_model(V1), mudata.read_h5mu(V1 / "results.h5mu")["rna"].to_df()
    assert "align" not in messages(lambda: model.predict(rna))
    assert "align=True" in messages(lambda: model.predict(rna * np.log(2)))
    expected = model.predict(rna)
    assert (r2(model.predict(rna * np.log(2), align=True), expected) > 0.95).all()


def test_moments_do_not_depend_on_storage_and_resist_a_gross_outlier():
    values = np.random.default_rng(0).poisson([0.02, 1, 30], (500, 3)).astype(np.float32)
    values[:2, 2], values[2, 1] = (0, 90), np.nan
    assert_allclose(moments(sparse.csr_matrix(values)), moments(values), rtol=1e-5)
    assert moments(values)[1][2] < 0.95 * values[:, 2].std()


@pytest.mark.parametrize("first", [0, 1], ids=["without G1 and G9", "without G0"])
def test_half_the_genes_predict_as_well_as_a_model_trained_on_them(make_tumours, tumour_model, new, first):
    (rna, truth), old = new, make_tumours(120, seed=1)
    half = MuData({"rna": old["rna"][:, first::2].copy(), "prot": old["prot"]})
    tl.fit(half)
    rna = rna.iloc[:, first::2]
    assert "lack 200 of the model's 400 genes" in messages(lambda: tumour_model.predict(rna))
    assert (r2(tumour_model.predict(rna, max_missing=1), truth) > r2(get.model(half).predict(rna), truth) - 0.04).all()


def test_intervals_widen_for_absent_genes_and_still_cover(tumour_model, new):
    rna, truth = new
    covered = []
    for data in (AnnData(rna), AnnData(rna.iloc[:, 2::2])):
        tl.predict(data, tumour_model, interval=0.9, max_missing=1)
        covered.append(((data.obsm["fscre_lower"] <= truth) & (truth <= data.obsm["fscre_upper"])).mean())
    assert_allclose(*covered, atol=0.07)
    assert 0.86 < covered[1].mean() < 0.94
    assert ((data.obsm["fscre"] - truth).abs() <= tumour_model.half_widths(0.9))["G1"].mean() < 0.7


def test_an_empty_column_is_an_absent_gene(tumour_model, new):
    rna = new[0][:50].iloc[:, 1::2]
    assert_frame_equal(tumour_model.predict(rna.reindex(columns=new[0].columns)), tumour_model.predict(rna))


def test_many_cells_do_without_half_their_genes_after_saving(make_cells, tmp_path):
    old, cells = make_cells(1600, seed=1), make_cells(500, seed=2)
    for data in (old, cells):
        pp.normalize(data)
    tl.fit(old)
    get.model(old).save(tmp_path / "model.npz")
    model, truth = fscre.load_model(tmp_path / "model.npz"), cells["prot"].to_df()
    pp.normalize(half := AnnData(cells["rna"][:, ::2].to_df()), rna="none")
    for align in (False, True):
        assert r2(model.predict(half, align=align), truth).item() > r2(model.predict(cells), truth).item() - 0.12


@pytest.mark.parametrize("zero_center", [True, False])
@pytest.mark.parametrize("part", ["all", "subset", "renamed"])
def test_a_record_of_normalising_does_not_outlive_scaling(make_cells, zero_center, part):
    mdata = make_cells(120, seed=1)
    counts = mdata["rna"].copy()
    pp.normalize(mdata)
    if part == "subset":
        mdata = MuData({"rna": mdata["rna"][::2, ::3].copy(), "prot": mdata["prot"][::2].copy()})
    if part == "renamed":
        mdata["rna"].var_names = counts.var_names = "x" + counts.var_names
    assert "has been changed" not in messages(lambda: tl.fit(mdata))
    assert get.model(mdata).settings["normalization"]["rna"].keys() == {
        "method",
        "target_sum",
        "n_genes",
        "input_scale",
        "scale",
    }
    sc.pp.scale(mdata["rna"], zero_center=zero_center)
    assert "has been changed" in messages(lambda: tl.fit(mdata))
    with pytest.raises(InputError, match=r"looks like raw counts.*align=True"):
        get.model(mdata).predict(counts)
    assert r2(get.model(mdata).predict(counts, align=True), get.model(mdata).predict(mdata)).item() > 0.9


def test_a_dataframe_may_hold_covariates_and_must_have_samples_in_rows(make_tumours):
    mdata = make_tumours(60, seed=1)
    mdata.obs["site"], mdata.obs["age"] = ["a", "b"] * 30, np.linspace(30.5, 80, 60)
    mdata["prot"].X += 2 * (mdata.obs[["site"]].to_numpy() == "a")
    tl.fit(mdata, "G0", covariates=["site", "age"])
    model, table = get.model(mdata), mdata["rna"].to_df()
    assert_frame_equal(model.predict(table.join(mdata.obs[["site", "age"]])), model.predict(mdata))
    with pytest.raises(InputError, match="transpose"):
        model.predict(table.T)
    with pytest.raises(InputError, match="'G0' are not"):
        model.predict(table.assign(G0="high"))


def test_predictions_colour_an_embedding(tumour_model, new):
    data = AnnData(new[0][:30], obsm={"X_umap": new[0].iloc[:30, :2].to_numpy()})
    tl.predict(data, tumour_model, to_obs=True)
    points = sc.pl.umap(data, color="fscre_BROAD", show=False).collections[0]
    assert_allclose(np.sort(points.get_array()), np.sort(data.obsm["fscre"]["BROAD"]))


@pytest.mark.parametrize("key", ["prot", "rna", "a/b"])
def test_a_key_that_saving_would_lose_is_refused(tumour_model, make_tumours, key):
    with pytest.raises(InputError, match="key_added"):
        tl.predict(make_tumours(5, seed=2), tumour_model, key_added=key)


def test_a_sample_without_its_own_transcript_is_predicted_unless_limited(tumour_model, new):
    rna = new[0][:20].copy()
    rna.iloc[0, 0] = np.nan
    assert "less sure" in messages(lambda: tumour_model.predict(rna))
    assert tumour_model.predict(rna).notna().all(axis=None)
    assert tumour_model.predict(rna, max_missing=0.3)["G0"].isna().tolist() == [True] + [False] * 19
