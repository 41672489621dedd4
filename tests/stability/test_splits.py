import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.model_selection import GroupKFold, KFold

from fscre import InputError
from fscre.core.settings import FitSettings, StabilitySettings
from fscre.stability.splits import draw_splits

SAMPLES = pd.Index([f"S{row}" for row in range(80)])
GROUPS = np.array([f"P{row // 3}" for row in range(80)])
EVERYONE = np.ones(80, dtype=bool)


def splits(groups=None, splitter=None, fit=None, **settings):
    return draw_splits(SAMPLES, groups, splitter, fit or FitSettings(), StabilitySettings(**{"n_splits": 8} | settings))


@given(st.integers(0, 1000), st.sampled_from([0.5, 0.7, 15]), st.sampled_from([12, 2000]))
def test_sizes_count_the_measured_samples_and_the_cleaning_sees_no_test_row(seed, train_size, max_train):
    measured = np.random.default_rng(seed).random(80) < 0.5
    for split in splits(train_size=train_size, fit=FitSettings(seed=seed, max_train=max_train)):
        rows, wanted = split.rows(measured), train_size if train_size > 1 else round(train_size * measured.sum())
        assert (len(rows.train), len(rows.test)) == (min(wanted, max_train), measured.sum() - wanted)
        assert measured[np.r_[rows.train, rows.test]].all()
        assert not set(rows.test) & {*rows.train, *split.order[: rows.n_shared]}


def test_every_sample_is_held_out_about_equally_often():
    counts = np.bincount(np.concatenate([split.rows(EVERYONE).test for split in splits(n_splits=1000)]))
    assert 240 < counts.min() < counts.max() < 360


@pytest.mark.parametrize("splitter", [None, GroupKFold(4)])
def test_a_group_never_straddles_a_split(splitter):
    for split in splits(GROUPS, splitter, train_size=0.75):
        train, test, *_ = split.rows(EVERYONE)
        assert not set(GROUPS[train]) & set(GROUPS[test])
        assert len(train) + len(test) == 80
        assert abs(len(train) - 60) <= 2


@pytest.mark.filterwarnings("ignore:The groups parameter is ignored")
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"groups": GROUPS, "splitter": KFold(4)}, "straddle"),
        ({"splitter": GroupKFold(4)}, "needs groupby"),
        ({"splitter": [(range(50), range(49, 80))]}, "both the training and the test"),
        ({"splitter": 5}, "scikit-learn splitter"),
        ({"train_size": 79}, "1 to test on"),
        ({"train_size": 1.0}, "share between 0 and 1"),
    ],
)
def test_unusable_splits_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        splits(**arguments)


def test_thirteen_samples_are_enough_at_the_default_share():
    def sizes(n_samples, n_measured):
        (split,) = draw_splits(SAMPLES[:n_samples], None, None, FitSettings(), StabilitySettings(n_splits=1))
        rows = split.rows(np.arange(n_samples) < n_measured)
        return len(rows.train), len(rows.test)

    assert sizes(13, 13) == sizes(80, 13) == (10, 3)
    assert [sizes(80, n)[0] for n in range(14, 81)] == [round(0.7 * n) for n in range(14, 81)]
    with pytest.raises(InputError, match="More samples are needed"):
        sizes(12, 12)


@pytest.mark.parametrize("n_splits", [7, 8, 10])
def test_every_sample_is_held_out_at_least_once_unless_told_otherwise(n_splits):
    samples, everyone = pd.Index([f"S{number}" for number in range(300)]), np.ones(300, dtype=bool)

    def times(**options):
        splits = draw_splits(samples, None, None, FitSettings(), StabilitySettings(n_splits=n_splits, **options))
        return np.bincount(np.concatenate([split.rows(everyone).test for split in splits]), minlength=300)

    assert times().min() == 1
    assert times().sum() == times(balanced=False).sum()
    assert times(balanced=False).min() == 0


@pytest.mark.parametrize(
    ("n_samples", "asked", "drawn"), [(95, None, 50), (2000, None, 25), (9000, None, 10), (9000, 30, 30)]
)
def test_the_default_number_of_splits_follows_the_data(n_samples, asked, drawn):
    samples = pd.Index([f"S{number}" for number in range(n_samples)])
    assert len(draw_splits(samples, None, None, FitSettings(), StabilitySettings(n_splits=asked))) == drawn
