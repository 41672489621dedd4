"""The default method: what it finds, what it withstands, and that a model predicts as it was scored."""

import numpy as np
import pytest
from mudata import MuData
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import sparse

import fscre
from fscre import get, tl

pytestmark = pytest.mark.filterwarnings("ignore::fscre.FscreWarning")


@pytest.fixture
def low_rank(monkeypatch):
    """Treats a few hundred samples as many."""
    monkeypatch.setattr("fscre.lmm.background.MOST_EXACT", 100)
    monkeypatch.setattr("fscre.methods.fitting.MOST_COMPETING", 80)


@pytest.fixture
def cells(make_data):
    """Sparse logged counts of eight types. No line through the genes need fit the antibodies' levels."""
    rng, kind = np.random.default_rng(0), np.arange(400) % 8
    X = np.log1p(rng.poisson((rng.lognormal(-1, 1, 150) * rng.lognormal(0, 1, (8, 150)))[kind])).astype(np.float32)
    proteins = {"A": rng.normal(size=8)[kind], "G3": X[:, 3], "gappy": np.where(rng.random(400) < 0.4, np.nan, X[:, 7])}
    proteins = {name: values + rng.normal(0, 0.2, 400) for name, values in proteins.items()}
    return make_data(sparse.csr_matrix(X), proteins, run=np.array(["a", "b", "c"])[np.arange(400) % 3])


def test_one_gene_among_many_is_not_diluted(make_data):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 3000))
    mdata = make_data(X, {"A": X[:, 7] + 0.5 * rng.normal(size=400)})
    tl.stability(mdata, train_size=70, n_splits=3)
    assert get.summary(mdata)["r2"][0] > 0.75


def test_broad_signal_is_predicted_better_than_by_the_ensemble_alone(make_data):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 200))
    mdata = make_data(X, {"A": X @ rng.normal(size=200) / 14 + 0.3 * rng.normal(size=300)})
    for method in ("mixed", "adaptive"):
        tl.stability(mdata, n_splits=2, method=method, baselines=(), key_added=method)
    assert get.summary(mdata, key="mixed")["r2"][0] > get.summary(mdata, key="adaptive")["r2"][0] + 0.1
    assert_frame_equal(*(get.selection(mdata, key=key).iloc[:, :4] for key in ("mixed", "adaptive")))


def test_cleaning_keeps_an_amplified_and_a_silenced_gene():
    mdata = fscre.datasets.cptac_ucec()
    tl.stability(mdata, ["ERBB2", "MLH1"], n_splits=15, baselines="own_transcript")
    tl.fit(mdata, "ERBB2")
    summary = get.summary(mdata)
    assert (summary["pearson"] > summary["own_transcript_pearson"] - 0.02).all()
    assert get.held_out(mdata, "ERBB2").set_index("sample").loc["S058", "predicted"] > 3.3  # measured: 4.27
    assert get.flagged_values(mdata).query("sample == 'S058' and gene == 'ERBB2'").empty


def test_spikes_cost_little_even_in_the_own_transcript(make_cohort):
    mdata = make_cohort(120, proteins=("G0", "B", "N"))
    for name, options in {"clean": {}, "spiked": {"contamination": "random"}}.items():
        tl.stability(mdata, ["G0", "B"], n_splits=4, key_added=name, **options)
    tl.stability(mdata, ["G0", "B"], n_splits=4, contamination="random", clean=False, key_added="uncleaned")
    clean, spiked, uncleaned = (get.summary(mdata, key=name) for name in ("clean", "spiked", "uncleaned"))
    assert (clean["r2"] - spiked["r2"]).max() < 0.04
    assert (clean["r2"] - uncleaned["r2"]).min() > 0.2
    assert (clean["own_background_pearson"] - spiked["own_background_pearson"]).min() > 0.1


def test_a_spike_in_a_new_own_transcript_is_not_believed(make_cohort):
    mdata = make_cohort(200, proteins=("G0", "B", "N"))
    tl.fit(mdata, "G0")
    new = mdata["rna"][:1].copy()
    new.X[0, 0] = 40
    assert (
        abs(get.model(mdata).predict(new).iloc[0, 0]) < 4 < 40 < get.model(mdata).predict(new, clean=False).iloc[0, 0]
    )


def test_several_own_transcripts_share_the_prediction(make_cohort):
    mdata = make_cohort()
    mdata["prot"].X[:, 0] = mdata["rna"].X[:, [30, 50]].sum(axis=1) + mdata["prot"].X[:, 2] / 5
    tl.stability(mdata, "A", n_splits=3, own_transcript={"A": ["G30", "G50"]})
    assert get.summary(mdata).loc[0, ["r2", "r2_own_transcript"]].min() > 0.9


def assert_predicts_as_scored(mdata, tmp_path, **options):
    train, test = np.arange(300), np.arange(300, 400)
    mdata["rna"].X = mdata["rna"].X.toarray()
    mdata["rna"].X[310, 3] = 30
    tl.stability(mdata, ["A", "G3"], splits=[(train, test)], baselines=(), **options)
    old = MuData({name: mdata[name][train].copy() for name in mdata.mod})
    old.obs["run"] = mdata.obs["run"]
    tl.fit(old, ["A", "G3"], **options)
    get.model(old).save(tmp_path / "model.npz")
    predicted = fscre.load_model(tmp_path / "model.npz").predict(mdata)
    assert_frame_equal(predicted, get.model(old).predict(mdata), check_exact=True)
    held_out = get.held_out(mdata).pivot_table(index="sample", columns="protein", values="predicted")
    assert_allclose(predicted.loc[held_out.index, held_out.columns], held_out, atol=2e-3)


