from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import RidgeCV
from sklearn.metrics import r2_score

from fscre.core.seeds import generator_for
from fscre.core.settings import FitSettings
from fscre.methods.baselines import ridge
from fscre.methods.contamination import spike_at_random, spike_targeted
from fscre.methods.pools import make_pool
from fscre.methods.ridge import RIDGE_PENALTIES
from fscre.methods.training import Training
from fscre.stability.scoring import accuracy_of, moments_of, score
from fscre.stability.significance import interval_half_widths, permutation_qvalues


def training_of(mdata):
    pool, _ = make_pool(mdata["rna"].X.astype(np.float32), mdata.n_obs, FitSettings())
    return Training(pool, mdata["prot"].X[:, 1], pool.rows[:0], partial(generator_for, 0))


def fitted_values(model, training):
    terms = model.complete.whole
    return terms.intercept + training.pool.values[:, terms.genes] @ terms.slopes


@pytest.mark.parametrize("n_samples", [40, 200])
def test_ridge_is_that_of_scikit_learn(make_cohort, n_samples):
    training = training_of(make_cohort(n_samples))
    fit, z = ridge(training), training.prepared.z.T
    expected = RidgeCV(RIDGE_PENALTIES).fit(z, training.y).predict(z)
    assert_allclose(fitted_values(fit, training), expected, atol=1e-6)


def test_ridge_on_many_samples_predicts_as_well_as_that_of_scikit_learn(make_cohort):
    training = training_of(make_cohort(600))
    fit, z = ridge(training), training.prepared.z.T
    expected = RidgeCV(RIDGE_PENALTIES).fit(z, training.y).predict(z)
    assert_allclose(fitted_values(fit, training), expected, atol=0.02 * training.y.std())


def test_scores():
    predicted, observed, trained = np.random.default_rng(0).normal(size=(3, 20))
    mspe = np.mean((predicted - observed) ** 2) / trained.var(ddof=1)
    expected = np.corrcoef(predicted, observed)[0, 1], r2_score(observed, predicted), mspe
    assert_allclose(score(predicted, observed, np.ones(20), trained), expected)
    assert score(np.full(20, 0.1), observed, 1 / np.arange(1, 21), trained)[0] == 0


def test_a_weight_counts_as_that_many_copies_of_a_sample():
    predicted, observed, trained = np.random.default_rng(0).normal(size=(3, 20))
    copies = 1 + np.arange(20) % 3
    expected = score(predicted.repeat(copies), observed.repeat(copies), np.ones(copies.sum()), trained)
    assert_allclose(score(predicted, observed, copies / 7, trained), expected)

    accuracy = accuracy_of(moments_of(predicted[None], observed[None], copies / 7)[None, None])
    assert_allclose([accuracy.pearson.item(), accuracy.r2.item()], expected[:2])


def test_qvalues_by_hand():
    # Cut-offs 9, 5 and 1 pass 2, 3 and 4 real genes, and 0, 2 and 60 shuffled ones in ten shuffles.
    qvalues = permutation_qvalues(np.array([9, 1, 9, 5]), np.array([5, 6] + [1] * 58), 10)
    assert_allclose(qvalues, [0.05, 1, 0.05, 0.1])


def test_intervals_need_enough_errors_for_their_level():
    assert_array_equal(interval_half_widths(np.arange(19.0, 0, -1)), [10, 16, 18, 19, np.nan])


def test_targeted_contamination_spikes_the_leading_genes(make_cohort):
    training = training_of(make_cohort())
    changed = spike_targeted(training)[0].pool.values != training.pool.values
    assert_array_equal(changed.sum(axis=0)[[10, 20]], 9)
    assert set(changed.sum(axis=0)) == {0, 9}
    assert changed.any(axis=0).sum() <= 30


def test_random_contamination_spikes_a_twentieth_of_cells():
    values = np.random.default_rng(0).normal(3, 2, (100, 400))
    spiked = spike_at_random(values, 100, [np.random.default_rng(row) for row in range(100)])
    z = ((spiked - values.mean(axis=0)) / values.std(axis=0))[spiked != values]
    assert_allclose(np.abs(z), 10)
    assert_allclose([len(z) / values.size, (z > 0).mean()], [0.05, 0.5], rtol=0.1)
