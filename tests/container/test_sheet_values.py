"""Slips in a sample sheet never turn a covariate into something else without a word."""

import warnings

import numpy as np
import pandas as pd
import pytest

import fscre
from fscre import FscreWarning, InputError
from fscre.container.covariates import covariate_table
from fscre.container.extract import extract_cohort
from fscre.container.grouping import group_labels
from fscre.core.settings import CohortSettings

SAMPLES = [f"K{number:02}" for number in range(40)]
PURITY = np.linspace(0.2, 0.9, 40).round(3).tolist()
AGES = list(range(30, 70))


def covariate(values, name="x"):
    return covariate_table(pd.DataFrame({name.split(":")[0]: values}, SAMPLES), [name]).iloc[:, 0]


@pytest.mark.parametrize("name", ["x", "x:numeric"])
@pytest.mark.parametrize("word", ["unknown", "[Not Available]", "'--", None])
@pytest.mark.parametrize("values", [PURITY, AGES])
def test_a_few_missing_numbers_get_the_median(values, word, name):
    with pytest.warns(FscreWarning) as caught:
        column = covariate([word, *values[1:]], name)
    said = " ".join(str(warning.message) for warning in caught)
    assert column.tolist() == [np.median(values[1:]), *values[1:]]
    assert "missing for 1 sample ('K00')" in said
    assert word is None or repr(word) in said


def test_missing_labels_form_a_level():
    with pytest.warns(FscreWarning, match="missing for 2 samples.* level of their own"):
        column = covariate([None, None, *[1, 2] * 19], "batch")
    assert column.value_counts().to_dict() == {"1": 19, "2": 19, "(missing)": 2}


@pytest.mark.parametrize(
    ("values", "slip"),
    [(PURITY, slip) for slip in ("<0.2", "85%", "0,5", "high", -999, 85, -9)]
    + [(AGES, slip) for slip in (">89", 999, -99)],
)
def test_a_slip_among_numbers_is_named(values, slip):
    with pytest.raises(InputError, match=rf"'{slip}'.* 'K00'.* missing="):
        covariate([slip, *values[1:]])


def test_a_far_value_can_be_vouched_for():
    with pytest.warns(FscreWarning, match="'85' for 'K00'.* used as it is"):
        assert covariate([85, *PURITY[1:]], "x:numeric").iloc[0] == 85


@pytest.mark.parametrize(
    ("values", "n_levels"),
    [
        (np.geomspace(1, 1e5, 40), None),
        ([0.0] * 38 + [1.0] * 2, None),
        ([f"{age}%" for age in AGES], None),
        (["1", "2", "3", "4a"] * 10, 4),
        (["1", "2", "3", "unknown"] * 10, 4),
        (["<50", ">=50"] * 20, 2),
        (["ER+", "ER-", "1.1", "11"] * 10, 4),
        ([True, False] * 20, 2),
    ],
)
def test_ordinary_columns_pass_without_a_word(values, n_levels):
    with warnings.catch_warnings(action="error"):
        column = covariate(values)
    assert (None if column.dtype == float else column.nunique()) == n_levels


def test_two_spellings_of_a_level_are_pointed_out():
    labels = ["Luminal A", "luminal_a", "Basal", "Her2"] * 10
    with pytest.warns(FscreWarning, match="case or punctuation .'Luminal A', 'luminal_a'."):
        assert covariate(labels).nunique() == 4
    with pytest.warns(FscreWarning, match="groupby's 'x' has levels that differ only"):
        group_labels(pd.DataFrame({"x": labels}), "x")


@pytest.mark.filterwarnings("ignore::fscre.FscreWarning")
def test_missing_settles_a_code_in_a_sheet(write):
    rng = np.random.default_rng(0)
    rna, protein = (pd.DataFrame(rng.normal(8, 1, (40, 2)), SAMPLES, ["ESR1", "PGR"]) for _ in range(2))
    sheet = write(pd.DataFrame({"purity": [-999, *PURITY[1:]]}, SAMPLES).rename_axis("sample").to_csv())
    mdata = fscre.read(rna=rna, protein=protein, sample_sheet=sheet, missing=-999)
    cohort = extract_cohort(mdata, design=CohortSettings(covariates="purity"))
    assert cohort.covariates["purity"].tolist() == [np.median(PURITY[1:]), *PURITY[1:]]
