import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from fscre.methods.corroboration import clean_values
from fscre.numeric.limits import find_limits


def modules(seed=0, n_samples=60):
    rng = np.random.default_rng(seed)
    shared = np.repeat(rng.normal(size=(10, n_samples)), 10, axis=0)
    return (shared + 0.4 * rng.normal(size=shared.shape)).astype(np.float32)


def test_spikes_and_gaps_are_imputed_and_the_rest_is_untouched():
    truth = modules()
    draw = np.random.default_rng(1).random(truth.shape)
    spiked, missing = draw < 0.04, draw > 0.98
    cleaned = clean_values(
        np.where(missing, np.nan, np.where(spiked, np.sign(draw - 0.02) * 11, truth)).astype("f4"), 60
    )
    assert cleaned.flagged[spiked].mean() > 0.97
    assert cleaned.flagged[~spiked].mean() < 0.002
    assert np.median(np.abs(cleaned.values - truth)[spiked | missing]) < 0.4
    ordinary = ~cleaned.extreme & ~missing
    assert_array_equal(cleaned.values[ordinary], truth[ordinary])


def test_a_minority_mode_that_other_genes_share_is_kept():
    columns = modules()
    columns[:10, :6] += 8
    cleaned = clean_values(columns, 60)
    assert cleaned.extreme[:10, :6].mean() > 0.8
    assert not cleaned.flagged[:10, :6].any()
    assert cleaned.values[:10, :6].min() > 5


def test_a_mostly_zero_gene_has_a_scale_and_keeps_its_counts():
    gene = np.r_[np.zeros(88), np.linspace(1, 2.5, 11), 30]
    limits = find_limits(gene[None])
    assert_allclose(limits.sd, gene[:-1].std(ddof=1))
    assert 2.5 <= limits.high[0] < 30


def test_constant_and_empty_genes_pass_through():
    columns = modules()[:4]
    columns[0], columns[1], columns[0, 3] = 2, np.nan, np.nan
    cleaned = clean_values(columns, 60)
    assert_array_equal(cleaned.values[0], 2)
    assert np.isfinite(cleaned.values).all()


@given(st.integers(0, 1000))
def test_later_samples_teach_nothing_and_do_not_affect_each_other(seed):
    columns = modules(seed)
    columns[np.random.default_rng(seed).random(columns.shape) < 0.01] = 12
    everyone, fewer = clean_values(columns, 40), clean_values(np.ascontiguousarray(columns[:, :45]), 40)
    assert_array_equal(fewer.values, everyone.values[:, :45])


def test_common_zeros_are_counts_but_a_lone_zero_is_extreme():
    columns = np.tile(np.random.default_rng(0).normal(4, 0.3, 100), (2, 1))
    columns[0, :10] = columns[1, 0] = 0
    assert (find_limits(columns).low <= 0).tolist() == [True, False]
