"""What the benchmarks share: the real cohorts, the command line, and Markdown tables."""

from __future__ import annotations

import argparse
import warnings
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
from mudata import MuData

import fscre

ER_ALPHA = "ESR1|ER-alpha"
DEFAULT_DATA = Path(__file__).parents[2] / "shared" / "data"
_TABLE_FOLDERS = {"CPTAC breast": "cptac_brca", "CPTAC ovarian": "cptac_ovarian", "rat fat": "rat_fat"}
CELL_FILES = {
    "PBMC": "pbmc_citeseq/pbmc_10k_protein_v3.h5ad",
    "10x": "formats/10x_filtered_feature_bc_matrix.tar.gz",
    "typed PBMC": "pbmc_cell_types/data.h5mu",
    "BMMC": "bmmc_two_batches/data.h5mu",
    "REAP": "reap_pbmc/data.h5mu",
    "large panel": "pbmc_large_panel/data.h5mu",  # never tuned on
}


def parser_for(description: str | None) -> argparse.ArgumentParser:
    warnings.simplefilter("ignore", fscre.FscreWarning)
    warnings.filterwarnings("ignore", module="mudata|anndata")
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--data", type=Path, default=DEFAULT_DATA, help="the folder of real cohorts")
    parser.add_argument("--jobs", type=int, default=-1)
    return parser


def load_cohort(name: str, data: Path) -> MuData:
    if name == "BRCA":
        return fscre.read(rna=data / "tcga_brca/rna.tsv.gz", protein=data / "tcga_brca/protein.tsv.gz")
    if name == "UCEC":
        return fscre.read(
            rna=data / "cptac_ucec/transcriptomics_linear.cct.gz",
            protein=data / "cptac_ucec/proteomics.cct.gz",
            sample_sheet=data / "cptac_ucec/samples.tsv",
            select={"Proteomics_Tumor_Normal": "Tumor", "Case_excluded": "No"},
        )
    if name in _TABLE_FOLDERS:
        folder = data / _TABLE_FOLDERS[name]
        mdata = fscre.read(
            rna=folder / "rna.tsv.gz", protein=folder / "protein.tsv.gz", sample_sheet=folder / "samples.tsv"
        )
        if name == "rat fat":  # whose RNA is counts
            fscre.pp.normalize(mdata)
        return mdata
    mdata = fscre.read(data / CELL_FILES[name])
    mdata.obs["log depth"] = np.log1p(np.asarray(mdata["rna"].X.sum(axis=1)).ravel())
    fscre.pp.normalize(mdata)
    return mdata


def choose_proteins(mdata: MuData, most: int, *, development: bool = False) -> list[str]:
    """Proteins measured in at least 90% of samples.

    The methods were developed on those whose name has an even CRC-32, so the others are the ones to report.
    A panel too small to halve is taken whole.
    """
    table = mdata["prot"].to_df()
    names = list(table.columns[table.notna().mean() >= 0.9])
    if len(table.columns) >= 100:
        names = [name for name in names if zlib.crc32(name.encode()) % 2 != development]
    return sorted(np.random.default_rng(0).permutation(names)[:most].tolist())


def subset(mdata: MuData, rows: np.ndarray) -> MuData:
    part = MuData({name: mdata[name][rows].copy() for name in mdata.mod})
    part.obs = mdata.obs.iloc[rows].copy()
    return part


def mean_and_error(values: pd.Series, digits: int = 3) -> str:
    values = values.dropna()
    return f"{values.mean():+.{digits}f} ± {values.sem():.{digits}f}" if len(values) > 1 else ""


def print_table(rows: list[dict[str, object]], title: str = "") -> None:
    """Print Markdown, ready for the docs."""
    columns = list(dict.fromkeys(name for row in rows for name in row))
    lines = [columns, ["---"] * len(columns), *([_cell(row.get(name, "")) for name in columns] for row in rows)]
    print(f"\n{title}\n" if title else "", *("| " + " | ".join(line) + " |" for line in lines), sep="\n", flush=True)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "" if np.isnan(value) else f"{value:.3f}"
    return str(value)
