"""A model's level and intervals in another experiment, from a few of its samples whose proteins were measured.

    recalibrated prediction = offset + slope · prediction,

by least squares. The intervals are conformal quantiles of that line's leave-one-out errors, of one width for all.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from fscre.core.errors import InputError
from fscre.core.logs import warn
from fscre.core.notes import count, some
from fscre.stability.significance import HALF_WIDTHS, interval_half_widths

FEWEST_CALIBRATING = 20  # samples; fewer errors have no 95% quantile
_OFFSET = "recalibration_offset"
_SLOPE = "recalibration_slope"
_SAMPLES = "recalibration_samples"


def learn_recalibration(observed: pd.DataFrame, predicted: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each protein that has enough samples. Both tables are samples × proteins."""
    rows = []
    for protein in observed:
        y = observed[protein].to_numpy(float)
        x = predicted[protein].to_numpy(float)
        has_both = ~np.isnan(x + y)
        if has_both.sum() < FEWEST_CALIBRATING:
            continue
        offset, slope, errors = _fit_line(x[has_both], y[has_both])
        rows.append([protein, offset, slope, has_both.sum(), *interval_half_widths(errors)])
    if not rows:
        raise InputError(
            f"Recalibrating needs at least {FEWEST_CALIBRATING} samples in which a protein is both measured and "
            f"predicted, and no protein has them among these {len(observed):,}. Give more, or leave it out."
        )
    return pd.DataFrame(rows, columns=["protein", _OFFSET, _SLOPE, _SAMPLES, *HALF_WIDTHS])


def _fit_line(x: np.ndarray, y: np.ndarray) -> tuple[float, float, np.ndarray]:
    """Return the offset and the slope, and the size of each sample's error when it is left out of both."""
    n_samples = len(x)
    dx = x - x.mean()
    dy = y - y.mean()
    slope = float(_slope_of(dx @ dy, dx @ dx))

    # A sample is this much farther from the mean of the others than from the mean of all.
    inflation = n_samples / (n_samples - 1)
    left_out_slopes = _slope_of(dx @ dy - inflation * dx * dy, dx @ dx - inflation * dx * dx)
    errors = inflation * np.abs(dy - left_out_slopes * dx)
    return y.mean() - slope * x.mean(), slope, errors


def _slope_of(products: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """A negative slope is chance, and would turn the predictions upside down."""
    return np.maximum(products, 0) / np.maximum(squares, 1e-12)


def with_recalibration(models: pd.DataFrame, recalibration: pd.DataFrame) -> pd.DataFrame:
    """Return the table of `models` with these lines and intervals in place of any that it had."""
    learned = recalibration.set_index(recalibration["protein"].astype(str)).drop(columns="protein")
    learned = learned.reindex(list(models["protein"]))

    unmeasured = learned.index[learned[_SLOPE].isna()]
    if len(unmeasured):
        warn(
            f"{count(len(unmeasured), 'protein')} ({some(unmeasured)}) had too few measurements to be recalibrated. "
            "Their predictions keep the level of the training samples, and get no intervals."
        )
    constant = learned.index[learned[_SLOPE] == 0]
    if len(constant):
        warn(
            f"Predictions of {some(constant)} did not rise with the measurements, so every sample now gets their mean."
        )
    return models.assign(**{name: column.to_numpy() for name, column in learned.items()})


def without_recalibration(models: pd.DataFrame) -> pd.DataFrame:
    """Return the table of `models` without any lines, so that it predicts as it was fitted to."""
    return models.drop(columns=[_OFFSET, _SLOPE, _SAMPLES], errors="ignore")


def is_recalibrated(models: pd.DataFrame) -> bool:
    """Say whether a table of models has been through `with_recalibration`."""
    return _SLOPE in models


def recalibrated(predicted: np.ndarray, models: pd.DataFrame) -> np.ndarray:
    """Move samples × proteins along each protein's line, if it has one."""
    return models[_OFFSET].fillna(0).to_numpy() + models[_SLOPE].fillna(1).to_numpy() * predicted
