"""Predictions say when they cannot be trusted, and hold up where they can."""

import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from mudata import MuData
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import sparse

import fscre
from fscre import FscreWarning, get, pp, tl
from fscre.model import novelty

pytestmark = pytest.mark.filterwarnings("ignore::fscre.FscreWarning", "ignore::FutureWarning")


def make_cells(n_cells, seed, kinds=(0, 1, 2), depth=1.0):
    """Four cell types with 20 markers each. The antibody marks the first, in which it is four times as noisy."""
    rng, rates = np.random.default_rng(seed), np.tile(np.random.default_rng(0).gamma(0.8, 0.6, 300), (4, 1))
    for number, row in enumerate(rates):
        row[:80] = np.where(np.arange(80) // 20 == number, 3, 0.02)
    kind = rng.choice(kinds, n_cells)
    counts = rng.poisson(depth * rates[kind] * rng.uniform(0.7, 1.5, (n_cells, 1)))
    obs = pd.DataFrame(
        {"kind": [f"type {number}" for number in kind]}, index=[f"C{seed}-{row}" for row in range(n_cells)]
    )
    level = 4 * (kind == 0) + rng.normal(size=n_cells) * np.where(kind == 0, 0.8, 0.2)
    rna = AnnData(sparse.csr_matrix(counts, dtype=np.float32), obs, pd.DataFrame(index=[f"G{n}" for n in range(300)]))
    mdata = MuData({"rna": rna, "prot": AnnData(level[:, None], obs[[]], pd.DataFrame(index=["marker"]))})
    pp.normalize(mdata, target_sum=500, protein="none")
    return mdata


def studied(mdata, **options):
    tl.stability(mdata, n_splits=5, baselines=(), progress=False, **options)
    tl.fit(mdata, progress=False, **options)
    return get.model(mdata)


def covered(rna, truth):
    return ((rna.obsm["fscre_lower"] <= truth) & (truth <= rna.obsm["fscre_upper"]))[~rna.obs["fscre_novel"]]


def r2(predicted, truth):
    return 1 - ((predicted - truth) ** 2).mean() / truth.var()


@pytest.fixture(scope="module")
def cell_model():
    return studied(make_cells(800, seed=1))


@pytest.fixture(scope="module")
def new(make_tumours):
    mdata = make_tumours(300, seed=2)
    return mdata["rna"].to_df(), mdata["prot"].to_df()


@pytest.mark.parametrize(("n_cells", "most_scored"), [(400, 3000), (400, 200), (30, 3000)])
def test_a_new_cell_type_is_marked_and_gets_no_interval(cell_model, monkeypatch, n_cells, most_scored):
    monkeypatch.setattr(novelty, "_MOST_SCORED", most_scored)
    rna = make_cells(n_cells, seed=2, kinds=(0, 1, 2, 3))["rna"]
    with pytest.warns(FscreWarning, match="unlike the training samples") as caught:
        tl.predict(rna, cell_model, interval=0.9)
    is_new, marked = rna.obs["kind"] == "type 3", rna.obs["fscre_novel"]
    assert marked[is_new].mean() > 0.95
    assert marked[~is_new].mean() <= 0.05
    assert sum(str(warning.message).startswith(f"{marked.sum()} of the {n_cells} new") for warning in caught) == 1
    assert rna.obsm["fscre_lower"]["marker"].isna().equals(marked.rename("marker"))
    assert rna.obsm["fscre"].notna().all(axis=None)


@pytest.mark.parametrize("n_cells", [1, 50])
def test_a_new_cell_type_is_marked_by_itself_too(cell_model, n_cells):
    assert tl.predict(make_cells(n_cells, seed=2, kinds=(3,)), cell_model, copy=True).obs["fscre_novel"].all()


def test_aligning_does_not_hide_a_new_cell_type(cell_model):
    rna = tl.predict(make_cells(400, seed=2, kinds=(0, 1, 2, 3))["rna"], cell_model, align=True, copy=True)
    marked = rna.obs.groupby("kind", observed=True)["fscre_novel"].mean()
    assert marked.pop("type 3") > 0.95
    assert marked.max() <= 0.05


def test_genes_that_only_raw_has_are_pointed_out_to_tools(cell_model):
    cells = make_cells(100, seed=2)
    rna = cells["rna"]
    whole, rna.raw, rna.obsm["protein"] = cell_model.predict(rna), rna, cells["prot"].to_df()
    for tool in (cell_model.predict, tl.fit):
        with pytest.warns(FscreWarning, match=r"Only 200 of the 300 genes.*use_raw=True"):
            tool(rna[:, :200].copy())
    assert_allclose(cell_model.predict(fscre.read(rna[:, :200].copy(), use_raw=True)), whole)


def test_novelty_does_not_depend_on_the_order_of_cells_or_on_saving(cell_model, tmp_path):
    rna = make_cells(100, seed=2)["rna"]
    cell_model.save(tmp_path / "model.npz")
    back = tl.predict(rna[::-1].copy(), tmp_path / "model.npz", interval=0.9, copy=True)[::-1]
    tl.predict(rna, cell_model, interval=0.9)
    assert_allclose(back.obs["fscre_novelty"], rna.obs["fscre_novelty"])
    assert_allclose(back.obsm["fscre_upper"], rna.obsm["fscre_upper"], atol=1e-5)


def test_another_tissue_is_marked_among_tumours(tumour_model, new):
    genes = new[0].copy()
    genes.iloc[:5, 100:130] += 6
    rna = AnnData(genes)
    tl.predict(rna, tumour_model)
    assert rna.obs["fscre_novel"][:5].all()
    assert rna.obs["fscre_novel"][5:].mean() <= 0.05


def test_only_a_much_lower_depth_is_warned_of(cell_model, recwarn):
    cell_model.predict(make_cells(100, seed=2, depth=0.8))
    assert not any("depth" in str(warning.message) for warning in recwarn)
    with pytest.warns(FscreWarning, match="much lower depth"):
        cell_model.predict(make_cells(100, seed=2, depth=0.25))


def test_intervals_cover_within_each_cell_type_and_are_narrower(cell_model):
    cells = make_cells(3000, seed=2)
    rna, truth = cells["rna"], cells["prot"].to_df()
    tl.predict(rna, cell_model, interval=0.9)
    assert covered(rna, truth)["marker"].groupby(rna.obs["kind"]).mean().between(0.85, 0.95).all()
    one_width = cell_model.half_widths(0.9).item()
    assert (rna.obsm["fscre_upper"] - rna.obsm["fscre"]).mean().item() < one_width
    tl.predict(rna, cell_model, interval=0.9, per_sample=False)
    assert_allclose(rna.obsm["fscre_upper"] - rna.obsm["fscre"], one_width)
    assert covered(rna, truth)["marker"].groupby(rna.obs["kind"]).mean().min() < 0.8


def test_cells_without_labels_get_the_model_without_covariates(cell_model, tmp_path):
    studied(make_cells(800, seed=1), covariates="kind").save(tmp_path / "model.npz")
    model, cells = fscre.load_model(tmp_path / "model.npz"), make_cells(1500, seed=2)
    rna, labelled = cells["rna"], model.predict(cells["rna"])
    rna.obs["kind"] = rna.obs["kind"].where(np.arange(1500) < 300)
    with pytest.warns(FscreWarning, match="1,200 samples.*fitted without covariates"):
        tl.predict(rna, model, interval=0.9)
    assert_allclose(rna.obsm["fscre"], pd.concat([labelled[:300], cell_model.predict(rna)[300:]]), atol=1e-5)
    del rna.obs["kind"]
    tl.predict(rna, model, interval=0.9)
    assert_allclose(rna.obsm["fscre"], cell_model.predict(rna), atol=1e-5)
    assert 0.87 < covered(rna, cells["prot"].to_df())["marker"].mean() < 0.95
    assert r2(model.predict(rna, align=True), cells["prot"].to_df()).item() > 0.85


@pytest.mark.parametrize(("trained", "given"), [(1, 100), (100, 1)])
def test_a_covariate_in_another_unit_is_not_followed(make_tumours, new, trained, given):
    mdata, rng = make_tumours(80, seed=1), np.random.default_rng(0)
    purity = rng.uniform(0.2, 1, 80)
    mdata.obs["purity"], mdata["prot"].X = trained * purity, mdata["prot"].X + purity[:, None] - 0.6
    tl.fit(mdata, "G0", covariates="purity")
    with pytest.warns(FscreWarning, match="outside its training range"):
        predicted = get.model(mdata).predict(new[0].assign(purity=given * rng.uniform(0.2, 1, 300)))
    assert_frame_equal(predicted, get.model(mdata).predict(new[0]))


def test_a_gene_that_is_always_zero_was_not_measured(tumour_model, new):
    zeroed = new[0].assign(G0=0.0)
    with pytest.warns(FscreWarning, match="1 that are 0 in every sample"):
        assert_frame_equal(tumour_model.predict(zeroed), tumour_model.predict(zeroed.drop(columns="G0")))
    assert r2(tumour_model.predict(zeroed, zeros_absent=False, clean=False), new[1])["G0"] < 0


def test_the_markers_of_other_cell_types_are_believed_to_be_zero(cell_model):
    rna = make_cells(60, seed=2, kinds=(1,))["rna"]
    assert rna.X[:, :20].getnnz(axis=0).min() == 0
    assert_frame_equal(cell_model.predict(rna), cell_model.predict(rna, zeros_absent=False))


@pytest.mark.parametrize("fault", ["spikes", "a code", "a broken sample"])
def test_aligning_resists_wrong_values(tumour_model, new, fault):
    rna, rng = new[0][:35], np.random.default_rng(0)
    wrong = rna.copy()
    if fault == "spikes":
        wrong += (rng.random(rna.shape) < 0.05) * rng.choice([-10, 10], rna.shape) * rna.std().to_numpy()
    else:
        wrong.iloc[0, [0, 1, 2, 9] if fault == "a code" else slice(None)] = -999
    spared = (wrong == rna)[["G0", "G1", "G9"]].all(axis=1)
    robust, plain = (tumour_model.predict(wrong, align=True, robust_align=flag)[spared] for flag in (True, False))
    expected = tumour_model.predict(rna, align=True)[spared]
    assert r2(robust, expected).mean() > 0.95
    assert r2(plain, expected).mean() < 0.9


def test_aligning_does_not_restore_the_variance_between_cohorts(make_tumours, new):
    mdata = make_tumours(120, seed=1)
    mdata.obs["cohort"] = ["a", "b"] * 60
    mdata["rna"].X[::2] += np.random.default_rng(0).normal(0, 3, 400)
    tl.fit(mdata, covariates="cohort")
    model = get.model(mdata)
    as_if_known = r2(model.predict(new[0].assign(cohort="b")), new[1])
    assert (as_if_known > 0.5).all()
    assert_allclose(r2(model.predict(new[0] + 1, align=True), new[1]), as_if_known, atol=0.06)


def test_sparse_cells_are_aligned_as_dense_ones_are():
    old, rna = make_cells(1600, seed=1), make_cells(200, seed=2, depth=0.7)["rna"]
    tl.fit(old)
    as_dense = rna.copy()
    as_dense.X = rna.X.toarray()
    assert_allclose(*(get.model(old).predict(values, align=True) for values in (rna, as_dense)), atol=1e-3)
