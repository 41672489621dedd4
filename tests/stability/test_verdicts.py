"""What a reader takes at its word: directions, remarks, firm leads, and corrections across groups."""

import mudata
import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from numpy.testing import assert_allclose
from scipy.stats import false_discovery_control

from fscre import FscreWarning, get, pp, tl
from fscre.stability import remarks

pytestmark = pytest.mark.filterwarnings("ignore::fscre.FscreWarning")
QUICK = {"n_splits": 3, "n_genes": 30, "n_models": 2, "baselines": (), "progress": False}


def summary_of(mdata):
    return get.summary(mdata).set_index("protein")


def remarked(summary, protein):
    return [remark.wording for remark in remarks.remarks_on(protein, summary.loc[protein])]


@pytest.fixture
def two_sexes(make_data):
    """G0 follows its transcript and G1 opposes it. G2 rises with it in each sex, but is lower where that is higher."""
    rng = np.random.default_rng(0)
    is_male = np.arange(120) % 2
    X = rng.normal(size=(120, 40))
    X[:, 2] += 5 * is_male
    proteins = {"G0": X[:, 0], "G1": -X[:, 1], "G2": 0.8 * X[:, 2] - 12 * is_male, "G3": 0, "other": X[:, 9]}
    proteins = {name: values + 0.4 * rng.normal(size=120) for name, values in proteins.items()}
    return make_data(X, proteins, sex=np.array(["F", "M"])[is_male], cage=rng.integers(0, 8, 120).astype(str))


def test_a_protein_that_falls_with_its_transcript_does_not_follow_it(two_sexes):
    tl.stability(two_sexes, **QUICK)
    summary = summary_of(two_sexes)
    assert summary["explained_by"][["G0", "G1"]].tolist() == ["own transcript", "own transcript (inverse)"]
    assert summary["own_direction"][["G0", "G1", "G2"]].tolist() == [1, -1, -1]
    assert np.isnan(summary["own_direction"]["other"])
    assert summary.index[summary["follows_own_transcript"]].tolist() == ["G0"]


def test_an_unused_annotation_is_named_and_adjusting_for_it_turns_the_direction(two_sexes):
    with pytest.warns(FscreWarning, match="1 is predicted mostly through 'sex'.*'G2'.*covariates='sex'"):
        tl.stability(two_sexes, **QUICK)
    summary = summary_of(two_sexes)
    assert summary["annotation"].tolist() == ["", "", "sex", "", ""]
    assert remarked(summary, "G2") == [remarks.ANNOTATION]

    tl.stability(two_sexes, covariates="sex", **QUICK)
    summary = summary_of(two_sexes)
    assert summary["annotation_share"].isna().all()
    assert summary.loc["G2", ["own_direction", "follows_own_transcript"]].tolist() == [1, True]


