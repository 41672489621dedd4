"""CPU time of reading the same RNA from a DataFrame, a Parquet file, text and an AnnData."""

from __future__ import annotations

import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from common import parser_for, print_table

import fscre


def seconds_to_read(source: Any, expected: pd.DataFrame) -> float:
    start = time.process_time()
    with warnings.catch_warnings(action="ignore", category=fscre.FscreWarning):
        found = fscre.read(rna=source)
    seconds = time.process_time() - start
    np.testing.assert_array_equal(found.X, expected)
    return seconds


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--samples", type=int, default=500)
    parser.add_argument("--genes", type=int, default=20_000)
    arguments = parser.parse_args()

    samples = [f"sample{number}" for number in range(arguments.samples)]
    genes = [f"gene{number}" for number in range(arguments.genes)]
    values = np.random.default_rng(0).normal(8, 1, (len(samples), len(genes)))
    frame = pd.DataFrame(values, samples, genes)
    seconds_to_read(frame.iloc[:20, :20], frame.iloc[:20, :20])  # so that no import is timed

    with tempfile.TemporaryDirectory() as scratch:
        parquet, text = Path(scratch, "rna.parquet"), Path(scratch, "rna.tsv")
        frame.T.to_parquet(parquet)
        frame.T.to_csv(text, sep="\t")
        sources = {
            "DataFrame, samples in rows": frame,
            "DataFrame, samples in columns": frame.T,
            "Parquet": parquet,
            "text": text,
            "AnnData": AnnData(frame),
        }
        results = [{"input": name, "CPU s": seconds_to_read(source, frame)} for name, source in sources.items()]
    print_table(results, f"{len(samples):,} samples × {len(genes):,} genes")


if __name__ == "__main__":
    main()
