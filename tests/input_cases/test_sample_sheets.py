"""A sample sheet is matched first and typed afterwards."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fscre import InputError
from fscre.container.covariates import covariate_table
from fscre.container.extract import extract_cohort

pytestmark = pytest.mark.filterwarnings("ignore::fscre.FscreWarning")

PAIR = {"rna": "rna.tsv", "protein": "protein.tsv"}


def check_annotations(mdata, expected):
    assert list(mdata.obs_names) == list(expected.index)
    assert mdata.obs[expected.columns].to_dict("list") == expected.to_dict("list")


@pytest.mark.parametrize(
    ("name", "sheet"),
    [
        ("sheet_row_numbers", "samples.csv"),
        ("sheet_type_row", "clinical.txt"),
        ("sheet_samples_in_columns", "clinical.tsi"),
        ("sheet_row_per_lane", "samplesheet.csv"),
        ("barcodes_without_tcga", "patients.tsv"),
    ],
)
def test_a_sheet_gives_each_sample_its_own_typed_row(case, name, sheet):
    files = case(name)
    check_annotations(files.read(**PAIR, sample_sheet=sheet), files.expected("obs"))


@pytest.mark.parametrize("heading", ["sample", "mouse", "Tube ID"])
@pytest.mark.parametrize("numbering", ["", "Unnamed: 0", "X", "index"])
def test_row_numbers_never_win_even_if_they_name_more_samples(case, numbering, heading):
    files = case("sheet_row_numbers")
    sheet = pd.read_csv("samples.csv", index_col=0).replace({"sample": {20: 77}})
    sheet.rename(columns={"sample": heading}).rename_axis(numbering).to_csv("samples.csv")
    ages = files.read(**PAIR, sample_sheet="samples.csv").obs["age"]
    assert ages[:19].tolist() == files.expected("obs")["age"][:19].tolist()
    assert "does not list 1 sample ('20')" in files.warnings


def test_numbered_samples_may_be_written_as_floats(case):
    files = case("sheet_row_numbers")
    pd.read_csv("samples.csv", index_col=0).astype({"sample": float}).to_csv("samples.csv")
    check_annotations(files.read(**PAIR, sample_sheet="samples.csv"), files.expected("obs"))


def test_a_turned_sheet_may_have_its_names_last(case):
    files = case("sheet_samples_in_columns")
    pd.read_csv("clinical.tsi", sep="\t").iloc[:, ::-1].to_csv("sheet.csv", index=False)
    check_annotations(files.read(**PAIR, sample_sheet="sheet.csv"), files.expected("obs"))


def test_two_columns_that_name_the_samples_differently_are_a_question(case):
    files = case("sheet_row_numbers")
    pd.read_csv("samples.csv", index_col=0).rename(columns={"sample": "run_order"}).to_csv("samples.csv")
    with pytest.raises(InputError, match="both in 'unnamed' and in 'run_order'"):
        files.read(**PAIR, sample_sheet="samples.csv")


@pytest.mark.parametrize("row", ["unit,years,-", "Pool,pooled,none", "Mean,61.25,n/a"])
@pytest.mark.parametrize("place", [1, 21])
def test_a_row_that_is_no_sample_decides_no_type(case, row, place):
    files = case("sheet_type_row")
    expected = files.expected("obs")[["Age", "Sex"]]
    lines = expected.to_csv().splitlines()
    lines.insert(place, row)
    Path("sheet.csv").write_text("\n".join(lines) + "\n")
    mdata = files.read(**PAIR, sample_sheet="sheet.csv")
    check_annotations(mdata, expected)
    assert mdata.obs["Age"].dtype.kind == "i"


def test_the_columns_that_differ_between_lanes_are_named(case):
    files = case("sheet_row_per_lane")
    assert list(files.read(**PAIR, sample_sheet="samplesheet.csv").obs) == ["strandedness", "arm"]
    assert "disagree in 'fastq_1', 'fastq_2'" in files.warnings


@pytest.mark.parametrize(
    ("heading", "is_number"),
    [(heading, True) for heading in ("patient_age", "Donor age (years)", "subjectBMI", "age_of_patient", "plate_days")]
    + [(heading, False) for heading in ("donor", "patient_id", "Plate No.", "batch_rna", "leiden_0.5", "TMT.plex")],
)
def test_a_quantity_is_a_number_whoever_it_belongs_to(case, heading, is_number):
    ages = case("ages_as_categories").expected("obs").set_axis([heading], axis="columns")
    assert (covariate_table(ages, [heading])[heading].dtype == float) == is_number


@pytest.mark.parametrize("is_sorted", [False, True])
def test_a_knocked_out_protein_keeps_its_zeros(case, is_sorted):
    files = case("sheet_deletes_zeros")
    mdata = files.read(rna="rna.tsv", protein="spectral_counts.tsv", sample_sheet="samples.tsv")
    files.check(mdata["prot"], "protein")
    if is_sorted:
        mdata = mdata[mdata.obs.sort_values("PTEN_status").index].copy()
    assert not np.isnan(extract_cohort(mdata).protein).any()
