"""The entries of `.obsm`, for the samples of a cohort."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from fscre.container.matrices import as_dense, frame_in_memory, in_memory
from fscre.container.modalities import Modality
from fscre.core.notes import InputRecord
from fscre.ids.names import text_index

SPATIAL_KEY = "spatial"
# Modalities, the RNA first, each with its rows of the cohort's samples.
Parts: TypeAlias = list[tuple[Modality, np.ndarray]]


def embedding(data: Any, parts: Parts, key: str) -> pd.DataFrame | None:
    """Return `.obsm[key]` of the container or else of a modality, with a row for each sample."""
    for holder, rows in _holders(data, parts):
        # A MuData marks the samples of each modality under that modality's name.
        if key not in holder.obsm or key in getattr(holder, "mod", ()):
            continue
        entry = holder.obsm[key]
        if hasattr(entry, "columns"):
            return frame_in_memory(entry).iloc[rows].reset_index(drop=True)
        values = as_dense(in_memory(entry)[rows])
        return pd.DataFrame(values.reshape(len(rows), -1))
    return None


def positions_of(data: Any, parts: Parts, record: InputRecord) -> np.ndarray | None:
    """Return where each sample lies in its tissue, if the data says."""
    table = embedding(data, parts, SPATIAL_KEY)
    if table is None:
        return None

    numbers = table.apply(pd.to_numeric, errors="coerce")
    positions = numbers.to_numpy(dtype=np.float64, na_value=np.nan)
    if positions.size and np.isfinite(positions).all():
        return positions
    record.warn(
        f".obsm[{SPATIAL_KEY!r}] lacks the coordinates of some samples, so it is not used, and neighbours count as "
        "independent. Give every sample its position, or leave out those without one."
    )
    return None


def _holders(data: Any, parts: Parts) -> Iterator[tuple[Any, np.ndarray]]:
    """Yield the container and then each modality, with its rows of the cohort's samples."""
    rna, rna_rows = parts[0]
    all_samples = text_index(data.obs_names)
    if all_samples.equals(rna.samples):
        yield data, rna_rows
    elif all_samples.is_unique:
        container_rows = all_samples.get_indexer(rna.samples[rna_rows])
        if (container_rows >= 0).all():
            yield data, container_rows

    for modality, rows in parts:
        yield modality.holder, rows
