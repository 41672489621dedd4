"""Samples that two cohorts share, and those that they only seem to."""

import numpy as np
import pandas as pd
import pytest

import fscre
from fscre import FscreWarning, InputError
from fscre.container.duplicates import COPIES_COLUMN, with_duplicates
from fscre.container.extract import extract_cohort
from fscre.model.known_samples import likeness, standardized

pytestmark = pytest.mark.filterwarnings("ignore::fscre.FscreWarning")


@pytest.fixture
def tumours():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(80, 3)) @ rng.normal(size=(3, 120)) + rng.normal(8, 1.5, (80, 120))
    return pd.DataFrame(values).add_prefix("sample", axis="index").add_prefix("gene", axis="columns")


def cohort(rna):
    noise = np.random.default_rng(len(rna)).normal(size=(len(rna), 2))
    return fscre.read(rna=rna, protein=pd.DataFrame(noise, rna.index, ["ESR1", "PGR"]))


@pytest.mark.parametrize(("is_renamed", "gain", "noise"), [(False, 1, 0), (True, 1, 0), (True, 2, 0), (False, 2, 1.5)])
def test_concat_finds_the_samples_that_are_in_both_cohorts(tumours, is_renamed, gain, noise):
    second = tumours[40:] * gain
    second += gain * noise * np.random.default_rng(1).normal(size=second.shape)
    if is_renamed:
        second = second.add_suffix("0000", axis="index")
    joined = fscre.concat({"a": cohort(tumours[:60]), "b": cohort(second)})

    copies = with_duplicates(extract_cohort(joined)).copies
    assert list(copies[40:60]) == list(copies[60:80])
    assert len(set(copies)) == 80


def test_cohorts_that_share_samples_cannot_be_held_out_from_each_other(tumours):
    joined = fscre.concat({"a": cohort(tumours[:60]), "b": cohort(tumours[40:])})
    with pytest.raises(InputError, match="share copies of the same samples"):
        fscre.tl.stability(joined, groupby="cohort", progress=False)


def test_names_that_recur_by_chance_make_no_copies(tumours):
    second = tumours[40:].set_axis(tumours.index[:40])
    assert COPIES_COLUMN not in fscre.concat({"a": cohort(tumours[:40]), "b": cohort(second)}).obs


def test_the_guard_of_a_reference_can_be_overruled(tumours):
    first, second = cohort(tumours[:50]), cohort(tumours[45:])
    fscre.tl.fit(first, n_models=2, progress=False)
    options = {"reference": fscre.get.model(first), "n_models": 2, "n_splits": 2, "progress": False}
    with pytest.raises(InputError, match=r"trained on 5 samples.*trust_reference"):
        fscre.tl.stability(second, **options)
    with pytest.warns(FscreWarning, match="trained on 5 samples.*as asked"):
        fscre.tl.stability(second, trust_reference=True, **options)


def test_halves_of_a_real_cohort_share_no_sample(shared_data):
    values = pd.read_csv(shared_data / "tcga_brca" / "rna.tsv.gz", sep="\t", index_col=0).to_numpy(np.float32)
    rng = np.random.default_rng(0)
    for _ in range(3):
        shuffled = rng.permutation(values)
        found = likeness(standardized(shuffled[:267]), standardized(shuffled[257:]))
        assert list(np.flatnonzero(found.is_known)) == list(range(10))


def test_a_skipped_check_for_swaps_is_reported(tumours, caplog):
    with caplog.at_level("INFO", logger="fscre"):
        fscre.tl.fit(cohort(tumours), n_models=2)
    assert "Swapped samples were not looked for: that takes 30 proteins, and the data has 2" in caplog.text
