"""Samples are paired by name, and every loss is reported."""

import numpy as np
import pandas as pd
import pytest

import fscre
from fscre import FscreWarning, InputError
from fscre.core.notes import input_record

pytestmark = pytest.mark.filterwarnings("ignore::fscre.FscreWarning")

PATIENTS = {"TCGA-A1-0001": 1.5, "TCGA-A1-0002": 2.5, "TCGA-A1-0003": 3.5}
ALIQUOTS = {
    "TCGA-A1-0001-11A-21-A24A-20": -10.5,
    "TCGA-A1-0002-01A-21-A24A-20": 20.5,
    "TCGA-A1-0001-01A-21-A24A-20": 10.5,
    "TCGA-A1-0003-11B-21-A24A-20": -30.5,
}


def table(values, feature="ESR1"):
    pairs = values.items() if isinstance(values, dict) else values
    return pd.DataFrame([value for _, value in pairs], [name for name, _ in pairs], [feature])


def paired(rna, protein, **options):
    mdata = fscre.read(rna=table(rna), protein=table(protein, "PGR"), **options)
    assert list(mdata["rna"].obs_names) == list(mdata["prot"].obs_names) == list(mdata.obs_names)
    return dict(zip(mdata.obs_names, zip(mdata["rna"].X[:, 0], mdata["prot"].X[:, 0], strict=True), strict=True))


def test_partial_overlap_in_another_order():
    with pytest.warns(FscreWarning, match=r"2 with only RNA \('B', 'D'\)"):
        pairs = paired({"A": 1.5, "B": 2.5, "C": 3.5, "D": 4.5}, {"C": 30.5, "A": 10.5})
    assert list(pairs.items()) == [("A", (1.5, 10.5)), ("C", (3.5, 30.5))]


def test_names_that_r_changed_take_their_real_spelling():
    real, changed = {"1-a": 1.5, "b c-2": 2.5}, {"b.c.2": 20.5, "X1.a": 10.5}
    assert paired(real, changed) == {"1-a": (1.5, 10.5), "b c-2": (2.5, 20.5)}
    assert paired(changed, real) == {"1-a": (10.5, 1.5), "b c-2": (20.5, 2.5)}


def test_doubtful_spellings_stay_apart():
    assert paired({"a-1": 1.5, "a_1": 2.5, "b": 3.5}, {"a.1": 10.5, "b": 30.5}) == {"b": (3.5, 30.5)}


def test_no_overlap_shows_names_from_each_side():
    with pytest.raises(InputError, match=r"RNA has 'A', 'B'; protein has 'x', 'y'"):
        paired({"A": 1.5, "B": 2.5}, {"x": 1.5, "y": 2.5})


def test_a_normal_is_never_paired_with_a_patient_unasked():
    with pytest.warns(FscreWarning, match="2 normal"):
        assert paired(PATIENTS, ALIQUOTS) == {"TCGA-A1-0001": (1.5, 10.5), "TCGA-A1-0002": (2.5, 20.5)}
    assert paired(PATIENTS, ALIQUOTS, sample_type="normal")["TCGA-A1-0003"] == (3.5, -30.5)
    with pytest.raises(InputError, match="only one type"):
        paired(PATIENTS, ALIQUOTS, sample_type="all")


def test_barcodes_of_different_depth_match_by_sample_type():
    samples = {"TCGA.A1.0001.01": 1.5, "TCGA.A1.0001.11": -1.5, "TCGA.A1.0003.01": 3.5}
    assert paired(samples, ALIQUOTS) == {"TCGA-A1-0001-01": (1.5, 10.5)}
    assert paired(samples, ALIQUOTS, sample_type="all")["TCGA-A1-0001-11"] == (-1.5, -10.5)
    with pytest.raises(InputError, match=r"No RNA sample is of type metastatic .* sample_type="):
        paired(samples, ALIQUOTS, sample_type="metastatic")


