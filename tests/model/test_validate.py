import mudata
import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from mudata import MuData
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import fscre
from fscre import FscreWarning, InputError, get, tl
from fscre.container.extract import extract_cohort
from fscre.model.protein_names import match_proteins
from fscre.model.validation import _replication

pytestmark = pytest.mark.filterwarnings("ignore::fscre.FscreWarning", "ignore::FutureWarning")


def test_scores_are_those_of_the_predictions_in_any_units(make_tumours, tumour_model):
    mdata = make_tumours(300, seed=2)
    mdata["prot"].X[:20, 0] = np.nan
    truth, predicted = mdata["prot"].to_df(), tumour_model.predict(mdata)
    tl.validate(mdata, tumour_model, align=False)
    same = get.validation(mdata).set_index("protein")
    assert same["n_samples"].tolist() == [280, 300, 300]
    assert_allclose(same["pearson"], predicted.corrwith(truth))
    assert_allclose(same["r2"], 1 - ((predicted - truth) ** 2).mean() / truth.var(ddof=0))
    assert_allclose(same["own_transcript_pearson"], truth.corrwith(mdata["rna"].to_df())[truth.columns], atol=1e-6)
    assert_allclose(same["held_out_pearson"], same["pearson"], atol=0.1)

    mdata["rna"].X, mdata["prot"].X = 0.7 * mdata["rna"].X + 2, 0.1 * mdata["prot"].X - 2
    tl.validate(mdata, tumour_model)
    assert_allclose(get.validation(mdata)[["pearson", "r2"]], same[["pearson", "r2"]], atol=0.03)


def test_shuffled_proteins_score_no_better_than_their_mean(make_tumours, tumour_model):
    mdata = make_tumours(300, seed=2)
    mdata["prot"].X = np.roll(mdata["prot"].X, 1, axis=0)
    tl.validate(mdata, tumour_model)
    assert (get.validation(mdata)["pearson"].abs() < 0.2).all()
    assert (get.validation(mdata)["r2"] < -0.3).all()


@pytest.mark.parametrize(("effect", "replicates"), [(1, True), (0, False), (-1, False)])
def test_a_lead_replicates_only_in_its_own_direction(make_tumours, tumour_model, tmp_path, effect, replicates):
    mdata = make_tumours(100, seed=2, partner_effect=effect)
    tumour_model.save(tmp_path / "model.npz")
    tl.validate(mdata, tmp_path / "model.npz")
    assert get.replication(mdata, "G1").set_index("gene").loc["G9", "replicates"] == replicates
    assert get.validation(mdata, "G1")["n_replicated"].item() == replicates
    mdata.write(tmp_path / "saved.h5mu")
    for table in (get.validation, get.replication):
        assert_frame_equal(table(mudata.read_h5mu(tmp_path / "saved.h5mu")), table(mdata))


def test_false_leads_replicate_at_the_stated_rate_though_they_share_a_factor_with_the_protein():
    rng = np.random.default_rng(0)
    factors, loadings = rng.normal(size=(80, 3)), rng.normal(size=(3, 1000))
    rna, proteins = (
        factors @ loadings + rng.normal(size=(80, 1000)),
        factors @ loadings[:, :300] + rng.normal(size=(80, 300)),
    )
    cohort = extract_cohort(MuData({"rna": AnnData(rna), "prot": AnnData(pd.DataFrame(proteins).add_prefix("P"))}))
    names, genes = cohort.protein_var.index, cohort.rna.genes[:300]
    leads = pd.DataFrame({"protein": names, "gene": genes, "symbol": genes, "effect": 1.0})
    tested = _replication(cohort, leads, names, np.arange(300), [np.zeros(0, int)] * 300)
    assert (tested["pvalue"] <= 0.05).mean() < 0.08
    assert tested["replicates"].sum() <= 1


def test_an_absent_lead_is_not_tested(make_tumours, tumour_model):
    whole = make_tumours(60, seed=2)
    mdata = MuData({"rna": whole["rna"][:, whole["rna"].var_names != "G9"].copy(), "prot": whole["prot"][:, :2].copy()})
    tl.validate(mdata, tumour_model)
    assert get.replication(mdata, "G1")["pvalue"].isna().all()
    table = get.validation(mdata).set_index("protein")
    assert list(table.index) == ["G0", "G1"]
    assert table.loc["G0", "lost"] < 0.02 < 0.15 < table.loc["G1", "lost"]


def test_a_model_without_leads_and_its_own_samples(make_tumours):
    mdata = make_tumours(40, seed=1)
    tl.fit(mdata, "G0")
    with pytest.warns(FscreWarning, match="scores are too high"):
        tl.validate(mdata, get.model(mdata))
    assert get.replication(mdata).empty
    assert get.validation(mdata)["n_leads"].tolist() == [0]


def test_a_model_of_the_first_release_is_validated(request):
    folder = request.path.parents[1] / "formats" / "v1"
    mdata = mudata.read_h5mu(folder / "results.h5mu")
    tl.validate(mdata, fscre.load_model(folder))
    assert (get.validation(mdata)["r2"] > 0.3).all()


def test_proteins_match_across_spellings_but_not_across_forms():
    wanted = pd.Index(["CD3", "SEPT2", "CD45RA", "AKT1|Akt_pS473", "CD4", "ESR1|ER-alpha", "GENE1|shared"])
    measured = ["CD3_TotalSeqB", "SEPTIN2", "CD45RO", "Akt", "CD4_GTCCAGGC", "CD4_CACGATTC", "ERALPHA"]
    assert match_proteins(wanted, pd.DataFrame(index=measured)).tolist() == [0, 1, -1, -1, -1, 6, -1]
    with pytest.raises(InputError, match="None of the model's proteins"):
        match_proteins(wanted, pd.DataFrame(index=["TP53"]))


def test_the_own_transcript_gets_the_logs_that_the_model_takes(make_tumours, tumour_model):
    mdata = make_tumours(100, seed=2)
    mdata["rna"].X = (4 ** mdata["rna"].X).round()
    tl.validate(mdata, tumour_model)
    from_counts = get.validation(mdata)
    fscre.pp.normalize(mdata, protein="none")
    tl.validate(mdata, tumour_model)
    assert_frame_equal(from_counts, get.validation(mdata))
