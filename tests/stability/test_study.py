import numpy as np
import pytest
from anndata import AnnData
from mudata import MuData
from pandas.testing import assert_frame_equal
from scipy import sparse
from sklearn.model_selection import KFold

import fscre
from fscre import FscreWarning, InputError, get, tl
from fscre.core.catalogue import BASELINES
from fscre.stability import study as stability_module

pytestmark = pytest.mark.filterwarnings("ignore:.*Only a gene test can give", "ignore:.*cannot be told from chance")
METHODS = pytest.mark.parametrize("method", ["mixed", "adaptive", "paper"])
TABLES = (get.summary, get.metrics, get.selection, get.gene_pairs, get.coefficients)


def studied(mdata, proteins=None, *, stability=None, **options):
    options = {"n_models": 3, "n_genes": 30} | options
    tl.stability(mdata, proteins, **{"n_splits": 4} | options | (stability or {}))
    tl.fit(mdata, proteins, **options)
    return mdata


def assert_same_results(left, right, protein=None, *, exact=True, apart_from=()):
    for table in TABLES:
        one, other = (table(data, protein).drop(columns=list(apart_from), errors="ignore") for data in (left, right))
        if table is get.summary and protein:  # the correction across proteins is the one thing that depends on them
            one, other = one.drop(columns="qvalue"), other.drop(columns="qvalue")
        assert_frame_equal(one, other, check_exact=exact)


def with_gaps(mdata):
    mdata["prot"].X[::3, 1] = np.nan
    mdata["rna"].X[np.random.default_rng(0).random(mdata["rna"].shape) < 0.02] = 20
    return mdata


@METHODS
def test_the_true_genes_are_found_and_noise_is_not_believed(make_cohort, method):
    mdata = studied(make_cohort(90), method=method, stability={"n_splits": 10})
    summary, frequency = get.summary(mdata), get.selection(mdata).set_index(["protein", "gene"])
    assert summary["above_chance"].tolist() == [True, True, False]
    assert summary["pearson"][0] > 0.8
    assert frequency.loc[[("A", "G0"), ("B", "G10"), ("B", "G20")], "frequency"].min() >= 0.9
    assert frequency.loc[[("B", "G10"), ("B", "G20")], "direction"].tolist() == [1, -1]
    assert not get.coefficients(mdata).duplicated(["protein", "gene"]).any()


@METHODS
def test_a_protein_does_not_depend_on_the_others_or_on_the_workers(make_cohort, method):
    options = {"method": method, "stability": {"n_permutations": 2}}
    together = studied(with_gaps(make_cohort()), n_jobs=2, **options)
    for protein in ("A", "B"):
        assert_same_results(studied(with_gaps(make_cohort()), protein, **options), together, protein)


def test_batches_do_not_show_in_the_results(make_cohort, monkeypatch):
    whole = studied(with_gaps(make_cohort()))
    monkeypatch.setattr(stability_module, "batches_of", lambda *_: [slice(0, 2), slice(2, 3)])
    assert_same_results(studied(with_gaps(make_cohort())), whole)


def test_sample_order_and_storage_do_not_matter(make_cohort):
    plain, rng = make_cohort(), np.random.default_rng(0)
    moved = MuData({name: plain[name][rng.permutation(60)].copy() for name in plain.mod})
    moved["rna"].X = sparse.csr_array(moved["rna"].X)
    single = AnnData(plain["rna"].to_df(), obsm={"protein": plain["prot"].to_df()})
    for other in (moved, single):
        assert_same_results(studied(other), studied(plain))


def test_the_published_method_simply_drops_samples_that_lack_the_protein(make_cohort):
    gappy = with_gaps(make_cohort())
    complete = MuData({name: gappy[name][np.arange(60) % 3 > 0].copy() for name in gappy.mod})
    options = {"method": "paper", "stability": {"baselines": ["own_transcript", "ridge"]}}
    # Genes are ranked once, among all samples.
    correlations = ["correlation", "correlation_qvalue"]
    assert_same_results(studied(gappy, "B", **options), studied(complete, "B", **options), apart_from=correlations)