def test_repeats_are_averaged_and_counts_stay_counts():
    with pytest.warns(FscreWarning, match="averaged"):
        pairs = paired([("A", 10), ("B", 5), ("A", 14), ("A", 11)], [("A", 1.5), ("A", np.nan), ("A", 2), ("B", 0.5)])
    assert pairs == {"A": (12, 1.75), "B": (5, 0.5)}


def test_tumour_and_normal_under_one_name_are_not_averaged():
    protein = table([("A", 1.5), ("A", -1.5), ("B", 2.5)], "PGR").assign(Sample_Type=["Primary", "Normal", "Primary"])
    rna = table({"A": 1.5, "B": 2.5})
    with pytest.raises(InputError, match="select="):
        fscre.read(rna=rna, protein=protein)
    assert fscre.read(rna=rna, protein=protein, select={"Sample_Type": "Primary"})["prot"].X.tolist() == [[1.5], [2.5]]


@pytest.mark.parametrize("flip_rna", [False, True])
@pytest.mark.parametrize("flip_protein", [False, True])
def test_shared_names_orient_both_tables(flip_rna, flip_protein):
    rna = pd.DataFrame([[1.5, 2.5], [3.5, 4.5]], ["a", "b"], ["g", "h"])
    protein = pd.DataFrame([[5.5], [6.5]], ["b", "a"], ["p"])
    mdata = fscre.read(rna=rna.T if flip_rna else rna, protein=protein.T if flip_protein else protein)
    assert (mdata["rna"].X.tolist(), mdata["prot"].X.tolist()) == (rna.to_numpy().tolist(), [[6.5], [5.5]])


def test_genes_shared_with_proteins_are_not_taken_for_samples():
    frame = pd.DataFrame([[1.5, 2.5], [3.5, 4.5]], ["g", "h"], ["a", "b"])
    with pytest.raises(InputError, match="rna_orientation="):
        fscre.read(rna=frame, protein=frame)
    assert list(fscre.read(rna=frame, protein=frame, rna_orientation="samples-in-columns").obs_names) == ["a", "b"]
    named = frame.set_axis(["ESR1", "PGR"])
    assert list(fscre.read(rna=named, protein=named.T).obs_names) == ["a", "b"]
    with pytest.raises(InputError, match="no sample name in common"):
        fscre.read(rna=named, protein=named.set_axis(["x", "y"], axis=1))


def test_sample_sheet_supplies_groups_and_selects(write):
    values = {"001": 1.5, "002": 2.5, "003": 3.5, "004": 4.5}
    sheet = write("Our cohort\ntissue;id;batch\nTumor;003;2\nNormal;002;1\nTumor;001;1\nTumor;099;3\n")
    mdata = fscre.read(rna=table(values), protein=table(values), sample_sheet=sheet, select={"tissue": "Tumor"})
    assert mdata.obs["batch"].to_dict() == {"001": 1, "003": 2}
    assert mdata["prot"].X.tolist() == [[1.5], [3.5]]
    assert any("does not list 1 sample ('004')" in line for line in input_record(mdata).warnings)
    assert list(paired(values, values, sample_sheet=sheet, select={"batch": [2], "tissue": "Tumor"})) == ["003"]
    for select, message in (({"tissue": "tumour"}, "the values are 'Tumor'"), ({"organ": "x"}, "annotations are")):
        with pytest.raises(InputError, match=message):
            paired(values, values, sample_sheet=sheet, select=select)


def test_sample_sheet_of_patients_annotates_their_samples(write):
    sheet = write("#Patient Identifier\tSubtype\n#1\t1\nPATIENT_ID\tSUBTYPE\nTCGA-A1-0002\tLumA\nTCGA-A1-0001\tBasal\n")
    mdata = fscre.read(rna=table(ALIQUOTS), protein=table(ALIQUOTS), sample_sheet=sheet)
    assert list(mdata.obs["SUBTYPE"]) == ["LumA", "Basal"]


def test_a_sheet_that_names_no_sample_is_refused(write):
    with pytest.raises(InputError, match="No column"):
        paired({"A": 1.5}, {"A": 1.5}, sample_sheet=write("id,b\nx,1\n"))
