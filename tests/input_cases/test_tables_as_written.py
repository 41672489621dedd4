"""What a table states or its values show is never overruled by a word in a heading."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fscre
from fscre import InputError
from fscre.core.notes import input_record

pytestmark = pytest.mark.filterwarnings("ignore::fscre.FscreWarning")


def table(name):
    return pd.read_csv(name, sep="\t", index_col=0)


def renamed_groups(pattern, first, second):
    """Rewrite the case's two tables with other names for its two groups of ten."""
    names = [pattern.format(group=group, number=number) for group in (first, second) for number in range(1, 11)]
    for name in ("rna.tsv", "protein.tsv"):
        table(name).set_axis(names, axis=1).to_csv(name, sep="\t")
    return names


def test_groups_named_like_measures_are_samples(case):
    inputs = case("groups_named_like_measures")
    mdata = inputs.read(rna="rna.tsv", protein="protein.tsv")
    inputs.check(mdata["rna"], "rna")
    inputs.check(mdata["prot"], "protein")
    assert "'norm', 'SD' were taken for groups of samples" in " ".join(input_record(mdata).lines)
    assert inputs.read(rna="rna.tsv", protein="protein.tsv", measure="SD").n_obs == 10


@pytest.mark.parametrize("pattern", ["{group}-rep{number}", "M{number}_{group}", "{group} {number}"])
def test_other_groups_named_like_measures(case, pattern):
    inputs = case("groups_named_like_measures")
    names = renamed_groups(pattern, "SE", "Raw")
    assert list(inputs.read(rna="rna.tsv", protein="protein.tsv").obs_names) == names


@pytest.mark.parametrize("change", [lambda values: values + 0.1, lambda values: values[::-1] / 10])
def test_columns_that_pair_up_or_differ_in_size_are_asked_about(case, change):
    inputs = case("groups_named_like_measures")
    protein = table("protein.tsv")
    protein.iloc[:, 10:] = change(protein.iloc[:, :10].to_numpy())
    with pytest.raises(InputError, match=r"several measures.*measure='plain'"):
        inputs.read(rna="rna.tsv", protein=protein)
    assert inputs.read(rna="rna.tsv", protein=protein, measure="plain").n_obs == 20
    assert "no effect" not in inputs.warnings


def test_counts_of_unequal_depth_in_groups_named_like_measures(case):
    inputs = case("mixed_annotation_column")
    names = [f"{group}_{number}" for group in ("Norm", "SD") for number in range(1, 11)]
    counts = inputs.expected("rna").set_axis(names).T
    assert list(fscre.read(rna=counts).obs_names) == names


@pytest.mark.parametrize("other", ["Unique Intensity", "Distinct Peptides", "Unshared Spectral Count"])
def test_a_qualified_measure_is_no_part_of_a_name(case, other):
    inputs = case("unlogged_ratios")
    ratios = table("ratios.tsv")
    both = pd.concat([ratios.add_suffix(" Intensity"), (ratios * 0.9).add_suffix(f" {other}")], axis=1)
    with pytest.raises(InputError, match=f"several measures.*'{other.lower()}'"):
        inputs.read(rna="rna.tsv", protein=both)
    inputs.check(inputs.read(rna="rna.tsv", protein=both, measure="intensity")["prot"], "protein")


def test_groups_above_their_replicates_can_be_joined(write):
    path = write("gene,WT,WT,KO,KO\n,a,b,a,b\nESR1,1.5,2.5,3.5,4.5\nPGR,2.5,3.5,4.5,5.5\n")
    assert list(fscre.read(rna=path, measure="plain").obs_names) == ["WT_a", "WT_b", "KO_a", "KO_b"]


@pytest.mark.parametrize("heading", ["gene_chr", "where"])
@pytest.mark.parametrize("place", ["after the samples", "before the samples", "last"])
def test_chromosomes_are_an_annotation(case, heading, place):
    inputs = case("mixed_annotation_column")
    counts = table("counts.tsv")
    chromosomes = counts.pop("gene_chr")
    counts.insert({"before the samples": 0, "after the samples": 20, "last": 24}[place], heading, chromosomes)
    counts.to_csv("counts.tsv", sep="\t")

    mdata = inputs.read(rna="counts.tsv", protein="protein.tsv")
    inputs.check(mdata["rna"], "rna")
    assert list(mdata["rna"].var[heading]) == list(chromosomes)


def test_chromosomes_before_coordinates_of_unknown_headings(case):
    inputs = case("mixed_annotation_column")
    counts = table("counts.tsv").rename(columns=lambda heading: heading.replace("gene_", "hg38_"))
    inputs.check(inputs.read(rna=counts, protein="protein.tsv")["rna"], "rna")


@pytest.mark.parametrize("sample", ["K01", "K10", "K20"])
@pytest.mark.parametrize("word", ["X", "oops"])
def test_a_stray_word_in_a_sample_is_still_refused(case, sample, word):
    inputs = case("mixed_annotation_column")
    counts = table("counts.tsv").astype(object)
    counts.loc["PGR", sample] = word
    counts.to_csv("counts.tsv", sep="\t")
    with pytest.raises(InputError, match=f"column '{sample}', holds '{word}'"):
        inputs.read(rna="counts.tsv", protein="protein.tsv")


