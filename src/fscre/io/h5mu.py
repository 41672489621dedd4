"""Writing .h5mu files."""

from __future__ import annotations

from pathlib import Path

import mudata
from mudata import MuData

from fscre.io.containers import quiet_libraries


def write_h5mu(mdata: MuData, path: Path) -> None:
    with quiet_libraries():
        mudata.write_h5mu(path, mdata)