@pytest.fixture
def one_order(monkeypatch):
    """The final fit then draws what the first split does."""
    from fscre.core import seeds

    monkeypatch.setattr("fscre.stability.splits.shuffled", lambda keys, *_: np.argsort(keys))
    monkeypatch.setattr(
        "fscre.stability.tasks.generator_for", lambda seed, name, _, *rest: seeds.generator_for(seed, *rest)
    )


@pytest.mark.usefixtures("one_order")
@pytest.mark.parametrize("method", ["mixed", "adaptive", "paper"])
@pytest.mark.parametrize("options", [{}, {"clean": False}, {"covariates": "run"}], ids=str)
def test_held_out_figures_describe_what_predict_does(cells, tmp_path, method, options):
    assert_predicts_as_scored(cells, tmp_path, method=method, n_genes=40, **options)


@pytest.mark.usefixtures("one_order", "low_rank")
def test_so_they_do_in_low_rank(cells, tmp_path):
    assert_predicts_as_scored(cells, tmp_path, covariates="run")


@pytest.mark.usefixtures("low_rank")
def test_many_cells_all_train_unless_capped(cells):
    tl.stability(cells, n_splits=2)
    assert get.metrics(cells, "A")["n_train"].tolist() == [280] * 6
    assert get.summary(cells)["pearson"].min() > 0.85
    tl.stability(cells, "A", n_splits=1, max_train=150, contamination="random")
    assert set(get.metrics(cells)["n_train"]) == {150}
    assert get.summary(cells)["pearson"][0] > 0.85


@pytest.mark.usefixtures("low_rank")
def test_low_rank_results_depend_on_neither_storage_nor_company_nor_threads(cells):
    dense = cells.copy()
    dense["rna"].X = dense["rna"].X.toarray()
    tl.stability(cells, n_splits=3, n_jobs=2)
    tl.fit(cells)
    for protein in ("A", "gappy"):
        tl.stability(dense, protein, n_splits=3)
        tl.fit(dense, protein)
        for table in (get.metrics, get.selection, get.coefficients):
            assert_frame_equal(table(dense), table(cells, protein), check_exact=True)


def test_masked_own_transcript_is_used_but_never_selected(make_cohort):
    mdata, mask = make_cohort(proteins=("G0", "G10", "N")), np.arange(80) >= 15
    tl.stability(mdata, n_splits=3, mask_var=mask)
    tl.associate(mdata, mask_var=mask)
    summary, tests = get.summary(mdata).iloc[0], get.associations(mdata)
    assert summary["own_transcript"] == "G0"
    assert min(summary["pearson"], summary["own_transcript_pearson"]) > 0.95
    assert not {"G0", "G10"} & {*get.selection(mdata)["gene"], *tests["gene"][~tests["own_transcript"]]}


@pytest.mark.parametrize(("n_active", "seed"), [(50, 45), (100, 23), (100, 42)])
def test_samples_that_are_wholly_wrong_cannot_vouch_for_themselves(n_active, seed):
    from fscre.core.seeds import generator_for

    rng = generator_for(seed, "casewise", "0.2", "0.5", n_active)  # runs of the benchmark where they would
    mdata = fscre.datasets.simulate("casewise", n_test=1000, contamination=0.2, snr=0.5, n_active=n_active, rng=rng)
    tl.stability(mdata, splits=[(np.arange(50), np.arange(50, 1050))], baselines=())
    assert get.summary(mdata)["r2"][0] > -0.3


def test_new_samples_are_not_mistaken_for_training_samples_near_the_centre():
    from fscre.core.seeds import generator_for

    rng = generator_for(1002, "casewise", "0.1", "1.0", 50)  # its five wrong samples lie there, and agree
    mdata = fscre.datasets.simulate("casewise", n_test=1000, contamination=0.1, snr=1, n_active=50, rng=rng)
    tl.stability(mdata, splits=[(np.arange(50), np.arange(50, 1050))], baselines=())
    assert get.summary(mdata)["r2"][0] > -0.3


def test_training_samples_and_new_ones_score_alike_on_the_components():
    from fscre.lmm.kernels import exact_background

    rng = np.random.default_rng(0)
    X = (0.2 * rng.normal(size=(3, 3000))[np.arange(200) % 3] + rng.normal(size=(200, 3000))).astype(np.float32)
    scores = exact_background(X, 100, np.ones(3000, dtype=bool), 0, plain=False)[0].scores
    assert np.linalg.norm(scores[:100]) < 1.4 * np.linalg.norm(scores[100:])  # plain components give 3.5


@pytest.mark.parametrize("rarity", [5, 14])
def test_a_distant_second_mode_is_not_taken_for_them(make_data, rarity):
    rng, positive = np.random.default_rng(0), np.arange(150) % rarity == 0
    X = np.log1p(rng.poisson(np.where(positive[:, None] & (np.arange(200) < 20), 2, 0.3)))
    mdata = make_data(X, {"A": np.where(positive, rng.normal(25, 6, 150), rng.normal(size=150))})
    tl.stability(mdata, n_splits=6, baselines=())
    assert get.metrics(mdata)["r2"].min() > 0.6
