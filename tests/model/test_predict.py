import numpy as np
import pytest
from mudata import MuData
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from fscre import FscreWarning, InputError, get, pp, tl

pytestmark = pytest.mark.filterwarnings("ignore:.*were outlying", "ignore:.*are unlike the training samples")


@pytest.fixture
def fitted(make_cohort):
    """A model of A and B from 200 samples, then 1,000 new ones and their true proteins."""
    everyone = make_cohort(1200)
    old = MuData({name: everyone[name][:200].copy() for name in everyone.mod})
    tl.stability(old, ["A", "B"], n_splits=6, baselines=())
    tl.fit(old, ["A", "B"])
    return get.model(old), everyone["rna"][200:].copy(), everyone["prot"][200:].to_df()[["A", "B"]]


def test_predictions_are_the_coefficients_applied_by_gene_name(fitted):
    model, new, truth = fitted
    shuffled = new[:, model.genes[::-1]].copy()
    with pytest.warns(FscreWarning, match="sparse model predicts alone"):
        tl.predict(shuffled, model, clean=False)
    coef = model.coefficients.pivot_table(index="gene", columns="protein", values="coefficient", fill_value=0)
    assert_allclose(shuffled.obsm["fscre"], new.to_df()[coef.index] @ coef + model.intercepts, atol=1e-5)
    assert ((shuffled.obsm["fscre"] - truth).std() < 0.6 * truth.std()).all()


def test_intervals_cover_new_samples(fitted):
    model, new, truth = fitted
    tl.predict(new, model, interval=0.9)
    covered = (new.obsm["fscre_lower"] <= truth) & (truth <= new.obsm["fscre_upper"])
    assert 0.86 < covered.to_numpy().mean() < 0.96
    tl.predict(new, model)
    assert list(new.obsm) == ["fscre"]


def test_intervals_are_not_borrowed_from_other_settings(make_cohort):
    mdata = make_cohort()
    tl.stability(mdata, n_splits=3, n_models=2)
    tl.fit(mdata)
    with pytest.raises(InputError, match="no 90% intervals"):
        tl.predict(mdata, get.model(mdata), interval=0.9)


def test_a_spike_is_imputed_unless_cleaning_is_off(fitted):
    model, new, _ = fitted
    before = model.predict(new)["A"]
    new.X[:50, 0] = 25
    with pytest.warns(FscreWarning, match="were outlying"):
        assert (model.predict(new)["A"] - before)[:50].abs().mean() < 1.5
    assert (model.predict(new, clean=False)["A"] - before)[:50].abs().min() > 5


def test_absent_genes_are_counted_and_too_many_are_refused(fitted):
    model, new, _ = fitted
    slight = model.coefficients.groupby("gene")["standardized"].agg(lambda size: size.abs().max()).nsmallest(3).index
    with pytest.warns(FscreWarning, match="lack 3 of the model's"):
        assert_allclose(model.predict(new[:, ~new.var_names.isin(slight)]), model.predict(new), atol=0.1)
    with pytest.warns(FscreWarning, match="1 proteins, such as 'A', are left missing"):
        assert model.predict(new[:, 10:], max_missing=0.4).isna().all().tolist() == [True, False]
    with pytest.raises(InputError, match="too much"):
        model.predict(new[:, 70:])


def test_a_sample_without_values_gets_no_prediction(fitted):
    model, new, _ = fitted
    new.X[0], new.X[1, 5] = np.nan, np.nan
    with pytest.warns(FscreWarning, match="2 predictions are missing"):
        assert model.predict(new).isna().sum(axis=1)[:3].tolist() == [2, 0, 0]


def test_genes_are_matched_by_symbol_when_names_differ(fitted):
    model, new, _ = fitted
    expected = model.predict(new)
    new.var["symbol"], new.var_names = new.var_names.str.lower(), [f"ENSG{gene:011}" for gene in range(new.n_vars)]
    with pytest.warns(FscreWarning, match="matched by symbol"):
        assert_frame_equal(model.predict(new), expected)


@pytest.mark.filterwarnings("ignore::fscre.FscreWarning")
def test_the_model_repeats_its_normalisation(make_cohort):
    mdata = make_cohort()
    mdata["rna"].X = np.random.default_rng(0).poisson(2 ** mdata["rna"].X).astype(np.float32)
    counts = mdata["rna"].copy()
    pp.normalize(mdata)
    tl.fit(mdata, "A")
    assert_allclose(get.model(mdata).predict(counts), get.model(mdata).predict(mdata), atol=1e-4)
