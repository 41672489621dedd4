"""A model remembers its normalisation, and new RNA gets the same or an objection."""

import json

import numpy as np
import pytest
from anndata import AnnData

import fscre
from fscre import FscreWarning, InputError
from fscre.container.extract import extract_cohort
from fscre.container.new_expression import expression_like


def normalization_of(data):
    return extract_cohort(data).normalization


pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning")


@pytest.fixture
def trained(cite_seq):
    normalized = fscre.pp.normalize(cite_seq, copy=True)
    return normalized["rna"].X.toarray(), json.loads(json.dumps(normalization_of(normalized)))


def test_one_new_cell_is_normalised_as_in_training(counts, trained):
    values, normalization = trained
    new = AnnData(counts[0].iloc[[4]])
    with pytest.warns(FscreWarning, match="scaled to 10,000 counts"):
        np.testing.assert_allclose(expression_like(new, normalization).values, values[[4]], rtol=1e-6)
    np.testing.assert_array_equal(new.X, counts[0].iloc[[4]])


def test_values_normalised_the_same_way_pass_unchanged(cite_seq, trained, recwarn):
    values, normalization = trained
    marked = fscre.pp.normalize(cite_seq, copy=True)
    np.testing.assert_array_equal(expression_like(marked, normalization).values.toarray(), values)
    np.testing.assert_array_equal(expression_like(AnnData(values), normalization).values, values)
    assert not [warning for warning in recwarn if warning.category is FscreWarning]


def test_another_normalisation_is_refused_unless_overruled(cite_seq, trained):
    values, normalization = trained
    with pytest.raises(InputError, match="scaled to 500 counts"):
        expression_like(fscre.pp.normalize(cite_seq, target_sum=500, copy=True), normalization)
    in_log2 = AnnData(values / np.log(2))
    with pytest.raises(InputError, match=r"another way.* fscre.pp.normalize.data, rna='none'"):
        expression_like(in_log2, normalization)
    fscre.pp.normalize(in_log2, rna="none")
    np.testing.assert_array_equal(expression_like(in_log2, normalization).values, in_log2.X)


def test_model_of_logged_values_objects_to_counts(counts, make_mudata):
    normalization = normalization_of(make_mudata(np.log1p(counts[0]), np.log1p(counts[1])))
    assert normalization["rna"] == {"method": "none", "scale": "log"}
    with pytest.raises(InputError, match="fitted on log-scale values, but the new RNA looks like raw counts"):
        expression_like(AnnData(counts[0]), normalization)


def test_log2_is_repeated(counts, make_mudata):
    tpm = counts[0] * 100.1
    normalization = normalization_of(fscre.pp.normalize(make_mudata(tpm, counts[1]), rna="log2", copy=True))
    np.testing.assert_allclose(expression_like(AnnData(tpm), normalization).values, np.log2(tpm + 1))


def test_library_size_of_few_genes_is_flagged(counts, trained):
    with pytest.warns(FscreWarning, match="Library sizes come from 2 genes"):
        expression_like(AnnData(counts[0].iloc[:, :2]), trained[1])


def test_mark_follows_a_layer_through_read(cite_seq, trained):
    cite_seq["rna"].layers["logged"] = cite_seq["rna"].X.copy()
    fscre.pp.normalize(cite_seq, layer="logged")
    assert normalization_of(cite_seq)["rna"] == {"method": "none", "scale": "counts"}
    assert normalization_of(fscre.read(cite_seq, layer="logged")) == trained[1]
