import mudata
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy import sparse, stats

import fscre
from fscre import FscreWarning, InputError, get, tl
from fscre.container.extract import extract_cohort
from fscre.core.execution import Execution
from fscre.findings.gene_tests.tester import associate_pairs

COLUMNS = ["protein", "gene", "effect", "se", "pvalue", "qvalue", "own_transcript", "signal", "lead"]


@pytest.fixture
def mdata(make_cohort):
    return make_cohort(n_samples=100, n_genes=400)


def leads_of(data, protein):
    return set(get.associations(data, protein).query("lead")["gene"])


def test_each_true_gene_leads_a_signal(mdata):
    tl.associate(mdata)
    table = get.associations(mdata)
    assert list(table)[:9] == COLUMNS
    assert [leads_of(mdata, protein) for protein in "ABN"] == [{"G0"}, {"G10", "G20"}, set()]
    assert np.sign(table.query("protein == 'B' and lead").set_index("gene")["effect"]).to_dict() == {
        "G10": 1,
        "G20": -1,
    }
    assert table.query("lead")["signal"].tolist() == [1, 1, 2]
    assert (table["protein"] == "N").sum() == 10
    assert table.groupby("protein")["pvalue"].is_monotonic_increasing.all()


def test_the_own_transcript_has_the_first_row_and_is_adjusted_for(mdata):
    tl.associate(mdata, own_transcript={"A": "G0", "B": "G10", "N": ["G5", "G6"]})
    table = get.associations(mdata)
    own = table[table["own_transcript"]]
    assert own["gene"].tolist() == ["G0", "G10", "G5", "G6"]
    assert table["own_transcript"][0]
    assert own["effect"][0] == pytest.approx(1, abs=0.06)
    assert (own["qvalue"] < 1e-6).tolist() == [True, True, False, False]
    assert not table.duplicated(["protein", "gene"]).any()
    assert [leads_of(mdata, protein) for protein in "AB"] == [set(), {"G20"}]


def test_an_own_transcript_can_be_tested_like_any_gene(make_cohort):
    mdata = make_cohort(100, 400, proteins=("G0", "B", "N"))
    tl.associate(mdata, "G0", own_transcript=False)
    assert get.associations(mdata).loc[0, ["gene", "own_transcript", "lead"]].tolist() == ["G0", True, True]


def test_frequencies_stand_beside_the_tests_of_the_proteins_that_were_studied(mdata):
    tl.associate(mdata)
    tl.stability(mdata, "A", n_splits=4, n_genes=5)
    table = get.associations(mdata)
    selected = get.selection(mdata).set_index("gene")["frequency"]
    of_a = table[table["protein"] == "A"]
    assert of_a["frequency"].tolist() == selected.reindex(of_a["gene"], fill_value=0).tolist()
    assert of_a["frequency"].max() == 1
    assert of_a["frequency"].min() == 0
    assert table[table["protein"] != "A"]["frequency"].isna().all()


@pytest.mark.parametrize("n_samples", [100, 1600])
def test_a_result_depends_on_neither_the_run_nor_the_container(make_cohort, n_samples):
    mdata = make_cohort(n_samples, 200)
    mdata["rna"].X[mdata["rna"].X < 6] = 0
    mdata["rna"].X[5, 10] = mdata["prot"].X[::7, 1] = mdata["prot"].X[:3, 0] = np.nan
    together = get.associations(tl.associate(mdata, n_jobs=2, copy=True))
    mdata["rna"].X = sparse.csr_matrix(mdata["rna"].X)
    alone = [get.associations(tl.associate(mdata, protein, copy=True)) for protein in "ABN"]
    assert_frame_equal(pd.concat(alone, ignore_index=True)[COLUMNS], together[COLUMNS], check_exact=True)
    assert {"G10", "G20"} <= set(together.query("protein == 'B' and lead")["gene"])


def test_results_survive_a_file(mdata, tmp_path):
    tl.associate(mdata, "N", key_added="nothing")
    tl.associate(mdata)
    mdata.write(tmp_path / "data.h5mu")
    back = mudata.read_h5mu(tmp_path / "data.h5mu")
    for key in ("fscre", "nothing"):
        assert_frame_equal(get.associations(back, key=key), get.associations(mdata, key=key))
        assert_frame_equal(get._adjusted_lead(back, key=key), get._adjusted_lead(mdata, key=key))


def test_the_adjusted_values_show_the_effect_of_the_first_lead(make_cohort):
    mdata = make_cohort(700, 400)
    mdata["prot"].X[:50, 0] = np.nan
    tl.associate(mdata, own_transcript={"B": "G10"})
    adjusted = get._adjusted_lead(mdata)
    assert adjusted.groupby(["protein", "gene"]).size().to_dict() == {("A", "G0"): 500, ("B", "G20"): 500}
    assert not set(get._adjusted_lead(mdata, "A")["sample"]) & set(mdata.obs_names[:50])
    for protein, rows in adjusted.groupby("protein"):
        slope = np.polyfit(rows["gene_value"], rows["protein_value"], 1)[0]
        assert slope == pytest.approx(get.associations(mdata, protein).query("lead")["effect"].iloc[0], abs=0.05)