def test_the_seed_matters(make_cohort):
    assert not get.metrics(studied(make_cohort(), rng=1)).equals(get.metrics(studied(make_cohort(), rng=2)))


@METHODS
def test_a_protein_that_cannot_be_fitted_is_recorded_and_the_others_go_on(make_cohort, method):
    mdata = make_cohort()
    mdata["prot"].X[5:, 1], mdata["prot"].X[:, 2] = np.nan, 1.5
    with pytest.warns(FscreWarning, match="2 of 3 proteins got no"):
        studied(mdata, method=method, stability={"n_permutations": 1})
    status = get.summary(mdata)["status"]
    assert [status[0], status[1][:18], status[2][:25]] == ["ok", "too few samples: 5", "the protein has one value"]
    assert set(get.metrics(mdata)["protein"]) == {"A"}
    assert get.model(mdata).proteins == ["A"]


@pytest.mark.filterwarnings("ignore::fscre.FscreWarning")
def test_only_the_published_method_cannot_fit_a_protein_that_is_mostly_one_value(make_cohort):
    mdata = make_cohort(120)
    mdata["prot"].X[:, 0] = np.maximum(mdata["prot"].X[:, 0], np.quantile(mdata["prot"].X[:, 0], 0.7))
    assert "other methods can fit it" in get.summary(studied(mdata, "A", method="paper"))["status"][0]
    assert get.summary(studied(mdata, "A"))["pearson"][0] > 0.6


def test_being_included_is_not_a_selection(make_cohort):
    mdata = studied(make_cohort(), "A", n_genes=5, own_transcript={"A": "G70"})
    seat = get.coefficients(mdata).set_index("gene").loc["G70"]
    assert (seat["submodel"], seat["own_transcript"]) == (0, True)
    assert "G70" not in set(get.selection(mdata)["gene"])


def test_a_transcript_that_is_not_included_is_still_a_baseline(make_cohort):
    seated, unseated = (studied(make_cohort(proteins=("G0", "B", "N")), own_transcript=on) for on in (True, False))
    summary = get.summary(unseated, "G0").iloc[0]
    assert summary["own_transcript"] == "G0"
    assert summary["own_transcript_pearson"] > 0.95
    assert get.summary(seated)["pearson"][0] > summary["pearson"]
    assert_frame_equal(
        *(
            get.selection(mdata).set_index(["protein", "gene"])[["frequency"]].sort_index()
            for mdata in (seated, unseated)
        )
    )


def test_every_baseline_is_scored_on_the_same_splits(make_cohort):
    mdata = make_cohort(proteins=("G0", "B", "N"))
    tl.stability(mdata, "G0", splits=KFold(3), baselines=BASELINES, n_genes=20)
    metrics = get.metrics(mdata)
    assert metrics["model"].tolist() == ["fscre", *BASELINES] * 3
    assert set(zip(metrics["n_train"], metrics["n_test"], strict=True)) == {(40, 20)}
    assert metrics["pearson"].min() > 0.7


def test_permutations_tell_real_genes_from_chance_ones(make_cohort):
    mdata = make_cohort(n_genes=300)
    tl.stability(mdata, n_splits=15, n_permutations=20, train_size=0.5, n_models=2, n_genes=30, baselines=())
    qvalues = get.selection(mdata).set_index(["protein", "gene"])["qvalue"]
    assert qvalues["A", "G0"] <= 0.1 < qvalues["N"].min()


def test_the_default_method_withstands_spikes_that_ruin_ridge(make_cohort):
    clean, spiked = (studied(make_cohort(120), "A", stability={"contamination": how}) for how in (None, "random"))
    loss = (get.summary(clean).select_dtypes(float) - get.summary(spiked).select_dtypes(float)).iloc[0]
    assert loss["pearson"] < 0.03
    assert loss["ridge_pearson"] > 0.1


