import numpy as np
import pandas as pd
import pytest
from anndata import AnnData, read_h5ad
from mudata import MuData
from scipy import sparse

import fscre
from fscre import FscreWarning, InputError
from fscre.container.extract import extract_cohort
from fscre.core.notes import input_record

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning")

RNA = np.array([[1, 0, 3, 6], [0, 0, 0, 0], [10, 20, 0, 70]])
PROTEIN = np.array([[5, 50, 500], [0, 2, 0], [7, 0, 9]])
LOG_RNA = np.log1p([[1e3, 0, 3e3, 6e3], [0, 0, 0, 0], [1e3, 2e3, 0, 7e3]])
LOG_PROTEIN = np.log1p(PROTEIN)
CLR = LOG_PROTEIN - LOG_PROTEIN.mean(axis=1, keepdims=True)


def container(kind="mudata", matrix=np.array, rna=RNA, protein=PROTEIN):
    if kind == "mudata":
        return MuData({"rna": AnnData(matrix(rna)), "prot": AnnData(matrix(protein))})
    if kind == "obsm":
        return AnnData(matrix(rna), obsm={"prot": pd.DataFrame(protein, ["0", "1", "2"], list("abc"))})
    types = ["Antibody Capture"] * 3 + ["Gene Expression"] * 4
    return AnnData(matrix(np.hstack([protein, rna])), var=pd.DataFrame({"feature_types": types}, list("abcdefg")))


def values_of(data):
    cohort = extract_cohort(data)
    return sparse.csr_matrix(cohort.rna.values).toarray(), cohort.protein


@pytest.mark.parametrize("kind", ["mudata", "obsm", "feature_types"])
@pytest.mark.parametrize("matrix", [np.array, sparse.csr_matrix, sparse.csc_array])
def test_counts_are_normalised_once(kind, matrix, recwarn):
    data = container(kind, matrix)
    for _ in range(2):
        assert fscre.pp.normalize(data) is None
        rna, protein = values_of(data)
        np.testing.assert_allclose(rna, LOG_RNA, rtol=1e-6)
        np.testing.assert_allclose(protein, LOG_PROTEIN, rtol=1e-6)
    assert sparse.issparse(extract_cohort(data).rna.values) == (matrix is not np.array)
    assert not [warning for warning in recwarn if warning.category is FscreWarning]
    assert "raw counts" in input_record(data).lines[0]


@pytest.mark.parametrize("name", ["clr", "counts"])
def test_clr_is_there_by_name_with_a_warning(name):
    with pytest.warns(FscreWarning, match="findings out of noise"):
        data = fscre.pp.normalize(container(), protein=name, copy=True)
    np.testing.assert_allclose(data["prot"].X, CLR)
    assert extract_cohort(data).normalization["protein"]["method"] == "clr"
    np.testing.assert_allclose(fscre.pp.normalize(container(), protein="log1p", copy=True)["prot"].X, LOG_PROTEIN)


def test_rna_predicts_a_column_of_noise_only_after_clr():
    """Two types of cell, one with far more of every real antibody, and a Poisson(50) column that knows of neither."""
    rng = np.random.default_rng(0)
    is_bright = rng.random(200) < 0.5
    rna = rng.poisson(np.where(is_bright[:, None] & (np.arange(40) < 10), 12, 3))
    protein = np.column_stack([rng.poisson(np.where(is_bright, 300, 10), (6, 200)).T, rng.poisson(50, 200)])

    def r_with_rna(**options):
        genes, proteins = values_of(fscre.pp.normalize(container(rna=rna, protein=protein), copy=True, **options))
        return abs(np.corrcoef(genes[:, :10].mean(axis=1), proteins[:, -1])[0, 1])

    assert r_with_rna() < 0.15
    assert r_with_rna(protein="clr") > 0.8


def test_real_cells_do_not_predict_a_column_of_noise(shared_data):
    data = fscre.read(shared_data / "pbmc_citeseq/pbmc_10k_protein_v3.h5ad")
    counts = data["prot"].to_df().assign(noise=np.random.default_rng(0).poisson(50, data.n_obs))
    data = MuData({"rna": data["rna"], "prot": AnnData(counts)})
    fscre.pp.normalize(data)
    fscre.tl.stability(data, "noise", n_splits=5, n_permutations=0, baselines=())
    assert not fscre.get.summary(data)["pearson"].iloc[0] > 0.2


