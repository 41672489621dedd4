"""The numbers stay what they were. After a change that is meant to alter them, run `make pins` and read the diff."""

import io
import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

cases = SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("cases.py"))))

# Those of these columns that a stored table has tell its rows apart.
KEYS = ("protein", "group", "sample", "split", "model", "modality", "gene", "term")


def tolerance_for(case, table):
    """Allow, both relatively and absolutely, about ten times what other processors' instructions change."""
    if case == "many_cells":
        return 1e-4  # the background of low rank is in single precision
    if table == "associations":
        return 2e-5  # and so are the genes that are tested
    return 2e-6


def sorted_genes(lists):
    return lists.str.split(";").map(sorted).str.join(";")


def agrees(today, stored, tolerance):
    """Say for each row whether a column holds what was stored."""
    if stored.name == "genes":
        return sorted_genes(today) == sorted_genes(stored)
    if not (pd.api.types.is_numeric_dtype(today) and pd.api.types.is_numeric_dtype(stored)):
        return (today == stored) | (today.isna() & stored.isna())
    if stored.name.endswith(("pvalue", "qvalue")):
        # The smallest values would all pass as zero, so their logarithms are compared.
        today = np.log(today.clip(lower=1e-300))
        stored = np.log(stored.clip(lower=1e-300))
    return np.isclose(today, stored, rtol=tolerance, atol=tolerance, equal_nan=True)


def differences(today, stored, tolerance):
    """Describe what differs. A table may gain columns, and its rows may come in any order."""
    if lost := [column for column in stored if column not in today]:
        return [f"lost the columns {lost}"]
    keys = [key for key in KEYS if key in stored]
    today = today.set_index(keys)
    stored = stored.set_index(keys)
    assert stored.index.is_unique, keys
    if len(today) != len(stored) or not stored.index.isin(today.index).all():
        unmatched = list(stored.index.symmetric_difference(today.index))
        return [f"has {len(today)} rows for {len(stored)}; only one side has {unmatched[:5]}"]
    today = today.reindex(stored.index)
    found = []
    for column in stored:
        changed = stored.index[~agrees(today[column], stored[column], tolerance)]
        if len(changed):
            row = changed[0]
            example = f"{row} was {stored[column][row]} and is {today[column][row]}"
            found.append(f"{column} changed in {len(changed)} of {len(stored)} rows: {example}")
    return found


@pytest.mark.filterwarnings("ignore::fscre.FscreWarning")
@pytest.mark.parametrize("case", cases.CASES)
def test_pinned(case):
    tables = cases.CASES[case]()
    folder = cases.STORED / case
    assert set(tables) == {path.stem for path in folder.glob("*.tsv")}
    found = []
    for name, table in tables.items():
        today = pd.read_csv(io.StringIO(cases.as_text(table)), sep="\t")
        stored = pd.read_csv(folder / f"{name}.tsv", sep="\t")
        for difference in differences(today, stored, tolerance_for(case, name)):
            found.append(f"{name}: {difference}")
    if found:
        pytest.fail("\n".join(found), pytrace=False)
