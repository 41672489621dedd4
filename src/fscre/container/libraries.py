"""Keeping anndata and mudata from warning of what does not concern the user."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import anndata

_SILENCED = (FutureWarning, DeprecationWarning, PendingDeprecationWarning, anndata.ImplicitModificationWarning)


@contextmanager
def quiet_libraries() -> Iterator[None]:
    """Silence the libraries' remarks on repeated names, which fscre reports itself, and on their own future."""
    with warnings.catch_warnings():
        for category in _SILENCED:
            warnings.simplefilter("ignore", category)
        warnings.filterwarnings("ignore", ".*(names are not unique|names are intersecting|[Dd]uplicated (obs|var))")
        yield