@pytest.mark.parametrize("kind", ["muon's clr", "dsb"])
def test_values_that_muon_normalised_are_left_as_they_are(kind, recwarn):
    rng = np.random.default_rng(0)
    counts = rng.negative_binomial(1, 0.1, (300, 5))
    values = np.log1p(counts / np.exp(np.log1p(counts).mean(axis=0)))
    if kind == "dsb":  # in standard deviations above the empty droplets
        values = rng.normal(3, 1.2, counts.shape) + 60 * (rng.random(counts.shape) < 0.2)
    data = container(rna=rng.poisson(2, (300, 4)), protein=values)
    fscre.pp.normalize(data)
    np.testing.assert_array_equal(extract_cohort(data).protein, values)
    assert not [warning for warning in recwarn if warning.category is FscreWarning]


def test_a_target_sum_without_counts_says_that_it_had_no_effect():
    with pytest.warns(FscreWarning, match="target_sum= had no effect"):
        fscre.pp.normalize(container(rna=LOG_RNA), target_sum=100)


def test_a_second_explicit_call_changes_nothing():
    data = container()
    fscre.pp.normalize(data, rna="log2")
    with pytest.warns(FscreWarning, match="not normalised again"):
        fscre.pp.normalize(data, rna="log2")
    np.testing.assert_allclose(data["rna"].X, np.log2(RNA + 1))


def test_counts_put_back_are_normalised_again():
    data = fscre.pp.normalize(container(), copy=True)
    data["rna"].X = RNA.copy()
    fscre.pp.normalize(data)
    np.testing.assert_allclose(data["rna"].X, LOG_RNA)


def test_no_sample_influences_another():
    rna, protein = values_of(
        fscre.pp.normalize(container(rna=RNA * [[1], [1], [90]], protein=PROTEIN * [[1], [1], [9]]), copy=True)
    )
    np.testing.assert_allclose(rna[:2], LOG_RNA[:2])
    np.testing.assert_allclose(protein[:2], LOG_PROTEIN[:2])


def test_copy_and_layers_sharing_memory_keep_their_counts():
    data = container(rna=RNA.astype(float))
    fscre.pp.normalize(data, copy=True)
    np.testing.assert_array_equal(data["rna"].X, RNA)
    data["rna"].layers["counts"] = data["rna"].X
    fscre.pp.normalize(data)
    np.testing.assert_array_equal(data["rna"].layers["counts"], RNA)


def test_bulk_libraries_are_scaled_to_a_million():
    data = AnnData(RNA[[0, 2]] * 100_000)
    fscre.pp.normalize(data)
    np.testing.assert_allclose(np.expm1(data.X).sum(axis=1), 1e6)


def test_a_lone_antibody_is_not_centred_away():
    data = fscre.pp.normalize(container(protein=PROTEIN[:, :1]), protein="clr", copy=True)
    np.testing.assert_allclose(data["prot"].X, np.log1p(PROTEIN[:, :1]))


def test_intensities_are_logged_only_when_asked():
    data = container(protein=PROTEIN * 10**7)
    with pytest.warns(FscreWarning, match="protein values look unlogged"):
        fscre.pp.normalize(data)
    fscre.pp.normalize(data, protein="log2")
    np.testing.assert_allclose(data["prot"].X, np.log2(np.where(PROTEIN > 0, PROTEIN * 1e7, np.nan)))


def test_an_error_leaves_both_modalities_alone():
    data = container(protein=CLR)
    with pytest.raises(InputError, match="negative"):
        fscre.pp.normalize(data, protein="counts")
    np.testing.assert_array_equal(data["rna"].X, RNA)
    for options in ({"rna": "tpm"}, {"target_sum": 0}, {"protein_mod": "adt"}):
        with pytest.raises(InputError):
            fscre.pp.normalize(data, **options)


def test_views_and_backed_files_need_a_copy(tmp_path):
    AnnData(RNA).write(tmp_path / "x.h5ad")
    for data in (AnnData(RNA)[:3, :4], read_h5ad(tmp_path / "x.h5ad", backed="r")):
        with pytest.raises(InputError, match=r"view|Backed"):
            fscre.pp.normalize(data)
        np.testing.assert_allclose(fscre.pp.normalize(data, copy=True).X, LOG_RNA)
    np.testing.assert_array_equal(read_h5ad(tmp_path / "x.h5ad").X, RNA)
