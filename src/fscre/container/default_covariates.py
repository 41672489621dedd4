"""The covariates that were given once, and are kept with the data for every step that names none."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

_KEY = "fscre_covariates"


def default_covariates(data: Any) -> tuple[str, ...]:
    """Return the covariates that `pp.set_covariates` stored, if any."""
    stored = getattr(data, "uns", {}).get(_KEY)
    return tuple(json.loads(str(stored["names"]))) if isinstance(stored, Mapping) else ()


def store_default_covariates(data: Any, names: tuple[str, ...]) -> None:
    """Replace the stored covariates. With no names, none stay."""
    if names:
        # As JSON text, because HDF5 and zarr give a list of strings back as an array.
        data.uns[_KEY] = {"names": json.dumps(names)}
    else:
        data.uns.pop(_KEY, None)