def test_annotation_none_keeps_every_column_of_numbers(case):
    inputs = case("unlogged_ratios")
    protein = inputs.expected("protein").assign(AGE=np.linspace(1, 2, 20), dose=np.arange(20))
    assert inputs.read(rna="rna.tsv", protein=protein)["prot"].n_vars == 30
    assert "annotations='none'" in inputs.warnings

    kept = inputs.read(rna="rna.tsv", protein=protein, annotations="none")["prot"]
    assert list(kept.var_names[-2:]) == ["AGE", "dose"]
    assert "no effect" not in inputs.warnings
    assert inputs.read(rna="rna.tsv", protein=protein, annotations=["none", "dose"])["prot"].var_names[-1] == "AGE"


@pytest.mark.parametrize("corner", ["", "V1", "...1"])
@pytest.mark.parametrize("is_sorted_since", [False, True])
@pytest.mark.parametrize("names_place", [0, 2])
def test_row_numbers_never_win_over_names(case, corner, is_sorted_since, names_place):
    inputs = case("unlogged_ratios")
    expected = inputs.expected("protein").set_axis(np.random.default_rng(0).permutation(20) + 1)
    rna = table("rna.tsv").set_axis(range(1, 21), axis=1)

    written = expected.set_axis(range(1, 21))
    written.insert(names_place, "sample", expected.index)
    if is_sorted_since:
        written = written.sort_values("ESR1")
    written.to_csv("protein.csv", index_label=corner)

    found = inputs.read(rna=rna, protein="protein.csv")["prot"]
    np.testing.assert_array_equal(found.X, expected.sort_index())


@pytest.mark.parametrize("dropped", ["nothing", "Unshared", "Total|Description|Organism|Chromosome|Locus"])
def test_older_pdc_report_needs_no_option(case, dropped):
    inputs = case("pdc_spectral_counts")
    report = table("spectral_counts.tsv")
    report.loc[:, ~report.columns.str.contains(dropped)].to_csv("spectral_counts.tsv", sep="\t")
    inputs.check(inputs.read(rna="rna.tsv", protein="spectral_counts.tsv")["prot"], "protein")


def test_unlogged_ratios_are_named_and_the_advice_works(case):
    inputs = case("unlogged_ratios")
    printed = inputs.shell("inspect --rna rna.tsv --protein ratios.tsv")
    assert "looks like unlogged ratios" in printed
    assert "--normalize-protein log2" in printed
    assert "Warning" not in inputs.shell("inspect --rna rna.tsv --protein ratios.tsv --normalize-protein log2")


@pytest.mark.parametrize(
    ("change", "is_warned"),
    [
        (lambda ratios: ratios**0.3, True),
        (lambda ratios: ratios.iloc[:, :3], True),
        (lambda ratios: ratios.mask(ratios < 0.3), True),
        (lambda ratios: ratios * np.geomspace(0.3, 3, 30), True),
        (np.log2, False),
        (lambda ratios: np.log2(ratios) + 5, False),
        (lambda ratios: np.log1p(np.floor(2 * ratios)), False),
    ],
)
def test_what_is_taken_for_unlogged_ratios(case, change, is_warned):
    inputs = case("unlogged_ratios")
    inputs.read(rna="rna.tsv", protein=change(inputs.expected("protein")))
    assert ("unlogged ratios" in inputs.warnings) == is_warned


def test_estimated_counts_are_advised_to_be_scaled(case):
    inputs = case("counts_without_whole_numbers")
    printed = inputs.shell("inspect --rna counts.csv --protein protein.tsv")
    assert "unequal depth" in printed
    assert "--normalize-rna counts" in printed
    assert "Warning" not in inputs.shell("inspect --rna counts.csv --protein protein.tsv --normalize-rna counts")

    counts = inputs.expected("rna")
    inputs.read(rna=1e6 * counts.div(counts.sum(axis=1), axis=0), protein="protein.tsv")
    assert "look unlogged" in inputs.warnings
    assert "unequal depth" not in inputs.warnings


def mutations(inputs, **keywords):
    layer = inputs.read(rna="rna.tsv", protein="protein.tsv", extra={"mutations": "cohort.maf"}, **keywords)
    return layer["mutations"]


def test_germline_failed_and_non_coding_variants_do_not_count(case):
    inputs = case("maf_filters")
    inputs.check(mutations(inputs), "mutations")
    assert "4 variants whose Mutation_Status is 'Germline'" in inputs.warnings
    assert "4 variants whose FILTER is 'panel_of_normals'" in inputs.warnings
    assert mutations(inputs, quality_filter="basic").X.sum() == 28


@pytest.mark.parametrize(
    "respelled",
    [
        {"intron_variant": "splice_region_variant&intron_variant", "stop_gained": "stop_gained,splice_region_variant"},
        {"intron_variant": "non_coding_transcript_exon_variant", "missense_variant": "splice_donor_variant"},
        {"3_prime_UTR_variant": "UTR3", "upstream_gene_variant": "intergenic", "missense_variant": "nonsynonymous SNV"},
        {"Variant_Classification": "Consequence", "PASS": ".", "Germline": "GERMLINE", "Somatic": "Unknown"},
        {"\t": ","},
        {"Hugo_Symbol": "```tsv\nHugo_Symbol", "Germline\tPASS\n": "Germline\tPASS\n```\n"},
    ],
)
def test_other_words_of_a_maf(case, respelled):
    inputs = case("maf_filters")
    text = Path("cohort.maf").read_text()
    for old, new in respelled.items():
        text = text.replace(old, new)
    Path("cohort.maf").write_text(text)
    inputs.check(mutations(inputs), "mutations")
