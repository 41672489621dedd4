"""What a workbook, a Parquet file, a DataFrame or a zarr store holds is taken as it is."""

import shutil
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fscre
from fscre import InputError
from fscre.core.notes import input_record

pytestmark = pytest.mark.filterwarnings("ignore::fscre.FscreWarning")


@pytest.fixture
def inputs(case):
    return case("typed_numbers_with_decimal_comma")


def saved(frame, kind):
    """Return a DataFrame as an input of this kind."""
    if kind == "xlsx":
        frame.to_excel("saved.xlsx")
    elif kind == "parquet":
        frame.to_parquet("saved.parquet")
    elif kind == "tsv":
        frame.to_csv("saved.tsv", sep="\t")
    else:
        return frame.astype(kind) if kind == "object" else frame
    return f"saved.{kind}"


def test_the_decimal_mark_leaves_a_workbook_alone(inputs):
    mdata = inputs.read(rna="rna.txt", protein="protein.xlsx", decimal=",")
    inputs.check(mdata["rna"], "rna")
    inputs.check(mdata["prot"], "protein")
    assert [line for line in input_record(mdata).lines if "commas" in line] == ["rna.txt has decimal commas."]


@pytest.mark.parametrize("kind", ["frame", "object", "parquet", "xlsx", "tsv"])
@pytest.mark.parametrize("layout", ["wide", "long", "layer"])
def test_the_decimal_mark_leaves_other_numbers_alone(inputs, kind, layout):
    values = inputs.expected("protein")
    if layout == "layer":
        mdata = inputs.read(rna="rna.txt", protein="protein.xlsx", extra={"cna": saved(values, kind)}, decimal=",")
        inputs.check(mdata["cna"], "protein")
        return

    columns = None
    if layout == "long":
        values = values.melt(ignore_index=False, var_name="protein", value_name="level")
        columns = "sample,protein,level"
    mdata = inputs.read(rna="rna.txt", protein=saved(values, kind), protein_columns=columns, decimal=",")
    inputs.check(mdata["prot"], "protein")


def test_dots_that_may_be_decimal_points_are_warned_of(inputs):
    inputs.expected("protein").to_csv("protein.csv", float_format="%.3f")
    inputs.read(rna="rna.txt", protein="protein.csv", decimal=",")
    assert "protein.csv has no decimal commas" in inputs.warnings


def test_text_among_typed_numbers_follows_the_decimal_mark(inputs):
    values = inputs.expected("protein").astype(object)
    values.iloc[0, :4] = ["1,5", "NA", Decimal("2.125"), -999]
    found = inputs.read(rna="rna.txt", protein=values, decimal=",", missing=-999)["prot"]
    np.testing.assert_array_equal(found.X[0, :4], [1.5, np.nan, 2.125, np.nan])
    np.testing.assert_array_equal(found.X[1:], inputs.expected("protein")[1:])


@pytest.mark.parametrize("kind", ["frame", "parquet"])
def test_categories_and_dates_are_no_measurements(inputs, kind):
    values = inputs.expected("protein")
    values.insert(10, "run", pd.Categorical(np.arange(20) % 2))
    values.insert(15, "therapy", pd.Categorical(["None", "tamoxifen"] * 10))
    values.insert(18, "rack", ["7", "8"] * 10)
    values.insert(20, "taken", pd.date_range("2020-01-01", periods=20))
    if kind == "parquet":  # it keeps only categories of text
        values["run"] = values["run"].cat.rename_categories(str)

    mdata = inputs.read(rna="rna.txt", protein=saved(values, kind), decimal=",")
    inputs.check(mdata["prot"], "protein")
    assert list(mdata.obs["run"][:2]) == ["0", "1"]
    assert list(mdata.obs["rack"][:2]) == ["7", "8"]
    assert list(mdata.obs["therapy"][:2]) == ["None", "tamoxifen"]


def test_truth_values_are_a_layer_of_ones_and_zeros(inputs):
    is_high = inputs.expected("protein") > 24
    mdata = inputs.read(rna="rna.txt", protein="protein.xlsx", extra={"high": is_high}, decimal=",")
    np.testing.assert_array_equal(mdata["high"].X, is_high)


def test_a_dataframe_has_no_footnotes_and_may_be_empty(inputs):
    values = inputs.expected("protein").assign(**{"Cyclin D1": np.nan}).T
    assert inputs.read(rna="rna.txt", protein=values, decimal=",")["prot"].var_names[-1] == "Cyclin D1"
    with pytest.raises(InputError, match="DataFrame is empty"):
        fscre.read(rna=pd.DataFrame())


def test_typed_names_keep_their_digits():
    long_id = 2**53 + 1
    frame = pd.DataFrame({"ESR1": [1.5, 2.5], "PGR": [0.1 + 0.2, np.nan]}, index=[1001.0, 1002.0])
    found = fscre.read(rna=frame.assign(sample_id=[long_id, long_id + 2]))
    assert list(found.obs_names) == ["1001", "1002"]
    assert found.obs["sample_id"].iloc[0] == str(long_id)
    np.testing.assert_array_equal(found.X, frame)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("is_in_folder", [False, True])
def test_zipped_zarr_is_read(cite_seq, dense, tmp_path, is_in_folder):
    cite_seq["prot"].var_names = ["CD4", "CD8a", "CD19"]
    cite_seq.update()
    cite_seq.write_zarr(tmp_path / "both.zarr")
    cite_seq["rna"].write_zarr(tmp_path / "rna.zarr")

    def zipped(name):
        where = (tmp_path, name) if is_in_folder else (tmp_path / name, ".")
        return shutil.make_archive(str(tmp_path / name), "zip", *where)

    np.testing.assert_array_equal(dense(fscre.read(zipped("both.zarr"))["prot"].X), dense(cite_seq["prot"].X))
    np.testing.assert_array_equal(dense(fscre.read(rna=zipped("rna.zarr")).X), dense(cite_seq["rna"].X))


@pytest.mark.filterwarnings("ignore")
def test_an_archive_of_two_zarr_stores_is_refused(cite_seq, tmp_path):
    for name in ("a.zarr", "b.zarr"):
        cite_seq["rna"].write_zarr(tmp_path / "stores" / name)
    archive = Path(shutil.make_archive(str(tmp_path / "two"), "zip", tmp_path / "stores"))
    with pytest.raises(InputError, match=r"several zarr stores \('a.zarr', 'b.zarr'\)"):
        fscre.read(rna=archive)