def test_unrelated_annotations_are_not_blamed(make_data):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(40, 60))
    sheet = {f"levels of {size}": rng.permutation(40) // size for size in (2, 3, 4, 5, 8, 10, 20)}
    sheet = {name: levels.astype(str) for name, levels in sheet.items()}
    sheet |= {f"number {number}": rng.normal(size=40) for number in range(20)}
    mdata = make_data(X, {f"G{gene}": X[:, gene] + 0.7 * rng.normal(size=40) for gene in range(60)}, **sheet)
    tl.stability(mdata, **QUICK)
    summary = summary_of(mdata)
    assert summary["above_chance"].sum() > 40
    assert summary["annotation_share"].count() <= 2


@pytest.mark.parametrize("design", [{"covariates": "batch"}, {"groupby": "batch"}])
def test_the_test_of_the_own_transcript_holds_its_level_among_batches(make_data, design):
    rng = np.random.default_rng(0)
    batch = np.arange(60) // 5
    X, Y = (rng.normal(size=(60, 100)) + 2 * rng.normal(size=(12, 100))[batch] for _ in range(2))
    mdata = make_data(X, pd.DataFrame(Y).add_prefix("G").to_dict("list"), batch=batch.astype(str))
    tl.stability(mdata, **QUICK | {"n_splits": 1, "n_genes": 5, "n_models": 1}, **design)
    assert (summary_of(mdata)["own_pvalue"] <= 0.05).mean() <= 0.1


def test_a_protein_that_is_not_detected_has_no_firm_lead(partners):
    data = partners.copy()
    assert get.associations(data, "G6")["firm"].any()
    summary = data.uns["fscre"]["stability"]["summary"]
    summary.loc[summary["protein"] == "G6", ["pvalue", "above_chance"]] = 0.2, False
    tests = get.associations(data, "G6")
    assert tests["lead"].any()
    assert not tests["firm"].any()


def test_groups_are_corrected_together_even_for_one_protein(make_data):
    rng = np.random.default_rng(0)
    X, site = rng.normal(size=(200, 30)), np.arange(200) // 50
    mdata = make_data(X, {"G0": (site == 0) * (X[:, 0] + X[:, 5]) + 0.5 * rng.normal(size=200)}, site=site.astype(str))
    tl.stability(mdata, by="site", **QUICK)
    tl.associate(mdata, by="site", progress=False)

    summary = get.summary(mdata)
    assert_allclose(summary["qvalue"], false_discovery_control(summary["pvalue"]))
    assert_allclose(summary["own_qvalue"], false_discovery_control(summary["own_pvalue"]))
    assert get.summary(mdata, key="fscre/0")["qvalue"][0] == summary["qvalue"][0]

    assert get.associations(mdata).query("firm")[["group", "gene"]].to_numpy().tolist() == [["0", "G5"]]
    # That passes alone, but not as the best of four groups.
    mdata.uns["fscre"]["groups"]["0"]["associate"]["proteins"]["pvalue"] = 0.03
    assert not get.associations(mdata)["firm"].any()


@pytest.fixture
def sites():
    """The site of G0 is its protein's amount. That of G1 follows G9, beside a little of its protein. G2 has none."""
    rng = np.random.default_rng(0)
    samples = [f"s{row}" for row in range(150)]
    rna = pd.DataFrame(rng.normal(size=(150, 30)), samples).add_prefix("G")
    proteome = rna[["G0", "G1"]] + 0.3 * rng.normal(size=(150, 2))
    phospho = pd.DataFrame({"G0-S15": proteome["G0"], "G1-T20": 0.5 * proteome["G1"] + rna["G9"], "G2-Y7": rna["G2"]})
    phospho += 0.4 * rng.normal(size=phospho.shape)
    return mudata.MuData({"rna": AnnData(rna), "prot": AnnData(proteome), "phospho": AnnData(phospho)})


def test_a_site_is_parted_into_its_parent_and_its_own(sites):
    tl.stability(sites, protein_mod="phospho", extra_mods="prot", **QUICK)
    summary = summary_of(sites)
    assert summary["explained_by"].tolist() == ["parent protein", "broad expression", "own transcript"]
    assert_allclose(summary["parent_r2"], [0.87, 0.19, np.nan], atol=0.1)
    assert_allclose(summary["site_r2"], [0, 0.7, np.nan], atol=0.1)
    assert remarked(summary, "G1-T20") == [remarks.PARENT]
    assert remarked(summary, "G2-Y7") == [remarks.NO_PARENT]


def test_sites_without_their_proteome_get_a_warning(sites):
    with pytest.warns(FscreWarning, match="modified sites, but no layer holds their proteins"):
        tl.stability(sites, "G0-S15", protein_mod="phospho", **QUICK)
    assert "parent_r2" not in get.summary(sites)


@pytest.fixture(scope="module")
def sticky_monocytes():
    """Counts of monocytes, which bind four times the background, and of T cells.

    CD14 is a weak, true marker, and CD3 a strong one. The antibody to CD68 binds nothing, though monocytes have its
    transcript. That to CD19 binds T cells, and hardly any cell has its transcript.
    """
    rng = np.random.default_rng(0)
    n_cells = 1200
    is_monocyte = np.arange(n_cells) % 3 == 0
    cd14 = is_monocyte * rng.lognormal(0, 0.7, n_cells)
    rates = np.column_stack([2 * cd14, 2 * is_monocyte, 2 * ~is_monocyte, np.full(n_cells, 0.005)])
    programmes = np.where((np.arange(80) % 2 == 0) == is_monocyte[:, None], 2, 0.3)
    genes = ["CD14", "CD68", "CD3E", "CD19", *(f"G{gene}" for gene in range(80))]
    cells = [f"c{row}" for row in range(n_cells)]
    rna = pd.DataFrame(rng.poisson(np.hstack([rates, programmes])), cells, genes, dtype="float32")

    background = 10 * rng.lognormal(0, 0.4, n_cells) * np.where(is_monocyte, 4, 1)
    bound = {"CD14": 5 * cd14, "CD68": 0, "CD3": 200 * ~is_monocyte, "CD19": 100 * ~is_monocyte}
    bound |= dict.fromkeys(["IgG1_control", "IgG2a_control", *(f"blank{number}" for number in range(8))], 0)
    counts = pd.DataFrame({name: rng.poisson(background + more) for name, more in bound.items()}, cells)
    mdata = mudata.MuData({"rna": AnnData(rna), "prot": AnnData(counts.astype("float32"))})
    mdata.obs["is_t"] = ~is_monocyte
    pp.normalize(mdata)
    return mdata


def test_the_own_transcript_tells_a_marker_from_background_both_ways(sticky_monocytes):
    targets = ["CD14", "CD68", "CD3", "CD19", "IgG1_control", "blank0"]
    with pytest.warns(FscreWarning, match="For 'CD19', under 5% .* some true markers are like that"):
        summary = summary_of(tl.stability(sticky_monocytes, targets, copy=True, **QUICK))

    assert summary.index[summary["explained_by"] == "unspecific"].tolist() == ["CD68", "IgG1_control", "blank0"]
    assert summary.index[summary["follows_own_transcript"]].tolist() == ["CD14", "CD3"]
    assert remarks.MUCH_BACKGROUND in remarked(summary, "CD14")
    assert remarks.SILENT in remarked(summary, "CD19")
    assert summary["own_detected"]["CD19"] < 0.05
    assert summary["own_detected"]["CD14"] > 0.8


def test_within_one_cell_type_a_good_marker_is_not_blamed(sticky_monocytes):
    summary = summary_of(tl.stability(sticky_monocytes, ["CD3", "CD19"], mask_obs="is_t", copy=True, **QUICK))
    assert summary["explained_by"]["CD3"] in ("nothing", "unspecific")
    assert remarked(summary, "CD3") == [remarks.HARDLY_VARIES]
    assert remarked(summary, "CD19") == []
