import gzip
from importlib.resources import files

import numpy as np
import pandas as pd
import pytest

import fscre

DATA = files("fscre") / "datasets" / "data"


@pytest.mark.filterwarnings("error")
def test_example_loads_without_a_warning():
    mdata = fscre.datasets.cptac_ucec()
    rna, protein = mdata["rna"].to_df(), mdata["prot"].to_df()
    assert protein.shape == (95, 12)
    assert rna.shape[1] == 4008
    assert mdata.n_vars == 4020
    assert {"ESR1", "PGR"} <= set(protein) <= set(rna)
    assert rna["ESR1"].corr(protein["ESR1"]) > 0.5
    assert {"participant", "tmt_batch", "histology"} <= set(mdata.obs)


def test_the_extended_example_begins_with_the_plain_one():
    plain, extended = fscre.datasets.cptac_ucec(), fscre.datasets.cptac_ucec(extended=True)
    for name in ("rna", "prot"):
        assert extended[name].to_df().iloc[:, : plain[name].n_vars].equals(plain[name].to_df())


def test_the_demo_shows_every_verdict_and_sound_samples(tmp_path):
    expected = {
        "ERBB2": "own transcript",
        "CTNNB1": "broad expression",
        "MSH2": "specific genes",
        "PARP4": "specific genes",
        "CIAO2B": "covariates",
        "RPL11": "nothing",
    }
    mdata = fscre.pipeline.run(tmp_path, example=True, targets=list(expected), n_splits=12, baselines=None)
    assert fscre.get.summary(mdata).set_index("protein")["explained_by"].to_dict() == expected
    leads = fscre.get.associations(mdata, ["MSH2", "PARP4"]).query("lead and signal == 1")
    assert list(leads["gene"]) == ["MSH6", "MVP"]
    assert set(fscre.get.sample_quality(mdata)["rna_match"]) <= {"own", "unclear"}


def test_example_holds_the_published_values(shared_data):
    protein = fscre.datasets.cptac_ucec(extended=True)["prot"].to_df()
    published = pd.read_csv(shared_data / "cptac_ucec/proteomics.cct.gz", sep="\t", index_col=0).T
    np.testing.assert_allclose(protein, published.loc[protein.index, protein.columns])


def test_bundle_is_small_credited_and_has_the_hallmarks():
    sizes = {file.name: len(file.read_bytes()) for file in DATA.iterdir()}
    assert sum(sizes.values()) < 2_900_000
    assert {"README.md", "LICENSE-cptac.md"} <= set(sizes)
    terms = [
        line.split("\t")[0] for line in gzip.decompress((DATA / "hallmark.gmt.gz").read_bytes()).decode().splitlines()
    ]
    assert len(terms) == 50
    assert "HALLMARK_ESTROGEN_RESPONSE_EARLY" in terms
