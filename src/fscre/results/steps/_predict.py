"""The prediction of new samples. It is written to `.obsm` and `.obs`, where scanpy's plots find it."""

from __future__ import annotations

from typing import Any, TypeVar

import numpy as np
import pandas as pd

from fscre.container.sanitize import writable_keys
from fscre.core.errors import InputError
from fscre.core.input_options import Slots
from fscre.core.logs import logger, warn
from fscre.core.settings import PredictSettings
from fscre.core.wording import for_reader
from fscre.ids.names import text_index
from fscre.model.messages import one_warning
from fscre.model.saved import Model

BySample = TypeVar("BySample", pd.DataFrame, pd.Series)
_MOST_NAMED = 5  # renamed proteins in a warning


def predict(
    data: Any,
    model: Model,
    *,
    key: str,
    slots: Slots,
    settings: PredictSettings,
    interval: float | None,
    per_sample: bool,
    to_obs: bool,
) -> None:
    """Write the model's predictions for `data`, with any intervals and each sample's novelty."""
    if interval is not None:
        model._check_interval(interval, settings)
    if to_obs:
        _refuse_names_of_novelty(model.proteins)

    with one_warning(details_at=f"uns['{key}_warnings']") as details:
        prediction = model._predict(data, settings, slots.rna_mod, slots.layer)
        half_widths = None if interval is None else prediction.reach(interval, per_sample=per_sample)
        names = _writable_names(model.proteins, key)
    novelty = pd.Series(np.nan, index=prediction.values.index)
    if prediction.novelty is None:
        logger.info("This model is from an earlier fscre, and cannot tell novel samples. Fit it again for that.")
    else:
        novelty = pd.Series(prediction.novelty.score, index=novelty.index)

    predicted = _for_all_samples(prediction.values, data)
    predicted = predicted.set_axis(names, axis="columns")
    data.obsm[key] = predicted
    data.uns[f"{key}_warnings"] = [for_reader(message) for message in details]
    _write_intervals(data, key, half_widths)
    _write_novelty(data, key, novelty)
    if to_obs:
        for name in predicted:
            data.obs[f"{key}_{name}"] = predicted[name].to_numpy()


def _refuse_names_of_novelty(proteins: list[str]) -> None:
    taken = {"novelty", "novel"} & set(proteins)
    if taken:
        raise InputError(f"The protein {taken.pop()!r} would overwrite the novelty in .obs. Leave out to_obs.")


def _writable_names(proteins: list[str], key: str) -> list[str]:
    """Return column names that AnnData can save, and warn of those that had to change."""
    names = writable_keys(proteins)
    renamed = [f"{old!r} is {new!r}" for old, new in zip(proteins, names, strict=True) if old != new]
    if renamed:
        more = " ..." if len(renamed) > _MOST_NAMED else ""
        warn(f"So that the data can be saved, in obsm[{key!r}] {', '.join(renamed[:_MOST_NAMED])}.{more}")
    return names


def _for_all_samples(values: BySample, data: Any) -> BySample:
    """Return a row for each sample of `data`. In a MuData some may lack RNA, and those get NaN."""
    if hasattr(data, "mod") and data.obs_names.is_unique:
        values = values.reindex(text_index(data.obs_names))
    return values.set_axis(data.obs_names)


def _write_intervals(data: Any, key: str, half_widths: pd.DataFrame | None) -> None:
    if half_widths is None:
        # Any bounds that are there belong to the predictions just replaced.
        data.obsm.pop(f"{key}_lower", None)
        data.obsm.pop(f"{key}_upper", None)
        return
    margin = _for_all_samples(half_widths, data).to_numpy()
    data.obsm[f"{key}_lower"] = data.obsm[key] - margin
    data.obsm[f"{key}_upper"] = data.obsm[key] + margin


def _write_novelty(data: Any, key: str, novelty: pd.Series) -> None:
    scores = _for_all_samples(novelty, data).to_numpy()
    data.obs[f"{key}_novelty"] = scores
    data.obs[f"{key}_novel"] = scores > 1
