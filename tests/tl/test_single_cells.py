"""Background binding, neighbours in a tissue, groups studied alone, and contrasts between them."""

from contextlib import nullcontext

import mudata
import numpy as np
import pandas as pd
import pytest
import scanpy as sc
from pandas.testing import assert_frame_equal

from fscre import FscreWarning, InputError, get, pp, tl

pytestmark = pytest.mark.filterwarnings("ignore::fscre.FscreWarning")
QUICK = {"n_splits": 3, "n_genes": 30, "n_models": 2, "baselines": ()}
POSITIVE = {"specific genes", "own transcript", "broad expression"}
MARKERS, STICKY = [f"marker{number}" for number in range(6)], [f"sticky{number}" for number in range(6)]


@pytest.fixture
def counts(make_data):
    """Three cell types, of which the first binds every antibody three times as much."""
    rng, kind = np.random.default_rng(0), np.arange(600) % 3
    depth = rng.lognormal(0, 0.3, (600, 1))
    X = rng.poisson(depth * (rng.lognormal(-0.5, 0.7, 200) * np.where(np.arange(200) // 20 == kind[:, None], 6, 1)))
    background = depth[:, 0] ** 0.5 * rng.lognormal(0, 0.4, 600) * np.where(kind == 0, 3, 1)
    antibodies = {name: rng.poisson(8 * background + 300 * (kind == number % 3)) for number, name in enumerate(MARKERS)}
    antibodies |= {name: rng.poisson(8 * background) for name in [*STICKY, "Mouse_IgG1", "IgG2a_control"]}
    antibodies["noise"] = rng.poisson(5, 600)
    kinds, donors = np.array(["mono", "B/plasma", "T"])[kind], [f"D{cell % 7}" for cell in range(600)]
    return make_data(
        X.astype(float), {name: values.astype(float) for name, values in antibodies.items()}, kind=kinds, donor=donors
    )


def verdicts(mdata):
    return get.summary(mdata).set_index("protein")["explained_by"]


@pytest.mark.parametrize("has_controls", [True, False])
@pytest.mark.parametrize("by_scanpy", [True, False])
def test_background_is_no_finding_and_markers_keep_theirs(counts, has_controls, by_scanpy):
    if not has_controls:
        counts = mudata.MuData({"rna": counts["rna"], "prot": counts["prot"][:, [*MARKERS, *STICKY, "noise"]].copy()})
    if by_scanpy:
        sc.pp.normalize_total(counts["rna"])
        for modality in counts.mod.values():
            sc.pp.log1p(modality)
    else:
        pp.normalize(counts)
    tl.stability(counts, antibody_background=False, key_added="plain", **QUICK)
    assert set(get.summary(counts, STICKY, key="plain")["explained_by"]) <= POSITIVE
    tl.stability(counts, **QUICK)
    tl.associate(counts)
    tl.enrich(
        counts, gene_sets={"mono": [f"G{gene}" for gene in range(20)], "B": [f"G{gene}" for gene in range(20, 40)]}
    )
    assert set(verdicts(counts)[MARKERS]) <= POSITIVE
    assert set(verdicts(counts).drop([*MARKERS, "noise"])) == {"unspecific"}
    assert verdicts(counts)["noise"] == "nothing"
    assert set(get.associations(counts).query("firm")["protein"]) <= set(MARKERS)
    assert set(get.enrichment(counts).query("qvalue <= 0.05")["protein"]) <= set(MARKERS)
    assert_frame_equal(get.metrics(counts), get.metrics(counts, key="plain"))
    assert "its depth" in get.settings(counts)["stability"]["background_terms"]


def test_controls_count_whether_or_not_they_are_targets(counts):
    pp.normalize(counts)
    tl.stability(counts, **QUICK)
    columns = ["protein", "specific_pearson", "control_specific_pearson", "control_pearson", "explained_by"]
    together = get.summary(counts, ["marker0", "sticky1"])[columns]
    tl.stability(counts, ["marker0", "sticky1"], **QUICK)
    assert_frame_equal(get.summary(counts)[columns], together)
    assert set(get.held_out(counts)["protein"]) == set(get.selection(counts)["protein"]) == {"marker0", "sticky1"}


def test_smooth_proteins_are_not_predicted_by_smooth_genes(make_data):
    rng, places = np.random.default_rng(0), np.argwhere(np.ones((25, 25))).astype(float)
    waves = np.cos(places @ rng.normal(0, 0.2, (2, 560)) + rng.uniform(0, 7, 560)).reshape(625, 70, 8).sum(axis=2) / 2
    X = waves[:, :30] @ rng.normal(0, 0.2, (30, 150)) + rng.normal(size=(625, 150))
    Y = waves[:, 30:] + rng.normal(size=(625, 40)) * np.geomspace(0.05, 1, 40)
    Y[:, 0] += 0.5 * X[:, 0]
    mdata = make_data(X, Y)
    mdata["rna"].obsm["spatial"] = places
    with pytest.warns(FscreWarning, match="Neighbours in .* are alike"):
        tl.stability(mdata, **QUICK)
    tl.associate(mdata)
    summary = get.summary(mdata)
    assert summary["pearson"].median() > 0.7
    assert summary["above_chance"].tolist() == [True] + [False] * 39
    assert get.associations(mdata).query("qvalue <= 0.1")["protein"].nunique() <= 1 + 0.12 * 39


def test_each_group_is_as_if_it_were_alone(counts, tmp_path):
    pp.normalize(counts)
    counts.obs["kind"] = np.where(np.arange(600) < 5, "rare", counts.obs["kind"])
    with pytest.warns(FscreWarning, match=r"too small, and were skipped: 'rare \(5\)'"):
        tl.stability(counts, MARKERS[:2], by="kind", **QUICK)
    tl.associate(counts, MARKERS[:2], by="kind")
    tl.enrich(counts, gene_sets={"all": [f"G{gene}" for gene in range(100)]})
    counts.write(tmp_path / "data.h5mu")
    back, mask = mudata.read_h5mu(tmp_path / "data.h5mu"), (counts.obs["kind"] == "B/plasma").to_numpy()
    assert get.summary(back)["group"].unique().tolist() == ["B/plasma", "T", "mono"]
    assert get.settings(back)["enrich"]["method"] == "correlated"
    tl.stability(counts, MARKERS[:2], mask_obs=mask, **QUICK)
    tl.associate(counts, MARKERS[:2], mask_obs=mask)
    for table in (get.summary, get.metrics, get.selection, get.associations, get.held_out):
        of_group = table(back).query("group == 'B/plasma'").drop(columns="group").reset_index(drop=True)
        assert_frame_equal(table(back, key="fscre/B/plasma"), of_group)
        across_groups = {get.summary: ["qvalue", "own_qvalue"], get.associations: ["proteome_qvalue", "firm"]}
        alone = table(counts).drop(columns=across_groups.get(table, []))
        assert_frame_equal(of_group[alone.columns], alone)
    assert "groups" not in counts.uns["fscre"]
    with pytest.raises(InputError, match="not among the samples' annotations"):
        tl.stability(counts, by="type")


@pytest.mark.parametrize("case", ["RNA only", "noisier", "donors within groups", "groups within donors"])
def test_contrasts_hold_their_level_and_find_a_difference(make_data, case):
    rng, donor = np.random.default_rng(0), np.arange(240) // 30
    group = donor % 2 if case == "donors within groups" else (np.arange(240) % 4 == 0).astype(int)
    X = rng.normal(size=(240, 300)) + 1.5 * group[:, None]
    Y = 0.7 * X + rng.standard_t(4, X.shape) * (1 + 2 * group[:, None] * (case == "noisier"))
    if "donors" in case:
        Y += rng.normal(size=(16, 300))[2 * donor + group] + rng.normal(0, 0.3, (16, 300))[2 * donor + group] * X
    Y[:, 0] += 6 * group
    Y[:, 1] += 3 * group * X[:, 1]
    mdata = make_data(
        X, {f"G{gene}": Y[:, gene] for gene in range(300)}, group=np.array(["a", "b"])[group], donor=donor
    )
    with pytest.warns(FscreWarning, match="differ in their noise") if case == "noisier" else nullcontext():
        tl.contrast(mdata, by="group", groupby="donor" if "donors" in case else None)
    table = get.contrasts(mdata)
    assert list(table) == ["protein", "group", "term", "effect", "se", "pvalue", "qvalue", "versus"]
    found = table.query("group == 'b' and term in ['level', 'slope']").set_index(["term", "protein"])
    assert ((found["pvalue"] <= 0.05).groupby("term").mean() <= 0.075).all()
    for place, effect in {("level", "G0"): 6, ("slope", "G1"): 3}.items():
        assert found.loc[place, "effect"] == pytest.approx(effect, abs=3 * found.loc[place, "se"])
        assert found.loc[place, "pvalue"] < 0.01


def test_a_contrast_without_replicates_has_no_test(make_cohort):
    mdata = make_cohort(proteins=("G0", "B", "N"))
    mdata.obs["group"] = mdata.obs["donor"] = pd.Categorical(np.repeat(["a", "b"], 30))
    with pytest.warns(FscreWarning, match="needs 2 replicates"):
        tl.contrast(mdata, "G0", by="group", groupby="donor")
    assert get.contrasts(mdata)["pvalue"].isna().all()


def test_a_group_without_the_transcript_leaves_the_other_slopes_alone(make_cohort):
    mdata = make_cohort(proteins=("G0", "B", "N"))
    mdata.obs["group"] = np.repeat(["a", "b", "c"], 20)
    mdata["rna"].X[:20, 0] = 0
    tl.contrast(mdata, "G0", by="group")
    table = get.contrasts(mdata).dropna().query("term in ['level', 'slope']")
    assert table.groupby("term")["group"].sum().to_dict() == {"level": "abc", "slope": "bc"}


def test_a_lone_control_in_a_tiny_panel_condemns_no_marker(counts):
    counts = mudata.MuData({"rna": counts["rna"], "prot": counts["prot"][:, ["marker0", "Mouse_IgG1"]].copy()})
    pp.normalize(counts)
    tl.stability(counts, **QUICK)
    assert get.summary(counts)["control_specific_pearson"].isna().all()
    assert verdicts(counts)["marker0"] in POSITIVE
    assert verdicts(counts)["Mouse_IgG1"] == "unspecific"


@pytest.mark.parametrize(("transform", "has_controls"), [("scaled", False), ("arcsinh", False), ("denoised", True)])
def test_antibodies_that_no_longer_look_like_counts_keep_their_background(counts, transform, has_controls):
    raw = counts["prot"].to_df().drop(columns=[] if has_controls else ["Mouse_IgG1", "IgG2a_control"])
    logs = np.log1p(raw)
    values = {
        "scaled": (logs - logs.mean()) / logs.std(),
        "arcsinh": np.arcsinh(raw / 5),
        "denoised": logs - np.outer(logs.median(axis=1), np.linspace(0.1, 0.3, raw.shape[1])),
    }[transform]
    counts = mudata.MuData({"rna": counts["rna"], "prot": sc.AnnData(values)})
    pp.normalize(counts)
    tl.stability(counts, [*MARKERS, *STICKY], **QUICK)
    assert set(verdicts(counts)[MARKERS]) <= POSITIVE
    assert set(verdicts(counts)[STICKY]) == {"unspecific"}


def test_a_group_of_one_donor_is_skipped_by_name_and_notes_are_given_once(counts, caplog):
    pp.normalize(counts)
    counts.obs["donor"] = np.where(counts.obs["kind"] == "T", "D0", counts.obs["donor"])
    with caplog.at_level("INFO", "fscre"), pytest.warns(FscreWarning, match="In kind 'T': Skipped.*value of groupby"):
        tl.stability(counts, "marker0", by="kind", groupby="donor", **QUICK)
    assert sum("allow for each cell's background" in note for note in caplog.messages) == 1
    tl.enrich(counts, gene_sets={"all": [f"G{gene}" for gene in range(100)]})
    assert get.settings(counts)["enrich"]["groups"] == {"B/plasma": 200, "mono": 200}


def test_a_group_of_one_donor_leaves_the_other_contrasts_alone(counts):
    pp.normalize(counts)
    counts.obs["donor"] = np.where(is_t := counts.obs["kind"] == "T", "D0", counts.obs["donor"])
    with pytest.warns(FscreWarning, match="No protein could be tested in 'T'"):
        tl.contrast(counts, "marker0", by="kind", groupby="donor", antibody_background=False)
    found = get.contrasts(counts).dropna().reset_index(drop=True)
    tl.contrast(counts, "marker0", by="kind", groupby="donor", antibody_background=False, mask_obs=~is_t)
    assert set(found["group"]) == {"B/plasma", "mono"}
    assert_frame_equal(found, get.contrasts(counts))


@pytest.mark.parametrize(("studied", "tested"), [("kind", None), (None, "kind"), ("kind", "donor")])
def test_verdicts_say_when_the_gene_tests_had_other_groups(counts, studied, tested):
    pp.normalize(counts)
    tl.stability(counts, "marker0", by=studied, **QUICK)
    tl.associate(counts, "marker0", by=tested)
    with pytest.warns(FscreWarning, match="had different by"):
        assert get.summary(counts)["n_signals"].isna().all()


def test_a_small_panel_without_controls_admits_that_it_cannot_show_the_background(counts):
    counts = mudata.MuData({"rna": counts["rna"], "prot": counts["prot"][:, [*MARKERS[:3], "sticky0"]].copy()})
    pp.normalize(counts)
    with pytest.warns(FscreWarning, match="cannot show each cell's background"):
        tl.stability(counts, "sticky0", **QUICK)
