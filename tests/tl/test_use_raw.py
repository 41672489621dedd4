"""`use_raw=True` reads the RNA of `.raw`, and nothing else does."""

import numpy as np
import pytest
import scanpy as sc
from mudata import MuData
from pandas.testing import assert_frame_equal

from fscre import InputError, get, pp, tl

pytestmark = pytest.mark.filterwarnings("ignore::fscre.FscreWarning", "ignore::FutureWarning")


def with_raw(mdata):
    """Keep all genes in `.raw`, and a few scaled ones in `.X`, as scanpy's tutorials do."""
    rna = mdata["rna"].copy()
    rna.raw = rna
    rna = rna[:, 100:150].copy()
    sc.pp.scale(rna)
    return MuData({"rna": rna, "prot": mdata["prot"].copy()})


def test_tools_give_with_raw_what_they_give_with_those_values_in_x(make_tumours):
    whole = make_tumours(40, seed=1)
    reduced = with_raw(whole)
    for data, use_raw in ((whole, None), (reduced, True)):
        tl.stability(data, "G0", n_splits=2, n_models=2, baselines=(), use_raw=use_raw, progress=False)
        tl.associate(data, "G0", use_raw=use_raw, progress=False)
        tl.fit(data, "G0", n_models=2, use_raw=use_raw, progress=False)
        tl.predict(data, get.model(data), use_raw=use_raw)
        tl.validate(data, get.model(data), use_raw=use_raw, progress=False)
    for table in (get.summary, get.associations, get.coefficients, get.validation):
        assert_frame_equal(table(reduced), table(whole))
    assert_frame_equal(reduced.obsm["fscre"], whole.obsm["fscre"])

    tl.fit(reduced, "G0", n_models=2, progress=False)
    assert get.settings(reduced)["fit"]["n_input_genes"] == 50


def test_raw_remembers_the_normalisation_that_x_had(make_tumours):
    counts = make_tumours(40, seed=1)
    counts["rna"].X = np.round(2 ** counts["rna"].X)
    normalized = pp.normalize(counts, protein="none", copy=True)
    reduced = with_raw(normalized)
    tl.fit(reduced, "G0", n_models=2, use_raw=True, progress=False)
    model = get.model(reduced)
    assert_frame_equal(model.predict(counts), model.predict(reduced, use_raw=True), atol=1e-4)


def test_raw_must_be_there_and_has_no_layers(make_tumours):
    mdata = make_tumours(20, seed=1)
    with pytest.raises(InputError, match=r"has no \.raw"):
        tl.fit(mdata, use_raw=True)
    with pytest.raises(InputError, match="either use_raw=True or layer"):
        tl.fit(mdata, use_raw=True, layer="counts")
