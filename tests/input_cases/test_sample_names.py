"""A sign or a tissue is part of a sample's name, and technical replicates are one sample."""

import numpy as np
import pandas as pd
import pytest

from fscre import InputError
from fscre.ids.sample_names import pairs_by_part, pairs_by_stem, respellings, unlike_pairs

PAIR = {"rna": "rna.tsv", "protein": "protein.tsv"}


def rename_samples(path, rename):
    pd.read_csv(path, sep="\t", index_col=0).rename(columns=rename).to_csv(path, sep="\t")


@pytest.mark.parametrize(
    ("name", "sheet", "said"),
    [
        ("signed_sample_names", None, "2 with only RNA"),
        ("partial_match_other_tissue", None, "unlike the other pairs (P01 and P01_T): 'P18 and P18_N'"),
        ("barcodes_without_tcga", None, ""),
        ("technical_replicates", "injections.tsv", "the repeats were averaged"),
    ],
)
def test_samples_are_paired_with_themselves(case, name, sheet, said):
    files = case(name)
    proteins = files.read(**PAIR, sample_sheet=sheet)["prot"].to_df()
    expected = files.expected("protein")
    assert list(proteins.index) == list(expected.index)
    np.testing.assert_allclose(proteins, expected, atol=1e-3)
    assert said in files.warnings


@pytest.mark.parametrize(
    ("name", "other"),
    [
        ("M4_GFP+", "M4_GFP-"),
        ("M4_GFP+", "M4_GFP−"),
        ("CD4+CD8-M4", "CD4-CD8+M4"),
        ("+dox_4", "-dox_4"),
        ("GFP+ M4", "GFP- M4"),
        ("p53+/-_4", "p53-/-_4"),
        ("A+B_4", "A-B_4"),
        ("age<50_4", "age>50_4"),
    ],
)
def test_a_plus_is_never_a_minus(name, other):
    assert not respellings([name], [other])
    assert not pairs_by_stem([name], [f"{other}.raw"])
    assert not pairs_by_part([name], [f"2024_{other}_DIA"])


def test_a_sign_that_r_removed_is_restored_only_if_there_is_one_kind():
    assert respellings(["M1_GFP+", "M2_GFP+"], ["M1_GFP.", "M2_GFP."]) == {"M1_GFP+": "M1_GFP.", "M2_GFP+": "M2_GFP."}
    assert not respellings(["M1_GFP+", "M2_GFP-"], ["M1_GFP.", "M2_GFP."])


@pytest.mark.parametrize(
    ("usual", "odd", "is_unlike"),
    [
        ("{}-Tumor", "{}-Normal", True),
        ("T.{}", "N.{}", True),
        ("{}_T1", "{}_N1", True),
        ("{}-01A", "{}-11A", True),
        ("{}_liver_DIA.raw", "{}_lung_DIA.raw", True),
        ("{}+", "{}-", True),
        ("20240101_{}_S1", "20240102_{}_S17", False),
        ("{}_A1", "{}_B12", False),
        ("{}_127N", "{}_128C", False),
    ],
)
def test_a_pair_unlike_the_others_is_found(usual, odd, is_unlike):
    samples = ["P01", "P02", "P03", "P04"]
    pairs = pairs_by_part(samples, [*map(usual.format, samples[:3]), odd.format("P04")])
    assert len(pairs) == 4
    assert unlike_pairs(pairs) == (pairs[3:] if is_unlike else [])


def test_names_of_two_tissues_in_equal_shares_are_a_question(case):
    files = case("partial_match_other_tissue")
    rename_samples("protein.tsv", lambda name: name.replace("_T", "_N") if name < "P10" else name)
    with pytest.raises(InputError, match="named as several kinds"):
        files.read(**PAIR)


def test_a_sheet_overrules_an_unlike_pair(case):
    files = case("partial_match_other_tissue")
    names = pd.read_csv("protein.tsv", sep="\t", index_col=0).columns
    pd.DataFrame({"sample": names.str[:3], "run": names}).to_csv("pairs.csv", index=False)
    assert files.read(**PAIR, sample_sheet="pairs.csv").n_obs == 20


def test_both_sides_may_lack_the_prefix_of_their_barcodes(case):
    files = case("barcodes_without_tcga")
    rename_samples("rna.tsv", lambda name: name.removeprefix("TCGA-"))
    files.check(files.read(**PAIR, sample_sheet="patients.tsv")["prot"], "protein")


def test_replicates_without_a_sheet_get_advice(case):
    with pytest.raises(InputError, match="Technical replicates are averaged if the sheet lists"):
        case("technical_replicates").read(**PAIR)


@pytest.mark.parametrize(
    "rename",
    [
        lambda name: name.replace("_inj1", "").replace("_inj", "_rep"),
        lambda name: f"D:\\runs\\{name}.raw",
        lambda name: f"run{name[1:3]}{name[-1]}",
        lambda name: name[:3] + " abc"[int(name[-1])],
    ],
)
def test_replicates_may_be_named_in_many_ways(case, rename):
    files = case("technical_replicates")
    rename_samples("protein.tsv", rename)
    sheet = pd.read_csv("injections.tsv", sep="\t")
    sheet = sheet.assign(injection=sheet["injection"].map(rename), acquisition_time=sheet.index)
    sheet.to_csv("sheet.csv", index=False)
    mdata = files.read(**PAIR, sample_sheet="sheet.csv")
    np.testing.assert_allclose(mdata["prot"].X, files.expected("protein"), atol=1e-3)
    assert "no replicates" not in files.warnings


def test_replicates_that_are_not_alike_get_a_warning(case):
    files = case("technical_replicates")
    sheet = pd.read_csv("injections.tsv", sep="\t")
    sheet.assign(sample=np.random.default_rng(0).permutation(sheet["sample"])).to_csv("sheet.csv", index=False)
    files.read(**PAIR, sample_sheet="sheet.csv")
    assert "may be no replicates" in files.warnings


def test_tissues_are_never_averaged_but_can_be_selected(case):
    files = case("technical_replicates")
    sheet = pd.read_csv("injections.tsv", sep="\t")
    is_first = sheet["injection"].str.endswith("1")
    sheet.assign(tissue=np.where(is_first, "tumour", "normal")).to_csv("sheet.csv", index=False)
    with pytest.raises(InputError, match="not one to one"):
        files.read(**PAIR, sample_sheet="sheet.csv")

    mdata = files.read(**PAIR, sample_sheet="sheet.csv", select={"tissue": "tumour"})
    measured = pd.read_csv("protein.tsv", sep="\t", index_col=0)
    np.testing.assert_allclose(mdata["prot"].X, measured[sheet["injection"][is_first]].T, rtol=1e-6)


def test_a_layers_tumours_may_have_a_suffix(case):
    files = case("maf_filters")
    bare, suffixed = (files.read(**PAIR, extra={"m": maf})["m"].to_df() for maf in ("cohort.maf", "suffixed.maf"))
    pd.testing.assert_frame_equal(suffixed, bare)
    assert "'C3Z-90001' and 'C3Z-90001_T'" in files.warnings
