"""Results and models come back whole."""

import json
import zipfile

import anndata
import mudata
import numpy as np
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal

from fscre import InputError, get, load_model, tl

NAMES = ("HLA-A/B", "ESR1|ER-alpha", "=Ä 1")
NOT_STORED_HERE = ("attenuation", "model", "recalibrated_model", "settings")
TABLES = [getattr(get, name) for name in get.__all__ if name not in NOT_STORED_HERE]
pytestmark = pytest.mark.filterwarnings("ignore")


def analysed(data, gene_sets=None):
    tl.stability(data, n_splits=3, n_permutations=1, n_models=3)
    tl.associate(data)
    tl.enrich(data, gene_sets=gene_sets or {"a/b": ["G0", "G1", "G10"]})
    tl.enrich_proteins(data)
    tl.outliers(data)
    data.obs["half"] = np.where(np.arange(data.n_obs) % 2, "a/b", "c")
    tl.contrast(data, by="half")
    tl.fit(data, n_models=3)
    tl.validate(data, get.model(data))
    return data


# Each container and each file format meets both kinds of result. zarr is too slow for the full product.
@pytest.mark.parametrize(
    ("suffix", "results"), [("h5mu", "full"), ("h5ad", "empty"), ("mudata.zarr", "empty"), ("anndata.zarr", "full")]
)
def test_round_trip(make_cohort, tmp_path, suffix, results):
    data, path, sparse_results = make_cohort(proteins=NAMES), tmp_path / f"results.{suffix}", results == "empty"
    if sparse_results:
        data["prot"].X[:, 2] = np.nan
    library = mudata if "mu" in suffix else anndata
    if library is anndata:
        types = {"Gene Expression": data["rna"], "Antibody Capture": data["prot"]}
        data = anndata.concat(types, axis=1, label="feature_types")
    analysed(data, {"none": ["absent"]} if sparse_results else None)
    tl.predict(data, get.model(data), interval=0.8)
    kind = suffix.split(".")[-1]
    getattr(data, f"write_{kind}")(path)
    back = getattr(library, f"read_{kind}")(path)

    for table in TABLES:
        assert_frame_equal(table(back), table(data), check_exact=True)
    assert get.summary(back)["protein"].tolist() == list(NAMES)
    assert get.settings(back) == get.settings(data)
    assert_frame_equal(get.model(back).predict(back), get.model(data).predict(data), check_exact=True)
    assert back.obsm["fscre_upper"]["HLA-A_B"].tolist() == data.obsm["fscre_upper"]["HLA-A_B"].tolist()
    tl.enrich(back, gene_sets={"again": ["G0"]})
    assert "again" in set(get.enrichment(back)["term"])


@pytest.fixture
def saved(make_cohort, tmp_path):
    data = analysed(make_cohort(proteins=NAMES))
    get.model(data).save(tmp_path / "my model")
    return data, tmp_path / "my model"


def test_a_saved_model_predicts_the_same_and_is_not_overwritten_unasked(saved):
    data, path = saved
    model, back = get.model(data), load_model(path)
    assert_frame_equal(back.predict(data), model.predict(data), check_exact=True)
    assert_series_equal(back.half_widths(0.8), model.half_widths(0.8))
    assert back.proteins == list(NAMES)
    with pytest.raises(InputError, match="overwrite"):
        model.save(path)
    assert [file.name for file in path.parent.iterdir()] == ["my model"]


def rewrite(path, **changes):
    with np.load(path) as stored:
        arrays = dict(stored) | changes
    with path.open("wb") as file:
        np.savez(file, **arrays)


def test_damaged_foreign_and_future_models_are_refused(saved):
    _, path = saved
    whole = path.read_bytes()
    future = np.frombuffer(json.dumps({"format_version": 99, "fscre": "9.0"}).encode(), dtype=np.uint8)
    for damage, message in [
        (lambda: path.write_bytes(whole[:500]), "not a whole fscre model"),
        (lambda: zipfile.ZipFile(path, "w").close(), "not a whole fscre model"),
        (lambda: rewrite(path, header=future), "Upgrade fscre"),
        (lambda: rewrite(path, **{"models.intercept": np.array([print] * 3, dtype=object)}), "allow_pickle=False"),
        (lambda: rewrite(path, **{"models.intercept": np.full(3, np.nan)}), "corrupt"),
    ]:
        path.write_bytes(whole)
        damage()
        with pytest.raises(InputError, match=message):
            load_model(path)


def test_results_of_a_newer_release_and_foreign_keys_are_left_alone(saved):
    data, _ = saved
    data.uns["fscre"]["format_version"], data.uns["mine"] = 99, "notes"
    with pytest.raises(InputError, match="Upgrade fscre"):
        get.summary(data)
    with pytest.raises(InputError, match="Choose another key_added"):
        tl.fit(data, key_added="mine")
