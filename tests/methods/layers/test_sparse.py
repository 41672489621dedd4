"""A sparse layer is never made dense as a whole."""

import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from mudata import MuData
from pandas.testing import assert_frame_equal
from scipy import sparse

from fscre import FscreWarning, get, tl
from fscre.container import layers

pytestmark = pytest.mark.filterwarnings("ignore::fscre.FscreWarning")


def with_layer(make_cohort, *, is_binary, is_sparse):
    """Protein G0 also follows its feature of the layer, which the last five samples lack."""
    mdata = make_cohort(n_samples=80, proteins=("G0", "B", "N"))
    values = sparse.random(80, 400, density=0.2, format="csr", random_state=0).toarray()
    values = np.ceil(values) if is_binary else values
    mdata["prot"].X[:, 0] += 3 * values[:, 0]
    var = pd.DataFrame(index=[f"G{feature}" for feature in range(400)])
    layer = AnnData(sparse.csr_matrix(values) if is_sparse else values, obs=mdata["rna"].obs.copy(), var=var)
    return MuData({"rna": mdata["rna"], "prot": mdata["prot"], "peaks": layer[:75].copy()})


@pytest.fixture
def widths(monkeypatch):
    """Lists the number of features of each dense layer that is made."""
    made = []
    allocate = layers._all_missing
    monkeypatch.setattr(layers, "_all_missing", lambda rows, columns: made.append(columns) or allocate(rows, columns))
    return made


@pytest.mark.parametrize("kind", ["binary", "many samples"])
def test_only_the_own_genes_are_read_and_the_results_are_the_same(make_cohort, monkeypatch, widths, kind):
    if kind == "many samples":
        monkeypatch.setattr("fscre.lmm.background.MOST_EXACT", 20)
    results = {}
    for is_sparse in (False, True):
        widths.clear()
        mdata = with_layer(make_cohort, is_binary=kind == "binary", is_sparse=is_sparse)
        settings = {"extra_mods": "peaks", "own_transcript": {"B": "G10"}, "n_models": 2}
        tl.stability(mdata, ["G0", "B"], n_splits=2, **settings)
        tl.fit(mdata, ["G0", "B"], **settings)
        results[is_sparse] = (get.metrics(mdata), get.model(mdata).predict(mdata))

    assert max(widths) == 2
    assert get.summary(mdata, "G0")["r2_peaks"].item() > 0.05
    for of_dense, of_sparse in zip(results[False], results[True], strict=True):
        assert_frame_equal(of_dense, of_sparse, atol=1e-5)


def test_a_layer_that_is_too_large_for_its_kernel_says_so(make_cohort, monkeypatch, widths):
    monkeypatch.setattr(layers, "_MOST_VALUES_OF_SPARSE", 1000)
    with pytest.warns(FscreWarning, match="too large to join the background"):
        tl.fit(with_layer(make_cohort, is_binary=False, is_sparse=True), "G0", extra_mods="peaks", n_models=2)
    assert widths == [1]
