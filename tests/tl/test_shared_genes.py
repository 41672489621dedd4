"""Studies and models of the published method in which sub-models share genes."""

from itertools import combinations

import mudata
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import fscre
from fscre import FscreWarning, InputError, get, tl
from fscre.cli import main
from fscre.methods import fitting
from fscre.model.final import FinalFit
from fscre.results.joining import difference
from fscre.stability.study import Stability

pytestmark = pytest.mark.filterwarnings("ignore:.*Only a gene test can give", "ignore:.*cannot be told from chance")
PAPER = {"method": "paper", "n_models": 4, "n_genes": 30, "progress": False}
STUDY = {"n_splits": 6, "baselines": (), **PAPER}


@pytest.fixture
def fitted_sets(monkeypatch):
    """For each ensemble that gets fitted, the names of each sub-model's genes."""
    recorded = []
    fit_published = fitting.fit_published
    fit_paper_method = fitting.fit_paper_method
    ensembles = []

    def keep_ensemble(*arguments):
        ensembles.append(fit_published(*arguments))
        return ensembles[-1]

    def record_names(training, n_models):
        model = fit_paper_method(training, n_models)
        genes = training.prepared.genes
        if n_models == PAPER["n_models"]:
            recorded.append([{f"G{gene}" for gene in genes[members]} for members in ensembles[-1].sets])
        return model

    monkeypatch.setattr(fitting, "fit_published", keep_ensemble)
    monkeypatch.setattr("fscre.core.catalogue.Method.fit", property(lambda _: record_names))
    return recorded


def test_frequencies_and_pairs_count_each_split_once(make_cohort, fitted_sets):
    data = make_cohort()
    tl.stability(data, "B", max_share=3, n_min=3, **STUDY)
    assert len(fitted_sets) == 6
    assert all(len(members) >= 3 for sets in fitted_sets for members in sets)
    assert any(one & other for sets in fitted_sets for one, other in combinations(sets, 2))

    selected = [set().union(*sets) for sets in fitted_sets]
    frequency = get.selection(data).set_index("gene")["frequency"]
    assert frequency.to_dict() == {
        gene: sum(gene in genes for genes in selected) / 6 for gene in set().union(*selected)
    }
    assert get.metrics(data)["n_genes"].tolist() == [len(genes) for genes in selected]

    pairs = get.gene_pairs(data)
    assert len(pairs) == 66
    for row in pairs.itertuples():
        pair = {row.gene, row.other_gene}
        assert row.both == np.mean([pair <= genes for genes in selected])
        assert row.together == np.mean([any(pair <= members for members in sets) for sets in fitted_sets])


def test_the_coefficients_name_every_sub_model_and_give_the_predictions(make_cohort, fitted_sets, tmp_path):
    data = make_cohort()
    tl.fit(data, "B", max_share=3, **PAPER)
    (sets,) = fitted_sets
    table = get.coefficients(data)
    assert sorted(table["gene"]) == sorted(set().union(*sets))
    assert table["all_submodels"].str.contains(";").any()
    for row in table.itertuples():
        holders = [number for number, members in enumerate(sets, start=1) if row.gene in members]
        assert row.all_submodels == ";".join(map(str, holders))
        assert row.submodel == holders[0]

    get.model(data).save(tmp_path / "model.npz")
    model = fscre.load_model(tmp_path / "model.npz")
    assert_frame_equal(model.coefficients, table)
    rna = data["rna"].to_df()
    by_hand = rna[table["gene"]] @ table["coefficient"].to_numpy() + model.intercepts["B"]
    assert_allclose(model.predict(rna)["B"], by_hand, atol=1e-4)


def test_full_sharing_gives_the_study_of_a_single_model(make_cohort):
    """This holds for the shuffles too, so a shared gene counts once in the q-values."""
    study = STUDY | {"n_permutations": 3, "copy": True}
    shared = tl.stability(make_cohort(), **study | {"max_share": 4, "baselines": "single_model"})
    single = tl.stability(make_cohort(), **study | {"n_models": 1})
    columns = ["protein", "gene", "frequency", "direction", "qvalue"]
    assert_frame_equal(get.selection(shared)[columns], get.selection(single)[columns])
    r2 = get.metrics(shared).groupby("model", observed=True)["r2"].mean()
    assert r2["fscre"] == pytest.approx(r2["single_model"], abs=1e-3)


def test_a_study_with_other_sharing_is_not_joined_to_the_fit(make_cohort):
    data = make_cohort()
    tl.stability(data, "B", max_share=2, **STUDY)
    tl.fit(data, "B", **PAPER)
    assert difference(data, "fscre", Stability, FinalFit) == "max_share"


def test_with_covariates_groups_and_gaps_a_protein_does_not_depend_on_the_others(make_cohort):
    data = make_cohort(n_samples=80)
    data["rna"].X[::9, 10] = data["prot"].X[::11, 1] = np.nan
    data.obs["age"] = np.random.default_rng(0).normal(size=80)
    data.obs["arm"] = ["a", "b"] * 40
    study = STUDY | {"max_share": 3, "n_min": 2, "n_splits": 3, "covariates": "age", "by": "arm", "copy": True}
    among_all = get.selection(tl.stability(data, **study), "B")
    alone = get.selection(tl.stability(data, "B", **study), "B")
    assert_frame_equal(among_all, alone)
    assert alone["frequency"].max() == 1


def test_the_flags_reach_the_study_and_the_coefficients(make_cohort, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    make_cohort().write("data.h5mu")
    command = "run data.h5mu -t B --method paper --n-models 4 --max-share 3 --n-min 2 --n-splits 2 --jobs 1 -o out"
    result = CliRunner().invoke(main, command.split())
    assert result.exit_code == 0, result.output

    assert pd.read_table("out/coefficients.tsv")["all_submodels"].str.contains(";").any()
    settings = get.settings(mudata.read_h5mu("out/results.h5mu"))["stability"]
    assert (settings["max_share"], settings["n_min"]) == (3, 2)


@pytest.mark.parametrize("tool", [tl.stability, tl.fit])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_share": 2}, "max_share.*Add method=.paper."),
        ({"n_min": 2, "method": "adaptive"}, "n_min.*Add method=.paper."),
        ({"max_share": 11, "method": "paper"}, "is 11.*10 sub-models"),
        ({"max_share": 0, "method": "paper"}, "max_share.*at least 1"),
        ({"n_min": 1.5, "method": "paper"}, "n_min.*whole number"),
    ],
)
def test_bad_values_are_refused(make_cohort, tool, options, message):
    with pytest.raises(InputError, match=message):
        tool(make_cohort(), **options)


@pytest.mark.parametrize(("tool", "options"), [(tl.stability, STUDY), (tl.fit, PAPER)])
def test_a_least_size_out_of_reach_is_reported(make_cohort, tool, options):
    with pytest.warns(FscreWarning, match="n_min=8 genes.* allow 7"):
        tool(make_cohort(), "A", n_min=8, **options)
