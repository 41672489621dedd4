"""Joining cohorts for one study."""

import mudata
import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from mudata import MuData
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import sparse

import fscre
from fscre import FscreWarning, InputError, get, tl

pytestmark = pytest.mark.filterwarnings("ignore::fscre.FscreWarning", "ignore::FutureWarning")


@pytest.fixture
def pair(make_tumours):
    """The second has other units for every gene and protein, and lacks BROAD and ten genes."""
    first, second, rng = make_tumours(60, seed=1), make_tumours(50, seed=2), np.random.default_rng(0)
    second["rna"].X = second["rna"].X * np.log(2) + rng.normal(0, 2, 400)
    second["prot"].X = 0.3 * second["prot"].X - 6
    return {
        "first": first,
        "second": MuData({"rna": second["rna"][:, :390].copy(), "prot": second["prot"][:, :2].copy()}),
    }


def test_cohorts_get_the_first_ones_scale_and_are_not_changed(pair, tmp_path):
    before = pair["second"]["rna"].X.copy()
    pair["first"].obs["stage"], pair["second"].obs["stage"] = 1, "II"
    fscre.concat(pair).write(tmp_path / "joined.h5mu")
    joined = mudata.read_h5mu(tmp_path / "joined.h5mu")
    assert_allclose(pair["second"]["rna"].X, before)
    assert joined.obs["cohort"].tolist() == ["first"] * 60 + ["second"] * 50
    assert joined["rna"].shape == (110, 390)
    assert joined["prot"].to_df().isna().sum().tolist() == [0, 0, 50]
    assert_allclose(joined["prot"].X[:60], pair["first"]["prot"].X)
    for values in (joined["rna"].X, joined["prot"].X[:, :2]):
        assert_allclose(values[60:].mean(axis=0), values[:60].mean(axis=0), atol=0.02)
        assert_allclose(values[60:].std(axis=0), values[:60].std(axis=0), rtol=0.05)


def test_a_model_carries_over_between_cohorts_and_to_a_third(pair, make_tumours):
    joined, third = fscre.concat(pair), make_tumours(200, seed=3)
    tl.stability(joined, groupby="cohort", train_size=0.5, baselines=())
    assert (get.summary(joined)["r2"][:2] > 0.5).all()
    tl.fit(joined)
    assert (get.validation(tl.validate(third, get.model(joined), copy=True))["r2"] > 0.6).all()


@pytest.mark.parametrize("held_out", [np.r_[0:15, 60:75], np.r_[0:60]], ids=["some of each", "the first cohort"])
def test_test_rows_have_no_say_in_the_scale(pair, held_out):
    def study():
        joined = fscre.concat(pair)
        tl.stability(joined, "G0", splits=[(np.setdiff1d(np.arange(110), held_out), held_out)], baselines=())
        # These columns, and so the order of the rows, describe all samples once the splits are done.
        selection = get.selection(joined).drop(columns=["correlation", "correlation_qvalue", "stable"])
        return selection.sort_values("gene", ignore_index=True), get.held_out(joined)["predicted"]

    selection, predicted = study()
    for part in pair.values():
        part["rna"].X[:5] += np.random.default_rng(0).normal(0, 3, part["rna"].n_vars)
        part["prot"].X[:5] += 3
        if len(held_out) == 60:
            break
    assert_frame_equal(study()[0], selection, atol=1e-4)
    if len(held_out) < 60:
        assert_allclose(study()[1][5:15], predicted[5:15], atol=1e-4)


def test_a_protein_does_not_depend_on_the_other_targets(pair):
    pair["first"]["prot"].X[:20, 1] = np.nan
    joined = fscre.concat(pair)
    alone, together = (get.summary(tl.stability(joined, targets, n_splits=2, copy=True)) for targets in ("G0", None))
    assert_frame_equal(alone, together[:1])


def test_counts_are_normalised_and_names_matched_across_ids():
    def cells(genes, antibodies, seed):
        rng, obs = np.random.default_rng(seed), pd.DataFrame(index=[f"cell{row}" for row in range(40)])
        genes = [*genes, *(f"G{number}" for number in range(100))]
        counts = sparse.csr_matrix(rng.poisson(0.5, (40, len(genes))), dtype=np.float32)
        prot = AnnData(rng.poisson(30, (40, len(antibodies))).astype(float), obs, pd.DataFrame(index=antibodies))
        return MuData({"rna": AnnData(counts, obs, pd.DataFrame(index=genes)), "prot": prot})

    one = cells(["ESR1", "SEPTIN2"], ["CD4", "CD19"], 1)
    other = cells(["SEPT2", "ENSG00000091831"], ["CD14_TotalSeqB", "CD4_TotalSeqB"], 2)
    with pytest.warns(FscreWarning, match="CD4_TotalSeqB = CD4"):
        joined = fscre.concat({"a": one, "b": other})
    assert list(joined["prot"].var_names) == ["CD4", "CD19", "CD14_TotalSeqB"]
    assert list(joined.obs_names[[0, 40]]) == ["a:cell0", "b:cell0"]
    counts = other["rna"].X.toarray()
    assert_allclose(
        joined["rna"].X[40:, :2].toarray(), np.log1p(1e4 * counts / counts.sum(1)[:, None])[:, [1, 0]], 1e-5
    )
    tl.fit(joined, "CD4")
    assert_allclose(get.model(joined).predict(one), get.model(joined).predict(joined)[:40], atol=1e-4)


def test_what_cannot_be_joined_is_refused(pair):
    for wrong in (list(pair.values()), {"first": pair["first"]}):
        with pytest.raises(InputError, match="two or more cohorts by name"):
            fscre.concat(wrong)
    with pytest.raises(InputError, match=r"'small' cannot be joined.*5 matched samples"):
        fscre.concat(pair | {"small": pair["first"][:5]})
    with pytest.raises(InputError, match=r"'table' cannot be joined.*not DataFrame"):
        fscre.concat(pair | {"table": pd.DataFrame()})
    pair["second"]["rna"].var_names = "other" + pair["second"]["rna"].var_names
    with pytest.raises(InputError, match="No gene is in all cohorts"):
        fscre.concat(pair)
