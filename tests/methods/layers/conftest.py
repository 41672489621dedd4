import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from mudata import MuData

from fscre.container.libraries import quiet_libraries


@pytest.fixture(scope="session")
def from_tables():
    """Builds a MuData of the named tables. In an array, the columns are G0, G1, ..."""

    def make(**tables):
        named = {
            name: pd.DataFrame(table).add_prefix("G" * isinstance(table, np.ndarray)).add_prefix("S", axis=0)
            for name, table in tables.items()
        }
        with quiet_libraries():
            return MuData({name: AnnData(table.astype(float)) for name, table in named.items()})

    return make