def test_subsampling_is_reported(make_cohort):
    with pytest.warns(FscreWarning) as caught:
        mdata = studied(make_cohort(), max_train=20, stability={"max_test": 5})
    assert sum("Raise max_" in str(warning.message) for warning in caught) == 3
    assert get.metrics(mdata)[["n_train", "n_test"]].drop_duplicates().to_numpy().tolist() == [[20, 5]]


def test_checkpoints_are_reused_but_never_for_other_data(make_cohort, tmp_path, monkeypatch):
    first = studied(make_cohort(), checkpoints=tmp_path)
    assert_same_results(studied(make_cohort(seed=1), checkpoints=tmp_path), studied(make_cohort(seed=1)))
    monkeypatch.setattr("fscre.stability.evaluation.fit_protein", None)
    assert_same_results(studied(make_cohort(), checkpoints=tmp_path), first)


def test_copy_leaves_the_input_alone(make_cohort):
    mdata = make_cohort()
    result = tl.stability(mdata, "A", n_splits=2, key_added="other", copy=True)
    assert "other" not in mdata.uns
    assert len(get.summary(result, key="other")) == 1
    assert (mdata["rna"].X == make_cohort()["rna"].X).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "fast"}, "'adaptive', 'paper'"),
        ({"baselines": ["lasso"]}, "'ridge'"),
        ({"groupby": "patient"}, "not a column"),
        ({"key_added": "a/b"}, "without slashes"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"rng": -1}, "seed"),
    ],
)
def test_bad_settings_name_the_fix(make_cohort, options, message):
    with pytest.raises(InputError, match=message):
        tl.stability(make_cohort(), **options)


def test_quality_control_finds_a_spike_and_a_ruined_sample(make_cohort):
    mdata = make_cohort(n_genes=400)
    mdata["rna"].X[3, 5], mdata["rna"].X[7] = 30, np.random.default_rng(0).uniform(0, 20, 400)
    tl.fit(mdata, "A")
    cell = get.flagged_cells(mdata).set_index(["sample", "gene"]).loc["S003", "G5"]
    assert cell["value"] == 30
    assert 3 < cell["imputed"] < 9
    assert get.sample_quality(mdata).query("outlying")["sample"].tolist() == ["S007"]


@pytest.mark.slow
def test_the_er_alpha_study_of_the_paper(shared_data):
    mdata = fscre.read(rna=shared_data / "tcga_brca/rna.tsv.gz", protein=shared_data / "tcga_brca/protein.tsv.gz")
    tl.stability(mdata, "ESR1|ER-alpha", method="paper", n_splits=100, train_size=50)
    tl.enrich(mdata)
    assert get.selection(mdata).set_index("gene")["frequency"]["ESR1"] >= 0.8
    assert get.summary(mdata)["mspe_median"][0] <= 0.39
    assert "ESTROGEN_RESPONSE" in get.enrichment(mdata)["term"][0]


def test_neither_weak_sub_models_nor_a_weak_own_transcript_dilute_a_sparse_truth(make_cohort):
    mdata = make_cohort(300, proteins=("A", "G10", "N"))
    tl.stability(mdata, ["A", "G10"], n_splits=3, baselines=())
    assert (get.summary(mdata)["r2"] > [0.95, 0.75]).all()  # G10 alone explains half of the second


@METHODS
def test_screening_many_proteins_at_once_changes_nothing(make_data, method):
    rng = np.random.default_rng(0)
    X = np.tile(np.log1p(rng.poisson(0.7, (40, 60))) + 0.1 * rng.random((40, 60)), 2)  # every gene has a twin
    Y = np.where(rng.random((40, 24)) < 0.1 * (np.arange(24) % 2), np.nan, X[:, :24] + rng.normal(size=(40, 24)))
    options = {"method": method, "n_genes": 15, "stability": {"n_splits": 2}}
    together = studied(make_data(X, Y), **options)
    for protein in ("0", "1"):
        assert_same_results(studied(make_data(X, Y), protein, **options), together, protein)