def test_a_protein_that_cannot_be_tested_is_named_and_the_others_go_on(mdata):
    mdata["prot"].X[9:, 1], mdata["prot"].X[:, 2] = np.nan, 1.5
    with pytest.warns(FscreWarning, match="2 of 3 proteins got no gene tests.*'B': measured in fewer than 10"):
        tl.associate(mdata)
    assert set(get.associations(mdata)["protein"]) == {"A"}
    assert get.associations(mdata, "N").empty


def test_an_own_transcript_that_does_not_vary_has_a_row_without_a_test(mdata):
    mdata["rna"].X[:, 7] = 0
    tl.associate(mdata, "A", own_transcript={"A": "G7"})
    assert get.associations(mdata).loc[0, "effect":"qvalue"].isna().all()
    assert leads_of(mdata, "A") == {"G0"}


def test_masked_genes_are_not_tested(mdata):
    tl.associate(mdata, "B", mask_var=np.arange(400) != 10)
    assert "G10" not in set(get.associations(mdata)["gene"])


def test_reading_before_testing_says_what_to_run(mdata):
    with pytest.raises(InputError, match=r"Run fscre\.tl\.associate"):
        get.associations(mdata)


@pytest.mark.usefixtures("recwarn")  # a run shows its warnings whatever the filters
def test_a_run_tests_genes_unless_told_not_to(mdata, tmp_path):
    mdata.write(tmp_path / "in.h5mu")
    options = {"path": tmp_path / "in.h5mu", "targets": "B", "n_splits": 2, "progress": False}
    fscre.pipeline.run(tmp_path / "out", **options)
    written = pd.read_csv(tmp_path / "out" / "associations.tsv", sep="\t")
    tl.associate(mdata, "B")
    assert_frame_equal(written[COLUMNS], get.associations(mdata)[COLUMNS])
    fscre.pipeline.run(tmp_path / "out", associate=False, overwrite=True, **options)
    assert not (tmp_path / "out" / "associations.tsv").exists()


def test_a_mask_keeps_own_transcripts_as_such_alone(mdata):
    tl.associate(mdata, own_transcript={"B": "G0"}, mask_var=np.arange(400) != 0)
    assert get.associations(mdata).query("gene == 'G0'")["protein"].tolist() == ["B"]


def test_masked_samples_are_as_if_absent(mdata):
    kept = np.arange(100) % 3 > 0
    masked = get.associations(tl.associate(mdata, mask_obs=kept, copy=True))
    assert_frame_equal(masked, get.associations(tl.associate(mdata[kept].copy(), copy=True)))


@pytest.mark.parametrize("kind", ["skewed number", "two batches", "many plexes", "patients"])
def test_what_a_protein_shares_with_a_gene_through_an_annotation_is_no_signal(mdata, kind):
    rng = np.random.default_rng(1)
    if kind == "skewed number":
        mdata.obs["it"] = shift = rng.lognormal(size=100)
    else:
        level = np.arange(100) % (2 if kind == "two batches" else 33)
        mdata.obs["it"], shift = [f"L{it}" for it in level], stats.zscore(rng.normal(size=33)[level])
    mdata["rna"].X[:, 50] += 2 * shift
    mdata["prot"].X[:, [0, 2]] += 2 * shift[:, None]
    tl.associate(mdata)
    assert "G50" in leads_of(mdata, "N")
    tl.associate(mdata, **{"groupby" if kind == "patients" else "covariates": "it"})
    assert [leads_of(mdata, protein) for protein in "AN"] == [{"G0"}, set()]


def test_too_many_groups_for_a_random_effect_are_thinned_with_a_warning(make_cohort):
    mdata = make_cohort(1600, 100)
    mdata.obs["patient"] = [f"P{row % 1200}" for row in range(1600)]
    with pytest.warns(FscreWarning, match="one sample of each group"):
        tl.associate(mdata, "A", groupby="patient")
    assert mdata.uns["fscre"]["associate"]["proteins"]["n_samples"].tolist() == [1200]
    assert "G0" in leads_of(mdata, "A")


def test_named_pairs_are_tested_in_the_order_given(mdata):
    mdata["prot"].X[:, 2], mdata["rna"].X[:, 5] = np.nan, 1
    proteins, genes, own = np.array([1, 0, 1, 2, 0, 0]), np.array([20, 0, 10, 3, 5, 300]), [np.array([], int)] * 6
    found = associate_pairs(extract_cohort(mdata), proteins, genes, own, Execution())
    assert np.sign(found["effect"][:3]).tolist() == [-1, 1, 1]
    assert (found["pvalue"] < 1e-6).tolist() == [True] * 3 + [False] * 3
    assert found["pvalue"].isna().tolist() == [False] * 3 + [True, True, False]


@pytest.mark.filterwarnings("ignore:115 samples matched")
@pytest.mark.slow
def test_known_partners_lead_in_endometrial_tumours(shared_data):
    folder = shared_data / "cptac_ucec"
    mdata = fscre.read(
        rna=folder / "transcriptomics_linear.cct.gz",
        protein=folder / "proteomics.cct.gz",
        sample_sheet=folder / "samples.tsv",
        select={"Proteomics_Tumor_Normal": "Tumor", "Case_excluded": "No"},
    )
    tl.associate(mdata, ["MSH2", "PARP4"])
    assert "MSH6" in leads_of(mdata, "MSH2")
    assert "MVP" in leads_of(mdata, "PARP4")
