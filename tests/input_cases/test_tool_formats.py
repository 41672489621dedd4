"""Inputs in the formats of real tools: small ones with the right matrix, and real files where they are at hand."""

from pathlib import Path

import pytest

from fscre import InputError
from fscre.core.input_options import ReadOptions
from fscre.core.notes import InputRecord
from fscre.io.reading import read_alone

pytestmark = pytest.mark.filterwarnings("ignore::fscre.FscreWarning")

# The protein file that goes with rna.tsv, or else all keywords.
CASES = {
    "samples_named_after_gene": "protein.tsv",
    "rhapsody": {"rna": "RSEC_MolsPerCell.csv", "protein": "RSEC_MolsPerCell.csv"},
    "olink_long_repeated_control": "npx.csv",
    "perseus": "matrix.txt",
    "pdc_stddev_row": "proteome.tsv",
    "maxquant_decoys_zeros": "proteinGroups.txt",
    "intensities_below_a_million": "protein.tsv",
    "logged_zeros": "protein.tsv",
    "salmon_fractional_counts": {"rna": "salmon.merged.gene_counts.tsv", "protein": "protein.tsv"},
    "cite_hashtags": {"path": "matrix"},
    "citeseq_count_unmapped": {"rna": "rna", "protein": "umi_count"},
    "totalvi_unmeasured_batch": {"path": "cells.h5ad"},
    "spectronaut_genes": "report.tsv",
    "maxquant_lfq": "proteinGroups.txt",
    "fragpipe_combined": "combined_protein.tsv",
    "pdc_tmt": "proteome.tmt10.tsv",
    "proteome_discoverer": "Proteins.txt",
    "olink_wide": "npx.xlsx",
    "somascan_adat": "study.adat",
    "diann_paths": "report.pg_matrix.tsv",
    "spectronaut_pivot": "report.tsv",
    "featurecounts_paths": {"rna": "counts.txt", "protein": "protein.tsv"},
    "citeseq_count_barcodes": {"rna": "rna", "protein": "umi_count"},
    "depmap_model_id": {"rna": "expression.csv", "protein": "protein.csv"},
    "depmap_gygi": {"rna": "expression.csv", "protein": "protein_quant.csv", "sample_sheet": "Model.csv"},
    "geo_titles": {"rna": "series_matrix.txt", "protein": "protein.tsv"},
}


@pytest.mark.parametrize("name", CASES)
def test_case_gives_the_right_matrix(case, name):
    inputs = case(name)
    keywords = CASES[name] if isinstance(CASES[name], dict) else {"rna": "rna.tsv", "protein": CASES[name]}
    mdata = inputs.read(**keywords)
    if name == "logged_zeros":
        assert "55 zeros" in inputs.warnings
        assert "missing=" in inputs.warnings
        mdata = inputs.read(**keywords, missing=0)

    is_of_rna = Path("expected_rna.tsv").exists()
    found = mdata["rna" if is_of_rna else "prot"]
    inputs.check(found, "rna" if is_of_rna else "protein")
    assert mdata["rna"].n_vars == 30
    if found.var_names[0].startswith(("Q9Z", "sp|", "90000-", "ENSG")):
        assert found.var["symbol"].iloc[0] == "ESR1"


@pytest.mark.parametrize(
    ("name", "role", "shape"),
    [
        ("maxquant_proteinGroups.txt.gz", "protein", (10, 773)),
        ("diann.pg_matrix.tsv", "protein", (20, 10)),
        ("fragpipe_combined_protein.tsv", "protein", (20, 10)),
        ("spectronaut_long.tsv.gz", "protein", (1, 33)),
        ("perseus.txt", "protein", (14, 11)),
        ("somascan.adat.gz", "protein", (9, 4979)),
        ("olink_long.parquet", "protein", (1, 1)),
        ("salmon.merged.gene_counts.tsv", "rna", (5, 125)),
    ],
)
def test_real_output_of_a_tool(shared_data, name, role, shape):
    assert read_alone(shared_data / "formats" / name, role, ReadOptions(), InputRecord()).shape == shape


def test_real_mztab_is_refused_by_name(shared_data):
    with pytest.raises(InputError, match="is mzTab"):
        read_alone(shared_data / "formats/proteins.mztab.gz", "protein", ReadOptions(), InputRecord())
