import tracemalloc

import anndata
import mudata
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from fscre import FscreWarning, InputError
from fscre.container import matrices
from fscre.container.extract import expression_of, extract_cohort
from fscre.container.modalities import find_rna
from fscre.container.sanitize import make_writable
from fscre.core.notes import InputRecord
from fscre.core.settings import CohortSettings

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning")


@pytest.mark.parametrize("matrix", [np.array, sparse.csr_matrix, sparse.csc_matrix, sparse.csr_array, sparse.csc_array])
@pytest.mark.parametrize("dtype", [np.int32, np.float32, np.float64])
def test_any_matrix_is_matched_by_name(counts, make_mudata, dense, monkeypatch, matrix, dtype):
    monkeypatch.setattr(matrices, "BLOCK_VALUES", 10)
    rna, protein = (frame.astype(dtype) for frame in counts)
    mdata = make_mudata(rna, protein.loc[["c9", "c2", "c0", "c5"]], matrix)
    mask = np.array([True, False, True, True, False, True])
    with pytest.warns(FscreWarning, match="8 have only RNA"):
        cohort = extract_cohort(mdata, design=CohortSettings(mask_var=mask))
    shared = ["c0", "c2", "c5", "c9"]
    assert list(cohort.rna.samples) == list(cohort.obs.index) == shared
    assert type(cohort.rna.values) is (np.ndarray if matrix is np.array else sparse.csr_matrix)
    assert (cohort.rna.values.dtype.kind, cohort.protein.dtype) == ("f", np.float64)
    np.testing.assert_array_equal(dense(cohort.rna.values), rna.loc[shared])
    np.testing.assert_array_equal(dense(cohort.rna.keeping(np.zeros(0)).values), rna.loc[shared, mask])
    np.testing.assert_array_equal(cohort.protein, protein.loc[shared])
    np.testing.assert_array_equal(dense(mdata["rna"].X), rna)


@pytest.mark.parametrize("matrix", [np.array, sparse.csr_matrix, sparse.csc_matrix])
def test_backed_data_and_views(tmp_path, counts, make_mudata, dense, matrix):
    rna, protein = counts
    mdata = make_mudata(rna, protein, matrix)
    mdata["rna"].obsm["prot"] = protein
    make_writable(mdata)
    mdata.write(tmp_path / "x.h5mu")
    mdata["rna"].write(tmp_path / "x.h5ad")
    backed = anndata.read_h5ad(tmp_path / "x.h5ad", backed="r")
    everything, some = list(range(12)), [7, 1, 4]
    for data, rows in (
        (mudata.read_h5mu(tmp_path / "x.h5mu", backed=True), everything),
        (backed, everything),
        (backed[some], some),
        (mdata[some], some),
        (mdata["rna"][some], some),
    ):
        cohort = extract_cohort(data)
        assert sorted(cohort.rna.samples) == sorted(rna.index[rows])
        np.testing.assert_array_equal(dense(cohort.rna.values), rna.loc[cohort.rna.samples])
        np.testing.assert_array_equal(cohort.protein, protein.loc[cohort.rna.samples])


def test_obs_joins_every_level(counts, make_mudata):
    mdata = make_mudata(counts[0], counts[1].iloc[::-1])
    mdata.obs["site"] = pd.Series(list("abcdefghijkl"), counts[0].index)
    mdata["rna"].obs["donor"] = range(12)
    mdata["prot"].obs["plate"] = range(12)
    obs = extract_cohort(mdata).obs
    assert obs.loc["c1", ["site", "donor", "rna:donor", "plate", "prot:plate"]].tolist() == ["b", 1, 1, 10, 10]


def test_repeated_genes_keep_their_symbol(counts):
    adata = anndata.AnnData(counts[0].set_axis(["U6", "U6-1", "U6", "ESR1|2099", "a", "b"], axis=1))
    with pytest.warns(FscreWarning, match="Repeated gene names"):
        expression = expression_of(find_rna(adata), InputRecord())
    assert list(expression.genes[:4]) == ["U6", "U6-1", "U6-2", "ESR1|2099"]
    assert list(expression.symbols[:4]) == ["U6", "U6-1", "U6", "ESR1"]
    assert adata.var_names[2] == "U6"


def test_mask_by_column(cite_seq):
    cite_seq["rna"].var["variable"] = [True, False, True, False, False, False]
    rna = extract_cohort(cite_seq, design=CohortSettings(mask_var="variable")).rna
    assert list(rna.genes[rna.candidates]) == ["CD4", "ESR1"]
    for mask in ("absent", [True], np.zeros(6, bool), np.arange(6)):
        with pytest.raises(InputError, match="mask_var"):
            extract_cohort(cite_seq, design=CohortSettings(mask_var=mask))


@pytest.mark.parametrize(("factor", "advice"), [(1, r"raw counts.*pp\.normalize"), (100.1, "unlogged.*log2")])
def test_scale_warnings(counts, make_mudata, factor, advice):
    with pytest.warns(FscreWarning, match=f"RNA.*{advice}"):
        extract_cohort(make_mudata(counts[0] * factor, np.log(counts[1])))


@pytest.mark.parametrize("matrix", [np.array, sparse.csr_matrix])
def test_infinity_is_located(counts, make_mudata, matrix):
    rna = counts[0].astype(float)
    rna.loc["c3", "ESR1"] = -np.inf
    with pytest.raises(InputError, match="'ESR1' in sample 'c3'"):
        extract_cohort(make_mudata(rna, counts[1], matrix))


def test_unusable_data(counts, make_mudata):
    with pytest.raises(InputError, match="Expected a MuData or an AnnData"):
        extract_cohort(counts[0])
    with pytest.raises(InputError, match=r"RNA has 'c0'.* protein has 'xc0'"):
        extract_cohort(make_mudata(counts[0], counts[1].rename(index="x{}".format)))
    with pytest.raises(InputError, match="have no names"):
        extract_cohort(anndata.AnnData(counts[0], obsm={"prot": counts[1].to_numpy()}))


@pytest.mark.parametrize("layout", ["csr", "csc"])
def test_sparse_values_are_copied_at_most_once(monkeypatch, layout):
    monkeypatch.setattr(matrices, "BLOCK_VALUES", 20_000)
    values = sparse.random(2000, 2000, density=0.1, format=layout, dtype=np.float32, random_state=0)
    tracemalloc.start()
    matrices.as_float(values, np.arange(1, 2000), np.arange(1, 2000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.4 * (values.data.nbytes + values.indices.nbytes)
