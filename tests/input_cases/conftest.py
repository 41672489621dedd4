import shlex
import shutil
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import sparse

import fscre
from fscre.cli import main

CASES = Path(__file__).parent / "cases"


class Case:
    """A copy of one case's folder. It is the working directory, so its files go by their names and may be changed."""

    def read(self, path=None, **keywords):
        """Call `fscre.read`, and keep the text of its warnings in `self.warnings`."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", fscre.FscreWarning)
            data = fscre.read(path, **keywords)
        self.warnings = "\n".join(str(warning.message) for warning in caught)
        return data

    def shell(self, command, status=0):
        """Run `fscre COMMAND`, and return what it printed, as one line."""
        result = CliRunner().invoke(main, shlex.split(command))
        assert result.exit_code == status, result.output
        return " ".join(result.output.split())

    def expected(self, name):
        """Return the table `expected_NAME.tsv`."""
        return pd.read_csv(f"expected_{name}.tsv", sep="\t", index_col=0, dtype={"sample": str})

    def check(self, modality, name):
        """Assert that an AnnData has the samples, the features and the values of `expected_NAME.tsv`."""
        expected = self.expected(name)
        assert list(modality.obs_names) == list(expected.index)
        assert list(modality.var_names) == list(expected.columns)
        values = modality.X.toarray() if sparse.issparse(modality.X) else modality.X
        np.testing.assert_allclose(values, expected, rtol=1e-6)


@pytest.fixture
def case(tmp_path, monkeypatch):
    """Opens a case by the name of its folder."""

    def open_case(name):
        monkeypatch.chdir(shutil.copytree(CASES / name, tmp_path / name))
        return Case()

    return open_case
